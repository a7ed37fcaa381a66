"""A system under a maintenance policy, with every key worked out for each unit."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import attrs
import numpy as np

from wearwise.problems.common.techniques import Technique
from wearwise.problems.maintenance.causes import Cause, OwnFailures, own_failures, split_cause
from wearwise.problems.maintenance.keys import AdaptiveInterval, Crew, Inspection, Policy, Spares
from wearwise.spec.errors import KeyPath
from wearwise.structures import Component, Distribution, Standby
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.layout import Layout
from wearwise.structures.models.chain import Chain
from wearwise.structures.rules.base import meets

PERIODS = 10  # of a horizon, unless the study says otherwise
_MOST_SUBSYSTEMS = 200  # for which the breakdown has a row
_RAREST_START = 1e-4  # the wear at a starting age is drawn until the unit has survived


@attrs.frozen
class Work:
    """What one sort of job on one unit takes."""

    cost: float
    duration: float | Distribution
    setup_cost: float
    priority: float = 0.0


@attrs.frozen
class Check:
    """The inspection of one unit in one stage. `noise` is for wear, and `accuracy` for states."""

    cost: float = 0.0
    noise: float = 0.0
    accuracy: Technique | None = None

    @property
    def exact(self) -> bool:
        return not self.noise and self.accuracy is None

    def confusion(self, states: int) -> Array:
        """The chance of each reading (a column) in each state (a row), both from best to worst."""
        return np.eye(states) if self.accuracy is None else self.accuracy.matrix(states)


@attrs.frozen
class Calendar:
    """A schedule of inspections. Its first round comes at `offset`, or else after one interval.

    name: its key under `inspections`; None for the problem's `inspection`. A staggered one has one for each member.
    coverage: the greatest depth of a hidden failure that it finds.
    duration: for which a component is down before the finding comes.
    """

    inspection: Inspection
    offset: float | None = None
    name: str | None = None
    coverage: float = 1.0
    duration: float | Distribution = 0.0

    @property
    def place(self) -> KeyPath:
        """Where it is written in the problem."""
        return ("inspection",) if self.name is None else ("inspections", self.name)

    @property
    def interval(self) -> float:
        """The time between rounds while nothing is worn."""
        return self.inspection.longest

    @property
    def first_round(self) -> float:
        return self.interval if self.offset is None else self.offset

    @property
    def longest_gap(self) -> float:
        """The longest time without a round, that before the first included."""
        return max(self.interval, self.first_round)

    @property
    def adaptation(self) -> tuple[float, float]:
        """The shrink and the exponent of the interval. The shrink is 0 where the interval does not follow the wear."""
        interval = self.inspection.interval
        if self.inspection.adapts and isinstance(interval, AdaptiveInterval):
            return interval.shrink, interval.exponent
        return 0.0, 1.0

    @property
    def stage_ends(self) -> list[int]:
        """The number of rounds after which each stage but the last is over."""
        return list(accumulate(stage.count or 0 for stage in self.inspection.stages[:-1]))

    @property
    def counted_rounds(self) -> int:
        """The rounds before the last stage begins."""
        return max(self.stage_ends, default=0)


def best_first(model: Component) -> list[str]:
    """A model's states from best to worst: by performance, and those that perform alike as they are listed."""
    return sorted(model.levels, key=lambda state: -model.levels[state])


