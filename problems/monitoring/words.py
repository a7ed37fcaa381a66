"""A monitoring policy for people: the first levels of its decision tree, and how often it does what."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.contracts.display import Explanation, Table, figure, span
from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import simulate_policy
from wearwise.problems.common.bands import Bands
from wearwise.problems.monitoring.plant import FAILED, KEEP, NEW, REPLACE, Plant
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
    then: "Node | None"


class Node(NamedTuple):
    """An inspection in the decision tree: its technique, and a branch for each reading."""

    technique: str
    branches: Sequence[Branch]

    @property
    def replaced(self) -> str:
        """The readings at which the unit is replaced, in words."""
        readings = [branch.reading for branch in self.branches if branch.decision == REPLACE]
        if readings and readings == [branch.reading for branch in self.branches if branch.reading >= readings[0]]:
            return f"{readings[0]} or above"
        return listed(readings, "or") or "none"


def tree(model: POSMDP, policy: Policy, depth: int, belief: Array, mode: str, action: str, step: int) -> Node | None:
    """The inspections that follow when the unit runs for an interval by `action`, and is then still working."""
    if depth == 0 or step + 1 == model.horizon:
        return None
    working = model.action(mode, action).predict(belief)[:-1].sum()
    if not working > RARE:
        return None
    belief, mode = model.update(belief, mode, action, 0)
    technique = policy.action(belief, mode, step + 1)
    chances = belief @ model.action(mode, technique).observation
    branches = []
    for reading in np.flatnonzero(chances > RARE).tolist():
        after, read = model.update(belief, mode, technique, reading)
        decision = policy.action(after, read, step + 2)
        then = tree(model, policy, depth - 1, after, read, decision, step + 2)
        branches.append(Branch(reading + 1, float(chances[reading]), decision, then))
    return Node(technique, branches)


def first_levels(model: POSMDP, policy: Policy) -> Node | None:
    """The first two inspections of a new unit. None if it all but surely fails before the first."""
    return tree(model, policy, 2, model.start, NEW, model.actions[NEW][0].name, 0)


def usage(plant: Plant, model: POSMDP, policy: Policy) -> dict[str, Array]:
    """How many times each simulated path used each technique, and then made each kind of replacement."""
    paths = max(200, STEPS // (2 * plant.periods))
    inspections = [f"inspection by {name}" for name in plant.noises]
    counts = {what: np.zeros(paths) for what in (*inspections, "preventive replacement", "corrective replacement")}
    for follower, (mode, action, taking), _, _ in simulate_policy(model, policy, paths, np.random.default_rng(0)):
        if mode == FAILED:
            counts["corrective replacement"][taking] += 1
        elif follower.step % 2:
            counts[f"inspection by {action.name}"][taking] += 1
        elif action.name == REPLACE:
            counts["preventive replacement"][taking] += 1
    return counts


def explain(plant: Plant, model: POSMDP, policy: Policy, units: Mapping[str, str]) -> Explanation:
    """The policy in a few sentences, with tables of its first inspection and of how often it does what."""
    if plant.periods == 1:
        return Explanation("The horizon comes before the first inspection, so nothing is done.")
    when = f"Inspect every {span(plant.problem.interval, units)}"
    if (first := first_levels(model, policy)) is None:
        return Explanation(f"{when}. The unit has all but surely failed by then, and is replaced.")
    counts = usage(plant, model, policy)
    text = f"{when}{_techniques(plant, first, counts)}. {_replacement(plant, first)}"
    return Explanation(text, [_first_table(plant, first), _usage_table(counts)])


def _techniques(plant: Plant, first: Node, counts: Mapping[str, Array]) -> str:
    """The end of the sentence on inspections: which techniques are used."""
    uses = {name: float(counts[f"inspection by {name}"].sum()) for name in plant.noises}
    total = sum(uses.values())
    shares = [f"{name} ({100 * times / total:.0f} %)" for name, times in uses.items() if times > 0.005 * total]
    if len(uses) == 1:
        return f" with {first.technique}"
    if len(shares) < 2:
        return f" with {first.technique}, nearly always"
    return f", first with {first.technique}, then as the readings call for: in all {listed(shares)}"


def _replacement(plant: Plant, first: Node) -> str:
    """The sentence on when to replace."""
    if (band := plant.problem.replace_at) is not None:
        edge = figure((band - 1) * plant.bands.width)
        return f"Replace at a reading in band {band} or above (from {edge})."
    if first.replaced == "none":
        return "Keep the unit at the first inspection; later, replace it when the belief calls for that."
    return (
        f"At the first inspection, replace at a reading in band {first.replaced}; later the limit follows the belief."
    )


def _first_table(plant: Plant, first: Node) -> Table:
    rows: list[tuple[str | float | None, ...]] = []
    for reading, chance, decision, then in first.branches:
        sequel = (then.technique, then.replaced) if then else (None, None)
        rows.append((reading, _wear(reading, plant.bands), round(chance, 4), decision, *sequel))
    columns = ("band", "reading", "chance", f"{KEEP} or {REPLACE}", "next technique", "then replace in band")
    return Table(f"The first inspection, with {first.technique}", columns, rows)


def _usage_table(counts: Mapping[str, Array]) -> Table:
    paths = len(counts["preventive replacement"])
    rows = []
    for what, times in counts.items():
        error = float(times.std(ddof=1)) / paths**0.5
        rows.append((what, round(float(times.mean()), 2), round(error, 3)))
    title = f"How often, up to the horizon ({paths:,} simulated runs)"
    return Table(title, ("action", "times", "standard error"), rows)


def _wear(reading: int, bands: Bands) -> str:
    """The range of wear that a reading, counted from 1, stands for."""
    low = figure((reading - 1) * bands.width, 4)
    high = figure(reading * bands.width, 4)
    if reading == 1:
        return f"below {high}"
    return f"{low} or more" if reading > bands.count else f"{low} to {high}"
