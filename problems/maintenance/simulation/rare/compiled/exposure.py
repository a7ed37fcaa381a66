"""The hazard of each source: its integral over a stretch, and the time at which that reaches an amount."""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.ageing import age_at, interpolate
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, inlined, out_of_line

_MOST_TERMS = 20_000
_PRECISION = 1e-15
_HALVINGS = 32
_SURE = 1 - 1e-16


@compiled
def upper_gamma(shape: float, x: float) -> float:
    """The regularised upper incomplete gamma function, by its series or its continued fraction (Gautschi 1979)."""
    out_of_line()
    factor = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < max(shape, 1.0):
        term = total = 1 / shape
        for count in range(1, _MOST_TERMS):
            term *= x / (shape + count)
            total += term
            if term < _PRECISION * total:
                break
        return max(0.0, 1 - factor * total)
    # The fraction's convergents as a series (Euler), in which `ratio` is that of two terms.
    ratio, term, total = 0.0, 1.0, 1.0
    for count in range(1, _MOST_TERMS):
        part = count * (shape - count) / ((x + 2 * count - 1 - shape) * (x + 2 * count + 1 - shape))
        ratio = -part * (1 + ratio) / (1 + part * (1 + ratio))
        term *= ratio
        total += term
        if abs(term) < _PRECISION * total:
            break
    return factor * total / (x + 1 - shape)


@inlined
def _mirror_image(short: float, mirrored: float) -> float:
    """exp((mirrored² − short²) / 2) · Φ(−mirrored), far out by the asymptotic series of the normal tail."""
    if mirrored < 30:
        return math.exp((mirrored**2 - short**2) / 2) * math.erfc(mirrored / math.sqrt(2)) / 2
    inverse = 1 / mirrored**2
    series = 1 - inverse * (1 - 3 * inverse * (1 - 5 * inverse * (1 - 7 * inverse)))
    return math.exp(-(short**2) / 2) * series / (mirrored * math.sqrt(2 * math.pi))


@compiled
def passage_chance(unit: Any, factor: float, gap: float, clock: float) -> float:
    """The chance that wear grows by `gap` while its clock runs so far, as in `Process.exceedance_on_clock`.

    The unit has `factor` times the typical pace.
    """
    out_of_line()
    if clock <= 0:
        return 0.0
    if unit.dynamics == r.GAMMA:
        return upper_gamma(unit.activity * clock, gap / (factor * unit.jump_scale))
    mean = factor * unit.pace * clock
    spread = math.sqrt(unit.variance * (clock if unit.dynamics == r.WIENER else factor**2 * gap / unit.pace))
    short = (gap - mean) / spread
    image = _mirror_image(short, (gap + mean) / spread)
    beyond = math.erfc(short / math.sqrt(2)) / 2
    return beyond + image if unit.dynamics == r.WIENER else max(0.0, beyond - image)


@compiled
def hazard_up_to(model: Any, path: Any, number: int, age: float) -> float:
    """The cumulative hazard of a working unit that ages. For wear, it counts from when that was last drawn."""
    out_of_line()
    unit, state = model.units[number], path.units[number]
    if unit.dynamics >= r.GAMMA:
        began, exponent = age_at(model, state, state.wear_time), unit.time_exponent
        clock = age - began if exponent == 1 else age**exponent - began**exponent
        chance = passage_chance(unit, state.pace_factor, unit.failure_level - state.wear, clock)
        return -math.log1p(-min(chance, _SURE))
    if unit.hazards:
        return interpolate(model.numbers, unit.first_hazard, unit.first_hazard + unit.hazards, unit.hazards, age)
    law = model.laws[unit.life_law]
    return float((age / law.scale) ** law.shape)


@inlined
def _ages(model: Any, guide: Any, source: int) -> bool:
    return bool(source < model.plant.units and guide.units[source].nominal_rate > 0)


@inlined
def can_change(model: Any, path: Any, source: int) -> bool:
    """Whether a source has a hazard at all. A Markov unit may move on from a hidden failure too."""
    if source >= model.plant.units:
        return True
    status = path.units[source].status
    return bool(status == r.WORKING or (status == r.FAILED and model.units[source].dynamics == r.CHAIN))


@inlined
def _constant_rate(model: Any, guide: Any, path: Any, source: int) -> float:
    if source >= model.plant.units:
        return float(model.strikes[source - model.plant.units].rate)
    unit, state = model.units[source], path.units[source]
    if unit.dynamics == r.CHAIN:
        return float(state.pace * model.numbers[unit.first_leaving + state.state])
    return float(state.pace * guide.units[source].own_rate)


@compiled
def exposure(model: Any, guide: Any, path: Any, source: int, start: float, end: float) -> float:
    """The integral of a source's hazard between two times, if nothing happens meanwhile."""
    if not _ages(model, guide, source):
        return _constant_rate(model, guide, path, source) * (end - start)
    state = path.units[source]
    before = hazard_up_to(model, path, source, age_at(model, state, start))
    return max(hazard_up_to(model, path, source, age_at(model, state, end)) - before, 0.0)


@compiled
def time_of_exposure(model: Any, guide: Any, path: Any, source: int, start: float, end: float, amount: float) -> float:
    """The time between two others at which a source's exposure since the first reaches an amount."""
    out_of_line()
    if not _ages(model, guide, source):
        return min(start + amount / _constant_rate(model, guide, path, source), end)
    state = path.units[source]
    goal = hazard_up_to(model, path, source, age_at(model, state, start)) + amount
    for _ in range(_HALVINGS):
        middle = (start + end) / 2
        if hazard_up_to(model, path, source, age_at(model, state, middle)) < goal:
            start = middle
        else:
            end = middle
    return (start + end) / 2
