"""What the readings of one unit say of its wear and of its own pace.

Exact readings give the conjugate law of the pace (Lawless and Crowder 2004). Noisy ones are filtered by Bayes' rule
on a grid of paces and amounts of wear. Either may start at a reading, where it is not known when the unit was new.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy import special

from wearwise.problems.common.wear_pace import Reading
from wearwise.structures import Process, Wear
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.paces import Paces
from wearwise.structures.sampling import Indices

_PACES = 21
_OFFSETS = np.arange(-12, 13)
_POINTS_IN_A_DEVIATION = 2.5
_WITHIN_A_CELL = (np.arange(8) + 0.5) / 8
_SCORES = np.linspace(-20, 20, 801)
_NEGLIGIBLE = 1e-10


class Belief(ABC):
    """Of one unit's pace, and of its wear when it was last read.

    wear, wear_error, pace: the mean wear then, its standard deviation, and the median pace.
    """

    wear: float
    wear_error: float = 0.0
    pace: float

    @abstractmethod
    def failure(self, clocks: Array) -> Array:
        """The chance of a failure while the clock runs so far from the reading. Each run is above 0."""

    @abstractmethod
    def draw(self, count: int, random: Generator) -> tuple[Array, Array]:
        """So many amounts of wear, each with its pace."""


class _Conjugate(Belief):
    """The wear is known, and the pace has a law of the model's own family."""

    def __init__(self, paces: Paces, wear: float, level: float) -> None:
        self.paces, self.wear, self.gap = paces, wear, level - wear
        self.pace = float(paces.at_score(0.0))

    def failure(self, clocks: Array) -> Array:
        return self.paces.exceedance(self.gap, clocks)

    def draw(self, count: int, random: Generator) -> tuple[Array, Array]:
        return np.full(count, self.wear), self.paces.draw(count, random)


class _Points(Belief):
    """Masses with a row for each of some paces, and a column for each of some amounts of wear."""

    def __init__(self, model: Wear, paces: Array, amounts: Array, masses: Array) -> None:
        masses = masses / masses.sum()
        rows, columns = np.nonzero(masses > _NEGLIGIBLE)
        self.paces, self.amounts = paces[rows], amounts[columns]
        self.masses = masses[rows, columns] / masses[rows, columns].sum()
        self.process = process_at(model, self.paces[:, None])
        self.gaps = np.maximum(model.failure_level - self.amounts[:, None], 1e-9 * model.failure_level)
        self.wear = float(self.masses @ self.amounts)
        self.wear_error = float(np.sqrt(self.masses @ (self.amounts - self.wear) ** 2))
        by_pace = masses.sum(axis=1)
        self.pace = float(np.interp(0.5, by_pace.cumsum() - by_pace / 2, paces))

    def failure(self, clocks: Array) -> Array:
        return floats(self.masses @ self.process.exceedance_on_clock(self.gaps, clocks))

    def draw(self, count: int, random: Generator) -> tuple[Array, Array]:
        chosen = random.choice(len(self.masses), count, p=self.masses)
        return self.amounts[chosen], self.paces[chosen]


def typical_process(model: Wear) -> Process:
    """The process of a unit that has the model's stated parameters."""
    paces = model.as_paces()
    process = paces.typical if paces else model.as_process()
    assert process is not None
    return process


def process_at(model: Wear, paces: Array) -> Process:
    """The process of units that have these paces. Without a spread, all have the model's."""
    law = model.as_paces()
    return law.process_at(paces) if law else typical_process(model)


def belief_after(model: Wear, run: Sequence[Reading]) -> Belief:
    """The belief at the last of some readings, of which the first may be that of a new unit."""
    first, last = run[0], run[-1]
    typical, paces = typical_process(model), model.as_paces()
    clock = float(typical.clock(first.age, last.age - first.age)) if last.age > first.age else 0.0
    if last.noise:
        return _filtered(model, run, clock)
    if paces is None:
        return _Points(model, floats([typical.pace]), floats([last.wear]), np.ones((1, 1)))
    learnt = paces.after(last.wear - first.wear, clock) if clock else paces
    return _Conjugate(learnt, last.wear, model.failure_level)


def _filtered(model: Wear, run: Sequence[Reading], clock: float) -> Belief:
    """Bayes' rule along noisy readings. The points of each lie around it, on one lattice that has a point at 0."""
    spacing = run[-1].noise / _POINTS_IN_A_DEVIATION
    paces, prior = _pace_grid(model, run, clock)
    process = process_at(model, paces[:, None, None])
    places, likelihood = _points_of(model, run[0], spacing)
    masses = np.outer(prior, likelihood)
    for before, reading in pairwise(run):
        later, likelihood = _points_of(model, reading, spacing)
        steps = later[None, :] - places[:, None]
        chances = _step_chances(process, np.arange(steps.min(), steps.max() + 1), spacing, before.age, reading.age)
        moves = np.broadcast_to(chances, (len(paces), chances.shape[1]))[:, steps - steps.min()]
        grown = np.einsum("pi,pij->pj", masses, moves) * likelihood
        if not grown.sum() > 1e-200:  # a reading that the model cannot explain is taken at its word
            grown = np.outer(masses.sum(axis=1), likelihood)
        places, masses = later, grown / grown.sum()
    return _Points(model, paces, floats(spacing * places), masses)


def _points_of(model: Wear, reading: Reading, spacing: float) -> tuple[Indices, Array]:
    """The places on the lattice near a reading of a unit that works, and the reading's likelihood at each."""
    if not reading.noise:
        return np.array([round(reading.wear / spacing)]), np.ones(1)
    highest = int(np.ceil(model.failure_level / spacing)) - 1
    places = min(round(reading.wear / spacing), highest - _OFFSETS[-1]) + _OFFSETS
    scores = (spacing * places - reading.wear) / reading.noise
    return places, floats(np.exp(-(scores**2) / 2))


def _step_chances(process: Process, steps: Indices, spacing: float, start: float, end: float) -> Array:
    """The chance of each number of steps, for each pace. A growth is shared between its two neighbours."""
    if end <= start:
        return floats(steps == 0)[None, :]
    clock = process.clock(start, end - start)
    growth = spacing * (np.append(steps[0] - 1, steps)[None, :, None] + _WITHIN_A_CELL)
    if process.family == "wiener":
        above = special.ndtr((process.pace * clock - growth) / np.sqrt(process.variance * clock))
    else:
        above = np.where(growth > 0, process.exceedance_on_clock(np.abs(growth), clock), 1)
    return floats(np.maximum(-np.diff(above.mean(axis=2)), 0))


def _pace_grid(model: Wear, run: Sequence[Reading], clock: float) -> tuple[Array, Array]:
    """Paces that cover all that the readings allow, evenly in their normal scores, with their weights."""
    law = model.as_paces()
    if law is None:
        return floats([typical_process(model).pace]), np.ones(1)
    growth = run[-1].wear - run[0].wear
    doubt = 3 * float(np.hypot(run[0].noise, run[-1].noise))
    least = -np.inf if law.typical.family == "wiener" else 0.0
    slowest = law.after(max(growth - doubt, least), clock).at_score(-4.0) if clock else law.at_score(-5.0)
    fastest = law.after(max(growth, least) + doubt, clock).at_score(4.0) if clock else law.at_score(5.0)
    low, high = np.interp([slowest, fastest], law.at_score(_SCORES), _SCORES)
    scores = np.linspace(low, high, _PACES)
    return law.at_score(scores), floats(np.exp((scores**2).min() / 2 - scores**2 / 2))
