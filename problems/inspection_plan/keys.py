"""The keys of the `inspection-plan` kind."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated

import attrs

from wearwise.contracts.display import figure
from wearwise.problems.common.techniques import Technique
from wearwise.spec import NonNegative, NotEmpty, Probability, Spec
from wearwise.spec.errors import Fault, unknown

NONE = "none"


@attrs.frozen(kw_only=True)
class Mission(Spec):
    """The next mission. The system is fit for it in a state from which it succeeds with the target probability.

    Parameters
    ----------
    duration : float
        How long it lasts.
    demand : float, optional
        The least performance at its end. By default, any above 0.
    target : float
        The probability of success that is required.

    Examples
    --------
    >>> Mission(duration=100, target=0.9).demand is None
    True
    """

    duration: Annotated[NonNegative, "How long it lasts."]
    demand: Annotated[NonNegative | None, "The least performance at its end. By default, any above 0."] = None
    target: Annotated[Probability, "The probability of success that is required."]


@attrs.frozen(kw_only=True)
class Reading(Spec):
    """What an earlier inspection showed.

    Parameters
    ----------
    time : float
        The system's age at the inspection.
    site : str
        A component or a block. It need not be among the sites.
    technique : str, optional
        One of the techniques. Without it, the reading is certain.
    reading : str
        A component's state, by name, or a block's performance.

    Examples
    --------
    >>> Reading(time=50, site="pump", reading="working").technique is None
    True
    """

    time: Annotated[NonNegative, "The system's age at the inspection."]
    site: Annotated[str, "A component or a block. It need not be among the sites."]
    technique: Annotated[str | None, "One of the techniques. Without it, the reading is certain."] = None
    reading: Annotated[str, "A component's state, by name, or a block's performance."]


@attrs.frozen(kw_only=True, slots=False)
class PlanKeys(Spec):
    """What is known before the inspection, and what may be inspected."""

    age: Annotated[NonNegative, "The system's age at the inspection. It started new."]
    mission: Annotated[Mission, "The mission that follows the inspection."]
    techniques: Annotated[Mapping[str, Technique], NotEmpty, "Each technique's accuracy."]
    sites: Annotated[
        Mapping[str, Annotated[Mapping[str, NonNegative], NotEmpty]],
        NotEmpty,
        "For a component or block, the cost of each technique there. Each site is a decision: none, or a technique. "
        "The name of a counted component stands for all its copies, each at that cost.",
    ]
    history: Annotated[Sequence[Reading], "The readings of earlier inspections."] = ()

    def faults(self) -> Iterator[Fault]:
        if NONE in self.techniques:
            yield Fault(f"{NONE!r} stands for no inspection; give the technique another name", ("techniques", NONE))
        for site, costs in self.sites.items():
            for name in costs:
                if name not in self.techniques:
                    yield Fault(unknown("technique", name, self.techniques), ("sites", site, name))
        for number, reading in enumerate(self.history):
            if reading.technique is not None and reading.technique not in self.techniques:
                message = unknown("technique", reading.technique, self.techniques)
                yield Fault(message, ("history", number, "technique"))
            if reading.time > self.age:
                message = f"the history ends at the age, {figure(self.age)}; this is at {figure(reading.time)}"
                yield Fault(message, ("history", number, "time"))
