"""The clock of time limits. It stands still while numba compiles, which would else use up a first run's time."""

import time

_lost = 0.0
_stopped_at: list[float] = []  # one entry for each compilation under way: they nest


def now() -> float:
    """Seconds since an arbitrary start, without the pauses."""
    return (_stopped_at[0] if _stopped_at else time.monotonic()) - _lost


def pause() -> None:
    """Stop the clock until the matching `resume`."""
    _stopped_at.append(time.monotonic())


def resume() -> None:
    """End the latest pause. The clock runs again once the outermost has ended."""
    global _lost
    if not _stopped_at:
        return
    since = _stopped_at.pop()
    if not _stopped_at:
        _lost += time.monotonic() - since


def paused() -> bool:
    """Whether the clock stands still."""
    return bool(_stopped_at)
