"""The events that a sample may have missed, and how much each would add.

The scatter of the paths says nothing of an event that none of them holds, and too little of one that few do. So every
error also allows for two more of the largest event that the study can make, as Agresti and Coull (1998) do for a
proportion. Where that event is common, this adds nothing that shows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.plant import Plant, Unit, Work
from wearwise.problems.maintenance.rules import CORRECTIVE_JOB, PREVENTIVE_JOB
from wearwise.problems.maintenance.simulation.sample import Sample
from wearwise.problems.maintenance.simulation.tails import chain_memory, life_tail, tail, time_to_find
from wearwise.problems.maintenance.simulation.waits import time_in_queues
from wearwise.spec.errors import listed
from wearwise.structures.distributions import Array, expectation, floats, random_law

ALLOWED_FOR = 2.0  # events
_HEAVY = 4.0  # times the usual size, from which an event is put down to a heavy tail


class Event(NamedTuple):
    """One sort of event, such as a repair of any copy of one component.

    seen: how often the sample holds it.
    size: what one of them adds to each tally. With a heavy tail, what the first one beyond those seen would add.
    most: the largest number that the sample could be expected to hold, where the laws give one.
    length: the time that one of them takes up.
    heavy: what has a heavy tail, in words, if that is what sets the size.
    preventive_on, failure_of: the unit, if it is preventive work or a failure.
    weighted: whether it is the largest of some trees of paths. Its `name` is then that of the tally, and `seen` is
        how many like it would make up the whole.
    """

    name: str
    seen: float
    size: Array
    most: float = math.inf
    length: float = 0.0
    heavy: str = ""
    preventive_on: Unit | None = None
    failure_of: Unit | None = None
    weighted: bool = False

    def share_of(self, time: float) -> float:
        """The share of a sample's time that the events which are allowed for would take up."""
        return math.sqrt(min(ALLOWED_FOR, self.most)) * self.length / time

    def amount(self, weights: Array) -> float:
        """By how much one of them changes the sum of a metric's tallies."""
        return abs(float(weights @ self.size))

    def allowance(self, weights: Array) -> float:
        """The standard error that it adds to the sum of a metric's tallies."""
        return math.sqrt(min(ALLOWED_FOR, self.most)) * self.amount(weights)


def events(plant: Plant, sample: Sample, window: float) -> list[Event]:
    """Every sort of event that can add to the tallies of a path, which is measured for `window`."""
    found = [*_inspections(plant), *_common_causes(plant, sample, window)]
    for unit, rows in plant.like_units:
        found += _UnitEvents(plant, unit, rows, sample, window)
    if not plant.layout.monotone:  # it may then stay down with no unit in repair
        found.append(Event("an outage", math.inf, _size({m.DOWNTIME: sample.mean[m.TIME]})))
    effects = _effects(plant, window)
    return [event._replace(size=event.size @ effects) for event in found]


def _effects(plant: Plant, window: float) -> Array:
    """The matrix that takes what an event could add in any plant to what it can add to each tally in this one."""
    effects = np.eye(m.TALLIES)
    effects[m.DOWNTIME, m.DOWNTIME] = plant.can_be_down
    effects[m.DOWNTIME, m.SHORTFALL] = plant.can_be_down or plant.can_lose_production
    effects[m.FAILURES, m.FAILURES] = plant.can_go_down
    effects[m.FAILURES, m.HIDDEN_FAILURES] = plant.can_go_down and _can_go_down_unseen(plant)
    if annuity := m.prices(plant).annuity:  # at most, it comes at time 0
        effects[:, m.EQUIVALENT] = effects @ m.weights(plant)["cost_rate"] * window / annuity
    return effects


def _can_go_down_unseen(plant: Plant) -> bool:
    """A member of a standby group fails unseen only while it waits, which matters at once only with a common cause."""
    hidden = (unit for unit in plant.units if unit.diagnosed < 1 or (unit.hidden and unit.chain))
    return any(unit.standby is None or plant.own_failures(unit).share < 1 for unit in hidden)


def _size(amounts: dict[int, float]) -> Array:
    size = np.zeros(m.TALLIES)
    size[list(amounts)] = list(amounts.values())
    return size


def _time_to_repair(plant: Plant, unit: Unit) -> float:
    """How long a failure can keep the system down before its repair starts. One in standby is found when it matters."""
    return (0.0 if unit.standby else time_to_find(plant, unit)) + time_in_queues(plant, unit)


def _inspections(plant: Plant) -> Iterator[Event]:
    for number, calendar in enumerate(plant.calendars):
        if calendar.first_round < (plant.policy.horizon or math.inf):
            inspected = (unit.checks[number] for unit, _ in plant.like_units if unit.checks[number])
            costs = (checks[stage].cost for checks in inspected for stage in calendar.inspection.stages_used)
            size = calendar.inspection.setup_cost + max(costs, default=0.0)
            outage = expectation(calendar.duration)
            yield Event("an inspection", math.inf, _size({m.INSPECTION: size, m.DOWNTIME: outage}))


def _common_causes(plant: Plant, sample: Sample, window: float) -> Iterator[Event]:
    for cause, seen in zip(plant.causes, sample.strikes, strict=True):
        members = [unit for unit in plant.units if unit.name in cause.of]
        outage = max(_time_to_repair(plant, unit) + expectation(unit.corrective.duration) for unit in members)
        size = {
            m.DOWNTIME: min(outage, window),
            m.FAILURES: 1.0,
            m.CORRECTIVE: sum(unit.corrective.cost for unit in members),
            m.SETUP: max(unit.corrective.setup_cost for unit in members),
        }
        most = cause.rate * sample.time
        yield Event(f"the common cause of {listed(cause.of, most=4)}", seen, _size(size), most)


