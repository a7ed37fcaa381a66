"""One unit along a log: its age, the work that it awaits, and what has been seen of it since it was new."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.advice import Entry
from wearwise.contracts.display import figure
from wearwise.contracts.fleet_plan import AssetRecord, Wall
from wearwise.problems.common.wear_pace import NEW, Reading
from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.plant import Check, Unit
from wearwise.spec.errors import quoted, unknown
from wearwise.structures import Wear
from wearwise.structures.models.chain import Chain

FAILED_WORDS = frozenset({"failed", "fail", "failure", "broken", "dead"})
WORKING_WORDS = frozenset({"", "ok", "okay", "working", "works", "pass", "passed", "good", "fine"})
_SURELY = 7.0
"""No reading is taken to be further than this many standard deviations from the truth."""
_GAUGE_ERROR = 0.05
"""A wall that reads thicker than before by up to this share of its nominal thickness was misread, and not rebuilt."""
_PATCH_REMARK = (
    "a repair was taken to restore no wall until a thicker reading shows it; if the wall is new, write replaced or "
    "give --repairs new"
)


class UnusableRow(Exception):
    """The reason why a row cannot be used."""


class Test(NamedTuple):
    """How a unit was inspected. `stage` is a place in `all_checks`, and `duty` the number that its schedule knows."""

    stage: int = 0
    coverage: float = 1.0
    duty: int | None = None


def all_checks(unit: Unit) -> list[Check]:
    """The stages of a unit's first calendar, then those of its second, and so on."""
    return [check for checks in unit.checks for check in checks] or [Check()]


def past_residual(unit: Unit, repairs: str | None) -> float:
    """The share of the age that the past repairs of failures left: as the user says, or else as the study does."""
    return {"new": 0.0, "minimal": 1.0}.get(repairs or "", unit.repair_residual)


class Observation(NamedTuple):
    """The unit worked at `age`.

    reading: what it showed, if anything, in the stage of that number. kept: the share of its wear that was then left.
    """

    age: float
    reading: float | None = None
    stage: int = 0
    kept: float = 1.0


