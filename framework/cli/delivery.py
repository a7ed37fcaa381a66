"""Delivering a command's answer: first each file on its own, and then the screen."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wearwise.cli.streams import output_failed

if TYPE_CHECKING:
    from wearwise.spec.errors import Fault

Rows = Callable[[], Sequence[Mapping[str, Any]]]
_FILE_OPTIONS = ("output", "csv", "report")


def _files(arguments: argparse.Namespace) -> dict[str, str]:
    """The files that were asked for, by option."""
    return {option: path for option in _FILE_OPTIONS if (path := getattr(arguments, option, None)) is not None}


def check_name(path: str, option: str) -> None:
    """Refuse a name that no file can have, such as an empty or an overlong one."""
    from wearwise.spec.errors import Fault, InputError

    if not path:
        raise InputError(Fault("is empty; name a file, or leave the option out", file=option))
    try:
        os.stat(path)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=path)) from None


def check_outputs(arguments: argparse.Namespace, *inputs: str) -> None:
    """Refuse, before the work, an output that cannot be written or that would replace an input or another output."""
    from wearwise.runtime.files import check_writable
    from wearwise.spec.errors import Fault, InputError

    taken = {os.path.realpath(path) for path in inputs}
    for option, path in _files(arguments).items():
        check_name(path, f"--{option}")
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(Fault("is already an input or an output of this command; name another file", file=path))
        taken.add(os.path.realpath(path))


def deliver(outcome: Any, rows: Rows, arguments: argparse.Namespace) -> None:
    """Write and then print anything that has `save`, `to_dict` and `__str__`.

    A failure of one output costs none of the others. If one fails and `-o` has not saved the outcome, it is saved in
    another place. A path that fails is told, and noted for `undelivered`; anything else is raised at the end.
    """
    from wearwise.runtime.files import to_json
    from wearwise.spec.errors import InputError

    files = _files(arguments)
    failures: dict[str, BaseException] = {}
    for option, path in files.items():
        try:
            _write(option, path, outcome, rows)
        except (Exception, KeyboardInterrupt) as error:
            failures[option] = error
    try:
        print(to_json(outcome.to_dict()) if arguments.json else outcome)
    except Exception as error:
        failures["screen"] = error
    unprinted = output_failed()
    refusals = [error for error in failures.values() if isinstance(error, InputError)]
    tell(fault for error in refusals for fault in error.faults)
    saved = "output" in files and "output" not in failures
    if (failures or unprinted) and not saved:
        tell([_keep_elsewhere(outcome)])
    arguments.undelivered = bool(failures)
    for failure in failures.values():
        if failure not in refusals:
            raise failure


def undelivered(arguments: argparse.Namespace) -> bool:
    """Whether `deliver` could not write a file that these arguments ask for."""
    return getattr(arguments, "undelivered", False)


def tell(messages: Iterable["Fault | str"]) -> None:
    """Print messages on standard error, after all that is on standard output."""
    from wearwise.presentation.text import harmless

    sys.stdout.flush()
    for message in messages:
        print(harmless(str(message)), file=sys.stderr)


def _write(option: str, path: str, outcome: Any, rows: Rows) -> None:
    if option != "report" and path.lower().endswith(".xlsx") and getattr(outcome, "has_workbook", False):
        outcome.to_csv(path)
    elif option == "output":
        outcome.save(path)
    elif option == "csv":
        from wearwise.presentation.tabular import write_csv

        write_csv(path, rows())
    else:
        from wearwise.presentation.report import write_report

        write_report(outcome, path)


def _keep_elsewhere(outcome: Any) -> str:
    """Save the outcome under a new name in the first of a few folders that takes it, and say where."""
    import tempfile

    from wearwise.spec.errors import InputError

    for folder in (None, os.curdir, os.path.expanduser("~")):  # None is the folder for temporary files
        try:
            descriptor, path = tempfile.mkstemp(prefix="wearwise-result-", suffix=".json", dir=folder)
        except OSError:
            continue
        os.close(descriptor)
        try:
            outcome.save(path)
        except InputError:
            os.unlink(path)
        else:
            return f"The result is kept in {path}"
    return "The result could not be kept in the temporary, the current or the home folder either."
