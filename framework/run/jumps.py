"""The designs that lie just on the cheap side of a jump in a kind's metrics.

A kind names ratios at whose whole values its metrics jump (`Kind.jumps`). A decision may reach such a ratio through
any expression, so the jumps are found by bisection along each decision. That binds the problem and evaluates nothing.
"""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearwise.contracts.kind import Kind
from wearwise.contracts.search import Design, Trial
from wearwise.run.scoring import View
from wearwise.spec.errors import InputError
from wearwise.study.decisions import Choice, Real

Ratio = tuple[int, str]
"""A scenario's number, and the kind's name for a ratio."""
Leading = Callable[[Sequence[Trial]], Sequence[Trial]]
"""Picks the trials that may be reported."""
_DIGITS = 6  # of a decision, as the output prints it
_DIGITS_IN_A_FRONT = 4
_ROUNDING = 1e-13  # so that 0.9 / 0.3 counts as 3
_SAMPLES = 16  # along a decision, between which a ratio is taken to be monotone
_PLACES = 2**60  # between two samples, among which a jump is looked for
_IDLE_SCANS = 2  # of a decision that moves no ratio, before it is passed over


class Jump(NamedTuple):
    """Where a ratio passes a whole number, between two shares of a decision's range.

    At `cheap` it is at most that number. Where both shares are one end of the range, the jump lies there or beyond.
    """

    axis: int
    ratio: Ratio
    number: int
    cheap: float
    dear: float


class Jumps:
    """The jumps of one view's problem."""

    def __init__(self, view: View) -> None:
        self.view, self.job = view, view.job
        self.decisions = list(self.job.free.values())
        self.digits = _DIGITS if len(self.job.objectives) == 1 else _DIGITS_IN_A_FRONT
        self._counts: dict[Design, Mapping[Ratio, int]] = {}
        self._idle_scans = Counter[tuple[int, Design]]()  # by axis, and the setting of the choices
        self._moving: set[int] = set()  # the axes along which a jump has been seen

    @cached_property
    def possible(self) -> bool:
        """Whether the kind has a ratio at any of a few spread designs."""
        kind = self.job.kind
        if kind is None or type(kind).jumps is Kind.jumps or not self.decisions:
            return False
        return any(bound.jumps(system) for system, bound, _ in self.job.samples())

    def counts(self, design: Design) -> Mapping[Ratio, int]:
        """Each ratio, rounded up. Empty for a design that cannot be bound."""
        if design not in self._counts:
            try:
                self._counts[design] = dict(self._rounded_ratios(design))
            except InputError:
                self._counts[design] = {}
        return self._counts[design]

    def _rounded_ratios(self, design: Design) -> Iterator[tuple[Ratio, int]]:
        for index in self.view.scenarios:
            system, kind = self.job.fitted(self.job.decisions(design), self.job.scenarios[index])
            for name, ratio in kind.jumps(system).items():
                if math.isfinite(ratio):
                    yield (index, name), math.ceil(ratio - _ROUNDING * abs(ratio))

    def printed(self, design: Design) -> Design:
        """The design as a user would type it in from the output. A value on a step, or at a range's end, stays."""
        values = []
        for decision, value in zip(self.decisions, design, strict=True):
            if isinstance(decision, Real) and decision.size is None:
                short = float(f"{value:.{self.digits}g}" if abs(value) < 10**self.digits else f"{value:.0f}")
                values.append(short if decision.low <= short <= decision.high else value)
            else:
                values.append(value)
        return tuple(values)

    def without_misprints(self, trials: Sequence[Trial], leading: Leading) -> list[Trial]:
        """The trials, less those that would be reported although printing carries them to the dear side of a jump."""
        kept = list(trials)
        while self.possible:
            dropped = {trial.design for trial in leading(kept) if trial.feasible and self.misprints(trial.design)}
            if not dropped:
                break
            kept = [trial for trial in kept if trial.design not in dropped]
            if not any(trial.feasible for trial in kept):
                return list(trials)
        return kept

    def misprints(self, design: Design) -> bool:
        """Whether the printed design lies on the dear side of a jump, and the design itself does not."""
        if (printed := self.printed(design)) == design:
            return False
        counts = self.counts(design)
        return any(count > counts.get(ratio, count) for ratio, count in self.counts(printed).items())

    def _moved(self, design: Design, axis: int, share: float) -> Design:
        return self.printed((*design[:axis], self.decisions[axis].at(share), *design[axis + 1 :]))

    def _setting(self, design: Design) -> Design:
        """The values of the design's choices."""
        pairs = zip(self.decisions, design, strict=True)
        return tuple(value for decision, value in pairs if isinstance(decision, Choice))

    def _is_idle(self, design: Design, axis: int) -> bool:
        """Whether a front's designs can spare the scan of a decision, as earlier scans found no jump along it."""
        scans = self._idle_scans[axis, self._setting(design)]
        return len(self.job.objectives) > 1 and axis not in self._moving and scans >= _IDLE_SCANS

    def around(self, design: Design, nearest: int, spread: int = 0) -> Iterator[Jump]:
        """For each decision and ratio, the nearest jumps on either side of a design, and others over the range."""
        for axis, decision in enumerate(self.decisions):
            if isinstance(decision, Choice) or self._is_idle(design, axis):
                continue
            self._idle_scans[axis, self._setting(design)] += 1
            shares = sorted({decision.share(design[axis]), *np.linspace(0, 1, _SAMPLES + 1).tolist()})
            line = [(share, self.counts(self._moved(design, axis, share))) for share in shares]
            for ratio, here in self.counts(design).items():
                known = [(share, counts[ratio]) for share, counts in line if ratio in counts]
                if len({count for _, count in known}) > 1:
                    self._moving.add(axis)
                    numbers = _chosen_numbers([count for _, count in known], here, nearest, spread)
                    yield from _jumps_along(axis, ratio, known, numbers)

    def onto(self, design: Design, jump: Jump) -> Design | None:
        """The design with one decision moved to the cheap side of a jump, in no more digits than are printed.

        None if the jump is not inside that decision's range.
        """

        def is_cheap(share: float) -> bool:
            return self.counts(self._moved(design, jump.axis, share)).get(jump.ratio, math.inf) <= jump.number

        cheap, dear = jump.cheap, jump.dear
        if cheap == dear:
            return self._moved(design, jump.axis, cheap)
        if not is_cheap(cheap):  # the other decisions have moved the jump
            cheap, dear = float(cheap > dear), cheap
        elif is_cheap(dear):
            cheap, dear = dear, float(dear > cheap)
        if not is_cheap(cheap) or is_cheap(dear):
            return None
        if dear == 0 and is_cheap(cheap / _PLACES):  # the ratio leaps at the range's end, and passes nothing
            return None
        return self._moved(design, jump.axis, _first_where(is_cheap, start=dear, end=cheap))


