"""The compiled simulator. A path goes from instant to instant at which something happens.

In one instant: the sources' events fire; the units are inspected if that is due; others join a visit if there is one;
the work begins; the next inspection is set; and each unit that was touched draws its future.
"""

import math
from typing import Any

from wearwise.compiled import fingerprint, jit
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.simulation import bookkeeping, growth, variates
from wearwise.problems.maintenance.simulation import records as r
from wearwise.problems.maintenance.simulation.bookkeeping import perform, schedule, settle
from wearwise.problems.maintenance.simulation.growth import catch_up, grow
from wearwise.problems.maintenance.simulation.variates import branch, draw, exponential, hot, inner, normal, uniform

_EDITION = fingerprint(bookkeeping, growth, variates, r, m)
_SAME = 1e-12  # times this close, as a share of themselves, are one instant
_NEVER = math.inf


@hot
def _touch(world: Any, number: int) -> None:
    """Note that a unit needs attention at the end of this instant."""
    unit, run = world.sources[number], world.run[0]
    if not unit.waiting:
        unit.waiting, world.queue[run.waiting] = 1, number
        run.waiting += 1


@hot
def _order(run: Any, unit: Any, job: int) -> None:
    run.jobs += unit.job == r.NO_JOB
    unit.job = job


@hot
def _pick(source: Any, cumulative: Any, start: int, size: int) -> int:
    """An index, drawn by the cumulative probabilities at `start`."""
    low, high, chance = 0, size - 1, uniform(source)
    while low < high:
        middle = (low + high) >> 1
        if cumulative[start + middle] < chance:
            low = middle + 1
        else:
            high = middle
    return low


@hot
def _end_cycle(unit: Any, now: float) -> None:
    unit.cycles += 1
    unit.cycle_squares += (now - unit.cycle_began) ** 2
    unit.cycle_began = now


@hot
def _enter(world: Any, number: int, state: int, now: float) -> None:
    """Put a unit in a state. For one that is no Markov model, 0 is working and 1 is failed."""
    unit, run = world.sources[number], world.run[0]
    if unit.kind == r.MARKOV:
        value = world.data[unit.at + state]
        unit.fails_at = now + exponential(unit) / world.data[unit.at + unit.size + state]
    else:
        value, unit.fails_at = 0.0 if state else unit.capacity, _NEVER
    unit.state, unit.status = state, r.WORKING if value > 0 else r.FAILED
    if unit.status == r.FAILED and not run.hidden:
        _order(run, unit, r.CORRECT)
    perform(world, number, value)


@hot
def _resume(world: Any, number: int, now: float) -> None:
    """A unit starts, or is back from maintenance."""
    unit = world.sources[number]
    _enter(world, number, 0, now)
    unit.anchor, unit.until, unit.ahead = now, now, unit.wear
    if unit.kind == r.LIFE:
        unit.fails_at = now + draw(unit, world.laws[unit.law], world.data)


@inner
def _target(shock: Any, sources: Any, data: Any, links: Any) -> int:
    """The working unit that a shock strikes, or −1."""
    for _ in range(3):
        number: int = links[shock.members + _pick(shock, data, shock.at + shock.size, shock.size)]
        if sources[number].status == r.WORKING:
            return number
    total, working = 0.0, 0
    for index in range(shock.size):
        if sources[links[shock.members + index]].status == r.WORKING:
            total, working = total + data[shock.at + index], working + 1
    left, number = uniform(shock) * (total if total else working), -1
    for index in range(shock.size):
        if left > 0 and sources[links[shock.members + index]].status == r.WORKING:
            weight = data[shock.at + index] if total else 1.0
            left, number = left - weight, links[shock.members + index] if weight else number
    return number


@hot
def _fire(world: Any, number: int, now: float) -> None:
    source, run = world.sources[number], world.run[0]
    if source.kind >= r.SHOCK:
        source.lives += 1
        source.corrected += run.measuring
        source.stream = branch(source.key, source.lives)  # so that its next times do not depend on whom it strikes
        schedule(world.times, world.tree, number, now + exponential(source) / source.a)
        damage = draw(source, world.laws[source.law], world.data)
        for index in range(source.size if source.kind == r.CAUSE else 1):
            shock = source.kind == r.SHOCK
            struck = (
                _target(source, world.sources, world.data, world.links)
                if shock
                else world.links[source.members + index]
            )
            if struck >= 0 and world.sources[struck].status == r.WORKING:
                unit = world.sources[struck]
                if shock:
                    catch_up(run, unit, struck, now)
                    unit.wear = unit.ahead = unit.wear + damage
                if not shock or unit.wear >= unit.level:
                    _enter(world, struck, 1, now)
                _touch(world, struck)
        return
    schedule(world.times, world.tree, number, _NEVER)
    _touch(world, number)
    soon = now * (1 + _SAME)
    if source.status == r.IN_REPAIR:
        _resume(world, number, now)
        return
    if source.fails_at <= soon:
        state = 1
        if source.kind == r.MARKOV:
            state = _pick(source, world.data, source.at + (2 + source.state) * source.size, source.size)
            if state == 0 and source.age_limit == _NEVER:
                _end_cycle(source, now)
        _enter(world, number, state, now)
    if source.born + source.age_limit <= soon:
        _order(run, source, r.CORRECT if source.status == r.FAILED else r.PREVENT)
        source.read = 0


