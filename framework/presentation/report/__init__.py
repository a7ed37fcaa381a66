"""An answer as one self-contained HTML page, or as matplotlib figures."""

from typing import TYPE_CHECKING

from wearwise.presentation.report.page import Page
from wearwise.runtime.files import PathLike, check_writable, write_atomically
from wearwise.spec.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["figures", "write_report"]


def write_report(answer: object, path: PathLike) -> None:
    """Write the report of a result, a comparison, a sweep, a fit or advice."""
    from wearwise.presentation.report.markup import to_html

    check_writable(path)
    write_atomically(path, to_html(_page(answer)))


def figures(answer: object) -> "dict[str, Figure]":
    """The plots of that report, by title."""
    from wearwise.presentation.report.drawing import titled

    found: dict[str, Figure] = {}
    for plot in _page(answer).plots():
        title = plot.title if plot.title not in found else f"{plot.title} ({len(found) + 1})"
        found[title] = titled(plot)
    return found


def _page(answer: object) -> Page:
    from wearwise.analysis import Comparison, Sweep
    from wearwise.presentation.report import of_advice, of_fit, of_result, of_sweep
    from wearwise.records.advice.result import FleetAdvice
    from wearwise.records.fitting.grouped import GroupedFit
    from wearwise.records.fitting.result import Fit
    from wearwise.study.result import Result

    if isinstance(answer, Comparison):
        return of_result.page(answer.result, answer)
    if isinstance(answer, Result):
        return of_result.page(answer)
    if isinstance(answer, Sweep):
        return of_sweep.page(answer)
    if isinstance(answer, Fit):
        return of_fit.page(answer)
    if isinstance(answer, GroupedFit):
        return of_fit.page_of_groups(answer)
    if isinstance(answer, FleetAdvice):
        return of_advice.page(answer)
    raise InputError(
        f"a report is of a result, a comparison, a sweep, a fit or advice, not of a {type(answer).__name__}"
    )
