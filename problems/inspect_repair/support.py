"""The keys that each method of the inspect-repair kind supports.

Give a new key a new group, and add that to each method only once the method honours it.
"""

from wearwise.problems.common.support import PLAIN_SYSTEM, within

BASICS = (
    PLAIN_SYSTEM
    | {"horizon", "discount", "time_step", "bands", "demand", "overrides", "failures"}
    | {"setup_cost", "downtime_cost", "failure_cost", "risk", "interval", "inspected", "repair_at"}
    | within("inspection", "cost", "accuracy", "fidelity", "confusion")
    | within("repair", "cost", "outcome", "takes_step")
)

PLANNING = BASICS
SIMULATION = BASICS
ADVICE = BASICS

_DEPENDENT = "it lets each component wear by itself; the kind 'maintenance' takes this"
REASONS = {
    "component.age": "its components start at age 0; a chain's `initial` can say what state they are in",
    "system.standby": _DEPENDENT,
    "system.shocks": _DEPENDENT,
    "system.common_causes": _DEPENDENT,
}
"""Why some keys are in no method's list."""
