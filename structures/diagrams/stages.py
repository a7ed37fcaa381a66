"""The steps of an exact calculation. Each turns the distributions of independent inputs into that of one output.

A distribution is a sequence with an entry for each state: a probability, or an array of them for many cases at once.
Probabilities are only multiplied and added, so that tiny ones keep their digits.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from wearwise.structures.diagrams.automata import Levels
from wearwise.structures.diagrams.store import DiagramStore, too_large
from wearwise.structures.distributions import Array, floats
from wearwise.structures.rules.base import tidy

Chances = Any
MOST_VOTE_STEPS = 2_000_000_000  # inputs times counts, in one case
MOST_VOTE_COUNTS = 250_000_000  # held at once for the slopes: 2 GB
FEW_VOTE_STEPS = 10_000  # up to which counting is quicker than importing the closed form


class Stage(Protocol):
    """One step of the calculation.

    levels: the output's performances, the best first.
    size: about how many numbers it holds or works through.
    """

    levels: Levels
    size: int
    monotone: bool

    def output(self, inputs: Sequence[Chances]) -> Chances:
        """The probability of each of `levels`."""

    def slopes(self, inputs: Sequence[Chances], values: Chances) -> Sequence[Chances]:
        """For each state of each input, the mean of the output's `values` given that state, up to a constant."""


class Diagram:
    """A decision diagram: each node has its input and its children, and the leaves come after the nodes."""

    def __init__(self, store: DiagramStore, root: int, order: Sequence[int], monotone: bool) -> None:
        reached = store.reached(root)
        leaves = sorted((node for node in reached if node in store.value), key=lambda node: -store.value[node])
        inner = [node for node in reached if node not in store.value]
        number = {node: index for index, node in enumerate(inner + leaves)}.__getitem__
        self.nodes = [(order[store.position[node]], tuple(map(number, store.children[node]))) for node in inner]
        self.levels = tuple(store.value[leaf] for leaf in leaves)
        self.size, self.monotone, self.order = len(reached), monotone, order

    def _masses(self, inputs: Sequence[Chances], keep: bool) -> list[Any]:
        """The probability of passing through each node."""
        masses: list[Any] = [0.0] * self.size
        masses[0] = 1.0
        for index, (variable, children) in enumerate(self.nodes):
            mass = masses[index]
            if not keep:
                masses[index] = None
            for chance, child in zip(inputs[variable], children):  # noqa: B905 - the innermost loop
                masses[child] = masses[child] + mass * chance
        return masses

    def output(self, inputs: Sequence[Chances]) -> Chances:
        return self._masses(inputs, keep=False)[len(self.nodes) :]

    def slopes(self, inputs: Sequence[Chances], values: Chances) -> Sequence[Chances]:
        masses = self._masses(inputs, keep=True)
        means = [0.0] * len(self.nodes) + list(values)
        slopes = [[0.0] * len(chances) for chances in inputs]
        for index in reversed(range(len(self.nodes))):
            variable, children = self.nodes[index]
            below = [means[child] for child in children]
            mass, slope, mean = masses[index], slopes[variable], 0.0
            for state, chance in enumerate(inputs[variable]):
                mean = mean + chance * below[state]
                slope[state] = slope[state] + mass * (below[state] - below[0])
            means[index] = mean
        return slopes


def stacked(inputs: Sequence[Chances]) -> list[Array]:
    """The distributions as arrays with a row for each state, all for the same cases."""
    shape = np.broadcast_shapes(*{np.shape(chance) for chances in inputs for chance in chances})
    return [floats([np.broadcast_to(chance, shape) for chance in chances] if shape else chances) for chances in inputs]


def as_chances(chances: Array) -> Chances:
    """A distribution from an array. That of a single case is a list, whose floats are quicker to work with."""
    return chances.tolist() if chances.ndim == 1 else chances


class Addition:
    """The sum of two inputs, up to a ceiling."""

    monotone = True

    def __init__(self, first: Levels, second: Levels, ceiling: float, limit: int) -> None:
        self.size = len(first) * len(second)
        if self.size > limit:
            raise too_large("a sum", limit, "combinations of performances")
        falling, places = np.unique(-np.minimum(tidy(np.add.outer(first, second)), ceiling), return_inverse=True)
        self.levels: Levels = tuple((0.0 - falling).tolist())
        self.places = places.reshape(len(first), len(second))

    def output(self, inputs: Sequence[Chances]) -> Chances:
        first, second = stacked(inputs)
        total = np.zeros((len(self.levels), *first.shape[1:]))
        for chance, places in zip(first, self.places, strict=True):
            if total.ndim == 1 or not np.diff(places).all():
                np.add.at(total, places, chance * second)
            else:
                total[places] += chance * second
        return as_chances(total)

    def slopes(self, inputs: Sequence[Chances], values: Chances) -> Sequence[Chances]:
        first, second, means = stacked([*inputs, values])
        along_first, along_second = np.zeros_like(first), np.zeros_like(second)
        for state, places in enumerate(self.places):
            along_first[state] = ((means[places] - means[self.places[0]]) * second).sum(axis=0)
            along_second += (means[places] - means[places[0]]) * first[state]
        return as_chances(along_first), as_chances(along_second)


