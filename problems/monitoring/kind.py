"""The `monitoring` kind."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

import attrs

from wearwise.contracts.advice import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.planning import POSMDP, Policy, as_outcome, policy_of
from wearwise.planning.outcome import batch_size, bounds_plots, planned_on, simulated
from wearwise.planning.visible import visible_plan
from wearwise.problems.common.support import keys_in_use, refuse_to_verify, unsupported
from wearwise.problems.monitoring import support
from wearwise.problems.monitoring.advice import Adviser
from wearwise.problems.monitoring.alternatives import alternatives
from wearwise.problems.monitoring.keys import Keys
from wearwise.problems.monitoring.plant import Plant, resolve
from wearwise.problems.monitoring.plots import plots
from wearwise.problems.monitoring.simulation import check_transfer, total_costs
from wearwise.problems.monitoring.words import explain
from wearwise.spec.errors import Fault, InputError
from wearwise.structures import System
from wearwise.study.result import Solution
from wearwise.study.study import Study

QUADRATURE_TOLERANCE = 1e-5


@attrs.frozen(kw_only=True)
class Monitoring(Keys, Kind, Advising):
    """For one wearing unit over a finite horizon: which inspection to pay for each time, and when to replace.

    The unit's model must offer a wear that only grows.

    Parameters
    ----------
    horizon : float
        The time at which costs stop counting.
    interval : float
        The time between inspections.
    bands : int
        How many equal bands the wear below failure is cut into.
    techniques : mapping
        The ways to inspect, by name. Each has a `cost`, and a `noise` or an `accuracy`.
    preventive, corrective : mapping
        The `cost` of replacing a working unit, and a failed one.
    downtime_cost : float
        For each unit of time spent failed.
    time_step : float, optional
        Count downtime from the start of the step in which a failure falls.
    technique : str, optional
        Always use this technique.
    replace_at : int, optional
        Replace at a reading in this band or above, counted from 1.

    Examples
    --------
    >>> from wearwise.structures import Gamma, System
    >>> problem = Monitoring(
    ...     horizon=10,
    ...     interval=1,
    ...     bands=4,
    ...     techniques={"gauge": {"noise": 0.1, "cost": 3}, "eye": {"noise": 0.9, "cost": 1}},
    ...     preventive={"cost": 40},
    ...     corrective={"cost": 100},
    ... )
    >>> problem.size(System(components={"pipe": Gamma(shape=1, rate=1, failure_level=4)}))
    '10 intervals, 4 bands, 2 techniques'
    """

    planned: ClassVar[bool] = True
    metrics: ClassVar[Mapping[str, Metric]] = {
        "total_cost": Metric("The expected cost of inspections, replacements and downtime.", "{cost}", 0.002)
    }

    def misfits(self, system: System) -> Iterator[Fault]:
        try:
            self.plant(system)
        except InputError as error:
            yield from error.faults

    def plant(self, system: System) -> Plant:
        """The problem worked out for one system, which is refused if it does not fit."""
        if reason := unsupported(keys_in_use(system, self), support.PLANNING, support.REASONS):
            raise InputError(Fault(f"monitoring cannot plan for this study: {reason}", ("kind",)))
        return resolve(system.layout, self)

    def sequential(self, system: System) -> POSMDP:
        return self.plant(system).posmdp()

    def size(self, system: System) -> str:
        plant = self.plant(system)
        return f"{plant.periods:,} intervals, {self.bands} bands, {len(plant.noises)} techniques"

    def evaluate(self, system: System, context: Context) -> Outcome:
        model = self.sequential(system)
        if all(len(actions) == 1 for actions in model.actions.values()):
            plan = visible_plan(model, context.stop, exact=True)  # there is no choice to make
        else:
            plan = context.planner.solve(model, context)
        outcome = as_outcome(model, plan, "total_cost", context)
        return attrs.evolve(outcome, tolerance=outcome.tolerance + QUADRATURE_TOLERANCE)

    def _saved(self, system: System, solution: Solution) -> tuple[Plant, POSMDP, Policy]:
        """The plant, its model, and the solution's policy for that model."""
        plant = self.plant(system)
        model = plant.posmdp()
        return plant, model, policy_of(solution, model)

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        return explain(*self._saved(system, solution), units)

    def alternatives(self, study: Study) -> Iterator[tuple[str, Study]]:
        return alternatives(self, study)

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        refuse_to_verify(unsupported(keys_in_use(system, self), support.SIMULATION))
        assumed_system, assumed_kind = planned_on(system, self, context)
        plant = self.plant(system)
        assumed, model, policy = assumed_kind._saved(assumed_system, solution)
        check_transfer(plant, assumed)
        paths = partial(total_costs, plant, assumed, model, policy)
        return simulated(paths, "total_cost", batch_size(model), context)

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        yield from plots(*self._saved(system, solution), units)
        yield from bounds_plots(solution, "total cost")

    def advise(
        self, system: System, solution: Solution, histories: Sequence[History], units: Mapping[str, str]
    ) -> list[Advice | Unusable]:
        if reason := unsupported(keys_in_use(system, self), support.ADVICE):
            raise InputError(f"advise cannot follow this study: {reason}")
        adviser = Adviser(*self._saved(system, solution), units.get("time", ""))
        return [adviser.advise(history) for history in histories]
