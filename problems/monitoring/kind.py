"""The `monitoring` kind."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar

import attrs

from wearwise.contracts.advice import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.planning import POSMDP, Policy, as_outcome, policy_of
from wearwise.planning.outcome import batch_size, bounds_plots, planned_on, simulated, variant
from wearwise.planning.visible import visible_plan
from wearwise.problems.monitoring.advice import Adviser
from wearwise.problems.monitoring.bands import Bands, noise_for
from wearwise.problems.monitoring.plots import plots
from wearwise.problems.monitoring.process import Process
from wearwise.problems.monitoring.simulation import check_transfer, total_costs
from wearwise.problems.monitoring.words import explain
from wearwise.spec import Limits, NonNegative, NotEmpty, Positive, PositiveCount, Spec
from wearwise.spec.errors import Fault, InputError, refuse, unknown
from wearwise.structures import Markov, System, Wear
from wearwise.structures.distributions import one_of

if TYPE_CHECKING:
    from wearwise.study.result import Solution
    from wearwise.study.study import Study

MOST_TIME_STEPS = 10_000
QUADRATURE_TOLERANCE = 1e-5


@attrs.frozen(kw_only=True)
class Technique(Spec):
    """One way to inspect."""

    noise: Annotated[NonNegative | None, "The standard deviation of a reading's error, in units of wear."] = None
    accuracy: Annotated[
        float | None,
        Limits(at_least=1e-6, at_most=1),
        "In place of the noise: the chance of naming the right band, for wear spread evenly over an inner band.",
    ] = None
    cost: Annotated[NonNegative, "For each inspection."] = 0.0

    def faults(self) -> Iterator[Fault]:
        return one_of(self, "noise", "accuracy")

    def spread(self, band_width: float) -> float:
        """The noise, however it was given."""
        return (self.noise or 0.0) if self.accuracy is None else band_width * noise_for(self.accuracy)


@attrs.frozen(kw_only=True)
class Replacement(Spec):
    """A replacement, which takes no time."""

    cost: Annotated[NonNegative, "For each replacement."]


@attrs.frozen(kw_only=True)
class Monitoring(Kind, Advising):
    """For one wearing unit over a finite horizon: which inspection to pay for each time, and when to replace."""

    planned: ClassVar[bool] = True
    metrics: ClassVar[Mapping[str, Metric]] = {
        "total_cost": Metric("The expected cost of inspections, replacements and downtime.", "{cost}", 0.002)
    }

    horizon: Annotated[Positive, "The time at which costs stop counting."]
    interval: Annotated[Positive, "The time between inspections."]
    bands: Annotated[int, Limits(at_least=1, at_most=200), "How many equal bands the wear below failure is cut into."]
    techniques: Annotated[Mapping[str, Technique], NotEmpty, "The ways to inspect, by name."]
    preventive: Annotated[Replacement, "The replacement of a working unit."]
    corrective: Annotated[Replacement, "The replacement of a unit that is found failed, with no inspection."]
    downtime_cost: Annotated[NonNegative, "For each unit of time spent failed."] = 0.0
    time_step: Annotated[
        Positive | None, "Count downtime from the start of the step in which a failure falls; exactly if not given."
    ] = None
    technique: Annotated[str | None, "Always use this technique, rather than the best one each time."] = None
    replace_at: Annotated[
        PositiveCount | None, "Replace at a reading in this band or above, counted from 1, rather than when it pays."
    ] = None

    def faults(self) -> Iterator[Fault]:
        if self.technique is not None and self.technique not in self.techniques:
            yield Fault(unknown("technique", self.technique, self.techniques), ("technique",))
        if self.replace_at is not None and self.replace_at > self.bands + 1:
            yield Fault(f"readings fall in bands 1 to {self.bands + 1}, not {self.replace_at}", ("replace_at",))
        if self.time_step is not None and self.interval > MOST_TIME_STEPS * self.time_step:
            message = (
                f"an interval has more than {MOST_TIME_STEPS:,} such steps; leave it out to count downtime exactly"
            )
            yield Fault(message, ("time_step",))

    def misfits(self, system: System) -> Iterator[Fault]:
        layout = system.layout
        name, unit = next(iter(layout.units.items()), ("", None))
        chains = all(isinstance(model, Markov) for model in layout.units.values())
        other = f"use the kind {'bi-level' if chains else 'maintenance'!r}"
        if len(layout.units) != 1:
            yield Fault(f"monitoring takes one unit, and the system has {len(layout.units)}; {other}", ("kind",))
        elif not isinstance(unit, Wear):
            yield Fault(f"{name} has no wear to cut into bands; {other}", ("kind",))
        elif not unit.monotone:
            yield Fault(
                f"the wear of {name} can fall as well as grow, so it cannot be cut into bands; {other}", ("kind",)
            )
        elif layout.shocks:
            yield Fault(f"monitoring takes no shocks; {other}", ("kind",))
        else:
            try:
                Process(self, Bands(unit, self.bands)).refuse_oversize()
            except InputError as error:
                yield from (fault.under("horizon") for fault in error.faults)

    def process(self, system: System) -> Process:
        refuse(self.misfits(system))
        (unit,) = (model for model in system.layout.units.values() if isinstance(model, Wear))
        return Process(self, Bands(unit, self.bands))

    def sequential(self, system: System) -> POSMDP:
        return self.process(system).posmdp()

    def size(self, system: System) -> str:
        process = self.process(system)
        return f"{process.periods:,} intervals, {self.bands} bands, {len(process.noises)} techniques"

    def evaluate(self, system: System, context: Context) -> Outcome:
        model = self.sequential(system)
        if all(len(actions) == 1 for actions in model.actions.values()):
            plan = visible_plan(model, context.stop, exact=True)
        else:
            plan = context.planner.solve(model, context)
        outcome = as_outcome(model, plan, "total_cost", context)
        return attrs.evolve(outcome, tolerance=outcome.tolerance + QUADRATURE_TOLERANCE)

    def _saved(self, system: System, solution: "Solution") -> tuple[Process, POSMDP, Policy]:
        process = self.process(system)
        return process, (model := process.posmdp()), policy_of(solution, model)

    def explain(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Explanation:
        return explain(*self._saved(system, solution), units)

    def alternatives(self, study: "Study") -> Iterator[tuple[str, "Study"]]:
        quality, rule = {"technique": list(self.techniques)}, {"replace_at": range(1, self.bands + 2)}
        if self.technique is not None or self.replace_at is not None:
            yield "P", variant(study, {}, technique=None, replace_at=None)
        yield "P1", variant(study, {**quality, **rule})
        yield "P2", variant(study, rule, technique=None)
        yield "P3", variant(study, quality, replace_at=None)

    def simulate(self, system: System, solution: "Solution", context: Context) -> Outcome:
        assumed_system, assumed_kind = planned_on(system, self, context)
        process, (assumed, model, policy) = self.process(system), assumed_kind._saved(assumed_system, solution)
        check_transfer(process, assumed)
        paths = partial(total_costs, process, assumed, model, policy)
        return simulated(paths, "total_cost", batch_size(model), context)

    def plots(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Iterator[Plot]:
        yield from plots(*self._saved(system, solution), units)
        yield from bounds_plots(solution, "total cost")

    def advise(
        self, system: System, solution: "Solution", histories: Sequence[History], units: Mapping[str, str]
    ) -> list[Advice | Unusable]:
        adviser = Adviser(*self._saved(system, solution), units.get("time", ""))
        return [adviser.advise(history) for history in histories]
