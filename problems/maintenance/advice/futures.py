"""Simulated futures of a system, from what is believed of its units until it is first down.

The only work that they know is the repair of an announced failure: nothing else comes before the policy's next action.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from wearwise.problems.common.passage import Passage
from wearwise.problems.maintenance.advice.prognoses import Prognosis
from wearwise.problems.maintenance.advice.unit_paths import UnitPaths, WearPaths, unit_paths
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, draw_amounts, floats
from wearwise.structures.rules.base import meets
from wearwise.structures.sampling import Indices, draw_columns, draw_waits

MOST_EVENTS = 20_000
"""On one path."""


class Ends(NamedTuple):
    """times: when each path is first down; infinite if that is after the time that was asked for.
    unfinished: the paths that had too many events. Their time is the one that they had reached, still working.
    events: on all the paths together. unrepaired: the paths that would be down by their end without their repairs.
    """

    times: Array
    unfinished: NDArray[np.bool_]
    events: int
    unrepaired: NDArray[np.bool_]


class Futures:
    """All paths move together, each by one event at a step.

    period: for each asset, from when and until when a failure counts. asset: for each path.
    passages: for the Markov units of which only the time of failure matters.
    """

    def __init__(
        self,
        plant: Plant,
        prognoses: Sequence[Prognosis],
        passages: Mapping[str, Passage],
        asset: Indices,
        period: tuple[Array, Array],
        random: Generator,
    ) -> None:
        layout = plant.layout
        now, until = period
        self.plant, self.random = plant, random
        self.now, self.until = now[asset], until[asset]
        self.units: dict[str, UnitPaths] = {}
        since = {}
        for prognosis in prognoses:
            name = prognosis.unit.name
            self.units[name] = unit_paths(prognosis, layout.own_share(name), passages.get(name), asset, random)
            since[name] = np.where(prognosis.failed, now, prognosis.since)[asset]
        self.worn = {name: unit for name, unit in self.units.items() if isinstance(unit, WearPaths)}
        self.shocks = [shock for shock in layout.shocks if shock.rate > 0]
        self.time = floats(np.min(list(since.values()), axis=0))
        self.repaired = np.full((len(self.units), len(asset)), np.inf)  # when each repair that is under way ends
        self.unseen = np.zeros(self.repaired.shape, dtype=bool)  # the failures that diagnostics have missed
        self.mended = np.zeros(self.repaired.shape, dtype=bool)  # the units that have had a repair
        self.strikes = [
            np.min([since[name] for name in cause.of], axis=0) + self._waits(cause.rate, len(asset))
            for cause in plant.causes
        ]
        # Wear is drawn ahead up to each path's next stop, which is a shock, or else only the end of a stride.
        self.stop = np.full(len(asset), np.inf)
        self.shocked = np.zeros(len(asset), dtype=bool)
        life = min((unit.life for unit in self.worn.values()), default=np.inf)
        self.stride = np.clip(1.001 * (self.until - self.time), 1e-3 * life, life)
        self._draw_wear(np.arange(len(asset)))

    def run(self, repairing: bool) -> Ends:
        """Follow each path until the system is down, or its period ends."""
        paths = live = np.arange(len(self.until))
        times, events = np.full(len(paths), np.inf), 0
        for _ in range(MOST_EVENTS):
            events += len(live)
            down = self._down(live)
            times[live[down]] = self.time[live[down]]
            live = live[~down]
            if repairing:
                self._start_repairs(live)
            self.time[live] = self._next_event(live, repairing)
            live = live[np.isfinite(self.time[live]) & (self.time[live] <= self.until[live])]
            if not len(live):
                break
            self._happen(live)
        times[live] = self.time[live]
        return Ends(times, np.isin(paths, live), events, np.isfinite(times) | self._down_unrepaired())

    def _down_unrepaired(self) -> NDArray[np.bool_]:
        """Whether the system would be down if each unit had stayed as its first failure left it."""
        layout = self.plant.layout
        levels = floats([unit.level for unit in self.units.values()]) * ~self.mended
        return np.asarray(~meets(layout.performances(levels)[layout.top], self.plant.policy.demand))

    def _waits(self, rate: float, count: int) -> Array:
        return draw_waits(np.full(count, rate), self.random)

    def _down(self, paths: Indices) -> NDArray[np.bool_]:
        """Whether the system is down on these paths, at a time when that counts."""
        layout = self.plant.layout
        levels = floats([unit.level[paths] for unit in self.units.values()])
        up = meets(layout.performances(levels)[layout.top], self.plant.policy.demand)
        return np.asarray(~up & (self.time[paths] >= self.now[paths]))

    def _start_repairs(self, paths: Indices) -> None:
        """Repair the failures that are announced. One that a unit with diagnostics starts with is not."""
        paths = paths[self.time[paths] >= self.now[paths]]
        rows = zip(self.plant.units, self.units.values(), self.repaired, self.unseen, strict=True)
        for unit, own, repaired, unseen in (row for row in rows if row[0].diagnosed):
            failed = paths[(own.level[paths] == 0) & np.isinf(repaired[paths]) & ~unseen[paths]]
            if unit.diagnosed < 1:
                missed = self.random.random(len(failed)) >= unit.diagnosed
                unseen[failed] = missed | (self.time[failed] == self.now[failed])
                failed = failed[~unseen[failed]]
            if len(failed):
                own.fail(failed)
                durations = draw_amounts(unit.corrective.duration, len(failed), self.random)
                repaired[failed] = self.time[failed] + durations
        self.mended[:, paths] |= np.isfinite(self.repaired[:, paths])

    def _next_event(self, paths: Indices, repairing: bool) -> Array:
        """Without repairs, a shock or a common cause is no event once all that it could reach have failed."""

        def matters(names: Sequence[str], times: Array) -> Array:
            working = np.any([self.units[name].level[paths] > 0 for name in names], axis=0)
            return np.where(working | repairing, times[paths], np.inf)

        times = [unit.change[paths] for unit in self.units.values()]
        times += [matters(cause.of, strike) for cause, strike in zip(self.plant.causes, self.strikes, strict=True)]
        times.append(matters(list(self.worn), self.stop))
        times.append(np.where(self.time[paths] < self.now[paths], self.now[paths], np.inf))
        times.append(self.repaired[:, paths].min(axis=0))
        return floats(np.maximum(np.min(times, axis=0), self.time[paths]))

    def _happen(self, paths: Indices) -> None:
        """Let whatever is due on these paths happen."""
        time = self.time[paths]
        for unit, repaired in zip(self.units.values(), self.repaired, strict=True):
            if len(moving := paths[unit.change[paths] <= time]):
                unit.move(moving)
            if len(back := paths[repaired[paths] <= time]):
                repaired[back] = np.inf
                unit.renew(back, self.time[back])
                if isinstance(unit, WearPaths):
                    unit.grow(back, self.time[back], self.stop[back])
        for cause, strike in zip(self.plant.causes, self.strikes, strict=True):
            struck = paths[strike[paths] <= time]
            strike[struck] += self._waits(cause.rate, len(struck))
            for name in cause.of:
                self.units[name].fail(struck)
        if len(stopped := paths[self.stop[paths] <= time]):
            self._shock(stopped[self.shocked[stopped]])
            self._draw_wear(stopped)

    def _shock(self, paths: Indices) -> None:
        """A shock lands on one of its targets that still work, by their weights."""
        if not len(paths):
            return
        stream = draw_columns(floats([[shock.rate for shock in self.shocks]]), 0 * paths, self.random)
        for number, shock in enumerate(self.shocks):
            hit = paths[stream == number]
            targets = [self.worn[name] for name in shock.targets]
            working = np.array([target.level[hit] > 0 for target in targets])
            weights = working * floats(list(shock.targets.values()))[:, None]
            weights = np.where(weights.any(axis=0), weights, working)
            chosen = draw_columns(weights.T, np.arange(len(hit)), self.random)
            for place, target in enumerate(targets):
                own = hit[(chosen == place) & working[place]]
                target.damage(own, self.time[own], draw_amounts(shock.damage, len(own), self.random))

    def _draw_wear(self, paths: Indices) -> None:
        """Set the next stop of these paths, and draw every wearing unit up to it."""
        waits = self._waits(sum(shock.rate for shock in self.shocks), len(paths))
        self.shocked[paths] = waits < self.stride[paths]
        self.stop[paths] = self.time[paths] + np.minimum(waits, self.stride[paths])
        self.stride[paths] *= np.where(self.shocked[paths], 1, 1.5)
        for unit in self.worn.values():
            unit.grow(paths, self.time[paths], self.stop[paths])
