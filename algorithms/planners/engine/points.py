"""The rounds of the `pbvi` planner (Pineau, Gordon and Thrun 2006)."""

import numpy as np

from wearwise.algorithms.planners.engine import control, starting
from wearwise.algorithms.planners.engine.iteration import Stop
from wearwise.algorithms.planners.engine.pruning import prune
from wearwise.algorithms.planners.engine.search import LEAST_WORK, Progress
from wearwise.algorithms.planners.engine.snapshots import Snapshot, snapshot
from wearwise.algorithms.planners.engine.tables import Floats
from wearwise.algorithms.planners.engine.workspace import Workspace
from wearwise.planning.visible import visible_plan

ATTEMPTS = 20
"""Passes that find no new belief before the set counts as complete."""


class PointSet:
    """One run of `pbvi`: call `start`, and then `expand` and `back_up` in turn."""

    def __init__(self, space: Workspace, stop: Stop) -> None:
        self.space, self.stop, self.progress = space, stop, Progress()
        self.upper_bound = visible_plan(space.model, stop).upper or 0.0
        self.stages = space.model.stages()
        self.layers = {stage: layer for layer, stage in enumerate(self.stages)}
        self.best: Snapshot

    @property
    def upper(self) -> float:
        """The bound of QMDP."""
        return self.space.no_less_than(self.upper_bound, self.best.value)

    def start(self) -> Snapshot:
        """The first policy, with the start as the only belief."""
        space = self.space
        starting.set_crude_bounds(space, shaping=False)
        starting.add_macro_actions(space)
        space.add_belief(0, space.model.start)
        return snapshot(space, control.certify(space, space.rounding, 10 * LEAST_WORK, self.stop, adapt=True))

    def _held(self) -> dict[int, list[Floats]]:
        """The beliefs of each layer, by state."""
        space = self.space
        held: dict[int, list[Floats]] = {}
        for layer, low, high, offset in space.nodes[["layer", "low", "high", "offset"]].tolist():
            belief = np.zeros(space.model.states)
            states = space.layout.state[space.layout.mode[layer], low:high]
            belief[states] = space.graph.chances[offset : offset + len(states)]
            held.setdefault(layer, []).append(belief)
        return held

    def expand(self, most: int, random: np.random.Generator) -> bool:
        """About double the set, up to `most` beliefs. Returns whether any was added."""
        space, held = self.space, self._held()
        known = len(space.nodes)
        wanted = min(most, 2 * known)
        for _ in range(ATTEMPTS):
            sources = [(layer, belief) for layer, beliefs in held.items() for belief in beliefs]
            for position in random.permutation(len(sources)):
                layer, belief = sources[position]
                self._extend(layer, belief, held, most if space.finite else wanted, random)
                if len(space.nodes) >= wanted:
                    return len(space.nodes) > known
        return len(space.nodes) > known

    def _extend(
        self, layer: int, belief: Floats, held: dict[int, list[Floats]], most: int, random: np.random.Generator
    ) -> None:
        """Add one successor of a belief. Under a finite horizon, go on from there to the last step."""
        space = self.space
        while len(space.nodes) < most and not self.stop():
            if (found := self._farthest(layer, belief, held, random)) is None:
                return
            layer, belief = found
            next_number = len(space.nodes)
            if space.add_belief(layer, belief) == next_number:
                held.setdefault(layer, []).append(belief)
            if not space.finite:
                return

    def _farthest(
        self, layer: int, belief: Floats, held: dict[int, list[Floats]], random: np.random.Generator
    ) -> tuple[int, Floats] | None:
        """Of one drawn outcome of each action, the one that is farthest from the set. None after the last step."""
        model = self.space.model
        mode, step = self.stages[layer]
        next_step = None if step is None else step + 1
        if next_step is not None and next_step == model.horizon:
            return None
        farthest, found = -1.0, None
        for action in model.actions[mode]:
            predicted = action.predict(belief)
            chances = np.ones(1) if action.observation is None else np.asarray(predicted @ action.observation)
            seen = int(random.choice(len(chances), p=chances / chances.sum()))
            joint = predicted * action.likelihood(seen)[0]
            child = joint / joint.sum()
            after = self.layers[action.mode_after(mode, seen), next_step]
            distance = abs(np.array(held[after]) - child).sum(axis=1).min() if after in held else 2.0
            distance += 1e-9 * random.random()  # breaks ties
            if distance > farthest:
                farthest, found = distance, (after, child)
        return found

    def back_up(self, precision: float) -> float:
        """Back up every belief, then prune and evaluate. Returns the mean gain over the beliefs."""
        space, began = self.space, self.space.work
        every = np.lexsort((np.arange(len(space.nodes)), space.nodes["layer"] * space.finite))[::-1].copy()
        control.refresh(space, every)
        before = space.nodes["lower"].mean()
        control.improve(space, every, np.full(len(every), 1e-3 * precision), self.stop)
        control.refresh(space, every)
        prune(space, space.nodes["alpha"].copy(), depth=3, strict=True)
        value = control.certify(space, 0.01 * precision, space.work - began + 10 * LEAST_WORK, self.stop)
        control.refresh(space, every)
        if value > self.best.value:
            self.best = snapshot(space, value)
        self.progress.history.append((len(space.nodes), self.best.value, self.upper))
        return float(space.nodes["lower"].mean() - before)
