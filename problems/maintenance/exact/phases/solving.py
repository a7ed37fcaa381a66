"""From a plant's setting to its outcome, by way of ever more Erlang stages where a fixed time needs them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.accounts import Accounts
from wearwise.problems.maintenance.exact.markov.ledger import Rates, accounts_of, cost_of
from wearwise.problems.maintenance.exact.markov.solving import uneven_warnings
from wearwise.problems.maintenance.exact.peaks import PEAK, wants_peak
from wearwise.problems.maintenance.exact.phases.averages import Averages, Density, relative_difference
from wearwise.problems.maintenance.exact.phases.periods import in_step_warnings
from wearwise.problems.maintenance.exact.phases.settings import Setting
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats

TOLERANCE = 1e-8
"""The least that is claimed."""
_NOTABLE_ERROR = 1e-4
_STAGE_TARGET = 2e-5  # the error at which the stages are doubled no more
_STAGES = (2, 4, 8, 16)


class _Totals(NamedTuple):
    """The tallies followed by the peak, the row of accounts, and the relative error of the former."""

    figures: Array
    accounts: Array
    error: float


def evaluate(setting: Setting, context: Context) -> Outcome:
    """The metrics and, in a report, the breakdown."""
    plant = setting.plant
    setting = setting.finest() if context.final else setting
    found = _extrapolated(setting, context)
    metrics = m.metrics_of(plant, found.figures[: m.TALLIES])
    if wants_peak(plant, context):
        metrics[PEAK] = min(1.0, max(float(found.figures[-1]), metrics["unavailability"]))
    tolerance = max(TOLERANCE, found.error + setting.error)
    return Outcome(
        metrics=metrics,
        tolerance=tolerance,
        status="optimal" if tolerance <= _NOTABLE_ERROR else "converged",
        warnings=tuple(_warnings(setting, tolerance)) if context.final else (),
        breakdown=Accounts(plant, found.accounts).breakdown().figures if context.final else {},
    )


def _warnings(setting: Setting, tolerance: float) -> Iterator[str]:
    if tolerance > _NOTABLE_ERROR:
        yield f"The multi-phase method reached a relative error of only {tolerance:.1g}."
    if setting.plant.policy.horizon is None:
        yield from in_step_warnings({beat.interval for table in setting.tables for beat in table.beats})
    yield from uneven_warnings(setting.groups)


def _extrapolated(setting: Setting, context: Context) -> _Totals:
    """The limit of many stages, whose error falls as one over their number (Richardson 1911).

    The error of each estimate is taken as its whole distance from the one before.
    """
    best = coarser = _totals(setting, 1, context)
    if not setting.plans(1)[0].staged:
        return best
    for stages in _STAGES:
        try:
            finer = _totals(setting, stages, context)
        except InputError:  # too many states; the setting has made sure of two stages
            break
        figures = np.maximum(2 * finer.figures - coarser.figures, 0)
        accounts = np.maximum(2 * finer.accounts - coarser.accounts, 0)
        change = relative_difference(figures, best.figures)
        best, coarser = _Totals(figures, accounts, change + 2 * finer.error + coarser.error), finer
        if change <= _STAGE_TARGET:
            break
    return best


def _totals(setting: Setting, stages: int, context: Context) -> _Totals:
    plant, (plan, *from_start) = setting.plant, setting.plans(stages)
    horizon, discount_rate = plant.policy.horizon, plant.policy.discount_rate
    averages = Averages(plan, None if horizon is None else _density(setting.period_ends, horizon, discount_rate or 0.0))
    rates, error = averages.rates(with_accounts=context.final)
    discounted = rates.tallies[-1]
    if horizon is not None:
        rates = Rates(*(part[:-1] * horizon / plant.periods for part in rates))
    elif from_start and discount_rate:
        density = _density([], from_start[0].blocks[0].span, discount_rate)
        present, its_error = Averages(from_start[0], density).rates(with_accounts=False)
        discounted, error = present.tallies[-1], max(error, its_error)
    tallies = rates.tallies.sum(axis=0)
    tallies[m.EQUIVALENT] = cost_of(plant, discounted) * tallies[m.TIME]
    peak, peak_error = averages.peak() if wants_peak(plant, context) else (0.0, 0.0)
    accounts = accounts_of(plant, rates, by_period=horizon is not None).rows if context.final else np.zeros(0)
    return _Totals(np.append(tallies, peak), accounts, max(error, peak_error))


def _density(cuts: list[float], end: float, discount_rate: float) -> Density:
    """That of the mean over each of some equal periods, and last of the discounted mean over all of them."""
    periods = np.arange(len(cuts) + 1)

    def density(starts: Array, times: Array) -> Array:
        found = np.empty((*times.shape, len(periods) + 1))
        period = np.searchsorted(floats(cuts), starts + 4 * SAME_INSTANT * end)
        found[..., :-1] = (period[..., None] == periods) * (len(periods) / end)
        found[..., -1] = np.exp(-discount_rate * times) / m.annuity(discount_rate, end)
        return found

    return density
