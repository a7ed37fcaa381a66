"""Plants with standby, crews, spares, imperfect work and discounting: the methods against each other."""

import math

import pytest

import wearwise as ww
from tests.problems.maintenance.generated import Draws
from wearwise.contracts.kind import Context
from wearwise.problems.maintenance.simulation import methods as simulation

CHAIN = {
    "model": "markov",
    "states": {"good": 2, "worn": 1, "failed": 0},
    "rates": {"good": {"worn": 0.2, "failed": 0.03}, "worn": {"failed": 0.3, "good": 0.05}},
}
both_simulators = pytest.mark.parametrize("second", [False, True], ids=["compiled", "second"])


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


class Plants(Draws):
    """Random plants of a standby group of pumps, a valve and a motor."""

    def system(self, pump, valve, motor):
        count = self.pick(2, 3)
        pumps = self.pick(["pump"], [f"pump_{number}" for number in range(count, 0, -1)], ["pump", "motor"])
        group = {
            "of": pumps,
            "active": self.pick(1, count - 1),
            "dormancy": self.pick(0, 0.5, 1),
            "start_failure": self.pick(0, 0.2),
        }
        blocks = {
            "drive": {"rule": self.pick("parallel", "sum"), "of": ["pump", "motor"]},
            "line": {"rule": self.pick("series", "series", "sum"), "of": ["drive", "valve"]},
        }
        components = {"valve": valve, "pump": {**pump, "count": count}, "motor": motor}
        return {"components": components, "blocks": blocks, "standby": self.pick([group], [group], [group], [])}

    def resources(self, lead_time):
        fitters = {"size": self.pick(1, 1, 2), "cost_rate": 0.5}
        apart = {"fitters": {**fitters, "of": ["pump", "valve"]}, "electricians": {"size": 1, "of": ["motor"]}}
        store = {"stock": self.pick(0, 1, 2), "lead_time": lead_time, "holding_cost": 0.3}
        spares = self.pick({}, {"store": store}, {"store": {**store, "of": ["pump"]}})
        return {"crews": self.pick({"fitters": fitters}, apart, {} if spares else apart), "spares": spares}

    def prices(self, horizon):
        return {
            "horizon": horizon,
            "periods": horizon and 3,
            "downtime_cost": 20,
            "setup_cost": self.pick(0, 4),
            "shortfall_cost": self.pick(None, 3),
            "discount_rate": self.pick(None, 0.01, 0.2),
            "demand": self.pick(None, 1),
            "priority": self.pick(0, 1),
        }

    def memoryless(self, horizon):
        """A plant that the Markov method takes."""
        pump, other = ({"model": "exponential", "mean": self.real(4, 12)} for _ in range(2))
        aged_chain = {**CHAIN, "age": self.pick(0, 4)}
        system = self.system(self.pick(pump, pump, aged_chain), self.pick(other, aged_chain), other)
        if system["components"]["pump"]["model"] == "exponential":
            system["common_causes"] = self.pick([], [{"of": ["pump"], "beta": 0.3}])
        valve = {"priority": self.pick(0, 2), "corrective": {"cost": 9, "duration": exponential(self.real(0.3, 2))}}
        problem = {
            **self.prices(horizon),
            **self.resources(exponential(self.real(1, 4))),
            "corrective": {"cost": 30, "duration": exponential(self.real(0.5, 2))},
            "overrides": {"valve": valve},
        }
        return system, problem

    def duration(self):
        """Fixed times are multiples of a half, so that events coincide."""
        return self.pick(0, 0.5, 1, 1.5, exponential(1), {"distribution": "uniform", "low": 0.2, "high": 2})

    def wear(self):
        common = {"failure_level": 10, "time_exponent": self.pick(1, 1.2), "age": self.pick(0, 3)}
        return common | self.pick(
            {"model": "gamma", "shape": 0.7, "scale": 1.5},
            {"model": "wiener", "drift": 1, "volatility": 1.2},
            {"model": "inverse-gaussian", "mean": 1, "shape": 0.8},
        )

    def life(self):
        return {"model": "weibull", "shape": self.real(1, 3), "scale": 8, "age": self.pick(0, 2, 7)}

    def policy(self, model):
        """The keys of one component, as suit its model."""
        preventive = {"cost": 10, "duration": self.duration(), "priority": self.pick(None, None, 3)}
        corrective = {"cost": 40, "duration": self.duration(), "priority": self.pick(None, None, -1)}
        preventive |= self.pick({"every": 4}, {"age": 6}, {"every": 5, "age": 3.5})
        if model["model"] == "markov":
            preventive["threshold"] = "worn"
        elif "failure_level" in model:
            preventive |= {"threshold": 5, "opportunistic": self.pick(None, 3), "residual": self.pick(0, 0.4, 0.8)}
            corrective["residual"] = self.pick(0, 0, 0.3)
        else:
            preventive |= {"opportunistic": self.pick(None, 2.5) if "age" in preventive else None}
            preventive["residual"] = self.pick(0, 0.5)
            corrective["residual"] = self.pick(0, 0.3, 1)
        given = {key: value for key, value in preventive.items() if value is not None}
        return {"preventive": given, "corrective": corrective}

    def ageing(self, horizon):
        """A plant that only the simulators take."""
        aged_chain = {**CHAIN, "age": self.pick(0, 4)}
        models = {
            "pump": self.pick(self.wear(), self.life(), self.life(), aged_chain),
            "valve": self.wear(),
            "motor": self.pick(self.life(), aged_chain),
        }
        system = self.system(**models)
        targets = {name: 1 for name, model in models.items() if "failure_level" in model}
        system["shocks"] = self.pick([], [{"rate": 0.3, "damage": exponential(3), "targets": targets}])
        inspection = {
            "interval": self.pick(2, 2.5, {"initial": 3, "shrink": 0.5}),
            "stages": [{"cost": 1, "noise": self.pick(0, 1)}],
            "setup_cost": 0.5,
            "waived_on_repair": self.pick(False, True),
        }
        problem = {
            **self.prices(horizon),
            **self.resources(self.pick(0, 1, 3, exponential(2))),
            "failures": self.pick("announced", "hidden"),
            "inspection": inspection,
            "overrides": {name: self.policy(model) for name, model in models.items()},
        }
        return system, problem


