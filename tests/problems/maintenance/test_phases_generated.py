"""The multi-phase method on generated safety functions, against the simulator."""

import math

import numpy as np

import wearwise as ww
from wearwise.contracts.kind import Context
from wearwise.problems.maintenance import Maintenance
from wearwise.structures import System

WEARING = {
    "model": "markov",
    "states": {"good": 2, "worn": 1, "broken": 0},
    "rates": {"good": {"worn": 0.3, "broken": 0.05}, "worn": {"good": 0.1, "broken": 0.4}},
}
CHANNELS = [{"model": "exponential", "rate": 0.15}, {"model": "exponential", "rate": 0.3, "capacity": 2}]


class Generator:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.names = [f"u{number}" for number in range(self.one(1, 2, 2, 3, 3))]
        sorts = [self.one(*CHANNELS, WEARING) for _ in range(2)]
        self.models = {name: self.one(sorts[0], *sorts) for name in self.names}
        self.crewed = self.one(True, False)
        self.misread = not self.crewed and all(model is WEARING for model in self.models.values())

    def one(self, *options):
        return options[self.random.integers(len(options))]

    def some(self):
        return self.random.permutation(self.names).tolist()[: self.random.integers(1, len(self.names) + 1)]

    def time(self):
        return self.one(0, 0.2, 0.3, {"distribution": "exponential", "mean": 0.4})

    def system(self):
        names = self.names
        rule = self.one("series", "parallel", "sum", "k-of-n")
        blocks = {"top": {"rule": rule, "of": names, **({"k": min(2, len(names))} if rule == "k-of-n" else {})}}
        if len(names) == 3 and self.one(True, False):
            blocks = {"pair": {"rule": "parallel", "of": names[:2]}, "top": {"rule": "series", "of": ["pair", "u2"]}}
        system = {"components": self.models, "blocks": blocks}
        alike = [name for name in names if self.models[name] is self.models["u0"] is not WEARING]
        if len(alike) > 1 and self.one(True, True, False):
            system["common_causes"] = [{"of": alike, "beta": 0.3, "beta_diagnosed": self.one(None, 0.1)}]
        if len(names) > 1 and rule != "series" and self.one(True, False, False):
            system["standby"] = [{"of": names[:2], "dormancy": 0.5, "start_failure": self.one(0, 0.2)}]
        return system

    def calendar(self, intervals, **more):
        keys = {"interval": self.one(*intervals), "cost": self.one(1, 2), "setup_cost": self.one(0, 3), **more}
        keys |= self.one({}, {}, {"staggered": True}, {"offset": 0.25}, {"waived_on_repair": True})
        keys |= self.one({}, {}, {}, {"duration": self.one(0.1, 0.6)})
        keys |= self.one({}, {}, {}, {"stages": [{"count": 2, "cost": 5}, {}]})
        return keys | ({"accuracy": 0.8} if self.misread else {})

    def problem(self):
        one = self.one
        problem = {"failures": "hidden", "diagnostic_coverage": one(0, 0.4), "horizon": one(None, None, 7, 6)}
        problem |= {"downtime_cost": 5, "discount_rate": one(None, None, 0.3), "setup_cost": one(0, 2)}
        problem["corrective"] = {"cost": 4, "duration": self.time()}
        problem["overrides"] = {name: {} for name in self.names}
        problem["overrides"][one(*self.names)] |= one(
            {}, {"corrective": {"duration": self.time(), "setup_cost": 5}}, {"failures": "announced"}
        )
        if one(True, False, False):
            problem["inspection"] = {"interval": 2, "stages": [{"cost": 1}], "fixed_calendar": one(True, False)}
        else:
            problem["inspections"] = {"proof": self.calendar([2, 3])}
        if one(True, False):
            partial = self.calendar([1, 0.75, math.sqrt(0.7)], of=self.some(), coverage=one(0.6, 1))
            problem["inspections"] = {**problem.get("inspections", {}), "partial": partial}
        self.add_work(problem)
        return problem

    def add_work(self, problem):
        one, work = self.one, {"cost": 2, "duration": self.time()}
        if self.crewed:
            problem["crews"] = {"crew": {"size": one(1, 1, 2)}}
            problem["overrides"][one(*self.names)]["priority"] = one(0, 1)
            if one(True, False):
                problem["spares"] = {"pool": {"stock": one(0, 1), "lead_time": self.time(), "holding_cost": 0.5}}
            return
        for name in self.names:
            if self.models[name] is WEARING:
                problem["overrides"][name]["preventive"] = {"threshold": "worn", **work}
            elif one(True, False, False):
                problem["overrides"][name]["preventive"] = {"every": one(4, 5), **work}


def exact_studies(seeds):
    """The generated functions that are accepted, and that an exact method takes."""
    for seed in seeds:
        generator = Generator(seed)
        try:
            system, kind = System(**generator.system()), Maintenance(**generator.problem())
        except ww.InputError:
            continue
        if not kind.misfits(system) and kind.plant(system).full_production and not kind.obstacle("exact", system):
            yield seed, system, kind


def figures(metrics, breakdown):
    parts = {(section, name): row for section, rows in breakdown.items() for name, row in rows.items()}
    return {
        (*part, figure): value
        for part, row in {("metrics",): metrics, **parts}.items()
        for figure, value in row.items()
    }


def disagreements(system, kind, paths):
    exact = kind.evaluate(system, Context(method="exact", paths=100))
    simulated = kind.evaluate(system, Context(method="simulation", paths=paths))
    ours, theirs = figures(exact.metrics, exact.breakdown), figures(simulated.metrics, simulated.breakdown)
    errors = figures(simulated.errors, simulated.breakdown_errors)
    assert simulated.metrics.keys() <= exact.metrics.keys()
    compared = [key for key in theirs.keys() & ours.keys() if key[0] != "percentiles" and key[-1] != "sil"]
    slack = {key: 5 * errors.get(key, 0) + (exact.tolerance + 2e-3) * ours[key] + 1e-4 for key in compared}
    return {
        key: (ours[key], theirs[key], errors.get(key)) for key in compared if abs(ours[key] - theirs[key]) > slack[key]
    }


def test_generated_functions_agree_with_the_simulator(seeds=range(18)):
    studies = list(exact_studies(seeds))
    assert len(studies) > len(seeds) / 3
    for seed, system, kind in studies:
        assert not disagreements(system, kind, paths=1500), seed
