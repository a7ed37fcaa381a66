"""Optima that lie on a constraint, and the margins of simulated ones."""

import math
from typing import ClassVar

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise.contracts.kind import Kind, Metric, Outcome
from wearwise.contracts.search import Accepts, Search

SMALL = {"ga": {"population": 30, "generations": 25}, "de": {"population": 30, "generations": 40}}


@attrs.frozen(kw_only=True)
class Rough(Kind):
    """The risk is x·y, and a search sees it a little too low. The cost 1/x + 4/y is least at 4 / √risk."""

    metrics: ClassVar = {"cost": Metric(""), "risk": Metric("")}
    needs_system: ClassVar = False
    x: float
    y: float
    bias: float

    def evaluate(self, system, context):
        risk = self.x * self.y * (1 if context.final else 1 - self.bias)
        return Outcome(metrics={"cost": 1 / self.x + 4 / self.y, "risk": risk}, provisional=not context.final)


@pytest.mark.parametrize("bias", [1e-6, 0.02])
@pytest.mark.parametrize("algorithm", ["grid", "sfs", "ga", "de"])
def test_a_boundary_that_the_search_misplaces_is_found_again(algorithm, bias):
    study = ww.Study(
        decisions={"x": ww.Real(0.1, 3), "y": ww.Real(0.1, 3)},
        problem=Rough(x="=x", y="=y", bias=bias),
        objectives=[ww.minimize("cost")],
        constraints=["risk <= 1"],
    )
    result = ww.solve(study, algorithm=algorithm, options=SMALL.get(algorithm, {}))
    assert result.status == "converged" and result.best.metrics["risk"] <= 1 + 1e-12
    assert result.best.metrics["cost"] == pytest.approx(4, rel=1e-2 if algorithm == "ga" or bias > 1e-3 else 1e-4)


def test_a_design_beside_the_boundary_is_moved_inside():
    @attrs.frozen
    class Short(Search):
        accepts: ClassVar = Accepts()

        def search(self, task, random):
            yield [(0.5 + 1e-8, 2.0)]

    problem = ww.Problem(
        decisions={"x": ww.Real(0.1, 3), "y": ww.Real(0.1, 2)},
        evaluate=lambda x, y: {"cost": 1 / x + 4 / y, "risk": x * y},
        objectives=[ww.minimize("cost")],
        constraints=["risk <= 1"],
    )
    result = ww.solve(problem, algorithm=Short())
    assert result.best.feasible and result.best.metrics["cost"] == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize(("limit", "optimum"), [(0.001, 6.0799), (0.003, 5.6578)])
def test_a_threshold_and_an_interval_on_a_limit_of_unavailability(limit, optimum):
    study = ww.Study(
        decisions={"interval": ww.Real(0.5, 10), "threshold": ww.Real(2, 9.5)},
        system={"components": {"liner": {"model": "gamma", "shape": 1.3, "rate": 2, "failure_level": 10}}},
        problem={
            "kind": "maintenance",
            "failures": "hidden",
            "inspection": {"interval": "=interval", "stages": [{"cost": 5, "noise": 0.3}]},
            "preventive": {"threshold": "=threshold", "cost": 50},
            "corrective": {"cost": 100},
        },
        objectives=[ww.minimize("cost_rate")],
        constraints=[f"unavailability <= {limit}"],
    )
    best = ww.solve(study, options={"points": 7, "starts": 1, "tolerance": 1e-4}).best
    assert best.metrics["unavailability"] <= limit and best.metrics["cost_rate"] == pytest.approx(optimum, rel=1e-3)


