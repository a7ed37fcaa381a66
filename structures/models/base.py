"""The contracts of component models.

A problem kind never tests a model's class. It asks what the model offers: `as_chain`, `as_lifetime`, `as_wear`,
`as_paces`, `constant_rate` and `depends_on_time`. So a plugin that makes the same offers can do all that a built-in
does.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from wearwise.contracts.fitting import Likelihood
from wearwise.spec import EMPTY, Count, Limits, NonNegative, Positive, Spec
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, Distribution, floats
from wearwise.structures.models.chain import Chain
from wearwise.structures.models.paces import Paces
from wearwise.structures.models.process import Process, power_clock
from wearwise.structures.offers import given_by, withdraw_if_changed
from wearwise.structures.sampling import crossing

MOST_COMPONENTS = 100_000
_LAW = ("probabilities", "survival", "cumulative", "exceedance", "clock", "generator")
_TRIES_BEFORE_INVERTING = 8
_SMALLEST_SHARE = 1e-14  # of a span or a gap
_PROBED_SHARES = (1e-6, 1e-3, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.999)  # where two forms of a law are compared


class Growth(NamedTuple):
    """Wear over a span, for many units: the increment of each that survives, and the time until each other one fails.

    A survivor's time is infinite, and the increment of a unit that fails has no meaning.
    """

    increments: Array
    failure_times: Array


@attrs.frozen(kw_only=True, slots=False)
class Component(Spec, ABC):
    """The model of a component with a finite number of states.

    A plugin derives from `Lifetime` or `Wear` where it can. One with more states derives from this class, and gives
    `levels` and a property `generator`: the matrix of rates between its states, whose rows sum to 0. With
    `probabilities` in place of a generator, it serves only where nothing is maintained.

    Parameters
    ----------
    count : int, optional
        Makes copies, named name_1 to name_n.
    attributes : mapping of str to float
        Numbers that are summed over the system into metrics.
    age : float
        How long it has already worked at time 0.

    Examples
    --------
    >>> import attrs
    >>> @attrs.frozen(kw_only=True)
    ... class Filter(Component):
    ...     @property
    ...     def levels(self):
    ...         return {"clean": 1.0, "clogged": 0.5, "blocked": 0.0}
    ...     @property
    ...     def generator(self):
    ...         return [[-1, 1, 0], [0, -2, 2], [0, 0, 0]]
    >>> Filter().probabilities(1.0).round(3).tolist()
    [0.368, 0.233, 0.4]
    """

    plugin_group: ClassVar[str | None] = "models"
    fitted_to: ClassVar[type | None] = None
    """The records that `likelihood` takes: `Readings`, `Lifetimes` or `States`. None if the model offers no fit."""
    fits_only_itself: ClassVar[bool] = False
    """Whether `likelihood` is of this very law, so that a subclass has no fit until it names its own `fitted_to`."""
    fitted_unasked: ClassVar[bool] = True
    """Whether `fit` ranks the model among the others when none is named."""
    depends_on_time: ClassVar[bool] = True
    """False for a component whose state is drawn once, and then stays."""

    count: Annotated[
        Count | None, Limits(at_least=0, at_most=MOST_COMPONENTS), "Makes copies, named name_1 to name_n."
    ] = None
    attributes: Annotated[Mapping[str, float], "Numbers that are summed over the system into metrics."] = EMPTY
    age: Annotated[NonNegative, "How long it has already worked at time 0."] = attrs.field(
        default=0.0, metadata={"starting_age": True}
    )

    @property
    def starting_age(self) -> float:
        """The key `age`, unless a plugin has a key of that name with a meaning of its own."""
        return self.age if attrs.fields(type(self)).age.metadata.get("starting_age") else 0.0

    @property
    @abstractmethod
    def levels(self) -> Mapping[str, float]:
        """The performance in each state, the new state first."""

    def probabilities(self, time: float) -> Array:
        """The probability of each state at an age, without maintenance. An infinite age is the steady state."""
        if (chain := self.as_chain()) is None:
            raise InputError(f"the model {type(self).__name__} gives neither probabilities nor a generator")
        return floats(chain.transitions(time)[0])

    def as_chain(self) -> Chain | None:
        """The model as a Markov chain, if it has a `generator`."""
        return self._chain

    @cached_property
    def _chain(self) -> Chain | None:
        generator = np.asarray(getattr(self, "generator", None))
        is_matrix = generator.shape == (len(self.levels),) * 2
        return Chain.of(self.levels, floats(generator)) if is_matrix else None

    def law_conflict(self) -> str | None:
        """How two of the methods that give the model's law contradict each other, if they do. It is then refused."""
        if given_by(type(self), "probabilities") is Component or (chain := self.as_chain()) is None:
            return None
        for time in chain.telling_times():
            if differ(self.probabilities(time), chain.transitions(time)[0]):
                return conflict(self, "probabilities", "generator", time)
        return None

    def as_lifetime(self) -> "Lifetime | None":
        """The model, if it works until a random age and has a law for that age."""
        return None

    def as_wear(self) -> "Wear | None":
        """The model, if it has a wear that can be read."""
        return None

    def as_paces(self) -> Paces | None:
        """The law of a new unit's own pace of wear, if that varies. The wear then has no independent increments."""
        return None

    @property
    def constant_rate(self) -> float | None:
        """The failure rate, if the component has two states, no memory and no repair of its own."""
        chain = self.as_chain()
        return chain.constant_rate if chain else None

    @property
    def only_worsens(self) -> bool:
        """Whether the performance is known never to rise without maintenance."""
        chain = self.as_chain()
        return chain.only_worsens if chain else self.as_lifetime() is not None or not self.depends_on_time

    @classmethod
    def likelihood(cls, records: Any) -> Likelihood:
        """For `fit`. Raise `InputError` with the reason if the model cannot describe these records."""
        raise NotImplementedError(f"{cls.__name__} has a fitted_to, and so must give likelihood")

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        withdraw_if_changed(cls, "depends_on_time", _LAW, Component)
        fitter = next(each for each in cls.__mro__ if "likelihood" in vars(each))
        if vars(fitter).get("fits_only_itself") and "fitted_to" not in vars(cls):
            cls.fitted_to = None


