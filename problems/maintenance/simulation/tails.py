"""How long a plant remembers: the tails of its lives and repairs, and the slow moves of its Markov units.

These follow from the declared laws, so they are known even where a simulation has not yet met them.
"""

import math
from functools import lru_cache

import attrs
import numpy as np

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures import Distribution
from wearwise.structures.distributions import Array, expectation, floats
from wearwise.structures.models.chain import Chain

FORGOTTEN = 1e-3  # the share of a unit's starting state that may be left after a warm-up
_TIMES = np.logspace(-30, 30, 961)


@attrs.frozen(eq=False)
class Tail:
    """A law's survival function on a coarse logarithmic grid, and its integral beyond each point.

    The grid is good to a few per cent for a heavy tail, which is the only kind that it has to measure.
    """

    times: Array
    survival: Array
    beyond: Array

    @property
    def mean(self) -> float:
        return float(self.beyond[0])

    def share_beyond(self, time: float) -> float:
        """The share of the mean that lies beyond a time.

        It is the chance that a renewal process in equilibrium waits longer than that for its next renewal (Cox 1962).
        """
        return float(np.interp(time, self.times, self.beyond)) / self.mean if self.mean else 0.0

    def memory(self) -> float:
        """The time beyond which a negligible share of the mean lies."""
        return float(self.times[np.argmax(self.beyond <= FORGOTTEN * self.mean)])

    def unseen_excess(self, draws: float) -> float:
        """The mean amount by which a value exceeds the largest that so many draws are likely to hold."""
        likely = np.flatnonzero(self.survival >= min(0.5, 1 / max(draws, 1)))
        return float(self.beyond[likely[-1]] / self.survival[likely[-1]]) if len(likely) else 0.0


@lru_cache(maxsize=512)
def tail(law: Distribution, limit: float = math.inf) -> Tail:
    """The tail of the smaller of a law's value and a limit."""
    times = _TIMES if limit > _TIMES[-1] else np.append(_TIMES[limit > _TIMES], limit)
    with np.errstate(all="ignore"):
        survival = np.nan_to_num(law.survival(times))
    survival[survival < 1e-15] = 0  # one minus a cumulative probability has no digits there
    areas = np.diff(times) * (survival[1:] + survival[:-1]) / 2
    return Tail(times, survival, np.append(np.cumsum(areas[::-1])[::-1], 0.0))


@lru_cache(maxsize=256)
def rough_life(model: Distribution) -> float:
    """A time that is at least the median life, and less than twice it."""
    times = _TIMES[::4]
    with np.errstate(all="ignore"):
        shorter = np.count_nonzero(model.cumulative(times) < 0.5)
    return float(times[min(int(shorter), len(times) - 1)])


def life_tail(plant: Plant, unit: Unit) -> Tail | None:
    """The tail of the time for which a unit runs between jobs. None where no slow ageing decides that time."""
    lifetime, wear = unit.model.as_lifetime(), unit.model.as_wear()
    if lifetime is None or lifetime.constant_rate is not None or unit.name in plant.shock_targets:
        return None
    longest = min(unit.age, math.inf if unit.residual else unit.every)
    if wear is None or unit.threshold >= wear.failure_level:
        return tail(lifetime, longest)
    return tail(attrs.evolve(wear, failure_level=unit.threshold), longest) if unit.threshold else None


def time_to_find(plant: Plant, unit: Unit, depth: float = 1.0) -> float:
    """The longest that a unit can stay failed before its repair starts, if the failure is no deeper than this."""
    if unit.diagnosed == 1:
        return 0.0
    tests = (calendar for calendar in plant.calendars_of(unit) if calendar.coverage >= depth)
    waits = [calendar.longest_gap + expectation(calendar.duration) for calendar in tests]
    if unit.standby:  # it is found when it is called, after about one life of a running member
        lifetime = unit.model.as_lifetime()
        waits.append(rough_life(lifetime) if lifetime else _slowest_stay(unit))
    return min([unit.every, math.inf if unit.standby else unit.age, *waits])


def _slowest_stay(unit: Unit) -> float:
    leaving = unit.chain.leaving if unit.chain else floats([])
    return float((1 / leaving[leaving > 0]).sum())


def time_between_jobs(plant: Plant, unit: Unit) -> float:
    """About how long a running unit goes from one job to the next."""
    lifetime = unit.model.as_lifetime()
    law = life_tail(plant, unit) or (lifetime and tail(lifetime))
    life = law.mean if law else _slowest_stay(unit) or math.inf
    return max(min(life, unit.age, unit.every), 1e-300)


def chain_memory(plant: Plant, unit: Unit) -> float:
    """The time in which a Markov unit under the policy forgets its state; 0 for any other unit."""
    chain = unit.chain
    if chain is None or chain.constant_rate is not None:
        return 0.0
    renewal_rates = np.zeros(len(chain.states))
    if unit.threshold < math.inf:
        calendar = plant.calendars_of(unit)[0]
        calls = [unit.confusion(stage)[:, int(unit.threshold) :] for stage in calendar.inspection.stages_used]
        renewal_rates += np.min(np.sum(calls, axis=2), axis=0) / calendar.interval
    outage = time_to_find(plant, unit) + expectation(unit.corrective.duration)
    renewal_rates[chain.levels == 0] = 1 / max(outage, 1e-300)
    return min(_mixing_time(chain, tuple(renewal_rates.tolist())), 10 * min(unit.age, unit.every))


@lru_cache(maxsize=256)
def _mixing_time(chain: Chain, renewal_rates: tuple[float, ...]) -> float:
    """The time until it matters little in which of its reachable states a chain began (Levin and Peres 2017).

    `renewal_rates` lead from each state back to the first.
    """
    moves = chain.moves.copy()
    if not moves.any():
        return 0.0
    moves[1:, 0] += np.minimum(floats(renewal_rates[1:]), 10 * moves.max())
    moves = moves[np.ix_(chain.reachable, chain.reachable)]
    leaving = moves.sum(axis=1)
    span = 0.5 / max(float(leaving.max()), 1e-300)
    transitions = moves * span + np.diag(1 - leaving * span)
    for _ in range(200):
        if np.abs(transitions - transitions[0]).sum(axis=1).max() <= 2 * FORGOTTEN:
            return span
        transitions = transitions @ transitions
        transitions /= transitions.sum(axis=1, keepdims=True)
        span *= 2
    return math.inf
