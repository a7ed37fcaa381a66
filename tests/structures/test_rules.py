import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearwise import InputError
from wearwise.spec import registry
from wearwise.structures import System

UNIT = {"model": "fixed", "reliability": 0.9}


def rule(name, **keys):
    return registry.load("rules", name)(**keys)


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("series", {}, [1, 0, 0]),
        ("parallel", {}, [3, 0.2, 0]),
        ("sum", {}, [6, 0.3, 0]),
        ("k-of-n", {"k": 2}, [2, 0.1, 0]),
        ("k-of-n", {"k": 4}, [0, 0, 0]),
        ("table", {"rows": [[3, 1, 2, 7], [0.1, 0.2, 0, 5]], "default": 1}, [7, 5, 1]),
        ("table", {"function": lambda a, b, c: a * c}, [6, 0, 0]),
    ],
)
def test_each_rule_maps_its_members(name, keys, expected):
    levels = np.array([[3, 0.1, 0], [1, 0.2, 0], [2, 0, 0]])
    assert rule(name, of=list("abc"), **keys).performance(levels).tolist() == expected


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([3, 6, 12]))
def test_a_network_carries_the_maximum_flow_of_networkx(seed, junctions):
    random = np.random.default_rng(seed)
    ends = [(n, n + 1) for n in range(junctions - 1)]
    ends += [tuple(random.choice(junctions, 2, replace=False).tolist()) for _ in range(2 * junctions)]
    links = [{"from": str(a), "to": str(b), "via": f"m{n}", "one_way": n % 3 == 0} for n, (a, b) in enumerate(ends)]
    levels = random.integers(0, 5, (len(links), 3)) / 2
    flows = rule("network", source="0", sink=str(junctions - 1), links=links).performance(levels)
    for flow, capacities in zip(flows, levels.T, strict=True):
        matrix = np.zeros((junctions, junctions))
        for (a, b), link, capacity in zip(ends, links, capacities, strict=True):
            matrix[a, b] += capacity
            matrix[b, a] += 0 if link["one_way"] else capacity
        graph = nx.from_numpy_array(matrix, create_using=nx.DiGraph)
        assert flow == nx.maximum_flow_value(graph, 0, junctions - 1, capacity="weight")


@pytest.mark.parametrize(("count", "flow"), [(0, 0), (3, 3)])
def test_each_copy_is_a_link_of_its_own(count, flow):
    network = {"rule": "network", "source": "s", "sink": "t", "links": [{"from": "s", "to": "t", "via": "a"}]}
    layout = System(components={"a": {**UNIT, "count": count}}, blocks={"net": network}).layout
    assert layout.blocks["net"].members == tuple(layout.units)
    assert layout.performances(np.ones((count, 1)))["net"].tolist() == [flow]


def network(*links, **keys):
    return {"rule": "network", "source": "s", "sink": "t", "links": links, **keys}


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"x": {"rule": "series", "of": ["a", "bb"]}}, "unknown member 'bb'"),
        ({"x": {"rule": "series", "of": ["a", "b", "b_1"]}}, "b_1 is listed twice"),
        ({"x": {"rule": "series", "of": ["a", "y"]}, "y": {"rule": "sum", "of": ["x", "b"]}}, "in a circle"),
        ({"x": {"rule": "series", "of": ["b"]}}, "a and x feed no block"),
        ({"b_2": {"rule": "series", "of": ["a", "b"]}}, "its copy 'b_2' has the name of another"),
        ({"x": {"rule": "table", "of": ["a", "b"], "rows": [[1, 1, 1]]}}, "expected 4 numbers"),
        ({"x": network({"from": "t", "to": "s", "via": "a", "one_way": True})}, "no path leads from 's' to 't'"),
        ({"x": network({"from": "s", "to": "u", "via": "a"})}, "unknown junction 't'"),
    ],
)
def test_a_faulty_structure_is_refused(blocks, message):
    with pytest.raises(InputError, match=message):
        System(components={"a": UNIT, "b": {**UNIT, "count": 2}}, blocks=blocks)


def test_a_table_without_a_default_names_the_case_that_it_lacks():
    with pytest.raises(InputError, match="no default and no row for a = 0"):
        rule("table", of=["a"], rows=[[1, 2]]).performance(np.array([[1.0, 0.0]]))
