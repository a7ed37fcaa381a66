"""An optimum that is small for its decision's range."""

import pytest

import wearwise as ww


def solved(function, low, constraints=()):
    decisions = {"x": ww.Real(low, 1e7)}
    return ww.solve(
        ww.Problem(evaluate=function, decisions=decisions, objectives=[ww.minimize("f")], constraints=list(constraints))
    )


def test_the_grid_finds_a_small_optimum_on_a_constraint():
    result = solved(lambda x: {"f": -x, "g": x * x}, 0, ["g <= 0.09"])
    assert result.best.decisions["x"] == pytest.approx(0.3, rel=3e-4)


def test_the_grid_finds_a_small_optimum_at_a_kink():
    assert solved(lambda x: {"f": abs(x - 0.3) ** 0.5}, 0).best.decisions["x"] == pytest.approx(0.3, rel=3e-4)


@pytest.mark.parametrize(("optimum", "on_edge"), [(60, False), (0.5, True)])
def test_only_an_optimum_near_the_lower_end_is_said_to_be_on_the_edge(optimum, on_edge):
    result = solved(lambda x: {"f": abs(x - optimum)}, 1)
    assert any("edge of its range" in warning for warning in result.warnings) == on_edge


def test_a_simulated_study_is_not_called_infeasible_for_its_wide_range():
    """The unavailability is 1 − (1 − exp(−x)) / x at x = rate · interval, so the limit is met up to 1.2246."""
    study = ww.Study(
        decisions={"interval": ww.Real(0, 1e4)},
        system={"components": {"valve": {"model": "exponential", "rate": 0.05}}},
        problem={
            "kind": "maintenance",
            "failures": "hidden",
            "inspection": {"interval": "=interval", "stages": [{"cost": 10}]},
        },
        objectives=[ww.minimize("cost_rate")],
        constraints=["unavailability <= 0.03"],
    )
    best = ww.solve(study, method="simulation").best
    assert best.feasible and 1.1 < best.decisions["interval"] < 1.2246


@pytest.mark.parametrize("optimum", [612, 987_654])
def test_a_long_range_of_whole_numbers_is_crossed_in_strides(optimum):
    problem = ww.Problem(
        evaluate=lambda n: {"cost": 1 / n, "risk": n},
        decisions={"n": ww.Integer(1, 10**6)},
        objectives=[ww.minimize("cost")],
        constraints=[f"risk <= {optimum}"],
    )
    assert ww.solve(problem, max_evaluations=1500).best.decisions == {"n": optimum}
