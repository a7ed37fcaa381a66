"""Decisions that do not interact are searched apart, and the result is that of one search of them all."""

import itertools

import attrs
import pytest

import wearwise as ww
from wearwise.contracts.search import Search
from wearwise.run.parts import parts_of
from wearwise.study.job import Job

NAMES = ("a", "b", "c")
AGES = {"choice": [20, 35, 50, 80]}
SCENARIOS = {"mild": {"wear": 1.6}, "harsh": {"wear": 4, "weight": 2}}


def fleet(decision=AGES, objective=None, problem=None, in_series=False, **sections):
    components = {
        name: {"model": "weibull", "shape": "=wear", "scale": 20 + 40 * count, "count": count}
        for count, name in enumerate(NAMES, 1)
    }
    overrides = {name: {"preventive": {"age": f"=age_{name}", "cost": 2}} for name in NAMES}
    return ww.Study(
        parameters={"wear": 2.5, "days": 365},
        decisions={f"age_{name}": decision for name in NAMES},
        system={"components": components, "blocks": {"all": {"rule": "series", "of": NAMES}} if in_series else {}},
        problem={"kind": "maintenance", "corrective": {"cost": 20}, "overrides": overrides, **(problem or {})},
        objectives=[objective or ww.minimize("cost_rate")],
        **sections,
    )


def groups(study):
    return [list(part.job.free) for part in parts_of(Job(study))]


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"objective": ww.maximize("1000 - days * cost_rate")},
        {"objective": ww.minimize("cost_rate", across="mean"), "scenarios": SCENARIOS},
        {"constraints": ["age_a >= age_c + 10"]},
        {"problem": {"crews": {"own": {"size": 2, "of": ["b"], "cost_rate": 1}}}},
    ],
)
def test_the_optimum_and_its_proof_are_those_of_one_search(sections):
    apart, whole = (ww.solve(fleet(in_series=each, **sections), algorithm="grid") for each in (False, True))
    assert (apart.searched_apart > 1, whole.searched_apart) == (True, 0)
    assert (apart.status, apart.best.decisions) == ("optimal", whole.best.decisions)
    assert [apart.bounds.lower, apart.bounds.upper] == pytest.approx([whole.bounds.lower, whole.bounds.upper])
    assert apart.history[-1][1] == pytest.approx(whole.best.objectives[0])
    first = ww.evaluate(fleet(**sections), set={f"age_{name}": 20 for name in NAMES}).best
    assert not first.feasible or apart.history[0][1] == pytest.approx(first.objectives[0])
    assert apart.evaluations < whole.evaluations


@pytest.mark.parametrize(
    "sections",
    [
        {"objective": ww.minimize("cost_rate", across="worst"), "scenarios": SCENARIOS},
        {"objective": ww.minimize("cost_rate", across="regret"), "scenarios": SCENARIOS},
        {"objective": ww.minimize("abs(cost_rate - 1)")},
        {"objective": ww.minimize("cost_rate * preventive_cost_rate")},
        {"objective": ww.minimize("1 / cost_rate")},
        {"objective": ww.minimize("cost_rate * age_a")},
        {"constraints": ["preventive_cost_rate <= 0.1"]},
        {"constraints": ["age_a + age_b + age_c <= 100"]},
        {"problem": {"setup_cost": "=days"}},
        {"problem": {"crews": {"own": {"size": 1}}}},
        {"problem": {"horizon": "=10 * age_a"}},
    ],
)
def test_what_ties_the_decisions_keeps_them_in_one_search(sections):
    assert groups(fleet(**sections)) == []


def test_a_shared_crew_ties_only_its_members_and_a_fixed_decision_nothing():
    study = fleet(problem={"crews": {"own": {"size": 1, "of": ["a", "c"]}}})
    assert groups(study) == [["age_a", "age_c"], ["age_b"]]
    assert groups(study.with_values({"age_b": 35})) == [["age_a", "age_c"]]


def test_a_plugin_search_sees_one_group_at_a_time():
    seen = []

    @attrs.frozen(kw_only=True)
    class Everything(Search):
        def search(self, task, random):
            seen.append(list(task.decisions))
            yield list(itertools.product(*(decision.choice for decision in task.decisions.values())))
            return "exhausted"

    result = ww.solve(fleet(), algorithm=Everything())
    assert seen == [["age_a"], ["age_b"], ["age_c"]]
    assert (result.status, result.evaluations) == ("optimal", 3 * 4 + 1)


def test_the_budget_is_for_all_groups_together_and_a_journal_resumes(tmp_path, monkeypatch):
    study = fleet({"real": [10, 100]})
    short = ww.solve(study, algorithm="grid", max_evaluations=20, journal=tmp_path)
    assert (short.status, short.bounds) == ("stopped", None)
    assert short.evaluations <= 20
    resumed = ww.solve(study, journal=tmp_path)
    assert resumed.best == ww.solve(study).best
    monkeypatch.setattr(Job, "evaluate", None)
    assert ww.solve(study, journal=tmp_path).best == resumed.best


def test_workers_change_nothing():
    alone, shared = (ww.solve(fleet(), workers=workers) for workers in (1, 2))
    assert (alone.best, alone.evaluations) == (shared.best, shared.evaluations)


def test_ctrl_c_keeps_what_was_found_and_names_the_guesses(monkeypatch):
    evaluate = Job.evaluate

    def interrupted(job, scenario, context):
        if list(job.free) == ["age_b"]:
            raise KeyboardInterrupt
        return evaluate(job, scenario, context)

    best = ww.solve(fleet()).best
    monkeypatch.setattr(Job, "evaluate", interrupted)
    result = ww.solve(fleet())
    assert (result.status, result.interrupted) == ("stopped", True)
    assert result.best.decisions["age_a"] == best.decisions["age_a"]
    assert any("the decisions of b and c: they are guesses" in warning for warning in result.warnings)


def test_a_group_that_cannot_meet_its_constraint_makes_the_whole_infeasible():
    result = ww.solve(fleet(constraints=["age_b >= 90"]))
    assert (result.status, result.best.decisions["age_b"]) == ("infeasible", 80)
