"""The ways in which any answer can be shown and stored."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from wearwise.presentation import notebook, tabular
from wearwise.presentation.text import Part, render
from wearwise.runtime.files import PathLike, write_atomically

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@cache
def _encoder(indent: int | None) -> json.JSONEncoder:
    return json.JSONEncoder(indent=indent, allow_nan=False, default=lambda value: value.tolist())


def to_json(document: Any, indent: int | None = 1) -> str:
    """Strict JSON. NumPy's arrays and numbers are written as lists and plain numbers."""
    return _encoder(indent).encode(document)


class Presentable(ABC):
    __slots__ = ()

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The document, as `--json` prints it."""

    @abstractmethod
    def rows(self) -> Sequence[Mapping[str, Any]]:
        """The rows of `--csv`."""

    @abstractmethod
    def parts(self) -> Iterable[Part]:
        """The headings, paragraphs and tables that are printed."""

    def saved(self) -> dict[str, Any]:
        """The document that `save` writes."""
        return self.to_dict()

    def save(self, path: PathLike) -> None:
        """Write the document, as `-o` does."""
        write_atomically(path, to_json(self.saved(), indent=None) + "\n")

    def to_csv(self, path: PathLike) -> None:
        tabular.write_csv(path, self.rows())

    def to_frame(self) -> "pd.DataFrame":
        """The rows of `to_csv` as a pandas DataFrame."""
        return tabular.frame(self.rows())

    def report(self, path: PathLike) -> None:
        """Write the HTML report."""
        from wearwise.presentation.report import write_report

        write_report(self, path)

    def figures(self) -> "dict[str, Figure]":
        """The report's plots as matplotlib figures, by title."""
        from wearwise.presentation.report import figures

        return figures(self)

    def _repr_html_(self) -> str:
        return notebook.html(self.parts())

    def __str__(self) -> str:
        return render(self.parts())
