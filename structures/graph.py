"""A system as a networkx graph, and back."""

import re
from collections.abc import Mapping
from typing import Any

import networkx as nx

from wearwise.spec.errors import Fault, listed, refuse
from wearwise.structures.rules.base import Rule
from wearwise.structures.system import System

_WHOLE = ("shocks", "common_causes", "top")


def _feeders(rule: Any, system: System) -> list[str]:
    """The nodes that a rule names. A copy, such as pump_2, is part of the node of its counted component."""
    names = [name for _, name in rule.references() if isinstance(name, str)] if isinstance(rule, Rule) else []
    declared = [n if n in system.components or n in system.blocks else re.sub(r"_\d+$", "", n) for n in names]
    return list(dict.fromkeys(declared))


def to_graph(system: System) -> nx.DiGraph:
    graph = nx.DiGraph(**{key: value for key in _WHOLE if (value := getattr(system, key))})
    graph.add_nodes_from((name, {"component": model}) for name, model in system.components.items())
    graph.add_nodes_from((name, {"block": rule}) for name, rule in system.blocks.items())
    graph.add_edges_from((member, name) for name, rule in system.blocks.items() for member in _feeders(rule, system))
    return graph


def from_graph(graph: nx.DiGraph) -> System:
    refuse([] if graph.is_directed() else [Fault("expected a directed graph, with edges from members to blocks")])
    components: dict[str, Any] = {}
    blocks: dict[str, Any] = {}
    faults = []
    for name, data in graph.nodes(data=True):
        if ("component" in data) == ("block" in data):
            faults.append(Fault(f"the node {name!r} needs either a 'component' or a 'block' attribute"))
        elif "component" in data:
            components[name] = data["component"]
        else:
            rule = {"rule": data["block"]} if isinstance(data["block"], str) else data["block"]
            bare = isinstance(rule, Mapping) and "of" not in rule and "links" not in rule
            blocks[name] = {**rule, "of": list(graph.predecessors(name))} if bare else rule
    refuse(faults)
    system = System(
        components=components, blocks=blocks, **{key: graph.graph[key] for key in _WHOLE if key in graph.graph}
    )
    for name in graph:
        drawn, named = set(map(str, graph.predecessors(name))), set(_feeders(system.blocks.get(str(name)), system))
        if drawn != named:
            faults.append(Fault(f"the edges into {name!r} and its rule disagree about {listed(sorted(drawn ^ named))}"))
    refuse(faults)
    return system
