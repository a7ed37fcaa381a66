"""The contract of a search: it proposes designs and hears their values. The runner does everything else."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs

from wearwise.spec import Spec
from wearwise.spec.errors import listed
from wearwise.study.decisions import Choice, Decision, Integer

if TYPE_CHECKING:
    import numpy as np

Design = tuple[Any, ...]
"""One value for each of the task's decisions, in their order."""
Variable = Literal["real", "stepped", "integer", "choice"]


@attrs.frozen
class Trial:
    """What a search hears about a design.

    Parameters
    ----------
    design : tuple
        One value for each of the task's decisions.
    objectives : tuple of float
        To be minimised, all of them. They are infinite if the design failed or was screened out. For a reliability that
        is to be maximised it is about 1 less that, which keeps its digits.
    excess : tuple of float
        For each inequality, how far it is broken, as a share of its limit; 0 or less where it holds.
    violation : float
        The sum of the excesses above 0; infinite if the evaluation failed.
    failure : str, optional
        Why the evaluation failed.

    Examples
    --------
    >>> cheap = Trial((1,), objectives=(3.0,), excess=(0.2,), violation=0.2)
    >>> safe = Trial((2,), objectives=(5.0,), excess=(-0.1,))
    >>> min([cheap, safe], key=lambda trial: trial.rank).design
    (2,)
    """

    design: Design
    objectives: tuple[float, ...]
    excess: tuple[float, ...] = ()
    violation: float = 0.0
    failure: str | None = None

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, tuple[float, ...]]:
        """Sorts feasible designs first, by their objectives, and then the others by their violation."""
        return self.violation, self.objectives


@attrs.frozen(kw_only=True)
class Task:
    """What a search is told before it starts.

    Parameters
    ----------
    decisions : mapping of str to Real, Integer or Choice
        Those to search, in the order of a design's values.
    objectives : int
        The length of a trial's `objectives`.
    constraints : int
        The length of a trial's `excess`.
    noisy : bool
        The objectives are simulated, on the same random numbers for every design.
    costly : bool
        Each evaluation runs a planner.
    max_evaluations : int, optional
        This search's share of the user's budget. The runner enforces it.
    open_ended : bool
        The user set a time limit or a budget, so a search that can keep improving may use it up.
    starts : tuple of designs
        Designs that are known to be good, to try first.
    screen : callable
        Gives a design's excess on the inequalities that need no evaluation. It costs none of the budget.
    relaxation : object, optional
        Where the problem can bound its metrics over a set of designs, the means to ask it.
    report_bound : callable
        Tells the runner a proved lower bound on the objective over all designs, in case it stops the search.
    stop : callable
        True once the runner will take no more designs. Poll it in a long stretch without proposals.
    groups : tuple of tuples of int
        Where the problem knows of them, the places of decisions that act on the metrics only together.

    Examples
    --------
    >>> task = Task(decisions={"pumps": Integer(1, 4), "seal": Choice(["soft", "hard"])})
    >>> task.size, task.at([0.0, 0.9])
    (8, (1, 'hard'))
    """

    decisions: Mapping[str, Decision]
    objectives: int = 1
    constraints: int = 0
    noisy: bool = False
    costly: bool = False
    max_evaluations: int | None = None
    open_ended: bool = False
    starts: tuple[Design, ...] = ()
    screen: Callable[[Design], tuple[float, ...]] = lambda design: ()
    relaxation: Any = None
    report_bound: Callable[[float], None] = lambda bound: None
    stop: Callable[[], bool] = lambda: False
    groups: tuple[tuple[int, ...], ...] = ()

    @property
    def size(self) -> int | None:
        """The number of designs; None if there is no end to them."""
        sizes = [decision.size for decision in self.decisions.values()]
        return None if None in sizes else math.prod(size or 1 for size in sizes)

    def at(self, shares: Sequence[float]) -> Design:
        """The design at a point of the unit cube."""
        return tuple([decision.at(share) for decision, share in zip(self.decisions.values(), shares, strict=True)])

    def shares(self, design: Design) -> list[float]:
        """The point of the unit cube at which a design lies: the inverse of `at`."""
        return [decision.share(value) for decision, value in zip(self.decisions.values(), design, strict=True)]


def middles(size: int) -> list[float]:
    """The share at which each value of a finite decision lies."""
    return [(index + 0.5) / size for index in range(size)]