class Vote:
    """The k-th best of many inputs: for each level, count those that reach it, or those that do not if fewer decide."""

    monotone = True

    def __init__(self, k: int, levels: Sequence[Levels]) -> None:
        self.k = k
        low, high = (sorted(map(end, levels))[-k] for end in (min, max))
        self.levels = tuple(sorted({level for each in levels for level in each if low <= level <= high}, reverse=True))
        arrays = {each: floats(each) for each in set(levels)}
        self.inputs = [arrays[each] for each in levels]
        self.counts_failures = len(levels) - k + 1 < k
        self.deciding = min(k, len(levels) - k + 1)
        self.size = len(levels) + self.deciding
        self._steps = len(levels) * self.deciding
        self._name = f"a vote of {k:,} among {len(levels):,} members that are not all alike"
        self._same_levels = len(arrays) == 1

    def _binomial(self, inputs: Sequence[Chances]) -> bool:
        """Whether the inputs are many copies of one, so that their count has a closed form."""
        return self._same_levels and self._steps > FEW_VOTE_STEPS and all(each is inputs[0] for each in inputs)

    def _counted(self, inputs: Sequence[Array], level: float) -> list[tuple[Array, Array]]:
        """For each input, the chance that it counts and the chance that it does not."""
        counting = [(levels >= level) != self.counts_failures for levels in self.inputs[: len(inputs)]]
        return [(p[counts].sum(axis=0), p[~counts].sum(axis=0)) for p, counts in zip(inputs, counting, strict=True)]

    def _tally(self, counts: Array, chances: tuple[Array, Array]) -> Array:
        """The distribution of the count after one more input. The last entry is for `deciding` or more."""
        after = counts * chances[1]
        after[-1] = counts[-1]
        after[1:] += counts[:-1] * chances[0]
        return floats(after)

    def _nothing(self, shape: tuple[int, ...]) -> Array:
        """The distribution of the count before any input."""
        counts = np.zeros((self.deciding + 1, *shape))
        counts[0] = 1
        return counts

    def _tails(self, arrays: Sequence[Array], level: float) -> tuple[Array, Array]:
        """The chance that `deciding` or more inputs count, and the chance that fewer do."""
        if self._steps > MOST_VOTE_STEPS:
            raise too_large(self._name, MOST_VOTE_STEPS, "steps")
        counts = self._nothing(arrays[0].shape[1:])
        for chances in self._counted(arrays, level):
            counts = self._tally(counts, chances)
        return counts[-1], counts[:-1].sum(axis=0)

    def _binomial_tails(self, arrays: Sequence[Array], level: float) -> tuple[Array, Array]:
        """The same for copies of one input, as incomplete beta functions (Abramowitz and Stegun, 1964, 26.5.24)."""
        from scipy.special import betainc

        counts, does_not = np.clip(self._counted(arrays, level)[0], 0, 1)
        others = len(self.inputs) - self.deciding + 1
        return betainc(self.deciding, others, counts), betainc(others, self.deciding, does_not)

    def output(self, inputs: Sequence[Chances]) -> Chances:
        binomial = self._binomial(inputs)
        arrays = stacked(inputs[:1] if binomial else inputs)
        zero = np.zeros(arrays[0].shape[1:])
        tails = [(zero, zero + 1)]
        for level in self.levels[:-1]:
            decided, undecided = self._binomial_tails(arrays, level) if binomial else self._tails(arrays, level)
            tails.append((undecided, decided) if self.counts_failures else (decided, undecided))
        above, below = floats([*tails, (zero + 1, zero)]).swapaxes(0, 1)
        # A level's chance is a difference of tails. Taken between the smaller tails, it leaves both their digits.
        rises = np.diff(above, axis=0)
        falls = -np.diff(below, axis=0)
        return as_chances(np.maximum(0.0, np.where(above[1:] < below[:-1], rises, falls)))

    def _binomial_slope(self, chances: Chances, values: Chances) -> Chances:
        """The slope of each of many copies. One is pivotal when exactly `deciding` - 1 of the others count."""
        from scipy.special import gammaln, xlogy

        array, means = stacked([chances, values])
        slope = np.zeros_like(array)
        counting = self.deciding - 1
        not_counting = len(self.inputs) - self.deciding
        log_ways = gammaln(len(self.inputs)) - gammaln(counting + 1) - gammaln(not_counting + 1)
        for level, step in zip(self.levels, np.diff(means, axis=0), strict=False):
            counts, does_not = self._counted([array], level)[0]
            pivotal = np.exp(log_ways + xlogy(counting, counts) + xlogy(not_counting, does_not))
            slope[self.inputs[0] < level] += step * pivotal
        return as_chances(slope)

    def slopes(self, inputs: Sequence[Chances], values: Chances) -> Sequence[Chances]:
        if self._binomial(inputs):
            return [self._binomial_slope(inputs[0], values)] * len(inputs)
        *arrays, means = stacked([*inputs, values])
        if self._steps * means[0].size > MOST_VOTE_COUNTS:
            raise too_large(self._name, MOST_VOTE_COUNTS, "numbers held")
        slopes = [np.zeros_like(chances) for chances in arrays]
        nothing = self._nothing(means.shape[1:])
        for level, step in zip(self.levels, np.diff(means, axis=0), strict=False):
            counted = self._counted(arrays, level)
            before = [nothing]  # for each input, the count among those before it
            after = nothing
            for chances in counted[:-1]:
                before.append(self._tally(before[-1], chances))
            for index in reversed(range(len(counted))):
                pivotal = (before[index][:-1] * after[-2::-1]).sum(axis=0)  # the others fall exactly one short
                slopes[index][self.inputs[index] < level] += step * pivotal
                after = self._tally(after, counted[index])
        return [as_chances(slope) for slope in slopes]
