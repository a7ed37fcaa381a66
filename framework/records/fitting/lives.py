"""Lives that a plain `Lifetimes` cannot hold, and parts of any records."""

from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.fitting import Array, Lifetimes, Readings, Records, States, Steps

Mask = NDArray[np.bool_]
SomeRecords = TypeVar("SomeRecords", bound=Records)


@attrs.frozen(kw_only=True, eq=False)
class BoundedLives(Lifetimes):
    """Lives of which some failed at an unknown age above `lower` and up to `upper`. Elsewhere both equal `time`.

    `time` has the middle of each interval, which serves for a first guess and for nothing else.
    """

    lower: Array
    upper: Array

    @property
    def bounded(self) -> Mask:
        return self.upper > self.lower


@attrs.frozen(kw_only=True, eq=False)
class RepairedLives(Lifetimes):
    """The spans between repairs that leave a share of the age, in order. `first` marks a span that begins as new.

    `time` is the length of each span, and `entry` the part of it that was not watched.
    """

    first: Mask

    def at_residual(self, residual: float) -> Lifetimes:
        """The spans by virtual age: a repair at v leaves residual · v (the second model of Kijima, 1989)."""
        # Each span's closing age is its length plus a factor times that of the span before. Doubling the reach of
        # that recurrence solves it in as many passes as the longest history has binary digits.
        closing = self.time.copy()
        factor = np.where(self.first, 0.0, residual)
        reach = 1
        while factor.any():
            closing[reach:] += factor[reach:] * closing[:-reach]
            factor[reach:] = factor[reach:] * factor[:-reach]
            reach *= 2
        opening = np.where(self.first, 0.0, residual * np.roll(closing, 1))
        return attrs.evolve(plain(self), time=opening + self.time, entry=opening + self.entry)


def plain(lives: Lifetimes) -> Lifetimes:
    """The lives as a model's own `likelihood` takes them."""
    return Lifetimes(**{field.name: getattr(lives, field.name) for field in attrs.fields(Lifetimes)})


def sort_of(records: Records) -> type[Records]:
    """Which of the three sorts of records these are."""
    return next(sort for sort in (Readings, States, Lifetimes) if isinstance(records, sort))


def subset(records: SomeRecords, keep: Mask) -> SomeRecords:
    """Some of the lives, or the steps of some units, which are counted from 0 again."""
    values = {field.name: getattr(records, field.name) for field in attrs.fields(type(records))}
    kept: dict[str, Any] = {name: value[keep] for name, value in values.items() if isinstance(value, np.ndarray)}
    if isinstance(records, Steps):
        kept["unit"] = np.unique(kept["unit"], return_inverse=True)[1]
    return attrs.evolve(records, **kept)


def of_one_mode(lives: Lifetimes, own: Mask) -> Lifetimes:
    """The lives with only the `own` failures. Any other survived this mode for as long as it is known to have run."""
    failed = lives.failed & own
    if not isinstance(lives, BoundedLives):
        return attrs.evolve(lives, failed=failed)
    time, upper = (np.where(failed, ages, lives.lower) for ages in (lives.time, lives.upper))
    return subset(attrs.evolve(lives, failed=failed, time=time, upper=upper), failed | (time > lives.entry))
