"""The fit of one group of records: every model's maximum, and the best of them by AIC."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from wearwise.contracts.display import figure
from wearwise.contracts.fitting import Lifetimes, Readings, Records
from wearwise.records.fitting import fixing, hazards
from wearwise.records.fitting.drafting import Draft, Rival
from wearwise.records.fitting.entries import entry_of, with_study_entries
from wearwise.records.fitting.lives import BoundedLives, sort_of, subset
from wearwise.records.fitting.maximum import Maximum, maximise, name_text, without_failures
from wearwise.records.fitting.request import Group, Source
from wearwise.records.fitting.result import Candidate, Fit
from wearwise.records.fitting.sorts import NOUNS
from wearwise.records.tables.table import lines_text
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.spec.reading import keys

_FEW = 15


@attrs.frozen(kw_only=True)
class Settings:
    """What the user has asked of every group's estimate. `models` has each plugin by its name."""

    models: Mapping[str, Any]
    level: float
    failure_level: float | None
    scenarios: int
    seed: int


def fit_group(source: Source, group: Group, name: str, fixed: Mapping[str, float], settings: Settings) -> Fit:
    """The fit of the model with the least AIC (Akaike, 1974), with its entry for a study under this name."""
    group = _without_dead_on_arrival(group, settings.models)
    found, refused = _fit_each(settings.models, group.records, fixed, source.file)
    ranking = sorted((Candidate.of(model, maximum) for model, maximum in found.items()), key=lambda each: each.aic)
    maximum = found[ranking[0].model]
    try:
        result = _result(source, group, ranking, maximum, settings.level, refused)
    except InputError as error:  # an interval with no end
        raise InputError(*(attrs.evolve(fault, file=source.file) for fault in error.faults)) from None
    level, notes = _failure_level(group.records, settings.failure_level)
    given = {"failure_level": level} if level else {}
    rivals = [
        Rival(settings.models[each.model], entry_of(each.model, found[each.model]) | given, each.aic, each.parameters)
        for each in ranking
    ]
    draft = Draft.of(rivals, group, source)
    result = attrs.evolve(result, notes=(*result.notes, *notes), draft=draft)
    required = {key.name: None for key in keys(settings.models[result.model]).values() if key.required}
    return with_study_entries(result, maximum, name, required | given, settings.scenarios, settings.seed)


def _failure_level(records: Records, given: float | None) -> tuple[float | None, list[str]]:
    """The wear at which a unit fails: as given, or the least that any wall may lose. With it, notes on the walls."""
    if not isinstance(records, Readings) or records.nominal is None or records.minimum is None:
        return given, []
    allowances = np.round(records.nominal - records.minimum, 9)
    least, most = float(allowances.min()), float(allowances.max())
    note = f"The walls may lose from {figure(least)} to {figure(most)}; the entry's failure_level is the least."
    notes = [note] if most > least else []
    if (thin := records.after >= allowances).any():
        notes.append(f"A wall is at or below its minimum on {lines_text(records.line[thin])}.")
    return least, notes


def _without_dead_on_arrival(group: Group, models: Mapping[str, Any]) -> Group:
    """Failures at age 0 are left out unless every model has a density there, so that all fit the same rows."""
    lives = group.records
    if not isinstance(lives, Lifetimes) or lives.time.all() or not lives.time.any():
        return group
    if all(_has_likelihood(plugin, lives) for plugin in models.values()):
        return group
    kept = lives.time > 0
    note = (
        f"{int(lives.count[~kept].sum()):,} of the {len(lives):,} units failed at age 0 and were left out, so the "
        "fit is of the units that start to work. --model exponential counts them."
    )
    return attrs.evolve(group, records=subset(lives, kept), notes=(*group.notes, note))


def _has_likelihood(plugin: Any, lives: Lifetimes) -> bool:
    try:
        with np.errstate(all="ignore"):
            likelihood = hazards.likelihood_of(plugin, lives, has_fixed=False)
            return math.isfinite(likelihood.log_likelihood(likelihood.start))
    except InputError:
        return False


def _fit_one(plugin: Any, records: Records, fixed: Mapping[str, float]) -> Maximum:
    if not len(records):
        raise InputError("there is nothing to fit: no unit was watched for any time, or seen twice")
    if isinstance(records, Lifetimes):
        likelihood = hazards.likelihood_of(plugin, records, has_fixed=bool(fixed))
        if not records.failed.any() and fixed:
            return without_failures(likelihood, fixing.resolve(likelihood, fixed))
    else:
        likelihood = plugin.likelihood(records)
    for asked in ("time_exponent", "noise", "spread"):
        if getattr(records, asked, False) and asked not in likelihood.start:
            raise InputError(f"this model does not estimate a {asked.replace('_', ' ')}")
    return maximise(likelihood, fixing.resolve(likelihood, fixed))


