"""The keys of a system as a networkx graph, and back."""

import re
from collections.abc import Mapping
from typing import Any

import networkx as nx

from wearwise.spec.errors import Fault, InputError, listed, refuse
from wearwise.structures.keys import SystemKeys
from wearwise.structures.rules.base import Rule

_GRAPH_ATTRIBUTES = ("shocks", "common_causes", "standby", "top")


def _member_nodes(rule: Any, system: SystemKeys) -> list[str]:
    """The nodes that a rule names. A copy, such as pump_2, is part of the node of its counted component."""
    if not isinstance(rule, Rule):
        return []
    nodes = []
    for _, name in rule.references():
        if isinstance(name, str):
            is_declared = name in system.components or name in system.blocks
            nodes.append(name if is_declared else re.sub(r"_\d+$", "", name))
    return list(dict.fromkeys(nodes))


def to_graph(system: SystemKeys) -> nx.DiGraph:
    """A node for each component and block, and an edge from each member to its block."""
    graph = nx.DiGraph(**{key: value for key in _GRAPH_ATTRIBUTES if (value := getattr(system, key))})
    graph.add_nodes_from((name, {"component": model}) for name, model in system.components.items())
    graph.add_nodes_from((name, {"block": rule}) for name, rule in system.blocks.items())
    for name, rule in system.blocks.items():
        graph.add_edges_from((member, name) for member in _member_nodes(rule, system))
    return graph


def keys_of(graph: nx.DiGraph) -> dict[str, Any]:
    """The keys of the system that a graph describes."""
    if not graph.is_directed():
        raise InputError(Fault("expected a directed graph, with edges from members to blocks"))
    components: dict[str, Any] = {}
    blocks: dict[str, Any] = {}
    faults = []
    for name, data in graph.nodes(data=True):
        if ("component" in data) == ("block" in data):
            faults.append(Fault(f"the node {name!r} needs either a 'component' or a 'block' attribute"))
        elif "component" in data:
            components[name] = data["component"]
        else:
            blocks[name] = _with_members(data["block"], list(graph.predecessors(name)))
    refuse(faults)
    others = {key: graph.graph[key] for key in _GRAPH_ATTRIBUTES if key in graph.graph}
    return {"components": components, "blocks": blocks, **others}


def _with_members(block: Any, predecessors: list[Any]) -> Any:
    """A block that names no members takes its predecessors."""
    rule = {"rule": block} if isinstance(block, str) else block
    if isinstance(rule, Mapping) and "of" not in rule and "links" not in rule:
        return {**rule, "of": predecessors}
    return rule


def check_edges(graph: nx.DiGraph, system: SystemKeys) -> None:
    """Refuse a graph whose edges are not those that the rules of its system name."""
    faults = []
    for name in graph:
        drawn = set(map(str, graph.predecessors(name)))
        named = set(_member_nodes(system.blocks.get(str(name)), system))
        if drawn != named:
            faults.append(Fault(f"the edges into {name!r} and its rule disagree about {listed(sorted(drawn ^ named))}"))
    refuse(faults)
