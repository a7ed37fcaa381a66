"""Components that are repaired independently, each perhaps replaced at an age, in the long run.

Each is a renewal process of its own, so their long-run states are independent and the structure gives the rest.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.display import figure
from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.structure import shortfall, structure_obstacle
from wearwise.problems.maintenance.units import Plant, Unit
from wearwise.structures import Lifetime, Markov
from wearwise.structures.distributions import Array, expectation, floats

TOLERANCE = 1e-7
_MOST_ADVISED = 20  # kinds of unit whose age limit is held against having none


class _Rates(NamedTuple):
    """Per unit of time: the time in each state, repair counted as failed; the moves between states; the costs."""

    shares: Array
    flows: Array
    costs: Array


def obstacle(plant: Plant) -> str | None:
    policy, units = plant.policy, plant.units
    reasons = {
        "there are inspections": policy.inspection is not None,
        "the horizon is finite": policy.horizon is not None,
        "failures are hidden": policy.hidden and (len(units) > 1 or isinstance(units[0].model, Markov)),
        "shocks or common causes link the components": plant.shocked or bool(plant.causes),
        "opportunities link the components": any(min(u.opportunistic, u.opportunistic_age) < math.inf for u in units),
    }
    if reason := next((reason for reason, holds in reasons.items() if holds), None):
        return reason
    for unit in units:
        if isinstance(unit.model, Markov) and not _sure_to_fail(unit.model):
            return f"{unit.name} may never fail"
    return structure_obstacle(plant)


def _working(model: Markov) -> NDArray[np.bool_]:
    return floats(list(model.states.values())) > 0


@lru_cache(maxsize=256)
def _sure_to_fail(model: Markov) -> bool:
    return bool((model.transitions(math.inf)[:, ~_working(model)].sum(axis=1) > 0.5).all())


@lru_cache(maxsize=1024)
def _life(model: Lifetime | Markov, age: float) -> tuple[Array, Array, float]:
    """Until failure or the age: the time in each state, the moves between states, and the chance of the age."""
    if isinstance(model, Lifetime):
        survives, fails = model.probabilities(age)
        up = model.expectation() if age == math.inf else model.mean_up_to(age)
        return floats([up, 0]), floats([[0, fails], [0, 0]]), float(survives)
    working = _working(model)
    rates = model.generator[np.ix_(working, working)]
    times, survives = np.zeros(len(working)), 0.0
    if age == math.inf:
        times[working] = np.linalg.solve(-rates.T, np.eye(len(rates))[0])
    else:  # the exponential of [[Q, I], [0, 0]] holds that of Q and its integral (Van Loan 1978)
        from scipy.linalg import expm

        both = expm(np.block([[rates, np.eye(len(rates))], [np.zeros((len(rates), 2 * len(rates)))]]) * age)[0]
        times[working], survives = both[len(rates) :], float(both[: len(rates)].sum())
    return times, times[:, None] * np.maximum(model.generator, 0), survives


def _rates(unit: Unit, hidden: bool) -> _Rates:
    assert isinstance(unit.model, Lifetime | Markov)
    times, moves, survives = _life(unit.model, unit.age)
    failed = floats(list(unit.model.levels.values())) == 0
    jobs = ((survives, unit.preventive), (moves[:, failed].sum(), unit.corrective))
    down = sum(chance * expectation(work.duration) for chance, work in jobs)
    if hidden:  # failed, and waiting for its age
        from scipy.integrate import quad

        model = unit.model
        assert isinstance(model, Lifetime)
        rare = jobs[1][0] < 1e-3  # where the difference would lose its digits
        down += (
            quad(lambda t: float(model.cumulative(t)), 0, unit.age, epsabs=0, full_output=True)[0]
            if rare
            else unit.age - times[0]
        )
    cycle = times.sum() + down
    costs = [*(chance * work.cost for chance, work in jobs), sum(chance * work.setup_cost for chance, work in jobs)]
    return _Rates((times + down * np.eye(len(times))[failed.argmax()]) / cycle, moves / cycle, floats(costs) / cycle)


def _metrics(plant: Plant) -> dict[str, float]:
    rates = {unit.name: _rates(unit, plant.policy.hidden) for unit in plant.units}
    shares = {name: each.shares for name, each in rates.items()}
    structure = shortfall(plant)
    rises, _ = structure.rises(shares)
    tallies = np.zeros(m.TALLIES)
    tallies[m.TIME], tallies[m.DOWNTIME] = 1, structure.probability(shares)
    for name, each in rates.items():
        tallies[m.FAILURES] += (each.flows * np.maximum(rises[name] - rises[name][:, None], 0)).sum()
        tallies[m.PREVENTIVE :] += each.costs
    return m.metrics_of(plant.policy, tallies)


def evaluate(plant: Plant, context: Context) -> Outcome:
    found = _metrics(plant)
    aged = any(unit.age < math.inf for unit in plant.units)
    warnings = tuple(_needless_ages(plant, found["cost_rate"])) if context.final and aged else ()
    return Outcome(metrics=found, tolerance=TOLERANCE, provisional=aged and not context.final, warnings=warnings)


def _needless_ages(plant: Plant, cost: float) -> Iterator[str]:
    """Say so where never replacing by age costs no more, and whether any other age would pay."""
    for name, copies in list(plant.layout.copies.items())[:_MOST_ADVISED]:
        aged = [unit for unit in plant.units if unit.name in copies and unit.age < math.inf]
        if not aged or plant.policy.hidden or cost == 0:
            continue

        def cost_at(age: float, aged: list[Unit] = aged) -> float:
            units = tuple(attrs.evolve(unit, age=age) if unit in aged else unit for unit in plant.units)
            return _metrics(attrs.evolve(plant, units=units))["cost_rate"]

        if (never := cost_at(math.inf)) > cost * (1 + 1e-9):
            continue
        life = _life(aged[0].model, math.inf)[0].sum()
        least, age = min(
            (cost_at(age), age) for age in life * np.geomspace(1e-3, 30, 60 if len(plant.units) < 50 else 12)
        )
        rate = f"run to failure, cost_rate is {figure(never)}"
        if least < never * (1 - 1e-7):
            yield f"This age limit on {name} does not pay ({rate}), but one near {figure(age, 2)} would."
        else:
            yield f"Never replacing {name} by age is best for cost: no age limit pays, and {rate}."
