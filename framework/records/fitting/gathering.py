"""From the columns of a table of wear or of states to checked steps."""

from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.contracts.fitting import Indices, Readings, States
from wearwise.records.fitting import plausibility, unused
from wearwise.records.fitting.ages import ages, are_ages, axis_label, time_label
from wearwise.records.fitting.columns import Columns
from wearwise.records.fitting.observations import Series, later_ones, read_series, split_at_work, without_repeats
from wearwise.records.fitting.request import Request
from wearwise.records.fitting.work_done import read_work
from wearwise.records.plant.walls import Walls, read_as_loss
from wearwise.records.tables import headers, numbers
from wearwise.records.tables.measures import unit_of_header
from wearwise.records.tables.names import label
from wearwise.records.tables.table import Table
from wearwise.spec.errors import Fault, InputError, quoted, refuse, unknown


def readings(columns: Columns, request: Request) -> tuple[Readings, Indices]:
    """The steps of wear, and the row of the table at which each ends."""
    table = columns.table
    switches = dict(request.switches)
    as_wear = switches.pop("as_wear") or bool(request.walls.given)
    from_zero, noise = switches["from_zero"], switches["noise"]
    walls = _walls(columns, request)
    if not as_wear:
        plausibility.check_header_is_of_wear(columns)
    refuse(unused.of_series(columns, ages_matter=from_zero or switches["time_exponent"]))
    series = _series_of_wear(columns, request)
    if not noise:
        series = without_repeats(table, series, ", or give --noise if they differ by measurement error")
    later = np.flatnonzero(~series.first)
    plausibility.check_steps_are_wear(table, series.value[later - 1], series.value[later], series.row[later], as_wear)
    if from_zero and not as_wear:
        plausibility.note_older_read_less(table, series.time[series.first], series.value[series.first])
    if from_zero:
        series = _from_origin(table, series, noise)
    later = later_ones(table, series, "" if from_zero else "; --from-zero counts the wear since time 0")
    rows = series.row[later]
    steps = Readings(
        unit=series.unit[later],
        start=series.time[later - 1],
        end=series.time[later],
        line=table.lines[rows],
        before=series.value[later - 1],
        after=series.value[later],
        **switches,
        time_label=time_label(columns),
        wear_label=axis_label(table, columns.values[0]) if len(columns.values) == 1 else "wear",
        nominal=walls.nominal[rows] if walls else None,
        minimum=walls.minimum[rows] if walls and walls.minimum is not None else None,
    )
    return steps, rows


def _walls(columns: Columns, request: Request) -> Walls | None:
    """With --nominal or --minimum, the readings are thicknesses, and are from here on read as losses."""
    if not request.walls.given:
        return None
    table, header = columns.table, columns.table.headers[columns.values[0]]
    if request.switches["as_wear"] or (headers.says_loss(header) and not headers.says_thickness(header)):
        raise table.error(
            f"--nominal and --minimum are for thicknesses, and {header!r} holds wear; give --failure-level instead"
        )
    if request.switches["from_zero"] and request.walls.nominal is None:
        raise table.error("--from-zero needs the thickness when new; give --nominal")
    return read_as_loss(table, columns.values, request.walls, unit_of_header(header))


def _series_of_wear(columns: Columns, request: Request) -> Series:
    """The readings by age, with a unit of its own for each stretch between two repairs."""
    table, switches = columns.table, request.switches
    if request.repairs not in (None, "new"):
        raise table.error(f"--repairs {request.repairs} is for lifetimes; a log of wear shows what each repair left")
    work = read_work(columns, request.plant.code, request.repairs)
    values = [table.numbers(column) for column in columns.values]
    series = read_series(columns, ages(columns), values, "a_reading", work, request.plant.now)
    plausibility.note_missing_codes(table, series.value, series.row)
    series = split_at_work(table, series, are_ages(columns), at_drops=request.repairs == "new")
    return _by_age(table, series, switches["from_zero"], switches["time_exponent"])


def _by_age(table: Table, series: Series, from_zero: bool, time_exponent: bool) -> Series:
    """Where it is not known when a unit was new, its age can only count from its first reading."""
    unknown_age = np.isnan(series.origin)
    if not unknown_age.any():
        return attrs.evolve(series, time=series.time - series.origin)
    heads = np.flatnonzero(series.first)[np.cumsum(series.first) - 1]
    never_worked_on = unknown_age & ~series.worked_on
    if from_zero and series.value[series.first & never_worked_on].any():
        raise table.error(
            "--from-zero needs ages, and these times are dates or calendar years; "
            "name the column of installation dates with --start"
        )
    if time_exponent and (unknown_age & series.worked_on).any():
        raise table.error("--time-exponent needs the date of each replacement; give it a row, and its event a column")
    if time_exponent:
        table.notes.append("Each unit's age counts from its first reading. --start names a column of dates instead.")
    return attrs.evolve(series, time=series.time - np.where(unknown_age, series.time[heads], series.origin))


