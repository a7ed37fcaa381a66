"""The chain model, arrays in files, other models in steps, and what is refused."""

import math

import numpy as np
import pytest

import wearwise as ww

MOVES = [[0.9, 0.1], [0.0, 1.0]]
NEVER = {"interval": 999, "inspected": 1, "repair_at": 1}
STUDY = """system:
  components:
    seal:
      model: chain
      states: 2
      transitions: {transitions}
      initial: {initial}
problem: {{kind: inspect-repair, horizon: 3, downtime_cost: 100, interval: 9, inspected: 1, repair_at: 2}}
"""


@pytest.fixture
def written(tmp_path):
    np.savez(tmp_path / "a.npz", moves=MOVES, new=[1, 0], objects=np.array([{}], object), words=["a"])
    (tmp_path / "moves.csv").write_text("0.9,0.1\n0,1\n\n0.5,0.5\n0,1\n")
    (tmp_path / "new.csv").write_text("1\n0\n")
    (tmp_path / "header.csv").write_text("up,down\n0.9,0.1\n0,1\n")
    (tmp_path / "damaged.npz").write_text("no archive")

    def write(transitions, initial="null"):
        (tmp_path / "study.yaml").write_text(STUDY.format(transitions=transitions, initial=initial))
        return tmp_path / "study.yaml"

    return write


def study_of(model, count=None, **problem):
    blocks = {"all": {"rule": "k-of-n", "k": count - 1, "of": ["unit"]}} if count else {}
    return ww.Study(
        system={"components": {"unit": model | {"count": count}}, "blocks": blocks},
        problem={"kind": "inspect-repair", "horizon": 6, "downtime_cost": 100, **problem},
        objectives=[ww.minimize("total_cost")],
    )


@pytest.mark.parametrize(
    ("transitions", "initial", "cost"),
    [
        ("{file: a.npz, key: moves}", "{file: a.npz, key: new}", 10 + 19),
        ("{file: moves.csv}", "{file: new.csv}", 10 + 55),
        ("[[=1 - 0.1, 0.1], [0, 1]]", "[0.5, 0.5]", 50 + 55 + 59.5),
    ],
)
def test_arrays_are_read_beside_the_study_and_saved_in_the_result(written, tmp_path, transitions, initial, cost):
    result = ww.evaluate(ww.load(written(transitions, initial)), paths=10)
    assert result.best.metrics["total_cost"] == pytest.approx(cost)
    result.save(tmp_path / "result.json")
    for file in (*tmp_path.glob("*.csv"), *tmp_path.glob("*.npz")):
        file.unlink()
    assert ww.evaluate(ww.load_result(tmp_path / "result.json").study, paths=10).best.metrics == result.best.metrics


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        ("[[0.9, 0.2], [0, 1]]", r"transitions\[0\]: the chances must sum to 1, and these sum to 1.1"),
        ("[[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "there are 2 states, so expected 2 by 2 chances, got 3 by 3"),
        ("[[1, 0], [1]]", r"transitions\[1\]: expected 2 entries"),
        ("[1, 0]", "expected a matrix or a list of matrices"),
        ("[[1.5, -0.5], [0, 1]]", "expected a number from 0 to 1, got 1.5"),
        ("{file: b.npz, key: moves}", "there is no file .*b.npz"),
        ("{file: a.npz, key: move}", "unknown array 'move'; did you mean 'moves'"),
        ("{file: a.npz}", "say which with key: moves, new"),
        ("{file: a.npz, key: objects}", "is pickled"),
        ("{file: a.npz, key: words}", "real numbers"),
        ("{file: a.npz, kye: moves}", "unknown key 'kye'"),
        ("{file: damaged.npz}", "cannot be read as .npz"),
        ("{file: header.csv}", "line 1 of .* is not all numbers"),
        ("{file: moves.csv, key: moves}", "takes no key"),
        ("{file: study.yaml}", "ends in .npz or .csv"),
    ],
)
def test_a_bad_array_gets_its_line_and_its_cause(written, transitions, message):
    with pytest.raises(ww.InputError, match=f"study.yaml:6: .*{message}"):
        ww.load(written(transitions))


CHAIN = {"model": "chain", "states": 2, "transitions": MOVES}
GAMMA = {"model": "gamma", "shape": 1.5, "rate": 1, "failure_level": 10}
RECOVERING = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 0.2}, "down": {"up": 0.5}}}


