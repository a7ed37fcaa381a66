"""Advice under a maintenance policy: the log is replayed for the next action, and filtered for the risk."""

from collections.abc import Mapping, Sequence

import numpy as np

from wearwise.contracts.advice import Advice, History, Unusable
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.advice.outlooks import Forecaster, Outlook
from wearwise.problems.maintenance.advice.replay import Replay, Rules
from wearwise.problems.maintenance.advice.risk import Assessor
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

SUPPORTS = support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.DEPENDENCE
_UNITS_AT_ONCE = 4000
_UNITS_DESCRIBED = 3


def advise(plant: Plant, histories: Sequence[History], units: Mapping[str, str]) -> list[Advice | Unusable]:
    rules = Rules(plant, units)
    replays = [rules.replay(history) for history in histories]
    usable = [replay for replay in replays if isinstance(replay, Replay)]
    assessor, forecaster = Assessor(plant, len(usable)), Forecaster(plant, units.get("time", ""))
    size = _UNITS_AT_ONCE // len(plant.units) + 1
    advice = (
        each
        for first in range(0, len(usable), size)
        for each in _batch(usable[first : first + size], forecaster, assessor)
    )
    return [next(advice) if isinstance(replay, Replay) else replay for replay in replays]


def _batch(replays: Sequence[Replay], forecaster: Forecaster, assessor: Assessor) -> list[Advice]:
    plans, outlooks = [replay.plan() for replay in replays], forecaster.outlooks(replays)
    now, due = floats([replay.now for replay in replays]), floats([plan.due for plan in plans])
    risks, lives, errors = assessor.assess(outlooks, now, np.maximum(due, now))
    conditions = _conditions(outlooks, now)
    return [
        Advice(
            action=plan.action,
            due=plan.due,
            risk=risk,
            life=(life[0], life[1], life[2]),
            components=plan.components,
            also=plan.also,
            technique=plan.technique,
            condition=condition,
            notes=(*replay.notes, *error),
        )
        for replay, plan, risk, life, condition, error in zip(
            replays, plans, risks.tolist(), lives.tolist(), conditions, errors, strict=True
        )
    ]


def _conditions(outlooks: Sequence[Outlook], now: Array) -> list[str]:
    """Of a system with many units, those that are nearest to failure."""
    words = [outlook.words(now) for outlook in outlooks]
    if len(outlooks) == 1:
        return words[0]
    worst = np.argsort([-outlook.severity(now) for outlook in outlooks], axis=0, kind="stable")[:_UNITS_DESCRIBED]
    return [
        "; ".join(f"{outlooks[unit].unit.name} {words[unit][asset]}" for unit in sorted(units))
        for asset, units in enumerate(worst.T.tolist())
    ]
