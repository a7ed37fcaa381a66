"""wearwise export"""

import argparse

from wearwise.cli import DONE, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_study(parser)
    parser.add_argument("-o", "--output", metavar="FILE.pomdp", required=True, help="the file to write")
    parser.add_argument("--scenario", metavar="NAME", help="the scenario to write, if the study has several")
    parser.add_argument("--json", action="store_true", help="print the file's name and size as JSON")


def run(arguments: argparse.Namespace) -> int:
    """Write the .pomdp file, and return the exit status."""
    from wearwise.planning.cassandra.writer import pomdp_text
    from wearwise.presentation.text import harmless
    from wearwise.runtime.files import to_json, write_atomically
    from wearwise.spec.errors import Fault, InputError, listed, unknown
    from wearwise.study.job import Job

    options.check_outputs(arguments, *options.study_files(arguments))
    job = Job(options.load_study(arguments))
    scenarios = {scenario.name: scenario for scenario in job.scenarios}
    names = [name for name in scenarios if name is not None]
    if arguments.scenario is not None and arguments.scenario not in scenarios:
        raise InputError(Fault(unknown("scenario", arguments.scenario, names), file="--scenario"))
    try:
        if not (job.kind and job.kind.planned):
            message = "this problem is not sequential; export takes the kinds bi-level, monitoring and pomdp"
            raise InputError(Fault(message, ("problem", "kind")))
        if job.free:
            raise InputError(Fault(f"a file holds one design: fix {listed(job.free)} with --set", ("decisions",)))
        if arguments.scenario is None and len(scenarios) > 1:
            raise InputError(
                Fault(f"a file holds one scenario: name {listed(names, 'or')} with --scenario", ("scenarios",))
            )
        system, kind = job.fitted(job.decisions(()), scenarios.get(arguments.scenario, job.scenarios[0]))
        text = pomdp_text(kind.sequential(system))
    except InputError as error:
        raise job.study.located(error) from None
    write_atomically(arguments.output, text)
    lines = text.count("\n")
    written = {"file": arguments.output, "lines": lines}
    print(to_json(written) if arguments.json else harmless(f"Wrote {arguments.output}: {lines:,} lines."))
    return DONE
