"""The policy as it applies to each component, and the combinations that have no meaning."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from wearwise.errors import Fault, KeyPath, listed, unknown
from wearwise.problems.accuracy import QUALITIES
from wearwise.problems.maintenance.policy import AdaptiveInterval, Override, Policy, Technique
from wearwise.problems.overrides import inherited_by_null, null_switches
from wearwise.spec.values import as_text
from wearwise.structures.dependence import CommonCause
from wearwise.structures.distributions import Array, Distribution, floats
from wearwise.structures.layout import Layout
from wearwise.structures.models.base import Component, Lifetime, Wear
from wearwise.structures.models.markov import Markov
from wearwise.structures.rules.base import meets

MOST_INSPECTIONS = 1e7  # in a horizon, or in the life of a wearing unit


@attrs.frozen
class Work:
    cost: float
    duration: float | Distribution
    setup_cost: float


@attrs.frozen
class Unit:
    """One component with its own policy. A limit that does not apply is infinite.

    threshold, opportunistic: a wear level or, for a Markov model, a place in `order`.
    opportunistic_age: what `opportunistic` means for a component that has an age limit and no threshold.
    noises, inspection_costs, techniques: one for each stage.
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
    noises: tuple[float, ...]
    inspection_costs: tuple[float, ...]
    techniques: tuple[Technique | None, ...]

    @property
    def maintained_early(self) -> bool:
        return min(self.threshold, self.opportunistic, self.age) < math.inf

    @property
    def order(self) -> list[str]:
        """The states from best to worst: by performance, and those that perform alike as they are listed."""
        return _order(self.model)

    @property
    def levels(self) -> list[float]:
        """The performances that it can come to without maintenance, that when new first."""
        levels = list(self.model.levels.values())
        return floats(levels)[self.model.reachable].tolist() if isinstance(self.model, Markov) else levels

    @property
    def can_fail(self) -> bool:
        return 0 in self.levels

    def lasting_levels(self, hidden: bool) -> list[float]:
        """The performances that it can have for longer than an instant."""
        stops = self.preventive.duration != 0 or (self.can_fail and (hidden or self.corrective.duration != 0))
        return [level for level in self.levels if level > 0] + [0.0] * stops

    def confusion(self, stage: int) -> Array:
        """The chance of each reading in each state, both in `order`."""
        technique, size = self.techniques[stage], len(self.model.levels)
        return np.eye(size) if technique is None else technique.matrix(size)


def _order(model: Component) -> list[str]:
    return sorted(model.levels, key=lambda state: -model.levels[state])


@attrs.frozen(eq=False)
class Plant:
    """A system under a policy."""

    layout: Layout
    policy: Policy
    units: tuple[Unit, ...]

    @cached_property
    def shock_targets(self) -> frozenset[str]:
        return frozenset(name for shock in self.layout.shocks if shock.rate > 0 for name in shock.targets)

    @property
    def shocked(self) -> bool:
        return bool(self.shock_targets)

    @property
    def causes(self) -> list[CommonCause]:
        return [cause for cause in self.layout.common_causes if cause.beta > 0]

    @cached_property
    def like_units(self) -> list[tuple[Unit, list[int]]]:
        """The units that differ in nothing but their names, as the first of them and the places of all."""
        places = {unit.name: place for place, unit in enumerate(self.units)}
        groups: dict[tuple[str, str, bool], list[int]] = {}
        for declared, copies in self.layout.copies.items():
            for copy in copies:
                own = copy if copy in self.policy.overrides else ""
                groups.setdefault((declared, own, copy in self.shock_targets), []).append(places[copy])
        return [(self.units[rows[0]], rows) for rows in groups.values()]

    @property
    def regenerates(self) -> bool:
        """Whether everything starts afresh with each job, so that the cycles between jobs are independent."""
        unit, inspection = self.units[0], self.policy.inspection
        alone = len(self.units) == 1 and isinstance(unit.model, Lifetime)
        return alone and unit.residual == 0 and not (inspection and inspection.fixed_calendar)

    @property
    def undrawable(self) -> str | None:
        """Why the simulators cannot draw some unit's wear, if they cannot."""
        for unit, _ in self.like_units:
            if isinstance(unit.model, Wear) and not (unit.model.monotone or unit.model.process):
                return f"the wear of {unit.name} goes down as well, by a law of its own that cannot be drawn from"
        return None

    def is_up(self, levels: Sequence[float]) -> bool:
        """Whether the system meets its demand when each unit performs at its level."""
        performance = self.layout.performances(floats(levels)[:, None])[self.layout.top]
        return bool(meets(performance, self.policy.demand)[0])

    @cached_property
    def starts_up(self) -> bool:
        return self.is_up([unit.levels[0] for unit in self.units])

    @cached_property
    def can_go_down(self) -> bool:
        """False where no failure could ever bring the system down, because it is never up or never down."""
        if not self.layout.monotone:
            return True
        return self.starts_up and not self.is_up([min(unit.levels) for unit in self.units])

    @cached_property
    def can_be_down(self) -> bool:
        """False where the system could never be down for longer than an instant."""
        lasting = [unit.lasting_levels(self.policy.hidden) for unit in self.units]
        if self.layout.monotone or all(len(set(levels)) == 1 for levels in lasting):
            return not self.is_up([min(levels) for levels in lasting])
        return True


