"""How long a path of the compiled simulator must be to stand for the long run."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance.calendars import beat_period, fixed_periods
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.batches import Timing
from wearwise.problems.maintenance.simulation.engine import Cycles, Engine
from wearwise.problems.maintenance.simulation.tails import FORGOTTEN, chain_memory, life_tail, tail, time_between_jobs
from wearwise.problems.maintenance.simulation.waits import time_in_queues
from wearwise.spec.errors import InputError, listed
from wearwise.structures.distributions import Array, expectation, random_law

# A path is a warm-up of 10 to 20 times a time scale, and then a window of 60 times that.
_WARM_UP, _WINDOW = 10, 60
_PILOT_CYCLES, _LEAST_CYCLES = 40, 10
_UNRELATED_PERIODS = 32  # in the time scale, which leaves a bias of a thousandth at most
_LONGEST_WARM_UP = 2000  # cycles
_EVENTS_FOR_A_MEMORY = 3e6  # in one path, where a heavy tail or a slow move asks for a longer one
_EVENTS_FOR_A_RESERVE = 2e5  # in a pilot path, beyond which its cycles are too long for any warm-up
_CYCLES_OF_A_RESERVE = 3  # from which their length is judged


class _Memory(NamedTuple):
    """Something that a unit is slow to forget. `left` gives the share of it that remains after a time."""

    cause: str
    time: float
    left: Callable[[float], float]


def timing(engine: Engine, short: bool = False) -> Timing:
    """What one path covers: the horizon, one renewal cycle, or a window after a warm-up.

    Unless it is to be `short`, a path is also made long enough to hold some failures.
    """
    plant = engine.plant
    if plant.policy.horizon is not None:
        return Timing(0.0, plant.policy.horizon)
    if plant.regenerates:
        return Timing(0.0, math.inf)
    found = _long_run(engine, short)
    return found._replace(bias=max(found.bias, 2 * _unrelated_period(plant) / found.window))


def _unrelated_period(plant: Plant) -> float:
    """The longest of the fixed schedules, if they do not all repeat within a few of it; else 0.

    Every path then sees the same relations between them, and a window holds the long run's only to about one period.
    """
    periods = fixed_periods(plant)
    longest = max(periods, default=0.0)
    repeats = (all(_is_whole(count * longest / period) for period in periods) for count in range(1, _WARM_UP + 1))
    return 0.0 if any(repeats) else longest


def _is_whole(ratio: float) -> bool:
    return math.isclose(ratio, round(ratio), rel_tol=1e-12)


def _long_run(engine: Engine, short: bool) -> Timing:
    plant = engine.plant
    scale, doubt, reserves = _cycle_scale(engine, short)
    scale = max(scale, _unrelated_period(plant) * (_UNRELATED_PERIODS / 8 if short else _UNRELATED_PERIODS))
    memories = [*_memories(plant), *_queue_memories(plant)]
    times = [*(memory.time for memory in memories), *reserves.values()]
    if max(times, default=0.0) <= _WARM_UP * scale:
        return _windows(scale)._replace(doubt=doubt)
    events_in_a_path = engine(_windows(scale), 0, 1).events * engine.slowness
    affordable = scale * max(1.0, _EVENTS_FOR_A_MEMORY / events_in_a_path)
    if unsettled := [name for name, time in reserves.items() if time > _WARM_UP * affordable]:
        doubt = _seldom_called(unsettled)
    times = [memory.time for memory in memories] + [time for name, time in reserves.items() if name not in unsettled]
    needed = max([_WARM_UP * scale, *times]) / _WARM_UP
    found = _windows(min(needed, affordable))._replace(doubt=doubt)
    return found if needed <= affordable else _cut_short(found, memories)


def _seldom_called(names: list[str]) -> str:
    return (
        f"The long run has not settled: no path is long enough to show what becomes of {listed(names, most=4)}, "
        "seldom called from standby. Downtime and failures may be far more frequent than here, whatever the errors. "
        "A horizon gives figures that are certain to apply."
    )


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
    if beat := beat_period(plant):
        yield _fading("two schedules nearly keep step, and drift apart only very slowly", beat)
    for unit, _ in plant.like_units:
        if life := life_tail(plant, unit):
            yield _Memory(f"a few lives of {unit.name} are far longer than the rest", life.memory(), life.share_beyond)
        for work in (unit.preventive, unit.corrective):
            if law := random_law(work.duration):
                job = tail(law)
                yield _Memory(f"a few jobs on {unit.name} are far longer than the rest", job.memory(), job.share_beyond)
        if length := (0.0 if random_law(unit.preventive.duration) else 7 * expectation(unit.preventive.duration)):
            yield _fading(f"preventive work on {unit.name} is very long", length)
        if unit.standby and (rate := unit.model.constant_rate):  # the members change places only as they fail
            yield _fading(f"{unit.name} fails too seldom to change places in standby", 7 / rate)
        if mixing := chain_memory(plant, unit):
            yield _fading(f"{unit.name} has moves that are far slower than the rest", mixing)


def _queue_memories(plant: Plant) -> Iterator[_Memory]:
    """A crew's queue forgets within a few rounds of all its units, and a shelf within its lead time."""
    for name, crew in plant.policy.crews.items():
        jobs = plant.crew_jobs(name)
        if crew.size < len(jobs) and (length := 3 * sum(jobs) / max(crew.size, 1)):
            yield _fading(f"the queue of {name} is slow to build up", length)
    for unit, _ in plant.like_units if plant.queues else ():
        if length := 7 * min(time_in_queues(plant, unit), 2 * time_between_jobs(plant, unit)):
            yield _fading(f"a job on {unit.name} can wait very long for its turn", length)
    for name, pool in plant.policy.spares.items():
        if law := random_law(pool.lead_time):
            lead = tail(law)
            yield _Memory(f"a few lead times of {name} are far longer than the rest", lead.memory(), lead.share_beyond)
        if length := 7 * expectation(pool.lead_time):
            yield _fading(f"the lead time of {name} is very long", length)


