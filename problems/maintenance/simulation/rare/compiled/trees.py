"""Simulating trees of paths. The trunk is an ordinary path, and each branch ends before its parent goes on."""

import math
from pathlib import Path
from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import call_native, inlined, keep_loops_rolled
from wearwise.problems.maintenance.simulation.kernel.packing import opener
from wearwise.problems.maintenance.simulation.kernel.paths import EDITION as KERNEL_EDITION
from wearwise.problems.maintenance.simulation.kernel.queue import first_time
from wearwise.problems.maintenance.simulation.kernel.variates import branch as new_key
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.compiled import forcing, lengthening, starting
from wearwise.problems.maintenance.simulation.rare.compiled.booking import book_accounts, book_outages, book_tallies
from wearwise.problems.maintenance.simulation.rare.compiled.planning import plan_stretch
from wearwise.runtime.compiled import fingerprint, jit

_EDITION = KERNEL_EDITION ^ fingerprint(accounts, metrics, g, *sorted(Path(__file__).parent.glob("*.py")))
_open_model = opener("model", r.MODEL)
_open_path = opener("path", r.PATH)
_open_guide = opener("guide", g.GUIDE)
_open_branch = opener("branch", g.BRANCH)
_open_workspace = opener("workspace", g.WORKSPACE)


@inlined
def _copy_down(stack: Any, depth: int) -> None:
    for place in range(stack.shape[1]):
        stack[depth + 1, place] = stack[depth, place]


@inlined
def _copy_path(paths: Any, branches: Any, depth: int) -> None:
    _copy_down(paths, depth)
    _copy_down(branches, depth)
    _open_path(paths[depth + 1], None).run.slot = depth + 1


@inlined
def _branch_with_other_draw(model: Any, guide: Any, paths: Any, branches: Any, depth: int) -> bool:
    """Make the next branch that the path at this depth owes for a duration or a starting state, if it owes one."""
    path, parent = _open_path(paths[depth], None), _open_branch(branches[depth], None)
    copy, branch = _open_path(paths[depth + 1], None), _open_branch(branches[depth + 1], None)
    is_start = parent.place.phase == g.STATES_TO_START_IN
    if is_start:
        drawn = starting.next_starting_state(model, guide, path, parent)
    else:
        drawn = lengthening.next_long_band(model, guide, path, parent)
    if drawn == r.NONE:
        return False
    _copy_path(paths, branches, depth)
    if is_start:
        starting.start_in(model, guide, parent, copy, branch, drawn)
    else:
        lengthening.lengthen(model, guide, parent, copy, branch, drawn)
    return True


@inlined
def _branch_off(model: Any, guide: Any, paths: Any, branches: Any, depth: int) -> bool:
    """Make the next branch that the path at this depth owes before its next instant. Returns whether it owed one."""
    path, parent = _open_path(paths[depth], None), _open_branch(branches[depth], None)
    copy, branch = _open_path(paths[depth + 1], None), _open_branch(branches[depth + 1], None)
    place, source, starts = parent.place, r.NONE, 0
    if place.phase == g.FAILURES_TO_FORCE:
        source = forcing.next_owing_source(guide, parent)
        if source == r.NONE and place.end < min(first_time(path), path.period_ends[r.SECOND_HALF]):
            place.phase, place.now = g.PLANNING, place.end  # the stretch has ended with no instant
        elif source == r.NONE:
            forcing.follow_own_event(model, guide, path, parent)
    if place.phase == g.STARTS_TO_FORCE:
        starts = forcing.next_failed_starts(model, guide, path, parent)
        place.phase = g.STARTS_TO_FORCE if starts else g.READY
    if source == r.NONE and not starts:
        return False
    _copy_path(paths, branches, depth)
    if starts:
        forcing.force_starts(model, guide, parent, copy, branch, starts)
    else:
        forcing.force_event(model, guide, parent, copy, branch, source)
    return True


@inlined
def _prepare(model: Any, guide: Any, work: Any, paths: Any, branches: Any, depth: int) -> tuple[int, bool]:
    """Take the path at this depth through one phase. Returns the change of depth, and whether the kernel is to run."""
    path, branch = _open_path(paths[depth], None), _open_branch(branches[depth], None)
    phase = branch.place.phase
    if phase <= g.JOBS_TO_LENGTHEN:
        branched = _branch_with_other_draw(model, guide, paths, branches, depth)
        return (1 if branched else 0), branched
    if phase == g.PLANNING:
        work.totals.work += guide.aim.step_work
        work.totals.steps += depth == 0
        return (0 if plan_stretch(model, guide, work, path, branch) else -1), False
    if phase != g.READY:
        return (1 if _branch_off(model, guide, paths, branches, depth) else 0), False
    if path.run.keeps_accounts:
        book_outages(model, work, path, branch)
    return 0, True


