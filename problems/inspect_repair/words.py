"""An inspect-repair policy in sentences and tables."""

from collections.abc import Iterator, Mapping

import numpy as np

from wearwise.contracts.display import Explanation, Table, figure, span
from wearwise.problems.inspect_repair.habits import Habits
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.spec.errors import listed

_MOST_ROWS = 12
_SELDOM = 0.05


def explain(plant: Plant, habits: Habits | None, units: Mapping[str, str]) -> Explanation:
    """The rule if there is one, and what the policy was seen to do."""
    sentences = [_rule(plant)] if plant.problem.follows_rule else []
    if habits is None:
        return Explanation(" ".join(sentences))
    if not habits.by_step[:, 0].any():
        return Explanation(" ".join([*sentences, f"Nothing was inspected or repaired in {habits.paths:,} histories."]))
    if not sentences:
        sentences = ["The policy chooses each step's inspections and repairs from the readings so far."]
        sentences.append(_visits(habits))
    if plant.problem.time_step:
        sentences.append(f"A step lasts {span(plant.step_length, units)}.")
    tables = [_by_step(habits), _by_component(plant, habits)]
    return Explanation(" ".join([*sentences, *_work(plant, habits)]), tables)


def _rule(plant: Plant) -> str:
    problem = plant.problem
    which = f"the {problem.inspected} likeliest to have failed"
    if (problem.inspected or 0) >= len(plant.units):
        which = "every component"
    when = "In every step but the first" if problem.interval == 1 else f"Every {problem.interval} steps"
    announced = ", or an announced failure" if problem.failures == "announced" else ""
    return f"{when}, inspect {which}. Repair in the step after reading {problem.repair_at} or a worse one{announced}."


def _visits(habits: Habits) -> str:
    chances = habits.by_step[:, 0]
    usual = np.flatnonzero(chances >= 0.5)
    if not len(usual):
        return "No step has a visit in most histories."
    if len(usual) > _MOST_ROWS:
        return f"{len(usual)} of {len(chances)} steps usually have a visit, the first at step {usual[0]}."
    return f"It usually visits at step{'s' * (len(usual) > 1)} {listed(usual)}, counted from 0."


def _work(plant: Plant, habits: Habits) -> Iterator[str]:
    visits, inspections, repairs, _ = habits.by_step.sum(axis=0)
    counts = [f"{figure(count, 3)} {name}" for count, name in ((visits, "visits"), (inspections, "inspections"))]
    yield f"In {len(habits.by_step)} steps it makes, on average, {', '.join(counts)} and {figure(repairs, 3)} repairs."
    if repairs and not plant.problem.follows_rule:
        announced = " or an announced failure" if plant.problem.failures == "announced" else ""
        share = habits.by_unit[:, 2].sum() / habits.by_unit[:, 1].sum()
        yield f"Of the repairs, {100 * share:.0f} % come straight after a reading{announced}."


def _by_step(habits: Habits) -> Table:
    chances = habits.by_step[:, 0]
    busiest = np.sort(np.argsort(-np.round(chances, 1), kind="stable")[:_MOST_ROWS])
    shown = [step for step in busiest.tolist() if chances[step] >= min(_SELDOM, chances.max())]
    rows = [
        [
            step,
            f"{100 * chances[step]:.0f} %",
            *(figure(count / chances[step], 2) for count in habits.by_step[step, 1:3]),
        ]
        for step in shown
    ]
    note = f"From {habits.paths:,} simulated histories."
    if len(shown) < np.count_nonzero(chances):
        note += " Only the steps that most often have a visit are shown."
    return Table("When it visits", ["step", "chance of a visit", "then inspected", "then repaired"], rows, note)


def _by_component(plant: Plant, habits: Habits) -> Table:
    numbers = {name: number for number, name in enumerate(plant.units)}
    rows: list[list[str | float | None]] = []
    for declared, copies in plant.layout.copies.items():
        for unit in dict.fromkeys(plant.units[copy] for copy in copies):
            names = [copy for copy in copies if plant.units[copy] is unit]
            own = [numbers[name] for name in names]
            came, repaired = habits.readings[own].sum(axis=0).T
            shares = np.divide(repaired, came, out=np.zeros(len(came)), where=came > 0)
            readings = [*unit.reading_names, "announced failure"]
            after = [
                f"{name} ({100 * share:.0f} %)"
                for name, share in zip(readings, shares, strict=False)
                if share >= _SELDOM
            ]
            label = names[0] if len(names) == 1 else f"{declared} × {len(names)}"
            inspections, repairs, _ = habits.by_unit[own].mean(axis=0)
            rows.append(
                [label, figure(inspections, 2), figure(repairs, 2), ", ".join(after[:6]) + ", ..." * (len(after) > 6)]
            )
    note = "Means for one component. The last column has the share of each reading that a repair follows at once."
    if len(rows) > 2 * _MOST_ROWS:
        note += f" {len(rows) - 2 * _MOST_ROWS:,} more components are not shown."
    columns = ["component", "inspections", "repairs", "repaired after reading"]
    return Table("What it inspects and repairs", columns, rows[: 2 * _MOST_ROWS], note)
