"""Confidence by simulation, without bias.

Confidence is the chance that two systems which gave the same readings are both fit or both unfit. So simulated systems
are compared with the others that read the same. One that has no such match gets one, drawn exactly given its readings.
Putting frequencies into the exact formula would instead flatter every plan with many combinations of readings.
"""

import math
import zlib
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.inspection_plan.ageing import aged_states
from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy, Inspection, impossible
from wearwise.problems.inspection_plan.joint import is_fit
from wearwise.problems.inspection_plan.keys import Mission
from wearwise.problems.inspection_plan.network import BayesianNetwork
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.diagrams.variables import unstruck
from wearwise.structures.distributions import Array, floats

_FEW = 0.01  # of the systems: a search draws no matches for fewer, but takes them to be like the small groups
_SEARCH_MATCHES = 3000
_MATCH_WORK = 800_000_000  # cells of tables, for one plan
_CASES_AT_ONCE = 20_000


class Estimate(NamedTuple):
    """A simulated figure with its standard error."""

    value: float
    error: float
    warnings: tuple[str, ...] = ()


def _group_numbers(rows: Iterable[tuple[Codes, int]], count: int) -> NDArray[np.int64]:
    """Numbers below `count` that are equal just where all the rows are. Each row comes with its number of values."""
    numbers, size = np.zeros(count, np.int64), 1
    for row, values in rows:
        if size * values >= 2**62:
            numbers, size = np.unique(numbers, return_inverse=True)[1], count
        numbers *= values
        numbers += row
        size *= values
    return numbers if size <= count else np.unique(numbers, return_inverse=True)[1]


class _Agreement(NamedTuple):
    """The chance that another system with the same readings has the same verdict, over the systems that have one.

    total, variance: its sum over those systems, and the variance of that sum.
    mean, in_small_groups: its mean over those systems, and over the groups of two or three.
    """

    total: float
    variance: float
    mean: float
    in_small_groups: float


def _agreement_within(counts: Array) -> _Agreement:
    """From how many are unfit and fit in each group of two or more: a U-statistic of order two (Hoeffding 1948)."""
    unfit, fit = counts.T
    size = unfit + fit
    agreement = 1 - 2 * unfit * fit / (size * (size - 1))
    total = float(size @ agreement)
    mean = total / max(1.0, float(size.sum()))
    doubt = (1 - agreement) / 2
    between_groups = (agreement - mean) ** 2
    within_groups = 4 * doubt * (1 - 2 * fit / size) ** 2 + 8 * doubt**2 / (size - 1)
    variance = float(size @ (between_groups + within_groups))
    small = agreement[size <= 3]
    return _Agreement(total, variance, mean, float(small.mean()) if len(small) else mean)


