"""The compiled loops of binary decision diagrams. Importing this module imports numba, so do it late.

`nodes` has a row for each node: its variable's position, its two children, and the next node of its bucket. Rows 0 and
1 are the leaves, and a child's number is below its parent's. `buckets` and `results` have lengths that are powers of 2.
The algorithm is Bryant's (1986), with the tables of Brace, Rudell and Bryant (1990).
"""

import numpy as np
from numpy.typing import NDArray

from wearwise.runtime.compiled import jit

Numbers = NDArray[np.int32]
POSITION, FIRST, SECOND, NEXT = range(4)
AND, OR, XOR = range(3)
UNKNOWN = -1


@jit(inline="always")
def _hash(a: int, b: int, c: int, size: int) -> int:
    mixed = (a * 0x2545F4914F6CDD1D + b) * 0x5851F42D4C957F2D + c * 0x14057B7EF767814F
    return (mixed >> 32) & (size - 1)


@jit(inline="always")
def _at_once(operation: int, a: int, b: int) -> int:
    """The result for a <= b, where no variable need be looked at."""
    if a == b:
        return 0 if operation == XOR else a
    if a == 0:
        return 0 if operation == AND else b
    if a == 1 and operation != XOR:
        return b if operation == AND else 1
    return UNKNOWN


@jit(inline="always")
def _node(nodes: Numbers, buckets: Numbers, used: int, position: int, first: int, second: int) -> int:
    """The node with these children. If there is none yet, it is made in the row `used`."""
    if first == second:
        return first
    bucket = _hash(first, second, position, len(buckets))
    found = buckets[bucket]
    while found:
        if nodes[found, FIRST] == first and nodes[found, SECOND] == second and nodes[found, POSITION] == position:
            return found  # type: ignore[no-any-return]
        found = nodes[found, NEXT]
    nodes[used, POSITION] = position
    nodes[used, FIRST] = first
    nodes[used, SECOND] = second
    nodes[used, NEXT] = buckets[bucket]
    buckets[bucket] = used
    return used


@jit()
def combine(
    nodes: Numbers,
    buckets: Numbers,
    results: Numbers,
    stack: Numbers,
    used: int,
    steps: int,
    task: tuple[int, int, int],
) -> tuple[int, int, int]:
    """The diagram of an operation on two others, with the rows that are then used and the steps that are left.

    It is `UNKNOWN` if the rows or the steps run out. `results` remembers some of the finished tasks. A row of `stack`
    holds an unfinished one: its two diagrams, its variable's position and, once that is known, its first child.
    """
    operation, a, b = task
    depth = 0
    while steps > 0 and used < len(nodes) - len(stack):
        a, b = min(a, b), max(a, b)
        found = _at_once(operation, a, b)
        if found == UNKNOWN:
            slot = _hash(a, b, operation, len(results))
            if results[slot, 0] == a and results[slot, 1] == b and results[slot, 2] == operation:
                found = results[slot, 3]
        side = FIRST
        if found == UNKNOWN:
            steps -= 1
            stack[depth, 0], stack[depth, 1] = a, b
            stack[depth, 2], stack[depth, 3] = min(nodes[a, POSITION], nodes[b, POSITION]), UNKNOWN
            depth += 1
        else:
            while depth and stack[depth - 1, 3] != UNKNOWN:
                depth -= 1
                found = _node(nodes, buckets, used, stack[depth, 2], stack[depth, 3], found)
                used += found == used
                a, b = stack[depth, 0], stack[depth, 1]
                slot = _hash(a, b, operation, len(results))
                results[slot, 0], results[slot, 1], results[slot, 2], results[slot, 3] = a, b, operation, found
            if not depth:
                return found, used, steps
            stack[depth - 1, 3] = found
            side = SECOND
        a, b, position = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, 2]
        a = nodes[a, side] if nodes[a, POSITION] == position else a
        b = nodes[b, side] if nodes[b, POSITION] == position else b
    return UNKNOWN, used, steps


@jit()
def compact(nodes: Numbers, used: int, roots: Numbers) -> int:
    """Keep only the nodes below the roots, and return how many rows they use. The roots get their new numbers."""
    numbers = np.zeros(used, np.int32)
    for root in roots:
        numbers[root] = 1
    for node in range(used - 1, 1, -1):
        if numbers[node]:
            numbers[nodes[node, FIRST]] = numbers[nodes[node, SECOND]] = 1
    numbers[0], numbers[1] = 0, 1
    kept = 2
    for node in range(2, used):
        if numbers[node]:
            numbers[node] = kept
            nodes[kept, POSITION] = nodes[node, POSITION]
            nodes[kept, FIRST] = numbers[nodes[node, FIRST]]
            nodes[kept, SECOND] = numbers[nodes[node, SECOND]]
            kept += 1
    for place in range(len(roots)):
        roots[place] = numbers[roots[place]]
    return kept


@jit()
def fill_buckets(nodes: Numbers, used: int, buckets: Numbers) -> None:
    """Enter the nodes in empty buckets."""
    for node in range(2, used):
        bucket = _hash(nodes[node, FIRST], nodes[node, SECOND], nodes[node, POSITION], len(buckets))
        nodes[node, NEXT] = buckets[bucket]
        buckets[bucket] = node
