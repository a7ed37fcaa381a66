"""Many copies of a system with standby, simulated event by event."""

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.common.unmaintained import MOST_JUMPS, TooManyJumps, UnmaintainedPaths
from wearwise.problems.reliability.standby.clusters import Cluster, clusters, failed_state
from wearwise.structures import Standby
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.sampling import Indices


class StandbyPaths(UnmaintainedPaths):
    """Paths from time 0, on which some units wait in standby.

    runs, waits: for each unit and path, whether it is a member of a group that does so. A failed one does neither.
    """

    def __init__(self, layout: Layout, paths: int, random: np.random.Generator) -> None:
        super().__init__(layout, paths, random)
        self.clusters = clusters(layout) if layout.standby else []
        self._row_of = {unit: row for row, unit in enumerate(layout.units)}
        self._models = list(layout.units.values())
        self._levels = [floats(list(model.levels.values())) for model in self._models]
        groups = [group for cluster in self.clusters for group in cluster.groups]
        self._members = {group: np.array([self._row_of[member] for member in group.of]) for group in groups}
        self._group_at = {row: group for group, rows in self._members.items() for row in rows.tolist()}
        self.waits = np.zeros(self.states.shape, bool)
        self.runs = np.zeros(self.states.shape, bool)
        self._lives = {row: self.due[row].copy() for row in self._group_at}  # at the full pace
        every = np.arange(paths)
        for group, rows in self._members.items():
            for row in rows[: group.active].tolist():
                self.runs[row] = self._works(row, every)
            for row in rows[group.active :].tolist():
                self._send_to_wait(row, every[self._works(row, every)], 0.0)
            self._call(group, every, np.zeros(paths))

    def _works(self, row: int, paths: Indices) -> NDArray[np.bool_]:
        """Whether a unit has not failed."""
        return np.asarray(self._levels[row][self.states[row, paths]] > 0)

    def _running(self, group: Standby, paths: Indices) -> Indices:
        """How many members run."""
        return np.asarray(self.runs[np.ix_(self._members[group], paths)].sum(axis=0))

    def _send_to_wait(self, row: int, paths: Indices, now: float | Array) -> None:
        """Let a member wait, and so put off its next move, which was drawn at the full pace."""
        dormancy = self._group_at[row].dormancy
        self.waits[row, paths] = True
        with np.errstate(over="ignore"):
            self.due[row, paths] = now + (self.due[row, paths] - now) / dormancy if dormancy else np.inf

    def _call(self, group: Standby, paths: Indices, now: Array) -> None:
        """Call waiting members, in their order, wherever too few run."""
        rows = self._members[group]
        while len(paths):
            waits = self.waits[np.ix_(rows, paths)]
            calls = waits.any(axis=0) & (self._running(group, paths) < group.active)
            paths, now = paths[calls], now[calls]
            called = rows[waits.argmax(axis=0)[calls]]
            for row in np.unique(called).tolist():
                self._start_member(row, paths[called == row], now[called == row])

    def _start_member(self, row: int, paths: Indices, now: Array) -> None:
        """End a member's wait: it runs from now, or it fails to start."""
        fails = self.random.random(len(paths)) < self._group_at[row].start_failure
        self.waits[row, paths] = False
        self.runs[row, paths] = ~fails
        self.states[row, paths[fails]] = failed_state(self._models[row]) or 0
        if chain := self._chains.get(row):
            self.due[row, paths] = now + chain.draw_stays(self.states[row, paths].astype(np.intp), self.random)
        else:  # it has waited since time 0, as only a chain can come back to wait again
            left = self._lives[row][paths] - self._group_at[row].dormancy * now
            self.due[row, paths] = np.where(fails, np.inf, now + left)

    def _handle(self, row: int, paths: Indices) -> None:
        now = self.due[row, paths]
        units = len(self.states)
        reached = [row] if row < units else self._cause_members[row - units]
        members = [member for member in reached if member in self._group_at]
        super()._handle(row, paths)
        for member in members:
            group = self._group_at[member]
            works = self._works(member, paths)
            # One that is back from a failure runs if it is needed.
            is_needed = ~self.waits[member, paths] & (self._running(group, paths) < group.active)
            runs = works & (self.runs[member, paths] | is_needed)
            self.runs[member, paths] = runs
            self.waits[member, paths] = False
            self._send_to_wait(member, paths[works & ~runs], now[works & ~runs])
        for group in dict.fromkeys(self._group_at[member] for member in members):
            self._call(group, paths, now)

    def rows_of(self, cluster: Cluster) -> list[int]:
        """The rows of `due` that belong to a cluster's units and common causes."""
        causes = enumerate(self.layout.common_causes, len(self.states))
        return [*map(self._row_of.__getitem__, cluster.units), *(row for row, each in causes if each in cluster.causes)]

    def run_cluster_until(self, cluster: Cluster, time: float) -> None:
        """Let a cluster's events happen in their order, up to a time that may be infinite."""
        rows = self.rows_of(cluster)
        paths = np.arange(self.due.shape[1])
        for _ in range(MOST_JUMPS + len(rows)):
            due = self.due[np.ix_(np.array(rows), paths)]
            soonest = due.min(axis=0)
            happens = np.isfinite(soonest) & (soonest <= time)
            if not happens.any():
                return
            paths = paths[happens]
            next_rows = due.argmin(axis=0)[happens]
            for place in np.unique(next_rows).tolist():
                self._handle(rows[place], paths[next_rows == place])
        raise TooManyJumps(f"a standby group changes state more than {MOST_JUMPS:,} times on one simulated path")

    def run_until(self, time: float) -> None:
        for cluster in self.clusters:
            self.run_cluster_until(cluster, time)
        super().run_until(time)

    def keep(self, paths: NDArray[np.bool_]) -> None:
        super().keep(paths)
        self.waits = self.waits[:, paths]
        self.runs = self.runs[:, paths]
        self._lives = {row: lives[paths] for row, lives in self._lives.items()}

    def performance(self) -> Array:
        levels = floats([own[states] for own, states in zip(self._levels, self.states, strict=True)])
        levels = levels.reshape(self.states.shape)  # which tells the paths also where there is no unit
        levels[self.waits] = 0
        return self.layout.performances(levels)[self.layout.top]
