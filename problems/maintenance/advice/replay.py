"""Following a policy along a log: what is known of each unit, and where the schedule stands."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Literal, NamedTuple

from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.contracts.fleet_plan import START_REMEDY, UNKNOWN_START, AssetRecord
from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.advice.dates import Dates, Timetable
from wearwise.problems.maintenance.advice.rounds import Rounds, Stages
from wearwise.problems.maintenance.advice.schedule import ON_TIME, Remarks, Schedule, is_reached, plain
from wearwise.problems.maintenance.advice.tracks import (
    FAILED_WORDS,
    WORKING_WORDS,
    Test,
    Track,
    UnusableRow,
    all_checks,
    track_maker,
)
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import quoted

_NOTES_KEPT = 3
_DIAGNOSTICS = frozenset({"diagnostics", "diagnostic"})
"""In the place of a test's name, these say that a failure was announced."""
_DIAGNOSED_GUESS = "a failure that names no test was taken as announced by diagnostics"
_BLANK_GUESS = (
    "a test with no result was taken as done and passed; if it was only planned, the risk is too low, so delete its "
    "row, and otherwise write passed"
)


class Finding(NamedTuple):
    """What a log says of a unit at one time. `coverage` is that of the test which it passed, or which found it."""

    time: float
    unit: str
    sort: Literal["announced", "found", "passed", "renewed"]
    coverage: float = 1.0


class Replayer:
    """Replays the log of each asset of a fleet, and holds what they all share. `labels` has the study's units."""

    def __init__(self, plant: Plant, labels: Mapping[str, str]) -> None:
        self.plant = plant
        self.places = {unit.name: place for place, unit in enumerate(plant.units)}
        self._makers = [track_maker(unit) for unit in plant.units]
        self.new_schedule: Callable[[Sequence[Track], Remarks], Schedule]
        if any(calendar.name is not None for calendar in plant.calendars):
            self.new_schedule = partial(Dates, Timetable(plant, labels))
        else:
            self.new_schedule = partial(Rounds, Stages(plant, labels))

    def replay(self, history: History, record: AssetRecord | None = None) -> "Replay | Unusable":
        """`record` has what else is known of the asset."""
        record = record or AssetRecord(history)
        if record.found_worn and (reason := _need_of_age(self.plant, record)):
            return Unusable(history.entries[0].line, f"{UNKNOWN_START}, and {reason}; {START_REMEDY}")
        replay = Replay(self, [make() for make in self._makers], record)
        try:
            for time, entries in groupby(history.entries, key=lambda entry: entry.time):
                replay.take_in(time, list(entries))
        except UnusableRow as reason:
            return Unusable(replay.line, str(reason))
        return replay


