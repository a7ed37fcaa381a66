"""The usual maintenance policies, as variants of a study.

Each function takes the policy twice. `bound` is that at the optimum, and says what the study has. The variants change
the study's own, in which any value or a whole section may still be an expression.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs

from wearwise.problems.maintenance.keys import (
    AdaptiveInterval,
    Crew,
    Inspection,
    InspectionOverride,
    NamedInspection,
    Override,
    Policy,
    Preventive,
    Spares,
    Stage,
)
from wearwise.problems.maintenance.safety.alternatives import NO_QUALITY, other_calendars, without_readings
from wearwise.study.study import Study


def alternatives(bound: Policy, study: Study) -> Iterator[tuple[str, Study]]:
    """Each usual policy that differs from the study's, with its name."""
    policy: Any = study.problem
    names_known = not bound.inspections or isinstance(getattr(study.system, "components", None), Mapping)
    has_plain_calendars = names_known and _is_written_out(policy.inspections, NamedInspection)
    if _is_written_out(policy.overrides, Override):
        if _preventive_sections(bound) and has_plain_calendars:
            yield "run-to-failure", _run_to_failure(bound, study)
        yield from _other_inspections(bound, study)
        yield from _other_timings(bound, study)
    if has_plain_calendars:
        yield from other_calendars(bound, study)
    yield from _fewer_resources(study)


def _other_inspections(bound: Policy, study: Study) -> Iterator[tuple[str, Study]]:
    """A fixed interval for an adaptive one, and one technique for several."""
    policy: Any = study.problem
    inspection = policy.inspection
    if not (bound.inspection and isinstance(inspection, Inspection)):
        return
    if isinstance(inspection.interval, AdaptiveInterval):
        yield "periodic", study.with_problem(inspection=_periodic(inspection))
    if _is_written_out(inspection.stages, Stage) and len(inspection.stages) > 1:
        best, *_, worst = _best_first(bound.inspection.stages)
        yield "exact-only", _with_one_stage(study, inspection, best, policy.overrides, {})
        yield "quick-only", _with_one_stage(study, inspection, worst, policy.overrides, {})


def _preventive_sections(policy: Policy) -> list[Preventive]:
    """The problem's own, and those of its overrides."""
    sections = [policy.preventive, *(override.preventive for override in policy.overrides.values())]
    return [section for section in sections if section is not None]


def _other_timings(bound: Policy, study: Study) -> Iterator[tuple[str, Study]]:
    """Block replacement for age replacement, and the reverse. The same decisions then set the other key."""
    policy: Any = study.problem
    sections = _preventive_sections(bound)
    if not _is_written_out(tuple(_preventive_sections(policy)), Preventive):
        return
    has_threshold = any(section.threshold is not None for section in sections)
    if has_threshold and any(section.residual for section in sections):
        return  # work by age would renew and work by the calendar would not, so more than the timing would differ
    for name, old, new in (("block-replacement", "age", "every"), ("age-replacement", "every", "age")):
        if any(getattr(section, old) is not None for section in sections):
            retimed = partial(_retimed, old=old, new=new, has_threshold=has_threshold)
            overrides = {
                component: attrs.evolve(override, preventive=retimed(override.preventive))
                for component, override in policy.overrides.items()
            }
            yield name, study.with_problem(preventive=retimed(policy.preventive), overrides=overrides)


def _retimed(section: Preventive | None, old: str, new: str, has_threshold: bool) -> Preventive | None:
    """The section with the value of one timing key under the other, unless it has that too.

    An `opportunistic` that goes with the timing, and not with a threshold, has no counterpart and is left out.
    """
    if section is None:
        return None
    changes: dict[str, Any] = {old: None}
    if getattr(section, new) is None:
        changes[new] = getattr(section, old)
    is_timed = section.age is not None or section.every is not None
    if section.threshold is None and (is_timed or not has_threshold):
        changes["opportunistic"] = None
    return attrs.evolve(section, **changes)


def _fewer_resources(study: Study) -> Iterator[tuple[str, Study]]:
    """No stock in any pool, so that each part is ordered when it is needed; and one member in each crew."""
    policy: Any = study.problem
    if _is_written_out(policy.spares, Spares) and any(pool.stock != 0 for pool in policy.spares.values()):
        spares = {name: attrs.evolve(pool, stock=0) for name, pool in policy.spares.items()}
        yield "no-spares", study.with_problem(spares=spares)
    if _is_written_out(policy.crews, Crew) and any(crew.size not in (0, 1) for crew in policy.crews.values()):
        crews = {name: crew if crew.size == 0 else attrs.evolve(crew, size=1) for name, crew in policy.crews.items()}
        yield "one-crew", study.with_problem(crews=crews)


def _is_written_out(section: Any, of: type) -> bool:
    """Whether a list or a mapping is no expression and holds none, so that its entries' keys can be changed."""
    entries = tuple(section.values()) if isinstance(section, Mapping) else section
    return isinstance(entries, tuple) and all(isinstance(entry, of) for entry in entries)


def _best_first(stages: Sequence[Stage]) -> list[int]:
    """The stages' places, from the most exact. Among equals the dearer is taken to be the better."""

    def crudeness(place: int) -> tuple[float, bool, float]:
        stage = stages[place]
        return stage.noise or 0, bool(stage.stated), -(stage.cost or 0)

    return sorted(range(len(stages)), key=crudeness)


def _periodic(inspection: Inspection) -> Inspection:
    interval = inspection.interval
    return attrs.evolve(inspection, interval=interval.initial) if isinstance(interval, AdaptiveInterval) else inspection


def _with_one_stage(
    study: Study,
    inspection: Inspection,
    place: int,
    overrides: Mapping[str, Override],
    blank: Mapping[str, None],
    **changes: Any,
) -> Study:
    """The study with only one of its stages, and with the `blank` keys of that left out."""
    stage = attrs.evolve(inspection.stages[place], count=None, **blank)
    overrides = dict(overrides)
    for name, override in overrides.items():
        if override.inspection:
            own = attrs.evolve(override.inspection.stages[place], **blank)
            overrides[name] = attrs.evolve(override, inspection=InspectionOverride(stages=[own]))
    return study.with_problem(inspection=attrs.evolve(inspection, stages=[stage]), overrides=overrides, **changes)


def _run_to_failure(bound: Policy, study: Study) -> Study:
    """No preventive work. Hidden failures still need inspections to be found, and any technique finds them."""
    policy: Any = study.problem
    overrides = {name: attrs.evolve(override, preventive=None) for name, override in policy.overrides.items()}
    changes: dict[str, Any] = {"preventive": None, "inspections": without_readings(bound, study)}
    hidden = bound.hidden or any(override.failures == "hidden" for override in bound.overrides.values())
    if not (hidden and bound.inspection and isinstance(policy.inspection, Inspection)):
        overrides = {name: attrs.evolve(override, inspection=None) for name, override in overrides.items()}
        return study.with_problem(inspection=None, overrides=overrides, **changes)
    costs = [stage.cost or 0 for stage in bound.inspection.stages]
    cheapest = costs.index(min(costs))
    return _with_one_stage(study, _periodic(policy.inspection), cheapest, overrides, NO_QUALITY, **changes)
