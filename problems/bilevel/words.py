"""A bi-level policy in plain words: when to inspect, and what to repair after each finding."""

from collections import Counter
from collections.abc import Mapping, Sequence

from wearwise.contracts.display import Explanation, Table, figure, span
from wearwise.planning import POSMDP, Policy
from wearwise.problems.bilevel.plant import Plant, Subset
from wearwise.problems.bilevel.tracing import (
    NEVER,
    Delay,
    Finding,
    delays,
    delays_without_repair,
    likely_findings,
    repairs,
)
from wearwise.spec.errors import listed
from wearwise.structures.distributions import Array

MOST_FINDINGS = 40
Rows = Counter[tuple[str, str, float]]
"""The weight of each row of a table: what is found, what is repaired, and the output."""


def explain(plant: Plant, model: POSMDP, policy: Policy, units: Mapping[str, str]) -> Explanation:
    """The policy in a few sentences, with tables of when to inspect and what to repair."""
    problem = plant.problem
    text = f"Read the performance every {span(problem.interval, units)} of running."
    trigger = figure(problem.trigger or 0)
    if problem.policy == "repair-all-at":
        return Explanation(f"{text} At {trigger} or below, repair every component, with no inspection.")
    if problem.policy == "repair-each-at":
        rule = f"Inspect every time, and repair each component whose performance is {trigger} or below."
        return Explanation(f"{text} {rule}")

    rows, typical = delays(plant, model, policy)
    tables = []
    if problem.policy == "optimal":
        text += f" {_when(plant, rows)}"
        tables.append(_delays_table(plant, rows))
    elif problem.policy == "inspect-at":
        text += f" Inspect when it is {trigger} or below."
    else:
        text += " Inspect every time."
    if not typical.any():
        return Explanation(text, tables)

    weights = likely_findings(plant, rows, typical)
    chosen = dict(zip(weights, repairs(plant, model, policy, list(weights), typical), strict=True))
    tally = _tally(plant, chosen, weights, merged=True)
    merged = len({(found, output) for found, _, output in tally}) == len(tally)
    if not merged:  # it matters which copy is which
        tally = _tally(plant, chosen, weights, merged=False)
    text += f" {_what(plant, chosen, merged)}"
    if problem.policy == "optimal":
        text += _afterwards(plant, model, policy, rows, chosen, typical)
    return Explanation(text, [*tables, _findings_table(tally)])


def _delays_table(plant: Plant, rows: Sequence[Delay]) -> Table:
    columns = ("performance", "after a sudden fall", "after a slow decline")
    lines = [(float(plant.outputs[row.level]), _reading(row.sudden), _reading(row.slow)) for row in rows]
    return Table("When to inspect, counting the readings at one performance", columns, lines)


def _reading(number: int) -> str:
    return {NEVER: "never", 1: "at once"}.get(number, f"at reading {number}")


def _rule(counts: Sequence[int]) -> str:
    """When to inspect, where it may be after any of these numbers of readings."""
    finite = [count for count in counts if count != NEVER]
    if not finite:
        return "keep running"
    soonest, latest = min(finite), max(finite)
    if NEVER in counts:
        readings = f"{soonest} or more"
    elif latest == 1:
        return "inspect at once"
    else:
        readings = f"{soonest}" if soonest == latest else f"{soonest} to {latest}"
    return f"inspect after {readings} readings at that level"


def _when(plant: Plant, rows: Sequence[Delay]) -> str:
    """When to inspect, with one sentence for the outputs that share a rule."""
    groups: dict[str, list[str]] = {}
    for row in rows:
        groups.setdefault(_rule([row.sudden, row.slow]), []).append(figure(float(plant.outputs[row.level])))
    if len(groups) > 5:
        return "Inspect as the table says."
    return " ".join(f"At a performance of {listed(outputs, 'or')}, {what}." for what, outputs in groups.items())


def _groups(plant: Plant, merged: bool) -> Mapping[str, Sequence[str]]:
    """The units that are spoken of together. Merged, those are the copies of each component."""
    if merged:
        return plant.layout.copies
    return {unit.name: (unit.name,) for unit in plant.units}


