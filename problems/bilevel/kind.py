"""The `bi-level` kind."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

import attrs

from wearwise.contracts.advice import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.planning import POSMDP, Policy, as_outcome, policy_of
from wearwise.planning.outcome import batch_size, bounds_plots, planned_on, simulated
from wearwise.planning.visible import visible_plan
from wearwise.problems.bilevel import support
from wearwise.problems.bilevel.advice import Adviser
from wearwise.problems.bilevel.alternatives import alternatives
from wearwise.problems.bilevel.keys import TRIGGERED, Keys
from wearwise.problems.bilevel.plant import Plant
from wearwise.problems.bilevel.plots import plots
from wearwise.problems.bilevel.simulation import check_transfer, profits
from wearwise.problems.bilevel.units import resolve_units
from wearwise.problems.bilevel.words import explain
from wearwise.problems.common.overrides import null_warnings
from wearwise.problems.common.support import keys_in_use, refuse_to_verify, unsupported
from wearwise.spec.errors import Fault, InputError, refuse
from wearwise.structures import System
from wearwise.study.result import Solution
from wearwise.study.study import Study


@attrs.frozen(kw_only=True)
class BiLevel(Keys, Kind, Advising):
    """When to pay for an inspection of the components, given the system's output, and what to repair after it.

    Each component's model must offer a Markov chain, or a constant failure rate.

    Parameters
    ----------
    interval : float
        The running time between two free readings of the system's performance.
    revenue : mapping of float to float
        For each performance, the income per unit of time.
    discount, discount_rate : float
        The factor per unit of time, or the continuous rate. Give one.
    accounting : "continuous" or "step-start"
        Whether revenue is discounted from when it is earned, or from the start of its step.
    inspection, repair : mapping, optional
        Their costs and durations, the accuracy of the one and the outcome of the other.
    overrides : mapping, optional
        For a component or one copy, the keys of `inspection` and `repair` that differ.
    policy : str
        "optimal", or one of the simpler families.
    trigger : float, optional
        The performance at or below which a policy named -at acts.

    Examples
    --------
    >>> from wearwise.structures import Exponential, System
    >>> pumps = System(components={"pump": Exponential(rate=0.1)})
    >>> BiLevel(interval=1, discount=0.9, revenue={1: 100, 0: 0}, repair={"cost": 50}).size(pumps)
    '2 joint states, 2 performances, 2 ways to repair'
    """

    planned: ClassVar[bool] = True
    metrics: ClassVar[Mapping[str, Metric]] = {
        "profit": Metric("The expected discounted revenue less costs, from new.", "{cost}", 0.002)
    }

    def misfits(self, system: System) -> Iterator[Fault]:
        layout = system.layout
        if layout.shocks or layout.common_causes:
            yield Fault("bi-level takes no shocks or common causes; the kind 'maintenance' does", ("kind",))
        elif reason := unsupported(keys_in_use(system, self), support.PLANNING, support.REASONS):
            yield Fault(f"bi-level cannot plan for this study: {reason}", ("kind",))
        units, faults = resolve_units(layout, self)
        if not layout.units:
            faults.append(Fault("bi-level needs one or more components, and every count is 0", ("kind",)))
        yield from faults or Plant(self, layout, units).faults()

    def plant(self, system: System) -> Plant:
        """The problem worked out for one system, which is refused if it does not fit."""
        refuse(self.misfits(system))
        units, _ = resolve_units(system.layout, self)
        return Plant(self, system.layout, units)

    def sequential(self, system: System) -> POSMDP:
        return self.plant(system).posmdp()

    def size(self, system: System) -> str:
        plant = self.plant(system)
        ways = len(plant.subsets)
        return f"{plant.states:,} joint states, {len(plant.outputs)} performances, {ways:,} ways to repair"

    def evaluate(self, system: System, context: Context) -> Outcome:
        plant = self.plant(system)
        model = plant.posmdp()
        no_choice = self.policy in ("repair-each-at", "repair-all-at")
        if no_choice or (self.policy != "optimal" and plant.perfect_inspection):
            plan = visible_plan(model, context.stop, exact=True)  # the state is known wherever there is a choice
        else:
            plan = context.planner.solve(model, context)
        outcome = as_outcome(model, plan, "profit", context)
        warnings = [*outcome.warnings, *null_warnings(self.overrides)]
        if self.trigger is not None and self.policy not in TRIGGERED:
            warnings.append(f"the policy {self.policy!r} uses no trigger")
        return attrs.evolve(outcome, warnings=tuple(warnings))

    def _saved(self, system: System, solution: Solution) -> tuple[Plant, POSMDP, Policy]:
        """The plant, its model, and the solution's policy for that model."""
        plant = self.plant(system)
        model = plant.posmdp()
        return plant, model, policy_of(solution, model)

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        return explain(*self._saved(system, solution), units)

    def alternatives(self, study: Study) -> Iterator[tuple[str, Study]]:
        return alternatives(self, study)

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        refuse_to_verify(unsupported(keys_in_use(system, self), support.SIMULATION))
        assumed_system, assumed_kind = planned_on(system, self, context)
        plant = self.plant(system)
        assumed, model, policy = assumed_kind._saved(assumed_system, solution)
        check_transfer(plant, assumed)
        return simulated(partial(profits, plant, assumed, model, policy), "profit", batch_size(model), context)

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        yield from plots(*self._saved(system, solution), units)
        yield from bounds_plots(solution, "profit")

    def advise(
        self, system: System, solution: Solution, histories: Sequence[History], units: Mapping[str, str]
    ) -> list[Advice | Unusable]:
        if reason := unsupported(keys_in_use(system, self), support.ADVICE):
            raise InputError(f"advise cannot follow this study: {reason}")
        adviser = Adviser(*self._saved(system, solution))
        return [adviser.advise(history) for history in histories]
