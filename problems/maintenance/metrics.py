"""The metrics of maintenance, as linear functions of what happens."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from wearwise.contracts.kind import Metric
from wearwise.problems.maintenance.keys import Policy
from wearwise.structures.distributions import Array

# What every method adds up, in this order: over a cycle, over a path, or per unit of time.
TIME, DOWNTIME, FAILURES, INSPECTION, PREVENTIVE, CORRECTIVE, SETUP = range(7)
TALLIES = 7
CAUSES = ("inspection", "preventive", "corrective", "setup", "downtime")

METRICS = {
    "cost_rate": Metric("The mean cost per unit of time.", "{cost}/{time}", 0.002),
    "total_cost": Metric("The mean cost up to the horizon.", "{cost}", 0.002),
    "unavailability": Metric("The share of the time that the system is down.", "", 0.02),
    "failure_rate": Metric("How often a failure brings the system down.", "per {time}", 0.02),
    **{
        f"{cause}_cost_rate": Metric(f"The part of cost_rate that is for {what}.", "{cost}/{time}")
        for cause, what in zip(CAUSES, ("inspections", "preventive work", "repairs", "visits", "downtime"), strict=True)
    },
}


def weights(policy: Policy) -> Mapping[str, Array]:
    """Each metric is its weights times the tallies, divided by the time."""
    return _weights(policy.downtime_cost, policy.horizon)


@lru_cache(maxsize=16)
def _weights(downtime_cost: float, horizon: float | None) -> Mapping[str, Array]:
    unit = np.eye(TALLIES)
    causes = [*unit[INSPECTION:], downtime_cost * unit[DOWNTIME]]
    cost = np.sum(causes, axis=0)
    return {
        "cost_rate": cost,
        **({} if horizon is None else {"total_cost": cost * horizon}),
        "unavailability": unit[DOWNTIME],
        "failure_rate": unit[FAILURES],
        **{f"{cause}_cost_rate": row for cause, row in zip(CAUSES, causes, strict=True)},
    }


def metrics_of(policy: Policy, tallies: Array) -> dict[str, float]:
    """Every metric, from the tallies of a cycle or of any other stretch of time."""
    rows = weights(policy)
    values = (np.array(list(rows.values())) @ tallies / tallies[TIME]).tolist()
    return {name: max(0.0, value) for name, value in zip(rows, values, strict=True)}
