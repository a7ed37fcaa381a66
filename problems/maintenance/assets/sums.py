"""The outcome of independent assets, from the outcomes of their parts."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from wearwise.contracts.kind import WEAKEST_FIRST, Outcome
from wearwise.problems.maintenance.accounts import Sections
from wearwise.problems.maintenance.assets.parts import Part
from wearwise.problems.maintenance.metrics import SUMMED
from wearwise.spec.errors import listed

Results = Sequence[tuple[Part, Outcome]]
Rows = dict[str, dict[str, float]]
_OF_A_RESOURCE = ("crew_cost_rate", "holding_cost_rate")  # which a part without one does not give
_FIGURES = re.compile(r"[\d,.]+(e[-+]?\d+)?")


def added_up(results: Results) -> Outcome:
    """The costs of all the parts, with each component's own figures in the breakdown.

    The parts are simulated on different random numbers, so their errors add as squares.
    """
    outcomes = [outcome for _, outcome in results]
    metrics = {name: sum(_counted(results, "metrics", name)) for name in _given_metrics(outcomes)}
    simulated = [name for name in metrics if any(name in outcome.errors for outcome in outcomes)]
    breakdown, breakdown_errors = _breakdown(results)
    return Outcome(
        metrics=metrics,
        errors={name: math.hypot(*_counted(results, "errors", name)) for name in simulated},
        limits={name: sum(_counted(results, "limits", name)) for name in simulated if _is_rare(outcomes, name)},
        tolerance=max(outcome.tolerance for outcome in outcomes),
        method="simulation" if any(outcome.method == "simulation" for outcome in outcomes) else "exact",
        status=min((outcome.status for outcome in outcomes), key=WEAKEST_FIRST.index),
        provisional=any(outcome.provisional for outcome in outcomes),
        warnings=tuple(_warnings(results)),
        sampling=max(outcome.sampling for outcome in outcomes),
        breakdown=breakdown,
        breakdown_errors=breakdown_errors,
    )


def _given_metrics(outcomes: Sequence[Outcome]) -> Iterator[str]:
    for name in SUMMED:
        has_it = [name in outcome.metrics for outcome in outcomes]
        if all(has_it) or (name in _OF_A_RESOURCE and any(has_it) and all(each.metrics for each in outcomes)):
            yield name


def _counted(results: Results, field: str, name: str) -> list[float]:
    """A figure of each part, times the copies that the part stands for."""
    return [part.copies * getattr(outcome, field).get(name, 0.0) for part, outcome in results]


def _is_rare(outcomes: Sequence[Outcome], name: str) -> bool:
    """Whether all that adds to a metric rests on so few events that it has an upper limit."""
    return all(name in each.limits or not (each.metrics.get(name) or each.errors.get(name)) for each in outcomes)


def _breakdown(results: Results) -> tuple[Sections, Sections]:
    """The figures and their errors. Percentiles do not add up, so only a plant of one part has them."""
    figures: Sections = {}
    errors: Sections = {}
    for part, outcome in results:
        for sections, own, metrics in (
            (figures, outcome.breakdown, outcome.metrics),
            (errors, outcome.breakdown_errors, outcome.errors),
        ):
            if "components" in outcome.breakdown:
                sections.setdefault("components", {}).update(_components(part, own.get("components", {}), metrics))
            for section in own.keys() & {"crews", "spares"}:
                sections.setdefault(section, {}).update({name: dict(row) for name, row in own[section].items()})
    if all("periods" in outcome.breakdown for _, outcome in results):
        figures["periods"], errors["periods"] = _periods(results)
    (part, outcome), *others = results
    if not others and part.copies == 1:
        figures["percentiles"] = _only(outcome.breakdown.get("percentiles", {}), "total_cost")
        errors["percentiles"] = _only(outcome.breakdown_errors.get("percentiles", {}), "total_cost")
    return _filled(figures), _filled(errors)


def _only(rows: Mapping[str, Mapping[str, float]], *figures: str) -> Rows:
    return {name: {figure: row[figure] for figure in figures if figure in row} for name, row in rows.items()}


def _filled(sections: Sections) -> Sections:
    """The sections in a fixed order, without those that are empty and without empty rows."""
    filled = {section: {name: row for name, row in sections[section].items() if row} for section in sorted(sections)}
    return {section: rows for section, rows in filled.items() if rows}


def _components(part: Part, rows: Mapping[str, Mapping[str, float]], metrics: Mapping[str, float]) -> Rows:
    """The rows of a part's units. Those of one unit are its part's own metrics, which rest on more paths."""
    own = _only(rows, "failure_rate", "unavailability", "cost_rate")
    if not part.alike:
        return own
    row = own.get(part.alike[0], {})
    row |= {name: metrics[name] for name in ("failure_rate", "unavailability", "cost_rate") if name in metrics}
    return {name: dict(row) for name in part.alike}


def _periods(results: Results) -> tuple[Rows, Rows]:
    """The cost in each period, and its error."""
    figures, errors = _only(results[0][1].breakdown["periods"], "end"), {}
    for period, row in figures.items():
        row["cost"] = sum(part.copies * outcome.breakdown["periods"][period]["cost"] for part, outcome in results)
        own_errors = ((part.copies, outcome.breakdown_errors.get("periods", {})) for part, outcome in results)
        if error := math.hypot(*(copies * rows.get(period, {}).get("cost", 0.0) for copies, rows in own_errors)):
            errors[period] = {"cost": error}
    return figures, errors


def _warnings(results: Results) -> Iterator[str]:
    """Each part's warnings under its name. Those that differ only in the name and the figures are given once."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for part, outcome in results:
        for warning in outcome.warnings:
            nameless = warning.replace(part.plant.units[0].name, "").replace(part.name, "")
            alike.setdefault(_FIGURES.sub("", nameless), []).append((part.name, warning))
    for (name, warning), *others in alike.values():
        text = warning if len(results) == 1 else f"For {name} by itself: {warning}"
        yield text + f" The like holds for {listed((other for other, _ in others), most=8)}." * bool(others)
