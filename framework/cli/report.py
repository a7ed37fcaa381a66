"""wearwise report"""

import argparse
import json

from wearwise.cli import DONE, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("result", metavar="RESULT", help="a result, a comparison or a sweep that was saved with -o")
    parser.add_argument("-o", "--output", metavar="FILE.html", required=True, help="the page to write")
    parser.add_argument("--json", action="store_true", help="print the name of the page as JSON")


def run(arguments: argparse.Namespace) -> int:
    """Write the page, and return the exit status."""
    import attrs

    from wearwise.analysis import load_saved
    from wearwise.presentation.report import write_report
    from wearwise.presentation.text import harmless
    from wearwise.spec.errors import Fault, InputError
    from wearwise.study.result import read_document

    options.check_outputs(arguments, arguments.result)
    try:
        write_report(load_saved(arguments.result), arguments.output)
    except InputError as error:
        if "log_likelihood" in read_document(arguments.result):
            message = "a saved fit does not hold its records; give --report to wearwise fit instead"
            raise InputError(Fault(message, file=arguments.result)) from None
        raise InputError(*(attrs.evolve(f, file=f.file or arguments.result) for f in error.faults)) from None
    print(json.dumps({"report": arguments.output}) if arguments.json else harmless(f"Wrote {arguments.output}."))
    return DONE
