"""Each method lists the keys that it supports, and any other key that a study uses is an obstacle.

So a key that is added later stops every method until someone has taught it to that method. It is never ignored.
"""

import inspect
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

from wearwise.contracts.kind import Kind
from wearwise.spec import EMPTY, Spec
from wearwise.spec.errors import InputError, listed
from wearwise.spec.reading import keys
from wearwise.structures import Component, System
from wearwise.structures.models.base import ClockedWear, Lifetime, TwoState, Wear

PLAIN_SYSTEM = frozenset(
    {
        "system.components",
        "system.blocks",
        "system.top",
        "component.count",
        "component.attributes",
        "component.capacity",
        "component.failure_level",
        "component.time_exponent",
    }
)
"""The keys of a system whose components start new and do not affect each other."""


def within(section: str, *names: str) -> frozenset[str]:
    """A section and some of its keys, as `keys_in_use` names them."""
    return frozenset({section, *(f"{section}.{name}" for name in names)})


SHOCKS = within("system.shocks", "rate", "damage", "targets")
COMMON_CAUSES = within("system.common_causes", "of", "beta")
FIXED_CAUSES = frozenset({"a common cause of fixed components"})
"""Such a cause has a probability and no rate, so a method that knows only rates would pass over it."""
STANDBY = within("system.standby", "of", "active", "dormancy", "start_failure")
AGES = frozenset({"component.age"})
SPREAD = frozenset({"component.spread"})
"""Each unit wears at its own pace. A method that uses nothing but the model's lifetime law honours that."""


def keys_in_use(system: System, problem: Spec) -> set[str]:
    """The keys that are not at their defaults, as dotted paths without names or numbers: "preventive.age".

    A key in an override counts as the same key of the problem. Those of the system start with "system.", and those
    that component models have in common with "component.". A model's or a rule's own keys are its own business.
    """
    found: set[str] = set()
    _add_keys(system, "system.", found)
    _add_keys(problem, "", found)
    if extension := _extension_keys(type(problem)):  # type: ignore[arg-type]
        found = {path for path in found if path.partition(".")[0] not in extension}
    for model in system.components.values():
        shared = _shared_keys(type(model))
        found.update(f"component.{name}" for name, field, default in shared if getattr(model, field) != default)
    if not any(model.starting_age for model in system.components.values()):
        found -= AGES  # a plugin may have a key of its own by that name
    if any(model.as_paces() for model in system.components.values()):
        found |= SPREAD
    if system.common_causes and any(map(system.layout.strikes_at_start, system.layout.common_causes)):
        found |= FIXED_CAUSES
    return found


def unsupported(in_use: Collection[str], supported: Collection[str], reasons: Mapping[str, str] = EMPTY) -> str | None:
    """Why a method that supports these keys does not apply, or None if it does. `reasons` explain some other keys."""
    others = [path for path in in_use if path not in supported]
    outermost = sorted(path for path in others if path.rpartition(".")[0] not in others)
    if not outermost:
        return None
    explanations = [f" ({reasons[path]})" for path in outermost if path in reasons]
    return f"it does not take {listed(outermost, 'or')}" + "".join(explanations)


def refuse_to_verify(reason: str | None) -> None:
    """Refuse a result that the simulation cannot check, if there is such a reason."""
    if reason:
        raise InputError(f"the simulation cannot check this result: {reason}")


@cache
def _extension_keys(kind: Any) -> frozenset[str]:
    """The keys that a plugin adds to a complete kind together with methods of its own, which are there to use them."""
    complete = [each for each in kind.__mro__ if issubclass(each, Kind) and not inspect.isabstract(each)]
    *extensions, original = complete or [kind]
    methods = (name for each in extensions for name, value in vars(each).items() if callable(value))
    has_methods = any(not name.startswith("_") for name in methods)
    return frozenset(keys(kind).keys() - keys(original).keys() if has_methods else ())


@cache
def _shared_keys(model: type[Component]) -> list[tuple[str, str, Any]]:
    """A model's keys that come from the contracts, and so speak of more than its law."""
    contracts = [base for base in (Component, TwoState, Lifetime, Wear, ClockedWear) if issubclass(model, base)]
    return [key for key in _defaults(model) if any(key[0] in keys(base) for base in contracts)]


def _add_paths(value: Any, prefix: str, found: set[str]) -> None:
    """Add the keys that are given inside a value, but not those inside a plugin, such as a model or a distribution."""
    if isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _add_paths(item, prefix, found)
    elif isinstance(value, Spec) and value.plugin_group is None:
        _add_keys(value, prefix, found)


def _add_keys(spec: Spec, prefix: str, found: set[str]) -> None:
    for name, field, default in _defaults(type(spec)):  # type: ignore[arg-type]
        value = getattr(spec, field)
        if value is not None and value != default:
            found.add(prefix + name)
            _add_paths(value, "" if prefix + name == "overrides" else f"{prefix}{name}.", found)


@cache
def _defaults(cls: Any) -> list[tuple[str, str, Any]]:
    return [(name, key.field, key.default) for name, key in keys(cls).items()]
