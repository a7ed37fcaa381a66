"""A block's rule in the form that the diagrams are built from, taken from what the rule offers."""

import math
from typing import Any, Literal, NamedTuple

from wearwise.spec.errors import InputError
from wearwise.structures.diagrams.networks import sweep_order
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import Rule


class ModuleGate(NamedTuple):
    """One operation of a module, and its members.

    detail: the k of a vote, the `Flow` of a network, or the rule itself where only it knows what it does. A gate of
    the kind "unit" has one member, a joint variable, and its detail is one unit's performance in each state of that.
    """

    kind: Literal["least", "greatest", "total", "vote", "flow", "rule", "unit"]
    detail: Any
    members: tuple[Any, ...]


def gate_of(rule: Rule) -> ModuleGate:
    """The quickest form that a rule's offers allow."""
    gate = rule.as_gate()
    members = rule.members
    if gate is None:
        network = rule.as_network()
        return ModuleGate("rule", rule, members) if network is None else ModuleGate("flow", *sweep_order(network))
    if gate.rank is None:
        return ModuleGate("total", None, members)
    if gate.rank == len(members):
        return ModuleGate("least", None, members)
    if gate.rank == 1:
        return ModuleGate("greatest", None, members)
    if gate.rank < 1:
        raise InputError(f"as_gate of the rule {type(rule).__name__} gives the rank {gate.rank}; ranks count from 1")
    return ModuleGate("vote", gate.rank, members)


def ceiling_for(layout: Layout, demand: float | None) -> float:
    """The performance above which nothing need be told apart, to know whether the demand is met."""
    if not all(rule.as_gate() or rule.as_network() for rule in layout.blocks.values()):
        return math.inf
    if demand is not None:
        return demand or math.inf
    models = {id(model): model for model in layout.units.values()}.values()
    return min([level for model in models for level in model.levels.values() if level > 0], default=math.inf)
