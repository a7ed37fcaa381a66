"""The keys that each method of the inspection-plan kind supports.

Give a new key a new group, and add that to each method only once the method honours it.
"""

from wearwise.problems.common.support import within
from wearwise.problems.common.unmaintained import UNMAINTAINED_SYSTEM

_BASICS = (
    UNMAINTAINED_SYSTEM
    | {"age", "sites"}
    | within("mission", "duration", "demand", "target")
    | within("techniques", "accuracy", "fidelity", "confusion")
)
_HISTORY = within("history", "time", "site", "technique", "reading")

SUPPORTS = {
    "exact": _BASICS | _HISTORY,
    "simulation": _BASICS | _HISTORY,
    "verify": _BASICS | _HISTORY,
}
