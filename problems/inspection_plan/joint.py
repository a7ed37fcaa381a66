"""Confidence, exactly, from the probability of every joint state of the units."""

import math
import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy, impossible
from wearwise.problems.inspection_plan.keys import Mission
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures.diagrams.variables import unstruck
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import meets

MOST_STATES = 5_000_000
MOST_READINGS = 2**23  # combinations, of one plan
_SCRATCH = 2**19  # numbers in a table that is reused: fresh memory would cost as much as the arithmetic
_GROUP = 32  # readings of the sensors that are multiplied out in one step
_THREAD = threading.local()  # a worker of a cluster may evaluate in several threads


def _scratch(number: int, *shape: int) -> Array:
    """One of three tables that the next call with that number overwrites."""
    if (size := math.prod(shape)) > _SCRATCH:
        return np.empty(shape)
    if not hasattr(_THREAD, "tables"):
        _THREAD.tables = np.empty((3, _SCRATCH))
    table: Array = _THREAD.tables[number, :size].reshape(shape)
    return table


class Sensor(NamedTuple):
    """What reads a node. `matrix` has a row for each state and a column for each reading; None if it never errs."""

    node: str
    name: str
    matrix: Array | None


def sensor(node: str, techniques: Sequence[str], matrix: Array) -> Sensor:
    """The sensor of some techniques on a node. It never errs if each reading can come from only one state."""
    never_errs = ((matrix > 0).sum(axis=0) <= 1).all()
    return Sensor(node, repr((node, *techniques)), None if never_errs else matrix)


def is_fit(failure: Array, mission: Mission) -> NDArray[np.bool_]:
    """Whether a chance of failing the mission meets its target, allowing for rounding."""
    return failure <= (1 - mission.target) * (1 + 1e-9)


class _Patterns(NamedTuple):
    """The combinations of some nodes' states that occur: each joint state's number, and each node's state in each."""

    numbers: NDArray[np.int32]
    states: list[Codes]
    size: int


class _Cases(NamedTuple):
    """Some joint states, sorted into `size` cells: first by unfit or fit, then by what the certain sensors read.

    settled: the nodes whose states those readings give away, so that another sensor on them adds nothing.
    """

    rows: NDArray[np.intp] | slice
    chances: Array
    cells: NDArray[np.int32]
    size: int
    settled: frozenset[str] = frozenset()


def _erring_groups(sensors: Sequence[Sensor], settled: frozenset[str]) -> tuple[list[list[Sensor]], int]:
    """The sensors that can err and still tell something, in runs with few readings; and the readings of them all."""
    groups: list[list[Sensor]] = []
    readings = 1
    in_group = math.inf
    for each in sensors:
        if each.matrix is None or each.node in settled:
            continue
        own_readings = each.matrix.shape[1]
        readings *= own_readings
        in_group *= own_readings
        if in_group > _GROUP:
            groups.append([])
            in_group = own_readings
        groups[-1].append(each)
    return groups, readings


