"""The reliability kind: its metrics, and what it offers to verify and report."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.problems.common.support import keys_in_use, refuse_to_verify, unsupported
from wearwise.problems.common.unmaintained import age_faults
from wearwise.problems.reliability import exact, lifetime
from wearwise.problems.reliability.groups import decision_groups
from wearwise.problems.reliability.keys import Requirement
from wearwise.problems.reliability.standby.clusters import failed_state
from wearwise.problems.reliability.words import explain
from wearwise.spec.errors import Fault, InputError, listed
from wearwise.spec.values import FrozenDict
from wearwise.structures import System
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.layout import Layout
from wearwise.study.result import Solution


@attrs.frozen(kw_only=True)
class Reliability(Requirement, Kind):
    """The distribution of the system's performance, with no maintenance beyond a Markov model's own rates.

    Parameters
    ----------
    time : float or "steady", optional
        The time from the start, or the long run. Fixed components need none, and neither does mttf.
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

    methods: ClassVar[tuple[Method, ...]] = ("exact", "simulation")
    metrics: ClassVar[Mapping[str, Metric]] = FrozenDict(
        reliability=Metric(
            "The probability that performance meets the demand at the time.", precision=0.02, complement="unreliability"
        ),
        unreliability=Metric("The probability that it does not. A tiny one keeps its digits.", precision=0.02),
        expected_performance=Metric("The mean performance at the time.", "{performance}", 0.002),
        mttf=Metric("The mean time until performance first falls short of the demand.", "{time}", 0.002),
    )

    def misfits(self, system: System) -> Iterator[Fault]:
        layout = system.layout
        if any(shock.rate for shock in layout.shocks):
            yield Fault("the reliability kind cannot take in the system's shocks; the maintenance kind simulates them")
        elif self.age(layout) is None and lifetime.obstacle(layout):
            yield Fault("the key 'time' is missing: the system's age, or steady for the long run")
        yield from age_faults(layout)
        yield from _start_faults(layout)
        yield from _expression_faults(layout, self.age(layout))

    def obstacle(self, method: Method, system: System) -> str | None:
        in_use = keys_in_use(system, self)
        if method == "exact":
            return unsupported(in_use, exact.SUPPORTS) or exact.obstacle(system.layout, self)
        from wearwise.problems.reliability import simulation

        return unsupported(in_use, simulation.SUPPORTS) or simulation.obstacle(system.layout, self)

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
        if exact.obstacle(system.layout, self):
            return f"a simulation of {len(system.layout.units):,} components"
        return f"decision diagrams of {self.structure(system.layout).size:,} nodes"

    def evaluate(self, system: System, context: Context) -> Outcome:
        layout = system.layout
        if context.method == "simulation":
            return self._simulated(layout, context, exact.obstacle(layout, self))
        needs_mttf = context.final or "mttf" in context.wanted
        reason = lifetime.standby_obstacle(layout, self) if needs_mttf else None
        if reason and "mttf" in context.wanted:
            return self._simulated(layout, context, reason)
        try:
            outcome = exact.evaluate(layout, self, context)
        except TooLarge as error:
            remedy = "; --method simulation estimates a probability that is not too small"
            raise TooLarge(*(attrs.evolve(each, message=each.message + remedy) for each in error.faults)) from None
        return self._with_simulated_mttf(outcome, layout, context, reason) if reason else outcome

    def _simulated(self, layout: Layout, context: Context, reason: str | None) -> Outcome:
        """All the metrics by simulation, with the reason if the exact method does not apply."""
        from wearwise.problems.reliability import simulation

        outcome = simulation.evaluate(layout, self, context)
        warnings = [f"The figures are simulated: {reason}."] if reason else []
        if self.age(layout) is None:
            warnings.append(exact.NO_TIME)
        return attrs.evolve(outcome, warnings=(*warnings, *outcome.warnings))

    def _with_simulated_mttf(self, outcome: Outcome, layout: Layout, context: Context, reason: str) -> Outcome:
        """The exact metrics at the time, with a simulated mean time to failure."""
        from wearwise.problems.reliability import simulation

        life = simulation.unasked_mean_life(layout, self, context)
        warnings = (f"mttf has to be simulated: {reason}.", *life.warnings)
        metrics = {**outcome.metrics, **life.metrics}
        return attrs.evolve(outcome, metrics=metrics, errors=life.errors, warnings=(*outcome.warnings, *warnings))

    def simulate(self, system: System, solution: Solution, context: Context) -> Outcome:
        from wearwise.problems.reliability import simulation

        refuse_to_verify(self.obstacle("simulation", system))
        return simulation.simulate(system.layout, self, "mttf" in solution.metrics, context)

    def explain(self, system: System, solution: Solution, units: Mapping[str, str]) -> Explanation:
        return explain(self, system, solution, units)

    def plots(self, system: System, solution: Solution, units: Mapping[str, str]) -> Iterator[Plot]:
        from wearwise.problems.reliability.plots import plots

        return plots(self, system.layout, solution, units)


def _expression_faults(layout: Layout, age: float | None) -> Iterator[Fault]:
    """Name each component whose expression of the time gives no probability at this time."""
    for name, copies in layout.copies.items():
        if copies and age is not None and hasattr(model := layout.units[copies[0]], "as_fixed"):
            try:
                model.as_fixed(age)
            except InputError as error:
                yield Fault(f"{name} has no probability at the time {age:g}: {error}")


def _start_faults(layout: Layout) -> Iterator[Fault]:
    """Refuse a failure to start for members that have no state to fail to."""
    for group in layout.standby:
        unfailing = [member for member in group.of if failed_state(layout.units[member]) is None]
        if group.start_failure and unfailing:
            yield Fault(f"a start_failure needs a state that performs at 0, and {listed(unfailing, most=4)} has none")
