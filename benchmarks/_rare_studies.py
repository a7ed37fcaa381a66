"""Generated maintenance studies whose system is seldom down, and which an exact method solves."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import wearwise as ww

Keys = dict[str, Any]
Parts = tuple[Keys, Keys]
RAREST, COMMONEST = 1e-12, 1e-4


class Draws:
    """Seeded random choices."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return math.exp(self.random.uniform(math.log(low), math.log(high)))


def _exponential(mean: float) -> Keys:
    return {"distribution": "exponential", "mean": mean}


def _votes(draw: Draws, models: list[Keys]) -> Keys:
    """Voted groups, in series or side by side."""
    components, blocks = {}, {}
    for number, model in enumerate(models):
        count = draw.pick(2, 2, 3, 4)
        components[f"unit{number}"] = {**model, "count": count}
        blocks[f"group{number}"] = {"rule": "k-of-n", "k": draw.pick(1, count - 1), "of": [f"unit{number}"]}
    blocks["plant"] = {"rule": draw.pick("series", "series", "parallel"), "of": list(blocks)}
    return {"components": components, "blocks": blocks}


def _life(draw: Draws) -> Keys:
    scale = draw.between(1e3, 1e6)
    weibull = {"model": "weibull", "shape": draw.pick(0.8, 1.5, 3), "scale": scale}
    return draw.pick(weibull, weibull, {"model": "lognormal", "mu": math.log(scale), "sigma": 0.6})


def ageing_units(draw: Draws) -> Parts:
    """Each is repaired by itself, in a time of its own."""
    first = _life(draw)
    system = _votes(draw, [first, first][: draw.pick(1, 2)])
    durations = (draw.between(0.5, 50) for _ in system["components"])
    laws = [
        draw.pick(mean, _exponential(mean), {"distribution": "gamma", "shape": 3, "scale": mean}) for mean in durations
    ]
    overrides = {name: {"corrective": {"duration": law}} for name, law in zip(system["components"], laws, strict=True)}
    return system, {"overrides": overrides}


def age_replacement(draw: Draws) -> Parts:
    """One unit that is replaced long before it is likely to fail, at a cost far below that of a failure."""
    model = {"model": "weibull", "shape": draw.pick(2, 3, 5), "scale": 1000}
    preventive = {"age": draw.between(3, 200), "cost": 1}
    corrective = {"cost": draw.between(1e3, 1e8), "duration": draw.between(0.1, 10)}
    return {"components": {"hose": model}}, {"preventive": preventive, "corrective": corrective}


def wear(draw: Draws) -> Parts:
    """One unit that is renewed at a threshold well below its failure level."""
    laws = [
        {"model": "gamma", "shape": draw.between(0.5, 4), "rate": 2},
        {"model": "wiener", "drift": 1, "volatility": draw.between(0.5, 1.2)},
        {"model": "inverse-gaussian", "mean": 1, "shape": draw.between(2, 8)},
    ]
    problem = {
        "failures": draw.pick("hidden", "announced"),
        "inspection": {"interval": draw.between(0.5, 2), "stages": [{"cost": 1, "noise": draw.pick(0, 0, 0.3)}]},
        "preventive": {"threshold": draw.between(2, 6), "cost": 10},
        "corrective": {"cost": draw.between(100, 1e7), "duration": 0.5},
    }
    return {"components": {"blade": {**draw.pick(*laws), "failure_level": 12}}}, problem


def standby(draw: Draws) -> Parts:
    """A group whose reserves may fail to start, or fail unseen, with one crew."""
    active, reserves = draw.pick(1, 1, 2), draw.pick(1, 2, 3)
    group = {
        "of": ["pump"],
        "active": active,
        "dormancy": draw.pick(0, 0.3, 1),
        "start_failure": draw.pick(0, 1e-2, 1e-4),
    }
    system = {
        "components": {"pump": {"model": "exponential", "mean": draw.between(1e3, 1e5), "count": active + reserves}},
        "blocks": {"pumps": {"rule": "sum", "of": ["pump"]}},
        "standby": [group],
    }
    problem = {
        "demand": active,
        "corrective": {"cost": 100, "duration": _exponential(draw.between(1, 30))},
        "crews": {"fitters": {"size": 1}},
    }
    return system, problem | draw.pick(
        {}, {"horizon": 2e4}, {"horizon": 500, "discount_rate": 1e-3, "downtime_cost": 1e9}
    )