class _Resolver:
    """Reads each key for each unit from the nearest place that has it, and notes which places came to be used."""

    def __init__(self, layout: Layout, policy: Policy, without: KeyPath | None = None) -> None:
        self.layout, self.policy = layout, policy
        self.without = without  # keys to take as not given anywhere
        self.faults: list[Fault] = []
        self.given: dict[KeyPath, str] = {}  # a place that some unit could not use, and why
        self.used: set[KeyPath] = set()
        self.senses: dict[KeyPath, set[str]] = {}

    def units(self) -> tuple[Unit, ...]:
        overrides, found = self.policy.overrides, []
        for name in overrides:
            if self.layout.units_named(name) is None:
                self.faults.append(
                    Fault(unknown("component", name, {**self.layout.copies, **self.layout.units}), ("overrides", name))
                )
        for declared, copies in self.layout.copies.items():
            plain = None  # copies without an override of their own are alike
            for copy in copies:
                if plain is None or copy in overrides:
                    places = [
                        (("overrides", n), overrides[n]) for n in dict.fromkeys((copy, declared)) if n in overrides
                    ]
                    unit = self.unit(copy, [*places, ((), self.policy)])
                    self.faults += self.null_faults(unit, places)
                    plain = plain if copy in overrides else unit
                else:
                    unit = attrs.evolve(plain, name=copy)
                found.append(unit)
        if all(self.layout.copies.values()):  # else a key may be meant for a component that this design has none of
            self.faults += [Fault(reason, place) for place, reason in self.given.items() if place not in self.used]
        for place, senses in self.senses.items():
            if len(senses) > 1:
                self.faults.append(
                    Fault("this would be a wear level for some components and an age for others; use overrides", place)
                )
        return tuple(found)

    def null_faults(self, unit: Unit, overrides: Sequence[tuple[KeyPath, Override]]) -> Iterator[Fault]:
        """The nulls in a unit's overrides that would change it if they meant "none", and not "not given"."""
        sources: list[tuple[KeyPath, Override | Policy]] = [*overrides, ((), self.policy)]
        read = self.policy.hidden or min(unit.threshold, unit.opportunistic) < math.inf
        inspected = read and self.policy.inspection is not None
        for depth, (place, override) in enumerate(overrides):
            for keys in null_switches(override):
                if self.find(overrides[:depth], *keys)[1] is not None:
                    continue
                changed = _Resolver(self.layout, self.policy, keys).unit(unit.name, sources) != unit
                if changed or (keys == ("inspection",) and inspected):
                    yield inherited_by_null(unit.name, place, keys)

    def find(self, sources: Sequence[tuple[KeyPath, Any]], *keys: str | int) -> tuple[KeyPath, Any]:
        if self.without and keys[: len(self.without)] == self.without:
            return (), None
        for place, value in sources:
            for key in keys:
                if value is not None:
                    value = (
                        getattr(value, key, None) if isinstance(key, str) else value[key] if key < len(value) else None
                    )
            if value is not None:
                return (*place, *keys), value
        return (), None

    def take(self, found: tuple[KeyPath, Any], usable: bool, reason: str, default: Any) -> Any:
        place, value = found
        if value is None:
            return default
        if usable:
            self.used.add(place)
        elif value != default:
            self.given.setdefault(place, reason)
        return value if usable else default

    def level(self, name: str, model: Component, found: tuple[KeyPath, Any]) -> float:
        """A threshold as the unit's model understands it."""
        place, value = found
        if isinstance(model, Markov) and value is not None:
            if as_text(value) in model.states:
                self.used.add(place)
                return _order(model).index(as_text(value))
            message = f"{name} is a Markov model: {unknown('state', as_text(value), model.states)}"
            if isinstance(value, str):
                self.faults.append(Fault(message, place))
            return float(self.take(found, False, message, math.inf))
        if isinstance(model, Wear):
            comma = "; write a decimal point, not a decimal comma" if "," in str(value) else ""
            reason = f"{name} has wear, so expected a number, got {value!r}{comma}"
            return float(self.take(found, isinstance(value, float), reason, math.inf))
        return float(
            self.take(found, False, f"{name} has no wear or states to read; it can be replaced by age", math.inf)
        )

    def work(self, sources: Sequence[tuple[KeyPath, Any]], section: str, usable: bool, reason: str) -> Work:
        cost, duration = (
            self.take(self.find(sources, section, key), usable, reason, 0.0) for key in ("cost", "duration")
        )
        setups = (
            self.find([source], *keys) for source in sources for keys in ((section, "setup_cost"), ("setup_cost",))
        )
        place, setup = next(found for found in setups if found[1] is not None)
        return Work(cost, duration, self.take((place, setup), usable or section not in place, reason, 0.0))

    def unit(self, name: str, sources: Sequence[tuple[KeyPath, Override | Policy]]) -> Unit:
        model, policy = self.layout.units[name], self.policy
        if not isinstance(model, Lifetime | Markov):
            self.faults.append(
                Fault(f"{name} has no lifetime or wear to maintain; the reliability kind takes such a model")
            )
        stated = self.find(sources, "preventive", "threshold")
        threshold = self.level(name, model, stated)
        if threshold < math.inf and policy.inspection is None:
            self.faults.append(Fault("a threshold needs readings, and there is no inspection", stated[0]))
        age = self.take(self.find(sources, "preventive", "age"), True, "", math.inf)
        place, _ = lower = self.find(sources, "preventive", "opportunistic")
        by_age = threshold == math.inf and age < math.inf and isinstance(lower[1], float)
        opportunistic = self.take(lower, True, "", math.inf) if by_age else self.level(name, model, lower)
        if opportunistic < math.inf:
            self.senses.setdefault(place, set()).add("age" if by_age else "condition")
            if opportunistic > (age if by_age else threshold):
                self.faults.append(Fault(f"for {name} this lies beyond the {'age' if by_age else 'threshold'}", place))
            if len(self.layout.copies) == len(self.layout.units) == 1 and model.count is None:
                self.faults.append(
                    Fault("there is no other component whose maintenance would be the opportunity", place)
                )
        read = threshold < math.inf or (opportunistic < math.inf and not by_age)
        worn = isinstance(model, Wear) and read
        residual = self.take(self.find(sources, "preventive", "residual"), worn, f"{name} has no wear threshold", 0.0)
        idle = f"nothing calls for preventive work on {name}: give a threshold or an age"
        found = not policy.hidden or policy.inspection is not None or age < math.inf
        noises, costs, techniques = self.stages(name, model, sources, read)
        return Unit(
            name=name,
            model=model,
            threshold=threshold,
            opportunistic=math.inf if by_age else opportunistic,
            age=age,
            opportunistic_age=opportunistic if by_age else math.inf,
            residual=residual,
            preventive=self.work(sources, "preventive", read or age < math.inf, idle),
            corrective=self.work(sources, "corrective", found, f"no inspection would ever find that {name} has failed"),
            noises=noises,
            inspection_costs=costs,
            techniques=techniques,
        )

    def stages(self, name: str, model: Component, sources: Sequence[tuple[KeyPath, Any]], read: bool) -> Any:
        count = len(self.policy.inspection.stages) if self.policy.inspection else 0
        for place, source in sources[:-1]:
            if source.inspection and len(source.inspection.stages) != count:
                message = f"expected an entry for each of the problem's {count} inspection stages"
                self.faults.append(Fault(message, (*place, "inspection", "stages")))
        noises, costs, techniques = [], [], []
        for index in range(count):
            stage: KeyPath = ("inspection", "stages", index)
            reason = f"{name} has no wear threshold for a reading to be held against"
            noises.append(self.take(self.find(sources, *stage, "noise"), isinstance(model, Wear) and read, reason, 0.0))
            costs.append(self.find(sources, *stage, "cost")[1] or 0.0)
            stated = (self.find([source], *stage) for source in sources)
            place, technique = next(((p, t) for p, t in stated if t and t.stated), ((), None))
            key = next((key for key in QUALITIES if getattr(technique, key, None) is not None), "")
            reason = f"{name} is no Markov model with a threshold; a wear reading takes noise"
            techniques.append(self.take(((*place, key), technique), isinstance(model, Markov) and read, reason, None))
            if techniques[-1]:
                self.faults += [fault.under(*place) for fault in technique.size_faults(len(model.levels), name)]  # type: ignore[union-attr]
        return tuple(noises), tuple(costs), tuple(techniques)