def study_of(system, problem):
    return ww.Study(system=system, problem={"kind": "maintenance", **problem})


def exactly(study):
    return study.problem.evaluate(study.system, Context(method="exact"))


def simulated(study, paths, second=False, seed=0):
    context = Context(method="simulation", paths=paths, seed=seed)
    return simulation.check(study.problem.plant(study.system), context, second)


def figures(outcome):
    """Each metric and each figure of the breakdown, with its standard error."""
    found = {(name,): (value, outcome.errors.get(name, 0.0)) for name, value in outcome.metrics.items()}
    for section, rows in outcome.breakdown.items():
        for name, row in rows.items():
            errors = outcome.breakdown_errors.get(section, {}).get(name, {})
            found |= {(section, name, figure): (value, errors.get(figure, 0.0)) for figure, value in row.items()}
    return found


def scores(first, second):
    """By how many standard errors two outcomes differ in each figure that rests on enough events to tell."""
    ours, theirs = figures(first), figures(second)
    found = {}
    for key in ours.keys() & theirs.keys():
        (value, error), (other, other_error) = ours[key], theirs[key]
        scatter = math.hypot(error, other_error)
        ends = (0, 1) if key[-1].endswith(("availability", "share", "fill_rate")) else (0,)
        rare = any(max(abs(value - end), abs(other - end)) < max(10 * scatter, 2e-3) for end in ends)
        if key[0] != "percentiles" and not rare:  # a percentile may sit on a jump, where its error says little
            found[key] = (value - other) / math.hypot(scatter, 1e-6 * value)
    return found


def assert_alike(first, second):
    found = scores(first, second)
    assert first.metrics.keys() == second.metrics.keys()
    assert {key[0] for key in found} >= {"cost_rate", "components"}
    assert {key: score for key, score in found.items() if abs(score) > 4.5} == {}


@pytest.mark.parametrize(("seed", "horizon"), [(1, None), (12, None), *((seed, 20) for seed in range(2, 10))])
def test_the_markov_method_and_both_simulators_agree(seed, horizon):
    study = study_of(*Plants(seed).memoryless(horizon))
    exact = exactly(study)
    assert_alike(exact, simulated(study, 16_000 if horizon else 1000))
    assert_alike(exact, simulated(study, 3000 if horizon else 100, second=True))


