"""The check of a block rule. It tries every offer that the problem kinds rely on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearwise.planning.checks import require
from wearwise.testing.declaration import check_declaration

_CASES = 120


def check_rule(rule: Any) -> None:
    """Check a block rule: its members, that many cases at once give what each gives alone, and its offers.

    A rule that says that it is a gate, a network or monotone must perform as one, for the methods take its word.

    Parameters
    ----------
    rule : wearwise.structures.Rule
        An instance with a few members, which must take the performances 0, 1 and 2.

    Raises
    ------
    AssertionError
        With the part of the contract that is broken.

    Examples
    --------
    >>> from wearwise.structures.rules.groups import KOfN
    >>> check_rule(KOfN(k=2, of=["a", "b", "c"]))
    """
    check_declaration(rule, "rules")
    require(rule.expand(lambda name: (name,)) == rule, "expand changes it although no name has copies")
    renamed = rule.expand(lambda name: (f"{name}_1",))
    require(renamed.members == tuple(f"{name}_1" for name in rule.members), "expand does not rename its members")
    levels = _cases(len(rule.members))
    performances = _checked_performances(rule, levels)
    if gate := rule.as_gate():
        require(np.allclose(performances, _gate_performances(gate, levels)), "it does not perform as its gate")
    if network := rule.as_network():
        flows = [_maximum_flow(network, dict(zip(rule.members, case, strict=True))) for case in levels.T]
        require(np.allclose(performances, flows), "it does not perform as its network")
    if rule.is_monotone:
        _check_monotone(rule, levels, performances)


def _cases(members: int) -> Any:
    """Performances of the members (rows) in some cases, from nearly all failed to nearly all at their best."""
    chances = np.linspace(0, 1, _CASES)
    return np.random.default_rng(1).binomial(2, chances, (members, _CASES)).astype(float)


def _checked_performances(rule: Any, levels: Any) -> Any:
    untouched = levels.copy()
    together = np.asarray(rule.performance(levels))
    require(np.array_equal(levels, untouched), "performance changes its argument")
    require(together.shape == (_CASES,), f"performance gives the shape {together.shape} for {_CASES} cases")
    require(bool((np.isfinite(together) & (together >= 0)).all()), "a performance is negative or not finite")
    alone = [rule.performance(levels[:, [case]])[0] for case in range(_CASES)]
    require(np.array_equal(together, alone), "a case's performance depends on the other cases")
    return together


def _gate_performances(gate: Any, levels: Any) -> Any:
    if gate.rank is None:
        return levels.sum(axis=0)
    require(gate.rank >= 1 or not len(levels), "the rank of a gate counts from 1")
    return np.sort(levels, axis=0)[-gate.rank] if 1 <= gate.rank <= len(levels) else np.zeros(_CASES)


def _maximum_flow(network: Any, capacities: Mapping[str, float]) -> float:
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from([network.source, network.sink])
    for link in network.links:
        for ends in [(link.from_, link.to), (link.to, link.from_)][: 1 if link.one_way else 2]:
            before = graph.get_edge_data(*ends, default={}).get("capacity", 0)
            graph.add_edge(*ends, capacity=before + capacities[link.via])
    return float(nx.maximum_flow_value(graph, network.source, network.sink))


def _check_monotone(rule: Any, levels: Any, performances: Any) -> None:
    for row, member in enumerate(rule.members):
        worse = levels.copy()
        worse[row] = np.maximum(worse[row] - 1, 0)
        holds = (rule.performance(worse) <= performances + 1e-12).all()
        require(bool(holds), f"it does better when {member} does worse, though it says that it is monotone")
