"""Choosing what to report. A simulated design is reported from fresh random numbers, not from those of the search."""

import math
import statistics
from collections.abc import Sequence

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design, Trial
from wearwise.run.archive import Archive
from wearwise.run.boundary import Boundary, Judged, is_gradual
from wearwise.run.fronts import non_dominated, thinned
from wearwise.run.jumps import Jumps
from wearwise.run.margins import excess_ranges
from wearwise.run.requests import Answer, Request, Stage
from wearwise.run.scoring import View

FINALISTS = 8
MOST_SIMULATED_POINTS = 60
_MARGIN = 2  # standard errors by which a design is kept inside a simulated constraint, where it can be moved
_PLAUSIBLE = 3  # standard errors by which the search's figures may break a constraint that truly holds
_FRONT_RETRIES = 2


class Selection:
    """Evaluates designs as they are to be reported. `most_designs` is the budget of the whole run."""

    def __init__(self, view: View, archive: Archive, most_designs: int | None = None) -> None:
        self.view, self.archive = view, archive
        self.most_designs = most_designs or math.inf

    def _searched(self, design: Design) -> list[Answer | None]:
        return [self.archive.answers.get(request) for request in self.view.requests(design, "search")]

    def _simulated(self, design: Design) -> bool:
        return any(isinstance(answer, Outcome) and answer.errors for answer in self._searched(design))

    def _requests(self, design: Design, stage: Stage) -> list[Request]:
        """Where a design's final answers are. A planner that is out of time could not improve on its first one."""
        archive, found = self.archive, []
        late = archive.evaluator.planner is not None and archive.control.stop()
        for request, answer in zip(self.view.requests(design, stage), self._searched(design), strict=True):
            again = answer is None or (isinstance(answer, Outcome) and answer.provisional and not late)
            found.append(request if again or request in archive.answers else request._replace(stage="search"))
        return found

    def answers(self, design: Design, stage: Stage = "report") -> list[Answer]:
        """A design's final answer in each scenario, evaluated now if need be."""
        requests = self._requests(design, stage)
        self.archive.fetch(requests, whatever_the_time=True)
        return [self.archive.answers[request] for request in requests]

    def settled(self, designs: Sequence[Design], stage: Stage = "report") -> list[Trial]:
        """The designs' trials on their final answers."""
        self.archive.fetch([r for design in designs for r in self._requests(design, stage)], whatever_the_time=True)
        return [self.view.trial(design, self.answers(design, stage)) for design in designs]

    def best(self, trials: Sequence[Trial]) -> Trial:
        """The best of some trials that did not fail, as it is to be reported."""
        ranked = sorted(trials, key=lambda trial: trial.rank)
        ranked = Jumps(self.view).without_misprints(ranked, leading=lambda kept: kept[:FINALISTS])
        plausible = [trial for trial in ranked if self._plausible(trial)]
        on_boundary = self._limited_by_simulation(ranked[0], plausible)
        leader = ranked[0] if on_boundary else self._leader(ranked, plausible)
        if not (self.view.job.costly and self.view.job.free and plausible):
            return self.settled([leader.design])[0]
        if not on_boundary and (judged := self._judge(leader.design)).safe:
            return judged.trial
        return Boundary(self.view, ranked, plausible, self._judge, self._may_add).best(leader)

    def _plausible(self, trial: Trial) -> bool:
        """Whether the design may be feasible, for all that the search's figures can tell."""
        if trial.feasible or not self._simulated(trial.design):
            return trial.feasible
        if max(trial.excess[: len(self.view.job.cheap)], default=0) > 0:
            return False
        outcomes = [answer for answer in self._searched(trial.design) if isinstance(answer, Outcome)]
        return all(lowest <= 0 for lowest, _ in excess_ranges(self.view, trial.design, outcomes, _PLAUSIBLE))

    def _limited_by_simulation(self, first: Trial, plausible: Sequence[Trial]) -> bool:
        """Whether better designs, which can be approached gradually, only seem to break a constraint."""
        gradual = any(map(is_gradual, self.view.job.free.values()))
        return gradual and any(trial.objectives < first.objectives for trial in plausible)

    def _leader(self, ranked: Sequence[Trial], plausible: Sequence[Trial]) -> Trial:
        """The search's best design. Its few paths leave the simulated ones in doubt, so those are run again."""
        if not self._simulated(ranked[0].design):
            sound = (trial for trial in ranked[:FINALISTS] if self.settled([trial.design])[0].failure is None)
            return next(sound, ranked[0])
        feasible = [trial for trial in plausible if trial.feasible][:FINALISTS]
        doubtful = [t for t in plausible if not t.feasible and (not feasible or t.objectives < feasible[0].objectives)]
        doubtful.sort(key=lambda trial: (trial.violation, -trial.objectives[0]))  # of equals, the most cautious first
        finalists = [*feasible, *doubtful[: FINALISTS // 2]] or [ranked[0]]
        if len(finalists) == 1 or self.archive.control.stop():
            return finalists[0]
        runoff = self.settled([trial.design for trial in finalists], "runoff")
        return finalists[runoff.index(min(runoff, key=lambda trial: trial.rank))]

    def _judge(self, design: Design) -> Judged:
        """A design on the figures that are reported, with margins for their errors."""
        (trial,) = self.settled([design])
        excess = trial.excess[len(self.view.job.cheap) :]
        if trial.failure:
            return Judged(trial, excess)
        outcomes = [answer for answer in self.answers(design) if isinstance(answer, Outcome)]
        guarded = tuple(highest for _, highest in excess_ranges(self.view, design, outcomes, _MARGIN))
        nearest = guarded.index(max(guarded))
        return Judged(trial, guarded, guarded[nearest] - excess[nearest])

    def _may_add(self) -> bool:
        """Whether there is budget and time for one more design."""
        return len(self.archive.designs) < self.most_designs and not self.archive.control.stop()

    def _front_of(self, trials: Sequence[Trial]) -> list[Trial]:
        front = non_dominated(trials)
        simulated = any(self._simulated(trial.design) for trial in front)
        return thinned(front, MOST_SIMULATED_POINTS) if simulated else front

    def front(self, trials: Sequence[Trial]) -> list[Trial]:
        """The non-dominated set as it is to be reported, or the least violating design.

        Where many designs break a constraint on the reported figures, others with that much more to spare are tried.
        """
        candidates = list(trials)
        reported: list[Trial] = []
        jumps = Jumps(self.view)
        for _ in range(1 + _FRONT_RETRIES):
            front = self._front_of(jumps.without_misprints(candidates, self._front_of))
            settled = self.settled([trial.design for trial in front])
            reported += settled
            broken = [(old, new) for old, new in zip(front, settled, strict=True) if 0 < new.violation < math.inf]
            if 4 * len(broken) <= len(front) or self.archive.control.stop():
                break
            candidates = _with_room(candidates, broken)
        return non_dominated(reported) or [self.best(trials)]


def _with_room(trials: Sequence[Trial], broken: Sequence[tuple[Trial, Trial]]) -> list[Trial]:
    """The trials that would be feasible even if their figures moved as those of the broken ones have."""
    shifts = []
    for index in range(len(broken[0][0].excess)):
        moves = [new.excess[index] - old.excess[index] for old, new in broken if new.excess[index] > 0]
        shifts.append(1.5 * statistics.median(moves) if moves else 0.0)
    return [t for t in trials if all(excess + shift <= 0 for excess, shift in zip(t.excess, shifts, strict=True))]
