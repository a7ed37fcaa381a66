"""Making branches in which a job or a test that has just begun lasts far longer than is usual.

Each band of its law's tail has its own level. A path in which one such job is under way forces no second.
"""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.orders import skip_services
from wearwise.problems.maintenance.simulation.kernel.units import touch
from wearwise.problems.maintenance.simulation.kernel.variates import next_bits, uniform
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.compiled.forcing import draw_birth, part_ways

_TIMES_IN_A_BAND = g.BAND_BITS * g.TIMES_IN_A_BIT


@inlined
def _lift(guide: Any, band: int) -> int:
    return max(g.FIRST_BAND_BITS + g.BAND_BITS * band - int(guide.aim.spared_levels), 0)


@inlined
def _chance(tail: Any, band: int) -> float:
    """That a duration lies in a band, given that it is above 0. The last band has no end."""
    beyond = 0.5 ** (g.FIRST_BAND_BITS + g.BAND_BITS * band) / tail.above_0
    return float(beyond if band == tail.bands - 1 else beyond * (1 - 0.5**g.BAND_BITS))


@inlined
def _law_drawn(path: Any, draw: int) -> int:
    """The law of the duration that a unit has just drawn, or `NONE`. Even draws are jobs, and odd ones tests."""
    state = path.units[draw // 2]
    if draw % 2:
        return int(state.test_law if state.test != r.NONE else r.NONE)
    return int(state.job_law if state.status == r.IN_REPAIR else r.NONE)


@inlined
def _take_band(guide: Any, branch: Any, number: int, band: int) -> None:
    """Go to the level of a band, and stay there while the unit is out."""
    place = branch.place
    place.level += _lift(guide, band)
    place.long_job = number
    branch.least_worths[number] = max(branch.least_worths[number], 2.0**place.level)


@inlined
def _take_own_band(guide: Any, path: Any, branch: Any, tail: Any) -> None:
    """If the duration that came by itself lies in a band, go to its level."""
    place = branch.place
    state = path.units[place.next_draw // 2]
    duration = (state.test_ends if place.next_draw % 2 else state.back_at) - path.run.now
    for band in range(tail.bands - 1, -1, -1):
        if duration > guide.numbers[tail.first_time + band * _TIMES_IN_A_BAND]:
            _take_band(guide, branch, place.next_draw // 2, band)
            return


@inlined
def _may_lengthen(model: Any, guide: Any, path: Any, branch: Any) -> bool:
    """Not if the system is down, since a job then counts only by its mean, nor if its end restarts a calendar."""
    place, run = branch.place, path.run
    restarts = guide.aim.calendars_restart and run.renewed == model.plant.units
    has_room = place.level < g.MOST_LEVELS // 2
    return bool(guide.aim.most_branches and place.long_job == r.NONE and has_room and not (run.down or restarts))


@compiled
def next_long_band(model: Any, guide: Any, path: Any, branch: Any) -> int:
    """The band for which the next branch is made, in the draw `next_draw`; `NONE` once all draws have been seen to."""
    out_of_line()
    place = branch.place
    while place.next_draw < 2 * model.plant.units and _may_lengthen(model, guide, path, branch):
        law = _law_drawn(path, place.next_draw)
        while law != r.NONE and place.next_band < guide.tails[law].bands:
            band: int = place.next_band
            place.next_band += 1
            if uniform(place) < _chance(guide.tails[law], band) * (2.0 ** _lift(guide, band) - 1):
                return band
        if law != r.NONE:
            _take_own_band(guide, path, branch, guide.tails[law])
        place.next_draw, place.next_band = place.next_draw + 1, 0
    forget_draws(model, path)
    place.phase = g.PLANNING
    return r.NONE


@inlined
def forget_draws(model: Any, path: Any) -> None:
    """Clear the kernel's notes of the durations that it has drawn."""
    for number in range(model.plant.units):
        path.units[number].job_law = path.units[number].test_law = r.NONE


@inlined
def _draw_in_band(guide: Any, place: Any, tail: Any, band: int) -> float:
    least = 0.0 if band == tail.bands - 1 else 0.5**g.BAND_BITS
    bits = g.BAND_BITS * band - math.log2(least + uniform(place) * (1 - least))
    position = min(bits * g.TIMES_IN_A_BIT, tail.times - 1.000001)
    cell = tail.first_time + int(position)
    return float(guide.numbers[cell] + (position - int(position)) * (guide.numbers[cell + 1] - guide.numbers[cell]))


@compiled
def lengthen(model: Any, guide: Any, parent: Any, path: Any, branch: Any, band: int) -> None:
    """Turn a copy into one whose draw lies in a band. The kernel must then plan the unit again."""
    out_of_line()
    place, now = branch.place, path.run.now
    number, tail = place.next_draw // 2, guide.tails[_law_drawn(path, place.next_draw)]
    state = path.units[number]
    part_ways(model, guide, path, branch, next_bits(parent.place))
    end = now + _draw_in_band(guide, place, tail, band)
    if place.next_draw % 2:
        state.test_ends = end
    else:
        state.back_at = end
        if state.skips_services:
            skip_services(model.units[number].every, state, now, end)
    touch(path, number)
    place.birth = draw_birth(place, place.level, place.level + _lift(guide, band))
    _take_band(guide, branch, number, band)
    forget_draws(model, path)
    place.phase = g.PLANNING
