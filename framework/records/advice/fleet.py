"""The `advise` function."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Unpack

from wearwise.contracts.advice import Advice, Advising, History
from wearwise.records.advice.columns import ROLES
from wearwise.records.advice.log import Moment, read_log
from wearwise.records.advice.result import FleetAdvice, NextAction
from wearwise.records.tables.dialect import Dialect, TableOptions
from wearwise.records.tables.reader import read_table
from wearwise.runtime.files import PathLike
from wearwise.spec import registry
from wearwise.spec.errors import Fault, InputError, listed, unknown
from wearwise.study.job import Job
from wearwise.study.names import Scenario
from wearwise.study.result import Result, Solution, load_result


@contextmanager
def _without_collections() -> Iterator[None]:
    """A long log is a million small objects with no cycles, which the collector would search again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def advise(
    result: Result | PathLike,
    log: Any,
    *,
    now: Moment | None = None,
    asset: str | None = None,
    time: str | None = None,
    start: str | None = None,
    component: str | None = None,
    event: str | None = None,
    reading: str | None = None,
    technique: str | None = None,
    as_wear: bool = False,
    solution: int | None = None,
    scenario: str | None = None,
    **table_options: Unpack[TableOptions],
) -> FleetAdvice:
    """What the result's policy does next to each asset of a log, the most urgent first.

    `log` is a CSV, TSV or xlsx file, a DataFrame, a mapping of columns or a list of rows. The keywords are the options
    of `wearwise advise`. Without `now`, each asset is taken as of its own last row.

    The answer's `roles` says how each column was read. A column that is not understood and could change the advice
    raises `InputError`, unless it is set aside with `ignore`. So do readings that look like a thickness, unless
    `as_wear` says that they are wear.
    """
    result = load_result(result) if isinstance(result, str | os.PathLike) else result
    job, warnings = Job(result.study), list[str]()
    if not isinstance(job.kind, Advising):
        able = [name for name, kind in registry.working("kinds") if issubclass(kind, Advising)]
        raise InputError(f"this result has no policy to follow from a log; these problem kinds do: {listed(able)}")
    chosen, case = _solution(result, solution, warnings), _scenario(job, scenario, warnings)
    if lacking := [name for name in job.names.decisions if name not in chosen.decisions]:
        raise InputError(f"the result is damaged: it has no value for {listed(lacking)}")
    system, kind = job.fitted(chosen.decisions, case)
    assert isinstance(kind, Advising)
    named = {"asset": asset, "time": time, "component": component, "event": event, "reading": reading}
    given = {
        role: name for role, name in (named | {"technique": technique, "start": start}).items() if name is not None
    }
    table = read_table(log, Dialect(**table_options), list(ROLES.values()), list(given.values()))
    units, components = result.study.units, list(system.layout.units)
    wearing = {name for name, model in system.layout.units.items() if hasattr(model, "failure_level") and not as_wear}
    with _without_collections():
        read = read_log(table, given, components, units, now, wearing)
        histories = [each.history for each in read.assets if isinstance(each.history, History)]
        answers = iter(kind.advise(system, chosen.within(case.name), histories, units) if histories else ())
    actions, faults = [], []
    for name, origin, history in read.assets:
        answer = next(answers) if isinstance(history, History) else history
        if isinstance(answer, Advice):
            assert isinstance(history, History)
            actions.append(NextAction.of(name, answer, origin, history.now, read.calendar, len(components)))
        else:
            faults.append(Fault(answer.reason, (name,), table.file, answer.line))
    if not actions:
        raise InputError(*faults[:20])
    if now is None and len({action.now for action in actions}) > 1:
        warnings.append("Each asset is taken as of its own last row. --now gives them all one time.")
    return FleetAdvice(
        title=result.study.title or "",
        policy=chosen.summary,
        time_unit=units.get("time", ""),
        columns=read.columns,
        roles=read.roles,
        actions=tuple(sorted(actions, key=NextAction.urgency)),
        unusable=tuple(sorted(faults, key=lambda fault: fault.line or 0)),
        warnings=(*dict.fromkeys(table.notes), *warnings),
    )


def _solution(result: Result, number: int | None, warnings: list[str]) -> Solution:
    count = len(result.solutions)
    if number is not None and not (isinstance(number, int) and 1 <= number <= count):
        raise InputError(Fault(f"expected a whole number from 1 to {count}, got {number}", file="--solution"))
    chosen = result.best if number is None else result.solutions[number - 1]
    if number is None and count > 1:
        warnings.append(
            f"The result is a front of {count} designs, and its knee was followed. --solution picks another."
        )
    if not chosen.feasible:
        warnings.append("This design breaks a constraint of its study.")
    return chosen


def _scenario(job: Job, name: str | None, warnings: list[str]) -> Scenario:
    by_name = {scenario.name: scenario for scenario in job.scenarios if scenario.name is not None}
    if name is not None and name not in by_name:
        raise InputError(Fault(unknown("scenario", name, by_name), file="--scenario"))
    chosen = job.scenarios[0] if name is None else by_name[name]
    if name is None and len(by_name) > 1:
        warnings.append(f"Risk and life are those of the scenario {chosen.name}. --scenario picks another.")
    return chosen
