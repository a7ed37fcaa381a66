"""With a horizon, the cheapest policy lies just on the cheap side of a jump."""

import math
from unittest import mock

import attrs
import pytest

import wearwise as ww
from wearwise.contracts.display import figure
from wearwise.run.jumps import Jumps


def sawtooth(horizon, fee, decisions, interval="=interval", rate=0.02):
    return ww.Study(
        decisions=decisions,
        system={"components": {"a": {"model": "exponential", "rate": rate}}},
        problem={
            "kind": "maintenance",
            "horizon": horizon,
            "failures": "hidden",
            "inspection": {"interval": interval, "stages": [{"cost": fee}]},
            "downtime_cost": 1000,
        },
        objectives=[ww.minimize("total_cost")],
    )


def cost(horizon, fee, periods, rate=0.02):
    """Of so many equal periods, with an inspection after each but the last."""
    interval = horizon / periods
    return (periods - 1) * fee + 1000 * periods * (interval + math.expm1(-rate * interval) / rate)


def least_cost(horizon, fee, rate=0.02):
    return min(cost(horizon, fee, periods, rate) for periods in range(1, 500))


@pytest.mark.parametrize(("horizon", "fee"), [(9, 3), (25, 1), (25, 700), (10, 110)])
def test_the_printed_interval_lies_on_the_cheap_side(horizon, fee):
    study = sawtooth(horizon, fee, {"interval": ww.Real(0.05, 20)})
    best = ww.solve(study).best
    typed = ww.evaluate(study, set={"interval": float(figure(best.decisions["interval"]))}).best
    assert [best.metrics["total_cost"], typed.metrics["total_cost"]] == pytest.approx([least_cost(horizon, fee)] * 2)


@pytest.mark.parametrize("algorithm", ["sfs", "ga", "de", "nsga2"])
def test_every_search_gets_the_jumps_within_its_budget(algorithm):
    result = ww.solve(sawtooth(25, 1, {"interval": ww.Real(0.05, 20)}), algorithm=algorithm, max_evaluations=300)
    assert result.evaluations <= 300 and result.best.metrics["total_cost"] == pytest.approx(least_cost(25, 1))


def test_a_decision_may_reach_the_interval_through_an_expression_beside_others():
    decisions = {"often": ww.Real(0.1, 10), "quality": ww.Real(1, 3)}
    study = sawtooth(9, 3, decisions, interval="=quality / often", rate="=0.04 / quality")
    study = attrs.evolve(study, objectives=[ww.minimize("total_cost + 25 * quality")])
    optimum = min(least_cost(9, 3, 0.04 / (q / 100)) + q / 4 for q in range(100, 301))
    result = ww.solve(study, algorithm="ga", options={"population": 20, "generations": 10})
    assert result.best.objectives[0] == pytest.approx(optimum, rel=2e-4)


def test_a_front_has_its_designs_on_the_jumps():
    study = sawtooth(10, 1, {"interval": ww.Real(1, 10)})
    study = attrs.evolve(study, objectives=[ww.minimize("inspection_cost_rate"), ww.minimize("unavailability")])
    front = ww.solve(study, algorithm="nsga3", options={"population": 30, "generations": 5}).solutions
    typed = [float(figure(each.decisions["interval"], 4)) for each in front]
    assert [math.ceil(10 / interval) for interval in typed] == list(range(1, 11))
    assert typed == pytest.approx([10 / periods for periods in range(1, 11)], rel=1e-3)


def test_an_age_limit_in_an_override_divides_the_horizon():
    """A life of almost exactly 4 needs two replacements in a horizon of 10, so the age is at least 10/3."""
    study = ww.Study(
        decisions={"age": ww.Real(1, 9)},
        system={"components": {"a": {"model": "weibull", "shape": 30, "scale": 4}}},
        problem={
            "kind": "maintenance",
            "horizon": 10,
            "corrective": {"cost": 1000},
            "overrides": {"a": {"preventive": {"age": "=age", "cost": 30}}},
        },
        objectives=[ww.minimize("total_cost")],
    )
    result = ww.solve(study, algorithm="ga", options={"population": 8, "generations": 3}, paths=20_000)
    assert result.best.decisions["age"] == 3.33334


def test_the_sentence_gives_the_interval_on_the_cheap_side():
    best = ww.solve(sawtooth(25, 700, {"interval": ww.Real(0.05, 20)})).best
    assert best.summary.startswith("Inspect every 8.33334 time units")


def test_a_front_spends_little_on_decisions_that_move_no_jump():
    decisions = {name: ww.Real(0.01, 0.1) for name in ("a1", "a2", "a3")}
    study = sawtooth(10, 1, decisions, interval=3, rate="=a1 + a2 + a3")
    study = attrs.evolve(study, objectives=[ww.minimize("unavailability"), ww.maximize("a1 + a2 + a3")])
    with mock.patch.object(Jumps, "_rounded_ratios", autospec=True, side_effect=Jumps._rounded_ratios) as ratios:
        result = ww.solve(study, algorithm="nsga3", options={"population": 20, "generations": 2})
    assert len(result.solutions) > 20 and ratios.call_count < 120 + 2 * result.evaluations


def test_a_ratio_that_leaps_at_the_end_of_a_range_is_not_bisected():
    """With an exponent of exactly 0 the interval is always shrunk, and with any other it is not."""
    interval = {"initial": 3, "shrink": 0.5, "exponent": "=exponent"}
    study = ww.Study(
        decisions={"exponent": ww.Real(0, 5)},
        system={"components": {"a": {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 7}}},
        problem={
            "kind": "maintenance",
            "horizon": 25,
            "inspection": {"interval": interval, "stages": [{"cost": 1}]},
            "preventive": {"threshold": 5},
        },
        objectives=[ww.minimize("total_cost")],
    )
    with mock.patch.object(Jumps, "_rounded_ratios", autospec=True, side_effect=Jumps._rounded_ratios) as ratios:
        ww.solve(study, algorithm="ga", options={"population": 8, "generations": 2}, paths=50)
    assert 17 <= ratios.call_count < 60
