import pytest

import wearwise as ww

PROBLEM = ww.Problem(
    decisions={"x": ww.Real(0, 1)}, evaluate=lambda x: {"f": x, "g": -x}, objectives=[ww.minimize("f")]
)
FRONT = ww.Problem(
    decisions=PROBLEM.decisions, evaluate=PROBLEM.evaluate, objectives=[ww.minimize("f"), ww.minimize("g")]
)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("sfs", {"diffusions": 10**9}),
        ("sfs", {"diffusions": 1000, "population": 1000}),
        ("sfs", {"restarts": 10**9}),
        ("sfs", {"patience": 10**9, "generations": 10**9}),
        ("grid", {"points": 10**9}),
        ("grid", {"points": 9 * 10**6}),
        *((name, {key: 10**9}) for name in ("ga", "de", "nsga2", "nsga3") for key in ("population", "generations")),
    ],
    ids=str,
)
def test_options_that_would_exhaust_memory_or_never_end_are_refused(algorithm, options):
    with pytest.raises(ww.InputError, match=r"limit is|from 4 to"):
        ww.solve(FRONT if algorithm == "nsga3" else PROBLEM, algorithm=algorithm, options=options)


def test_a_budget_makes_any_number_of_generations_acceptable():
    assert ww.solve(PROBLEM, algorithm="ga", options={"generations": 10**9}, max_evaluations=150).evaluations == 150
