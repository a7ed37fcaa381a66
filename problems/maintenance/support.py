"""The keys of maintenance in groups, from which each method makes the list of those that it supports.

Give a new key a new group, and add that to each method only once the method honours it.
"""

from wearwise.problems.common.support import COMMON_CAUSES, PLAIN_SYSTEM, SHOCKS, within

COSTS = frozenset({"setup_cost", "downtime_cost", "demand", "overrides"})
REPAIRS = within("corrective", "cost", "duration", "setup_cost") | {"failures"}
PREVENTIVE_WORK = within(
    "preventive", "cost", "duration", "setup_cost", "age", "threshold", "residual", "opportunistic"
)
INSPECTIONS = (
    within("inspection", "setup_cost", "waived_on_repair", "fixed_calendar")
    | within("inspection.interval", "initial", "shrink", "exponent")
    | within("inspection.stages", "count", "cost", "noise", "accuracy", "fidelity", "confusion")
)
DEPENDENCE = SHOCKS | COMMON_CAUSES
BASICS = PLAIN_SYSTEM | COSTS | REPAIRS | {"horizon"}
