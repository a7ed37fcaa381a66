"""The inspection-plan kind: its methods, and what it offers to the exact search, compare, verify and report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs

from wearwise.contracts.bounding import Bounding, Range
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.problems.common.support import refuse_to_verify, unsupported
from wearwise.problems.common.unmaintained import age_faults, can_follow
from wearwise.problems.inspection_plan import simulation
from wearwise.problems.inspection_plan.alternatives import alternatives
from wearwise.problems.inspection_plan.assessor import Assessor
from wearwise.problems.inspection_plan.joint import MOST_READINGS, MOST_STATES
from wearwise.problems.inspection_plan.keys import NONE, PlanKeys
from wearwise.problems.inspection_plan.support import SUPPORTS
from wearwise.problems.inspection_plan.words import describe
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.spec.expression import Expression
from wearwise.spec.values import FrozenDict
from wearwise.structures import System
from wearwise.study.decisions import Choice
from wearwise.study.result import Solution
from wearwise.study.study import Study

_SEARCH_PATHS = 100_000
_REPORT_PATHS = 250_000  # the standard error is then at most 0.2 % of the confidence


@attrs.frozen(kw_only=True)
class InspectionPlan(PlanKeys, Kind, Bounding):
    """Which components and blocks to inspect, and how, to know whether the system is fit for its next mission.

    Parameters
    ----------
    age : float
        The system's age at the inspection. It started new.
    mission : Mission
        The mission that follows the inspection.
    techniques : mapping of str to Technique
        Each technique's accuracy.
    sites : mapping of str to mapping of str to float
        For a component or block, the cost of each technique there. Each site is a decision: none, or a technique.
    history : sequence of Reading
        The readings of earlier inspections.

    Examples
    --------
    >>> import wearwise as ww
    >>> from wearwise.structures import Exponential, component
    >>> problem = InspectionPlan(
    ...     age=70,
    ...     mission={"duration": 5, "target": 0.9},
    ...     techniques={"visual": {"accuracy": 0.9}},
    ...     sites={"pump": {"visual": 1}},
    ... )
    >>> pump = component("pump", Exponential(rate=0.01))
    >>> result = ww.solve(ww.Study(system=pump, problem=problem, objectives=[ww.maximize("confidence")]))
    >>> result.best.decisions["pump"], round(result.best.metrics["confidence"], 2)
    ('visual', 0.82)
    """

    metrics: ClassVar[Mapping[str, Metric]] = FrozenDict(
        confidence=Metric(
            "The probability that the verdict drawn from the readings, fit or unfit, is right.", "", 0.002
        ),
        cost=Metric("The cost of the chosen inspections.", "{cost}"),
    )
    methods: ClassVar[tuple[Method, ...]] = ("exact", "simulation")
    upfront_metrics: ClassVar[frozenset[str]] = frozenset({"cost"})

    def own_decisions(self) -> Mapping[str, Choice]:
        sites: Any = self.sites
        if isinstance(sites, Expression) or any(isinstance(costs, Expression) for costs in _entries(sites).values()):
            raise InputError(
                Fault("sites and their techniques must be written out; costs may be expressions", ("sites",))
            )
        return {site: Choice(list(dict.fromkeys([NONE, *_entries(costs)]))) for site, costs in _entries(sites).items()}

    def own_defaults(self) -> Mapping[str, Any]:
        return dict.fromkeys(_entries(self.sites), NONE)

    @cached_property
    def _latest(self) -> list[Assessor]:
        """The assessor of the system that was last asked for."""
        return []

    def assessor(self, system: System) -> Assessor:
        """What all the plans for a system have in common."""
        if not self._latest or self._latest[0].system is not system:
            self._latest[:] = [Assessor(self, system)]
        return self._latest[0]

    def misfits(self, system: System) -> Iterator[Fault]:
        if any(shock.rate for shock in system.layout.shocks):
            yield Fault("the inspection-plan kind cannot take in the system's shocks")
        elif system.standby:
            yield Fault(
                "the inspection-plan kind cannot take in standby: it lets each component age by itself, while one in "
                "standby ages according to the others; the kinds 'reliability' and 'maintenance' take it"
            )
        elif faults := list(age_faults(system.layout)):
            yield from faults
        elif odd := [name for name, model in system.components.items() if not can_follow(model)]:
            yield Fault(f"the inspection-plan kind needs Markov, lifetime or fixed components, unlike {listed(odd)}")
        elif faults := list(dict.fromkeys(self._site_faults(system))):
            yield from faults
        elif self.history:
            assessor = self.assessor(system)
            try:
                _ = assessor.belief if assessor.is_small else assessor.sample(1, 0)
            except InputError as error:
                yield from error.faults

    def _site_faults(self, system: System) -> Iterator[Fault]:
        hierarchy = self.assessor(system).hierarchy
        used = []  # each site, with a node of it and a technique that reads it
        for site, costs in self.sites.items():
            if (nodes := hierarchy.nodes(site)) is None:
                yield Fault(hierarchy.unknown_site(site), ("sites", site))
            used += [(site, node, name) for node in (nodes or ())[:1] for name in costs]
        for number, reading in enumerate(self.history):
            if faults := [fault.under("history", number) for fault in hierarchy.reading_faults(reading)]:
                yield from faults
            elif reading.technique is not None:
                used += [(reading.site, node, reading.technique) for node in hierarchy.nodes(reading.site) or ()]
        for site, node, name in used:
            for fault in self.techniques[name].size_faults(hierarchy.size(node), site):
                yield fault.under("techniques", name)

    def obstacle(self, method: Method, system: System) -> str | None:
        assessor = self.assessor(system)
        if not assessor.keys_in_use <= SUPPORTS[method]:
            return unsupported(assessor.keys_in_use, SUPPORTS[method])
        if method == "exact" and not assessor.is_small:
            return f"the system has {self.size(system)}, and the limit is {MOST_STATES:,}"
        return None

    def size(self, system: System) -> str:
        states = self.assessor(system).hierarchy.joint_states
        return f"{states:,} joint states" if states < 1e15 else f"about 1e{math.log10(states):.0f} joint states"

    def upfront(self, system: System, design: Mapping[str, Any]) -> Mapping[str, float]:
        return {"cost": math.fsum([costs[design[site]] for site, costs in self.assessor(system).costs.items()])}

    def evaluate(self, system: System, context: Context) -> Outcome:
        assessor = self.assessor(system)
        metrics = self.upfront(system, context.design)
        warnings = []
        if context.method == "exact":
            if (confidence := assessor.confidence(context.design)) is not None:
                return Outcome(metrics={"confidence": confidence, **metrics}, tolerance=1e-12)
            warnings.append(f"The plan has over {MOST_READINGS:,} combinations of readings, so it was simulated.")
            if reason := self.obstacle("simulation", system):
                raise InputError(f"the plan has too many readings to list, and cannot be simulated: {reason}")
        paths = context.paths or (_REPORT_PATHS if context.final else _SEARCH_PATHS)
        sample = assessor.sample(paths, context.seed)
        estimate = sample.confidence(assessor.inspections(context.design), self.mission, context.final)
        return Outcome(
            metrics={"confidence": estimate.value, **metrics},
            errors={"confidence": estimate.error},
            method="simulation",
            status="converged",
            provisional=not context.final,
            warnings=(*warnings, *estimate.warnings),
        )

    def tariffs(self, system: System) -> Mapping[str, Mapping[str, Mapping[Any, float]]]:
        return {"cost": self.assessor(system).costs}

    def ranges(self, system: System, options: Mapping[str, Sequence[Any]]) -> Mapping[str, Range]:
        assessor = self.assessor(system)
        return {"confidence": (0.5, assessor.most_confidence(options) if assessor.is_small else 1.0)}

    def alternatives(self, study: Study) -> Iterator[tuple[str, Study]]:
        return alternatives(self, study)

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        assessor = self.assessor(system)
        refuse_to_verify(unsupported(assessor.keys_in_use, SUPPORTS["verify"]))
        return simulation.simulate(assessor, solution.decisions, context)

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        return Explanation(describe(self.assessor(system), solution.decisions, units))

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        from wearwise.problems.inspection_plan.plots import plots

        return plots(self.assessor(system), solution.decisions)


def _entries(value: Any) -> Mapping[str, Any]:
    """A mapping of a problem that may have faults."""
    return value if isinstance(value, Mapping) else {}
