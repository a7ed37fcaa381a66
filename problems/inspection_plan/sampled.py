"""Confidence by simulation, without bias.

Confidence is the chance that two systems which gave the same readings are both fit or both unfit. So simulated systems
are compared with the others that read the same. One that has no such twin gets one, drawn exactly given its readings.
Putting frequencies into the exact formula would instead flatter every plan with many combinations of readings.
"""

import math
import zlib
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearwise.problems.inspection_plan.hierarchy import Codes, Evidence, Hierarchy, Look, impossible
from wearwise.problems.inspection_plan.joint import is_fit
from wearwise.problems.inspection_plan.keys import Mission
from wearwise.problems.inspection_plan.network import Network
from wearwise.problems.inspection_plan.rehearsal import aged
from wearwise.spec.errors import Fault, InputError
from wearwise.structures.diagrams.shortfall import Shortfall
from wearwise.structures.diagrams.store import TooLarge
from wearwise.structures.diagrams.variables import unstruck
from wearwise.structures.distributions import floats

_FEW = 0.01  # of the systems: a search does not draw twins for fewer, but takes them to be like the pairs
_SEARCH_TWINS = 3000
_TWIN_WORK = 800_000_000  # cells of tables, for one plan
_CASES_AT_ONCE = 20_000


class Estimate(NamedTuple):
    value: float
    error: float
    warnings: tuple[str, ...] = ()


def alike(rows: Iterable[tuple[Codes, int]], count: int) -> NDArray[np.int64]:
    """Numbers below `count` that are equal just where all the rows are. Each row comes with its number of values."""
    numbers, size = np.zeros(count, np.int64), 1
    for row, values in rows:
        if size * values >= 2**62:
            numbers, size = np.unique(numbers, return_inverse=True)[1], count
        numbers *= values
        numbers += row
        size *= values
    return numbers if size <= count else np.unique(numbers, return_inverse=True)[1]


class Sample:
    """Simulated systems at the inspection. Every plan is tried on the same ones, with the same errors of reading."""

    def __init__(
        self, hierarchy: Hierarchy, nodes: Sequence[str], history: Sequence[Evidence], age: float, paths: int, seed: int
    ) -> None:
        self.hierarchy, self.history, self.age, self.paths, self.seed = hierarchy, history, age, paths, seed
        try:
            network = Network(hierarchy, history, age)
        except TooLarge:
            self.states = aged(hierarchy, history, age, paths, self._random("states"))
            if self.states.shape[1] < min(paths, 1000):
                message = "too few simulated systems agree with this history: it is impossible, or very unlikely"
                raise InputError(Fault(message, ("history",))) from None
            self.paths = self.states.shape[1]
        else:
            if not network.possible:
                ends = range(1, len(history) + 1)
                raise impossible(
                    next(history[n - 1] for n in ends if not Network(hierarchy, history[:n], age).possible)
                )
            self.states = network.draws(paths, self._random("states"))
        self.bytes = 10_000 + self.paths * (2 * len(hierarchy.rows) + 8 * len(nodes))
        self._codes = hierarchy.codes(nodes, self.states)
        self._readings: dict[Look, Codes] = {}
        self._fit: dict[Mission, NDArray[np.bool_]] = {}

    def _random(self, purpose: Hashable) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    def readings(self, look: Look) -> Codes:
        if look not in self._readings:
            random = self._random(("readings", look[0]))
            self._readings[look] = self.hierarchy.draw_readings(look, self._codes[look[0]], random)
        return self._readings[look]

    def fit(self, mission: Mission) -> NDArray[np.bool_]:
        if mission not in self._fit:
            if len(self._fit) >= 64:
                self._fit.clear()
            self._fit[mission] = self._judge(self.states, mission)
        return self._fit[mission]

    def _judge(self, states: Codes, mission: Mission) -> NDArray[np.bool_]:
        """Whether each joint state is fit, from its exact chance of failing the mission."""
        hierarchy, layout, verdicts = self.hierarchy, self.hierarchy.layout, []
        shortfall = Shortfall(layout, mission.demand)
        moves = {unit: hierarchy.move(unit, self.age, mission.duration).T for unit in hierarchy.rows}
        struck = [unstruck(layout.cause_rate(cause), mission.duration)[1] for cause in layout.common_causes]
        step = max(100, min(_CASES_AT_ONCE, 20_000_000 // (shortfall.circuit.size + 3 * len(moves))))
        for start in range(0, states.shape[1], step):
            units = {unit: moves[unit][:, states[row, start : start + step]] for unit, row in hierarchy.rows.items()}
            verdicts.append(is_fit(shortfall.probability(units, struck), mission))
        return np.concatenate(verdicts)

    def confidence(self, looks: Sequence[Look], mission: Mission, final: bool) -> Estimate:
        fit = self.fit(mission)
        groups = alike(((self.readings(look), self.hierarchy.size(look[0])) for look in looks), self.paths)
        counts = np.bincount(2 * groups + fit, minlength=2 * int(groups.max()) + 2).reshape(-1, 2)
        sizes = counts.sum(axis=1)
        (unfit, fits), size = floats(counts[sizes > 1].T), floats(sizes[sizes > 1])
        agreement = 1 - 2 * unfit * fits / (size * (size - 1))
        total, lonely = float(size @ agreement), int((sizes == 1).sum())
        # The spread of the groups' own confidences, and that of each group's estimate: a U-statistic of order two.
        share, mean = fits / size, total / max(1.0, float(size.sum()))
        doubt = (1 - agreement) / 2
        variance = float(
            size @ ((agreement - mean) ** 2 + 4 * doubt * (1 - 2 * share) ** 2 + 8 * doubt**2 / (size - 1))
        )
        warnings, unknown = [], 0.0
        if lonely and not final and lonely < _FEW * self.paths:
            total += lonely * (float(agreement[size <= 3].mean()) if (size <= 3).any() else mean)
        elif lonely:
            try:
                agreed = self._twins_agree(np.flatnonzero(sizes[groups] == 1), looks, mission, final)
                total += lonely * (rate := float(agreed.mean()))
                variance += lonely**2 * rate * (1 - rate) / len(agreed) + lonely * (rate - mean) ** 2 * (
                    1 - lonely / self.paths
                )
            except TooLarge:
                total, unknown = total + 0.75 * lonely, 0.25 * lonely / self.paths
                if unknown > 0.001:
                    warnings.append(
                        f"{lonely / self.paths:.1%} of the simulated readings occurred only once, and the structure is "
                        "too entangled to judge those exactly. The error allows for that; more --paths would narrow it."
                    )
        error = max(math.sqrt(variance), 1.0) / self.paths + unknown
        return Estimate(total / self.paths, error, tuple(warnings))

    def _twins_agree(
        self, lonely: NDArray[np.intp], looks: Sequence[Look], mission: Mission, final: bool
    ) -> NDArray[np.bool_]:
        """For the first of the systems, which are as good as a random choice, whether a twin has the same verdict."""
        network = Network(self.hierarchy, self.history, self.age, [node for node, _ in looks])
        most = _TWIN_WORK // network.cells if final else min(_SEARCH_TWINS, _TWIN_WORK // 30 // network.cells)
        lonely = lonely[: max(100, most)]
        likelihoods = [self.hierarchy.matrix(look).take(self.readings(look)[lonely], axis=1) for look in looks]
        twins = network.draws(len(lonely), self._random("twins"), likelihoods)
        return np.asarray(self._judge(twins, mission) == self.fit(mission)[lonely])
