"""Composing systems in Python, and the way to networkx and back."""

from pathlib import Path

import networkx as nx
import pytest
from matplotlib.figure import Figure

import wearwise as ww
from wearwise.presentation.report.structure import structure_items
from wearwise.structures import Fixed, System, Weibull, component, k_of_n, parallel, series, standby

A, B, C = (component(name, Fixed(reliability=chance)) for name, chance in zip("abc", (0.9, 0.8, 0.7), strict=True))


def reliability(system):
    return ww.evaluate(ww.Study(system=system, problem={"kind": "reliability"})).best.metrics["reliability"]


@pytest.mark.parametrize("file", sorted((Path(__file__).parents[2] / "examples").glob("*.yaml")), ids=lambda f: f.stem)
def test_each_example_comes_back_from_networkx_unchanged(file):
    system = ww.load(file).system
    back = System.from_graph(system.graph)
    assert back == system and [*back.components, *back.blocks] == [*system.components, *system.blocks]
    assert nx.is_directed_acyclic_graph(system.graph)


def test_a_member_that_stands_twice_is_shared():
    system = parallel(series(A, B), series(A, C), name="plant")
    assert reliability(system) == pytest.approx(0.9 * (1 - 0.2 * 0.3))
    assert system.graph.out_degree("a") == 2 and System.from_graph(system.graph) == system
    assert reliability(k_of_n(2, A, B, C)) == pytest.approx(0.72 + 0.63 + 0.56 - 2 * 0.504)


def test_two_different_members_cannot_share_a_name():
    with pytest.raises(ww.InputError, match="different components or blocks are named a"):
        series(A, component("a", Fixed(reliability=0.5)))


def test_a_drawn_graph_takes_its_members_from_its_edges():
    graph = nx.DiGraph([("a", "pair"), ("b", "pair"), ("pair", "plant"), ("c", "plant")])
    nx.set_node_attributes(graph, {name: {"model": "fixed", "reliability": 0.9} for name in "abc"}, "component")
    nx.set_node_attributes(graph, {"pair": {"rule": "k-of-n", "k": 1}, "plant": "series"}, "block")
    assert reliability(System.from_graph(graph)) == pytest.approx(0.99 * 0.9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda graph: graph.add_node("d"), "the node 'd' needs either"),
        (lambda graph: graph.remove_edge("a", "plant"), "the edges into 'plant' and its rule disagree about a"),
        (lambda graph: graph.add_edge("a", "b"), "the edges into 'b'"),
    ],
)
def test_a_graph_that_contradicts_itself_is_refused(change, message):
    change(graph := series(A, B, name="plant").graph)
    with pytest.raises(ww.InputError, match=message):
        System.from_graph(graph)


def station(**keys):
    pumps = [component(name, Weibull(shape=2, scale=9, age=age)) for name, age in (("old", 4), ("new", 0))]
    return series(standby(*pumps, name="pumps", **keys), A, name="station")


def test_standby_and_ages_come_back_from_networkx_and_from_a_saved_result(tmp_path):
    system = station(dormancy="=d", start_failure=0.02)
    assert System.from_graph(system.graph) == system
    assert [group.of for group in system.standby] == [("old", "new")]
    study = ww.Study(parameters={"d": 0.1}, system=system, problem={"kind": "reliability", "time": 5})
    ww.evaluate(study).save(tmp_path / "result.json")
    assert ww.load_result(tmp_path / "result.json").study.system == system
    assert (tmp_path / "result.json").read_text().count('"age"') == 1


def test_the_outline_and_the_report_show_standby_and_ages(tmp_path):
    system = station(dormancy=0.1)
    described = {name: text for _, name, text in system.outline()}
    assert described["old"] == "weibull, shape 2, scale 9, age 4, on duty, dormancy 0.1"
    assert described["new"] == "weibull, shape 2, scale 9, in standby, dormancy 0.1"
    axes = Figure().subplots()
    next(structure_items(system)).draw(axes)
    assert {"old\nweibull, age 4, on duty", "new\nweibull, in standby"} < {text.get_text() for text in axes.texts}


def test_a_standby_block_needs_its_active_members_unless_it_names_a_rule():
    assert reliability(standby(A, B, C, active=2)) == pytest.approx(reliability(k_of_n(2, A, B, C)))
    assert reliability(standby(A, B, C, active=2, rule="sum")) == pytest.approx(1 - 0.1 * 0.2 * 0.3)
    with pytest.raises(ww.InputError, match="only components can wait in standby"):
        standby(series(A, B), C)
