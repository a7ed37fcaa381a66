"""A component's model as tables of steps, from whichever offer it makes."""

import math

import numpy as np

from wearwise.problems.common.bands import Bands
from wearwise.problems.inspect_repair.keys import Keys
from wearwise.spec.errors import Fault, InputError
from wearwise.structures import Component, Lifetime, Wear
from wearwise.structures.models.stepwise import Steps

NEGLIGIBLE = 1e-6
"""With no horizon, ages are told apart until the chance of reaching one, times its discount, is below this."""
MOST_AGES = 400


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
        message = f"{name} would need more than {MOST_AGES} ages; use longer steps, or a shorter horizon"
        raise InputError(Fault(message, ("time_step",)))
    return int(ages[enough.argmax()])


def _banded(name: str, wear: Wear, length: float, problem: Keys) -> Steps:
    if problem.bands is None:
        raise InputError(Fault(f"{name} has continuous wear, so say into how many bands it is cut", ("bands",)))
    if not wear.monotone:
        message = f"the wear of {name} can fall, and bands need wear that only grows, as in gamma or inverse-gaussian"
        raise InputError(Fault(message, ("bands",)))
    bands = Bands(wear, problem.bands)
    transitions = np.array(
        [bands.transition(age * length, length) for age in range(_ages(name, wear, length, problem))]
    )
    transitions[0, 1:] = np.eye(bands.states)[1:]  # only the first band is met at age 0
    working, _ = wear.levels.values()
    levels = {f"band {band + 1}": working for band in range(problem.bands)} | {"failed": 0.0}
    return Steps(levels, np.eye(bands.states)[0], transitions)
