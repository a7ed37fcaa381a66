"""Any population algorithm of pymoo as a search. The runner keeps the archive and the budget, so pymoo's own result
and termination are not used."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from wearwise.algorithms.local.repair import Repairer
from wearwise.algorithms.local.state import SearchState
from wearwise.algorithms.sampling import latin_hypercube
from wearwise.contracts.search import Design, Proposals, Task, Trial, every_design

_FAILED = 1e100  # the violation of a design that could not be evaluated: pymoo cannot rank infinity or NaN
_IDLE_GENERATIONS = 50
_REPAIRED = 0.25  # of the later offspring that break a constraint which needs no evaluation
_MATINGS = 5  # rounds in which to fill a generation with new genomes; pymoo's 100 take seconds in a small space


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """pymoo prints, and turns off warnings for the whole process."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        yield


def _first_generation(task: Task, size: int, random: np.random.Generator) -> Any:
    """A Latin hypercube, led by the designs that are known to be good."""
    from wearwise.algorithms.evolution.operators import Genes

    genomes = Genes(task).rounded(latin_hypercube(size, len(task.decisions), random))
    for row, design in enumerate(task.starts[: size // 2]):
        genomes[row] = task.shares(design)
    return genomes


def _repaired(task: Task, offspring: Any, repairer: Repairer, share: float) -> list[Design]:
    """The offspring's designs. Of those that the screen would turn away, this share is repaired, genome and all."""
    designs = [task.at(genome) for genome in offspring.get("X").tolist()]
    if not repairer.anchors:
        return designs
    state = repairer.state
    for index, design in enumerate(designs):
        if repairer.random.random() < share and not task.stop() and max(task.screen(design)) > 0:
            designs[index] = state.design(repairer.repaired(state.point(design)))
            offspring[index].X = np.array(task.shares(designs[index]))
    return designs


def _tell(algorithm: Any, offspring: Any, trials: Sequence[Trial]) -> None:
    """Give pymoo the trials, in finite numbers, with the whole violation as its one inequality."""
    objectives = np.array([trial.objectives for trial in trials])
    objectives = np.where(np.isfinite(objectives), objectives, 0.0)
    violations = np.minimum([[trial.violation] for trial in trials], _FAILED)
    for child, values, violation in zip(offspring, objectives, violations, strict=True):
        child.F = values
        child.G = child.CV = violation
        child.H = violation[:0]  # no equalities
    algorithm.tell(infills=offspring)


def _set_up(make: Callable[[], Any], task: Task, size: int, random: np.random.Generator) -> Any:
    """The algorithm, seeded and ready to be asked, on the unit cube."""
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    algorithm = make()
    algorithm.initialization.sampling = _first_generation(task, size, random)
    algorithm.mating.n_max_iterations = _MATINGS
    problem = Problem(n_var=len(task.decisions), n_obj=task.objectives, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(problem, seed=int(random.integers(2**63)), termination=NoTermination())
    return algorithm


def evolve(
    make: Callable[[], Any], task: Task, size: int, generations: int | None, random: np.random.Generator
) -> Proposals:
    """Run the algorithm that `make` builds, with `size` designs in a generation. None for `generations` has no end."""
    with _silenced():
        algorithm = _set_up(make, task, size, random)
    repairer = Repairer(SearchState(task, random))
    seen: set[Design] = set()
    idle = 0  # generations in a row with no new design
    for _ in itertools.count() if generations is None else range(generations):
        if task.size is not None and task.size - len(seen) <= size:  # one generation can try all that is left
            yield [design for design in every_design(task) if design not in seen]
            return "exhausted"
        with _silenced():
            offspring = algorithm.ask()
        if offspring is None or not len(offspring):  # a small space has run out of new genomes
            break
        designs = _repaired(task, offspring, repairer, _REPAIRED if seen else 1.0)
        trials = yield designs
        with _silenced():
            _tell(algorithm, offspring, trials)
        idle = idle + 1 if seen.issuperset(designs) else 0
        seen.update(designs)
        if len(seen) == task.size:
            return "exhausted"
        if idle == _IDLE_GENERATIONS:
            break
    return "converged"