class Replay:
    """One asset, as far as its log has been read.

    notes: on its latest rows. guesses: about the whole log. findings: for the units that have a constant rate.
    end: the study's horizon, or when the asset leaves service if that is sooner.
    """

    def __init__(self, fleet: Replayer, tracks: Sequence[Track], record: AssetRecord) -> None:
        self.fleet, self.tracks, self.record, self.now = fleet, tracks, record, record.history.now
        for track in tracks:
            track.begin(record)
        self.end = min(fleet.plant.policy.horizon or math.inf, record.end)
        self.line = 0
        self.notes: list[str] = []
        self.guesses: list[str] = []
        self.findings: list[Finding] = []
        self.schedule = fleet.new_schedule(tracks, Remarks(self._note, self._guess))

    def _note(self, text: str) -> None:
        if not self.record.from_orders and (note := f"line {self.line}: {text}") not in self.notes:
            self.notes = [*self.notes[1 - _NOTES_KEPT :], note]

    def _guess(self, text: str) -> None:
        if text not in self.guesses:
            self.guesses.append(text)

    def _record(self, track: Track, finding: Finding) -> None:
        if track.unit.model.constant_rate:
            self.findings.append(finding)

    def take_in(self, time: float, entries: Sequence[Entry]) -> None:
        """All the rows of one time, as the policy takes them: what is seen, who joins the visit, and the work."""
        entries = self._without_patches(entries)
        if not entries:
            return
        work = [entry for entry in entries if entry.event in ("repair", "replacement")]
        inspected = self._observe_all(entries[: len(entries) - len(work)], work)
        for track in (track for entry in work for track in self._subjects(entry)):
            self._order_unplanned(track, time)
        self.line = entries[-1].line
        ordered_now = any(track.job and track.ordered == time for track in self.tracks)
        opportunity = self.fleet.plant.has_opportunities and ordered_now
        if inspected:
            self.schedule.count(inspected, time, opportunity)
        if opportunity:
            self._join(time)
        self._maintain_all(work)

    def _without_patches(self, entries: Sequence[Entry]) -> Sequence[Entry]:
        """The rows but for the repair of a wall, if the study does not say how much of its loss that makes good."""
        track = self.tracks[0]
        if track.wall is None or track.unit.residual:
            return entries
        if any(entry.event == "repair" for entry in entries):
            track.patch(entries[0].time)
        return [entry for entry in entries if entry.event != "repair"]

    def _subjects(self, entry: Entry) -> Sequence[Track]:
        """The units that a row is about."""
        return [self.tracks[self.fleet.places[entry.component]]] if entry.component else self.tracks

    def _observe_all(self, entries: Sequence[Entry], work: Sequence[Entry]) -> list[tuple[Track, Test]]:
        """Take in the rows that are no work. Returns the inspections that they count as."""
        inspected, without_result = [], []
        for entry in entries:
            self.line = entry.line
            if self._is_of_the_new_part(entry, work):
                continue
            _check_observation(entry)
            for track in self._observed(entry, entries):
                fails = _names_failure(track, entry)
                if test := self._take_failure(track, entry, entries) if fails else self._take_reading(track, entry):
                    inspected.append((track, test))
                if not entry.text and entry.reading is None:
                    without_result.append(track)
        if any(track.unit.diagnosed < 1 and not track.failed for track in without_result):
            self._guess(_BLANK_GUESS)
        return inspected

    def _observed(self, entry: Entry, entries: Sequence[Entry]) -> Sequence[Track]:
        """The units that a row has seen. One for the whole asset leaves out those that are said to have failed."""
        if entry.component:
            return self._subjects(entry)
        named = (each for each in entries if each.component)
        failed = {each.component for each in named if _names_failure(self._subjects(each)[0], each)}
        return [track for track in self.schedule.covered_by(entry) if track.unit.name not in failed]

    def _is_of_the_new_part(self, entry: Entry, work: Sequence[Entry]) -> bool:
        """People note a wear of 0 beside a replacement."""
        if entry.reading != 0 or not entry.component or self._subjects(entry)[0].unit.model.as_wear() is None:
            return False
        return any(job.event == "replacement" and job.component in ("", entry.component) for job in work)

    def _take_failure(self, track: Track, entry: Entry, entries: Sequence[Entry]) -> Test | None:
        """Take in a failure. Returns the inspection that found it, if one did."""
        beside = (each for each in entries if each.event == "inspection" and each.component == entry.component)
        test = self._finding_test(track, entry if entry.technique else next(beside, entry))
        if not track.failed:
            found = test is not None and track.unit.diagnosed < 1
            coverage = test.coverage if test else 1.0
            self._record(track, Finding(entry.time, track.unit.name, "found" if found else "announced", coverage))
        track.fail(entry.time)
        return test

    def _finding_test(self, track: Track, entry: Entry) -> Test | None:
        """The inspection that found the failure of a row; None if it was announced."""
        diagnosed = track.unit.diagnosed
        if diagnosed and plain(entry.technique) in _DIAGNOSTICS:
            return None
        if entry.event != "failure" or entry.technique:
            test = self.schedule.test_of(track, entry)
            return None if entry.event == "failure" and diagnosed == 1 else test
        if 0 < diagnosed < 1:
            self._guess(_DIAGNOSED_GUESS)
        return None if diagnosed else Test()

    def _take_reading(self, track: Track, entry: Entry) -> Test | None:
        """Take in a row that does not name a failure outright. Returns the inspection that it counts as, if any."""
        test = self.schedule.test_of(track, entry)
        overdue = track.job if track.ordered < entry.time and not track.optional else ""
        had_failed = track.failed
        has_reading = track.inspect(entry, test)
        if not had_failed:
            coverage = 1.0 if has_reading and not track.failed else test.coverage
            self._record(track, Finding(entry.time, track.unit.name, "found" if track.failed else "passed", coverage))
        if not has_reading and track.unit.is_read:
            self._note(f"{track.unit.name} has no reading, so this shows only that it worked")
            return None
        if overdue:
            self._note(f"{track.unit.name} was kept where the policy would {overdue} it")
        return test

    @staticmethod
    def _order_unplanned(track: Track, time: float) -> None:
        """Work that no reading called for is due to age, or is a departure from the policy."""
        if track.job:
            return
        limit, cycle = track.limit, min(track.unit.age, track.unit.every)
        track.order(rules.CORRECTIVE_JOB, min(limit, time))  # any job that is not partial
        track.unplanned = limit == math.inf or not is_reached(limit - ON_TIME * cycle, time)

    def _join(self, time: float) -> None:
        """Let the units that have no job of the policy's take the opportunity of a visit."""
        for track in self.tracks:
            if track.job and not track.unplanned:
                continue
            reading = track.reading if track.read_at == time else rules.NO_READING
            job = rules.job_at_opportunity(reading, track.unit.opportunistic)
            if is_reached(track.born + track.unit.opportunistic_age, time):
                job = rules.job_at_age(track.failed)
            if job != rules.NO_JOB:
                track.order(job, time, optional=True)

    def _maintain_all(self, work: Sequence[Entry]) -> None:
        for entry in work:
            self.line = entry.line
            for track in self._subjects(entry):
                self._maintain(track, entry)

    def _maintain(self, track: Track, entry: Entry) -> None:
        name, visit = track.unit.name, track.ordered
        if track.unplanned:
            self._note(f"the policy would have left {name} alone")
        if track.maintain(entry.time, entry.event == "replacement"):
            track.renewed_at_visit = visit
            self._record(track, Finding(entry.time, name, "renewed"))
        if all(other.renewed_at_visit == visit for other in self.tracks):  # earlier notes are of parts that are gone
            self.notes = [note for note in self.notes if note.startswith(f"line {self.line}:")]
        self.schedule.maintained(track, visit, entry.time)