def test_a_test_interval_on_a_limit_that_few_paths_never_reach():
    """Both trips are down for about (rate · interval)² / 3 of the time, which is 1e-5 near 5,470 hours."""
    study = ww.Study(
        decisions={"interval": ww.Real(730, 43800)},
        system={
            "components": {"trip": {"model": "exponential", "rate": 1e-6, "count": 2}},
            "blocks": {"either": {"rule": "parallel", "of": ["trip"]}},
        },
        problem={
            "kind": "maintenance",
            "failures": "hidden",
            "inspection": {"interval": "=interval", "stages": [{"cost": 300}]},
            "corrective": {"cost": 2000, "duration": 8},
        },
        objectives=[ww.minimize("cost_rate")],
        constraints=["unavailability <= 1e-5"],
    )
    best = ww.solve(study, options={"points": 9}).best
    assert best.feasible and 4800 < best.decisions["interval"] < 5490


@attrs.frozen(kw_only=True)
class Counted(Kind):
    """An event with the probability 1e-5 · x², counted in few trials for a search and in many for a report."""

    metrics: ClassVar = {"cost": Metric(""), "risk": Metric("")}
    methods: ClassVar = ("simulation",)
    needs_system: ClassVar = False
    x: float
    trials: float = 1e8

    def evaluate(self, system, context):
        trials = self.trials if context.final else 1e4
        arrivals = np.random.default_rng(context.seed).exponential(size=2000).cumsum()
        mean = trials * 1e-5 * self.x**2
        events = int(np.searchsorted(arrivals, mean)) if mean < 1500 else mean
        return Outcome(
            metrics={"cost": 1 / self.x, "risk": events / trials},
            errors={"risk": math.sqrt(max(events, 1)) / trials},
            limits={} if events else {"risk": 3 / trials},
            method="simulation",
            status="converged",
            provisional=not context.final,
        )


def counted(decision, objectives=("cost",), trials=1e8, limit=1e-5):
    return ww.Study(
        decisions={"x": decision},
        problem=Counted(x="=x", trials=trials),
        objectives=[ww.minimize(name) for name in objectives],
        constraints=[f"risk <= {limit}"],
    )


@pytest.mark.parametrize("decision", [ww.Real(0.1, 8), ww.Real(0.1, 8, step=0.02)], ids=["real", "stepped"])
def test_a_limit_on_an_event_that_the_search_never_sees(decision):
    found = [ww.solve(counted(decision), seed=seed).best for seed in range(12)]
    assert all(best.feasible and 0.9 < best.decisions["x"] < 1.02 for best in found)
    assert sum(best.decisions["x"] <= 1 for best in found) >= 11


def test_so_with_a_list_of_choices():
    choices = ww.Choice([0.3, 0.6, 0.9, *np.linspace(1.2, 8, 12).tolist()])
    assert [ww.solve(counted(choices), seed=seed).best.decisions["x"] for seed in range(4)] == [0.9] * 4


@pytest.mark.parametrize("algorithm", ["sfs", "ga"])
def test_settling_keeps_to_the_budget(algorithm):
    result = ww.solve(counted(ww.Real(0.1, 8)), algorithm=algorithm, max_evaluations=150)
    assert result.evaluations <= 150 and 0.9 < result.best.decisions["x"] < 1.02


def test_a_front_keeps_to_the_limit_and_warns_of_narrow_margins():
    result = ww.solve(counted(ww.Real(0.1, 2), ("cost", "x"), trials=1e7))
    assert len(result.solutions) > 10 and all(each.metrics["risk"] <= 1e-5 for each in result.solutions)
    assert any("designs, the constraint risk <= 1e-05 holds by less than" in warning for warning in result.warnings)


def test_few_events_widen_the_margin():
    def warnings(trials, errors):
        best = ww.evaluate(counted(ww.Real(0.1, 8), trials=trials), set={"x": 1}).best
        limit = best.metrics["risk"] + errors * best.errors["risk"]
        return " ".join(ww.evaluate(counted(ww.Real(0.1, 8), trials=trials, limit=limit), set={"x": 1}).warnings)

    assert "few events" in warnings(trials=5e5, errors=4)
    assert "few events" in warnings(trials=1, errors=2.9)  # none was seen
    assert not warnings(trials=1e8, errors=4)
