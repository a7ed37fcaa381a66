"""Risk and life from simulated futures, on as many paths as a fleet's budget allows, and how sure they are."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearwise.contracts.advice import LIFE_PROBABILITIES
from wearwise.contracts.display import figure
from wearwise.problems.common.passage import Passage
from wearwise.problems.maintenance.advice.futures import Ends, Futures
from wearwise.problems.maintenance.advice.prognoses import Prognosis
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices

_PATHS_IN_ALL, _FEWEST_PATHS, _USUAL_PATHS = 2_000_000, 200, 40_000
_UNIT_EVENTS_IN_ALL = 30_000_000
"""Events, times the units that each of them looks at."""
_UNIT_PATHS_AT_ONCE = 200_000
_ENOUGH_FAILURES = 1000
_FEW_FAILURES = 100
"""With fewer, a standard error would mislead, and limits are given."""
_DOUBT = 1e-3
"""The chance that the true risk lies outside its limits."""


class Simulator:
    """Simulates futures. It shares one budget of paths and events evenly among the `assets` of a fleet."""

    def __init__(self, plant: Plant, passages: Mapping[str, Passage], assets: int) -> None:
        self.plant, self.passages = plant, passages
        self.random = np.random.default_rng(0)
        self.most_paths = _PATHS_IN_ALL // max(assets, 1)
        self.most_events = _UNIT_EVENTS_IN_ALL / max(assets, 1) / len(plant.units)

    def _ends(
        self, prognoses: Sequence[Prognosis], assets: Indices, paths: int, now: Array, until: Array, repairing: bool
    ) -> Ends:
        """With a row of paths for each of `assets`."""
        asset = np.repeat(assets, paths)
        batches = np.array_split(asset, math.ceil(len(asset) * len(prognoses) / _UNIT_PATHS_AT_ONCE))
        ends = [
            Futures(self.plant, prognoses, self.passages, batch, (now, until), self.random).run(repairing)
            for batch in batches
        ]
        times = np.concatenate([each.times for each in ends]).reshape(-1, paths)
        unfinished = np.concatenate([each.unfinished for each in ends]).reshape(-1, paths)
        unrepaired = np.concatenate([each.unrepaired for each in ends]).reshape(-1, paths)
        return Ends(times, unfinished, sum(each.events for each in ends), unrepaired)

    def _affordable(self, trial: Ends) -> int:
        """How many paths each asset can have, if they cost what those of the trial did."""
        return min(self.most_paths, int(self.most_events * trial.times.size / trial.events))

    def lives(self, prognoses: Sequence[Prognosis], now: Array) -> tuple[Array, list[str]]:
        """The quantiles of each asset's life without maintenance, and a note on them."""
        assets = np.arange(len(now))
        never = np.full(len(now), np.inf)
        ends = self._ends(prognoses, assets, _FEWEST_PATHS, now, never, repairing=False)
        if (paths := min(self._affordable(ends), _USUAL_PATHS)) > 2 * _FEWEST_PATHS:
            ends = self._ends(prognoses, assets, paths, now, never, repairing=False)
        spans = np.maximum(ends.times - now[:, None], 0)
        lives = np.quantile(spans, LIFE_PROBABILITIES, axis=1, method="inverted_cdf").T
        cut_short = np.asarray((ends.unfinished & (spans <= lives[:, -1:])).any(axis=1))
        note = f"the life is simulated on {spans.shape[1]:,} paths"
        warning = f"{note}, which could not all be followed to their end: it is at least as long as shown"
        return lives, [warning if short else note for short in cut_short]

    def risks(
        self, prognoses: Sequence[Prognosis], now: Array, until: Array, bounds: Array, repairing: bool, as_share: bool
    ) -> tuple[Array, list[str]]:
        """The chance of a failure by `until`, and a note on its error. `bounds` has rows that are known to lie below
        and above it. Where these agree, nothing is simulated.

        With `as_share`, the upper row is the risk without repairs of a system that then stays down. The paths that
        would be down without their repairs give the share of it that is left, which needs no cutting off at 1.
        With no such path, all of it is taken to be left.
        """
        paths, failures, unfinished, unrepaired = np.zeros((4, len(now)))
        unsure: NDArray[np.bool_] = bounds[1] > bounds[0] * (1 + 1e-3)
        affordable = _FEWEST_PATHS
        for wanted in (_FEWEST_PATHS, _USUAL_PATHS, _PATHS_IN_ALL):
            assets = np.flatnonzero(unsure & (failures < _ENOUGH_FAILURES))
            if not len(assets) or (more := min(wanted, affordable) - int(paths[assets[0]])) <= 0:
                break
            ends = self._ends(prognoses, assets, more, now, until, repairing)
            paths[assets] += more
            failures[assets] += (np.isfinite(ends.times) & ~ends.unfinished).sum(axis=1)
            unfinished[assets] += ends.unfinished.sum(axis=1)
            unrepaired[assets] += ends.unrepaired.sum(axis=1)
            affordable = self._affordable(ends)
        shared = as_share & (unrepaired > 0)
        trials, scales = np.where(shared, unrepaired, paths), np.where(shared, bounds[1], 1)
        # A risk that no path met is not called 0: it gets half a failure (Jeffreys).
        shares = np.where(
            failures + unfinished > 0, (failures + unfinished) / np.maximum(trials, 1), 0.5 / (trials + 1)
        )
        risks = np.where(as_share & ~shared, bounds[1], np.clip(scales * shares, *bounds))
        counts = np.column_stack([paths, trials, failures, unfinished, scales]).tolist()
        notes = [_error(_Counts(*each), own) for each, own in zip(counts, bounds.T, strict=True)]
        return floats(np.where(unsure, risks, bounds[1])), notes


class _Counts(NamedTuple):
    """The risk is `scale` times the share of failures among the `trials`, which are some or all of the `paths`."""

    paths: float
    trials: float
    failures: float
    unfinished: float
    scale: float


def _error(counts: _Counts, bounds: Array) -> str:
    """A note on how sure a simulated risk is."""
    paths, trials, failures, unfinished, scale = counts
    if not paths:
        return ""
    simulated = f"the risk is simulated on {paths:,.0f} paths"
    if min(failures, trials - failures) >= _FEW_FAILURES and not unfinished:
        error = scale * math.sqrt(failures * (trials - failures) / trials**3)
        return f"{simulated}, and has a standard error of {figure(error, 2)}"
    most = failures + unfinished
    # The limits of Clopper and Pearson (1934).
    low = special.betaincinv(failures, trials - failures + 1, _DOUBT / 2) if failures else 0.0
    high = special.betaincinv(most + 1, trials - most, 1 - _DOUBT / 2) if most < trials else 1.0
    low, high = np.clip([scale * low, scale * high], *bounds).tolist()
    return f"{simulated}, and lies between {figure(low, 3)} and {figure(high, 3)} ({100 * (1 - _DOUBT):g} % limits)"
