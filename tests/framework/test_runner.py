import json
import math
import signal
from typing import ClassVar

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise.plugins import Accepts, Context, Kind, Metric, Outcome, Search


def problem(evaluate=lambda x, n: {"loss": (x - 0.3) ** 2 + 1 / n, "cost": n}, **changes):
    keys = {"decisions": {"x": ww.Real(0, 1), "n": ww.Integer(1, 5)}, "objectives": [ww.minimize("loss")]}
    return ww.Problem(evaluate=evaluate, **(keys | changes))


def test_the_python_api():
    result = ww.solve(problem(constraints=["cost <= 3"]), seed=1)
    assert result.best.decisions == {"x": pytest.approx(0.3, abs=1e-5), "n": 3}
    assert (result.status, result.algorithm, result.seed, result.bounds) == ("converged", "grid", 1, None)
    assert "auto chose grid" in str(result)


def test_a_design_is_evaluated_once_and_not_at_all_if_a_cheap_constraint_fails():
    calls = []

    def loss(x, n):
        calls.append((x, n))
        return {"loss": (x - 0.3) ** 2 - n}

    result = ww.solve(problem(loss, constraints=["n <= 2"]), algorithm="ga", options={"generations": 10})
    assert len(calls) == len(set(calls)) == result.evaluations
    assert max(n for _, n in calls) == 2


@pytest.mark.parametrize("algorithm", ["grid", "ga", "de", "sfs", "nsga2"])
@pytest.mark.parametrize("budget", [1, 37])
def test_a_budget_is_never_overshot(algorithm, budget):
    result = ww.solve(problem(), algorithm=algorithm, max_evaluations=budget)
    assert (result.status, result.evaluations) == ("stopped", budget)


def test_a_time_limit_that_is_already_over_still_gives_a_design():
    result = ww.solve(problem(), time_limit=1e-9)
    assert (result.status, result.evaluations) == ("stopped", 1)


def test_failures_are_recorded_and_the_run_goes_on():
    def loss(x, n):
        if n == 1:
            raise ZeroDivisionError("no pumps")
        return {"loss": math.nan if n == 5 else (x - 0.3) ** 2 - n}

    result = ww.solve(problem(loss, decisions={"x": ww.Real(0, 1, step=0.1), "n": ww.Integer(1, 5)}))
    assert result.best.decisions == {"x": 0.3, "n": 4}
    assert result.status == "converged"  # the failed designs might have been better
    assert {f.reason for f in result.failures} == {
        "ZeroDivisionError: no pumps",
        "the metric loss is nan, not a finite number",
    }
    assert any("22 of 55 evaluations failed" in warning for warning in result.warnings)


def test_if_all_fail_the_error_has_the_first_cause():
    with pytest.raises(ww.InputError, match="KeyError: 'gone'") as caught:
        ww.solve(problem(lambda x, n: {}["gone"]))
    assert isinstance(caught.value.__cause__, KeyError)
    with pytest.raises(ww.InputError, match="did you mean 'los'"):
        ww.solve(problem(lambda x, n: {"los": 1}))
    with pytest.raises(ww.InputError, match="expected a mapping"):
        ww.solve(problem(lambda x, n: 1.0))


@pytest.mark.parametrize("constraint", ["cost >= 7", "n >= 7"])
def test_nothing_feasible_shows_the_least_violating_design(constraint):
    result = ww.solve(problem(constraints=[constraint]))
    assert (result.status, result.best.feasible, result.best.decisions["n"]) == ("infeasible", False, 5)
    assert any("broken by 2" in warning for warning in result.warnings)


def test_ctrl_c_gives_the_best_so_far():
    seen = []

    def loss(x, n):
        seen.append(x + n)
        if len(seen) == 25:
            signal.raise_signal(signal.SIGINT)
        return {"loss": -seen[-1]}

    result = ww.solve(problem(loss))
    assert (result.status, result.interrupted, result.evaluations) == ("stopped", True, 25)
    assert result.best.metrics["loss"] == -max(seen)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_optimum_on_the_edge_is_a_warning():
    assert any("edge" in w and "n = 5" in w and "x =" not in w for w in ww.solve(problem()).warnings)


