"""Wear: its growth over a span, and the moment of a failure within that span from a bridge."""

import math
from typing import Any

from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at, pace_of
from wearwise.problems.maintenance.simulation.kernel.compiling import call_back, compiled, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.variates import (
    even_beta,
    exponential,
    gamma,
    inverse_gaussian,
    normal,
    uniform,
)
from wearwise.problems.maintenance.simulation.kernel.wear_paces import pace_factor
from wearwise.problems.maintenance.simulation.kernel.wear_tables import OUT_OF_REACH, tabulated_growth

SURVIVES = math.inf


@compiled
def _wiener_passage(unit: Any, state: Any, clock: float, gap: float, rise: float) -> float:
    """The share of the clock's span after which a Wiener path that rose by `rise` first reached `gap`.

    On the clock t / (1 − t) the bridge is a Wiener process with drift, whose passage time is inverse Gaussian.
    """
    out_of_line()
    mean = gap / max(abs(rise - gap), 1e-100 * gap)
    odds = inverse_gaussian(state, mean, gap * gap / (unit.variance * clock))
    return odds / (1 + odds)


@compiled
def _jump_passage(unit: Any, state: Any, clock: float, gap: float, rise: float) -> float:
    """The same for wear that grows in jumps: halve the span until its rise is one jump, whose place is uniform.

    The halves come from the gamma bridge (Avramidis and L'Ecuyer 2006) or the inverse Gaussian one (Ribeiro and
    Webber 2003).
    """
    out_of_line()
    start, width = 0.0, 1.0
    for _ in range(60):
        if unit.dynamics == r.GAMMA:
            jumps = unit.activity * clock * width
            first_share = even_beta(state, jumps / 2)
        else:
            jumps = math.sqrt(unit.pace * unit.activity / rise) * clock * width
            score = normal(state)
            first_share = (1 + score / math.sqrt(jumps * jumps + score * score)) / 2
        width /= 2
        if rise * first_share >= gap:
            rise *= first_share
        else:
            start += width
            gap -= rise * first_share
            rise *= 1 - first_share
        if jumps < 1e-3 and width < 1e-3:
            break
    return start + width * uniform(state)


@inlined
def _draw_rise(unit: Any, state: Any, factor: float, clock: float, gap: float) -> tuple[float, bool]:
    """The growth while the clock runs so far, and whether it reaches the gap on the way.

    The unit has `factor` times the typical pace. Given the growth, the path does not depend on that.
    """
    if unit.dynamics == r.GAMMA:
        rise = factor * unit.jump_scale * gamma(state, unit.activity * clock)
        return rise, rise >= gap
    if unit.dynamics == r.INVERSE_GAUSSIAN:
        rise = inverse_gaussian(state, factor * unit.pace * clock, unit.pace * unit.activity * clock * clock)
        return rise, rise >= gap
    variance = unit.variance * clock
    rise = factor * unit.pace * clock + math.sqrt(variance) * normal(state)
    # The bridge touches the level with the chance exp(−clearance / variance) (Glasserman 2004).
    clearance = 2 * gap * (gap - rise)
    return rise, exponential(state) * variance >= clearance


@compiled
def _grow_other(model: Any, path: Any, number: int, age: float, span: float) -> float:
    """`grow` for a plugin's wear: from its table or, beyond that, by asking Python."""
    out_of_line()
    unit, state = model.units[number], path.units[number]
    gap, chance = unit.failure_level - state.wear, uniform(state)
    answer = OUT_OF_REACH
    if unit.wear_table != r.NONE:
        answer = tabulated_growth(model.wear_tables[unit.wear_table], model.numbers, age, span, gap, chance)
    if answer == OUT_OF_REACH:
        answer = call_back(path.run.callback, number, age, span, gap, chance)
    if math.isnan(answer):
        path.run.fault = r.PLUGIN_FAILED
    state.wear_ahead = state.wear + answer
    return -answer if answer < 0 else SURVIVES


@inlined
def grow(model: Any, path: Any, number: int, span: float, timed: bool) -> float:
    """Draw into `wear_ahead` a unit's wear when it is `span` older than at its `wear_time`, and return `SURVIVES`.

    If it fails on the way, return by how much it is older then. That is only worked out if `timed`.
    """
    unit, state = model.units[number], path.units[number]
    age = age_at(model, state, state.wear_time)
    if unit.dynamics == r.OTHER_WEAR:
        return _grow_other(model, path, number, age, span)
    exponent: float = unit.time_exponent
    began = age if exponent == 1 else age**exponent
    clock = span if exponent == 1 else max((age + span) ** exponent - began, 1e-300)
    gap = unit.failure_level - state.wear
    rise, fails = _draw_rise(unit, state, pace_factor(model, state), clock, gap)
    state.wear_ahead = state.wear + rise
    if not fails:
        return SURVIVES
    if not timed:
        return span
    if unit.dynamics == r.WIENER:
        passed = clock * _wiener_passage(unit, state, clock, gap, rise)
    else:
        passed = clock * _jump_passage(unit, state, clock, gap, rise)
    return min(span, passed if exponent == 1 else max(0.0, float((began + passed) ** (1 / exponent)) - age))


@inlined
def grow_surviving(model: Any, path: Any, number: int, span: float) -> None:
    """Let a unit's wear grow while it gets `span` older, drawing again and again until it survives."""
    while grow(model, path, number, span, False) < SURVIVES:
        path.run.events += 1
    path.units[number].wear = path.units[number].wear_ahead


@inlined
def bring_wear_to_now(model: Any, path: Any, number: int) -> None:
    """Give a working unit its present wear.

    If something has come between it and the time that was drawn ahead for, all that is known of that draw is that
    the unit has not failed yet. So the wear is drawn afresh, on that condition.
    """
    state, now = path.units[number], path.run.now
    if abs(state.ahead_time - now) <= SAME_INSTANT * now:
        state.wear = state.wear_ahead
    elif now > state.wear_time and pace_of(model, state):
        grow_surviving(model, path, number, pace_of(model, state) * (now - state.wear_time))
    state.wear_time = state.ahead_time = now
    state.wear_ahead = state.wear
