"""wearwise fit"""

import argparse

from wearwise.cli import DONE, options, tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("data", metavar="DATA", help="a CSV, TSV or xlsx file")
    parser.add_argument("--model", metavar="NAME", help="the model to fit (default: all that apply, ranked by AIC)")
    parser.add_argument("--time", metavar="COLUMN", help="ages, or dates")
    parser.add_argument("--start", metavar="COLUMN", help="when each unit was new, if the times are not ages")
    parser.add_argument(
        "--unit", metavar="COLUMN", help="the unit that a reading or a state is of; or A,B for two columns"
    )
    wear = parser.add_argument_group("wear readings")
    wear.add_argument("--value", metavar="COLUMN", help="the readings; or A,B,C for a column for each unit")
    wear.add_argument("--from-zero", action="store_true", help="each unit had no wear at time 0")
    wear.add_argument("--time-exponent", action="store_true", help="let wear speed up or slow down with age")
    wear.add_argument("--noise", action="store_true", help="estimate the error of the readings too")
    wear.add_argument("--as-wear", action="store_true", help="the readings are wear, though they look like a thickness")
    wear.add_argument("--failure-level", type=float, metavar="WEAR", help="for the entry to paste into a study")
    lives = parser.add_argument_group("lifetimes")
    lives.add_argument("--event", metavar="COLUMN", help="1 or Failed; 0 or Censored")
    lives.add_argument("--failed", metavar="VALUE,...", help="the event's values that are failures; no other is one")
    lives.add_argument("--entry", metavar="COLUMN", help="the age at which each unit came under watch")
    lives.add_argument("--count", metavar="COLUMN", help="how many units each row stands for")
    states = parser.add_argument_group("states")
    states.add_argument("--state", metavar="COLUMN", help="the state that was seen")
    states.add_argument("--transitions", metavar="FROM:TO,...", help="the direct moves, the new state's first")
    output = parser.add_argument_group("the estimate")
    output.add_argument("--name", metavar="NAME", help="of the component in the entry (default: unit)")
    output.add_argument("--level", type=float, metavar="P", help="of the confidence intervals (default: 0.95)")
    output.add_argument("--scenarios", type=int, metavar="N", help="draw N scenarios from the estimate's uncertainty")
    output.add_argument("--seed", type=int, metavar="N", help="the seed of those draws")
    tables.add_table_options(parser)
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit the records, and return the exit status."""
    from wearwise.records.fitting.estimate import fit

    options.check_outputs(arguments, arguments.data)
    result = fit(**tables.keywords(arguments))
    options.deliver(result, result.rows, arguments)
    return DONE
