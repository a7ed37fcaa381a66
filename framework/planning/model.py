"""The POSMDP contract: what a problem hands to a planner."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from wearwise.planning.kronecker import Array, Kronecker
from wearwise.spec.errors import InputError

Matrix = Any
"""A NumPy array, a SciPy sparse array or a `Kronecker`."""

ROW_TOLERANCE = 1e-9
MAIN = "main"


def as_sparse(matrix: Matrix) -> Any:
    """The matrix as a SciPy CSR array without stored zeros."""
    from scipy import sparse

    result = sparse.csr_array(matrix.tocsr() if isinstance(matrix, Kronecker) else matrix, dtype=float, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def _matrix(matrix: Matrix) -> Matrix:
    if matrix is None or isinstance(matrix, Kronecker):
        return matrix
    return as_sparse(matrix) if hasattr(matrix, "tocsr") else np.asarray(matrix, dtype=float)


def _vector(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


def _next_modes(names: str | Iterable[str] | None) -> str | tuple[str, ...] | None:
    return names if names is None or isinstance(names, str) else tuple(names)


@attrs.frozen(eq=False)
class Action:
    """One step: earn `reward`, let `duration` pass, move by `transition`, and read an observation of the new state.

    Parameters
    ----------
    name : str
        Unique among the actions of its mode.
    reward : array
        For each hidden state, the expected reward of the step, valued at the step's start.
    transition : matrix, optional
        Row s gives the chance of each next state. None leaves the state as it is.
    observation : matrix, optional
        Row s gives the chance of each observation on arriving in s. None means that nothing is learnt, which counts
        as observation 0.
    duration : float
        In the units that the model's discount is given in. May be 0.
    next_mode : str or sequence of str, optional
        The mode that follows, or one for each observation. None keeps the mode.
    last_reward : array, optional
        Takes the place of `reward` in the last step of a finite horizon.

    Examples
    --------
    >>> run = Action("run", reward=[10, 0], transition=[[0.9, 0.1], [0, 1]])
    >>> run.predict(np.array([1.0, 0.0])).tolist()
    [0.9, 0.1]
    """

    name: str
    reward: Array = attrs.field(converter=_vector)
    transition: Matrix = attrs.field(default=None, converter=_matrix)
    observation: Matrix = attrs.field(default=None, converter=_matrix)
    duration: float = 1.0
    next_mode: str | tuple[str, ...] | None = attrs.field(default=None, converter=_next_modes)
    last_reward: Array | None = attrs.field(default=None, converter=attrs.converters.optional(_vector))

    @property
    def observations(self) -> int:
        """How many different observations the action has."""
        return 1 if self.observation is None else int(self.observation.shape[1])

    def mode_after(self, mode: str, observation: int) -> str:
        """The mode that follows when the action, taken in `mode`, gives this observation."""
        if isinstance(self.next_mode, tuple):
            return self.next_mode[observation]
        return mode if self.next_mode is None else self.next_mode

    def modes_after(self, mode: str) -> tuple[str, ...]:
        """The modes that may follow when the action is taken in `mode`, perhaps with repeats."""
        return self.next_mode if isinstance(self.next_mode, tuple) else (self.mode_after(mode, 0),)

    def predict(self, beliefs: Array) -> Array:
        """Beliefs (one, or one to a row) carried through the transition."""
        return beliefs if self.transition is None else np.asarray(beliefs @ self.transition)

    def expect(self, values: Array) -> Array:
        """For each state, the mean of `values` over the next states."""
        return values if self.transition is None else np.asarray(self.transition @ values)

    def likelihood(self, observations: ArrayLike) -> Array:
        """One row for each of the given observations: its chance on arriving in each state."""
        chosen = np.atleast_1d(np.asarray(observations, dtype=np.int64))
        if self.observation is None:
            return np.ones((len(chosen), len(self.reward)))
        if isinstance(self.observation, np.ndarray):
            return self.observation.T[chosen]
        if not isinstance(self.observation, Kronecker):
            return np.asarray(self.observation[:, chosen].toarray().T)
        factors = self.observation.factors
        parts = np.unravel_index(chosen, [factor.shape[1] for factor in factors])
        rows = np.ones((len(chosen), 1))
        for factor, part in zip(factors, parts, strict=True):
            rows = (rows[:, :, None] * factor.T[part][:, None, :]).reshape(len(chosen), -1)
        return rows

    def branches(self, mode: str) -> dict[str, Array]:
        """For each mode that may follow, its chance on arriving in each state."""
        if not isinstance(self.next_mode, tuple) or len(set(self.next_mode)) == 1:
            return {self.mode_after(mode, 0): np.ones(len(self.reward))}
        names = np.array(self.next_mode)
        return {
            name: np.asarray(self.observation @ (names == name).astype(float)) for name in dict.fromkeys(self.next_mode)
        }


def on_arrival(branches: Mapping[str, Array], values: Mapping[str, Array]) -> Array:
    """For each state that a step arrives in, the mean of each mode's values over the step's `Action.branches`."""
    return np.asarray(np.sum([share * values[mode] for mode, share in branches.items()], axis=0))


def _modes(actions: Mapping[str, Sequence[Action]] | Sequence[Action]) -> dict[str, tuple[Action, ...]]:
    if isinstance(actions, Mapping):
        return {mode: tuple(choices) for mode, choices in actions.items()}
    return {MAIN: tuple(actions)}


@attrs.frozen(eq=False, slots=False)
class POSMDP:
    """A partially observable semi-Markov decision process, whose expected total discounted reward is to be maximised.

    The state has a hidden part, numbered from 0, and an observed part, the *mode*, which says what actions there are.

    Parameters
    ----------
    start : array
        The chance of each hidden state at the start.
    actions : mapping of str to sequence of Action, or sequence of Action
        The actions of each mode, the starting mode first. A plain list makes one mode, "main".
    discount : float
        The factor per unit of duration.
    horizon : int, optional
        The number of steps, or None for no end.
    costs : bool
        The rewards are costs with their sign turned. Planners ignore this; an export turns the sign back.

    Examples
    --------
    >>> listen = Action("listen", reward=[-1, -1], observation=[[0.75, 0.25], [0.25, 0.75]])
    >>> model = POSMDP(start=[0.5, 0.5], actions=[listen], discount=0.9)
    >>> belief, mode = model.update(model.start, "main", "listen", 0)
    >>> belief.tolist()
    [0.75, 0.25]
    """

    start: Array = attrs.field(converter=_vector)
    actions: dict[str, tuple[Action, ...]] = attrs.field(converter=_modes)
    discount: float = 1.0
    horizon: int | None = None
    costs: bool = False

    def __attrs_post_init__(self) -> None:
        _check_model(self)
        if self.horizon is None:
            _ = self.steps_ahead

    @property
    def states(self) -> int:
        """How many hidden states there are."""
        return len(self.start)

    @property
    def start_mode(self) -> str:
        """The mode of the first step."""
        return next(iter(self.actions))

    @property
    def action_names(self) -> dict[str, tuple[str, ...]]:
        """The names of each mode's actions."""
        return {mode: tuple(action.name for action in actions) for mode, actions in self.actions.items()}

    def action(self, mode: str, name: str) -> Action:
        """The action of this name in this mode."""
        for action in self.actions[mode]:
            if action.name == name:
                return action
        names = ", ".join(action.name for action in self.actions[mode])
        raise InputError(f"mode {mode!r} has no action {name!r}; it has {names}")

    def step_discount(self, action: Action) -> float:
        """What a reward at the end of the action's step is worth at its start."""
        return float(self.discount**action.duration)

    def reward(self, action: Action, step: int | None = None) -> Array:
        """The action's reward when it is taken as step number `step`, counted from 0."""
        last = self.horizon is not None and step == self.horizon - 1
        return action.last_reward if last and action.last_reward is not None else action.reward

    def update(self, belief: ArrayLike, mode: str, action: str, observation: int) -> tuple[Array, str]:
        """The belief and the mode after an action and its observation, by Bayes' rule."""
        taken = self.action(mode, action)
        if not 0 <= observation < taken.observations:
            raise InputError(f"action {action!r} has observations 0 to {taken.observations - 1}, not {observation}")
        joint = taken.predict(_vector(belief)) * taken.likelihood(observation)[0]
        if not joint.sum() > 0:
            raise InputError(f"observation {observation} cannot follow action {action!r} at this belief")
        return joint / joint.sum(), taken.mode_after(mode, observation)

    def next_modes(self, mode: str) -> list[tuple[float, str]]:
        """Each pair of a step's discount and a mode that the step may lead to."""
        pairs = (
            (self.step_discount(action), name) for action in self.actions[mode] for name in action.modes_after(mode)
        )
        return list(dict.fromkeys(pairs))

    def stages(self) -> list[tuple[str, int | None]]:
        """Each mode and step at which a decision may fall, in order of step. With no horizon the step is None."""
        if self.horizon is None:
            return [(mode, None) for mode in self.actions]
        after = {mode: [name for _, name in self.next_modes(mode)] for mode in self.actions}
        stages: list[tuple[str, int | None]] = []
        modes = [self.start_mode]
        for step in range(self.horizon):
            stages += [(mode, step) for mode in modes]
            modes = list(dict.fromkeys(name for mode in modes for name in after[mode]))
        return stages

    @cached_property
    def steps_ahead(self) -> dict[str, float]:
        """With no horizon: from each mode, the most that the discount factors of all steps to come can add up to.

        An error of e in every step is an error of at most e times this in the value.
        """
        modes = {mode: number for number, mode in enumerate(self.actions)}
        options = [[(factor, modes[name]) for factor, name in self.next_modes(mode)] for mode in modes]
        chosen = [choices[0] for choices in options]
        while True:  # policy iteration on the modes alone
            ahead = _sum_of_discounts(chosen)
            best = [max(choices, key=lambda pair: pair[0] * ahead[pair[1]]) for choices in options]
            better = [
                1 + factor * ahead[after] > ahead[mode] * (1 + 1e-13) for mode, (factor, after) in enumerate(best)
            ]
            if not any(better):
                return dict(zip(modes, ahead, strict=True))
            chosen = [new if gains else old for new, old, gains in zip(best, chosen, better, strict=True)]


