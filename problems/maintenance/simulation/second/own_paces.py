"""The wear of units that each have their own pace. All arrays have an entry for each unit."""

import numpy as np

from wearwise.structures.distributions import Array
from wearwise.structures.models.paces import Paces
from wearwise.structures.sampling import crossing

_SMALLEST_SHARE = 1e-14  # of a span


def draw_failure_times(
    law: Paces, paces: Array, gaps: Array, ages: Array, spans: Array, random: np.random.Generator
) -> Array:
    """The time until each unit fails, by inverting the law of that time; infinite if that is beyond its span."""

    def excess(share: Array, paces: Array, gaps: Array, ages: Array, spans: Array, chances: Array) -> Array:
        return law.process_at(paces).exceedance(gaps, ages, share * spans) - chances

    arguments = (paces, gaps, ages, spans, random.random(len(gaps)))
    fails = excess(np.ones(len(gaps)), *arguments) > 0
    times = np.full(len(gaps), np.inf)
    if count := np.count_nonzero(fails):
        low, high = np.full(count, _SMALLEST_SHARE), np.ones(count)
        times[fails] = spans[fails] * crossing(excess, low, high, *(each[fails] for each in arguments), tolerance=1e-8)
    return times


def _draw_growth(
    law: Paces, paces: Array, ages: Array, spans: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """The growth within each span, and the highest on the way."""
    process = law.process_at(paces)
    growth = process.draw_increments(ages, spans, random)
    return growth, process.draw_peaks(growth, ages, spans, random)


def draw_surviving_growth(
    law: Paces, paces: Array, gaps: Array, ages: Array, spans: Array, random: np.random.Generator
) -> Array:
    """The growth of units that are known not to have crossed their gaps: each is drawn again until it does not."""
    growth, left = np.zeros(len(gaps)), np.arange(len(gaps))
    while len(left):
        growth[left], peaks = _draw_growth(law, paces[left], ages[left], spans[left], random)
        left = left[peaks >= gaps[left]]
    return growth


def draw_survivors(
    law: Paces, level: float, age: float, count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """The paces and the wear of so many units that have worked up to an age. Few of them are fast ones."""
    paces, wear, left = np.zeros(count), np.zeros(count), np.arange(count)
    while len(left):
        paces[left] = law.draw(len(left), random)
        wear[left], peaks = _draw_growth(law, paces[left], np.zeros(len(left)), np.full(len(left), age), random)
        left = left[peaks >= level]
    return paces, wear