def every_design(task: Task) -> Iterator[Design]:
    """All the designs of a finite space. The last decision changes fastest."""
    return map(task.at, itertools.product(*(middles(decision.size or 1) for decision in task.decisions.values())))


def variable(decision: Decision) -> Variable:
    """The sort of a decision, as `Accepts` names it."""
    if isinstance(decision, Choice | Integer):
        return "choice" if isinstance(decision, Choice) else "integer"
    return "real" if decision.size is None else "stepped"


@attrs.frozen(kw_only=True)
class Accepts:
    """What a search can solve. A study that does not fit is refused with the reason.

    Parameters
    ----------
    variables : frozenset of {"real", "stepped", "integer", "choice"}
        The sorts of decision. A stepped one is a real one with a `step`.
    most_objectives : int or None, default 1
        None for any number.
    least_objectives : int, default 1
        The fewest objectives.
    constraints : bool, default True
        Whether it takes constraints.
    noise : bool, default True
        Whether it takes simulated values.

    Examples
    --------
    >>> Accepts(noise=False).refusal(Task(decisions={"pumps": Integer(1, 4)}, noisy=True))
    'it needs exact values, and these are simulated'
    """

    variables: frozenset[Variable] = frozenset({"real", "stepped", "integer", "choice"})
    most_objectives: int | None = 1
    least_objectives: int = 1
    constraints: bool = True
    noise: bool = True

    def refusal(self, task: Task) -> str | None:
        """Why the task does not fit, or None if it does."""
        sorts = {name: variable(decision) for name, decision in task.decisions.items()}
        if odd := {name: sort for name, sort in sorts.items() if sort not in self.variables}:
            return f"it takes no {listed(sorted(set(odd.values())), 'or')} decisions ({listed(odd)})"
        if self.most_objectives is not None and task.objectives > self.most_objectives:
            return f"it takes at most {self.most_objectives} objective, and the study has {task.objectives}"
        if task.objectives < self.least_objectives:
            return f"it needs at least {self.least_objectives} objectives, and the study has {task.objectives}"
        if task.constraints and not self.constraints:
            return "it takes no constraints"
        if task.noisy and not self.noise:
            return "it needs exact values, and these are simulated"
        return None


Ending = Literal["exhausted", "converged", "stopped"]
"""Why a search ended: no other design can be better, its own rule said so, or its own budget ran out."""
Proposals = Generator[Sequence[Design], Sequence[Trial], Ending]
"""What `Search.search` returns: it yields batches of designs, is sent their trials, and returns why it ended."""


class Search(Spec, ABC):
    """A search over the decisions. Its fields are its options, and only `search` is required.

    Attributes
    ----------
    accepts : Accepts
        What it can solve.

    Examples
    --------
    >>> import attrs
    >>> import wearwise as ww
    >>> @attrs.frozen(kw_only=True)
    ... class Sample(Search):
    ...     designs: int = 50
    ...     def search(self, task, random):
    ...         yield [task.at(shares) for shares in random.random((self.designs, len(task.decisions)))]
    ...         return "stopped"
    >>> problem = ww.Problem(
    ...     decisions={"n": ww.Integer(1, 5)}, evaluate=lambda n: {"cost": abs(n - 3)}, objectives=[ww.minimize("cost")]
    ... )
    >>> ww.solve(problem, algorithm=Sample()).best.decisions
    {'n': 3}
    """

    plugin_group: ClassVar[str | None] = "searches"
    verbatim: ClassVar[bool] = True
    accepts: ClassVar[Accepts] = Accepts()

    @abstractmethod
    def search(self, task: Task, random: "np.random.Generator") -> Proposals:
        """Ask and tell, as a generator: `trials = yield designs`.

        A batch may be evaluated in parallel, and a design that was seen before costs nothing. The runner may close
        the generator at any batch. Draw only from `random` and never read the clock: a journal resumes a run by
        playing the search again.
        """

    def refusal(self, task: Task) -> str | None:
        """Why this search, with these options, cannot do the task."""
        return self.accepts.refusal(task)

    def bid(self, task: Task) -> tuple[float, str] | None:
        """How well it suits a task that it accepts, from 0 to 1, and why. `auto` takes the highest built-in bid."""
        return None

    def effort(self, task: Task) -> int | None:
        """About how many evaluations it will make, if that is known."""
        return None
