"""A design in words, with the tables of its components' importance and of its cut sets."""

from collections.abc import Mapping, Sequence

from wearwise.contracts.display import Explanation, Table, figure, span
from wearwise.problems.reliability.cut_sets import likeliest
from wearwise.problems.reliability.importance import Importance, ranking
from wearwise.problems.reliability.keys import Requirement
from wearwise.spec.errors import listed
from wearwise.structures import System
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.layout import Layout
from wearwise.study.result import Solution

_NEGLIGIBLE = 1e-12


def explain(requirement: Requirement, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
    """What to use, how reliable that is, and which component to improve first."""
    sentences = []
    counted = [f"{model.count} × {name}" for name, model in system.components.items() if model.count]
    if counted and solution.decisions:
        sentences.append(f"Use {listed(counted, most=40)}.")
    starts_new = not any(model.starting_age for model in system.components.values())
    if outcome := _outcome(requirement, solution, units, starts_new):
        sentences.append(outcome)
    rows = ranking(system.layout, requirement)
    if rows is None:
        return Explanation(" ".join([*sentences, "The structure is too large to rank its components."]))
    if not rows:
        return Explanation(" ".join(sentences))
    importance = _importance(rows)
    has_structure = system.blocks or len(system.layout.units) > 1
    cut_sets = _cut_sets(system.layout, requirement, solution) if has_structure else Explanation()
    sentences += filter(None, [importance.text, cut_sets.text])
    return Explanation(" ".join(sentences), [*importance.tables, *cut_sets.tables])


def _importance(rows: Sequence[Importance]) -> Explanation:
    sentences = []
    if len(rows) > 1 and (share := rows[0].criticality or 0) > 0:
        sentences.append(f"Improve {rows[0].name} first: it accounts for {figure(100 * share, 3)} % of that.")
    if any((row.criticality or 0) < -_NEGLIGIBLE for row in rows):
        sentences.append("An importance below 0 means that the failure makes the system's failure less likely.")
    table = Table("Importance", ("component", "Birnbaum", "criticality"), [list(row) for row in rows])
    return Explanation(" ".join(sentences), [table])


def _cut_sets(layout: Layout, requirement: Requirement, solution: Solution) -> Explanation:
    """The table of the likeliest minimal cut sets, and what the reader must know of it."""
    unreliability = solution.metrics.get("unreliability")
    if not unreliability:
        return Explanation()
    try:
        found = likeliest(layout, requirement)
    except TooLarge:
        return Explanation("The structure is too large to list its cut sets.")
    if not found:
        return Explanation()
    if not found[0].events:
        return Explanation("No cut sets are listed: the system fails even if no further component does.")
    rows = [(", ".join(events), len(events), chance, chance / unreliability) for events, chance in found]
    table = Table("Most probable minimal cut sets", ("failures", "order", "probability", "share"), rows)
    if layout.monotone or requirement.structure(layout).monotone:
        return Explanation(tables=[table])
    caution = (
        "Some blocks are not coherent. Each cut set fails the system if nothing else has failed, and its probability "
        "leaves out what must not have failed, so it may be too high. The unreliability leaves out nothing."
    )
    return Explanation(caution, [table])


def _probability(solution: Solution) -> str:
    """The unreliability in words: its bound, where the simulated paths all came out alike."""
    if limit := solution.limits.get("unreliability"):
        return f"below {figure(limit, 3)} (the 95 % limit, as no simulated path did so)"
    if limit := solution.limits.get("reliability"):
        return f"within {figure(limit, 3)} of 1 (the 95 % limit, as every simulated path did so)"
    return figure(solution.metrics["unreliability"], 4)


def _outcome(requirement: Requirement, solution: Solution, units: Mapping[str, str], starts_new: bool) -> str | None:
    """The unreliability in a sentence, or else the mean time to failure."""
    metrics = solution.metrics
    demand = f"{figure(requirement.demand or 0)} {units.get('performance', '')}".strip()
    fails = "fails" if requirement.demand is None else f"falls short of {demand}"
    if "unreliability" not in metrics:
        if "mttf" not in metrics:
            return None
        return f"On average, the system first {fails} after {span(metrics['mttf'], units, 4)}."
    if requirement.time is None:
        return f"The system {fails} with probability {_probability(solution)}."
    since = "At an age of" if starts_new else "After a further"
    when = "In the long run" if requirement.time == "steady" else f"{since} {span(requirement.time, units)}"
    state = "is down" if requirement.demand is None else fails
    return f"{when}, the system {state} with probability {_probability(solution)}."
