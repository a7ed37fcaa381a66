"""The keys that each method of the bi-level kind supports.

Give a new key a new group, and add that to each method only once the method honours it.
"""

from wearwise.problems.common.support import PLAIN_SYSTEM, within

BASICS = (
    PLAIN_SYSTEM
    | {"interval", "revenue", "discount", "discount_rate", "accounting", "overrides", "policy", "trigger"}
    | within("inspection", "cost", "duration", "setup_cost", "accuracy", "fidelity", "confusion")
    | within("repair", "cost", "duration", "setup_cost", "outcome")
)

PLANNING = BASICS
SIMULATION = BASICS
ADVICE = BASICS

REASONS = {
    "component.age": (
        "its policy starts from components that are known to be new, while the state of one with an age is not known; "
        "the kind 'maintenance' takes ages"
    ),
    "system.standby": (
        "it lets each component age by itself, while one in standby ages according to the others; "
        "the kind 'maintenance' takes standby"
    ),
}
"""Why some keys are in no method's list."""
