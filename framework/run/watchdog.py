"""Abandoning an evaluation that goes on after its run is over, whatever code it is in.

A second thread raises an exception in the evaluating one, which arrives at its next Python instruction. A call into
compiled code therefore ends first.
"""

import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from wearwise.runtime import clock

T = TypeVar("T")

GRACE_SECONDS = 3.0
"""How long any evaluation may go on after the run is over."""
WIND_UP_SECONDS = 20.0
"""The same for one that polls `stop`, and so will hand in its best so far. One that has run for longer gets as long."""
_TICK_SECONDS = 0.1
_WAKE = getattr(signal, "SIGURG", None)  # ends a sleep or a wait; ignored by default, so a late one does no harm


class Abandoned(BaseException):
    """Raised inside the evaluation. It is no `Exception`, so that it is not taken for a failure of the design."""


def wind_up_allowance(seconds_run: float) -> float:
    """The time to hand in its best so far, for work that had run so long when the run was over."""
    return max(WIND_UP_SECONDS, seconds_run)


class _Watched:
    """An evaluation under way."""

    __slots__ = ("abandoned", "in_time", "overtime", "polls", "thread")

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.polls = False
        self.abandoned = False
        self.in_time = 0.0
        self.overtime = 0.0

    @property
    def overdue(self) -> bool:
        return self.overtime > (wind_up_allowance(self.in_time) if self.polls else GRACE_SECONDS)


class Watchdog:
    """Watches one evaluation at a time. `over` tells whether the run is over."""

    def __init__(self, over: Callable[[], bool]) -> None:
        self._over = over
        self._watched: _Watched | None = None
        self._lock = threading.Lock()

    def note_poll(self) -> None:
        """Note that the evaluation under way asks whether it should stop."""
        if (watched := self._watched) is not None:
            watched.polls = True

    def attempt(self, work: Callable[[], T]) -> T | None:
        """What `work` returns, or None if it was abandoned.

        Work that swallows the exception has skipped some step, so whatever it then returns or raises is dropped.
        """
        watched = _Watched()
        try:
            try:
                self._watched = watched
                result = work()
            finally:
                self._release()
                self._release()  # an exception that was sent just before the release arrives on entering this call
        except (Abandoned, Exception):
            self._release()
            if not watched.abandoned:
                raise
        return None if watched.abandoned else result

    def _release(self) -> None:
        with self._lock:
            self._watched = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Keep watch during this block."""
        done = threading.Event()
        with _waking() as wake:
            thread = threading.Thread(target=self._watch, args=(done, wake), name="wearwise watchdog", daemon=True)
            thread.start()
            try:
                yield
            finally:
                done.set()
                thread.join()

    def _watch(self, done: threading.Event, wake: Callable[[], None]) -> None:
        before = time.monotonic()
        while not done.wait(_TICK_SECONDS):
            now = time.monotonic()
            with self._lock:
                self._check(now - before, wake)
            before = now

    def _check(self, seconds: float, wake: Callable[[], None]) -> None:
        """Count the seconds since the last check. Compiling and importing are neither counted nor cut short."""
        watched = self._watched
        if watched is None or clock.paused():
            return
        if not self._over():
            watched.in_time += seconds
        elif not _is_importing(watched.thread):
            watched.overtime += min(seconds, 10 * _TICK_SECONDS)  # a long gap may have begun before the run was over
        if watched.overdue:
            watched.abandoned = True
            watched.overtime -= 10 * _TICK_SECONDS  # to try again, should the evaluation swallow the exception
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(watched.thread), ctypes.py_object(Abandoned))
            wake()


def _is_importing(thread: int) -> bool:
    """Whether the thread is importing a module for the watched work."""
    frame = sys._current_frames().get(thread)
    while frame is not None and frame.f_code is not Watchdog.attempt.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False


@contextmanager
def _waking() -> Iterator[Callable[[], None]]:
    """A function that wakes this thread from a system call, where the platform allows that."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if _WAKE is None or not in_main_thread or signal.getsignal(_WAKE) != signal.SIG_DFL:
        yield lambda: None
        return
    thread = threading.get_ident()
    signal.signal(_WAKE, lambda *_: None)
    try:
        yield lambda: signal.pthread_kill(thread, _WAKE)
    finally:
        signal.signal(_WAKE, signal.SIG_DFL)
