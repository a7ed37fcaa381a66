import ast
import importlib
import json
import os
import shutil
import subprocess
import sys
from typing import Annotated

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise import structures, testing
from wearwise.plugins import Outcome, Search
from wearwise.spec import registry

MODELS = {
    "gamma": {"shape": 0.5, "rate": 2, "time_exponent": 1.3, "failure_level": 4},
    "wiener": {"drift": 1, "volatility": 0.7, "failure_level": 4},
    "inverse-gaussian": {"mean": 1, "shape": 2, "time_exponent": 0.8, "failure_level": 4},
    "markov": {"states": {"new": 2, "worn": 1, "failed": 0}, "rates": {"new": {"worn": 1}, "worn": {"failed": 2}}},
    "weibull": {"shape": 2, "scale": 1e6},
    "exponential": {"mean": 0.01},
    "lognormal": {"mu": 1, "sigma": 0.5},
    "gompertz": {"shape": 0.01, "rate": 0.1},
    "log-logistic": {"shape": 2.5, "scale": 7},
    "chain": {"states": 2, "transitions": [[0.9, 0.1], [0, 1]]},
    "fixed": {"reliability": 0.9},
    "open-psa": {"unreliability": ["GLM", 0.01, 0.1, 2, ["system-mission-time"]]},
}
RULES = {
    "k-of-n": {"k": 2, "of": list("abc")},
    "table": {"of": list("ab"), "rows": [[1, 1, 2]], "default": 0},
    "network": {"source": "s", "sink": "t", "links": [{"from": "s", "to": "t", "via": name} for name in "ab"]},
}
KINDS = {
    "maintenance": ("blade", {}),
    "inspection-plan": ("flow-line", {}),
    "reliability": ("bridge", {}),
    "bi-level": ("pv-string", {"panels": 2}),
    "inspect-repair": ("hangers", {"years": 5}),
    "monitoring": ("monitoring-quality", {}),
}


@pytest.mark.parametrize("name", registry.names("models"))
def test_built_in_models(name):
    testing.check_model(registry.load("models", name)(**MODELS[name]))


@pytest.mark.parametrize("name", registry.names("rules"))
def test_built_in_rules(name):
    testing.check_rule(registry.load("rules", name)(**RULES.get(name, {"of": list("abc")})))


@pytest.mark.parametrize("name", registry.names("searches"))
def test_built_in_searches(name):
    testing.check_search(registry.load("searches", name)())


@pytest.mark.parametrize("name", registry.names("planners"))
def test_built_in_planners(name):
    testing.check_planner(registry.load("planners", name)())


@pytest.mark.parametrize("name", registry.names("kinds"))
def test_built_in_kinds(name, examples, tmp_path):
    if name == "pomdp":
        file = tmp_path / "two.pomdp"
        file.write_text(
            "discount: 0.9\nvalues: reward\nstates: 2\nactions: 1\nobservations: 1\n"
            "T: * uniform\nO: * uniform\nR: * : 0 : * : * 1"
        )
        testing.check_kind(ww.load(file))
    else:
        testing.check_kind(ww.load(examples / f"{KINDS[name][0]}.yaml", KINDS[name][1]))


def test_the_checks_catch_broken_contracts(examples):
    @attrs.frozen(kw_only=True)
    class Impossible(structures.Wear):
        """Its increments do not add up."""

        def exceedance(self, amount, age, span):
            return np.exp(-np.asarray(amount) / span) + 0 * np.asarray(age)

    @attrs.frozen(kw_only=True)
    class Greedy(structures.Group):
        """It looks at all cases at once."""

        def performance(self, levels):
            return levels.sum(axis=0) / (1 + levels.sum())

    @attrs.frozen(kw_only=True)
    class Boastful(Search):
        """It claims a proof."""

        def search(self, task, random):
            yield [task.at([0.1] * len(task.decisions))]
            return "exhausted"

    study = ww.load(examples / "pump-station.yaml")

    @attrs.frozen(kw_only=True)
    class Unseeded(type(study.problem)):
        """It has a memory."""

        def evaluate(self, system, context):
            context.memo["calls"] = context.memo.get("calls", 0) + 1
            return Outcome(metrics={"cost_rate": context.memo["calls"]})

    @attrs.frozen(kw_only=True)
    class Mute(structures.Weibull):
        """It does not say what its key means."""

        extra: Annotated[float, 1] = 0

    for check, plugin, cause in [
        (testing.check_model, Impossible(failure_level=3), "do not add up"),
        (testing.check_model, Mute(shape=1, scale=1), "no description"),
        (testing.check_rule, Greedy(of=["a"]), "other cases"),
        (testing.check_search, Boastful(), "optimal"),
        (testing.check_kind, attrs.evolve(study, problem=Unseeded()), "other metrics"),
    ]:
        with pytest.raises(AssertionError, match=cause):
            check(plugin)


