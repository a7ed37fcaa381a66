import json

import attrs
import pytest

import wearwise as ww
from wearwise.planning import Context
from wearwise.problems.pomdp import Pomdp

CHOICE = """\
discount: {discount}
values: {values}
states: here
actions: cheap dear
observations: nothing
T: * identity
O: * uniform
R: cheap : * : * : * 1
R: dear : * : * : * 3
"""


@pytest.fixture
def write(tmp_path):
    def make(discount=0.5, values="reward"):
        (path := tmp_path / "choice.POMDP").write_text(CHOICE.format(discount=discount, values=values))
        return path

    return make


@pytest.mark.parametrize(("values", "best", "action"), [("reward", 6, "dear"), ("cost", 2, "cheap")])
def test_a_cost_is_minimised_and_a_reward_maximised(write, values, best, action):
    result = ww.solve(ww.load(write(values=values)))
    assert result.status == "optimal"
    assert (result.best.metrics["value"], result.bounds.lower, result.bounds.upper) == pytest.approx(
        [best] * 3, rel=1e-3
    )
    assert action in result.best.summary


def test_a_discount_of_one_asks_for_a_horizon(write, cli):
    refused = cli("solve", path := write(discount=1))
    assert refused.status == 2
    assert refused.err.startswith(f"{path}:1: ") and "--set horizon=" in refused.err
    for setting, value in (("horizon=7", 21), ("discount=0.25", 4)):
        assert json.loads(cli("solve", path, "--set", setting, "--json").out)["bounds"]["upper"] == pytest.approx(
            value, 1e-3
        )


def test_a_saved_result_stands_without_its_file(write, tmp_path):
    from wearwise.study.job import Job

    ww.solve(ww.load(path := write(values="cost"), {"horizon": 3})).save(tmp_path / "result.json")
    path.unlink()
    result = ww.load_result(tmp_path / "result.json")
    _, kind = (job := Job(result.study)).fitted({}, job.scenarios[0])
    assert kind.simulate(None, result.best, Context(paths=10)).metrics["value"] == pytest.approx(1.75)


def test_qmdp_reports_one_bound_and_a_simulated_value(write, cli):
    document = json.loads(cli("solve", write(values="cost"), "--algorithm", "qmdp", "--json").out)
    (solution,) = document["solutions"]
    assert solution["bounds"] == {"lower": pytest.approx(2)}
    assert solution["method"] == "simulation" and document["status"] != "optimal"
    assert solution["metrics"]["value"] == pytest.approx(2, abs=4 * solution["errors"]["value"])


@pytest.mark.parametrize(
    ("name", "settings", "metric"),
    [("pv-string", ["--set", "panels=2"], "profit"), ("monitoring-quality", ["--set", "interval=6"], "total_cost")],
)
def test_an_exported_study_has_the_same_value(cli, examples, tmp_path, name, settings, metric):
    assert cli("export", examples / f"{name}.yaml", *settings, "-o", tmp_path / "out.pomdp").status == 0
    own, reread = (
        json.loads(cli("solve", *words, "--option", "precision=0.001", "--json").out)["solutions"][0]["metrics"]
        for words in ([examples / f"{name}.yaml", *settings], [tmp_path / "out.pomdp"])
    )
    assert reread["value"] == pytest.approx(own[metric], abs=0.001)


def test_export_needs_one_design(cli, examples, tmp_path):
    refused = cli("export", examples / "monitoring-quality.yaml", "-o", tmp_path / "out.pomdp")
    assert refused.status == 2 and "fix interval with --set" in refused.err


def test_a_key_that_is_added_later_is_refused():
    @attrs.frozen(kw_only=True)
    class Later(Pomdp):
        risk_aversion: float = 0.0

    text = "discount: 0.9 states: 2 actions: wait T: wait identity"
    assert not list(Later(model=text).misfits(None))
    with pytest.raises(ww.InputError, match="does not take risk_aversion"):
        ww.evaluate(ww.Study(problem=Later(model=text, risk_aversion=1)))


MACHINE = """\
discount: 0.9
values: cost
states: good bad
actions: run mend
T: run : good : good : 0.8
T: run : good : bad : 0.2
T: run : bad : bad : 1
T: mend : * : good 1
R: run : bad : * : 10
R: mend : * : * 4
"""


@pytest.mark.parametrize("horizon", [None, 1, 3])
def test_an_mdp_has_the_values_of_value_iteration_from_its_first_state_on(tmp_path, horizon):
    good = bad = 0.0
    for _ in range(horizon or 500):
        mend = 4 + 0.9 * good
        good, bad = min(0.9 * (0.8 * good + 0.2 * bad), mend), min(10 + 0.9 * bad, mend)
    (path := tmp_path / "machine.mdp").write_text(MACHINE)
    result = ww.solve(ww.load(path, {"horizon": horizon}))
    assert result.best.metrics["value"] == pytest.approx((good + bad) / 2, rel=2e-3)
    assert [tuple(row) for row in result.best.tables[0].rows] == [("good", 0.5, "run"), ("bad", 0.5, "mend")]
    path.write_text(MACHINE.replace("actions:", "start: bad\nactions:"))
    assert ww.solve(ww.load(path, {"horizon": horizon})).best.metrics["value"] == pytest.approx(bad, rel=2e-3)