def shared_crew(draw: Draws) -> Parts:
    """A rare and very long job on a unit that hardly matters holds up the repairs of those that do."""
    system = _votes(draw, [{"model": "exponential", "mean": draw.between(1e4, 1e6)}])
    system["components"]["crane"] = {"model": "exponential", "mean": draw.between(1e5, 1e7)}
    system["top"] = "plant"
    problem = {
        "corrective": {"duration": _exponential(2)},
        "crews": {"fitters": {"size": draw.pick(1, 1, 2)}},
        "overrides": {"crane": {"corrective": {"duration": _exponential(draw.between(100, 2000))}}},
    }
    return system, problem


def spares(draw: Draws) -> Parts:
    """Repairs take no time, so the system is down only when the shelf is empty."""
    system = _votes(draw, [{"model": "exponential", "mean": draw.between(2e3, 1e5)}])
    store = {"stock": draw.pick(1, 2, 4), "lead_time": _exponential(draw.between(50, 500))}
    return system, {"spares": {"store": store}} | draw.pick({}, {"horizon": 2e4})


def degrading_units(draw: Draws) -> Parts:
    """Markov units whose outputs add up, and which recover from a degraded state by themselves."""
    rate = draw.between(1e-6, 1e-3)
    rates = {"good": {"poor": rate, "failed": rate / 20}, "poor": {"good": 0.05, "failed": 30 * rate}}
    model = {"model": "markov", "count": 4, "states": {"good": 1, "poor": 0.5, "failed": 0}, "rates": rates}
    system = {"components": {"line": model}, "blocks": {"plant": {"rule": "sum", "of": ["line"]}}}
    return system, {"demand": draw.pick(2, 2.5, 3), "corrective": {"duration": _exponential(draw.between(2, 100))}}


def bridge(draw: Draws) -> Parts:
    """A network, in series with a supply that both of two trains share."""
    links = ["sa", "sb", "ab", "at", "bt"]
    components = {name: {"model": "exponential", "mean": draw.between(1e4, 1e6)} for name in [*links, "left", "right"]}
    components["supply"] = {"model": "exponential", "mean": draw.between(1e8, 1e11)}
    blocks = {
        "net": {
            "rule": "network",
            "source": "s",
            "sink": "t",
            "links": [{"from": n[0], "to": n[1], "via": n} for n in links],
        },
        "one": {"rule": "series", "of": ["left", "supply"]},
        "other": {"rule": "series", "of": ["right", "supply"]},
        "trains": {"rule": "parallel", "of": ["one", "other"]},
        "plant": {"rule": "series", "of": ["net", "trains"]},
    }
    return {"components": components, "blocks": blocks}, {"corrective": {"duration": draw.between(1, 20)}}


def safety_function(draw: Draws) -> Parts:
    """Voted channels with diagnostics, partial tests and perhaps a common cause."""
    system = _votes(draw, [{"model": "exponential", "rate": draw.between(1e-8, 1e-6)} for _ in range(draw.pick(1, 2))])
    if beta := draw.pick(0, 0, 1e-4, 0.02):
        system["common_causes"] = [{"of": ["unit0"], "beta": beta, "beta_diagnosed": beta / 2}]
    partial = {"interval": 2190, "coverage": draw.pick(0.6, 0.99), "staggered": draw.pick(False, True), "cost": 1}
    problem = {
        "failures": "hidden",
        "diagnostic_coverage": draw.pick(0, 0.6, 0.99),
        "inspections": {
            "partial": partial,
            "proof": {"interval": 17520, "cost": 10, "duration": draw.pick(0, 0, 1e-3)},
        },
        "corrective": {"duration": _exponential(8)},
    }
    return system, problem | draw.pick({}, {"horizon": 3e4})


FAMILIES: list[Callable[[Draws], Parts]] = [
    ageing_units,
    age_replacement,
    wear,
    standby,
    shared_crew,
    spares,
    degrading_units,
    bridge,
    safety_function,
]


def study_of(system: Keys, problem: Keys, **keys: Any) -> ww.Study:
    return ww.Study(system=system, problem={"kind": "maintenance", **problem, **keys})


def rare_studies(family: Callable[[Draws], Parts], seed: int = 0) -> Iterator[tuple[Parts, ww.Solution]]:
    """Studies of a family whose unavailability lies within the range, each with its exact solution, without end."""
    draw = Draws(seed)
    while True:
        parts = family(draw)
        try:
            exact = ww.evaluate(study_of(*parts), method="exact").best
        except ww.InputError:  # it is too large for that
            continue
        if RAREST <= exact.metrics["unavailability"] <= COMMONEST:
            yield parts, exact
