"""A component's model as tables of steps, from whichever offer it makes."""

import math

import numpy as np

from wearwise.problems.common.bands import Bands
from wearwise.problems.inspect_repair.keys import Keys
from wearwise.spec.errors import Fault, InputError
from wearwise.structures import Component, Lifetime, Process, Wear
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.stepwise import Steps, normalised

NEGLIGIBLE = 1e-6
"""With no horizon, ages are told apart until the chance of reaching one, times its discount, is below this."""
MOST_AGES = 400
MOST_CELLS = 3000


def steps_of(name: str, model: Component, problem: Keys) -> Steps:
    """The tables of a declared component. A model that has none is refused."""
    if offer := getattr(model, "as_steps", None):
        steps: Steps = offer()
        return steps._replace(transitions=steps.transitions[: problem.horizon])
    first = np.eye(len(model.levels))[0]
    if not model.depends_on_time:
        return Steps(model.levels, model.probabilities(0), np.eye(len(first))[None])
    if (length := problem.time_step) is None:
        raise InputError(Fault(f"{name} ages in continuous time, so give the length of a step", ("time_step",)))
    if chain := model.as_chain():
        return Steps(model.levels, first, chain.transitions(length)[None])
    if wear := model.as_wear():
        return _banded(name, wear, length, problem)
    if (life := model.as_lifetime()) is None:
        raise InputError(Fault(f"the model of {name} offers no steps, chain, lifetime or wear", ("kind",)))
    ages = 1 if life.constant_rate is not None else _ages(name, life, length, problem)
    hazards = life.cumulative_hazard(length * np.arange(ages + 1))
    with np.errstate(invalid="ignore"):
        failing = np.nan_to_num(-np.expm1(-np.diff(hazards)), nan=1.0)
    return Steps(model.levels, first, np.array([[[1 - chance, chance], [0, 1]] for chance in failing]))


def _ages(name: str, life: Lifetime, length: float, problem: Keys) -> int:
    """How many ages must be told apart."""
    ages = np.arange(1, MOST_AGES + 1)
    weights = life.survival(length * ages) * (problem.discount**ages if problem.horizon is None else 1)
    enough = (weights < (NEGLIGIBLE if problem.horizon is None else NEGLIGIBLE**2)) | (
        ages == (problem.horizon or math.inf)
    )
    if not enough.any():
        other = "a shorter horizon" if problem.horizon else f"a lower discount, or a horizon of up to {MOST_AGES} steps"
        message = f"{name} would need more than {MOST_AGES} ages; use longer steps, or {other}"
        raise InputError(Fault(message, ("time_step",)))
    return int(ages[enough.argmax()])


def _banded(name: str, wear: Wear, length: float, problem: Keys) -> Steps:
    if problem.bands is None:
        raise InputError(Fault(f"{name} has continuous wear, so say into how many bands it is cut", ("bands",)))
    ages = floats(length * np.arange(_ages(name, wear, length, problem)))
    if process := wear.as_wiener():
        transitions = _wiener_transitions(name, process, wear.failure_level, problem.bands, ages, length)
    else:
        bands = Bands(wear, problem.bands)
        transitions = np.array([bands.transition(age, length) for age in ages])
    transitions[0, 1:] = np.eye(problem.bands + 1)[1:]  # only the first band is met at age 0
    working, _ = wear.levels.values()
    levels = {f"band {band + 1}": working for band in range(problem.bands)} | {"failed": 0.0}
    return Steps(levels, np.eye(problem.bands + 1)[0], transitions)


def _wiener_transitions(name: str, process: Process, level: float, bands: int, ages: Array, length: float) -> Array:
    """The same for wear that may fall, with all wear below 0 in the first band.

    The law of the surviving wear is carried forward on cells that are narrow beside one step's scatter.
    """
    clocks = process.clock(ages, length)
    totals = np.cumsum(clocks)
    depth = float((6 * np.sqrt(process.variance * totals) - process.pace * totals).max(initial=0))
    per_band = max(math.ceil(5 * level / bands / math.sqrt(process.variance * clocks.min())), 200 // bands)
    width = level / bands / per_band
    cells = np.arange(-math.ceil(depth / width), bands * per_band)
    if len(cells) > MOST_CELLS:
        message = f"the wear of {name} scatters too little in one step to be cut into bands; use longer steps"
        raise InputError(Fault(message, ("time_step",)))
    wear = (cells + 0.5) * width
    in_band = np.maximum(cells // per_band, 0)[:, None] == np.arange(bands)
    starts, masses = np.zeros(1), np.ones((1, bands))  # by cell and band
    transitions = np.tile(np.eye(bands + 1), (len(ages), 1, 1))
    for matrix, age in zip(transitions, ages, strict=True):
        failing = np.clip(process.exceedance(level - starts, age, length), 0, 1)
        moves = process.surviving_density(starts[:, None], wear, level, age, length)
        moves *= ((1 - failing) / np.maximum(moves.sum(axis=1), 1e-300))[:, None]
        joint = masses.T @ np.column_stack([moves @ in_band, failing])
        matrix[:-1] = normalised(joint + 1e-300 * matrix[:-1])
        surviving = (masses[:, :1] if age == 0 else masses).sum(axis=1) @ moves
        starts, masses = wear, (surviving[:, None] + 1e-250) * in_band
    return transitions
