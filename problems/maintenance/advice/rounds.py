"""The schedule of the key `inspection`: rounds of all the units, whose interval may adapt and start again."""

import math
import re
from collections.abc import Mapping, Sequence

from wearwise.contracts.advice import Entry
from wearwise.contracts.display import span
from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.advice.schedule import EARLIEST, ON_TIME, Remarks, Schedule, is_reached
from wearwise.problems.maintenance.advice.tracks import Test, Track, UnusableRow
from wearwise.problems.maintenance.plant import Calendar, Plant
from wearwise.spec.errors import unknown


class Stages:
    """The calendar and its techniques, which a whole fleet shares. `labels` has the study's units."""

    def __init__(self, plant: Plant, labels: Mapping[str, str]) -> None:
        self.plant, self.labels = plant, labels
        self.calendar = plant.calendars[0] if plant.calendars else None
        self._ends = self.calendar.stage_ends if self.calendar else []
        stages = range(len(self.calendar.inspection.stages) if self.calendar else 0)
        self.techniques = [self._technique(stage) for stage in stages]
        self.tests = [Test(stage) for stage in stages or [0]]

    def _technique(self, stage: int) -> str:
        exact = all(unit.stages[stage].exact for unit in self.plant.units)
        return f"stage {stage + 1} ({'exact' if exact else 'quick'})"

    def after(self, rounds: int) -> int:
        """The stage that follows so many rounds."""
        return int(rules.stage_after(rounds, self._ends, 0, len(self._ends)))

    def named(self, text: str) -> int:
        """The stage that a log names by its number, or as quick or exact."""
        number = re.match(r"(?:stage ?)?(\d+)", text, re.IGNORECASE)
        wanted = f"stage {int(number[1])} " if number else f"({text.lower()})"
        found = [stage for stage, name in enumerate(self.techniques) if wanted in name]
        if len(found) != 1:
            raise UnusableRow(unknown("technique", text, self.techniques))
        return found[0]


class Rounds(Schedule):
    """The rounds of one asset.

    origin: when the schedule began, or the latest round.
    ratios: of each reading of that round, after maintenance, to its threshold.
    seen: when each unit was read for the round that is under way.
    """

    def __init__(self, stages: Stages, tracks: Sequence[Track], remarks: Remarks) -> None:
        self.stages, self.tracks, self.remarks = stages, tracks, remarks
        self.calendar = stages.calendar
        self.rounds, self.origin = 0, 0.0
        self.ratios: dict[str, float] = {}
        self.seen: dict[str, float] = {}

    def _keeps_dates(self) -> bool:
        """Whether the rounds have fixed dates, however early or late the last one was."""
        calendar = self.calendar
        return calendar is not None and calendar.inspection.fixed_calendar and not calendar.inspection.adapts

    def _leeway(self) -> float:
        return ON_TIME * self.calendar.interval if self.calendar else 0.0

    def _awaited(self, time: float) -> list[Track]:
        """The units that the round at `time` has still to cover."""
        inspected = (track for track in self.tracks if track.unit.hidden or track.unit.is_read)
        return [track for track in inspected if track.unit.name not in self.seen and not _is_busy(track, time)]

    def covered_by(self, entry: Entry) -> Sequence[Track]:
        return self.tracks

    def test_of(self, track: Track, entry: Entry) -> Test:
        planned = self.stages.after(self.rounds)
        named = self.stages.named(entry.technique) if entry.technique else planned
        if named != planned:
            self.remarks.note(f"the policy's technique was {self.stages.techniques[planned]}; the log's was used")
        return self.stages.tests[named]

    def count(self, inspected: Sequence[tuple[Track, Test]], time: float, opportunity: bool) -> None:
        """Add readings to the round that is under way, and close it once it has covered every unit."""
        between_rounds = opportunity and time < self.next_inspection() - self._leeway()
        is_new = time <= 0 and not any(track.found_worn for track in self.tracks)
        if (calendar := self.calendar) is None or is_new or between_rounds:
            return
        self.seen.update((track.unit.name, time) for track, _ in inspected)
        if self._awaited(time):
            return
        began = min(self.seen.values())
        if began > 0 and not any(track.is_first_survey for track in self.tracks):
            self._note_delay(began - self.next_inspection())
        self.rounds = math.floor(began / calendar.interval + EARLIEST) if self._keeps_dates() else self.rounds + 1
        self.ratios = {track.unit.name: track.ratio for track in self.tracks if track.unit.name in self.seen}
        self.origin = began
        self.seen = {}
        for track in self.tracks:
            track.in_round = track.unit.name in self.ratios

    def _note_delay(self, delay: float) -> None:
        if abs(delay) > self._leeway():
            when = f"{span(abs(delay), self.stages.labels, 3)} {'late' if delay > 0 else 'early'}"
            effect = "the calendar goes on" if self._keeps_dates() else "the next counts from it"
            self.remarks.note(f"the inspection came {when}; {effect}")

    def maintained(self, track: Track, visit: float, time: float) -> None:
        if track.in_round and visit <= track.read_at:
            self.ratios[track.unit.name] = track.ratio
        renewed = sum(other.renewed_at_visit == visit for other in self.tracks)
        calendar = self.calendar
        if calendar and rules.schedule_restarts(renewed, len(self.tracks), calendar.inspection.fixed_calendar):
            self.rounds, self.origin = 0, time
            self.ratios, self.seen = {}, {}

    def next_inspection(self) -> float:
        if (calendar := self.calendar) is None:
            return math.inf
        if self._keeps_dates():
            return (self.rounds + 1) * calendar.interval
        worst = max(self.ratios.values(), default=0.0)
        return self.origin + float(rules.next_interval(calendar.interval, *calendar.adaptation, worst))

    def standing(self, calendar: Calendar) -> tuple[float, int]:
        return self.next_inspection(), self.rounds

    def awaited_names(self, time: float) -> tuple[str, ...]:
        return tuple(track.unit.name for track in self._awaited(self.next_inspection())) if self.seen else ()

    def joins(self, track: Track, time: float) -> bool:
        called_for = is_reached(self.next_inspection(), time) or track.unit.opportunistic < math.inf
        return called_for and track.unit.name not in self.seen

    def technique(self, names: Sequence[str], time: float) -> str:
        techniques = self.stages.techniques
        return techniques[self.stages.after(self.rounds)] if len(techniques) > 1 else ""


def _is_busy(track: Track, time: float) -> bool:
    """Whether a unit has work due, and so is not inspected."""
    return bool(track.job and not track.optional) or is_reached(track.limit, time)