def _sum_of_discounts(successors: list[tuple[float, int]]) -> list[float]:
    """From each mode, the sum of the discounts of all steps, given each mode's discount and the mode after it."""
    factor = np.array([discount for discount, _ in successors])
    target = np.array([mode for _, mode in successors])
    total = np.ones(len(successors))
    for _ in range(64):  # each round doubles the number of steps that are summed
        total = total + factor * total[target]
        factor = factor * factor[target]
        target = target[target]
    if factor.max() > 1e-12 or total.max() > 1e12:
        raise InputError("without a discount below 1 the total may have no limit: give a horizon, or a lower discount")
    return [float(value) for value in total]


def _check_model(model: POSMDP) -> None:
    if model.start.ndim != 1 or not model.states:
        raise InputError("start must list the chance of each hidden state")
    _check_rows(model.start[None, :], "start")
    if not 0 <= model.discount <= 1:
        raise InputError(f"the discount must be from 0 to 1, not {model.discount}")
    if model.horizon is not None and (not isinstance(model.horizon, int | np.integer) or model.horizon < 1):
        raise InputError(f"the horizon must be a whole number of steps, 1 or more, not {model.horizon}")
    if not model.actions:
        raise InputError("the model has no actions")
    for mode, actions in model.actions.items():
        if not actions or len({action.name for action in actions}) < len(actions):
            raise InputError(f"mode {mode!r} needs one or more actions, each with its own name")
        for action in actions:
            where = f"action {action.name!r} of mode {mode!r}"
            _check_amounts(action, model.states, where)
            _check_matrices(action, model.states, where)
            _check_next_modes(model, action, mode, where)


