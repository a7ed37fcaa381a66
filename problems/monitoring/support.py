"""The keys that each method of the monitoring kind supports.

Give a new key a new group, and add that to each method only once the method honours it.
"""

from wearwise.problems.common.support import PLAIN_SYSTEM, within

BASICS = (
    PLAIN_SYSTEM
    | {"horizon", "interval", "bands", "downtime_cost", "time_step", "technique", "replace_at"}
    | within("techniques", "noise", "accuracy", "cost")
    | within("preventive", "cost")
    | within("corrective", "cost")
)

PLANNING = BASICS
SIMULATION = BASICS
ADVICE = BASICS

REASONS = {
    "component.age": (
        "its bands go by the intervals since a replacement, and time 0 counts as one; the kind 'maintenance' takes ages"
    ),
    "system.shocks": "its bands follow the unit's own wear, so it takes no shocks; use the kind 'maintenance'",
    "system.standby": "it follows one unit, which has no other to take its place; the kind 'maintenance' takes standby",
}
"""Why some keys are in no method's list."""
