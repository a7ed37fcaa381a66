"""The guide's view of a path: the risk that the system is down at each time ahead, and what an outcome would add."""

from typing import Any

from wearwise.problems.maintenance.rules import CORRECTIVE_JOB
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.units import level_in
from wearwise.problems.maintenance.simulation.rare.compiled.exposure import hazard_up_to


@inlined
def _failed_condition(guide: Any, number: int, depth: float) -> int:
    unit = guide.units[number]
    if depth == r.DIAGNOSED:
        return int(unit.known)
    band = 0
    while guide.numbers[unit.first_band + band] < depth:
        band += 1
    return int(unit.known + 1 + band)


@inlined
def _wait(guide: Any, work: Any, queue: int) -> float:
    """About how long a job must wait for one of the guide's queues, if there is one, as things stand."""
    is_full = queue != r.NONE and work.taken[queue] >= guide.queues[queue].size
    return float(guide.queues[queue].wait) if is_full else 0.0


@inlined
def _time_out(model: Any, guide: Any, work: Any, path: Any, number: int, now: float) -> float:
    """For how long a unit is known to stay out of service."""
    unit, state = guide.units[number], path.units[number]
    if state.status == r.IN_REPAIR:
        return float(state.back_at - now)
    if state.status == r.FAILED and state.queue != r.NONE:
        return _wait(guide, work, unit.pool if state.queue == model.units[number].pool else unit.crew)
    return 0.0 if state.test == r.NONE else float(state.test_ends - now)


@inlined
def _scale(model: Any, guide: Any, path: Any, number: int, now: float, stretch: float) -> float:
    """How many times its nominal rate a unit that ages will fail at. One that waits is thought of as called."""
    unit, state = guide.units[number], path.units[number]
    if not unit.nominal_rate or state.status != r.WORKING:
        return 0.0
    age = age_at(model, state, now)
    ahead = min(state.pace * max(stretch, unit.own_span), max(model.units[number].age_limit - age, 0.0))
    span = max(ahead, unit.outage)
    rise = hazard_up_to(model, path, number, age + span) - hazard_up_to(model, path, number, age)
    return float(max(rise, 0.0) / span / unit.nominal_rate)


@compiled
def view_conditions(model: Any, guide: Any, work: Any, path: Any, now: float) -> bool:
    """Note each unit's condition, and what is taken of each queue. Returns whether anything is worse than new."""
    out_of_line()
    impaired = False
    for number in range(guide.aim.queues):
        work.taken[number] = path.queues[guide.queues[number].source].on_order
        impaired |= work.taken[number] > 0
    for number in range(guide.aim.units):
        if guide.units[number].holds_crew and path.units[number].status == r.IN_REPAIR:
            work.taken[guide.units[number].crew] += 1
    for number in range(guide.aim.units):
        unit, state, view = guide.units[number], path.units[number], work.units[number]
        view.condition = 0 if state.status == r.IN_REPAIR else state.state
        if state.status == r.FAILED:
            view.condition = (
                unit.known if state.job == CORRECTIVE_JOB else _failed_condition(guide, number, state.depth)
            )
        view.out_for = _time_out(model, guide, work, path, number, now)
        view.start_failure = model.groups[model.units[number].group].start_failure if state.waiting else 0.0
        impaired |= view.condition > 0 or view.out_for > 0
    return impaired


@inlined
def _risk_of_waiting(guide: Any, work: Any, queue: int, time: int) -> float:
    """The time within which a failure would still be waiting for a queue, by the chance that it has to."""
    if queue == r.NONE:
        return 0.0
    slow = guide.queues[queue]
    shortage = guide.numbers[slow.first_shortage + min(work.taken[queue], slow.size) * guide.aim.times + time]
    return float(shortage * min(guide.times[time].ahead, slow.wait))


