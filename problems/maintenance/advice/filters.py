"""Bayes' rule along the observations of one unit, for many assets at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.common.wear_pace import NEXT_TO_IMPOSSIBLE
from wearwise.problems.maintenance.advice.fine_filter import filter_finely
from wearwise.problems.maintenance.advice.lattice import NODES, Lattice
from wearwise.problems.maintenance.advice.tracks import Observation, all_checks
from wearwise.problems.maintenance.plant import Unit
from wearwise.structures.distributions import Array, floats

Flags = NDArray[np.bool_]


class WearBeliefs(NamedTuple):
    """The fields of the same names of a `WearPrognosis`."""

    known: Array
    beliefs: Array
    nodes: Array
    fine: Flags


def _rounds(observations: Sequence[Sequence[Observation]]) -> Iterator[tuple[NDArray[np.int64], Array]]:
    """The first observation of every asset, then the second, and so on: the assets, and a row for each field."""
    assets = list(range(len(observations)))
    depth = 0
    while assets := [asset for asset in assets if len(observations[asset]) > depth]:
        yield np.array(assets), floats([observations[asset][depth] for asset in assets]).T
        depth += 1


def _normalised(masses: Array, fallback: Array) -> Array:
    """Each row as probabilities, or the fallback's where nothing is left of it."""
    lost = ~(masses.sum(axis=1) > 1e-200)
    masses = np.where(lost[:, None], fallback, masses)
    return floats(masses / masses.sum(axis=1, keepdims=True))


def filter_states(
    unit: Unit, move: Callable[[Array, Array], Array], observations: Sequence[Sequence[Observation]], failed: Flags
) -> tuple[Array, Flags]:
    """The chance of each state for each asset, and whether something in its log was next to impossible."""
    surprising = np.zeros(len(observations), dtype=bool)
    levels = unit.model.levels
    places = [unit.order.index(name) for name in levels]
    working = floats(list(levels.values())) > 0
    confusions = [check.confusion(len(levels)) for check in all_checks(unit)]
    evidence = floats([matrix[places].T for matrix in confusions])  # by stage, reading and state
    beliefs = np.eye(len(levels))[np.where(failed, np.argmin(working), 0)]
    ages = np.zeros(len(observations))
    for assets, (age, reading, stage, _) in _rounds(observations):
        read = evidence[stage.astype(np.int64), np.nan_to_num(reading).astype(np.int64)]
        likelihood = np.where(np.isnan(reading)[:, None], 1, read) * working
        masses = move(beliefs[assets], age - ages[assets]) * likelihood
        surprising[assets] |= masses.sum(axis=1) < NEXT_TO_IMPOSSIBLE
        beliefs[assets] = _normalised(masses, likelihood)
        ages[assets] = age
    return floats(beliefs), surprising


def filter_wear(
    unit: Unit, lattice: Lattice, observations: Sequence[Sequence[Observation]]
) -> tuple[WearBeliefs, Flags]:
    """What is believed of each asset's wear, and whether it is next to impossible that its unit has lasted."""
    noises = [check.noise for check in all_checks(unit)]
    coarse = _LatticeFilter(lattice, len(observations))
    for assets, (age, reading, stage, kept) in _rounds(observations):
        coarse.observe(assets, age, reading, floats(noises)[stage.astype(np.int64)])
        coarse.repair(assets, kept)
    known, beliefs = coarse.known, coarse.beliefs
    fine = np.isnan(known) & ~(coarse.resolved & lattice.resolves_rest(beliefs @ lattice.nodes))
    nodes = np.tile(lattice.nodes, (len(observations), 1))
    for asset in np.flatnonzero(fine).tolist():
        points, masses = filter_finely(lattice.model, lattice.shocks, observations[asset], noises)
        beliefs[asset] = 0
        nodes[asset, : len(points)], beliefs[asset, : len(points)] = points, masses
    return WearBeliefs(known, beliefs, nodes, fine), coarse.surprising


class _LatticeFilter:
    """The wear of many assets, on the lattice.

    known: the wear where it is known exactly, and NaN where there are only the `beliefs`.
    resolved: whether the lattice was fine enough for every noisy reading.
    surprising: whether it was next to impossible that the unit should last.
    """

    def __init__(self, lattice: Lattice, assets: int) -> None:
        self.lattice = lattice
        self.known, self.ages = np.zeros(assets), np.zeros(assets)
        self.beliefs = np.zeros((assets, NODES))
        self.resolved, self.surprising = np.ones(assets, dtype=bool), np.zeros(assets, dtype=bool)

    def observe(self, assets: NDArray[np.int64], age: Array, reading: Array, noise: Array) -> None:
        """These assets work at an age, and show a reading unless that is NaN."""
        spans = np.maximum(age - self.ages[assets], 0)
        exact = ~np.isnan(reading) & (noise == 0)
        self.known[assets[exact]] = reading[exact]
        self.resolved[assets] &= np.isnan(reading) | exact | self.lattice.resolves_step(self.ages[assets], spans, noise)
        vague = ~exact & (np.isnan(self.known[assets]) | (spans > 0))
        if vague.any():
            self._spread(assets[vague])
            self._update(assets[vague], spans[vague], reading[vague], noise[vague])
        self.ages[assets] = age

    def _spread(self, assets: NDArray[np.int64]) -> None:
        """Turn any wear of these assets that is known into a belief."""
        certain = assets[~np.isnan(self.known[assets])]
        if len(certain):
            self.beliefs[certain] = self.lattice.placed(self.known[certain, None], np.ones((len(certain), 1)))
            self.known[certain] = np.nan

    def _update(self, assets: NDArray[np.int64], spans: Array, reading: Array, noise: Array) -> None:
        read = ~np.isnan(reading)[:, None]
        likelihood = np.where(read, self.lattice.reading_chances(np.nan_to_num(reading), noise), 1)
        grown = self.lattice.grown(self.beliefs[assets], self.ages[assets], spans)
        self.surprising[assets] |= grown.sum(axis=1) < NEXT_TO_IMPOSSIBLE
        at_the_level = np.eye(NODES)[-1]
        self.beliefs[assets] = _normalised(grown * likelihood, np.where(read, likelihood, at_the_level))

    def repair(self, assets: NDArray[np.int64], kept: Array) -> None:
        """Leave a share of each of these assets' wear."""
        self.known[assets] *= kept
        scaled = np.isnan(self.known[assets]) & (kept < 1)
        if scaled.any():
            places = np.outer(kept[scaled], self.lattice.nodes)
            self.beliefs[assets[scaled]] = self.lattice.placed(places, self.beliefs[assets[scaled]])
