"""Many copies of a system that nobody maintains, simulated event by event.

No transition matrix and no decision diagram is used, so the simulation can check the methods that use them.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.common.support import AGES, COMMON_CAUSES, PLAIN_SYSTEM, SHOCKS, SPREAD
from wearwise.spec.errors import Fault, InputError
from wearwise.structures import Component
from wearwise.structures.ages import age_obstacle, starting_chances
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout, fixed_failure
from wearwise.structures.models.chain import Chain
from wearwise.structures.sampling import Indices, draw_columns, draw_waits

MOST_JUMPS = 20_000  # of one component on one path
UNMAINTAINED_SYSTEM = PLAIN_SYSTEM | AGES | SPREAD | COMMON_CAUSES | SHOCKS
"""The system's keys that the methods without maintenance know. Their kinds refuse any shock whose rate is above 0."""

States = NDArray[np.int16]
_FAILED = 1  # the second state of a unit that has two


class TooManyJumps(InputError):
    """A component moves too often to be followed up to the time that is asked for."""


def can_follow(model: Component) -> bool:
    """Whether the model tells how its state moves on from any state: as a chain, as a lifetime, or not at all."""
    return model.as_chain() is not None or model.as_lifetime() is not None or not model.depends_on_time


def age_faults(layout: Layout) -> Iterator[Fault]:
    """What is wrong with the components' starting ages."""
    for name, copies in layout.copies.items():
        if copies and (reason := age_obstacle(layout.units[copies[0]])):
            yield Fault(f"{name} cannot start at an age of {layout.units[copies[0]].starting_age:g}: {reason}")


class UnmaintainedPaths:
    """Independent paths of one system: from time 0, or from the time `age` and the given `states`.

    states: a row for each unit and a column for each path.
    due: when each unit next moves, and in further rows when each common cause strikes.
    events: how many have happened so far, on all paths together.
    """

    def __init__(
        self, layout: Layout, paths: int, random: np.random.Generator, age: float = 0.0, states: States | None = None
    ) -> None:
        self.layout = layout
        self.random = random
        self.events = 0
        row_of = {unit: row for row, unit in enumerate(layout.units)}
        self._cause_members = [[row_of[unit] for unit in cause.of] for cause in layout.common_causes]
        self._with_causes = {unit for cause in layout.common_causes for unit in cause.of}
        self._chains: dict[int, Chain] = {}
        self.states = np.zeros((len(row_of), paths), np.int16) if states is None else states
        self.due = np.full((len(row_of) + len(layout.common_causes), paths), np.inf)
        for unit, row in row_of.items():
            self._start(unit, row, age, is_new=states is None)
        for row, cause in enumerate(layout.common_causes, len(row_of)):
            self.due[row] = age + draw_waits(np.full(paths, layout.cause_rate(cause)), random)
            if states is None and layout.strikes_at_start(cause):
                struck = random.random(paths) < layout.cause_chance(cause)
                for unit in cause.of:
                    self.states[row_of[unit], struck] = _FAILED

    def _start(self, unit: str, row: int, age: float, is_new: bool) -> None:
        """Draw the time of a unit's first move on each path, or its state if it never moves."""
        model = self.layout.units[unit]
        paths = self.due.shape[1]
        own_share = self.layout.own_share(unit) if unit in self._with_causes else 1.0
        if chain := model.as_chain():
            if is_new and model.starting_age:
                self.states[row] = draw_columns(starting_chances(model)[None], np.zeros(paths, np.intp), self.random)
            self._chains[row] = chain.scaled(own_share)
            self.due[row] = age + self._chains[row].draw_stays(self.states[row].astype(np.intp), self.random)
        elif unit in self._with_causes and model.depends_on_time:
            own_rate = own_share * (model.constant_rate or 0)
            self.due[row] = age + draw_waits(np.full(paths, own_rate), self.random)
        elif lifetime := model.as_lifetime():
            self.due[row] = age + lifetime.draw_remaining_lives(np.full(paths, model.starting_age + age), self.random)
        elif model.depends_on_time:
            raise InputError(f"{unit} cannot be simulated: its model is no lifetime, Markov chain or fixed chance")
        elif is_new and unit in self._with_causes:
            self.states[row] = self.random.random(paths) < own_share * (fixed_failure(model) or 0)
        elif is_new:
            self.states[row] = draw_columns(model.probabilities(0)[None], np.zeros(paths, np.intp), self.random)

    def _handle(self, row: int, paths: Indices) -> None:
        """Let the event that is due in a row of `due` happen on these paths."""
        self.events += len(paths)
        if chain := self._chains.get(row):
            entered = chain.draw_jumps(self.states[row, paths].astype(np.intp), self.random)
            self.states[row, paths] = entered
            self.due[row, paths] += chain.draw_stays(entered, self.random)
            return
        self.due[row, paths] = np.inf
        units = len(self.states)
        failing = [row] if row < units else self._cause_members[row - units]
        for unit in failing:
            self.states[unit, paths] = _FAILED
            self.due[unit, paths] = np.inf

    def run_until(self, time: float) -> None:
        """Let all events happen that are due by a time."""
        for row in range(len(self.due)):
            paths = np.flatnonzero(self.due[row] <= time)
            for _ in range(MOST_JUMPS):
                if not len(paths):
                    break
                self._handle(row, paths)
                paths = paths[self.due[row, paths] <= time]
            else:
                raise TooManyJumps(f"a component changes state more than {MOST_JUMPS:,} times on one simulated path")

    def step(self) -> Array:
        """Let each path's next event happen. Returns its time, which is infinite if there is none."""
        rows = self.due.argmin(axis=0)
        times = floats(self.due.min(axis=0))
        for row in np.unique(rows).tolist():
            self._handle(row, np.flatnonzero((rows == row) & np.isfinite(times)))
        return times

    def keep(self, paths: NDArray[np.bool_]) -> None:
        """Drop all other paths."""
        self.states = self.states[:, paths]
        self.due = self.due[:, paths]

    def performance(self) -> Array:
        """The system's performance on each path."""
        return performances(self.layout, self.states)[self.layout.top]


def performances(layout: Layout, states: NDArray[np.integer]) -> dict[str, Array]:
    """The performance of every unit and block, from a row of states for each unit."""
    levels = np.empty(states.shape)
    for row, model in enumerate(layout.units.values()):
        levels[row] = floats(list(model.levels.values()))[states[row]]
    return layout.performances(levels)
