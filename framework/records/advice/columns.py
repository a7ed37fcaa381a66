"""Which column of a log holds what."""

from collections.abc import Mapping, Sequence
from functools import partial

from wearwise.records.plant import codes
from wearwise.records.plant.options import Codes
from wearwise.records.tables import headers, outcomes, series
from wearwise.records.tables.assignment import Assignment, Doubt, Test
from wearwise.records.tables.column import Column
from wearwise.records.tables.headers import ASSET_WORDS, START, TIME, Role
from wearwise.records.tables.names import bare_key, key
from wearwise.records.tables.table import Table
from wearwise.records.tables.times import check_counts_from_new, find_time, match_start_to_time, possible_starts
from wearwise.records.tables.work import EVENTS, mentions_work
from wearwise.spec.errors import refuse

ASSET = Role("asset", (ASSET_WORDS, "unit unitid", "id name system site"))
COMPONENT = Role("component", ("component part",))
EVENT = Role("event", ("event activity", "type"))
ACTION = Role("action", ("action actiontaken work task",))
"""A second column of events, as where one says what was found and the other what was done."""
READING = Role(
    "reading",
    (
        "reading value measurement wear state degradation",
        "result condition finding observation output performance crack depth loss corrosion damage status",
    ),
)
STATUS = Role("status", ("status state condition result outcome",))
"""Beside the readings, it counts only where it says that the unit has failed, or was repaired or replaced."""
TECHNIQUE = Role("technique", ("technique stage", "method"))
_TEST = Role("technique", ("test calendar",), "type name kind of")
_TICK_FILLERS = "was is has been part unit done y n yes no flag"
_TICKED_WORK = (
    Role("repair", ("repaired repair",), _TICK_FILLERS),
    Role("replacement", ("replaced replacement renewed",), _TICK_FILLERS),
)
_EVENT_WORDS = headers.vocabulary("event activity action")
_NEW_PART_WORDS = headers.vocabulary("new changed fitted rebuilt welded")
TICKED = ("failure", "repair", "replacement")
"""The events that may have a column of yes and no."""
ROLES = {role.name: role for role in (START, TIME, COMPONENT, TECHNIQUE, EVENT, ACTION, READING, ASSET)}


def choose_columns(
    table: Table, given: Mapping[str, str], units: Sequence[str], tests: Sequence[str] = (), code: Codes | None = None
) -> Assignment:
    """The role of each column. Its `values` hold the readings of one component, or of one asset, each.

    `units` names the components of the system, and `tests` the study's inspections. `code` has the site's codes.
    """
    columns = Assignment(table, given, names_role="asset")
    unit_keys = set(map(key, units))
    if "reading" not in given and len(units) > 1:
        columns.values = [c.index for c in columns.unused if unit_keys & {key(c.header), bare_key(c.header)}]
    columns.find_measures()
    if code is not None:
        codes.find_event(columns, codes.parse_codes(code))
    _find_ticks(columns)
    if "start" not in given:
        columns.give("start", possible_starts(columns))
    if not find_time(columns, columns.unused):
        raise table.lacks("time", "the time")
    check_counts_from_new(columns)
    match_start_to_time(columns)
    _find_tests(columns, set(map(key, tests)), unit_keys)
    _find_by_headers(columns, single_unit=len(units) == 1)
    if "component" not in columns.roles and len(units) > 1:
        _find_component(columns, unit_keys, may_be_asset="asset" not in given)
    _find_asset(columns, unit_keys)
    if "reading" not in columns.roles and not columns.values:
        _find_readings_by_values(columns, single_unit=len(units) == 1)
    if "asset" not in columns.roles and columns.others and not (columns.values and len(units) == 1):
        table.notes.append("All the rows were taken as one asset's. If there are several, give --asset.")
    doubts: list[Test] = [
        series.doubt_units,
        _doubt_events,
        _doubt_ticks,
        _doubt_age,
        partial(_doubt_assets, columns),
    ]
    refuse(columns.doubtful(doubts))
    _note_remarks(columns)
    return columns


def _find_ticks(columns: Assignment) -> None:
    """Columns of yes and no, whose headers say what a yes means."""
    for column in columns.unused:
        if column.few_texts and not outcomes.are_flags(column.few_texts):
            continue
        work = [role.name for role in _TICKED_WORK if role.understands(column.header)]
        polarity = None if EVENT.understands(column.header) else outcomes.yes_means_failed(column.header)
        event = "failure" if polarity is not None else next(iter(work), None)
        if event and event not in columns.roles and (column.few_texts or not column.sample):
            columns.roles[event] = column.index
            columns.details[column.index] = "no is a failure" if polarity is False else f"yes is a {event}"


