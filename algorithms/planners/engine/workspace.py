"""Everything that one run of a point-based planner holds: the laid-out model, the growing arrays, and their saving."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwise.algorithms.planners.engine import store
from wearwise.algorithms.planners.engine.blocks import find_blocks
from wearwise.algorithms.planners.engine.hull import MOST_PIVOTS
from wearwise.algorithms.planners.engine.operators import SCRATCH_ROWS
from wearwise.algorithms.planners.engine.sampling import insert
from wearwise.algorithms.planners.engine.store import NONE, Controller, Graph, State
from wearwise.algorithms.planners.engine.tables import Floats, Ints, Records, lay_out, lay_out_dynamics
from wearwise.planning import POSMDP
from wearwise.planning.policy import ranges
from wearwise.planning.size import refuse_oversize

Arrays = dict[str, NDArray[Any]]
_POOLS = {
    "nodes": store.NODES,
    "chances": store.CHANCES,
    "slots": store.SLOTS,
    "links": store.LINKS,
    "alphas": store.ALPHAS,
    "values": store.VALUES,
    "edges": store.EDGES,
}


class Workspace:
    """A model laid out for the kernels, with the graph of the upper bound and the controller of the lower one."""

    def __init__(self, model: POSMDP, factoring: bool = True) -> None:
        refuse_oversize(model)
        self.model, self.dynamics = model, lay_out_dynamics(model)
        modes, size = len(model.actions), model.states
        leader = find_blocks(self.dynamics, model.start, modes) if factoring else np.zeros((modes, size), np.int64)
        self.layout = lay_out(model, leader)
        self.layers = len(self.layout.mode)
        self.most_moves = int(np.diff(self.layout.first_move).max())
        self.most_columns = int((self.dynamics.actions["columns_end"] - self.dynamics.actions["columns"]).max())
        self.widest = int((self.layout.block["high"] - self.layout.block["low"]).max())
        self.scratch = np.zeros((SCRATCH_ROWS, size))
        by_layer, by_move = (self.layers, size), (len(self.layout.moves), size)
        self.used = np.zeros(store.ROUND + 1, np.int64)
        self.graph = Graph(
            self.used,
            nodes=np.zeros(0, store.NODE),
            chances=np.zeros(0),
            slots=np.zeros(0, store.SLOT),
            links=np.zeros(0, store.LINK),
            newest=np.full(by_layer, NONE),
            corner_node=np.full(by_layer, NONE),
            corner=np.zeros(by_layer),
            corner_q=np.zeros(by_move),
        )
        self.controller = Controller(
            alphas=np.zeros(0, store.ALPHA),
            values=np.zeros(0),
            edges=np.zeros(0, store.EDGE),
            newest=np.full(by_layer, NONE),
            default=np.zeros(by_layer),
            default_move=np.repeat(self.layout.first_move[:-1, None], size, axis=1),
            default_q=np.zeros(by_move),
            envelope=np.zeros(by_layer),
        )

    @property
    def state(self) -> State:
        """The arrays as they now are. Making room replaces some of them."""
        return State(self.graph, self.controller, self.dynamics, self.layout, self.scratch)

    @property
    def nodes(self) -> Records:
        """The sampled beliefs. The first is the start."""
        return self.graph.nodes[: self.used[store.NODES]]

    @property
    def alphas(self) -> Records:
        """The controller's nodes, other than the defaults."""
        return self.controller.alphas[: self.used[store.ALPHAS]]

    @property
    def work(self) -> int:
        """The arithmetic done so far."""
        return int(self.used[store.WORK])

    @property
    def finite(self) -> bool:
        """Whether the model has a horizon."""
        return self.model.horizon is not None

    @property
    def steps_ahead(self) -> float:
        """How much an error in every backup of a sweep can add up to. One sweep is exact under a finite horizon."""
        return 0.0 if self.finite else max(self.model.steps_ahead.values())

    @cached_property
    def rounding(self) -> float:
        """A gap that is too small to tell from the rounding of the values."""
        steps = self.model.horizon or self.steps_ahead
        return max(1e-13 * float(abs(self.layout.rewards).max()) * steps**2, 1e-200)

    def no_less_than(self, upper: float, lower: float) -> float:
        """The upper bound, raised to the lower one if rounding has made them cross. A wider crossing is left."""
        return lower if upper < lower <= upper + 1000 * self.rounding else upper

    def by_layer(self, records: Records) -> tuple[Ints, Ints]:
        """The records' numbers in order of layer, and where each layer's start."""
        order = np.argsort(records["layer"], kind="stable")
        return order, np.searchsorted(records["layer"][order], np.arange(self.layers + 1))

    def make_room(self, **wanted: int) -> None:
        """Make sure that each of the named pools can take so many more entries."""
        for name, more in wanted.items():
            owner = "graph" if name in Graph._fields else "controller"
            pool, taken = getattr(getattr(self, owner), name), self.used[_POOLS[name]]
            if taken + more > len(pool):
                larger = np.zeros(taken + more + taken // 2, pool.dtype)
                larger[:taken] = pool[:taken]
                setattr(self, owner, getattr(self, owner)._replace(**{name: larger}))

    def room_for_nodes(self, count: int, chances: int) -> None:
        """Make room for so many more beliefs, with so many chances in all."""
        self.make_room(nodes=count, chances=chances, slots=count * self.most_moves)

    def with_room_for_links(self) -> State:
        """The state with a set amount of room, so that where a kernel pauses does not depend on the pool's history."""
        room = 100_000 + 2 * self.most_columns * MOST_PIVOTS
        self.make_room(links=room)
        links = self.graph.links[: self.used[store.LINKS] + room]
        return self.state._replace(graph=self.graph._replace(links=links))

    def room_for_vectors(self) -> None:
        """Make room for a batch of backups."""
        self.make_room(alphas=1000, values=100_000 + self.model.states, edges=10_000 + 2 * self.most_columns)

    def add_belief(self, layer: int, belief: Floats) -> int:
        """The number of the node that holds this belief, which is given by state."""
        self.room_for_nodes(1, len(belief))
        by_place = belief[self.layout.state[self.layout.mode[layer]]]
        return insert(self.graph, self.layout, layer, 0, by_place, self.scratch)

    def drop_old_links(self) -> None:
        """Pack the pool of links, once most of it is no longer in any slot."""
        slots = self.graph.slots[: self.used[store.SLOTS]]
        lengths = slots["end"] - slots["start"]
        if self.used[store.LINKS] > 2 * lengths.sum():
            self.used[store.LINKS] = lengths.sum()
            self.graph.links[: lengths.sum()] = self.graph.links[ranges(slots["start"], lengths)]
            slots["end"] = np.cumsum(lengths)
            slots["start"] = slots["end"] - lengths

    def arrays(self) -> Arrays:
        """Views of all that is in use."""
        return {
            f"{owner}.{name}": array[: self.used[_POOLS[name]]] if name in _POOLS else array
            for owner in ("graph", "controller")
            for name, array in getattr(self, owner)._asdict().items()
        }

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Take back flat copies of `arrays()`."""
        used = arrays["graph.used"].reshape(self.used.shape)
        shaped = {}
        for key, like in self.arrays().items():
            pool = _POOLS.get(key.partition(".")[2])
            if pool is not None and len(arrays[key]) != used[pool]:
                raise ValueError("the pools do not match their counts")
            shaped[key] = arrays[key].reshape(like.shape) if pool is None else arrays[key]
        self.graph = Graph(*(shaped[f"graph.{name}"] for name in Graph._fields))
        self.controller = Controller(*(shaped[f"controller.{name}"] for name in Controller._fields))
        self.used = self.graph.used

    @property
    def size(self) -> int:
        """The bytes in use."""
        return sum(array.nbytes for array in self.arrays().values())
