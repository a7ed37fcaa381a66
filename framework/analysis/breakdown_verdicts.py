"""Whether a simulation agrees with each figure of a claimed breakdown.

There may be thousands of figures, and many rest on a few events. So the number of standard errors grows with the number
of figures, and each error is taken as a share of the larger of the two values, which a few events cannot understate.
"""

import math
import statistics
from collections.abc import Iterator, Mapping

import attrs

from wearwise.analysis.verdicts import RESOLUTION, ROUNDING, STANDARD_ERRORS, Verdict
from wearwise.contracts.unbound_kind import BreakdownSection
from wearwise.study.solution import Solution

BreakdownVerdicts = dict[str, dict[str, dict[str, Verdict]]]
_ALLOWANCE = 0.005  # of a figure: a simulation runs until its metrics are precise and settled, not each of their parts
_NORMAL = statistics.NormalDist()


def scenarios_of(solution: Solution) -> list[str | None]:
    """What to give to `within` for each of a solution's breakdowns."""
    return [*solution.scenarios] or [None]


def section_in(section: str, scenario: str | None) -> str:
    """The key under which a section has its verdicts."""
    return section if scenario is None else f"{section} in {scenario}"


def standard_errors_for(figures: int) -> float:
    """How far apart any of so many figures may lie, as seldom by chance as one lies four errors apart (Bonferroni)."""
    return -_NORMAL.inv_cdf(_NORMAL.cdf(-STANDARD_ERRORS) / max(figures, 1))


def breakdown_verdicts(claim: Solution, found: Solution, layouts: Mapping[str, BreakdownSection]) -> BreakdownVerdicts:
    """The verdict on each claimed figure, by section, by name and by what it measures."""
    checks = {}
    for scenario in scenarios_of(claim):
        claimed, simulated = claim.within(scenario), found.within(scenario)
        for section in claimed.breakdown:
            layout = layouts.get(section, BreakdownSection(title=section))
            checks[section_in(section, scenario)] = _Check(claimed, simulated, section, layout)
    places = {key: list(check.places()) for key, check in checks.items()}
    critical = standard_errors_for(sum(map(len, places.values())))
    verdicts: BreakdownVerdicts = {}
    for key, check in checks.items():
        effort = check.error_ratio()
        for name, figure in places[key]:
            verdicts.setdefault(key, {}).setdefault(name, {})[figure] = check.verdict(name, figure, critical, effort)
    return verdicts


def disagreeing(verdicts: Mapping[str, Mapping[str, Mapping[str, Verdict]]]) -> Iterator[str]:
    """The figures that disagree, each as "FIGURE of NAME (SECTION)"."""
    for section, rows in verdicts.items():
        for name, row in rows.items():
            yield from (f"{figure} of {name} ({section})" for figure in row if row[figure] == "disagrees")


@attrs.frozen
class _Check:
    """One section of a claim and of its simulation, in one scenario."""

    claim: Solution
    found: Solution
    section: str
    layout: BreakdownSection

    def places(self) -> Iterator[tuple[str, str]]:
        """The name and the figure of all that is claimed."""
        for name, row in self.claim.breakdown[self.section].items():
            yield from ((name, figure) for figure in row if figure != self.layout.along)

    def _value(self, solution: Solution, name: str, figure: str) -> float | None:
        if figure.startswith("metrics."):
            return solution.metrics.get(figure.removeprefix("metrics."))
        return solution.breakdown.get(self.section, {}).get(name, {}).get(figure)

    def _error(self, solution: Solution, name: str, figure: str) -> float:
        if figure.startswith("metrics."):
            return solution.errors.get(figure.removeprefix("metrics."), 0.0)
        return solution.breakdown_errors.get(self.section, {}).get(name, {}).get(figure, 0.0)

    @property
    def _claim_is_simulated(self) -> bool:
        return self.claim.method == "simulation" or self.section in self.claim.breakdown_errors

    def error_ratio(self) -> float | None:
        """How many times the simulation's errors the claim's typically are; None if no figure has both."""
        pairs = [(self._error(self.claim, *place), self._error(self.found, *place)) for place in self.places()]
        pairs += [(error, self.found.errors.get(name, 0.0)) for name, error in self.claim.errors.items()]
        ratios = [claimed / simulated for claimed, simulated in pairs if claimed and simulated]
        return statistics.median(ratios) if ratios else None

    def _from_one(self, name: str, figure: str) -> bool:
        """Whether the figure is judged by its distance from 1."""
        metric = self.layout.figures.get(figure.removeprefix("metrics."))
        return bool(metric and metric.share) and (self._value(self.found, name, figure) or 0.0) > 0.5

    def _size(self, solution: Solution, name: str, figure: str) -> float:
        value = self._value(solution, name, figure) or 0.0
        return abs(1 - value if self._from_one(name, figure) else value)

    def _relative_error(self, name: str, figure: str, error_ratio: float | None) -> float:
        """Of the difference. It is infinite where too few events were seen for the figure to vary."""
        claimed, simulated = self._error(self.claim, name, figure), self._error(self.found, name, figure)
        size = self._size(self.found, name, figure)
        if not self._claim_is_simulated:
            return simulated / size if simulated and size else math.inf
        size = max(size, self._size(self.claim, name, figure))
        if error_ratio is None or not (size and (claimed or simulated)):
            return math.inf
        # The one that saw fewer of the large events understates its error, so it takes the other's.
        return math.hypot(max(claimed, simulated * error_ratio), max(simulated, claimed / error_ratio)) / size

    def _error_of_events(self, name: str, figure: str, error_ratio: float | None) -> float:
        """The relative error of what counts the events behind a figure; 0 if there is none, or it is certain."""
        counter = self.layout.rests_on.get(figure)
        if counter is None:
            return 0.0
        solutions = (self.claim, self.found)
        claimed, simulated = (self._size(each, name, counter) for each in solutions)
        if not any(self._error(each, name, counter) for each in solutions) and math.isclose(claimed, simulated):
            return 0.0
        return self._relative_error(name, counter, error_ratio)

    def verdict(self, name: str, figure: str, critical: float, error_ratio: float | None) -> Verdict:
        """The verdict on one figure, which may lie `critical` standard errors from the simulation's."""
        claimed, simulated = self._value(self.claim, name, figure), self._value(self.found, name, figure)
        if claimed is None or simulated is None or self.found.tolerance >= 1:
            return "not checked"
        gap = abs(claimed - simulated)
        size = max(self._size(self.claim, name, figure), self._size(self.found, name, figure))
        tolerance = self.claim.tolerance + self.found.tolerance + _ALLOWANCE
        rounding = ROUNDING * max(abs(claimed), abs(simulated))
        if not (self._error(self.claim, name, figure) or self._error(self.found, name, figure)):
            is_same = size > rounding and gap <= tolerance * size <= RESOLUTION * size
            return "agrees" if is_same else "not checked"
        error = max(self._relative_error(name, figure, error_ratio), self._error_of_events(name, figure, error_ratio))
        allowed = critical * error + tolerance
        if gap > allowed * size + rounding:
            return "disagrees"
        return "agrees" if allowed <= RESOLUTION and size > rounding else "not checked"
