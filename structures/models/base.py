"""The contracts of component models."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from wearwise.fitting.contract import Likelihood
from wearwise.spec import EMPTY, Count, Limits, Positive, Spec
from wearwise.structures.distributions import Array, Distribution, floats
from wearwise.structures.offers import overrides_basis

MOST_COMPONENTS = 100_000


@attrs.frozen(kw_only=True, slots=False)
class Component(Spec, ABC):
    """A component with a finite number of states. A plugin derives from `Lifetime` or `Wear`, as a rule."""

    plugin_group: ClassVar[str | None] = "models"
    fitted_to: ClassVar[type | None] = None
    """The records that `likelihood` takes: `Readings`, `Lifetimes` or `States`. None if the model offers no fit."""

    count: Annotated[
        Count | None, Limits(at_least=0, at_most=MOST_COMPONENTS), "Makes copies, named name_1 to name_n."
    ] = None
    attributes: Annotated[Mapping[str, float], "Numbers that are summed over the system into metrics."] = EMPTY

    @property
    @abstractmethod
    def levels(self) -> Mapping[str, float]:
        """The performance in each state, the new state first."""

    @abstractmethod
    def probabilities(self, time: float) -> Array:
        """The probability of each state at an age, without maintenance. An infinite age is the steady state."""

    @property
    def constant_rate(self) -> float | None:
        """The failure rate, if the component has two states, no memory and no repair of its own."""
        return None

    @classmethod
    def likelihood(cls, records: Any) -> Likelihood:
        """For `fit`. Raise `InputError` with the reason if the model cannot describe these records."""
        raise NotImplementedError(f"{cls.__name__} has a fitted_to, and so must give likelihood")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        borrowed = cls.likelihood.__module__.startswith("wearwise.") and not cls.__module__.startswith("wearwise.")
        if borrowed and "fitted_to" not in vars(cls):
            cls.fitted_to = None  # a changed law must not be fitted by a built-in parent's likelihood


@attrs.frozen(kw_only=True, slots=False)
class TwoState(Component):
    """A component that works or has failed."""

    capacity: Annotated[Positive, "The performance while it works."] = 1.0

    @property
    def levels(self) -> Mapping[str, float]:
        return {"working": self.capacity, "failed": 0.0}


@attrs.frozen(kw_only=True, slots=False)
class Lifetime(TwoState, Distribution):
    """A component that fails at a random age. A subclass gives `survival`, and may give more of `Distribution`."""

    def probabilities(self, time: float) -> Array:
        return floats([0, 1] if math.isinf(time) else [self.survival(time), self.cumulative(time)])


@attrs.frozen(kw_only=True, slots=False)
class Wear(Lifetime):
    """A component whose wear starts at 0, grows by independent increments, and fails it at a level.

    A subclass gives `exceedance`. Its wear may only grow: the Wiener model alone is known to go down as well.
    """

    monotone: ClassVar[bool] = True
    """Whether the wear only grows."""
    process: ClassVar[str | None] = None
    """The built-in process that has this law, if one does. A subclass that changes the law has none."""

    failure_level: Annotated[Positive, "The wear at which the component fails."]

    @abstractmethod
    def exceedance(self, amount: ArrayLike, age: ArrayLike, span: ArrayLike) -> Array:
        """The probability that, within `span` from `age`, wear grows by `amount` or more. All three broadcast.

        `amount` and `span` are above 0.
        """

    @property
    def stationary(self) -> bool:
        """Whether increments have the same law at every age. Saying so makes evaluation faster."""
        return False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if overrides_basis(cls, "process", ("exceedance", "clock", "survival", "cumulative")):
            cls.process = None

    def survival(self, time: ArrayLike) -> Array:
        return 1 - self.cumulative(time)

    def cumulative(self, time: ArrayLike) -> Array:
        times = floats(time)
        return floats(np.where(times > 0, self.exceedance(self.failure_level, 0.0, np.where(times > 0, times, 1)), 0))


@attrs.frozen(kw_only=True, slots=False)
class ClockedWear(Wear):
    """Wear that is stationary on the clock age^time_exponent."""

    time_exponent: Annotated[Positive, "Above 1, wear speeds up with age."] = 1.0

    @property
    def stationary(self) -> bool:
        return self.time_exponent == 1

    def clock(self, age: ArrayLike, span: ArrayLike) -> Array:
        """How far the clock runs in `span` from `age`."""
        if self.stationary:
            return floats(span) + 0 * floats(age)
        run = (floats(age) + floats(span)) ** self.time_exponent - floats(age) ** self.time_exponent
        return floats(np.maximum(run, 1e-300))
