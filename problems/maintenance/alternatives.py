"""The usual maintenance policies, as variants of a study."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from wearwise.problems.maintenance.keys import AdaptiveInterval, Inspection, Override, Policy, Stage

if TYPE_CHECKING:
    from wearwise.study.study import Study


def alternatives(bound: Policy, study: "Study") -> Iterator[tuple[str, "Study"]]:
    """`bound` is the policy at the optimum, and says what the study has; the variants change the unbound one."""
    policy: Any = study.problem
    overrides = policy.overrides
    if not isinstance(overrides, Mapping) or not all(isinstance(each, Override) for each in overrides.values()):
        return  # a whole section is an expression, so its keys cannot be changed
    inspection = policy.inspection if isinstance(policy.inspection, Inspection) else None
    staged = (
        inspection and isinstance(inspection.stages, tuple) and all(isinstance(s, Stage) for s in inspection.stages)
    )
    if bound.preventive or any(override.preventive for override in bound.overrides.values()):
        yield "run-to-failure", _run_to_failure(bound, study)
    if inspection and isinstance(inspection.interval, AdaptiveInterval):
        yield "periodic", study.with_problem(inspection=attrs.evolve(inspection, interval=inspection.interval.initial))
    if inspection and staged and bound.inspection and len(inspection.stages) > 1:
        stages = bound.inspection.stages
        by_quality = sorted(
            range(len(stages)), key=lambda i: (stages[i].noise or 0, bool(stages[i].stated), -(stages[i].cost or 0))
        )
        for name, index in (("exact-only", by_quality[0]), ("quick-only", by_quality[-1])):
            yield name, _with_stages(study, inspection, [index], {})


def _with_stages(
    study: "Study", inspection: Inspection, kept: list[int], blank: Mapping[str, None], **changes: Any
) -> "Study":
    """The study with only some of its stages, and with the `blank` keys of those left out."""
    policy: Any = study.problem
    stages = [attrs.evolve(inspection.stages[index], **blank) for index in kept]
    stages[-1] = attrs.evolve(stages[-1], count=None)
    overrides = dict(changes.pop("overrides", policy.overrides))
    for name, override in overrides.items():
        if override.inspection:
            own = [attrs.evolve(override.inspection.stages[index], **blank) for index in kept]
            overrides[name] = attrs.evolve(override, inspection={"stages": own})
    return study.with_problem(inspection=attrs.evolve(inspection, stages=stages), overrides=overrides, **changes)


def _run_to_failure(bound: Policy, study: "Study") -> "Study":
    """No preventive work. Hidden failures still need inspections to be found, and any technique finds them."""
    policy: Any = study.problem
    overrides = {name: attrs.evolve(override, preventive=None) for name, override in policy.overrides.items()}
    if not (bound.hidden and bound.inspection and isinstance(policy.inspection, Inspection)):
        overrides = {name: attrs.evolve(override, inspection=None) for name, override in overrides.items()}
        return study.with_problem(preventive=None, inspection=None, overrides=overrides)
    inspection, stages = policy.inspection, bound.inspection.stages
    if isinstance(inspection.interval, AdaptiveInterval):
        inspection = attrs.evolve(inspection, interval=inspection.interval.initial)
    cheapest = min(range(len(stages)), key=lambda index: stages[index].cost or 0)
    blank = dict.fromkeys(("noise", "accuracy", "fidelity", "confusion"))
    return _with_stages(study, inspection, [cheapest], blank, preventive=None, overrides=overrides)
