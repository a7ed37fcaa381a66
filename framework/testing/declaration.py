"""What every plugin must be, whatever its sort."""

import json

import cloudpickle

from wearwise.planning.checks import require
from wearwise.runtime.files import to_json
from wearwise.spec import Spec, registry
from wearwise.spec.reading import from_data, keys, summary, to_data
from wearwise.spec.registry import check_plugin_class


def check_declaration(plugin: Spec, group: str) -> None:
    """Check that a plugin is a documented, frozen class that survives a study file and the way to a worker."""
    cls = type(plugin)
    try:
        check_plugin_class(group, cls)
    except TypeError as error:
        raise AssertionError(f"{cls.__name__} is no {registry.GROUPS[group]}: {error}") from None
    require(bool(summary(cls)), f"{cls.__name__} has no docstring for its reference page")
    for name, key in keys(cls).items():
        require(bool(key.meaning), f"the key {name} has no description: put a string in its Annotated[...]")
    require(cls.__hash__ is not None, f"{cls.__name__} must be frozen")
    require(from_data(cls, json.loads(to_json(to_data(plugin)))) == plugin, "it does not survive a study file")
    require(cloudpickle.loads(cloudpickle.dumps(plugin)) == plugin, "it does not survive the way to a worker")