class _UnitEvents:
    """The events of some units that are alike: their failures, their preventive jobs and their degraded spells."""

    def __init__(self, plant: Plant, unit: Unit, rows: list[int], sample: Sample, window: float) -> None:
        self.plant, self.unit, self.sample, self.window = plant, unit, sample, window
        self.copies = len(rows)
        self.name = unit.name if len(rows) == 1 else f"{unit.name} or its copies"
        self.jobs = sample.jobs[rows].sum(axis=0)
        self.cycle = sample.time * len(rows) / max(self.jobs.sum(), 1)

    def __iter__(self) -> Iterator[Event]:
        unit, horizon = self.unit, self.plant.policy.horizon or math.inf
        if unit.can_fail:
            yield self._job(f"a failure of {self.name}", unit.corrective, CORRECTIVE_JOB, self._most_failures())
        if (
            unit.is_read
            or min(unit.age, unit.opportunistic_age) - unit.model.starting_age < horizon
            or unit.every < horizon
        ):
            yield self._job(f"preventive work on {self.name}", unit.preventive, PREVENTIVE_JOB, self._most_by_age())
        if unit.chain and (self.plant.policy.demand is not None or self.plant.can_lose_production):
            spell = min(self._relaxation(), self.window)
            lost = {m.SHORTFALL: spell} if self.plant.policy.demand is None else {m.DOWNTIME: spell, m.FAILURES: 1.0}
            yield Event(f"a degraded spell of {self.name}", math.inf, _size(lost))

    def _relaxation(self) -> float:
        """The time scale of a Markov unit's slowest move, a seventh of the time in which all but exp(−7) is gone."""
        return chain_memory(self.plant, self.unit) / 7

    @property
    def _lives(self) -> float:
        """How many lives the units have begun."""
        return float(self.jobs.sum() + self.sample.paths * self.copies)

    @property
    def _lives_are_plain(self) -> bool:
        """Whether each life starts at age 0, and ends at the age limit at the latest."""
        unit = self.unit
        return unit.always_renewed and not (unit.model.starting_age or time_in_queues(self.plant, unit))

    def _most_failures(self) -> float:
        model, name = self.unit.model, self.unit.name
        if self.unit.standby and self.unit.standby.start_failure:
            return math.inf
        if model.constant_rate is not None:
            return model.constant_rate * self.sample.time * self.copies
        lifetime, longest = (
            model.as_lifetime(),
            min(self.unit.age, self.unit.every, self.plant.policy.horizon or math.inf),
        )
        if lifetime is None or longest == math.inf or not self._lives_are_plain:
            return math.inf
        shocks = sum(shock.rate for shock in self.plant.layout.shocks if name in shock.targets) * self.sample.time
        return float(self._lives * lifetime.cumulative(longest)) + shocks * self.copies

    def _most_by_age(self) -> float:
        lifetime = self.unit.model.as_lifetime()
        if lifetime is None or self.unit.is_read or self.unit.every < math.inf or not self._lives_are_plain:
            return math.inf
        return float(self._lives * lifetime.survival(min(self.unit.age, self.unit.opportunistic_age)))

    def _long_life(self) -> float:
        """By how much the first life that is longer than all those seen would exceed them."""
        if self.plant.policy.horizon is not None:
            return 0.0
        life = life_tail(self.plant, self.unit)
        return min(life.unseen_excess(self.jobs.sum()) if life else self._relaxation(), self.window)

    def _own_rates(self) -> Array:
        """About what one of the units adds to each tally in a unit of time."""
        rates = self.sample.mean[: m.TALLIES] / self.sample.mean[m.TIME]
        own = _size({m.INSPECTION: rates[m.INSPECTION] / len(self.plant.units)})
        for job, work in ((PREVENTIVE_JOB, self.unit.preventive), (CORRECTIVE_JOB, self.unit.corrective)):
            own += self._plain_size(work, job) * self.jobs[job] / (self.sample.time * self.copies)
        return floats(np.minimum(own, rates))

    def _wait(self, job: int) -> float:
        waits = _time_to_repair(self.plant, self.unit)
        return waits if job == CORRECTIVE_JOB else 0.0

    def _plain_size(self, work: Work, job: int) -> Array:
        """What a job of the usual length adds to each tally, at most."""
        corrective = job == CORRECTIVE_JOB
        size = {
            m.DOWNTIME: min(self._wait(job) + expectation(work.duration), self.window),
            m.FAILURES: corrective,
            m.CORRECTIVE if corrective else m.PREVENTIVE: work.cost,
            m.SETUP: work.setup_cost,
        }
        return _size(size)

    def _job(self, name: str, work: Work, job: int, most: float) -> Event:
        """A job adds its own cost and downtime. A long job or life also takes the place of the unit's other events."""
        seen = float(self.jobs[job])
        usual = longest = expectation(work.duration)
        if law := random_law(work.duration):
            longest = max(usual, tail(law, self.window).unseen_excess(seen))
        long_life = self._long_life()
        length = min(max(longest, long_life), self.window)
        size = np.maximum(self._plain_size(work, job), self._own_rates() * length)
        size[m.DOWNTIME] = max(size[m.DOWNTIME], min(self._wait(job) + longest, self.window))
        heavy = ""
        if long_life > _HEAVY * self.cycle:
            heavy = f"lives of {self.name}"
        elif longest > _HEAVY * usual:
            heavy = f"jobs on {self.name}"
        event = Event(name, seen, size, most, length, heavy)
        return (
            event._replace(preventive_on=self.unit) if job == PREVENTIVE_JOB else event._replace(failure_of=self.unit)
        )
