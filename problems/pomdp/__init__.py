"""The pomdp kind: a sequential problem that is given as a file or as a model of the user's own."""

from wearwise.problems.pomdp.kind import Pomdp, read_study

__all__ = ["Pomdp", "read_study"]