@attrs.define
class Track:
    """What a log has told so far of a unit that is only ever seen to work or to have failed.

    job: "repair" or "replace", which the policy has `ordered` at that time and the log does not yet show.
    optional: whether that job only takes an opportunity.
    unplanned: whether the log has work that the policy did not call for.
    in_round: whether its latest reading belongs to the latest round of inspections.
    observations: since it was new, or since its wear was last read exactly.
    overhauled: when its calendar of work last began. repair_residual: what the log's repair of a failure leaves.
    wall: if its readings are losses of thickness. found_worn: whether its wear is known only from a first reading on.
    passes: the time and the coverage of each partial test that found nothing, since it was last known to work.
    age_when_repaired: what the last repair of a failure left. patched: when its wall last had a repair, if it had.
    remarks: on how the rows since it was new were taken. misread: whether one of them had its wall thicken.
    """

    unit: Unit
    born: float = 0.0
    failed: bool = False
    job: str = ""
    ordered: float = -math.inf
    optional: bool = False
    unplanned: bool = False
    reading: float = rules.NO_READING
    read_at: float = -math.inf
    in_round: bool = False
    renewed_at_visit: float = math.nan
    observations: list[Observation] = attrs.Factory(list)
    passes: list[tuple[float, float]] = attrs.Factory(list)
    job_sort: int = rules.NO_JOB
    overhauled: float = 0.0
    repair_residual: float = 0.0
    wall: Wall | None = None
    found_worn: bool = False
    age_when_repaired: float = 0.0
    patched: float | None = None
    misread: bool = False
    remarks: list[str] = attrs.Factory(list)

    def begin(self, record: AssetRecord) -> None:
        """Take in what is known of the asset besides its rows."""
        self.repair_residual = past_residual(self.unit, record.repairs)
        self.wall, self.found_worn = record.wall, record.found_worn

    @property
    def block(self) -> float:
        """When its work by the calendar is next due."""
        return self.overhauled + self.unit.every

    @property
    def limit(self) -> float:
        """When it is next to be replaced, by age or by the calendar."""
        return min(self.born + self.unit.age, self.block)

    @property
    def ratio(self) -> float:
        """What an adaptive interval takes from this unit."""
        return 0.0

    @property
    def runs(self) -> list[list[Reading]]:
        """Its readings of wear since it was new, split at each repair."""
        return []

    @property
    def is_first_survey(self) -> bool:
        """Whether it is a wall that has just had its first reading. Surveys often begin long after the installation."""
        return self.wall is not None and not self.born and sum(x.line > 0 for run in self.runs for x in run) == 1

    def patch(self, time: float) -> None:
        """Take in the repair of a wall, such as a clamp or a coating."""
        self.patched = time
        self.remarks.append(_PATCH_REMARK)

    def has_state(self, word: str) -> bool:
        """Whether a word of the log is the name of one of its states."""
        return False

    def order(self, job: int, time: float, optional: bool = False) -> None:
        """Note the job that the policy calls for at a time, or that it calls for none."""
        partial_repair = rules.is_partial(job, self.read_at == time, self.unit.residual)
        self.job = "" if job == rules.NO_JOB else "repair" if partial_repair else "replace"
        self.job_sort, self.ordered = job, time
        self.optional = optional
        self.unplanned = False

    def fail(self, time: float) -> None:
        if not self.failed:
            self.order(rules.CORRECTIVE_JOB, time)
        self.failed = True
        self.read_at = time
        self.reading = rules.NO_READING

    def inspect(self, entry: Entry, test: Test) -> bool:
        """Take in a row that does not name a failure outright. Returns whether it has a reading."""
        reading = self._value(entry)
        if reading is not None and self._shows_failure(reading, test.stage):
            self.fail(entry.time)
            return True
        if self.failed and self.read_at == entry.time:  # the last reading, noted with the failure
            return True
        if self.failed:
            raise UnusableRow(f"{self.unit.name} works here and had failed before; is a replacement missing?")
        if reading is None and test.coverage < 1:
            self.passes.append((entry.time, test.coverage))
            return False
        self.passes = []
        self._admit(Observation(entry.time - self.born, reading, test.stage))
        if reading is None:
            return False
        self.reading = reading
        self.read_at = entry.time
        self.in_round = False
        self.order(self._job_for_reading(), entry.time)
        return True

    def _job_for_reading(self) -> int:
        return int(rules.job_after_reading(False, self.reading, self.unit.threshold, self.unit.residual))

    def maintain(self, time: float, replaced: bool) -> bool:
        """Take in work on the unit. Returns whether it is new again."""
        kept = self.repair_residual if self.failed and not replaced else 0.0
        is_planned = not self.failed and self.unit.age == math.inf and not self.unit.is_read
        if not kept and (is_planned or time >= self.overhauled + 0.9 * self.unit.every):
            self.overhauled = time
        self.born = time - kept * (self.ordered - self.born) if kept else time
        self.age_when_repaired, self.patched, self.remarks = time - self.born, None, []
        self.failed = self.found_worn = self.misread = False
        self.reading = rules.NO_READING
        self.observations, self.passes = [], []
        self.order(rules.NO_JOB, time)
        return not kept

    def _value(self, entry: Entry) -> float | None:
        """The reading of a row, as a number; None where it only says that the unit works."""
        if entry.text.casefold() not in WORKING_WORDS:
            raise UnusableRow(
                f"{self.unit.name} has no wear or states to read: expected ok or failed, got {quoted(entry.text)}"
            )
        self.read_at = entry.time
        return None

    def _shows_failure(self, reading: float, stage: int) -> bool:
        return False

    def _admit(self, observation: Observation) -> None:
        """Keep an observation, unless the model rules it out."""
        self.observations = [observation]


