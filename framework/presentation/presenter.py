"""What the presenters of all answers share."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from wearwise.contracts.display import Table
from wearwise.presentation import notebook, tabular
from wearwise.presentation.text import render
from wearwise.runtime.files import PathLike
from wearwise.study.presentable import Presenter

if TYPE_CHECKING:
    import pandas as pd

Answer = TypeVar("Answer")


class BasePresenter(Presenter, Generic[Answer]):
    """Makes every form of an answer from the `rows` and `parts` that a subclass gives."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer

    def tables(self) -> Iterator[Table]:
        return (part for part in self.parts() if isinstance(part, Table))

    def text(self) -> str:
        return render(self.parts())

    def html(self) -> str:
        return notebook.html(self.parts())

    def yaml(self, document: dict[str, Any]) -> str:
        from wearwise.presentation.yaml_text import yaml_text

        return yaml_text(document)

    def write_csv(self, path: PathLike) -> None:
        tabular.write_csv(path, self.rows())

    def frame(self) -> "pd.DataFrame":
        return tabular.frame(self.rows())


def warnings_text(warnings: Iterable[str]) -> str:
    """A line for each warning."""
    return "\n".join(f"Warning: {warning}" for warning in warnings)
