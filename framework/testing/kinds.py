"""The check of a problem kind."""

import math
from collections.abc import Mapping
from typing import Any

from wearwise.contracts.kind import Context, Kind, Outcome
from wearwise.planning.checks import require
from wearwise.run.api import evaluate
from wearwise.runtime.files import to_json
from wearwise.spec import registry
from wearwise.spec.errors import InputError
from wearwise.study.checks import probes
from wearwise.study.job import Job
from wearwise.study.study import Study
from wearwise.testing.declaration import check_declaration


def check_kind(study: Study) -> None:
    """Check a problem kind, by evaluating one design in the middle of a study's ranges.

    It must give only the metrics that it declares, repeat itself for a seed, and have a result that is plain JSON. Any
    breakdown must hold finite numbers by section, name and figure, and errors only for the figures that it has.

    Parameters
    ----------
    study : wearwise.Study
        A study that poses a problem of the kind.

    Raises
    ------
    AssertionError
        With the part of the contract that is broken.

    Examples
    --------
    >>> import wearwise as ww
    >>> check_kind(ww.load("examples/age-replacement.yaml"))
    """
    job = Job(study)
    design = next(probes(job.names))
    system, kind = job.fitted(design, job.scenarios[0])
    check_declaration(kind, "kinds")
    automatic = kind.planner_for(system)[0] if kind.planned else None
    planner = study.planner or (automatic and registry.load("planners", automatic)())
    context = Context(design=design, seed=1, method=job.method_for(system, kind), planner=planner)
    _check_outcome(system, kind, context)
    _check_result(study, design)
    _check_alternatives(study, kind)


def _check_outcome(system: Any, kind: Kind, context: Context) -> None:
    outcome = kind.evaluate(system, context)
    require(isinstance(outcome, Outcome), "evaluate does not return an Outcome")
    require(outcome.metrics.keys() <= kind.metrics.keys(), "it gives metrics that it does not declare")
    require(not outcome.metrics.keys() & kind.lacking(system).keys(), "it gives metrics that it says it lacks")
    require(context.method != "simulation" or bool(outcome.errors), "its simulated metrics have no standard errors")
    again = kind.evaluate(system, context)  # now with whatever the first call left in the memo
    require(again.metrics == outcome.metrics, "the same design and seed gave other metrics")
    require(again.breakdown == outcome.breakdown, "the same design and seed gave another breakdown")
    _check_breakdown(kind, outcome)
    upfront = kind.upfront(system, context.design)
    require(upfront.keys() == kind.upfront_metrics, "upfront does not give exactly the upfront_metrics")
    require(all(math.isclose(x, outcome.metrics[name]) for name, x in upfront.items()), "upfront and evaluate differ")


def _check_breakdown(kind: Kind, outcome: Outcome) -> None:
    figures = _flattened(outcome.breakdown, "breakdown")
    errors = _flattened(outcome.breakdown_errors, "breakdown_errors")
    require(errors.keys() <= figures.keys(), "its breakdown_errors has figures that its breakdown lacks")
    require(all(error >= 0 for error in errors.values()), "its breakdown has a standard error below 0")
    for (section, name, figure), value in figures.items():
        layout = kind.breakdown_sections.get(section)
        if layout and layout.figures:
            require(figure in layout.figures, f"its breakdown has {figure} in {section}, which it does not declare")
            is_share = layout.figures[figure].share
            require(not is_share or -1e-9 <= value <= 1 + 1e-9, f"{figure} of {name} is no share from 0 to 1")


def _flattened(breakdown: Any, field: str) -> dict[tuple[str, str, str], float]:
    """Each figure under its section, its name and what it measures."""
    try:
        rows = [(section, name, row) for section, named in breakdown.items() for name, row in named.items()]
        figures = {(section, name, figure): value for section, name, row in rows for figure, value in row.items()}
        finite = all(map(math.isfinite, figures.values()))
    except (AttributeError, TypeError):
        raise AssertionError(f"its {field} is not numbers by section, by name and by figure") from None
    require(finite, f"its {field} has a figure that is not finite")
    return figures


def _check_result(study: Study, design: Mapping[str, Any]) -> None:
    result = evaluate(study, set=design)
    try:
        to_json(result.saved())
    except (AttributeError, TypeError, ValueError) as error:
        raise AssertionError(f"its result is not plain JSON: {error}") from None


def _check_alternatives(study: Study, kind: Kind) -> None:
    for name, variant in kind.alternatives(study):
        try:
            Job(variant)
        except InputError as error:
            raise AssertionError(f"the alternative {name} is no valid study: {error}") from None
