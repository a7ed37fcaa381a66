"""The bi-level problem as a POSMDP.

A repair is split in two steps, the work and the interval of running that follows, so that all repairs share one wait.
The modes are:

    RESTART    the system is about to run: new, repaired, or inspected and left alone
    RUNNING    its performance has just been read
    ALARM      likewise, where a benchmark policy now has to inspect or repair
    INSPECTED  the components have just been read
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.planning import POSMDP, Action, Kronecker
from wearwise.planning.model import Matrix
from wearwise.planning.size import refuse_beyond_memory
from wearwise.problems.bilevel.work import Unit
from wearwise.problems.common.quadrature import gauss
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.structures.distributions import Array
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import tidy

if TYPE_CHECKING:
    from wearwise.problems.bilevel.kind import BiLevel

RESTART, RUNNING, ALARM, INSPECTED = "restart", "running", "alarm", "inspected"
WAIT, INSPECT, NO_REPAIR = "wait", "inspect", "no repair"
Subset = tuple[int, ...]


@attrs.frozen(eq=False, slots=False)
class Plant:
    """The problem on one system. Joint states are numbered with the first unit's state varying slowest."""

    problem: "BiLevel"
    layout: Layout
    units: Sequence[Unit]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(unit.chain.states) for unit in self.units)

    @property
    def states(self) -> int:
        return math.prod(self.shape)

    @property
    def perfect_inspection(self) -> bool:
        return all(np.array_equal(unit.readings, np.eye(len(unit.states))) for unit in self.units)

    def refuse_oversize(self) -> None:
        """Count what the model would hold, without building any of it."""
        count, policy = len(self.units), self.problem.policy
        states = math.prod(float(size) for size in self.shape[:60])
        repairs = 1 if policy == "repair-all-at" else 2.0 ** min(count, 60)
        readings = math.prod(float(np.count_nonzero(unit.readings)) for unit in self.units[:60])
        size = f"{count} components with {states:,.12g} joint states and {repairs:,.12g} ways to repair"
        size, remedy = size if count <= 60 else f"the first 60 of {count:,} components alone", "fewer states for each"
        if not self.perfect_inspection and policy != "repair-all-at":
            size, remedy = f"{size}, read imperfectly,", f"{remedy}, or inspect some perfectly"
        remedy = f"Use fewer components or {remedy}; the kind 'maintenance' simulates systems of any size"
        refuse_beyond_memory(states * (repairs + 3), 2 * states * repairs + (repairs > 1) * readings, size, remedy)

    @cached_property
    def unit_states(self) -> NDArray[np.int64]:
        """By unit and joint state, the unit's state."""
        return np.indices(self.shape).reshape(len(self.units), -1)

    @cached_property
    def unit_levels(self) -> Array:
        return np.array([unit.levels[own] for unit, own in zip(self.units, self.unit_states, strict=True)])

    @cached_property
    def performance(self) -> Array:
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
        return Kronecker(unit.chain.transitions(span) for unit in self.units)

    @cached_property
    def interval_revenue(self) -> Array:
        """From each state, the expected revenue of one interval of running (eq. 14).

        Gauss-Legendre is exact to rounding on a span in which less than one event is expected; that is then doubled.
        """
        problem = self.problem
        rate = problem.rate if problem.accounting == "continuous" else 0.0
        pace = rate + sum(float(-unit.chain.generator.diagonal().min()) for unit in self.units)
        doublings = max(0, math.ceil(math.log2(max(pace * problem.interval, 1))))
        span = math.ldexp(problem.interval, -doublings)
        points, weights = gauss(8)
        total = np.zeros(self.states)
        for time, weight in zip(points * span, weights * span, strict=True):
            total += weight * math.exp(-rate * time) * (self.ageing(time) @ self.income)
        for _ in range(doublings):
            total, span = total + math.exp(-rate * span) * (self.ageing(span) @ total), 2 * span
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

    def repair_effect(self, subset: Subset) -> Matrix:
        """The transition of a repair. Where its outcome is certain, it only renumbers the states."""
        from scipy import sparse

        parts = [unit.repaired if n in subset else np.eye(len(unit.states)) for n, unit in enumerate(self.units)]
        if any(np.count_nonzero(part) > len(part) for part in parts):
            return Kronecker(parts)
        after = [part.argmax(axis=1)[own] for part, own in zip(parts, self.unit_states, strict=True)]
        rows = np.ones(self.states), np.ravel_multi_index(after, self.shape), np.arange(self.states + 1)
        return sparse.csr_array(rows, shape=(self.states, self.states))

    def repair(self, subset: Subset) -> Action:
        problem, chosen, effect = self.problem, [self.units[n].repair for n in subset], self.repair_effect(subset)
        duration = max((repair.duration or 0.0 for repair in chosen), default=0.0)
        cost = sum(repair.cost or 0.0 for repair in chosen) + (problem.repair.setup_cost if chosen else 0.0)
        reward = np.full(self.states, -float(cost))
        if problem.accounting == "step-start":  # the wait that follows is booked when the repair starts
            reward -= math.expm1(-problem.rate * duration) * (effect @ self.interval_revenue)
        return Action(self.repair_name(subset), reward, effect, duration=duration, next_mode=RESTART)

    def mode_at(self, output: float) -> str:
        """The mode after a wait that ends at this performance."""
        policy, trigger = self.problem.policy, self.problem.trigger
        if policy == "optimal":
            return RUNNING
        return ALARM if policy in ("inspect-always", "repair-each-at") or output <= tidy(trigger or 0) else RESTART

    def posmdp(self) -> POSMDP:
        from scipy import sparse

        self.refuse_oversize()
        problem, size = self.problem, self.states
        meter = sparse.csr_array((np.ones(size), self.shown, np.arange(size + 1)), shape=(size, len(self.outputs)))
        after = [self.mode_at(output) for output in self.outputs]
        wait = Action(WAIT, self.interval_revenue, self.ageing(problem.interval), meter, problem.interval, after)
        actions = {RESTART: [wait]}
        if problem.policy == "repair-all-at":
            actions[ALARM] = [self.repair(subset) for subset in self.subsets]
        elif problem.policy == "repair-each-at":
            due = [tuple(np.flatnonzero(low).tolist()) for low in (self.unit_levels <= (problem.trigger or 0)).T]
            repairs = {subset: self.repair(subset) for subset in dict.fromkeys(due)}
            actions[ALARM] = [self._inspect([repairs[subset].name for subset in due])]
            actions |= {repair.name: [repair] for repair in repairs.values()}
        else:
            inspect = self._inspect(INSPECTED)
            actions |= {RUNNING: [wait, inspect]} if problem.policy == "optimal" else {ALARM: [inspect]}
            actions[INSPECTED] = [self.repair(subset) for subset in self.subsets]
        return POSMDP(np.arange(size) == 0, actions, math.exp(-problem.rate))

    def _inspect(self, after: str | list[str]) -> Action:
        readings = self.readings
        return Action(
            INSPECT, np.full(self.states, -self.inspection_cost), None, readings, self.inspection_duration, after
        )
