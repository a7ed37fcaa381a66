"""The error of a peak where Erlang stages stand for a fixed time.

The true curve has a corner one fixed time after each jump in the chance that a unit works. Stages round it off, and
so many of them would be needed that doubling a few does not show the error. These are cautious estimates of it.
"""

from collections.abc import Iterator

from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.phases.averages import Averages
from wearwise.problems.maintenance.exact.phases.settings import Setting, longest_fixed_time
from wearwise.problems.maintenance.exact.phases.submodels import Task
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import expectation

_SETTLING = 5  # fixed times, after which the stages have come within 1 % of their limit


def corner_error(setting: Setting, averages: Averages, peak: float) -> float:
    """The relative error of the peak that the extrapolation over the stages misses."""
    tasks = setting.staged_tasks
    if not tasks or not peak:
        return 0.0
    error = _after_rounds(setting.plant, tasks, peak)
    if setting.plant.policy.horizon is not None:
        error += _after_start([task.group for task in tasks], averages, peak)
    return min(error, 1 / peak - 1)


def _after_start(groups: list[Group], averages: Averages, peak: float) -> float:
    """The error of a peak that may come as the first repairs end.

    Units fail faster while all are new than they do later, so the chance that one is down overshoots. With the load
    of its failures, hidden or not, in one fixed time, it does so by about half the square of that.
    """
    loads = [_failure_rate(group) * longest_fixed_time(group) for group in groups]
    early = averages.highest_up_to(_SETTLING * max(map(longest_fixed_time, groups)))
    if early * (1.05 + sum(loads)) < peak:
        return 0.0
    return min(sum(loads), sum(load**2 for load in loads) / peak)


def _failure_rate(group: Group) -> float:
    return sum(lump.size * lump.law.failing for lump in group.dynamics.lumps)


def _after_rounds(plant: Plant, tasks: list[Task], peak: float) -> float:
    """The error where rounds follow each other within a few fixed times, so that the peak is never far from one."""
    rounds = {(each.interval, each.first % each.interval) for task in tasks for each in task.table.recurrences}
    frequency = sum(1 / interval for interval, _ in rounds)
    if _SETTLING * max(longest_fixed_time(task.group) for task in tasks) * frequency < 1:
        return 0.0
    ripples = [ripple for task in tasks for ripple in _ripples(plant, task)]
    relative = sum(error / down for error, down in ripples if error)
    return min(relative, sum(error for error, _ in ripples) / peak)


def _ripples(plant: Plant, task: Task) -> Iterator[tuple[float, float]]:
    """For each unit, the error of its chance to be down, and about that chance.

    It is in repair if it had a known failure in the last fixed time, which goes by how long it worked in that time.
    The saw-tooth of its hidden failures, and the time for which a round takes it out, make that span vary.
    """
    group, length = task.group, longest_fixed_time(task.group)
    interval = max((each.interval for each in task.table.recurrences), default=0.0)
    for lump, (unit, *_) in zip(group.dynamics.lumps, group.members, strict=True):
        known_rate = lump.law.failing * (1 if unit.standby else unit.diagnosed)
        hidden = min(1.0, lump.law.failing * (1 - unit.diagnosed) * interval)
        outages = [unit.preventive.duration, *(each.duration for each in plant.calendars_of(unit))]
        outage = max(map(expectation, outages))
        variation = hidden * min(interval, length) / 8 + min(outage, length) / 2
        yield from [(known_rate * variation, known_rate * length + hidden / 2)] * lump.size
