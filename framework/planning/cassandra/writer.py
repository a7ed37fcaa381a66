"""Write a POSMDP as a .pomdp file with the same value.

The format has one discount, no modes and no horizon. A model that needs more is flattened: a state is a hidden state,
a stage and the way it was reached, and the rest of each step's discount is the chance of leaving for an end state.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearwise.planning.model import POSMDP, Action, as_sparse
from wearwise.planning.policy import Stage
from wearwise.planning.size import entries
from wearwise.runtime.files import PathLike, write_atomically
from wearwise.spec.errors import InputError

MOST_LINES = 6_000_000
_KEYWORDS = {"discount", "values", "states", "actions", "observations", "start", "include", "exclude", "uniform"}
_KEYWORDS |= {"identity", "reset", "reward", "cost", "t", "o", "r"}


def write_pomdp(model: POSMDP, path: PathLike) -> None:
    """Write the model in Cassandra's format, with every digit. Its value from the start is unchanged.

    Parameters
    ----------
    model : POSMDP
        One with modes, unequal durations or a horizon is flattened.
    path : str or path
        The file to write.

    Examples
    --------
    >>> from wearwise.planning import read_pomdp
    >>> write_pomdp(POSMDP([1, 0], [Action("run", [10, 0])], discount=0.9), "run.pomdp")
    >>> read_pomdp("run.pomdp").actions["main"][0].reward.tolist()
    [10.0, 0.0]
    """
    write_atomically(path, pomdp_text(model))


def pomdp_text(model: POSMDP) -> str:
    """The text that `write_pomdp` writes."""
    actions = model.actions[model.start_mode]
    plain = len(model.actions) == 1 and model.horizon is None and len({action.duration for action in actions}) == 1
    return "\n".join(_plain(model) if plain else _Flattening(model).lines()) + "\n"


def _number(value: float) -> str:
    """The shortest digits that read back exactly. Other readers take no exponents."""
    text = repr(float(value))
    return np.format_float_positional(value, trim="0") if "e" in text else text


def _words(names: Sequence[str]) -> list[str]:
    """Names that every reader takes."""
    words = [re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-") for name in names]
    usable = len(set(words)) == len(words) and all(
        word[:1].isalpha() and word.lower() not in _KEYWORDS for word in words
    )
    return words if usable else [f"a{number}-{word}".rstrip("-") for number, word in enumerate(words)]


def _preamble(model: POSMDP, discount: float, start: Any, actions: Sequence[str], observations: int) -> list[str]:
    return [
        f"discount: {_number(discount)}",
        f"values: {'cost' if model.costs else 'reward'}",
        f"states: {len(start)}",
        f"actions: {' '.join(actions)}",
        f"observations: {observations}",
        f"start: {' '.join(map(_number, start))}",
    ]


def _entries(head: str, matrix: Any, rows: Any, columns: Any) -> Iterator[str]:
    table = matrix.tocoo()
    for row, column, chance in zip(
        rows[table.row].tolist(), columns[table.col].tolist(), table.data.tolist(), strict=True
    ):
        if chance > 0:
            yield f"{head} : {row} : {column} {_number(chance)}"


def _rewards(model: POSMDP, word: str, rows: Any, rewards: Any) -> Iterator[str]:
    for row, reward in zip(rows.tolist(), rewards.tolist(), strict=True):
        if reward:
            yield f"R: {word} : {row} : * : * {_number(-reward if model.costs else reward)}"


def _matrices(model: POSMDP, action: Action) -> tuple[Any, Any]:
    from scipy import sparse

    _refuse_lines(entries(action.transition) + entries(action.observation))
    transition = sparse.eye_array(model.states) if action.transition is None else action.transition
    observation = np.ones((model.states, 1)) if action.observation is None else action.observation
    return as_sparse(transition), as_sparse(observation)


def _refuse_lines(count: int) -> None:
    if count > MOST_LINES:
        raise InputError(
            f"the .pomdp file would have {count:,} lines or more, and the limit is {MOST_LINES:,}. "
            "The format has no factors, so use fewer components or states, or a shorter horizon"
        )


def _plain(model: POSMDP) -> Iterator[str]:
    """The lines of a model that the format can hold as it is."""
    actions, states = model.actions[model.start_mode], np.arange(model.states)
    _refuse_lines(sum(entries(action.transition) + entries(action.observation) for action in actions))
    words = _words([action.name for action in actions])
    observations = max(action.observations for action in actions)
    yield from _preamble(model, model.step_discount(actions[0]), model.start, words, observations)
    for word, action in zip(words, actions, strict=True):
        transition, observation = _matrices(model, action)
        yield from _entries(f"T: {word}", transition, states, states)
        yield from _entries(f"O: {word}", observation, states, np.arange(observations))
        yield from _rewards(model, word, states, action.reward)


class _Arrival(NamedTuple):
    """The flat states for one way of reaching a stage: its hidden states, their numbers, and what they show."""

    stage: Stage
    hidden: Any
    numbers: Any
    shown: Any


class _Flattening:
    """A model with modes, durations or a horizon, as one that has none.

    Values at each stage are scaled by 1 / (the most steps ahead), which makes room for one discount below 1 even
    where a step takes no time. The scale is 1 at the start, and known to the policy, so nothing else changes.
    """

    def __init__(self, model: POSMDP) -> None:
        self.model, self.count = model, 1  # state 0 is the end
        self.discount = 1 - 1 / (model.horizon + 1 if model.horizon else max(model.steps_ahead.values()) + 1e-6)
        self.matrices = {id(a): _matrices(model, a) for actions in model.actions.values() for a in actions}
        self.observations = max(a.observations for actions in model.actions.values() for a in actions) + 1
        self.arrivals: dict[object, _Arrival] = {}
        self.exits: dict[tuple[Stage, int], list[tuple[_Arrival, Any]]] = {}
        stages = model.stages()
        self.start = self._arrival(stages[0], as_sparse((model.start > 0)[:, None]))
        for stage in stages:
            for action in model.actions[stage[0]]:
                self.exits[stage, id(action)] = list(self._exits(stage, action))

    def _ahead(self, stage: Stage) -> float:
        mode, step = stage
        return self.model.steps_ahead[mode] if step is None else (self.model.horizon or 0) - step

    def _arrival(self, stage: Stage, joint: Any) -> _Arrival:
        """`joint` is the chance, by hidden state, of each observation that leads to this stage."""
        key = stage, joint.indptr.tobytes(), joint.indices.tobytes(), joint.data.tobytes()
        if key not in self.arrivals:
            hidden = np.flatnonzero(np.diff(joint.indptr))
            shown = joint[hidden].multiply(1 / joint[hidden].sum(axis=1)[:, None])
            self.arrivals[key] = _Arrival(stage, hidden, self.count + np.arange(len(hidden)), shown)
            self.count += len(hidden)
            _refuse_lines(self.count)
        return self.arrivals[key]

    def _exits(self, stage: Stage, action: Action) -> Iterator[tuple[_Arrival, Any]]:
        """Each arrival that an action may lead to, with the chances of going on to its states."""
        (mode, step), (transition, observation) = stage, self.matrices[id(action)]
        if step is not None and step + 1 == self.model.horizon:
            return
        modes = np.array([action.mode_after(mode, seen) for seen in range(action.observations)])
        for name, share in action.branches(mode).items():
            after = name, None if step is None else step + 1
            arrival = self._arrival(after, as_sparse(observation.multiply((modes == name)[None, :])))
            going_on = self.model.step_discount(action) * self._ahead(after) / self._ahead(stage) / self.discount
            yield arrival, transition[:, arrival.hidden].multiply(going_on * share[arrival.hidden]).tocsr()

    def lines(self) -> Iterator[str]:
        model, end = self.model, self.observations - 1
        names = list(dict.fromkeys(action.name for actions in model.actions.values() for action in actions))
        words = dict(zip(names, _words(names), strict=True))
        uses = [(arrival, name) for arrival in self.arrivals.values() for name in names]
        _refuse_lines(sum(self._transition_count(arrival, name) for arrival, name in uses))
        start = np.zeros(self.count)
        start[self.start.numbers] = model.start[self.start.hidden]
        yield "# A flattened POSMDP. State 0 is the end, rewards are scaled by stage, and the start's value is exact."
        yield "# Where an action is not allowed, it stands for the first one that is."
        yield from _preamble(model, self.discount, start, list(words.values()), self.observations)
        yield from ("T: * : 0 : 0 1.0", f"O: * : 0 : {end} 1.0")
        for arrival in self.arrivals.values():
            mode, step = arrival.stage
            yield f"# States from {arrival.numbers[:1].sum()}: mode {mode!a}{'' if step is None else f', step {step}'}"
            yield from _entries("O: *", arrival.shown, arrival.numbers, np.arange(end))
        for arrival, name in uses:
            yield from self._action_lines(arrival, name, words[name])

    def _action(self, arrival: _Arrival, name: str) -> Action:
        """The action of this name, or the first one if the mode has none such."""
        choices = self.model.actions[arrival.stage[0]]
        return next((action for action in choices if action.name == name), choices[0])

    def _transition_count(self, arrival: _Arrival, name: str) -> int:
        exits = self.exits[arrival.stage, id(self._action(arrival, name))]
        return sum(int(np.diff(chances.indptr)[arrival.hidden].sum()) for _, chances in exits)

    def _action_lines(self, arrival: _Arrival, name: str, word: str) -> Iterator[str]:
        """The transitions and the rewards of one action, from the states of one arrival."""
        action = self._action(arrival, name)
        ending = np.ones(len(arrival.hidden))
        for after, chances in self.exits[arrival.stage, id(action)]:
            yield from _entries(f"T: {word}", chances[arrival.hidden], arrival.numbers, after.numbers)
            ending -= chances[arrival.hidden].sum(axis=1)
        to_end = as_sparse((ending * (ending > 1e-15))[:, None])
        yield from _entries(f"T: {word}", to_end, arrival.numbers, np.zeros(1, int))
        scale = self._ahead(self.start.stage) / self._ahead(arrival.stage)
        reward = self.model.reward(action, arrival.stage[1])[arrival.hidden]
        yield from _rewards(self.model, word, arrival.numbers, scale * reward)
