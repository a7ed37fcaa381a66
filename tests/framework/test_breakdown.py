"""A breakdown on its way from an outcome to the user: saved, shown, drawn and verified."""

import copy
import json
from typing import Annotated, ClassVar

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise.analysis.breakdown_verdicts import breakdown_verdicts, disagreeing, standard_errors_for
from wearwise.analysis.verdicts import verdict
from wearwise.plugins import Kind, Metric, Outcome
from wearwise.problems.maintenance.sections import SECTIONS
from wearwise.testing import check_kind

HOSTILE = "$x^$ <script>alert(1)</script> \x1b[31m"


@attrs.frozen(kw_only=True)
class Depots(Kind):
    """A cost that is split over two depots."""

    needs_system = False
    metrics: ClassVar = {"cost": Metric("The cost.")}
    size: Annotated[float, "The cost in the north."] = 1.0

    def parts(self):
        return {"breakdown": {"depots": {"north": {"cost": np.float64(self.size)}, 2: {"cost": 3}}}}

    def evaluate(self, system, context):
        parts = self.parts() if context.final else {}
        return Outcome(metrics={"cost": self.size + 3}, provisional=not context.final, **parts)


def plant(pumps=2, name="pump", **keys):
    return ww.Study(
        system={
            "components": {
                name: {"model": "weibull", "shape": 2, "scale": 50, "count": pumps},
                "valve": {"model": "exponential", "mean": 30},
            },
            "blocks": {"pumps": {"rule": "sum", "of": [name]}, "line": {"rule": "series", "of": ["pumps", "valve"]}},
        },
        problem={"kind": "maintenance", "corrective": {"cost": 10, "duration": 2}, **keys},
    )


def with_resources(**keys):
    resources = {"crews": {"fitters": {"size": 1}}, "spares": {"store": {"stock": 2, "lead_time": 8}}}
    return plant(horizon=200, **resources, **keys)


def with_figure(result, section, name, figure, change):
    breakdown = copy.deepcopy(result.best.to_dict()["breakdown"])
    breakdown[section][name][figure] = change(breakdown[section][name][figure])
    return attrs.evolve(result, solutions=[attrs.evolve(result.best, breakdown=breakdown)])


def test_a_breakdown_comes_through_workers_the_journal_and_a_file(tmp_path):
    study = ww.Study(
        parameters={"load": 1},
        decisions={"n": ww.Integer(1, 3)},
        problem=Depots(size="=n * load"),
        scenarios={"mild": {"load": 1}, "harsh": {"load": 5}},
        objectives=[ww.minimize("cost", across="mean")],
    )
    best = ww.solve(study, workers=2, journal=tmp_path).best
    assert best.within("harsh").breakdown == {"depots": {"north": {"cost": 5}, "2": {"cost": 3}}}
    assert best.within("mild").breakdown["depots"]["north"] == {"cost": 1} and not best.breakdown
    recorded = (tmp_path / "journal.jsonl").read_bytes()
    resumed = ww.solve(study, journal=tmp_path)
    assert resumed.best == best and (tmp_path / "journal.jsonl").read_bytes() == recorded
    (tmp_path / "result.json").write_text(json.dumps(resumed.to_dict()))
    assert ww.load_result(tmp_path / "result.json").best == best


def test_a_section_that_its_kind_does_not_describe_is_shown_as_it_comes():
    check_kind(study := ww.Study(problem=Depots(size=7)))
    assert "depots cost north 7 2 3" in " ".join(str(ww.evaluate(study)).split())


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"breakdown": {"depots": {"north": 1.0}}}, "by section, by name and by"),
        ({"breakdown": {"depots": {"north": {"cost": float("inf")}}}}, "finite"),
        ({"breakdown_errors": {"depots": {"north": {"cost": 1.0}}}}, "its breakdown lacks"),
    ],
)
def test_a_faulty_breakdown_is_found(monkeypatch, parts, message):
    monkeypatch.setattr(Depots, "parts", lambda self: parts)
    with pytest.raises(AssertionError, match=message):
        check_kind(ww.Study(problem=Depots()))
    if "breakdown" in parts:
        with pytest.raises(ww.InputError, match=message):
            ww.evaluate(ww.Study(problem=Depots()))


def test_the_terminal_shows_the_worst_few_and_nothing_for_a_lone_component(examples):
    text = str(ww.evaluate(with_resources(pumps=40), paths=50))
    components = text.split("Components (the worst")[1].split("\n\n")[0].splitlines()
    assert components[2].split()[0] == "valve" and "±" in components[2] and len(components) <= 8
    assert all(title in text for title in ("Crews", "Spares", "Periods (of 10", "Percentiles"))
    assert len(text.splitlines()) < 65
    lone = ww.solve(ww.load(examples / "age-replacement.yaml"))
    assert lone.best.breakdown and "Components" not in str(lone)


