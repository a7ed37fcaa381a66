"""The likelihood of a Markov chain whose state is seen now and then."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.contracts.fitting import Check, Indices, Likelihood, States, Values
from wearwise.spec.errors import Fault, InputError, listed, refuse
from wearwise.structures.distributions import Array, floats

MOST_RATES = 60


def markov(states: States) -> Likelihood:
    """The likelihood of the allowed rates, from states that are seen at intervals (Kalbfleisch and Lawless 1985)."""
    names = states.names
    size = len(names)
    spans = states.end - states.start
    _refuse_unfittable(states)
    rates = {("rates", names[source], names[target]): (source, target) for source, target in states.allowed}
    cases, repeats = np.unique(np.column_stack([spans, states.before, states.after]), axis=0, return_counts=True)
    case_spans = cases[:, 0]
    sources = cases[:, 1].astype(np.int64)
    targets = cases[:, 2].astype(np.int64)
    observed = floats(np.bincount(sources * size + targets, repeats, size * size)).reshape(size, size)
    stays = np.bincount(states.before, spans, size) + spans.mean()

    def generator(values: Values) -> Array:
        matrix = np.zeros((size, size))
        for name, place in rates.items():
            matrix[place] = values[name]
        return floats(matrix - np.diag(matrix.sum(axis=1)))

    def forecasts(values: Values, spans: Array, sources: Indices) -> Array:
        matrix = generator(values)
        return np.column_stack([chances(matrix, spans, sources, np.full(len(spans), to)) for to in range(size)])

    def check(values: Values) -> Check:
        expected = np.zeros((size, size))
        np.add.at(expected, sources, repeats[:, None] * forecasts(values, case_spans, sources))
        return _check(states, observed, expected, sum(rate > 0 for rate in values.values()))

    def plots(values: Values) -> Iterator[Plot]:
        yield _prevalence(states, forecasts(values, spans, states.before))

    left = {source for source, _ in states.allowed}
    return Likelihood(
        start={name: float((observed[place] + 0.5) / stays[place[0]]) for name, place in rates.items()},
        log_likelihood=lambda values: float(repeats @ np.log(chances(generator(values), case_spans, sources, targets))),
        vanishing=list(rates),
        other_keys={"states": {name: int(place in left) for place, name in enumerate(names)}},
        check=check,
        plots=plots,
        warnings=[
            f"The entry takes {names[0]} as the new state, and gives a performance of 1 to each state that can be left "
            "and 0 to the others: put in your own."
        ],
    )


def _refuse_unfittable(states: States) -> None:
    names = states.names
    if (states.before == states.after).all():
        raise InputError("no unit ever changed its state, so no rate can be estimated")
    if len(states.allowed) > MOST_RATES or len(names) > MOST_RATES:
        raise InputError(
            f"{len(names)} states with {len(states.allowed)} moves between them are more than the limit of "
            f"{MOST_RATES}; name the moves with --transitions, or give --value if the column holds readings"
        )
    reach = np.eye(len(names), dtype=bool)
    reach[tuple(zip(*states.allowed, strict=True))] = True
    for _ in range(len(names).bit_length()):
        reach = reach @ reach
    refuse(
        Fault(
            f"no chain of the --transitions leads from {names[states.before[n]]} to {names[states.after[n]]}; "
            "add one, or after a repair give the unit a new name",
            line=int(states.line[n]),
        )
        for n in np.flatnonzero(~reach[states.before, states.after])[:10]
    )
    if unseen := [name for place, name in enumerate(names) if place not in states.before and place not in states.after]:
        raise InputError(f"--transitions names {listed(unseen)}, which no unit was seen in")


def chances(generator: Array, spans: Array, sources: Indices, targets: Indices) -> Array:
    """The probability of each move over its own span, by uniformisation (Jensen 1953).

    A span is whole ticks, by powers of one matrix, and a remainder, by a series. No term is negative, so a rare move
    keeps its digits, and equal rates do no harm as they would to eigenvectors.
    """
    size = len(generator)
    fastest = float(-generator.diagonal().min())
    if fastest == 0 or not fastest * spans.max() < 1e15:
        return floats(sources == targets) * (fastest == 0)
    jump = np.eye(size) + generator / fastest
    ticks = spans * fastest
    whole, places = np.unique(ticks.astype(np.int64), return_inverse=True)
    terms = [np.eye(size)]
    for order in range(1, 17 + size):
        terms.append(terms[-1] @ jump / order)
    powers = _powers(np.sum(terms, axis=0) / math.e, whole)
    flat = (places * size + sources) * size + targets
    remainder = ticks % 1
    total = np.zeros(len(spans))
    for term in reversed(terms):  # by Horner's rule
        total = total * remainder + (powers @ term).ravel()[flat]
    return floats(total * np.exp(-remainder))


def _powers(matrix: Array, exponents: Indices) -> Array:
    """The matrix to each of these rising powers, by repeated squaring."""
    powers = np.tile(np.eye(len(matrix)), (len(exponents), 1, 1))
    square = matrix
    for bit in range(int(exponents[-1]).bit_length()):
        has_bit = (exponents >> bit) & 1 == 1
        powers[has_bit] = powers[has_bit] @ square
        square = square @ square
    return powers


def _check(states: States, observed: Array, expected: Array, parameters: int) -> Check:
    sources, targets = np.nonzero(expected > 1e-9)
    return Check(
        title="steps by the states before and after",
        groups=[f"{states.names[a]} → {states.names[b]}" for a, b in np.argwhere(expected > 1e-9).tolist()],
        observed=observed[sources, targets].tolist(),
        expected=expected[sources, targets].tolist(),
        degrees=len(sources) - len(set(sources)) - parameters if len(states) >= 30 else 0,
    )


def _prevalence(states: States, forecasts: Array) -> Plot:
    """The share of units in each state over time, seen and expected."""

    def draw(axes: Any) -> None:
        ages = states.end - states.start[states.first][np.cumsum(states.first) - 1]
        edges = np.unique(np.quantile(ages, np.linspace(0, 1, min(max(len(ages) // 30, 2), 10) + 1)[1:-1]))
        group = np.unique(np.searchsorted(edges, ages), return_inverse=True)[1]
        counts = np.bincount(group)
        middles = np.bincount(group, ages) / counts
        for place, name in enumerate(states.names):
            (line,) = axes.plot(middles, np.bincount(group, forecasts[:, place]) / counts, label=f" {name}")
            axes.plot(middles, np.bincount(group, states.after == place) / counts, "o", color=line.get_color())
        axes.set(xlabel=f"{states.time_label}, since the unit was first seen", ylabel="share of observations")
        axes.legend(title="state", loc="upper left", bbox_to_anchor=(1, 1))

    caption = "Points are what was seen. Lines are what the model expects, given each unit's state the time before."
    return Plot("States over time", draw, caption)
