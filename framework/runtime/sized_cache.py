"""A cache that is limited by the size of what it holds, not by the number of things."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class SizedCache(Generic[T]):
    """Keeps what was made until the sizes add up to `capacity`, then drops the oldest.

    The newest always stays, even if it alone is over the capacity: the largest diagram or sample is the dearest to make
    again. The caches of cachetools refuse such a value, which is why they are not used here.
    """

    def __init__(self, capacity: int, size: Callable[[T], int]) -> None:
        self._capacity = capacity
        self._size = size
        self._kept: dict[Hashable, tuple[T, int]] = {}
        self._used = 0

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """The value that is kept under the key, or else the one that `make` gives."""
        if (found := self._kept.get(key)) is not None:
            return found[0]
        value = make()
        size = self._size(value)
        self._used += size
        while self._kept and self._used > self._capacity:
            _, oldest_size = self._kept.pop(next(iter(self._kept)))
            self._used -= oldest_size
        self._kept[key] = value, size
        return value
