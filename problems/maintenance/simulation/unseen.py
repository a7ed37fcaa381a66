"""The events that a sample may have missed, and how much each would add.

The scatter of the paths says nothing of an event that none of them holds, and too little of one that few do. So every
error also allows for two more of the largest event that the study can make, as Agresti and Coull (1998) do for a
proportion. Where that event is common, this adds nothing that shows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearwise.errors import listed
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.simulation import records as r
from wearwise.problems.maintenance.simulation.sample import Sample
from wearwise.problems.maintenance.simulation.tails import chain_memory, life_tail, tail, time_to_find
from wearwise.problems.maintenance.units import Plant, Unit, Work
from wearwise.structures import Distribution, Lifetime, Markov
from wearwise.structures.distributions import Array, expectation

ALLOWED_FOR = 2.0  # events
_HEAVY = 4.0  # times the usual size, from which an event is put down to a heavy tail


class Event(NamedTuple):
    """One sort of event, such as a repair of any copy of one component.

    seen: how often the sample holds it.
    size: what one of them adds to each tally. With a heavy tail, what the first one beyond those seen would add.
    most: the largest number that the sample could be expected to hold, where the laws give one.
    heavy: what has a heavy tail, in words, if that is what sets the size.
    """

    name: str
    seen: float
    size: Array
    most: float = math.inf
    heavy: str = ""

    def allowance(self, weights: Array) -> float:
        """The standard error that it adds to the sum of a metric's tallies."""
        return math.sqrt(min(ALLOWED_FOR, self.most)) * float(weights @ self.size)


def events(plant: Plant, sample: Sample, window: float) -> list[Event]:
    """Every sort of event that can add to the tallies of a path, which is measured for `window`."""
    found = [*_inspections(plant), *_common_causes(plant, sample, window)]
    for unit, rows in plant.like_units:
        found += _UnitEvents(plant, unit, rows, sample, window)
    if not plant.layout.monotone:  # it may then stay down with no unit in repair
        found.append(Event("an outage", math.inf, _size({m.DOWNTIME: sample.mean[m.TIME]})))
    possible = _size(dict.fromkeys(range(m.TALLIES), 1.0))
    possible[m.DOWNTIME] = plant.can_be_down
    possible[m.FAILURES] = plant.can_go_down
    return [event._replace(size=event.size * possible) for event in found]


def _size(amounts: dict[int, float]) -> Array:
    size = np.zeros(m.TALLIES)
    size[list(amounts)] = list(amounts.values())
    return size


def _inspections(plant: Plant) -> Iterator[Event]:
    inspection, horizon = plant.policy.inspection, plant.policy.horizon
    if inspection and (horizon is None or inspection.adapts or inspection.longest < horizon):
        fees = (unit.inspection_costs[stage] for unit, _ in plant.like_units for stage in inspection.stages_used)
        yield Event("an inspection", math.inf, _size({m.INSPECTION: inspection.setup_cost + max(fees)}))


def _common_causes(plant: Plant, sample: Sample, window: float) -> Iterator[Event]:
    for cause, seen in zip(plant.causes, sample.strikes, strict=True):
        members = [unit for unit in plant.units if unit.name in cause.of]
        outage = max(time_to_find(plant, unit) + expectation(unit.corrective.duration) for unit in members)
        size = {
            m.DOWNTIME: min(outage, window),
            m.FAILURES: 1.0,
            m.CORRECTIVE: sum(unit.corrective.cost for unit in members),
            m.SETUP: max(unit.corrective.setup_cost for unit in members),
        }
        most = plant.layout.cause_rate(cause) * sample.time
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
            yield self._job(f"a failure of {self.name}", unit.corrective, r.CORRECT)._replace(
                most=self._most_failures()
            )
        if min(unit.threshold, unit.opportunistic) < math.inf or min(unit.age, unit.opportunistic_age) < horizon:
            yield self._job(f"preventive work on {self.name}", unit.preventive, r.PREVENT)
        if isinstance(unit.model, Markov) and self.plant.policy.demand is not None:
            spell = min(self._relaxation(), self.window)
            yield Event(f"a degraded spell of {self.name}", math.inf, _size({m.DOWNTIME: spell, m.FAILURES: 1.0}))

    def _relaxation(self) -> float:
        """The time scale of a Markov unit's slowest move, a seventh of the time in which all but exp(−7) is gone."""
        return chain_memory(self.plant, self.unit) / 7

    def _most_failures(self) -> float:
        model, horizon = self.unit.model, self.plant.policy.horizon or math.inf
        if model.constant_rate is not None:
            return model.constant_rate * self.sample.time * self.copies
        longest = min(self.unit.age, horizon)
        if longest == math.inf or not isinstance(model, Lifetime) or self.unit.name in self.plant.shock_targets:
            return math.inf
        lives = self.jobs.sum() + self.sample.paths * self.copies
        return float(lives * model.cumulative(longest))

    def _cycles_in_a_long_life(self) -> float:
        """How many cycles the first life that is longer than all those seen would take the place of."""
        if self.plant.policy.horizon is not None:
            return 1.0
        life = life_tail(self.plant, self.unit)
        excess = life.unseen_excess(self.jobs.sum()) if life else self._relaxation()
        return max(1.0, min(excess, self.window) / self.cycle)

    def _job(self, name: str, work: Work, job: int) -> Event:
        seen = float(self.jobs[job])
        usual = longest = expectation(work.duration)
        if isinstance(work.duration, Distribution):
            longest = max(usual, tail(work.duration, self.window).unseen_excess(seen))
        wait = time_to_find(self.plant, self.unit) if job == r.CORRECT else 0.0
        in_a_life = self._cycles_in_a_long_life()
        cycles = max(in_a_life, min(longest, self.window) / self.cycle)
        size = {
            m.DOWNTIME: min(max((wait + usual) * in_a_life, wait + longest), self.window),
            m.FAILURES: cycles * (job == r.CORRECT),
            m.CORRECTIVE if job == r.CORRECT else m.PREVENTIVE: cycles * work.cost,
            m.SETUP: cycles * work.setup_cost,
        }
        heavy = "lives of" if in_a_life > _HEAVY else "jobs on" if longest > _HEAVY * usual else ""
        return Event(name, seen, _size(size), heavy=heavy and f"{heavy} {self.name}")
