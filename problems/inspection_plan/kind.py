"""The keys and metrics of the `inspection-plan` kind."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import attrs

from wearwise.contracts.bounding import Bounding, Range
from wearwise.contracts.display import Explanation, Plot, figure
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.problems.common.techniques import Technique
from wearwise.problems.inspection_plan.assessor import Assessor
from wearwise.problems.inspection_plan.joint import MOST_READINGS, MOST_STATES
from wearwise.problems.inspection_plan.keys import NONE, Mission, Reading
from wearwise.spec import NonNegative, NotEmpty
from wearwise.spec.errors import Fault, InputError, listed, unknown
from wearwise.spec.expression import Expression
from wearwise.spec.values import FrozenDict
from wearwise.structures import Fixed, Lifetime, Markov, System
from wearwise.study.decisions import Choice

if TYPE_CHECKING:
    from wearwise.study.result import Solution
    from wearwise.study.study import Study

_SEARCH_PATHS = 100_000
_REPORT_PATHS = 250_000  # the standard error is then at most 0.2 % of the confidence


@attrs.frozen(kw_only=True)
class InspectionPlan(Kind, Bounding):
    """Which components and blocks to inspect, and how, to know whether the system is fit for its next mission."""

    metrics: ClassVar[Mapping[str, Metric]] = FrozenDict(
        confidence=Metric(
            "The probability that the verdict drawn from the readings, fit or unfit, is right.", "", 0.002
        ),
        cost=Metric("The cost of the chosen inspections.", "{cost}"),
    )
    methods: ClassVar[tuple[Method, ...]] = ("exact", "simulation")
    upfront_metrics: ClassVar[frozenset[str]] = frozenset({"cost"})

    age: Annotated[NonNegative, "The system's age at the inspection. It started new."]
    mission: Annotated[Mission, "The mission that follows the inspection."]
    techniques: Annotated[Mapping[str, Technique], NotEmpty, "Each technique's accuracy."]
    sites: Annotated[
        Mapping[str, Annotated[Mapping[str, NonNegative], NotEmpty]],
        NotEmpty,
        "For a component or block, the cost of each technique there. Each site is a decision: none, or a technique. "
        "The name of a counted component stands for all its copies, each at that cost.",
    ]
    history: Annotated[Sequence[Reading], "The readings of earlier inspections."] = ()

    def faults(self) -> Iterator[Fault]:
        if NONE in self.techniques:
            yield Fault(f"{NONE!r} stands for no inspection; give the technique another name", ("techniques", NONE))
        for site, costs in self.sites.items():
            for name in costs:
                if name not in self.techniques:
                    yield Fault(unknown("technique", name, self.techniques), ("sites", site, name))
        for number, reading in enumerate(self.history):
            if reading.technique is not None and reading.technique not in self.techniques:
                message = unknown("technique", reading.technique, self.techniques)
                yield Fault(message, ("history", number, "technique"))
            if reading.time > self.age:
                message = f"the history ends at the age, {figure(self.age)}; this is at {figure(reading.time)}"
                yield Fault(message, ("history", number, "time"))

    def own_decisions(self) -> Mapping[str, Choice]:
        sites: Any = self.sites
        if isinstance(sites, Expression) or any(isinstance(costs, Expression) for costs in _entries(sites).values()):
            raise InputError(
                Fault("sites and their techniques must be written out; costs may be expressions", ("sites",))
            )
        return {site: Choice(list(dict.fromkeys([NONE, *_entries(costs)]))) for site, costs in _entries(sites).items()}

    def own_defaults(self) -> Mapping[str, Any]:
        return dict.fromkeys(_entries(self.sites), NONE)

    def assessor(self, system: System) -> Assessor:
        known: Assessor | None = self.__dict__.get("_assessor")
        if known is None or known.system is not system:
            known = self.__dict__["_assessor"] = Assessor(self, system)
        return known

    def misfits(self, system: System) -> Iterator[Fault]:
        if any(shock.rate for shock in system.layout.shocks):
            yield Fault("the inspection-plan kind cannot take in the system's shocks")
        elif odd := [n for n, model in system.components.items() if not isinstance(model, Markov | Lifetime | Fixed)]:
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
        hierarchy, used = self.assessor(system).hierarchy, []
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
        if method == "exact" and not self.assessor(system).is_small:
            return f"the system has {self.size(system)}, and the limit is {MOST_STATES:,}"
        return None

    def size(self, system: System) -> str:
        states = self.assessor(system).hierarchy.joint_states
        return f"{states:,} joint states" if states < 1e15 else f"about 1e{math.log10(states):.0f} joint states"

    def upfront(self, system: System, design: Mapping[str, Any]) -> Mapping[str, float]:
        return {"cost": math.fsum([costs[design[site]] for site, costs in self.assessor(system).costs.items()])}

    def evaluate(self, system: System, context: Context) -> Outcome:
        assessor, metrics = self.assessor(system), self.upfront(system, context.design)
        warnings = []
        if context.method == "exact":
            if (confidence := assessor.confidence(context.design)) is not None:
                return Outcome(metrics={"confidence": confidence, **metrics}, tolerance=1e-12)
            warnings.append(f"The plan has over {MOST_READINGS:,} combinations of readings, so it was simulated.")
        sample = assessor.sample(context.paths or (_REPORT_PATHS if context.final else _SEARCH_PATHS), context.seed)
        estimate = sample.confidence(assessor.looks(context.design), self.mission, context.final)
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

    def alternatives(self, study: "Study") -> Iterator[tuple[str, "Study"]]:
        from wearwise.problems.inspection_plan.usual import usual_plans

        return usual_plans(self, study)

    def simulate(self, system: System, solution: "Solution", context: Context) -> Outcome:
        from wearwise.problems.inspection_plan.rehearsal import rehearse

        return rehearse(self.assessor(system), solution.decisions, context)

    def explain(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Explanation:
        from wearwise.problems.inspection_plan.display import explain

        return explain(self.assessor(system), solution, units)

    def plots(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
        from wearwise.problems.inspection_plan.display import plots

        return plots(self.assessor(system), solution, units)


def _entries(value: Any) -> Mapping[str, Any]:
    """A mapping of a problem that may have faults."""
    return value if isinstance(value, Mapping) else {}
