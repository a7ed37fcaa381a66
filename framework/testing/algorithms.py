"""The checks of a search and of a planner."""

from collections.abc import Iterator, Mapping

from wearwise.contracts.search import Search
from wearwise.planning.checks import check_planner as _check_plans
from wearwise.planning.checks import require
from wearwise.planning.coupled.checks import check_coupled_planner
from wearwise.planning.coupled.planner import CoupledPlanner
from wearwise.planning.planner import Planner
from wearwise.run.api import solve
from wearwise.run.scoring import View
from wearwise.run.searching import task_of
from wearwise.run.settings import Settings
from wearwise.study.decisions import Choice, Decision, Integer, Real
from wearwise.study.goals import minimize
from wearwise.study.job import Job
from wearwise.study.study import Problem
from wearwise.testing.declaration import check_declaration


def _bowl(x: float = 0.3, n: int = 2, kind: str = "b") -> Mapping[str, float]:
    """A small problem whose best loss is 0, or 0.1 under the constraint `weight <= 2`."""
    if n == 5:
        raise ValueError("a design that fails")
    return {"loss": (x - 0.3) ** 2 + 0.1 * (n - 3) ** 2 + 0.2 * (kind != "b"), "other": 1 - x, "weight": n}


def check_search(search: Search) -> None:
    """Check a search on small problems with a constraint and with designs that fail.

    It must come near the optimum, repeat itself for a seed, and say "exhausted" only with the true optimum.

    Parameters
    ----------
    search : wearwise.plugins.Search
        An instance, with the options to check.

    Raises
    ------
    AssertionError
        With the part of the contract that is broken.

    Examples
    --------
    >>> from wearwise.algorithms.exact import Exact
    >>> check_search(Exact())
    """
    check_declaration(search, "searches")
    accepted = [problem for problem in _problems(search) if _accepts(search, problem)]
    require(bool(accepted), "the search refuses every problem of the checks")
    for problem in accepted:
        _check_answer(problem)


def _problems(search: Search) -> Iterator[Problem]:
    whole: dict[str, Decision] = {"n": Integer(0, 5), "kind": Choice(["a", "b", "c"])}
    spaces: list[Mapping[str, Decision]] = [
        {"x": Real(0, 1), **whole},
        {"x": Real(0, 1, step=0.1), **whole},
        whole,
        {"x": Real(0, 1)},
    ]
    for decisions in spaces:
        for objectives in (["loss"], ["loss", "other"]):
            yield Problem(
                decisions=decisions,
                evaluate=_bowl,
                objectives=[minimize(name) for name in objectives],
                constraints=["weight <= 2"] if search.accepts.constraints else [],
                algorithm=search,
            )


def _accepts(search: Search, problem: Problem) -> bool:
    return search.refusal(task_of(View.whole(Job(problem)), Settings())) is None


def _check_answer(problem: Problem) -> None:
    first, second = (solve(problem, seed=3, max_evaluations=1000) for _ in range(2))
    where = f"over {', '.join(problem.decisions)} with {len(problem.objectives)} objectives"
    require(first.solutions == second.solutions, f"{where}, the same seed gave another answer")
    best = 0.0 if "n" in problem.decisions and not problem.constraints else 0.1
    excess = min(solution.metrics["loss"] for solution in first.solutions) - best
    allowed = 1e-12 if first.status == "optimal" else 0.02
    require(excess < allowed, f"{where}, it is {first.status} {excess:g} short")


def check_planner(planner: Planner) -> None:
    """Check a planner on small models of known value: its bounds must enclose that, and its policy earn the lower one.

    Parameters
    ----------
    planner : wearwise.planning.Planner
        An instance, with the options to check.

    Raises
    ------
    AssertionError
        With the part of the contract that is broken.

    Examples
    --------
    >>> from wearwise.algorithms.planners import QMDP
    >>> check_planner(QMDP())
    """
    check_declaration(planner, "planners")
    if isinstance(planner, CoupledPlanner):
        check_coupled_planner(planner)
    else:
        _check_plans(planner)
