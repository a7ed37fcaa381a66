"""The parts of an inspection plan's declaration."""

from typing import Annotated

import attrs

from wearwise.spec import NonNegative, Probability, Spec

NONE = "none"


@attrs.frozen(kw_only=True)
class Mission(Spec):
    """The next mission. The system is fit for it in a state from which it succeeds with the target probability."""

    duration: Annotated[NonNegative, "How long it lasts."]
    demand: Annotated[NonNegative | None, "The least performance at its end. By default, any above 0."] = None
    target: Annotated[Probability, "The probability of success that is required."]


@attrs.frozen(kw_only=True)
class Reading(Spec):
    """What an earlier inspection showed."""

    time: Annotated[NonNegative, "The system's age at the inspection."]
    site: Annotated[str, "A component or a block. It need not be among the sites."]
    technique: Annotated[str | None, "One of the techniques. Without it, the reading is certain."] = None
    reading: Annotated[str, "A component's state, by name, or a block's performance."]
