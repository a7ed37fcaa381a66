"""Settling an optimum that lies on a constraint.

A search sees the boundary of a constraint through rough figures: a coarse mesh, or a few paths that may miss a rare
event altogether. On the figures that are reported, the boundary lies elsewhere. So it is found again, between a design
that breaks the constraint and one that meets it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from wearwise.contracts.search import Design, Trial
from wearwise.run.scoring import View
from wearwise.spec.values import is_number
from wearwise.study.decisions import Choice, Decision, Integer, Real

MOST_NEW_DESIGNS = 8
_SETTINGS = 8
_SAFER_TRIES = 4
_LONG_RANGE = 12  # a whole number with more values than this is treated as a real one
_CLOSE = 1e-7  # of a limit or an objective: as near as exact figures are brought
_CLOSE_IF_SIMULATED = 1e-3


@attrs.frozen
class Judged:
    """A trial on the figures that are reported.

    guarded: the excess on each constraint that needs an evaluation, with a margin for the simulation's error.
    margin: the size of that margin, on the constraint that is nearest to being broken.
    """

    trial: Trial
    guarded: tuple[float, ...]
    margin: float = 0.0

    @property
    def worst(self) -> float:
        """The largest guarded excess."""
        return max(self.guarded, default=-math.inf)

    @property
    def safe(self) -> bool:
        """Whether it meets every constraint, with the margin."""
        return self.trial.feasible and self.worst <= 0


def is_gradual(decision: Decision) -> bool:
    """Whether the decision has values between those that a search has tried."""
    if isinstance(decision, Integer):
        return decision.size > _LONG_RANGE
    return isinstance(decision, Real) and decision.size != 1


@attrs.define
class Boundary:
    """Finds the best design that meets the constraints on the figures that are reported.

    trials: the search's, in the order of their rank.
    plausible: those of them that may be feasible, for all that the search's figures can tell.
    judge: evaluates a design as it is to be reported.
    may_add: whether there is budget and time for a design that the search has not tried.
    """

    view: View
    trials: Sequence[Trial]
    plausible: Sequence[Trial]
    judge: Callable[[Design], Judged]
    may_add: Callable[[], bool]
    _judged: dict[Design, Judged] = attrs.field(factory=dict, init=False)

    def best(self, leader: Trial) -> Trial:
        """Each promising setting of the choices is settled in turn, the leader's first."""
        best_of_setting: dict[Design, Trial] = {self._setting(leader.design): leader}
        for trial in sorted(self.plausible, key=lambda trial: trial.objectives):
            best_of_setting.setdefault(self._setting(trial.design), trial)
        found: list[Trial] = []
        for setting, hoped_for in list(best_of_setting.items())[:_SETTINGS]:
            if any(each.feasible and each.objectives <= hoped_for.objectives for each in found):
                break
            alike = [trial for trial in self.trials if self._setting(trial.design) == setting]
            found.append(self._settle(alike))
        if not any(trial.feasible for trial in found):
            found.append(self._settle(self.trials))
        return min(found, key=lambda trial: trial.rank)

    @property
    def _decisions(self) -> list[Decision]:
        return list(self.view.job.free.values())

    def _setting(self, design: Design) -> Design:
        """The values of the decisions that cannot be moved gradually."""
        return tuple(value for decision, value in zip(self._decisions, design, strict=True) if not is_gradual(decision))

    def _judgement(self, design: Design) -> Judged:
        if design not in self._judged:
            self._judged[design] = self.judge(design)
        return self._judged[design]

    def _settle(self, trials: Sequence[Trial]) -> Trial:
        """The best that can be had among and between these trials, which are in the order of their rank."""
        seen = [self._judgement(trials[0].design)]
        seen += self._try_better(trials, seen[0]) if seen[0].safe else self._try_safer(trials)
        safe = min((each for each in seen if each.safe), key=lambda each: each.trial.objectives, default=None)
        if safe is None:
            return min((each.trial for each in seen), key=lambda trial: trial.rank)
        better = [each for each in seen if each.trial.objectives < safe.trial.objectives]
        if not better:
            return safe.trial
        narrowed = self._narrow(min(better, key=lambda each: each.worst), safe)
        if narrowed is not None:
            return narrowed.trial
        return min((each.trial for each in seen), key=lambda trial: trial.rank)  # a narrow margin gets a warning

    def _try_better(self, trials: Sequence[Trial], safe: Judged) -> list[Judged]:
        """A design with room to spare may owe its rank to bad luck of the better ones. So the best is tried."""
        designs = {trial.design for trial in trials}
        better = [t for t in self.plausible if t.design in designs and t.objectives < trials[0].objectives]
        if not better or _near_enough(safe):
            return []
        return [self._judgement(min(better, key=lambda trial: trial.objectives).design)]

    def _try_safer(self, trials: Sequence[Trial]) -> list[Judged]:
        """Designs with more and more to spare, until one is safe."""
        first = len(self.view.job.cheap)
        shifts = [0.0] * len(self.view.job.costly)  # by how much the search's figures understate each excess
        last = trials[0]
        seen: list[Judged] = []
        for attempt in range(1, _SAFER_TRIES + 1):
            judged = self._judgement(last.design)
            if judged.trial.failure is None:
                parts = zip(shifts, judged.guarded, last.excess[first:], strict=True)
                shifts = [max(shift, 1.5 * attempt * (new - old)) if new > 0 else shift for shift, new, old in parts]
            untried = [t for t in trials if t.design not in self._judged or self._judged[t.design].safe]
            if not untried:
                break
            spare = (t for t in untried if all(x + s <= 0 for x, s in zip(t.excess[first:], shifts, strict=True)))
            last = next(spare, None) or self._safest(untried, shifts)
            seen.append(self._judgement(last.design))
            if seen[-1].safe:
                break
        return seen

    def _safest(self, trials: Sequence[Trial], shifts: Sequence[float]) -> Trial:
        """The trial with the most to spare. Where no event was seen, many tie: then the farthest from any breach."""
        first = len(self.view.job.cheap)

        def need(trial: Trial) -> float:
            return max(excess + shift for excess, shift in zip(trial.excess[first:], shifts, strict=True))

        least = min(map(need, trials))
        tied = [trial for trial in trials if need(trial) == least]
        breaches = [self._shares(design) for design, judged in self._judged.items() if not judged.safe]
        return max(tied, key=lambda trial: min(math.dist(self._shares(trial.design), each) for each in breaches))

    def _shares(self, design: Design) -> list[float]:
        return [decision.share(value) for decision, value in zip(self._decisions, design, strict=True)]

    def _narrow(self, unsafe: Judged, safe: Judged) -> Judged | None:
        """The safe design nearest to the boundary between two, by regula falsi. None if none could be tried.

        SciPy's root finders would not do: each step must be a design of the space, and the last must be a safe one.
        """
        tried = False
        kept = 0  # how often in a row the same end was kept: above 0 for the safe end
        for _ in range(MOST_NEW_DESIGNS):
            if _near_enough(safe) or _alike(unsafe, safe):
                return safe
            design = self._between(unsafe.trial.design, safe.trial.design, _false_position(unsafe, safe, kept))
            if design is None or not self.may_add():
                break
            tried = True
            judged = self._judgement(design)
            if judged.safe:
                safe = judged
                kept = min(kept, 0) - 1
            else:
                unsafe = judged
                kept = max(kept, 0) + 1
        return safe if tried else None

    def _between(self, start: Design, end: Design, share: float) -> Design | None:
        """A third design on the way between two. The way is geometric if it can be, which suits power laws."""
        for part, geometric in ((share, True), (share, False), (0.5, False)):
            parts = zip(self._decisions, start, end, strict=True)
            design = tuple(_value_between(decision, a, b, part, geometric) for decision, a, b in parts)
            if design not in (start, end) and max(self.view.screen(design), default=0) <= 0:
                return design
        return None


