import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearwise as ww


def solve(decisions, evaluate, objectives=("f",), **keys):
    problem = ww.Problem(decisions=decisions, evaluate=evaluate, objectives=list(map(ww.minimize, objectives)), **keys)
    return ww.solve(problem, algorithm="grid")


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_a_finite_space_equals_brute_force(seed):
    table = np.random.default_rng(seed).integers(0, 9, (4, 3, 6, 3))
    decisions = {"n": ww.Integer(0, 3), "c": ww.Choice(["x", "y", "z"]), "s": ww.Real(0.1, 0.6, step=0.1)}

    def look_up(n, c, s):
        return dict(zip("fgh", table[n, "xyz".index(c), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6].index(s)], strict=True))

    allowed = {(f, g) for f, g, h in table.reshape(-1, 3).tolist() if h <= 4}
    single = solve(decisions, look_up, constraints=["h <= 4"])
    assert (single.status, single.evaluations, single.best.metrics["f"]) == ("optimal", 72, min(allowed)[0])
    front = {a for a in allowed if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in allowed)}
    assert [s.objectives for s in solve(decisions, look_up, "fg", constraints=["h <= 4"]).solutions] == sorted(front)


SQUARE = {"x": ww.Real(-2, 2), "y": ww.Real(-2, 2)}


@pytest.mark.parametrize(
    ("decisions", "function", "constraints", "least"),
    [
        (SQUARE, lambda x, y: 100 * (y - x * x) ** 2 + (1.1 - x) ** 2, [], 0),
        (SQUARE, lambda x, y: x + 2 * y, ["x * x + y * y <= 1"], -(5**0.5)),
        (SQUARE, lambda x, y: -x * y, ["x + 3 * y <= 1.3", "x >= 0"], -(1.3**2) / 12),
        (SQUARE, lambda x, y: -x - y, ["(x - 1.234) ** 2 + (y - 0.77) ** 2 <= 1e-4"], -2.004 - 0.01 * 2**0.5),
        ({"x": ww.Real(0.01, 1e6)}, lambda x: -np.exp(-min(700, ((x - 493) / 300) ** 2)), [], -1),
        ({"x": ww.Real(1e-9, 1, log=True)}, lambda x: np.log(x / 3e-7) ** 2, [], 0),
        ({"x": ww.Real(0, 1)}, lambda x: min((x - 0.2) ** 2 + 0.01, 4000 * (x - 0.714) ** 2), [], 0),
    ],
    ids=["valley", "circle", "slant", "speck", "decades", "log", "narrow minimum"],
)
def test_real_ranges_are_refined_to_the_known_minimum(decisions, function, constraints, least):
    result = solve(decisions, lambda **x: {"f": function(**x)}, constraints=constraints)
    assert result.status == "converged" and result.best.metrics["f"] == pytest.approx(least, abs=1e-6)


def test_a_front_on_a_real_range_has_its_extremes_and_its_knee():
    result = solve({"x": ww.Real(-1, 3)}, lambda x: {"f": x * x, "g": (x - 2) ** 2}, "fg")
    marked = {label: s.decisions["x"] for s in result.solutions for label in s.labels}
    assert marked == pytest.approx({"best f": 0, "knee": 1, "best g": 2}, abs=1e-3)
    assert max(b - a for a, b in itertools.pairwise(s.decisions["x"] for s in result.solutions)) <= 0.021
    assert result.best.decisions["x"] == marked["knee"]


def test_a_grid_that_is_too_large_is_refused_at_once():
    with pytest.raises(ww.InputError, match=r"about 1e30 designs, and the limit is 10,000,000.*sfs"):
        solve({f"n{i}": ww.Integer(0, 9) for i in range(30)}, lambda **_: {"f": 0})
