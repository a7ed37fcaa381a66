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
from wearwise.problems.maintenance.exact.phases.averages import Averages, relative_difference
from wearwise.problems.maintenance.exact.phases.corners import corner_error
from wearwise.problems.maintenance.exact.phases.periods import in_step_warnings
from wearwise.problems.maintenance.exact.phases.settings import Setting
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array

TOLERANCE = 1e-8
"""The least that is claimed."""
_NOTABLE_ERROR = 1e-4
_STAGE_TARGET = 2e-5  # the error at which the stages are doubled no more
_STAGES = (2, 4, 8, 16)


class _Totals(NamedTuple):
    """The tallies followed by the peak, the row of accounts, and the relative error of the former.

    corner_error: a further error of the peak, which more stages do not show.
    """

    figures: Array
    accounts: Array
    error: float
    corner_error: float


def evaluate(setting: Setting, context: Context) -> Outcome:
    """The metrics and, in a report, the breakdown."""
    plant = setting.plant
    setting = setting.finest() if context.final else setting
    found = _extrapolated(setting, context)
    metrics = m.metrics_of(plant, found.figures[: m.TALLIES])
    if wants_peak(plant, context):
        metrics[PEAK] = min(1.0, max(float(found.figures[-1]), metrics["unavailability"]))
    error = found.error + found.corner_error + (setting.restart_error or 0.0)
    tolerance = max(TOLERANCE, error + setting.phase_error)
    return Outcome(
        metrics=metrics,
        tolerance=tolerance,
        status="optimal" if (tolerance if context.final else error) <= _NOTABLE_ERROR else "converged",
        warnings=tuple(_warnings(setting, tolerance, found.corner_error)) if context.final else (),
        breakdown=Accounts(plant, found.accounts).breakdown().figures if context.final else {},
    )


def _warnings(setting: Setting, tolerance: float, of_corners: float) -> Iterator[str]:
    if tolerance > _NOTABLE_ERROR and of_corners > tolerance / 2:
        yield (
            f"The multi-phase method is sure of {PEAK} only to a relative error of {tolerance:.1g}, because of the "
            "fixed length of the jobs that begin between tests. The averages are as a rule much closer, and "
            "--method simulation gives a second opinion on them, but none on the peak."
        )
    elif tolerance > _NOTABLE_ERROR:
        yield (
            f"The multi-phase method reached a relative error of only {tolerance:.1g}, in the least certain of the "
            "metrics. --method simulation gives a second opinion."
        )
    if setting.plant.policy.horizon is None:
        yield from in_step_warnings(
            {recurrence.interval for task in setting.tasks for recurrence in task.table.recurrences}
        )
    yield from uneven_warnings(setting.groups)


def _extrapolated(setting: Setting, context: Context) -> _Totals:
    """The limit of many stages, whose error is a series in one over their number (Richardson and Gaunt 1927).

    The error of each estimate is taken as its whole distance from the one before. From four stages on that is
    tripled, which also covers a figure at a corner, whose error falls only as the square root.
    """
    best = _totals(setting, 1, context)
    if setting.stage_error is not None:
        return best._replace(error=best.error + setting.stage_error)
    estimates = [best]  # from the most stages so far, with no, one and more terms of the series taken out
    for stages in _STAGES:
        try:
            finer = [_totals(setting, stages, context)]
        except InputError:  # too many states; the setting has made sure of two stages
            break
        for order, coarser in enumerate(estimates, 1):
            finer.append(_beyond(finer[-1], coarser, 1 / (2**order - 1)))
        change = relative_difference(finer[-1].figures, estimates[-1].figures) * (1 if stages == 2 else 3)
        best, estimates = finer[-1]._replace(error=finer[-1].error + change), finer
        if change <= _STAGE_TARGET:
            break
    return best


def _beyond(finer: _Totals, coarser: _Totals, step: float) -> _Totals:
    """The totals that lie so many times their difference beyond the finer ones."""
    return _Totals(
        figures=np.maximum(finer.figures + step * (finer.figures - coarser.figures), 0),
        accounts=np.maximum(finer.accounts + step * (finer.accounts - coarser.accounts), 0),
        error=(1 + step) * finer.error + step * coarser.error,
        corner_error=finer.corner_error,
    )


def _totals(setting: Setting, stages: int, context: Context) -> _Totals:
    plant, (plan, *from_start) = setting.plant, setting.plans(stages)
    horizon, averages = plant.policy.horizon, Averages(plan)
    rates, error = averages.rates(with_accounts=context.final)
    discounted = rates.tallies[-1]
    if horizon is not None:
        rates = Rates(*(part[:-1] * horizon / plant.periods for part in rates))
    elif from_start:
        present, its_error = Averages(from_start[0]).rates(with_accounts=False)
        discounted, error = present.tallies[-1], max(error, its_error)
    tallies = rates.tallies.sum(axis=0)
    tallies[m.EQUIVALENT] = cost_of(plant, discounted) * tallies[m.TIME]
    peak, peak_error = averages.peak() if wants_peak(plant, context) else (0.0, 0.0)
    corner = corner_error(setting, averages, peak)
    accounts = accounts_of(plant, rates, by_period=horizon is not None).rows if context.final else np.zeros(0)
    return _Totals(np.append(tallies, peak), accounts, max(error, peak_error), corner)
