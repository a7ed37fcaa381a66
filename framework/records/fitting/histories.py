"""From the histories of a fleet to the lives of each class."""

from collections.abc import Iterator

import attrs
import numpy as np

from wearwise.contracts.fitting import Array, Indices, Lifetimes
from wearwise.records.fitting import events
from wearwise.records.fitting.groups import group_warnings
from wearwise.records.fitting.lives import Mask, RepairedLives
from wearwise.records.fitting.modes import split_by_mode
from wearwise.records.fitting.request import Cost, Group, Request, Source
from wearwise.records.plant import codes
from wearwise.records.plant.fleet import Fleet, read_fleet
from wearwise.records.plant.orders import Orders, with_replacements_as_repairs
from wearwise.records.plant.unrecorded import had_unrecorded
from wearwise.records.tables.assignment import Assignment
from wearwise.records.tables.table import Table, lines_text
from wearwise.study.bases import CALENDAR, RUNNING

_TREATMENTS = {
    "new": "as new",
    "minimal": "as old as it was (in a study, a corrective residual of 1)",
    "imperfect": "with the share residual of its age (in a study, the corrective residual)",
}
_REWORK_DAYS = 7


@attrs.frozen(kw_only=True, eq=False)
class _Spans:
    """The times from each installation or job to the next job or the end of the watch, in order of asset and time.

    origin: when the unit was last as new, or NaN. history: a number for each such time. row: that of the closing job.
    """

    asset: Indices
    opening: Array
    closing: Array
    origin: Array
    history: Indices
    failed: Mask
    renewed: Mask
    row: Indices

    def where(self, keep: Mask | Indices) -> "_Spans":
        return _Spans(**{name: values[keep] for name, values in attrs.asdict(self, recurse=False).items()})


def read_histories(table: Table, listing: Table | None, request: Request) -> Source:
    """The lives in a table whose rows are each unit's history, with or without a register."""
    if unfit := sorted(request.columns.keys() & {"entry", "count", "lower", "upper"}):
        raise table.error(f"--{unfit[0]} is for a table with a row for each life, and not for a unit's history")
    request = _with_codes_of_outcomes(table, request)
    fleet = read_fleet(table, listing, request.plant, request.columns, role="unit")
    repairs = request.repairs or "new"
    if repairs == "new":
        fleet = attrs.evolve(fleet, jobs=with_replacements_as_repairs(table, fleet.jobs))
    spans = _usable(fleet, _spans(fleet, repairs), repairs)
    table.notes.append(
        f"Each failure was taken as put right at once, leaving the unit {_TREATMENTS[repairs]}. "
        + ("A replacement leaves it as new." if request.repairs else "--repairs says otherwise.")
    )
    groups = dict(_classes(fleet, spans, repairs))
    in_register = fleet.register.columns.roles if fleet.register else {}
    columns = {role: fleet.register.columns[role].header for role in in_register if fleet.register}
    by_class = {name: group for name, (group, _) in groups.items()}
    found = split_by_mode(groups, fleet.columns["mode"]) if "mode" in request.columns else by_class
    return Source(
        file=table.file,
        groups=found,
        columns=columns | {role: fleet.columns[role].header for role in fleet.columns.roles},
        roles=fleet.roles,
        notes=fleet.notes,
        units={name: unit for name, unit in {"time": fleet.unit, "cost": fleet.currency}.items() if unit},
        time_basis=RUNNING if fleet.hours_a_day is not None else CALENDAR if fleet.dated else None,
        repairs=repairs,
    )


def _with_codes_of_outcomes(table: Table, request: Request) -> Request:
    """A column such as "failed", or --failed, speaks as --code does: a row that is no failure is skipped."""
    if request.plant.code is not None:
        if request.failed:
            raise table.error("--failed and --code both say which rows are failures; give one of them")
        return request
    columns = Assignment(table, {role: name for role, name in request.columns.items() if role == "event"}, "unit")
    if "event" not in columns.roles and not columns.give("event", events.event_columns(columns.others)[:1]):
        if request.failed:
            raise table.lacks("event", "the one that --failed speaks of")
        return request
    column = columns["event"]
    meant = events.as_named(column, request.failed) if request.failed else events.meanings(column)
    if None in meant or events.holds_censoring(column):
        return request
    events.tell(columns, column, meant, guessed=not request.failed)
    if not all(meant):
        table.notes.append("A row that is no failure only shows that the unit ran. --code can make it a replacement.")
    code = {text: "failure" if failed else "skip" for text, failed in zip(column.texts, meant, strict=True)}
    code |= {codes.BLANK: "skip"} if (column.codes < 0).any() and all(meant) and request.failed else {}
    plant = attrs.evolve(request.plant, code=code)
    return attrs.evolve(request, columns={**request.columns, "event": column.header}, plant=plant)


def _spans(fleet: Fleet, repairs: str) -> _Spans:
    jobs, assets = fleet.jobs, len(fleet.names)
    order = np.argsort(np.append(jobs.asset, np.arange(assets)), kind="stable")
    asset = np.append(jobs.asset, np.arange(assets))[order]
    closing = np.append(jobs.time, fleet.until)[order]
    failed = np.append(jobs.failed, np.zeros(assets, dtype=bool))[order]
    is_job = order < len(jobs)
    renewed = is_job & (~failed | (repairs == "new"))
    follows_job = np.roll(is_job, 1)
    opening = np.where(follows_job, np.roll(closing, 1), fleet.installed[asset])
    as_new = ~follows_job | np.roll(renewed, 1)
    history = np.cumsum(as_new) - 1
    return _Spans(
        asset=asset,
        opening=opening,
        closing=closing,
        origin=opening[as_new][history],
        history=history,
        failed=failed,
        renewed=renewed,
        row=np.append(jobs.row, np.zeros(assets, dtype=np.int64))[order],
    )


