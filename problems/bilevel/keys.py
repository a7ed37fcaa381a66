"""The keys of the bi-level kind."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Literal

import attrs
import numpy as np

from wearwise.problems.common.overrides import Overriding
from wearwise.problems.common.techniques import PricedTechnique
from wearwise.spec import EMPTY, Limits, NonNegative, NotEmpty, Positive, Probability, Spec
from wearwise.spec.errors import Fault
from wearwise.structures.distributions import Array, one_of

PolicyName = Literal["optimal", "inspect-at", "inspect-always", "repair-each-at", "repair-all-at"]
TRIGGERED = ("inspect-at", "repair-each-at", "repair-all-at")
Outcomes = Mapping[str, Mapping[str, Probability]]


@attrs.frozen(kw_only=True, slots=False)
class UnitInspection(PricedTechnique):
    """The inspection of one component. With no accuracy, fidelity or confusion it is perfect."""

    duration: Annotated[NonNegative | None, "How long the system stands still; 0 by default. The longest counts."] = (
        None
    )


@attrs.frozen(kw_only=True, slots=False)
class Inspection(UnitInspection):
    """A visit that reads the state of every component. With no accuracy, fidelity or confusion it is perfect."""

    setup_cost: Annotated[NonNegative, "For each visit."] = 0.0


@attrs.frozen(kw_only=True, slots=False)
class UnitRepair(Spec):
    """The repair of one component."""

    cost: Annotated[NonNegative | None, "For each component repaired; 0 by default."] = None
    duration: Annotated[NonNegative | None, "Repairs run side by side, so the longest counts; 0 by default."] = None
    outcome: Annotated[
        Outcomes | None, "From a state, to a state, the probability. From a state that is not listed: as new."
    ] = None

    def faults(self) -> Iterator[Fault]:
        for source, chances in (self.outcome or {}).items():
            if abs(sum(chances.values()) - 1) > 1e-6:
                yield Fault(f"the probabilities sum to {sum(chances.values()):.7g}, not 1", ("outcome", source))

    def effect(self, states: Sequence[str]) -> Array:
        """From each state, the chance of each state after the repair."""
        as_new = {states[0]: 1.0}
        rows = [(self.outcome or {}).get(source, as_new) for source in states]
        matrix = np.array([[row.get(state, 0.0) for state in states] for row in rows])
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


@attrs.frozen(kw_only=True, slots=False)
class Repair(UnitRepair):
    """The repair of any of the components, straight after an inspection."""

    setup_cost: Annotated[NonNegative, "For each visit at which anything is repaired."] = 0.0


@attrs.frozen(kw_only=True)
class Override(Overriding):
    """What differs for one component, key by key."""

    inspection: Annotated[UnitInspection | None, "Its inspection."] = None
    repair: Annotated[UnitRepair | None, "Its repair."] = None


@attrs.frozen(kw_only=True, slots=False)
class Keys(Spec):
    """What a study says under `problem`."""

    interval: Annotated[Positive, "The running time between two free readings of the system's performance."]
    revenue: Annotated[Mapping[float, float], NotEmpty, "For each performance, the income per unit of time."]
    discount: Annotated[float | None, Limits(above=0, below=1), "The factor per unit of time."] = None
    discount_rate: Annotated[Positive | None, "The continuous rate of discount, in place of the factor."] = None
    accounting: Annotated[
        Literal["continuous", "step-start"],
        "Discount revenue from when it is earned, or book each step's revenue at its start, as Wei et al. do.",
    ] = "continuous"
    inspection: Annotated[Inspection, "The paid inspection of all components."] = attrs.Factory(Inspection)
    repair: Annotated[Repair, "The repair of any components, straight after an inspection."] = attrs.Factory(Repair)
    overrides: Annotated[Mapping[str, Override], "For a component or one copy, the keys that differ."] = EMPTY
    policy: Annotated[PolicyName, "The best policy of all, or the best of a simpler family."] = "optimal"
    trigger: Annotated[NonNegative | None, "The performance at or below which a policy named -at acts."] = None

    def faults(self) -> Iterator[Fault]:
        yield from one_of(self, "discount", "discount_rate")
        if self.policy in TRIGGERED and self.trigger is None:
            yield Fault(f"the policy {self.policy!r} needs a trigger: the performance at which it acts", ("trigger",))

    @property
    def rate(self) -> float:
        """The continuous rate of discount, however it was given."""
        return self.discount_rate or -math.log(self.discount or math.nan)
