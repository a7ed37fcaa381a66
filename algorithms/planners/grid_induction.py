"""Backward induction on the grid points that can be reached from the start, and the exact value of the result."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.planning import POSMDP, Action, Plan, Policy
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints, Rule, Stage
from wearwise.planning.size import refuse_beyond_memory
from wearwise.planning.visible import visible_plan


def nearest_points(beliefs: Array, resolution: int) -> Ints:
    """Each row's nearest grid point, in units of 1 / resolution: round down, then raise the largest remainders."""
    scaled = beliefs * resolution
    points = np.floor(scaled).astype(np.int64)
    rank = np.argsort(np.argsort(points - scaled, axis=1, kind="stable"), axis=1)
    return np.asarray(points + (rank < resolution - points.sum(axis=1, keepdims=True)))


class _Outcomes(NamedTuple):
    """Of one action, by observation and grid point: the chance, and the nearest point of the mode that follows."""

    chance: Array
    point: Ints


class _Grid:
    """The points of each mode, in the order in which they were reached. They are shared by all steps."""

    def __init__(self, model: POSMDP, resolution: int) -> None:
        self.model, self.resolution = model, resolution
        self.numbers: dict[str, dict[bytes, int]] = {mode: {} for mode in model.actions}
        self.beliefs: dict[str, list[Array]] = {mode: [] for mode in model.actions}
        self.parts: dict[str, list[list[_Outcomes]]] = {mode: [] for mode in model.actions}
        self.expanded = dict.fromkeys(model.actions, 0)
        self.numbers[model.start_mode][b"start"] = 0
        self.beliefs[model.start_mode].append(model.start)

    def number(self, mode: str, beliefs: Array) -> Ints:
        """The number of each belief's nearest point, which is added if it is new."""
        points = nearest_points(beliefs, self.resolution).astype(np.int16)
        distinct, which = np.unique(points.view(f"V{2 * points.shape[1]}").ravel(), return_inverse=True)
        known = self.numbers[mode]
        for key in distinct.tolist():
            if key not in known:
                known[key] = len(known)
                self.beliefs[mode].append(np.frombuffer(key, np.int16) / self.resolution)
        return np.array([known[key] for key in distinct.tolist()])[which]

    def expand(self, mode: str) -> bool:
        """Find the outcomes of the mode's newest points. Returns whether there were any."""
        fresh = np.array(self.beliefs[mode][self.expanded[mode] :][:20_000])
        if len(fresh):
            self.expanded[mode] += len(fresh)
            self.parts[mode].append([self._outcomes(mode, action, fresh) for action in self.model.actions[mode]])
        return len(fresh) > 0

    def outcomes(self, mode: str) -> list[_Outcomes]:
        """Of each of the mode's actions, at all the points that have been expanded."""
        joined = []
        for pieces in zip(*self.parts[mode], strict=True):
            chances, points = zip(*pieces, strict=True)
            joined.append(_Outcomes(np.hstack(chances), np.hstack(points)))
        return joined

    def _outcomes(self, mode: str, action: Action, beliefs: Array) -> _Outcomes:
        predicted, chances, points = action.predict(beliefs), [], []
        for seen, likelihood in enumerate(action.likelihood(np.arange(action.observations))):
            joint = predicted * likelihood
            chances.append(joint.sum(axis=1))
            joint[chances[-1] <= 0] = likelihood if likelihood.any() else 1  # the grid rules it out; the model may not
            points.append(self.number(action.mode_after(mode, seen), joint / joint.sum(axis=1, keepdims=True)))
        return _Outcomes(np.array(chances), np.array(points))

    def refuse_oversize(self, stages: list[Stage]) -> None:
        """Refuse a grid whose points so far would already pass the limit of memory."""
        held = sum(len(self.beliefs[mode]) for mode, _ in stages)
        outcomes = sum(
            len(self.beliefs[m]) * a.observations for m, actions in self.model.actions.items() for a in actions
        )
        size = f"a grid with {sum(map(len, self.beliefs.values())):,} points or more"
        refuse_beyond_memory(held * self.model.states / 4, outcomes, size, "Lower the resolution, or use sarsop")


def grid_plan(model: POSMDP, resolution: int, stop: Callable[[], bool]) -> Plan:
    """The policy of the grid, with its exact value.

    If stopped, this falls back on the policy and bound of QMDP: half a backward induction is no policy.
    """
    fallback = visible_plan(model, stop)
    grid = _Grid(model, resolution)
    stages = model.stages()
    while sum(not stop() and grid.expand(mode) for mode in model.actions):
        grid.refuse_oversize(stages)
    beliefs = {mode: np.array(points) for mode, points in grid.beliefs.items()}
    outcomes = {mode: grid.outcomes(mode) for mode in model.actions}
    on_grid: dict[Stage, Array] = {}
    exact: dict[Stage, Array] = {}
    rules = {}
    for mode, step in reversed(stages):
        if stop():
            return attrs.evolve(fallback, status="stopped", note="The grid was not finished; the policy is qmdp's.")
        chosen, on_grid[mode, step], exact[mode, step] = _induce(
            model, (mode, step), beliefs[mode], outcomes[mode], on_grid, exact
        )
        kept = np.unique(exact[mode, step], axis=0, return_index=True)[1]
        vectors = exact[mode, step][kept].ravel()
        rules[mode, step] = Rule(np.zeros(model.states, np.int64), np.array([len(kept)]), chosen[kept], vectors)
    value = float((exact[stages[0]] @ model.start).max())
    policy = Policy(fallback.policy.actions, {stage: rules[stage] for stage in stages})
    return Plan(policy=policy, lower=value, upper=max(value, fallback.upper or 0.0))


def _induce(
    model: POSMDP,
    stage: Stage,
    beliefs: Array,
    outcomes: list[_Outcomes],
    on_grid: dict[Stage, Array],
    exact: dict[Stage, Array],
) -> tuple[Ints, Array, Array]:
    """One stage of the backward induction.

    For each point: the action that the grid favours, the grid's value, and in each true state the value of taking
    that action and going on from point to nearest point.
    """
    mode, step = stage
    after, actions = (step or 0) + 1, model.actions[mode]
    values = np.array([beliefs @ model.reward(action, step) for action in actions])
    following = [
        [(action.mode_after(mode, seen), after) for seen in range(action.observations if after != model.horizon else 0)]
        for action in actions
    ]
    for value, action, (chance, point), stages in zip(values, actions, outcomes, following, strict=True):
        for seen, next_stage in enumerate(stages):
            value += model.step_discount(action) * chance[seen] * on_grid[next_stage][point[seen]]
    chosen, vectors = values.argmax(axis=0), np.empty(beliefs.shape)
    for number in np.unique(chosen):
        action, rows = actions[number], np.flatnonzero(chosen == number)
        arrival = np.zeros((len(rows), model.states))
        likelihood = action.likelihood(np.arange(action.observations))
        for seen, next_stage in enumerate(following[number]):
            arrival += likelihood[seen] * exact[next_stage][outcomes[number].point[seen, rows]]
        vectors[rows] = model.reward(action, step) + model.step_discount(action) * action.expect(arrival.T).T
    return chosen, values.max(axis=0), vectors
