"""A solution's breakdown as tables: in brief for a terminal, and whole for a report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs

from wearwise.analysis.breakdown_verdicts import scenarios_of, section_in
from wearwise.contracts.display import Part, Table, filled_unit
from wearwise.contracts.unbound_kind import BreakdownSection
from wearwise.presentation.labels import Labels, figure_text
from wearwise.spec.errors import listed
from wearwise.study.result import Result, Solution

_MOST_ROWS = 6  # of one section in a terminal
_WORST_OF_EACH = 3  # rows, for each figure that ranks them
_MOST_SCENARIOS = 6
_MOST_DISAGREEMENTS = 20
_DIGITS = 4


@attrs.frozen
class Shown:
    """One section of a breakdown, with what its kind says about showing it."""

    layout: BreakdownSection
    rows: Mapping[str, Mapping[str, float]]
    errors: Mapping[str, Mapping[str, float]]
    units: Mapping[str, str]

    @property
    def figures(self) -> list[str]:
        """The figures that any row has."""
        return list(dict.fromkeys(figure for row in self.rows.values() for figure in row))

    def heading(self, figure: str) -> str:
        """A figure's name with its unit."""
        metric = self.layout.figures.get(figure)
        unit = filled_unit(metric.unit, self.units) if metric else ""
        return f"{figure} ({unit})" if unit else figure

    def error(self, name: str, figure: str) -> float | None:
        return self.errors.get(name, {}).get(figure)

    def text(self, name: str, figure: str) -> str:
        """A figure of one row with its error; empty if the row lacks it."""
        value = self.rows.get(name, {}).get(figure)
        return "" if value is None else figure_text(value, self.error(name, figure), _DIGITS)

    def ranked(self, figures: Sequence[str]) -> list[str]:
        """The names from the largest of these figures down. A later figure breaks ties, and then the order as given."""

        def rank(name: str) -> list[float]:
            values = (self.rows[name].get(figure, 0.0) for figure in figures)
            return [-float(f"{value:.9g}") for value in values]  # rounding errors must not shuffle like parts

        return sorted(self.rows, key=rank)

    def varies(self, figure: str) -> bool:
        """Whether the rows differ in a figure."""
        return len({row.get(figure) for row in self.rows.values()}) > 1

    def worst(self) -> list[str]:
        """The few names that lead in any of the figures that rank them."""
        leading: set[str] = set()
        for figure in self.layout.worst_by:
            leaders = self.ranked([figure])[:_WORST_OF_EACH]
            leading.update(name for name in leaders if self.rows[name].get(figure))
        return [name for name in self.ranked(self.layout.worst_by) if name in leading]

    def table(self, title: str, names: Sequence[str], figures: Sequence[str]) -> Table:
        rows = [[name, *(self.text(name, figure) for figure in figures)] for name in names]
        return Table(title, [self.layout.row, *map(self.heading, figures)], rows)


def sections(solution: Solution, labels: Labels) -> dict[str, Shown]:
    """The sections of a solution's breakdown, by name."""
    found = {}
    for name, rows in solution.breakdown.items():
        layout = labels.sections.get(name, BreakdownSection(title=name))
        found[name] = Shown(layout, rows, solution.breakdown_errors.get(name, {}), labels.units)
    return found


def worth_showing(solution: Solution, labels: Labels) -> list[Shown]:
    """The sections that tell more than the metrics do. A lone part has nothing to be ranked against."""
    shown = sections(solution, labels).values()
    return [each for each in shown if len(each.rows) > 1 or (each.rows and not each.layout.worst_by)]


def brief_parts(solution: Solution, labels: Labels) -> Iterator[Part]:
    """A few rows of each section or, with scenarios, the worst parts in each scenario."""
    for section in worth_showing(solution, labels):
        names, which = _brief_rows(section)
        figures = [figure for figure in section.layout.brief or section.figures if figure in section.figures]
        yield section.table(section.layout.title + which, names, figures)
    scenarios = list(solution.scenario_breakdowns)[:_MOST_SCENARIOS]
    lines = (worst_parts_line(solution.within(name), labels, f"In {name}") for name in scenarios)
    yield "\n".join(filter(None, lines))


def _brief_rows(section: Shown) -> tuple[list[str], str]:
    """The rows that a terminal shows, and the words that say which they are."""
    layout = section.layout
    names = section.ranked(layout.worst_by)
    if len(names) <= _MOST_ROWS:
        return names, ""
    if worst := section.worst():
        criteria = [figure for figure in layout.worst_by if figure in section.figures]
        return worst, f" (the worst {len(worst)} of {len(names):,}, by {listed(criteria, 'or')})"
    peaks = layout.peaks or layout.plotted[:1]
    if layout.along and (varied := [figure for figure in peaks if section.varies(figure)]):
        shown = {names[0], *(section.ranked([figure])[0] for figure in varied), names[-1]}
        which = f" (of {len(names):,}: the first, the highest in {' and in '.join(varied)} and the last)"
        return [name for name in names if name in shown], which
    if layout.along:
        return [names[0], names[-1]], f" (of {len(names):,}: the first and the last)"
    return names[:_MOST_ROWS], f" (the first {_MOST_ROWS} of {len(names):,})"


def worst_parts_line(solution: Solution, labels: Labels, where: str) -> str:
    """A sentence on the parts that lead in each ranking; empty if nothing is ranked."""
    phrases = []
    for section in worth_showing(solution, labels):
        for figure in section.layout.worst_by:
            name = section.ranked([figure])[0]
            if section.rows[name].get(figure):
                phrases.append(f"{name} has the largest {figure} ({section.text(name, figure)})")
    return f"{where}, {listed(phrases)}." if phrases else ""


def verification_tables(result: Result, claimed: Solution, labels: Labels) -> Iterator[Table]:
    """How many figures of each section got each verdict, and the first of those that disagree."""
    counts: list[list[str | float]] = []
    for section, rows in result.breakdown_verdicts.items():
        count = Counter(verdict for row in rows.values() for verdict in row.values())
        counts.append([section, count["agrees"], count["not checked"], count["disagrees"]])
    if counts:
        yield Table("The figures of the breakdown", ("section", "agree", "not checked", "disagree"), counts)
    if differing := list(_disagreeing_rows(result, claimed, labels)):
        which = f"The first {_MOST_DISAGREEMENTS} of those" if len(differing) > _MOST_DISAGREEMENTS else "Those"
        columns = ("section", "name", "figure", "claimed", "simulated")
        yield Table(f"{which} that disagree", columns, differing[:_MOST_DISAGREEMENTS])


def _disagreeing_rows(result: Result, claimed: Solution, labels: Labels) -> Iterator[list[str]]:
    for scenario in scenarios_of(claimed):
        simulated = sections(result.best.within(scenario), labels)
        for section, stated in sections(claimed.within(scenario), labels).items():
            key = section_in(section, scenario)
            for name, row in result.breakdown_verdicts.get(key, {}).items():
                for figure in (figure for figure in row if row[figure] == "disagrees" and section in simulated):
                    texts = stated.text(name, figure), simulated[section].text(name, figure)
                    yield [key, name, stated.heading(figure), *texts]
