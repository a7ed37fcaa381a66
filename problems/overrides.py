"""What the `overrides` of all problem kinds share."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from wearwise.errors import Fault, KeyPath
from wearwise.spec import Spec

_SWITCHES = ("inspection", "preventive", "repair", "threshold", "age", "opportunistic")


@attrs.frozen(kw_only=True, slots=False)
class Overriding(Spec):
    """The keys that differ for one component. `nulls` has the paths of those that were written as null."""

    notes_nulls: ClassVar[bool] = True

    nulls: tuple[KeyPath, ...] = attrs.field(default=(), eq=False, repr=False)


def null_switches(override: Overriding) -> list[KeyPath]:
    """The nulls that a reader would take to switch something off for the component, which they do not."""
    return [keys for keys in override.nulls if keys[-1] in _SWITCHES]


def inherited_by_null(component: str, place: KeyPath, keys: KeyPath) -> Fault:
    """The fault of a null that reads as "none for this component", where in fact the general value would apply."""
    if keys[-1] in ("inspection", "repair"):
        remedy = f"every component is open to {keys[-1]}, so delete the key"
    else:
        remedy = "delete the key to mean that, or else give it only to the components that have one, in their overrides"
    message = f"null means 'not given', so {component} would still get the general {keys[-1]}; {remedy}"
    return Fault(message, place + keys)


def null_warnings(overrides: Mapping[str, Overriding]) -> Iterator[str]:
    """A warning for each null, none of which has any effect."""
    for name, override in overrides.items():
        for keys in override.nulls:
            message = f"this null has no effect: it means 'not given', so {name} gets what the problem gives to all."
            yield str(Fault(message, ("overrides", name, *keys)))
