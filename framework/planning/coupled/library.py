"""A library of plans for the parts, as it is saved, and the forecasts that follow from it.

A plan is a policy graph (Kaelbling, Littman and Cassandra 1998) for each group: a node has an action, and a node of
the next stage for each observation. Nothing is rounded in following one, so its forecasts are exact.
"""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints, pack, unpack
from wearwise.spec.errors import InputError

FORMAT = 1
_NODES_AT_ONCE = 1024


class PartPlan(NamedTuple):
    """One plan for every group. The nodes are sorted by falling stage, and then by cell.

    prices: by stage, group and channel, what the plan was made against. The channels are those of a forecast's block.
    nodes: a row for each, with its stage, its cell, its action, and its next node after each observation. The last
        stage has nodes too, which do nothing.
    """

    prices: Array
    nodes: Ints


class Stage(NamedTuple):
    """The nodes of all plans at one stage, sorted by cell and then by plan."""

    starts: Ints  # of each pair of a cell and a plan, and the end
    values: Any  # by node and state, the cost at its plan's own prices
    table: Any  # by node and state, its forecast


@attrs.frozen(eq=False, slots=False)
class Library:
    """Plans over the same stages. The prices of the first value whatever lies beyond a forecast.

    window: the most steps that a forecast covers.
    cycle: with no horizon, the steps after the first stage of this range go round and round in it.
    """

    plans: Sequence[PartPlan]
    window: int
    cycle: tuple[int, int] | None = None

    @property
    def stages(self) -> int:
        """How many stages have a decision."""
        return len(self.plans[0].prices)

    def stage_of(self, step: int) -> int:
        """The stage whose plans serve at a step."""
        if self.cycle is None or step < self.cycle[0]:
            return step
        first, end = self.cycle
        return first + (step - first) % (end - first)

    @cached_property
    def digest(self) -> str:
        """It differs for any other library."""
        return hashlib.sha256(repr(self.to_json()).encode()).hexdigest()

    def to_json(self) -> dict[str, Any]:
        """Plain data, at full precision."""
        plans = [
            {"prices": pack(plan.prices.astype("<f8")), "nodes": pack(plan.nodes.T.astype("<i4"))}
            for plan in self.plans
        ]
        return {"version": FORMAT, "window": self.window, "cycle": self.cycle and list(self.cycle), "plans": plans}

    @staticmethod
    def from_json(data: Mapping[str, Any], model: CoupledModel) -> "Library":
        """The library that `to_json` wrote, which is refused unless it fits the model."""
        try:
            if data["version"] != FORMAT:
                raise InputError(f"the policy has format {data['version']!r}, not {FORMAT}: upgrade Wearwise")
            plans = [_read_plan(plan, model) for plan in data["plans"]]
            cycle = data["cycle"] and (int(data["cycle"][0]), int(data["cycle"][1]))
            library = Library(plans, int(data["window"]), cycle)
            ends_well = 0 <= cycle[0] < cycle[1] <= library.stages if cycle else library.stages == model.horizon
            if not ends_well or library.window < 2 or any(len(plan.prices) != library.stages for plan in plans):
                raise ValueError("its stages are not those of the horizon")
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"the saved policy is damaged, or was made for another model ({error})") from None
        return library


def reached(model: CoupledModel, stages: int) -> Any:
    """By stage and cell, whether a plan needs nodes there."""
    packed = model.packed
    ages = np.arange(len(packed.group)) - packed.first_cell[packed.group]
    return (ages <= np.arange(stages + 1)[:, None]) | (model.horizon is None)


def _read_plan(data: Mapping[str, str], model: CoupledModel) -> PartPlan:
    """A saved plan. Compiled code trusts its numbers, so any that is out of place raises ValueError."""
    packed = model.packed
    prices = unpack(data["prices"], "<f8").reshape(-1, len(packed.start), 2 * model.classes - 1)
    nodes = unpack(data["nodes"], "<i4").astype(np.int64).reshape(3 + packed.observation.shape[2], -1).T
    if nodes.min() < 0 or not np.isfinite(prices).all():
        raise ValueError("it has impossible numbers")
    covered = np.zeros((len(prices) + 1, len(packed.group)), bool)
    covered[nodes[:, 0], nodes[:, 1]] = True
    acting = nodes[nodes[:, 0] < len(prices)]
    following = nodes[acting[:, 3:]]
    in_step = following[:, :, 0] == acting[:, :1] + 1
    in_cell = following[:, :, 1] == packed.next_cell[acting[:, 1], acting[:, 2]][:, None]
    if not ((covered == reached(model, len(prices))).all() and in_step.all() and in_cell.all()):
        raise ValueError("its nodes do not follow each other")
    return PartPlan(prices, nodes)


