"""Bayes' rule along the sights of one unit, for many assets at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.common.wear_pace import NEXT_TO_IMPOSSIBLE
from wearwise.problems.maintenance.advice.fine_filter import filter_finely
from wearwise.problems.maintenance.advice.lattice import NODES, Lattice
from wearwise.problems.maintenance.advice.tracks import Sight
from wearwise.problems.maintenance.plant import Unit
from wearwise.structures.distributions import Array, floats

Flags = NDArray[np.bool_]


class WearBeliefs(NamedTuple):
    """The fields of the same names of a `WearOutlook`."""

    known: Array
    beliefs: Array
    nodes: Array
    fine: Flags


def _rounds(sights: Sequence[Sequence[Sight]]) -> Iterator[tuple[NDArray[np.int64], Array]]:
    """The first sight of every asset, then the second, and so on: the assets, and a row for each field."""
    assets, depth = list(range(len(sights))), 0
    while assets := [asset for asset in assets if len(sights[asset]) > depth]:
        yield np.array(assets), floats([sights[asset][depth] for asset in assets]).T
        depth += 1


def _normalised(masses: Array, fallback: Array) -> Array:
    lost = ~(masses.sum(axis=1) > 1e-200)
    masses = np.where(lost[:, None], fallback, masses)
    return floats(masses / masses.sum(axis=1, keepdims=True))


def filter_states(
    unit: Unit, move: Callable[[Array, Array], Array], sights: Sequence[Sequence[Sight]], failed: Flags
) -> tuple[Array, Flags]:
    """The chance of each state for each asset, and whether something in its log was next to impossible."""
    surprising = np.zeros(len(sights), dtype=bool)
    levels = unit.model.levels
    places, working = [unit.order.index(name) for name in levels], floats(list(levels.values())) > 0
    confusions = [unit.confusion(stage) for stage in range(len(unit.stages))]
    evidence = floats([matrix[places].T for matrix in confusions])  # by stage, reading and state
    beliefs, ages = np.eye(len(levels))[np.where(failed, np.argmin(list(levels.values())), 0)], np.zeros(len(sights))
    for assets, (age, reading, stage, _) in _rounds(sights):
        read = evidence[stage.astype(np.int64), np.nan_to_num(reading).astype(np.int64)]
        likelihood = np.where(np.isnan(reading)[:, None], 1, read) * working
        masses = move(beliefs[assets], age - ages[assets]) * likelihood
        surprising[assets] |= masses.sum(axis=1) < NEXT_TO_IMPOSSIBLE
        beliefs[assets] = _normalised(masses, likelihood)
        ages[assets] = age
    return floats(beliefs), surprising


def filter_wear(unit: Unit, lattice: Lattice, sights: Sequence[Sequence[Sight]]) -> tuple[WearBeliefs, Flags]:
    """What is believed of each asset's wear, and whether it is next to impossible that its unit has lasted."""
    noises = [check.noise for check in unit.stages]
    known, beliefs, resolved, surprising = _filter_on_lattice(lattice, sights, floats(noises))
    fine = np.isnan(known) & ~(resolved & lattice.resolves_rest(beliefs @ lattice.nodes))
    nodes = np.tile(lattice.nodes, (len(sights), 1))
    for asset in np.flatnonzero(fine).tolist():
        points, masses = filter_finely(lattice.model, lattice.shocks, sights[asset], noises)
        beliefs[asset] = 0
        nodes[asset, : len(points)], beliefs[asset, : len(points)] = points, masses
    return WearBeliefs(known, beliefs, nodes, fine), surprising


def _filter_on_lattice(
    lattice: Lattice, sights: Sequence[Sequence[Sight]], noises: Array
) -> tuple[Array, Array, Flags, Flags]:
    """The wear where it is known exactly, the beliefs elsewhere, whether the lattice resolved each noisy reading, and
    whether survival was next to impossible."""
    known, ages, beliefs = np.zeros(len(sights)), np.zeros(len(sights)), np.zeros((len(sights), NODES))
    resolved, surprising = np.ones(len(sights), dtype=bool), np.zeros(len(sights), dtype=bool)
    for assets, (age, reading, stage, kept) in _rounds(sights):
        noise, spans = noises[stage.astype(np.int64)], np.maximum(age - ages[assets], 0)
        exact = ~np.isnan(reading) & (noise == 0)
        known[assets[exact]] = reading[exact]
        resolved[assets] &= np.isnan(reading) | exact | lattice.resolves_step(ages[assets], spans, noise)
        vague = ~exact & (np.isnan(known[assets]) | (spans > 0))
        rows = assets[vague]
        points = rows[~np.isnan(known[rows])]
        if len(points):
            beliefs[points], known[points] = lattice.placed(known[points, None], np.ones((len(points), 1))), np.nan
        if len(rows):
            read = ~np.isnan(reading[vague])[:, None]
            likelihood = np.where(read, lattice.reading_chances(np.nan_to_num(reading[vague]), noise[vague]), 1)
            grown = lattice.grown(beliefs[rows], ages[rows], spans[vague])
            surprising[rows] |= grown.sum(axis=1) < NEXT_TO_IMPOSSIBLE
            beliefs[rows] = _normalised(grown * likelihood, np.where(read, likelihood, np.eye(NODES)[-1]))
        known[assets] *= kept
        if len(repaired := assets[vague & (kept < 1)]):
            beliefs[repaired] = lattice.placed(np.outer(kept[vague & (kept < 1)], lattice.nodes), beliefs[repaired])
        ages[assets] = age
    return known, beliefs, resolved, surprising
