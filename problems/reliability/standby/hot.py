"""A group whose waiting members age at their full pace, and are never repaired.

The members' states are then independent, and so is whether each would start. Those that run at a time are the first
`active` among the members that still work and would start.
"""

from collections import defaultdict
from typing import Any

from wearwise.problems.reliability.standby.clusters import Cluster
from wearwise.structures.diagrams.stages import Chances

MOST_OUTCOMES = 4096
_Running = tuple[tuple[int, float], ...]  # the place and the performance of each member that runs


def is_hot(cluster: Cluster) -> bool:
    """Whether the cluster is one such group."""
    alone = len(cluster.groups) == 1 and not cluster.causes
    return alone and cluster.groups[0].dormancy == 1 and all(model.only_worsens for model in cluster.models)


def outcome_chances(cluster: Cluster, own_chances: list[Chances]) -> dict[tuple[float, ...], Any] | None:
    """The chance of each outcome, from those of each member's own states. None if there are too many outcomes."""
    (group,) = cluster.groups
    found: dict[_Running, Any] = {(): 1.0}
    for place, model in enumerate(cluster.models):
        risk = group.start_failure if place >= group.active else 0.0
        cases = [(level, (1 - risk) * p) for level, p in zip(model.levels.values(), own_chances[place], strict=True)]
        cases.append((0.0, risk))
        following: dict[_Running, Any] = defaultdict(float)
        for running, chance in found.items():
            if len(running) == group.active:
                following[running] += chance
                continue
            for level, share in cases:
                following[_joined(cluster, running, place, level)] += chance * share
        found = following
        if len(found) > MOST_OUTCOMES:
            return None
    return {_performances(running, len(cluster.units)): chance for running, chance in found.items()}


def _joined(cluster: Cluster, running: _Running, place: int, level: float) -> _Running:
    """The running members, once the next has had its turn. Interchangeable ones take the first places."""
    if level == 0:
        return running
    if cluster.interchangeable:
        return tuple(enumerate(sorted([level, *(other for _, other in running)], reverse=True)))
    return (*running, (place, level))


def _performances(running: _Running, size: int) -> tuple[float, ...]:
    levels = dict(running)
    return tuple(levels.get(place, 0.0) for place in range(size))