def resolve(layout: Layout, policy: Policy) -> tuple[Plant, list[Fault]]:
    resolver = _Resolver(layout, policy)
    plant = Plant(layout, policy, resolver.units())
    return plant, resolver.faults or [*_policy_faults(plant), *_endless(plant)]


def _policy_faults(plant: Plant) -> Iterator[Fault]:
    policy, units, inspection = plant.policy, plant.units, plant.policy.inspection
    if not units:
        yield Fault("the system has no components in this design")
        return
    if inspection and not policy.hidden and all(min(u.threshold, u.opportunistic) == math.inf for u in units):
        yield Fault("failures are announced and there is no threshold, so nothing would come of it", ("inspection",))
    if inspection and isinstance(inspection.interval, AdaptiveInterval):
        limits = [unit.threshold for unit in units if isinstance(unit.model, Wear) and unit.threshold < math.inf]
        if not limits or min(limits) == 0:
            message = "an adaptive interval follows wear readings over their thresholds, and needs thresholds above 0"
            yield Fault(message, ("inspection", "interval"))
    for unit in (unit for unit in units if isinstance(unit.model, Markov)):
        levels = floats(list(unit.model.levels.values()))
        if levels[0] < levels.max() or levels[0] == 0:
            yield Fault(f"maintenance returns {unit.name} to its first state, which must be its best, and above 0")
        elif not policy.hidden and unit.model.generator[levels == 0][:, levels > 0].any():  # type: ignore[attr-defined]
            message = f"repair starts at once, so {unit.name} would never use its rates out of a failed state"
            yield Fault(f"{message}; give corrective a duration instead", ("failures",))
    if policy.demand is not None:
        new = floats([[next(iter(unit.model.levels.values()))] for unit in units])
        if not meets(best := plant.layout.performances(new)[plant.layout.top], policy.demand)[0]:
            yield Fault(f"even new, the system performs at only {best[0]:g}", ("demand",))


