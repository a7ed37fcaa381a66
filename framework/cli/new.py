"""wearwise new"""

import argparse
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from wearwise.cli import DONE
from wearwise.cli.delivery import check_name


def _files(ending: str) -> list[Traversable]:
    return sorted((f for f in files("wearwise.examples").iterdir() if f.name.endswith(ending)), key=lambda f: f.name)


def examples() -> dict[str, Traversable]:
    """The starter studies, by name."""
    return {file.name.removesuffix(".yaml"): file for file in _files(".yaml")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("example", metavar="EXAMPLE", help="a name that 'wearwise list' shows, such as blade")
    parser.add_argument("-o", "--output", metavar="FILE", help="where to write it (default: its own name, here)")
    parser.add_argument("--json", action="store_true", help="print the files' names as JSON")


def run(arguments: argparse.Namespace) -> int:
    """Copy the example and its records, and return the exit status."""
    from wearwise.presentation.text import harmless
    from wearwise.runtime.files import to_json, write_atomically
    from wearwise.spec.errors import Fault, InputError, listed, refuse, unknown

    known = examples()
    if (example := known.get(arguments.example.removesuffix(".yaml"))) is None:
        raise InputError(unknown("example", arguments.example, known))
    if arguments.output is not None:
        check_name(arguments.output, "--output")
    study = Path(arguments.output or example.name)
    records = (file for file in _files(".csv") if file.name.startswith(example.name.removesuffix(".yaml") + "-"))
    copies = {study: example, **{study.parent / file.name: file for file in records}}
    refuse(Fault("already exists; name another place with -o", file=str(path)) for path in copies if path.exists())
    for path, file in copies.items():
        write_atomically(path, file.read_bytes())
    told = f"Wrote {listed(copies)}. Next: wearwise check {study}"
    print(to_json({"files": list(map(str, copies))}) if arguments.json else harmless(told))
    return DONE
