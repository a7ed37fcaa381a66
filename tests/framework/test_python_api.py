"""The keywords of solve and its siblings, the way from an answer to its presenter, and the caches of frozen specs."""

import inspect
import pickle
import subprocess
import sys

import attrs
import pytest

import wearwise as ww
from wearwise.plugins import Kind, Metric, Outcome
from wearwise.run.settings import Options
from wearwise.spec import registry
from wearwise.spec.binding import bind
from wearwise.structures import Weibull
from wearwise.study.job import Job

PROBLEM = ww.Problem(
    parameters={"a": 1},
    decisions={"n": ww.Integer(1, 3)},
    evaluate=lambda n, a: {"cost": a * n},
    objectives=[ww.minimize("cost")],
)
ARGUMENTS = {
    ww.solve: (PROBLEM,),
    ww.evaluate: (PROBLEM,),
    ww.compare: (PROBLEM,),
    ww.sweep: (PROBLEM, {"a": [1, 2]}),
}


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


@pytest.mark.parametrize("function", ARGUMENTS)
def test_a_signature_shows_every_option(function):
    assert keywords_of(function) == list(Options.__annotations__)


@pytest.mark.parametrize("function", [*ARGUMENTS, ww.verify])
def test_every_keyword_is_handed_on(function, monkeypatch):
    def configure(study, given):
        raise LookupError(given)

    arguments = ARGUMENTS.get(function) or (ww.solve(PROBLEM),)
    monkeypatch.setattr(sys.modules[function.__module__], "configure", configure)
    keywords = {name: object() for name in keywords_of(function)}
    with pytest.raises(LookupError) as caught:
        function(*arguments, **keywords)
    assert caught.value.args == (keywords,)


@pytest.mark.parametrize("function", ARGUMENTS)
def test_an_unknown_keyword_is_refused_with_the_nearest_name(function):
    with pytest.raises(ww.InputError, match="unknown option 'sead'; did you mean 'seed'"):
        function(*ARGUMENTS[function], sead=None)


@pytest.mark.parametrize("name", sorted(set(Options.__annotations__) - set(keywords_of(ww.verify))))
def test_verify_refuses_the_options_that_it_has_no_use_for(name):
    with pytest.raises(ww.InputError, match=f"verify has no use for {name}"):
        ww.verify(ww.solve(PROBLEM), **{name: None})


def test_a_result_is_plain_data_until_it_is_shown(tmp_path):
    (tmp_path / "result").write_bytes(pickle.dumps(attrs.evolve(ww.solve(PROBLEM), origin=None)))
    program = (
        "import pathlib, pickle, sys\n"
        "result = pickle.loads(pathlib.Path('result').read_bytes())\n"
        "result.save('result.json')\n"
        "assert 'wearwise.presentation' not in sys.modules\n"
        "result.to_csv('result.csv')\n"
        "print(result, result._repr_html_())\n"
    )
    shown = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Proved optimal" in shown.stdout and "<table>" in shown.stdout
    assert (tmp_path / "result.csv").read_text().split() == ["n,cost,feasible", "1,1.0,true"]


def test_binding_remembers_its_copies_and_leaves_the_spec_as_it_was():
    model = Weibull(shape="=shape", scale=10)
    before = hash(model)
    bound = bind(model, {"shape": 2})
    assert bound == Weibull(shape=2, scale=10) and bind(model, {"shape": 2}) is bound
    assert hash(model) == before and model == Weibull(shape="=shape", scale=10)
    assert bind(attrs.evolve(model, scale=20), {"shape": 2}).scale == 20
    assert bind(pickle.loads(pickle.dumps(model)), {"shape": 3}) == Weibull(shape=3, scale=10)


def test_a_kind_is_checked_once_against_each_system():
    checked = []

    @attrs.frozen(kw_only=True)
    class Counting(Kind):
        metrics = {"one": Metric("1.")}  # noqa: RUF012

        def misfits(self, system):
            checked.append(system.components["pump"].scale)
            return ()

        def evaluate(self, system, context):
            return Outcome(metrics={"one": 1})

    system = {"components": {"pump": {"model": "weibull", "shape": 2, "scale": "=scale"}}}
    job = Job(ww.Study(decisions={"scale": ww.Real(1, 9)}, system=system, problem=Counting()))
    checked.clear()
    for scale in (2.0, 2.0, 3.0):
        job.fitted({"scale": scale}, job.scenarios[0])
    assert checked == [2, 3]


def test_a_class_is_built_in_by_its_registration_and_not_by_its_module():
    maintenance = registry.load("kinds", "maintenance")
    lookalike = type(maintenance.__name__, (maintenance,), {"__module__": maintenance.__module__})
    assert registry.is_built_in(maintenance) and not registry.is_built_in(lookalike)