def _endless(plant: Plant) -> Iterator[Fault]:
    policy, inspection = plant.policy, plant.policy.inspection
    lost = [unit.name for unit in plant.units if unit.age == math.inf and not isinstance(unit.model, Markov)]
    if lost and policy.hidden and inspection is None and policy.horizon is None:
        message = f"with hidden failures and no inspection, {listed(lost)} never renews"
        yield Fault(f"{message}; add an inspection, an age or a horizon", ("failures",))
    if policy.horizon and policy.horizon > MOST_INSPECTIONS * min((unit.age for unit in plant.units), default=math.inf):
        yield Fault(
            f"the age is so near 0 that there are over {MOST_INSPECTIONS:,.0f} replacements", ("preventive", "age")
        )
    if inspection is None:
        return
    reach = inspection.longest * MOST_INSPECTIONS
    if policy.horizon is not None:
        endless, within = policy.horizon > reach, "before the horizon"
    else:
        worn = (unit for unit in plant.units if isinstance(unit.model, Wear) and unit.age > reach)
        endless = not plant.shocked and any(unit.model.probabilities(reach)[0] > 0.5 for unit in worn)
        within = "in one life"
    if endless:
        message = (
            f"the interval {inspection.longest:g} is so short that there are over {MOST_INSPECTIONS:,.0f} inspections"
        )
        yield Fault(f"{message} {within}; the calculation would never finish", ("inspection", "interval"))
