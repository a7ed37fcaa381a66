"""The `fit` function."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Never, overload

from wearwise.records.fitting import gathering
from wearwise.records.fitting.choosing import Settings, fit_group
from wearwise.records.fitting.fixing import fixed_by_group, parse_fixed
from wearwise.records.fitting.grouped import GroupedFit, fit_groups
from wearwise.records.fitting.lives import sort_of
from wearwise.records.fitting.request import REPAIRS, Request, Source
from wearwise.records.fitting.result import Fit
from wearwise.records.fitting.sorts import sorts_allowed
from wearwise.records.fitting.source import read_source
from wearwise.records.plant.options import PlantOptions
from wearwise.records.plant.walls import WallOptions
from wearwise.records.tables.dialect import Dialect, refuse_keywords
from wearwise.spec import registry
from wearwise.spec.errors import Fault, InputError, listed, quoted, refuse, unknown
from wearwise.spec.values import is_number

MOST_SCENARIOS = 1000


@overload
def fit(data: Any, model: str | type | None = None, *, by: None = None, mode: None = None, **options: Any) -> Fit: ...
@overload
def fit(
    data: Any, model: str | type | None = None, *, by: str | None = None, mode: str | None = None, **options: Any
) -> GroupedFit: ...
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
    asset: str | None = None,
    register: Any = None,
    register_sheet: str | None = None,
    code: str | Sequence[str] | Mapping[Any, str] | None = None,
    by: str | None = None,
    since: float | str | datetime.date | None = None,
    now: float | str | datetime.date | None = None,
    cost: str | None = None,
    hours_a_day: str | None = None,
    repairs: Literal["new", "minimal", "imperfect"] | None = None,
    lower: str | None = None,
    upper: str | None = None,
    mode: str | None = None,
    fix: str | Sequence[str] | Mapping[str, float] | None = None,
    spread: bool = False,
    nominal: float | str | None = None,
    minimum: float | str | None = None,
    **table_options: Never,
) -> Fit | GroupedFit:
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
    asset : str, optional
        The same as `unit`, under the name that `advise` has for it.
    register : path, DataFrame, mapping of columns or list of rows, optional
        A row for each asset, with its class, its installation date and perhaps its running hours a day. The `data` are
        then work orders, or the readings of those assets.
    register_sheet : str, optional
        The register's sheet of a workbook.
    code : str or mapping, optional
        What each of the site's codes is: "CM=failure,PM=replacement,INSP=inspection,LUB=skip".
    by : str, optional
        The column of the classes, each of which gets a fit of its own.
    since : float, str or date, optional
        When the records begin, if assets were installed before that.
    now : float, str or date, optional
        When the records end, which closes the open lives.
    cost : str, optional
        The column of the orders' costs; or "A,B" for several that are added up.
    hours_a_day : str, optional
        The register's column of running hours a day.
    repairs : {"new", "minimal", "imperfect"}, optional
        Read a unit's rows as one history, in which a repair leaves none of the age, all of it, or the share `residual`.
    lower : str, optional
        The column of the last age at which each unit was known to work.
    upper : str, optional
        The column of the first age at which it was known to have failed; empty for a survivor.
    mode : str, optional
        The column of failure modes, each of which gets a fit of its own with the others as survivors.
    fix : str or mapping, optional
        Parameters that are known: "shape=2", or "fan.shape=2" for one group.
    spread : bool, default False
        Estimate how much the pace of wear varies from unit to unit.
    nominal : float or str, optional
        The thickness when new, or its column. The readings are then thicknesses.
    minimum : float or str, optional
        The least thickness that is allowed, or its column.
    **table_options
        Any other keyword is refused, with the nearest that is known.

    Returns
    -------
    Fit or GroupedFit
        The estimates with their intervals, the ranking of the models, a check of the fit, and an entry for a study.
        With `by` or `mode`, its `groups` have those of each group.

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
    if asset is not None and unit not in (None, asset):
        raise InputError(Fault("is another name for --unit; give one of them", file="--asset"))
    named |= {"unit": unit if asset is None else asset, "lower": lower, "upper": upper, "mode": mode}
    named["event"] = None if event == mode else event  # the modes then say which units failed
    switches = {"from_zero": from_zero, "time_exponent": time_exponent, "noise": noise, "spread": spread}
    plant = PlantOptions(
        register=register,
        register_sheet=register_sheet,
        code=code,
        by=by,
        since=since,
        now=now,
        cost=cost,
        hours_a_day=hours_a_day,
    )
    request = Request(
        columns={role: str(column) for role, column in named.items() if column is not None},
        values=_texts(value),
        failed=_texts(failed),
        switches=switches | {"as_wear": as_wear},
        repairs=repairs,
        plant=plant,
        walls=WallOptions(nominal=nominal, minimum=minimum),
        transitions=None if transitions is None else gathering.parse_transitions(transitions),
    )
    _check_together(request, name, failure_level)
    fixed = parse_fixed(fix)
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
    models = chosen or _models_for(source)
    settings = Settings(models=models, level=level, failure_level=failure_level, scenarios=scenarios, seed=seed)
    if by is not None or mode is not None:
        return fit_groups(source, fixed, settings)
    return fit_group(source, source.groups[""], name, fixed_by_group(fixed, [""])[""], settings)


def _models_for(source: Source) -> dict[str, Any]:
    """The models that are fitted to records of this sort when none is named."""
    sort = sort_of(next(iter(source.groups.values())).records)
    able = {name: plugin for name, plugin in registry.working("models") if plugin.fitted_to is sort}
    return {name: plugin for name, plugin in able.items() if plugin.fitted_unasked}


def _check_together(request: Request, name: str, failure_level: float | None) -> None:
    """Refuse options of which one would have no effect."""
    if request.repairs not in (None, *REPAIRS):
        raise InputError(Fault(unknown("value", request.repairs, REPAIRS), file="--repairs"))
    if name != "unit" and {"by", "mode"} & {*request.options}:
        raise InputError(Fault("is for one component, and each group has its own name", file="--name"))
    if failure_level and request.walls.minimum is not None:
        raise InputError(Fault("follows from --minimum; give one of them", file="--failure-level"))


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
