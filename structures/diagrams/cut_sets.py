"""The most probable minimal cut sets of a structure, read from its diagrams without listing the others.

The system *rests* where no event has occurred that need not. Each variable and module is *flipped* by the minimal sets
of events that take it out of the state in which it rests, and a module's follow from those of its inputs. For a
structure that is not coherent, these are the minimal cut sets of Rauzy (2001): each fails the system if nothing else
has occurred, and none of its parts does so.
"""

import heapq
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from wearwise.structures.diagrams.layered import LayeredDiagram
from wearwise.structures.diagrams.modular import ModularStructure
from wearwise.structures.diagrams.stages import Chances, Diagram, Stage, Vote
from wearwise.structures.diagrams.store import too_large

MOST_STEPS = 500_000
"""Of the search through one diagram."""
MOST_EVENTS = 500
"""That a vote may need to be flipped."""
_SCALE = 1e10


class CutSet(NamedTuple):
    """Some variables. cost: minus the logarithm of their joint probability, in whole units so that ties are exact."""

    cost: float
    events: tuple[Hashable, ...]


class _Part(NamedTuple):
    """A variable or a module: the state in which it rests, and the cheapest sets that flip it, the cheapest first."""

    rest: int
    flips: Sequence[CutSet]

    @property
    def cost(self) -> float:
        return self.flips[0].cost if self.flips else math.inf


def has_two_state_modules(structure: ModularStructure) -> bool:
    """Whether `cut_sets` can take the structure: only the top, if it is a diagram, may have more than two levels."""
    for name, stage, _ in structure.stages:
        is_diagram = isinstance(stage, Diagram | LayeredDiagram)
        few_levels = len(stage.levels) <= 2 or (is_diagram and name == structure.top)
        if not (few_levels and (is_diagram or isinstance(stage, Vote))):
            return False
    return True


def cut_sets(
    structure: ModularStructure, chances: Mapping[Hashable, Chances], failing: Sequence[bool], most: int
) -> list[CutSet]:
    """The most probable minimal sets of variables whose second states bring the top to one of its `failing` levels.

    A variable that is sure of its state is in no set. If the top fails with no further event, the one set is empty.
    """
    parts = {variable: _variable(variable, own) for variable, own in chances.items()}
    for name, stage, inputs in structure.stages:
        sides = failing if name == structure.top else range(len(stage.levels))
        parts[name] = _module(stage, [parts[each] for each in inputs], sides, most)
    top = parts[structure.top]
    if failing[top.rest]:
        return [CutSet(0, ())]
    return list(top.flips) if any(failing) else []


def _variable(variable: Hashable, chances: Chances) -> _Part:
    working, failed = chances
    if not (working and failed):
        return _Part(int(not working), [])
    return _Part(0, [CutSet(max(1, round(-math.log(failed) * _SCALE)), (variable,))])


def _module(stage: Stage, inputs: Sequence[_Part], sides: Sequence[int], most: int) -> _Part:
    """A module, which counts as flipped at any level whose side is not that of the level at which it rests."""
    if len(stage.levels) == 1:
        return _Part(0, [])
    if isinstance(stage, Vote):
        rest, input_sets = _vote(stage, inputs, most)
    else:
        paths = _Paths(stage, inputs, sides)
        rest, input_sets = paths.rest, list(islice(paths.minimal_sets(), most))
    return _Part(rest, list(islice(_expanded(input_sets, inputs), most)))


def _expanded(input_sets: Sequence[Sequence[int]], inputs: Sequence[_Part]) -> Iterator[CutSet]:
    """The sets of events that come from choosing one way to flip each input of a set, the cheapest first."""
    waiting = [
        (sum(inputs[each].cost for each in members), number, (0,) * len(members), 0)
        for number, members in enumerate(input_sets)
    ]
    heapq.heapify(waiting)
    while waiting:
        cost, number, picks, changed = heapq.heappop(waiting)
        ways = [inputs[each].flips for each in input_sets[number]]
        yield CutSet(cost, tuple(event for way, pick in zip(ways, picks, strict=True) for event in way[pick].events))
        for place in range(changed, len(picks)):  # never before the last change, so each choice is reached once
            way, pick = ways[place], picks[place]
            if pick + 1 < len(way):
                further = (*picks[:place], pick + 1, *picks[place + 1 :])
                heapq.heappush(waiting, (cost + way[pick + 1].cost - way[pick].cost, number, further, place))


