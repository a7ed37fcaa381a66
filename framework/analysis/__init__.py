"""Defending an answer: beside the usual policies, against a simulation, and as the inputs move."""

from wearwise.analysis.comparison import Comparison, compare
from wearwise.analysis.sweeping import Sweep, sweep
from wearwise.analysis.verification import verify
from wearwise.runtime.files import PathLike
from wearwise.study.result import Result, read_document, result_from

__all__ = ["Comparison", "Sweep", "compare", "load_saved", "sweep", "verify"]


def load_saved(path: PathLike) -> Result | Sweep | Comparison:
    """Read a saved result, sweep or comparison."""
    data = read_document(path)
    if "runs" in data:
        return Sweep.from_document(data, str(path))
    if "policies" in data:
        return Comparison.from_document(data, str(path))
    return result_from(data, str(path))