@pytest.mark.parametrize("seed", [5, 6, 8, 13, 14, 17])
def test_the_simulators_agree_on_plants_that_age(seed):
    study = study_of(*Plants(seed).ageing(horizon=15))
    assert_alike(simulated(study, 16_000), simulated(study, 2000, second=True))


def served_amply(problem):
    """The problem with crews and stock that never run out, and with none."""
    unranked = {"priority": 0, "overrides": {name: unranked_keys(keys) for name, keys in problem["overrides"].items()}}
    ample = {"crews": {"all": {"size": 100}}, "spares": {"all": {"stock": 1000, "lead_time": 2}}}
    return problem | ample, problem | unranked | {"crews": {}, "spares": {}}


def unranked_keys(keys):
    kept = ((key, value) for key, value in keys.items() if key != "priority")
    return {key: unranked_keys(value) if isinstance(value, dict) else value for key, value in kept}


@both_simulators
@pytest.mark.parametrize("seed", [4, 5])
def test_unlimited_crews_and_stock_change_nothing(seed, second):
    system, problem = Plants(seed).ageing(horizon=10)
    ample, without = (simulated(study_of(system, each), 500, second) for each in served_amply(problem))
    assert all(ample.breakdown[section]["all"]["mean_wait"] < 1e-12 for section in ("crews", "spares"))
    assert ample.breakdown["spares"]["all"]["fill_rate"] == 1
    assert max(map(abs, scores(ample, without).values())) < 4.5


@pytest.mark.parametrize("seed", range(3))
def test_unlimited_crews_change_no_exact_figure(seed):
    system, problem = Plants(seed).memoryless(horizon=None)
    ample, without = served_amply(problem)
    found, expected = exactly(study_of(system, ample | {"spares": {}})), exactly(study_of(system, without))
    assert {name: found.metrics[name] for name in expected.metrics} == pytest.approx(dict(expected.metrics), rel=1e-6)


def redundant(model, hot_standby):
    system = {"components": {"pump": {**model, "count": 3}}, "blocks": {"any": {"rule": "parallel", "of": ["pump"]}}}
    system["standby"] = [{"of": ["pump"], "dormancy": 1}] if hot_standby else []
    corrective = {"cost": 5, "duration": exponential(2)}
    return study_of(system, {"horizon": 30, "corrective": corrective, "crews": {"fitters": {"size": 1}}})


def test_hot_standby_is_exactly_active_redundancy():
    hot, active = (exactly(redundant({"model": "exponential", "mean": 5}, each)) for each in (True, False))
    assert dict(hot.metrics) == pytest.approx(dict(active.metrics), rel=1e-6)


@both_simulators
@pytest.mark.parametrize(
    "model",
    [{"model": "weibull", "shape": 2, "scale": 6}, {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 5}],
    ids=["life", "wear"],
)
def test_hot_standby_is_active_redundancy_for_units_that_age(model, second):
    hot = simulated(redundant(model, hot_standby=True), 2000, second)
    assert_alike(hot, simulated(redundant(model, hot_standby=False), 16_000, seed=1))


@pytest.mark.parametrize("seed", [0, 8])
def test_littles_law_holds_for_each_queue(seed):
    """The compiled simulator integrates each queue's length, and the second one adds up each job's own wait."""
    study = study_of(*Plants(seed).ageing(horizon=15))
    lengths, waits = figures(simulated(study, 16_000)), figures(simulated(study, 1000, second=True))
    queues = [key[:2] for key in lengths if key[-1] == "mean_queue" and lengths[key][0] > 0.01]
    assert {section for section, _ in queues} == {"crews", "spares"}
    for queue in queues:
        (rate, _), (wait, _) = waits[*queue, "job_rate"], waits[*queue, "mean_wait"]
        length, error = lengths[*queue, "mean_queue"]
        assert abs(length - rate * wait) < 4.5 * math.hypot(error, waits[*queue, "mean_queue"][1])


NEVER_FAILS = {"model": "exponential", "rate": 1e-12}
EITHER = {"either": {"rule": "parallel", "of": ["pump"]}}


