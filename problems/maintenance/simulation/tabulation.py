"""A plugin's wear as a table of quantiles, from which the compiled simulator draws without calling Python.

Time is first put on a clock that runs with the wear: −log E[exp(−wear / level)], which adds up over any independent
increments. On that clock nearly every wear process is stationary, so one table over spans and chances serves all ages.
Where it is not, there is such a table for each of several ages. A table is used only if it gives the model's own
probabilities at points that it was not built from.

Wear that comes in separate jumps may not grow at all within a span, which would put a corner into its quantiles. Its
table has that chance apart, and the quantiles given that it grows. If the jumps are all equal, the table holds a smooth
curve through the whole numbers of them, which is rounded down when it is drawn from.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearwise.structures import Wear
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import crossing

# Times and spans are in median lives. Their nodes are evenly spaced within each octave, from 2^LOWEST on.
LOWEST_TIME, TIME_STEPS = -30, 128
LOWEST_SPAN, SPAN_STEPS = -20, 16
LEAST_LOG_ODDS, LOG_ODDS_STEP, ODDS_NODES = -12.0, 0.1, 421  # against an increment's being exceeded
_LOG_ODDS = LEAST_LOG_ODDS + LOG_ODDS_STEP * np.arange(ODDS_NODES)
# After its quantiles, a row has −log P(no growth) and the size of equal steps. Each is 0 if the wear has no such thing.
JUMPS_COLUMN, STEP_COLUMN, COLUMNS = ODDS_NODES, ODDS_NODES + 1, ODDS_NODES + 2
STEP_EXCESS = 1 + 1e-9  # so that steps add up to a threshold that is a multiple of them, in spite of rounding
_ANY_GROWTH = 1e-13  # of the failure level
_MOST_STEPS = 2000
_AGES = 17
_AMOUNTS = np.concatenate([np.geomspace(1e-12, 0.01, 150, endpoint=False), np.linspace(0.1, 3**0.5, 200) ** 2])
_REFINEMENTS = 2
_MEAN_TOLERANCE = 5e-4
_CHANCE_TOLERANCE = 0.03


@attrs.frozen(eq=False)
class WearTable:
    """The law of a wear process's increments.

    life: its median life.
    clocks: the clock at each of the times `octaves(LOWEST_TIME, ...)`; empty where the clock is the time itself.
    age_step: the clock between the ages that have a table.
    quantiles: the increment for each age, span on the clock, and log-odds; then the two further columns.
    """

    life: float
    clocks: Array
    age_step: float
    quantiles: Array

    def clock(self, time: Array) -> Array:
        return _clock_at(self.clocks, time / self.life)


def octaves(lowest: int, highest: int, steps: int) -> Array:
    """Values from 2^lowest to 2^highest, in so many even steps within each octave."""
    within = np.multiply.outer(2.0 ** np.arange(lowest, highest), 1 + np.arange(steps) / steps)
    return np.append(within.ravel(), 2.0**highest)


@lru_cache(maxsize=8)
def tabulate(model: Wear) -> WearTable | None:
    """The simplest table that gives a model's law, or None if none does."""
    life, longest = model.quantile([0.5, 1 - 1e-12]).tolist()
    if not 0 < life < math.inf:
        return None
    highest = math.ceil(math.log2(min(2 * longest / life, 1024)))
    with np.errstate(all="ignore"):
        return next((table for table in _candidates(model, life, highest) if _is_accurate(model, table)), None)


class _Jumps(NamedTuple):
    """Whether wear comes in separate jumps, and their size if they are all equal."""

    separate: bool
    step: float = 0.0


def _jumps(model: Wear, life: float) -> _Jumps:
    """How the wear comes, as far as a short span shows."""
    level = model.failure_level

    def chance(amount: ArrayLike) -> Array:
        return floats(model.exceedance(amount, 0.9 * life, 1e-4 * life))

    growing = float(chance(_ANY_GROWTH * level))
    if not 0 < growing < 0.999 or not math.isclose(chance(1e-10 * level), growing, rel_tol=1e-4):
        return _Jumps(separate=False)
    ends = floats([1e-10 * level]), floats([2 * level])
    least = crossing(lambda amount: 0.99 * growing - chance(amount), *ends, tolerance=0.0).item()
    equal = level / _MOST_STEPS < least < 2 * level and _only_multiples(model, least, life)
    return _Jumps(separate=True, step=least if equal else 0.0)


def _only_multiples(model: Wear, step: float, life: float) -> bool:
    """Whether, up to the failure level, no increment lies between two multiples of a step."""
    multiples = step * np.arange(math.ceil(model.failure_level / step))[:, None, None]
    ages, spans = life * floats([[0], [0.3], [0.9], [2]]), life * floats([1e-4, 0.01, 0.1, 1, 4])
    just_above = model.exceedance(multiples + 1e-10 * step, ages, spans)
    just_below_the_next = model.exceedance(multiples + (1 - 1e-10) * step, ages, spans)
    return bool(np.allclose(just_above, just_below_the_next, rtol=1e-7, atol=1e-14))