@hot
def _read(world: Any, number: int, stage: int, now: float) -> None:
    """Inspect a unit, and order whatever its own thresholds call for."""
    unit, run = world.sources[number], world.run[0]
    _touch(world, number)
    unit.read, unit.reading, unit.fee = 1, -_NEVER, world.data[unit.stages + 2 * stage + 1]
    if unit.status == r.FAILED:
        _order(run, unit, r.CORRECT)
        return
    if unit.kind == r.LIFE:
        return
    if unit.kind != r.MARKOV:
        catch_up(run, unit, number, now)
    unit.stream, unit.reader = unit.reader, unit.stream
    if unit.kind == r.MARKOV:
        unit.reading = _pick(
            unit, world.data, unit.at + (2 + (1 + stage) * unit.size + unit.state) * unit.size, unit.size
        )
    else:
        noise = world.data[unit.stages + 2 * stage]
        unit.reading = unit.wear + noise * normal(unit) if noise else unit.wear
    unit.stream, unit.reader = unit.reader, unit.stream
    if unit.reading >= unit.threshold:
        _order(run, unit, r.CORRECT if unit.residual and unit.residual * unit.reading >= unit.threshold else r.PREVENT)


@hot
def _join(world: Any, stage: int, now: float) -> None:
    """Let the other units take the opportunity of a visit. Between inspections, that needs a reading of its own."""
    run = world.run[0]
    for number in range(run.units):
        unit = world.sources[number]
        if unit.job != r.NO_JOB or unit.status == r.IN_REPAIR:
            continue
        if unit.born + unit.opportunistic_age <= now * (1 + _SAME):
            _touch(world, number)
            _order(run, unit, r.CORRECT if unit.status == r.FAILED else r.PREVENT)
        elif unit.opportunistic < _NEVER:
            if not unit.read:
                _read(world, number, stage, now)
            if unit.job == r.NO_JOB and unit.reading >= unit.opportunistic:
                _order(run, unit, r.PREVENT)


@hot
def _maintain(world: Any, number: int, now: float, tally: Any) -> tuple[bool, float]:
    """Begin a unit's job. Returns whether it renews the unit, and when it ends."""
    unit = world.sources[number]
    correct = unit.job == r.CORRECT
    tally[m.CORRECTIVE if correct else m.PREVENTIVE] += unit.corrective_cost if correct else unit.preventive_cost
    unit.corrected += world.run[0].measuring * correct
    unit.prevented += world.run[0].measuring * (not correct)
    renews = correct or not unit.read or unit.residual == 0
    if renews:
        unit.lives += 1
        unit.stream = branch(unit.key, unit.lives)  # the n-th life has the same numbers under every design
        unit.reader = ~unit.stream
    if renews or (unit.exponent == 1 and unit.age_limit == _NEVER):
        _end_cycle(unit, now)
    law = world.laws[unit.corrective_law if correct else unit.preventive_law]
    back = now + (law.a if law.kind == r.CONSTANT else draw(unit, law, world.data))
    unit.born = back if renews else unit.born + (back - now)
    unit.wear, unit.reading = (0.0, 0.0) if renews else (unit.residual * unit.wear, unit.residual * unit.reading)
    if back > now:
        unit.status, unit.until = r.IN_REPAIR, back
        perform(world, number, 0.0)
    else:
        _resume(world, number, now)
    return renews, back


@hot
def _plan(world: Any, number: int, now: float) -> None:
    """Set a unit's next event. Wear is drawn ahead to the next time at which it is known to be needed."""
    unit, run = world.sources[number], world.run[0]
    unit.waiting = unit.job = unit.read = 0
    when = unit.until if unit.status == r.IN_REPAIR else unit.born + unit.age_limit
    if unit.kind >= r.GAMMA and unit.status == r.WORKING:
        catch_up(run, unit, number, now)
        if when == run.next_inspection == _NEVER:
            when = now + unit.stride
        unit.until = max(now, min(when, run.next_inspection, run.end))
        unit.fails_at = now + grow(run, unit, number, unit.until - now, True) if unit.until > now else _NEVER
    schedule(world.times, world.tree, number, when if unit.status == r.IN_REPAIR else min(when, unit.fails_at))


