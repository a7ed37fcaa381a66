"""The warning that a plugin's wear has no table, and so is slow to simulate."""

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.tabulation import tabulate


def with_warnings(plant: Plant, outcome: Outcome) -> Outcome:
    """The outcome, with a warning for each model whose wear the compiled simulator had to draw in Python."""
    wears = dict.fromkeys(unit.model.as_wear() for unit in plant.units)
    others = (wear for wear in wears if wear and not (wear.as_process() or wear.as_paces()))
    slow = {type(wear).__name__ for wear in others if tabulate(wear) is None}
    warnings = [
        f"No table holds the wear of the model {name} accurately, so the simulator calls the model for each draw. "
        "The figures hold, but they can take a hundred times as long."
        for name in sorted(slow)
    ]
    return attrs.evolve(outcome, warnings=(*outcome.warnings, *warnings))
