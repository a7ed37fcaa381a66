"""The structure as gates that count losses. They take members to be independent, which is good enough for a guide."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice, pairwise
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant
from wearwise.structures import Rule
from wearwise.structures.distributions import floats
from wearwise.structures.rules.base import least_performance

_FAN_IN = 8  # of a long series, so that one member's change is quick to follow
_GRAIN = 24  # parts into which the margin of a sum is cut
_MOST_STEPS = 4  # in which one member of a sum loses its performance
_MOST_CASES = 50_000  # that are tried in search of the cut sets of any other rule
_MOST_CUTS = 200


class Below(NamedTuple):
    """That a unit performs below a level."""

    unit: str
    level: float


class Gate(NamedTuple):
    """It is down once its members have lost `margin` together.

    members: for each, the steps in which it loses: an input or the number of an earlier gate, and the loss by then.
    """

    margin: int
    members: tuple[tuple[tuple["Below | int", int], ...], ...]


def fewest_failures(gates: Sequence[Gate], units: Collection[str]) -> float:
    """About how many of these units must fail to bring the last gate down; 1 if they cannot do so alone."""
    orders: list[float] = []

    def order_of(risk: Below | int) -> float:
        return orders[risk] if isinstance(risk, int) else 1.0 if risk.unit in units else math.inf

    for gate in gates:
        order, lost = 0.0, 0
        for risk, loss in sorted((member[-1] for member in gate.members), key=lambda step: order_of(step[0])):
            if lost < gate.margin:
                order, lost = order + order_of(risk), lost + loss
        orders.append(order if lost >= gate.margin else math.inf)
    return orders[-1] if 1 <= orders[-1] < math.inf else 1.0


class Gates:
    """The gates of a plant, each after its members. The last is down when the system is."""

    def __init__(self, plant: Plant) -> None:
        self._blocks = plant.layout.blocks
        self._levels = {unit.name: sorted({*unit.levels, 0.0}, reverse=True) for unit in plant.units}
        for name, rule in self._blocks.items():
            self._levels[name] = self._levels_of(rule)
        self.gates: list[Gate] = []
        self._known: dict[tuple[str, float], Below | int] = {}
        self._any([self._below(plant.layout.top, least_performance(plant.policy.demand))])

    def _levels_of(self, rule: Rule) -> list[float]:
        """A block's performance with every member at work, and the chief ones below that."""
        members = [self._levels[member] for member in rule.members]
        full = float(rule.performance(floats([levels[0] for levels in members]).reshape(-1, 1))[0])
        if (gate := rule.as_gate()) and gate.rank is not None:
            lower = {level for levels in members for level in levels}
        else:
            lower = {full - (levels[0] - level) for levels in members for level in levels}
        between = sorted((level for level in lower if 0 < level < full), reverse=True)
        return [full, *between[: _MOST_STEPS - 1], 0.0]

    def _add(self, margin: int, members: Sequence[Sequence[tuple[Below | int, int]]]) -> int:
        self.gates.append(Gate(max(margin, 0), tuple(map(tuple, members))))
        return len(self.gates) - 1

    def _at_least(self, count: int, members: Sequence[Below | int]) -> int:
        return self._add(count, [[(member, 1)] for member in members])

    def _any(self, members: Sequence[Below | int]) -> int:
        while len(members) > _FAN_IN:
            members = [self._at_least(1, members[first : first + _FAN_IN]) for first in range(0, len(members), _FAN_IN)]
        return self._at_least(1, members)

    def _below(self, name: str, level: float) -> Below | int:
        """The input or the gate for a unit's or a block's performing below a level."""
        if name not in self._blocks:
            return Below(name, min((each for each in self._levels[name] if each >= level), default=math.inf))
        if (name, level) not in self._known:
            self._known[name, level] = self._block_below(self._blocks[name], level)
        return self._known[name, level]

    def _block_below(self, rule: Rule, level: float) -> int:
        if (gate := rule.as_gate()) is None:
            cuts = islice(self._cuts(rule, level), _MOST_CUTS)
            return self._any([self._at_least(len(cut), [self._lost(member) for member in cut]) for cut in cuts])
        if gate.rank is None:
            return self._sum_below(rule.members, level)
        members = [self._below(member, level) for member in rule.members]
        count = len(members) - max(gate.rank, 1) + 1
        return self._any(members) if count == 1 else self._at_least(count, members)

    def _lost(self, name: str) -> Below | int:
        return self._below(name, least_performance(None))

    def _sum_below(self, members: Sequence[str], level: float) -> int:
        """Losses are counted in grains: the least step where all are multiples of it, or else a share of the spare."""
        spare = sum(self._levels[member][0] for member in members) - level
        losses = [self._levels[member][0] - lower for member in members for lower in self._levels[member][1:]]
        grain = min((loss for loss in losses if loss > 0), default=1.0)
        if not np.allclose(floats(losses) / grain, np.round(floats(losses) / grain)) or spare > 100 * grain:
            grain = max(spare, grain) / _GRAIN
        return self._add(math.floor(spare / grain) + 1, [self._steps(member, grain) for member in members])

    def _steps(self, member: str, grain: float) -> list[tuple[Below | int, int]]:
        levels = self._levels[member]
        pairs = pairwise(levels)
        return [
            (self._below(member, least_performance(upper)), round((levels[0] - lower) / grain))
            for upper, lower in pairs
        ]

    def _cuts(self, rule: Rule, level: float) -> Iterator[list[str]]:
        """The least sets of members whose loss takes a block below a level, from the smallest on."""
        members = list(rule.members)
        full = floats([self._levels[member][0] for member in members])
        found: list[set[int]] = []
        for size in range(1, len(members) + 1):
            if math.comb(len(members), size) > _MOST_CASES:
                return
            cases = list(combinations(range(len(members)), size))
            performances = np.repeat(full[:, None], len(cases), axis=1)
            performances[np.array(cases).T, np.arange(len(cases))] = 0.0
            for place in np.flatnonzero(rule.performance(performances) < level):
                if not any(cut <= set(cases[place]) for cut in found):
                    found.append(set(cases[place]))
                    yield [members[number] for number in cases[place]]
