"""Simulated errors cover the truth, on generated studies whose rates, costs and tails span many orders of magnitude."""

import math

import numpy as np
import pytest

import wearwise as ww


class Spread:
    """Random studies that have an exact answer."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.unit = self.between(1e-4, 1e5)  # of time

    def between(self, low, high):
        return float(np.exp(self.random.uniform(math.log(low), math.log(high))))

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def life(self):
        mean = self.unit * self.between(1, 30)
        fast, slow = self.between(1, 30) / mean, self.between(0.03, 1) / mean
        rates = {"on": {"idle": fast, "worn": slow}, "idle": {"on": fast}, "worn": {"failed": slow / 2}}
        return self.pick(
            {"model": "exponential", "mean": self.unit * self.between(1, 1e7)},
            {"model": "weibull", "shape": self.between(0.35, 4), "scale": mean},
            {"model": "lognormal", "mu": math.log(mean), "sigma": self.between(0.4, 2)},
            {"model": "markov", "states": {"on": 1, "idle": 1, "worn": 0.8, "failed": 0}, "rates": rates},
        )

    def repair(self):
        length = self.unit * self.between(1e-3, 3)
        duration = self.pick(
            length,
            {"distribution": "exponential", "mean": length},
            {"distribution": "lognormal", "mu": math.log(length), "sigma": self.between(0.5, 2)},
        )
        return {"corrective": {"cost": self.between(1, 1e8), "duration": duration}}

    def repaired(self):
        """Independent units in the long run."""
        names = "abc"[: self.random.integers(1, 4)]
        block = {"rule": "k-of-n", "k": int(self.random.integers(1, len(names) + 1)), "of": list(names)}
        system = {"components": {name: self.life() for name in names}, "blocks": {"top": block}}
        overrides = {name: self.repair() for name in names}
        return system, {"overrides": overrides, "downtime_cost": self.between(1, 1e6) / self.unit}

    def tested(self):
        """Proof tests, with a common cause."""
        rates = [self.between(1e-7, 1) / self.unit for _ in range(2)]
        system = {
            "components": {
                "pair": {"model": "exponential", "rate": rates[0], "count": 2},
                "lone": {"model": "exponential", "rate": rates[1]},
            },
            "blocks": {
                "either": {"rule": "parallel", "of": ["pair"]},
                "top": {"rule": "series", "of": ["either", "lone"]},
            },
            "common_causes": [{"of": ["pair"], "beta": self.between(1e-4, 0.5)}],
        }
        return system, {
            "failures": "hidden",
            "horizon": self.pick(None, 7.5 * self.unit),
            "inspection": {"interval": self.unit, "stages": [{"cost": 1}]},
            "overrides": {name: {"corrective": {"cost": self.between(1, 1e9)}} for name in ("pair", "lone")},
            "downtime_cost": self.between(1, 1e8) / self.unit,
        }

    def aged(self):
        """One unit, replaced at an age that it nearly always reaches."""
        model = {"model": "weibull", "shape": self.between(2, 6), "scale": self.unit}
        preventive = {"age": self.unit * self.between(0.01, 0.5), "cost": 1}
        return {"components": {"unit": model}}, {"preventive": preventive, **self.repair()}


NO_ERRORS = ("sil", "peak_unavailability")


def study(seed):
    make = Spread(seed)
    system, problem = make.pick(make.repaired, make.repaired, make.tested, make.aged)()
    return ww.Study(system=system, problem={"kind": "maintenance", "splitting": "never", **problem})


def scores(seed):
    """How many of its errors each simulated figure is off, and whether each limit holds."""
    exact = ww.evaluate(study(seed), method="exact").best.metrics
    long_paths = len(study(seed).system.components) > 1 or "markov" in str(study(seed).system).lower()
    paths = 24 if long_paths and study(seed).problem.horizon is None else 2000
    found = ww.evaluate(study(seed), method="simulation", paths=paths, seed=seed).best
    assert all(name in found.errors or value == 0 for name, value in exact.items() if name not in NO_ERRORS)
    judged = [name for name in ("cost_rate", "unavailability", "failure_rate") if name in found.errors]
    off = [abs(found.metrics[name] - exact[name]) / found.errors[name] for name in judged]
    return off, [exact[name] <= limit for name, limit in found.limits.items()]


def test_the_errors_and_limits_cover_the_truth():
    off, held = (np.concatenate(each) for each in zip(*map(scores, range(150)), strict=True))
    assert len(off) > 400 and len(held) > 100
    assert np.mean(off < 1.96) > 0.93 and off.max() < 4.5
    assert np.mean(off > 0.67) > 0.2, "errors that are far too wide say nothing"
    assert np.mean(held) > 0.95


@pytest.mark.parametrize("seed", range(0, 40, 4))
def test_verify_never_rejects_an_exact_claim(seed):
    assert not ww.verify(ww.evaluate(study(seed)), paths=24, seed=seed).disagreements
