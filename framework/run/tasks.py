"""What runs in a worker: one task at a time in each thread, under a control of its own."""

import gc
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import cloudpickle

from wearwise.contracts.kind import Checkpoint
from wearwise.run.control import Control
from wearwise.run.requests import Answer, Request

Order = tuple[Request, Checkpoint | None]

_thread = threading.local()  # a Dask worker may run several tasks at once
_controls: dict[Control, str] = {}  # of the tasks under way, each with its run
_interrupted: set[str] = set()  # runs whose tasks are to stop, those that have yet to start included


class Unloadable(Exception):
    """A worker cannot unpickle what it was sent, as when it lacks a plugin."""


class Terms(NamedTuple):
    """The run that a task belongs to, and the seconds until the task should stop and until the run is over."""

    run: str
    to_deadline: float
    to_end: float


def start_process(parent: int, run: str) -> None:
    """Set up a local worker: Ctrl-C stops its task, not the process, and it does not outlive a killed parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    gc.set_threshold(100_000)  # as in the command
    signal.signal(signal.SIGINT, lambda *_: interrupt(run))
    threading.Thread(target=watch, daemon=True).start()


def interrupt(run: str) -> None:
    """Stop this run's tasks in this process, and leave those of other runs alone."""
    _interrupted.add(run)
    for control, its_run in list(_controls.items()):
        if its_run == run:
            control.interrupt()


@contextmanager
def under(control: Control) -> Iterator[None]:
    """Let `worker_control` give this control."""
    _thread.control = control
    try:
        yield
    finally:
        del _thread.control


def worker_control(seconds: float) -> Control:
    """The control of the task at hand, which hears of Ctrl-C, with its deadline at most so many seconds away."""
    control: Control = _thread.control
    control.deadline = min(control.end, control.started + control.seconds + seconds)
    return control


def perform(terms: Terms, pickled: bytes) -> Any:
    """Call a function on an item. They come pickled, so that a failure to load them is told apart from others."""
    function, item = _loaded(pickled)
    control = Control(terms.to_end)
    control.deadline = control.started + terms.to_deadline
    _controls[control] = terms.run
    try:
        if terms.run in _interrupted:
            control.interrupt()
        with under(control), control.watchdog.watching():
            return function(item)
    finally:
        del _controls[control]


def _loaded(pickled: bytes) -> Any:
    try:
        return cloudpickle.loads(pickled)
    except Exception as error:
        raise Unloadable(f"{type(error).__name__}: {error}") from None


def answer(token: str, evaluator_pickled: bytes, orders: Sequence[Order]) -> tuple[list[Answer | None], float]:
    """At least one answer, with None for an evaluation that was abandoned, and the seconds that they took."""
    if getattr(_thread, "token", None) != token:
        _thread.evaluator, _thread.token = _loaded(evaluator_pickled), token
    evaluator, control = _thread.evaluator, _thread.control
    started = control.seconds
    answers: list[Answer | None] = []
    for request, checkpoint in orders:
        context = evaluator.context(request, control, checkpoint=checkpoint)
        answers.append(evaluator.attempt(request, context, control))
        if control.stop():
            break
    return answers, control.seconds - started
