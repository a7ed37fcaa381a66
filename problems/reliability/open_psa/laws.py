"""The built-in laws of the Open-PSA Model Exchange Format 2.0: the probability of a basic event at a time."""

import math
from typing import NamedTuple

import numpy as np

from wearwise.structures.distributions import Array, floats

_WORKING, _FAILED, _IN_REPAIR = range(3)
_SAME_INSTANT = 1e-12  # relative to the time since the first test


def exponential(rate: float, time: float) -> float:
    """The chance of a failure at a constant rate by the time."""
    return -math.expm1(-rate * time)


def weibull(scale: float, shape: float, shift: float, time: float) -> float:
    """The chance of a failure by the time, in a Weibull life that begins at `shift`."""
    return -math.expm1(-weibull_hazard(scale, shape, shift, time))


def weibull_hazard(scale: float, shape: float, shift: float, time: float) -> float:
    """The cumulative hazard of that life."""
    if time <= shift:
        return 0.0
    log_hazard = shape * (math.log(time - shift) - math.log(scale))
    return math.exp(min(700, log_hazard))


def glm(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    """The chance that a repairable component is down, if it is so at the start with the chance `on_demand`."""
    pace = rate + repair_rate
    long_run = rate / pace if pace else 0.0
    return on_demand * math.exp(-pace * time) + long_run * exponential(pace, time)


def tested_with_instant_repair(rate: float, interval: float, first: float, time: float) -> float:
    """`periodic-test` with 4 arguments."""
    if time <= first:
        return exponential(rate, time)
    _, since_test = _periods(time - first, interval)
    return exponential(rate, since_test)


def tested_instantly(rate: float, repair_rate: float, interval: float, first: float, time: float) -> float:
    """`periodic-test` with 5 arguments."""
    return Tested(rate, 0, repair_rate, interval, first, 0, 0, 1, 1, 0).unavailability(time)


def tested(*arguments: float) -> float:
    """`periodic-test` with 11 arguments."""
    return Tested(*arguments[:-1]).unavailability(arguments[-1])


def _periods(span: float, interval: float) -> tuple[int, float]:
    """The whole intervals in a span, and the rest. At the instant of a test, that test is still to come."""
    whole = max(0, math.ceil(span / interval * (1 - _SAME_INSTANT)) - 1)
    return whole, min(interval, span - whole * interval)


class Tested(NamedTuple):
    """A component that is tested periodically, as the format's multi-phase Markov graph has it.

    It works, has failed unnoticed, or is in repair. One in repair is not tested. A test's finding comes at its end.
    """

    rate: float
    rate_in_test: float
    repair_rate: float
    interval: float
    first: float
    harm: float  # the chance that the start of a test fails it
    duration: float
    available_in_test: float
    coverage: float
    bad_restart: float  # the chance that it comes back from a repair failed

    def unavailability(self, time: float) -> float:
        """The chance that it does not work at the time."""
        if self.duration > self.interval:
            raise ValueError("a test cannot last longer than the interval between tests")
        if time <= self.first:
            return exponential(self.rate, time)
        periods, rest = _periods(time - self.first, self.interval)
        period = self._testing(self.duration) @ self._running(self.interval - self.duration)
        chances = self._running(self.first)[_WORKING] @ np.linalg.matrix_power(period, periods)
        if rest > self.duration:
            moves = self._testing(self.duration) @ self._running(rest - self.duration)
        else:
            moves = self._testing(rest)
            if not self.available_in_test:
                moves[_WORKING] = 0, 1, 0
        chances = chances @ moves
        return float((chances[_FAILED] + chances[_IN_REPAIR]) / chances.sum())

    def _running(self, span: float) -> Array:
        """The chance of each state after a span without a test, from each state."""
        working = [math.exp(-self.rate * span), exponential(self.rate, span), 0]
        return floats([working, [0, 1, 0], self._repairing(span)])

    def _testing(self, span: float) -> Array:
        """The same over a test of this length."""
        fails = self.harm + (1 - self.harm) * exponential(self.rate_in_test, span)
        survives = (1 - self.harm) * math.exp(-self.rate_in_test * span)
        working = [survives, fails * (1 - self.coverage), fails * self.coverage]
        return floats([working, [0, 1 - self.coverage, self.coverage], self._repairing(span)])

    def _repairing(self, span: float) -> list[float]:
        """The chance of each state after a span that begins in repair."""
        slower, faster = sorted((self.rate, self.repair_rate))
        # The integral of mu exp(-mu s) exp(-lambda (span - s)) over the time s at which the repair ends.
        overlap = exponential(faster - slower, span) / (faster - slower) if faster > slower else span
        working = (1 - self.bad_restart) * self.repair_rate * overlap * math.exp(-slower * span)
        failed = max(0.0, exponential(self.repair_rate, span) - working)
        return [working, failed, math.exp(-self.repair_rate * span)]
