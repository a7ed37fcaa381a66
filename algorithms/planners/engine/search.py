"""The rounds of the `sarsop` planner.

Each round iterates both bounds on the beliefs sampled so far, finds where the remaining gap comes from, and samples
and backs up there. The budgets inside a round count arithmetic, never time, so a run repeats exactly.
"""

import attrs
import numpy as np

from wearwise.algorithms.planners.engine import control, sampling, store, upper
from wearwise.algorithms.planners.engine.control import WORK_BETWEEN_STOPS
from wearwise.algorithms.planners.engine.hull import new_simplex
from wearwise.algorithms.planners.engine.iteration import SLOW, SLOW_START, Stop, Values, converge
from wearwise.algorithms.planners.engine.pruning import prune
from wearwise.algorithms.planners.engine.snapshots import Snapshot, snapshot
from wearwise.algorithms.planners.engine.tables import Floats, Ints
from wearwise.algorithms.planners.engine.workspace import Workspace

ERROR_SHARE = 0.8
"""A round works on the beliefs that account for this share of the gap."""
GROWTH = 0.06
"""A round aims to add this share of the beliefs that it has."""
GAP_SHARE = 0.02
"""The share of a belief's gap that counts as its error, besides the error that one backup shows."""
SLACK = 0.02
"""The share of the gap that iteration may leave, and that pruning may cost, in one round."""
ITERATION_SHARE = 0.3
"""The work for iterating a bound, as a share of what the last round spent on sampling and backups."""
LEAST_WORK = 2e7
STARTING_WORK = 1e9
STARTING_SWEEPS = 500
"""A starting bound may take the larger of that work and so many sweeps."""
LEAST_STARTING_WORK = 2e8
"""The work on each starting bound that is done even if the time is up, so that the policy is a sensible one."""
ROUND_WORK = 3e6
"""What a round costs outside the kernels."""


@attrs.define
class Progress:
    """What one round hands to the next, besides the workspace."""

    threshold_scale: float = 1.0  # scales the threshold for keeping a belief
    depth: int = 1  # of the vectors that pruning spares
    effort: float = LEAST_WORK  # what the last round spent on sampling and backups
    backup_work: float = 1e5  # of one backup of the lower bound
    closed_at: int = 0  # the work done when the gap first closed
    history: list[tuple[int, float, float]] = attrs.Factory(list)


