"""Making branches in which a Markov unit is in an unlikely state at its starting age."""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.units import enter_state, touch
from wearwise.problems.maintenance.simulation.kernel.variates import next_bits, uniform
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.compiled.forcing import draw_birth, part_ways


@inlined
def _chance(model: Any, number: int, state: int) -> float:
    place = model.units[number].first_start + state
    return float(model.numbers[place] - model.numbers[place - 1])


@inlined
def _lift(model: Any, guide: Any, place: Any, state: int) -> int:
    """The levels that a state of the unit `next_draw` adds. The new state adds none."""
    chance = _chance(model, place.next_draw, state) if state else 0.0
    if not 0 < chance < guide.aim.start_share or place.level > g.MOST_LEVELS // 2:
        return 0
    return min(int(math.log2(guide.aim.start_share / chance)), g.MOST_LEVELS // 2)


@inlined
def _go_to_next_unit(branch: Any, lift: int) -> None:
    place = branch.place
    place.level += lift
    branch.least_worths[place.next_draw] = 2.0**place.level if lift else 0.0
    place.next_draw, place.next_band = place.next_draw + 1, 0


@compiled
def next_starting_state(model: Any, guide: Any, path: Any, branch: Any) -> int:
    """The state of the unit `next_draw` for which the next branch is made; `NONE` once all units have been seen to."""
    out_of_line()
    place = branch.place
    while place.next_draw < model.plant.units:
        unit = model.units[place.next_draw]
        is_drawn = unit.dynamics == r.CHAIN and unit.starting_age > 0
        while is_drawn and place.next_band < unit.states - 1:
            place.next_band += 1
            state: int = place.next_band
            if uniform(place) < _chance(model, place.next_draw, state) * (2.0 ** _lift(model, guide, place, state) - 1):
                return state
        _go_to_next_unit(branch, _lift(model, guide, place, path.units[place.next_draw].state) if is_drawn else 0)
    place.phase = g.PLANNING
    return r.NONE


@compiled
def start_in(model: Any, guide: Any, parent: Any, path: Any, branch: Any, state: int) -> None:
    """Turn a copy into one whose unit starts in a state. The kernel must then plan the unit again."""
    out_of_line()
    place, lift = branch.place, _lift(model, guide, branch.place, state)
    part_ways(model, guide, path, branch, next_bits(parent.place))
    enter_state(model, path, place.next_draw, state)
    touch(path, place.next_draw)
    place.birth = draw_birth(place, place.level, place.level + lift)
    _go_to_next_unit(branch, lift)
