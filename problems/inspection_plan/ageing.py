"""Systems that agree with the history, by simulating them event by event and rejecting the others."""

from collections.abc import Sequence

import numpy as np

from wearwise.problems.common.unmaintained import UnmaintainedPaths
from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy

_MOST_WORK = 300_000_000  # units and blocks times paths, over all batches


def aged_states(
    hierarchy: Hierarchy, history: Sequence[Evidence], age: float, paths: int, random: np.random.Generator
) -> Codes:
    """The units' states in systems that gave the history's readings: so many, or as many as there was work for."""
    batches = []
    accepted = 0
    work = 0
    size = max(1, min(paths, hierarchy.batch_size))
    while accepted < paths and (work < _MOST_WORK or not history):
        systems = UnmaintainedPaths(hierarchy.layout, size, random)
        for evidence in history:
            systems.run_until(evidence.time)
            if systems.states.size:
                states = hierarchy.codes([evidence.node], systems.states)[evidence.node]
                chances = evidence.likelihood[states]
                systems.keep(random.random(len(chances)) * evidence.likelihood.max() < chances)
        systems.run_until(age)
        batches.append(systems.states)
        accepted += systems.states.shape[1]
        work += size * hierarchy.node_count
        size = min(2 * size, hierarchy.batch_size)
    return np.hstack(batches)[:, :paths]
