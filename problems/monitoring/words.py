"""A monitoring policy for people: the first levels of its decision tree, and how often it does what."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.contracts.display import Explanation, Table, figure, span
from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import wander
from wearwise.problems.monitoring.process import FAILED, KEEP, NEW, REPLACE, Process
from wearwise.spec.errors import listed
from wearwise.structures.distributions import Array

RARE = 1e-9
"""A reading with less than this chance is left out of the tree."""
STEPS = 120_000
"""Of all simulated paths together, for the counts."""


class Branch(NamedTuple):
    """A reading, counted from 1, and what follows it. `then` is the next inspection, if the tree goes on."""

    reading: int
    chance: float
    decision: str
    then: "Choice | None"


class Choice(NamedTuple):
    technique: str
    branches: Sequence[Branch]

    @property
    def replaced(self) -> str:
        """The readings at which the unit is replaced, in words."""
        readings = [branch.reading for branch in self.branches if branch.decision == REPLACE]
        if readings and readings == [branch.reading for branch in self.branches if branch.reading >= readings[0]]:
            return f"{readings[0]} or above"
        return listed(readings, "or") or "none"


def tree(model: POSMDP, policy: Policy, depth: int, belief: Array, mode: str, action: str, step: int) -> Choice | None:
    """The inspections that follow when the unit runs for an interval by `action`, and is then still working."""
    if depth == 0 or step + 1 == model.horizon or not model.action(mode, action).predict(belief)[:-1].sum() > RARE:
        return None
    belief, mode = model.update(belief, mode, action, 0)
    technique, branches = policy.action(belief, mode, step + 1), []
    for reading, chance in enumerate((belief @ model.action(mode, technique).observation).tolist()):
        if chance > RARE:
            after, read = model.update(belief, mode, technique, reading)
            decision = policy.action(after, read, step + 2)
            branches.append(
                Branch(reading + 1, chance, decision, tree(model, policy, depth - 1, after, read, decision, step + 2))
            )
    return Choice(technique, branches)


def first_levels(model: POSMDP, policy: Policy) -> Choice | None:
    return tree(model, policy, 2, model.start, NEW, model.actions[NEW][0].name, 0)


def usage(process: Process, model: POSMDP, policy: Policy) -> dict[str, Array]:
    """How many times each simulated path used each technique, and then made each kind of replacement."""
    paths = max(200, STEPS // (2 * process.periods))
    inspections, preventive, corrective = (
        {name: np.zeros(paths) for name in process.noises},
        np.zeros(paths),
        np.zeros(paths),
    )
    for follower, (mode, action, taking), _, _ in wander(model, policy, paths, np.random.default_rng(0)):
        if mode == FAILED:
            corrective[taking] += 1
        elif follower.step % 2:
            inspections[action.name][taking] += 1
        elif action.name == REPLACE:
            preventive[taking] += 1
    named = {f"inspection by {name}": counts for name, counts in inspections.items()}
    return {**named, "preventive replacement": preventive, "corrective replacement": corrective}


def explain(process: Process, model: POSMDP, policy: Policy, units: Mapping[str, str]) -> Explanation:
    problem, width = process.problem, process.bands.width
    if process.periods == 1:
        return Explanation("The horizon comes before the first inspection, so nothing is done.")
    text = f"Inspect every {span(problem.interval, units)}"
    if (first := first_levels(model, policy)) is None:
        return Explanation(f"{text}. The unit has all but surely failed by then, and is replaced.")
    counts = usage(process, model, policy)
    uses = {name: float(counts[f"inspection by {name}"].sum()) for name in process.noises}
    shares = [
        f"{name} ({100 * n / sum(uses.values()):.0f} %)" for name, n in uses.items() if n > 0.005 * sum(uses.values())
    ]
    if len(uses) == 1 or len(shares) < 2:
        text += f" with {first.technique}{'' if len(uses) == 1 else ', nearly always'}."
    else:
        text += f", first with {first.technique}, then as the readings call for: in all {listed(shares)}."
    if problem.replace_at is not None:
        edge = figure((problem.replace_at - 1) * width)
        text += f" Replace at a reading in band {problem.replace_at} or above (from {edge})."
    elif first.replaced == "none":
        text += " Keep the unit at the first inspection; later, replace it when the belief calls for that."
    else:
        text += f" At the first inspection, replace at a reading in band {first.replaced};"
        text += " later the limit follows the belief."
    rows = [
        (
            reading,
            _wear(reading, problem.bands, width),
            round(chance, 4),
            decision,
            then and then.technique,
            then and then.replaced,
        )
        for reading, chance, decision, then in first.branches
    ]
    columns = ("band", "reading", "chance", f"{KEEP} or {REPLACE}", "next technique", "then replace in band")
    frequencies = [
        (what, round(float(n.mean()), 2), round(float(n.std(ddof=1)) / len(n) ** 0.5, 3)) for what, n in counts.items()
    ]
    title = f"How often, up to the horizon ({len(counts['preventive replacement']):,} simulated runs)"
    return Explanation(
        text,
        [
            Table(f"The first inspection, with {first.technique}", columns, rows),
            Table(title, ("action", "times", "standard error"), frequencies),
        ],
    )


def _wear(reading: int, bands: int, width: float) -> str:
    low, high = figure((reading - 1) * width, 4), figure(reading * width, 4)
    return f"below {high}" if reading == 1 else f"{low} or more" if reading > bands else f"{low} to {high}"
