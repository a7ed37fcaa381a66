"""What a component model receives and returns when it is fitted."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.display import Plot
from wearwise.spec import EMPTY

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Name = str | tuple[str, ...]
"""A parameter's key in a study file, or its path of keys, such as ("rates", "good", "worn")."""
Values = Mapping[Any, float]
LogLikelihood = Callable[[Values], float]


@attrs.frozen(kw_only=True, eq=False)
class Steps:
    """Pairs of successive observations of one unit, ordered by unit and then by time.

    unit: counts from 0. start, end: the unit's two ages. line: of the later observation, for messages.
    time_label: what the ages are, for an axis.
    """

    unit: Indices
    start: Array
    end: Array
    line: Indices
    time_label: str = "time"

    def __len__(self) -> int:
        return len(self.unit)

    @property
    def first(self) -> NDArray[np.bool_]:
        """Whether each step is its unit's first."""
        return np.diff(self.unit, prepend=-1).astype(bool)


@attrs.frozen(kw_only=True, eq=False)
class Readings(Steps):
    """Wear that went from `before` to `after` in each step.

    from_zero: each unit's first step starts from no wear at age 0, which is known without error.
    time_exponent, noise: the user asks for that parameter too. Only with noise may a step take no time.
    """

    before: Array
    after: Array
    from_zero: bool = False
    time_exponent: bool = False
    noise: bool = False
    wear_label: str = "wear"

    @property
    def growth(self) -> Array:
        return self.after - self.before


@attrs.frozen(kw_only=True, eq=False)
class States(Steps):
    """A state that went from `before` to `after` in each step. These, and the `allowed` moves, index `names`."""

    before: Indices
    after: Indices
    names: Sequence[str]
    allowed: Sequence[tuple[int, int]]


@attrs.frozen(kw_only=True, eq=False)
class Lifetimes:
    """Each row is `count` units that were watched from the age `entry` to the age `time`, and then `failed` or not."""

    time: Array
    failed: NDArray[np.bool_]
    entry: Array
    count: Array
    time_label: str = "time"

    def __len__(self) -> int:
        return int(self.count.sum())


Records = Readings | States | Lifetimes


@attrs.frozen(kw_only=True)
class Check:
    """Counts that were observed, beside those that the fitted model expects, for a chi-squared test.

    degrees: of freedom, after the fitted parameters. With none there is no test.
    """

    title: str
    groups: Sequence[str]
    observed: Sequence[float]
    expected: Sequence[float]
    degrees: int
    warnings: Sequence[str] = ()


@attrs.frozen(kw_only=True)
class Likelihood:
    """A model's likelihood for some records. The framework finds its maximum and the intervals.

    start: a first guess of each parameter, by `Name`. Parameters are above 0, except as follows.
    signed: those that may be any number. vanishing: those that may be exactly 0.
    log_likelihood: with all its constants, so that models can be ranked; it may return -inf.
    around: for a likelihood found on a lattice, gives one that is smooth near the given values.
    apart: the parameters that are no keys of the component, such as the noise of the readings.
    other_keys: keys of the component that are not estimated.
    """

    start: Values
    log_likelihood: LogLikelihood
    signed: Collection[Name] = ()
    vanishing: Collection[Name] = ()
    around: Callable[[Values], LogLikelihood] | None = None
    apart: Collection[Name] = ()
    other_keys: Mapping[str, Any] = EMPTY
    check: Callable[[Values], Check] | None = None
    plots: Callable[[Values], Iterable[Plot]] | None = None
    warnings: Sequence[str] = ()
