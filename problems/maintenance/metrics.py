"""The metrics of maintenance, as linear functions of what happens."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wearwise.contracts.kind import Metric
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array

# What every method adds up, in this order: over a cycle, over a path, or per unit of time.
# SHORTFALL is the production that is lost, as time at no output. HOLDING is the cost of the parts on the shelves.
# EQUIVALENT is what a constant cost rate comes to in that time, if it has the present value of all the costs.
TIME, DOWNTIME, FAILURES, INSPECTION, PREVENTIVE, CORRECTIVE, SETUP, SHORTFALL, HOLDING, EQUIVALENT = range(10)
HIDDEN_FAILURES = 10  # those FAILURES that a hidden failure completes; a plant that is `all_hidden` need not count them
TALLIES = 11
ONE_SIDED = 1.645  # standard errors, for a simulated metric's 95 % upper bound
CAUSES = {
    "inspection": "inspections",
    "preventive": "preventive work",
    "corrective": "repairs",
    "setup": "visits",
    "downtime": "downtime",
    "shortfall": "lost production",
    "crew": "the crews",
    "holding": "the parts in stock",
}

METRICS = {
    "cost_rate": Metric("The mean cost per unit of time.", "{cost}/{time}", 0.002),
    "total_cost": Metric("The mean cost up to the horizon.", "{cost}", 0.002),
    "discounted_cost": Metric("The present value of the costs, up to the horizon or for ever.", "{cost}", 0.002),
    "equivalent_cost_rate": Metric("The constant cost rate with that present value.", "{cost}/{time}", 0.002),
    "unavailability": Metric("The share of the time that the system is down.", "", 0.02),
    "production_availability": Metric("The share of the demand that is met.", "", 0.002, share=True),
    "failure_rate": Metric("How often a failure brings the system down.", "per {time}", 0.02),
    "hidden_failure_rate": Metric("How often a hidden failure does so: the PFH of IEC 61508.", "per {time}", 0.02),
    "peak_unavailability": Metric("The highest chance, at any time, that the system is down."),
    "sil": Metric(
        "The low-demand band of IEC 61508 that unavailability lies in, from 0 to 4. It certifies nothing.", listed=False
    ),
    **{
        f"{cause}_cost_rate": Metric(f"The part of cost_rate that is for {what}.", "{cost}/{time}")
        for cause, what in CAUSES.items()
    },
}
OF_A_SYSTEM = (
    *(name for name in METRICS if "cost" not in name),
    "downtime_cost_rate",
    "shortfall_cost_rate",
)
"""The metrics that independent assets do not have."""
SUMMED = tuple(name for name in METRICS if name not in OF_A_SYSTEM)
"""The others, which add up over assets that nothing links."""
NO_SYSTEM = (
    "with no block, the components are independent assets, and there is no system to be down; "
    "join them in a block, such as series"
)


class Prices(NamedTuple):
    """What turns tallies into metrics. One that is None belongs to a key that the study does not use.

    shortfall: for a unit of time at no output. crews: for a unit of time.
    annuity: the present value of a cost rate of 1.
    hidden_failures: the tally that counts them.
    """

    downtime: float
    shortfall: float | None
    crews: float | None
    has_spares: bool
    horizon: float | None
    annuity: float | None
    hidden_failures: int | None


def prices(plant: Plant) -> Prices:
    """The prices of a plant."""
    policy = plant.policy
    return Prices(
        downtime=policy.downtime_cost,
        shortfall=None if policy.shortfall_cost is None else policy.shortfall_cost * plant.full_production,
        crews=sum(crew.size * crew.cost_rate for crew in policy.crews.values()) if policy.crews else None,
        has_spares=bool(policy.spares),
        horizon=policy.horizon,
        annuity=None if policy.discount_rate is None else annuity(policy.discount_rate, policy.horizon or math.inf),
        hidden_failures=(FAILURES if plant.all_hidden else HIDDEN_FAILURES) if plant.any_hidden else None,
    )


def annuity(discount_rate: float, time: float) -> float:
    """The present value of a cost rate of 1 that runs from now for this time."""
    return -math.expm1(-discount_rate * time) / discount_rate if discount_rate else time


def weights(plant: Plant) -> Mapping[str, Array]:
    """Each metric is its weights times the tallies, divided by the time."""
    rows = _weights(prices(plant))
    return {name: rows[name] for name in rows if name in SUMMED} if plant.layout.independent else rows


@lru_cache(maxsize=16)
def _weights(price: Prices) -> Mapping[str, Array]:
    unit = np.eye(TALLIES)
    causes = {
        "inspection": unit[INSPECTION],
        "preventive": unit[PREVENTIVE],
        "corrective": unit[CORRECTIVE],
        "setup": unit[SETUP],
        "downtime": price.downtime * unit[DOWNTIME],
        "shortfall": None if price.shortfall is None else price.shortfall * unit[SHORTFALL],
        "crew": None if price.crews is None else price.crews * unit[TIME],
        "holding": unit[HOLDING] if price.has_spares else None,
    }
    cost = np.sum([row for row in causes.values() if row is not None], axis=0)
    rows = {
        "cost_rate": cost,
        "total_cost": None if price.horizon is None else price.horizon * cost,
        "discounted_cost": None if price.annuity is None else price.annuity * unit[EQUIVALENT],
        "equivalent_cost_rate": None if price.annuity is None else unit[EQUIVALENT],
        "unavailability": unit[DOWNTIME],
        "production_availability": unit[TIME] - unit[SHORTFALL],
        "failure_rate": unit[FAILURES],
        "hidden_failure_rate": None if price.hidden_failures is None else unit[price.hidden_failures],
        **{f"{cause}_cost_rate": row for cause, row in causes.items()},
    }
    return {name: row for name, row in rows.items() if row is not None}


def metrics_of(plant: Plant, tallies: Array) -> dict[str, float]:
    """Every metric, from the tallies of a cycle or of any other stretch of time."""
    rows = _weights(prices(plant))
    values = (np.array(list(rows.values())) @ tallies / tallies[TIME]).tolist()
    return {name: max(0.0, value) for name, value in zip(rows, values, strict=True)}
