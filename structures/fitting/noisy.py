"""The likelihood of wear that is read with a normal error."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from wearwise.contracts.fitting import Likelihood, LogLikelihood, Readings, Values
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats
from wearwise.structures.fitting import spread
from wearwise.structures.fitting.increments import LOG_TWO_PI, Growing, Increments
from wearwise.structures.fitting.rounds import in_rounds

Ranks = Callable[[Values], Array]
Clock = Callable[[Values], Array]
MOST_STEPS = 50_000
_NODES_A_SIDE = 30
_NODES_PER_SD = 5


def with_noise(
    law: Increments, readings: Readings, start: Values, clock: Clock, exact: Callable[[], tuple[LogLikelihood, Ranks]]
) -> tuple[Likelihood, Ranks]:
    """The likelihood, and each step's rank.

    `start` was guessed as if there were no noise. `exact` gives the likelihood at a noise of 0.
    """
    growth = readings.growth
    guess = _first_guess(law, readings, start, clock(start))
    noise = guess["noise"]
    if not isinstance(law, Growing):
        normal = _Normal(law, readings, clock)
        smooth = Likelihood(start=guess, log_likelihood=normal.log_likelihood, vanishing=["noise"], apart=["noise"])
        if not readings.spread:
            return smooth, normal.ranks
        smooth = attrs.evolve(smooth, start=spread.first_guess(law, readings, guess, clock(start)))
        return spread.with_spread(law, readings, smooth, normal.ranks, normal.evidence)
    most, options = (MOST_STEPS // 10, "--noise and --spread") if readings.spread else (MOST_STEPS, "--noise")
    if len(readings) > most:
        raise InputError(f"with {options}, {law.name} takes at most {most:,} readings; fit a sample of the units")
    if readings.spread:
        guess = spread.first_guess(law, readings, guess, clock(start))
    guess["noise"] = max(noise, -float(growth.min()) / 5)
    noiseless = exact() if (growth > 0).all() and (readings.end > readings.start).all() else None
    lattice = (_SpreadLattice if readings.spread else _Lattice)(law, readings, clock)

    def around(centre: Values) -> LogLikelihood:
        """The log-likelihood on a lattice that stays as it is near `centre`, so that its differences are smooth."""

        def log_likelihood(values: Values) -> float:
            if values["noise"] < 1e-3 * noise:
                return noiseless[0](values) if noiseless else -math.inf
            near = 0.6 < centre["noise"] / values["noise"] < 1.6
            return lattice.filter(values, (centre if near else values)["noise"] / _NODES_PER_SD)[0]

        return log_likelihood

    def ranks(values: Values) -> Array:
        if noiseless and values["noise"] < 1e-3 * noise:
            return noiseless[1](values)
        return lattice.filter(values, values["noise"] / _NODES_PER_SD, with_ranks=True)[1]

    return Likelihood(
        start=guess,
        log_likelihood=lambda values: around(values)(values),
        around=around,
        vanishing=["noise"] * bool(noiseless) + ["spread"] * readings.spread,
        apart=["noise"],
    ), ranks


def _first_guess(law: Increments, readings: Readings, start: Values, clock: Array) -> dict[str, float]:
    """The guess `start`, with a share of the steps' scatter put down to noise."""
    mean, variance = law.moments(start)
    residuals = readings.growth - mean * clock
    scatter = float(np.mean(residuals**2))
    # Successive steps share one error with opposite signs, so that their covariance is minus its variance.
    follows = ~readings.first[1:]
    noise_variance = -float((residuals[1:] * residuals[:-1]) @ follows) / max(int(follows.sum()), 1)
    share = min(max(2 * noise_variance / scatter, 0.1), 0.8)
    variance = min(variance, (1 - share) * scatter / float(clock.mean()))
    return {**start, **law.from_moments(mean, variance), "noise": math.sqrt(share * scatter / 2)}


class _Normal:
    """For a Wiener process the steps are jointly normal, with a tridiagonal covariance."""

    def __init__(self, law: Increments, readings: Readings, clock: Clock) -> None:
        self.law, self.clock, self.growth = law, clock, readings.growth
        self.errors = 2.0 - (readings.first & readings.from_zero)
        self.shares = -1.0 * ~readings.first[1:]

    def _innovations(self, values: Values) -> tuple[Array, Array] | None:
        """Each step less its forecast from the unit's earlier ones, and the variance of that."""
        from scipy.linalg import lapack

        mean, variance = self.law.moments(values)
        clock = self.clock(values)
        noise = values["noise"] ** 2
        variances, factors, failed = lapack.dpttrf(variance * clock + noise * self.errors, noise * self.shares)
        if failed:
            return None
        solved, _ = lapack.dpttrs(variances, factors, self.growth - mean * clock)
        solved[:-1] += factors * solved[1:]
        return variances * solved, variances

    def log_likelihood(self, values: Values) -> float:
        if (found := self._innovations(values)) is None:
            return -math.inf
        surprises, variances = found
        return -float(surprises @ (surprises / variances) + np.log(variances).sum() + len(variances) * LOG_TWO_PI) / 2

    def evidence(self, values: Values) -> tuple[Array, Array]:
        """The growths and the clocks that would tell as much of the drift if they had been read without noise."""
        from scipy.linalg import lapack

        variance, clock, noise = self.law.moments(values)[1], self.clock(values), values["noise"] ** 2
        weights = variance * lapack.dptsv(variance * clock + noise * self.errors, noise * self.shares, clock)[2]
        return weights * self.growth, weights * clock

    def ranks(self, values: Values) -> Array:
        found = self._innovations(values)
        assert found is not None
        return floats(special.ndtr(found[0] / np.sqrt(found[1])))


