"""The keys of a system, below the modules that lay it out and draw it."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import attrs

from wearwise.spec import EMPTY, NotEmpty, Spec
from wearwise.spec.values import Plugin
from wearwise.structures.dependence import CommonCause, Shock, Standby
from wearwise.structures.models.base import Component
from wearwise.structures.rules.base import Rule


@attrs.frozen(kw_only=True, slots=False)
class SystemKeys(Spec):
    """What is declared of a system. `System` adds what follows from it."""

    components: Annotated[
        Mapping[str, Annotated[Component, Plugin("models", "model")]], NotEmpty, "Each component's model."
    ]
    blocks: Annotated[Mapping[str, Annotated[Rule, Plugin("rules", "rule")]], "Each block's rule."] = EMPTY
    shocks: Annotated[Sequence[Shock], "Random arrivals that add wear."] = ()
    common_causes: Annotated[Sequence[CommonCause], "Causes that fail several components at once."] = ()
    standby: Annotated[Sequence[Standby], "Groups of components of which only some run."] = ()
    top: Annotated[str | None, "The block whose performance is the system's, where several feed no other."] = None
