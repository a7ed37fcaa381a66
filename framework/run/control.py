"""The time limit, Ctrl-C and the progress line."""

import logging
import math
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

from wearwise.run.watchdog import Watchdog
from wearwise.runtime import clock

T = TypeVar("T")


class Control:
    """When a run is to stop. The first Ctrl-C asks it to stop with the best so far; a second one ends it at once.

    Attributes:
        end: When the time of the whole run is up. Work that goes on long after that is abandoned.
        deadline: When the step at hand should stop, which `share` may bring forward.
        halted: What ended the run early, other than a limit or Ctrl-C.
    """

    def __init__(self, time_limit: float | None = None, show: bool = False) -> None:
        self.started = clock.now()
        self.end = math.inf if time_limit is None else self.started + time_limit
        self.deadline = self.end
        self.interrupted = False
        self.halted: str | None = None
        self.watchdog = Watchdog(self.over)
        self._show = show and sys.stderr.isatty()
        self._shown = self.started

    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.deadline - clock.now())

    def stop(self) -> bool:
        """Whether the step at hand should return its best so far. An evaluation that asks is given time to do so."""
        self.watchdog.note_poll()
        return self.over() or clock.now() >= self.deadline

    def over(self) -> bool:
        """Whether the whole run is to stop."""
        return self.interrupted or clock.now() >= self.end

    def overtime(self) -> float:
        """The seconds since the whole run was to stop; negative before that."""
        return clock.now() - self.end

    def finish_now(self) -> None:
        """Let the time be up."""
        self.end = min(self.end, clock.now())
        self.deadline = min(self.deadline, self.end)

    def interrupt(self) -> None:
        """Stop as on the first Ctrl-C."""
        self.interrupted = True
        self.finish_now()

    def halt(self, reason: str) -> None:
        """Stop with the best so far, and tell the user why."""
        self.halted = reason
        self.finish_now()
        logging.getLogger("wearwise").warning(reason)

    def attempt(self, work: Callable[[], T]) -> T | None:
        """What `work` returns, or None if it had to be abandoned. That needs `running` or `watchdog.watching`."""
        return self.watchdog.attempt(work)

    @property
    def seconds(self) -> float:
        return clock.now() - self.started

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Allow only this fraction of the time that is left."""
        whole = self.deadline
        if math.isfinite(whole):
            self.deadline = clock.now() + fraction * self.seconds_left()
        try:
            yield
        finally:
            self.deadline = min(whole, self.end)

    def due(self) -> bool:
        """Whether `progress` would show anything now."""
        return self._show and clock.now() - self._shown > 0.2

    def progress(self, text: str) -> None:
        if self.due():
            self._shown = clock.now()
            line = "".join(filter(str.isprintable, f"{self.seconds:.0f} s  {text}"))
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True)

    def _on_ctrl_c(self, number: int, frame: FrameType | None) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupt()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Listen for Ctrl-C, and watch the evaluations."""
        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, self._on_ctrl_c)
        try:
            with self.watchdog.watching():
                yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._shown > self.started:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)