def _need_of_age(plant: Plant, record: AssetRecord) -> str | None:
    """Why an asset cannot be followed from its first reading or failure on, if it cannot."""
    unit = plant.units[0]
    if record.from_orders:
        is_renewed = record.repairs == "new" or not (record.repairs or unit.repair_residual)
        return None if is_renewed else "a repair leaves some of its age"
    paces, wear = unit.model.as_paces(), unit.model.as_wear()
    process = paces.typical if paces else wear and wear.as_process()
    if len(plant.units) > 1 or not process or plant.shocked or unit.residual:
        return "this study cannot be followed from a first reading"
    if process.time_exponent != 1 or min(unit.age, unit.every) < math.inf:
        return "the study's wear or its policy depends on the age"
    return None if len({check.noise for check in all_checks(unit)}) == 1 else "the study's readings differ in noise"


def _names_failure(track: Track, entry: Entry) -> bool:
    word = entry.text.casefold()
    return entry.event == "failure" or (word in FAILED_WORDS and not track.has_state(word))


def _check_observation(entry: Entry) -> None:
    says_it_works = entry.text.casefold() in WORKING_WORDS
    if entry.component and entry.event == "output" and not says_it_works:
        raise UnusableRow("a maintenance policy takes readings of components, not of the system's output")
    if not entry.component and (entry.event == "failure" or not says_it_works):
        raise UnusableRow(f"name the component that {quoted(entry.text or 'the failure')} is of")
