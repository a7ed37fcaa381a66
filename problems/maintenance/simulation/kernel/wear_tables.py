"""Drawing a plugin's wear from its table, which `tabulation` describes and builds."""

import math
from typing import Any

from wearwise.problems.maintenance.simulation import tabulation as t
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined

OUT_OF_REACH = math.inf


@inlined
def _place(value: float, lowest_octave: int, steps: int) -> float:
    """Where a value lies among those of `tabulation.octaves`, counted in nodes."""
    mantissa, exponent = math.frexp(value)
    return (exponent - 1 - lowest_octave + 2 * mantissa - 1) * steps


@inlined
def _value(place: float, lowest_octave: int, steps: int) -> float:
    """The inverse of `_place`."""
    octave = int(place / steps)
    return math.ldexp(1 + place / steps - octave, octave + lowest_octave)


@inlined
def _between(numbers: Any, first: int, place: float) -> float:
    node = int(place)
    low: float = numbers[first + node]
    high: float = numbers[first + node + 1]
    return low + (high - low) * (place - node)


@inlined
def _clock(table: Any, numbers: Any, time: float) -> float:
    """The clock at an age, in lives. It stands still at the end of the table."""
    place = _place(time, t.LOWEST_TIME, t.TIME_STEPS)
    if time <= 0 or place < 0:
        return float(numbers[table.first_clock] * math.ldexp(time, -t.LOWEST_TIME))
    return _between(numbers, table.first_clock, min(place, table.times - 1.000001))


@inlined
def _time(table: Any, numbers: Any, clock: float) -> float:
    """The inverse of `_clock`."""
    first = table.first_clock
    if clock <= numbers[first]:
        return math.ldexp(clock / numbers[first], t.LOWEST_TIME)
    low, high = 0, table.times - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if numbers[first + middle] < clock:
            low = middle
        else:
            high = middle
    share = (clock - numbers[first + low]) / (numbers[first + high] - numbers[first + low])
    return _value(low + min(share, 1.0), t.LOWEST_TIME, t.TIME_STEPS)


@inlined
def _entry(table: Any, numbers: Any, age_place: float, span_place: float, column_place: float) -> float:
    """What the table holds between its ages, its spans and its columns."""
    age_node, span_node = int(age_place), int(span_place)
    first = table.first_quantile + (age_node * table.spans + span_node) * t.COLUMNS
    shorter = _between(numbers, first, column_place)
    longer = _between(numbers, first + t.COLUMNS, column_place)
    if table.ages > 1:
        first += table.spans * t.COLUMNS
        shorter += (_between(numbers, first, column_place) - shorter) * (age_place - age_node)
        longer += (_between(numbers, first + t.COLUMNS, column_place) - longer) * (age_place - age_node)
    return shorter + (longer - shorter) * (span_place - span_node)


@inlined
def _odds_place(chance: float) -> float:
    place = (math.log((1 - chance) / chance) - t.LEAST_LOG_ODDS) / t.LOG_ODDS_STEP
    return min(max(place, 0.0), t.ODDS_NODES - 1.000001)


@inlined
def _comes_in_jumps(table: Any, numbers: Any) -> bool:
    return bool(numbers[table.first_quantile + t.JUMPS_COLUMN] > 0)


@inlined
def _increment(table: Any, numbers: Any, age_place: float, span_place: float, chance: float) -> float:
    """The increment that is exceeded with this chance."""
    if _comes_in_jumps(table, numbers):
        growing = -math.expm1(-_entry(table, numbers, age_place, span_place, t.JUMPS_COLUMN))
        if chance >= growing:
            return 0.0
        chance /= growing
    increment = _entry(table, numbers, age_place, span_place, _odds_place(chance))
    step: float = numbers[table.first_quantile + t.STEP_COLUMN]
    if step > 0:
        return max(math.floor(increment / step), 1) * step * t.STEP_EXCESS
    return increment


@compiled
def _passage_clock(table: Any, numbers: Any, age_place: float, chance: float, gap: float, high: float) -> float:
    """The clock at which the increment of this chance reaches the gap, which it has by the span place `high`."""
    low = 0.0
    below = _increment(table, numbers, age_place, low, chance)
    if below >= gap:
        return math.ldexp(0.5, t.LOWEST_SPAN)
    above = _increment(table, numbers, age_place, high, chance)
    # Between two nodes the increment is straight, unless it comes in jumps.
    resolution = 2.0**-10 if _comes_in_jumps(table, numbers) else 1.0
    while high - low > resolution:
        middle = low + resolution * max(1, int((high - low) / (2 * resolution)))
        increment = _increment(table, numbers, age_place, middle, chance)
        if increment < gap:
            low, below = middle, increment
        else:
            high, above = middle, increment
    return _value(low + (high - low) * (gap - below) / (above - below), t.LOWEST_SPAN, t.SPAN_STEPS)


@compiled
def tabulated_growth(table: Any, numbers: Any, age: float, span: float, gap: float, chance: float) -> float:
    """The increment that is exceeded with this chance or, if that reaches the gap, minus the time to failure.

    One uniform variate serves both: the unit fails within s exactly when `chance` <= exceedance(gap, age, s).
    The answer is `OUT_OF_REACH` where the unit outlives what the table holds.
    """
    start = age / table.life
    end = (age + span) / table.life
    began, run, cut_short = 0.0, span / table.life, False
    if table.times:
        began = _clock(table, numbers, start)
        run = _clock(table, numbers, end) - began
        cut_short = _place(end, t.LOWEST_TIME, t.TIME_STEPS) >= table.times - 1
    age_place = began / table.age_step if table.ages > 1 else 0.0
    if age_place > 0 and age_place >= table.ages - 1:
        return OUT_OF_REACH

    least = math.ldexp(1.0, t.LOWEST_SPAN)
    if run < least:  # so short a span has the least one's jumps, but more seldom
        if chance * least >= run:
            return OUT_OF_REACH if cut_short else 0.0
        chance, run = chance * least / run, least
    span_place = _place(run, t.LOWEST_SPAN, t.SPAN_STEPS)
    if span_place >= table.spans - 1:
        span_place, cut_short = table.spans - 1.000001, True

    increment = _increment(table, numbers, age_place, span_place, chance)
    if increment < gap:
        return OUT_OF_REACH if cut_short else increment
    passed = _passage_clock(table, numbers, age_place, chance, gap, span_place)
    lives = _time(table, numbers, began + passed) - start if table.times else passed
    return -min(span, max(lives * float(table.life), 1e-300))
