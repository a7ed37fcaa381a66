"""A binary heap with the least value on top (Williams 1964). It lies in an array from the place `first` on."""

from typing import Any

from wearwise.problems.maintenance.simulation.kernel.compiling import inlined


@inlined
def push(heap: Any, first: int, size: int, value: Any) -> None:
    """Add a value to a heap that has `size` so far."""
    place = size
    while place and heap[first + ((place - 1) >> 1)] > value:
        heap[first + place] = heap[first + ((place - 1) >> 1)]
        place = (place - 1) >> 1
    heap[first + place] = value


@inlined
def pop(heap: Any, first: int, size: int) -> Any:
    """Take the least value from a heap that has `size` so far."""
    size -= 1
    least, last, place = heap[first], heap[first + size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[first + child + 1] < heap[first + child]:
            child += 1
        if last <= heap[first + child]:
            break
        heap[first + place] = heap[first + child]
        place = child
    heap[first + place] = last
    return least
