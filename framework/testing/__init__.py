"""Checks that a plugin's author runs on an instance of it. The built-in plugins pass the same ones.

Each raises AssertionError with the part of the contract that is broken.
"""

from wearwise.testing.algorithms import check_planner, check_search
from wearwise.testing.kinds import check_kind
from wearwise.testing.models import check_model
from wearwise.testing.rules import check_rule

__all__ = ["check_kind", "check_model", "check_planner", "check_rule", "check_search"]
