"""From the logs of a fleet to the advice for each asset."""

from collections.abc import Mapping, Sequence

import numpy as np

from wearwise.contracts.advice import Advice, History, Unusable
from wearwise.problems.maintenance.advice.next_action import next_action
from wearwise.problems.maintenance.advice.prognoses import Forecaster, Prognosis
from wearwise.problems.maintenance.advice.replay import Replay, Replayer
from wearwise.problems.maintenance.advice.risk import Assessor
from wearwise.problems.maintenance.advice.support import WAITING_NOTE
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

_UNITS_AT_ONCE = 4000
_UNITS_DESCRIBED = 3


def advise(plant: Plant, histories: Sequence[History], units: Mapping[str, str]) -> list[Advice | Unusable]:
    """The next action, the risk and the remaining life for each history, or why it cannot be used."""
    replayer = Replayer(plant, units)
    replays = [replayer.replay(history) for history in histories]
    usable = [replay for replay in replays if isinstance(replay, Replay)]
    assessor = Assessor(plant, len(usable))
    forecaster = Forecaster(plant, units.get("time", ""))
    size = _UNITS_AT_ONCE // len(plant.units) + 1
    batches = (usable[first : first + size] for first in range(0, len(usable), size))
    advice = (each for batch in batches for each in _advise_batch(batch, forecaster, assessor))
    return [next(advice) if isinstance(replay, Replay) else replay for replay in replays]


def _advise_batch(replays: Sequence[Replay], forecaster: Forecaster, assessor: Assessor) -> list[Advice]:
    actions = [next_action(replay) for replay in replays]
    prognoses = forecaster.prognoses(replays)
    now = floats([replay.now for replay in replays])
    due = floats([action.due for action in actions])
    assessment = assessor.assess(prognoses, now, np.maximum(due, now))
    conditions = _conditions(prognoses, now)
    risks, lives = assessment.risks.tolist(), assessment.lives.tolist()
    waiting = [WAITING_NOTE] if replays[0].fleet.plant.queues else []
    return [
        Advice(
            **actions[asset]._asdict(),
            risk=risks[asset],
            life=tuple(lives[asset]),
            condition=conditions[asset],
            notes=(*replay.notes, *assessment.notes[asset], *waiting),
        )
        for asset, replay in enumerate(replays)
    ]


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
