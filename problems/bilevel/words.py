"""A bi-level policy in plain words: when to inspect, and what to repair after each finding."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.contracts.display import Explanation, Table, figure, span
from wearwise.planning import POSMDP, Policy
from wearwise.problems.bilevel.plant import ALARM, INSPECT, INSPECTED, RESTART, RUNNING, Plant, Subset
from wearwise.spec.errors import listed
from wearwise.structures.distributions import Array

MOST_READINGS = 500
MOST_FINDINGS = 40
UNLIKELY = 1e-2
"""A misreading is left out if its chance is below this share of the likeliest finding's."""
Rows = Counter[tuple[str, str, float]]
"""The weight of each row of a table: what is found, what is repaired, and the output."""


class Finding(NamedTuple):
    """The output before an inspection, as a position in `Plant.outputs`, and the joint state that it then reads."""

    level: int
    read: int


class Patience(NamedTuple):
    """At one output: the reading, counted from the first at that level, after which the policy inspects; 0 for never.

    `sudden` is for a fall from new within one interval, and `slow` for the usual stay at each higher level.
    """

    output: float
    sudden: int
    slow: int


def _stay(plant: Plant, model: POSMDP, policy: Policy, belief: Array, level: int) -> tuple[int, Array, Array] | None:
    """Read this output again and again. Returns the reading that brings an inspection, the belief then, and the belief
    after the median stay, or after the last wait if that comes sooner. None if the output cannot follow."""
    wait, mode, staying, usual = model.actions[RESTART][0], plant.mode_at(plant.outputs[level]), 1.0, None
    for reading in range(1, MOST_READINGS + 1):
        joint = wait.predict(belief) * (plant.shown == level)
        if not joint.sum() > 1e-200:
            return None if reading == 1 else (0, belief, belief if usual is None else usual)
        earlier, belief, staying = belief, joint / joint.sum(), staying * (joint.sum() if reading > 1 else 1)
        usual = belief if usual is None and staying < 0.5 else usual
        if mode == ALARM or (mode == RUNNING and policy.action(belief, mode) == INSPECT):
            return reading, belief, earlier if usual is None else usual
        if reading > 1 and abs(belief - earlier).sum() < 1e-9:
            break
    return 0, belief, belief if usual is None else usual


def patience(plant: Plant, model: POSMDP, policy: Policy) -> tuple[list[Patience], Array]:
    """For each output that can be read; and a typical belief at an inspection."""
    found, declined, typical, weight = [], model.start, np.zeros(plant.states), 1.0
    for level, output in enumerate(plant.outputs.tolist()):
        sudden, slow = (_stay(plant, model, policy, belief, level) for belief in (model.start, declined))
        if (sudden := sudden or slow) and (slow := slow or sudden):
            found.append(Patience(output, sudden[0], slow[0]))
            declined = slow[2]
            if inspected := next((stay for stay in (slow, sudden) if stay[0]), None):
                typical, weight = typical + weight * inspected[1], weight / 4
    return found, typical


def repairs(plant: Plant, model: POSMDP, policy: Policy, findings: Sequence[Finding], prior: Array) -> list[Subset]:
    """What is repaired after each finding. With imperfect inspection that depends on the belief before it."""
    inspect = next(action for actions in model.actions.values() for action in actions if action.name == INSPECT)
    if INSPECTED not in model.actions:
        return [plant.repaired_by[inspect.mode_after(ALARM, finding.read)] for finding in findings]
    subsets = [plant.repaired_by[action.name] for action in model.actions[INSPECTED]]
    if plant.perfect_inspection:
        known = policy.rules[INSPECTED, None].choose_known().tolist()
        return [subsets[known[finding.read]] for finding in findings]
    chosen: list[int] = []
    for first in range(0, len(findings), 256):
        levels, read = np.array(findings[first : first + 256]).T
        joint = (inspect.likelihood(read) + 1e-100) * (prior + 1e-12) * (plant.shown == levels[:, None])
        chosen += policy.choose(joint / joint.sum(axis=1, keepdims=True), INSPECTED).tolist()
    return [subsets[number] for number in chosen]


