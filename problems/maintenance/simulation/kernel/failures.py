"""What happens to units by chance: their own failures and jumps, shocks and common causes."""

import math
from typing import Any

from wearwise.problems.maintenance import accounts
from wearwise.problems.maintenance.rules import CORRECTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import add_to_account, unit_column
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.growth import bring_wear_to_now
from wearwise.problems.maintenance.simulation.kernel.orders import order_job
from wearwise.problems.maintenance.simulation.kernel.queue import schedule
from wearwise.problems.maintenance.simulation.kernel.standby import runs_in_group, switch
from wearwise.problems.maintenance.simulation.kernel.units import end_cycle, enter_state, touch
from wearwise.problems.maintenance.simulation.kernel.variates import branch, draw, exponential, pick, uniform

_FAILED_STATE = 1  # of a unit with two


@inlined
def _move_to(model: Any, path: Any, number: int, new_state: int, depth: float) -> None:
    """Put a unit in another state. If that is a failure and is announced, order its repair."""
    unit, state = model.units[number], path.units[number]
    worked = state.status == r.WORKING
    enter_state(model, path, number, new_state)
    fails = worked and state.status == r.FAILED
    ran = runs_in_group(model, path, number)
    announced = ran or not unit.hidden or (model.extended and fails and depth == r.DIAGNOSED)
    if model.extended and not announced:
        path.run.hidden_change = 1
    if not fails:
        return
    state.failed_age = age_at(model, state, path.run.now)
    add_to_account(path, unit_column(number, accounts.FAILURES), 1.0)
    if model.extended:
        state.depth = depth
    if ran:
        switch(model, path, number, True)
    if announced:
        order_job(path, number, CORRECTIVE_JOB, unit.repair_residual)


@inlined
def _draw_depth(model: Any, path: Any, source: Any, diagnosed: float) -> float:
    """The depth of a failure from a source, or `DIAGNOSED` with that chance."""
    if not model.extended or diagnosed == 1:
        return r.DIAGNOSED if model.extended else 0.0
    if path.run.steered:
        return float(path.run.steered_depth)
    chance = uniform(source)
    return r.DIAGNOSED if chance < diagnosed else (chance - diagnosed) / (1 - diagnosed)


@compiled
def fail_outright(model: Any, path: Any, number: int, depth: float) -> None:
    """A working unit fails from any cause but its own ageing. A chain goes to its worst state."""
    out_of_line()
    touch(path, number)
    _move_to(model, path, number, max(model.units[number].states - 1, _FAILED_STATE), depth)


@inlined
def fail_or_jump(model: Any, path: Any, number: int) -> None:
    """A unit's own change is due: it fails or, if it is a chain, jumps to another state."""
    unit, state = model.units[number], path.units[number]
    new_state = _FAILED_STATE
    if unit.dynamics == r.CHAIN:
        new_state = pick(state, model.numbers, unit.first_jump + state.state * unit.states, unit.states)
        if model.extended and path.run.steered:
            new_state = path.run.steered_state
        if new_state == 0 and unit.age_limit == math.inf:
            end_cycle(state, path.run.now)
    _move_to(model, path, number, new_state, _draw_depth(model, path, state, unit.diagnosed))


@compiled
def _working_target(model: Any, path: Any, shock: Any, state: Any) -> int:
    """One of a shock's targets that work, by their weights or else evenly; `NONE` if none does."""
    out_of_line()
    total, working = 0.0, 0
    for place in range(shock.members):
        if path.units[model.links[shock.first_member + place]].status == r.WORKING:
            total += model.numbers[shock.first_weight + place]
            working += 1
    left = uniform(state) * (total if total else working)
    target = r.NONE
    for place in range(shock.members):
        member = model.links[shock.first_member + place]
        weight = model.numbers[shock.first_weight + place] if total else 1.0
        if left > 0 and weight and path.units[member].status == r.WORKING:
            left -= weight
            target = member
    return target


@inlined
def _target(model: Any, path: Any, shock: Any, state: Any) -> int:
    """The unit that a shock strikes. Most units work, so first try a few draws among all of them."""
    for _ in range(3):
        target: int = model.links[shock.first_member + pick(state, model.numbers, shock.first_share, shock.members)]
        if path.units[target].status == r.WORKING:
            return target
    return _working_target(model, path, shock, state)


@inlined
def _shock(model: Any, path: Any, shock: Any, state: Any) -> None:
    damage = draw(state, model, shock.damage_law)
    target = _target(model, path, shock, state)
    if target == r.NONE:
        return
    struck = path.units[target]
    bring_wear_to_now(model, path, target)
    struck.wear = struck.wear_ahead = struck.wear + damage
    touch(path, target)
    if struck.wear >= model.units[target].failure_level:
        fail_outright(model, path, target, _draw_depth(model, path, struck, model.units[target].diagnosed))


@compiled
def _common_cause(model: Any, path: Any, cause: Any, state: Any) -> None:
    out_of_line()
    depth = _draw_depth(model, path, state, 0.0)
    for place in range(cause.members):
        member = model.links[cause.first_member + place]
        if path.units[member].status == r.WORKING:
            fail_outright(model, path, member, r.DIAGNOSED if model.links[cause.first_diagnosed + place] else depth)


@inlined
def schedule_strike(model: Any, path: Any, number: int) -> None:
    """Draw the next arrival of a shock or a common cause, on numbers that do not depend on whom the last one struck."""
    state = path.strikes[number]
    state.stream = branch(state.key, state.strikes)
    wait = exponential(state) / model.strikes[number].rate
    schedule(model, path, model.plant.units + number, path.run.now + wait)


@inlined
def strike(model: Any, path: Any, number: int) -> None:
    """A shock or a common cause arrives."""
    source, state = model.strikes[number], path.strikes[number]
    state.strikes += 1
    state.measured_strikes += path.run.period != r.WARM_UP
    schedule_strike(model, path, number)
    if source.is_shock:
        _shock(model, path, source, state)
    else:
        _common_cause(model, path, source, state)
