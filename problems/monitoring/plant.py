"""The monitoring problem of Nguyen et al. (2019) as a POSMDP with a finite horizon.

The first step runs the new unit for one interval. Every later interval is two steps: inspect, then keep or replace and
run. The unit's age, counted in intervals, is part of the mode.
"""

from functools import cached_property

import attrs
import numpy as np

from wearwise.planning import POSMDP, Action
from wearwise.planning.size import refuse_beyond_memory
from wearwise.problems.common.bands import Bands, count_periods, noise_for
from wearwise.problems.monitoring.keys import Keys, Technique
from wearwise.spec.errors import Fault, InputError
from wearwise.structures import Wear
from wearwise.structures.layout import Layout

NEW, FAILED, CONDEMNED = "new", "failed", "condemned"
KEEP, REPLACE = "keep", "replace"
NO_CHANCE = 1e-13
"""Ages that a unit reaches with less than this chance share the matrices of the last age before them."""


@attrs.frozen(eq=False, slots=False)
class Plant:
    """The problem on one unit, whose wear is cut into bands."""

    problem: Keys
    bands: Bands

    @property
    def periods(self) -> int:
        """How many intervals there are up to the horizon."""
        return count_periods(self.problem.horizon, self.problem.interval)

    @property
    def last_span(self) -> float:
        """The length of the last interval, which the horizon may cut short."""
        return self.problem.horizon - (self.periods - 1) * self.problem.interval

    @cached_property
    def oldest(self) -> int:
        """The highest age, in intervals, that has a mode of its own."""
        age = 1
        while age < self.periods - 1 and self.bands.unit.survival(age * self.problem.interval) > NO_CHANCE:
            age += 1 + age // 50
        return max(1, min(age, self.periods - 1))

    @cached_property
    def noises(self) -> dict[str, float]:
        """The noise of each technique that the policy may use."""
        return {name: noise for name, noise in self.all_noises.items() if self.problem.technique in (None, name)}

    @cached_property
    def all_noises(self) -> dict[str, float]:
        """The noise of every technique, since a log may name one that the policy does not use."""
        return {name: self._noise(technique) for name, technique in self.problem.techniques.items()}

    def _noise(self, technique: Technique) -> float:
        if technique.accuracy is None:
            return technique.noise or 0.0
        return self.bands.width * noise_for(technique.accuracy)

    def due(self, age: int) -> str:
        """The mode in which a working unit of this age awaits its inspection."""
        return f"due at age {min(age, self.oldest)}"

    def read(self, age: int, reading: int) -> str:
        """The mode after a reading, which is numbered from 0."""
        condemned = self.problem.replace_at is not None and reading + 1 >= self.problem.replace_at
        return CONDEMNED if condemned else f"read at age {min(age, self.oldest)}"

    def refuse_oversize(self) -> None:
        """Count what the model would hold, without building any of it."""
        states = self.bands.states
        techniques = len(self.noises)
        # The pairs of a period and an age that a unit can have in it.
        pairs = float(self.periods) * self.oldest * (1 - self.oldest / (2 * self.periods))
        size = f"{self.periods:,} intervals, {self.oldest:,} ages and {self.bands.count} bands"
        entries = float(self.oldest) * (techniques + 1) * states**2
        remedy = "Use a longer interval, a shorter horizon or fewer bands"
        refuse_beyond_memory(pairs * (techniques + 2) * states, entries, size, remedy, 2 * pairs)

    def posmdp(self) -> POSMDP:
        """The model, with only those actions that `technique` and `replace_at` leave open."""
        self.refuse_oversize()
        problem, states = self.problem, self.bands.states
        replace = self._run(REPLACE, 0, problem.preventive.cost)
        corrective = Action(REPLACE, np.full(states, -problem.corrective.cost), duration=0.0, next_mode=NEW)
        actions = {NEW: [self._run("run", 0)], FAILED: [corrective]}
        if problem.replace_at is not None:
            actions[CONDEMNED] = [replace]
        for age in range(1, self.oldest + 1):
            actions[self.due(age)] = [self._inspect(name, age) for name in self.noises]
            if (mode := self.read(age, 0)) != CONDEMNED:
                keep = self._run(KEEP, age)
                actions[mode] = [keep, replace] if problem.replace_at is None else [keep]
        return POSMDP(np.arange(states) == 0, actions, horizon=2 * self.periods - 1, costs=True)

    def _run(self, name: str, age: int, cost: float = 0.0) -> Action:
        """Pay `cost`, run a unit of this age for one interval, and see whether it has failed."""
        problem, bands = self.problem, self.bands
        time = age * problem.interval
        rewards = {
            span: -cost - problem.downtime_cost * bands.downtime(time, span, problem.time_step)
            for span in {problem.interval, self.last_span}
        }
        has_failed = np.arange(bands.states) == bands.count
        return Action(
            name,
            reward=rewards[problem.interval],
            transition=bands.transition(time, problem.interval),
            observation=np.eye(2)[has_failed.astype(int)],
            duration=problem.interval,
            next_mode=(self.due(age + 1), FAILED),
            last_reward=rewards[self.last_span],
        )

    def _inspect(self, name: str, age: int) -> Action:
        reward = np.full(self.bands.states, -self.problem.techniques[name].cost)
        reading = self.bands.reading(age * self.problem.interval, self.noises[name])
        after = [self.read(age, band) for band in range(self.bands.states)]
        return Action(name, reward, observation=reading, duration=0.0, next_mode=after)


def resolve(layout: Layout, problem: Keys) -> Plant:
    """The problem on a system's only unit. Raises `InputError` for a misfit, or for too large a model."""
    plant = Plant(problem, Bands(_only_wear(layout), problem.bands))
    try:
        plant.refuse_oversize()
    except InputError as error:
        raise InputError(*(fault.under("horizon") for fault in error.faults)) from None
    return plant


def _only_wear(layout: Layout) -> Wear:
    name, model = next(iter(layout.units.items()), ("", None))
    if model is None or len(layout.units) > 1:
        reason = f"monitoring takes one unit, and the system has {len(layout.units)}"
    elif (wear := model.as_wear()) is None:
        reason = f"{name} has no wear to cut into bands"
    elif not _only_grows(wear):
        reason = f"the wear of {name} can fall as well as grow, so it cannot be cut into bands"
    else:
        return wear
    all_chains = all(model.as_chain() is not None for model in layout.units.values())
    other = "bi-level" if all_chains else "maintenance"
    raise InputError(Fault(f"{reason}; use the kind {other!r}", ("kind",)))


def _only_grows(wear: Wear) -> bool:
    process = wear.as_process()
    return wear.monotone and (process is None or process.family != "wiener")
