"""The ways in which any answer can be stored and shown.

An answer (a result, a comparison, a sweep, a fit or advice) is plain data, and wearwise.presentation stands above it.
So that `print(result)` and `result.report(path)` work all the same, an answer reaches its presenter as a study reaches
its plugins: by name, through the registry. This file is the only one that does so.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from wearwise.contracts.display import Part, Table
from wearwise.runtime.files import PathLike, to_json, write_atomically
from wearwise.spec import registry

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Presenter(ABC):
    """Shows one answer, which it is given when it is made."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """The rows of a spreadsheet."""

    @abstractmethod
    def parts(self) -> Iterable[Part]:
        """The headings, paragraphs and tables that are printed."""

    @abstractmethod
    def tables(self) -> Iterable[Table]:
        """The tables among the parts."""

    @abstractmethod
    def text(self) -> str:
        """The answer for a terminal."""

    @abstractmethod
    def html(self) -> str:
        """The answer for a notebook."""

    @abstractmethod
    def yaml(self, document: dict[str, Any]) -> str:
        """Sections of a study, laid out as a person would write them."""

    @abstractmethod
    def write_csv(self, path: PathLike) -> None:
        """Write the rows to a file."""

    @abstractmethod
    def frame(self) -> "pd.DataFrame":
        """The rows as a DataFrame."""


class Reporter(Protocol):
    """Makes the report of any answer."""

    def write_report(self, answer: object, path: PathLike) -> None:
        """Write the HTML page."""

    def figures(self, answer: object) -> "dict[str, Figure]":
        """The page's plots, by title."""


def _reporter() -> Reporter:
    reporter: Reporter = registry.presenter("report")
    return reporter


class Presentable(ABC):
    """An answer that prints as the command does, displays in a notebook, and writes its files."""

    __slots__ = ()

    _presenter_name: ClassVar[str]
    """Its key in `registry.PRESENTERS`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""

    def saved(self) -> dict[str, Any]:
        """The document that `save` writes."""
        return self.to_dict()

    def save(self, path: PathLike) -> None:
        """Write the document to the file `path`, as `-o` does."""
        write_atomically(path, to_json(self.saved(), indent=None) + "\n")

    def _presenter(self) -> Presenter:
        presenter: Presenter = registry.presenter(self._presenter_name)(self)
        return presenter

    def rows(self) -> list[dict[str, Any]]:
        """The rows that `--csv` writes, each a mapping from columns to values."""
        return self._presenter().rows()

    def parts(self) -> Iterable[Part]:
        """The headings, paragraphs and tables that are printed."""
        return self._presenter().parts()

    def to_csv(self, path: PathLike) -> None:
        """Write the rows to the file `path`, as `--csv` does."""
        self._presenter().write_csv(path)

    def to_frame(self) -> "pd.DataFrame":
        """The rows of `to_csv` as a pandas DataFrame."""
        return self._presenter().frame()

    def report(self, path: PathLike) -> None:
        """Write the HTML report to the file `path`, as `--report` does."""
        _reporter().write_report(self, path)

    def figures(self) -> "dict[str, Figure]":
        """The report's plots as matplotlib figures, by title."""
        return _reporter().figures(self)

    def _repr_html_(self) -> str:
        return self._presenter().html()

    def __str__(self) -> str:
        return self._presenter().text()
