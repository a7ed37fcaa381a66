"""wearwise compare"""

import argparse

from wearwise.cli import INTERRUPTED, options
from wearwise.cli.solve import add_arguments

__all__ = ["add_arguments", "run"]


def run(arguments: argparse.Namespace) -> int:
    """Compare the policies, and return the exit status."""
    from wearwise.analysis import compare

    options.check_outputs(arguments, *options.study_files(arguments))
    comparison = compare(options.load_study(arguments), **options.run_options(arguments))
    options.deliver(comparison, comparison.rows, arguments)
    return INTERRUPTED if comparison.interrupted else options.exit_status(comparison.result)