def _from_origin(table: Table, series: Series, noise: bool) -> Series:
    """With no wear at time 0 as the first observation of each unit that began as new."""
    began_new = ~series.worked_on
    if noise and not began_new.all():
        raise table.error("with --noise and --from-zero, each repair must be a replacement that has a row of its own")
    if not noise and (worn := (series.time == 0) & (series.value != 0) & began_new).any():
        message = f"--from-zero says that there is no wear at time 0, and this reading is {series.value[worn][0]:g}"
        raise table.error(message, int(series.row[worn][0]))
    series = series.where((series.time > 0) | (series.value != 0) | ~began_new)
    if not len(series.row):
        raise table.error("there is no reading after time 0")
    heads = np.flatnonzero(series.first & ~series.worked_on)
    longer = series.where(np.insert(np.arange(len(series.row)), heads, heads))
    return attrs.evolve(longer, time=np.insert(series.time, heads, 0), value=np.insert(series.value, heads, 0))


def states(columns: Columns, request: Request) -> tuple[States, Indices]:
    """The steps between states, and the row of the table at which each ends."""
    table, times = columns.table, ages(columns)
    transitions = request.transitions
    refuse(unused.of_series(columns, ages_matter=False))
    seen, codes = table.labels(columns.roles["state"])
    known = [np.nan if name.lower() in numbers.MISSING - {"none"} else place for place, name in enumerate(seen)]
    values, no_work = [np.array([*known, np.nan])[codes]], np.zeros(len(codes), dtype=np.int64)
    series = read_series(columns, times, values, "a_state", no_work, request.plant.now)
    series = without_repeats(table, series, "")
    later, code = later_ones(table, series, ""), series.value.astype(np.int64)
    names = _state_order(seen, series, code, transitions)
    places = {name.casefold(): place for place, name in enumerate(names)}
    state = np.array([places.get(name.casefold(), -1) for name in seen])[code]
    if (state < 0).any():
        unlisted = int(np.argmax(state < 0))
        raise table.error(f"--transitions: {unknown('state', seen[code[unlisted]], names)}", series.row[unlisted])
    before, after = state[later - 1], state[later]
    if transitions is None:
        allowed = sorted({pair for pair in zip(before.tolist(), after.tolist(), strict=True) if pair[0] != pair[1]})
        table.notes.append("Each change that was seen may happen directly. --transitions names the real ones instead.")
    else:
        allowed = list(dict.fromkeys((places[a.casefold()], places[b.casefold()]) for a, b in transitions))
    steps = States(
        unit=series.unit[later],
        start=series.time[later - 1],
        end=series.time[later],
        line=table.lines[series.row[later]],
        before=before,
        after=after,
        names=names,
        allowed=allowed,
        time_label=time_label(columns),
    )
    return steps, series.row[later]


def _state_order(
    seen: Sequence[str], series: Series, code: Indices, transitions: Sequence[tuple[str, str]] | None
) -> list[str]:
    """The new state first: as --transitions lists them, or else by how early in a unit's record they come."""
    if transitions is not None:
        spelt = {name.casefold(): name for name in seen}
        written = [*(source for source, _ in transitions), *(target for _, target in transitions)]
        return list(dict.fromkeys(spelt.setdefault(name.casefold(), name) for name in written))
    since_first = series.time - series.time[series.first][np.cumsum(series.first) - 1]
    lateness = {seen[place]: float(since_first[code == place].mean()) for place in np.unique(code)}
    names = sorted(lateness, key=lambda name: (lateness[name], name))
    if all(name.isdigit() for name in names):
        return sorted(names, key=int, reverse=int(names[0]) > int(names[-1]))
    return names


def parse_transitions(given: str | Sequence[Sequence[object]]) -> list[tuple[str, str]]:
    """The pairs of states in "new:worn,worn:failed", or in a list of pairs."""
    pairs = [pair.split(":") for pair in given.split(",") if pair.strip()] if isinstance(given, str) else given
    found = [tuple(label(str(name).strip()) for name in pair) for pair in pairs]
    for pair in found or [()]:
        if len(pair) != 2 or not all(pair) or pair[0].casefold() == pair[1].casefold():
            message = f"expected FROM:TO with two different states, got {quoted(':'.join(pair))}"
            raise InputError(Fault(message, file="--transitions"))
    return [(source, target) for source, target in found]