def _findings(plant: Plant, rows: Sequence[Patience], typical: Array) -> dict[Finding, float]:
    """What an inspection may find at each output that brings one, with a rough weight."""
    found: dict[Finding, float] = {}
    for level in (int(np.argmax(plant.outputs == row.output)) for row in rows if row.sudden or row.slow):
        chances = (typical * (plant.shown == level)) @ plant.readings
        possible = plant.shown == level if plant.perfect_inspection else chances > UNLIKELY * chances.max()
        found |= {Finding(level, read): float(chances[read]) for read in np.flatnonzero(possible).tolist()}
    return found


def _reading(number: int) -> str:
    return "never" if number == 0 else "at once" if number == 1 else f"at reading {number}"


def _rule(counts: Sequence[int]) -> str:
    soonest, latest = min(counts, key=lambda count: count or np.inf), max(counts, key=lambda count: count or np.inf)
    if not soonest or latest == 1:
        return "inspect at once" if soonest else "keep running"
    readings = f"{soonest}" if soonest == latest else f"{soonest} to {latest}" if latest else f"{soonest} or more"
    return f"inspect after {readings} readings at that level"


def _when(rows: Sequence[Patience]) -> str:
    groups: dict[str, list[str]] = {}
    for output, *counts in rows:
        groups.setdefault(_rule(counts), []).append(figure(output))
    if len(groups) > 5:
        return "Inspect as the table says."
    return " ".join(f"At a performance of {listed(outputs, 'or')}, {what}." for what, outputs in groups.items())


def _what(plant: Plant, chosen: Mapping[Finding, Subset], merged: bool) -> str:
    """The rule for the findings that agree with the output. Merged, the copies of a component share one."""
    verdicts: dict[str, list[str]] = {}
    agreeing = [(read, subset) for (level, read), subset in chosen.items() if plant.shown[read] == level]
    numbers = {unit.name: number for number, unit in enumerate(plant.units)}
    for group in filter(None, plant.layout.copies.values()) if merged else ([name] for name in numbers):
        unit = plant.units[numbers[group[0]]]
        own = [numbers[name] for name in group]
        seen = {(plant.unit_states.item(n, read), n in subset) for n in own for read, subset in agreeing}
        always, at_times = (
            [
                name
                for state, name in enumerate(unit.states)
                if (state, True) in seen and ((state, False) in seen) == mixed
            ]
            for mixed in (False, True)
        )
        parts = [f"if it is found {listed(always, 'or')}"] * bool(always)
        parts += [f"when {listed(at_times, 'or')} only with some states of the others"] * bool(at_times)
        verdicts.setdefault(", and ".join(parts), []).extend(group)
    sentences = []
    for verdict, names in verdicts.items():
        whole = next(
            (f"a {name}" for name, copies in plant.layout.copies.items() if list(copies) == names[:] != [name]), None
        )
        who = whole or listed(names, "or")
        sentences.append(f"repair {who} {verdict}" if verdict else f"never repair {who}")
    return f"After an inspection, {'' if plant.perfect_inspection else 'as a rule '}{'; '.join(sentences)}."


