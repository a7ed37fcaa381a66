"""A group in which one member runs at a time, and each has any law of life: cold or warm standby, by quadrature.

Let G be the law of the time at which a member is called, which is when all before it are spent. If that time is u, its
age at time t has grown by dormancy · u + t − u. So it runs at t with the probability

    (1 − start_failure) · ∫ survival(dormancy · u + t − u) dG(u), over u from 0 to t,

and the rest of G(t) is the law of the next call. With a dormancy of 0 this is a convolution. The law of each call after
the first is kept as a table.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.polynomial import legendre

from wearwise.problems.common.quadrature import lobatto
from wearwise.problems.reliability.standby.clusters import Cluster
from wearwise.problems.reliability.standby.tabulated import TabulatedLaw
from wearwise.structures.ages import RemainingLife
from wearwise.structures.distributions import Array, floats

MOST_MEMBERS = 40
_LOG_ODDS = np.concatenate([np.arange(1.5, 9, 1.5), np.arange(9, 36, 3), np.arange(36, 97, 6)])
_HAZARDS = np.logaddexp(0, np.concatenate([-_LOG_ODDS[::-1], [0], _LOG_ODDS]))
"""A law is smooth between the times at which its cumulative hazard has these values."""
_NEAR_AN_END = 4.0 ** -np.arange(3, 17)
_SHARES = np.concatenate([_NEAR_AN_END, np.linspace(0, 1, 17), 1 - _NEAR_AN_END])
"""Further edges of panels, as shares of the time. They crowd at both ends, where a density may be infinite."""
_TIMES_AT_ONCE = 256

_Law = RemainingLife | TabulatedLaw


class _Rules(NamedTuple):
    """A group's keys, and how finely it is worked out: the nodes in a panel, and the tolerance of a table."""

    dormancy: float
    start_failure: float
    nodes: int
    tolerance: float


def is_succession(cluster: Cluster) -> bool:
    """Whether the cluster is one such group."""
    alone = len(cluster.groups) == 1 and not cluster.causes
    have_lives = all(model.as_lifetime() or model.constant_rate for model in cluster.models)
    return alone and have_lives and cluster.groups[0].active == 1 and len(cluster.units) <= MOST_MEMBERS


class Succession:
    """Which member of such a group runs.

    outcomes: that of each of the cases which `chances` tells apart. The last is that all members are spent.
    """

    def __init__(self, cluster: Cluster) -> None:
        (self._group,) = cluster.groups
        # Without a count and attributes, the designs of a search share their tables.
        plain = {id(model): attrs.evolve(model, count=None, attributes={}) for model in cluster.models}
        self._lives = tuple(RemainingLife.of(plain[id(model)]) for model in cluster.models)
        capacities = np.diag([max(model.levels.values()) for model in cluster.models])
        running = [cluster.outcome(row) for row in capacities.tolist()]
        # The first members are one case as long as they have one outcome.
        self._merged = next((at for at, outcome in enumerate(running) if outcome != running[0]), len(running) - 1)
        self.outcomes = [running[0], *running[self._merged :], (0.0,) * len(running)]

    def chances(self, times: Array, rough: bool) -> Array:
        """A row for each case, and a column for each time. The `rough` ones show how large the error may be."""
        nodes, tolerance = (7, 1e-6) if rough else (10, 1e-8)
        rules = _Rules(self._group.dormancy, self._group.start_failure, nodes, tolerance)
        finite = np.isfinite(times)
        rows = [_call_after(self._lives[: self._merged], rules).chances(times[finite])[0]]
        for place in range(self._merged, len(self._lives)):
            call = _call_after(self._lives[:place], rules)
            running, spent = _turn(call, self._lives[place], rules, times[finite])
            rows.append(running)
        chances = np.zeros((len(self.outcomes), len(times)))
        chances[-1] = 1
        chances[:, finite] = [*rows, spent]
        return floats(chances / chances.sum(axis=0))


@lru_cache(maxsize=256)
def _call_after(lives: tuple[RemainingLife, ...], rules: _Rules) -> _Law:
    """The law of the time at which members with these lives are all spent."""
    if len(lives) == 1:
        return lives[0]
    call = _call_after(lives[:-1], rules)

    def chances(times: Array) -> Array:
        running, spent = _turn(call, lives[-1], rules, times)
        return floats([call.chances(times)[0] + running, spent])

    earliest = _range(lives[0])[0]
    latest = sum(_range(life)[1] for life in lives)
    return TabulatedLaw(chances, earliest, latest, rules.nodes + 2, rules.tolerance)


@lru_cache(maxsize=512)
def _marks(law: _Law) -> Array:
    """The times between which a law is smooth."""
    return law.spans_at(_HAZARDS)


def _range(life: RemainingLife) -> tuple[float, float]:
    """The times between which all but the far tails of a life lie."""
    marks = _marks(life)
    marks = marks[(marks > 0) & np.isfinite(marks)]
    middle = marks[len(marks) // 2]
    return float(max(marks[0], middle * 1e-26)), float(min(marks[-1], middle * 1e80))


def _turn(call: _Law, life: RemainingLife, rules: _Rules, times: Array) -> Array:
    """The chance that a member runs at each time, and in a second row the chance that it is spent by then."""
    parts = np.array_split(times, 1 + len(times) // _TIMES_AT_ONCE)
    works, has_failed = np.hstack([_integrals(call, life, rules, part) for part in parts])
    risk = rules.start_failure
    return floats([(1 - risk) * works, has_failed + risk * works])


def _integrals(call: _Law, life: RemainingLife, rules: _Rules, times: Array) -> Array:
    """The chance that a member has been called and still works at each time, and that it has been and does not."""
    edges = _edges(call, life, rules.dormancy, times)
    widths = np.diff(edges)
    owners, panels = np.nonzero(widths)
    points, _ = lobatto(rules.nodes)
    calls = edges[owners, panels, None] + widths[owners, panels, None] * points
    not_yet, called = call.chances(calls)
    # The difference of the smaller two probabilities keeps more digits.
    rises = np.where(called[:, :1] < 0.5, called - called[:, :1], not_yet[:, :1] - not_yet)
    masses = rises @ _stieltjes_weights(rules.nodes)
    ages = np.maximum(times[owners, None] - calls, 0) + rules.dormancy * calls
    in_panels = (life.chances(ages) * masses).sum(axis=2)
    totals = floats([np.bincount(owners, row, len(times)) for row in in_panels])
    called_at_once = call.chances(np.zeros(1))[1] * life.chances(times)
    return floats(np.maximum(totals, 0) + called_at_once)


def _edges(call: _Law, life: RemainingLife, dormancy: float, times: Array) -> Array:
    """For each time, a row of rising times of the call between which both laws are smooth."""
    column = times[:, None]
    edges = [column * _SHARES, np.tile(_marks(call), (len(times), 1))]
    if dormancy < 1:
        with np.errstate(over="ignore"):
            edges.append((column - _marks(life)) / (1 - dormancy))
    return np.sort(np.clip(np.hstack(edges), 0, column))


@cache
def _stieltjes_weights(nodes: int) -> Array:
    """From G at a panel's Lobatto points to the weights of ∫ f dG there: G's polynomial gives the density."""
    points, weights = lobatto(nodes)
    coefficients = np.linalg.inv(legendre.legvander(2 * points - 1, nodes - 1))
    slopes = 2 * legendre.legval(2 * points - 1, legendre.legder(coefficients))
    return floats(slopes * weights)
