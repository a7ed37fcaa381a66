"""A plugin that makes the same offers as a built-in gets the same figures, and a key that is added later is refused."""

from typing import ClassVar

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise import structures
from wearwise.contracts.kind import Context
from wearwise.problems.inspection_plan import InspectionPlan, Mission
from wearwise.problems.maintenance import Maintenance
from wearwise.problems.reliability import Reliability
from wearwise.structures.rules.groups import KOfN, Parallel, Series, Sum
from wearwise.structures.rules.network import Network

PUMP = structures.Exponential(rate=0.001, count=200)


@attrs.frozen(kw_only=True)
class Silent(structures.Group):
    def performance(self, levels):
        return levels.min(axis=0)


@attrs.frozen(kw_only=True)
class Weakest(Silent):
    def as_gate(self):
        return structures.Gate(rank=len(self.members))


@attrs.frozen(kw_only=True)
class Ranked(structures.Group):
    rank: int | None = None

    def performance(self, levels):
        return levels.sum(axis=0) if self.rank is None else np.sort(levels, axis=0)[-self.rank]

    def as_gate(self):
        return structures.Gate(rank=self.rank)


@attrs.frozen(kw_only=True)
class Piped(Silent):
    def _pipe(self):
        links = [{"from": f"j{n}", "to": f"j{n + 1}", "via": name} for n, name in enumerate(self.members)]
        return Network(source="j0", sink=f"j{len(links)}", links=links)

    def as_network(self):
        return self._pipe().as_network()


@attrs.frozen(kw_only=True)
class Filter(structures.Component):
    cleaning: float = 0.0

    @property
    def levels(self):
        return {"clean": 1.0, "clogged": 0.5, "blocked": 0.0}

    @property
    def generator(self):
        return [[-1, 1, 0], [self.cleaning, -2 - self.cleaning, 2], [0, 0, 0]]


@attrs.frozen(kw_only=True)
class Lot(structures.Component):
    depends_on_time: ClassVar[bool] = False

    @property
    def levels(self):
        return {"working": 1.0, "failed": 0.0}

    def probabilities(self, time):
        return np.array([0.75, 0.25])


def plan(age, demand=None, kind=InspectionPlan, **keys):
    keys = {"mission": {"duration": age / 5, "target": 0.7, "demand": demand}} | keys
    return kind(age=age, techniques={"look": {"accuracy": 0.9}}, sites={"all": {"look": 1}}, **keys)


def evaluate(model, rule, problem, **options):
    system = structures.System(components={"unit": model}, blocks={"all": rule})
    study = ww.Study(system=system, problem=problem)
    if isinstance(problem, InspectionPlan):
        study = study.with_values({"all": "look"})
    return ww.evaluate(study, **options)


@pytest.mark.parametrize(
    ("plugin", "built_in", "demand"),
    [
        (Weakest(of=["unit"]), Series(of=["unit"]), None),
        (Ranked(of=["unit"], rank=199), KOfN(of=["unit"], k=199), None),
        (Ranked(of=["unit"]), Sum(of=["unit"]), 199),
    ],
)
def test_a_declared_gate_serves_over_hundreds_of_members(plugin, built_in, demand):
    repairs = Maintenance(corrective={"cost": 1, "duration": 2}, demand=demand)
    for problem in (Reliability(time=5, demand=demand), repairs):
        ours, theirs = (evaluate(PUMP, rule, problem, method="exact").best.metrics for rule in (plugin, built_in))
        assert ours == theirs


def test_a_declared_gate_serves_in_a_plan_and_has_the_closed_form():
    ours, theirs = (evaluate(PUMP, rule(of=["unit"]), plan(3), paths=500).best.metrics for rule in (Weakest, Series))
    assert ours == theirs
    metrics = evaluate(PUMP, Weakest(of=["unit"]), Reliability(time=5)).best.metrics
    assert (metrics["reliability"], metrics["mttf"]) == pytest.approx((np.exp(-1), 5))


