"""The maintenance kind: its methods, and what it offers to compare, verify, advise and report."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs

from wearwise.contracts.advice import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.fleet_plan import Array, AssetRecord, FleetPlan, FleetPlanning
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.contracts.unbound_kind import BreakdownSection
from wearwise.problems.common.support import keys_in_use, refuse_to_verify
from wearwise.problems.maintenance.alternatives import alternatives
from wearwise.problems.maintenance.assets import links
from wearwise.problems.maintenance.assets import methods as assets
from wearwise.problems.maintenance.assets.parts import Part, parts_of
from wearwise.problems.maintenance.cautions import cautions, unlike_production
from wearwise.problems.maintenance.exact import methods as exact
from wearwise.problems.maintenance.jumps import jumps
from wearwise.problems.maintenance.keys import Policy
from wearwise.problems.maintenance.metrics import METRICS, NO_SYSTEM, OF_A_SYSTEM, SUMMED
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.resolving import resolve
from wearwise.problems.maintenance.safety.band_checks import with_checked_band
from wearwise.problems.maintenance.safety.bands import is_safety_function, with_band
from wearwise.problems.maintenance.safety.tables import safety_tables
from wearwise.problems.maintenance.sections import SECTIONS
from wearwise.problems.maintenance.simulation import methods as simulation
from wearwise.problems.maintenance.support import OWN_FAILURES
from wearwise.problems.maintenance.words import describe
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.values import FrozenDict
from wearwise.structures import System
from wearwise.study.result import Solution
from wearwise.study.study import Study


class _Resolved:
    """A policy worked out for one system."""

    def __init__(self, system: System, policy: Policy) -> None:
        self.system, self.policy = system, policy
        self.plant, self.faults = resolve(system.layout, policy)

    @cached_property
    def keys_in_use(self) -> set[str]:
        differ = any(unit.hidden != self.policy.hidden for unit in self.plant.units)
        return keys_in_use(self.system, self.policy) | (OWN_FAILURES if differ else set())

    @cached_property
    def parts(self) -> list[Part]:
        """Of independent assets, those that are evaluated by themselves. A system has none."""
        return parts_of(self.system, self.plant) if self.plant.layout.independent or self.policy.is_part else []


@attrs.frozen(kw_only=True)
class Maintenance(Policy, Kind, Advising, FleetPlanning):
    """The cost and the unavailability of any structure under inspection, preventive work and repair.

    Parameters
    ----------
    horizon : float, optional
        Nothing is done at or after it. Without it, the figures are those of the long run.
    failures : "announced" or "hidden"
        Whether repair starts at once, or the next inspection finds the failure.
    inspection, preventive, corrective : mapping, optional
        When and how to inspect, when to act before a failure, and what a failure takes.
    setup_cost, downtime_cost : float
        For each visit at which anything is maintained, and for each unit of time that the system is down.
    demand : float, optional
        The system is down below this performance. By default, only at 0.
    shortfall_cost : float, optional
        For each unit of performance below the demand and each unit of time.
    discount_rate : float, optional
        Continuous. It adds the metrics `discounted_cost` and `equivalent_cost_rate`.
    crews, spares : mapping
        By name, the people and the parts for which a job may have to wait.
    priority : float
        Crews and spares serve the higher first.
    periods : int, optional
        Into how many equal parts the breakdown cuts the horizon.
    overrides : mapping
        For a component or one copy of it, the keys that differ.
    inspections : mapping
        By name, calendars on which some components are tested, each with its own interval and coverage.
    diagnostic_coverage : float
        The share of hidden failures that are announced after all.
    splitting : "auto", "always" or "never"
        Whether a simulation branches its paths to see rare events. By default it does where a pilot sees too few.

    Examples
    --------
    >>> import wearwise as ww
    >>> system = {"components": {"pump": {"model": "exponential", "mean": 90}}}
    >>> study = ww.Study(system=system, problem=Maintenance(corrective={"duration": 10}))
    >>> round(ww.evaluate(study).best.metrics["unavailability"], 6)
    0.1
    """

    metrics: ClassVar[Mapping[str, Metric]] = METRICS
    breakdown_sections: ClassVar[Mapping[str, BreakdownSection]] = SECTIONS
    methods: ClassVar[tuple[Method, ...]] = ("exact", "simulation")
    key_units: ClassVar[Mapping[str, str]] = FrozenDict({**Kind.key_units, "offset": "{time}"})
    takes_independent_assets: ClassVar[bool] = True
    summed_metrics: ClassVar[frozenset[str]] = frozenset(SUMMED)

    @cached_property
    def _latest(self) -> list[_Resolved]:
        """The policy as it was last worked out. One evaluation asks for it several times."""
        return []

    def _resolved(self, system: System) -> _Resolved:
        if not self._latest or self._latest[0].system is not system:
            self._latest[:] = [_Resolved(system, self)]
        return self._latest[0]

    def plant(self, system: System) -> Plant:
        """The system with each unit's own policy."""
        return self._resolved(system).plant

    def misfits(self, system: System) -> Iterable[Fault]:
        return self._resolved(system).faults

    def lacking(self, system: System) -> Mapping[str, str]:
        announced = not self.plant(system).any_hidden and "no failure is hidden"
        reasons = {
            **dict.fromkeys(("hidden_failure_rate", "peak_unavailability", "sil"), announced),
            "total_cost": self.horizon is None and "there is no horizon; cost_rate is the long run's",
            "discounted_cost": self.discount_rate is None and "there is no discount_rate",
            "equivalent_cost_rate": self.discount_rate is None and "there is no discount_rate",
            "shortfall_cost_rate": self.shortfall_cost is None and "there is no shortfall_cost",
            "crew_cost_rate": not self.crews and "there are no crews",
            "holding_cost_rate": not self.spares and "there are no spares",
            **dict.fromkeys(OF_A_SYSTEM if system.layout.independent else (), NO_SYSTEM),
        }
        return {name: reason for name, reason in reasons.items() if reason}

    def independent_parts(self, system: System, decisions: Collection[str]) -> Sequence[Collection[str]]:
        """A plugin that derives from this kind may link the assets in ways of its own, so it has none."""
        return links.unlinked_components(system, self, decisions) if type(self) is Maintenance else ()

    def restricted_to(self, system: System, names: Collection[str]) -> tuple[System, "Maintenance"]:
        return links.restricted(system, self, names)

    def obstacle(self, method: Method, system: System) -> str | None:
        resolved = self._resolved(system)
        if resolved.parts:
            return assets.obstacle(method, resolved.parts)
        return (exact.obstacle if method == "exact" else simulation.obstacle)(resolved.plant, resolved.keys_in_use)

    def evaluate(self, system: System, context: Context) -> Outcome:
        plant = self.plant(system)
        if parts := self._resolved(system).parts:
            outcome = assets.evaluate(parts, context)
            notes = cautions(plant) if context.final else ()
            return attrs.evolve(outcome, warnings=(*outcome.warnings, *notes), provisional=not context.final)
        if "sil" in context.wanted:
            context = attrs.evolve(context, wanted=context.wanted | {"unavailability"})
        if context.method == "exact":
            outcome = exact.evaluate(plant, self._resolved(system).keys_in_use, context)
            if context.final and plant.periods and not self.obstacle("simulation", system):
                outcome = simulation.complete_breakdown(plant, outcome, context)
        else:
            outcome = simulation.evaluate(plant, context)
        if plant.any_hidden:
            outcome = with_band(outcome, warn="sil" in context.wanted or is_safety_function(plant))
        if context.final:
            return attrs.evolve(outcome, warnings=(*outcome.warnings, *exact.passed_over(plant), *cautions(plant)))
        return attrs.evolve(outcome, provisional=True)  # so that the design is not reported without its cautions

    def comparison_warnings(self, designs: Iterable[tuple[Any, Any]], wanted: frozenset[str]) -> Iterable[str]:
        uses_production = self.shortfall_cost not in (None, 0) or "production_availability" in wanted
        if not uses_production or self.demand not in (None, 0):
            return ()
        return unlike_production(kind.plant(system) for system, kind in designs)

    def jumps(self, system: System) -> Mapping[str, float]:
        return jumps(self.plant(system))

    def size(self, system: System) -> str:
        count = len(system.layout.units)
        period = "the long run" if self.horizon is None else f"a horizon of {self.horizon:g}"
        return f"{count:,} component{'s' * (count != 1)} over {period}"

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        plant = self.plant(system)
        return Explanation(describe(plant, units), safety_tables(plant, solution, units))

    def alternatives(self, study: Study) -> Iterator[tuple[str, Study]]:
        return alternatives(self, study)

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        """An exact claim meets the compiled simulator, and a claim of that simulator's meets the second one."""
        resolved = self._resolved(system)
        second = solution.method == "simulation"
        if resolved.parts:
            return assets.check(resolved.parts, context, second)
        refuse_to_verify(simulation.obstacle(resolved.plant, resolved.keys_in_use, second))
        return with_checked_band(simulation.check(resolved.plant, context, second), solution)

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterable[Plot]:
        from wearwise.problems.maintenance.plots import plots

        resolved = self._resolved(system)
        return plots(resolved.plant, resolved.keys_in_use, solution, units)

    def test_names(self) -> Sequence[str]:
        return list(self.inspections)

    def advise(
        self, system: System, solution: Solution, histories: Sequence[History], units: Mapping[str, str]
    ) -> Sequence[Advice | Unusable]:
        from wearwise.problems.maintenance.advice import advising, support

        resolved = self._resolved(system)
        if reason := support.obstacle(resolved.plant, resolved.keys_in_use):
            raise InputError(f"advise cannot follow this study: {reason}")
        return advising.advise(resolved.plant, histories, units)

    def plan_fleet(
        self, system: System, assets: Sequence[AssetRecord], units: Mapping[str, str], period_ends: Array | None
    ) -> FleetPlan:
        from wearwise.problems.maintenance.advice.fleet import plan_fleet

        resolved = self._resolved(system)
        return plan_fleet(resolved.plant, resolved.keys_in_use, assets, units, period_ends)
