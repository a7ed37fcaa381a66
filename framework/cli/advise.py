"""wearwise advise"""

import argparse

from wearwise.cli import DONE, options, tables

_COLUMNS = {
    "asset": "which asset a row is of; or A,B for two columns (default: there is one)",
    "time": "the asset's age, or dates",
    "start": "when each asset was new, if no event says so",
    "event": "new, inspection, output, repair, replacement or failure",
    "component": "which component a row is of",
    "reading": "wear, a state, a performance, ok or failed",
    "technique": "how it was inspected (default: as the policy says)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("result", metavar="RESULT", help="a result that was saved with -o")
    parser.add_argument(
        "log", metavar="LOG", help="a CSV, TSV or xlsx file of inspections and repairs, or of work orders"
    )
    parser.add_argument("--ahead", metavar="SPAN", help="forecast the work and its cost over 365, '1 year' or the like")
    parser.add_argument(
        "--repairs",
        choices=("new", "minimal", "imperfect"),
        help="the past repairs of failures left none of the age, all of it, or a share (default: as the study says)",
    )
    parser.add_argument("--solution", type=int, metavar="N", help="of a front, counted from 1 (default: its knee)")
    parser.add_argument(
        "--scenario", metavar="NAME", help="whose model gives the risk and the budget (default: the first)"
    )
    parser.add_argument(
        "--as-wear", action="store_true", help="the readings are wear, though they look like a thickness"
    )
    columns = parser.add_argument_group("columns, where their headers do not make them obvious")
    for name, meaning in _COLUMNS.items():
        columns.add_argument(f"--{name}", metavar="COLUMN", help=meaning)
    tables.add_plant_options(parser)
    tables.add_table_options(parser)
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Give advice from a log, and return the exit status."""
    from wearwise.records.advice.fleet import advise
    from wearwise.spec.errors import refuse

    options.check_outputs(arguments, arguments.result, arguments.log, *filter(None, [arguments.register]))
    advice = advise(**tables.keywords(arguments))
    options.deliver(advice, advice.rows, arguments)
    refuse(advice.unusable)  # after the advice for all the other assets
    return DONE
