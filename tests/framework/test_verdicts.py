"""verify's three verdicts."""

import json

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise.analysis.verdicts import verdict

SHAFT = ww.Study(
    system={"components": {"shaft": {"model": "gamma", "shape": 0.6, "rate": 4, "failure_level": 8}}},
    problem={
        "kind": "maintenance",
        "inspection": {"interval": 7, "stages": [{"cost": 300}]},
        "preventive": {"threshold": 5.2, "cost": 8000},
        "corrective": {"cost": 50000},
        "splitting": "never",
    },
)


def altered(result, **factors):
    metrics = {name: value * factors.get(name, 1) for name, value in result.best.metrics.items()}
    return attrs.evolve(result, solutions=[attrs.evolve(result.best, metrics=metrics)])


def test_a_right_claim_is_not_rejected_where_no_failure_is_drawn():
    claim = ww.evaluate(SHAFT)
    checks = [ww.verify(claim, paths=300, seed=seed) for seed in range(40)]
    assert any(check.best.metrics["failure_rate"] == 0 for check in checks)
    assert {check.verdicts["failure_rate"] for check in checks} == {"not checked"}
    assert not any(check.disagreements for check in checks)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_probability_that_is_far_off_is_never_agreed_with(factor):
    claim = altered(ww.evaluate(SHAFT), failure_rate=factor)
    assert ww.verify(claim, paths=5).verdicts["failure_rate"] != "agrees"
    assert ww.verify(claim, paths=10_000).verdicts["failure_rate"] == "disagrees"


def test_what_is_not_checked_is_said_and_is_no_failure(cli, tmp_path):
    ww.evaluate(SHAFT).save(path := tmp_path / "shaft.json")
    done = cli("verify", path, "--paths", 1000)
    assert done.status == 0 and "could not check failure_rate" in " ".join(done.out.split())
    verdicts = json.loads(cli("verify", path, "--paths", 1000, "--json").out)["verdicts"]
    assert (verdicts["cost_rate"], verdicts["failure_rate"]) == ("agrees", "not checked")
    assert "not checked" in cli("verify", path, "--paths", 2).out.split("The claim is")[1]


def test_the_second_simulator_finds_its_own_way_into_the_long_run():
    """A unit's first lives are mostly short, so a brief warm-up gives a figure that is far too high."""
    study = ww.Study(
        system={
            "components": {"card": {"model": "lognormal", "mu": 4, "sigma": 2, "count": 2}},
            "blocks": {"rack": {"rule": "series", "of": ["card"]}},
        },
        problem={"kind": "maintenance", "corrective": {"duration": 5}},
    )
    claim = ww.evaluate(study, method="simulation")
    assert ww.verify(claim).verdicts["unavailability"] == "agrees"
    assert ww.verify(altered(claim, unavailability=1.3)).verdicts["unavailability"] == "disagrees"


@pytest.mark.parametrize("expected", [0.01, 0.3, 3, 8, 30])
@pytest.mark.parametrize("baseline", [0, 1000])
def test_a_poisson_count_is_seldom_held_against_its_own_mean(expected, baseline):
    claim = ww.Solution(decisions={}, metrics={"x": baseline + expected})
    counts, repeats = np.unique(np.random.default_rng(1).poisson(expected, 100_000), return_counts=True)
    found = [
        ww.Solution(decisions={}, metrics={"x": baseline + n}, errors={"x": (n + 2) ** 0.5}, limits={"x": 0.0})
        for n in counts.tolist()
    ]
    assert repeats[[verdict(claim, each, "x") == "disagrees" for each in found]].sum() < 20


def test_a_table_with_a_short_row_is_refused(cli, tmp_path):
    document = ww.evaluate(SHAFT).saved()
    document["solutions"][0]["tables"] = [{"title": "t", "columns": ["a", "b"], "rows": [[1]]}]
    (path := tmp_path / "r.json").write_text(json.dumps(document))
    done = cli("report", path, "-o", tmp_path / "r.html")
    assert done.status == 2 and "expected a cell for each of 2 columns" in done.err
