"""Reduced, ordered decision diagrams whose variables have any number of states and whose leaves are performances.

The store and its operations are those of Bryant (1986), with more than two children and leaves.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from wearwise.spec.errors import Fault, InputError

LEAF = sys.maxsize  # the position of a leaf, below every variable
BOTTOM, TOP = 0, 1  # the leaves for 0 and for a performance that nothing exceeds
_RESULTS_KEPT = 300_000
Operation = Callable[[int, int], int]


class TooLarge(InputError):
    """An exact calculation would pass a limit that protects the memory."""


def too_large(what: str, limit: int, unit: str) -> TooLarge:
    """The refusal of something that passes a limit."""
    message = f"the structure is too large for an exact result: {what} passes the limit of {limit:,} {unit}"
    return TooLarge(Fault(message, ("system",)))


@contextmanager
def deep_recursion(levels: int) -> Iterator[None]:
    """Allow recursion through so many variables. Calls between Python functions use no C stack."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + 3 * levels)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


class DiagramStore:
    """Diagrams that share their nodes. A diagram is the number of its root, and a child's number is the smaller.

    A variable is known by its position in the order. `limit` caps the steps of all operations, and so the memory.
    """

    def __init__(self, highest: float, limit: int) -> None:
        self.highest, self.limit = highest, limit
        self.position = [LEAF, LEAF]
        self.children: list[tuple[int, ...]] = [(), ()]
        self.value = {BOTTOM: 0.0, TOP: highest}
        self._leaves = {highest: TOP, 0.0: BOTTOM}
        self._unique: dict[int, dict[tuple[int, ...], int]] = {}
        self._left, self.allowed = [limit], limit
        self._memos: list[dict[int, int]] = []
        self.least = self._operation(min, BOTTOM, TOP)
        self.greatest = self._operation(max, TOP, BOTTOM)
        self.total = self._operation(lambda a, b: float(f"{a + b:.12g}"), TOP, BOTTOM, idempotent=False)

    def allow(self, steps: int) -> None:
        """Raise `TooLarge` after so many steps in all. An operation that it cuts short resumes when called again."""
        self._left[0] += steps - self.allowed
        self.allowed = steps

    @property
    def spent(self) -> bool:
        """Whether the steps that were allowed are used up."""
        return self._left[0] < 0

    def forget(self) -> None:
        """Drop the remembered results of operations, once they take much memory."""
        for memo in self._memos:
            if len(memo) > _RESULTS_KEPT:
                memo.clear()

    def release(self) -> None:
        """Free the memory now. The operations refer to the store, so it would wait for the garbage collector."""
        self.position.clear()
        self.children.clear()
        self._unique.clear()
        for memo in self._memos:
            memo.clear()

    def leaf(self, value: float) -> int:
        """The diagram of a constant performance."""
        value = min(value, self.highest)
        if value not in self._leaves:
            self._leaves[value] = len(self.position)
            self.value[len(self.position)] = value
            self.position.append(LEAF)
            self.children.append(())
        return self._leaves[value]

    def node(self, position: int, children: tuple[int, ...]) -> int:
        """The diagram that goes on to one of `children`, by the state of the variable at `position`."""
        if children.count(children[0]) == len(children):
            return children[0]
        self._left[0] -= 1
        if self._left[0] < 0:
            raise too_large("its decision diagram", self.limit, "nodes")
        known = self._unique.get(position) or self._unique.setdefault(position, {})
        found = known.setdefault(children, len(self.position))
        if found == len(self.position):
            self.position.append(position)
            self.children.append(children)
        return found

    def _operation(
        self, function: Callable[[float, float], float], absorbing: int, neutral: int, idempotent: bool = True
    ) -> Operation:
        """The operation on two diagrams that applies `function` to their leaves, and remembers its results."""
        position, children, value, node = self.position, self.children, self.value, self.node
        left, done = self._left, dict[int, int]()
        self._memos.append(done)

        def combine(a: int, b: int) -> int:
            if a > b:
                a, b = b, a
            if a <= TOP:
                return b if a == neutral else absorbing
            if a == b and idempotent:
                return a
            key = a << 32 | b
            found = done.get(key)
            if found is None:
                first, second = position[a], position[b]
                if first > second:
                    a, b, first, second = b, a, second, first
                ours = children[a]
                if first == LEAF:
                    left[0] -= 1
                    found = self.leaf(function(value[a], value[b]))
                elif len(ours) == 2:  # by far the most common, and a third faster without a loop
                    one, other = children[b] if first == second else (b, b)
                    found = node(first, (combine(ours[0], one), combine(ours[1], other)))
                else:
                    theirs = children[b] if first == second else (b,) * len(ours)
                    found = node(first, tuple([combine(x, y) for x, y in zip(ours, theirs, strict=True)]))
                done[key] = found
            return found

        return combine

    def where(self, root: int, level: float) -> int:
        """The diagram that is `TOP` where `root` has this performance, and `BOTTOM` elsewhere."""
        done: dict[int, int] = {}

        def mask(node: int) -> int:
            if self.position[node] == LEAF:
                return TOP if self.value[node] == level else BOTTOM
            if node not in done:
                done[node] = self.node(self.position[node], tuple([mask(child) for child in self.children[node]]))
            return done[node]

        return mask(root)

    def chooser(self, root: int, levels: Sequence[float]) -> Callable[[Sequence[int]], int]:
        """A function that joins one branch for each of `levels`, so that the performance of `root` picks among them."""
        states = self.children[root]
        is_variable = bool(states) and all(self.position[state] == LEAF for state in states)
        picks = [levels.index(self.value[state]) for state in states] if is_variable else []
        masks: list[int] = []

        def choose(branches: Sequence[int]) -> int:
            if is_variable and min([self.position[branch] for branch in branches]) > self.position[root]:
                return self.node(self.position[root], tuple([branches[pick] for pick in picks]))
            if not masks:
                masks.extend(self.where(root, level) for level in levels)
            joined = BOTTOM
            for mask, branch in zip(masks, branches, strict=True):
                joined = self.greatest(joined, self.least(mask, branch))
            return joined

        return choose

    def reached(self, root: int) -> list[int]:
        """The nodes and leaves of a diagram, each before its children."""
        seen, waiting = {root}, [root]
        while waiting:
            for child in self.children[waiting.pop()]:
                if child not in seen:
                    seen.add(child)
                    waiting.append(child)
        return sorted(seen, reverse=True)

    def levels(self, root: int) -> tuple[float, ...]:
        """The performances that a diagram can take, the best first."""
        return tuple(sorted((self.value[node] for node in self.reached(root) if node in self.value), reverse=True))
