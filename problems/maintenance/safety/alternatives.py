"""The usual ways to test a safety function, as variants of a study's named calendars.

As in the kind's alternatives.py, `bound` is the policy at the optimum, and the variants change the study's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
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
    yield from _without_partial_tests(bound, study)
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
        if members := _hiding(bound, study, own.of):
            of = calendar.of if members == list(own.of or _declared(study)) else members
            kept[name] = attrs.evolve(calendar, of=of, stages=None, cost=_least_cost(own, calendar), **NO_QUALITY)
    return kept


def _hiding(bound: Policy, study: Study, names: Sequence[str] | None) -> list[str]:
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


def _without_partial_tests(bound: Policy, study: Study) -> Iterator[tuple[str, Study]]:
    """The study without the tests that find the least of their components' failures: all at once, and each alone."""
    partial = [name for name, calendar in bound.inspections.items() if calendar.coverage < 1]
    least = [name for name in partial if _has_a_better(bound, study, name) and not _has_a_lesser(bound, study, name)]
    leaves_none = bool(least) and least == partial
    if leaves_none:
        yield "no-partial-tests", _without(study, least)
    if len(least) > 1 or not leaves_none:
        yield from ((f"without-{name}", _without(study, [name])) for name in least[:_MOST_LEFT_OUT_SINGLY])


def _without(study: Study, names: Sequence[str]) -> Study:
    kept = {name: calendar for name, calendar in _calendars(study).items() if name not in names}
    return study.with_problem(inspections=kept)


def _has_a_better(bound: Policy, study: Study, name: str) -> bool:
    """Whether each member of a partial test is on another calendar with a higher coverage."""
    own, declared = bound.inspections[name], _declared(study)
    better = [calendar for calendar in bound.inspections.values() if calendar.coverage > own.coverage]
    tested = {member for calendar in better for member in calendar.of or declared}
    members = own.of or declared
    return bound.inspection is not None or all({each, _declared_name(each, declared)} & tested for each in members)


def _has_a_lesser(bound: Policy, study: Study, name: str) -> bool:
    """Whether any member of a calendar is on another with a lower coverage."""
    own = bound.inspections[name]
    lesser = (calendar for calendar in bound.inspections.values() if calendar.coverage < own.coverage)
    return any(_overlap(own, calendar, _declared(study)) for calendar in lesser)


def _with_one_interval(bound: Policy, study: Study) -> dict[str, NamedInspection]:
    """The calendars, where those of one coverage that test different components share an interval.

    It is the shortest of those that the study decides, so that its decision can be chosen afresh for them all.
    """
    calendars = _calendars(study)
    by_coverage: dict[float, dict[str, NamedInspection]] = {}
    for name, calendar in bound.inspections.items():
        by_coverage.setdefault(calendar.coverage, {})[name] = calendar
    for alike in by_coverage.values():
        if not any(_overlap(one, other, _declared(study)) for one, other in combinations(alike.values(), 2)):
            decided = [name for name in alike if _is_decided(calendars[name].interval, study)]
            _, leader = min((alike[name].interval, name) for name in decided or alike)
            interval = calendars[leader].interval
            calendars |= {name: attrs.evolve(calendars[name], interval=interval) for name in alike}
    return calendars


def _is_decided(value: Any, study: Study) -> bool:
    return any(name in study.decisions for name in getattr(value, "names", ()))


def _overlap(one: NamedInspection, other: NamedInspection, declared: Sequence[str]) -> bool:
    """Whether any component is on both calendars."""
    pairs = product(one.of or declared, other.of or declared)
    return any(a in (b, _declared_name(b, declared)) or b == _declared_name(a, declared) for a, b in pairs)
