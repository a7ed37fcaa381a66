"""The chance that the system is down over the horizon, or over a stretch of the long run."""

from contextlib import suppress

import numpy as np

from wearwise.problems.maintenance.exact.markov.views import evened
from wearwise.problems.maintenance.exact.peaks import Curve
from wearwise.problems.maintenance.exact.phases.averages import Averages
from wearwise.problems.maintenance.exact.phases.blocks import Block
from wearwise.problems.maintenance.exact.phases.plans import Plan
from wearwise.problems.maintenance.exact.phases.settings import Setting
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import floats

_SHOWN = 3  # of the longest interval, unless the common period is at most `_LONGEST_SHOWN` of them
_LONGEST_SHOWN = 6
_VISIBLE_LOAD = 0.01  # failures within a fixed time, from which two stages would show


def curve(setting: Setting) -> Curve | None:
    """The curve, or None if there are no calendars to give the long run a shape, or too many tests to follow."""
    plant, plan = setting.plant, _plan_to_draw(setting)
    if plant.policy.horizon is None:
        if not any(task.table.recurrences for task in plan.tasks):
            return None
        try:
            plan = _stretch(plan)
        except InputError:
            return None
    averages = Averages(plan)
    views = [plan.view(name) for name in (None, *plant.subsystems)]
    values, *parts = (view.combination.down(averages.chances(view)) for view in views)
    times = np.maximum.accumulate(averages.samples[0].nodes.times(plan.submodels[0].timeline).ravel())
    subsystems = dict(zip(plant.subsystems, evened(plant, plan.groups, floats(parts)), strict=True))
    return Curve(times, values, plant.policy.horizon is None, subsystems).thinned()


def _plan_to_draw(setting: Setting) -> Plan:
    """That with enough stages for the eye, so far as there is room. A curve is not extrapolated."""
    if setting.stage_error is not None:
        return setting.plans(1)[0]
    for stages in (16, 8, 4) if setting.staged_load > _VISIBLE_LOAD else ():
        with suppress(InputError):
            return setting.plans(stages)[0]
    return setting.plans(2)[0]


def _stretch(plan: Plan) -> Plan:
    """All the groups of a long run in one block, from a time at which the calendars stand as they do at time 0."""
    longest = max(recurrence.interval for task in plan.tasks for recurrence in task.table.recurrences)
    period, *others = (cycle.period for submodel in plan.submodels for cycle in submodel.block.cycles)
    span = period if not others and period <= _LONGEST_SHOWN * longest else _SHOWN * longest
    starts = [plan.submodels[block].first_start(group) for group, block in enumerate(plan.block_of)]
    tasks = [task._replace(start=start) for task, start in zip(plan.tasks, starts, strict=True)]
    return Plan(plan.plant, tasks, [Block(tuple(range(len(tasks))), end=span, settled=True)], plan.stages)
