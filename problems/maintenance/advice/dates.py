"""The schedule of the key `inspections`: each unit has fixed dates on calendars of its own."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wearwise.contracts.advice import Entry
from wearwise.contracts.display import span
from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.advice.schedule import EARLIEST, ON_TIME, Remarks, Schedule, is_reached, plain
from wearwise.problems.maintenance.advice.tracks import Test, Track, UnusableRow
from wearwise.problems.maintenance.plant import Calendar, Plant, Unit
from wearwise.spec.errors import listed, unknown

_GUESS = (
    "a row that names no test was taken as the one that was due then or, between dates, as the one that finds the "
    "least; name each in a column headed test"
)
_MOST_NAMES = 6


class Duty(NamedTuple):
    """One unit's tests on one calendar.

    number: its place among those of all the units. first_check: that of its first stage among its unit's checks.
    """

    number: int
    calendar: Calendar
    first_check: int

    @property
    def name(self) -> str:
        return self.calendar.name or "inspection"

    def date(self, rounds: int) -> float:
        """That of the round which follows so many."""
        return self.calendar.first_round + rounds * self.calendar.interval

    def rounds_by(self, time: float, early: float = EARLIEST) -> int:
        """How many dates have come by a time, or are less than the share `early` of an interval ahead."""
        return max(0, math.floor((time - self.calendar.first_round) / self.calendar.interval + early) + 1)

    def nearest_date(self, time: float) -> float:
        return self.date(max(0, self.rounds_by(time, 0.5) - 1))

    def stage(self, rounds: int) -> int:
        """The stage that follows so many rounds."""
        ends = self.calendar.stage_ends
        return int(rules.stage_after(rounds, ends, 0, len(ends)))

    def technique(self, stage: int) -> str:
        return f"{self.name} stage {stage + 1}" if len(self.calendar.inspection.stages) > 1 else self.name


class Timetable:
    """The duties of each unit, from the highest coverage down, which a whole fleet shares.

    labels: the study's units. techniques: the calendar's name and any stage, by each way to write them.
    """

    def __init__(self, plant: Plant, labels: Mapping[str, str]) -> None:
        self.labels = labels
        self.duties: list[Duty] = []
        self.of_unit = {unit.name: self._add_duties(plant, unit) for unit in plant.units}
        self.needed = {unit.name: self.of_unit[unit.name] for unit in plant.units if unit.hidden or unit.is_read}
        self.names = list(dict.fromkeys(duty.name for duty in self.duties))
        self.techniques: dict[str, tuple[str, int | None]] = {}
        for duty in self.duties:
            for stage in range(len(duty.calendar.inspection.stages)):
                self.techniques[plain(duty.technique(stage))] = duty.name, stage
        self.techniques |= {plain(name): (name, None) for name in self.names}

    def _add_duties(self, plant: Plant, unit: Unit) -> list[Duty]:
        first, checks = len(self.duties), 0
        for calendar in plant.calendars_of(unit):
            self.duties.append(Duty(len(self.duties), calendar, checks))
            checks += len(calendar.inspection.stages)
        return self.duties[first:]

    def named(self, text: str) -> tuple[str, int | None]:
        """The calendar that a log names, and the stage if it names one."""
        if text in self.names:
            return text, None
        if plain(text) not in self.techniques:
            raise UnusableRow(unknown("test", text, self.names))
        return self.techniques[plain(text)]


class Dates(Schedule):
    """The calendars of one asset. `passed` has, for each duty, the number of its dates that are dealt with."""

    def __init__(self, timetable: Timetable, tracks: Sequence[Track], remarks: Remarks) -> None:
        self.timetable, self.tracks, self.remarks = timetable, tracks, remarks
        self.passed = [0] * len(timetable.duties)

    def _next_date(self, duty: Duty) -> float:
        return duty.date(self.passed[duty.number])

    def _due(self, name: str, time: float) -> list[Duty]:
        return [duty for duty in self.timetable.needed.get(name, ()) if is_reached(self._next_date(duty), time)]

    def _pass(self, duty: Duty, rounds: int) -> None:
        self.passed[duty.number] = max(self.passed[duty.number], rounds)

    def _planned(self, name: str, time: float) -> Duty | None:
        """The test that the policy has for a unit at about a time, if any."""
        duties = self.timetable.of_unit[name]
        leeway = EARLIEST * min((duty.calendar.interval for duty in duties), default=0.0)
        gaps = [abs(duty.nearest_date(time) - time) for duty in duties]
        nearest = min(leeway, *gaps) if gaps else 0.0
        return next((duty for duty, gap in zip(duties, gaps, strict=True) if gap <= nearest + 1e-9 * time), None)

    def covered_by(self, entry: Entry) -> Sequence[Track]:
        if entry.technique:
            members = self._members(self.timetable.named(entry.technique)[0])
        else:
            self.remarks.guess("a row that names neither a component nor a test was taken as all the tests due then")
            members = [track for track in self.tracks if self._planned(track.unit.name, entry.time)]
        if not members:
            raise UnusableRow("no test is due at this time, so name the component or the test")
        return [track for track in members if not track.failed]

    def _members(self, name: str) -> list[Track]:
        """The units that one round of a calendar tests."""
        duties = self.timetable.of_unit
        on_it = [(track, duty) for track in self.tracks for duty in duties[track.unit.name] if duty.name == name]
        if len({duty.calendar.first_round for _, duty in on_it}) > 1:
            raise UnusableRow(f"{name} is staggered, so name the component that was tested")
        return [track for track, _ in on_it]

    def test_of(self, track: Track, entry: Entry) -> Test:
        duties = self.timetable.of_unit[track.unit.name]
        stage = None
        if entry.technique:
            name, stage = self.timetable.named(entry.technique)
            duties = [duty for duty in duties if duty.name == name]
            if not duties:
                raise UnusableRow(f"{track.unit.name} is not among the components of {name}")
        if not duties:
            return Test()
        duty = duties[0] if len(duties) == 1 else self._guessed(track.unit, entry.time)
        if stage is None:
            stage = self._stage(duty, entry.time)
        return Test(duty.first_check + stage, duty.calendar.coverage, duty.number)

    def _stage(self, duty: Duty, time: float) -> int:
        """The stage of a duty's next test, if it is made at a time."""
        return duty.stage(max(self.passed[duty.number], duty.rounds_by(time) - 1))

    def _guessed(self, unit: Unit, time: float) -> Duty:
        """Which of a unit's several tests was made at a time."""
        duties = self.timetable.of_unit[unit.name]
        planned = self._planned(unit.name, time)
        if planned is None and unit.opportunistic < math.inf:
            self.remarks.guess(f"a reading between dates was taken as one at an opportunity, by {duties[0].name}")
            return duties[0]
        self.remarks.guess(_GUESS)
        return planned or min(duties, key=lambda duty: (duty.calendar.coverage, duty.calendar.interval))

    def count(self, inspected: Sequence[tuple[Track, Test]], time: float, opportunity: bool) -> None:
        for track, test in inspected:
            if test.duty is None:
                continue
            duty = self.timetable.duties[test.duty]
            delay = time - self._next_date(duty)
            leeway = ON_TIME * duty.calendar.interval
            if delay < -leeway and (time == 0 or (opportunity and track.unit.opportunistic < math.inf)):
                continue
            if abs(delay) > leeway and not track.is_first_survey:
                when = f"{span(abs(delay), self.timetable.labels, 3)} {'late' if delay > 0 else 'early'}"
                self.remarks.note(f"{duty.name} came {when}; its calendar goes on")
            self._pass_with_lesser(track.unit, duty, time)

    def _pass_with_lesser(self, unit: Unit, done: Duty, time: float) -> None:
        """Deal with a test's date, and with those of the tests that it makes needless."""
        for duty in self.timetable.of_unit[unit.name]:
            margin = done.calendar.coverage - duty.calendar.coverage
            finds_as_much = margin > 0 or (margin == 0 and not unit.is_read)
            coincides = math.isclose(duty.nearest_date(time), done.nearest_date(time), rel_tol=1e-9)
            if duty is done or finds_as_much or (coincides and duty.number > done.number):
                self._pass(duty, duty.rounds_by(time))

    def maintained(self, track: Track, visit: float, time: float) -> None:
        """A new unit needs none of the tests that are overdue."""
        if track.born == time:
            for duty in self.timetable.of_unit[track.unit.name]:
                self._pass(duty, duty.rounds_by(time * (1 + 1e-9), early=0))

    def next_inspection(self) -> float:
        duties = (duty for own in self.timetable.needed.values() for duty in own)
        return min(map(self._next_date, duties), default=math.inf)

    def standing(self, calendar: Calendar) -> tuple[float, int]:
        passed = (self.passed[duty.number] for duty in self.timetable.duties if duty.calendar is calendar)
        rounds = min(passed, default=0)
        return calendar.first_round + rounds * calendar.interval, rounds

    def awaited_names(self, time: float) -> tuple[str, ...]:
        return tuple(name for name in self.timetable.needed if self._due(name, time))

    def joins(self, track: Track, time: float) -> bool:
        return bool(self._due(track.unit.name, time)) or track.unit.opportunistic < math.inf

    def technique(self, names: Sequence[str], time: float) -> str:
        """Of each unit's tests that are due, the one that finds the most."""
        members: dict[str, list[str]] = {}
        for name in names:
            for duty in (self._due(name, time) or self.timetable.of_unit[name])[:1]:
                members.setdefault(duty.technique(self._stage(duty, time)), []).append(name)
        if len(members) == 1:
            return next(iter(members))
        return "; ".join(f"{technique} for {listed(own, most=_MOST_NAMES)}" for technique, own in members.items())