def _usable(fleet: Fleet, spans: _Spans, repairs: str) -> _Spans:
    """The spans in which a unit of known age ran under watch. What is left out is told."""
    table = fleet.columns.table
    renewal = "failure or replacement" if repairs == "new" else "replacement"
    if (undated := np.isnan(fleet.installed)).any():
        table.notes.append(
            f"With no installation date, these count only from their first {renewal}: {fleet.some(undated)}."
        )
    if (future := fleet.installed > fleet.now).any():
        last = fleet.shown(fleet.installed[future].max())
        table.notes.append(f"Left out as installed after the records end, as late as {last}: {fleet.some(future)}.")
    spans = spans.where(~np.isnan(spans.origin))
    ran = (spans.closing > np.maximum(spans.opening, fleet.since)) & (fleet.pace[spans.asset] > 0)
    if (idle := spans.failed & ~ran).any():
        where = lines_text(table.lines[spans.row[idle]])
        table.notes.append(f"Left out as failures with no running time before them: {where}.")
    spans = spans.where(ran)
    _note_rework(fleet, spans)
    return spans.where(~_of_unknown_age(fleet, spans, repairs, renewal))


def _of_unknown_age(fleet: Fleet, spans: _Spans, repairs: str, renewal: str) -> Mask:
    """The spans of units that were installed before the records begin, and have likely had unrecorded work since."""
    older = spans.origin < fleet.since
    if not older.any():
        return older
    changes_age = ~fleet.jobs.failed | (repairs != "minimal")
    unknown = older & had_unrecorded(fleet, changes_age)[spans.asset]
    kept, dropped = (len(np.unique(spans.asset[which])) for which in (older & ~unknown, unknown))
    fleet.columns.table.notes.append(
        f"Of the assets that were installed before --since, {kept:,} count from the age that they had then. Another "
        f"{dropped:,} have likely had work that is not recorded, and count only from their first {renewal}."
    )
    return np.asarray(unknown)


def _note_rework(fleet: Fleet, spans: _Spans) -> None:
    """Warn of failures so soon after the one before that they may be the same fault."""
    length = spans.closing - spans.opening
    if not fleet.dated or not len(length):
        return
    follows_failure = np.roll(spans.failed, 1) & (np.roll(spans.closing, 1) == spans.opening)
    if (soon := spans.failed & follows_failure & (length <= min(_REWORK_DAYS, length.mean() / 30))).any():
        table = fleet.columns.table
        table.notes.append(
            f"Failures within {_REWORK_DAYS} days of the asset's last were taken as new ones, after a repair: "
            f"{lines_text(table.lines[spans.row[soon]])}. If they are the same fault, take them out."
        )


def _classes(fleet: Fleet, spans: _Spans, repairs: str) -> Iterator[tuple[str, tuple[Group, Indices]]]:
    """Each class's name, its records, and the rows at which its lives end."""
    names = list(fleet.classes) or [""]
    jobs = fleet.jobs
    sorts = {"failure": jobs.where(jobs.failed), "replacement": jobs.where(~jobs.failed)}
    costs = {sort: _costs(fleet, orders) for sort, orders in (sorts | {"inspection": fleet.inspections}).items()}
    classes = fleet.class_of[spans.asset]
    ends = np.cumsum(np.bincount(classes, minlength=len(names)))
    for place, members in enumerate(np.split(np.argsort(classes, kind="stable"), ends[:-1])):
        own = spans.where(members)
        lives = _lives(fleet, own, repairs)
        register = fleet.register if len(members) else None
        group = Group(
            records=lives,
            notes=list(group_warnings(register.columns, lives, register.row[own.asset])) if register else (),
            assets=int((fleet.class_of == place).sum()),
            costs={sort: known[place] for sort, known in costs.items() if place in known},
        )
        yield names[place], (group, own.row)


def _costs(fleet: Fleet, orders: Orders) -> dict[int, Cost]:
    """The mean cost of these orders, for each class that has some. A cost of 0 is one that was not booked."""
    booked = orders.where(orders.cost > 0)
    classes = fleet.class_of[booked.asset]
    counts, totals = np.bincount(classes), np.bincount(classes, booked.cost)
    return {place: Cost(float(totals[place] / count), count) for place, count in enumerate(counts.tolist()) if count}


def _lives(fleet: Fleet, spans: _Spans, repairs: str) -> Lifetimes:
    pace = fleet.pace[spans.asset]
    zero = spans.opening if repairs == "imperfect" else spans.origin
    unit = f"{fleet.unit}s" if fleet.hours_a_day is None else f"running {fleet.unit}s"
    lives = Lifetimes(
        time=(spans.closing - zero) * pace,
        failed=spans.failed,
        entry=(np.maximum(spans.opening, fleet.since) - zero) * pace,
        count=np.ones(len(pace)),
        time_label=f"age ({unit})" if fleet.unit else fleet.columns["time"].header,
    )
    if repairs != "imperfect":
        return lives
    return RepairedLives(**attrs.asdict(lives, recurse=False), first=np.diff(spans.history, prepend=-1) != 0)
