"""A plant as the records of the compiled simulator."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from wearwise.problems.maintenance import metrics
from wearwise.problems.maintenance.accounts import Accounts
from wearwise.problems.maintenance.plant import Check, Plant, Unit, Work
from wearwise.problems.maintenance.simulation.hazards import hazard_table
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.packing import Block
from wearwise.problems.maintenance.simulation.sheets import Row, Sheets
from wearwise.problems.maintenance.simulation.tabulation import tabulate
from wearwise.problems.maintenance.simulation.tails import rough_life
from wearwise.structures import Distribution, Rule, Wear
from wearwise.structures.distributions import Array, floats, random_law
from wearwise.structures.layout import Layout
from wearwise.structures.models.chain import Chain
from wearwise.structures.models.paces import Paces
from wearwise.structures.rules.base import least_performance

_FAMILIES = {
    "exponential": r.EXPONENTIAL,
    "weibull": r.WEIBULL,
    "lognormal": r.LOGNORMAL,
    "gamma": r.GAMMA_LAW,
    "normal": r.NORMAL,
    "uniform": r.UNIFORM,
}
_PROCESSES = {"gamma": r.GAMMA, "wiener": r.WIENER, "inverse-gaussian": r.INVERSE_GAUSSIAN}
MOST_ON_ORDER = 65_536  # parts of one pool, beyond those that jobs wait for


def encode(plant: Plant, production: bool = True, hazards: bool = False) -> Block:
    """The plant as the kernel's `MODEL`.

    Without `production`, it only follows whether the system is down. With `hazards`, every lifetime has its hazard,
    even if its unit always starts new, and wear that never shows is a lifetime.
    """
    return _Encoder(plant, production and not plant.all_or_nothing, hazards).model()


def blank_path(plant: Plant, model: Block) -> Block:
    """A `PATH` for the model that has not begun: no source has an event, and every block is yet to be worked out."""
    units, nodes = len(model.units), len(model.nodes)
    leaves = int(model.plant["leaves"])
    tree = np.concatenate([np.zeros(leaves, np.int64), np.arange(leaves)])
    for place in range(leaves - 1, 0, -1):
        tree[place] = tree[2 * place]
    run, node_states = np.zeros(1, r.RUN), np.zeros(nodes, r.NODE_STATE)
    run["stale"] = nodes - units
    node_states["stale"][units:] = 1
    node_states["pivot"] = np.inf
    return Block.of(
        r.PATH,
        run=run,
        units=np.zeros(units, r.UNIT_STATE),
        strikes=np.zeros(len(model.strikes), r.STRIKE_STATE),
        groups=np.zeros(len(model.groups), r.GROUP_STATE),
        queues=np.zeros(len(model.queues), r.QUEUE_STATE),
        calendars=np.zeros(len(model.calendars), r.CALENDAR_STATE),
        nodes=node_states,
        times=np.full(leaves, np.inf),
        tree=tree,
        touched=np.zeros(units, np.int64),
        stale=np.arange(units, nodes + 1),
        listed=np.zeros(units, np.int64),
        listed_queues=np.zeros(len(model.queues), np.int64),
        short_groups=np.zeros(len(model.groups), np.int64),
        deliveries=np.zeros(model.queues["most_on_order"].sum()),
        accounts=np.zeros(sum(Accounts.widths(plant))),
        period_ends=np.zeros(r.OVER),
        ledger=np.zeros(r.OVER * metrics.TALLIES),
    )


def live_blocks(layout: Layout) -> dict[str, Rule]:
    """The blocks that the top depends on, members first."""
    needed = layout.feeding([layout.top])
    return {name: rule for name, rule in layout.blocks.items() if name in needed}


@lru_cache(maxsize=64)
def _quantiles(law: Distribution) -> Array:
    return law.quantile(special.expit(np.linspace(-r.LAW_TABLE_REACH, r.LAW_TABLE_REACH, r.LAW_TABLE_SIZE)))


def _cumulative(weights: Array) -> Array:
    """The cumulative chances of each row of weights."""
    totals = weights.cumsum(axis=-1)
    return floats(totals / np.maximum(totals[..., -1:], 1e-300))


class _Encoder(Sheets):
    """Collects the rows of each section of the model."""

    def __init__(self, plant: Plant, partial_output: bool, hazards: bool) -> None:
        super().__init__(r.MODEL)
        self.plant, self.layout = plant, plant.layout
        self.partial_output, self.hazards = partial_output, hazards
        self.known: dict[Any, Any] = {}  # what has been encoded, so that like units share it
        self.nodes = {unit.name: number for number, unit in enumerate(plant.units)}
        self.crews = {name: number for number, name in enumerate(plant.policy.crews)}
        self.pools = {name: number for number, name in enumerate(plant.policy.spares, len(self.crews))}
        self.groups = {name: number for number, group in enumerate(self.layout.standby) for name in group.of}

    def model(self) -> Block:
        plant = self.plant
        self._add_strikes()
        self._add_groups()
        self._add_queues()
        first_queue = len(plant.units) + len(self.rows["strikes"])
        first_calendar = first_queue + len(plant.queues)
        tests = self._add_calendars()
        self.rows["units"] = [self._unit(unit, tests[unit.name], first_calendar) for unit in plant.units]
        self._add_nodes()
        sources = first_calendar + len(plant.calendars)
        whole = {
            "units": len(plant.units),
            "groups": len(self.layout.standby),
            "queues": len(plant.queues),
            "first_queue": first_queue,
            "first_calendar": first_calendar,
            "sources": sources,
            "leaves": 1 << (sources - 1).bit_length(),
            "top": self.nodes[self.layout.top],
            "least_performance": least_performance(plant.policy.demand),
            "has_opportunities": plant.has_opportunities,
            "first_subsystem": self._add_nodes_named(plant.subsystems),
            "subsystems": len(plant.subsystems),
        }
        self.add("plant", whole | self._valuation())
        return self.block()

    def _valuation(self) -> Row:
        """What production is measured against, and what puts a value on time."""
        plant, prices = self.plant, metrics.prices(self.plant)
        full_production = plant.full_production if self.partial_output else 0.0
        return {
            "full_production": full_production,
            "least_full": least_performance(full_production or None),
            "downtime_cost": prices.downtime,
            "shortfall_cost": prices.shortfall or 0.0,
            "crew_cost": prices.crews or 0.0,
            "discount_rate": plant.policy.discount_rate or 0.0,
            "annuity": prices.annuity or 0.0,
            "periods": plant.periods,
            "period_length": (prices.horizon or 0.0) / max(plant.periods, 1),
        }

    def _add_nodes_named(self, names: Iterable[str]) -> int:
        return self.add_links(self.nodes[name] for name in names)

    def _law(self, amount: float | Distribution) -> int:
        if ("law", amount) not in self.known:
            self.known["law", amount] = self.add("laws", self._law_row(amount))
        return int(self.known["law", amount])

    def _law_row(self, amount: float | Distribution) -> Row:
        if (law := random_law(amount)) is None:
            return {"family": r.CONSTANT, "location": amount}
        if (standard := law.as_standard_law()) is None:
            return {"family": r.TABULATED, "first_quantile": self.add_numbers(_quantiles(law))}
        return standard._asdict() | {"family": _FAMILIES[standard.family], "inverse_shape": 1 / standard.shape}

    def _unit(self, unit: Unit, tests: list[int], first_calendar: int) -> Row:
        share, diagnosed = self.plant.own_failures(unit)
        likeness = (unit.model, share, unit.always_renewed, unit.is_read)
        if likeness not in self.known:
            dynamics = self._dynamics(unit, share)
            self.known[likeness] = dynamics | self._ageing(unit, dynamics)
        works = [self._work(unit.preventive), self._work(unit.corrective)]
        sources = [first_calendar + self.rows["tests"][test]["calendar"] for test in tests]
        return {
            **self.known[likeness],
            "hidden": unit.hidden,
            "diagnosed": diagnosed,
            "threshold": unit.threshold,
            "opportunistic": unit.opportunistic,
            "age_limit": unit.age,
            "opportunistic_age": unit.opportunistic_age,
            "every": unit.every,
            "residual": unit.residual,
            "age_residual": unit.age_residual,
            "repair_residual": unit.repair_residual,
            "crew": r.NONE if unit.crew is None else self.crews[unit.crew],
            "pool": r.NONE if unit.pool is None else self.pools[unit.pool],
            "group": self.groups.get(unit.name, r.NONE),
            "starts_waiting": unit.name in self.layout.waiting_at_start,
            "first_work": self.add("works", *works),
            "first_calendar": self.add_links(sources),
            "calendars": len(sources),
            "own_test": tests[0] if tests else self._add_test(unit, r.NONE, unit.stages),
        }

    def _work(self, work: Work) -> Row:
        duration_law = self._law(work.duration)
        return {
            "cost": work.cost,
            "setup_cost": work.setup_cost,
            "duration_law": duration_law,
            "priority": work.priority,
        }

    def _ageing(self, unit: Unit, dynamics: Row) -> Row:
        """What it takes to let a unit go on from an age above 0."""
        age = unit.model.starting_age if self.plant.start_matters else 0.0
        row: Row = {"starting_age": age}
        if unit.chain and age:
            row["first_start"] = self.add_numbers(_cumulative(unit.chain.after_working(age)))
        lifetime = unit.model.as_lifetime()
        if lifetime and dynamics["dynamics"] == r.LIFETIME and (age or self.hazards or not unit.always_renewed):
            law = self.rows["laws"][dynamics["life_law"]]
            if law["family"] not in (r.EXPONENTIAL, r.WEIBULL) or law.get("location"):
                table = hazard_table(lifetime)
                first_hazard = self.add_numbers([table.ages, table.hazards])
                row |= {
                    "hazards": len(table.ages),
                    "first_hazard": first_hazard,
                    "may_never_fail": table.may_never_fail,
                }
        return row

    def _dynamics(self, unit: Unit, share: float) -> Row:
        """How a unit changes by itself. `share` is the part of its failure rate that is no common cause's."""
        if unit.chain:
            return self._chain(unit.chain.scaled(share))
        if (wear := unit.model.as_wear()) and (unit.shows_wear or not self.hazards):
            return self._wear(wear)
        lifetime = unit.model.as_lifetime()
        assert lifetime is not None
        if share == 1:
            law = self._law(lifetime)
        else:
            rate = share * (lifetime.constant_rate or 0)
            law = self.add("laws", {"family": r.EXPONENTIAL, "scale": 1 / rate if rate else math.inf})
        return {"dynamics": r.LIFETIME, "life_law": law, "capacity": lifetime.capacity}

    def _chain(self, chain: Chain) -> Row:
        return {
            "dynamics": r.CHAIN,
            "states": len(chain.states),
            "first_level": self.add_numbers(chain.levels),
            "first_leaving": self.add_numbers(chain.leaving),
            "first_jump": self.add_numbers(_cumulative(chain.moves)),
        }

    def _wear(self, wear: Wear) -> Row:
        row = {"failure_level": wear.failure_level, "capacity": wear.capacity, "stride": rough_life(wear)}
        if paces := wear.as_paces():
            row |= {"has_spread": True, "first_pace_factor": self.add_numbers(_pace_factors(paces))}
        if (process := paces.typical if paces else wear.as_process()) is None:
            exponent = 1 if wear.stationary else math.nan
            return row | {"dynamics": r.OTHER_WEAR, "time_exponent": exponent, "wear_table": self._wear_table(wear)}
        return row | {
            "dynamics": _PROCESSES[process.family],
            "pace": process.pace,
            "variance": process.variance,
            "time_exponent": process.time_exponent,
            "activity": process.pace / process.variance * process.pace,
            "jump_scale": process.variance / process.pace,
        }

    def _wear_table(self, wear: Wear) -> int:
        if (table := tabulate(wear)) is None:
            return r.NONE
        ages, spans, _ = table.quantiles.shape
        row = {
            "life": table.life,
            "times": len(table.clocks),
            "first_clock": self.add_numbers(table.clocks),
            "ages": ages,
            "age_step": table.age_step,
            "spans": spans,
            "first_quantile": self.add_numbers(table.quantiles),
        }
        return self.add("wear_tables", row)

    def _add_strikes(self) -> None:
        for shock in (shock for shock in self.layout.shocks if shock.rate > 0):
            weights = floats(list(shock.targets.values()))
            row = {
                "is_shock": True,
                "rate": shock.rate,
                "damage_law": self._law(shock.damage),
                "members": len(weights),
                "first_member": self._add_nodes_named(shock.targets),
                "first_weight": self.add_numbers(weights),
                "first_share": self.add_numbers(_cumulative(weights if weights.any() else np.ones(len(weights)))),
            }
            self.add("strikes", row)
        for cause in self.plant.causes:
            members = {"members": len(cause.of), "first_member": self._add_nodes_named(cause.of)}
            first_diagnosed = self.add_links(name in cause.diagnosed for name in cause.of)
            self.add("strikes", {"rate": cause.rate, "first_diagnosed": first_diagnosed, **members})

    def _add_groups(self) -> None:
        for group in self.layout.standby:
            members = {"members": len(group.of), "first_member": self._add_nodes_named(group.of)}
            keys = {"active": group.active, "dormancy": group.dormancy, "start_failure": group.start_failure}
            self.add("groups", keys | members)

    def _add_queues(self) -> None:
        self.add("queues", *({"size": crew.size} for crew in self.plant.policy.crews.values()))
        members = Counter(unit.pool for unit in self.plant.units)
        deliveries = 0
        for name, pool in self.plant.policy.spares.items():
            most_on_order = members[name] + min(pool.stock, MOST_ON_ORDER)
            row = {
                "is_pool": True,
                "size": pool.stock,
                "holding_cost": pool.holding_cost,
                "lead_time_law": self._law(pool.lead_time),
                "first_delivery": deliveries,
                "most_on_order": most_on_order,
            }
            self.add("queues", row)
            deliveries += most_on_order

    def _add_calendars(self) -> dict[str, list[int]]:
        """Add the calendars and their tests. Returns each unit's tests."""
        tests: dict[str, list[int]] = {unit.name: [] for unit in self.plant.units}
        for number, calendar in enumerate(self.plant.calendars):
            first_test = len(self.rows["tests"])
            for unit in (unit for unit in self.plant.units if unit.checks[number]):
                tests[unit.name].append(self._add_test(unit, number, unit.checks[number]))
            shrink, exponent = calendar.adaptation
            row = {
                "first_round": calendar.first_round,
                "interval": calendar.interval,
                "shrink": shrink,
                "exponent": exponent,
                "round_cost": calendar.inspection.setup_cost,
                "waived_on_repair": calendar.inspection.waived_on_repair,
                "fixed": calendar.inspection.fixed_calendar,
                "first_stage_end": self.add_numbers(calendar.stage_ends),
                "stage_ends": len(calendar.stage_ends),
                "first_test": first_test,
                "tests": len(self.rows["tests"]) - first_test,
                "coverage": calendar.coverage,
                "takes_time": calendar.duration != 0,
                "duration_law": self._law(calendar.duration),
            }
            self.add("calendars", row)
        return tests

    def _add_test(self, unit: Unit, calendar: int, checks: tuple[Check, ...]) -> int:
        states = len(unit.model.levels) if unit.model.as_chain() else 0
        if (checks, states) not in self.known:
            self.known[checks, states] = self.add("checks", *(self._check(check, states) for check in checks))
        row = {"unit": self.nodes[unit.name], "calendar": calendar, "first_check": self.known[checks, states]}
        return self.add("tests", row)

    def _check(self, check: Check, states: int) -> Row:
        first_confusion = self.add_numbers(_cumulative(check.confusion(states))) if states else r.NONE
        return {"cost": check.cost, "noise": check.noise, "first_confusion": first_confusion}

    def _add_nodes(self) -> None:
        """Add the units and the blocks. A block is only counted if all that matters is whether it meets the demand."""
        blocks = live_blocks(self.layout)
        self.nodes |= {name: len(self.plant.units) + place for place, name in enumerate(blocks)}
        parents: dict[str, list[str]] = {name: [] for name in self.nodes}
        rows: dict[str, Row] = {name: {} for name in self.nodes}
        for name, rule in reversed(blocks.items()):
            counted_above = all(rows[parent]["form"] == r.COUNTED for parent in parents[name])
            only_counted = counted_above and not self.partial_output
            members = {"first_member": self._add_nodes_named(rule.members), "members": len(rule.members)}
            rows[name] = _form(rule, only_counted) | members
            for member in rule.members:
                parents[member].append(name)
        for name, row in rows.items():
            self.add(
                "nodes", row | {"first_parent": self._add_nodes_named(parents[name]), "parents": len(parents[name])}
            )


def _form(rule: Rule, only_counted: bool) -> Row:
    if (gate := rule.as_gate()) is None:
        return {"form": r.OTHER_RULE}
    if gate.rank is None:
        return {"form": r.SUMMED}
    return {"form": r.COUNTED if only_counted else r.RANKED, "rank": max(gate.rank, 1)}


@lru_cache(maxsize=64)
def _pace_factors(paces: Paces) -> Array:
    """The table of a spread: at evenly spaced normal scores, the pace over the typical one."""
    scores = np.linspace(-r.PACE_TABLE_REACH, r.PACE_TABLE_REACH, r.PACE_TABLE_SIZE)
    return paces.at_score(scores) / paces.typical.pace