def _check_amounts(action: Action, states: int, where: str) -> None:
    for reward in (action.reward, action.last_reward):
        if reward is not None and (reward.shape != (states,) or not np.isfinite(reward).all()):
            raise InputError(f"{where}: the reward must be a finite number for each of the {states} states")
    if not 0 <= action.duration < math.inf:
        raise InputError(f"{where}: the duration must be 0 or more, not {action.duration}")


def _check_matrices(action: Action, states: int, where: str) -> None:
    if (transition := action.transition) is not None:
        parts = transition.factors if isinstance(transition, Kronecker) else [transition]
        if transition.shape != (states, states) or any(part.shape[0] != part.shape[1] for part in parts):
            raise InputError(f"{where}: the transition must be {states} by {states}, and any factors square")
        _check_rows(transition, f"{where}: the transition")
    if action.observation is not None:
        if len(action.observation.shape) != 2 or action.observation.shape[0] != states:
            raise InputError(f"{where}: the observation matrix must have a row for each of the {states} states")
        _check_rows(action.observation, f"{where}: the observation matrix")


def _check_next_modes(model: POSMDP, action: Action, mode: str, where: str) -> None:
    if isinstance(action.next_mode, tuple) and len(action.next_mode) != action.observations:
        raise InputError(f"{where}: next_mode must name a mode for each of the {action.observations} observations")
    for name in action.modes_after(mode):
        if name not in model.actions:
            raise InputError(f"{where}: there is no mode {name!r}")


def _check_rows(matrix: Matrix, what: str) -> None:
    for part in matrix.factors if isinstance(matrix, Kronecker) else [matrix]:
        if not part.min() >= 0:
            raise InputError(f"{what} has an entry that is not a probability")
        sums = np.asarray(part.sum(axis=1)).ravel()
        worst = int(np.argmax(abs(sums - 1)))
        if not abs(sums[worst] - 1) <= ROW_TOLERANCE:
            raise InputError(f"{what} has a row ({worst}) that sums to {sums[worst]:.10g}, not 1")
