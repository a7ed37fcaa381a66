"""The `bi-level` kind."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import attrs

from wearwise.contracts.advice import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.planning import POSMDP, Policy, as_outcome, policy_of
from wearwise.planning.outcome import batch_size, bounds_plots, planned_on, simulated, variant
from wearwise.planning.visible import visible_plan
from wearwise.problems.bilevel.advice import Adviser
from wearwise.problems.bilevel.plant import Plant
from wearwise.problems.bilevel.plots import plots
from wearwise.problems.bilevel.simulation import check_transfer, profits
from wearwise.problems.bilevel.words import explain
from wearwise.problems.bilevel.work import Inspection, Override, Repair, resolve_units
from wearwise.problems.common.overrides import null_warnings
from wearwise.spec import EMPTY, Limits, NonNegative, NotEmpty, Positive
from wearwise.spec.errors import Fault, InputError, refuse
from wearwise.structures import System
from wearwise.structures.distributions import one_of

if TYPE_CHECKING:
    from wearwise.study.result import Solution
    from wearwise.study.study import Study

PolicyName = Literal["optimal", "inspect-at", "inspect-always", "repair-each-at", "repair-all-at"]
TRIGGERED = ("inspect-at", "repair-each-at", "repair-all-at")


@attrs.frozen(kw_only=True)
class BiLevel(Kind, Advising):
    """When to pay for an inspection of the components, given the system's output, and what to repair after it."""

    planned: ClassVar[bool] = True
    metrics: ClassVar[Mapping[str, Metric]] = {
        "profit": Metric("The expected discounted revenue less costs, from new.", "{cost}", 0.002)
    }

    interval: Annotated[Positive, "The running time between two free readings of the system's performance."]
    revenue: Annotated[Mapping[float, float], NotEmpty, "For each performance, the income per unit of time."]
    discount: Annotated[float | None, Limits(above=0, below=1), "The factor per unit of time."] = None
    discount_rate: Annotated[Positive | None, "The continuous rate of discount, in place of the factor."] = None
    accounting: Annotated[
        Literal["continuous", "step-start"],
        "Discount revenue from when it is earned, or book each step's revenue at its start, as Wei et al. do.",
    ] = "continuous"
    inspection: Annotated[Inspection, "The paid inspection of all components."] = attrs.Factory(Inspection)
    repair: Annotated[Repair, "The repair of any components, straight after an inspection."] = attrs.Factory(Repair)
    overrides: Annotated[Mapping[str, Override], "For a component or one copy, the keys that differ."] = EMPTY
    policy: Annotated[PolicyName, "The best policy of all, or the best of a simpler family."] = "optimal"
    trigger: Annotated[NonNegative | None, "The performance at or below which a policy named -at acts."] = None

    def faults(self) -> Iterator[Fault]:
        yield from one_of(self, "discount", "discount_rate")
        if self.policy in TRIGGERED and self.trigger is None:
            yield Fault(f"the policy {self.policy!r} needs a trigger: the performance at which it acts", ("trigger",))

    @property
    def rate(self) -> float:
        """The continuous rate of discount, however it was given."""
        return self.discount_rate or -math.log(self.discount or math.nan)

    def misfits(self, system: System) -> Iterator[Fault]:
        if system.layout.shocks or system.layout.common_causes:
            yield Fault("bi-level takes no shocks or common causes; the kind 'maintenance' does", ("kind",))
        units, faults = resolve_units(system.layout, self)
        if not system.layout.units:
            faults.append(Fault("bi-level needs one or more components, and every count is 0", ("kind",)))
        yield from faults
        if not faults:
            plant = Plant(self, system.layout, units)
            try:
                plant.refuse_oversize()
                _ = plant.income
            except InputError as error:
                yield from (attrs.evolve(fault, path=fault.path or ("kind",)) for fault in error.faults)

    def plant(self, system: System) -> Plant:
        refuse(self.misfits(system))
        return Plant(self, system.layout, resolve_units(system.layout, self)[0])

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
            outcome = as_outcome(model, visible_plan(model, context.stop, exact=True), "profit", context)
        else:
            outcome = as_outcome(model, context.planner.solve(model, context), "profit", context)
        warnings = [*outcome.warnings, *null_warnings(self.overrides)]
        if self.trigger is not None and self.policy not in TRIGGERED:
            warnings.append(f"the policy {self.policy!r} uses no trigger")
        return attrs.evolve(outcome, warnings=tuple(warnings))

    def _saved(self, system: System, solution: "Solution") -> tuple[Plant, POSMDP, Policy]:
        plant = self.plant(system)
        return plant, (model := plant.posmdp()), policy_of(solution, model)

    def explain(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Explanation:
        return explain(*self._saved(system, solution), units)

    def alternatives(self, study: "Study") -> Iterator[tuple[str, "Study"]]:
        outputs, levels = _triggers(study, self)
        if self.policy != "optimal":
            yield "unrestricted", variant(study, {}, policy="optimal", trigger=None)
        yield "inspect-at", variant(study, {"trigger": outputs}, policy="inspect-at")
        yield "inspect-always", variant(study, {}, policy="inspect-always", trigger=None)
        yield "repair-each-at", variant(study, {"trigger": levels}, policy="repair-each-at")
        yield "repair-all-at", variant(study, {"trigger": outputs}, policy="repair-all-at")

    def simulate(self, system: System, solution: "Solution", context: Context) -> Outcome:
        assumed_system, assumed_kind = planned_on(system, self, context)
        plant, (assumed, model, policy) = self.plant(system), assumed_kind._saved(assumed_system, solution)
        check_transfer(plant, assumed)
        return simulated(partial(profits, plant, assumed, model, policy), "profit", batch_size(model), context)

    def plots(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
        yield from plots(*self._saved(system, solution), units)
        yield from bounds_plots(solution, "profit")

    def advise(
        self, system: System, solution: "Solution", histories: Sequence[History], units: Mapping[str, str]
    ) -> list[Advice | Unusable]:
        adviser = Adviser(*self._saved(system, solution))
        return [adviser.advise(history) for history in histories]


def _triggers(study: "Study", kind: BiLevel) -> tuple[list[float], list[float]]:
    """The performances that the system, and that any component, can have in some design or scenario."""
    from wearwise.study.job import Job

    outputs, levels = {level for level in kind.revenue if level >= 0}, set[float]()
    for system, _, _ in Job(study).samples():
        levels.update(level for unit in system.layout.units.values() for level in unit.levels.values())
    return sorted(outputs), sorted(levels or outputs)
