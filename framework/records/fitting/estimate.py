"""The `fit` function."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import attrs
import numpy as np
from scipy import special

from wearwise.contracts.fitting import Lifetimes, Name, Records
from wearwise.records.fitting import gathering
from wearwise.records.fitting.maximum import Maximum, maximise, name_text
from wearwise.records.fitting.result import Candidate, Fit, nested
from wearwise.records.fitting.sorts import NOUNS, sorts_allowed
from wearwise.records.fitting.source import Request, Source, read_source
from wearwise.records.tables.dialect import Dialect, TableOptions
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
    **table_options: Unpack[TableOptions],
) -> Fit:
    """Estimate a component model by maximum likelihood. With no `model`, fit all that apply and keep the best by AIC.

    `data` is a CSV, TSV or xlsx file, a DataFrame, a mapping of columns or a list of rows. The keywords are the options
    of `wearwise fit`: most of them name a column, which is found by its header where they are left out.
    `ignore` sets columns aside, and `failed` gives the value, or the list of values, that the event has for a failure.

    The result's `roles` says how each column was read. A column that is not understood and could change the estimate
    raises `InputError`.
    """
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
    source = read_source(data, Dialect(**table_options), sorts, request)
    sort = type(source.records)
    models = chosen or {n: plugin for n, plugin in registry.working("models") if plugin.fitted_to is sort}
    source = _without_dead_on_arrival(source, models)
    found, refused = _fit_each(models, source.records, source.file)
    ranking = sorted((Candidate.of(n, maximum) for n, maximum in found.items()), key=lambda candidate: candidate.aic)
    best = ranking[0].model
    try:
        result = _result(source, ranking, found[best], level, refused)
    except InputError as error:  # an interval with no end
        raise InputError(*(attrs.evolve(fault, file=source.file) for fault in error.faults)) from None
    required = {key.name: None for key in keys(models[best]).values() if key.required}
    fixed_keys = required | ({"failure_level": failure_level} if failure_level else {})
    return _with_study_entries(result, found[best], name, fixed_keys, scenarios, seed)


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


def _fit_each(models: Mapping[str, Any], records: Records, file: str) -> tuple[dict[str, Maximum], dict[str, str]]:
    """The models that could be fitted, and the reason for each of the others."""
    found, faults = {}, {}
    for name, plugin in models.items():
        try:
            likelihood = plugin.likelihood(records)
            for asked in ("time_exponent", "noise"):
                if getattr(records, asked, False) and asked not in likelihood.start:
                    raise InputError(f"this model does not estimate a {asked.replace('_', ' ')}")
            found[name] = maximise(likelihood)
        except InputError as error:
            faults[name] = error.faults
    if not found:
        alike = len(set(faults.values())) == 1
        raise InputError(
            *(attrs.evolve(f, file=file, path=() if alike else (name,)) for name, own in faults.items() for f in own)
        )
    return found, {name: f"line {own[0].line}: " * bool(own[0].line) + own[0].message for name, own in faults.items()}


def _result(
    source: Source,
    ranking: Sequence[Candidate],
    maximum: Maximum,
    level: float,
    refused: Mapping[str, str],
) -> Fit:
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


def _with_study_entries(
    result: Fit, maximum: Maximum, name: str, fixed_keys: Mapping[str, Any], scenarios: int, seed: int
) -> Fit:
    """With what to paste into a study. `fixed_keys` has None for a key that is required and was not given."""
    likelihood, prefix = maximum.likelihood, _identifier(name)
    variables: dict[Name, str] = {}
    for parameter in maximum.values:
        variable = _identifier("_".join([prefix, *([parameter] if isinstance(parameter, str) else parameter)]))
        variables[parameter] = f"{variable}_{len(variables)}" if variable in variables.values() else variable
    written = {
        p: f"={variables[p]}" if scenarios else x for p, x in maximum.values.items() if p not in likelihood.apart
    }
    entry = {"model": result.model, **likelihood.other_keys, **nested(written)}
    entry |= {key: f"={key}" if x is None else x for key, x in fixed_keys.items() if key not in entry}
    open_keys = [key for key, x in fixed_keys.items() if x is None and entry[key] == f"={key}"]
    notes = [f"The records do not give {listed(open_keys)}: put your own value in the entry."] * bool(open_keys)
    draws = (maximum.moved(shift) for shift in _spread_draws(maximum, scenarios, seed))
    return attrs.evolve(
        result,
        components={name: entry},
        study_parameters={variables[p]: x for p, x in maximum.values.items()} if scenarios else {},
        scenarios={f"draw_{n}": {variables[p]: x for p, x in draw.items()} for n, draw in enumerate(draws, 1)},
        notes=(*result.notes, *notes),
    )


def _identifier(name: str) -> str:
    plain = "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
    return plain if plain[:1].isalpha() else f"unit_{plain}"


def _spread_draws(maximum: Maximum, count: int, seed: int) -> Any:
    """A Latin hypercube from the estimate's normal law, so that a few draws already span it."""
    generator, size = np.random.default_rng(seed), len(maximum.free)
    strata = generator.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return special.ndtri((strata + 0.5) / max(count, 1)) @ np.linalg.cholesky(maximum.covariance).T
