"""Calling the waiting members of the standby groups that are short."""

from typing import Any

from wearwise.problems.maintenance.rules import CORRECTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.failures import fail_outright
from wearwise.problems.maintenance.simulation.kernel.orders import known_to_be_out, order_job
from wearwise.problems.maintenance.simulation.kernel.standby import is_short, switch
from wearwise.problems.maintenance.simulation.kernel.variates import uniform


@inlined
def _call(model: Any, path: Any, number: int) -> bool:
    """Call a waiting member. Returns whether it starts; if not, its repair is ordered after those ordered so far."""
    unit, state, run = model.units[number], path.units[number], path.run
    if state.status == r.WORKING:
        if uniform(path.groups[unit.group]) >= model.groups[unit.group].start_failure:
            switch(model, path, number, False)
            return True
        fail_outright(model, path, number)
    order_job(path, number, CORRECTIVE_JOB, unit.repair_residual)
    if state.arrived_at == run.now:
        run.turns += 1
        state.turn = run.turns
    return False


@extension
def call_standby(model: Any, path: Any) -> bool:
    """Fill every group as far as can be. Returns whether one stays short although a member was called."""
    out_of_line()
    run, let_down = path.run, False
    for place in range(run.short_groups):
        number = path.short_groups[place]
        group, any_failed = model.groups[number], False
        path.groups[number].listed = 0
        for link in range(group.first_member, group.first_member + group.members):
            if not is_short(model, path, number):
                break
            state = path.units[model.links[link]]
            if state.waiting and not known_to_be_out(state):
                any_failed |= not _call(model, path, model.links[link])
        let_down |= any_failed and is_short(model, path, number)
    run.short_groups = 0
    return let_down