def test_a_mismatch_names_the_reason_and_what_would_fit():
    two = problem(objectives=[ww.minimize("loss"), ww.minimize("cost")])
    with pytest.raises(ww.InputError, match=r"at most 1 objective.*would fit: grid, nsga2 and nsga3"):
        ww.solve(two, algorithm="ga")
    with pytest.raises(ww.InputError, match="planner, and the problem is not sequential"):
        ww.solve(two, algorithm="sarsop")
    with pytest.raises(ww.InputError, match="did you mean 'time_limit'"):
        ww.solve(two, timelimit=1)


def test_another_algorithm_drops_the_files_options_and_the_same_keeps_them():
    small = problem(algorithm={"name": "ga", "population": 4, "generations": 2})
    assert ww.solve(small, algorithm="ga").evaluations <= 8 < ww.solve(small, algorithm="de").evaluations


def test_evaluate_needs_every_decision_and_only_warns_of_a_constraint():
    with pytest.raises(ww.InputError, match="needs a value for n"):
        ww.evaluate(problem(), set={"x": 0})
    result = ww.evaluate(problem(constraints=["cost <= 3"]), set={"x": 0, "n": 9})
    assert (result.status, result.best.feasible) == ("evaluated", False)
    assert any("outside" in w for w in result.warnings) and any("broken by 6" in w for w in result.warnings)


def test_a_search_cannot_leave_the_space():
    @attrs.frozen
    class Wild(Search):
        accepts: ClassVar = Accepts()

        def search(self, task, random):
            yield [(2.0, 1)]

    with pytest.raises(ww.InputError, match="no design of this study"):
        ww.solve(problem(), algorithm=Wild())


@attrs.frozen(kw_only=True)
class Lottery(Kind):
    """Every design is worth 0, and its figure is pure noise."""

    metrics: ClassVar = {"luck": Metric("")}
    methods: ClassVar = ("simulation",)
    needs_system: ClassVar = False
    ticket: int

    def evaluate(self, system, context: Context):
        luck = np.random.default_rng([context.seed, self.ticket]).normal()
        return Outcome(metrics={"luck": luck}, errors={"luck": 1.0}, method="simulation", provisional=not context.final)


def test_the_searchs_luck_does_not_flatter_the_answer():
    study = ww.Study(decisions={"t": ww.Integer(1, 60)}, problem=Lottery(ticket="=t"), objectives=[ww.maximize("luck")])
    results = [ww.solve(study, seed=seed, algorithm="grid") for seed in range(60)]
    assert np.mean([result.history[-1][1] for result in results]) > 2  # what the search saw
    assert abs(np.mean([result.best.metrics["luck"] for result in results])) < 4 / math.sqrt(60)
    assert {result.status for result in results} == {"converged"}


def test_a_simulated_constraint_holds_on_the_fresh_numbers(examples):
    study = attrs.evolve(ww.load(examples / "lining.yaml"), constraints=["unavailability <= 0.03"])
    result = ww.solve(study, method="simulation", set={"threshold": 9}, seed=2)
    assert result.best.feasible and 0.028 < result.best.metrics["unavailability"] <= 0.03


def test_a_result_is_strict_json_and_opens_whole(examples, tmp_path):
    result = ww.solve(ww.load(examples / "proof-test.yaml"))
    result.save(tmp_path / "result.json")
    again = ww.load_result(tmp_path / "result.json")
    assert again == result and again.study == result.study and str(again) == str(result)
    assert json.loads((tmp_path / "result.json").read_text())["bounds"]["lower"] == result.best.metrics["cost_rate"]
    assert result.to_frame().loc[0, "sensors"] == 3
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_the_time_limit_does_not_count_compilation():
    from numba.core import event

    from wearwise.runtime import clock
    from wearwise.runtime.compiled import jit

    seen = []

    class Watcher(event.Listener):
        def on_start(self, _):
            seen.append(clock.now())

        on_end = on_start

    with event.install_listener("numba:run_pass", Watcher()):
        assert jit(cache=False)(lambda x: x + 1)(1) == 2
    assert len(seen) > 5 and len(set(seen)) == 1 and clock.now() > seen[0]


def test_a_run_that_stops_says_how_many_designs_it_reached():
    few = problem(lambda n: {"loss": 1 / n}, decisions={"n": ww.Integer(1, 16)})
    assert not any("designs" in warning for warning in ww.solve(few).warnings)
    stopped = ww.solve(few, algorithm="grid", max_evaluations=3)
    assert any("after 3 of the 16 designs" in warning for warning in stopped.warnings)
