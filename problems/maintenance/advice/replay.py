"""Following a policy along a log: what is known of each unit, and what the policy does next."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import attrs

from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.contracts.display import span
from wearwise.problems.maintenance.advice.tracks import (
    FAILED_WORDS,
    WORKING_WORDS,
    Impossible,
    Track,
    WearTrack,
    track_maker,
)
from wearwise.problems.maintenance.keys import AdaptiveInterval
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import quoted, unknown

_SOON = 1 + 1e-9
_ON_TIME = 0.1
"""The share of an interval by which an inspection may be early or late without remark."""
_NOTES_KEPT = 3


class Plan(NamedTuple):
    action: str
    due: float
    components: tuple[str, ...] = ()
    also: tuple[tuple[str, tuple[str, ...]], ...] = ()
    technique: str = ""


class Rules:
    """What all the assets of a fleet share."""

    def __init__(self, plant: Plant, units: Mapping[str, str]) -> None:
        self.plant, self.labels, self.inspection = plant, units, plant.policy.inspection
        self.makers = [track_maker(unit) for unit in plant.units]
        self.places = {unit.name: place for place, unit in enumerate(plant.units)}
        self.opportunities = any(min(u.opportunistic, u.opportunistic_age) < math.inf for u in plant.units)
        stages = self.inspection.stages if self.inspection else ()
        self.stage_ends = list(accumulate(stage.count or 0 for stage in stages[:-1]))
        exact = [all(unit.stages[n].exact for unit in plant.units) for n in range(len(stages))]
        self.techniques = [f"stage {n + 1} ({'exact' if is_exact else 'quick'})" for n, is_exact in enumerate(exact)]

    def stage(self, rounds: int) -> int:
        return sum(rounds >= end for end in self.stage_ends)

    def stage_named(self, text: str) -> int:
        number = re.match(r"(?:stage ?)?(\d+)", text, re.IGNORECASE)
        wanted = f"stage {int(number[1])} " if number else f"({text.lower()})"
        if len(found := [n for n, name in enumerate(self.techniques) if wanted in name]) != 1:
            raise Impossible(unknown("technique", text, self.techniques))
        return found[0]

    def replay(self, history: History) -> "Replay | Unusable":
        replay = Replay(self, [make() for make in self.makers], history.now)
        try:
            for time, entries in groupby(history.entries, key=lambda entry: entry.time):
                replay.take_in(time, list(entries))
        except Impossible as reason:
            return Unusable(replay.line, str(reason))
        return replay


def is_read(unit: Unit) -> bool:
    """Whether the policy holds the unit's readings against anything."""
    return min(unit.threshold, unit.opportunistic) < math.inf


