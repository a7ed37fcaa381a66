"""Each component as a Markov chain, with the inspection and the repair that its overrides give it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs

from wearwise.problems.bilevel.keys import Keys, UnitInspection, UnitRepair
from wearwise.problems.common.overrides import Given, Layers, inherited_by_null, unknown_components
from wearwise.spec.errors import Fault, KeyPath, listed, unknown
from wearwise.structures import Component
from wearwise.structures.distributions import Array
from wearwise.structures.layout import Layout
from wearwise.structures.models.chain import Chain


@attrs.frozen(eq=False, slots=False)
class Unit:
    """One component with its own inspection and repair."""

    name: str
    model: Component
    chain: Chain
    inspection: UnitInspection
    repair: UnitRepair

    @property
    def states(self) -> list[str]:
        return list(self.chain.states)

    @property
    def levels(self) -> Array:
        """The performance in each state."""
        return self.chain.levels

    @cached_property
    def readings(self) -> Array:
        """From each state, the chance that an inspection reads each state."""
        return self.inspection.matrix(len(self.chain.states))

    @cached_property
    def repaired(self) -> Array:
        """From each state, the chance of each state after a repair."""
        return self.repair.effect(self.states)


def chain_of(model: Component) -> Chain | None:
    """The chain that a model offers, or else the chain of two states that its constant rate makes."""
    if (chain := model.as_chain()) is not None:
        return chain
    if (rate := model.constant_rate) is None:
        return None
    return Chain.of(model.levels, [[-rate, rate], [0.0, 0.0]])


def resolve_units(layout: Layout, problem: Keys) -> tuple[list[Unit], list[Fault]]:
    """The units with their overrides merged in, and what does not fit them."""
    units = []
    faults = list(unknown_components(layout, problem.overrides))
    for declared, copies in layout.copies.items():
        for name in copies:
            model = layout.units[name]
            if (chain := chain_of(model)) is None:
                message = f"{name} is neither a markov nor an exponential component, so it has no states to inspect"
                faults.append(Fault(f"{message}; the kind 'maintenance' takes wear and lifetimes", ("kind",)))
                continue
            layers = Layers.of(problem, declared, name)
            faults += [inherited_by_null(name, place, keys) for place, keys in layers.null_switches()]
            inspection = _given(layers, "inspection", "cost", "duration") + _quality(layers)
            repair = _given(layers, "repair", "cost", "duration", "outcome")
            for given in (*inspection, *repair):
                faults += _misfits(given.place, given.value, chain.states)
            work = UnitInspection(**_keywords(inspection)), UnitRepair(**_keywords(repair))
            units.append(Unit(name, model, chain, *work))
    return units, faults


def _given(layers: Layers, section: str, *keys: str) -> list[Given]:
    """The nearest value of each of a section's keys that has one."""
    nearest = (layers.nearest(section, key) for key in keys)
    return [given for given in nearest if given.value is not None]


def _quality(layers: Layers) -> list[Given]:
    """The nearest statement of how well states are read, in whichever of the three ways."""
    for given in layers.all("inspection"):
        if given.value.stated:
            return [given.inner(given.value.stated[0])]
    return []


def _keywords(keys: Sequence[Given]) -> dict[str, Any]:
    return {str(given.place[-1]): given.value for given in keys}


def _misfits(path: KeyPath, value: Any, states: Sequence[str]) -> Iterator[Fault]:
    """The faults of a confusion matrix or of a repair's outcomes that are for other states than these."""
    if path[-1] == "confusion" and {len(value), *map(len, value)} != {len(states)}:
        yield Fault(f"expected {len(states)} rows of {len(states)}, for the states {listed(states)}", path)
    if path[-1] == "outcome":
        for source, chances in value.items():
            if source not in states:
                yield Fault(unknown("state", source, states), (*path, source))
            for target in chances:
                if target not in states:
                    yield Fault(unknown("state", target, states), (*path, source, target))
