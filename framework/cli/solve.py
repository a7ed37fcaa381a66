"""wearwise solve"""

import argparse

from wearwise.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_study(parser)
    options.add_run_options(parser)
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Solve the study, and return the exit status."""
    return options.run_study(arguments, optimise=True)