def first_blocks(model: CoupledModel) -> Array:
    """By cell, action and state, the start of a forecast: the action's cost, and the block of its step."""
    packed = model.packed
    after = packed.moves @ packed.marks[packed.group][:, None]
    after_effect = packed.marks_after_effect[packed.group]
    ones = np.ones((*after.shape[:3], 1))
    cost = ones * packed.cost[packed.group][:, :, None, None]
    acting = ones * (np.arange(after.shape[1]) > 0)[:, None, None]
    return np.concatenate([cost, after[..., 1:], after_effect[..., 1:], acting], axis=3)


def tabulate(model: CoupledModel, library: Library) -> dict[int, Stage]:
    """The values and the forecasts of the nodes, at each stage that may follow a decision."""
    packed, plans = model.packed, library.plans
    offsets = np.cumsum([0, *(len(plan.nodes) for plan in plans)])
    nodes = np.concatenate([plan.nodes for plan in plans])
    owners = np.repeat(np.arange(len(plans)), np.diff(offsets))
    keys = nodes[:, 1] * len(plans) + owners
    places = np.zeros(len(nodes), np.int64)  # of each node within its stage
    prices = np.array([plan.prices for plan in plans])
    blocks = first_blocks(model)
    stages = {}
    rows = np.zeros((0, 0, 0), np.float32)  # by node and state: the value, and then the forecast
    for stage in range(library.stages, 0, -1):
        members = np.flatnonzero(nodes[:, 0] == stage)
        members = members[np.argsort(keys[members], kind="stable")]
        places[members] = np.arange(len(members))
        if stage == library.stages:
            rows = np.zeros((len(members), packed.start.shape[1], 2), np.float32)
        else:
            pieces = []
            for some in np.array_split(members, -(-len(members) // _NODES_AT_ONCE)):
                cells, actions = nodes[some, 1], nodes[some, 2]
                ahead = _expected(model, cells, actions, rows, places[nodes[some, 3:] + offsets[owners[some], None]])
                own_prices = prices[owners[some], stage, packed.group[cells]]
                piece = _with_first_step(blocks[cells, actions], ahead, own_prices, model.discount)
                pieces.append(_within_window(piece, prices[0, stage:][:, packed.group[cells]], library, model.discount))
            rows = np.concatenate(pieces)
        if library.cycle is None or stage <= library.cycle[1]:
            starts = np.searchsorted(keys[members], np.arange(len(packed.group) * len(plans) + 1))
            stages[stage] = Stage(starts, rows[:, :, 0].copy(), rows[:, :, 1:].copy())
    return stages


def _expected(model: CoupledModel, cells: Ints, actions: Ints, rows: Any, following: Ints) -> Any:
    """For each state of some nodes, the mean of the rows of the nodes that follow them."""
    packed = model.packed
    likelihoods = packed.observation[packed.group[cells], actions].astype(np.float32)
    arriving = likelihoods[:, 0, :, None] * rows[following[:, 0]]
    for seen in range(1, following.shape[1]):
        some = np.flatnonzero(likelihoods[:, seen].any(axis=1))
        arriving[some] += likelihoods[some, seen, :, None] * rows[following[some, seen]]
    return packed.moves[cells, actions].astype(np.float32) @ arriving


def _with_first_step(blocks: Array, ahead: Any, prices: Array, discount: float) -> Any:
    """The rows of some nodes, from their own step and from what they expect of the next."""
    value = blocks[:, :, 0] + (blocks[:, :, 1:] * prices[:, None]).sum(axis=2) + discount * ahead[:, :, 0]
    own_cost = blocks[:, :, 0] + discount * ahead[:, :, 1]
    parts = [value[:, :, None], own_cost[:, :, None], blocks[:, :, 1:], ahead[:, :, 2:]]
    return np.concatenate(parts, axis=2, dtype=np.float32)


def _within_window(rows: Any, prices: Array, library: Library, discount: float) -> Any:
    """The rows with any block that would pass the window priced, and added to the own cost."""
    block = prices.shape[2]
    if rows.shape[2] < 2 + block * library.window:
        return rows
    last = library.window - 1
    rows[:, :, 1] += discount**last * (rows[:, :, -block:] * prices[last][:, None]).sum(axis=2)
    return rows[:, :, :-block]
