"""Branch and bound over a finite space, with bounds that the problem supplies."""

import heapq
import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from wearwise.algorithms.limits import count_text
from wearwise.algorithms.local.explorer import Explorer, Steps
from wearwise.algorithms.local.moves import descend
from wearwise.contracts.search import Accepts, Proposals, Search, Task
from wearwise.run.relaxation import Box, Relaxation

MOST_UNBOUNDED = 10_000_000
_MOST_WAITING = 300_000  # sets; beyond that the search goes depth first, which needs no more memory
_DIVE_EVERY = 200  # sets, so that a run which is stopped early has a good design
_BATCH = 256
_TIE = 1e-13


@attrs.frozen(kw_only=True)
class Exact(Search):
    """Branch and bound: proves the optimum of a finite space, and tries only the designs that no bound rules out."""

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
        explorer = Explorer(task, random)
        yield from explorer.ask([explorer.point(design) for design in task.starts])
        tree = _Tree(task, explorer)
        if not (yield from tree.explore()):
            if explorer.best is None:  # there must be something to report
                yield from explorer.ask([explorer.lowest])
            return "stopped"
        if tree.best == math.inf:  # nothing is feasible, and that is proved; now come as near as can be
            task.report_bound(math.inf)
            yield from explorer.ask([explorer.lowest])
            assert explorer.best is not None
            yield from descend(explorer, explorer.best)
        return "exhausted"


def _unbounded(task: Task) -> int:
    bounded = task.relaxation.bounded if task.relaxation else ()
    return math.prod(d.size or 1 for axis, d in enumerate(task.decisions.values()) if axis not in bounded)


class _Unbounded:
    """Stands in where a task has no relaxation, so that every design is tried."""

    first = bounded = ()

    def narrow(self, box: Box) -> Box:
        return box

    def bound(self, box: Box, enough: float) -> float:
        return -math.inf


class _Tree:
    """Sets of designs wait in a heap, the lowest bound first. Single designs wait in `leaves` for their batch."""

    def __init__(self, task: Task, explorer: Explorer) -> None:
        self.task, self.explorer = task, explorer
        self.relaxation: Relaxation = task.relaxation or _Unbounded()  # type: ignore[assignment]
        self.best = explorer.record
        self.heap: list[tuple[float, int, Box]] = []
        self.leaves: list[tuple[float, Box]] = []
        self.count = 0
        self._influence: dict[tuple[int, ...], dict[tuple[int, int], float]] = {}

    @property
    def enough(self) -> float:
        """A bound from which a set can hold nothing better, but for rounding."""
        return self.best - _TIE * abs(self.best) if self.best < math.inf else math.inf

    def explore(self) -> Steps[bool]:
        """Returns whether it came to the end."""
        root = tuple(range(decision.size or 1) for decision in self.task.decisions.values())
        path, diving = list(self._admitted([root], -math.inf)), True
        while path or self.heap:
            bound, _, box = path.pop() if path else heapq.heappop(self.heap)
            if bound >= self.enough:
                continue
            if self.task.stop():
                self._report([bound, *(each[0] for each in path)])
                return False
            if all(len(open_) == 1 for open_ in box):
                self.leaves.append((bound, box))
                if (diving and bound > -math.inf) or len(self.leaves) >= (_BATCH if bound == -math.inf else 8):
                    yield from self._evaluate(path)
                diving = self.best == math.inf
                continue
            self.count += 1
            diving = diving or self.count % _DIVE_EVERY == 0
            parts = sorted(self._admitted(self._split(box), bound), reverse=True)
            if len(self.heap) >= _MOST_WAITING:
                path += parts
                continue
            if diving and parts:
                path.append(parts.pop())
            for part in parts:
                heapq.heappush(self.heap, part)
        yield from self._evaluate([])
        return True

    def _admitted(self, boxes: list[Box], floor: float) -> Iterator[tuple[float, int, Box]]:
        """The sets that may hold a better design. A single design keeps its parent's bound: it is evaluated instead."""
        for place, whole in enumerate(boxes):
            if (box := self.relaxation.narrow(whole)) is not None:
                several = any(len(open_) > 1 for open_ in box)
                bound = max(floor, self.relaxation.bound(box, self.enough)) if several else floor
                if bound < self.enough:
                    yield bound, place - 2 * self.count, box  # among equals, the newest first

    def _split(self, box: Box) -> list[Box]:
        """First fix what the bounds wait for. Then take or leave the value that matters most."""
        waited_for = [axis for axis in self.relaxation.first if len(box[axis]) > 1]
        open_ = [(axis, number) for axis in self.relaxation.bounded if len(box[axis]) > 1 for number in box[axis]]
        if open_ and not waited_for:
            if (key := tuple([box[axis][0] for axis in self.relaxation.first])) not in self._influence:
                self._influence[key] = self.relaxation.influence(box)
            axis, number = max(open_, key=self._influence[key].__getitem__)
            parts = [(number,), tuple([other for other in box[axis] if other != number])]
            return [(*box[:axis], part, *box[axis + 1 :]) for part in parts]
        axis = (waited_for or [axis for axis, values in enumerate(box) if len(values) > 1])[0]
        half = len(box[axis]) // 2
        return [(*box[:axis], part, *box[axis + 1 :]) for part in (box[axis][:half], box[axis][half:])]

    def _report(self, others: list[float]) -> None:
        waiting = [*others, *(bound for bound, _ in self.leaves), *(each[0] for each in self.heap[:1])]
        self.task.report_bound(min([self.best, *waiting]))

    def _evaluate(self, path: list[tuple[float, int, Box]]) -> Steps[None]:
        self._report([each[0] for each in path])  # the runner may end the search at this batch
        points = [tuple([open_[0] for open_ in box]) for bound, box in self.leaves if bound < self.enough]
        yield from self.explorer.ask(points, remember=False)
        self.leaves, self.best = [], self.explorer.record
