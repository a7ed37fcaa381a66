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
