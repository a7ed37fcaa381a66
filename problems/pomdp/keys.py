"""The keys of the pomdp kind."""

from typing import Annotated

import attrs

from wearwise.spec import PositiveCount, Probability, Spec
from wearwise.spec.reading import keys
from wearwise.spec.values import Verbatim


@attrs.frozen(kw_only=True, slots=False)
class Keys(Spec):
    """What a study says under `problem`."""

    model: Annotated[str, Verbatim(), "The text of the file."] = attrs.field(repr=False)
    discount: Annotated[Probability | None, "The factor per step, in place of the file's own."] = None
    horizon: Annotated[PositiveCount | None, "The number of steps. Without one, the discount must be below 1."] = None
    sees_start: Annotated[bool, "Whether the state is seen before the first step, as in an MDP."] = False

    def in_use(self) -> list[str]:
        """The keys that are not at their defaults."""
        return [name for name, key in keys(type(self)).items() if getattr(self, key.field) != key.default]
