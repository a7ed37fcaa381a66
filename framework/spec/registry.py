"""Plugins by name. Built-ins and third-party packages register through the same entry-point groups."""

import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, cast

import attrs

from wearwise.spec.errors import InputError, listed, unknown
from wearwise.spec.keyed import Keyed

# The entry-point group is "wearwise." and the key; the value is what one of its members is called.
GROUPS = {
    "models": "component model",
    "rules": "block rule",
    "distributions": "distribution",
    "kinds": "problem kind",
    "searches": "search",
    "planners": "planner",
    "formats": "file format",
    "sections": "section",
}

# Built-ins that came after the first release. A package that already had such a name keeps it, and its studies with it.
_YIELDING = frozenset({"gompertz", "log-logistic"})

# The one way up from an answer, which is plain data, to the code that shows it; study/presentable.py has the contract.
# These entry points stand here and not in the package's metadata, because no other package may add to them.
PRESENTERS = {
    "result": "wearwise.presentation.results:ResultPresenter",
    "comparison": "wearwise.presentation.comparisons:ComparisonPresenter",
    "sweep": "wearwise.presentation.sweeps:SweepPresenter",
    "fit": "wearwise.presentation.fits:FitPresenter",
    "grouped fit": "wearwise.presentation.fits:GroupedFitPresenter",
    "advice": "wearwise.presentation.advice:AdvicePresenter",
    "report": "wearwise.presentation.report",
}


@cache
def _entries(group: str) -> Mapping[str, list[EntryPoint]]:
    """The group's entry points by name. Several packages may register one name."""
    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(_installed().select(group=f"wearwise.{group}"), key=lambda entry: entry.name):
        found.setdefault(entry.name, []).append(entry)
    for name in _YIELDING.intersection(found):
        found[name] = [entry for entry in found[name] if entry not in _built_in(found[name])] or found[name]
    return found


@cache
def _installed() -> Any:
    return entry_points()


def _package(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def names(group: str) -> list[str]:
    """The names in a group, in order. Nothing is imported."""
    return list(_entries(group))


@cache
def is_built_in(plugin: type) -> bool:
    """Whether Wearwise itself registers this class, so that an exception from it is a fault of ours."""
    group = getattr(plugin, "plugin_group", None)
    name = name_of(group, plugin)
    return bool(_built_in(_entries(group).get(name, [])))


def _built_in(entries: list[EntryPoint]) -> list[EntryPoint]:
    return [entry for entry in entries if entry.module.startswith("wearwise.")]


@cache
def load(group: str, name: str) -> Any:
    """The plugin of that name, imported now. A built-in cannot be displaced, so a stored study keeps its meaning."""
    entries = _entries(group).get(name)
    if not entries:
        raise InputError(unknown(GROUPS[group], name, names(group)))
    entries = _built_in(entries) or entries
    if len({entry.value for entry in entries}) > 1:
        packages = listed(map(_package, entries))
        raise InputError(f"the {GROUPS[group]} {name!r} is registered by {packages}; uninstall all but one")
    try:
        plugin = entries[0].load()
        if group != "formats":
            check_plugin_class(group, plugin)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"the {GROUPS[group]} {name!r} of the package {_package(entries[0])} is broken "
            f"({entries[0].value}): {type(error).__name__}: {error}"
        ) from error
    return plugin


def check_plugin_class(group: str, plugin: Any) -> None:
    """Raise TypeError unless the class can serve in the entry-point group."""
    if not (isinstance(plugin, type) and issubclass(plugin, Keyed) and attrs.has(plugin)):
        raise TypeError("it must be an attrs class derived from the base class of its group")
    if getattr(plugin, "plugin_group", None) != group:
        raise TypeError(f"it is not derived from the base class of wearwise.{group}")
    if inspect.isabstract(plugin):
        raise TypeError(f"it does not implement {listed(sorted(vars(plugin)['__abstractmethods__']))}")
    if converted := [field.name for field in attrs.fields(plugin) if field.converter]:
        raise TypeError(f"the annotation converts a field, so {listed(converted)} can have no converter")
    cast(type[Keyed], plugin)._check_annotations()


@cache
def presenter(name: str) -> Any:
    """One of `PRESENTERS`, imported now."""
    return EntryPoint(name, PRESENTERS[name], "wearwise.presenters").load()


def working(group: str, only_built_in: bool = False) -> Iterator[tuple[str, Any]]:
    """Every plugin of the group that loads."""
    for name, entries in _entries(group).items():
        try:
            if _built_in(entries) or not only_built_in:
                yield name, load(group, name)
        except InputError:
            continue


def name_of(group: str | None, plugin: type) -> str:
    """The name under which a class is registered; `python:` and its own name if it is not."""
    for name, entries in _entries(group).items():
        if any(entry.attr == plugin.__name__ for entry in entries):
            try:
                if load(group, name) is plugin:
                    return name
            except InputError:
                continue
    return f"python:{plugin.__qualname__}"
