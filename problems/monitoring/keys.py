"""The keys of the monitoring kind."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import attrs

from wearwise.spec import Limits, NonNegative, NotEmpty, Positive, PositiveCount, Spec
from wearwise.spec.errors import Fault, unknown
from wearwise.structures.distributions import one_of

MOST_TIME_STEPS = 10_000


@attrs.frozen(kw_only=True)
class Technique(Spec):
    """One way to inspect.

    It reads continuous wear with a normal error. So its `accuracy` is not that of the other kinds' techniques, which
    read a discrete state and spread their errors evenly.
    """

    noise: Annotated[NonNegative | None, "The standard deviation of a reading's error, in units of wear."] = None
    accuracy: Annotated[
        float | None,
        Limits(at_least=1e-6, at_most=1),
        "In place of the noise: the chance of naming the right band, for wear spread evenly over an inner band.",
    ] = None
    cost: Annotated[NonNegative, "For each inspection."] = 0.0

    def faults(self) -> Iterator[Fault]:
        return one_of(self, "noise", "accuracy")


@attrs.frozen(kw_only=True)
class Replacement(Spec):
    """A replacement, which takes no time."""

    cost: Annotated[NonNegative, "For each replacement."]


@attrs.frozen(kw_only=True, slots=False)
class Keys(Spec):
    """What a study says under `problem`."""

    horizon: Annotated[Positive, "The time at which costs stop counting."]
    interval: Annotated[Positive, "The time between inspections."]
    bands: Annotated[int, Limits(at_least=1, at_most=200), "How many equal bands the wear below failure is cut into."]
    techniques: Annotated[Mapping[str, Technique], NotEmpty, "The ways to inspect, by name."]
    preventive: Annotated[Replacement, "The replacement of a working unit."]
    corrective: Annotated[Replacement, "The replacement of a unit that is found failed, with no inspection."]
    downtime_cost: Annotated[NonNegative, "For each unit of time spent failed."] = 0.0
    time_step: Annotated[
        Positive | None, "Count downtime from the start of the step in which a failure falls; exactly if not given."
    ] = None
    technique: Annotated[str | None, "Always use this technique, rather than the best one each time."] = None
    replace_at: Annotated[
        PositiveCount | None, "Replace at a reading in this band or above, counted from 1, rather than when it pays."
    ] = None

    def faults(self) -> Iterator[Fault]:
        if self.technique is not None and self.technique not in self.techniques:
            yield Fault(unknown("technique", self.technique, self.techniques), ("technique",))
        if self.replace_at is not None and self.replace_at > self.bands + 1:
            yield Fault(f"readings fall in bands 1 to {self.bands + 1}, not {self.replace_at}", ("replace_at",))
        if self.time_step is not None and self.interval > MOST_TIME_STEPS * self.time_step:
            message = (
                f"an interval has more than {MOST_TIME_STEPS:,} such steps; leave it out to count downtime exactly"
            )
            yield Fault(message, ("time_step",))