def _first_where(holds: Callable[[float], bool], start: float, end: float) -> float:
    """The first share on the way from `start` to `end` at which a test holds, as it does at the end.

    A root finder would not do: the test is a step, and the answer must lie on its one side.
    """

    def share(place: int) -> float:
        return (start * (_PLACES - place) + end * place) / _PLACES

    return share(bisect.bisect_left(range(_PLACES), True, lo=1, key=lambda place: holds(share(place))))


def _jumps_along(axis: int, ratio: Ratio, line: Sequence[tuple[float, int]], numbers: Sequence[int]) -> Iterator[Jump]:
    """The jumps at these whole numbers, from the ratio's rounded values at rising shares of a range."""
    for ends in itertools.pairwise(line):
        (cheap, low), (dear, high) = sorted(ends, key=lambda end: end[1])
        yield from (Jump(axis, ratio, number, cheap, dear) for number in numbers if low <= number < high)
    end, highest = max(line[0], line[-1], key=lambda end: end[1])
    if highest in numbers:
        yield Jump(axis, ratio, highest, end, end)


def _chosen_numbers(counts: Sequence[int], here: int, nearest: int, spread: int) -> list[int]:
    """Whole numbers near `here`, and others at growing distances from it."""
    reach = max(max(counts) - here, here - min(counts), 1)
    distances = {*range(nearest), *np.geomspace(1, reach, spread).astype(int).tolist()}
    return sorted({number for distance in distances for number in (here + distance, here - 1 - distance)})
