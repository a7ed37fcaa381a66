"""wearwise check"""

import argparse
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

from wearwise.cli import DONE, options

if TYPE_CHECKING:
    from wearwise.contracts.display import Part
    from wearwise.contracts.kind import Kind
    from wearwise.run.settings import Options
    from wearwise.study.names import Names
    from wearwise.study.study import Study

_ROWS_OF_A_STRUCTURE = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_study(parser)
    options.add_run_options(parser, without=["paths", "seed", "workers", "scheduler", "journal"])
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(arguments: argparse.Namespace) -> int:
    """Check the study and print the findings, and return the exit status."""
    from wearwise.presentation.text import render
    from wearwise.runtime.files import to_json
    from wearwise.spec.errors import InputError

    study = options.load_study(arguments)
    try:
        findings = _findings(study, cast("Options", options.run_options(arguments)))
    except InputError as error:
        raise study.located(error) from None
    print(to_json(findings) if arguments.json else render(_parts(findings)))
    return DONE


def _findings(study: "Study", given: "Options") -> dict[str, Any]:
    """What the study is and how it would be solved, as --json prints it."""
    from wearwise.run.parts import parts_of
    from wearwise.run.plan import algorithm_of, make_plan, reason_of
    from wearwise.run.scoring import View
    from wearwise.run.searching import task_of
    from wearwise.run.settings import configure
    from wearwise.spec import registry
    from wearwise.study.checks import probes
    from wearwise.study.job import Job

    configured, settings = configure(study, given)
    job = Job(configured, settings.method)
    if not (samples := list(job.samples())):  # none can be evaluated: let the first say why
        job.method_for(*job.fitted(next(probes(job.names)), job.scenarios[0]))
    system, kind, _ = samples[0]
    parts = parts_of(job, settings.max_evaluations)
    searched = [part.job for part in parts] or [job]
    plans = [make_plan(each, settings) for each in searched] if job.objectives or not job.free else []
    plan = next(iter(plans), None)
    efforts = [
        own.search and own.search.effort(task_of(View.whole(each), settings))
        for own, each in zip(plans, searched, strict=False)
    ]
    task = task_of(View.whole(job), settings)
    outline = system.outline() if system else ()
    return {
        "title": study.title,
        "kind": registry.name_of("kinds", type(kind)),
        "structure": [{"depth": depth, "name": name, "is": text} for depth, name, text in outline],
        "decisions": _decision_texts(job.names),
        "objectives": [str(objective) for objective in job.objectives],
        "constraints": [" ".join(constraint.split()) for constraint in study.constraints],
        "scenarios": list(study.scenarios),
        "methods": list(dict.fromkeys(method for _, _, method in samples)),
        "size": _size(kind, system, settings.time_limit),
        "designs": task.size,
        "searched_apart": len(parts),
        "algorithm": algorithm_of(plans),
        "reason": reason_of(plans),
        "planner": plan and plan.planner_name,
        "evaluations": sum(filter(None, efforts)) if efforts and all(efforts) else None,
        "warnings": list(job.cautions()),
    }


def _decision_texts(names: "Names") -> dict[str, str]:
    """Each decision's range, or the value at which it is fixed."""
    from wearwise.spec.values import as_text

    ranges = {name: str(decision) for name, decision in names.decisions.items()}
    return ranges | {name: f"fixed at {as_text(value)}" for name, value in names.fixed.items()}


def _size(kind: "Kind", system: Any, time_limit: float | None) -> str:
    """The size of one evaluation. To learn it, a kind may have to do much of the work."""
    from wearwise.run.control import Control

    control = Control(time_limit)
    with control.watchdog.watching():
        size = control.attempt(lambda: kind.size(system))
    return "too large to size up within the time limit" if size is None else size


def _parts(found: Mapping[str, Any]) -> Iterator["Part"]:
    from wearwise.contracts.display import Heading, Table

    yield Heading(found["title"] or "")
    rows = [("  " * min(node["depth"], 20) + node["name"], node["is"]) for node in found["structure"]]
    if len(rows) > _ROWS_OF_A_STRUCTURE:
        rows[_ROWS_OF_A_STRUCTURE:] = [(f"and {len(rows) - _ROWS_OF_A_STRUCTURE:,} more", "")]
    if rows:
        yield Table("Structure, at one design" if found["designs"] != 1 else "Structure", ("", ""), rows)
    if found["decisions"]:
        yield Table("Decisions", ("", ""), list(found["decisions"].items()))
    yield Table("Job", ("", ""), [(name, text) for name, text in _facts(found) if text])
    yield "\n".join([*(f"Warning: {warning}" for warning in found["warnings"]), "The study is valid."])


def _facts(found: Mapping[str, Any]) -> Iterator[tuple[str, str | None]]:
    """The rows that describe the job. Some may be empty."""
    methods = " or ".join(found["methods"])
    yield "problem", ", ".join(filter(None, [found["kind"], methods, found["size"]]))
    for text in found["objectives"]:
        yield "objective", text
    for text in found["constraints"]:
        yield "constraint", text if len(text) < 80 else text[:77] + "..."
    yield "scenarios", ", ".join(found["scenarios"])
    yield "designs", _count_text(found["designs"])
    if found["searched_apart"] > 1:
        yield "groups", f"{found['searched_apart']:,} that do not interact, searched apart"
    reason = f" (auto: {found['reason']})" if found["reason"] else ""
    yield "algorithm", (found["algorithm"] or "") + reason
    if found["planner"] != found["algorithm"]:
        yield "planner", found["planner"]
    if found["evaluations"]:
        yield "evaluations", f"about {found['evaluations']:,}"


def _count_text(designs: int | None) -> str:
    if designs is None:
        return "a continuous range"
    return f"{designs:,}" if designs < 1e15 else f"about 1e{len(str(designs)) - 1}"
