"""Calling the waiting members of the standby groups that are short."""

from typing import Any

from wearwise.problems.maintenance.rules import CORRECTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.failures import fail_outright
from wearwise.problems.maintenance.simulation.kernel.orders import known_to_be_out, order_job
from wearwise.problems.maintenance.simulation.kernel.standby import is_short, switch
from wearwise.problems.maintenance.simulation.kernel.structure import set_performance, system_is_down
from wearwise.problems.maintenance.simulation.kernel.units import level_in
from wearwise.problems.maintenance.simulation.kernel.variates import uniform


@inlined
def _can_be_called(state: Any) -> bool:
    return bool(state.waiting and state.test == r.NONE and not known_to_be_out(state))


@inlined
def _fails_to_start(model: Any, path: Any, group: int) -> bool:
    run, risk = path.run, model.groups[group].start_failure
    fails = risk > 0 and uniform(path.groups[group]) < risk
    if group == run.steered_group:
        fails = fails or run.failed_starts < run.starts_to_fail
        run.failed_starts += fails
    return bool(fails)


@inlined
def _call(model: Any, path: Any, number: int) -> bool:
    """Call a waiting member. Returns whether it starts; if not, its repair is ordered after those ordered so far."""
    unit, state, run = model.units[number], path.units[number], path.run
    if state.status == r.WORKING:
        if not _fails_to_start(model, path, unit.group):
            switch(model, path, number, False)
            return True
        fail_outright(model, path, number, r.DIAGNOSED)
    order_job(path, number, CORRECTIVE_JOB, unit.repair_residual)
    if state.arrived_at == run.now:
        run.turns += 1
        state.turn = run.turns
    return False


@extension
def take_back_members(model: Any, path: Any) -> None:
    """Let the members that are back in this instant run, in their group's order, as far as it is short."""
    for place in range(path.run.short_groups):
        number = path.short_groups[place]
        group = model.groups[number]
        for link in range(group.first_member, group.first_member + group.members):
            state = path.units[model.links[link]]
            is_back = state.returning and state.status != r.IN_REPAIR and state.test == r.NONE
            if is_back and is_short(model, path, number):
                switch(model, path, model.links[link], False)
            state.returning = 0
    path.run.returning = 0


@inlined
def _show_next_members(model: Any, path: Any, started: bool) -> None:
    """Tell the structure that the members who are next to be called have `started`, or else that they wait."""
    for place in range(path.run.short_groups):
        number = path.short_groups[place]
        group = model.groups[number]
        vacancies = group.active - path.groups[number].running
        for link in range(group.first_member, group.first_member + group.members):
            member = model.links[link]
            state = path.units[member]
            if vacancies and _can_be_called(state):
                vacancies -= 1
                level = level_in(model, model.units[member], 0 if state.status == r.FAILED else state.state)
                set_performance(model, path, member, level if started else 0.0)


@extension
def is_up_if_all_start(model: Any, path: Any) -> bool:
    """Whether the system would be up if none of the members that are next to be called had failed, or did."""
    out_of_line()
    _show_next_members(model, path, True)
    down = system_is_down(model, path)
    _show_next_members(model, path, False)
    return not down


@extension
def call_standby(model: Any, path: Any) -> bool:
    """Fill every group as far as can be. Returns whether any member was called in vain."""
    run, any_failed = path.run, False
    for place in range(run.short_groups):
        number = path.short_groups[place]
        group = model.groups[number]
        path.groups[number].listed = 0
        for link in range(group.first_member, group.first_member + group.members):
            if not is_short(model, path, number):
                break
            if _can_be_called(path.units[model.links[link]]):
                any_failed |= not _call(model, path, model.links[link])
    run.short_groups = 0
    return any_failed
