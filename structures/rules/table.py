"""A block whose performance is looked up, or computed by a function."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Self

import attrs
import numpy as np

from wearwise.spec import NonNegative
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import Copies, Group, tidy


@attrs.frozen(kw_only=True)
class Table(Group):
    """Performs as a table says, or in Python as a function says.

    Parameters
    ----------
    of : sequence of str
        The members.
    rows : sequence of sequence of float
        The members' performances, followed by the block's.
    default : float, optional
        The performance where no row fits. Without it, one must always fit.
    function : callable, optional
        Takes the members' performances, in place of rows.

    Examples
    --------
    >>> rule = Table(of=["a", "b"], rows=[[1, 1, 1], [1, 0, 0.4]], default=0)
    >>> rule.performance(np.array([[1.0, 0.0], [0.0, 1.0]])).tolist()
    [0.4, 0.0]
    """

    rows: Annotated[Sequence[Sequence[NonNegative]], "The members' performances, followed by the block's."] = ()
    default: Annotated[NonNegative | None, "The performance where no row fits. Without it, one must always fit."] = None
    function: Annotated[Callable[..., float] | None, "Takes the members' performances, in place of rows."] = None

    def faults(self) -> Iterator[Fault]:
        if self.function and (self.rows or self.default is not None):
            yield Fault("give either rows or a function, not both", ("function",))
        if not (self.function or self.rows or self.default is not None):
            yield Fault("the key 'rows' is missing")
        first: dict[tuple[float, ...], int] = {}
        for index, row in enumerate(self.rows):
            if first.setdefault(tuple(row[:-1]), index) != index:
                yield Fault("an earlier row has the same members' performances", ("rows", index))

    def expand(self, copies: Copies) -> Self:
        expanded = Group.expand(self, copies)
        size = len(expanded.of) + 1
        for index, row in enumerate(self.rows):
            if len(row) != size:
                message = f"expected {size} numbers, for {listed([*expanded.of, 'the block'])}; got {len(row)}"
                raise InputError(Fault(message, ("rows", index)))
        return expanded

    def performance(self, levels: Array) -> Array:
        cases, case_of = np.unique(tidy(levels), axis=1, return_inverse=True)
        known = {tuple(tidy(row[:-1]).tolist()): row[-1] for row in self.rows}
        found = []
        for case in map(tuple, cases.T.tolist()):
            value = self.function(*case) if self.function else known.get(case, self.default)
            if value is None or not 0 <= value < np.inf:
                at = ", ".join(f"{name} = {level:g}" for name, level in zip(self.of, case, strict=True))
                cause = f"gives {value!r}, which is no performance," if self.function else "has no default and no row"
                raise InputError(f"a table block {cause} for {at}")
            found.append(value)
        return floats(found)[case_of.ravel()]