class Sample:
    """Simulated systems at the inspection. Every plan is tried on the same ones, with the same errors of reading."""

    def __init__(
        self, hierarchy: Hierarchy, nodes: Sequence[str], history: Sequence[Evidence], age: float, paths: int, seed: int
    ) -> None:
        self.hierarchy = hierarchy
        self.history = history
        self.age = age
        self.seed = seed
        self.states = self._draw_states(paths)
        self.paths = int(self.states.shape[1])
        self.bytes = 10_000 + self.paths * (2 * len(hierarchy.rows) + 8 * len(nodes))
        self._codes = hierarchy.codes(nodes, self.states)
        self._readings: dict[Inspection, Codes] = {}
        self._fit: dict[Mission, NDArray[np.bool_]] = {}

    def _draw_states(self, paths: int) -> Codes:
        """Exact draws given the history, or where its network is too large, those that rejection leaves."""
        try:
            network = BayesianNetwork(self.hierarchy, self.history, self.age)
        except TooLarge:
            states = aged_states(self.hierarchy, self.history, self.age, paths, self._random("states"))
            if states.shape[1] < min(paths, 1000):
                message = "too few simulated systems agree with this history: it is impossible, or very unlikely"
                raise InputError(Fault(message, ("history",))) from None
            return states
        if not network.possible:
            raise impossible(self._first_impossible())
        return network.draws(paths, self._random("states"))

    def _first_impossible(self) -> Evidence:
        for count, evidence in enumerate(self.history[:-1], 1):
            if not BayesianNetwork(self.hierarchy, self.history[:count], self.age).possible:
                return evidence
        return self.history[-1]

    def _random(self, purpose: Hashable) -> np.random.Generator:
        """A stream of its own for each purpose, so that no draw depends on which plans were tried before."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    def readings(self, inspection: Inspection) -> Codes:
        """What an inspection reads in each system."""
        if inspection not in self._readings:
            random = self._random(("readings", inspection.node))
            self._readings[inspection] = self.hierarchy.draw_readings(inspection, self._codes[inspection.node], random)
        return self._readings[inspection]

    def fit(self, mission: Mission) -> NDArray[np.bool_]:
        """Whether each system is fit for a mission."""
        if mission not in self._fit:
            if len(self._fit) >= 64:
                self._fit.clear()
            self._fit[mission] = self._judge(self.states, mission)
        return self._fit[mission]

    def _judge(self, states: Codes, mission: Mission) -> NDArray[np.bool_]:
        """Whether each joint state is fit, from its exact chance of failing the mission."""
        hierarchy, layout = self.hierarchy, self.hierarchy.layout
        verdicts = []
        shortfall = Shortfall(layout, mission.demand)
        moves = {unit: hierarchy.move(unit, self.age, mission.duration).T for unit in hierarchy.rows}
        struck = [unstruck(layout.cause_rate(cause), mission.duration)[1] for cause in layout.common_causes]
        step = max(100, min(_CASES_AT_ONCE, 20_000_000 // (shortfall.structure.size + 3 * len(moves))))
        for start in range(0, states.shape[1], step):
            units = {unit: moves[unit][:, states[row, start : start + step]] for unit, row in hierarchy.rows.items()}
            verdicts.append(is_fit(shortfall.probability(units, struck), mission))
        return np.concatenate(verdicts)

    def grouped(self, inspections: Sequence[Inspection], mission: Mission) -> tuple[NDArray[np.int64], Codes]:
        """Each system's group of those that read the same, and for each group how many are unfit and how many fit."""
        readings = ((self.readings(each), self.hierarchy.size(each.node)) for each in inspections)
        groups = _group_numbers(readings, self.paths)
        counts = np.bincount(2 * groups + self.fit(mission), minlength=2 * int(groups.max()) + 2)
        return groups, counts.reshape(-1, 2)

    def confidence(self, inspections: Sequence[Inspection], mission: Mission, final: bool) -> Estimate:
        """The confidence that these inspections give. Unless it is `final`, less work goes into rare readings."""
        groups, counts = self.grouped(inspections, mission)
        sizes = counts.sum(axis=1)
        matched = _agreement_within(floats(counts[sizes > 1]))
        total, variance = matched.total, matched.variance
        unmatched = int((sizes == 1).sum())
        unknown = 0.0
        if not final and unmatched < _FEW * self.paths:
            total += unmatched * matched.in_small_groups
        elif unmatched:
            try:
                agreed = self._matches_agree(np.flatnonzero(sizes[groups] == 1), inspections, mission, final)
            except TooLarge:  # their confidence may lie anywhere from a half to 1
                total += 0.75 * unmatched
                unknown = 0.25 * unmatched / self.paths
            else:
                rate = float(agreed.mean())
                total += unmatched * rate
                of_the_rate = unmatched**2 * rate * (1 - rate) / len(agreed)
                of_their_number = unmatched * (rate - matched.mean) ** 2 * (1 - unmatched / self.paths)
                variance += of_the_rate + of_their_number
        warning = (
            f"{unmatched / self.paths:.1%} of the simulated readings occurred only once, and the structure is "
            "too entangled to judge those exactly. The error allows for that; more --paths would narrow it."
        )
        error = max(math.sqrt(variance), 1.0) / self.paths + unknown
        return Estimate(total / self.paths, error, (warning,) if unknown > 0.001 else ())

    def _matches_agree(
        self, unmatched: NDArray[np.intp], inspections: Sequence[Inspection], mission: Mission, final: bool
    ) -> NDArray[np.bool_]:
        """For the first of the systems, which are as good as a random choice, whether a match has the same verdict."""
        network = BayesianNetwork(self.hierarchy, self.history, self.age, [each.node for each in inspections])
        most = _MATCH_WORK // network.cells if final else min(_SEARCH_MATCHES, _MATCH_WORK // 30 // network.cells)
        chosen = unmatched[: max(100, most)]
        likelihoods = [self.hierarchy.matrix(each).take(self.readings(each)[chosen], axis=1) for each in inspections]
        matches = network.draws(len(chosen), self._random("twins"), likelihoods)
        return np.asarray(self._judge(matches, mission) == self.fit(mission)[chosen])
