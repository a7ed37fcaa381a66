"""From a memoryless plant to its model, within the limits, and on to its outcome."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance.exact.markov import limits
from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.groups import Splitter
from wearwise.problems.maintenance.exact.markov.model import Model
from wearwise.problems.maintenance.exact.markov.totals import peak_up_to, totals
from wearwise.problems.maintenance.exact.peaks import PEAK, wants_peak
from wearwise.problems.maintenance.metrics import metrics_of
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import InputError, listed

TOLERANCE = 1e-8
"""The least that is claimed. It covers rounding, and the errors at which the iteration and the quadrature stop."""
_NOTABLE_ERROR = 1e-6


def excess(plant: Plant) -> str | None:
    """Which limit the plant passes, if any.

    The chains are judged by a count. Only if they pass is the diagram that joins them tried, and kept for `evaluate`.
    """
    if len(plant.units) > limits.MOST_UNITS:
        return f"the Markov method has a limit of {limits.MOST_UNITS:,} components"
    groups = _groups(plant)
    if (reason := limits.excess(plant, groups)) or len(groups) == 1:
        return reason
    try:
        _model(plant, groups)
    except InputError as error:  # too large, or a table that is not complete
        return str(error)
    return None


@lru_cache(maxsize=1)
def _groups(plant: Plant) -> tuple[Group, ...]:
    return tuple(Splitter(plant).groups())


@lru_cache(maxsize=1)
def _model(plant: Plant, groups: tuple[Group, ...]) -> Model:
    return Model(plant, groups, limits.most_entries(plant, groups))


def _finest_model(plant: Plant) -> Model:
    """The model in which like units that have different figures are told apart, wherever there is room for that."""
    groups = _groups(plant)
    if not any(group.uneven for group in groups):
        return _model(plant, groups)
    splitter, finest = Splitter(plant), []
    for group in groups:
        finer = splitter.told_apart(group) if group.uneven else group
        finest.append(finer if limits.has_room_for(plant, groups, finer) else group)
    return _model(plant, groups if limits.excess(plant, finest) else tuple(finest))


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics and, in a report, the breakdown."""
    model = _finest_model(plant) if context.final else _model(plant, _groups(plant))
    found = totals(model, by_period=context.final)
    tolerance = max(TOLERANCE, 2 * found.error)
    metrics = metrics_of(plant, found.tallies)
    if wants_peak(plant, context):
        horizon = plant.policy.horizon
        metrics[PEAK] = metrics["unavailability"] if horizon is None else peak_up_to(model, horizon)
    return Outcome(
        metrics=metrics,
        tolerance=tolerance,
        status="optimal" if tolerance <= _NOTABLE_ERROR else "converged",
        warnings=tuple(_warnings(model.groups, tolerance)) if context.final else (),
        breakdown=found.accounts.breakdown().figures if context.final else {},
    )


def _warnings(groups: Sequence[Group], tolerance: float) -> Iterator[str]:
    if tolerance > _NOTABLE_ERROR:
        yield (
            f"The Markov chain did not settle fully: the figures may be off by {tolerance:.1g} of themselves. "
            "Check them with --method simulation."
        )
    yield from uneven_warnings(groups)


def uneven_warnings(groups: Sequence[Group]) -> Iterator[str]:
    """A warning if the breakdown has lumped units whose own figures may differ."""
    if names := [unit.name for group in groups for place in group.uneven for unit in group.members[place]]:
        yield (
            f"The breakdown gives {listed(names, most=4)} the mean figures of the components that are like them. Their "
            "own depend on the order in which they are called or repaired; --method simulation tells them apart."
        )
