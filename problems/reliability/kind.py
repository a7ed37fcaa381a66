"""The keys and metrics of the `reliability` kind."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import attrs

from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.problems.reliability import lifetime
from wearwise.problems.reliability.groups import decision_groups
from wearwise.spec import NonNegative
from wearwise.spec.errors import Fault, listed
from wearwise.spec.values import FrozenDict
from wearwise.structures import Fixed, System
from wearwise.structures.diagrams.modular import MOST_NODES, ModularStructure, ceiling_for
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.diagrams.variables import chances_at
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import least_performance

if TYPE_CHECKING:
    from wearwise.study.result import Solution

_AT_A_TIME = ("reliability", "unreliability", "expected_performance")
_ROUNDING = 1e-10


@attrs.frozen(kw_only=True)
class Reliability(Kind):
    """The exact distribution of the system's performance, with no maintenance beyond a Markov model's own rates."""

    metrics: ClassVar[Mapping[str, Metric]] = FrozenDict(
        reliability=Metric(
            "The probability that performance meets the demand at the time.", precision=0.02, complement="unreliability"
        ),
        unreliability=Metric("The probability that it does not. A tiny one keeps its digits.", precision=0.02),
        expected_performance=Metric("The mean performance at the time.", "{performance}", 0.002),
        mttf=Metric("The mean time until performance first falls short of the demand.", "{time}", 0.002),
    )

    time: Annotated[
        NonNegative | Literal["steady"] | None,
        "The system's age, or steady for the long run. Fixed components need none, and neither does mttf.",
    ] = None
    demand: Annotated[NonNegative | None, "The least performance that is enough. By default, any above 0."] = None

    def age(self, layout: Layout) -> float | None:
        """The time as a number; None if it matters and is not given."""
        if self.time is None:
            return 0.0 if all(isinstance(model, Fixed) for model in layout.units.values()) else None
        return math.inf if self.time == "steady" else self.time

    def circuit(self, layout: Layout) -> ModularStructure:
        """The calculation that tells whether the demand is met."""
        return ModularStructure(layout, layout.top, ceiling_for(layout, self.demand))

    def misfits(self, system: System) -> Iterator[Fault]:
        if any(shock.rate for shock in system.layout.shocks):
            yield Fault("the reliability kind cannot take in the system's shocks; the maintenance kind simulates them")
        elif self.age(system.layout) is None and lifetime.obstacle(system.layout):
            yield Fault("the key 'time' is missing: the system's age, or steady for the long run")

    def lacking(self, system: System) -> Mapping[str, str]:
        timeless = self.age(system.layout) is None
        lacking = dict.fromkeys(_AT_A_TIME if timeless else (), "give the problem a time")
        return lacking | ({"mttf": reason} if (reason := lifetime.obstacle(system.layout)) else {})

    def decision_groups(self, system: System) -> Iterator[frozenset[str]]:
        return decision_groups(system)

    def size(self, system: System) -> str:
        return f"decision diagrams of {self.circuit(system.layout).size:,} nodes"

    def evaluate(self, system: System, context: Context) -> Outcome:
        layout, warnings, metrics = system.layout, [], {}
        circuit, age = self.circuit(layout), self.age(layout)
        if age is None:
            warnings.append(f"The problem has no time, so {listed(_AT_A_TIME)} are left out.")
        else:
            chances, least = chances_at(layout, age), least_performance(self.demand)
            pairs = list(zip(circuit.levels[layout.top], circuit.distribution(chances), strict=True))
            working = math.fsum([chance for level, chance in pairs if level >= least])
            failed = math.fsum([chance for level, chance in pairs if level < least])
            working, failed = (1 - failed, failed) if failed < working else (working, 1 - working)
            metrics = {"reliability": working, "unreliability": failed}
            if (asked := "expected_performance" in context.wanted) or context.final:
                try:
                    whole = ModularStructure(layout, layout.top, limit=MOST_NODES if asked else MOST_NODES // 8)
                    pairs = list(zip(whole.levels[layout.top], whole.distribution(chances), strict=True))
                    metrics["expected_performance"] = math.fsum([level * chance for level, chance in pairs])
                except TooLarge:
                    if asked:
                        raise
                    warnings.append("expected_performance is left out: there are too many performances to tell apart.")
        if context.final or "mttf" in context.wanted:
            mttf = lifetime.mean_time_to_failure(layout, circuit, self.demand)
            metrics |= {} if mttf is None else {"mttf": mttf}
        tolerance = lifetime.TOLERANCE if "mttf" in metrics else _ROUNDING
        return Outcome(metrics=metrics, tolerance=tolerance, provisional=not context.final, warnings=tuple(warnings))

    def simulate(self, system: System, solution: "Solution", context: Context) -> Outcome:
        from wearwise.problems.reliability.sampling import simulate

        return simulate(system.layout, self.age(system.layout), self.demand, "mttf" in solution.metrics, context)

    def explain(self, system: Any, solution: "Solution", units: Mapping[str, str]) -> Explanation:
        from wearwise.problems.reliability.display import explain

        return explain(self, system, solution, units)

    def plots(self, system: Any, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
        from wearwise.problems.reliability.display import plots

        return plots(self, system.layout, solution, units)
