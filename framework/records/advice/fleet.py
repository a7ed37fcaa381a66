"""The `advise` function."""

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, Never

import attrs

from wearwise.contracts.advice import Advising
from wearwise.records.advice.answers import Answers, as_components, ask
from wearwise.records.advice.bases import check_bases
from wearwise.records.advice.periods import period_ends, read_span
from wearwise.records.advice.request import Request
from wearwise.records.advice.result import FleetAdvice, NextAction
from wearwise.records.advice.source import read_source
from wearwise.records.plant.options import Codes, Moment, PlantOptions
from wearwise.records.plant.walls import Size, WallOptions
from wearwise.records.tables.dialect import Dialect, refuse_keywords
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
    ahead: float | str | None = None,
    register: Any = None,
    register_sheet: str | None = None,
    code: Codes | None = None,
    by: str | None = None,
    since: Moment | None = None,
    cost: str | None = None,
    hours_a_day: str | None = None,
    repairs: Literal["new", "minimal", "imperfect"] | None = None,
    nominal: Size | None = None,
    minimum: Size | None = None,
    solution: int | None = None,
    scenario: str | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    time_unit: str | None = None,
    ignore: str | Sequence[str] | None = None,
    **table_options: Never,
) -> FleetAdvice:
    """Say what a result's policy does next to each asset of a log, the most urgent first.

    The keywords are the options of `wearwise advise`. Many name a column, which is found by its header where they are
    left out. The answer's `roles` says how each column was read.

    Parameters
    ----------
    result : Result or path
        A solved or evaluated study, whose policy is followed.
    log : path, DataFrame, mapping of columns or list of rows
        The inspections and repairs so far, or the work orders. A file may be CSV, TSV or xlsx.
    now : float, str or date, optional
        A time, a date or "today". By default each asset is taken as of its own last row.
    asset : str, optional
        The column that says which asset a row is of; or "A,B" for two columns.
    time : str, optional
        The column of the assets' ages, or of dates.
    start : str, optional
        The column that says when each asset was new, if no event says so.
    component : str, optional
        The column that says which component a row is of.
    event : str, optional
        The column of events: new, inspection, output, repair, replacement or failure.
    reading : str, optional
        The column of what was seen: wear, a state, a performance, ok or failed.
    technique : str, optional
        The column that says how it was inspected, or by which of the study's tests. By default, as the policy says.
    as_wear : bool, default False
        The readings are wear, though they look like a thickness.
    ahead : float or str, optional
        The span of a forecast: a number in the study's unit of time, or such as "1 year". It is time of the calendar,
        so with running hours a day a bare number is days.
    register : path, DataFrame, mapping of columns or list of rows, optional
        A row for each asset: its class, its installation and its running hours a day.
    register_sheet : str, optional
        The register's sheet of a workbook.
    code : str, sequence of str or mapping, optional
        What each of the site's codes is, as in "CM=failure,PM=replacement,INSP=skip".
    by : str, optional
        The column of classes. Each asset is the study's component of that name.
    since : float, str or date, optional
        When the work orders begin, if assets were installed before that.
    cost : str, optional
        The orders' columns of costs. The plan uses the study's costs all the same.
    hours_a_day : str, optional
        The register's column of running hours a day.
    repairs : {"new", "minimal", "imperfect"}, optional
        What the past repairs of failures left of the age. By default, as the study says.
    nominal : float or str, optional
        The thickness when new: a number or a column. The readings are then thicknesses.
    minimum : float or str, optional
        The least thickness that is allowed, likewise. By default the study's failure level says that.
    solution : int, optional
        Which design of a front to follow, counted from 1. By default its knee.
    scenario : str, optional
        The scenario whose model gives the risk and the forecast. By default the first.
    sheet : str, optional
        The sheet of a workbook.
    header_line : int, optional
        The line that names the columns.
    encoding : str, optional
        Such as "cp1251", for text that is not Unicode.
    decimal : {"point", "comma"}, optional
        The decimal mark.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year.
    time_unit : str, optional
        What times are counted in: "hour", "day", "week", "month", "year" and so on.
    ignore : str or sequence of str, optional
        Columns to set aside.
    **table_options
        Any other keyword is refused, with the nearest that is known.

    Returns
    -------
    FleetAdvice
        Its `actions` have each asset's next action, risk and remaining life. Its `unusable` has the reason for each
        asset with a row at fault, and its `left_out` for each other that has no advice. With `ahead`, it has a
        `forecast`.

    Raises
    ------
    InputError
        If the result has no policy to follow, the log cannot be read, a column that is not understood could change the
        advice, or no asset at all can be advised.
    TypeError
        For any other keyword. The message names the nearest one.

    Examples
    --------
    Pipes are inspected every 10 months, and replaced once they have lost 5.5 mm:

    >>> import wearwise as ww
    >>> policy = ww.evaluate(ww.load("examples/pipe.yaml"), set={"interval": 10, "threshold": 5.5})
    >>> log = {"asset": ["A", "A", "B"], "time": [10, 20, 20], "wear": [2.1, 5.6, 1.0]}
    >>> advice = ww.advise(policy, log, now=20)
    >>> [(each.asset, each.action) for each in advice.actions]
    [('A', 'replace'), ('B', 'inspect')]
    >>> forecast = ww.advise(policy, log, now=20, ahead="1 year").forecast
    >>> round(forecast.replacements), round(forecast.inspections)
    (1, 2)
    """
    refuse_keywords(advise, table_options)
    if isinstance(result, str | os.PathLike):
        result = load_result(result)
    job = _advising_job(result)
    warnings: list[str] = []
    chosen = _solution(result, solution, warnings)
    case = _scenario(job, scenario, warnings)
    system, kind = _policy(job, chosen, case)

    given = _named_columns(
        asset=asset, time=time, component=component, event=event, reading=reading, technique=technique, start=start
    )
    dialect = Dialect(
        sheet=sheet,
        header_line=header_line,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        time_unit=time_unit,
        ignore=ignore,
    )
    plant = PlantOptions(
        register=register,
        register_sheet=register_sheet,
        code=code,
        since=since,
        now=now,
        by=by,
        cost=cost,
        hours_a_day=hours_a_day,
    )
    labels = result.study.units
    sole_class = _sole_class(system) if by is None else None
    components, wearing = _components(system, by_class=by is not None or sole_class is not None)
    request = Request(
        columns=given,
        plant=plant,
        walls=WallOptions(nominal=nominal, minimum=minimum),
        repairs=repairs,
        as_wear=as_wear,
        needs_one_time=ahead is not None,
        units=components,
        wearing=wearing,
        has_readings=_has_readings(system),
        labels=labels,
        tests=kind.test_names(),
    )
    with _without_collections():
        read, file = read_source(log, dialect, request)
        warnings += check_bases(read, labels, file)
        if by is not None or sole_class:
            read = attrs.evolve(read, assets=list(as_components(read.assets, list(system.components), sole_class)))
        unit = read.time_unit(labels)
        ends = None if ahead is None else period_ends(read_span(ahead, unit), read.now, read.calendar)
        plan = ask(kind, system, chosen.within(case.name), read.records, labels, ends)
        answers = Answers(read, plan, len(components), file)
        one_of_several = case.name if len(job.scenarios) > 1 else None
        forecast = None if ends is None else answers.forecast(ends, one_of_several or "")

    if read.now is None and len({action.now for action in answers.actions}) > 1:
        warnings.append("Each asset is taken as of its own last row. --now gives them all one time.")
    return FleetAdvice(
        title=result.study.title or "",
        policy=" ".join([chosen.summary, *plan.policy]),
        time_unit=unit,
        cost_unit=labels.get("cost", ""),
        columns=read.columns,
        roles=read.roles,
        actions=tuple(sorted(answers.actions, key=NextAction.urgency)),
        unusable=tuple(sorted(answers.faults, key=lambda fault: fault.line or 0)),
        left_out=answers.left_out,
        forecast=forecast,
        warnings=(*answers.warnings, *read.notes, *warnings),
    )