@attrs.define
class Replay:
    """origin: when the schedule began, or the latest round of inspections. ratios: of each reading of that round,
    after maintenance, to its threshold. seen: when each unit was read for the round that is under way."""

    rules: Rules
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

    def _on_calendar(self) -> bool:
        inspection = self.rules.inspection
        return inspection is not None and inspection.fixed_calendar and not inspection.adapts

    def _next_inspection(self) -> float:
        if (inspection := self.rules.inspection) is None:
            return math.inf
        if self._on_calendar():
            return (self.rounds + 1) * inspection.longest
        if not isinstance(interval := inspection.interval, AdaptiveInterval):
            return self.origin + interval
        worst = min(max([0.0, *self.ratios.values()]), 1.0)
        return float(self.origin + interval.initial * (1 - interval.shrink * worst**interval.exponent))

    def take_in(self, time: float, entries: Sequence[Entry]) -> None:
        """All the rows of one time, as the policy takes them: what is seen, who joins the visit, and the work."""
        work = [entry for entry in entries if entry.event in ("repair", "replacement")]
        read: list[Track] = []
        for entry in entries[: len(entries) - len(work)]:
            self.line = entry.line
            if not self._is_of_the_new_part(entry, work):
                read += self._observe(entry)
        for entry in work:
            self.line = entry.line
            for track in self._subjects(entry):
                self._order_unplanned(track, time)
        visit = self.rules.opportunities and any(track.job and track.ordered == time for track in self.tracks)
        if read and time > 0 and not (visit and time < self._next_inspection() - self._leeway()):
            self._count_round(read, time)
        if visit:
            self._join(time)
        for entry in work:
            self.line = entry.line
            for track in self._subjects(entry):
                self._maintain(track, entry)

    def _is_of_the_new_part(self, entry: Entry, work: Sequence[Entry]) -> bool:
        """People note a wear of 0 beside a replacement."""
        if entry.reading != 0 or not entry.component or not isinstance(self._subjects(entry)[0], WearTrack):
            return False
        return any(job.event == "replacement" and job.component in ("", entry.component) for job in work)

    def _subjects(self, entry: Entry) -> Sequence[Track]:
        return [self.tracks[self.rules.places[entry.component]]] if entry.component else self.tracks

    def _observe(self, entry: Entry) -> list[Track]:
        """The units that the row counts as an inspection of."""
        word, stage = entry.text.casefold(), self.rules.stage(self.rounds)
        if entry.event == "output" and word not in WORKING_WORDS and entry.component:
            raise Impossible("a maintenance policy takes readings of components, not of the system's output")
        if not entry.component and (entry.event == "failure" or word not in WORKING_WORDS):
            raise Impossible(f"name the component that {quoted(entry.text or 'the failure')} is of")
        if entry.technique and (named := self.rules.stage_named(entry.technique)) != stage:
            self._note(f"the policy's technique was {self.rules.techniques[stage]}; the log's was used")
            stage = named
        counted = []
        for track in self._subjects(entry):
            if entry.event == "failure" or (word in FAILED_WORDS and not track.has_state(word)):
                track.fail(entry.time)
            else:
                overdue = track.job if track.ordered < entry.time and not track.optional else ""
                if not track.inspect(entry, stage) and is_read(track.unit):
                    self._note(f"{track.unit.name} has no reading, so this shows only that it worked")
                    continue
                if overdue:
                    self._note(f"{track.unit.name} was kept where the policy would {overdue} it")
            if entry.event != "failure" or self.rules.plant.policy.hidden:
                counted.append(track)
        return counted

    def _leeway(self) -> float:
        return _ON_TIME * self.rules.inspection.longest if self.rules.inspection else 0.0

    def _awaited(self, time: float) -> list[Track]:
        """The units that the round of inspections at `time` has still to cover."""
        hidden = self.rules.plant.policy.hidden
        return [
            track
            for track in self.tracks
            if track.unit.name not in self.seen and (hidden or is_read(track.unit)) and not self._busy(track, time)
        ]

    @staticmethod
    def _busy(track: Track, time: float) -> bool:
        return bool(track.job and not track.optional) or track.born + track.unit.age <= time * _SOON

    def _count_round(self, read: Sequence[Track], time: float) -> None:
        if (inspection := self.rules.inspection) is None:
            return
        self.seen.update((track.unit.name, time) for track in read)
        if self._awaited(time):
            return
        began, due = min(self.seen.values()), self._next_inspection()
        if abs(began - due) > self._leeway():
            kept = "the calendar goes on" if self._on_calendar() else "the next counts from it"
            when = f"{span(abs(began - due), self.rules.labels, 3)} {'late' if began > due else 'early'}"
            self._note(f"the inspection came {when}; {kept}")
        self.rounds = math.floor(began / inspection.longest + 0.25) if self._on_calendar() else self.rounds + 1
        self.ratios = {t.unit.name: t.ratio for t in self.tracks if t.unit.name in self.seen}
        self.origin, self.seen = began, {}
        for track in self.tracks:
            track.in_round = track.unit.name in self.ratios

    def _order_unplanned(self, track: Track, time: float) -> None:
        """Work that no reading called for is due to age, or is a departure."""
        if track.job:
            return
        limit = track.born + track.unit.age
        track.order("replace", min(limit, time))
        track.unplanned = time * _SOON < limit - _ON_TIME * track.unit.age or limit == math.inf

    def _join(self, time: float) -> None:
        for track in self.tracks:
            aged = track.born + track.unit.opportunistic_age <= time * _SOON
            worn = track.read_at == time and track.reading >= track.unit.opportunistic
            if (aged or worn) and (not track.job or track.unplanned):
                track.order("repair" if worn and track.unit.residual else "replace", time, optional=True)

    def _maintain(self, track: Track, entry: Entry) -> None:
        name, visit = track.unit.name, track.ordered
        if track.unplanned:
            self._note(f"the policy would have left {name} alone")
        if track.maintain(entry.time, entry.event == "replacement"):
            track.renewed_at_visit = visit
        if track.in_round and visit <= track.read_at:
            self.ratios[name] = track.ratio
        inspection = self.rules.inspection
        if all(other.renewed_at_visit == visit for other in self.tracks):
            self.notes = [note for note in self.notes if note.startswith(f"line {self.line}:")]
            if inspection and not inspection.fixed_calendar:
                self.rounds, self.origin, self.ratios, self.seen = 0, entry.time, {}, {}

    def plan(self) -> Plan:
        horizon = self.rules.plant.policy.horizon or math.inf
        plan = self._work_ordered() or self._next_visit()
        return plan if max(plan.due, self.now) * _SOON < horizon else Plan("none", horizon)

    def _work_ordered(self) -> Plan | None:
        """An opportunity lapses once the work that gave it is done and the time has passed."""
        ordered = [track for track in self.tracks if track.job]
        if not any(not track.optional or track.ordered == self.now for track in ordered):
            return None
        due = min((track.ordered for track in ordered if not track.optional), default=self.now)
        return self._visit(due, {track.unit.name: track.job for track in ordered if track.ordered >= due})

    def _next_visit(self) -> Plan:
        inspect = self._next_inspection()
        replace = min(track.born + track.unit.age for track in self.tracks)
        if replace <= inspect * _SOON:
            aged = [track for track in self.tracks if track.born + track.unit.age <= max(replace, self.now) * _SOON]
            return self._visit(replace, {track.unit.name: "replace" for track in aged})
        left = tuple(track.unit.name for track in self._awaited(inspect)) if self.seen else ()
        return Plan("inspect", inspect, left, technique=self._technique())

    def _visit(self, due: float, jobs: dict[str, str]) -> Plan:
        """With all that the policy does at the same visit."""
        time, with_round = max(due, self.now), self._next_inspection() <= due * _SOON
        for track in self.tracks:
            unit = track.unit
            if track.born + min(unit.age, unit.opportunistic_age) <= time * _SOON:
                jobs[unit.name] = "replace"
            elif (unit.opportunistic < math.inf or with_round) and track.read_at < due and unit.name not in self.seen:
                jobs.setdefault(unit.name, "inspect")
        groups = [
            (action, tuple(name for name in self.rules.places if jobs.get(name) == action))
            for action in ("replace", "repair", "inspect")
            if action in jobs.values()
        ]
        if not groups:
            return Plan("none", math.inf)
        return Plan(
            groups[0][0], due, groups[0][1], tuple(groups[1:]), self._technique() * ("inspect" in jobs.values())
        )

    def _technique(self) -> str:
        return self.rules.techniques[self.rules.stage(self.rounds)] if len(self.rules.techniques) > 1 else ""