@inlined
def _still_out(guide: Any, out_for: float, time: int) -> float:
    """Whether an outage lasts until one of the guide's times. The first time beyond it stands for its last part."""
    ahead = guide.times[time].ahead
    if ahead < out_for:
        return 1.0
    return float(out_for / ahead) ** 2 if time and guide.times[time - 1].ahead < out_for else 0.0


@compiled
def _set_inputs(guide: Any, work: Any, risks: Any, number: int) -> None:
    """Work out a unit's risks from the view of it."""
    out_of_line()
    unit, view, times = guide.units[number], work.units[number], guide.aim.times
    rate = view.scale * unit.nominal_rate if unit.nominal_rate else unit.rate
    for time in range(times):
        waits = _risk_of_waiting(guide, work, unit.crew, time) + _risk_of_waiting(guide, work, unit.pool, time)
        planned = guide.numbers[unit.first_risk - times + time]
        any_level = planned + view.start_failure + rate * waits + _still_out(guide, view.out_for, time)
        for level in range(unit.inputs):
            when_new = unit.first_risk + level * times + time
            risk = guide.numbers[when_new + view.condition * unit.inputs * times]
            if unit.nominal_rate:
                risk = (risk if view.condition else 0.0) + view.scale * guide.numbers[when_new]
            risks[(unit.first_input + level) * times + time] = min(risk + any_level, 1.0)


@inlined
def _add_member(guide: Any, losses: Any, risks: Any, margin: int, first: int, time: int) -> int:
    """Add one member's loss to the chances of the losses so far. Returns the step at which the next member begins."""
    times, last = guide.aim.times, first
    while not guide.steps[last].is_last:
        last += 1
    for loss in range(margin - 1, -1, -1):
        chance, further = losses[loss], 0.0
        if chance == 0:
            continue
        losses[loss] = 0.0
        for place in range(last, first - 1, -1):
            step = guide.steps[place]
            risk = max(risks[step.risk * times + time], further)
            losses[min(loss + step.loss, margin)] += chance * (risk - further)
            further = risk
        losses[loss] += chance * (1 - further)
    return last + 1


@compiled
def _set_gate(guide: Any, work: Any, risks: Any, number: int) -> None:
    out_of_line()
    gate, losses = guide.gates[number], work.losses
    for time in range(guide.aim.times):
        for loss in range(gate.margin + 1):
            losses[loss] = loss == 0
        step = gate.first_step
        while step < gate.first_step + gate.steps:
            step = _add_member(guide, losses, risks, gate.margin, step, time)
        risks[(guide.aim.inputs + number) * guide.aim.times + time] = losses[gate.margin]


@inlined
def _set_all(guide: Any, work: Any, risks: Any) -> None:
    for number in range(guide.aim.units):
        _set_inputs(guide, work, risks, number)
    for number in range(guide.aim.gates):
        _set_gate(guide, work, risks, number)


@inlined
def _excess(guide: Any, higher: Any, lower: Any) -> tuple[float, float]:
    """The downtime, and roughly the system failures, that one set of risks holds beyond another."""
    downtime = failures = 0.0
    top = guide.aim.top * guide.aim.times
    for time in range(guide.aim.times):
        rise = max(higher[top + time] - lower[top + time], 0.0)
        downtime += rise * guide.times[time].span
        failures = max(failures, rise)
    return downtime, failures


@inlined
def _restore(guide: Any, work: Any, first: int, count: int) -> None:
    for place in range(first * guide.aim.times, (first + count) * guide.aim.times):
        work.trial[place] = work.risks[place]


@compiled
def set_risks(model: Any, guide: Any, work: Any, path: Any, now: float, stretch: float) -> None:
    """Work out all the risks, once the conditions have been viewed."""
    out_of_line()
    for number in range(guide.aim.units):
        work.units[number].scale = _scale(model, guide, path, number, now, stretch)
    _set_all(guide, work, work.risks)
    _restore(guide, work, 0, guide.aim.top + 1)


