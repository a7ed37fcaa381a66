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

    Parameters
    ----------
    unit : array of int
        The unit of each step, counted from 0.
    start, end : array of float
        The unit's ages at the two observations.
    line : array of int
        The line of the later observation, for messages.
    time_label : str
        What the ages are, for an axis.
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
    """Readings of wear, as steps from one reading of a unit to its next, ordered by unit and then by time.

    Parameters
    ----------
    unit : array of int
        The unit of each step, counted from 0.
    start, end : array of float
        The unit's ages at the two observations.
    line : array of int
        The line of the later observation, for messages.
    time_label : str
        What the ages are, for an axis.
    before, after : array of float
        The wear at the two observations.
    from_zero : bool
        Each unit's first step starts from no wear at age 0, which is known without error.
    time_exponent, noise : bool
        The user asks for that parameter too. Only with noise may a step take no time.
    wear_label : str
        What the readings are, for an axis.
    spread : bool
        The user asks for the parameter `spread`, by which each unit has a pace of its own.
    nominal, minimum : array of float, optional
        For walls, the thickness when new and the least allowed at each step. The wear is the loss from `nominal`.

    Examples
    --------
    >>> steps = dict(unit=np.array([0, 0]), start=np.array([0.0, 1.0]), end=np.array([1.0, 3.0]), line=np.array([2, 3]))
    >>> Readings(**steps, before=np.array([0.0, 0.5]), after=np.array([0.5, 2.0])).growth.tolist()
    [0.5, 1.5]
    """

    before: Array
    after: Array
    from_zero: bool = False
    time_exponent: bool = False
    noise: bool = False
    wear_label: str = "wear"
    spread: bool = False
    nominal: Array | None = None
    minimum: Array | None = None

    @property
    def growth(self) -> Array:
        return self.after - self.before


@attrs.frozen(kw_only=True, eq=False)
class States(Steps):
    """Observed states, as steps from one observation of a unit to its next, ordered by unit and then by time.

    Parameters
    ----------
    unit : array of int
        The unit of each step, counted from 0.
    start, end : array of float
        The unit's ages at the two observations.
    line : array of int
        The line of the later observation, for messages.
    time_label : str
        What the ages are, for an axis.
    before, after : array of int
        The state at the two observations, as an index of `names`.
    names : sequence of str
        The states.
    allowed : sequence of pairs of int
        The direct moves, each from one state to another.

    Examples
    --------
    >>> steps = dict(unit=np.array([0, 0]), start=np.array([0.0, 1.0]), end=np.array([1.0, 3.0]), line=np.array([2, 3]))
    >>> before, after = np.array([0, 0]), np.array([0, 1])
    >>> States(**steps, before=before, after=after, names=["good", "worn"], allowed=[(0, 1)]).first.tolist()
    [True, False]
    """

    before: Indices
    after: Indices
    names: Sequence[str]
    allowed: Sequence[tuple[int, int]]


@attrs.frozen(kw_only=True, eq=False)
class Lifetimes:
    """Ages at failure, and the ages of units that were still running. Its length is the number of units.

    Parameters
    ----------
    time : array of float
        The age until which each row's units were watched.
    failed : array of bool
        Whether they failed then.
    entry : array of float
        The age from which they were watched.
    count : array of float
        How many units each row stands for.
    time_label : str
        What the ages are, for an axis.

    Examples
    --------
    >>> time, failed = np.array([310.0, 500.0]), np.array([True, False])
    >>> len(Lifetimes(time=time, failed=failed, entry=np.zeros(2), count=np.array([1.0, 9.0])))
    10
    """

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
    """Observed counts beside those that the fitted model expects, for the chi-squared test of Pearson (1900).

    Parameters
    ----------
    title : str
        What was counted.
    groups : sequence of str
        The name of each group.
    observed, expected : sequence of float
        The counts in each group.
    degrees : int
        The degrees of freedom, after the fitted parameters. With none there is no test.
    warnings : sequence of str
        Anything else that the check found.

    Examples
    --------
    >>> groups = ["early", "middle", "late"]
    >>> Check(title="failures by age", groups=groups, observed=[9, 12, 9], expected=[10, 10, 10], degrees=1).degrees
    1
    """

    title: str
    groups: Sequence[str]
    observed: Sequence[float]
    expected: Sequence[float]
    degrees: int
    warnings: Sequence[str] = ()


@attrs.frozen(kw_only=True)
class Hazard:
    """A lifetime's law, as functions of the parameters' values by name and of the logarithms of ages.

    Parameters
    ----------
    log_rate : callable
        The logarithm of the hazard.
    cumulative : callable
        The integral of the hazard. It is 0 where the logarithm of the age is minus infinity.

    Examples
    --------
    >>> constant = Hazard(
    ...     log_rate=lambda values, log_age: np.log(values["rate"]) + 0 * log_age,
    ...     cumulative=lambda values, log_age: values["rate"] * np.exp(log_age),
    ... )
    >>> constant.cumulative({"rate": 0.5}, np.zeros(1)).tolist()
    [0.5]
    """

    log_rate: Callable[[Values, Array], Array]
    cumulative: Callable[[Values, Array], Array]


@attrs.frozen(kw_only=True)
class Likelihood:
    """A model's likelihood for some records. The framework finds its maximum and the intervals.

    A parameter is named by its key in a study file, or by a tuple of keys. Each callable is given the parameters'
    values by name.

    Parameters
    ----------
    start : mapping
        A first guess of each parameter.
    log_likelihood : callable
        With all its constants, so that models can be ranked. It may return -inf.
    signed, vanishing : collection of names
        The parameters that may be any number, and those that may be exactly 0. All others are above 0.
    around : callable, optional
        For a likelihood that is found on a lattice, gives one that is smooth near the given values.
    apart : collection of names
        The parameters that are no keys of the component, such as the noise of the readings.
    other_keys : mapping of str to any
        Keys of the component that are not estimated.
    check : callable, optional
        Gives the `Check` of the fit.
    plots : callable, optional
        Gives each `Plot` for the report.
    warnings : sequence of str
        Doubts about the records.
    shares : collection of names
        The parameters that are at most 1.
    hazard : Hazard, optional
        For lifetimes. Lives within intervals and imperfect repairs are fitted from it, or else from the survival of a
        component that has the parameters as its keys, which is slower.

    Examples
    --------
    Three failures at a constant rate, in 600 hours of running:

    >>> likelihood = Likelihood(start={"rate": 0.01}, log_likelihood=lambda p: 3 * np.log(p["rate"]) - 600 * p["rate"])
    >>> round(float(likelihood.log_likelihood({"rate": 0.005})), 2)
    -18.89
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
    shares: Collection[Name] = ()
    hazard: Hazard | None = None
