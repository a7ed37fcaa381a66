"""What the policy does next, once a log has been replayed."""

import math
from typing import NamedTuple

from wearwise.problems.maintenance.advice.replay import Replay
from wearwise.problems.maintenance.advice.schedule import is_reached


class NextAction(NamedTuple):
    """The fields of the same names of an `Advice`."""

    action: str
    due: float
    components: tuple[str, ...] = ()
    also: tuple[tuple[str, tuple[str, ...]], ...] = ()
    technique: str = ""


def next_action(replay: Replay) -> NextAction:
    """The work that is ordered and not done, or else the next visit; none at or after the asset's end."""
    action = _work_ordered(replay) or _next_visit(replay)
    return NextAction("none", replay.end) if is_reached(replay.end, max(action.due, replay.now)) else action


def _work_ordered(replay: Replay) -> NextAction | None:
    """An opportunity lapses once the work that gave it is done and the time has passed."""
    ordered = [track for track in replay.tracks if track.job]
    if all(track.optional and track.ordered != replay.now for track in ordered):
        return None
    due = min((track.ordered for track in ordered if not track.optional), default=replay.now)
    return _visit(replay, due, {track.unit.name: track.job for track in ordered if track.ordered >= due})


def _next_visit(replay: Replay) -> NextAction:
    inspection = replay.schedule.next_inspection()
    replacement = min(track.limit for track in replay.tracks)
    if is_reached(replacement, inspection):
        aged = [track for track in replay.tracks if is_reached(track.limit, max(replacement, replay.now))]
        return _visit(replay, replacement, {track.unit.name: "replace" for track in aged})
    made = max(inspection, replay.now)
    names = replay.schedule.awaited_names(made)
    some = names if len(names) < len(replay.tracks) else ()
    return NextAction("inspect", inspection, some, technique=replay.schedule.technique(names, made))


def _visit(replay: Replay, due: float, jobs: dict[str, str]) -> NextAction:
    """These jobs, with all else that the policy does at the same visit."""
    _add_joiners(replay, due, jobs)
    groups = [
        (action, tuple(name for name in replay.fleet.places if jobs.get(name) == action))
        for action in ("replace", "repair", "inspect")
        if action in jobs.values()
    ]
    if not groups:
        return NextAction("none", math.inf)
    action, components = groups[0]
    inspected = dict(groups).get("inspect")
    technique = replay.schedule.technique(inspected, max(due, replay.now)) if inspected else ""
    return NextAction(action, due, components, tuple(groups[1:]), technique)


def _add_joiners(replay: Replay, due: float, jobs: dict[str, str]) -> None:
    """Add the units that are old enough to be replaced at a visit, and those that are to be read at it."""
    for track in replay.tracks:
        unit = track.unit
        if is_reached(min(track.limit, track.born + unit.opportunistic_age), max(due, replay.now)):
            jobs[unit.name] = "replace"
        elif track.read_at < due and replay.schedule.joins(track, due):
            jobs.setdefault(unit.name, "inspect")
