"""wearwise fit"""

import argparse

from wearwise.cli import DONE, delivery, options, tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("data", metavar="DATA", help="a CSV, TSV or xlsx file")
    parser.add_argument("--model", metavar="NAME", help="the model to fit (default: all that apply, ranked by AIC)")
    parser.add_argument("--time", metavar="COLUMN", help="ages, or dates")
    parser.add_argument("--start", metavar="COLUMN", help="when each unit was new, if the times are not ages")
    parser.add_argument(
        "--unit", metavar="COLUMN", help="the unit that a reading or a state is of; or A,B for two columns"
    )
    parser.add_argument("--asset", metavar="COLUMN", help="the same as --unit")
    wear = parser.add_argument_group("wear readings")
    wear.add_argument("--value", metavar="COLUMN", help="the readings; or A,B,C for a column for each unit")
    wear.add_argument("--from-zero", action="store_true", help="each unit had no wear at time 0")
    wear.add_argument("--time-exponent", action="store_true", help="let wear speed up or slow down with age")
    wear.add_argument("--noise", action="store_true", help="estimate the error of the readings too")
    wear.add_argument("--spread", action="store_true", help="estimate how much the pace varies from unit to unit")
    wear.add_argument("--as-wear", action="store_true", help="the readings are wear, though they look like a thickness")
    wear.add_argument("--failure-level", type=float, metavar="WEAR", help="for the entry to paste into a study")
    lives = parser.add_argument_group("lifetimes")
    lives.add_argument("--event", metavar="COLUMN", help="1 or Failed; 0 or Censored; Left or Interval; or a code")
    lives.add_argument("--lower", metavar="COLUMN", help="the last age at which each unit was known to work")
    lives.add_argument("--upper", metavar="COLUMN", help="the first at which it had failed; empty for a survivor")
    lives.add_argument("--mode", metavar="COLUMN", help="fit each failure mode, with the others as survivors")
    lives.add_argument(
        "--repairs",
        choices=("new", "minimal", "imperfect"),
        help="a unit's rows are one history, in which a repair leaves none of the age, all of it, or a share",
    )
    lives.add_argument("--failed", metavar="VALUE,...", help="the event's values that are failures; no other is one")
    lives.add_argument("--entry", metavar="COLUMN", help="the age at which each unit came under watch")
    lives.add_argument("--count", metavar="COLUMN", help="how many units each row stands for")
    states = parser.add_argument_group("states")
    states.add_argument("--state", metavar="COLUMN", help="the state that was seen")
    states.add_argument("--transitions", metavar="FROM:TO,...", help="the direct moves, the new state's first")
    output = parser.add_argument_group("the estimate")
    output.add_argument("--fix", action="append", metavar="NAME=VALUE", help="a parameter that is known (repeats)")
    output.add_argument("--study", metavar="FILE.yaml", help="write a study that is ready to solve")
    output.add_argument("--name", metavar="NAME", help="of the component in the entry (default: unit)")
    output.add_argument("--level", type=float, metavar="P", help="of the confidence intervals (default: 0.95)")
    output.add_argument("--scenarios", type=int, metavar="N", help="draw N scenarios from the estimate's uncertainty")
    output.add_argument("--seed", type=int, metavar="N", help="the seed of those draws")
    tables.add_plant_options(parser)
    tables.add_table_options(parser)
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit the records, and return the exit status."""
    from wearwise.records.fitting.estimate import fit

    keywords = tables.keywords(arguments)
    study = keywords.pop("study", None)
    inputs = [arguments.data, *filter(None, [arguments.register])]
    if study is not None:
        _check_study(arguments, inputs)
    options.check_outputs(arguments, *inputs, *filter(None, [study]))
    result = fit(**keywords)
    options.deliver(result, result.rows, arguments)
    if study is not None:
        delivery.tell(_about_study(study, result.write_study(study)))
    return DONE


def _check_study(arguments: argparse.Namespace, inputs: list[str]) -> None:
    from wearwise.spec.errors import Fault, InputError

    delivery.check_name(arguments.study, "--study")
    options.check_outputs(argparse.Namespace(output=arguments.study), *inputs)
    if arguments.scenarios:
        raise InputError(Fault("are for the entry to paste, and --study has its own; give one", file="--scenarios"))


def _about_study(path: str, unset: list[str]) -> list[str]:
    from wearwise.spec.errors import listed

    lacking = f"Before it is solved, set {listed(unset, most=8)}, in the file or with --set."
    return [f"The study is in {path}.", *([lacking] if unset else [])]