def _advising_job(result: Result) -> Job:
    """The result's job, if its kind can follow a log."""
    job = Job(result.study)
    if not isinstance(job.kind, Advising):
        able = [name for name, kind in registry.working("kinds") if issubclass(kind, Advising)]
        raise InputError(f"this result has no policy to follow from a log; these problem kinds do: {listed(able)}")
    return job


def _policy(job: Job, chosen: Solution, case: Scenario) -> tuple[Any, Advising]:
    """The system and the kind, with the chosen decisions filled in."""
    if lacking := [name for name in job.names.decisions if name not in chosen.decisions]:
        raise InputError(f"the result is damaged: it has no value for {listed(lacking)}")
    system, kind = job.fitted(chosen.decisions, case)
    assert isinstance(kind, Advising)
    return system, kind


def _named_columns(**columns: str | None) -> dict[str, str]:
    return {role: name for role, name in columns.items() if name is not None}


def _sole_class(system: Any) -> str | None:
    """The component of a study whose independent assets are all copies of one."""
    return next(iter(system.components)) if system.layout.independent and len(system.components) == 1 else None


def _has_readings(system: Any) -> bool:
    return any(model.as_wear() or model.as_chain() for model in system.components.values())


def _components(system: Any, by_class: bool) -> tuple[list[str], set[str]]:
    """The components of one asset, and those whose readings are amounts of wear. By class, it has one."""
    units = system.layout.units
    wearing = {name for name, model in units.items() if model.as_wear() is not None}
    if by_class:
        return ["asset"], {"asset"} if wearing else set()
    return list(units), wearing


def _solution(result: Result, number: int | None, warnings: list[str]) -> Solution:
    """The design to follow. A guess is added to the `warnings`."""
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
    """The scenario to take the model from. A guess is added to the `warnings`."""
    by_name = {scenario.name: scenario for scenario in job.scenarios if scenario.name is not None}
    if name is not None and name not in by_name:
        raise InputError(Fault(unknown("scenario", name, by_name), file="--scenario"))
    chosen = job.scenarios[0] if name is None else by_name[name]
    if len(by_name) > 1:
        warnings.append(
            f"Risk, life and any budget are those of the scenario {chosen.name} alone, whose weight is "
            f"{chosen.weight:.3g}, and no mean over the scenarios. --scenario picks another."
        )
    return chosen
