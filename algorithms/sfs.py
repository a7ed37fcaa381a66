"""Stochastic fractal search (Salimi, 2015), with the rounding and local search of Zhang, Liu and Wu (2025)."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from wearwise.algorithms.limits import too_large_a_generation, too_long_a_run
from wearwise.algorithms.local import moves
from wearwise.algorithms.local.explorer import Explorer, Point, Steps, standing
from wearwise.algorithms.local.polish import Polisher
from wearwise.algorithms.local.repair import Repairer
from wearwise.contracts.search import Proposals, Search, Task
from wearwise.spec import Count, Limits, PositiveCount, Probability

_CHANGES_TRIED = 3  # by a member that follows the rules for one step
_POLISH_SHARE = 0.8  # of the evaluations, beyond which only a new best design is polished


@attrs.frozen(kw_only=True)
class SFS(Search):
    """Stochastic fractal search with local search, for one objective over any mixture of decisions."""

    population: Annotated[int, Limits(at_least=3, at_most=100_000), "The number of designs in each generation."] = 20
    generations: Annotated[PositiveCount, "The most generations from one start."] = 300
    local_search: Annotated[
        Probability, "The chance that a design follows the local rules in a generation. 0 gives plain SFS."
    ] = 0.5
    diffusions: Annotated[PositiveCount, "The random walks from each design in a generation."] = 1
    patience: Annotated[
        PositiveCount | None,
        "A start ends after so many generations with no gain: by default 20, or 6 if simulated or planned.",
    ] = None
    restarts: Annotated[
        Count | None,
        "The search ends after so many fresh starts in a row with no gain: by default 1, or 0 if simulated or "
        "planned, and 10 where a time limit or a budget is given.",
    ] = None

    def refusal(self, task: Task) -> str | None:
        walks = self.population * self.diffusions
        least = walks * min(self.patience or 1, self.generations) * (1 + (self.restarts or 0))
        return (
            self.accepts.refusal(task)
            or too_large_a_generation(task, walks, "population and diffusions")
            or too_long_a_run(task, least, "population, diffusions, patience and restarts")
        )

    def bid(self, task: Task) -> tuple[float, str] | None:
        return 0.5, "it suits one objective over many or mixed decisions"

    def search(self, task: Task, random: np.random.Generator) -> Proposals:
        explorer, slow = Explorer(task, random), task.noisy or task.costly
        polisher, starts = Polisher(explorer), [explorer.point(design) for design in task.starts]
        restarts = (10 if task.open_ended else 0 if slow else 1) if self.restarts is None else self.restarts
        repairer = Repairer(explorer) if self.local_search else None
        fruitless, settled = -1, False
        while fruitless < restarts:
            before = explorer.best
            flock = _Flock(self, polisher, repairer)
            settled |= yield from flock.evolve(starts, self.patience or (6 if slow else 20))
            fruitless, starts = 0 if _gained(explorer, before, explorer.best) else fruitless + 1, []
            if len(explorer.trials) == task.size:
                return "exhausted"
            if not settled:
                return "stopped"
        return "converged"


def _gained(explorer: Explorer, before: Point | None, after: Point | None) -> bool:
    """By more than rounding, or than a simulation can be trusted to tell."""
    if before is None or after is None:
        return True
    old, new, share = explorer.trials[before], explorer.trials[after], 1e-4 if explorer.task.noisy else 1e-10
    if not old.feasible:
        return standing(new)[:2] < (standing(old)[0], old.violation * (1 - 1e-6))
    return new.feasible and new.objectives[0] < old.objectives[0] - share * abs(old.objectives[0])


class _Flock:
    """One population. A member's place is its point: a finite decision's number, or a real one's share."""

    def __init__(self, options: SFS, polisher: Polisher, repairer: Repairer | None) -> None:
        self.options, self.polisher, self.repairer = options, polisher, repairer
        self.explorer, self.random = polisher.explorer, polisher.explorer.random
        self.finite = np.array([size is not None for size in self.explorer.sizes])
        self.highest = np.array([size - 1 if size else 1 for size in self.explorer.sizes], float)
        self.members: list[Point] = []
        self._held = Counter[Point]()  # the members, for quick look-up
        self.polishing = 0

    @property
    def best(self) -> Point:
        return min(self.members, key=self.explorer.rank)

    def evolve(self, starts: Sequence[Point], patience: int) -> Steps[bool]:
        """Returns whether it ended for lack of gain, rather than of generations."""
        explorer, count, spent = self.explorer, self.options.population, self.explorer.spent
        strata = self.random.permuted(np.tile(np.arange(count), (len(self.finite), 1)), axis=1).T
        spread = [
            explorer.point(explorer.task.at(row))
            for row in ((strata + self.random.random(strata.shape)) / count).tolist()
        ]
        self.members = [*starts, *(self._repaired(point, 1.0) for point in spread)][:count]
        self._held = Counter(self.members)
        yield from explorer.ask(self.members)
        idle = 0
        for generation in range(1, self.options.generations + 1):
            before = self.best
            yield from self._diffuse(generation)
            yield from self._first_update()
            yield from self._second_update()
            if self.options.local_search:
                yield from self._search_locally(explorer.spent - spent)
            idle = 0 if _gained(explorer, before, self.best) else idle + 1
            if idle >= patience:
                return True
        return False

    def _points(self, places: np.ndarray) -> list[Point]:
        """A place beyond a range goes to its end or, as often, anywhere in it. 1.3 is rounded up with chance 0.3."""
        astray = ((places < 0) | (places > self.highest)) & (
            self.random.random(places.shape) < 1 / max(2, len(self.finite))
        )
        places = np.where(astray, self.random.random(places.shape) * self.highest, np.clip(places, 0, self.highest))
        rounded = np.minimum(np.floor(places + self.random.random(places.shape)), self.highest)
        rows = zip(places.tolist(), rounded.astype(int).tolist(), strict=True)
        finite = self.finite.tolist()
        return [tuple([n if whole else x for x, n, whole in zip(*row, finite, strict=True)]) for row in rows]

    def _repaired(self, point: Point, chance: float) -> Point:
        if self.repairer is None or not self.repairer.anchors or self.explorer.task.stop():
            return point
        return self.repairer.repaired(point) if self.random.random() < chance else point

    def _offer(self, owners: Sequence[int], places: np.ndarray) -> Steps[None]:
        """Each place replaces its owner if it is better, and is not in the population already."""
        points = [self._repaired(point, self.options.local_search) for point in self._points(places)]
        yield from self.explorer.ask(points)
        for owner, point in zip(owners, points, strict=True):
            self._replace(owner, point)

    def _replace(self, owner: int, point: Point) -> None:
        if self.explorer.rank(point) <= self.explorer.rank(self.members[owner]) and not self._held[point]:
            self._held[self.members[owner]] -= 1
            self._held[point] += 1
            self.members[owner] = point

    def _diffuse(self, generation: int) -> Steps[None]:
        """Gaussian walks whose spread is |log(g) / g| times the distance from the best (equation 21).

        Half of them start from the member. The others start between it and the best, as in Salimi's first walk.
        """
        owners = np.repeat(np.arange(len(self.members)), self.options.diffusions)
        places, best = np.array(self.members, float)[owners], np.array(self.best, float)
        spread = math.log(generation + 1) / (generation + 1) * abs(places - best)
        pull = self.random.random((len(owners), 1)) * (self.random.random((len(owners), 1)) < 0.5)
        yield from self._offer(owners.tolist(), self.random.normal(places + pull * (best - places), spread))

    def _chances(self) -> np.ndarray:
        """Of being updated: each member's rank over the population, so 1 for the worst (equation 22)."""
        order = sorted(range(len(self.members)), key=lambda index: self.explorer.rank(self.members[index]))
        return (np.argsort(order) + 1) / len(order)

    def _others(self, places: np.ndarray) -> np.ndarray:
        return places[self.random.permutation(len(places))]

    def _first_update(self) -> Steps[None]:
        """Entry by entry, a member takes another's value, shifted by its distance from a third (equation 23)."""
        places = np.array(self.members, float)
        changed = self.random.random(places.shape) < self._chances()[:, None]
        mixed = self._others(places) - self.random.random(places.shape) * (self._others(places) - places)
        owners = np.flatnonzero(changed.any(axis=1))
        yield from self._offer(owners.tolist(), np.where(changed, mixed, places)[owners])

    def _second_update(self) -> Steps[None]:
        """A whole member moves along the line from the best to another, or that between two others (equation 24)."""
        places, count = np.array(self.members, float), len(self.members)
        towards = np.where(self.random.random((count, 1)) <= 0.5, np.array(self.best, float), self._others(places))
        shifted = places + self.random.normal(size=(count, 1)) * (self._others(places) - towards)
        owners = np.flatnonzero(self.random.random(count) < self._chances())
        yield from self._offer(owners.tolist(), shifted[owners])

    def _search_locally(self, spent: int) -> Steps[None]:
        """Some members follow the rules for one step. Then the best that is not yet a local optimum is made one."""
        explorer, polisher = self.explorer, self.polisher
        for owner in np.flatnonzero(self.random.random(len(self.members)) < self.options.local_search).tolist():
            if explorer.discrete and self.members[owner] not in polisher.done:
                self._replace(owner, (yield from moves.follow_rules(explorer, self.members[owner], _CHANGES_TRIED)))
        rough = [point for point in self.members if point not in polisher.done and not explorer.trials[point].failure]
        point = min(rough, key=explorer.rank, default=None)
        share = _POLISH_SHARE if polisher.smooth else 0.3
        if point is not None and (self.polishing <= share * spent or (point == self.best and polisher.smooth)):
            before = explorer.spent
            self._replace(self.members.index(point), (yield from polisher.polish(point)))
            self.polishing += explorer.spent - before
