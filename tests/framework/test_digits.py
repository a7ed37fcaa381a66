"""Reliabilities with more nines than a float holds."""

from fractions import Fraction

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wearwise as ww
from wearwise.run.chances import chance_of, score_of
from wearwise.spec.precise import one_less
from wearwise.study.goals import inequalities


def parallel(objective, constraints=(), **more):
    """n units, so that the unreliability is 10^-n."""
    unit = {"model": "fixed", "reliability": "=each", "count": "=n"}
    return ww.Study(
        parameters={"each": 0.9, "target": 0.9999999999995, "risk": 5e-13},
        decisions={"n": ww.Integer(1, 30)},
        system={"components": {"unit": unit}, "blocks": {"any": {"rule": "parallel", "of": ["unit"]}}},
        problem={"kind": "reliability"},
        objectives=[objective],
        constraints=constraints,
        **more,
    )


@pytest.mark.parametrize(
    ("constraint", "least"),
    [
        ("reliability >= 1 - 5e-13", 13),
        ("1 - reliability <= 5e-13", 13),
        ("reliability >= 0.9999999999995", 13),
        ("reliability >= target", 13),
        ("metrics.reliability + risk >= 1", 13),
        ("100 * reliability >= 99.99999999995", 13),
        ("reliability ** 2 >= 1 - 1.5e-13", 14),
        ("reliability >= 1 - 5e-20", 20),
        ("reliability >= 0.99999999999999999995", 20),
        ("-log(1 - reliability) / log(10) >= 21.5", 22),
        ("reliability >= 1 - 1e-18", 18),
        ("reliability > 1 - 1e-18", 19),
        ("reliability >= 0.999", 3),
    ],
)
def test_a_constraint_keeps_its_digits(constraint, least):
    result = ww.solve(parallel(ww.minimize("n"), [constraint]))
    assert (result.status, result.best.decisions["n"]) == ("optimal", least)


def test_a_broken_constraint_says_by_how_much():
    result = ww.evaluate(parallel(ww.minimize("n"), ["reliability >= 1 - 5e-20"]), set={"n": 19})
    assert not result.best.feasible and "broken by 5e-20" in " ".join(result.warnings)


def test_a_figure_of_the_users_own_is_judged_as_far_as_a_float_goes():
    (inequality,) = inequalities("r >= 1 - 5e-13")
    excess = [inequality.excess({"r": r}, inequality.scale({})) for r in (1 - 6e-13, 0.9999999999995, 1 - 4e-13)]
    assert excess == pytest.approx([0.2, 0, -0.2], abs=1e-3) and excess[1] <= 0


@pytest.mark.parametrize("algorithm", ["grid", "exact", "sfs", "ga"])
@pytest.mark.parametrize("objective", [ww.maximize("reliability"), ww.minimize("1 - reliability")], ids=str)
def test_a_search_tells_many_nines_apart(algorithm, objective):
    assert ww.solve(parallel(objective, ["n <= 25"]), algorithm=algorithm).best.decisions == {"n": 25}


@pytest.mark.parametrize("across", ["worst", "mean", "regret"])
def test_so_it_does_across_scenarios(across):
    scenarios = {"good": {"each": 0.99}, "poor": {"each": 0.9}}
    result = ww.solve(parallel(ww.maximize("reliability", across), ["n <= 25"], scenarios=scenarios))
    assert result.best.decisions == {"n": 25}


def test_so_does_a_front():
    study = attrs.evolve(parallel(ww.minimize("n")), objectives=[ww.minimize("n"), ww.maximize("reliability")])
    assert [each.decisions["n"] for each in ww.solve(study).solutions] == list(range(1, 31))


@given(st.floats(-250, -0.31), st.floats(1.001, 1.01))
def test_the_scale_of_a_search_keeps_order_and_digits_at_both_ends(exponent, factor):
    small = 10**exponent
    assert score_of(small) > score_of(small * factor)
    assert score_of(one_less(small)) < score_of(one_less(small * factor))
    assert chance_of(score_of(small)) == pytest.approx(small, rel=1e-9, abs=0)
    assert Fraction(score_of(one_less(small))) == Fraction(small)