def _fading(cause: str, length: float) -> _Memory:
    """A memory that fades exponentially, and is negligible after this length of time."""
    return _Memory(cause, length, lambda time: float(FORGOTTEN ** (time / length)))


def _calendar_scale(plant: Plant) -> float:
    """The time scale that the calendars and the repairs set. A unit forgets what work by `every` does not leave."""
    interval = max((calendar.longest_gap for calendar in plant.calendars), default=0.0)
    stages = max((calendar.counted_rounds * calendar.interval for calendar in plant.calendars), default=0.0)
    longest_repair = max(expectation(unit.corrective.duration) for unit, _ in plant.like_units)
    serviced = (unit for unit, _ in plant.like_units if unit.every < math.inf)
    services = max((unit.every / ((1 - unit.residual) or 1) for unit in serviced), default=0.0)
    return max(max(interval, services) + longest_repair, stages / 5)


def _memoryless_scale(plant: Plant) -> float:
    """A time that is long enough to be worth starting a path."""
    interval = max((calendar.longest_gap for calendar in plant.calendars), default=0.0)
    rate = sum(unit.model.constant_rate or 0 for unit in plant.units)
    return min(1 / rate, 10 * interval or math.inf) if rate else 0.0


def _cycle_scale(engine: Engine, short: bool) -> tuple[float, str | None, dict[str, float]]:
    """A tenth of the time in which the units forget how they started, any doubt, and the slow reserves' memories.

    A unit whose cycles have mean m and variance v loses its phase at the rate 2π²v / m³, by the central limit
    theorem. A pilot path measures both. A memoryless unit forgets within one inspection and one repair.
    """
    plant = engine.plant
    scale = _calendar_scale(plant)
    staged = any(
        len(each.inspection.stages_used) > 1 and not each.inspection.fixed_calendar for each in plant.calendars
    )
    units = [
        row for row, unit in enumerate(plant.units) if staged or _keeps_a_phase(unit) or _fails_unseen(plant, unit)
    ]
    if not units:
        return scale if short and plant.calendars else max(scale, _memoryless_scale(plant)), None, {}
    cycles = _pilot(engine, units, max(scale, 1e-12))
    rows = [row for row in units if cycles.counts[row] >= _LEAST_CYCLES]
    reserves = _slow_reserves(engine, [row for row in units if cycles.counts[row] < _LEAST_CYCLES], cycles)
    if not rows:
        return max(scale, cycles.time / _PILOT_CYCLES), None, reserves
    means = cycles.lengths[rows] / cycles.counts[rows]
    variances = cycles.squares[rows] / cycles.counts[rows] - means**2
    forgetting = means * [_jobs_to_forget(plant.units[row]) for row in rows]
    scale = max(scale, float(forgetting.max()))
    if len(plant.units) == 1:  # the window starts at a random phase, and there is no other unit to be in step with
        return scale, None, reserves
    lives = 0.05 * means**2 / np.maximum(variances, 1e-9 * means**2)  # ten of these leave exp(−10)
    scale = max(scale, float((means * np.minimum(lives, _LONGEST_WARM_UP / _WARM_UP)).max()))
    regular = [plant.units[row].name for row in np.array(rows)[_WARM_UP * lives > _LONGEST_WARM_UP]]
    return scale, _in_step(regular), reserves


