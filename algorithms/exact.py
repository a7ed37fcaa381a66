"""Branch and bound over a finite space, with bounds that the problem supplies."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from wearwise.algorithms.limits import count_text
from wearwise.algorithms.local.moves import descend
from wearwise.algorithms.local.state import SearchState, Steps
from wearwise.contracts.search import Accepts, Proposals, Search, Task
from wearwise.run.relaxation import Box, Relaxation

MOST_UNBOUNDED = 10_000_000
_MOST_WAITING = 300_000  # sets; beyond that the search goes depth first, which needs no more memory
_DIVE_EVERY = 200  # sets, so that a run which is stopped early has a good design
_BATCH = 256  # single designs that are evaluated together, where there are no bounds
_BOUNDED_BATCH = 8  # fewer where there are, since each better design rules out others
_TIE = 1e-13  # the relative difference within which two objectives are equal


@attrs.frozen(kw_only=True)
class Exact(Search):
    """Branch and bound: proves the optimum of a finite space, and tries only the designs that no bound rules out.

    The method is that of Land and Doig (1960), with bounds that the problem supplies. It has no options.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"n": ww.Integer(1, 20)},
    ...     evaluate=lambda n: {"cost": n + 49 / n},
    ...     objectives=[ww.minimize("cost")],
    ... )
    >>> result = ww.solve(problem, algorithm=Exact())
    >>> result.status, result.best.decisions
    ('optimal', {'n': 7})
    """

    accepts: ClassVar[Accepts] = Accepts(variables=frozenset({"stepped", "integer", "choice"}), noise=False)

    def refusal(self, task: Task) -> str | None:
        if reason := self.accepts.refusal(task):
            return reason
        if (size := _unbounded(task)) > MOST_UNBOUNDED:
            return f"the problem gives no bounds over {count_text(size)} designs, and the limit is {MOST_UNBOUNDED:,}"
        return None

    def bid(self, task: Task) -> tuple[float, str] | None:
        if task.relaxation and task.relaxation.bounded and (task.size or 0) * _unbounded(task) <= 1e8:
            return 0.85, "the problem supplies bounds, so the optimum can be proved"
        return None

    def effort(self, task: Task) -> int | None:
        return None if task.relaxation and task.relaxation.bounded else task.size

    def search(self, task: Task, random: np.random.Generator) -> Proposals:
        state = SearchState(task, random)
        yield from state.ask([state.point(design) for design in task.starts])
        tree = _Tree(task, state)
        if not (yield from tree.explore()):
            if state.best is None:  # there must be something to report
                yield from state.ask([state.lowest])
            return "stopped"
        if tree.best == math.inf:  # nothing is feasible, and that is proved; now come as near as can be
            task.report_bound(math.inf)
            yield from state.ask([state.lowest])
            assert state.best is not None
            yield from descend(state, state.best)
        return "exhausted"


def _unbounded(task: Task) -> int:
    """The number of settings of the decisions over which there are no bounds."""
    bounded = task.relaxation.bounded if task.relaxation else ()
    return math.prod(d.size or 1 for axis, d in enumerate(task.decisions.values()) if axis not in bounded)


class _Unbounded:
    """Stands in where a task has no relaxation, so that every design is tried."""

    first = bounded = ()

    def narrow(self, box: Box) -> Box:
        return box

    def bound(self, box: Box, enough: float) -> float:
        return -math.inf


class _Node(NamedTuple):
    """A set of designs, with a lower bound on their objective. Of nodes with one bound, the least `order` is next."""

    bound: float
    order: int
    box: Box


class _Tree:
    """The sets of designs that are still open.

    They wait in `heap`, the lowest bound first, or in `stack` while the search goes depth first. Single designs wait in
    `leaves` for their batch.
    """

    def __init__(self, task: Task, state: SearchState) -> None:
        self.task = task
        self.state = state
        self.relaxation: Relaxation = task.relaxation or _Unbounded()  # type: ignore[assignment]
        self.best = state.best_value
        self.heap: list[_Node] = []
        self.stack: list[_Node] = []
        self.leaves: list[_Node] = []
        self.splits = 0
        self.diving = True  # depth first, down to one design
        self._influence: dict[tuple[int, ...], dict[tuple[int, int], float]] = {}

    @property
    def cutoff(self) -> float:
        """A bound from which a set can hold nothing better, but for rounding."""
        return self.best - _TIE * abs(self.best) if self.best < math.inf else math.inf

    def explore(self) -> Steps[bool]:
        """Split and evaluate until no set is open. Returns False if the run was stopped before that."""
        root = tuple(range(decision.size or 1) for decision in self.task.decisions.values())
        self.stack = list(self._admitted([root], -math.inf))
        while self.stack or self.heap:
            node = self.stack.pop() if self.stack else heapq.heappop(self.heap)
            if node.bound >= self.cutoff:
                continue
            if self.task.stop():
                self._report_bound(node)
                return False
            if _is_single(node.box):
                yield from self._add_leaf(node)
            else:
                self._branch(node)
        yield from self._evaluate_leaves()
        return True

    def _add_leaf(self, node: _Node) -> Steps[None]:
        """Evaluate the waiting designs at the end of a dive, or once they fill a batch."""
        self.leaves.append(node)
        is_bounded = node.bound > -math.inf
        is_full = len(self.leaves) >= (_BOUNDED_BATCH if is_bounded else _BATCH)
        if is_full or (self.diving and is_bounded):
            yield from self._evaluate_leaves()
        self.diving = self.best == math.inf

    def _branch(self, node: _Node) -> None:
        """Split a set. A dive goes on with its most promising part."""
        self.splits += 1
        if self.splits % _DIVE_EVERY == 0:
            self.diving = True
        parts = sorted(self._admitted(self._split(node.box), node.bound), reverse=True)
        if len(self.heap) >= _MOST_WAITING:
            self.stack += parts
            return
        if self.diving and parts:
            self.stack.append(parts.pop())
        for part in parts:
            heapq.heappush(self.heap, part)

    def _admitted(self, boxes: list[Box], floor: float) -> Iterator[_Node]:
        """The sets that may hold a better design. A single design keeps its parent's bound: it is evaluated instead."""
        for place, whole in enumerate(boxes):
            box = self.relaxation.narrow(whole)
            if box is None:
                continue
            bound = floor if _is_single(box) else max(floor, self.relaxation.bound(box, self.cutoff))
            if bound < self.cutoff:
                yield _Node(bound, place - 2 * self.splits, box)  # among equals, the newest first

    def _split(self, box: Box) -> list[Box]:
        """First fix what the bounds wait for. Then take or leave the value that matters most."""
        if waited_for := _open_axes(box, self.relaxation.first):
            return _halves(box, waited_for[0])
        if bounded := _open_axes(box, self.relaxation.bounded):
            axis, number = self._most_influential(box, bounded)
            others = tuple([other for other in box[axis] if other != number])
            return _divided(box, axis, (number,), others)
        return _halves(box, _open_axes(box, range(len(box)))[0])

    def _most_influential(self, box: Box, axes: Sequence[int]) -> tuple[int, int]:
        """The axis, and the number of its value, on which the bound depends most."""
        fixed = tuple([box[axis][0] for axis in self.relaxation.first])
        if fixed not in self._influence:
            self._influence[fixed] = self.relaxation.influence(box)
        choices = [(axis, number) for axis in axes for number in box[axis]]
        return max(choices, key=self._influence[fixed].__getitem__)

    def _report_bound(self, *taken: _Node) -> None:
        """Tell the runner the least bound of all the open sets, with those that were `taken` from the queues."""
        waiting = [*taken, *self.stack, *self.leaves, *self.heap[:1]]
        self.task.report_bound(min([self.best, *(node.bound for node in waiting)]))

    def _evaluate_leaves(self) -> Steps[None]:
        self._report_bound()  # the runner may end the search at this batch
        points = [tuple([values[0] for values in leaf.box]) for leaf in self.leaves if leaf.bound < self.cutoff]
        yield from self.state.ask(points, remember=False)
        self.leaves = []
        self.best = self.state.best_value


def _is_single(box: Box) -> bool:
    return all(len(values) == 1 for values in box)


def _open_axes(box: Box, axes: Iterable[int]) -> list[int]:
    """Those of the axes that still have several values."""
    return [axis for axis in axes if len(box[axis]) > 1]


def _divided(box: Box, axis: int, *parts: Sequence[int]) -> list[Box]:
    return [(*box[:axis], part, *box[axis + 1 :]) for part in parts]


def _halves(box: Box, axis: int) -> list[Box]:
    half = len(box[axis]) // 2
    return _divided(box, axis, box[axis][:half], box[axis][half:])
