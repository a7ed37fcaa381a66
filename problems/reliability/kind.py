"""The reliability kind: its metrics, and what it offers to verify and report."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.problems.common.support import keys_in_use, unsupported
from wearwise.problems.reliability import exact, lifetime
from wearwise.problems.reliability.groups import decision_groups
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.words import explain
from wearwise.spec.errors import Fault, InputError
from wearwise.spec.values import FrozenDict
from wearwise.structures import System
from wearwise.study.result import Solution


@attrs.frozen(kw_only=True)
class Reliability(Requirement, Kind):
    """The exact distribution of the system's performance, with no maintenance beyond a Markov model's own rates.

    Parameters
    ----------
    time : float or "steady", optional
        The system's age, or the long run. Fixed components need none, and neither does mttf.
    demand : float, optional
        The least performance that is enough. By default, any above 0.

    Examples
    --------
    >>> import wearwise as ww
    >>> from wearwise.structures import Fixed, component, parallel
    >>> pumps = parallel(component("pump", Fixed(reliability=0.9, count=2)))
    >>> result = ww.evaluate(ww.Study(system=pumps, problem=Reliability()))
    >>> round(result.best.metrics["reliability"], 6)
    0.99
    """

    metrics: ClassVar[Mapping[str, Metric]] = FrozenDict(
        reliability=Metric(
            "The probability that performance meets the demand at the time.", precision=0.02, complement="unreliability"
        ),
        unreliability=Metric("The probability that it does not. A tiny one keeps its digits.", precision=0.02),
        expected_performance=Metric("The mean performance at the time.", "{performance}", 0.002),
        mttf=Metric("The mean time until performance first falls short of the demand.", "{time}", 0.002),
    )

    def misfits(self, system: System) -> Iterator[Fault]:
        if any(shock.rate for shock in system.layout.shocks):
            yield Fault("the reliability kind cannot take in the system's shocks; the maintenance kind simulates them")
        elif self.age(system.layout) is None and lifetime.obstacle(system.layout):
            yield Fault("the key 'time' is missing: the system's age, or steady for the long run")

    def obstacle(self, method: Method, system: System) -> str | None:
        return unsupported(keys_in_use(system, self), exact.SUPPORTS)

    def lacking(self, system: System) -> Mapping[str, str]:
        reasons = {}
        if self.age(system.layout) is None:
            reasons = dict.fromkeys(exact.AT_A_TIME, "give the problem a time")
        if reason := lifetime.obstacle(system.layout):
            reasons["mttf"] = reason
        return reasons

    def decision_groups(self, system: System) -> Iterator[frozenset[str]]:
        return decision_groups(system)

    def size(self, system: System) -> str:
        return f"decision diagrams of {self.structure(system.layout).size:,} nodes"

    def evaluate(self, system: System, context: Context) -> Outcome:
        return exact.evaluate(system.layout, self, context)

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        from wearwise.problems.reliability import simulation

        if reason := unsupported(keys_in_use(system, self), simulation.SUPPORTS):
            raise InputError(f"the simulation cannot check this result: {reason}")
        return simulation.simulate(system.layout, self, "mttf" in solution.metrics, context)

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        return explain(self, system, solution, units)

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        from wearwise.problems.reliability.plots import plots

        return plots(self, system.layout, solution, units)
