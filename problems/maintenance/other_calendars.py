"""The usual ways to test a safety function, as variants of a study's named calendars.

As in alternatives.py, `bound` is the policy at the optimum, and the variants change the study's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import attrs

from wearwise.problems.maintenance.keys import NamedInspection, Policy
from wearwise.study.study import Study

NO_QUALITY: Mapping[str, Any] = dict.fromkeys(("noise", "accuracy", "fidelity", "confusion"))
_MOST_LEFT_OUT_SINGLY = 4


def other_calendars(bound: Policy, study: Study) -> Iterator[tuple[str, Study]]:
    """No partial tests, one interval for like tests, and no staggering, each where that is another policy."""
    if not bound.inspections:
        return
    calendars = _calendars(study)
    partial = [name for name in calendars if _has_a_better(bound, study, name)]
    if partial:
        yield "no-partial-tests", _without(study, partial)
    if 1 < len(partial) <= _MOST_LEFT_OUT_SINGLY:
        yield from ((f"without-{name}", _without(study, [name])) for name in partial)
    if (shared := _with_one_interval(bound, study)) != calendars:
        yield "one-interval", study.with_problem(inspections=shared)
    if any(calendar.staggered for calendar in bound.inspections.values()):
        together = {name: attrs.evolve(calendar, staggered=False) for name, calendar in calendars.items()}
        yield "not-staggered", study.with_problem(inspections=together)


def without_readings(bound: Policy, study: Study) -> dict[str, NamedInspection]:
    """The calendars as far as they find hidden failures, each with only its cheapest technique."""
    kept = {}
    for name, calendar in _calendars(study).items():
        own = bound.inspections[name]
        if members := hiding(bound, study, own.of):
            of = calendar.of if members == list(own.of or _declared(study)) else members
            kept[name] = attrs.evolve(calendar, of=of, stages=None, cost=_least_cost(own, calendar), **NO_QUALITY)
    return kept


def hiding(bound: Policy, study: Study, names: Sequence[str] | None = None) -> list[str]:
    """Those of some components, by default of all, of which any copy has hidden failures."""
    declared = _declared(study)
    stated = {name: override.failures for name, override in bound.overrides.items() if override.failures}

    def hides(name: str) -> bool:
        inherited = stated.get(_declared_name(name, declared), bound.failures)
        of_copies = [failures for copy, failures in stated.items() if _declared_name(copy, declared) == name]
        return "hidden" in (stated.get(name, inherited), *of_copies)

    return list(filter(hides, names or declared))


def _calendars(study: Study) -> dict[str, NamedInspection]:
    policy: Any = study.problem
    return dict(policy.inspections)


def _declared(study: Study) -> list[str]:
    """The names of the system's components."""
    system: Any = study.system
    return list(system.components)


def _declared_name(name: str, declared: Sequence[str]) -> str:
    """The component that a name is, or is a copy of."""
    return name if name in declared else name.rpartition("_")[0]


def _least_cost(bound: NamedInspection, calendar: NamedInspection) -> Any:
    """The cost of a calendar's cheapest stage, as the study writes it."""
    if not bound.stages:
        return calendar.cost
    costs = [(bound.cost or 0) if stage.cost is None else stage.cost for stage in bound.stages]
    place = costs.index(min(costs))
    if bound.stages[place].cost is None:
        return calendar.cost
    return getattr(calendar.stages[place], "cost", costs[place]) if isinstance(calendar.stages, tuple) else costs[place]


def _without(study: Study, names: Sequence[str]) -> Study:
    kept = {name: calendar for name, calendar in _calendars(study).items() if name not in names}
    return study.with_problem(inspections=kept)


def _has_a_better(bound: Policy, study: Study, name: str) -> bool:
    """Whether a calendar misses failures, and each of its members is on another with a higher coverage."""
    own, declared = bound.inspections[name], _declared(study)
    better = [calendar for calendar in bound.inspections.values() if calendar.coverage > own.coverage]
    tested = {member for calendar in better for member in calendar.of or declared}
    if bound.inspection and own.coverage < 1:
        return True
    return all({member, _declared_name(member, declared)} & tested for member in own.of or declared)


def _with_one_interval(bound: Policy, study: Study) -> dict[str, NamedInspection]:
    """The calendars, where those of one coverage that test different components share an interval.

    It is the shortest of those that the study decides, so that its decision can be chosen afresh for them all.
    """
    calendars = _calendars(study)
    by_coverage: dict[float, dict[str, NamedInspection]] = {}
    for name, calendar in bound.inspections.items():
        by_coverage.setdefault(calendar.coverage, {})[name] = calendar
    for alike in by_coverage.values():
        if _are_apart(alike, _declared(study)):
            decided = [name for name in alike if _is_decided(calendars[name].interval, study)]
            _, leader = min((alike[name].interval, name) for name in decided or alike)
            interval = calendars[leader].interval
            calendars |= {name: attrs.evolve(calendars[name], interval=interval) for name in alike}
    return calendars


def _is_decided(value: Any, study: Study) -> bool:
    return any(name in study.decisions for name in getattr(value, "names", ()))


def _are_apart(calendars: Mapping[str, NamedInspection], declared: Sequence[str]) -> bool:
    """Whether no component is on two of these calendars."""
    members = [set(calendar.of or declared) for calendar in calendars.values()]
    wider = [own | {_declared_name(name, declared) for name in own} for own in members]
    pairs = combinations(range(len(members)), 2)
    return not any(members[one] & wider[other] or wider[one] & members[other] for one, other in pairs)
