"""The clock of time limits. It stands still while numba compiles, which would else use up a first run's time."""

import time

_lost = 0.0
_stopped_at: list[float] = []  # one entry for each compilation under way: they nest


def now() -> float:
    return (_stopped_at[0] if _stopped_at else time.monotonic()) - _lost


def pause() -> None:
    _stopped_at.append(time.monotonic())


def resume() -> None:
    global _lost
    if _stopped_at and (since := _stopped_at.pop()) and not _stopped_at:
        _lost += time.monotonic() - since


def paused() -> bool:
    return bool(_stopped_at)