def _vote(vote: Vote, inputs: Sequence[_Part], most: int) -> tuple[int, list[list[int]]]:
    """The state in which a vote of two levels rests, and the cheapest minimal sets of inputs that flip it."""
    reaches = [(levels >= vote.levels[0]).tolist() for levels in vote.inputs]
    at_rest = [own[part.rest] for own, part in zip(reaches, inputs, strict=True)]
    holds = sum(at_rest) >= vote.k
    needed = sum(at_rest) - vote.k + 1 if holds else vote.k - sum(at_rest)
    movable = [each for each, part in enumerate(inputs) if part.flips and len(set(reaches[each])) > 1]
    able = sorted((each for each in movable if at_rest[each] == holds), key=lambda each: inputs[each].cost)
    if len(able) >= needed > MOST_EVENTS:
        raise too_large("a cut set", MOST_EVENTS, "events")
    choices = islice(_cheapest_choices([inputs[each].cost for each in able], needed), most)
    return int(not holds), [[able[place] for place in choice] for choice in choices]


def _cheapest_choices(rising: Sequence[float], size: int) -> Iterator[tuple[int, ...]]:
    """The ways to choose `size` places, by the sum of their costs."""
    waiting = [(0.0, tuple(range(size)))] if size <= len(rising) else []
    seen = set()
    while waiting:
        extra, choice = heapq.heappop(waiting)
        yield choice
        for at, (place, following) in enumerate(zip(choice, (*choice[1:], len(rising)), strict=True)):
            if place + 1 < following and (moved := (*choice[:at], place + 1, *choice[at + 1 :])) not in seen:
                seen.add(moved)
                heapq.heappush(waiting, (extra + rising[place + 1] - rising[place], moved))


class _Paths:
    """The paths through a diagram, on which flipping an input has its cost and leaving it at rest has none.

    rest: the level that the path without a flip leads to.
    """

    def __init__(self, diagram: Any, inputs: Sequence[_Part], sides: Sequence[int]) -> None:
        self._diagram = diagram
        self._inputs = inputs
        self._inner = diagram.size - len(diagram.levels)
        node = 0
        while node < self._inner:
            _, node, _ = self._branches(node)
        self.rest = node - self._inner
        self._least = self._least_costs([math.inf if side == sides[self.rest] else 0.0 for side in sides])

    def _branches(self, node: int) -> tuple[int, int, int]:
        """A node's input, its child where that rests, and its child where that is flipped."""
        if isinstance(self._diagram, Diagram):
            variable, children = self._diagram.nodes[node]
        else:
            variable, children = int(self._diagram.variables[node]), self._diagram.children[:, node].tolist()
        rest = self._inputs[variable].rest
        return variable, children[rest], children[1 - rest]

    def _least_costs(self, of_leaves: Sequence[float]) -> Any:
        """For each node, the cost of the cheapest path on from it."""
        least = np.append(np.zeros(self._inner), of_leaves)
        if isinstance(self._diagram, LayeredDiagram):
            for variable, layer in reversed(self._diagram.layers):
                part = self._inputs[variable]
                below = least[self._diagram.children[:, layer]]
                least[layer] = np.minimum(below[part.rest], below[1 - part.rest] + part.cost)
            return least
        costs = least.tolist()
        for node in reversed(range(self._inner)):
            variable, resting, flipped = self._branches(node)
            costs[node] = min(costs[resting], costs[flipped] + self._inputs[variable].cost)
        return costs

    def minimal_sets(self) -> Iterator[list[int]]:
        """The minimal sets of inputs that flip the diagram, the cheapest first, by the A* search (Hart et al., 1968).

        Each is the flips of one path. A part of a set is cheaper than the set and so comes before it, and therefore a
        path's flips are minimal unless they hold a set that was found already.
        """
        found: list[frozenset[int]] = []
        latest_first = count(0, -1)  # among equal costs, which leads straight down to a leaf
        waiting = [(self._least[0], 0, 0, 0.0, frozenset[int]())]
        for _ in range(MOST_STEPS):
            if not waiting or math.isinf(waiting[0][0]):
                return
            _, _, node, cost, flips = heapq.heappop(waiting)
            if any(each <= flips for each in found):
                continue
            if node >= self._inner:
                found.append(flips)
                yield sorted(flips)
                continue
            variable, resting, flipped = self._branches(node)
            dearer = cost + self._inputs[variable].cost
            heapq.heappush(waiting, (cost + self._least[resting], next(latest_first), resting, cost, flips))
            heapq.heappush(
                waiting, (dearer + self._least[flipped], next(latest_first), flipped, dearer, flips | {variable})
            )
        raise too_large("the search for cut sets", MOST_STEPS, "steps")
