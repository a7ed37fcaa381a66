"""A cache that is limited by the size of what it holds, not by the number of things."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class SizedCache(Generic[T]):
    """Keeps what was made until the sizes add up to `room`, then drops the oldest. The newest always stays."""

    def __init__(self, room: int, size: Callable[[T], int]) -> None:
        self._room, self._size = room, size
        self._kept: dict[Hashable, tuple[T, int]] = {}
        self._used = 0

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if (found := self._kept.get(key)) is None:
            made = make()
            found = made, self._size(made)
            self._used += found[1]
            while self._kept and self._used > self._room:
                self._used -= self._kept.pop(next(iter(self._kept)))[1]
            self._kept[key] = found
        return found[0]

    def clear(self) -> None:
        self._kept, self._used = {}, 0
