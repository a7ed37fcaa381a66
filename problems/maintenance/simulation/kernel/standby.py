"""A member of a standby group starts to run, or stops."""

from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at, time_at_age
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.growth import bring_wear_to_now
from wearwise.problems.maintenance.simulation.kernel.units import show_performance, touch


@inlined
def set_waiting(model: Any, path: Any, number: int, waiting: bool) -> None:
    """Give a member the pace of one that waits, or of one that runs."""
    state = path.units[number]
    state.waiting = waiting
    state.pace = model.groups[model.units[number].group].dormancy if waiting else 1.0
    state.slowness = 1 / state.pace


@inlined
def list_group(path: Any, number: int) -> None:
    """Note that a group may be short in this instant."""
    group, run = path.groups[number], path.run
    if not group.listed:
        group.listed = 1
        path.short_groups[run.short_groups] = number
        run.short_groups += 1


@extension
def _settle_wear(model: Any, path: Any, number: int) -> None:
    out_of_line()
    bring_wear_to_now(model, path, number)


@inlined
def switch(model: Any, path: Any, number: int, waiting: bool) -> None:
    """Let a member that runs wait from now on, or the reverse. One that stops leaves its group short."""
    unit, state, run = model.units[number], path.units[number], path.run
    touch(path, number)
    if unit.dynamics >= r.GAMMA and state.status == r.WORKING:
        _settle_wear(model, path, number)
    if state.status != r.IN_REPAIR:
        state.age, state.age_time = age_at(model, state, run.now), run.now
    set_waiting(model, path, number, waiting)
    if state.status != r.IN_REPAIR:
        state.changes_at = time_at_age(model, state, state.changes_age)
        show_performance(model, path, number)
    path.groups[unit.group].running += -1 if waiting else 1
    if waiting:
        list_group(path, unit.group)


@inlined
def runs_in_group(model: Any, path: Any, number: int) -> bool:
    """Whether a unit is a running member of a standby group."""
    return bool(model.extended and model.units[number].group != r.NONE and not path.units[number].waiting)


@inlined
def is_short(model: Any, path: Any, group: int) -> bool:
    """Whether fewer members of a group run than should."""
    return bool(path.groups[group].running < model.groups[group].active)
