import json
import math

import attrs
import pytest

import wearwise as ww
from wearwise.analysis import load_saved

VALVES = {"share": 0.858, "residual": 0.603, "shrink": 0.702, "exponent": 0.513, "threshold": 4.768}


def test_compare_sets_the_optimum_beside_run_to_failure(examples, tmp_path):
    comparison = ww.compare(ww.load(examples / "age-replacement.yaml"))
    never, best = (comparison.policies[name].metrics["cost_rate"] for name in ("run-to-failure", "optimal"))
    assert never == pytest.approx(5 / (1000 * math.gamma(1.4)))
    assert comparison.savings["run-to-failure"].share == pytest.approx(1 - best / never)
    comparison.save(tmp_path / "c.json")
    again = load_saved(tmp_path / "c.json")
    assert again == comparison and str(again) == str(comparison)
    assert list(comparison.to_frame()["policy"]) == ["optimal", "run-to-failure", "block-replacement"]


def test_each_usual_policy_is_at_its_own_best(examples):
    study = ww.load(examples / "blade.yaml", {"threshold": 16, "quick_inspections": 5})
    policies = ww.compare(study).policies
    assert list(policies) == ["optimal", "run-to-failure", "exact-only", "quick-only"]
    for name, count in (("exact-only", 0), ("quick-only", 1000)):
        direct = ww.solve(study, set={"quick_inspections": count}).best
        assert policies[name].metrics["cost_rate"] == pytest.approx(direct.metrics["cost_rate"], rel=1e-5)
        assert "quick_inspections" not in policies[name].decisions


def test_fronts_are_compared_at_no_loss_in_the_other_objective(examples):
    study = ww.load(examples / "safety-valves.yaml")
    comparison = ww.compare(study, options={"population": 12, "generations": 6}, paths=500)
    assert set(comparison.fronts) == {"optimal", "run-to-failure", "periodic"}
    knee = comparison.policies["periodic"]
    assert set(knee.decisions) == {"share", "residual", "threshold"}
    rivals = [s.objectives[1] for s in comparison.fronts["optimal"] if s.objectives[0] <= knee.objectives[0]]
    ours = comparison.policies["optimal"].objectives
    beaten = all(mine <= theirs for mine, theirs in zip(ours, knee.objectives, strict=True))
    assert comparison.savings["periodic"].amount == pytest.approx(
        knee.objectives[1] - (ours[1] if beaten else min(rivals))
    )
    assert any("does not beat periodic" in warning for warning in comparison.warnings) == (not beaten)
    idle = comparison.policies["run-to-failure"].objectives
    assert comparison.savings["run-to-failure"].amount == pytest.approx(idle[1] - ours[1])


def test_a_usual_policy_that_wins_is_told(examples):
    comparison = ww.compare(ww.load(examples / "age-replacement.yaml", {"shape": 1}))
    assert comparison.savings["run-to-failure"].amount < 0
    assert any("run-to-failure does better" in warning for warning in comparison.warnings)


@pytest.mark.parametrize("across", ["regret", "mean", "worst"])
def test_compare_has_each_scenarios_own_plan(examples, across):
    study = ww.load(examples / "age-replacement.yaml")
    scenarios = {"short": {"scale": 600}, "long": {"scale": 1500}}
    comparison = ww.compare(attrs.evolve(study, scenarios=scenarios, objectives=[ww.minimize("cost_rate", across)]))
    for name, scenario in scenarios.items():
        assert comparison.policies[f"best for {name}"].decisions["age"] == pytest.approx(
            0.493047 * scenario["scale"], 1e-4
        )
    assert all(saving.amount > -1e-12 for saving in comparison.savings.values())
    if across == "regret":  # measured from the same optima as the optimum's own regret
        regret = (5 / math.gamma(1.4) - 3.46204274) / 600
        assert comparison.policies["run-to-failure"].metrics["max_regret"] == pytest.approx(regret, rel=1e-5)


def bowl():
    return ww.Problem(
        parameters={"a": 0, "b": 0},
        decisions={"x": ww.Real(0, 4, step=0.5)},
        evaluate=lambda x, a, b: {"loss": (x - a) ** 2 + b},
        objectives=[ww.minimize("loss")],
    )


