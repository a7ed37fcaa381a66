"""A matrix held as the Kronecker product of small factors."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def _as_factors(factors: Iterable[ArrayLike]) -> tuple[Array, ...]:
    arrays = tuple(np.array(factor, dtype=float) for factor in factors)
    if not arrays or any(array.ndim != 2 for array in arrays):
        raise ValueError("a Kronecker product needs one or more factors, each a matrix")
    return arrays


def _through(columns: Array, factors: Iterable[Array]) -> Array:
    for factor in factors:  # each product moves the part that it has dealt with to the last axis
        columns = columns.reshape(len(factor), -1).T.dot(factor)
    return columns


@attrs.frozen(eq=False)
class Kronecker:
    """The joint matrix of independent parts, one factor each. The first part's state varies slowest, as in `np.kron`.

    `rows @ matrix` and `matrix @ columns` work one factor at a time.

    Parameters
    ----------
    factors : iterable of matrices
        Each part's own matrix.

    Examples
    --------
    >>> both = Kronecker([[[0.5, 0.5], [0, 1]], [[0.75, 0.25], [0, 1]]])
    >>> (np.array([1.0, 0, 0, 0]) @ both).tolist()
    [0.375, 0.125, 0.375, 0.125]
    """

    factors: tuple[Array, ...] = attrs.field(converter=_as_factors)

    __array_ufunc__ = None  # so that `array @ Kronecker` reaches __rmatmul__

    @property
    def shape(self) -> tuple[int, int]:
        """That of the whole matrix."""
        rows = math.prod(factor.shape[0] for factor in self.factors)
        columns = math.prod(factor.shape[1] for factor in self.factors)
        return rows, columns

    @property
    def nnz(self) -> int:
        """How many entries of the whole matrix are not zero."""
        return math.prod(int(np.count_nonzero(factor)) for factor in self.factors)

    def __matmul__(self, columns: Array) -> Array:
        result = _through(np.asarray(columns, dtype=float), (factor.T for factor in self.factors))
        return result.reshape(-1) if np.ndim(columns) == 1 else result.reshape(-1, self.shape[0]).T

    def __rmatmul__(self, rows: Array) -> Array:
        rows = np.asarray(rows, dtype=float)
        result = _through(rows.T, self.factors)
        return result.reshape(-1) if rows.ndim == 1 else result.reshape(-1, self.shape[1])

    def tocsr(self) -> Any:
        """The whole matrix in sparse form, for formats that have no factors."""
        from scipy import sparse

        return reduce(lambda left, right: sparse.kron(left, right, "csr"), map(sparse.csr_array, self.factors))