class _Lattice:
    """A filter on the error of the latest reading, whose density is held at evenly spaced nodes.

    The density is linear between nodes and is integrated exactly against the increment's law, which may be singular at
    0 or far narrower than the spacing. Subtracting a twelfth of the second difference undoes the bias of the chords.
    """

    def __init__(self, law: Growing, readings: Readings, clock: Clock) -> None:
        self.law, self.clock, self.from_zero = law, clock, readings.from_zero
        self.rounds = in_rounds(np.flatnonzero(readings.first), len(readings))
        self.growth = readings.growth
        self._remembered = lru_cache(maxsize=2 if len(readings) > 5000 else 16)(
            lambda process, spacing: self._weights(dict(process), spacing)
        )

    def _levels(self, spacing: float, reach: int) -> Array:
        return self.growth[:, None] + spacing * np.arange(-reach, reach + 1)

    def _runs(self, values: Values) -> Array:
        clock = self.clock(values)
        return floats(np.maximum(clock, 1e-12 * clock.mean())[:, None])

    def _weights(self, values: Values, spacing: float) -> Array:
        """For each step, the increment's law under a triangle at each multiple of the spacing from its growth.

        A value may be a column, with an entry for each step.
        """
        levels = self._levels(spacing, 2 * _NODES_A_SIDE + 1)
        shortfall = np.zeros(levels.shape)
        above = levels > 0

        def where_above(value: Any) -> Any:
            return np.broadcast_to(value, above.shape)[above] if np.ndim(value) else value

        own = {name: where_above(value) for name, value in values.items()}
        shortfall[above] = self.law.shortfall(own, levels[above], where_above(self._runs(values)))
        return np.maximum(np.diff(shortfall, 2) / spacing, 0)

    def filter(self, values: Values, spacing: float, with_ranks: bool = False) -> tuple[float, Array]:
        """The log-likelihood, and on request each reading's rank in its forecast."""
        weights = self._remembered(tuple((name, x) for name, x in values.items() if name != "noise"), spacing)
        terms, ranks = self._by_step(values, weights, spacing, with_ranks)
        return float(terms.sum()), ranks

    def _by_step(self, values: Values, weights: Array, spacing: float, with_ranks: bool) -> tuple[Array, Array]:
        """What each step adds to the log-likelihood, and on request its rank."""
        size = 2 * _NODES_A_SIDE + 1
        error = np.exp(-((spacing * np.arange(-_NODES_A_SIDE, _NODES_A_SIDE + 1) / values["noise"]) ** 2) / 2)
        error /= error.sum()
        below = self.law.cumulative(values, self._levels(spacing, size - 1), self._runs(values)) if with_ranks else None
        belief = np.tile(np.eye(size)[_NODES_A_SIDE] if self.from_zero else error, (len(self.rounds[0]), 1))
        terms, ranks = np.zeros((2, len(self.growth)))

        def carried(kernel: Array, masses: Array) -> Array:
            # The increment is the growth read, plus the old error, less the new one.
            return floats(np.einsum("uij,uj->ui", sliding_window_view(kernel, size, axis=1), masses)[:, ::-1])

        for step, rows in enumerate(self.rounds):
            belief = belief[: len(rows)]
            if below is not None:
                ranks[rows] = carried(below[rows], belief) @ error
            joint = carried(weights[rows], belief)
            if step == 0 and self.from_zero:  # the first wear is known exactly, so the error takes the correction
                joint = np.maximum(joint, 1e-100) * _sharpened(error)
            else:
                joint[:, 1:-1] -= np.diff(joint, 2) / 12
                joint = np.maximum(joint, 1e-100) * error
            mass = joint.sum(axis=1, keepdims=True)
            terms[rows] = np.log(mass[:, 0] / spacing)
            belief = joint / mass
        return terms, ranks


class _SpreadLattice(_Lattice):
    """The filter at a few paces for each unit, which are then averaged out."""

    def __init__(self, law: Growing, readings: Readings, clock: Clock) -> None:
        super().__init__(law, readings, clock)
        self.unit = np.cumsum(readings.first) - 1

    def filter(self, values: Values, spacing: float, with_ranks: bool = False) -> tuple[float, Array]:
        growth, clock = np.bincount(self.unit, self.growth), np.bincount(self.unit, self.clock(values))
        error = values["noise"] ** 2 * (1 if self.from_zero else 2)  # of a unit's whole growth
        paces, log_weights = spread.likely_paces(self.law, values, floats(growth), floats(clock), error)
        terms, ranks = [], []
        for pace in paces:
            own = self.law.at_pace(values, pace[self.unit, None])
            by_step, ranked = self._by_step(own, self._weights(own, spacing), spacing, with_ranks)
            terms.append(np.bincount(self.unit, by_step))
            ranks.append(ranked)
        joint = log_weights + np.array(terms)
        drawn = spread.drawn_nodes(joint)[self.unit]
        return float(special.logsumexp(joint, axis=0).sum()), np.array(ranks)[drawn, np.arange(len(drawn))]


def _sharpened(density: Array) -> Array:
    """A density less a twelfth of its second difference."""
    return floats(np.maximum(np.convolve(density, [-1 / 12, 14 / 12, -1 / 12], "same"), 0))