def _false_position(unsafe: Judged, safe: Judged, kept: int) -> float:
    """The share of the way from the unsafe design to the safe one at which the boundary is expected.

    An end that is kept again and again counts half each time: the Illinois rule (Dowell and Jarratt, 1971).
    """
    aim = _log_ratio(-max(safe.margin / 4, _CLOSE / 2))
    over = (_log_ratio(unsafe.worst) - aim) / 2 ** max(-kept - 1, 0)
    under = (aim - _log_ratio(safe.worst)) / 2 ** max(kept - 1, 0)
    return float(over / (over + under)) if math.isfinite(over) and under > 0 else 0.5


def _value_between(decision: Decision, start: Any, end: Any, share: float, geometric: bool) -> Any:
    """The decision's value that is nearest to a share of the way. Choices that are no numbers have no way between."""
    if start == end or (isinstance(decision, Choice) and not all(map(is_number, decision.choice))):
        return end
    geometric = geometric and start > 0 and end > 0
    value = start * (end / start) ** share if geometric else start + share * (end - start)
    if isinstance(decision, Choice):
        return min(decision.choice, key=lambda choice: abs(choice - value))
    return decision.at(decision.share(round(value) if isinstance(decision, Integer) else value))


def _log_ratio(excess: float) -> float:
    """The logarithm of a figure over its limit, in which a rare event's probability is nearly linear."""
    return math.log1p(excess) if excess > -0.999 else math.log(0.001) + excess + 0.999


def _near_enough(safe: Judged) -> bool:
    """Whether a safe design has too little to spare to be worth moving."""
    return -safe.worst <= max(safe.margin / 2, _CLOSE)


def _alike(unsafe: Judged, safe: Judged) -> bool:
    """Whether nothing worth having lies between two designs."""
    best, present = unsafe.trial.objectives[0], safe.trial.objectives[0]
    return abs(present - best) <= (_CLOSE_IF_SIMULATED if safe.margin else _CLOSE) * abs(present)
