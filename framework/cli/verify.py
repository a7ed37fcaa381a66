"""wearwise verify"""

import argparse

from wearwise.cli import DISAGREES, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("result", metavar="RESULT", help="a result that -o saved")
    parser.add_argument("--solution", type=int, metavar="N", help="the design of a front (default: knee and extremes)")
    options.add_run_options(parser, without=["algorithm", "option", "method", "max_evaluations", "journal"])
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Verify the result, and return the exit status."""
    from wearwise.analysis import verify
    from wearwise.study.result import load_result

    options.check_outputs(arguments, arguments.result)
    checked = verify(load_result(arguments.result), arguments.solution, **options.run_options(arguments))
    options.deliver(checked, checked.rows, arguments)
    return DISAGREES if checked.disagreements else options.exit_status(checked)