class Search:
    """One run of `sarsop`: call `start`, and then `update_bounds` and `advance` in turn."""

    def __init__(self, space: Workspace, pruning: bool, stop: Stop) -> None:
        self.space, self.pruning, self.stop = space, pruning, stop
        self.simplex = new_simplex(space.model.states)
        self.progress = Progress()
        self.corner_visits = np.zeros_like(space.graph.corner)
        self.best: Snapshot

    @property
    def upper(self) -> float:
        """The upper bound at the start."""
        return self.space.no_less_than(float(self.space.nodes["upper"][0]), self.best.value)

    @property
    def gap(self) -> float:
        """Between the bounds at the start."""
        return self.upper - self.best.value

    def start(self, solved: bool) -> None:
        """Find the first bounds.

        With `solved`, they are those of the fully observed problem and of the best policy that keeps to one action in
        each block.
        """
        space = self.space
        sweep = float(space.dynamics.actions["work"].sum())
        work = max(STARTING_WORK, STARTING_SWEEPS * sweep) if solved else 0
        tolerance = 1e6 * space.rounding / max(space.steps_ahead, 1)
        self._iterate_upper(tolerance, 0, self.stop, np.inf)  # the policy comes first, in case time runs out
        space.add_belief(0, space.model.start)
        value = control.certify(space, tolerance, work, self._stop_after(LEAST_STARTING_WORK), adapt=solved)
        self.best = snapshot(space, value)
        self._iterate_upper(tolerance, work, self._stop_after(LEAST_STARTING_WORK), SLOW_START if solved else np.inf)
        self._record()

    def _stop_after(self, work: float) -> Stop:
        """A `stop` that is heeded only after so much more work."""
        limit = self.space.work + work
        return lambda: self.space.work > limit and self.stop()

    def update_bounds(self, precision: float) -> None:
        """Bring both bounds up to date with the beliefs and vectors in hand."""
        space, progress = self.space, self.progress
        space.used[[store.ROUND, store.WORK]] += 1, int(ROUND_WORK)
        tolerance = SLACK * max(self.gap, precision)
        work = ITERATION_SHARE * progress.effort + LEAST_WORK
        self._iterate_upper(tolerance, work, self.stop, SLOW)
        self._count_visits(work)
        visited = np.flatnonzero(space.nodes["visits"] > 0)
        control.refresh(space, visited, self.stop)
        if self.stop():
            return
        before = float(space.nodes["lower"][0])
        if self.pruning:
            at_corners = control.trace_envelope(space)[self.corner_visits > 0]
            strict = progress.depth == 1 and space.used[store.ROUND] % 4 == 0
            prune(space, np.concatenate([space.nodes["alpha"][visited], at_corners]), progress.depth, strict)
        value = control.certify(space, tolerance, 2 * work, self.stop)
        control.refresh(space, visited, self.stop)
        lost = before - float(space.nodes["lower"][0])
        if lost > tolerance:  # pruning cost too much
            progress.depth += 1 + progress.depth // 2
        elif progress.depth > 1 and lost <= 0:
            progress.depth -= 1
        if value > self.best.value:
            self.best = snapshot(space, value)
        self._record()

    def advance(self, precision: float) -> None:
        """Sample and back up where the gap comes from."""
        space, progress, began = self.space, self.progress, self.space.work
        chosen, least = self._choose()
        known = len(space.nodes)
        wanted = max(32, int(GROWTH * known))
        reached, mass = self.sample(chosen, least * progress.threshold_scale, known + 3 * wanted, self._trim(precision))
        added = len(space.nodes) - known
        factor = np.clip(np.sqrt((added + 1) / wanted), 0.5, 2)
        progress.threshold_scale = float(np.clip(progress.threshold_scale * factor, 1e-4, 10))
        space.drop_old_links()
        space.nodes["visits"][reached] = mass
        spare = 0.5 * (space.work - began) + LEAST_WORK
        self._back_up(np.union1d(reached, self._most_visited(spare)), 0.02 * least)
        progress.effort = space.work - began

    def _most_visited(self, work: float) -> Ints:
        """As many of the visited beliefs as can be backed up with this much work."""
        visits = self.space.nodes["visits"]
        count = min(int(work / self.progress.backup_work), np.count_nonzero(visits))
        return np.argsort(-visits, kind="stable")[:count]

    def _back_up(self, numbers: Ints, least_gain: float) -> None:
        """From the last beliefs to the first. A vector is kept if its visits × gain reach `least_gain`."""
        space, began = self.space, self.space.work
        order = np.lexsort((numbers, space.nodes["layer"][numbers])) if space.finite else np.argsort(numbers)
        numbers = numbers[order[::-1]]
        margins = np.minimum(least_gain / space.nodes["visits"][numbers], 0.01 * self.gap)
        control.improve(space, numbers, margins, self.stop)
        self.progress.backup_work = (space.work - began + 1) / (len(numbers) + 1)

    def _record(self) -> None:
        self.progress.history.append((len(self.space.nodes), self.best.value, self.upper))

    def _iterate_upper(self, tolerance: float, work: float, stop: Stop, slow: float) -> None:
        """Iterate the upper bound, with acceleration if there are more steps ahead than `slow`.

        Sweeps from a valid bound keep it valid. Extrapolated values are first raised by all that they might lack.
        """
        space = self.space
        order, starts = space.by_layer(space.nodes)
        corner, nodes = space.graph.corner.reshape(-1), space.nodes

        def sweep(may_rise: bool) -> tuple[float, float]:
            return upper.sweep(space.graph, space.dynamics, space.layout, order, starts, may_rise, space.scratch)

        def get() -> Floats:
            return np.concatenate([corner, nodes["upper"]])

        def put(flat: Floats) -> None:
            corner[:], nodes["upper"] = flat[: len(corner)], flat[len(corner) :]
            upper.measure_gains(space.graph, order)

        if space.steps_ahead > slow:
            proved = get()
            _, rise = converge(space, lambda: sweep(True), tolerance, work, stop, Values(get, put))
            put(np.minimum(proved, get() + rise * space.steps_ahead))
            work = 0
        converge(space, lambda: sweep(False), tolerance, work, stop)

    def _count_visits(self, work: float) -> None:
        """Find the expected discounted visits to each belief and corner, when the upper bound is followed."""
        space, nodes, limit = self.space, self.space.nodes, self.space.work + work
        order, starts = space.by_layer(nodes)
        nodes["visits"] = nodes["pending"] = nodes["overcount"] = self.corner_visits[:] = 0
        nodes["pending"][0] = 1
        pending = np.zeros_like(self.corner_visits)
        leaving = np.zeros((space.most_moves, space.model.states))
        arrays = order, starts, pending, self.corner_visits, leaving, space.scratch
        total = 0.0
        for sweeps in range(10_000):
            moved = upper.flow(space.graph, space.dynamics, space.layout, *arrays)
            total += moved
            if space.finite or moved < 1e-4 * total or (space.work > limit and sweeps > 30) or self.stop():
                return

    def _choose(self) -> tuple[Ints, float]:
        """The beliefs that add most to the gap, with nodes made for any corners among them, and the least they add."""
        space = self.space
        visited = np.flatnonzero(space.nodes["visits"] > 0)
        corners = np.flatnonzero(self.corner_visits)
        scores = self._shares_of_gap(visited, corners)
        order = np.argsort(-scores, kind="stable")
        count = np.searchsorted(np.cumsum(scores[order]), ERROR_SHARE * scores.sum()) + 1
        order = order[: min(max(count, 8), 64 + len(space.nodes))]
        chosen = visited[order[order < len(visited)]].tolist()
        space.room_for_nodes(len(order), len(order))
        for cell in corners[order[order >= len(visited)] - len(visited)].tolist():
            layer, place = divmod(cell, space.model.states)
            chosen.append(sampling.insert(space.graph, space.layout, layer, place, np.ones(1), space.scratch))
            space.graph.nodes["visits"][chosen[-1]] = self.corner_visits.flat[cell]
        return np.array(chosen, np.int64), float(scores[order[min(count, len(order)) - 1]])

    def _shares_of_gap(self, visited: Ints, corners: Ints) -> Floats:
        """What each of these beliefs, and then each of these corners, adds to the gap at the start."""
        space = self.space
        control.trace_envelope(space)
        corner_errors = np.zeros_like(self.corner_visits)
        upper.attribute(space.state, visited, np.zeros_like(space.graph.corner_q), corner_errors)
        nodes = space.nodes[visited]
        corner_gaps = space.graph.corner - space.controller.envelope
        gaps = np.concatenate([nodes["upper"] - nodes["lower"], corner_gaps.flat[corners]])
        visits = np.concatenate([nodes["visits"], self.corner_visits.flat[corners]])
        seen = np.concatenate([nodes["error"], corner_errors.flat[corners]])
        hidden = GAP_SHARE * gaps / visits.sum()
        return np.asarray(visits * np.maximum(np.maximum(seen, 0) + hidden, 0))

    def _trim(self, precision: float) -> float:
        """A chance so small that leaving it out of a sampled belief costs far less than the gap."""
        spread = float(np.max(self.space.graph.corner - self.space.controller.default)) + precision
        return min(1e-3 * max(precision, 0.01 * self.gap) / spread, 0.01 / self.space.widest)

    def sample(self, chosen: Ints, threshold: float, most_nodes: int, trim: float) -> tuple[Ints, Floats]:
        """Refine the chosen beliefs and what follows from them. Returns all that were reached, and their visits."""
        space = self.space
        more = most_nodes - len(space.nodes)
        space.room_for_nodes(more, more * space.widest)
        visits = np.zeros(len(chosen) + more, sampling.VISIT)
        visits["node"][: len(chosen)] = chosen
        visits["mass"][: len(chosen)] = space.nodes["visits"][chosen]
        queue = sampling.Queue(visits, ends=np.array([0, len(chosen)]))
        criteria = sampling.Criteria(threshold, GAP_SHARE, trim, most_nodes, space.most_columns)
        while queue.ends[sampling.HEAD] < queue.ends[sampling.TAIL] and not self.stop():
            state = space.with_room_for_links()
            sampling.refine(state, self.simplex, queue, criteria, space.work + WORK_BETWEEN_STOPS)
        done = visits[: queue.ends[sampling.HEAD]]
        return done["node"].copy(), done["mass"].copy()
