"""A POSMDP laid out in flat arrays for the compiled kernels.

A *layer* is a mode, or under a finite horizon a mode at one step. A *move* is an action in a layer. A *column* is one
observation of one action, and a *branch* is all of its observations that lead to one mode.
A *block* is a set of hidden states of a mode that can be mistaken for each other; every
belief lies inside one block. The states of each mode are reordered so that its blocks are ranges of *places*.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.planning import POSMDP, Action, Kronecker
from wearwise.planning.model import as_sparse, on_arrival

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any

END = -1
"""The layer after the last step of a finite horizon."""

ACTION = np.dtype(
    [
        ("discount", "f8"),
        ("mode", "i8"),
        ("rows", "i8"),  # where a sparse transition starts in `row_start`; -1 for a factored one
        ("factors", "i8"),
        ("factors_end", "i8"),
        ("columns", "i8"),
        ("columns_end", "i8"),
        ("branches", "i8"),
        ("branches_end", "i8"),
        ("work", "i8"),  # arithmetic in one product with the transition
    ],
    align=True,
)
MOVE = np.dtype(
    [
        ("action", "i8"),
        ("reward", "i8"),  # its row of `rewards`
        ("next_layers", "i8"),  # where its branches start in `next_layer`
    ],
    align=True,
)
ENTRY = np.dtype([("state", "i8"), ("chance", "f8")], align=True)
FACTOR = np.dtype([("states", "i8"), ("offset", "i8")], align=True)  # into `factor_values`
COLUMN = np.dtype([("start", "i8"), ("end", "i8"), ("branch", "i8"), ("mode", "i8")], align=True)  # of `entries`
PLACE = np.dtype([("low", "i8"), ("high", "i8")], align=True)


class Dynamics(NamedTuple):
    """Transitions and observations, by hidden state."""

    actions: Records
    row_start: Ints
    entries: Records  # the sparse rows of transitions, then the columns of observations
    factors: Records
    factor_values: Floats
    columns: Records
    shares: Floats  # [branch, state]: the chance that the branch's mode follows on arriving in the state


class Layout(NamedTuple):
    """Layers, moves and blocks."""

    mode: Ints  # [layer]
    first_move: Ints  # [layer + 1]
    moves: Records
    next_layer: Ints  # [move.next_layers + branch of its action]
    rewards: Floats  # [move.reward, place]
    state: Ints  # [mode, place]
    place: Ints  # [mode, state]
    block: Records  # [mode, place]: the range of the block that holds the place
    reveals: NDArray[np.bool_]  # [action, place]: from this block the action leads only to blocks of one state


def _entries(matrix: Any) -> Records:
    entries = np.empty(matrix.nnz, ENTRY)
    entries["state"], entries["chance"] = matrix.indices, matrix.data
    return entries


def flat_actions(model: POSMDP) -> list[tuple[str, Action]]:
    """Every action with its mode, in the order that numbers them."""
    return [(mode, action) for mode, actions in model.actions.items() for action in actions]


def lay_out_dynamics(model: POSMDP) -> Dynamics:
    """The model's transitions and observations. A sparse transition that several actions share is stored once."""
    builder = _DynamicsBuilder(model)
    actions = [builder.add(mode, action) for mode, action in flat_actions(model)]
    return Dynamics(
        np.array(actions, ACTION),
        np.concatenate(builder.row_start),
        np.concatenate(builder.entries),
        np.array(builder.factors, FACTOR),
        np.array(builder.factor_values, float),
        np.array(builder.columns, COLUMN),
        np.array(builder.shares),
    )