def test_the_report_draws_the_breakdown_and_has_every_row_as_text(tmp_path):
    result = ww.evaluate(with_resources(pumps=120, name=HOSTILE), paths=20)
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8").split("Where the loss comes from")[1].split("</section>")[0]
    assert page.count("<svg") == 6 and "could not be drawn" not in page
    assert all(f"_{number}</td>" in page for number in range(1, 121))
    assert "<script" not in page and "\x1b" not in page + str(result)


def test_a_large_plant_agrees_and_a_planted_figure_does_not(cli, tmp_path):
    claim = ww.evaluate(plant(pumps=199))
    right = ww.verify(claim, paths=100)
    rows = right.breakdown_verdicts["components"].values()
    assert not right.disagreements and [row["failure_rate"] for row in rows] == ["agrees"] * 200
    with_figure(claim, "components", "pump_77", "cost_rate", lambda x: 1.3 * x).save(tmp_path / "wrong.json")
    done = cli("verify", tmp_path / "wrong.json", "--paths", 100)
    assert done.status == 4 and "on cost_rate of pump_77 (components)." in " ".join(done.out.split())


@pytest.mark.parametrize("expected", [0.1, 3, 10, 40, 1000])
def test_many_figures_of_few_and_uneven_events_do_not_disagree_by_chance(expected):
    """Each component has a cost that is certain, and a Poisson number of repairs whose costs are lognormal."""
    random = np.random.default_rng(3)
    exact, seen, errors = {}, {}, {}
    for name, count in enumerate(random.poisson(expected, 2000).tolist()):
        costs = random.lognormal(-0.5, 1, count)
        exact[name] = {"failure_rate": expected, "cost_rate": 50 + expected}
        seen[name] = {"failure_rate": count, "cost_rate": 50 + float(costs.sum())}
        errors[name] = {"failure_rate": count**0.5, "cost_rate": float(costs @ costs) ** 0.5}
    claim = ww.Solution(decisions={}, metrics={}, breakdown={"components": exact})
    found = attrs.evolve(claim, breakdown={"components": seen}, breakdown_errors={"components": errors})
    assert not list(disagreeing(breakdown_verdicts(claim, found, SECTIONS)))


def test_the_standard_errors_grow_with_the_number_of_figures():
    assert [round(standard_errors_for(count), 1) for count in (1, 100, 1000)] == [4.0, 5.0, 5.4]


@pytest.mark.parametrize(
    ("claimed", "error", "expected"),
    [(0.999, 2e-5, "agrees"), (0.999, 5e-4, "not checked"), (0.9999, 2e-5, "disagrees")],
)
def test_a_share_near_1_is_judged_by_its_complement(claimed, error, expected):
    claim = ww.Solution(decisions={}, metrics={"x": claimed}, tolerance=1e-3)
    found = ww.Solution(decisions={}, metrics={"x": 0.999}, errors={"x": error})
    assert verdict(claim, found, "x", is_share=True) == expected


def test_each_scenario_has_its_own_verdicts():
    study = attrs.evolve(
        plant(corrective={"cost": "=price", "duration": 2}),
        parameters={"price": 1},
        scenarios={"cheap": {"price": 1}, "dear": {"price": 9}},
    )
    claim = ww.evaluate(study)
    assert "In dear, valve has the largest downtime_share" in str(claim)
    assert not ww.verify(claim, paths=200).disagreements
    same = dict.fromkeys(study.scenarios, claim.best.scenario_breakdowns["cheap"])
    wrong = attrs.evolve(claim, solutions=[attrs.evolve(claim.best, scenario_breakdowns=same)])
    checked = ww.verify(wrong, paths=200)
    assert checked.disagreements[0] == "cost_rate of pump_1 (components in dear)"
    assert "Those that disagree" in str(checked)


def test_each_section_of_a_simulated_claim_is_checked():
    claim = ww.evaluate(with_resources(), paths=4000)
    found = ww.verify(claim, paths=1000)
    assert not found.disagreements
    for section, name, figure, change in [
        ("crews", "fitters", "utilisation", lambda x: 1.15 * x),
        ("spares", "store", "fill_rate", lambda x: 1.0),
        ("periods", "4", "cost", lambda x: 0.7 * x),
        ("percentiles", "90", "production_availability", lambda x: 1 - (1 - x) / 2),
    ]:
        wrong = with_figure(claim, section, name, figure, change).best
        verdicts = breakdown_verdicts(wrong, found.best, SECTIONS)
        assert list(disagreeing(verdicts)) == [f"{figure} of {name} ({section})"]
