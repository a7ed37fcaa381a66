"""The `inspect-repair` kind."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

import attrs

from wearwise.contracts.advice import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.planning import POSMDP
from wearwise.planning.coupled.joint import as_posmdp, joint_obstacle
from wearwise.planning.coupled.sampling import LEAST_PATHS, batch_size
from wearwise.planning.outcome import bounds_plots, planned_on, simulated
from wearwise.problems.common.support import keys_in_use, refuse_to_verify, unsupported
from wearwise.problems.inspect_repair import support
from wearwise.problems.inspect_repair.advice import Adviser
from wearwise.problems.inspect_repair.alternatives import alternatives
from wearwise.problems.inspect_repair.habits import Habits
from wearwise.problems.inspect_repair.keys import Keys
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.problems.inspect_repair.plots import plots
from wearwise.problems.inspect_repair.simulation import check_transfer, true_costs
from wearwise.problems.inspect_repair.solving import METRIC, planner_for, solve
from wearwise.problems.inspect_repair.units import resolve_units
from wearwise.problems.inspect_repair.words import explain
from wearwise.spec.errors import Fault, InputError, refuse
from wearwise.structures import System
from wearwise.study.result import Solution
from wearwise.study.study import Study


@attrs.frozen(kw_only=True)
class InspectRepair(Keys, Kind, Advising):
    """Which of many components to inspect or repair in each step, on the evidence so far.

    Parameters
    ----------
    horizon : int, optional
        The number of steps. By default there is no end.
    discount : float
        The factor for each step.
    time_step, bands : optional
        The length of a step, and the bands of continuous wear, for models other than a chain.
    demand : float, optional
        The system is down below this performance.
    inspection, repair : mapping, optional
        Their costs, the confusion of the one and the outcome of the other.
    overrides : mapping, optional
        For a component or one copy, the keys of `inspection` and `repair` that differ.
    failures : "hidden" or "announced"
        Whether a failed component is seen for nothing.
    setup_cost, downtime_cost, failure_cost : float
        For a step with any work, a step that starts with the system down, and a failure of the system.
    risk : "new-failure" or "increment"
        How failures are counted.
    interval, inspected, repair_at : int, optional
        Together they fix the usual periodic rule, in place of a planned policy.

    Examples
    --------
    >>> from wearwise.structures import StepChain, System
    >>> seals = System(components={"seal": StepChain(states=2, transitions=[[0.9, 0.1], [0, 1]])})
    >>> InspectRepair(horizon=10, downtime_cost=50, repair={"cost": 20}).size(seals)
    '1 component in 1 group, each with up to 2 states and 1 age'
    """

    planned: ClassVar[bool] = True
    key_units: ClassVar[Mapping[str, str]] = {"cost": "{cost}", "setup_cost": "{cost}", "time_step": "{time}"}
    metrics: ClassVar[Mapping[str, Metric]] = {
        METRIC: Metric("The expected discounted cost of the work, the downtime and the failures.", "{cost}", 0.002)
    }
    methods: ClassVar[tuple[Method, ...]] = ("exact", "simulation")

    def misfits(self, system: System) -> Iterator[Fault]:
        try:
            self.plant(system)
        except InputError as error:
            yield from error.faults

    def plant(self, system: System) -> Plant:
        """The problem worked out for one system, which is refused if it does not fit."""
        if reason := unsupported(keys_in_use(system, self), support.PLANNING, support.REASONS):
            raise InputError(Fault(f"inspect-repair cannot plan for this study: {reason}", ("kind",)))
        units, faults = resolve_units(system.layout, self)
        if not system.layout.units:
            faults.append(Fault("inspect-repair needs one or more components, and every count is 0", ("kind",)))
        plant = Plant(self, system.layout, units)
        refuse(faults or plant.faults())
        return plant

    def obstacle(self, method: Method, system: System) -> str | None:
        if method == "exact" and self.planner_for(system)[0] != "sarsop":
            return "only a small problem that is planned on its joint state has a proved cost"
        return None

    def planner_for(self, system: System) -> tuple[str | None, str]:
        return planner_for(self.plant(system))

    def sequential(self, system: System) -> POSMDP:
        model = self.plant(system).model
        if reason := "it follows the usual rule" if self.follows_rule else joint_obstacle(model):
            raise InputError(f"the problem cannot be written as one POMDP: {reason}")
        return as_posmdp(model)

    def size(self, system: System) -> str:
        model = self.plant(system).model
        states, ages = max(len(part.start) for part in model.parts), max(part.ages for part in model.parts)
        counts = {"component": len(model.parts), "group": len(model.leaders), "state": states, "age": ages}
        components, groups, *each = (f"{count:,} {word}{'s' * (count > 1)}" for word, count in counts.items())
        return f"{components} in {groups}, each with up to {' and '.join(each)}"

    def evaluate(self, system: System, context: Context) -> Outcome:
        return solve(self.plant(system), context)

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        plant = self.plant(system)
        return explain(plant, Habits.from_json(solution.policy, plant), units)

    def alternatives(self, study: Study) -> Iterator[tuple[str, Study]]:
        return alternatives(self, study)

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        refuse_to_verify(unsupported(keys_in_use(system, self), support.SIMULATION))
        assumed_system, assumed_kind = planned_on(system, self, context)
        plant = self.plant(system)
        assumed = plant if (assumed_system, assumed_kind) == (system, self) else assumed_kind.plant(assumed_system)
        check_transfer(plant, assumed)
        policy = assumed.policy(solution)
        batch = batch_size(assumed.model, policy)
        return simulated(partial(true_costs, plant, assumed, policy), METRIC, batch, context, LEAST_PATHS)

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        plant = self.plant(system)
        if habits := Habits.from_json(solution.policy, plant):
            yield from plots(plant, habits)
        yield from bounds_plots(solution, METRIC)

    def advise(
        self, system: System, solution: Solution, histories: Sequence[History], units: Mapping[str, str]
    ) -> list[Advice | Unusable]:
        if reason := unsupported(keys_in_use(system, self), support.ADVICE):
            raise InputError(f"advise cannot follow this study: {reason}")
        plant = self.plant(system)
        adviser = Adviser(plant, plant.policy(solution))
        return [adviser.advise(history) for history in histories]
