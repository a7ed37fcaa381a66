"""The forecast for a fleet: its totals, its periods, its classes and its dated jobs."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from wearwise.contracts.fleet_plan import MEASURES, Tally
from wearwise.records.tables.table import Array

RANGE = (0.1, 0.9)
LIMITS = (
    "The ranges are of chance alone. They take the study's models and costs as true, and so leave out the error of the "
    "fit. Overdue work is done at once."
)
When = float | str | None


@attrs.frozen(kw_only=True)
class Budget:
    """What some assets are expected to come to, from `start` until just before `end`.

    replacements: the planned jobs, and not the repairs of failures. ranges: from the 10 % to the 90 % point of each.
    errors: the standard error of each expected value, which is 0 unless it is simulated.
    """

    start: When
    end: When
    assets: int
    failures: float
    replacements: float
    inspections: float
    cost: float
    ranges: Mapping[str, Sequence[float]]
    errors: Mapping[str, float]


class PlannedJob(NamedTuple):
    """A job on the date `due`, as long as its asset does not fail and no inspection calls for work before."""

    due: When
    due_in: float
    asset: str
    group: str
    action: str
    component: str
    cost: float


@attrs.frozen(kw_only=True)
class Forecast(Budget):
    """The budget of a whole fleet over a `span`, and by `periods` and `classes`. The ranges are of so many `runs`.

    scenario: the one that it is of, if the study has several.
    """

    span: float
    periods: Sequence[Budget]
    classes: Mapping[str, Budget]
    jobs: Sequence[PlannedJob]
    runs: int
    scenario: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Its part of the document."""
        return attrs.asdict(self, recurse=False) | {
            "periods": [attrs.asdict(period) for period in self.periods],
            "classes": {name: attrs.asdict(budget) for name, budget in self.classes.items()},
            "jobs": [job._asdict() for job in self.jobs],
            "limits": LIMITS,
        }


def make_forecast(
    tallies: Mapping[str, Tally], assets: Mapping[str, int], edges: Sequence[When], span: float, jobs: list[PlannedJob]
) -> Forecast:
    """From the tally and the number of assets of each class. `edges` are those of the periods, as they are shown."""
    whole, count = functools.reduce(Tally.plus, tallies.values()), sum(assets.values())
    periods = [_budget(whole, slice(place, place + 1), edges, count) for place in range(len(edges) - 1)]
    all_periods = slice(0, len(periods))
    return Forecast(
        **attrs.asdict(_budget(whole, all_periods, edges, count), recurse=False),
        span=span,
        periods=periods,
        classes={name: _budget(tallies[name], all_periods, edges, assets[name]) for name in sorted(tallies) if name},
        jobs=sorted(jobs, key=lambda job: (round(job.due_in, 6), job.asset)),
        runs=len(whole.runs),
    )


def _budget(tally: Tally, periods: slice, edges: Sequence[When], assets: int) -> Budget:
    means, runs, deviations = (
        values[..., periods].sum(axis=-1) for values in (tally.means, tally.runs, tally.deviations)
    )
    ranges = np.quantile(runs, RANGE, axis=0, method="inverted_cdf").T
    errors = np.hypot(deviations.std(axis=0, ddof=1) / math.sqrt(len(runs)), tally.unseen)
    return Budget(
        start=edges[periods.start],
        end=edges[periods.stop],
        assets=assets,
        **_by_measure(np.maximum(means, 0)),
        ranges=_by_measure(ranges),
        errors=_by_measure(np.where(errors > 1e-12 * means, errors, 0)),
    )


def _by_measure(values: Array) -> dict[str, Any]:
    return dict(zip(MEASURES, values.tolist(), strict=True))