def _afterwards(
    plant: Plant,
    model: POSMDP,
    policy: Policy,
    rows: Sequence[Patience],
    chosen: Mapping[Finding, Subset],
    prior: Array,
) -> str:
    """An inspection may leave the system at an output that called for one. What it showed then changes the wait."""
    inspect, sentences = model.action(RUNNING, INSPECT), []
    for row in (row for row in rows if row.sudden or row.slow):
        level = int(np.argmax(plant.outputs == row.output))
        left = [f.read for f, subset in chosen.items() if not subset and f.level == level == plant.shown[f.read]]
        known = (prior + 1e-12) * (plant.shown == level)
        joints = inspect.likelihood(left[:: len(left) // 8 + 1]) * known if left else ()
        stays = [_stay(plant, model, policy, joint / joint.sum(), level) for joint in joints if joint.any()]
        if (counts := [stay[0] for stay in stays if stay]) and set(counts) != {1}:
            sentences.append(f" If nothing is repaired and it stays at {figure(row.output)}, {_rule(counts)}.")
    return "".join(sentences[:3])


def _counted(plant: Plant, finding: int, numbers: Sequence[int], merged: bool) -> str:
    """The states of some units. Merged, the copies of one component are only counted."""
    states = {plant.units[n].name: (int(plant.unit_states[n, finding]), plant.units[n].states) for n in numbers}
    groups = plant.layout.copies if merged else {name: (name,) for name in states}
    parts = []
    for name, copies in groups.items():
        if own := [states[copy] for copy in copies if copy in states]:
            counts = sorted(Counter(state for state, _ in own).items())
            words = ", ".join(f"{f'{count} ' * (len(copies) > 1)}{own[0][1][state]}" for state, count in counts)
            parts.append(words if len(groups) == 1 and merged else f"{name}: {words}")
    return "; ".join(parts) or "nothing"


def _tally(plant: Plant, chosen: Mapping[Finding, Subset], weights: Mapping[Finding, float], merged: bool) -> Rows:
    rows: Rows = Counter()
    for finding, subset in chosen.items():
        found, done = (_counted(plant, finding.read, numbers, merged) for numbers in (range(len(plant.units)), subset))
        rows[found, done, float(plant.outputs[finding.level])] += weights[finding]  # type: ignore[assignment]
    return rows


def _findings_table(rows: Rows) -> Table:
    shown = {row for row, _ in rows.most_common(MOST_FINDINGS)}
    title = "What to repair" + (
        "" if len(rows) == len(shown) else f" (the {len(shown)} likeliest of {len(rows):,} findings)"
    )
    ordered = sorted((row for row in rows if row in shown), key=lambda row: -row[2])
    return Table(title, ("performance", "found", "repair"), [(output, found, done) for found, done, output in ordered])


def explain(plant: Plant, model: POSMDP, policy: Policy, units: Mapping[str, str]) -> Explanation:
    problem = plant.problem
    text, trigger = (
        f"Read the performance every {span(problem.interval, units)} of running.",
        figure(problem.trigger or 0),
    )
    if problem.policy == "repair-all-at":
        return Explanation(f"{text} At {trigger} or below, repair every component, with no inspection.")
    if problem.policy == "repair-each-at":
        return Explanation(
            f"{text} Inspect every time, and repair each component whose performance is {trigger} or below."
        )
    rows, typical = patience(plant, model, policy)
    when = {"inspect-always": "Inspect every time.", "inspect-at": f"Inspect when it is {trigger} or below."}
    text, tables = f"{text} {when.get(problem.policy) or _when(rows)}", []
    if problem.policy == "optimal":
        columns = ("performance", "after a sudden fall", "after a slow decline")
        lines = [(output, _reading(sudden), _reading(slow)) for output, sudden, slow in rows]
        tables.append(Table("When to inspect, counting the readings at one performance", columns, lines))
    if not typical.any():
        return Explanation(text, tables)
    weights = _findings(plant, rows, typical)
    chosen = dict(zip(weights, repairs(plant, model, policy, list(weights), typical), strict=True))
    tally = _tally(plant, chosen, weights, merged=True)
    merged = len({(found, output) for found, _, output in tally}) == len(tally)  # else it matters which copy is which
    text += f" {_what(plant, chosen, merged)}"
    text += _afterwards(plant, model, policy, rows, chosen, typical) if problem.policy == "optimal" else ""
    return Explanation(text, [*tables, _findings_table(tally if merged else _tally(plant, chosen, weights, False))])
