"""The keys of the inspect-repair kind."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import attrs

from wearwise.problems.common.overrides import Overriding
from wearwise.problems.common.techniques import PricedTechnique
from wearwise.spec import EMPTY, Limits, NonNegative, Positive, PositiveCount, Probability, Spec
from wearwise.spec.arrays import Numbers
from wearwise.spec.errors import Fault, listed
from wearwise.structures.models.stepwise import CHANCES, row_faults

RULE_KEYS = ("interval", "inspected", "repair_at")
MOST_STEPS = 1000


@attrs.frozen(kw_only=True, slots=False)
class Inspection(PricedTechnique):
    """The inspection of one component, at the end of a step. With no accuracy, fidelity or confusion it is perfect."""

    confusion: Annotated[
        Any, Numbers((2,), CHANCES), "A row for each state and a column for each reading, the best first."
    ] = None

    def faults(self) -> Iterator[Fault]:
        if len(self.stated) > 1:
            yield Fault("give only one of accuracy, fidelity and confusion", (self.stated[-1],))
        if self.confusion is not None:
            yield from row_faults(self.confusion, "confusion")


@attrs.frozen(kw_only=True, slots=False)
class Repair(Spec):
    """The repair of one component, at the start of a step. It sets the age to 0."""

    cost: Annotated[NonNegative | None, "For each component repaired; 0 by default."] = None
    outcome: Annotated[
        Mapping[str, Mapping[str, Probability]] | None,
        "From a state, to a state, the probability. From a state that is not listed: as new.",
    ] = None
    takes_step: Annotated[bool | None, "Whether the component then skips the step's transition; not by default."] = None

    def faults(self) -> Iterator[Fault]:
        for source, chances in (self.outcome or {}).items():
            yield from (fault.under("outcome") for fault in row_faults(list(chances.values()), source))


@attrs.frozen(kw_only=True)
class Override(Overriding):
    """What differs for one component, key by key."""

    inspection: Annotated[Inspection | None, "Its inspection."] = None
    repair: Annotated[Repair | None, "Its repair."] = None


@attrs.frozen(kw_only=True, slots=False)
class Keys(Spec):
    """What a study says under `problem`."""

    horizon: Annotated[int | None, Limits(at_least=1, at_most=MOST_STEPS), "The number of steps; else no end."] = None
    discount: Annotated[float, Limits(above=0, at_most=1), "Step t weighs this to the power t, from t = 0."] = 1.0
    time_step: Annotated[Positive | None, "The length of a step. Every model but chain needs it."] = None
    bands: Annotated[
        int | None, Limits(at_least=1, at_most=100), "Wear below its failure level is cut into so many equal bands."
    ] = None
    demand: Annotated[Positive | None, "The system is down below this performance. By default, only at 0."] = None
    inspection: Annotated[Inspection, "The inspection of one component."] = attrs.Factory(Inspection)
    repair: Annotated[Repair, "The repair of one component."] = attrs.Factory(Repair)
    overrides: Annotated[Mapping[str, Override], "For a component or one copy, the keys that differ."] = EMPTY
    failures: Annotated[
        Literal["hidden", "announced"], "Whether a failed component is seen for nothing, at the end of each step."
    ] = "hidden"
    setup_cost: Annotated[NonNegative, "Once in each step in which any component is inspected or repaired."] = 0.0
    downtime_cost: Annotated[NonNegative, "For each step that starts with the system down."] = 0.0
    failure_cost: Annotated[NonNegative, "For a failure of the system, as `risk` counts it."] = 0.0
    risk: Annotated[
        Literal["new-failure", "increment"],
        "Pay when the system goes down; or on the rise of its believed chance of being down, as IMP-MARL does.",
    ] = "new-failure"
    interval: Annotated[PositiveCount | None, "The usual rule: inspect at each multiple of so many steps."] = None
    inspected: Annotated[PositiveCount | None, "The usual rule: so many, the likeliest to have failed."] = None
    repair_at: Annotated[PositiveCount | None, "The usual rule: repair after this reading, from 1, or a worse."] = None

    def faults(self) -> Iterator[Fault]:
        if self.horizon is None and self.discount > 1 - 1 / MOST_STEPS:
            message = f"with no horizon, the discount must be at most {1 - 1 / MOST_STEPS:g}; give one of the two"
            yield Fault(message, ("discount",))
        missing = [key for key in RULE_KEYS if getattr(self, key) is None]
        if 0 < len(missing) < len(RULE_KEYS):
            message = f"the usual rule needs {listed(missing)} too; for a planned policy, give none of its three keys"
            yield Fault(message, (missing[0],))

    @property
    def follows_rule(self) -> bool:
        """Whether the policy is the usual rule, so that there is nothing to plan."""
        return self.interval is not None