def test_a_declared_network_serves_beyond_the_limit_of_a_table():
    metrics = evaluate(attrs.evolve(PUMP, count=40), Piped(of=["unit"]), Reliability(time=25)).best.metrics
    assert metrics["reliability"] == pytest.approx(np.exp(-1))


def test_a_large_rule_that_declares_nothing_is_told_of_as_gate():
    with pytest.raises(ww.InputError, match="as_gate"):
        evaluate(attrs.evolve(PUMP, count=25), Silent(of=["unit"]), Reliability(time=5))


def test_a_rank_below_one_is_refused():
    with pytest.raises(ww.InputError, match="ranks count from 1"):
        evaluate(PUMP, Ranked(of=["unit"], rank=0), Reliability(time=5))


def test_a_declared_gate_groups_its_decisions_unless_it_is_a_series():
    def groups(rule):
        system = structures.System(components={"unit": {"model": "fixed", "reliability": "=r"}}, blocks={"all": rule})
        return len(list(Reliability().decision_groups(system)))

    assert [groups(rule(of=["unit"])) for rule in (Series, Weakest, Silent, Parallel, Ranked)] == [1, 1, 1, 2, 2]
    assert groups(KOfN(of=["unit"], k=2)) == groups(KOfN(of=["unit"], k="=k")) == 2


def markov(cleaning):
    rates = {"clean": {"clogged": 1}, "clogged": {"clean": cleaning, "blocked": 2}}
    return structures.Markov(states=Filter().levels, rates=rates, count=2)


@pytest.mark.parametrize("problem", [Reliability(time=1), plan(1)], ids=["reliability", "inspection-plan"])
@pytest.mark.parametrize(
    ("plugin", "built_in"),
    [
        (Filter(count=2), markov(0)),
        (Filter(count=2, cleaning=3), markov(3)),
        (Lot(count=2), structures.Fixed(reliability=0.75, count=2)),
    ],
)
def test_a_plugin_model_gets_the_figures_and_the_check_of_the_built_in(plugin, built_in, problem):
    rule = Parallel(of=["unit"])
    ours, theirs = (evaluate(model, rule, problem).best for model in (plugin, built_in))
    assert ours.metrics == theirs.metrics
    assert ("mttf" in ours.metrics) == (isinstance(problem, Reliability) and plugin.depends_on_time)

    system = structures.System(components={"unit": plugin}, blocks={"all": rule})
    checked = problem.simulate(system, ours, Context(paths=4000))
    assert checked.metrics.keys() == ours.metrics.keys()
    for name, error in checked.errors.items():
        assert checked.metrics[name] == pytest.approx(ours.metrics[name], abs=4 * error)


@attrs.frozen(kw_only=True)
class LaterSystem(structures.System):
    load_sharing: tuple[str, ...] = ()


@attrs.frozen(kw_only=True)
class LaterReliability(Reliability):
    crews: int | None = None


@attrs.frozen(kw_only=True)
class LaterPlan(InspectionPlan):
    crews: int | None = None


@attrs.frozen(kw_only=True)
class LaterMission(Mission):
    phases: int = 1


@pytest.mark.parametrize(
    ("problem", "system_keys", "named"),
    [
        (LaterReliability(time=1, crews=1), {}, "crews"),
        (LaterReliability(time=1), {"load_sharing": ["all"]}, "system.load_sharing"),
        (plan(1, kind=LaterPlan, crews=1), {}, "crews"),
        (plan(1, mission=LaterMission(duration=1, target=0.5, phases=2)), {}, "mission.phases"),
        (plan(1), {"load_sharing": ["all"]}, "system.load_sharing"),
    ],
)
def test_a_key_that_is_added_later_stops_every_method(problem, system_keys, named):
    system = LaterSystem(components={"all": Filter()}, **system_keys)
    assert {problem.obstacle(method, system) for method in problem.methods} == {f"it does not take {named}"}
    with pytest.raises(ww.InputError, match=f"does not take {named}"):
        ww.evaluate(ww.Study(system=system, problem=problem))
    with pytest.raises(ww.InputError, match=f"cannot check this result: it does not take {named}"):
        problem.simulate(system, None, Context())