@pytest.mark.parametrize(
    ("model", "problem", "message"),
    [
        (CHAIN | {"age": 2}, {}, "does not take component.age"),
        (CHAIN, {"bands": 4}, "nothing to cut into bands"),
        (CHAIN, {"horizon": None}, "with no horizon, the discount"),
        (CHAIN, {"interval": 2}, "needs inspected and repair_at too"),
        (CHAIN, NEVER | {"repair_at": 3}, "only 2 readings"),
        (CHAIN, {"inspection": {"confusion": [[1], [1], [1]]}}, "has 2 states, and the confusion matrix has 3 rows"),
        (CHAIN, {"inspection": {"confusion": [[0.5, 0.4], [0, 1]]}}, "sum to 0.9"),
        (CHAIN, {"repair": {"outcome": {"2": {"new": 1}}}}, "unknown state 'new'"),
        (CHAIN, {"overrides": {"unti": {}}}, "did you mean 'unit'"),
        (GAMMA, {"bands": 4}, "give the length of a step"),
        (GAMMA, {"time_step": 1}, "how many bands"),
        (GAMMA, {"time_step": 1, "bands": 2, "repair": {"outcome": {"failed": {"failed": 1}}}}, "always sets to 0"),
        (RECOVERING, {"time_step": 1, "failure_cost": 5}, "unit can recover"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, problem, message):
    with pytest.raises(ww.InputError, match=message):
        ww.evaluate(study_of(model, **problem))


@pytest.mark.parametrize("problem", [{"kind": "reliability", "time": 2}, {"kind": "maintenance", "horizon": 2}])
def test_other_kinds_refuse_a_chain(problem):
    with pytest.raises(ww.InputError):
        ww.evaluate(ww.Study(system={"components": {"unit": CHAIN}}, problem=problem))


@pytest.mark.parametrize(
    "model",
    [
        {"model": "weibull", "shape": 2.5, "scale": 6},
        {"model": "exponential", "rate": 0.1},
        {"model": "fixed", "reliability": 0.9},
        RECOVERING,
        GAMMA | {"time_exponent": 1.2},
        {"model": "wiener", "drift": 1.2, "volatility": 1.5, "failure_level": 10},
    ],
)
def test_a_model_in_steps_keeps_its_law(model):
    study = study_of(model, time_step=1.5, bands=5 if "failure_level" in model else None, **NEVER)
    unit = study.system.components["unit"]
    exact = 100 * math.fsum(unit.probabilities(1.5 * step)[-1] for step in range(6))
    result = ww.evaluate(study, paths=10)
    assert result.best.metrics["total_cost"] == pytest.approx(exact, rel=2e-3)
    assert ww.verify(result, paths=5000).verdicts == {"total_cost": "agrees"}


def test_a_policy_for_banded_wear_holds_on_the_continuous_process():
    work = {"inspection": {"cost": 1, "accuracy": 0.9}, "repair": {"cost": 10}}
    study = study_of(GAMMA, count=6, horizon=10, time_step=1, bands=8, failure_cost=300, **work)
    result = ww.solve(study, options={"effort": 0.3, "plans": 6}, paths=500)
    assert result.algorithm == "decomposition" and 0 < result.bounds.lower < result.best.metrics["total_cost"]
    assert ww.verify(result, paths=2000).verdicts == {"total_cost": "agrees"}


def test_a_network_with_wear_in_it_is_down_as_often_as_the_reliability_kind_says():
    links = [("s", "x", "a"), ("s", "y", "b"), ("x", "y", "c"), ("x", "t", "d"), ("y", "t", "e")]
    components = {name: {"model": "weibull", "shape": 2, "scale": 4, "capacity": 2} for name in "abcd"} | {"e": GAMMA}
    bridge = {"rule": "network", "source": "s", "sink": "t"}
    bridge["links"] = [dict(zip(("from", "to", "via"), link, strict=True)) for link in links]
    system = {"components": components, "blocks": {"bridge": bridge}}
    problem = {"kind": "inspect-repair", "horizon": 3, "time_step": 1, "bands": 9, "failure_cost": 1, "demand": 3}
    ours = ww.evaluate(ww.Study(system=system, problem=problem | NEVER), paths=10)
    theirs = ww.evaluate(ww.Study(system=system, problem={"kind": "reliability", "time": 3, "demand": 3}))
    assert ours.best.metrics["total_cost"] == pytest.approx(1 - theirs.best.metrics["reliability"], rel=1e-3)