def _in_step(names: list[str]) -> str | None:
    if not names:
        return None
    return (
        f"The long run has not settled: the renewals of {listed(names, most=4)} are so regular that they stay in "
        "step for thousands of cycles. A horizon gives figures that are certain to apply."
    )


def _jobs_to_forget(unit: Unit) -> float:
    """The jobs that shrink a lifetime model's age by the factor e."""
    if unit.model.as_wear():
        return 1.0
    return max(1 / (1 - residual) for residual in (0.0, unit.age_residual, unit.repair_residual) if residual < 1)


def _fails_unseen(plant: Plant, unit: Unit) -> bool:
    """Whether a member of a standby group may lie failed until it is called, which may be seldom in a deep group."""
    group = unit.standby
    if group is None or len(group.of) <= group.active + 1 or unit.diagnosed == 1:
        return False
    found_anyway = plant.coverage_of(unit) == 1 or unit.every < math.inf
    return not found_anyway and (group.dormancy > 0 or plant.own_failures(unit).share < 1)


def _slow_reserves(engine: Engine, rows: list[int], cycles: Cycles) -> dict[str, float]:
    """The memory of each member of a standby group that had few cycles in the pilot path; infinite if it is unknown."""
    while rows and cycles.counts[rows].min() < _LEAST_CYCLES and not cycles.cut_short:
        if 4 * cycles.events * engine.slowness > _EVENTS_FOR_A_RESERVE:
            break
        cycles = engine.cycles(4 * cycles.time)
    memories = {}
    for row in rows:
        unit, count = engine.plant.units[row], cycles.counts[row]
        cycle = cycles.time / count if count >= _CYCLES_OF_A_RESERVE else math.inf
        dormant_rate = unit.standby.dormancy * (unit.model.constant_rate or 0) if unit.standby else 0.0
        memories[unit.name] = 7 * min(cycle, 1 / dormant_rate if dormant_rate and _memoryless(unit) else math.inf)
    return memories


def _pilot(engine: Engine, rows: list[int], length: float) -> Cycles:
    """A path in which these units have enough cycles. In a standby group, one of the members is enough."""
    units = engine.plant.units
    for _ in range(60):
        cycles = engine.cycles(length)
        counts = _best_in_group(engine.plant, cycles.counts)[rows]
        fewest = int(counts.min())
        if fewest >= _PILOT_CYCLES or (cycles.cut_short and fewest >= _LEAST_CYCLES):
            return cycles
        if cycles.cut_short:
            break
        length *= 8 if fewest < 4 else 1.3 * _PILOT_CYCLES / fewest
    slowest = units[rows[counts.argmin()]]
    hint = "" if slowest.always_renewed else "; a partial repair does not reset its age"
    raise InputError(
        f"the long run cannot be simulated: {slowest.name} never renews, or too seldom ({fewest} times in "
        f"{cycles.events:,} events{hint}). Give a horizon"
    )


def _best_in_group(plant: Plant, counts: Array) -> Array:
    """Each unit's count or, in a standby group, the highest of any member."""
    places = {unit.name: place for place, unit in enumerate(plant.units)}
    best = counts.copy()
    for group in plant.layout.standby:
        members = [places[name] for name in group.of]
        best[members] = counts[members].max()
    return best


def _keeps_a_phase(unit: Unit) -> bool:
    """Whether it takes cycles of its own for a unit to forget how it started."""
    lasting_age = unit.residual > 0 and (wear := unit.model.as_wear()) is not None and not wear.stationary
    if unit.every < math.inf and unit.residual < 1 and not lasting_age:
        return False
    return not _memoryless(unit)


def _memoryless(unit: Unit) -> bool:
    return unit.model.constant_rate is not None and not unit.is_read and unit.age == math.inf
