"""The problem worked out for one system, as a weakly coupled model, and the policies that can be followed in it."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from wearwise.planning import policy_of
from wearwise.planning.coupled.beliefs import Beliefs, CoupledPolicy, Decision
from wearwise.planning.coupled.joint import JointPolicy, as_posmdp
from wearwise.planning.coupled.library import Library
from wearwise.planning.coupled.model import CoupledModel, Part, PartAction
from wearwise.planning.coupled.rollout import Rollout
from wearwise.planning.policy import Ints
from wearwise.problems.inspect_repair.keys import Keys
from wearwise.problems.inspect_repair.structure import Structure, structure_of
from wearwise.problems.inspect_repair.units import ACTIONS, INSPECT, REPAIR, WAIT, Unit
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.structures.distributions import Array
from wearwise.structures.layout import Layout
from wearwise.study.result import Solution


@attrs.frozen(eq=False)
class UsualRule:
    """Inspect the likeliest to have failed at fixed steps, and repair after a bad reading or an announced failure.

    failed: by group and state, 1 for a failed one.
    repairs: by group, last action and observation, whether a repair follows.
    """

    interval: int
    inspected: int
    failed: Array
    repairs: Ints
    work: float = 0.0

    def decide(self, beliefs: Beliefs) -> Decision:
        """The actions of the coming step. Of components that are as likely to have failed, the first go first."""
        model = beliefs.model
        actions = np.full(beliefs.rows.shape, WAIT)
        if beliefs.step and beliefs.step % self.interval == 0:
            chances = (beliefs.table * self.failed[model.packed.group[beliefs.cells]]).sum(axis=1)
            ranked = np.argsort(-chances[beliefs.rows], axis=1, kind="stable")
            np.put_along_axis(actions, ranked[:, : self.inspected], INSPECT, axis=1)
        actions[self.repairs[model.groups, beliefs.actions, beliefs.seen] > 0] = REPAIR
        return Decision(actions)


@attrs.frozen(eq=False, slots=False)
class Plant:
    """A system and its problem, with every key resolved."""

    problem: Keys
    layout: Layout
    units: Mapping[str, Unit]

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.layout, self.units, self.problem.demand)

    @cached_property
    def parts(self) -> Mapping[Unit, Part]:
        return {unit: _part(unit, classes) for unit, classes in self.structure.classes.items()}

    @property
    def step_length(self) -> float:
        return self.problem.time_step or 1.0

    def faults(self) -> Iterator[Fault]:
        """What the method cannot take, though each key is sound."""
        problem = self.problem
        try:
            parts = self.parts
        except InputError as error:
            yield from (attrs.evolve(fault, path=("kind",)) for fault in error.faults)
            return
        if self._never_up():
            message = "the system is down even with every component at its best, so it could never fail or be restored"
            yield Fault(message, ("demand" if problem.demand else "kind",))
        if problem.failure_cost and problem.risk == "new-failure":
            recovering = [name for name, unit in self.units.items() if _recovers(parts[unit])]
            cause = f"{listed(recovering, most=3)} can recover" if recovering else "this one may gain by a failure"
            if recovering or not self.structure.monotone:
                message = f"new failures are counted only in a system that stays down until it is repaired, and {cause}"
                yield Fault(f"{message}. Use downtime_cost, or risk: increment", ("failure_cost",))
        most = max(unit.readings for unit in parts)
        if problem.repair_at is not None and problem.repair_at > most:
            yield Fault(f"an inspection has only {most} readings, counted from 1", ("repair_at",))

    def _never_up(self) -> bool:
        diagram, classes, monotone = self.structure
        best = np.array([classes[unit].min() for unit in self.units.values()])
        certain = np.eye(diagram.children.shape[1])[best]
        return monotone and bool(diagram.chance(certain[:, :, None])[0])

    @cached_property
    def model(self) -> CoupledModel:
        problem = self.problem
        return CoupledModel(
            parts=[self.parts[unit] for unit in self.units.values()],
            diagram=self.structure.diagram,
            monotone=self.structure.monotone,
            shared_cost=problem.setup_cost,
            holding_cost=problem.downtime_cost,
            onset_cost=problem.failure_cost,
            increment=problem.risk == "increment",
            discount=problem.discount,
            horizon=problem.horizon,
        )

    @cached_property
    def failed(self) -> Array:
        """By group and state, 1 for a failed one."""
        failed = np.zeros(self.model.packed.start.shape)
        for group, unit in enumerate(self._leaders):
            failed[group, : len(unit.levels)] = unit.levels == 0
        return failed

    @property
    def _leaders(self) -> list[Unit]:
        units = list(self.units.values())
        return [units[leader] for leader in self.model.leaders]

    def usual_rule(self) -> UsualRule:
        """The rule that the problem's keys fix."""
        problem = self.problem
        assert problem.interval and problem.inspected and problem.repair_at
        repairs: Ints = np.zeros(self.model.packed.observation.shape[:3], np.int64)
        for group, unit in enumerate(self._leaders):
            repairs[group, :, 1:] = 1  # without an inspection, only an announced failure is ever seen
            repairs[group, INSPECT] = np.arange(repairs.shape[2]) >= min(problem.repair_at - 1, unit.readings)
        return UsualRule(problem.interval, problem.inspected, self.failed, repairs)

    def policy(self, solution: Solution) -> CoupledPolicy:
        """The policy of a solution, whichever way it was found."""
        if self.problem.follows_rule:
            return self.usual_rule()
        if solution.policy and "library" in solution.policy:
            return Rollout(self.model, Library.from_json(solution.policy["library"], self.model))
        policy_of(solution)  # refuses a solution that has none, before a joint model is built
        return JointPolicy(self.model, policy_of(solution, as_posmdp(self.model)))


def _recovers(part: Part) -> bool:
    return not part.never_lowers(part.transitions)


def _part(unit: Unit, classes: Ints) -> Part:
    actions = [
        PartAction(name=ACTIONS[WAIT], observation=unit.observations(WAIT)),
        PartAction(name=ACTIONS[INSPECT], cost=unit.inspection_cost, observation=unit.observations(INSPECT)),
        PartAction(
            name=ACTIONS[REPAIR],
            cost=unit.repair_cost,
            effect=unit.repaired,
            moves=not unit.takes_step,
            observation=unit.observations(REPAIR),
        ),
    ]
    return Part(start=unit.steps.initial, transitions=unit.steps.transitions, classes=classes, actions=actions)
