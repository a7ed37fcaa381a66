"""The distributions of a structure's independent variables: its units, and its common causes."""

import math
from collections.abc import Hashable

import numpy as np

from wearwise.structures.ages import chances_from_age
from wearwise.structures.diagrams.modular import Cause, Own
from wearwise.structures.diagrams.stages import Chances, as_chances
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout, fixed_failure
from wearwise.structures.models.base import Component

_SMALL_CHAIN = 20  # states, up to which a matrix for each time is held at once


def unstruck(rate: float, time: float | Array) -> Chances:
    """The chance that something with a constant rate has not happened by `time`, and the chance that it has."""
    exposure = rate * floats(time) if rate else np.zeros(np.shape(time))
    chances = floats([np.exp(-exposure), -np.expm1(-exposure)])
    return chances.tolist() if chances.ndim == 1 else chances


def own_rates(layout: Layout) -> dict[str, float]:
    """For each unit that common causes reach, the rate at which it fails by itself."""
    shares: dict[str, float] = {}
    for cause in layout.common_causes:
        for unit in cause.of:
            shares[unit] = shares.get(unit, 1.0) - cause.beta
    return {unit: max(0.0, share) * (layout.units[unit].constant_rate or 0.0) for unit, share in shares.items()}


def chances_at(layout: Layout, time: float | Array) -> dict[Hashable, Chances]:
    """At one time, which may be infinite, or at each of an array of finite times."""
    found: dict[Hashable, Chances] = {}
    for copies in filter(None, layout.copies.values()):
        model = layout.units[copies[0]]
        found.update(dict.fromkeys(copies, unit_chances(model, time)))
    for unit, rate in own_rates(layout).items():
        del found[unit]
        chance = fixed_failure(layout.units[unit])
        found[Own(unit)] = unstruck(rate, time) if chance is None else _or_not(layout.own_share(unit) * chance)
    for number, cause in enumerate(layout.common_causes):
        if layout.strikes_at_start(cause):
            found[Cause(number)] = _or_not(layout.cause_chance(cause))
        else:
            found[Cause(number)] = unstruck(layout.cause_rate(cause), time)
    return found


def _or_not(chance: float) -> Chances:
    return [1 - chance, chance]


def unit_chances(model: Component, time: float | Array) -> Chances:
    """The probability of each state of a unit that runs by itself, from its starting age on."""
    if model.starting_age:
        return as_chances(chances_from_age(model, floats(time)))
    return _over_time(model, time) if isinstance(time, np.ndarray) else model.probabilities(time).tolist()


def _over_time(model: Component, times: Array) -> Chances:
    """The probability of each state at each of the times, in the quickest way that the model offers."""
    if not model.depends_on_time:
        return model.probabilities(0).tolist()
    if lifetime := model.as_lifetime():
        return lifetime.survival(times), lifetime.cumulative(times)
    chain = model.as_chain()
    if chain and len(chain.states) <= _SMALL_CHAIN:
        return _chain_over_time(chain.generator, times)
    return floats([model.probabilities(time) for time in times.tolist()]).T


def _chain_over_time(rates: Array, times: Array) -> Array:
    """`Chain.transitions` from the new state, for all the times at once: uniformisation (Jensen 1953) and squaring."""
    size = len(rates)
    fastest = float(-rates.diagonal().min()) or 1.0
    squarings = np.maximum(0, np.ceil(math.log2(fastest) + np.log2(np.maximum(times, 1e-300)))).astype(int)
    jump = rates / fastest + np.eye(size)
    powers = [np.eye(size)]
    for order in range(1, 20 + size):
        powers.append(powers[-1] @ jump / order)
    weights = np.power.outer(fastest * np.ldexp(times, -squarings), np.arange(len(powers)))
    matrices = np.tensordot(weights, floats(powers), axes=1)
    matrices /= matrices.sum(axis=2, keepdims=True)
    for done in range(int(squarings.max(initial=0))):
        some = matrices[squarings > done]
        some = some @ some
        matrices[squarings > done] = some / some.sum(axis=2, keepdims=True)
    return floats(matrices[:, 0].T)
