"""What a problem kind shows to people. All of it is plain text and numbers, never markup."""

import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs


@attrs.frozen
class Table:
    """A table of text and numbers.

    Parameters
    ----------
    title : str
        It stands above the table.
    columns : sequence of str
        The headings.
    rows : sequence of sequences
        A cell for each column. None is an empty cell.
    note : str
        For a table of an `Explanation`, a paragraph that stands below it.

    Examples
    --------
    >>> Table("Limits", ["component", "replace at"], [["pump", 8.5]]).rows[0]
    ['pump', 8.5]
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    note: str = ""


@attrs.frozen
class Heading:
    """The title of what follows."""

    text: str


Part = Heading | Table | str
"""One piece of a printed answer. Text is a paragraph for each of its lines."""


@attrs.frozen
class Explanation:
    """A policy as a kind's `explain` gives it.

    Parameters
    ----------
    text : str
        The policy in a sentence or a few.
    tables : sequence of Table
        Any tables that go with it.

    Examples
    --------
    >>> Explanation("Replace the seal every 14 months.").tables
    ()
    """

    text: str = ""
    tables: Sequence[Table] = ()


@attrs.frozen
class Plot:
    """One figure of a report.

    Parameters
    ----------
    title : str
        It is set above the figure.
    draw : callable
        Is given a matplotlib Axes, draws on it and labels its axes. It is called only when the figure is needed.
    caption : str
        It stands below the figure.

    Examples
    --------
    >>> def draw(axes):
    ...     axes.plot([0, 1, 2], [0.0, 0.4, 1.1])
    ...     axes.set(xlabel="age", ylabel="wear")
    >>> Plot("Mean wear", draw).title
    'Mean wear'
    """

    title: str
    draw: Callable[[Any], None]
    caption: str = ""


def figure(number: float, digits: int = 6) -> str:
    """A number as an engineer writes it."""
    if 10 ** (digits - 1) <= abs(number) < 1e15:
        return f"{number:,.0f}" if abs(number) >= 1e4 else f"{number:.0f}"
    return f"{number + 0:{',' if abs(number) >= 1e4 else ''}.{digits}g}"


def span(time: float, units: Mapping[str, str], digits: int = 6) -> str:
    """A length of time with its unit, such as "5.15 months".

    By default it has the digits of a decision in a table: with fewer, an interval may cross a jump or a constraint.
    """
    number, unit = figure(time, digits), units.get("time", "time unit")
    words = ("time unit", "second", "minute", "hour", "day", "week", "month", "year", "cycle", "shift", "mission")
    return f"{number} {unit}{'s' if unit in words and number != '1' else ''}"


def filled_unit(template: str, units: Mapping[str, str]) -> str:
    """A unit such as "{cost}/{time}", as far as the study names its parts."""
    needed = [name for _, name, _, _ in string.Formatter().parse(template) if name]
    if template == "{cost}/{time}" and "time" in units and "cost" not in units:
        return f"per {units['time']}"
    return template.format_map(units) if all(name in units for name in needed) else ""
