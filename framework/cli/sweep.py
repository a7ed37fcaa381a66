"""wearwise sweep"""

import argparse

from wearwise.cli import INTERRUPTED, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_study(parser)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="NAME=A,B,C", help="the values; once or twice"
    )
    parser.add_argument("--cross", action="store_true", help="also score each optimum under every other value")
    options.add_run_options(parser)
    options.add_outputs(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the sweep, and return the exit status."""
    import attrs

    from wearwise.analysis import sweep
    from wearwise.spec.errors import InputError
    from wearwise.study.loader import load
    from wearwise.study.yaml_reader import read_value

    options.check_outputs(arguments, *options.study_files(arguments))
    pairs = options.split_pairs(arguments.vary, "--vary")
    vary = {
        name: read_value(text if text.startswith("[") else f"[{text}]", f"--vary {name}")
        for name, text in pairs.items()
    }
    fixed = options.assignments(arguments.set, "--set")
    first = {name: values[0] for name, values in vary.items() if values}  # the file may leave a varied value open
    try:
        study = load(options.study_files(arguments), fixed)
    except InputError:
        study = attrs.evolve(load(options.study_files(arguments), first | fixed), fixed=fixed)
    swept = sweep(study, vary, arguments.cross, **options.run_options(arguments))
    options.deliver(swept, swept.rows, arguments)
    return INTERRUPTED if swept.interrupted else options.exit_status(*swept.runs)
