"""Random maintenance studies."""

import numpy as np

MARKOV = {
    "model": "markov",
    "states": {"good": 2, "worn": 1, "failed": 0},
    "rates": {"good": {"worn": 0.2, "failed": 0.03}, "worn": {"failed": 0.3, "good": 0.05}},
}


class Draws:
    """Seeded choices."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def real(self, low, high):
        return float(self.random.uniform(low, high))


class Generator(Draws):
    """Random studies."""

    def wear(self):
        spread, common = self.real(0.3, 1.6), {"failure_level": 10, "time_exponent": self.pick(1, 1, 0.9, 1.2)}
        return common | self.pick(
            {"model": "gamma", "shape": spread**-2, "scale": spread**2},
            {"model": "wiener", "drift": 1, "volatility": spread},
            {"model": "inverse-gaussian", "mean": 1, "shape": spread**-2},
        )

    def life(self):
        return self.pick(
            {"model": "weibull", "shape": self.real(0.8, 3), "scale": 10},
            {"model": "lognormal", "mu": 2, "sigma": 0.6},
            {"model": "exponential", "mean": 12},
        )

    def amount(self):
        laws = [
            ("exponential", {"mean": 0.7}),
            ("gamma", {"shape": 0.6, "scale": 1}),
            ("normal", {"mean": 0.5, "sd": 0.5}),
        ]
        laws += [
            ("uniform", {"low": 0.2, "high": 1}),
            ("weibull", {"shape": 2, "scale": 1}),
            ("lognormal", {"mu": -1, "sigma": 0.5}),
        ]
        return self.pick(0, 0.8, *({"distribution": name, **keys} for name, keys in laws))

    def work(self, cost):
        return {"cost": cost, "duration": self.amount(), "setup_cost": self.pick(None, self.real(0, 5))}

    def blocks(self):
        """Over the components a, b and c, with b shared."""
        links = [("s", "m", "a"), ("s", "m", "b"), ("m", "t", "c"), ("s", "t", "b")]
        top = self.pick(
            {"rule": "series", "of": ["left", "right"]},
            {"rule": "k-of-n", "k": 2, "of": ["left", "right", "b"]},
            {"rule": "sum", "of": ["left", "right"]},
            {
                "rule": "network",
                "source": "s",
                "sink": "t",
                "links": [{"from": f, "to": t, "via": v} for f, t, v in links],
            },
        )
        left, right = ({"rule": self.pick("series", "parallel", "sum"), "of": of} for of in (["a", "b"], ["b", "c"]))
        return {"blocks": {"left": left, "right": right, "top": top}, "top": "top"}

    def inspection(self, noisy=True):
        noise = self.real(0.1, 2) if noisy else 0
        stages = self.pick([{"cost": 2, "noise": noise}], [{"cost": 1, "noise": noise, "count": 2}, {"cost": 3}])
        return {
            "interval": self.real(1, 4),
            "stages": stages,
            "setup_cost": 0.5,
            "waived_on_repair": self.pick(False, True),
        }

    def costs(self):
        return {"corrective": self.work(80), "downtime_cost": 20, "setup_cost": self.pick(0, 4)}

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, names):
        """At least one of the names, in any order."""
        return [str(name) for name in self.random.permutation(names)[: self.random.integers(len(names)) + 1]]

    def calendar(self, of):
        """Its times are mostly round numbers, so that tests, their ends and other work often coincide."""
        keys = {"of": of, "interval": self.pick(2, 2, 3, 4, 6, self.real(2, 5)), "cost": self.real(1, 5)}
        keys |= self.pick({}, {}, {"staggered": True}, {"offset": self.pick(0, 1, 5)})
        keys |= self.pick({}, {"waived_on_repair": True}, {"duration": self.pick(0.5, 1)}, {"duration": self.amount()})
        return keys | {"coverage": self.pick(0, 0.4, 0.7, 0.7, 1), "setup_cost": self.pick(0, 3)}


def with_tests(seed, horizon=24):
    """A system and a problem with named inspections and diagnostics, mixed with the other keys."""
    make = Generator(seed)
    components = {
        "a": {**make.wear(), "count": make.pick(None, 2)},
        "b": MARKOV,
        "c": make.life(),
        "d": {"model": "exponential", "rate": 0.1, "count": 2},
        "e": {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 0.1}}},
    }
    blocks = {
        "worn": {"rule": make.pick("parallel", "sum"), "of": ["a", "b", "c"]},
        "vote": {"rule": "k-of-n", "k": make.pick(1, 1, 2), "of": ["d", "e"]},
        "top": {"rule": "series", "of": ["worn", "vote", *make.pick([], [], ["c"])]},
    }
    system = {"components": components, "blocks": blocks, "top": "top"}
    problem = {
        **make.costs(),
        "horizon": horizon,
        "failures": "hidden",
        "diagnostic_coverage": make.pick(0, 0.3),
        "demand": make.pick(None, 1),
        "preventive": make.work(30),
        "overrides": {name: {} for name in components},
    }
    for add in (_calendars, _early_work, _diagnostics, _standby, _queues):
        add(make, system, problem)
    return system, problem


def _calendars(make, system, problem):
    names = list(system["components"])
    confusion = [[0.8, 0.2, 0], [0.3, 0.6, 0.1], [0, 0, 1]]
    quality = make.pick({"accuracy": 0.8}, {"fidelity": 0.6}, {"confusion": confusion})
    calendars = {name: make.calendar([*make.some(["a", "b", "c", "e"]), "d"]) for name in ("one", "other")}
    for name, of, reading in (("wear", ["a"], {"noise": make.real(0.1, 2)}), ("states", ["b"], quality)):
        stages = [{"count": 2, "cost": 7, **reading}, {}]
        calendars[name] = make.calendar([*of, *make.pick([], ["c"], ["d"])]) | reading
        calendars[name] |= make.pick({}, {"stages": stages}, {"stages": stages, **dict.fromkeys(reading)})
    if make.chance(0.3):
        problem["inspection"] = make.inspection() | {"interval": make.pick(6, {"initial": 6, "shrink": 0.5})}
    elif not problem["horizon"] or make.chance(0.5):
        calendars["overhaul"] = make.calendar(make.pick(None, names)) | {"interval": 12, "coverage": 1}
    else:
        calendars["rest"] = make.calendar(["c", "d", "e"])
    problem["inspections"] = calendars


def _early_work(make, system, problem):
    wear = {"threshold": 6, "residual": make.pick(0, 0.4), "opportunistic": make.pick(None, 3)}
    problem["overrides"]["a"]["preventive"] = wear
    problem["overrides"]["b"]["preventive"] = make.pick({"threshold": "worn"}, {"opportunistic": "worn"})
    problem["overrides"]["c"]["preventive"] = make.pick({}, {"age": 6}, {"age": 7, "opportunistic": 4}, {"every": 5})
    problem["overrides"]["c"]["corrective"] = {"residual": make.pick(0, 0.3)}
    problem["overrides"]["d"]["preventive"] = make.pick({}, {}, {"every": 9})
    if make.chance(0.3):
        system["shocks"] = [{"rate": 0.4, "damage": 3, "targets": {"a": 1}}]


def _diagnostics(make, system, problem):
    overrides = problem["overrides"]
    overrides["a"] |= make.pick({}, {"failures": "announced"}, {"diagnostic_coverage": 0.6})
    overrides["b"] |= make.pick({}, {"failures": "announced"}, {"diagnostic_coverage": make.pick(0.5, 1)})
    cause = {"of": ["d", "e"], "beta": make.real(0.1, 0.8)}
    if make.chance(0.5):
        cause["beta_diagnosed"] = make.real(0, 1)
    else:
        overrides["e"] |= make.pick({}, {"failures": "announced"}, {"diagnostic_coverage": 0.7})
    system["common_causes"] = make.pick([], [cause], [cause])


def _standby(make, system, problem):
    risks = {"dormancy": make.pick(0, 0.5, 1), "start_failure": make.pick(0, 0.3)}
    constant, worn = {"of": ["d", "e"], "active": 2, **risks}, {"of": ["c", "b", "a"], "active": 2, **risks}
    system["standby"] = make.pick([], [], [constant], [worn], [constant, worn])


def _queues(make, system, problem):
    names = list(system["components"])
    if make.chance(0.5):
        problem["crews"] = {"fitters": {"size": make.pick(1, 2), "of": make.some(names)}}
    if make.chance(0.3):
        problem["spares"] = {"store": {"stock": make.pick(0, 1), "lead_time": make.amount(), "of": make.some(names)}}
    problem["discount_rate"] = make.pick(None, None, 0.05)


def with_every_key(seed):
    """A system and a problem. Over the seeds, they use every key that the simulators support."""
    make = Generator(seed)
    components = {
        "a": {**make.wear(), "count": make.pick(None, 2), "capacity": 1.5, "attributes": {"weight": 3}},
        "b": MARKOV,
        "c": make.pick(make.life(), make.wear()),
    }
    worn = "failure_level" in components["c"]
    components["d"] = {"model": "exponential", "rate": 0.1, "count": 2}
    components["e"] = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 0.1}}}
    causes = make.pick([], [{"of": ["d", "e"], "beta": make.real(0.1, 1)}])
    structure = make.blocks()
    structure["blocks"]["spare"] = {"rule": "k-of-n", "k": 2, "of": ["d", "e"]}
    structure["blocks"]["whole"] = {"rule": "series", "of": ["top", "spare"]}
    targets = {"a": make.pick(0, 1), **({"c": make.pick(0, 3)} if worn else {})}
    shocks = make.pick([], [{"rate": 0.5, "damage": make.amount(), "targets": targets}])
    inspection = make.inspection() | {"fixed_calendar": make.pick(False, True)}
    inspection["interval"] = make.pick(2.5, {"initial": 3, "shrink": 0.6, "exponent": make.real(0, 2)})
    preventive = {"threshold": 7, "residual": make.pick(0, 0.4, 0.85), "opportunistic": make.pick(None, 4)}
    confusion = [[0.8, 0.2, 0], [0.3, 0.6, 0.1], [0, 0, 1]]
    quality = make.pick({"accuracy": 0.8}, {"fidelity": 0.6}, {"confusion": confusion})
    misread = [{**quality, "cost": 5}, {}][: len(inspection["stages"])]
    overrides = {
        "b": {"preventive": {"threshold": make.pick("worn", "failed"), "opportunistic": make.pick(None, "worn")}},
        "c": {"preventive": {"age": 7.5, **({} if worn else {"opportunistic": 5})}, "corrective": make.work(50)},
    }
    if not seed % 9:  # all then have an age limit, which would make an age of the general opportunistic threshold
        overrides |= {name: {"preventive": {"opportunistic": 15}} for name in "de"}
    overrides["b"]["inspection"] = {"stages": misread}
    problem = {
        **make.costs(),
        "horizon": 25 if seed % 9 else None,
        "failures": make.pick("announced", "hidden"),
        "demand": make.pick(None, 1),
        "inspection": inspection,
        "preventive": make.work(30) | preventive | ({} if seed % 9 else {"age": 20}),
        "overrides": overrides,
    }
    system = {"components": components, "shocks": shocks, "common_causes": causes, **structure, "top": "whole"}
    return as_a_real_plant(make, system, problem) if seed % 3 == 1 else (system, problem)


def as_a_real_plant(make, system, problem):
    """The study with standby, a crew, spares, an age, imperfect repair, block replacement and discounting."""
    system["standby"] = [{"of": ["d", "e"], "active": 2, "dormancy": 0.5, "start_failure": 0.1}]
    system["components"]["c"]["age"] = 2
    keys = problem["overrides"]["c"]
    keys["preventive"] |= {"every": 10, "priority": 2}
    keys["corrective"] |= {"residual": 0.3, "priority": -1}
    problem["crews"] = {"fitters": {"size": make.pick(1, 2), "of": ["a", "c", "d"], "cost_rate": 1}}
    problem["spares"] = {"store": {"stock": 1, "lead_time": make.amount(), "of": ["a", "b"], "holding_cost": 2}}
    return system, problem | {"priority": 1, "shortfall_cost": 4, "discount_rate": 0.05, "periods": 2}
