"""What a report holds, as plain text and numbers."""

from collections.abc import Iterable, Iterator, Sequence

import attrs

from wearwise.contracts.display import Plot, Table


@attrs.frozen
class Code:
    """Text that is shown as it is written, such as YAML."""

    text: str


@attrs.frozen
class Headline:
    """One figure that stands at the head of the page."""

    label: str
    value: str
    remark: str = ""


Item = str | Table | Plot | Code


@attrs.frozen
class Section:
    """A section with no items is left out."""

    title: str
    items: Sequence[Item]

    @staticmethod
    def of(title: str, items: Iterable[Item | None]) -> "Section":
        """A section without the items that are empty."""
        return Section(title, [item for item in items if item and not (isinstance(item, Table) and not item.rows)])


@attrs.frozen(kw_only=True)
class Page:
    """`alert` is what nobody may miss. `source` comes last, after the warnings."""

    sort: str
    title: str
    lead: str
    alert: str = ""
    headlines: Sequence[Headline] = ()
    sections: Sequence[Section] = ()
    warnings: Sequence[str] = ()
    source: Section

    def plots(self) -> Iterator[Plot]:
        return (item for section in self.sections for item in section.items if isinstance(item, Plot))
