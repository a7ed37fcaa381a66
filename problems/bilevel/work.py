"""The keys that describe inspections and repairs, and what they come to for each component."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import attrs
import numpy as np

from wearwise.errors import Fault, KeyPath, listed, unknown
from wearwise.problems.accuracy import QUALITIES, Accuracy
from wearwise.problems.overrides import Overriding, inherited_by_null, null_switches
from wearwise.spec import NonNegative, Probability, Spec
from wearwise.structures import Component, Markov
from wearwise.structures.distributions import Array
from wearwise.structures.layout import Layout

Outcomes = Mapping[str, Mapping[str, Probability]]


@attrs.frozen(kw_only=True, slots=False)
class UnitInspection(Accuracy):
    """The inspection of one component. With no accuracy, fidelity or confusion it is perfect."""

    cost: Annotated[NonNegative | None, "For each component; 0 by default."] = None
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


def _merged(layers: Sequence[tuple[KeyPath, Any]], keys: Sequence[str]) -> dict[str, tuple[KeyPath, Any]]:
    """Each key's value and where it was given; later layers win, and one way to state the quality displaces another."""
    found: dict[str, tuple[KeyPath, Any]] = {}
    for path, spec in layers:
        for key in keys:
            if (value := getattr(spec, key, None)) is not None:
                found["quality" if key in QUALITIES else key] = ((*path, key), value)
    return found


def resolve_units(
    layout: Layout, inspection: Inspection, repair: Repair, overrides: Mapping[str, Override]
) -> tuple[list[Unit], list[Fault]]:
    """The units with their overrides merged in, and what does not fit them."""
    strangers = [name for name in overrides if layout.units_named(name) is None]
    faults = [Fault(unknown("component", n, {**layout.copies, **layout.units}), ("overrides", n)) for n in strangers]
    units = []
    for name, model in layout.units.items():
        if (chain := as_chain(model)) is None:
            message = f"{name} is neither a markov nor an exponential component, so it has no states to inspect"
            faults.append(Fault(f"{message}; the kind 'maintenance' takes wear and lifetimes", ("kind",)))
            continue
        own = sorted((key for key in overrides if name in (layout.units_named(key) or ())), key=lambda key: key == name)
        parts: list[Any] = []
        for section, base, cls in (("inspection", inspection, UnitInspection), ("repair", repair, UnitRepair)):
            layers = [((section,), base), *((("overrides", k, section), getattr(overrides[k], section)) for k in own)]
            given = _merged(layers, list(attrs.fields_dict(cls))).values()
            faults += [fault for path, value in given for fault in _misfits(path, value, list(chain.states))]
            nulled = (key for key in own if (section,) in null_switches(overrides[key]))
            faults += [inherited_by_null(name, ("overrides", key), (section,)) for key in nulled]
            parts.append(cls(**{str(path[-1]): value for path, value in given}))
        units.append(Unit(name, chain, *parts))
    return units, faults


def _misfits(path: KeyPath, value: Any, states: Sequence[str]) -> Iterator[Fault]:
    if path[-1] == "confusion" and {len(value), *map(len, value)} != {len(states)}:
        yield Fault(f"expected {len(states)} rows of {len(states)}, for the states {listed(states)}", path)
    if path[-1] == "outcome":
        for source, chances in value.items():
            for place in ((source,), *((source, target) for target in chances)):
                if place[-1] not in states:
                    yield Fault(unknown("state", place[-1], states), (*path, *place))
