"""Joining things into sets by the links between them."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def joined_sets(items: Iterable[T], links: Iterable[Iterable[T]]) -> list[list[T]]:
    """The items in the smallest sets that no link reaches across, in their order. A link's other names do not count."""
    parents = {item: item for item in items}

    def root(item: T) -> T:
        while parents[item] != item:
            parents[item] = parents[parents[item]]
            item = parents[item]
        return item

    for link in links:
        roots = [root(item) for item in link if item in parents]
        for other in roots:
            parents[other] = roots[0]
    sets: dict[T, list[T]] = {}
    for item in parents:
        sets.setdefault(root(item), []).append(item)
    return list(sets.values())
