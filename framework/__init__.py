"""Inspection and maintenance policies for systems that wear out.

Names are imported when they are first used, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wearwise.analysis import Comparison, Sweep, compare, sweep, verify
    from wearwise.records.advice.fleet import advise
    from wearwise.records.advice.result import FleetAdvice
    from wearwise.records.fitting.estimate import fit
    from wearwise.records.fitting.grouped import GroupedFit
    from wearwise.records.fitting.result import Fit
    from wearwise.run.api import evaluate, solve
    from wearwise.spec.errors import InputError
    from wearwise.spec.expression import expr
    from wearwise.study.decisions import Choice, Integer, Real
    from wearwise.study.goals import maximize, minimize
    from wearwise.study.loader import load
    from wearwise.study.result import Result, Solution, load_result
    from wearwise.study.study import Problem, Study

_HOMES = {
    "records.advice.fleet": ("advise",),
    "records.advice.result": ("FleetAdvice",),
    "analysis": ("Comparison", "Sweep", "compare", "sweep", "verify"),
    "spec.errors": ("InputError",),
    "records.fitting.estimate": ("fit",),
    "records.fitting.grouped": ("GroupedFit",),
    "records.fitting.result": ("Fit",),
    "study.result": ("Result", "Solution", "load_result"),
    "run.api": ("evaluate", "solve"),
    "spec.expression": ("expr",),
    "study.decisions": ("Choice", "Integer", "Real"),
    "study.goals": ("maximize", "minimize"),
    "study.loader": ("load",),
    "study.study": ("Problem", "Study"),
}
__all__ = [
    "Choice",
    "Comparison",
    "Fit",
    "FleetAdvice",
    "GroupedFit",
    "InputError",
    "Integer",
    "Problem",
    "Real",
    "Result",
    "Solution",
    "Study",
    "Sweep",
    "advise",
    "compare",
    "evaluate",
    "expr",
    "fit",
    "load",
    "load_result",
    "maximize",
    "minimize",
    "solve",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("wearwise")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"wearwise.{module}"), name)
    raise AttributeError(f"module 'wearwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