@attrs.frozen
class Unit:
    """One component with its own policy. A limit that does not apply is infinite.

    threshold, opportunistic: a wear level or, for a Markov chain, a place in `order`.
    opportunistic_age: what `opportunistic` means for a component that has an age limit and no threshold.
    residual: what preventive work leaves, after a reading or at a multiple of `every`.
    age_residual: what it leaves at the age limit or the opportunistic age.
    repair_residual: what the repair of a failure leaves.
    checks: for each of the plant's calendars, one for each stage; none where the unit is not on that calendar.
    crew, pool: the names of those that serve it.
    hidden: whether its failures are, but for the share `diagnostic_coverage` and for those while it runs in standby.
    """

    name: str
    model: Component
    threshold: float
    opportunistic: float
    age: float
    opportunistic_age: float
    residual: float
    preventive: Work
    corrective: Work
    checks: tuple[tuple[Check, ...], ...]
    every: float = math.inf
    age_residual: float = 0.0
    repair_residual: float = 0.0
    crew: str | None = None
    pool: str | None = None
    standby: Standby | None = None
    hidden: bool = False
    diagnostic_coverage: float = 0.0

    @property
    def diagnosed(self) -> float:
        """The share of its failures that are known at once, even while it waits in standby."""
        return self.diagnostic_coverage if self.hidden else 1.0

    @property
    def stages(self) -> tuple[Check, ...]:
        """The checks of the first calendar that it is on, which also serve when it is read at an opportunity."""
        return next((checks for checks in self.checks if checks), (Check(),))

    @property
    def is_read(self) -> bool:
        """Whether the policy holds its readings against anything."""
        return min(self.threshold, self.opportunistic) < math.inf

    @property
    def takes_opportunities(self) -> bool:
        return min(self.opportunistic, self.opportunistic_age) < math.inf

    @property
    def maintained_early(self) -> bool:
        """Whether it ever gets preventive work."""
        return self.is_read or min(self.age, self.every) < math.inf

    @property
    def always_renewed(self) -> bool:
        """Whether every job leaves it as good as new."""
        return not (self.residual or self.age_residual or self.repair_residual)

    @property
    def shows_wear(self) -> bool:
        """Whether, but for shocks, its wear has any effect before it fails. If not, its lifetime says all."""
        return self.model.as_wear() is not None and (self.is_read or not self.always_renewed)

    @property
    def can_be_renewed(self) -> bool:
        """Whether any job may leave it as good as new."""
        by_age = self.age < math.inf and not self.age_residual
        by_calendar = self.every < math.inf and not self.residual
        return by_age or by_calendar or self.is_read or (self.can_fail and not self.repair_residual)

    @cached_property
    def longer_job(self) -> float:
        """The mean duration of its preventive or its corrective work, whichever is longer."""
        return max(expectation(self.preventive.duration), expectation(self.corrective.duration))

    @property
    def order(self) -> list[str]:
        """Its states from best to worst."""
        return best_first(self.model)

    @cached_property
    def chain(self) -> Chain | None:
        """Its Markov chain, if it has one, with the states in `order`."""
        chain = self.model.as_chain()
        return chain and chain.reordered([chain.states.index(state) for state in self.order])

    @property
    def levels(self) -> list[float]:
        """The performances that it can come to without maintenance, that when new first."""
        chain = self.model.as_chain()
        return chain.levels[chain.reachable].tolist() if chain else list(self.model.levels.values())

    @property
    def can_fail(self) -> bool:
        return 0 in self.levels

    def confusion(self, stage: int) -> Array:
        """The chance of each reading in each state, both in `order`, in one of its `stages`."""
        return self.stages[stage].confusion(len(self.model.levels))


def _least_above_0(levels: Sequence[float]) -> float:
    return min((level for level in levels if level > 0), default=math.inf)


