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
_PLANT: dict[str, dict[str, Any]] = {
    "register": {"metavar": "FILE", "help": "a row for each asset: its class, installation and running hours a day"},
    "register_sheet": {"metavar": "NAME", "help": "the register's sheet of a workbook"},
    "code": {
        "action": "append",
        "metavar": "CODE=MEANING,...",
        "help": "what each of the site's codes is: failure, replacement, inspection or skip (repeats)",
    },
    "by": {"metavar": "COLUMN", "help": "the class of each asset"},
    "since": {"metavar": "TIME", "help": "when the records begin, if assets were installed before that"},
    "now": {"metavar": "TIME", "help": "when the records end: a time, a date or today"},
    "cost": {"metavar": "COLUMN,...", "help": "what each order cost; several columns are added up"},
    "hours_a_day": {"metavar": "COLUMN", "help": "the register's running hours a day"},
}
_WALLS: dict[str, dict[str, Any]] = {
    "nominal": {"metavar": "SIZE", "help": "the thickness when new: a number or a column"},
    "minimum": {"metavar": "SIZE", "help": "the least thickness that is allowed: a number or a column"},
}


def add_plant_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options for a register, work orders and walls: the fields of `PlantOptions` and `WallOptions`."""
    _add_group(parser, "a register and work orders", _PLANT)
    _add_group(parser, "readings that are wall thicknesses", _WALLS)


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that say how to read a table."""
    _add_group(parser, "reading the file, where it is ambiguous", _OPTIONS)


def _add_group(parser: argparse.ArgumentParser, title: str, options: dict[str, dict[str, Any]]) -> None:
    group = parser.add_argument_group(title)
    for name, keywords in options.items():
        group.add_argument("--" + name.replace("_", "-"), **keywords)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, other than the outputs, as keywords of the same names."""
    skipped = {"run", "version", "output", "csv", "report", "json"}
    return {name: value for name, value in vars(arguments).items() if name not in skipped and value is not None}