@attrs.define
class WearTrack(Track):
    """The track of a unit whose wear is read. Its wear is surely at least `least`; `noises` go by stage."""

    model: Wear = attrs.field(kw_only=True)
    noises: Sequence[float] = attrs.field(kw_only=True)
    least: float = 0.0
    _runs: list[list[Reading]] = attrs.Factory(lambda: [[NEW]])

    @property
    def ratio(self) -> float:
        return float(rules.wear_ratio(self.reading, self.unit.threshold)) if self.unit.threshold else 0.0

    @property
    def runs(self) -> list[list[Reading]]:
        return self._runs

    def _value(self, entry: Entry) -> float | None:
        if entry.reading is None and entry.text.casefold() not in WORKING_WORDS:
            raise UnusableRow(f"expected a reading of wear, or ok or failed, got {quoted(entry.text)}")
        return entry.reading

    def inspect(self, entry: Entry, test: Test) -> bool:
        if entry.reading is not None and self.wall:
            entry = entry._replace(reading=self._loss(entry.reading, entry.line, self.noises[test.stage], self.wall))
        if entry.reading is not None and self._is_first_known(entry.reading, self.noises[test.stage]):
            self._runs, self.least, self.found_worn = [[]], -math.inf, True
        read = Track.inspect(self, entry, test)
        if entry.reading is not None:
            self._runs[-1].append(Reading(entry.time - self.born, entry.reading, self.noises[test.stage], entry.line))
        return read

    def _loss(self, reading: float, line: int, noise: float, wall: Wall) -> float:
        """The loss to go by. A wall that reads thicker than it was has been misread a little, or else rebuilt."""
        thinnest = max((each.wear for each in self._runs[-1] if each.line), default=-math.inf)
        gain = thinnest - reading
        is_slight = gain <= max(_GAUGE_ERROR * wall.nominal, _SURELY * noise)
        if self.patched is not None and (self.failed or not is_slight) and reading < self.model.failure_level:
            self.maintain(self.patched, replaced=True)
            self.found_worn = True
            self.remarks.append(f"line {line}: the wall is thicker after its repair, and is followed from this reading")
        elif gain > 1e-9 and is_slight and not noise and self.model.monotone:
            self.remarks.append(
                f"line {line}: the wall reads {figure(gain, 3)} thicker than before, which was taken as an error of "
                f"the gauge, so it is held at {figure(wall.nominal - thinnest, 4)}"
            )
            self.misread = True
            return thinnest
        return reading

    def _is_first_known(self, reading: float, noise: float) -> bool:
        """Whether growth counts from this reading: the unit's start is unknown, or its wall was never at nominal."""
        is_thicker = self.wall is not None and reading < -3 * noise
        return self._runs == [[NEW]] and (self.found_worn or is_thicker)

    def _shows_failure(self, reading: float, stage: int) -> bool:
        return reading - _SURELY * self.noises[stage] >= self.model.failure_level

    def _admit(self, observation: Observation) -> None:
        if (reading := observation.reading) is not None:
            doubt = _SURELY * self.noises[observation.stage]
            if self.model.monotone and reading + doubt < self.least - 1e-9 * abs(self.least):
                if self.wall:
                    thinnest, read = (figure(self.wall.nominal - loss, 4) for loss in (self.least, reading))
                    raise UnusableRow(
                        f"the wall was down to {thinnest}, so it cannot read {read}; is a replacement missing, or does "
                        "the study lack the noise of the readings?"
                    )
                raise UnusableRow(
                    f"the wear of {self.unit.name} only grows and had reached {figure(self.least, 4)}, so it cannot "
                    f"read {figure(reading, 4)}; is a repair or a replacement missing?"
                )
            self.least = max(self.least, reading - doubt)
            if not doubt:  # an exact reading makes the earlier ones needless
                self.observations = []
        self.observations.append(observation)

    def maintain(self, time: float, replaced: bool) -> bool:
        if replaced or self.failed or not self.unit.residual:
            self.least = 0.0
            self._runs = [[NEW]]
            return Track.maintain(self, time, replaced)
        self._repair(time)
        return False

    def _repair(self, time: float) -> None:
        """Take in a partial repair. If the policy would have replaced the unit instead, it still does."""
        residual = self.unit.residual
        if self.unit.preventive.duration and self.job:  # it does not age while it is in repair
            self.born += time - self.ordered
        age = time - self.born
        self.observations.append(Observation(age, kept=residual))
        self.passes = []
        # The next run starts from what the repair leaves, if the wear was read just before it.
        just_read = [last for last in self._runs[-1][-1:] if math.isclose(last.age, age)]
        self._runs.append([Reading(last.age, residual * last.wear, residual * last.noise) for last in just_read])
        too_worn = self._job_for_reading() == rules.CORRECTIVE_JOB
        self.least *= residual
        self.reading *= residual
        self.order(rules.CORRECTIVE_JOB if too_worn else rules.NO_JOB, time)


