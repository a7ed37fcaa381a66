"""Stochastic fractal search (Salimi, 2015), with the rounding and local search of Zhang, Liu and Wu (2025)."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from wearwise.algorithms.limits import too_large_a_generation, too_long_a_run
from wearwise.algorithms.local import moves
from wearwise.algorithms.local.polish import Polisher
from wearwise.algorithms.local.repair import Repairer
from wearwise.algorithms.local.state import Point, SearchState, Steps, rank_of
from wearwise.algorithms.sampling import latin_hypercube
from wearwise.contracts.search import Proposals, Search, Task
from wearwise.spec import Count, Limits, PositiveCount, Probability

_CHANGES_TRIED = 3  # by a member that follows the rules for one step
_POLISH_SHARE = 0.8  # of the evaluations, beyond which only a new best design is polished
_POLISH_SHARE_IF_SLOW = 0.3


@attrs.frozen(kw_only=True)
class SFS(Search):
    """Stochastic fractal search with local search, for one objective over any mixture of decisions.

    The method is that of Salimi (2015), with the rounding and the local rules of Zhang, Liu and Wu (2025).

    Parameters
    ----------
    population : int, default 20
        The number of designs in each generation.
    generations : int, default 300
        The most generations from one start.
    local_search : float, default 0.5
        The chance that a design follows the local rules in a generation. 0 gives plain SFS.
    diffusions : int, default 1
        The random walks from each design in a generation.
    patience : int, optional
        A start ends after so many generations with no gain.
    restarts : int, optional
        The search ends after so many fresh starts in a row with no gain.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"n": ww.Integer(0, 1000)},
    ...     evaluate=lambda n: {"loss": abs(n - 371)},
    ...     objectives=[ww.minimize("loss")],
    ... )
    >>> ww.solve(problem, algorithm=SFS(patience=2, restarts=0)).best.decisions
    {'n': 371}
    """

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
        """Evolve one population after another, until too many in a row bring no gain."""
        state = SearchState(task, random)
        polisher = Polisher(state)
        repairer = Repairer(state) if self.local_search else None
        starts = [state.point(design) for design in task.starts]
        patience = self.patience or (6 if task.noisy or task.costly else 20)
        idle_restarts = -1  # the first start is no restart
        settled = False
        while idle_restarts < self._restarts(task):
            before = state.best
            population = _Population(self, polisher, repairer)
            settled |= yield from population.evolve(starts, patience)
            starts = []
            idle_restarts = 0 if _gained(state, before, state.best) else idle_restarts + 1
            if len(state.trials) == task.size:
                return "exhausted"
            if not settled:
                return "stopped"
        return "converged"

    def _restarts(self, task: Task) -> int:
        if self.restarts is not None:
            return self.restarts
        if task.open_ended:
            return 10
        return 0 if task.noisy or task.costly else 1


def _gained(state: SearchState, before: Point | None, after: Point | None) -> bool:
    """Whether `after` is better by more than rounding, or than a simulation can be trusted to tell."""
    if before is None or after is None:
        return True
    old, new = state.trials[before], state.trials[after]
    if not old.feasible:
        return rank_of(new)[:2] < (rank_of(old)[0], old.violation * (1 - 1e-6))
    least_gain = (1e-4 if state.task.noisy else 1e-10) * abs(old.objectives[0])
    return new.feasible and new.objectives[0] < old.objectives[0] - least_gain


class _Population:
    """The designs of one start. Equations are numbered as in Zhang, Liu and Wu (2025).

    A member's place is its point as floats: a finite decision's number, or a real one's share.
    """

    def __init__(self, options: SFS, polisher: Polisher, repairer: Repairer | None) -> None:
        self.options = options
        self.polisher = polisher
        self.repairer = repairer
        self.state = polisher.state
        self.random = polisher.state.random
        self.finite = np.array([size is not None for size in self.state.sizes])
        self.highest = np.array([size - 1 if size else 1 for size in self.state.sizes], float)
        self.members: list[Point] = []
        self._held = Counter[Point]()  # the members, for quick look-up
        self.polishing = 0  # the evaluations that were spent on it

    @property
    def best(self) -> Point:
        return min(self.members, key=self.state.rank)

    def evolve(self, starts: Sequence[Point], patience: int) -> Steps[bool]:
        """Run the generations. Returns whether it ended for lack of gain, rather than of generations."""
        spent_before = self.state.spent
        yield from self._initialise(starts)
        idle = 0
        for generation in range(1, self.options.generations + 1):
            before = self.best
            yield from self._diffuse(generation)
            yield from self._first_update()
            yield from self._second_update()
            if self.options.local_search:
                spent = self.state.spent - spent_before
                yield from self._follow_rules()
                yield from self._polish_one(spent)
            idle = 0 if _gained(self.state, before, self.best) else idle + 1
            if idle >= patience:
                return True
        return False

    def _initialise(self, starts: Sequence[Point]) -> Steps[None]:
        """The first members: the designs that are known to be good, and then a Latin hypercube."""
        state, count = self.state, self.options.population
        shares = latin_hypercube(count, len(self.finite), self.random)
        spread = [state.point(state.task.at(row)) for row in shares.tolist()]
        repaired = [self._repaired(point, chance=1.0) for point in spread]
        self.members = [*starts, *repaired][:count]
        self._held = Counter(self.members)
        yield from state.ask(self.members)

    def _points(self, places: np.ndarray) -> list[Point]:
        """A place beyond a range goes to its end or, at times, anywhere in it. 1.3 is rounded up with chance 0.3."""
        outside = (places < 0) | (places > self.highest)
        redrawn = outside & (self.random.random(places.shape) < 1 / max(2, len(self.finite)))
        anywhere = self.random.random(places.shape) * self.highest
        places = np.where(redrawn, anywhere, np.clip(places, 0, self.highest))
        rounded = np.minimum(np.floor(places + self.random.random(places.shape)), self.highest)
        rows = zip(places.tolist(), rounded.astype(int).tolist(), strict=True)
        finite = self.finite.tolist()
        return [tuple([n if whole else x for x, n, whole in zip(*row, finite, strict=True)]) for row in rows]

    def _repaired(self, point: Point, chance: float) -> Point:
        if self.repairer is None or not self.repairer.anchors or self.state.task.stop():
            return point
        return self.repairer.repaired(point) if self.random.random() < chance else point

    def _offer(self, owners: Sequence[int], places: np.ndarray) -> Steps[None]:
        """Each place replaces its owner if it is better, and is not in the population already."""
        points = [self._repaired(point, self.options.local_search) for point in self._points(places)]
        yield from self.state.ask(points)
        for owner, point in zip(owners, points, strict=True):
            self._replace(owner, point)

    def _replace(self, owner: int, point: Point) -> None:
        if self.state.rank(point) <= self.state.rank(self.members[owner]) and not self._held[point]:
            self._held[self.members[owner]] -= 1
            self._held[point] += 1
            self.members[owner] = point

    def _diffuse(self, generation: int) -> Steps[None]:
        """Gaussian walks whose spread is |log(g) / g| times the distance from the best (equation 21).

        Half of them start from the member. The others start between it and the best, as in Salimi's first walk.
        """
        owners = np.repeat(np.arange(len(self.members)), self.options.diffusions)
        places = np.array(self.members, float)[owners]
        best = np.array(self.best, float)
        spread = math.log(generation + 1) / (generation + 1) * abs(places - best)
        pull = self.random.random((len(owners), 1)) * (self.random.random((len(owners), 1)) < 0.5)
        yield from self._offer(owners.tolist(), self.random.normal(places + pull * (best - places), spread))

    def _chances(self) -> np.ndarray:
        """Of being updated: each member's rank over the population, so 1 for the worst (equation 22)."""
        order = sorted(range(len(self.members)), key=lambda index: self.state.rank(self.members[index]))
        return (np.argsort(order) + 1) / len(order)

    def _others(self, places: np.ndarray) -> np.ndarray:
        """For each member, the place of one that is drawn at random."""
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

    def _follow_rules(self) -> Steps[None]:
        """Some members follow the local rules for one step."""
        drawn = self.random.random(len(self.members)) < self.options.local_search
        for owner in np.flatnonzero(drawn).tolist():
            member = self.members[owner]
            if self.state.discrete and member not in self.polisher.done:
                changed = yield from moves.follow_rules(self.state, member, _CHANGES_TRIED)
                self._replace(owner, changed)

    def _polish_one(self, spent: int) -> Steps[None]:
        """The best member that is not yet a local optimum is made one, within polishing's share of `spent`."""
        state, polisher = self.state, self.polisher
        unpolished = [point for point in self.members if point not in polisher.done and not state.trials[point].failure]
        if not unpolished:
            return
        point = min(unpolished, key=state.rank)
        share = _POLISH_SHARE if polisher.smooth else _POLISH_SHARE_IF_SLOW
        if self.polishing <= share * spent or (point == self.best and polisher.smooth):
            before = state.spent
            polished = yield from polisher.polish(point)
            self._replace(self.members.index(point), polished)
            self.polishing += state.spent - before
