"""The policy that a library of plans gives: in each step, each part in turn picks its best action and plan.

This is rollout, one agent at a time (Bertsekas 2021). While the parts keep to their own plans they are independent,
so the cost to come has a closed form, and needs no simulation.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np

from wearwise.planning.coupled.beliefs import Beliefs, Decision
from wearwise.planning.coupled.library import Library, Stage, first_blocks, tabulate
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

_NUMBERS_AT_ONCE = 20_000_000
_latest: dict[tuple[str, int], tuple[dict[int, Stage], Array]] = {}  # a worker gets the same policy again and again


class _Options(NamedTuple):
    """For each of some beliefs, every pair of an action and a plan to go on with."""

    joints: Any  # by belief, action, observation and state
    forecasts: Any  # by belief and option
    nodes: Ints  # by belief, option and observation
    firsts: Ints  # by belief and plan, the option that the plan itself would take, were acting free of the charge


class _Picks(NamedTuple):
    """What the parts have picked on each path."""

    totals: Array  # by path
    options: Ints  # by path and part
    prices: Any  # by path, part and entry of its forecast


@attrs.frozen(eq=False)
class Rollout:
    """A policy for a weakly coupled problem. It depends only on the step and the beliefs."""

    model: CoupledModel
    library: Library

    @property
    def _width(self) -> int:
        """The most entries that a forecast has."""
        return 1 + min(self.library.window, self.library.stages) * (2 * self.model.classes - 1)

    @property
    def work(self) -> float:
        model, plans = self.model, len(self.library.plans)
        passes = (plans + 10) * (model.diagram.children.size + 4 * len(model.parts))
        options = 4 * len(model.parts) * plans * len(model.action_names)
        return self._width / 2 * (passes + options) * (2 if model.shared_cost else 1)

    def _tables(self) -> tuple[dict[int, Stage], Array]:
        key = self.library.digest, hash(tuple(array.tobytes() for array in self.model.packed))
        if (tables := _latest.get(key)) is None:
            _latest.clear()  # first, so that two sets are never held at once
            tables = _latest[key] = tabulate(self.model, self.library), first_blocks(self.model)
        return tables

    def decide(self, beliefs: Beliefs) -> Decision:
        """The actions of the coming step. Paths with the same beliefs are decided once."""
        rows = np.ascontiguousarray(beliefs.rows)
        as_bytes = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
        _, first, same = np.unique(as_bytes, return_index=True, return_inverse=True)
        rows = rows[first]
        options = len(self.library.plans) * len(self.model.action_names)
        numbers = self._width * max(3 * rows.size, options * min(rows.size, len(beliefs.table)))
        pieces = np.array_split(rows, min(len(rows), -(-numbers // _NUMBERS_AT_ONCE)))
        tables = self._tables()
        actions, surprises = zip(*(self._decide(beliefs, piece, *tables) for piece in pieces), strict=True)
        return Decision(np.concatenate(actions)[same], np.concatenate(surprises)[same])

    def _decide(self, beliefs: Beliefs, rows: Ints, stages: dict[int, Stage], blocks: Array) -> tuple[Ints, Array]:
        model, plans = self.model, len(self.library.plans)
        stage = self.library.stage_of(beliefs.step)
        before = beliefs.event_chance(beliefs.classes(), rows)
        used, places = np.unique(rows, return_inverse=True)
        rows = places.reshape(rows.shape)
        options = self._options(beliefs.table[used], beliefs.cells[used], stage, stages[stage + 1], blocks)
        picks = self._improve(stage, options, options.firsts, options.forecasts.shape[1], rows, before)
        if model.shared_cost:  # the picks above take the charge as paid, so set them beside all being idle
            paying = np.flatnonzero((picks.options >= plans).any(axis=1))
            idle = self._improve(stage, options, options.firsts % plans, plans, rows[paying], before[paying])
            better = idle.totals <= picks.totals[paying] + model.shared_cost
            picks.options[paying[better]] = idle.options[better]
            picks.prices[paying[better]] = idle.prices[better]
        return picks.options // plans, self._surprises(options, picks, rows, stages[stage + 1])

    def _options(self, table: Array, cells: Ints, stage: int, following: Stage, blocks: Array) -> _Options:
        from wearwise.planning.coupled.kernel import follow_on

        packed, plans = self.model.packed, len(self.library.plans)
        groups = packed.group[cells]
        ahead = np.empty((len(table), *packed.moves.shape[1:3]))
        for cell in np.unique(cells):
            ahead[cells == cell] = (table[cells == cell] @ packed.moves[cell]).swapaxes(0, 1)
        joints = (ahead[:, :, None] * packed.observation[groups]).astype(np.float32)
        joints[joints < 1e-25] = 0  # products of such numbers are slow in single precision
        first = (table[:, None, None] @ blocks[cells])[:, :, 0]
        shape = (*ahead.shape[:2], plans)
        forecasts = np.zeros((*shape, first.shape[2] - 1 + following.table.shape[2]), np.float32)
        forecasts[..., : first.shape[2]] = first[:, :, None]
        prices = np.stack([plan.prices[stage] for plan in self.library.plans], axis=2)[groups]
        worth = first[:, :, :1] + first[:, :, 1:-1] @ prices[:, :-1]  # without the charge for acting
        nodes = np.zeros((*shape, joints.shape[2]), np.int64)
        spans = following.starts[packed.next_cell[cells][:, :, None] * plans + np.arange(plans + 1)]
        follow_on(joints, spans, following.values, following.table, self.model.discount, (forecasts, worth, nodes))
        firsts = worth.argmin(axis=1) * plans + np.arange(plans)
        by_option = len(table), shape[1] * plans, -1
        return _Options(joints, forecasts.reshape(by_option), nodes.reshape(by_option), firsts)

    def _improve(self, stage: int, options: _Options, firsts: Ints, end: int, rows: Ints, before: Array) -> _Picks:
        from wearwise.planning.coupled.kernel import Terms, improve

        model = self.model
        width = options.forecasts.shape[2]
        steps = (width - 1) // (2 * model.classes - 1)
        discounts = model.discount ** np.arange(steps, dtype=float)
        weights = case_weights(model, self.library.stages)[stage : stage + steps] * discounts[:, None]
        increment = float(model.onset_cost if model.increment else 0)
        weights[0] -= increment * np.array([1, -1])
        terms = Terms(weights.ravel(), model.shared_cost * discounts, increment, float(model.discount))
        nodes, parts = len(model.diagram.children) + 2, len(model.parts)
        shapes = (parts, model.classes, 2 * steps), (nodes, 2 * steps), (nodes, 2 * steps), (model.classes, 2 * steps)
        scratch = (*map(np.zeros, shapes), np.ones((parts + 1, steps)))
        picks = _Picks(np.zeros(len(rows)), np.zeros_like(rows), np.zeros((*rows.shape, width), np.float32))
        improve(model.diagram, terms, options.forecasts, firsts, end, rows, before, scratch, tuple(picks))
        return picks

    def _surprises(self, options: _Options, picks: _Picks, rows: Ints, following: Stage) -> Array:
        """What each observation would make of the cost to come, with the other parts as forecast."""
        from wearwise.planning.coupled.kernel import fill_values

        chances = options.joints.sum(axis=3)
        actions = picks.options // len(self.library.plans)
        open_ = ((chances > 0).sum(axis=2) > 1)[rows, actions]
        joints = options.joints[rows[open_], actions[open_]]
        nodes = options.nodes[rows[open_], picks.options[open_]]
        values = np.zeros(nodes.shape)
        fill_values(joints, nodes, following.table, picks.prices[open_], float(self.model.discount), values)
        surprises = np.zeros((*rows.shape, chances.shape[2]))
        surprises[open_] = values / np.maximum(chances[rows[open_], actions[open_]], 1e-30)
        return surprises


def case_weights(model: CoupledModel, stages: int) -> Array:
    """By stage, the prices of the event's chance after the transitions and after the effects, valued at its start.

    An increment is priced as an onset here, since only that is linear.
    """
    weights = np.tile([float(model.onset_cost), -float(model.onset_cost)], (stages, 1))
    weights[:-1, 0] += model.discount * model.holding_cost
    return weights
