"""The `fit` function."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Never

import attrs
import numpy as np

from wearwise.contracts.fitting import Lifetimes, Records
from wearwise.records.fitting import gathering
from wearwise.records.fitting.entries import with_study_entries
from wearwise.records.fitting.maximum import Maximum, maximise, name_text
from wearwise.records.fitting.result import Candidate, Fit
from wearwise.records.fitting.sorts import NOUNS, sorts_allowed
from wearwise.records.fitting.source import Request, Source, read_source
from wearwise.records.tables.dialect import Dialect, refuse_keywords
from wearwise.spec import registry
from wearwise.spec.errors import Fault, InputError, listed, quoted, refuse
from wearwise.spec.reading import keys
from wearwise.spec.values import is_number

_FEW = 15
MOST_SCENARIOS = 1000


def fit(
    data: Any,
    model: str | type | None = None,
    *,
    unit: str | None = None,
    time: str | None = None,
    start: str | None = None,
    value: str | Sequence[str] | None = None,
    from_zero: bool = False,
    time_exponent: bool = False,
    noise: bool = False,
    as_wear: bool = False,
    failure_level: float | None = None,
    event: str | None = None,
    failed: object = None,
    entry: str | None = None,
    count: str | None = None,
    state: str | None = None,
    transitions: str | Sequence[Sequence[object]] | None = None,
    name: str = "unit",
    level: float = 0.95,
    scenarios: int = 0,
    seed: int = 0,
    sheet: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    time_unit: str | None = None,
    ignore: str | Sequence[str] | None = None,
    **table_options: Never,
) -> Fit:
    """Estimate a component model from wear readings, lifetimes or observed states, by maximum likelihood.

    The keywords are the options of `wearwise fit`. Many name a column, which is found by its header where they are
    left out. The result's `roles` says how each column was read.

    Parameters
    ----------
    data : path, DataFrame, mapping of columns or list of rows
        The records. A file may be CSV, TSV or xlsx.
    model : str or class, optional
        The model to fit. By default all that apply are fitted, and the best by AIC is kept.
    unit : str, optional
        The column of the unit that a reading or a state is of; or "A,B" for two columns.
    time : str, optional
        The column of ages, or of dates.
    start : str, optional
        The column that says when each unit was new, if the times are not ages.
    value : str or sequence of str, optional
        The column of wear readings; or several, one for each unit.
    from_zero : bool, default False
        Each unit had no wear at time 0.
    time_exponent : bool, default False
        Let wear speed up or slow down with age.
    noise : bool, default False
        Estimate the error of the readings too.
    as_wear : bool, default False
        The readings are wear, though they look like a thickness.
    failure_level : float, optional
        The wear at which a unit fails, for the entry to paste into a study.
    event : str, optional
        The column that says how each life ended: 1 or Failed; 0 or Censored.
    failed : value or sequence of values, optional
        The event's values that are failures. No other is one.
    entry : str, optional
        The column of the ages at which the units came under watch.
    count : str, optional
        The column that says how many units each row stands for.
    state : str, optional
        The column of the states that were seen.
    transitions : str or sequence of pairs, optional
        The direct moves between states, the new state's first: "new:worn,worn:failed". By default, all that were seen.
    name : str, default "unit"
        The component's name in the entry.
    level : float, default 0.95
        The level of the confidence intervals.
    scenarios : int, default 0
        How many scenarios to draw from the estimate's uncertainty.
    seed : int, default 0
        The seed of those draws.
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
    Fit
        The estimates with their intervals, the ranking of the models, a check of the fit, and an entry for a study.

    Raises
    ------
    InputError
        If the table cannot be read, a column that is not understood could change the estimate, or the records do not
        determine the parameters.
    TypeError
        For any other keyword. The message names the nearest one.

    Examples
    --------
    Three failures in 1,000 hours of service, of which one unit still runs:

    >>> import wearwise as ww
    >>> lives = {"hours": [100, 200, 300, 400], "status": ["Failed", "Failed", "Failed", "Running"]}
    >>> round(ww.fit(lives, "exponential").parameters["rate"], 6)
    0.003

    With no model, the best of those that apply:

    >>> ww.fit("examples/seal-lifetimes.csv").model
    'weibull'
    """
    refuse_keywords(fit, table_options)
    _check_numbers(level, scenarios, seed, failure_level)
    named = {"unit": unit, "time": time, "start": start, "event": event, "entry": entry, "count": count, "state": state}
    request = Request(
        columns={role: str(column) for role, column in named.items() if column is not None},
        values=_texts(value),
        failed=_texts(failed),
        switches={"from_zero": from_zero, "time_exponent": time_exponent, "noise": noise, "as_wear": as_wear},
        transitions=None if transitions is None else gathering.parse_transitions(transitions),
    )
    chosen = _chosen_model(model)
    takes = next((plugin.fitted_to for plugin in chosen.values()), None)
    options = [*request.options, *(["failure_level"] if failure_level else [])]
    sorts = sorts_allowed(options, next(iter(chosen), None), takes)
    dialect = Dialect(
        sheet=sheet,
        header_line=header_line,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        time_unit=time_unit,
        ignore=ignore,
    )
    source = read_source(data, dialect, sorts, request)
    models = chosen or _models_for(source.records)
    result, maximum = _best_fit(_without_dead_on_arrival(source, models), models, level)
    fixed_keys: dict[str, Any] = {key.name: None for key in keys(models[result.model]).values() if key.required}
    if failure_level:
        fixed_keys["failure_level"] = failure_level
    return with_study_entries(result, maximum, name, fixed_keys, scenarios, seed)


def _models_for(records: Records) -> dict[str, Any]:
    """All the models that can be fitted to records of this sort."""
    return {name: plugin for name, plugin in registry.working("models") if plugin.fitted_to is type(records)}


def _best_fit(source: Source, models: Mapping[str, Any], level: float) -> tuple[Fit, Maximum]:
    """The fit of the model with the least AIC (Akaike, 1974), and its maximum."""
    found, refused = _fit_each(models, source.records, source.file)
    ranking = [Candidate.of(name, maximum) for name, maximum in found.items()]
    ranking.sort(key=lambda candidate: candidate.aic)
    maximum = found[ranking[0].model]
    try:
        return _result(source, ranking, maximum, level, refused), maximum
    except InputError as error:  # an interval with no end
        raise InputError(*(attrs.evolve(fault, file=source.file) for fault in error.faults)) from None


def _texts(given: object) -> list[str]:
    """One name or value, or several, as text."""
    if given is None:
        return []
    return [str(each) for each in given] if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]


def _check_numbers(level: float, scenarios: int, seed: int, failure_level: float | None) -> None:
    def whole(number: object, most: float) -> bool:
        return isinstance(number, int) and 0 <= number <= most

    positive = failure_level is None or (is_number(failure_level) and 0 < failure_level < math.inf)
    demands = [
        ("--level", level, is_number(level) and 0 < level < 1, "a probability between 0 and 1, such as 0.95"),
        ("--scenarios", scenarios, whole(scenarios, MOST_SCENARIOS), f"a whole number up to {MOST_SCENARIOS}"),
        ("--seed", seed, whole(seed, math.inf), "a whole number of 0 or more"),
        ("--failure-level", failure_level, positive, "a number above 0"),
    ]
    refuse(Fault(f"expected {what}, got {quoted(x)}", file=option) for option, x, holds, what in demands if not holds)


def _chosen_model(model: str | type | None) -> dict[str, Any]:
    """The model that the user has asked for, by its name; empty if none was."""
    if model is None:
        return {}
    plugin: Any = registry.load("models", model) if isinstance(model, str) else model
    name = model if isinstance(model, str) else registry.name_of("models", model)
    if getattr(plugin, "fitted_to", None) is None:
        able = [other for other, plugin in registry.working("models") if plugin.fitted_to]
        raise InputError(Fault(f"the model {name!r} offers no fit; these do: {listed(able)}", file="--model"))
    return {name: plugin}


def _without_dead_on_arrival(source: Source, models: Mapping[str, Any]) -> Source:
    """Failures at age 0 are left out unless every model has a density there, so that all fit the same rows."""
    lives = source.records
    if not isinstance(lives, Lifetimes) or lives.time.all() or not lives.time.any():
        return source
    if all(_has_likelihood(plugin, lives) for plugin in models.values()):
        return source
    kept = lives.time > 0
    note = (
        f"{int(lives.count[~kept].sum()):,} of the {len(lives):,} units failed at age 0 and were left out, so the "
        "fit is of the units that start to work. --model exponential counts them."
    )
    parts = {name: getattr(lives, name)[kept] for name in ("time", "failed", "entry", "count")}
    return attrs.evolve(source, records=attrs.evolve(lives, **parts), notes=(*source.notes, note))


def _has_likelihood(plugin: Any, lives: Lifetimes) -> bool:
    try:
        with np.errstate(all="ignore"):
            likelihood = plugin.likelihood(lives)
            return math.isfinite(likelihood.log_likelihood(likelihood.start))
    except InputError:
        return False


def _fit_one(plugin: Any, records: Records) -> Maximum:
    likelihood = plugin.likelihood(records)
    for asked in ("time_exponent", "noise"):
        if getattr(records, asked, False) and asked not in likelihood.start:
            raise InputError(f"this model does not estimate a {asked.replace('_', ' ')}")
    return maximise(likelihood)


def _fit_each(models: Mapping[str, Any], records: Records, file: str) -> tuple[dict[str, Maximum], dict[str, str]]:
    """The models that could be fitted, and the reason for each of the others."""
    found, faults = {}, {}
    for name, plugin in models.items():
        try:
            found[name] = _fit_one(plugin, records)
        except InputError as error:
            faults[name] = error.faults
    if not found:
        alike = len(set(faults.values())) == 1  # then the faults are the records', and no model is named
        located = []
        for name, own in faults.items():
            located += [attrs.evolve(fault, file=file, path=() if alike else (name,)) for fault in own]
        raise InputError(*located)
    return found, {name: _reason(own[0]) for name, own in faults.items()}


def _reason(fault: Fault) -> str:
    return f"line {fault.line}: {fault.message}" if fault.line else fault.message


def _result(
    source: Source,
    ranking: Sequence[Candidate],
    maximum: Maximum,
    level: float,
    refused: Mapping[str, str],
) -> Fit:
    """The fit of the first model in the ranking, with its intervals, its check and its warnings."""
    likelihood, records = maximum.likelihood, source.records
    check = likelihood.check(maximum.values) if likelihood.check else None
    warnings = [*source.notes, *likelihood.warnings, *(check.warnings if check else ())]
    warnings += [f"{name} was not fitted: {reason}." for name, reason in refused.items()]
    if isinstance(records, Lifetimes):
        evidence, noun = int(records.count[records.failed].sum()), "failure"
        counts = {"units": len(records), "failures": evidence}
    else:
        evidence, noun = len(records), "step"
        counts = {"units": int(records.first.sum()), "steps": evidence}
    if evidence < _FEW:
        warnings.append(
            f"With only {evidence} {noun}{'s' * (evidence > 1)}, the intervals are rough and may be too narrow."
        )
    if zeros := [name_text(name) for name, estimate in maximum.values.items() if estimate == 0]:
        warnings.append(f"The best estimate of {listed(zeros)} is 0, the edge of its range.")
    return Fit(
        model=ranking[0].model,
        estimates=maximum.values,
        limits=maximum.intervals(level),
        level=level,
        log_likelihood=ranking[0].log_likelihood,
        aic=ranking[0].aic,
        source=source.file,
        records=NOUNS[type(records)],
        counts=counts,
        columns=source.columns,
        roles=source.roles,
        ranking=tuple(ranking),
        check=check,
        notes=tuple(warnings),
        likelihood=likelihood,
    )
