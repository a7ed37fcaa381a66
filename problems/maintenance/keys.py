"""The keys of a maintenance policy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal

import attrs

from wearwise.problems.common.overrides import Overriding
from wearwise.problems.common.techniques import PricedTechnique
from wearwise.spec import EMPTY, Count, Limits, NonNegative, NotEmpty, Positive, Probability, Spec
from wearwise.spec.errors import Fault
from wearwise.structures.distributions import Amount, expectation

Failures = Literal["announced", "hidden"]


@attrs.frozen(kw_only=True)
class AdaptiveInterval(Spec):
    """initial · (1 − shrink · u^exponent), where u is the largest ratio of a reading to its threshold."""

    initial: Annotated[Positive, "The interval when nothing is worn."]
    shrink: Annotated[float, Limits(at_least=0, below=1), "The share by which it is shorter at the threshold."]
    exponent: Annotated[NonNegative, "Below 1 it shrinks early, above 1 late. 0^0 is 1."] = 1.0


@attrs.frozen(kw_only=True)
class StageKeys(PricedTechnique):
    """One way to inspect."""

    noise: Annotated[NonNegative | None, "The standard deviation of a wear reading (0)."] = None
    # Declared again so that it follows the noise: the digest in a released journal has the keys in this order.
    cost: Annotated[NonNegative | None, "For each component that is inspected, also one found failed (0)."] = None


@attrs.frozen(kw_only=True)
class Stage(StageKeys):
    """A technique, and for how many inspections it is used."""

    count: Annotated[Count | None, "How often it is used before the next stage. The last has none: it goes on."] = None


def _stage_faults(stages: Sequence[Stage]) -> Iterator[Fault]:
    if not stages:
        yield Fault("expected at least one stage", ("stages",))
        return
    for index, stage in enumerate(stages[:-1]):
        if stage.count is None:
            yield Fault("the key 'count' is missing: without it the next stage would never begin", ("stages", index))
    if stages[-1].count is not None:
        yield Fault("the last stage goes on for ever, so it has no count", ("stages", len(stages) - 1, "count"))


@attrs.frozen(kw_only=True)
class Inspection(Spec):
    """When and how all components are inspected."""

    misplaced_keys: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("coverage", "duration", "of", "offset", "staggered"),
        "only a named calendar has it; in the place of 'inspection', write inspections: {NAME: {interval: ...}}",
    )

    interval: Annotated[Positive | AdaptiveInterval, "The time between inspections."]
    stages: Annotated[
        Sequence[Stage], NotEmpty, "Techniques that are used in turn. By default one, exact and free."
    ] = attrs.Factory(lambda: (Stage(),))
    setup_cost: Annotated[NonNegative, "For each round of inspections, however many components it covers."] = 0.0
    waived_on_repair: Annotated[bool, "A component that is then maintained is not charged for the inspection."] = False
    fixed_calendar: Annotated[bool, "The schedule and the stages go on when every component has been renewed."] = False

    def faults(self) -> Iterator[Fault]:
        return _stage_faults(self.stages)

    @property
    def longest(self) -> float:
        """The longest interval that can occur."""
        if not isinstance(self.interval, AdaptiveInterval):
            return self.interval
        return self.interval.initial * (1 - self.interval.shrink if self.interval.exponent == 0 else 1)

    @property
    def adapts(self) -> bool:
        return isinstance(self.interval, AdaptiveInterval) and self.interval.shrink > 0 and self.interval.exponent > 0

    @property
    def stages_used(self) -> list[int]:
        return [index for index, stage in enumerate(self.stages) if stage.count != 0]


@attrs.frozen(kw_only=True)
class NamedInspection(StageKeys):
    """A calendar on which some components are tested or read. It never restarts."""

    interval: Annotated[Positive, "The time between one component's tests."]
    of: Annotated[Sequence[str] | None, "The components that it tests. By default, all."] = None
    offset: Annotated[NonNegative | None, "The time of the first test. By default, one interval."] = None
    staggered: Annotated[bool, "The j-th of n members has its first test at j / n of the interval."] = False
    coverage: Annotated[Probability, "The share of the hidden failures that it finds. It always misses the same."] = 1.0
    duration: Annotated[Amount, "The component is down meanwhile, and the finding comes at the end."] = 0.0
    stages: Annotated[
        Sequence[Stage] | None, "Techniques that are used in turn. A key that one lacks is the calendar's own."
    ] = None
    setup_cost: Annotated[NonNegative, "For each round, however many components it covers."] = 0.0
    waived_on_repair: Annotated[bool, "A component that is then maintained is not charged for the test."] = False

    def faults(self) -> Iterator[Fault]:
        yield from StageKeys.faults(self)
        if self.stages is not None:
            yield from _stage_faults(self.stages)
        if self.of is not None and not self.of:
            yield Fault("expected at least one component; without 'of', it tests them all", ("of",))
        if self.staggered and self.offset is not None:
            yield Fault("staggering sets each member's first test, so give either that or an offset", ("offset",))
        if self.waived_on_repair and self.duration != 0:
            message = "a test that takes time is paid for at its start, before it is known whether a job follows"
            yield Fault(message, ("waived_on_repair",))
        if expectation(self.duration) >= self.interval:
            message = f"a test must be over before the next: expected less than the interval, {self.interval:g}"
            yield Fault(message, ("duration",))


@attrs.frozen(kw_only=True, slots=False)
class Corrective(Spec):
    """The repair or replacement of a failed component."""

    cost: Annotated[NonNegative | None, "For each component (0)."] = None
    duration: Annotated[Amount | None, "The component is down meanwhile, and the others go on ageing (0)."] = None
    setup_cost: Annotated[NonNegative | None, "In place of the problem's. A visit pays the largest of its jobs'."] = (
        None
    )
    residual: Annotated[
        Probability | None, "The share of the age, or of the wear, that a repair leaves (0). 1 is minimal repair."
    ] = None
    priority: Annotated[float | None, "In place of the problem's."] = None


@attrs.frozen(kw_only=True)
class Preventive(Corrective):
    """Work on a component that has not failed."""

    threshold: Annotated[
        NonNegative | str | None,
        "Maintain at a reading at or above this wear; for a Markov model, in this state or worse.",
    ] = None
    residual: Annotated[
        Probability | None, "The share of the wear, or of a lifetime model's age, that is left (0). Only 0 renews."
    ] = None
    age: Annotated[Positive | None, "Replace at this age."] = None
    every: Annotated[Positive | None, "Maintain at each multiple of this time, whatever the age."] = None
    opportunistic: Annotated[
        NonNegative | str | None,
        "A lower threshold for when another component is maintained. For one with only an age limit, a lower age.",
    ] = None


@attrs.frozen(kw_only=True)
class InspectionOverride(Spec):
    """One component's own inspection techniques."""

    stages: Annotated[Sequence[StageKeys], "One entry for each stage, with the keys that differ."]


