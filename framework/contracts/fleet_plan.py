"""What a problem kind receives and returns when it plans for a plant's assets: by class, as walls, or ahead."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.advice import Advice, History, Unusable

Array = NDArray[np.float64]
MEASURES = ("failures", "replacements", "inspections", "cost")
FAILURES, REPLACEMENTS, INSPECTIONS, COST = range(len(MEASURES))
UNKNOWN_START = "the log does not say when the asset was new"
START_REMEDY = "add a row whose event is new, or a --start column"
UNKNOWN_AGE = (
    "its age is unknown, as it has likely had work before --since. It has not been made new since, and may be overdue: "
    "put the date of its last renewal in the place of its installation"
)


class Wall(NamedTuple):
    """A wall's thickness when new, and the least that is allowed if that is not left to the study."""

    nominal: float
    minimum: float | None


@attrs.frozen
class AssetRecord:
    """One asset's history, and what else the records say of it.

    component: the study's component that it is, or "" if it is the whole system.
    use: the age that it gains in one unit of the plan's time, which is that of the calendar.
    found_worn: its history begins with a reading or a failure, and not when it was new.
    wall: if its readings are losses from a nominal thickness.
    from_orders: the history is of work orders, which were not held to the policy.
    repairs: "new", "minimal" or "imperfect", where the user has said what the past repairs of failures left.
    unrecorded: work that it has likely had before the records begin, if they show no replacement of it.
    end: when it leaves service, on the clock of its history.
    """

    history: History
    component: str = ""
    use: float = 1.0
    found_worn: bool = False
    wall: Wall | None = None
    from_orders: bool = False
    repairs: str | None = None
    unrecorded: Literal["", "repair", "replacement"] = ""
    end: float = math.inf

    def is_of_unknown_age(self, residual: float) -> bool:
        """Whether its age depends on unrecorded work, if the repair of a failure leaves this share of the age."""
        if not self.unrecorded or (residual == 1 and self.unrecorded == "repair"):
            return False
        return residual > 0 or all(entry.event != "failure" for entry in self.history.entries)


class Job(NamedTuple):
    """A job that is planned, `wait` from now in the plan's time."""

    wait: float
    action: str
    component: str
    cost: float


class Prospect(NamedTuple):
    """One asset over the span of a plan.

    risk, risk_error: the chance that it fails under the policy, and the standard error of that.
    risk_if_left: the same with no work at all. failures, cost: as expected. jobs: as long as nothing is found or fails.
    """

    risk: float
    risk_error: float
    risk_if_left: float
    failures: float
    cost: float
    jobs: Sequence[Job]


class Tally(NamedTuple):
    """What some assets come to. The last two axes of each array are the `MEASURES` and the periods.

    runs: simulated futures of all of them together. deviations: the part of each run that the means are uncertain by.
    unseen: for each measure, what one more failure in all the runs would add to a mean that is simulated.
    """

    means: Array
    runs: Array
    deviations: Array
    unseen: Array

    def plus(self, other: "Tally") -> "Tally":
        """The tally of two independent sets of assets."""
        means, runs, deviations = self.means + other.means, self.runs + other.runs, self.deviations + other.deviations
        return Tally(means, runs, deviations, np.maximum(self.unseen, other.unseen))


class LeftOut(NamedTuple):
    """Why an asset whose own rows are sound gets no advice."""

    reason: str


@attrs.define
class FleetPlan:
    """An answer for each asset; and with a span ahead, prospects by the asset's place and tallies by component.

    policy: sentences on what the policy means for these assets.
    """

    answers: list[Advice | Unusable | LeftOut]
    prospects: dict[int, Prospect] = attrs.Factory(dict)
    tallies: dict[str, Tally] = attrs.Factory(dict)
    warnings: list[str] = attrs.Factory(list)
    policy: list[str] = attrs.Factory(list)


class FleetPlanning(ABC):
    """A mixin for a problem kind that follows its policy for the assets of a plant, and into the future."""

    __slots__ = ()

    @abstractmethod
    def plan_fleet(
        self, system: Any, assets: Sequence[AssetRecord], units: Mapping[str, str], period_ends: Array | None
    ) -> FleetPlan:
        """The advice for each asset, and the forecast if there are `period_ends`, which count from now."""
