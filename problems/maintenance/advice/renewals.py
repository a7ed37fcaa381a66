"""The expected failures and replacements of units that have real ages, under age or block replacement.

These are delayed renewal processes (Cox 1962). A new unit's counts solve the renewal equation, by the trapezoid rule.
"""

import math
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.advice.outset import Outset
from wearwise.problems.maintenance.exact.renewal_function import lattice_obstacle
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures import Lifetime
from wearwise.structures.distributions import Array, floats

_MOST_CYCLES = 20
_STEPS = 4000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_JUST_BEFORE = 1 - 1e-9
"""Work that is due at the very end of a period belongs to the next."""


class Counts(NamedTuple):
    """With a row for each asset, the counts up to each time. risks: the chance of any failure up to the last."""

    failures: Array
    replacements: Array
    risks: Array


def applies(plant: Plant, outset: Outset) -> bool:
    """Whether each asset is one working unit with a lifetime, which each job renews at once."""
    unit, model = plant.units[0], plant.units[0].model.as_lifetime()
    if len(plant.units) > 1 or plant.calendars or model is None or model.as_wear() or outset.job.any():
        return False
    is_prompt = not unit.hidden and unit.always_renewed and not unit.longer_job
    early, median = model.quantile([0.01, 0.5]).tolist()
    span = float((outset.end - outset.now).max())
    is_resolved = span <= _MOST_CYCLES * min(median, unit.age, unit.every) and span <= _STEPS * early
    has_one_limit = math.inf in (unit.age, unit.every)
    return is_prompt and has_one_limit and is_resolved and span > 0 and not lattice_obstacle(model, 0.0, span)


def expected_counts(plant: Plant, outset: Outset, period_ends: Array) -> Counts:
    """The counts from now to the end of each period."""
    unit, model = plant.units[0], plant.units[0].model.as_lifetime()
    assert model is not None
    spans = np.minimum(np.outer(outset.use, period_ends), (outset.end - outset.now)[:, None]) * _JUST_BEFORE
    ages = (outset.now - outset.born[0])[:, None]
    first_job = np.maximum(np.minimum(unit.age - ages, (outset.block[0] - outset.now)[:, None]), 0)
    new = _NewUnit(model, unit.age, float(spans.max()))
    first = _FirstLife(model, ages)
    cycle = min(unit.age, unit.every, 2 * float(spans.max()))
    cycles, rest = np.divmod(np.maximum(spans - first_job, 0), cycle)
    until_job, reached = np.minimum(spans, first_job), spans > first_job
    hazard = first.hazard(until_job) + cycles * model.cumulative_hazard(cycle) + model.cumulative_hazard(rest)
    risks = floats(-np.expm1(-hazard[:, -1]))
    if unit.every < math.inf:
        failures = _after_first_failure(new, first, until_job, until_job)[0]
        return Counts(failures + cycles * new.failures(cycle) + new.failures(rest), reached * (1 + cycles), risks)
    failures, replacements = _after_first_failure(new, first, until_job, spans)
    lasts = reached * np.exp(-first.hazard(until_job))
    left = np.maximum(spans - first_job, 0)
    unbroken = sum(new.lasts**count * (cycles >= count) for count in range(new.cycles + 1))
    return Counts(failures + lasts * new.failures(left), replacements + lasts * (unbroken + new.delayed(left)), risks)


class _FirstLife(NamedTuple):
    """The rest of the lives of units that have these ages, which are a column."""

    model: Lifetime
    ages: Array

    def hazard(self, spans: Array) -> Array:
        with np.errstate(invalid="ignore"):
            growth = self.model.cumulative_hazard(self.ages + spans) - self.model.cumulative_hazard(self.ages)
        return floats(np.where(spans > 0, np.nan_to_num(growth, nan=np.inf), 0))

    def failure(self, spans: Array) -> Array:
        return floats(-np.expm1(-self.hazard(spans)))

    def quantile(self, chances: Array) -> Array:
        hazards = self.model.cumulative_hazard(self.ages) - np.log1p(-chances)
        return floats(np.maximum(self.model.inverse_cumulative_hazard(hazards) - self.ages, 0))


class _NewUnit:
    """The counts of a new unit that is replaced at the age `limit`, up to the time `longest`.

    lasts: the chance that it reaches the limit. cycles: how often it can do so in that time.
    """

    def __init__(self, model: Lifetime, limit: float, longest: float) -> None:
        self.limit, self.cycles = limit, math.floor(longest / limit)
        step = limit / math.ceil(_STEPS * limit / longest) if self.cycles else longest / _STEPS
        self.times = floats(step * np.arange(math.ceil(longest / step) + 1))
        self.lasts = float(model.survival(limit)) if self.cycles else 0.0
        failed = model.cumulative(np.minimum(self.times, limit))
        cycle_ends = floats(np.convolve(np.diff(failed), [0.5, 0.5]))
        if self.cycles:
            cycle_ends[round(limit / step)] += self.lasts
        self._failures = _solve_renewal(failed, cycle_ends)
        after_one = self.unbroken_after(_FirstLife(model, np.zeros((1, 1))), floats([[limit]]), self.times[None, :])
        self._delayed = _solve_renewal(after_one[0], cycle_ends)

    def failures(self, times: Array | float) -> Array:
        return floats(np.interp(times, self.times, self._failures))

    def delayed(self, times: Array) -> Array:
        """The replacements that come after some failure. Unlike the others, they have no fixed times."""
        return floats(np.interp(times, self.times, self._delayed))

    def unbroken_after(self, first: _FirstLife, until_job: Array, spans: Array) -> Array:
        """The replacements within `spans` that follow a first life's failure, with no other failure between."""
        total = np.zeros(spans.shape)
        for count in range(1, self.cycles + 1):
            total += self.lasts**count * first.failure(np.clip(spans - count * self.limit, 0, until_job))
        return total


def _solve_renewal(source: Array, masses: Array) -> Array:
    """The solution of x = source + masses * x, by Fourier transforms. An exponential tilt damps what wraps round."""
    size = 1 << (4 * len(source)).bit_length()
    tilt = np.exp(-30 * np.arange(len(source)) / size)
    transform = np.fft.rfft(source * tilt, size) / (1 - np.fft.rfft(masses * tilt, size))
    return floats(np.maximum(np.fft.irfft(transform, size)[: len(source)] / tilt, 0))


def _after_first_failure(new: _NewUnit, first: _FirstLife, until_job: Array, spans: Array) -> tuple[Array, Array]:
    """The failures and the replacements within `spans`, on the paths whose first life fails before its job."""
    chances = first.failure(until_job)
    failures, replacements = chances.copy(), new.unbroken_after(first, until_job, spans)
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        left = spans - np.minimum(first.quantile(node * chances), until_job)
        failures += weight * chances * new.failures(left)
        replacements += weight * chances * new.delayed(left)
    return failures, replacements
