"""Planning a branch's next stretch: its own level, the level of each outcome, and how many branches are owed.

No level may depend on a failure time that the kernel has drawn ahead. Any other choice leaves the estimates unbiased.
"""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.ageing import time_at_age
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.queue import first_time
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.compiled.exposure import can_change, exposure
from wearwise.problems.maintenance.simulation.rare.compiled.risks import (
    set_gain,
    set_risks,
    view_conditions,
    worth_of_conditions,
)

_MOST_BRANCHES = 8.0  # to expect in one stretch from any path but the trunk
_NO_PRESENT_VALUE = 50.0  # the discount rate times the time from which nothing is taken to have any
_LENIENCE = 4.0  # a branch may be worth so much less than its level says before that is lowered


@inlined
def _level_of(worth: float) -> int:
    """The nearest whole logarithm to the base 2."""
    return min(int(math.log2(max(worth, 1.0)) + 0.5), g.MOST_LEVELS) if worth < math.inf else g.MOST_LEVELS


@inlined
def outcomes_of(model: Any, guide: Any, path: Any, source: int) -> tuple[int, int]:
    """The first of the outcomes that a source has in its present state, and the end of them."""
    link = guide.sources[source].first_range + (path.units[source].state if source < model.plant.units else 0)
    return guide.links[link], guide.links[link + 1]


@inlined
def _next_known_time(model: Any, guide: Any, path: Any, now: float) -> float:
    """The first time at which anything is set to happen, but for failures and jumps, which nobody knows beforehand."""
    time, discount_rate = path.period_ends[r.SECOND_HALF], model.plant.discount_rate
    if discount_rate and discount_rate * now < _NO_PRESENT_VALUE:
        time = min(time, now + 1 / discount_rate)
    for source in range(model.plant.first_queue, model.plant.sources):
        time = min(time, path.times[source])
    for number in range(model.plant.units):
        state = path.units[number]
        due = min(time_at_age(model, state, model.units[number].age_limit), state.service_at, state.test_ends)
        due = state.back_at if state.status == r.IN_REPAIR else due
        if due > now:
            time = min(time, due)
        if guide.units[number].nominal_rate and state.status == r.WORKING:  # by then, its hazard may be another
            time = min(time, now + 2 * guide.units[number].own_span * state.slowness)
    return float(time if time < math.inf else now + guide.aim.longest_stretch)


@inlined
def _least_worth(guide: Any, work: Any, branch: Any) -> float:
    """What the outcomes that still impair a unit are worth at least."""
    worth, place = 0.0, branch.place
    if place.long_job != r.NONE and work.units[place.long_job].out_for <= 0:
        place.long_job = r.NONE
    for number in range(guide.aim.units):
        if work.units[number].condition == 0 and work.units[number].out_for <= 0:
            branch.least_worths[number] = 0.0
        worth = max(worth, branch.least_worths[number])
    return worth


@inlined
def _is_like_previous(guide: Any, path: Any, source: int) -> bool:
    if not guide.sources[source].like_previous:
        return False
    state, previous = path.units[source], path.units[source - 1]
    both_work = state.status == previous.status == r.WORKING and state.test == previous.test == r.NONE
    return bool(both_work and state.state == previous.state and state.waiting == previous.waiting)


@inlined
def _present_value(model: Any, guide: Any, work: Any, outcome: int) -> float:
    downtime_cost = work.gains[outcome].downtime * (model.plant.downtime_cost + model.plant.shortfall_cost)
    return float(work.totals.discount * (guide.outcomes[outcome].cost + downtime_cost))


@inlined
def _hidden_failures(guide: Any, work: Any, outcome: int) -> float:
    return 0.0 if guide.outcomes[outcome].depth == r.DIAGNOSED else float(work.gains[outcome].failures)


@inlined
def _worth(model: Any, guide: Any, work: Any, outcome: int) -> float:
    aim, gain = guide.aim, work.gains[outcome]
    worth = gain.downtime * aim.per_downtime + gain.failures * aim.per_failure
    worth += _hidden_failures(guide, work, outcome) * aim.per_hidden_failure
    worth += guide.outcomes[outcome].cost * aim.per_cost
    return float(worth + _present_value(model, guide, work, outcome) * aim.per_present_value)


