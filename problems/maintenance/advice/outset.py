"""Where the policy stands for each asset, once its log has been replayed: the start of a forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import rules
from wearwise.problems.maintenance.advice.replay import Replay
from wearwise.problems.maintenance.advice.tracks import Track
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats
from wearwise.structures.sampling import Indices


class Outset(NamedTuple):
    """The last axis of each array is the assets. Those from `born` on are the fields of a `Course`.

    now, end: the span, on each asset's own clock. use: the run of that clock in one unit of the plan's time.
    """

    now: Array
    end: Array
    use: Array
    born: Array
    block: Array
    job: Indices
    residual: Array
    ratio: Array
    due: Array
    rounds: Indices

    @staticmethod
    def of(plant: Plant, replays: Sequence[Replay], span: float) -> "Outset":
        now, use = floats([(replay.now, replay.record.use) for replay in replays]).T
        born, block, job, residual, ratio = floats([list(map(_of_unit, replay.tracks)) for replay in replays]).T
        standings = [[replay.schedule.standing(each) for each in plant.calendars] for replay in replays]
        due, rounds = floats(standings).reshape(len(replays), -1, 2).T
        end = np.clip([replay.end for replay in replays], now, now + span * use)
        return Outset(now, end, use, born, block, job.astype(np.int64), residual, ratio, due, rounds.astype(np.int64))


def _of_unit(track: Track) -> tuple[float, float, int, float, float]:
    unit = track.unit
    job, residual = rules.NO_JOB, 0.0
    if track.failed:
        job, residual = rules.CORRECTIVE_JOB, unit.repair_residual
    elif track.job:
        job = track.job_sort
        residual = unit.residual if track.job == "repair" else 0.0
    ratio = track.ratio * (residual if track.job else 1)
    return track.born, track.block, job, residual, ratio