@attrs.frozen
class StateSets:
    """Which states of a chain are possible after what. A set of states is the bits of a number, the best first.

    places: each state's place, by its name in lower case.
    reach: for each state, those that it can come to.
    sources: for each stage and reading, the states that may give it.
    """

    places: dict[str, int]
    working: int
    reach: list[int]
    sources: list[list[int]]

    @staticmethod
    def of(unit: Unit, chain: Chain) -> "StateSets":
        size = len(chain.states)
        reach = (chain.moves > 0) | np.eye(size, dtype=bool)
        for _ in range(size.bit_length()):
            reach = reach @ reach
        confusions = [check.confusion(size) for check in all_checks(unit)]
        return StateSets(
            places={name.casefold(): place for place, name in enumerate(chain.states)},
            working=_bits((chain.levels > 0).tolist()),
            reach=[_bits(row.tolist()) for row in reach],
            sources=[[_bits(column.tolist()) for column in matrix.T > 0] for matrix in confusions],
        )

    def reached_from(self, states: int) -> int:
        """The working states that can follow any of these."""
        reached = 0
        for state, onward in enumerate(self.reach):
            if states >> state & 1:
                reached |= onward
        return reached & self.working


def _bits(flags: list[bool]) -> int:
    return sum(1 << place for place, flag in enumerate(flags) if flag)


@attrs.define
class ChainTrack(Track):
    """The track of a unit whose state is read. `possible` has the states that it can have been in when last seen."""

    sets: StateSets = attrs.field(kw_only=True)
    possible: int = 1

    def has_state(self, word: str) -> bool:
        return word in self.sets.places

    def _value(self, entry: Entry) -> float | None:
        place = self.sets.places.get(entry.text.casefold())
        if place is None and entry.text.casefold() not in WORKING_WORDS - {"good", "fine"}:
            raise UnusableRow(unknown("state", entry.text, self.unit.order))
        return place

    def _shows_failure(self, reading: float, stage: int) -> bool:
        return not self.sets.working >> int(reading) & 1

    def _admit(self, observation: Observation) -> None:
        self.possible = self.sets.reached_from(self.possible)
        if observation.reading is not None:
            state = int(observation.reading)
            self.possible &= self.sets.sources[observation.stage][state]
            if not self.possible:
                raise UnusableRow(
                    f"the model gives {self.unit.name} no way to be read as {self.unit.order[state]} "
                    "after the rows before; is a replacement missing?"
                )
        self.observations.append(observation)

    def maintain(self, time: float, replaced: bool) -> bool:
        self.possible = 1
        return Track.maintain(self, time, replaced)


def track_maker(unit: Unit) -> Callable[[], Track]:
    """A function that gives the track of this unit when new, for each asset."""
    if unit.chain:
        return partial(ChainTrack, unit, sets=StateSets.of(unit, unit.chain))
    if wear := unit.model.as_wear():
        return partial(WearTrack, unit, model=wear, noises=[check.noise for check in all_checks(unit)])
    return partial(Track, unit)
