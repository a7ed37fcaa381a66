"""Warnings about unused columns that split the rows into groups which fit clearly differently.

The tests assume no model, so that they serve every plugin.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearwise.contracts.display import figure
from wearwise.contracts.fitting import Array, Indices, Lifetimes, Readings, Records, States
from wearwise.records.tables.assignment import Assignment

_MOST_GROUPS = 50
_CLEARLY = 0.01
_LEAST_RATIO = 1.2
"""In a large table, groups that are closer than this differ by more than chance but not by much."""


def group_warnings(columns: Assignment, records: Records, rows: Indices) -> Iterator[str]:
    """`rows` has the row of the table for each of the records' lives or steps."""
    for column in columns.others:
        if not 1 < len(column.few_texts) <= min(_MOST_GROUPS, len(columns.table.lines) / 2):
            continue
        present, group = np.unique(column.codes[rows], return_inverse=True)
        if len(present) < 2:
            continue
        verb, paces, chance = _compare(records, group)
        if chance < _CLEARLY and np.nanmax(paces) > _LEAST_RATIO * np.nanmin(paces):
            names = [*column.texts, "(empty)"]
            fast = int(np.nanargmax(paces))
            slow = int(np.nanargmin(paces))
            yield (
                f"The groups in {column.header!r} differ by more than chance: those with {names[present[fast]]!r} "
                f"{verb} at {figure(paces[fast], 2)} times the common pace, and those with {names[present[slow]]!r} at "
                f"{figure(paces[slow], 2)}. The fit mixes them; consider fitting each group apart, with --by."
            )


def _compare(records: Records, group: Indices) -> tuple[str, Array, float]:
    """The verb for what the units do, each group's pace over the common one, and the p-value of their difference."""
    if isinstance(records, Lifetimes):
        return "fail", *_compare_lives(records, group)
    if isinstance(records, States):
        return "change state", *_compare_states(records, group)
    return "wear", *_compare_wear(records, group)


def _compare_counts(counts: ArrayLike, expectations: ArrayLike) -> tuple[Array, float]:
    """Each group's count over what is expected of it, and the p-value of Pearson's test."""
    observed, expected = np.asarray(counts), np.asarray(expectations)
    exposed = expected > 0
    if exposed.sum() < 2:
        return np.ones(len(observed)), 1.0
    gaps = np.maximum(np.abs(observed - expected) - 0.5 * (expected < 1), 0)  # one failure alone shows nothing
    statistic = float((gaps[exposed] ** 2 / expected[exposed]).sum())
    return observed / np.where(exposed, expected, np.nan), float(special.chdtrc(exposed.sum() - 1, statistic))


def _compare_lives(lives: Lifetimes, group: Indices) -> tuple[Array, float]:
    """The log-rank test in its cautious form, the sum of (O − E)² / E (Peto and Pike, 1973), with late entry."""
    failures = np.bincount(group, lives.count * lives.failed)
    survivors = np.bincount(group, lives.count * ~lives.failed)
    if survivors.any() and not failures[survivors > 0].any():  # a failure mode, or another form of the event
        return np.ones(len(failures)), 1.0
    ages, places = np.unique(np.concatenate([lives.time, lives.entry]), return_inverse=True)
    leaves, enters = np.split(places, 2)
    at_risk = np.cumsum(np.bincount(places, np.concatenate([lives.count, -lives.count]))[::-1])[::-1]
    failing = np.bincount(leaves, lives.count * lives.failed, len(ages))
    hazard = np.cumsum(failing / np.maximum(at_risk, 1))
    return _compare_counts(failures, np.bincount(group, lives.count * (hazard[leaves] - hazard[enters])))


def _compare_states(states: States, group: Indices) -> tuple[Array, float]:
    """Changes of state, against the time that each group spent in each state."""
    spans, changed = states.end - states.start, states.before != states.after
    rates = np.bincount(states.before, changed) / np.maximum(np.bincount(states.before, spans), 1e-300)
    return _compare_counts(np.bincount(group, changed), np.bincount(group, rates[states.before] * spans))


def _compare_wear(readings: Readings, group: Indices) -> tuple[Array, float]:
    """The F test of one pace against one for each group. A step's variance grows with its span."""
    timed = readings.end > readings.start
    spans = (readings.end - readings.start)[timed]
    growth = readings.growth[timed]
    group = group[timed]
    times = np.bincount(group, spans)
    common = growth.sum() / spans.sum()
    paces = np.bincount(group, growth) / np.where(times > 0, times, np.nan)
    groups = np.count_nonzero(times)
    within = float(((growth - paces[group] * spans) ** 2 / spans).sum())
    if groups < 2 or len(spans) <= groups or not within or common <= 0:
        return np.ones(len(paces)), 1.0
    between = float(np.nansum(times * (paces - common) ** 2))
    ratio = (between / (groups - 1)) / (within / (len(spans) - groups))
    return paces / common, float(special.fdtrc(groups - 1, len(spans) - groups, ratio))
