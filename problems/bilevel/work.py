"""The keys that describe inspections and repairs, and what they come to for each component."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import attrs
import numpy as np

from wearwise.problems.common.overrides import Given, Layers, Overriding, inherited_by_null, unknown_components
from wearwise.problems.common.techniques import PricedTechnique
from wearwise.spec import NonNegative, Probability, Spec
from wearwise.spec.errors import Fault, KeyPath, listed, unknown
from wearwise.structures import Component, Markov
from wearwise.structures.distributions import Array
from wearwise.structures.layout import Layout

Outcomes = Mapping[str, Mapping[str, Probability]]


@attrs.frozen(kw_only=True, slots=False)
class UnitInspection(PricedTechnique):
    """The inspection of one component. With no accuracy, fidelity or confusion it is perfect."""

    duration: Annotated[NonNegative | None, "How long the system stands still; 0 by default. The longest counts."] = (
        None
    )


@attrs.frozen(kw_only=True, slots=False)
class Inspection(UnitInspection):
    """A visit that reads the state of every component. With no accuracy, fidelity or confusion it is perfect."""

    setup_cost: Annotated[NonNegative, "For each visit."] = 0.0


@attrs.frozen(kw_only=True, slots=False)
class UnitRepair(Spec):
    """The repair of one component."""

    cost: Annotated[NonNegative | None, "For each component repaired; 0 by default."] = None
    duration: Annotated[NonNegative | None, "Repairs run side by side, so the longest counts; 0 by default."] = None
    outcome: Annotated[
        Outcomes | None, "From a state, to a state, the probability. From a state that is not listed: as new."
    ] = None

    def faults(self) -> Iterator[Fault]:
        for source, chances in (self.outcome or {}).items():
            if abs(sum(chances.values()) - 1) > 1e-6:
                yield Fault(f"the probabilities sum to {sum(chances.values()):.7g}, not 1", ("outcome", source))

    def effect(self, states: Sequence[str]) -> Array:
        """From each state, the chance of each state after the repair."""
        rows = [(self.outcome or {}).get(source, {states[0]: 1.0}) for source in states]
        matrix = np.array([[row.get(state, 0.0) for state in states] for row in rows])
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


@attrs.frozen(kw_only=True, slots=False)
class Repair(UnitRepair):
    """The repair of any of the components, straight after an inspection."""

    setup_cost: Annotated[NonNegative, "For each visit at which anything is repaired."] = 0.0


@attrs.frozen(kw_only=True)
class Override(Overriding):
    """What differs for one component, key by key."""

    inspection: Annotated[UnitInspection | None, "Its inspection."] = None
    repair: Annotated[UnitRepair | None, "Its repair."] = None


def as_chain(model: Component) -> Markov | None:
    """The component as a Markov chain, if it is one."""
    if isinstance(model, Markov):
        return model
    if model.constant_rate is None:
        return None
    working, failed = model.levels
    return Markov(states=model.levels, rates={working: {failed: model.constant_rate}})


@attrs.frozen(eq=False)
class Unit:
    """One component with its own inspection and repair."""

    name: str
    chain: Markov
    inspection: UnitInspection
    repair: UnitRepair

    @property
    def states(self) -> list[str]:
        return list(self.chain.states)

    @property
    def levels(self) -> Array:
        return np.array(list(self.chain.states.values()), dtype=float)

    @property
    def readings(self) -> Array:
        return self.inspection.matrix(len(self.chain.states))

    @property
    def repaired(self) -> Array:
        return self.repair.effect(self.states)


def resolve_units(layout: Layout, problem: Any) -> tuple[list[Unit], list[Fault]]:
    """The units with their overrides merged in, and what does not fit them."""
    units, faults = [], list(unknown_components(layout, problem.overrides))
    for declared, name in ((declared, copy) for declared, copies in layout.copies.items() for copy in copies):
        if (chain := as_chain(layout.units[name])) is None:
            message = f"{name} is neither a markov nor an exponential component, so it has no states to inspect"
            faults.append(Fault(f"{message}; the kind 'maintenance' takes wear and lifetimes", ("kind",)))
            continue
        layers = Layers.of(problem, declared, name)
        faults += [inherited_by_null(name, place, keys) for place, keys in layers.null_switches()]
        inspection = [layers.nearest("inspection", key) for key in ("cost", "duration")] + _quality(layers)
        repair = [layers.nearest("repair", key) for key in ("cost", "duration", "outcome")]
        for given in (given for given in (*inspection, *repair) if given.value is not None):
            faults += _misfits(given.place, given.value, list(chain.states))
        units.append(Unit(name, chain, UnitInspection(**_keywords(inspection)), UnitRepair(**_keywords(repair))))
    return units, faults


def _quality(layers: Layers) -> list[Given]:
    """The nearest statement of how well states are read, in whichever of the three ways."""
    stated = (given for given in layers.all("inspection") if given.value.stated)
    return [given.inner(given.value.stated[0]) for given in stated][:1]


def _keywords(keys: Sequence[Given]) -> dict[str, Any]:
    return {str(given.place[-1]): given.value for given in keys if given.value is not None}


def _misfits(path: KeyPath, value: Any, states: Sequence[str]) -> Iterator[Fault]:
    if path[-1] == "confusion" and {len(value), *map(len, value)} != {len(states)}:
        yield Fault(f"expected {len(states)} rows of {len(states)}, for the states {listed(states)}", path)
    if path[-1] == "outcome":
        for source, chances in value.items():
            for place in ((source,), *((source, target) for target in chances)):
                if place[-1] not in states:
                    yield Fault(unknown("state", place[-1], states), (*path, *place))