def _find_tests(columns: Assignment, test_keys: set[str], unit_keys: set[str]) -> None:
    """The column that names the study's inspections, unless it is one of events or has a usual header."""
    if not test_keys or columns.find(TECHNIQUE):
        return
    named = []
    for column in columns.unused:
        keys = set(map(key, column.few_texts))
        is_of_events = EVENT.understands(column.header) or ACTION.understands(column.header)
        if is_of_events or COMPONENT.understands(column.header) or not EVENTS.keys().isdisjoint(keys - test_keys):
            continue
        mostly_tests = keys and 2 * len(keys & test_keys) >= len(keys) and not keys <= unit_keys
        if mostly_tests or (_TEST.understands(column.header) and not _holds_findings(column)):
            named.append(column)
    columns.give("technique", named)


def _holds_findings(column: Column) -> bool:
    return column.is_numeric or any(outcomes.outcome(text) is not None for text in column.few_texts[:100])


def _find_by_headers(columns: Assignment, single_unit: bool) -> None:
    """Give the roles that headers name, the least ambiguous first."""
    for role in (COMPONENT, TECHNIQUE):
        columns.find(role)
    for role in (EVENT, ACTION):  # "pump type" and "work order" are no events
        columns.find(role, [c for c in columns.unused if role.understands(c.header) or _names_events(c)])
    if not columns.values and not (single_unit and _has_a_column_for_each_asset(columns)):
        columns.find(READING, [c for c in columns.unused if not _is_status_beside_numbers(columns, c)])
    columns.find(ASSET, [column for column in columns.unused if not _numbers_records(columns, column)])
    _find_status(columns)


def _has_a_column_for_each_asset(columns: Assignment) -> bool:
    """Whether no column names the assets, and several are headed as readings and hold numbers."""
    if "asset" in columns.roles or columns.candidates(ASSET):
        return False
    readings = columns.candidates(READING)
    return len(readings) > 1 and all(column.is_numeric for column in readings)


def _find_status(columns: Assignment) -> None:
    """A column of words such as ok and failed, beside the readings."""
    if "reading" in columns.roles or columns.values or _numeric(columns):
        statuses = [c for c in columns.candidates(STATUS) if not c.is_numeric and not outcomes.are_flags(c.few_texts)]
        columns.give("status", statuses[:1])


def _names_events(column: Column) -> bool:
    return any(EVENTS.get(key(text)) for text in column.few_texts[:100])


def _is_status_beside_numbers(columns: Assignment, column: Column) -> bool:
    """Whether it holds only words such as ok and failed, so that a column of numbers may be the reading."""
    in_words = bool(column.few_texts) and all(outcomes.outcome(text) is not None for text in column.few_texts)
    return in_words and any(not headers.is_descriptive(other.header) for other in _numeric(columns))


def _numbers_records(columns: Assignment, column: Column) -> bool:
    """Whether it is an id of each row, beside a column that names the assets."""
    if ASSET.rank(column.header) is None or not column.numbers_rows:
        return False
    return any(other.repeats and series.could_name_units(other) and not other.is_numeric for other in columns.others)


def _numeric(columns: Assignment) -> list[Column]:
    """The unused columns of numbers that could be readings."""
    return [column for column in columns.others if column.is_numeric and not headers.names_details(column.header)]


def _find_component(columns: Assignment, unit_keys: set[str], may_be_asset: bool) -> None:
    """The column whose values are all names of the system's components."""
    taken_for_asset = [columns["asset"]] if may_be_asset and "asset" in columns.roles else []
    for column in (*columns.others, *taken_for_asset):
        if column.sample and unit_keys.issuperset(map(key, column.sample)):
            if column in taken_for_asset:
                del columns.roles["asset"]
            columns.roles["component"] = column.index
            return


def _find_asset(columns: Assignment, unit_keys: set[str]) -> None:
    """Where no usual header names the assets: by other headers, and failing that by the values."""
    if "asset" not in columns.roles:
        likely = _text_for_assets(columns, unit_keys) or _places(columns) or _numbered_components(columns, unit_keys)
        columns.give("asset", likely[:1])
    if "asset" not in columns.roles:
        names = [column for column in columns.others if _may_name_assets(column)]
        columns.give("asset", [c for c in names if columns["time"].repeats or series.alternates(columns, c)])
    series.add_places(columns, "asset")


