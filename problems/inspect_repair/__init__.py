"""Many components, each inspected or repaired on its own evidence, in steps."""

from wearwise.problems.inspect_repair.controller import Controller
from wearwise.problems.inspect_repair.kind import InspectRepair

__all__ = ["Controller", "InspectRepair"]
