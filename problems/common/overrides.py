"""The `overrides` of all problem kinds: which value of a key applies to each component."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs

from wearwise.spec import Spec
from wearwise.spec.errors import Fault, KeyPath, unknown
from wearwise.structures.layout import Layout

_SWITCHES = ("inspection", "preventive", "repair", "threshold", "age", "every", "opportunistic")


@attrs.frozen(kw_only=True, slots=False)
class Overriding(Spec):
    """The keys that differ for one component. `nulls` has the paths of those that were written as null."""

    notes_nulls: ClassVar[bool] = True

    nulls: tuple[KeyPath, ...] = attrs.field(default=(), eq=False, repr=False)


class Given(NamedTuple):
    """A value, and the place in the problem where it is written. The value is None where nothing is given."""

    place: KeyPath = ()
    value: Any = None

    def inner(self, *keys: str | int) -> "Given":
        """What is given under these keys of the value."""
        return Given((*self.place, *keys), _under(self.value, keys))


_NOT_GIVEN = Given()


def _under(value: Any, keys: KeyPath) -> Any:
    for key in keys:
        if isinstance(key, str):
            value = getattr(value, key, None)
        elif value is not None:
            value = value[key] if key < len(value) else None
    return value


@attrs.frozen
class Layers:
    """Where one component's keys are looked up, nearest first: its copy's override, its own, and the problem.

    hidden: keys to take as given nowhere.
    """

    sources: Sequence[Given]
    hidden: KeyPath | None = None

    @staticmethod
    def of(problem: Any, declared: str, copy: str) -> "Layers":
        """The layers of a copy of a declared component, in a problem that has `overrides`."""
        names = [name for name in dict.fromkeys((copy, declared)) if name in problem.overrides]
        return Layers([*(Given(("overrides", name), problem.overrides[name]) for name in names), Given((), problem)])

    @property
    def overrides(self) -> Sequence[Given]:
        return self.sources[:-1]

    def all(self, *keys: str | int) -> list[Given]:
        """Every value that is given under these keys, nearest first."""
        if self.hidden is not None and keys[: len(self.hidden)] == self.hidden:
            return []
        return [
            Given(place + keys, value) for place, outer in self.sources if (value := _under(outer, keys)) is not None
        ]

    def nearest(self, *keys: str | int) -> Given:
        """The value that applies."""
        found = self.all(*keys)
        return found[0] if found else _NOT_GIVEN

    def null_switches(self) -> Iterator[tuple[KeyPath, KeyPath]]:
        """The place and the keys of each null that reads as switching something off, unless a nearer one is given."""
        for depth, override in enumerate(self.overrides):
            for keys in override.value.nulls:
                if keys[-1] in _SWITCHES and Layers(self.sources[:depth]).nearest(*keys).value is None:
                    yield override.place, keys


def unknown_components(layout: Layout, overrides: Mapping[str, Overriding]) -> Iterator[Fault]:
    """The faults of the overrides that name no component."""
    for name in overrides:
        if layout.units_named(name) is None:
            yield Fault(unknown("component", name, {**layout.copies, **layout.units}), ("overrides", name))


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
