"""The running statistics of simulated paths."""

import math

import attrs
import numpy as np
from scipy import special

from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.simulation.batches import Batch
from wearwise.structures.distributions import Array


@attrs.frozen
class Sample:
    """The mean of the paths' tallies, whole and any first half side by side, and their scatter about that mean.

    `jobs` and `strikes` are the sums of those of `Batch`, and `accounts` has those of each batch that kept any.
    If the paths are `weighted` trees, `largest` has a row for the most that one has of each tally, and a row for the
    most that one step of a branch has.
    """

    paths: int
    events: int
    mean: Array
    scatter: Array
    jobs: Array
    strikes: Array
    accounts: tuple[Array, ...]
    largest: Array
    weighted: bool

    @staticmethod
    def of(batch: Batch) -> "Sample":
        """The statistics of a batch, whose tallies are used up."""
        rows = batch.tallies.reshape(len(batch.tallies), -1)
        mean = np.ones(len(rows)) @ rows / len(rows)
        steps = batch.largest_steps
        largest = np.zeros((2, m.TALLIES)) if steps is None else np.stack([batch.tallies[:, 0].max(axis=0), steps])
        rows -= mean
        accounts = () if batch.accounts is None else (batch.accounts,)
        return Sample(
            len(rows),
            batch.events,
            mean,
            rows.T @ rows,
            batch.jobs,
            batch.strikes,
            accounts,
            largest,
            steps is not None,
        )

    def __add__(self, other: "Sample") -> "Sample":
        """Both samples as one, by the pairwise formula of Chan, Golub and LeVeque (1983)."""
        paths = self.paths + other.paths
        shift = other.mean - self.mean
        return Sample(
            paths=paths,
            events=self.events + other.events,
            mean=self.mean + shift * other.paths / paths,
            scatter=self.scatter + other.scatter + np.outer(shift, shift) * self.paths * other.paths / paths,
            jobs=self.jobs + other.jobs,
            strikes=self.strikes + other.strikes,
            accounts=self.accounts + other.accounts,
            largest=np.maximum(self.largest, other.largest),
            weighted=self.weighted,
        )

    @property
    def time(self) -> float:
        """The time that all the paths have measured together."""
        return self.paths * float(self.mean[m.TIME])

    def ratio(self, weights: Array) -> tuple[float, float]:
        """A weighted sum of tallies per unit of time, and its standard error."""
        return self._ratio(np.concatenate([weights, np.zeros(len(self.mean) - len(weights))]))

    def drift(self, weights: Array) -> tuple[float, float]:
        """Half of what the paths' second halves have more than their first, and its standard error."""
        return self._ratio(np.concatenate([weights, -2 * weights]))

    def _ratio(self, row: Array) -> tuple[float, float]:
        """The ratio estimator, with its error by the delta method (Asmussen and Glynn 2007)."""
        length = self.mean[m.TIME]
        value = float(row @ self.mean / length)
        row[m.TIME] -= value
        variance = max(0.0, float(row @ self.scatter @ row)) / (self.paths - 1)
        error = math.sqrt(variance / self.paths) / length
        if self.weighted:  # there may be very few, so widen it until 1.96 errors are Student's 95 % interval
            error *= special.stdtrit(self.paths - 1, 0.975) / special.ndtri(0.975)
        return value, float(error) if error > 1e-11 * abs(row[m.TIME]) else 0.0
