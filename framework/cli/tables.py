"""The options of the commands that read a table."""

import argparse
from typing import Any

_OPTIONS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "header_line": {"type": int, "metavar": "N", "help": "the line that names the columns"},
    "encoding": {"metavar": "NAME", "help": "such as cp1251, for text that is not Unicode"},
    "decimal": {"choices": ("point", "comma"), "help": "the decimal mark"},
    "dates": {"choices": ("dmy", "mdy", "ymd"), "help": "the order of day, month and year"},
    "time_unit": {"metavar": "UNIT", "help": "what times are counted in: hour, day, week, month, year, ..."},
    "ignore": {"action": "append", "metavar": "COLUMN,...", "help": "columns to set aside (repeats)"},
}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that say how to read a table."""
    group = parser.add_argument_group("reading the file, where it is ambiguous")
    for name, keywords in _OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **keywords)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, other than the outputs, as keywords of the same names."""
    skipped = {"run", "version", "output", "csv", "report", "json"}
    return {name: value for name, value in vars(arguments).items() if name not in skipped and value is not None}
