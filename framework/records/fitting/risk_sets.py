"""Lives counted by age: how many are at risk, and how many fail."""

import attrs
import numpy as np

from wearwise.contracts.fitting import Array, Hazard, Lifetimes, Values


@attrs.frozen(kw_only=True, eq=False)
class RiskSets:
    """For each of the `ages` at which anything happens: the units that leave less those that enter, and the failures.

    earliest: the least age under watch. label: what the ages are.
    """

    ages: Array
    log_ages: Array
    leaving: Array
    failing: Array
    earliest: float
    label: str
    _failure_logs: Array
    _failures: Array

    @staticmethod
    def of(lives: Lifetimes) -> "RiskSets":
        late = lives.entry > 0
        ages, places = np.unique(np.concatenate([lives.time, lives.entry[late]]), return_inverse=True)
        failing = np.bincount(places[: len(lives.time)], lives.count * lives.failed, len(ages))
        with np.errstate(divide="ignore"):  # a constant rate allows a failure at age 0
            log_ages = np.log(ages)
        return RiskSets(
            ages=ages,
            log_ages=log_ages,
            leaving=np.bincount(places, np.concatenate([lives.count, -lives.count[late]])).astype(np.float64),
            failing=failing.astype(np.float64),
            earliest=float(lives.entry.min(initial=np.inf)),
            label=lives.time_label,
            failure_logs=log_ages[failing > 0],
            failures=failing[failing > 0].astype(np.float64),
        )

    @property
    def at_risk(self) -> Array:
        """The units under watch just before each age."""
        return np.cumsum(self.leaving[::-1])[::-1]

    def log_likelihood(self, hazard: Hazard, values: Values) -> float:
        """A unit watched from age e to age t adds log h(t) if it failed, less H(t) − H(e)."""
        failing = self._failures @ hazard.log_rate(values, self._failure_logs)
        return float(failing - self.leaving @ hazard.cumulative(values, self.log_ages))
