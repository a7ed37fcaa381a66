"""pymoo's operators for mixed decisions.

A genome is a point of the unit cube, so pymoo never sees a choice's value. Whole numbers and choices are kept at the
middles of their cells, so that equal designs are equal genomes and duplicates can be told.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.selection.tournament import TournamentSelection

from wearwise.contracts.search import Task, variable


class Genes:
    """How the decisions lie in a genome.

    sizes: each decision's number of values, 0 for a real range. unordered: which are choices.
    """

    def __init__(self, task: Task) -> None:
        self.sizes = np.array([float(decision.size or 0) for decision in task.decisions.values()])
        self.unordered = np.array([variable(decision) == "choice" for decision in task.decisions.values()])
        self.cells = np.maximum(self.sizes, 1)

    def rounded(self, genomes: Any) -> Any:
        """The genomes with each finite decision at the middle of its cell."""
        middles = (np.clip(np.floor(genomes * self.cells), 0, self.cells - 1) + 0.5) / self.cells
        return np.where(self.sizes > 0, middles, genomes)


class _RoundToCells(Repair):  # type: ignore[misc]
    """pymoo's hook for mending offspring, which rounds their genomes."""

    def __init__(self, genes: Genes) -> None:
        super().__init__()
        self.genes = genes

    def _do(self, problem: Any, genomes: Any, **_: Any) -> Any:
        return self.genes.rounded(genomes)


class _Crossover(SBX):  # type: ignore[misc]
    """Simulated binary crossover for numbers; a choice comes whole from one parent."""

    def __init__(self, genes: Genes) -> None:
        super().__init__(eta=15, prob=0.9)
        self.genes = genes

    def _do(self, problem: Any, parents: Any, *_: Any, random_state: Any = None, **__: Any) -> Any:
        blended = super()._do(problem, parents, random_state=random_state)
        swapped = np.where(random_state.random(parents.shape[1:]) < 0.5, parents, parents[::-1])
        return np.where(self.genes.unordered, swapped, blended)


class _Mutation(PM):  # type: ignore[misc]
    """Polynomial mutation for numbers, by at least one step where they have steps; a choice is drawn afresh."""

    def __init__(self, genes: Genes) -> None:
        super().__init__(eta=20)
        self.genes = genes

    def _do(self, problem: Any, genomes: Any, *_: Any, random_state: Any = None, **__: Any) -> Any:
        shift = super()._do(problem, genomes, random_state=random_state) - genomes
        least = np.where(self.genes.sizes > 0, 1 / self.genes.cells, 0)
        moved = np.clip(genomes + np.sign(shift) * np.maximum(np.abs(shift), least), 0, 1)
        return np.where(self.genes.unordered & (shift != 0), random_state.random(genomes.shape), moved)


def genetic_operators(task: Task) -> dict[str, Any]:
    """The keywords that give a genetic algorithm of pymoo these operators."""
    genes = Genes(task)
    return {"crossover": _Crossover(genes), "mutation": _Mutation(genes), "repair": _RoundToCells(genes)}


def _compare(keys: tuple[str, ...], population: Any, pairs: Any, random_state: Any = None, **_: Any) -> Any:
    """The winner of each pair: the less violating, then by each key. The run's own generator settles a tie, where
    pymoo's comparators draw from an unseeded one."""
    columns = [population.get("CV").ravel()]
    for key in keys:
        values = np.nan_to_num(population.get(key.lstrip("-")).astype(float).ravel())  # unranked where infeasible
        columns.append(-values if key.startswith("-") else values)
    columns.append(random_state.random(len(population)))
    place = np.argsort(np.lexsort(columns[::-1]))
    return np.where(place[pairs[:, 0]] < place[pairs[:, 1]], pairs[:, 0], pairs[:, 1])[:, None]


def tournament(*keys: str) -> Any:
    """Binary tournaments by violation, and then by pymoo's attributes `keys`. After a minus, more is better."""
    return TournamentSelection(func_comp=partial(_compare, keys))


def directions(objectives: int, population: int) -> Any:
    """The finest lattice of Das and Dennis (1998) that has no more directions than there are designs."""
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while math.comb(partitions + objectives, objectives - 1) <= population:
        partitions += 1
    return get_reference_directions("das-dennis", objectives, n_partitions=partitions)
