"""What is worked out once about a frozen value, and kept with it."""

from functools import cached_property
from typing import Any

NOT_KNOWN: Any = object()


class Memo:
    """The cache of one spec or frozen mapping. It takes no part in comparisons.

    Attributes
    ----------
    needs : frozenset of str, None or NOT_KNOWN
        What `reading.needs` gives for the owner.
    binder : object or None
        What `binding` keeps to bind the owner quickly.
    """

    __slots__ = ("binder", "needs")

    def __init__(self, needs: frozenset[str] | None = NOT_KNOWN) -> None:
        self.needs = needs
        self.binder: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()  # another process works it out again


class Memoised:
    """A frozen value that holds a `Memo`. The underscore keeps the name apart from a plugin's keys."""

    @cached_property
    def _memo(self) -> Memo:
        return Memo()