def _fit_each(
    models: Mapping[str, Any], records: Records, fixed: Mapping[str, float], file: str
) -> tuple[dict[str, Maximum], dict[str, str]]:
    """The models that could be fitted, and the reason for each of the others."""
    found, faults = {}, {}
    for name, plugin in models.items():
        try:
            found[name] = _fit_one(plugin, records, fixed)
        except InputError as error:
            faults[name] = error.faults
    if not found:
        alike = len(set(faults.values())) == 1  # then the faults are the records', and no model is named
        located = []
        for name, own in faults.items():
            located += [attrs.evolve(fault, file=file, path=() if alike else (name,)) for fault in own]
        raise InputError(*located)
    return found, {name: reason(own[0]) for name, own in faults.items()}


def reason(fault: Fault) -> str:
    """A fault without its file, for a warning."""
    return f"line {fault.line}: {fault.message}" if fault.line else fault.message


def counts_of(group: Group) -> dict[str, int]:
    """How many units, and failures or steps, a group has. Each life of an asset counts as a unit."""
    records = group.records
    if not isinstance(records, Lifetimes):
        return {"units": int(records.first.sum()), "steps": len(records)}
    counts = {"units": len(records), "failures": int(records.count[records.failed].sum())}
    if isinstance(records, BoundedLives):
        counts["failures_in_intervals"] = int(records.count[records.bounded].sum())
    return counts if group.assets is None else {"assets": group.assets, **counts}


def _cautions(maximum: Maximum, counts: Mapping[str, int], level: float) -> list[str]:
    """What limits the trust in an estimate."""
    noun = "failure" if "failures" in counts else "step"
    evidence = counts[f"{noun}s"]
    found = []
    if maximum.fixed:
        given = listed(f"{name_text(name)} = {figure(maximum.values[name])}" for name in maximum.fixed)
        found.append(f"The fit takes {given} as known, and its intervals allow for no error in that.")
    if not evidence:
        found.append(
            "With no failure there is no best estimate. This is the cautious one under which one failure would have "
            f"been expected by now, and its interval is a one-sided {100 * level:g} % bound."
        )
    elif evidence < _FEW:
        found.append(
            f"With only {evidence} {noun}{'s' * (evidence > 1)}, the intervals are rough and may be too narrow."
        )
    for edge in (0, 1):
        at_edge = [name for name in maximum.estimated if name not in maximum.free and maximum.values[name] == edge]
        if at_edge:
            found.append(f"The best estimate of {listed(map(name_text, at_edge))} is {edge}, the edge of its range.")
    return found


def _result(
    source: Source,
    group: Group,
    ranking: Sequence[Candidate],
    maximum: Maximum,
    level: float,
    refused: Mapping[str, str],
) -> Fit:
    """The fit of the first model in the ranking, with its intervals, its check and its warnings."""
    likelihood, records, counts = maximum.likelihood, group.records, counts_of(group)
    check = likelihood.check(maximum.values) if likelihood.check else None
    if check and check.degrees > 0:
        check = attrs.evolve(check, degrees=check.degrees + len(maximum.fixed) * isinstance(records, Lifetimes))
    warnings = [*source.notes, *group.notes, *likelihood.warnings, *(check.warnings if check else ())]
    warnings += [f"{name} was not fitted: {why}." for name, why in refused.items()]
    return Fit(
        model=ranking[0].model,
        estimates=maximum.values,
        limits=maximum.intervals(level),
        level=level,
        log_likelihood=ranking[0].log_likelihood,
        aic=ranking[0].aic,
        source=source.file,
        records=NOUNS[sort_of(records)],
        counts=counts,
        columns=source.columns,
        roles=source.roles,
        ranking=tuple(ranking),
        check=check,
        notes=(*warnings, *_cautions(maximum, counts, level)),
        likelihood=likelihood,
        units=source.units,
        wall=_wall(records) if isinstance(records, Readings) else None,
    )


def _wall(readings: Readings) -> dict[str, Any] | None:
    """The thicknesses of walls, each as its least and its greatest, and the mean loss in a unit of time."""
    if readings.nominal is None:
        return None
    last = np.append(readings.first[1:], True)
    sizes = {"nominal": readings.nominal, "minimum": readings.minimum}
    sizes["latest"] = (readings.nominal - readings.after)[last]
    spans = {name: [round(x.min(), 9), round(x.max(), 9)] for name, x in sizes.items() if x is not None}
    pace = float(readings.growth.sum() / (readings.end - readings.start).sum())
    return {name: list(map(float, span)) for name, span in spans.items()} | {"loss_rate": pace}