@compiled
def _set_gains(model: Any, guide: Any, work: Any, path: Any, start: float, end: float) -> Any:
    """Work out how often each outcome is expected by a known time, and what it adds.

    Returns the worth of them all, and their number.
    """
    out_of_line()
    total, count, previous_first = 0.0, 0.0, 0
    for source in range(guide.aim.sources):
        if not can_change(model, path, source):
            continue
        amount = exposure(model, guide, path, source, start, end)
        first, last = outcomes_of(model, guide, path, source)
        is_like = _is_like_previous(guide, path, source)
        for outcome in range(first, last):
            gain = work.gains[outcome]
            if is_like:
                previous = work.gains[previous_first + outcome - first]
                gain.downtime, gain.failures = previous.downtime, previous.failures
            else:
                set_gain(model, guide, work, path, source, outcome)
            gain.expected = amount * guide.outcomes[outcome].chance
            total += gain.expected * _worth(model, guide, work, outcome)
        count += amount
        previous_first = first
    return total, count


@inlined
def _note_flow(model: Any, guide: Any, work: Any, outcome: int, count: float) -> None:
    gain, flows = work.gains[outcome], work.flows
    gain.count += count
    flows.downtime += count * gain.downtime
    flows.failures += count * gain.failures
    flows.hidden_failures += count * _hidden_failures(guide, work, outcome)
    flows.cost += count * guide.outcomes[outcome].cost
    flows.present_value += count * _present_value(model, guide, work, outcome)


@compiled
def _set_levels(model: Any, guide: Any, work: Any, path: Any, branch: Any, total_worth: float, count: float) -> None:
    """Give each outcome its level, and each source the branches that it owes by the end of the stretch."""
    out_of_line()
    place = branch.place
    own_worth = 2.0**place.level
    most_worth = own_worth * (_MOST_BRANCHES if place.level else guide.aim.most_branches)
    most_worth *= max(count, 1.0)  # the stretch ends with the first of them
    # The guide knows a job by its usual length. So during a far longer one, every source is tried alike.
    in_long_job = place.long_job != r.NONE and own_worth <= branch.least_worths[place.long_job]
    even_share = own_worth * in_long_job / guide.aim.sources
    restraint = min(1.0, most_worth / total_worth) if total_worth > 0 else 1.0
    for source in range(guide.aim.sources):
        forcing = branch.sources[source]
        forcing.boost = forcing.owed = 0.0
        if not can_change(model, path, source):
            continue
        amount = exposure(model, guide, path, source, place.now, place.end)
        first, last = outcomes_of(model, guide, path, source)
        for outcome in range(first, last):
            chance, expected = guide.outcomes[outcome].chance, work.gains[outcome].expected
            least = max(min(guide.outcomes[outcome].least_worth, most_worth / expected), even_share * chance / expected)
            worth = (
                max(own_worth + restraint * _worth(model, guide, work, outcome), least) if expected > 0 else own_worth
            )
            branch.levels[outcome] = _level_of(worth)
            forcing.boost += chance * (2.0 ** (branch.levels[outcome] - place.level) - 1)
            _note_flow(model, guide, work, outcome, amount * chance / own_worth)
        forcing.owed = forcing.boost * amount


@compiled
def plan_stretch(model: Any, guide: Any, work: Any, path: Any, branch: Any) -> bool:
    """Plan the way to the next instant. Returns False if the branch ends, because what it was made for has passed."""
    out_of_line()
    place = branch.place
    may_fall = place.level > 0 and place.now == path.run.now
    impaired = view_conditions(model, guide, work, path, place.now)
    least_worth = _least_worth(guide, work, branch)
    if may_fall and not impaired:
        place.level = 0
    if place.level < place.birth:
        return False
    work.totals.discount = math.exp(-model.plant.discount_rate * place.now) if model.plant.annuity else 0.0
    known_time = _next_known_time(model, guide, path, place.now)
    set_risks(model, guide, work, path, place.now, known_time - place.now)
    if may_fall and place.level > _level_of(least_worth):
        worth = 1 + _LENIENCE * worth_of_conditions(model, guide, work, path, place.now)
        place.level = min(place.level, _level_of(max(worth, least_worth)))
    if place.level < place.birth:
        return False
    place.end = min(known_time, first_time(path))
    place.time_weight = 0.5**place.level
    total_worth, count = _set_gains(model, guide, work, path, place.now, known_time)
    _set_levels(model, guide, work, path, branch, total_worth, count)
    place.phase, place.next_source = g.FAILURES_TO_FORCE, 0
    return True