def differ(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether probabilities differ by more than a numerical method would explain."""
    return np.shape(first) != np.shape(second) or not np.allclose(first, second, rtol=1e-5, atol=1e-8)


def conflict(model: Component, method: str, basis: str, time: float) -> str:
    """The words for a method that contradicts the one that defines a model's law."""
    return (
        f"in the model {type(model).__name__}, `{method}` contradicts `{basis}` at time {time:.4g}; "
        f"to change the law, override `{basis}`, from which the rest follows"
    )


@attrs.frozen(kw_only=True, slots=False)
class TwoState(Component):
    """A component that works or has failed."""

    capacity: Annotated[Positive, "The performance while it works."] = 1.0

    @property
    def levels(self) -> Mapping[str, float]:
        return {"working": self.capacity, "failed": 0.0}


@attrs.frozen(kw_only=True, slots=False)
class Lifetime(TwoState, Distribution):
    """The model of a component that fails at a random age.

    A subclass gives `survival`. It may give more of `Distribution`, for speed or for the digits of a tiny probability.

    Parameters
    ----------
    capacity : float
        The performance while it works.

    Examples
    --------
    >>> import attrs, numpy as np
    >>> @attrs.frozen(kw_only=True)
    ... class Rayleigh(Lifetime):
    ...     def survival(self, time):
    ...         return np.exp(-np.square(time) / 2)
    >>> round(float(Rayleigh().quantile(0.5)), 4)
    1.1774
    """

    def probabilities(self, time: float) -> Array:
        return floats([0, 1] if math.isinf(time) else [self.survival(time), self.cumulative(time)])

    def as_chain(self) -> None:
        return None

    def as_lifetime(self) -> "Lifetime":
        return self

    def law_conflict(self) -> str | None:
        cls = type(self)
        one_law = given_by(cls, "cumulative") in (Distribution, given_by(cls, "survival"))
        if one_law and given_by(cls, "probabilities") is Lifetime:
            return None
        return self._conflict_with("survival", self.survival)

    def _conflict_with(self, basis: str, survival: Callable[[float], Array]) -> str | None:
        """The first method that contradicts the survival which follows from the method `basis`."""
        times = self.quantile(_PROBED_SHARES)
        for time in times[np.isfinite(times)].tolist():
            working = float(survival(time))
            if differ(float(self.survival(time)), working):
                return conflict(self, "survival", basis, time)
            if differ(float(self.cumulative(time)), 1 - working):
                return conflict(self, "cumulative", basis, time)
            if differ(self.probabilities(time), [working, 1 - working]):
                return conflict(self, "probabilities", basis, time)
        return None

    def draw_remaining_lives(self, ages: Array, random: np.random.Generator) -> Array:
        """For units that have worked up to these ages, the further time until each fails."""
        if (rate := self.constant_rate) is not None:
            return random.exponential(1 / rate, len(ages))
        # A unit fails when its cumulative hazard has grown by a standard exponential amount.
        so_far = self.cumulative_hazard(ages)
        lives = self.inverse_cumulative_hazard(so_far + random.standard_exponential(len(ages)))
        return floats(np.where(np.isfinite(so_far), np.maximum(lives - ages, 0), 0))

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        withdraw_if_changed(cls, "constant_rate", _LAW, Component)


@attrs.frozen(kw_only=True, slots=False)
class Wear(Lifetime):
    """The model of a component whose wear starts at 0, changes by independent increments, and fails it at a level.

    A subclass gives `exceedance`, from which everything else follows. Its wear must only grow, unless it is a Wiener
    process and says so with `as_process`. A model that offers `as_paces` has independent increments only `at_pace`.

    Parameters
    ----------
    failure_level : float
        The wear at which the component fails.

    Examples
    --------
    >>> import attrs, numpy as np
    >>> from scipy import special
    >>> @attrs.frozen(kw_only=True)
    ... class Pitting(Wear):
    ...     def exceedance(self, amount, age, span):
    ...         return special.gammaincc(np.sqrt(age + np.asarray(span)) - np.sqrt(age), amount)
    >>> round(float(Pitting(failure_level=2).survival(4)), 3)
    0.594
    """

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

    def as_wear(self) -> "Wear":
        return self

    def as_process(self) -> Process | None:
        """The standard process that has this law, if one does. It is then drawn exactly, and not from a table."""
        return None

    def at_pace(self, pace: float) -> "Wear":
        """For a model that offers `as_paces`, the plain model of a unit that has this pace, which is above 0."""
        raise NotImplementedError(f"{type(self).__name__} offers as_paces, and so must give at_pace")

    def as_wiener(self) -> Process | None:
        """That process, if it is a Wiener process: the only wear that the methods can follow down as well as up."""
        process = self.as_process()
        return process if process and process.family == "wiener" else None

    @property
    def monotone(self) -> bool:
        """Whether the wear only grows."""
        return self.as_wiener() is None

    @property
    def drawable(self) -> bool:
        """Whether increments can be drawn: `exceedance` gives their law only where the wear never falls."""
        return self.monotone or self.as_process() is not None

    def survival(self, time: ArrayLike) -> Array:
        return 1 - self._failed_by(time)

    def cumulative(self, time: ArrayLike) -> Array:
        return self._failed_by(time)

    def law_conflict(self) -> str | None:
        if all(given_by(type(self), name) in (Wear, Lifetime) for name in ("survival", "cumulative", "probabilities")):
            return None
        return self._conflict_with("exceedance", lambda time: 1 - self._failed_by(time))

    def _failed_by(self, time: ArrayLike) -> Array:
        times = floats(time)
        return floats(np.where(times > 0, self.exceedance(self.failure_level, 0.0, np.where(times > 0, times, 1)), 0))

    def draw_increments(self, age: Array, span: Array, random: np.random.Generator) -> Array:
        """The growth within each span from its age. One beyond the failure level may be given as that level."""
        if process := self.as_process():
            return process.draw_increments(age, span, random)
        return self._increments_at(random.random(len(age)), np.full(len(age), self.failure_level), age, span)

    def draw_growth(self, gap: Array, age: Array, span: Array, random: np.random.Generator) -> Growth:
        """What becomes, within each span, of units that are `gap` below the failure level."""
        if process := self.as_process():
            increments = process.draw_increments(age, span, random)
            fails = process.draw_peaks(increments, age, span, random) >= gap
        else:
            chance = random.random(len(gap))
            fails = chance < self.exceedance(gap, age, span)
            increments = self._increments_at(chance, gap * (1 - 1e-12), age, span)
        times = np.full(len(gap), np.inf)
        if fails.any():
            times[fails] = self._draw_failure_times(gap[fails], age[fails], span[fails], random)
        return Growth(increments, times)

    def _draw_failure_times(self, gap: Array, age: Array, span: Array, random: np.random.Generator) -> Array:
        """The times of failures that are known to come within their spans."""

        def excess(share: Array, gap: Array, age: Array, span: Array, chance: Array) -> Array:
            return self.exceedance(gap, age, share * span) - chance

        chance = self.exceedance(gap, age, span) * random.random(len(gap))
        return span * _share_at(excess, gap, age, span, chance)

    def draw_surviving_increments(self, gap: Array, age: Array, span: Array, random: np.random.Generator) -> Array:
        """The growth within each span, for units that are known not to have crossed their `gap` in it."""
        increments = np.zeros(len(gap))
        left = np.arange(len(gap))
        process, tries = self.as_process(), 0
        while process and len(left) and (tries < _TRIES_BEFORE_INVERTING or process.family == "wiener"):
            increments[left] = drawn = process.draw_increments(age[left], span[left], random)
            left = left[process.draw_peaks(drawn, age[left], span[left], random) >= gap[left]]
            tries += 1
        if len(left):
            gap, age, span = gap[left], age[left], span[left]
            chance = random.uniform(self.exceedance(gap, age, span), 1)
            increments[left] = self._increments_at(chance, gap * (1 - 1e-12), age, span)
        return increments

    def _increments_at(self, chance: Array, most: Array, age: Array, span: Array) -> Array:
        """The increments that are exceeded with these chances, up to `most`.

        None falls short of the true one, so equal steps of wear add up to a threshold that is a multiple of them.
        """

        def excess(share: Array, most: Array, age: Array, span: Array, chance: Array) -> Array:
            return chance - self.exceedance(share * most, age, span)

        return most * _share_at(excess, most, age, span, chance, never_short=True)

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        withdraw_if_changed(cls, "as_process", _LAW, Wear)
        withdraw_if_changed(cls, "as_paces", _LAW, Component)
        withdraw_if_changed(cls, "stationary", _LAW, Wear)
        if cls.cumulative is Distribution.cumulative:  # withdrawn for another `survival`, but the law is `exceedance`
            cls.cumulative = Wear.cumulative  # type: ignore[method-assign]


def _share_at(excess: Any, *arguments: Array, never_short: bool = False) -> Array:
    """The share, from 0 to 1, at which each of many rising functions passes 0."""
    size = len(arguments[0])
    low, high = np.full(size, _SMALLEST_SHARE), np.ones(size)
    return crossing(excess, low, high, *arguments, tolerance=1e-8, never_short=never_short)


@attrs.frozen(kw_only=True, slots=False)
class ClockedWear(Wear):
    """Wear that is stationary on the clock age^time_exponent."""

    time_exponent: Annotated[Positive, "Above 1, wear speeds up with age."] = 1.0

    @property
    def stationary(self) -> bool:
        return self.time_exponent == 1

    def clock(self, age: ArrayLike, span: ArrayLike) -> Array:
        """How far the clock runs in `span` from `age`."""
        return power_clock(age, span, self.time_exponent)
