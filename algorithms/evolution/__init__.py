"""Evolutionary searches from pymoo, which is imported only when one of them runs."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import attrs

from wearwise.algorithms.limits import too_large_a_generation, too_long_a_run
from wearwise.contracts.search import Accepts, Proposals, Search, Task
from wearwise.spec import Limits, PositiveCount, Probability

if TYPE_CHECKING:
    import numpy as np

_GENERATIONS = 100


@attrs.frozen(kw_only=True, slots=False)
class _Evolution(Search):
    """The options and the refusals that pymoo's algorithms share."""

    population: Annotated[int, Limits(at_least=4, at_most=10_000), "The number of designs in a generation."] = 100
    generations: Annotated[
        PositiveCount | None, "How many there are: 100, or as many as a time limit or a budget allows."
    ] = None

    @abstractmethod
    def _algorithm(self, task: Task) -> Any:
        """pymoo's algorithm, with these options."""

    def refusal(self, task: Task) -> str | None:
        return (
            self.accepts.refusal(task)
            or too_large_a_generation(task, self.population, "population")
            or too_long_a_run(task, self.population * (self.generations or 1), "population and generations")
        )

    def search(self, task: Task, random: "np.random.Generator") -> Proposals:
        from wearwise.algorithms.evolution.adapter import evolve

        generations = self.generations or (None if task.open_ended else _GENERATIONS)
        return evolve(lambda: self._algorithm(task), task, self.population, generations, random)

    def effort(self, task: Task) -> int | None:
        if task.open_ended and not self.generations:
            return task.max_evaluations
        most = self.population * (self.generations or _GENERATIONS)
        return min(most, task.size or most)


@attrs.frozen(kw_only=True)
class NSGA3(_Evolution):
    """NSGA-III (Deb and Jain 2014): a front for two or more objectives, spread along reference directions.

    Parameters
    ----------
    population : int, default 100
        The number of designs in a generation; at least one for each objective.
    generations : int, optional
        By default 100, or as many as a time limit or a budget allows.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"n": ww.Integer(1, 3)},
    ...     evaluate=lambda n: {"cost": n, "risk": 0.1**n},
    ...     objectives=[ww.minimize("cost"), ww.minimize("risk")],
    ... )
    >>> len(ww.solve(problem, algorithm=NSGA3(population=8)).solutions)
    3
    """

    accepts: ClassVar[Accepts] = Accepts(least_objectives=2, most_objectives=None)

    def refusal(self, task: Task) -> str | None:
        if self.population < task.objectives:
            return f"it needs a population of at least {task.objectives}, one for each objective"
        return _Evolution.refusal(self, task)

    def bid(self, task: Task) -> tuple[float, str] | None:
        return 0.5, "there are several objectives, and too many designs to try them all"

    def _algorithm(self, task: Task) -> Any:
        from pymoo.algorithms.moo import nsga3

        from wearwise.algorithms.evolution.operators import directions, genetic_operators, tournament

        spread = directions(task.objectives, self.population)
        return nsga3.NSGA3(spread, pop_size=self.population, selection=tournament(), **genetic_operators(task))


@attrs.frozen(kw_only=True)
class NSGA2(_Evolution):
    """NSGA-II (Deb et al. 2002): a front that is spread by crowding distance. It suits two objectives.

    Parameters
    ----------
    population : int, default 100
        The number of designs in a generation.
    generations : int, optional
        By default 100, or as many as a time limit or a budget allows.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"n": ww.Integer(1, 3)},
    ...     evaluate=lambda n: {"cost": n, "risk": 0.1**n},
    ...     objectives=[ww.minimize("cost"), ww.minimize("risk")],
    ... )
    >>> len(ww.solve(problem, algorithm=NSGA2(population=8)).solutions)
    3
    """

    accepts: ClassVar[Accepts] = Accepts(most_objectives=None)

    def _algorithm(self, task: Task) -> Any:
        from pymoo.algorithms.moo import nsga2

        from wearwise.algorithms.evolution.operators import genetic_operators, tournament

        selection = tournament("rank", "-crowding")
        return nsga2.NSGA2(pop_size=self.population, selection=selection, **genetic_operators(task))


@attrs.frozen(kw_only=True)
class GA(_Evolution):
    """An elitist genetic algorithm for one objective.

    Parameters
    ----------
    population : int, default 100
        The number of designs in a generation.
    generations : int, optional
        By default 100, or as many as a time limit or a budget allows.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"n": ww.Integer(1, 20)},
    ...     evaluate=lambda n: {"cost": n + 49 / n},
    ...     objectives=[ww.minimize("cost")],
    ... )
    >>> ww.solve(problem, algorithm=GA(population=12)).best.decisions
    {'n': 7}
    """

    def _algorithm(self, task: Task) -> Any:
        from pymoo.algorithms.soo.nonconvex import ga

        from wearwise.algorithms.evolution.operators import genetic_operators, tournament

        return ga.GA(pop_size=self.population, selection=tournament("F"), **genetic_operators(task))


@attrs.frozen(kw_only=True)
class DE(_Evolution):
    """Differential evolution (Storn and Price 1997) for one objective. It suits real decisions.

    Parameters
    ----------
    population : int, default 100
        The number of designs in a generation.
    generations : int, optional
        By default 100, or as many as a time limit or a budget allows.
    base : {"best", "rand"}, default "best"
        What a difference is added to: best is faster, rand explores more.
    crossover : float, default 0.7
        The chance that a decision comes from the new design.

    Examples
    --------
    >>> import wearwise as ww
    >>> problem = ww.Problem(
    ...     decisions={"x": ww.Real(0, 1)},
    ...     evaluate=lambda x: {"loss": (x - 0.3) ** 2},
    ...     objectives=[ww.minimize("loss")],
    ... )
    >>> result = ww.solve(problem, algorithm=DE(population=10, generations=10))
    >>> round(result.best.decisions["x"], 1)
    0.3
    """

    base: Annotated[Literal["best", "rand"], "What a difference is added to: best is faster, rand explores more."] = (
        "best"
    )
    crossover: Annotated[Probability, "The chance that a decision comes from the new design."] = 0.7

    def _algorithm(self, task: Task) -> Any:
        from pymoo.algorithms.soo.nonconvex import de

        return de.DE(pop_size=self.population, variant=f"DE/{self.base}/1/bin", CR=self.crossover, F=0.6)
