"""A plant as the flat records of the compiled simulator."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearwise import structures as models
from wearwise.problems.maintenance.policy import AdaptiveInterval
from wearwise.problems.maintenance.simulation import records as r
from wearwise.problems.maintenance.units import Plant, Unit
from wearwise.structures import distributions as laws
from wearwise.structures.distributions import Array, Distribution, floats
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import Rule, least_performance
from wearwise.structures.rules.groups import KOfN, Parallel, Series, Sum


@lru_cache(maxsize=64)
def _quantiles(law: Distribution) -> Array:
    return law.quantile(special.expit(np.linspace(-r.TABLE_REACH, r.TABLE_REACH, r.TABLE_SIZE)))


@lru_cache(maxsize=256)
def stride(model: models.Wear) -> float:
    """How far to draw wear ahead when nothing else sets a time: about one life."""
    times = np.logspace(-30, 30, 241)
    with np.errstate(all="ignore"):
        return float(times[min(int(np.count_nonzero(model.cumulative(times) < 0.5)), len(times) - 1)])


def live_blocks(layout: Layout) -> dict[str, Rule]:
    """The blocks that the top depends on, members first."""
    needed = {layout.top}
    for name in reversed(list(layout.blocks)):
        needed.update(layout.blocks[name].members if name in needed else ())
    return {name: rule for name, rule in layout.blocks.items() if name in needed}


def _rank(rule: Any) -> int | None:
    """The k of a rule that performs as its k-th best member. A subclass may do otherwise, so it is not one."""
    ranks: dict[type, int | None] = {Series: max(1, len(rule.members)), Parallel: 1, KOfN: getattr(rule, "k", None)}
    return ranks.get(type(rule))


def _records(dtype: np.dtype[np.void], rows: Iterable[dict[str, Any]]) -> NDArray[np.void]:
    return np.array([tuple([row.get(name, 0) for name in dtype.names or ()]) for row in rows], dtype)


class _Encoder:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.data: list[float] = []
        self.links: list[int] = []
        self.laws: dict[Any, tuple[int, dict[str, Any]]] = {}
        self.numbers = {unit.name: number for number, unit in enumerate(plant.units)}

    def store(self, *arrays: Any) -> int:
        start = len(self.data)
        for array in arrays:
            self.data += np.ravel(array).tolist()
        return start

    def link(self, names: Iterable[str]) -> int:
        start = len(self.links)
        self.links += [self.numbers[name] for name in names]
        return start

    def law(self, law: Any) -> int:
        if law not in self.laws:
            self.laws[law] = len(self.laws), self._law(law)
        return self.laws[law][0]

    def _law(self, law: Any) -> dict[str, Any]:
        kind = type(law)
        if not isinstance(law, Distribution):
            return {"kind": r.CONSTANT, "a": law}
        plain: Any = law
        if kind in (laws.Exponential, models.Exponential):
            return {"kind": r.EXPONENTIAL, "a": 1 / plain.hazard}
        if kind in (laws.Weibull, models.Weibull):
            return {"kind": r.WEIBULL, "a": plain.scale, "b": 1 / plain.shape}
        two: dict[type, tuple[int, str, str]] = {
            laws.Lognormal: (r.LOGNORMAL, "mu", "sigma"),
            models.Lognormal: (r.LOGNORMAL, "mu", "sigma"),
            laws.Gamma: (r.GAMMA_LAW, "shape", "scale"),
            laws.Normal: (r.NORMAL, "mean", "sd"),
            laws.Uniform: (r.UNIFORM, "low", "high"),
        }
        if kind in two:
            return {"kind": two[kind][0], "a": getattr(law, two[kind][1]), "b": getattr(law, two[kind][2])}
        return {"kind": r.TABULATED, "at": self.store(_quantiles(law))}

    def model(self, unit: Unit) -> dict[str, Any]:
        model: Any = unit.model
        share = self.plant.layout.own_share(unit.name) if self.plant.layout.common_causes else 1.0
        if isinstance(model, models.Markov):
            order = [list(model.states).index(state) for state in unit.order]
            rates = np.maximum(model.generator[np.ix_(order, order)], 0) * share
            exits = rates.sum(axis=1)
            stages = [unit.confusion(stage) for stage in range(len(unit.noises))] or [np.eye(len(order))]
            tables = [table.cumsum(axis=1) for table in (rates, *stages)]
            tables = [table / np.maximum(table[:, -1:], 1e-300) for table in tables]
            at = self.store([model.states[state] for state in unit.order], exits, *tables)
            return {"kind": r.MARKOV, "at": at, "size": len(order)}
        if not isinstance(model, models.Wear):
            own = model if share == 1 else laws.Exponential(rate=share * model.constant_rate) if share else math.inf
            return {"kind": r.LIFE, "law": self.law(own), "capacity": model.capacity}
        plain: Any = model
        kind, a, b = r.OTHER_WEAR, 0.0, 0.0
        if model.process == "gamma":
            kind, a, b = r.GAMMA, plain.shape, plain.jump_scale
        elif model.process == "wiener":
            kind, a, b = r.WIENER, plain.drift, plain.volatility
        elif model.process == "inverse-gaussian":
            kind, a, b = r.INVERSE_GAUSSIAN, plain.mean, plain.shape
        return {
            "kind": kind,
            "a": a,
            "b": b,
            "level": model.failure_level,
            "capacity": model.capacity,
            "exponent": (1 if model.stationary else math.nan) if kind == r.OTHER_WEAR else plain.time_exponent,
            "stride": 0 if self.plant.policy.inspection else stride(model),
        }

    def unit(self, unit: Unit) -> dict[str, Any]:
        row = self.model(unit) | {"age_limit": unit.age}
        row["stages"] = self.store(list(zip(unit.noises, unit.inspection_costs, strict=True)) or [0, 0])
        row |= {key: getattr(unit, key) for key in ("threshold", "opportunistic", "opportunistic_age", "residual")}
        for job, work in (("preventive", unit.preventive), ("corrective", unit.corrective)):
            row |= {f"{job}_cost": work.cost, f"{job}_setup": work.setup_cost, f"{job}_law": self.law(work.duration)}
        return row

    def strikes(self) -> Iterable[dict[str, Any]]:
        layout = self.plant.layout
        for shock in (shock for shock in layout.shocks if shock.rate > 0):
            weights = floats(list(shock.targets.values()))
            cumulative = np.cumsum(weights if weights.any() else np.ones(len(weights)))
            yield {
                "kind": r.SHOCK,
                "a": shock.rate,
                "law": self.law(shock.damage),
                "size": len(weights),
                "at": self.store(weights, cumulative / cumulative[-1]),
                "members": self.link(shock.targets),
            }
        for cause in self.plant.causes:
            rate = layout.cause_rate(cause)
            yield {
                "kind": r.CAUSE,
                "a": rate,
                "law": self.law(0.0),
                "size": len(cause.of),
                "members": self.link(cause.of),
            }

    def nodes(self) -> tuple[list[dict[str, Any]], list[int]]:
        """The units and the blocks, all at performance 0, and the blocks that are yet to be worked out: all of them.

        Where all that matters about a block is whether it meets the demand, it only counts its members that do.
        """
        blocks, least = live_blocks(self.plant.layout), least_performance(self.plant.policy.demand)
        self.numbers.update({name: len(self.plant.units) + index for index, name in enumerate(blocks)})
        parents: dict[str, list[str]] = {name: [] for name in self.numbers}
        rows: dict[str, dict[str, Any]] = {name: {} for name in self.numbers}
        for name, rule in reversed(blocks.items()):
            k, members = _rank(rule), rule.members
            counted = k is not None and all(rows[parent]["kind"] == r.COUNTED for parent in parents[name])
            kind = r.COUNTED if counted else r.RANKED if k else r.SUMMED if type(rule) is Sum else r.OTHER_RULE
            rows[name] = {"kind": kind, "k": k or 0, "cut": least, "high": least, "dirty": 1}
            rows[name] |= {"members": self.link(members), "size": len(members)}
            for member in members:
                parents[member].append(name)
        for name, row in rows.items():
            row |= {"parents": self.link(parents[name]), "fanout": len(parents[name])}
        return list(rows.values()), [self.numbers[name] for name in blocks]

    def run(self, blocks: int) -> dict[str, Any]:
        policy, inspection = self.plant.policy, self.plant.policy.inspection
        row = {
            "units": len(self.plant.units),
            "top": self.numbers[self.plant.layout.top],
            "dirty": blocks,
            "least": least_performance(policy.demand),
            "hidden": policy.hidden,
            "opportunities": any(min(u.opportunistic, u.opportunistic_age) < math.inf for u in self.plant.units),
            "interval": inspection.longest if inspection else math.inf,
        }
        if inspection is None:
            return row
        if inspection.adapts and isinstance(inspection.interval, AdaptiveInterval):
            row |= {"shrink": inspection.interval.shrink, "exponent": inspection.interval.exponent}
        return row | {
            "stage_count": len(inspection.stages),
            "stage_ends": self.store(np.cumsum([float(stage.count or 0) for stage in inspection.stages])),
            "round_cost": inspection.setup_cost,
            "waived": inspection.waived_on_repair,
            "fixed_calendar": inspection.fixed_calendar,
        }


def encode(plant: Plant) -> r.World:
    encoder = _Encoder(plant)
    sources = [*map(encoder.unit, plant.units), *encoder.strikes()]
    nodes, blocks = encoder.nodes()
    run = encoder.run(len(blocks))
    leaves = 1 << (len(sources) - 1).bit_length()
    tree = np.concatenate([np.zeros(leaves, np.int64), np.arange(leaves)])
    for place in range(leaves - 1, 0, -1):
        tree[place] = tree[2 * place]
    return r.World(
        run=_records(r.RUN, [run]),
        sources=_records(r.SOURCE, sources),
        laws=_records(r.LAW, [row for _, row in encoder.laws.values()]),
        nodes=_records(r.NODE, nodes),
        data=floats(encoder.data),
        links=np.array(encoder.links, np.int64),
        times=np.full(leaves, np.inf),
        tree=tree,
        queue=np.zeros(len(plant.units), np.int64),
        heap=np.array([*blocks, 0], np.int64),
    )
