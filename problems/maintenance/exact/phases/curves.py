"""The chance that the system is down over the horizon, or over a stretch of the long run."""

import numpy as np

from wearwise.problems.maintenance.exact.markov.views import evened
from wearwise.problems.maintenance.exact.peaks import Curve
from wearwise.problems.maintenance.exact.phases.averages import Averages
from wearwise.problems.maintenance.exact.phases.blocks import Block
from wearwise.problems.maintenance.exact.phases.courses import Scheduler
from wearwise.problems.maintenance.exact.phases.plans import Plan
from wearwise.problems.maintenance.exact.phases.settings import Setting
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import floats

_SHOWN = 3  # of the longest interval, unless the common period is at most `_LONGEST_SHOWN` of them
_LONGEST_SHOWN = 6


def curve(setting: Setting) -> Curve | None:
    """The curve, or None if there are no calendars to give the long run a shape, or too many tests to follow."""
    try:
        plan = _finest_plan(setting)
        if plan.blocks[0].start != "new":
            if not any(table.beats for table in plan.tables):
                return None
            plan = plan.continued(_stretch(plan))
    except InputError:
        return None
    plant, averages = plan.plant, Averages(plan)
    views = [plan.view(name) for name in (None, *plant.subsystems)]
    values, *parts = (view.combination.down(averages.chances(view)) for view in views)
    times = np.maximum.accumulate(averages.samples[0].nodes.times(plan.blocks[0].course).ravel())
    subsystems = dict(zip(plant.subsystems, evened(plant, plan.groups, floats(parts)), strict=True))
    return Curve(times, values, plant.policy.horizon is None, subsystems).thinned()


def _finest_plan(setting: Setting) -> Plan:
    return setting.plans(2 if setting.plans(1)[0].staged else 1)[0]


def _stretch(plan: Plan) -> Block:
    """All the groups of a long run, from a time at which the calendars stand as they do at time 0."""
    scheduler = Scheduler(beat for table in plan.tables for beat in table.beats)
    longest = max(beat.interval for beat in scheduler.beats)
    timed = [block for block in plan.blocks if block.start != "steady"]
    repeats = len(timed) == 1 and timed[0].start == "periodic" and timed[0].span <= _LONGEST_SHOWN * longest
    span = timed[0].span if repeats else _SHOWN * longest
    return Block(list(range(len(plan.groups))), scheduler, scheduler.in_long_run(0.0, span), span, "new")
