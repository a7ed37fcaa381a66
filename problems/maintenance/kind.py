"""The maintenance kind: its methods, and what it offers to compare, verify and report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar, cast

import attrs

from wearwise.advice.contract import Advice, Advising, History, Unusable
from wearwise.contracts.display import Explanation, Plot
from wearwise.contracts.kind import Context, Kind, Method, Metric, Outcome
from wearwise.errors import Fault, InputError
from wearwise.problems.maintenance.alternatives import alternatives
from wearwise.problems.maintenance.cautions import cautions
from wearwise.problems.maintenance.exact import independent, periodic, wear
from wearwise.problems.maintenance.jumps import jumps
from wearwise.problems.maintenance.metrics import METRICS
from wearwise.problems.maintenance.policy import Policy
from wearwise.problems.maintenance.units import Plant, resolve
from wearwise.problems.maintenance.words import describe
from wearwise.structures import System, Wear

if TYPE_CHECKING:
    from wearwise.result import Solution
    from wearwise.study.study import Study


def _exact_method(plant: Plant) -> ModuleType:
    """The one exact method that could apply."""
    if plant.policy.inspection is None:
        return independent
    return wear if len(plant.units) == 1 and isinstance(plant.units[0].model, Wear) else periodic


def _simulated(plant: Plant, context: Context) -> Outcome:
    from wearwise.problems.maintenance.simulation import settling
    from wearwise.problems.maintenance.simulation.engine import Engine
    from wearwise.problems.maintenance.simulation.estimates import estimate

    engine = Engine(plant, context.seed)
    return estimate(plant, engine, settling.timing(engine), context)


@attrs.frozen(kw_only=True)
class Maintenance(Policy, Kind, Advising):
    """The cost and the unavailability of any structure under inspection, preventive work and repair."""

    metrics: ClassVar[Mapping[str, Metric]] = METRICS
    methods: ClassVar[tuple[Method, ...]] = ("exact", "simulation")

    def _resolved(self, system: System) -> tuple[Plant, list[Fault]]:
        last: tuple[Plant, list[Fault]] | None = self.__dict__.get("_last")
        if last is None or last[0].layout is not system.layout:
            last = self.__dict__["_last"] = resolve(system.layout, self)
        return last

    def plant(self, system: System) -> Plant:
        """The system with each unit's own policy."""
        return self._resolved(system)[0]

    def misfits(self, system: System) -> Iterable[Fault]:
        return self._resolved(system)[1]

    def lacking(self, system: System) -> Mapping[str, str]:
        return {"total_cost": "there is no horizon; cost_rate is the long run's"} if self.horizon is None else {}

    def obstacle(self, method: Method, system: System) -> str | None:
        plant = self.plant(system)
        if method == "simulation":
            return plant.undrawable
        return cast(str | None, _exact_method(plant).obstacle(plant))

    def evaluate(self, system: System, context: Context) -> Outcome:
        plant = self.plant(system)
        method = _exact_method(plant).evaluate if context.method == "exact" else _simulated
        outcome: Outcome = method(plant, context)
        if context.final:
            return attrs.evolve(outcome, warnings=(*outcome.warnings, *cautions(plant)))
        return attrs.evolve(outcome, provisional=True)  # so that the design is not reported without its cautions

    def jumps(self, system: System) -> Mapping[str, float]:
        return jumps(self.plant(system))

    def size(self, system: System) -> str:
        count = len(system.layout.units)
        period = "the long run" if self.horizon is None else f"a horizon of {self.horizon:g}"
        return f"{count:,} component{'s' * (count != 1)} over {period}"

    def explain(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Explanation:
        return Explanation(describe(self.plant(system), units))

    def alternatives(self, study: "Study") -> Iterator[tuple[str, "Study"]]:
        return alternatives(self, study)

    def simulate(self, system: System, solution: "Solution", context: Context) -> Outcome:
        """An exact claim meets the compiled simulator, and a claim of that simulator's meets the second one."""
        from wearwise.problems.maintenance.simulation import dispersed, settling
        from wearwise.problems.maintenance.simulation.engine import Engine
        from wearwise.problems.maintenance.simulation.estimates import second_opinion
        from wearwise.problems.maintenance.simulation.lockstep import Lockstep

        plant = self.plant(system)
        if plant.undrawable:
            raise InputError(f"the result cannot be simulated: {plant.undrawable}")
        if solution.method == "simulation":
            return second_opinion(plant, Lockstep(plant, context.seed), dispersed.first_timing(plant), context)
        engine = Engine(plant, context.seed)
        return second_opinion(plant, engine, settling.timing(engine), context)

    def plots(self, system: System, solution: "Solution", units: Mapping[str, str]) -> Iterable[Plot]:
        from wearwise.problems.maintenance.plots import plots

        return plots(self.plant(system), solution, units)

    def advise(
        self, system: System, solution: "Solution", histories: Sequence[History], units: Mapping[str, str]
    ) -> Sequence[Advice | Unusable]:
        from wearwise.problems.maintenance.advice import advise

        return advise(self.plant(system), histories, units)