def _text_for_assets(columns: Assignment, unit_keys: set[str]) -> list[Column]:
    """The columns of text that are headed as a component or a thing is, or else the first column if it is text."""
    text = [c for c in columns.others if not c.is_numeric and not c.is_dated and not _doubt_events(c)]
    named_so = [c for c in text if key(c.header) in unit_keys or headers.names_assets(c.header)]
    return named_so or [c for c in text if c.index == 0 and not headers.names_details(c.header)]


def _places(columns: Assignment) -> list[Column]:
    return [column for column in columns.others if headers.names_places(column.header) and column.holds_names]


def _numbered_components(columns: Assignment, unit_keys: set[str]) -> list[Column]:
    """The columns that are headed as a component and number its copies, if another is left for the readings."""
    if len(_numeric(columns)) < 2:
        return []
    return [c for c in columns.others if key(c.header) in unit_keys and c.holds_names and c.repeats]


def _may_name_assets(column: Column) -> bool:
    return not column.is_numeric and series.could_name_units(column) and bool((column.codes >= 0).all())


def _doubt_assets(columns: Assignment, column: Column) -> Doubt | None:
    if "asset" not in columns.roles and not columns.values and _may_name_assets(column):
        return Doubt("it may name the assets", "name it with --asset")
    return series.doubt_series(columns, "asset", column)


def _find_readings_by_values(columns: Assignment, single_unit: bool) -> None:
    """Where no header names the readings: the one column of numbers, or one for each asset."""
    numeric = series.thicknesses(columns) or _numeric(columns)
    if len(numeric) > 1 and single_unit and columns.roles.keys() == {"time"}:
        columns.table.notes.append("Each column of numbers was taken as one asset. If that is wrong, give --reading.")
        columns.values = [column.index for column in series.of_single_units(numeric) or numeric]
    elif len(numeric) > 1 or not (numeric or columns.roles.keys() & {"event", "action", *TICKED}):
        raise columns.table.lacks("reading", "the reading")
    else:
        columns.give("reading", numeric)


def _note_remarks(columns: Assignment) -> None:
    """Warn of remarks that may tell of a failure or of a new part, as nothing is made of them."""
    for column in columns.others:
        is_remark = not column.is_numeric and not headers.names_groups(column.header)
        texts = column.few_texts[:1000] if is_remark else []
        if found := [x for x in texts if outcomes.mentions_failure(x) or headers.mentions(x, _NEW_PART_WORDS)]:
            columns.table.notes.append(
                f"{column.header!r} was not used, and may tell of failures or work ({series.examples(found)}). "
                "If so, give those in a column that is named with --event."
            )


def _doubt_events(column: Column) -> Doubt | None:
    texts = [] if column.is_numeric else column.few_texts[:1000]
    found = list(filter(_tells_of_event, texts))
    headed_as_events = bool(texts) and column.repeats and headers.mentions(column.header, _EVENT_WORDS)
    if found or headed_as_events or _holds_times_of_events(column):
        shown = series.examples(found or column.sample)
        return Doubt(f"it may tell of failures or work ({shown})", "give those in a column that is named with --event")
    return None


def _tells_of_event(text: str) -> bool:
    return mentions_work(text) or (len(text) > 1 and bool(outcomes.outcome(text))) or key(text) == "new"


def _holds_times_of_events(column: Column) -> bool:
    """Whether it is one such as "date replaced" or "age at failure"."""
    is_timed = column.is_dated or TIME.rank(column.header) is not None
    return is_timed and (mentions_work(column.header) or outcomes.mentions_outcome(column.header))


def _doubt_ticks(column: Column) -> Doubt | None:
    if outcomes.are_flags(column.few_texts) and not headers.is_descriptive(column.header) and not column.numbers_rows:
        return Doubt("its yes or 1 may mark failures or work", "head it failed, repaired or replaced")
    return None


def _doubt_age(column: Column) -> Doubt | None:
    if (
        column.is_numeric
        and headers.mentions(column.header, headers.ENTRY_WORDS)
        and TIME.rank(column.header) is not None
    ):
        return Doubt("it may say how old an asset was at first", "count the times from when the asset was new")
    return None
