"""The `wearwise` command. Each command is a module with `add_arguments` and `run`, imported only when it is named."""

import argparse
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

from wearwise.cli.streams import guarded_streams, prepare_streams

COMMANDS = {
    "solve": ("solve", "find the best design of a study"),
    "evaluate": ("evaluate", "give the metrics of one design"),
    "check": ("check", "validate a study, and show its structure and size"),
    "compare": ("compare", "set the optimum beside the usual policies"),
    "sweep": ("sweep", "solve again for each value of a parameter"),
    "verify": ("verify", "simulate a saved result, and check its claims"),
    "advise": ("advise", "say what to do next, given the inspections so far"),
    "fit": ("fit", "estimate a component model from records"),
    "report": ("report", "write a saved result as an HTML page"),
    "export": ("export", "write a sequential problem as a .pomdp file"),
    "new": ("new", "copy a starter study"),
    "list": ("listing", "list the plugins, their options and the examples"),
    "schema": ("schema", "print the JSON Schema of a study file"),
}
DONE, OUR_FAULT, BAD_INPUT, INFEASIBLE, DISAGREES, INTERRUPTED = 0, 1, 2, 3, 4, 130


class _LastValue(argparse.Action):
    """An option that takes one value. Given again with another, it says that the earlier one is not used."""

    _given = False

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option: str | None = None) -> None:
        earlier = getattr(namespace, self.dest, None)
        if self._given and earlier != value:
            print(f"Warning: {option} is given twice; {value!r} is used, and {earlier!r} is not.", file=sys.stderr)
        self._given = True
        setattr(namespace, self.dest, value)


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="wearwise",
        description="Find inspection and maintenance policies for systems that wear out.",
        epilog="To start: wearwise new blade, then wearwise solve blade.yaml",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, (home, summary) in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        if words[:1] == [name]:
            module = importlib.import_module(f"wearwise.cli.{home}")
            command.register("action", None, _LastValue)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    if arguments.version:
        print("wearwise", importlib.import_module("wearwise").__version__)
        parser.exit()
    if "run" not in arguments:
        parser.print_help(sys.stderr)
        parser.exit(BAD_INPUT)
    return arguments


def _run(arguments: argparse.Namespace) -> int:
    from wearwise.cli.delivery import tell, undelivered
    from wearwise.spec.errors import InputError

    try:
        status: int = arguments.run(arguments)
    except InputError as error:
        tell(error.faults)
        return BAD_INPUT
    return BAD_INPUT if status == DONE and undelivered(arguments) else status


def _status_of(words: Sequence[str]) -> int:
    try:
        return _run(_parse(list(words)))
    except SystemExit as end:
        return int(end.code or DONE)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except Exception:
        import traceback

        traceback.print_exc()
        print("This is a fault in Wearwise or in a plugin, not in your input.", file=sys.stderr)
        return OUR_FAULT


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. Output that is lost turns only `DONE` into `BAD_INPUT`."""
    if words is None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # runs use one thread each; starting more only takes time
        gc.set_threshold(100_000)  # the default's collections take a tenth of a short run, and find next to nothing
        prepare_streams()
    with guarded_streams() as output:
        status = _status_of(sys.argv[1:] if words is None else words)
        output.flush()
        if output.failure:
            print(f"standard output: cannot be written: {output.failure}", file=sys.stderr)
            return status or BAD_INPUT
    return status