@both_simulators
def test_one_moment_has_one_setup_cost(second):
    """At an age of 10, work that halves the age is due twice at time 0 under a limit of 4."""
    preventive = {"age": 4, "residual": 0.5, "cost": 1}
    study = study_of(
        {"components": {"pump": {**NEVER_FAILS, "age": 10}}}, {"horizon": 1, "preventive": preventive, "setup_cost": 7}
    )
    assert simulated(study, 10, second).metrics["total_cost"] == pytest.approx(2 + 7)


@both_simulators
@pytest.mark.parametrize(("stopped", "failures"), [(["pump_1"], 1), (["pump_1", "valve"], 0)])
def test_a_failed_start_is_no_system_failure_in_a_planned_outage(stopped, failures, second):
    system = {
        "components": {"pump": {**NEVER_FAILS, "count": 2}, "valve": NEVER_FAILS},
        "blocks": {**EITHER, "line": {"rule": "series", "of": ["either", "valve"]}},
        "standby": [{"of": ["pump"], "start_failure": 1}],
    }
    overrides = {name: {"preventive": {"every": 3, "duration": 0.5}} for name in stopped}
    study = study_of(system, {"horizon": 4, "corrective": {"duration": 2}, "overrides": overrides})
    assert simulated(study, 10, second).metrics["failure_rate"] == pytest.approx(failures / 4, abs=1e-9)


@both_simulators
@pytest.mark.parametrize("order", [["pump_1", "pump_2"], ["pump_2", "pump_1"]])
def test_of_members_that_are_back_together_the_first_in_the_group_runs(order, second):
    """Both are out from 3 to 4. The first of the group runs at time 0, and again at 4."""
    pump = {"model": "exponential", "rate": 0.2, "count": 2}
    system = {"components": {"pump": pump}, "blocks": EITHER, "standby": [{"of": order}]}
    problem = {"horizon": 5.5, "preventive": {"every": 3, "duration": 1}}
    components = simulated(study_of(system, problem), 4000, second).breakdown["components"]
    # Repairs take no time, so the members take turns: the first leads by the chance of an odd number of failures.
    lead = sum(-math.expm1(-2 * 0.2 * span) / 2 for span in (3, 1.5)) / 5.5
    assert components[order[0]]["failure_rate"] - components[order[1]]["failure_rate"] == pytest.approx(lead, abs=0.01)


@both_simulators
def test_a_job_that_turns_out_to_need_a_part_arrives_at_its_crew_once(second):
    """The pump fails while its partial work waits from 4 to 6 for the crew, which has two jobs in all."""
    life = {"model": "weibull", "shape": 500, "scale": 5}
    system = {
        "components": {"valve": NEVER_FAILS, "pump": life},
        "blocks": {"line": {"rule": "series", "of": ["valve", "pump"]}},
    }
    overrides = {"valve": {"preventive": {"duration": 2}}, "pump": {"preventive": {"residual": 0.5}}}
    problem = {
        "horizon": 7,
        "preventive": {"every": 4},
        "crews": {"fitters": {"size": 1}},
        "spares": {"store": {"of": ["pump"], "stock": 1, "lead_time": 9}},
        "overrides": overrides,
    }
    crew = simulated(study_of(system, problem), 10, second).breakdown["crews"]["fitters"]
    assert (crew["job_rate"], crew["mean_wait"]) == pytest.approx((2 / 7, 1))


PUMPS = {"components": {"pump": {"model": "weibull", "shape": 2, "scale": 9, "count": 2}}, "blocks": EITHER}
STORE = {"stock": 1, "lead_time": 1}


@pytest.mark.parametrize(
    ("system_keys", "problem", "message"),
    [
        (
            {},
            {"crews": {"day": {"size": 1}, "night": {"size": 1, "of": ["pump_2"]}}},
            "pump_2 is in both day and night",
        ),
        ({}, {"spares": {"near": STORE, "far": STORE}}, "pump_1 is in both near and far"),
        ({"standby": [{"of": ["pump"], "active": 3}]}, {}, "2 members, fewer than the 3 that are active"),
        ({}, {"crews": {"fitters": {"size": 0}}}, "a crew of 0 would leave the work on pump_1 and pump_2 undone"),
        ({}, {"corrective": {"residual": 1}}, "failures pile up or die away without end"),
    ],
)
def test_a_plant_that_makes_no_sense_is_refused_with_the_cause(run, system_keys, problem, message):
    with pytest.raises(ww.InputError, match=message):
        run(PUMPS | system_keys, problem)
