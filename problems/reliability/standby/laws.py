"""The exact law of each cluster: the first of three methods that applies."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wearwise.problems.reliability.standby import chain, hot, succession
from wearwise.problems.reliability.standby.clusters import Cluster, clusters
from wearwise.spec.errors import listed
from wearwise.structures.diagrams.modular import Joint
from wearwise.structures.diagrams.variables import unit_chances
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout

_CaseChances = Callable[[Array, bool], Array]


class ClusterLaw(NamedTuple):
    """A cluster as one variable of the structure.

    chances: from some times, and whether a rough answer is wanted, to a row of probabilities for each outcome.
    approximate: whether a quadrature gives them, so that the rough ones differ.
    """

    cluster: Cluster
    variable: Joint
    chances: _CaseChances
    approximate: bool


class StandbyLaws(NamedTuple):
    """The laws of a system's clusters, or the `obstacle` that keeps one of them from having any."""

    laws: tuple[ClusterLaw, ...] = ()
    obstacle: str | None = None


def standby_laws(layout: Layout) -> StandbyLaws:
    """The law of each cluster."""
    return _standby_laws(layout) if layout.standby else StandbyLaws()


@lru_cache(maxsize=8)
def _standby_laws(layout: Layout) -> StandbyLaws:
    laws = []
    for cluster in clusters(layout):
        law = _hot_law(cluster) or _chain_law(cluster) or _succession_law(cluster)
        if law is None:
            return StandbyLaws(obstacle=_obstacle(cluster))
        laws.append(law)
    return StandbyLaws(tuple(laws))


def _obstacle(cluster: Cluster) -> str:
    return (
        f"the standby group of {listed(cluster.groups[0].of, most=4)} has no exact law, which needs constant rates "
        f"and at most {chain.MOST_STATES} states; or else no repair and no common cause, and either a dormancy of 1 "
        f"or one active member among at most {succession.MOST_MEMBERS} with lifetimes"
    )


def _hot_law(cluster: Cluster) -> ClusterLaw | None:
    if not hot.is_hot(cluster):
        return None
    cases = hot.outcome_chances(cluster, [np.zeros(len(model.levels)) for model in cluster.models])
    if cases is None:
        return None

    def chances(times: Array, rough: bool) -> Array:
        time = float(times[0]) if len(times) == 1 else times  # only a single time may be infinite
        models = {id(model): model for model in cluster.models}
        own = {key: unit_chances(model, time) for key, model in models.items()}
        found = hot.outcome_chances(cluster, [own[id(model)] for model in cluster.models]) or {}
        return floats([np.broadcast_to(chance, times.shape) for chance in found.values()])

    return _law(cluster, list(cases), chances)


def _chain_law(cluster: Cluster) -> ClusterLaw | None:
    joint = chain.cluster_chain(cluster)
    if joint is None:
        return None
    outcomes = [cluster.outcome(row) for row in joint.performances.tolist()]
    return _law(cluster, outcomes, lambda times, rough: joint.chain.chances_from(joint.start, times))


def _succession_law(cluster: Cluster) -> ClusterLaw | None:
    if not succession.is_succession(cluster):
        return None
    turns = succession.Succession(cluster)
    return _law(cluster, turns.outcomes, turns.chances, approximate=True)


def _law(
    cluster: Cluster, outcomes: Sequence[tuple[float, ...]], case_chances: _CaseChances, approximate: bool = False
) -> ClusterLaw:
    """A law from the outcome and the chances of each of some cases. Cases with one outcome are merged."""
    numbers = {outcome: number for number, outcome in enumerate(dict.fromkeys(outcomes))}
    rows = [numbers[outcome] for outcome in outcomes]

    def chances(times: Array, rough: bool) -> Array:
        merged = np.zeros((len(numbers), len(times)))
        np.add.at(merged, rows, case_chances(times, rough))
        return merged

    return ClusterLaw(cluster, Joint(cluster.units, tuple(numbers)), chances, approximate)
