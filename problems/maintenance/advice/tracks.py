"""One unit along a log: its age, the work that it awaits, and what has been seen of it since it was new."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.advice import Entry
from wearwise.contracts.display import figure
from wearwise.problems.common.wear_pace import NEW, Reading
from wearwise.problems.maintenance.plant import Unit
from wearwise.spec.errors import quoted, unknown
from wearwise.structures import Markov, Wear

FAILED_WORDS = frozenset({"failed", "fail", "failure", "broken", "dead"})
WORKING_WORDS = frozenset({"", "ok", "okay", "working", "works", "pass", "passed", "good", "fine"})
_SURELY = 7.0
"""No reading is taken to be further than this many standard deviations from the truth."""


class Impossible(Exception):
    """The reason why a row cannot be used."""


class Sight(NamedTuple):
    """The unit worked at `age`. Its `reading`, if any, was made in the stage of that number; then `kept` of its wear
    was left."""

    age: float
    reading: float | None = None
    stage: int = 0
    kept: float = 1.0


@attrs.define
class Track:
    """A unit that is only ever seen to work or to have failed.

    job: what the policy has `ordered` and the log does not yet show. It is `optional` if it only takes an opportunity.
    sights: since it was new, or since its wear was last read exactly.
    """

    unit: Unit
    born: float = 0.0
    failed: bool = False
    job: str = ""
    ordered: float = -math.inf
    optional: bool = False
    unplanned: bool = False
    reading: float = -math.inf
    read_at: float = -math.inf
    in_round: bool = False
    renewed_at_visit: float = math.nan
    sights: list[Sight] = attrs.Factory(list)

    @property
    def ratio(self) -> float:
        """What an adaptive interval takes from this unit."""
        return 0.0

    def has_state(self, word: str) -> bool:
        return False

    def order(self, job: str, time: float, optional: bool = False) -> None:
        self.job, self.ordered, self.optional, self.unplanned = job, time, optional, False

    def fail(self, time: float) -> None:
        if not self.failed:
            self.order("replace", time)
        self.failed, self.read_at, self.reading = True, time, -math.inf

    def inspect(self, entry: Entry, stage: int) -> bool:
        """Take in a row that does not name a failure outright. Returns whether it has a reading."""
        reading, age = self._value(entry), entry.time - self.born
        if reading is not None and self._shows_failure(reading, stage):
            self.fail(entry.time)
            return True
        if self.failed and self.read_at == entry.time:  # the last reading, noted with the failure
            return True
        if self.failed:
            raise Impossible(f"{self.unit.name} works here and had failed before; is a replacement missing?")
        self._admit(Sight(age, reading, stage))
        if reading is None:
            return False
        self.reading, self.read_at, self.in_round = reading, entry.time, False
        self._decide(entry.time)
        return True

    def _decide(self, time: float) -> None:
        unit = self.unit
        enough = unit.residual and unit.residual * self.reading < unit.threshold
        self.order(("repair" if enough else "replace") if self.reading >= unit.threshold else "", time)

    def maintain(self, time: float, replaced: bool) -> bool:
        """Returns whether the unit is new again."""
        self.born, self.failed, self.reading, self.sights = time, False, -math.inf, []
        self.order("", time)
        return True

    def _value(self, entry: Entry) -> float | None:
        if entry.text.casefold() not in WORKING_WORDS:
            raise Impossible(
                f"{self.unit.name} has no wear or states to read: expected ok or failed, got {quoted(entry.text)}"
            )
        self.read_at = entry.time
        return None

    def _shows_failure(self, reading: float, stage: int) -> bool:
        return False

    def _admit(self, sight: Sight) -> None:
        self.sights = [sight]


@attrs.define
class WearTrack(Track):
    """least: the wear is surely at least this. runs: its readings since it was new, split at each repair."""

    least: float = 0.0
    runs: list[list[Reading]] = attrs.Factory(lambda: [[NEW]])

    @property
    def ratio(self) -> float:
        return self.reading / self.unit.threshold if 0 < self.unit.threshold < math.inf else 0.0

    def noise(self, stage: int) -> float:
        return self.unit.stages[stage].noise

    def _value(self, entry: Entry) -> float | None:
        if entry.reading is None and entry.text.casefold() not in WORKING_WORDS:
            raise Impossible(f"expected a reading of wear, or ok or failed, got {quoted(entry.text)}")
        return entry.reading

    def inspect(self, entry: Entry, stage: int) -> bool:
        read = Track.inspect(self, entry, stage)
        if entry.reading is not None:
            self.runs[-1].append(Reading(entry.time - self.born, entry.reading, self.noise(stage), entry.line))
        return read

    def _shows_failure(self, reading: float, stage: int) -> bool:
        model: Wear = self.unit.model  # type: ignore[assignment]
        return reading - _SURELY * self.noise(stage) >= model.failure_level

    def _admit(self, sight: Sight) -> None:
        model: Wear = self.unit.model  # type: ignore[assignment]
        if sight.reading is not None:
            doubt = _SURELY * self.noise(sight.stage)
            if model.monotone and sight.reading + doubt < self.least * (1 - 1e-9):
                raise Impossible(
                    f"the wear of {self.unit.name} only grows and had reached {figure(self.least, 4)}, so it cannot "
                    f"read {figure(sight.reading, 4)}; is a repair or a replacement missing?"
                )
            self.least = max(self.least, sight.reading - doubt)
            if not doubt:
                self.sights = []
        self.sights.append(sight)

    def maintain(self, time: float, replaced: bool) -> bool:
        unit = self.unit
        if replaced or self.failed or not unit.residual:
            self.least, self.runs = 0.0, [[NEW]]
            return Track.maintain(self, time, replaced)
        if unit.preventive.duration and self.job:  # it does not age while it is in repair
            self.born += time - self.ordered
        self.sights.append(Sight(time - self.born, kept=unit.residual))
        # The next run starts from what the repair leaves, if the wear was read just before it.
        left = [Reading(last.age, unit.residual * last.wear, unit.residual * last.noise) for last in self.runs[-1][-1:]]
        self.runs.append([start for start in left if math.isclose(start.age, time - self.born)])
        self.least, self.reading = unit.residual * self.least, unit.residual * self.reading
        self.order("replace" if self.reading >= unit.threshold else "", time)
        return False


@attrs.frozen
class Chain:
    """Of a Markov unit, with its states from best to worst. A set of states is the bits of a number.

    reach: for each state, those that it can come to. sources: for each stage and reading, the states that may give it.
    """

    places: dict[str, int]
    working: int
    reach: list[int]
    sources: list[list[int]]

    @staticmethod
    def of(unit: Unit, model: Markov) -> "Chain":
        order = [list(model.states).index(name) for name in unit.order]
        reach = (model.generator != 0)[np.ix_(order, order)] | np.eye(len(order), dtype=bool)
        for _ in range(len(order).bit_length()):
            reach = reach @ reach
        confusions = [unit.confusion(stage) for stage in range(len(unit.stages))]
        return Chain(
            {name.casefold(): place for place, name in enumerate(unit.order)},
            _bits([model.states[name] > 0 for name in unit.order]),
            [_bits(row.tolist()) for row in reach],
            [[_bits(column.tolist()) for column in matrix.T > 0] for matrix in confusions],
        )


def _bits(flags: list[bool]) -> int:
    return sum(1 << place for place, flag in enumerate(flags) if flag)


@attrs.define
class MarkovTrack(Track):
    """possible: the states that it can have been in at the last sight."""

    chain: Chain = attrs.field(kw_only=True)
    possible: int = 1

    def has_state(self, word: str) -> bool:
        return word in self.chain.places

    def _value(self, entry: Entry) -> float | None:
        place = self.chain.places.get(entry.text.casefold())
        if place is None and entry.text.casefold() not in WORKING_WORDS - {"good", "fine"}:
            raise Impossible(unknown("state", entry.text, self.unit.order))
        return place

    def _shows_failure(self, reading: float, stage: int) -> bool:
        return not self.chain.working >> int(reading) & 1

    def _admit(self, sight: Sight) -> None:
        chain, reached = self.chain, 0
        for state, onward in enumerate(chain.reach):
            reached |= onward * (self.possible >> state & 1)
        self.possible = reached & chain.working
        if sight.reading is not None:
            self.possible &= chain.sources[sight.stage][int(sight.reading)]
            if not self.possible:
                raise Impossible(
                    f"the model gives {self.unit.name} no way to be read as {self.unit.order[int(sight.reading)]} "
                    "after the rows before; is a replacement missing?"
                )
        self.sights.append(sight)

    def maintain(self, time: float, replaced: bool) -> bool:
        self.possible = 1
        return Track.maintain(self, time, replaced)


def track_maker(unit: Unit) -> Callable[[], Track]:
    if isinstance(unit.model, Markov):
        return partial(MarkovTrack, unit, chain=Chain.of(unit, unit.model))
    return partial(WearTrack if isinstance(unit.model, Wear) else Track, unit)
