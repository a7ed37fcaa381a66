"""The names that a plugin needs. Models and rules also use `wearwise.structures`, and planners `wearwise.planning`."""

from wearwise.contracts.advice import Advice, Advising, Entry, History, Unusable
from wearwise.contracts.display import Explanation, Plot, Table
from wearwise.contracts.fitting import Check, Hazard, Lifetimes, Likelihood, Readings, States
from wearwise.contracts.kind import Context, Kind, Metric, Outcome
from wearwise.contracts.search import Accepts, Proposals, Search, Task, Trial
from wearwise.contracts.unbound_kind import BreakdownSection
from wearwise.spec import Count, Limits, NonNegative, Positive, PositiveCount, Probability, Spec
from wearwise.spec.errors import Fault

__all__ = [
    "Accepts",
    "Advice",
    "Advising",
    "BreakdownSection",
    "Check",
    "Context",
    "Count",
    "Entry",
    "Explanation",
    "Fault",
    "Hazard",
    "History",
    "Kind",
    "Lifetimes",
    "Likelihood",
    "Limits",
    "Metric",
    "NonNegative",
    "Outcome",
    "Plot",
    "Positive",
    "PositiveCount",
    "Probability",
    "Proposals",
    "Readings",
    "Search",
    "Spec",
    "States",
    "Table",
    "Task",
    "Trial",
    "Unusable",
]