@inlined
def _end_step(model: Any, guide: Any, work: Any, path: Any, branch: Any, closed: Any) -> bool:
    """Book the step that a path has just made. Returns whether it goes on."""
    place, run = branch.place, path.run
    place.level += forcing.lift_for_starts(model, guide, path)
    run.steered = 0
    if place.level < place.birth:
        return False
    weight = 0.5**place.level
    paid = book_tallies(model, work, path, branch, weight)
    if run.keeps_accounts and run.under_way:
        book_accounts(model, work, path, path.accounts, place.time_weight, weight, paid)
    elif run.keeps_accounts:
        book_accounts(model, work, path, closed[0], place.time_weight, weight, paid)
    place.phase, place.now = g.JOBS_TO_LENGTHEN, run.now
    place.next_draw = place.next_band = 0
    return bool(run.under_way)


@inlined
def _begin_trunk(model: Any, guide: Any, path: Any, branch: Any, number: int) -> None:
    place = branch.place
    forcing.seed_branch(guide, branch, ~new_key(path.run.seed, number))
    lengthening.forget_draws(model, path)
    place.level = place.birth = 0
    place.long_job = r.NONE
    place.phase, place.now, place.present_value = g.STATES_TO_START_IN, 0.0, 0.0
    place.next_draw = place.next_band = 0
    for entry in range(r.OVER * metrics.TALLIES):
        branch.ledger[entry] = 0.0


@inlined
def _copy_out(weighted: Any, row: Any) -> None:
    for place in range(len(row)):
        row[place], weighted[place] = weighted[place], 0.0


@jit(_nrt=False, error_model="numpy")
def run_trees(
    kernel: int,
    memories: Any,
    paths: Any,
    branches: Any,
    first: int,
    plain: Any,
    weighted: Any,
    limits: Any,
    edition: int = _EDITION,
) -> int:
    """Simulate the trees from the number `first` on. Returns how many are whole.

    kernel: the address of `run_paths` for an extended model.
    memories: those of the model, the guide and the workspace.
    paths, branches: a row of memory for each depth. The first path is one that has not begun.
    plain: a row for each trunk's own tallies, and for each one's accounts if they are kept.
    weighted: likewise for each tree's ledger, followed by its present value and its end, and for its accounts.
    limits: the work after which no further tree is begun, and that after which one is given up.
    """
    keep_loops_rolled()
    model, guide = _open_model(memories[0], True), _open_guide(memories[1], None)
    work = _open_workspace(memories[2], None)
    for row in range(len(plain[0])):
        tallies, closed = plain[0][row : row + 1], plain[1][row : row + 1]
        work_limit, depth = work.totals.work + limits[1], 0
        call_native(kernel, (memories[0], True, paths[0], first + row, tallies, closed, -math.inf, 0))
        _begin_trunk(model, guide, _open_path(paths[0], None), _open_branch(branches[0], None), first + row)
        while depth >= 0:
            path, branch = _open_path(paths[depth], None), _open_branch(branches[depth], None)
            if path.run.fault or work.totals.work > work_limit:
                _open_path(paths[0], None).run.fault = path.run.fault or r.ENDLESS
                return row
            until = branch.place.end if branch.place.phase == g.READY else -math.inf
            change, runs = _prepare(model, guide, work, paths, branches, depth)
            depth += change
            if runs:  # to the next instant or, for a branch with another draw, only to plan its unit
                call_native(kernel, (memories[0], True, paths[depth], 0, tallies, closed, until, 0))
            if runs and not change:
                depth -= not (path.run.fault or _end_step(model, guide, work, path, branch, closed))
        _copy_out(work.ledger, weighted[0][row, :-2])
        weighted[0][row, -2], work.totals.present_value = work.totals.present_value, 0.0
        weighted[0][row, -1] = _open_path(paths[0], None).run.now
        if len(closed):
            _copy_out(work.accounts, weighted[1][row])
        if row and work.totals.work > limits[0]:
            return row + 1
    return len(plain[0])
