"""Following a policy along many histories at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wearwise.planning.kronecker import Array, Kronecker
from wearwise.planning.model import POSMDP, Action, Matrix, as_sparse
from wearwise.planning.policy import Ints, Policy

LEAST_WEIGHT = 0.05
"""Once discounting would take a path's weight below this, the path is ended at random instead. That adds no bias."""


class Turn(NamedTuple):
    """The paths that now take one action in one mode."""

    mode: str
    action: Action
    paths: Ints


class Follower:
    """The belief, mode and discount weight of each path. Paths that share a belief share its arithmetic.

    Until `paths` is empty: act on each of `turns()`, and hand what each path observed to `advance`.
    """

    def __init__(self, model: POSMDP, policy: Policy, count: int, random: np.random.Generator) -> None:
        self.model, self.policy, self.random, self.step = model, policy, random, 0
        self.paths, self.weights = np.arange(count), np.ones(count)
        self.survivors = np.ones(count)  # how many paths each stands for, once others have been ended
        self._names = list(model.actions)
        self._numbers = {mode: number for number, mode in enumerate(self._names)}
        # The distinct pairs of a belief and a mode, and the row of each path among them.
        self._beliefs = model.start[None, :]
        self._modes = np.zeros(1, np.int64)
        self._rows = np.zeros(count, np.int64)
        self._hash_weights = np.random.default_rng(0).random(model.states)
        self._turns: list[Turn] = []

    def beliefs(self, paths: Ints) -> Array:
        """A row for each of these paths."""
        return self._beliefs[self._rows[paths]]

    def turns(self) -> list[Turn]:
        """The paths that are still going, grouped by the action that the policy gives them."""
        chosen = np.empty(len(self._modes), np.int64)
        for mode in np.unique(self._modes):
            rows = self._modes == mode
            chosen[rows] = self.policy.choose(self._beliefs[rows], self._names[mode], self.step)
        keys = (chosen * len(self._names) + self._modes)[self._rows[self.paths]]
        self._turns = []
        for key in np.unique(keys).tolist():
            number, mode = divmod(key, len(self._names))
            name = self._names[mode]
            self._turns.append(Turn(name, self.model.actions[name][number], self.paths[keys == key]))
        return self._turns

    def advance(self, observations: Ints, discounts: Array | None = None) -> None:
        """Each array has an entry for every path that was ever started. `discounts` replaces the model's own."""
        beliefs, modes = [], []
        made = 0
        for turn in self._turns:
            paths = turn.paths
            self.weights[paths] *= self.model.step_discount(turn.action) if discounts is None else discounts[paths]
            # Update each distinct pair of a belief and an observation once.
            codes = self._rows[paths] * turn.action.observations + observations[paths]
            pairs, which = np.unique(codes, return_inverse=True)
            rows, seen = np.divmod(pairs, turn.action.observations)
            beliefs.append(self._posteriors(turn.action, rows, seen))
            modes.append(self._modes_after(turn, seen))
            self._rows[paths] = which + made
            made += len(seen)
        self.step += 1
        self._end_some()
        self._keep_distinct(np.concatenate(beliefs), np.concatenate(modes))

    def _posteriors(self, action: Action, rows: Ints, seen: Ints) -> Array:
        """The beliefs in these rows after an action and each one's observation, by Bayes' rule."""
        distinct, which = np.unique(rows, return_inverse=True)
        likelihood = action.likelihood(seen)
        joint = action.predict(self._beliefs[distinct])[which] * likelihood
        ruled_out = ~(joint.sum(axis=1) > 1e-290)  # the true process may do what the model rules out
        joint[ruled_out] = likelihood[ruled_out] + 1e-200
        joint /= joint.sum(axis=1, keepdims=True)
        return np.where(joint > 1e-250, joint, 0.0)

    def _modes_after(self, turn: Turn, seen: Ints) -> Ints:
        mode, action, _ = turn
        if isinstance(action.next_mode, tuple):
            return np.array([self._numbers[action.next_mode[observation]] for observation in seen])
        return np.full(len(seen), self._numbers[action.mode_after(mode, 0)])

    def _keep_distinct(self, beliefs: Array, modes: Ints) -> None:
        """Keep one row for each pair of a belief and a mode that some path still holds."""
        alive, which = np.unique(self._rows[self.paths], return_inverse=True)
        hashes = np.round((beliefs @ self._hash_weights)[alive], 14)
        _, first, same = np.unique(hashes + 1j * modes[alive], return_index=True, return_inverse=True)
        self._beliefs = beliefs[alive[first]]
        self._modes = modes[alive[first]]
        self._rows[self.paths] = same[which]

    def _end_some(self) -> None:
        """End the paths at the horizon, and end at random those of little weight (Russian roulette)."""
        light = self.paths[self.weights[self.paths] < LEAST_WEIGHT]
        kept = light[self.random.random(len(light)) * LEAST_WEIGHT < self.weights[light]]
        self.survivors[kept] *= LEAST_WEIGHT / self.weights[kept]
        self.weights[light] = 0.0
        self.weights[kept] = LEAST_WEIGHT
        self.paths = self.paths[(self.weights[self.paths] > 0) & (self.step != self.model.horizon)]


