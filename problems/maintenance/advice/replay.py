"""Following a policy along a log: what is known of each unit, and where the schedule stands."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import groupby

import attrs

from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.contracts.display import span
from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.advice.tracks import FAILED_WORDS, WORKING_WORDS, Track, UnusableRow, track_maker
from wearwise.problems.maintenance.plant import Plant
from wearwise.spec.errors import quoted, unknown

_ON_TIME = 0.1
"""The share of an interval by which an inspection may be early or late without remark."""
_NOTES_KEPT = 3


def is_reached(limit: float, time: float) -> bool:
    """Whether a limit has come by a time of the log, which may have been rounded to nine digits."""
    return limit <= time * (1 + 1e-9)


class Replayer:
    """Replays the log of each asset of a fleet, and holds what they all share.

    labels: the study's units. techniques: the name of each stage.
    """

    def __init__(self, plant: Plant, labels: Mapping[str, str]) -> None:
        self.plant, self.labels = plant, labels
        self.calendar = plant.calendars[0] if plant.calendars else None
        self.places = {unit.name: place for place, unit in enumerate(plant.units)}
        self._makers = [track_maker(unit) for unit in plant.units]
        self._stage_ends = self.calendar.stage_ends if self.calendar else []
        stages = range(len(self.calendar.inspection.stages) if self.calendar else 0)
        self.techniques = [self._technique(stage) for stage in stages]

    def _technique(self, stage: int) -> str:
        exact = all(unit.stages[stage].exact for unit in self.plant.units)
        return f"stage {stage + 1} ({'exact' if exact else 'quick'})"

    def stage(self, rounds: int) -> int:
        """The stage that follows so many rounds."""
        return int(rules.stage_after(rounds, self._stage_ends, 0, len(self._stage_ends)))

    def stage_named(self, text: str) -> int:
        """The stage that a log names by its number, or as quick or exact."""
        number = re.match(r"(?:stage ?)?(\d+)", text, re.IGNORECASE)
        wanted = f"stage {int(number[1])} " if number else f"({text.lower()})"
        found = [stage for stage, name in enumerate(self.techniques) if wanted in name]
        if len(found) != 1:
            raise UnusableRow(unknown("technique", text, self.techniques))
        return found[0]

    def replay(self, history: History) -> "Replay | Unusable":
        replay = Replay(self, [make() for make in self._makers], history.now)
        try:
            for time, entries in groupby(history.entries, key=lambda entry: entry.time):
                replay.take_in(time, list(entries))
        except UnusableRow as reason:
            return Unusable(replay.line, str(reason))
        return replay


@attrs.define
class Replay:
    """One asset, as far as its log has been read.

    origin: when the schedule began, or the latest round of inspections.
    ratios: of each reading of that round, after maintenance, to its threshold.
    seen: when each unit was read for the round that is under way.
    """

    fleet: Replayer
    tracks: Sequence[Track]
    now: float
    line: int = 0
    rounds: int = 0
    origin: float = 0.0
    ratios: dict[str, float] = attrs.Factory(dict)
    seen: dict[str, float] = attrs.Factory(dict)
    notes: list[str] = attrs.Factory(list)

    def _note(self, text: str) -> None:
        self.notes = [*self.notes[1 - _NOTES_KEPT :], f"line {self.line}: {text}"]

    def _keeps_dates(self) -> bool:
        """Whether the rounds have fixed dates, however early or late the last one was."""
        calendar = self.fleet.calendar
        return calendar is not None and calendar.inspection.fixed_calendar and not calendar.inspection.adapts

    def _leeway(self) -> float:
        return _ON_TIME * self.fleet.calendar.interval if self.fleet.calendar else 0.0

    def next_inspection(self) -> float:
        if (calendar := self.fleet.calendar) is None:
            return math.inf
        if self._keeps_dates():
            return (self.rounds + 1) * calendar.interval
        worst = max(self.ratios.values(), default=0.0)
        return self.origin + float(rules.next_interval(calendar.interval, *calendar.adaptation, worst))

    def awaited(self, time: float) -> list[Track]:
        """The units that the round of inspections at `time` has still to cover."""
        inspected = (track for track in self.tracks if self.fleet.plant.policy.hidden or track.unit.is_read)
        return [track for track in inspected if track.unit.name not in self.seen and not _is_busy(track, time)]

    def take_in(self, time: float, entries: Sequence[Entry]) -> None:
        """All the rows of one time, as the policy takes them: what is seen, who joins the visit, and the work."""
        work = [entry for entry in entries if entry.event in ("repair", "replacement")]
        read = self._observe_all(entries[: len(entries) - len(work)], work)
        for track in (track for entry in work for track in self._subjects(entry)):
            self._order_unplanned(track, time)
        self.line = entries[-1].line
        ordered_now = any(track.job and track.ordered == time for track in self.tracks)
        opportunity = self.fleet.plant.has_opportunities and ordered_now
        between_rounds = opportunity and time < self.next_inspection() - self._leeway()
        if read and time > 0 and not between_rounds:
            self._count_round(read, time)
        if opportunity:
            self._join(time)
        self._maintain_all(work)

    def _subjects(self, entry: Entry) -> Sequence[Track]:
        """The units that a row is about."""
        return [self.tracks[self.fleet.places[entry.component]]] if entry.component else self.tracks

    def _observe_all(self, entries: Sequence[Entry], work: Sequence[Entry]) -> list[Track]:
        """Take in the rows that are no work. Returns the units that they count as an inspection of."""
        read = []
        for entry in entries:
            self.line = entry.line
            if self._is_of_the_new_part(entry, work):
                continue
            _check_observation(entry)
            stage = self._stage_of(entry)
            read += [track for track in self._subjects(entry) if self._observe(track, entry, stage)]
        return read

    def _is_of_the_new_part(self, entry: Entry, work: Sequence[Entry]) -> bool:
        """People note a wear of 0 beside a replacement."""
        if entry.reading != 0 or not entry.component or self._subjects(entry)[0].unit.model.as_wear() is None:
            return False
        return any(job.event == "replacement" and job.component in ("", entry.component) for job in work)

    def _stage_of(self, entry: Entry) -> int:
        """The stage in which a row's reading was made: the one that it names, or else the policy's."""
        planned = self.fleet.stage(self.rounds)
        named = self.fleet.stage_named(entry.technique) if entry.technique else planned
        if named != planned:
            self._note(f"the policy's technique was {self.fleet.techniques[planned]}; the log's was used")
        return named

    def _observe(self, track: Track, entry: Entry, stage: int) -> bool:
        """Take in what a row says of one unit. Returns whether that counts as its inspection."""
        word = entry.text.casefold()
        if entry.event == "failure" or (word in FAILED_WORDS and not track.has_state(word)):
            track.fail(entry.time)
            return entry.event != "failure" or self.fleet.plant.policy.hidden
        overdue = track.job if track.ordered < entry.time and not track.optional else ""
        if not track.inspect(entry, stage) and track.unit.is_read:
            self._note(f"{track.unit.name} has no reading, so this shows only that it worked")
            return False
        if overdue:
            self._note(f"{track.unit.name} was kept where the policy would {overdue} it")
        return True

    def _count_round(self, read: Sequence[Track], time: float) -> None:
        """Add readings to the round that is under way, and close it once it has covered every unit."""
        if (calendar := self.fleet.calendar) is None:
            return
        self.seen.update((track.unit.name, time) for track in read)
        if self.awaited(time):
            return
        began = min(self.seen.values())
        self._note_delay(began - self.next_inspection())
        self.rounds = math.floor(began / calendar.interval + 0.25) if self._keeps_dates() else self.rounds + 1
        self.ratios = {track.unit.name: track.ratio for track in self.tracks if track.unit.name in self.seen}
        self.origin = began
        self.seen = {}
        for track in self.tracks:
            track.in_round = track.unit.name in self.ratios

    def _note_delay(self, delay: float) -> None:
        if abs(delay) > self._leeway():
            when = f"{span(abs(delay), self.fleet.labels, 3)} {'late' if delay > 0 else 'early'}"
            effect = "the calendar goes on" if self._keeps_dates() else "the next counts from it"
            self._note(f"the inspection came {when}; {effect}")

    @staticmethod
    def _order_unplanned(track: Track, time: float) -> None:
        """Work that no reading called for is due to age, or is a departure from the policy."""
        if track.job:
            return
        limit = track.born + track.unit.age
        track.order(rules.CORRECTIVE_JOB, min(limit, time))  # any job that is not partial
        track.unplanned = limit == math.inf or not is_reached(limit - _ON_TIME * track.unit.age, time)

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
        if track.in_round and visit <= track.read_at:
            self.ratios[name] = track.ratio
        renewed = sum(other.renewed_at_visit == visit for other in self.tracks)
        if renewed == len(self.tracks):  # the earlier notes are of parts that are gone
            self.notes = [note for note in self.notes if note.startswith(f"line {self.line}:")]
        calendar = self.fleet.calendar
        if calendar and rules.schedule_restarts(renewed, len(self.tracks), calendar.inspection.fixed_calendar):
            self.rounds, self.origin = 0, entry.time
            self.ratios, self.seen = {}, {}


def _is_busy(track: Track, time: float) -> bool:
    """Whether a unit has work due, and so is not inspected."""
    return bool(track.job and not track.optional) or is_reached(track.born + track.unit.age, time)


def _check_observation(entry: Entry) -> None:
    says_it_works = entry.text.casefold() in WORKING_WORDS
    if entry.component and entry.event == "output" and not says_it_works:
        raise UnusableRow("a maintenance policy takes readings of components, not of the system's output")
    if not entry.component and (entry.event == "failure" or not says_it_works):
        raise UnusableRow(f"name the component that {quoted(entry.text or 'the failure')} is of")