def _candidates(model: Wear, life: float, highest: int) -> Iterator[WearTable]:
    jumps = _jumps(model, life)
    if model.stationary or _looks_stationary(model, life):
        yield _build(model, life, floats([]), highest, jumps, ages=1)
    if not model.stationary:
        clocks = _clocks(model, life, highest + 1)
        highest_span = math.ceil(math.log2(min(clocks[-1], 1024)))
        yield _build(model, life, clocks, highest_span, jumps, ages=1)
        yield _build(model, life, clocks, highest_span, jumps, ages=_AGES)


def _looks_stationary(model: Wear, life: float) -> bool:
    amounts = model.failure_level * floats([[0.02], [0.2], [0.9]])
    chances = model.exceedance(amounts, life * floats([0, 0.01, 0.37, 1.1, 4.3]), 0.2 * life)
    return bool(np.allclose(chances, chances[..., :1], rtol=1e-9, atol=1e-14))


def _times(clocks: Array) -> Array:
    return octaves(LOWEST_TIME, LOWEST_TIME + (len(clocks) - 1) // TIME_STEPS, TIME_STEPS)


def _clock_at(clocks: Array, times: Array) -> Array:
    return floats(np.interp(times, np.append(0, _times(clocks)), np.append(0, clocks))) if len(clocks) else times


def _time_at(clocks: Array, wanted: Array) -> Array:
    return floats(np.interp(wanted, np.append(0, clocks), np.append(0, _times(clocks)))) if len(clocks) else wanted


def _clocks(model: Wear, life: float, highest: int) -> Array:
    """The clock at each time, scaled to be 1 after a median life.

    For an increment X, 1 − E exp(−X) is the integral of exp(−x) P(X > x), which is taken over the logarithm of x.
    """
    from scipy.interpolate import PchipInterpolator

    step = 0.03
    amounts = np.exp(np.arange(-26, 3.5, step))
    times = np.append(0, 2.0 ** np.arange(LOWEST_TIME, highest + 0.01, 1 / 8))
    chances = model.exceedance(model.failure_level * amounts, life * times[:-1, None], life * np.diff(times)[:, None])
    lost = np.minimum(chances @ (step * amounts * np.exp(-amounts)), 1 - 1e-12)
    coarse = np.cumsum(np.maximum(-np.log1p(-lost), 1e-200))
    logarithm = PchipInterpolator(np.log(times[1:]), np.log(coarse))
    return floats(np.exp(logarithm(np.log(octaves(LOWEST_TIME, highest, TIME_STEPS))) - logarithm(0.0)))


def _build(model: Wear, life: float, clocks: Array, highest_span: int, jumps: _Jumps, ages: int) -> WearTable:
    oldest = float(_clock_at(clocks, np.minimum(model.quantile(1 - 1e-4), 8 * life) / life))
    age_step = oldest / max(ages - 1, 1)
    runs = octaves(LOWEST_SPAN, highest_span, SPAN_STEPS)
    quantiles = []
    for began in age_step * np.arange(ages):
        age = life * float(_time_at(clocks, floats(began)))
        spans = np.maximum(life * _time_at(clocks, began + runs) - age, 1e-300)
        quantiles.append(_rows(model, age, spans, jumps))
    return WearTable(life, clocks, age_step, floats(quantiles))


def _rows(model: Wear, age: float, spans: Array, jumps: _Jumps) -> Array:
    """The table's row for each span from an age."""
    rows = np.zeros((len(spans), COLUMNS))
    growing = np.ones(len(spans))
    if jumps.separate:
        growing = np.clip(model.exceedance(_ANY_GROWTH * model.failure_level, age, spans), 1e-300, 1 - 1e-16)
        rows[:, JUMPS_COLUMN] = -np.log1p(-growing)

    def law(amounts: Array) -> Array:
        return floats(model.exceedance(amounts, age, spans[:, None]) / growing[:, None])

    if jumps.step:
        counts = np.arange(2, 2 * model.failure_level / jumps.step + 6)
        chances = law((counts - 0.5) * jumps.step)
        rows[:, :ODDS_NODES] = jumps.step * floats([_smooth_counts(counts, row) for row in chances])
        rows[:, STEP_COLUMN] = jumps.step
    else:
        rows[:, :ODDS_NODES] = _quantiles(law, model.failure_level, len(spans))
    return rows


def _smooth_counts(counts: Array, chances: Array) -> Array:
    """At each of the table's log-odds, a smooth curve that passes each count at the chance of reaching it."""
    from scipy.interpolate import PchipInterpolator

    telling = (chances > 1e-250) & (chances < 1 - 1e-12) & (np.diff(chances, prepend=1) < 0)
    if telling.sum() < 2:
        return floats(1.5 + (special.logit(chances)[:, None] >= -_LOG_ODDS).sum(axis=0))
    log_odds, first = np.maximum.accumulate(-special.logit(chances[telling])), counts[telling][0]
    log_odds, kept = np.unique(log_odds, return_index=True)
    log_odds = np.append(log_odds[0] - (log_odds[1] - log_odds[0]), log_odds)
    curve = PchipInterpolator(log_odds, np.append(first - 1, counts[telling][kept]))
    return floats(curve(np.clip(_LOG_ODDS, log_odds[0], log_odds[-1])))


def _quantiles(law: Callable[[Array], Array], level: float, spans: int) -> Array:
    """For each span, the increment at each of the table's log-odds. `law` gives exceedances, a row to a span."""
    wanted = -special.ndtri(special.expit(-_LOG_ODDS))
    amounts = np.tile(level * _AMOUNTS, (spans, 1))
    scores = _scores(law(amounts))
    rows = _inverted(amounts, scores, wanted)
    for _ in range(_REFINEMENTS):  # the quantiles so far join the grid, which so follows the law's own scale
        added = np.maximum(rows, amounts[:, :1])
        amounts = np.hstack([amounts, added])
        scores = np.hstack([scores, _scores(law(added))])
        rows = _inverted(amounts, scores, wanted)
    # A straight line between two nodes lies off a curve by a twelfth of its second difference, on average.
    rows[:, 1:-1] -= np.diff(rows, 2) / 12
    return floats(np.maximum.accumulate(np.maximum(rows, 0), axis=1))


def _scores(exceedances: Array) -> Array:
    """The normal scores of the amounts that are exceeded with these chances."""
    return floats(-special.ndtri(np.clip(exceedances, 1e-15, 1 - 1e-7)))


def _inverted(amounts: Array, scores: Array, wanted: Array) -> Array:
    """In each row, the amounts that have the wanted scores."""
    order = np.argsort(amounts, axis=1)
    rising = np.maximum.accumulate(np.take_along_axis(scores, order, axis=1), axis=1)
    rows = zip(rising, np.take_along_axis(amounts, order, axis=1), strict=True)
    return floats([np.interp(wanted, row, points, left=0.0) for row, points in rows])


def _looked_up(table: WearTable, age: float, span: float, log_odds: Array) -> tuple[float, Array]:
    """The chance of any growth, and the increments given that, as the compiled simulator would draw them."""
    began, ended = table.clock(floats([age, age + span])).tolist()
    ages, spans, _ = table.quantiles.shape
    runs = octaves(LOWEST_SPAN, LOWEST_SPAN + (spans - 1) // SPAN_STEPS, SPAN_STEPS)
    place = min(began / table.age_step, ages - 1)
    younger, older = table.quantiles[int(place)], table.quantiles[math.ceil(place)]
    rows = younger + (older - younger) * (place % 1)
    span_place = float(np.interp(ended - began, runs, np.arange(spans)))
    shorter, longer = rows[int(span_place)], rows[math.ceil(span_place)]
    row = shorter + (longer - shorter) * (span_place % 1)
    increments = np.interp(log_odds, _LOG_ODDS, row[:ODDS_NODES])
    if step := row[STEP_COLUMN]:
        increments = np.maximum(np.floor(increments / step), 1) * step * STEP_EXCESS
    return -math.expm1(-row[JUMPS_COLUMN]) if row[JUMPS_COLUMN] else 1.0, floats(increments)


def _mean_increment(model: Wear, age: float, span: float, step: float) -> float:
    """The mean of the smaller of the increment and the failure level."""
    level = model.failure_level
    if step:
        edges = np.append(np.arange(0, level, step), level)
        return float(model.exceedance(edges[:-1] + step / 2, age, span) @ np.diff(edges))
    amounts = level * np.geomspace(1e-13, 1, 6000)
    return float(np.trapezoid(model.exceedance(amounts, age, span), amounts))


def _is_accurate(model: Wear, table: WearTable) -> bool:
    """Whether the table has the model's mean increments and tail probabilities, over spans that it has no node at."""
    ages = table.life * floats([0, 0.031, 0.27, 0.71, 1.07])
    spans = table.life * floats([0.0043, 0.037, 0.21, 0.67])
    return all(_agrees(model, table, age, span) for age in ages.tolist() for span in spans.tolist())


def _agrees(model: Wear, table: WearTable, age: float, span: float) -> bool:
    level, step = model.failure_level, float(table.quantiles[0, 0, STEP_COLUMN])
    log_odds = np.arange(-11.987, 20, 0.001 if step else 0.01)
    growing, increments = _looked_up(table, age, span, log_odds)
    increments = np.minimum(increments, level)
    chances = growing * special.expit(-log_odds)
    # The clock is straight between its nodes. That moves a little wear from one span to the next, and adds none.
    moved = level * (3e-5 if len(table.clocks) else 1e-6)

    mean = _mean_increment(model, age, span, step)
    weights = special.expit(log_odds) * special.expit(-log_odds)
    if not abs(growing * increments @ weights / weights.sum() - mean) <= _MEAN_TOLERANCE * mean + moved:
        return False

    judged = (increments > 0.01 * mean) & (increments < level) & (chances > 2e-9)
    increments, chances = increments[judged], chances[judged]
    slack = step / 2 if step else 1e-3 * increments + moved
    most = model.exceedance(np.maximum(increments - slack, 1e-13 * level), age, span) * (1 + _CHANCE_TOLERANCE)
    least = model.exceedance(increments + slack, age, span) * (1 - _CHANCE_TOLERANCE)
    return bool(((least <= chances) & (chances <= most)).all())
