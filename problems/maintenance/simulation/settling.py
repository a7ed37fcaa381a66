"""How long a path of the compiled simulator must be to stand for the long run."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.batches import Timing
from wearwise.problems.maintenance.simulation.engine import Engine
from wearwise.problems.maintenance.simulation.tails import FORGOTTEN, chain_memory, life_tail, tail
from wearwise.spec.errors import InputError, listed
from wearwise.structures.distributions import Array, expectation, random_law

# A path is a warm-up of 10 to 20 times a time scale, and then a window of 60 times that.
_WARM_UP, _WINDOW = 10, 60
_PILOT_CYCLES = 40
_LONGEST_WARM_UP = 2000  # cycles
_EVENTS_FOR_A_MEMORY = 3e6  # in one path, where a heavy tail or a slow move asks for a longer one


class _Memory(NamedTuple):
    """Something that a unit is slow to forget. `left` gives the share of it that remains after a time."""

    cause: str
    time: float
    left: Callable[[float], float]


def timing(engine: Engine) -> Timing:
    """What one path covers: the horizon, one renewal cycle, or a window after a warm-up."""
    plant = engine.plant
    if plant.policy.horizon is not None:
        return Timing(0.0, plant.policy.horizon)
    if plant.regenerates:
        return Timing(0.0, math.inf)
    scale, doubt = _cycle_scale(engine)
    memories = list(_memories(plant))
    needed = max((memory.time for memory in memories), default=0.0) / _WARM_UP
    if needed <= scale:
        return _windows(scale)._replace(doubt=doubt)
    events_in_a_path = engine(_windows(scale), 0, 1).events * engine.slowness
    affordable = scale * max(1.0, _EVENTS_FOR_A_MEMORY / events_in_a_path)
    found = _windows(min(needed, affordable))._replace(doubt=doubt)
    return found if needed <= affordable else _cut_short(found, memories)


def _windows(scale: float) -> Timing:
    rounded = 2.0 ** math.ceil(math.log2(scale))  # so that similar designs have the same paths
    return Timing(_WARM_UP * rounded, _WINDOW * rounded)


def _cut_short(found: Timing, memories: list[_Memory]) -> Timing:
    """The timing of a path that is shorter than the memories ask for, with the bias that this may leave."""
    left, cause = max((memory.left(1.5 * found.warm_up), memory.cause) for memory in memories)
    bias = min(2 * left / max(1 - left, 1e-9), 1.0)
    if left <= 2 * FORGOTTEN:
        return found._replace(bias=bias)
    doubt = (
        f"The long run has not settled: {cause}, and a path cannot be made long enough. The errors allow for that "
        "only roughly; a horizon gives figures that are certain to apply."
    )
    return found._replace(bias=bias, doubt=doubt)


def _memories(plant: Plant) -> Iterator[_Memory]:
    for unit, _ in plant.like_units:
        if life := life_tail(plant, unit):
            yield _Memory(f"a few lives of {unit.name} are far longer than the rest", life.memory(), life.share_beyond)
        for work in (unit.preventive, unit.corrective):
            if law := random_law(work.duration):
                job = tail(law)
                yield _Memory(f"a few jobs on {unit.name} are far longer than the rest", job.memory(), job.share_beyond)
        if length := (0.0 if random_law(unit.preventive.duration) else 7 * expectation(unit.preventive.duration)):
            yield _Memory(f"preventive work on {unit.name} is very long", length, partial(_unmixed, length))
        if mixing := chain_memory(plant, unit):
            yield _Memory(f"{unit.name} has moves that are far slower than the rest", mixing, partial(_unmixed, mixing))


def _unmixed(mixing: float, time: float) -> float:
    return float(FORGOTTEN ** (time / mixing))


def _cycle_scale(engine: Engine) -> tuple[float, str | None]:
    """A tenth of the time in which the units forget that they all started new together, and any doubt about it.

    A unit whose cycles have mean m and variance v loses its phase at the rate 2π²v / m³, by the central limit
    theorem. A pilot path measures both. A memoryless unit forgets within one inspection and one repair.
    """
    plant = engine.plant
    interval = max((max(calendar.interval, calendar.first_round) for calendar in plant.calendars), default=0.0)
    stages = max((calendar.counted_rounds * calendar.interval for calendar in plant.calendars), default=0.0)
    longest_repair = max(expectation(unit.corrective.duration) for unit, _ in plant.like_units)
    scale = max(interval + longest_repair, stages / 5)
    staged = any(
        len(each.inspection.stages_used) > 1 and not each.inspection.fixed_calendar for each in plant.calendars
    )
    ageing = np.array([staged or not _memoryless(unit) for unit in plant.units])
    if not ageing.any():  # long enough to be worth starting a path
        between_failures = 1 / sum(unit.model.constant_rate or 0 for unit in plant.units)
        return max(scale, min(between_failures, 10 * interval or math.inf)), None
    means, variances = _pilot(engine, ageing, max(scale, 1e-12))
    if len(plant.units) == 1:  # the window starts at a random phase, and there is no other unit to be in step with
        return max(scale, float(means[0])), None
    cycles = 0.05 * means**2 / np.maximum(variances, 1e-9 * means**2)  # ten of these leave exp(−10)
    scale = max(scale, float((means * np.clip(cycles, 1, _LONGEST_WARM_UP / _WARM_UP)).max()))
    regular = np.array([unit.name for unit in plant.units])[ageing][_WARM_UP * cycles > _LONGEST_WARM_UP]
    if not len(regular):
        return scale, None
    return scale, (
        f"The long run has not settled: the renewals of {listed(regular, most=4)} are so regular that they stay in "
        "step for thousands of cycles. A horizon gives figures that are certain to apply."
    )


def _pilot(engine: Engine, wanted: Array, length: float) -> tuple[Array, Array]:
    """The mean and the variance of the cycles of the wanted units."""
    rows = np.flatnonzero(wanted)
    for _ in range(60):
        cycles = engine.cycles(length)
        counts = cycles.counts[rows]
        fewest = int(counts.min())
        if fewest >= _PILOT_CYCLES or (cycles.cut_short and fewest >= 10):
            means = cycles.lengths[rows] / counts
            return means, cycles.squares[rows] / counts - means**2
        if cycles.cut_short:
            break
        length *= 8 if fewest < 4 else 1.3 * _PILOT_CYCLES / fewest
    slowest = engine.plant.units[int(rows[counts.argmin()])]
    hint = "; a partial repair does not reset its age" if slowest.residual else ""
    raise InputError(
        f"the long run cannot be simulated: {slowest.name} never renews, or too seldom ({fewest} times in "
        f"{cycles.events:,} events{hint}). Give a horizon"
    )


def _memoryless(unit: Unit) -> bool:
    return unit.model.constant_rate is not None and not unit.maintained_early
