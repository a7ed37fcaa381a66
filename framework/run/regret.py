"""Each scenario's own optimum, which regret is measured from."""

import math
from collections.abc import Iterator, Sequence

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design, Trial
from wearwise.run.archive import Archive
from wearwise.run.requests import all_exact
from wearwise.run.scoring import View
from wearwise.run.searching import SearchRun
from wearwise.run.selection import Selection
from wearwise.run.solutions import error_of
from wearwise.study.goals import Objective
from wearwise.study.result import Bounds


class Optima:
    """A scenario's optimum is the best of all designs that were evaluated in it, by whichever search."""

    def __init__(self, whole: View, archive: Archive, most_designs: int | None = None) -> None:
        self.whole, self.archive, self.most_designs = whole, archive, most_designs
        self.objectives = list(dict.fromkeys(o for o in whole.objectives if o.across == "regret"))
        self.best: dict[tuple[Objective, int], Trial] = {}
        self.errors: dict[Objective, list[float]] = {o: [0.0] * len(whole.scenarios) for o in self.objectives}
        self._scored: dict[tuple[Objective, int], dict[Design, Trial]] = {}

    def views(self) -> Iterator[View]:
        """One for each optimum that is needed."""
        return (View(self.whole.job, (s,), (o,)) for o in self.objectives for s in self.whole.scenarios)

    def _trials(self, view: View) -> list[Trial]:
        """The sound trials of all the designs that any search has evaluated in the view's one scenario."""
        (objective,), (scenario,) = view.objectives, view.scenarios
        scored = self._scored.setdefault((objective, scenario), {})
        for request, answer in self.archive.answers.items():
            if request.scenario == scenario and request.stage == "search" and request.design not in scored:
                scored[request.design] = view.trial(request.design, [answer])
        return [trial for trial in scored.values() if trial.failure is None]

    def update(self) -> None:
        """Take each scenario's best design from all that have been evaluated so far."""
        for view in self.views():
            if trials := self._trials(view):
                self.best[view.objectives[0], view.scenarios[0]] = min(trials, key=lambda trial: trial.rank)

    def settle(self) -> None:
        """Replace the search's figures by those that are to be reported."""
        for view in self.views():
            (objective,), (scenario,) = view.objectives, view.scenarios
            selection = Selection(view, self.archive, self.most_designs)
            trials = self._trials(view)
            if not trials:
                continue
            best = selection.best(trials)
            if best.failure is None:
                self.best[objective, scenario] = best
                (outcome,) = selection.answers(best.design)
                assert isinstance(outcome, Outcome)
                (scope,) = view.scopes(best.design, [outcome])
                self.errors[objective][scenario] = error_of(objective.value, view.job, scope, outcome)

    def lower(self, design: Design) -> None:
        """Let a reported design's own figures count, so that no regret is negative."""
        for view in self.views():
            key = (view.objectives[0], view.scenarios[0])
            (trial,) = Selection(view, self.archive).settled([design])
            if trial.failure is None and (key not in self.best or trial.rank < self.best[key].rank):
                self.best[key] = trial

    @property
    def designs(self) -> tuple[Design, ...]:
        """The different designs that are optimal in some scenario."""
        return tuple(dict.fromkeys(trial.design for trial in self.best.values()))

    def view(self) -> View:
        """The whole job, with regret measured from the optima as they now stand."""
        values = {key: self.whole.minimised(key[0], trial.objectives[0]) for key, trial in self.best.items()}
        optima = {o: [values.get((o, scenario), 0.0) for scenario in self.whole.scenarios] for o in self.objectives}
        return attrs.evolve(self.whole, optima=optima)

    def open_gap(self, searches: Sequence[SearchRun], chosen: Trial) -> Bounds | None:
        """Bounds on the least true regret while the optima are not proved. `searches` are theirs, then the last one.

        A true optimum lies between the best design found and its search's bound. Measured from the first, every
        regret is too small; measured from the second, the chosen design's is too large.
        """
        exact = all_exact(self.archive.answers.values())
        if len(self.whole.objectives) != 1 or not chosen.feasible or not exact or self.archive.evaluator.planner:
            return None
        (objective,) = self.objectives
        *own, last = searches
        found = self.view().optima[objective]
        floors = [
            best if searched.ending == "exhausted" else min(best, self.whole.minimised(objective, searched.bound))
            for searched, best in zip(own, found, strict=True)
        ]
        if -math.inf in floors:
            return None
        view = attrs.evolve(self.whole, optima={objective: floors})
        (upper,) = view.trial(chosen.design, Selection(view, self.archive).answers(chosen.design)).objectives
        reached = [trial.objectives[0] for trial in last.trials.values() if trial.feasible]
        lower = min(reached, default=0.0) if last.ending == "exhausted" else last.bound
        attainable = all(then >= now for then, now in zip(last.view.optima[objective], found, strict=True))
        return Bounds(lower=min(max(0.0, lower if attainable else 0.0), upper), upper=upper)