class _DynamicsBuilder:
    """Collects the parts of `Dynamics`, action by action."""

    def __init__(self, model: POSMDP) -> None:
        self.model = model
        self.modes = {mode: number for number, mode in enumerate(model.actions)}
        self.row_start = [np.zeros(0, np.int64)]
        self.entries: list[Records] = []
        self.entry_count = 0
        self.factors: list[tuple[int, int]] = []
        self.factor_values: list[float] = []
        self.columns: list[tuple[int, int, int, int]] = []
        self.shares: list[Floats] = []
        self.sparse_transitions: dict[int, tuple[int, int]] = {}

    def add(self, mode: str, action: Action) -> tuple[float, ...]:
        """Store an action's matrices, and return its ACTION record."""
        first_factor = len(self.factors)
        first_column = len(self.columns)
        first_branch = len(self.shares)
        if isinstance(action.transition, Kronecker):
            rows, work = -1, self._add_factors(action.transition)
        else:
            rows, work = self._add_rows(action.transition)
        work += self._add_columns(mode, action)
        spans = (first_factor, len(self.factors), first_column, len(self.columns), first_branch, len(self.shares))
        return (self.model.step_discount(action), self.modes[mode], rows, *spans, work)

    def _add_factors(self, transition: Kronecker) -> int:
        """Returns the work of one product with them."""
        for factor in transition.factors:
            self.factors.append((len(factor), len(self.factor_values)))
            self.factor_values += factor.ravel().tolist()
        return self.model.states * sum(len(factor) + 2 for factor in transition.factors)

    def _add_rows(self, transition: Any) -> tuple[int, int]:
        """Returns where the rows start, and the work of one product with them."""
        from scipy import sparse

        known, size = self.sparse_transitions, self.model.states
        if id(transition) not in known:
            matrix = sparse.eye_array(size, format="csr") if transition is None else as_sparse(transition)
            known[id(transition)] = len(known) * (size + 1), 4 * matrix.nnz
            self.row_start.append(matrix.indptr.astype(np.int64) + self.entry_count)
            self._add_entries(matrix)
        return known[id(transition)]

    def _add_columns(self, mode: str, action: Action) -> int:
        """Store the branches, and the observations that can occur. Returns the work of applying them all."""
        branches = action.branches(mode)
        self.shares += branches.values()
        branch_of = {name: number for number, name in enumerate(branches)}
        observation = np.ones((self.model.states, 1)) if action.observation is None else action.observation
        matrix = as_sparse(observation).tocsc()
        matrix.sort_indices()
        starts = (matrix.indptr.astype(np.int64) + self.entry_count).tolist()
        for number in np.flatnonzero(np.diff(matrix.indptr)).tolist():
            after = action.mode_after(mode, number)
            self.columns.append((starts[number], starts[number + 1], branch_of[after], self.modes[after]))
        self._add_entries(matrix)
        return int(4 * matrix.nnz)

    def _add_entries(self, matrix: Any) -> None:
        self.entries.append(_entries(matrix))
        self.entry_count += matrix.nnz


class _Choice(NamedTuple):
    """An action of a mode: its number, its rows of the rewards, and the mode of each of its branches."""

    action: int
    reward: int
    last_reward: int
    next_modes: list[str]


def lay_out(model: POSMDP, leader: Ints) -> Layout:
    """The layers, moves and blocks, where `leader[mode, state]` is the lowest state of each state's block."""
    modes = {mode: number for number, mode in enumerate(model.actions)}
    state = np.argsort(leader, axis=1, kind="stable")
    place = np.argsort(state, axis=1)
    sorted_leader = np.take_along_axis(leader, state, axis=1)
    block = np.empty(leader.shape, PLACE)
    for number, row in enumerate(sorted_leader):
        block["low"][number] = np.searchsorted(row, row, "left")
        block["high"][number] = np.searchsorted(row, row, "right")

    in_wide_block = np.take_along_axis(block["high"] - block["low"] > 1, place, axis=1)
    hidden = dict(zip(modes, in_wide_block, strict=True))
    rewards: list[Floats] = []
    reveals = []
    choices: dict[str, list[_Choice]] = {mode: [] for mode in modes}
    for number, (mode, action) in enumerate(flat_actions(model)):
        own, first = modes[mode], len(rewards)
        rewards += [reward[state[own]] for reward in (action.reward, action.last_reward) if reward is not None]
        branches = action.branches(mode)
        stays_hidden = action.expect(on_arrival(branches, hidden))
        reveals.append(np.bincount(leader[own], stays_hidden)[sorted_leader[own]] == 0)
        choices[mode].append(_Choice(number, first, len(rewards) - 1, list(branches)))

    layer_modes = np.array([modes[mode] for mode, _ in model.stages()])
    return Layout(layer_modes, *_moves(model, choices), np.array(rewards), state, place, block, np.array(reveals))


def _moves(model: POSMDP, choices: dict[str, list[_Choice]]) -> tuple[Ints, Records, Ints]:
    """A layout's `first_move`, `moves` and `next_layer`."""
    layers = {stage: number for number, stage in enumerate(model.stages())}
    first_move, moves = [0], []
    next_layer: list[int] = []
    for mode, step in layers:
        following = None if step is None else step + 1
        last = step is not None and following == model.horizon
        for choice in choices[mode]:
            moves.append((choice.action, choice.last_reward if last else choice.reward, len(next_layer)))
            next_layer += [END if last else layers[name, following] for name in choice.next_modes]
        first_move.append(len(moves))
    return np.array(first_move), np.array(moves, MOVE), np.array(next_layer)