@compiled
def worth_of_conditions(model: Any, guide: Any, work: Any, path: Any, now: float) -> float:
    """What the present conditions are expected to add, beyond what would come if all were new."""
    out_of_line()
    for number in range(guide.aim.units):
        work.units[number].condition, work.units[number].out_for = 0, 0.0
    for number in range(guide.aim.queues):
        work.taken[number] = 0
    _set_all(guide, work, work.trial)
    downtime, failures = _excess(guide, work.risks, work.trial)
    _restore(guide, work, 0, guide.aim.top + 1)
    view_conditions(model, guide, work, path, now)
    aim, price = guide.aim, work.totals.discount * (model.plant.downtime_cost + model.plant.shortfall_cost)
    per_downtime = aim.per_downtime + price * aim.per_present_value
    return float(downtime * per_downtime + failures * (aim.per_failure + aim.per_hidden_failure))


@inlined
def _condition_after(model: Any, guide: Any, path: Any, source: int, place: int, outcome: Any) -> int:
    """The condition in which an outcome would leave one of the units that its source strikes."""
    number = guide.links[guide.sources[source].first_struck + place]
    unit = model.units[number]
    if level_in(model, unit, outcome.state) > 0:
        return int(outcome.state)
    is_known = unit.group != r.NONE and not path.units[number].waiting
    if source >= model.plant.units:
        is_known |= model.links[model.strikes[source - model.plant.units].first_diagnosed + place] != 0
    return _failed_condition(guide, number, r.DIAGNOSED if is_known else outcome.depth)


@inlined
def _take(guide: Any, work: Any, number: int, count: int) -> None:
    """Let a unit's job take a member of its crew and a part, or give them back."""
    unit = guide.units[number]
    if unit.holds_crew:
        work.taken[unit.crew] += count
    if unit.pool != r.NONE:
        work.taken[unit.pool] += count


@inlined
def _suppose(model: Any, guide: Any, work: Any, path: Any, source: int, outcome: Any) -> None:
    """View the units that a source strikes as an outcome would leave them."""
    for place in range(guide.sources[source].struck):
        number = guide.links[guide.sources[source].first_struck + place]
        unit, view = guide.units[number], work.units[number]
        view.true_condition, view.true_out_for = view.condition, view.out_for
        if source < model.plant.units or path.units[number].status == r.WORKING:
            view.condition = _condition_after(model, guide, path, source, place, outcome)
        if view.true_condition < unit.known <= view.condition:
            view.out_for = max(view.out_for, _wait(guide, work, unit.pool), _wait(guide, work, unit.crew))
            _take(guide, work, number, 1)


@inlined
def _stop_supposing(guide: Any, work: Any, source: Any) -> None:
    for link in range(source.first_struck, source.first_struck + source.struck):
        number = guide.links[link]
        view = work.units[number]
        if view.true_condition < guide.units[number].known <= view.condition:
            _take(guide, work, number, -1)
        view.condition, view.out_for = view.true_condition, view.true_out_for
    for link in range(source.first_changed, source.first_changed + source.changed):
        unit = guide.units[guide.links[link]]
        _restore(guide, work, unit.first_input, unit.inputs)
    for link in range(source.first_gate, source.first_gate + source.gates):
        _restore(guide, work, guide.aim.inputs + guide.links[link], 1)


@compiled
def set_gain(model: Any, guide: Any, work: Any, path: Any, number: int, outcome: int) -> None:
    """Work out the downtime and the system failures that an outcome of a source would add."""
    out_of_line()
    source, gain = guide.sources[number], work.gains[outcome]
    _suppose(model, guide, work, path, number, guide.outcomes[outcome])
    for link in range(source.first_changed, source.first_changed + source.changed):
        _set_inputs(guide, work, work.trial, guide.links[link])
    for link in range(source.first_gate, source.first_gate + source.gates):
        _set_gate(guide, work, work.trial, guide.links[link])
    gain.downtime, gain.failures = _excess(guide, work.trial, work.risks)
    _stop_supposing(guide, work, source)
