"""Inspection techniques that read a discrete state, for every kind that has them.

The monitoring kind has its own keys, because its `accuracy` stands for a normal noise on continuous wear.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

import attrs
import numpy as np

from wearwise.spec import NonNegative, Probability, Spec
from wearwise.spec.errors import Fault
from wearwise.structures.distributions import Array, floats

QUALITIES = ("accuracy", "fidelity", "confusion")
_ROUNDING = 1e-6  # allowed in a row's sum, so that thirds may be written 0.3333333


@attrs.frozen(kw_only=True, slots=False)
class Technique(Spec):
    """A way to inspect. It has one of accuracy, fidelity and confusion; with none of them it is always right."""

    accuracy: Annotated[Probability | None, "The chance of the right reading; errors are spread evenly."] = None
    fidelity: Annotated[
        Probability | None, "From 0, no information, to 1, perfect: accuracy = (fidelity · (n − 1) + 1) / n."
    ] = None
    confusion: Annotated[
        Sequence[Sequence[Probability]] | None,
        "A row for each true state and a column for each reading, the best state first. Rows sum to 1.",
    ] = None

    @property
    def stated(self) -> list[str]:
        """Those of the three keys that are given."""
        return [key for key in QUALITIES if getattr(self, key) is not None]

    def faults(self) -> Iterator[Fault]:
        if len(self.stated) > 1:
            yield Fault("give only one of accuracy, fidelity and confusion", (self.stated[-1],))
        rows = self.confusion or ()
        for index, row in enumerate(rows):
            if len(row) != len(rows):
                message = f"a confusion matrix is square: expected {len(rows)} numbers in this row, got {len(row)}"
                yield Fault(message, ("confusion", index))
            elif abs((total := math.fsum(row)) - 1) > _ROUNDING:
                message = f"each row of a confusion matrix must sum to 1, and this one sums to {total:.7g}"
                yield Fault(message, ("confusion", index))

    def size_faults(self, states: int, subject: str) -> Iterator[Fault]:
        """The fault, if the confusion matrix cannot be that of `subject`, which has so many states."""
        if self.confusion is not None and len(self.confusion) != states:
            message = f"{subject} has {states} states, and the confusion matrix has {len(self.confusion)} rows"
            yield Fault(message, ("confusion",))

    def matrix(self, states: int) -> Array:
        """The chance of each reading (column) in each true state (row), the best state first."""
        if self.confusion is not None:
            rows = floats(self.confusion)
            return floats(rows / rows.sum(axis=1, keepdims=True))
        if states == 1 or not self.stated:
            return np.eye(states)
        if self.accuracy is None:  # the fidelity is the parameter a of Zhang, Liu and Wu (2025)
            wrong = (1 - (self.fidelity or 0)) / states
            right = 1 - wrong * (states - 1)
        else:
            wrong = (1 - self.accuracy) / (states - 1)
            right = self.accuracy
        matrix = np.full((states, states), wrong)
        np.fill_diagonal(matrix, right)
        return matrix


@attrs.frozen(kw_only=True, slots=False)
class PricedTechnique(Technique):
    """A way to inspect, with its cost. An override may leave the cost out, so its default is None."""

    cost: Annotated[NonNegative | None, "For each component that is inspected, also one found failed (0)."] = None