class Belief:
    """The joint states that are possible at the inspection, their probabilities, and the state of each node in them."""

    def __init__(self, hierarchy: Hierarchy, nodes: Sequence[str], history: Sequence[Evidence], age: float) -> None:
        self.hierarchy = hierarchy
        self.age = age
        top = hierarchy.layout.top
        self._shape = [hierarchy.size(unit) for unit in hierarchy.rows]
        every = np.indices(self._shape, dtype=np.min_scalar_type(max(self._shape))).reshape(len(self._shape), -1)
        codes = hierarchy.codes(list(dict.fromkeys([top, *nodes, *(each.node for each in history)])), every)
        chances = self._given(history, codes)
        self._top = codes[top]
        self._possible = chances > 0
        self.chances = chances[self._possible]
        self._codes = {node: codes[node][self._possible] for node in nodes}
        self._patterns: SizedCache[_Patterns] = SizedCache(
            max(4_000_000, 8 * len(self.chances)), lambda p: 200 + len(p.numbers)
        )
        self._cases: SizedCache[_Cases] = SizedCache(
            max(2_000_000, 2 * len(self.chances)), lambda c: 200 + len(c.cells)
        )
        self._fit: SizedCache[NDArray[np.bool_]] = SizedCache(50_000_000, lambda fit: 1000 + len(fit))
        self._likelihoods: SizedCache[Array] = SizedCache(1_000_000, lambda matrix: 50 + matrix.size)

    def _given(self, history: Sequence[Evidence], codes: Mapping[str, Codes]) -> Array:
        """The probability of each joint state at the age, by Bayes' rule at each earlier reading."""
        chances = np.ones(1)
        for unit in self.hierarchy.rows:
            chances = np.multiply.outer(chances, self.hierarchy.start(unit)).ravel()
        now = 0.0
        for evidence in history:
            chances = self._propagate(chances, now, evidence.time - now) * evidence.likelihood[codes[evidence.node]]
            if not chances.any():
                raise impossible(evidence)
            chances = chances / chances.sum()
            now = evidence.time
        return self._propagate(chances, now, self.age - now)

    def _propagate(self, values: Array, age: float, span: float, back: bool = False) -> Array:
        """Probabilities carried forward through a span, or with `back`, the means of values at its end."""
        hierarchy, layout = self.hierarchy, self.hierarchy.layout
        if span == 0:
            return values
        for unit, size in zip(hierarchy.rows, self._shape, strict=True):  # each unit's axis goes from first to last
            move = hierarchy.move(unit, age, span)
            values = values.reshape(size, -1).T @ (move.T if back else move)
        values = values.reshape(self._shape)
        for cause in layout.common_causes:
            spared, struck = unstruck(layout.cause_rate(cause), span)
            axes = tuple(hierarchy.rows[unit] for unit in cause.of)
            failed = tuple(slice(1, 2) if axis in axes else slice(None) for axis in range(values.ndim))
            if back:
                values = spared * values + struck * values[failed]
            else:
                lost = struck * values.sum(axis=axes, keepdims=True)
                values = spared * values
                values[failed] += lost
        return values.ravel()

    def fit(self, mission: Mission) -> NDArray[np.bool_]:
        """For each possible joint state, whether it is fit for the mission."""

        def find() -> NDArray[np.bool_]:
            short = ~meets(self.hierarchy.levels(self.hierarchy.layout.top), mission.demand)
            failure = self._propagate(floats(short[self._top]), self.age, mission.duration, back=True)
            return is_fit(failure[self._possible], mission)

        return self._fit.get(mission, find)

    def _combined(self, nodes: tuple[str, ...]) -> _Patterns:
        """The patterns of some nodes, which extend those of all but the last."""

        def extend() -> _Patterns:
            before = self._combined(nodes[:-1]) if nodes[:-1] else _Patterns(np.zeros(1, np.int32), [], 1)
            size = self.hierarchy.size(nodes[-1])
            pairs = before.numbers.astype(np.intp) * size + self._codes[nodes[-1]]
            if before.size * size > 8 * len(pairs):
                present, numbers = np.unique(pairs, return_inverse=True)
            else:
                seen = np.bincount(pairs) > 0
                present = np.flatnonzero(seen)
                numbers = (seen.cumsum() - 1)[pairs]
            earlier, last = np.divmod(present, size)
            wanted = len(present) <= _GROUP or len(nodes) == 1  # more arise only among sensors that never err
            states = [*(each[earlier] for each in before.states), last] if wanted else []
            return _Patterns(numbers.astype(np.int32), states, len(present))

        return self._patterns.get(nodes, extend)

    def _group(self, sensors: Sequence[Sensor]) -> tuple[_Patterns, Array]:
        """The patterns of the sensors' nodes, and in each the chance of each combination of readings."""
        patterns = self._combined(tuple([each.node for each in sensors]))

        def multiply() -> Array:
            product = np.ones((patterns.size, 1))
            for each, states in zip(sensors, patterns.states, strict=True):
                assert each.matrix is not None
                product = (product[:, :, None] * each.matrix[states][:, None, :]).reshape(patterns.size, -1)
            return product

        return patterns, self._likelihoods.get(tuple([each.name for each in sensors]), multiply)

    def _sorted(self, mission: Mission, certain: tuple[str, ...], whole: bool) -> _Cases:
        """Unless `whole`, without the states in which the certain sensors alone leave no doubt."""
        fit = self.fit(mission)
        numbers, size = self._combined(certain)[::2] if certain else (np.zeros(len(fit), np.int32), 1)
        if whole:
            return _Cases(slice(None), self.chances, fit * np.int32(size) + numbers, 2 * size)
        doubtful = np.bincount(2 * numbers + fit, minlength=2 * size).reshape(size, 2).min(axis=1) > 0
        rows = np.flatnonzero(doubtful[numbers])
        size = int(doubtful.sum())
        read = (doubtful.cumsum() - 1)[numbers[rows]]
        # A node is settled if its state is the same as in one example among the joint states that read alike.
        example = np.empty(size, np.intp)
        example[read] = rows
        peers = example[read]
        settled = frozenset(node for node, codes in self._codes.items() if (codes[rows] == codes[peers]).all())
        cells = (fit[rows] * size + read).astype(np.int32)
        return _Cases(rows if len(rows) < len(fit) else slice(None), self.chances[rows], cells, 2 * size, settled)

    def outcomes(self, mission: Mission, sensors: Sequence[Sensor], most: int, whole: bool = True) -> Array | None:
        """P(unfit, o) and P(fit, o) as two rows, for each combination o of readings; None if there are over `most`.

        Sensors on related nodes should stand side by side: their states have few patterns, which saves work.
        Unless `whole`, readings that leave no doubt may be missing, and the next call overwrites the table.
        """
        key = (mission, tuple([each.node for each in sensors if each.matrix is None]), whole)
        rows, chances, cells, size, settled = self._cases.get(key, lambda: self._sorted(*key))
        if size == 0:
            return np.zeros((2, 0))
        groups, readings = _erring_groups(sensors, settled)
        if readings * size > 2 * most:
            return None
        factors = [self._group(group) for group in groups]
        for patterns, _ in reversed(factors):
            cells = cells + patterns.numbers[rows] * size
            size *= patterns.size
        table = floats(np.bincount(cells, chances, size))
        for turn, (patterns, likelihoods) in enumerate(factors):
            table = table.reshape(patterns.size, -1).T  # the axis of its states gives way to one of its readings
            table = np.matmul(table, likelihoods, out=_scratch(turn % 2, len(table), likelihoods.shape[1]))
        return table.reshape(2, -1).copy() if whole else table.reshape(2, -1)

    def confidence(self, mission: Mission, sensors: Sequence[Sensor], most: int) -> float | None:
        """Σ (P(fit, o)² + P(unfit, o)²) / P(o), equation 5 of Zhang, Liu and Wu (2025), as 1 less what is in doubt."""
        if (outcomes := self.outcomes(mission, sensors, most, whole=False)) is None:
            return None
        unfit, fit = outcomes
        shares = np.add(unfit, fit, out=_scratch(2, len(fit)))
        shares += 1e-300
        return max(0.5, 1 - 2 * float(unfit @ np.divide(fit, shares, out=shares)))
