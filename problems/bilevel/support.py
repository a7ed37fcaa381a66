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
