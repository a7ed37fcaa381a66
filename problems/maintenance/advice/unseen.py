"""The chance that a unit has failed, although neither its diagnostics nor its partial tests have shown that."""

from collections.abc import Callable, Sequence

import numpy as np

from wearwise.problems.maintenance.advice.tracks import Track
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import Array, floats


def may_be_missed(plant: Plant, unit: Unit) -> bool:
    """Whether silence, or a test that finds nothing, is evidence that a unit works without being proof."""
    partly_tested = any(calendar.coverage < 1 for calendar in plant.calendars_of(unit))
    return unit.diagnosed < 1 and (unit.diagnosed > 0 or partly_tested)


def unseen_chances(
    unit: Unit, tracks: Sequence[Track], now: Sequence[float], chances: Callable[[Array], Array]
) -> Array:
    """For each asset, by Bayes' rule. `chances` gives those of the states, from when the unit last surely worked.

    A failure is still unseen if it was not diagnosed, and is deeper than the coverage of every test since.
    """
    width = 1 + max(len(track.passes) for track in tracks)
    times = np.tile(floats(now)[:, None], width)
    coverages = np.zeros(times.shape)
    for asset, track in enumerate(tracks):
        if track.passes and not track.failed:
            times[asset, : len(track.passes)], coverages[asset, : len(track.passes)] = np.transpose(track.passes)
    is_failed = floats(list(unit.model.levels.values())) == 0
    states = chances(times)
    failed_between = np.maximum(np.diff(states[is_failed].sum(axis=0), prepend=0), 0)
    best_since = np.maximum.accumulate(coverages[:, ::-1], axis=1)[:, ::-1]
    missed = (1 - unit.diagnosed) * (failed_between * (1 - best_since)).sum(axis=1)
    possible = missed + states[~is_failed].sum(axis=0)[:, -1]
    return floats(np.where(possible > 0, missed / np.maximum(possible, 5e-324), 1))
