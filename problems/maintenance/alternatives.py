"""The usual maintenance policies, as variants of a study.

Each function takes the policy twice. `bound` is that at the optimum, and says what the study has. The variants change
the study's own, in which any value or a whole section may still be an expression.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from wearwise.problems.maintenance.keys import AdaptiveInterval, Inspection, InspectionOverride, Override, Policy, Stage
from wearwise.study.study import Study

_NO_QUALITY = dict.fromkeys(("noise", "accuracy", "fidelity", "confusion"))


def alternatives(bound: Policy, study: Study) -> Iterator[tuple[str, Study]]:
    """Each usual policy that differs from the study's, with its name."""
    policy: Any = study.problem
    if not _is_written_out(policy.overrides, Override):
        return
    if bound.preventive or any(override.preventive for override in bound.overrides.values()):
        yield "run-to-failure", _run_to_failure(bound, study)
    inspection = policy.inspection
    if not (bound.inspection and isinstance(inspection, Inspection)):
        return
    if isinstance(inspection.interval, AdaptiveInterval):
        yield "periodic", study.with_problem(inspection=_periodic(inspection))
    if _is_written_out(inspection.stages, Stage) and len(inspection.stages) > 1:
        best, *_, worst = _best_first(bound.inspection.stages)
        yield "exact-only", _with_one_stage(study, inspection, best, policy.overrides, {})
        yield "quick-only", _with_one_stage(study, inspection, worst, policy.overrides, {})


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
    if not (bound.hidden and bound.inspection and isinstance(policy.inspection, Inspection)):
        overrides = {name: attrs.evolve(override, inspection=None) for name, override in overrides.items()}
        return study.with_problem(preventive=None, inspection=None, overrides=overrides)
    costs = [stage.cost or 0 for stage in bound.inspection.stages]
    cheapest = costs.index(min(costs))
    return _with_one_stage(study, _periodic(policy.inspection), cheapest, overrides, _NO_QUALITY, preventive=None)
