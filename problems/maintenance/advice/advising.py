"""From the logs of a fleet to the advice for each asset."""

from collections.abc import Mapping, Sequence

import numpy as np

from wearwise.contracts.advice import Advice, History, Unusable
from wearwise.contracts.display import figure
from wearwise.problems.maintenance.advice.next_action import next_action
from wearwise.problems.maintenance.advice.parts import has_tests_or_diagnostics
from wearwise.problems.maintenance.advice.prognoses import Forecaster, LifePrognosis, Prognosis
from wearwise.problems.maintenance.advice.replay import Replay, Replayer
from wearwise.problems.maintenance.advice.series import SeriesAssessor
from wearwise.problems.maintenance.advice.support import WAITING_NOTE
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.safety.bands import is_safety_function
from wearwise.structures.distributions import Array, floats

_UNITS_AT_ONCE = 4000
_UNITS_DESCRIBED = 3


def advise(plant: Plant, histories: Sequence[History], units: Mapping[str, str]) -> list[Advice | Unusable]:
    """The next action, the risk and the remaining life for each history, or why it cannot be used."""
    replayer = Replayer(plant, units)
    replays = [replayer.replay(history) for history in histories]
    usable = [replay for replay in replays if isinstance(replay, Replay)]
    assessor = SeriesAssessor(plant, len(usable))
    forecaster = Forecaster(plant, units.get("time", ""))
    size = _UNITS_AT_ONCE // len(plant.units) + 1
    batches = (usable[first : first + size] for first in range(0, len(usable), size))
    advice = (each for batch in batches for each in _advise_batch(batch, forecaster, assessor))
    return [next(advice) if isinstance(replay, Replay) else replay for replay in replays]


def _advise_batch(replays: Sequence[Replay], forecaster: Forecaster, assessor: SeriesAssessor) -> list[Advice]:
    actions = [next_action(replay) for replay in replays]
    prognoses = forecaster.prognoses(replays)
    now = floats([replay.now for replay in replays])
    due = floats([action.due for action in actions])
    assessment = assessor.assess(replays, prognoses, now, np.maximum(due, now))
    plant = forecaster.plant
    if assessment.down is not None and is_safety_function(plant) and has_tests_or_diagnostics(plant):
        conditions = _safety_conditions(prognoses, now, assessment.down)
    else:
        conditions = _conditions(prognoses, now)
    risks, lives = assessment.risks.tolist(), assessment.lives.tolist()
    waiting = [WAITING_NOTE] if plant.queues else []
    return [
        Advice(
            **actions[asset]._asdict(),
            risk=risks[asset],
            life=tuple(lives[asset]),
            condition=conditions[asset],
            notes=(*replay.notes, *replay.guesses, *assessment.notes[asset], *waiting),
        )
        for asset, replay in enumerate(replays)
    ]


def _safety_conditions(prognoses: Sequence[Prognosis], now: Array, down: Array) -> list[str]:
    """Each asset's PFD, and its units that have failed or have a wear or a state."""
    phrases = [[f"PFD now {figure(chance, 2)}"] for chance in down.tolist()]
    for prognosis in prognoses:
        degrades = not isinstance(prognosis, LifePrognosis)
        for own, failed, words in zip(phrases, prognosis.failed, prognosis.words(now), strict=True):
            if failed or (degrades and len(own) <= _UNITS_DESCRIBED):
                own.append(f"{prognosis.unit.name} {words}")
    return ["; ".join(own) for own in phrases]


def _conditions(prognoses: Sequence[Prognosis], now: Array) -> list[str]:
    """Each asset's condition in words. Of a system with many units, those that are nearest to failure are given."""
    words = [prognosis.words(now) for prognosis in prognoses]
    if len(prognoses) == 1:
        return words[0]
    severities = floats([prognosis.severity(now) for prognosis in prognoses])
    worst = np.argsort(-severities, axis=0, kind="stable")[:_UNITS_DESCRIBED]
    return [
        "; ".join(f"{prognoses[unit].unit.name} {words[unit][asset]}" for unit in sorted(units))
        for asset, units in enumerate(worst.T.tolist())
    ]
