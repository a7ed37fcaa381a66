"""The bi-level problem of Wei et al. as a POSMDP.

A repair is split in two steps, the work and the interval of running that follows, so that all repairs share one wait.
The modes are:

    RESTART    the system is about to run: new, repaired, or inspected and left alone
    RUNNING    its performance has just been read
    ALARM      likewise, where a benchmark policy now has to inspect or repair
    INSPECTED  the components have just been read
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.planning import POSMDP, Action, Kronecker
from wearwise.planning.model import Matrix
from wearwise.planning.size import refuse_beyond_memory
from wearwise.problems.bilevel.keys import Keys
from wearwise.problems.bilevel.units import Unit
from wearwise.problems.common.quadrature import gauss
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.structures.distributions import Array
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import tidy

RESTART, RUNNING, ALARM, INSPECTED = "restart", "running", "alarm", "inspected"
WAIT, INSPECT, NO_REPAIR = "wait", "inspect", "no repair"
Subset = tuple[int, ...]
"""Some units, by their positions."""
_MOST_COUNTED = 60
"""A size is estimated from no more units than this, so that it stays a finite number."""


@attrs.frozen(eq=False, slots=False)
class Plant:
    """The problem on one system. Joint states are numbered with the first unit's state varying slowest."""

    problem: Keys
    layout: Layout
    units: Sequence[Unit]

    @property
    def shape(self) -> tuple[int, ...]:
        """How many states each unit has."""
        return tuple(len(unit.chain.states) for unit in self.units)

    @property
    def states(self) -> int:
        """How many joint states there are."""
        return math.prod(self.shape)

    @property
    def perfect_inspection(self) -> bool:
        return all(np.array_equal(unit.readings, np.eye(len(unit.states))) for unit in self.units)

    @property
    def fastest_rate(self) -> float:
        """The highest rate at which any joint state is left."""
        return sum(float(unit.chain.leaving.max()) for unit in self.units)

    def faults(self) -> Iterator[Fault]:
        """Why the model cannot be built: it is too large, or a performance has no revenue."""
        try:
            self.refuse_oversize()
            _ = self.income
        except InputError as error:
            yield from (attrs.evolve(fault, path=fault.path or ("kind",)) for fault in error.faults)

    def refuse_oversize(self) -> None:
        """Count what the model would hold, without building any of it."""
        counted = self.units[:_MOST_COUNTED]
        inspects = self.problem.policy != "repair-all-at"
        states = math.prod(float(len(unit.states)) for unit in counted)
        repairs = 2.0 ** len(counted) if inspects else 1
        readings = math.prod(float(np.count_nonzero(unit.readings)) for unit in counted) if inspects else 0

        size = f"{len(counted)} components with {states:,.12g} joint states and {repairs:,.12g} ways to repair"
        if len(self.units) > _MOST_COUNTED:
            size = f"the first {_MOST_COUNTED} of {len(self.units):,} components alone"
        remedy = "Use fewer components or fewer states for each"
        if inspects and not self.perfect_inspection:
            size += ", read imperfectly,"
            remedy += ", or inspect some perfectly"
        remedy += "; the kind 'maintenance' simulates systems of any size"
        refuse_beyond_memory(states * (repairs + 3), 2 * states * repairs + readings, size, remedy)

    def joint(self, unit_states: NDArray[np.int64]) -> NDArray[np.int64]:
        """The joint state of each column of the units' states."""
        return np.asarray(np.ravel_multi_index(tuple(unit_states), self.shape))

    @cached_property
    def unit_states(self) -> NDArray[np.int64]:
        """By unit and joint state, the unit's state."""
        return np.indices(self.shape).reshape(len(self.units), -1)

    @cached_property
    def unit_levels(self) -> Array:
        """By unit and joint state, the unit's performance."""
        return np.array([unit.levels[own] for unit, own in zip(self.units, self.unit_states, strict=True)])

    @cached_property
    def performance(self) -> Array:
        """The system's performance in each joint state."""
        return tidy(self.layout.performances(self.unit_levels)[self.layout.top])

    @cached_property
    def outputs(self) -> Array:
        """The distinct performances, best first. A wait's observation is a position in this list."""
        return np.unique(self.performance)[::-1]

    @cached_property
    def shown(self) -> NDArray[np.int64]:
        """Each joint state's position in `outputs`."""
        return np.searchsorted(-self.outputs, -self.performance)

    @cached_property
    def income(self) -> Array:
        """The revenue per unit of time in each joint state."""
        table = {float(tidy(level)): amount for level, amount in self.problem.revenue.items()}
        if missing := [f"{level:.12g}" for level in self.outputs if level not in table]:
            raise InputError(Fault(f"has no entry for the performance {listed(missing)}", ("revenue",)))
        return np.array([table[level] for level in self.performance.tolist()], dtype=float)

    def ageing(self, span: float) -> Kronecker:
        """From each joint state, the chance of each after running for `span`."""
        return Kronecker(unit.chain.transitions(span) for unit in self.units)

    @cached_property
    def interval_revenue(self) -> Array:
        """From each state, the expected revenue of one interval of running (Wei et al., eq. 14).

        Gauss-Legendre is exact to rounding on a span in which less than one event is expected; that is then doubled.
        This takes a few products with the factors, where an adaptive rule would take hundreds for a stiff chain.
        """
        problem = self.problem
        rate = problem.rate if problem.accounting == "continuous" else 0.0
        pace = rate + self.fastest_rate
        doublings = max(0, math.ceil(math.log2(max(pace * problem.interval, 1))))
        span = math.ldexp(problem.interval, -doublings)
        points, weights = gauss(8)
        total = np.zeros(self.states)
        for time, weight in zip(points * span, weights * span, strict=True):
            total += weight * math.exp(-rate * time) * (self.ageing(time) @ self.income)
        for _ in range(doublings):
            total = total + math.exp(-rate * span) * (self.ageing(span) @ total)
            span *= 2
        return total

    @property
    def readings(self) -> Kronecker:
        """From each joint state, the chance of each joint finding."""
        return Kronecker(unit.readings for unit in self.units)

    @property
    def inspection_cost(self) -> float:
        return self.problem.inspection.setup_cost + sum(unit.inspection.cost or 0.0 for unit in self.units)

    @cached_property
    def inspection_duration(self) -> float:
        return max(unit.inspection.duration or 0.0 for unit in self.units)

    @property
    def subsets(self) -> list[Subset]:
        """The sets of units that may be repaired together, the smallest first."""
        numbers = range(len(self.units))
        if self.problem.policy == "repair-all-at":
            return [tuple(numbers)]
        return [subset for size in range(len(numbers) + 1) for subset in combinations(numbers, size)]

    def repair_name(self, subset: Subset) -> str:
        return f"repair {', '.join(self.units[number].name for number in subset)}" if subset else NO_REPAIR

    @cached_property
    def repaired_by(self) -> dict[str, Subset]:
        """The units that each repair action is for, by its name."""
        return {self.repair_name(subset): subset for subset in self.subsets}

    def repair_cost(self, subset: Subset) -> float:
        """The cost of one visit that repairs these units."""
        if not subset:
            return 0.0
        return sum(self.units[number].repair.cost or 0.0 for number in subset) + self.problem.repair.setup_cost

    def repair_duration(self, subset: Subset) -> float:
        """How long the system stands still while these units are repaired side by side."""
        return max((self.units[number].repair.duration or 0.0 for number in subset), default=0.0)

    def repair_effect(self, subset: Subset) -> Matrix:
        """The transition of a repair. Where its outcome is certain, it only renumbers the states."""
        parts = [unit.repaired if n in subset else np.eye(len(unit.states)) for n, unit in enumerate(self.units)]
        if any(np.count_nonzero(part) > len(part) for part in parts):
            return Kronecker(parts)
        after = [part.argmax(axis=1)[own] for part, own in zip(parts, self.unit_states, strict=True)]
        return _certain(self.joint(np.array(after)), self.states)

    def mode_at(self, output: float) -> str:
        """The mode after a wait that ends at this performance."""
        policy, trigger = self.problem.policy, self.problem.trigger
        if policy == "optimal":
            return RUNNING
        if policy in ("inspect-always", "repair-each-at") or output <= tidy(trigger or 0):
            return ALARM
        return RESTART

    def posmdp(self) -> POSMDP:
        """The model, with only those actions that the family of policies allows."""
        self.refuse_oversize()
        policy, wait = self.problem.policy, self._wait()
        actions = {RESTART: [wait]}
        if policy == "repair-all-at":
            actions[ALARM] = [self._repair(subset) for subset in self.subsets]
        elif policy == "repair-each-at":
            actions |= self._repairs_at_trigger()
        else:
            inspect = self._inspect(INSPECTED)
            actions |= {RUNNING: [wait, inspect]} if policy == "optimal" else {ALARM: [inspect]}
            actions[INSPECTED] = [self._repair(subset) for subset in self.subsets]
        return POSMDP(np.arange(self.states) == 0, actions, math.exp(-self.problem.rate))

    def _repairs_at_trigger(self) -> dict[str, list[Action]]:
        """An inspection whose finding leads to a mode with one action: to repair the units that are low."""
        is_low = self.unit_levels <= (self.problem.trigger or 0)
        due = [tuple(np.flatnonzero(low).tolist()) for low in is_low.T]
        repairs = {subset: self._repair(subset) for subset in dict.fromkeys(due)}
        inspect = self._inspect([repairs[subset].name for subset in due])
        return {ALARM: [inspect]} | {repair.name: [repair] for repair in repairs.values()}

    def _wait(self) -> Action:
        interval = self.problem.interval
        reading = _certain(self.shown, len(self.outputs))
        after = [self.mode_at(output) for output in self.outputs]
        return Action(WAIT, self.interval_revenue, self.ageing(interval), reading, interval, after)

    def _inspect(self, after: str | list[str]) -> Action:
        reward = np.full(self.states, -self.inspection_cost)
        return Action(INSPECT, reward, None, self.readings, self.inspection_duration, after)

    def _repair(self, subset: Subset) -> Action:
        effect = self.repair_effect(subset)
        duration = self.repair_duration(subset)
        reward = np.full(self.states, -float(self.repair_cost(subset)))
        if self.problem.accounting == "step-start":  # the wait that follows is booked when the repair starts
            reward -= math.expm1(-self.problem.rate * duration) * (effect @ self.interval_revenue)
        return Action(self.repair_name(subset), reward, effect, duration=duration, next_mode=RESTART)


def _certain(columns: NDArray[np.int64], width: int) -> Matrix:
    """The sparse matrix that has a 1 in the given column of each row."""
    from scipy import sparse

    rows = len(columns)
    return sparse.csr_array((np.ones(rows), columns, np.arange(rows + 1)), shape=(rows, width))