def test_sweep_over_two_names(tmp_path):
    swept = ww.sweep(bowl(), {"a": [1, 3], "b": [0, 10, 20]})
    assert [(run.best.decisions["x"], run.best.metrics["loss"]) for run in swept.runs] == [
        (a, b) for a in (1, 3) for b in (0, 10, 20)
    ]
    assert swept.points[1] == {"a": 1, "b": 10} and len(swept.to_frame()) == 6
    swept.save(tmp_path / "s.json")
    assert load_saved(tmp_path / "s.json") == swept


def test_cross_is_the_cost_of_a_wrong_value():
    swept = ww.sweep(bowl(), {"a": [1, 2, 4]}, cross=True)
    assert [[cell.metrics["loss"] for cell in row] for row in swept.cross] == [[0, 1, 9], [1, 0, 4], [9, 4, 0]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "nois=1,2"], "did you mean 'noise'"),
        (["--vary", "noise=1,-2"], "with noise = -2"),
        (["--vary", "noise=1,2", "--set", "noise=1"], "also given by --set"),
        (["--vary", "interval=1,2", "--cross"], "is a decision"),
        (["--vary", "noise=1", "--vary", "interval=2", "--vary", "threshold=3"], "one or two"),
    ],
)
def test_bad_sweeps(cli, examples, words, cause):
    done = cli("sweep", examples / "blade.yaml", *words)
    assert done.status == 2 and cause in done.err


def test_a_study_without_objectives_is_swept_by_evaluation(cli, examples):
    runs = json.loads(cli("sweep", examples / "pump-station.yaml", "--vary", "horizon=100,null", "--json").out)["runs"]
    assert [run["solutions"][0]["method"] for run in runs] == ["simulation", "exact"]


@pytest.mark.parametrize(
    ("name", "design", "metric"),
    [
        ("lining", {"interval": 4.6, "threshold": 9.1}, "cost_rate"),
        ("safety-valves", VALVES, "total_cost"),
        ("pump-station", {}, "corrective_cost_rate"),
    ],
)
def test_verify_accepts_a_true_claim_and_catches_an_altered_one(cli, examples, tmp_path, name, design, metric):
    ww.evaluate(ww.load(examples / f"{name}.yaml", design)).save(path := tmp_path / "r.json")
    done = cli("verify", path, "--json")
    document = json.loads(done.out)
    assert done.status == 0 and document["solutions"][0]["errors"][metric] > 0
    assert document["claimed"]["metrics"][metric] != document["solutions"][0]["metrics"][metric]
    saved = json.loads(path.read_text())
    saved["solutions"][0]["metrics"][metric] *= 0.98
    path.write_text(json.dumps(saved))
    done = cli("verify", path)
    assert done.status == 4 and f"disagrees with the claim on {metric}." in done.out


def test_verify_checks_each_scenario(examples):
    study = ww.load(examples / "age-replacement.yaml")
    scenarios = {"short": {"scale": 600}, "long": {"scale": 1500}}
    result = ww.solve(attrs.evolve(study, scenarios=scenarios, objectives=[ww.minimize("cost_rate", "regret")]))
    assert ww.verify(result).disagreements == ()
    wrong = {**result.best.scenarios, "long": {**result.best.scenarios["long"], "cost_rate": 0.001}}
    altered = attrs.evolve(result, solutions=[attrs.evolve(result.best, scenarios=wrong)])
    assert ww.verify(altered).disagreements == ("cost_rate in long",)


def test_a_rival_that_is_cut_short_starts_from_the_optimum_and_is_marked(examples):
    comparison = ww.compare(ww.load(examples / "blade.yaml"), max_evaluations=1)
    optimal, rival = comparison.policies["optimal"], comparison.policies["exact-only"]
    assert rival.decisions == {name: optimal.decisions[name] for name in ("interval", "threshold")}
    assert any(warning.startswith("exact-only: A budget ran out") for warning in comparison.warnings)
