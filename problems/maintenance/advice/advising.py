"""From the logs of a fleet to the advice for each asset."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearwise.contracts.advice import Advice, History, Unusable
from wearwise.contracts.display import figure
from wearwise.contracts.fleet_plan import AssetRecord
from wearwise.problems.maintenance.advice.next_action import NextAction, next_action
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
_TOO_RISKY = 0.1


class Batch(NamedTuple):
    """Some assets by their `places`, with their advice and what it rests on."""

    places: Sequence[int]
    replays: Sequence[Replay]
    prognoses: Sequence[Prognosis]
    advice: Sequence[Advice]
    assessor: SeriesAssessor

    def risks_if_left(self, until: Array) -> Array:
        """The chance that each asset is down at a time, if no work is done."""
        return self.assessor.down(self.replays, self.prognoses, until)


class Adviser:
    """Advises like assets. `faults` has, by their places, those whose logs cannot be used.

    The budget of any simulation is shared by a fleet of `fleet_size`.
    """

    def __init__(
        self, plant: Plant, labels: Mapping[str, str], records: Sequence[AssetRecord], fleet_size: int | None = None
    ) -> None:
        self.plant = plant
        replayer = Replayer(plant, labels)
        replays = list(enumerate(replayer.replay(record.history, record) for record in records))
        self.faults = {place: replay for place, replay in replays if isinstance(replay, Unusable)}
        self._usable = {place: replay for place, replay in replays if isinstance(replay, Replay)}
        self._assessor = SeriesAssessor(plant, fleet_size or len(self._usable))
        self._forecaster = Forecaster(plant, labels)

    def batches(self) -> Iterator[Batch]:
        usable = list(self._usable)
        size = _UNITS_AT_ONCE // len(self.plant.units) + 1
        for places in (usable[first : first + size] for first in range(0, len(usable), size)):
            replays = [self._usable[place] for place in places]
            prognoses = self._forecaster.prognoses(replays)
            yield Batch(places, replays, prognoses, _advise_batch(replays, prognoses, self._assessor), self._assessor)


def advise(plant: Plant, histories: Sequence[History], units: Mapping[str, str]) -> list[Advice | Unusable]:
    """The next action, the risk and the remaining life for each history, or why it cannot be used."""
    adviser = Adviser(plant, units, [AssetRecord(history) for history in histories])
    answers: dict[int, Advice | Unusable] = dict(adviser.faults)
    for batch in adviser.batches():
        answers.update(zip(batch.places, batch.advice, strict=True))
    return [answers[place] for place in range(len(histories))]


def _advise_batch(replays: Sequence[Replay], prognoses: Sequence[Prognosis], assessor: SeriesAssessor) -> list[Advice]:
    actions = [next_action(replay) for replay in replays]
    now = floats([replay.now for replay in replays])
    due = floats([action.due for action in actions])
    assessment = assessor.assess(replays, prognoses, now, np.maximum(due, now))
    plant = assessor.plant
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
            notes=(*_notes(replay, actions[asset], risks[asset]), *assessment.notes[asset], *waiting),
        )
        for asset, replay in enumerate(replays)
    ]


def _notes(replay: Replay, action: NextAction, risk: float) -> Iterator[str]:
    """What there is to say of one asset's log, and of a wall that cannot wait for its turn."""
    if replay.record.wall and action.due > replay.now and action.action != "none" and risk >= _TOO_RISKY:
        yield f"it has a risk of {figure(100 * risk, 2)} % of being below its minimum by its date; do not wait for that"
    yield from (*replay.notes, *replay.guesses)
    yield from dict.fromkeys(remark for track in replay.tracks for remark in track.remarks)
    if replay.record.end < math.inf:
        yield "it has a date on which it leaves service, and is planned only until then"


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