def _draw_rows(chances: Array, random: np.random.Generator) -> Ints:
    """One column from each row, with the row's weights."""
    totals = np.cumsum(chances, axis=1)
    return np.asarray((totals > random.random((len(chances), 1)) * totals[:, -1:]).argmax(axis=1))


class _Sampler:
    """Draws a column for each of some rows of a matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix if isinstance(matrix, Kronecker) else as_sparse(matrix)
        if not isinstance(self.matrix, Kronecker):
            self.totals = np.concatenate([[0], np.cumsum(self.matrix.data)])

    def __call__(self, rows: Ints, random: np.random.Generator) -> Ints:
        if isinstance(self.matrix, Kronecker):
            factors = self.matrix.factors
            parts = np.unravel_index(rows, [len(factor) for factor in factors])
            drawn = [_draw_rows(factor[part], random) for factor, part in zip(factors, parts, strict=True)]
            return np.asarray(np.ravel_multi_index(drawn, [factor.shape[1] for factor in factors]))
        start, end = self.matrix.indptr[rows], self.matrix.indptr[rows + 1]
        at = np.searchsorted(self.totals, self.totals[start] + random.random(len(rows)), "right") - 1
        return np.asarray(self.matrix.indices[np.clip(at, start, end - 1)])


class Step(NamedTuple):
    """One turn on the model itself: the states that the paths were in, and what they then observed."""

    follower: Follower
    turn: Turn
    states: Ints
    observations: Ints


def simulate_policy(model: POSMDP, policy: Policy, count: int, random: np.random.Generator) -> Iterator[Step]:
    """Simulate the policy on the model. The follower's weights and beliefs are those from before each turn."""
    follower = Follower(model, policy, count, random)
    states = random.choice(model.states, count, p=model.start)
    seen = np.zeros(count, np.int64)
    samplers: dict[int, _Sampler] = {}

    def draw(matrix: Matrix, rows: Ints) -> Ints:
        if id(matrix) not in samplers:
            samplers[id(matrix)] = _Sampler(matrix)
        return samplers[id(matrix)](rows, random)

    while len(follower.paths):
        for turn in follower.turns():
            before, action = states[turn.paths], turn.action
            after = states[turn.paths] = before if action.transition is None else draw(action.transition, before)
            seen[turn.paths] = 0 if action.observation is None else draw(action.observation, after)
            yield Step(follower, turn, before, seen[turn.paths])
        follower.advance(seen)


class Stakes(NamedTuple):
    """For each kind of outcome: its chance times what it could cost, summed over some paths, and whether any met it."""

    sums: Array
    met: Any

    def __or__(self, other: "Stakes") -> "Stakes":
        return Stakes(self.sums + other.sums, self.met | other.met)

    @property
    def unmet(self) -> float:
        """What the outcomes that no path met could add to the paths' sum, as independent errors."""
        return float(np.linalg.norm(self.sums[~self.met]))


NO_STAKES = Stakes(np.zeros(1), np.zeros(1, bool))


class Sampled(NamedTuple):
    """Each simulated path's total, and how much one rare event, which none of them may hold, could change a total."""

    totals: Array
    largest_event: float
    stakes: Stakes = NO_STAKES


def sampled_rewards(model: POSMDP, policy: Policy, count: int, random: np.random.Generator) -> Sampled:
    """What so many paths earn. A rare event is an action taken in an unlikely state, or a stay in an unseen one."""
    totals = np.zeros(count)
    unseen = np.ones(model.states, bool)
    widest = 0.0
    for follower, (_, action, paths), states, _ in simulate_policy(model, policy, count, random):
        rewards = model.reward(action, follower.step)
        totals[paths] += follower.weights[paths] * rewards[states]
        unseen[states] = False
        widest = max(widest, float(np.ptp(rewards)))
    best_rewards = [np.max([action.reward for action in actions], axis=0) for actions in model.actions.values()]
    steps = model.horizon or max(model.steps_ahead.values())
    stay = steps * float(np.abs(best_rewards)[:, unseen].max(initial=0))
    return Sampled(totals, max(widest, stay))


def total_rewards(model: POSMDP, policy: Policy, count: int, random: np.random.Generator) -> Array:
    """What each of so many simulated paths earns. The mean is an unbiased estimate of the policy's value."""
    return sampled_rewards(model, policy, count, random).totals
