"""How well a wear model fits its readings. A step's rank is its place, from 0 to 1, in its own fitted law."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from wearwise.contracts.display import Plot
from wearwise.contracts.fitting import Check, Readings, Values
from wearwise.structures.distributions import Array, floats
from wearwise.structures.fitting.increments import Increments
from wearwise.structures.fitting.spread import paces_of
from wearwise.structures.sampling import crossing

_MOST_PATHS = 40
_PACES = 60
_MOST_POINTS = 400


def _scores(ranks: Array) -> Array:
    return floats(special.ndtri(np.clip(ranks, 1e-9, 1 - 1e-9)))


def check(readings: Readings, ranks: Array) -> Check:
    """The steps in equal bands of rank, which a right model fills evenly."""
    groups = min(max(len(ranks) // 5, 2), 10)
    observed = np.histogram(np.clip(ranks, 0, 1), groups, (0, 1))[0]
    return Check(
        title="steps by their rank in the fitted law, from the smallest growth to the largest",
        groups=[f"{100 * n / groups:.0f}–{100 * (n + 1) / groups:.0f} %" for n in range(groups)],
        observed=observed.tolist(),
        expected=[len(ranks) / groups] * groups,
        degrees=groups - 2 if groups > 3 else 0,  # estimates from ungrouped steps cost about one, not one each
        warnings=list(_patterns(readings, _scores(ranks))),
    )


def _patterns(readings: Readings, scores: Array) -> Iterator[str]:
    """What the model leaves out: a pace of each unit's own, and a pace that changes with age."""
    unit = np.cumsum(readings.first) - 1
    size = len(scores)
    centred = scores - scores.mean()
    counts = np.bincount(unit)
    total = float(centred @ centred)
    between = float((np.bincount(unit, centred) ** 2 / counts).sum())
    if not readings.spread and 1 < len(counts) < size - 5 and total > between:
        # The F test of a one-way analysis of variance.
        ratio = (between / (len(counts) - 1)) / ((total - between) / (size - len(counts)))
        if special.fdtrc(len(counts) - 1, size - len(counts), ratio) < 0.005:
            yield (
                "Some units wear faster than others by more than chance, and the model has one pace for all. "
                "It will understate the spread of lifetimes; give --spread, or fit groups of units apart with --by."
            )
    ages = readings.end - readings.end.mean()
    if not readings.time_exponent and size > 10 and ages.any() and total > 0:
        trend = float(centred @ ages) / np.sqrt(total * float(ages @ ages) / size)
        if abs(trend) > 3:
            yield f"Wear {'speeds up' if trend > 0 else 'slows down'} with age; try --time-exponent."


def plots(law: Increments, readings: Readings, values: Values, ranks: Array) -> Iterator[Plot]:
    """The readings beside the fitted wear, and the steps' normal scores beside those of a perfect fit."""
    heads = np.flatnonzero(readings.first)
    ends = np.append(heads[1:], len(readings))
    shown = slice(None, None, len(heads) // (_MOST_PATHS + 1) + 1)

    nominal = readings.nominal

    def as_read(wear: Any, step: int | None = None) -> Any:
        """A wall's loss as its thickness: from its own nominal one, or else from the median."""
        if nominal is None:
            return wear
        return (np.median(nominal) if step is None else nominal[step]) - floats(wear)

    def draw_paths(axes: Any) -> None:
        for number, (head, end) in enumerate(zip(heads[shown], ends[shown], strict=True)):
            steps = slice(head, end, (end - head) // _MOST_POINTS + 1)
            ages = [readings.start[head], *readings.end[steps]]
            wear = as_read([readings.before[head], *readings.after[steps]], head)
            axes.plot(ages, wear, color="0.45", linewidth=0.7, alpha=0.7, label=None if number else "readings")
        youngest, exponent = readings.start.min(), values.get("time_exponent", 1)
        times = np.linspace(youngest, readings.end.max(), 120)[1:]
        clock = times**exponent - youngest**exponent
        mean = law.moments(values)[0]
        base = np.mean(readings.before[heads] - mean * (readings.start[heads] ** exponent - youngest**exponent))
        low, high = (as_read(base + _quantile(law, values, clock, probability)) for probability in (0.05, 0.95))
        axes.fill_between(times, low, high, color="C0", alpha=0.2, linewidth=0, label="90 % of fitted wear")
        middle = _quantile(law, values, clock, 0.5) if readings.spread else mean * clock
        label = "fitted median" if readings.spread else "fitted mean"
        axes.plot(times, as_read(base + middle), color="C0", linewidth=2, label=label)
        if readings.minimum is not None:
            axes.axhline(readings.minimum.max(), color="C3", linestyle="--", linewidth=1, label="minimum")
        axes.set(xlabel=readings.time_label, ylabel=readings.wear_label)
        axes.legend(loc="upper left" if nominal is None else "lower left")

    def draw_scores(axes: Any) -> None:
        ordered = np.sort(_scores(ranks))
        even = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        some = np.unique(np.searchsorted(even, np.linspace(even[0], even[-1], _MOST_POINTS)))
        axes.plot(even[[0, -1]], even[[0, -1]], color="0.45", linewidth=1, label="a perfect fit")
        axes.plot(even[some], ordered[some], "o", markersize=3, label="steps")
        axes.set(xlabel="expected score (standard deviations)", ylabel="observed score")
        axes.legend(loc="upper left")

    some_units = f"{len(heads[shown])} of the {len(heads):,} units are drawn. " if len(heads) > _MOST_PATHS else ""
    yield Plot("Readings and the fitted model", draw_paths, f"{some_units}The band starts from the mean first reading.")
    yield Plot(
        "Steps against the fitted law",
        draw_scores,
        "Points that leave the line at the top are jumps that the model finds too large.",
    )


def _quantile(law: Increments, values: Values, clock: Array, probability: float) -> Array:
    """A quantile of the growth over each run of the clock. With a spread, it is averaged over equally likely paces."""
    units = [values]
    if values.get("spread"):
        paces = paces_of(law, values).quantile((np.arange(_PACES) + 0.5) / _PACES)
        units = [law.at_pace(values, pace) for pace in paces.tolist()]
    means, variances = np.array([law.moments(unit) for unit in units]).T
    reach = 5 * np.sqrt(variances.max() * clock)

    def excess(growth: Array, clock: Array) -> Array:
        return floats(np.mean([law.cumulative(unit, growth, clock) for unit in units], axis=0) - probability)

    least, most = means.min() * clock - reach, means.max() * clock + reach
    return crossing(excess, least, most, clock, tolerance=1e-7 * float(reach.max()))