@hot
def _begin(world: Any, path: int) -> tuple[float, float]:
    """Make everything new. Returns when the measurement starts, and when it is half over."""
    run, key = world.run[0], branch(world.run[0].seed, path)
    first = world.sources[0]
    first.stream = key
    start: float = run.warm_up * (1 + (uniform(first) + uniform(first)) / 2)  # at no particular phase of any cycle
    run.end, run.waiting, run.jobs, run.measuring = start + run.window, 0, 0, 0
    for number in range(len(world.sources)):
        source = world.sources[number]
        source.key, source.lives = branch(key, number), 0
        source.stream = branch(source.key, 0)
        source.reader = ~source.stream
        if number < run.units:
            source.wear = source.born = source.cycle_began = source.cycle_squares = 0.0
            source.cycles = source.waiting = source.job = source.read = 0
            _resume(world, number, 0.0)
            schedule(world.times, world.tree, number, _NEVER)
            _touch(world, number)
        else:
            schedule(world.times, world.tree, number, exponential(source) / source.a)
    return start, start + run.window / 2


@hot
def _path(world: Any, path: int, tally: Any, early: Any) -> None:
    run = world.run[0]
    start, middle = _begin(world, path)
    marks, mark, limit = 0, start, run.events + run.most_events
    now, down, restart, inspected = 0.0, False, 0.0, False
    rounds, stage, origin, worst = 0, 0, 0.0, 0.0
    while True:
        if restart >= 0:
            rounds, stage, origin, worst = 0, 0, restart, 0.0
        if restart >= 0 or inspected:
            while stage < run.stage_count - 1 and rounds >= world.data[run.stage_ends + stage]:
                stage += 1
            if run.shrink:
                origin += run.interval * (1 - run.shrink * (worst if run.exponent == 1 else worst**run.exponent))
            run.next_inspection = origin if run.shrink else origin + (rounds + 1) * run.interval
        for place in range(run.waiting):
            _plan(world, world.queue[place], now)
        run.events += run.waiting
        run.waiting = run.jobs = 0
        down = settle(world)

        then, now = now, min(world.times[world.tree[1]], run.next_inspection)
        while now >= min(mark, run.end) * (1 - _SAME):
            mark = min(mark, run.end)
            if mark == _NEVER:
                run.fault = r.ENDLESS
                return
            tally[m.DOWNTIME] += mark - then if down else 0.0
            tally[m.TIME], then, marks = mark - start, mark, marks + 1
            run.measuring = 1
            if marks == 3:
                return
            for column in range(m.TALLIES):
                early[column], tally[column] = tally[column], tally[column] if marks == 2 else 0.0
            mark = middle if marks == 1 else run.end
        tally[m.DOWNTIME] += now - then if down else 0.0

        soon = now * (1 + _SAME)
        run.events += 1
        while world.times[world.tree[1]] <= soon and run.events <= limit:
            _fire(world, world.tree[1], now)
            run.events += 1
        if run.events > limit and not run.fault:
            run.fault = r.ENDLESS
        if run.fault:
            tally[m.TIME] = now
            return
        tally[m.FAILURES] += settle(world) and not down

        inspected, restart = run.next_inspection <= soon, -1.0
        if inspected:
            seen = False
            for number in range(run.units):
                if world.sources[number].job == r.NO_JOB and world.sources[number].status != r.IN_REPAIR:
                    _read(world, number, stage, now)
                    seen = True
            tally[m.INSPECTION] += run.round_cost if seen else 0.0
            rounds += 1
        if run.jobs and run.opportunities:
            _join(world, stage, now)
        if not (inspected or run.jobs):
            continue
        setup, renewed, last_back, worst = 0.0, 0, now, 0.0
        for place in range(run.waiting):
            number = world.queue[place]
            unit = world.sources[number]
            if unit.read and not (run.waived and unit.job):
                tally[m.INSPECTION] += unit.fee
            if unit.job:
                setup = max(setup, unit.corrective_setup if unit.job == r.CORRECT else unit.preventive_setup)
                renews, back = _maintain(world, number, now, tally)
                renewed, last_back = renewed + renews, max(last_back, back)
            if run.shrink and unit.read and unit.kind >= r.GAMMA:
                worst = max(worst, min(1.0, unit.reading / unit.threshold))
        tally[m.SETUP] += setup
        if renewed == run.units and not run.fixed_calendar:
            restart = last_back
            run.end = last_back if run.regenerative else run.end


@jit(_nrt=False, error_model="numpy")
def run_paths(world: Any, first: int, tallies: Any, most_events: int, edition: int = _EDITION) -> int:
    """Simulate a path for each row of `tallies`, which gets those of the whole path and of its first half.

    Returns how many were finished: fewer after a fault, or once two paths have made `most_events` together.
    """
    run = world.run[0]
    for row in range(len(tallies)):
        _path(world, first + row, tallies[row, 0], tallies[row, 1])
        if run.fault:
            return row
        if row and run.events > most_events:
            return row + 1
    return len(tallies)
