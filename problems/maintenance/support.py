"""The keys of maintenance in groups, from which each method makes the list of those that it supports.

Give a new key a new group, and add that to each method only once the method honours it.
"""

from wearwise.problems.common.support import AGES, COMMON_CAUSES, PLAIN_SYSTEM, SHOCKS, STANDBY, within

_READING = ("cost", "noise", "accuracy", "fidelity", "confusion")

COSTS = frozenset({"setup_cost", "downtime_cost", "demand", "overrides"})
REPAIRS = within("corrective", "cost", "duration", "setup_cost") | {"failures"}
PREVENTIVE_WORK = within(
    "preventive", "cost", "duration", "setup_cost", "age", "threshold", "residual", "opportunistic"
)
INSPECTIONS = (
    within("inspection", "setup_cost", "waived_on_repair", "fixed_calendar")
    | within("inspection.interval", "initial", "shrink", "exponent")
    | within("inspection.stages", "count", *_READING)
)
DEPENDENCE = SHOCKS | COMMON_CAUSES
BASICS = PLAIN_SYSTEM | COSTS | REPAIRS | {"horizon", "periods", "splitting"}
PRODUCTION = frozenset({"shortfall_cost"})
DISCOUNTING = frozenset({"discount_rate"})
IMPERFECT_REPAIR = frozenset({"corrective.residual"})
BLOCK_REPLACEMENT = frozenset({"preventive.every"})
QUEUES = (
    within("crews", "of", "size", "cost_rate")
    | within("spares", "of", "stock", "lead_time", "holding_cost")
    | {"priority", "preventive.priority", "corrective.priority"}
)
PLANT = STANDBY | AGES | PRODUCTION | DISCOUNTING | IMPERFECT_REPAIR | BLOCK_REPLACEMENT | QUEUES
NAMED_INSPECTIONS = (
    within("inspections", "of", "interval", "offset", "staggered", "coverage", "setup_cost", "waived_on_repair")
    | within("inspections", *_READING)
    | within("inspections.stages", "count", *_READING)
)
TEST_DURATIONS = frozenset({"inspections.duration"})
OWN_FAILURES = frozenset({"overrides.failures"})  # in use where a unit's `failures` are not the problem's
DIAGNOSTICS = frozenset({"diagnostic_coverage", "system.common_causes.beta_diagnosed"})
SAFETY = NAMED_INSPECTIONS | TEST_DURATIONS | OWN_FAILURES | DIAGNOSTICS
