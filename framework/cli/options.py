"""The options that several commands share."""

import argparse
import sys
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from wearwise.cli import DONE, INFEASIBLE, INTERRUPTED
from wearwise.cli.delivery import check_outputs as check_outputs
from wearwise.cli.delivery import deliver as deliver

if TYPE_CHECKING:
    from wearwise.study.result import Result
    from wearwise.study.study import Study

_RUN_OPTIONS: Mapping[str, Mapping[str, Any]] = {
    "algorithm": {"metavar": "NAME", "help": "the search, or the planner"},
    "option": {"action": "append", "metavar": "KEY=VALUE", "help": "an option of the search or the planner"},
    "method": {"choices": ("exact", "simulation"), "help": "how designs are evaluated (default: exact where possible)"},
    "paths": {
        "type": int,
        "metavar": "N",
        "help": "simulate this many paths (default: as many as the precision needs)",
    },
    "seed": {"type": int, "metavar": "N", "help": "the seed of all random numbers"},
    "time_limit": {"type": float, "metavar": "SECONDS", "help": "stop then, with the best so far"},
    "max_evaluations": {"type": int, "metavar": "N", "help": "stop after this many designs"},
    "workers": {"type": int, "metavar": "N", "help": "use this many processes"},
    "scheduler": {"metavar": "ADDRESS", "help": "use the Dask cluster at this address"},
    "journal": {"metavar": "DIR", "help": "record every evaluation there, and resume from it"},
}


def add_study(parser: argparse.ArgumentParser) -> None:
    """Declare the study's files and --set."""
    parser.add_argument("study", metavar="STUDY", help="a study file")
    parser.add_argument("more", nargs="*", default=[], metavar="FILE", help="further files of an Open-PSA model")
    parser.add_argument("--set", action="append", metavar="NAME=VALUE", help="set a parameter or fix a decision")


def add_run_options(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """Declare the options of a run, but for those named in `without`."""
    for name, keywords in _RUN_OPTIONS.items():
        if name not in without:
            parser.add_argument("--" + name.replace("_", "-"), **keywords)


def add_outputs(parser: argparse.ArgumentParser, report: bool = True) -> None:
    """Declare -o, --csv, --json and, if the answer has one, --report."""
    parser.add_argument("-o", "--output", metavar="FILE.json", help="save the result")
    parser.add_argument("--csv", metavar="FILE", help="write the result as a table")
    if report:
        parser.add_argument("--report", metavar="FILE.html", help="write the report")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")


def split_pairs(pairs: Iterable[str] | None, option: str) -> dict[str, str]:
    """NAME=VALUE pairs as a mapping to the values' text."""
    from wearwise.spec.errors import Fault, InputError, quoted

    found = {}
    for pair in pairs or ():
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(Fault(f"expected NAME=VALUE, got {quoted(pair)}", file=option))
        if name in found:
            raise InputError(Fault(f"{name} is given twice", file=option))
        found[name] = text
    return found


def assignments(pairs: Iterable[str] | None, option: str) -> dict[str, Any]:
    """NAME=VALUE pairs, each value read as YAML."""
    from wearwise.study.yaml_reader import read_value

    return {name: read_value(text, f"{option} {name}") for name, text in split_pairs(pairs, option).items()}


def study_files(arguments: argparse.Namespace) -> list[str]:
    """The files that hold the study."""
    return [arguments.study, *arguments.more]


def load_study(arguments: argparse.Namespace) -> "Study":
    """The study that the arguments name, with the values of --set."""
    from wearwise.study.loader import load

    return load(study_files(arguments), assignments(arguments.set, "--set"))


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The run options that were given, as keywords of `solve` and its siblings."""
    given = {name: value for name in _RUN_OPTIONS if (value := getattr(arguments, name, None)) is not None}
    if "option" in given:
        given["options"] = assignments(given.pop("option"), "--option")
    return {**given, "progress": True}


def exit_status(*results: "Result") -> int:
    """The exit status after these runs. It is `INFEASIBLE` only if all of them are."""
    if any(result.interrupted for result in results):
        return INTERRUPTED
    return INFEASIBLE if all(result.status == "infeasible" for result in results) else DONE


def run_study(arguments: argparse.Namespace, optimise: bool) -> int:
    """Solve or evaluate the study, deliver the result, and return the exit status."""
    from wearwise.run.api import evaluate, solve

    check_outputs(arguments, *study_files(arguments))
    study = load_study(arguments)
    keywords = run_options(arguments)
    result = solve(study, **keywords) if optimise else evaluate(study, **keywords)
    deliver(result, result.rows, arguments)
    if arguments.algorithm not in (None, "auto", result.algorithm, result.planner):
        print("Warning: there was nothing to search, so --algorithm had no effect.", file=sys.stderr)
    return exit_status(result)