def python(folder, *words):
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    return subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, env=environment, cwd=folder
    )


@pytest.fixture(scope="module")
def installed(examples, tmp_path_factory):
    source, target = tmp_path_factory.mktemp("source") / "plugin", tmp_path_factory.mktemp("site")
    shutil.copytree(examples / "plugin", source)
    done = python(
        target, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", target, source
    )
    assert done.returncode == 0, done.stderr
    return source, target


def test_the_example_package_installs_and_passes_its_checks(installed):
    source, target = installed
    done = python(target, "-m", "pytest", "-q", "--import-mode=importlib", source / "test_plugins.py")
    assert "5 passed" in done.stdout, done.stdout


def test_the_example_plugins_work_by_name(installed):
    source, target = installed
    solved = python(target, "-m", "wearwise", "solve", source / "spares.yaml", "--json", "--report", "spares.html")
    assert json.loads(solved.stdout)["solutions"][0]["decisions"] == {"stock": 7}  # P(Poisson(2) >= 7) = 0.0045
    assert "Shortage against stock" in (target / "spares.html").read_text("utf-8")
    run = ["-m", "wearwise", "evaluate", source / "impellers.yaml", "--paths", 3000, "-o", "r.json", "--workers", 2]
    assert python(target, *run).returncode == 0
    assert python(target, "-m", "wearwise", "verify", "r.json", "--paths", 1000).returncode == 0
    (target / "m.pomdp").write_text(
        "discount: 0.5\nvalues: reward\nstates: 1\nactions: 2\nobservations: 1\n"
        "T: * uniform\nO: * uniform\nR: 1 : * : * : * 3"
    )
    planned = json.loads(python(target, "-m", "wearwise", "solve", "m.pomdp", "--algorithm", "blind", "--json").stdout)
    assert (planned["algorithm"], planned["bounds"]) == ("blind", {"lower": 6})


def test_the_example_package_uses_public_names_only(examples):
    public = ("wearwise", "wearwise.plugins", "wearwise.structures", "wearwise.planning")
    nodes = [
        node
        for path in (examples / "plugin" / "wearwise_example").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("wearwise")]
    assert imports
    for node in imports:
        assert node.module in public and {alias.name for alias in node.names} <= set(
            importlib.import_module(node.module).__all__
        )


def test_a_broken_plugin_stops_only_the_study_that_names_it(examples, tmp_path):
    (tmp_path / "faulty.py").write_text("raise RuntimeError('no licence server')")
    (info := tmp_path / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[wearwise.searches]\nannealing = faulty:A\ngrid = faulty:B\nodd = json:loads\n"
        "[wearwise.models]\nrust = faulty:C\n"
    )
    solve = ["-m", "wearwise", "solve", examples / "proof-test.yaml", "--algorithm"]
    assert python(tmp_path, *solve, "grid").returncode == python(tmp_path, *solve, "auto").returncode == 0
    for name, cause in (("annealing", "no licence server"), ("odd", "attrs class")):
        done = python(tmp_path, *solve, name)
        assert done.returncode == 2 and "package faulty is broken" in done.stderr and cause in done.stderr
    assert "no licence server" in python(tmp_path, "-m", "wearwise", "list").stdout
    assert python(tmp_path, "-m", "wearwise", "schema").returncode == 0
