"""Making branches: one in which a source's event comes now, or in which calls from standby fail.

Of the paths that come to a level, the share 2^−k has a birth that is at least k below it. Each new branch is given a
birth that keeps this so, and that is why a path may count for 2^−level (Villén-Altamirano and Villén-Altamirano 1991).
"""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import policy
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.queue import first_source, schedule
from wearwise.problems.maintenance.simulation.kernel.variates import branch as new_key
from wearwise.problems.maintenance.simulation.kernel.variates import next_bits, uniform
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.compiled.exposure import can_change, time_of_exposure
from wearwise.problems.maintenance.simulation.rare.compiled.planning import outcomes_of


@compiled
def seed_branch(guide: Any, branch: Any, key: Any) -> None:
    """Give a branch its own random numbers, and each source a credit from which its branches are evenly spaced."""
    out_of_line()
    branch.place.stream = key
    for source in range(guide.aim.sources):
        forcing = branch.sources[source]
        forcing.stream = new_key(key, source)
        forcing.credit = uniform(forcing)


@compiled
def part_ways(model: Any, guide: Any, path: Any, branch: Any, key: Any) -> None:
    """Give a copy of a path other numbers for all that has not been drawn yet."""
    out_of_line()
    seed_branch(guide, branch, key)
    branch.place.time_weight = 0.0  # the time up to its first instant is its parent's
    for number in range(model.plant.units):
        unit = path.units[number]
        unit.key, unit.stream, unit.reading_stream = unit.key ^ key, unit.stream ^ key, unit.reading_stream ^ key
    for number in range(model.plant.first_queue - model.plant.units):
        path.strikes[number].key ^= key
    for number in range(model.plant.groups):
        path.groups[number].stream ^= key
    for number in range(model.plant.queues):
        path.queues[number].key ^= key


@inlined
def draw_birth(source: Any, low: int, high: int) -> int:
    """A level above `low` and up to `high`, each twice as likely as that below it."""
    share = 0.5 ** (high - low)
    return max(high + math.ceil(math.log2(share + uniform(source) * (1 - share))), low + 1)


@inlined
def _steer(guide: Any, path: Any, branch: Any, source: int, number: int) -> None:
    """Have the next instant bring an outcome of a source, and go to its level."""
    run, outcome, struck = path.run, guide.outcomes[number], guide.sources[source]
    run.steered, run.steered_state, run.steered_depth = 1, outcome.state, outcome.depth
    branch.place.level = branch.levels[number]
    least_worth = outcome.least_worth if branch.place.long_job == r.NONE else 2.0**branch.place.level
    for link in range(struck.first_struck, struck.first_struck + struck.struck):
        unit = guide.links[link]
        branch.least_worths[unit] = max(branch.least_worths[unit], least_worth)


@inlined
def _draw_outcome(model: Any, guide: Any, path: Any, branch: Any, source: int, forced: bool) -> int:
    """One of a source's outcomes, by its chance or, if it is `forced`, by the branches that it is owed."""
    first, last = outcomes_of(model, guide, path, source)
    forcing = branch.sources[source]
    left = uniform(forcing) * forcing.boost if forced else uniform(branch.place)
    chosen = first
    for outcome in range(first, last):
        factor = 2.0 ** (branch.levels[outcome] - branch.place.level) - 1 if forced else 1.0
        if left > 0 and factor > 0:
            chosen = outcome
            left -= factor * guide.outcomes[outcome].chance
    return chosen


@inlined
def next_owing_source(guide: Any, branch: Any) -> int:
    """The next source that owes a branch in this stretch, or `NONE`. Those that do not have their credit reduced."""
    place = branch.place
    while place.next_source < guide.aim.sources:
        forcing = branch.sources[place.next_source]
        if forcing.credit < forcing.owed:
            return int(place.next_source)
        forcing.credit -= forcing.owed
        place.next_source += 1
    return r.NONE


@compiled
def force_event(model: Any, guide: Any, parent: Any, path: Any, branch: Any, source: int) -> None:
    """Turn a copy of a path and its branch into one in which a source's event comes within the stretch."""
    out_of_line()
    forcing, place = parent.sources[source], branch.place
    time = time_of_exposure(model, guide, path, source, place.now, place.end, forcing.credit / forcing.boost)
    forcing.credit += 1
    outcome = _draw_outcome(model, guide, path, parent, source, True)
    part_ways(model, guide, path, branch, next_bits(forcing))
    place.birth = draw_birth(place, place.level, branch.levels[outcome])
    place.end = time
    if source < model.plant.units:
        path.units[source].changes_at = time
    schedule(model, path, source, time)
    _steer(guide, path, branch, source, outcome)
    _choose_group(model, guide, path, branch, source)


@inlined
def _choose_group(model: Any, guide: Any, path: Any, branch: Any, source: int) -> None:
    """Choose the standby group, if any, whose failures to start are forced in the instant of a source's event."""
    plant, group = model.plant, r.NONE
    if source < plant.units:
        group = r.NONE if path.units[source].waiting else model.units[source].group
    elif plant.groups and (source < plant.first_queue or guide.aim.calendars_stop_units):
        group = int(uniform(branch.place) * plant.groups)
    if group != r.NONE and not 0 < guide.lifts[group] <= (g.MOST_LEVELS - branch.place.level) // g.MOST_FAILED_STARTS:
        group = r.NONE
    path.run.steered_group, path.run.starts_to_fail, path.run.failed_starts = group, 0, 0
    branch.place.phase, branch.place.next_starts = g.STARTS_TO_FORCE, 1


@compiled
def follow_own_event(model: Any, guide: Any, path: Any, branch: Any) -> None:
    """Prepare for the instant that comes by itself. If it is a failure or a jump, draw its outcome."""
    out_of_line()
    source, end = first_source(path), branch.place.end
    by_hazard = source < guide.aim.sources and can_change(model, path, source) and path.times[source] == end
    if by_hazard and (source >= model.plant.units or policy.is_due(path.units[source].changes_at, end)):
        _steer(guide, path, branch, source, _draw_outcome(model, guide, path, branch, source, False))
    _choose_group(model, guide, path, branch, source)


@inlined
def next_failed_starts(model: Any, guide: Any, path: Any, branch: Any) -> int:
    """The next number of failed starts for which a branch is made in this instant, or 0."""
    place, number = branch.place, path.run.steered_group
    if number == r.NONE:
        return 0
    group, factor = model.groups[number], 2.0 ** guide.lifts[number]
    while place.next_starts <= min(group.members - group.active, g.MOST_FAILED_STARTS):
        count: int = place.next_starts
        place.next_starts += 1
        if uniform(place) < (group.start_failure * factor) ** count * (1 - 1 / factor):
            return count
    return 0


@inlined
def lift_for_starts(model: Any, guide: Any, path: Any) -> int:
    """The levels that the failed starts of the instant just past have added."""
    number = path.run.steered_group
    if number == r.NONE:
        return 0
    reserves = model.groups[number].members - model.groups[number].active
    return int(guide.lifts[number] * min(path.run.failed_starts, reserves, g.MOST_FAILED_STARTS))


@compiled
def force_starts(model: Any, guide: Any, parent: Any, path: Any, branch: Any, count: int) -> None:
    """Turn a copy into one whose first calls fail. If it makes fewer, it stays below its birth and is dropped."""
    out_of_line()
    place, lift = branch.place, guide.lifts[path.run.steered_group]
    part_ways(model, guide, path, branch, next_bits(parent.place))
    place.birth = draw_birth(place, place.level + (count - 1) * lift, place.level + count * lift)
    place.phase, path.run.starts_to_fail = g.READY, count