def _what(plant: Plant, chosen: Mapping[Finding, Subset], merged: bool) -> str:
    """What to repair, for the findings that agree with the output."""
    agreeing = [(read, subset) for (level, read), subset in chosen.items() if plant.shown[read] == level]
    numbers = {unit.name: number for number, unit in enumerate(plant.units)}
    sharing: dict[str, list[str]] = {}
    for group in filter(None, _groups(plant, merged).values()):
        condition = _condition(plant, [numbers[name] for name in group], agreeing)
        sharing.setdefault(condition, []).extend(group)
    clauses = []
    for condition, names in sharing.items():
        who = _who(plant, names)
        clauses.append(f"repair {who} {condition}" if condition else f"never repair {who}")
    hedge = "" if plant.perfect_inspection else "as a rule "
    return f"After an inspection, {hedge}{'; '.join(clauses)}."


def _condition(plant: Plant, numbers: Sequence[int], choices: Sequence[tuple[int, Subset]]) -> str:
    """The states in which these like units are repaired, given each finding and its repairs. Empty if in none."""
    repaired: set[int] = set()
    kept: set[int] = set()
    for number in numbers:
        for read, subset in choices:
            (repaired if number in subset else kept).add(plant.unit_states.item(number, read))
    names = plant.units[numbers[0]].states
    parts = []
    if always := [names[state] for state in sorted(repaired - kept)]:
        parts.append(f"if it is found {listed(always, 'or')}")
    if at_times := [names[state] for state in sorted(repaired & kept)]:
        parts.append(f"when {listed(at_times, 'or')} only with some states of the others")
    return ", and ".join(parts)


def _who(plant: Plant, names: list[str]) -> str:
    """Some units by name, or as "a pump" if they are all the copies of one component."""
    for declared, copies in plant.layout.copies.items():
        if list(copies) == names and names != [declared]:
            return f"a {declared}"
    return listed(names, "or")


def _afterwards(
    plant: Plant, model: POSMDP, policy: Policy, rows: Sequence[Delay], chosen: Mapping[Finding, Subset], prior: Array
) -> str:
    """An inspection may leave the system at an output that called for one. What it showed then changes the wait."""
    unrepaired = [finding for finding, subset in chosen.items() if not subset]
    sentences = []
    for level in (row.level for row in rows if row.inspects):
        reads = [finding.read for finding in unrepaired if finding.level == level == plant.shown[finding.read]]
        counts = delays_without_repair(plant, model, policy, level, reads, prior)
        if counts and set(counts) != {1}:
            output = figure(float(plant.outputs[level]))
            sentences.append(f" If nothing is repaired and it stays at {output}, {_rule(counts)}.")
    return "".join(sentences[:3])


def _counted(plant: Plant, finding: int, numbers: Sequence[int], merged: bool) -> str:
    """The states of some units. Merged, the copies of one component are only counted."""
    number_of = {plant.units[number].name: number for number in numbers}
    groups = _groups(plant, merged)
    parts = []
    for name, copies in groups.items():
        own = [number_of[copy] for copy in copies if copy in number_of]
        if not own:
            continue
        states = plant.units[own[0]].states
        counts = sorted(Counter(plant.unit_states.item(number, finding) for number in own).items())
        words = ", ".join(f"{count} {states[state]}" if len(copies) > 1 else states[state] for state, count in counts)
        parts.append(words if len(groups) == 1 and merged else f"{name}: {words}")
    return "; ".join(parts) or "nothing"


def _tally(plant: Plant, chosen: Mapping[Finding, Subset], weights: Mapping[Finding, float], merged: bool) -> Rows:
    """The rows of the table of repairs. Findings that read the same in words share a row."""
    rows: Rows = Counter()
    for finding, subset in chosen.items():
        found = _counted(plant, finding.read, range(len(plant.units)), merged)
        done = _counted(plant, finding.read, subset, merged)
        rows[found, done, float(plant.outputs[finding.level])] += weights[finding]  # type: ignore[assignment]
    return rows


def _findings_table(rows: Rows) -> Table:
    shown = {row for row, _ in rows.most_common(MOST_FINDINGS)}
    title = "What to repair"
    if len(shown) < len(rows):
        title += f" (the {len(shown)} likeliest of {len(rows):,} findings)"
    ordered = sorted((row for row in rows if row in shown), key=lambda row: -row[2])
    return Table(title, ("performance", "found", "repair"), [(output, found, done) for found, done, output in ordered])
