"""wearwise evaluate"""

import argparse

from wearwise.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_study(parser)
    options.add_run_options(parser, without=["max_evaluations"])
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Evaluate the design, and return the exit status."""
    return options.run_study(arguments, optimise=False)