@attrs.frozen(kw_only=True)
class Override(Overriding):
    """The keys that differ for one component."""

    misplaced_keys: ClassVar[Mapping[str, str]] = {
        "inspections": "give the component a calendar of its own under the problem's 'inspections', with 'of'"
    }

    preventive: Annotated[Preventive | None, "Merged key by key with the problem's."] = None
    corrective: Annotated[Corrective | None, "Likewise."] = None
    inspection: Annotated[InspectionOverride | None, "Likewise."] = None
    setup_cost: Annotated[NonNegative | None, "In place of the problem's."] = None
    priority: Annotated[float | None, "Likewise."] = None
    failures: Annotated[Failures | None, "Likewise."] = None
    diagnostic_coverage: Annotated[Probability | None, "Likewise."] = None


@attrs.frozen(kw_only=True)
class Crew(Spec):
    """People who each do one job at a time."""

    size: Annotated[Count, "How many jobs can be under way at once."]
    of: Annotated[Sequence[str] | None, "The components that it maintains. By default, all."] = None
    cost_rate: Annotated[NonNegative, "For each member and unit of time, at work or not."] = 0.0


@attrs.frozen(kw_only=True)
class Spares(Spec):
    """A stock of parts. Each job that renews a component takes one, and orders another at once."""

    stock: Annotated[Count, "The parts on the shelf at the start, and whenever none is on order."]
    lead_time: Annotated[Amount, "From an order to its delivery. Orders arrive independently."]
    of: Annotated[Sequence[str] | None, "The components that take these parts. By default, all."] = None
    holding_cost: Annotated[NonNegative, "For each part on the shelf and unit of time."] = 0.0


@attrs.frozen(kw_only=True, slots=False)
class Policy(Spec):
    """The fields of the maintenance kind."""

    horizon: Annotated[Positive | None, "Nothing is done at or after it. Without it, the long run."] = None
    failures: Annotated[Failures, "Whether repair starts at once, or the next inspection finds the failure."] = (
        "announced"
    )
    inspection: Annotated[Inspection | None, "When and how to inspect."] = None
    preventive: Annotated[Preventive | None, "When to act before a failure, and what that takes."] = None
    corrective: Annotated[Corrective | None, "What a failure takes."] = None
    setup_cost: Annotated[NonNegative, "Paid once for each visit at which anything is maintained."] = 0.0
    downtime_cost: Annotated[NonNegative, "For each unit of time that the system is down."] = 0.0
    demand: Annotated[Positive | None, "The system is down below this performance. By default, only at 0."] = None
    shortfall_cost: Annotated[
        NonNegative | None, "For each unit of performance below the demand, or below that when new, and unit of time."
    ] = None
    discount_rate: Annotated[NonNegative | None, "Continuous, for each unit of time. It adds discounted_cost."] = None
    crews: Annotated[Mapping[str, Crew], "By name. A component that has none never waits for people."] = EMPTY
    spares: Annotated[Mapping[str, Spares], "By name. A component that has none never waits for a part."] = EMPTY
    priority: Annotated[float, "Crews and spares serve the higher first."] = 0.0
    periods: Annotated[
        int | None, Limits(at_least=1, at_most=1000), "Into how many equal parts the breakdown cuts the horizon (10)."
    ] = None
    overrides: Annotated[Mapping[str, Override], "By component, or by one copy of a counted one."] = EMPTY
    inspections: Annotated[Mapping[str, NamedInspection], "By name, calendars for some or all components."] = EMPTY
    diagnostic_coverage: Annotated[Probability, "The share of hidden failures that are announced after all."] = 0.0
    splitting: Annotated[
        Literal["auto", "always", "never"], "Whether a simulation branches its paths to see rare events."
    ] = "auto"
    is_part: bool = attrs.field(default=False, eq=False, repr=False)
    """Whether this is what is left of a policy for some of its independent assets. Some keys may serve only others."""
    stands_for: Mapping[str, int] = attrs.field(default=EMPTY, eq=False, repr=False)
    """In such a part, the components that have been cut down to one copy, each with how many there were."""

    @property
    def hidden(self) -> bool:
        return self.failures == "hidden"