@attrs.frozen(eq=False)
class Plant:
    """A system under a policy. Of its calendars, that with the highest coverage comes first, as it does in a round."""

    layout: Layout
    policy: Policy
    units: tuple[Unit, ...]
    calendars: tuple[Calendar, ...]

    def calendars_of(self, unit: Unit) -> list[Calendar]:
        return [calendar for calendar, checks in zip(self.calendars, unit.checks, strict=True) if checks]

    def coverage_of(self, unit: Unit) -> float:
        """The greatest depth at which any test finds a unit's failure."""
        return max((calendar.coverage for calendar in self.calendars_of(unit)), default=0.0)

    def has_planned_outages(self, unit: Unit) -> bool:
        """Whether a unit's preventive work, or any of its tests, takes time."""
        return unit.preventive.duration != 0 or any(each.duration != 0 for each in self.calendars_of(unit))

    def lasting_levels(self, unit: Unit) -> list[float]:
        """The performances that a unit can have for longer than an instant."""
        stays_failed = unit.can_fail and (unit.diagnosed < 1 or unit.corrective.duration != 0)
        waits = any(each is not None for each in (unit.crew, unit.pool, unit.standby))
        can_be_out = stays_failed or self.has_planned_outages(unit) or waits
        return [level for level in unit.levels if level > 0] + [0.0] * can_be_out

    @cached_property
    def any_hidden(self) -> bool:
        return any(unit.hidden for unit in self.units)

    @cached_property
    def all_hidden(self) -> bool:
        """Whether no failure is ever known at once."""
        return all(unit.diagnosed == 0 and unit.standby is None for unit in self.units)

    @cached_property
    def subsystems(self) -> tuple[str, ...]:
        """For a plant with hidden failures, the blocks and units that stand in series at its top, if several do."""
        rule = self.layout.blocks.get(self.layout.top)
        gate = rule.as_gate() if rule and self.any_hidden and not self.layout.independent else None
        in_series = rule and gate and gate.rank == len(rule.members)
        return tuple(rule.members) if rule and in_series and 1 < len(rule.members) <= _MOST_SUBSYSTEMS else ()

    def crew_jobs(self, crew: str) -> list[float]:
        """For each unit of a crew, the mean duration of its longer job."""
        return [unit.longer_job for unit, rows in self.like_units if unit.crew == crew for _ in rows]

    @property
    def queues(self) -> list[Crew | Spares]:
        """The crews, and then the pools of spares."""
        return [*self.policy.crews.values(), *self.policy.spares.values()]

    @property
    def start_matters(self) -> bool:
        """Whether any metric depends on how the units are at time 0."""
        return self.policy.horizon is not None or self.policy.discount_rate is not None

    @property
    def periods(self) -> int:
        """Into how many parts the breakdown cuts the horizon; 0 in the long run."""
        return 0 if self.policy.horizon is None else self.policy.periods or PERIODS

    @cached_property
    def shock_targets(self) -> frozenset[str]:
        return frozenset(name for shock in self.layout.shocks if shock.rate > 0 for name in shock.targets)

    @property
    def shocked(self) -> bool:
        return bool(self.shock_targets)

    @cached_property
    def causes(self) -> list[Cause]:
        """The common causes that ever strike. One that is diagnosed only at times is split into the two cases."""
        diagnosed = {unit.name: unit.diagnosed for unit in self.units} if self.layout.common_causes else {}
        return [part for cause in self.layout.common_causes for part in split_cause(self.layout, cause, diagnosed)]

    def own_failures(self, unit: Unit) -> OwnFailures:
        """What the common causes leave of a unit's failures."""
        return own_failures(self.layout, unit.name, unit.diagnosed)

    @cached_property
    def has_opportunities(self) -> bool:
        return any(unit.takes_opportunities for unit, _ in self.like_units)

    @cached_property
    def like_units(self) -> list[tuple[Unit, list[int]]]:
        """The units that differ in nothing but their names, as the first of them and the places of all."""
        places = {unit.name: place for place, unit in enumerate(self.units)}
        groups: dict[tuple[object, ...], list[int]] = {}
        for declared, copies in self.layout.copies.items():
            for copy in copies:
                unit = self.units[places[copy]]
                own_override = copy if copy in self.policy.overrides else None
                served_by = (unit.checks, unit.crew, unit.pool, id(unit.standby))
                likeness = (declared, own_override, copy in self.shock_targets, *served_by)
                groups.setdefault(likeness, []).append(places[copy])
        return [(self.units[rows[0]], rows) for rows in groups.values()]

    def copies_of(self, unit: Unit) -> list[str]:
        """The names of all the units that one of `like_units` stands for."""
        return next(self._names(rows) for first, rows in self.like_units if first is unit)

    @property
    def regenerates(self) -> bool:
        """Whether everything starts afresh with each job, so that the cycles between jobs are independent."""
        unit = self.units[0]
        alone = len(self.units) == 1 and unit.model.as_lifetime() is not None
        restarts = not any(each.inspection.fixed_calendar or each.offset is not None for each in self.calendars)
        timeless = unit.every == math.inf and unit.pool is None and self.policy.discount_rate is None
        return alone and unit.always_renewed and restarts and timeless

    @property
    def undrawable(self) -> str | None:
        """Why some unit's wear cannot be drawn, if it cannot."""
        for unit, _ in self.like_units:
            if (wear := unit.model.as_wear()) and not (wear.drawable or wear.as_paces()):
                return f"the wear of {unit.name} goes down as well, by a law of its own that cannot be drawn from"
            if wear and wear.starting_age and self.start_matters and wear.survival(wear.starting_age) < _RAREST_START:
                return f"fewer than {_RAREST_START:g} of all units like {unit.name} work up to its age"
        return None

    def performance(self, levels: Sequence[float]) -> float:
        """The system's performance when each unit performs at its level."""
        return float(self.layout.performances(floats(levels)[:, None])[self.layout.top][0])

    def is_up(self, levels: Sequence[float]) -> bool:
        """Whether the system then meets its demand."""
        return bool(meets(floats([self.performance(levels)]), self.policy.demand)[0])

    @cached_property
    def performance_when_new(self) -> float:
        """The system's performance when every unit is new, and those in standby wait."""
        waiting = self.layout.waiting_at_start
        return self.performance([0.0 if unit.name in waiting else unit.levels[0] for unit in self.units])

    @property
    def full_production(self) -> float:
        """The performance below which production is lost."""
        return self.policy.demand or self.performance_when_new

    @cached_property
    def all_or_nothing(self) -> bool:
        """Whether it is sure that the system only ever performs at 0, or at `full_production` and above.

        The production that is lost is then the downtime.
        """
        least = {name: _least_above_0(unit.levels) for unit, rows in self.like_units for name in self._names(rows)}
        for name, rule in self.layout.blocks.items():
            members = (least[member] for member in rule.members)
            least[name] = min(members, default=math.inf) if rule.as_gate() else 0.0
        return least[self.layout.top] >= self.full_production

    @cached_property
    def can_lose_production(self) -> bool:
        """False where the system could never perform below `full_production` for longer than an instant."""
        if self.all_or_nothing or not self.layout.monotone:
            return self.can_be_down or not self.all_or_nothing
        worst = self.performance([min(self.lasting_levels(unit)) for unit in self.units])
        return not meets(floats([worst]), self.full_production)[0]

    def _names(self, rows: Sequence[int]) -> list[str]:
        return [self.units[row].name for row in rows]

    @cached_property
    def starts_up(self) -> bool:
        return bool(meets(floats([self.performance_when_new]), self.policy.demand)[0])

    @cached_property
    def can_go_down(self) -> bool:
        """False where no failure could ever bring the system down, because it is never up or never down."""
        if not self.layout.monotone:
            return True
        return self.starts_up and not self.is_up([min(unit.levels) for unit in self.units])

    @cached_property
    def can_be_down(self) -> bool:
        """False where the system could never be down for longer than an instant."""
        lasting = [self.lasting_levels(unit) for unit in self.units]
        if self.layout.monotone or all(len(set(levels)) == 1 for levels in lasting):
            return not self.is_up([min(levels) for levels in lasting])
        return True
