"""wearwise list"""

import argparse
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from wearwise.cli import DONE

if TYPE_CHECKING:
    from wearwise.contracts.display import Part

TITLES = {
    "models": "Component models",
    "rules": "Block rules",
    "distributions": "Distributions",
    "kinds": "Problem kinds",
    "searches": "Searches",
    "planners": "Planners",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("name", metavar="NAME", nargs="?", help="a plugin, to see what each of its keys means")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def described(group: str, name: str) -> dict[str, Any]:
    """A plugin's summary, keys and metrics as plain data, or why it is broken."""
    import attrs

    from wearwise.spec import registry
    from wearwise.spec.describing import key_rows
    from wearwise.spec.errors import InputError
    from wearwise.spec.reading import summary

    try:
        plugin = registry.load(group, name)
    except InputError as error:
        return {"broken": str(error)}
    found: dict[str, Any] = {"summary": summary(plugin), "keys": [attrs.asdict(row) for row in key_rows(plugin)]}
    if group == "kinds":
        found["metrics"] = {key: metric.meaning for key, metric in plugin.metrics.items()}
    return found


def run(arguments: argparse.Namespace) -> int:
    """Print the list, and return the exit status."""
    from wearwise.cli.new import examples
    from wearwise.presentation.text import render
    from wearwise.runtime.files import to_json
    from wearwise.spec import registry
    from wearwise.spec.errors import InputError, unknown

    only = arguments.name
    found: dict[str, Any] = {
        group: {name: described(group, name) for name in registry.names(group) if only in (None, name)}
        for group in TITLES
    }
    if only is None:
        titles = {name: re.search(r"^title: (.*)", file.read_text("utf-8"), re.M) for name, file in examples().items()}
        found["examples"] = {name: title[1] if title else "" for name, title in titles.items()}
    elif not any(found.values()):
        raise InputError(unknown("plugin", only, dict.fromkeys(n for group in TITLES for n in registry.names(group))))
    print(to_json(found) if arguments.json else render(_overview(found) if only is None else _details(found)))
    return DONE


def _overview(found: Mapping[str, Any]) -> Iterator["Part"]:
    from wearwise.contracts.display import Table

    for group, title in TITLES.items():
        rows = [
            (name, plugin.get("broken") or ", ".join(row["key"] for row in plugin["keys"] if "." not in row["key"]))
            for name, plugin in found[group].items()
        ]
        yield Table(title, ("", ""), rows)
    yield Table("Examples", ("", ""), list(found["examples"].items()))
    yield "'wearwise list NAME' explains a plugin's keys; 'wearwise new EXAMPLE' copies an example."


def _details(found: Mapping[str, Any]) -> Iterator["Part"]:
    from wearwise.contracts.display import Table
    from wearwise.spec import registry

    for group, plugins in found.items():
        for name, plugin in plugins.items():
            yield plugin.get("broken") or f"{name} ({registry.GROUPS[group]}): {plugin['summary']}"
            for row in plugin.get("keys", ()):
                yield f"{row['key']}: {row['takes']}{_default_text(row['default'])}\n{row['meaning']}"
            if plugin.get("metrics"):
                yield Table("Metrics", ("", ""), list(plugin["metrics"].items()))


def _default_text(default: str) -> str:
    if default == "required":
        return " (required)"
    return f" (default {default})" if default else ""
