"""Many copies of a system, simulated event by event. It uses no transition matrix and no diagram, so it checks them."""

import numpy as np
from numpy.typing import NDArray

from wearwise.spec.errors import InputError
from wearwise.structures import Fixed, Lifetime, Markov
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout

MOST_JUMPS = 20_000  # of one component on one path
States = NDArray[np.int16]
Paths = NDArray[np.intp]


class TooManyJumps(InputError):
    """A component moves too often to be followed up to the time that is asked for."""


def draw(chances: Array, uniform: Array) -> States:
    """For each uniform number, a state by its row of `chances`. A row need not sum to 1."""
    totals = chances.cumsum(axis=-1)
    return np.asarray((totals[..., :-1] <= (uniform * totals[..., -1])[:, None]).sum(axis=1), np.int16)


class Fleet:
    """states: a row for each unit and a column for each path. due: when each unit moves and each cause strikes."""

    def __init__(
        self, layout: Layout, paths: int, random: np.random.Generator, age: float = 0.0, states: States | None = None
    ) -> None:
        """New systems, or systems of an age that are in the given states."""
        self.layout, self.random = layout, random
        self.events = 0  # so far, on all paths
        self._models = list(layout.units.values())
        row_of = {unit: row for row, unit in enumerate(layout.units)}
        self._struck = [[row_of[unit] for unit in cause.of] for cause in layout.common_causes]
        self._shares = {row_of[unit]: layout.own_share(unit) for cause in layout.common_causes for unit in cause.of}
        self._rates: dict[int, Array] = {}
        self.states = np.zeros((len(row_of), paths), np.int16) if states is None else states
        self.due = np.full((len(row_of) + len(self._struck), paths), np.inf)
        for row, (unit, model) in enumerate(layout.units.items()):
            if isinstance(model, Markov):
                self._rates[row] = np.maximum(model.generator, 0) * self._shares.get(row, 1.0)
                self.due[row] = age + self._wait(self._rates[row].sum(axis=1)[self.states[row]])
            elif row in self._shares:
                self.due[row] = age + self._wait(np.full(paths, self._shares[row] * (model.constant_rate or 0)))
            elif isinstance(model, Lifetime):
                failed = float(model.cumulative(age))
                self.due[row] = model.quantile(np.minimum(failed + (1 - failed) * random.random(paths), 1 - 1e-16))
            elif not isinstance(model, Fixed):
                raise InputError(f"{unit} cannot be simulated: its model is no lifetime, Markov chain or fixed chance")
            elif states is None:
                self.states[row] = draw(model.probabilities(0), random.random(paths))
        for row, cause in enumerate(layout.common_causes, len(row_of)):
            self.due[row] = age + self._wait(np.full(paths, layout.cause_rate(cause)))

    def _wait(self, rates: Array) -> Array:
        waits = np.full(len(rates), np.inf)
        return floats(np.divide(self.random.standard_exponential(len(rates)), rates, out=waits, where=rates > 0))

    def _happen(self, row: int, paths: Paths) -> None:
        self.events += len(paths)
        if row in self._rates:
            rates = self._rates[row]
            self.states[row, paths] = after = draw(rates[self.states[row, paths]], self.random.random(len(paths)))
            self.due[row, paths] += self._wait(rates.sum(axis=1)[after])
            return
        self.due[row, paths] = np.inf
        for unit in [row] if row < len(self._models) else self._struck[row - len(self._models)]:
            self.states[unit, paths], self.due[unit, paths] = 1, np.inf

    def run_until(self, time: float) -> None:
        for row in range(len(self.due)):
            paths = np.flatnonzero(self.due[row] <= time)
            for _ in range(MOST_JUMPS):
                if not len(paths):
                    break
                self._happen(row, paths)
                paths = paths[self.due[row, paths] <= time]
            else:
                raise TooManyJumps(f"a component changes state more than {MOST_JUMPS:,} times on one simulated path")

    def step(self) -> Array:
        """Let each path's next event happen. Returns its time, which is infinite if there is none."""
        rows, times = self.due.argmin(axis=0), floats(self.due.min(axis=0))
        for row in np.unique(rows).tolist():
            self._happen(row, np.flatnonzero((rows == row) & np.isfinite(times)))
        return times

    def keep(self, paths: NDArray[np.bool_]) -> None:
        self.states, self.due = self.states[:, paths], self.due[:, paths]

    def performances(self) -> dict[str, Array]:
        return performances(self.layout, self.states)


def performances(layout: Layout, states: NDArray[np.integer]) -> dict[str, Array]:
    """Of every unit and block, from a row of states for each unit."""
    levels = np.empty(states.shape)
    for row, model in enumerate(layout.units.values()):
        levels[row] = floats(list(model.levels.values()))[states[row]]
    return layout.performances(levels)
