"""Spreading work over other processes, and ending well when they are lost."""

import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import cloudpickle

from wearwise.run import tasks, watchdog
from wearwise.run.control import Control
from wearwise.run.pools import Cluster, Pool, Processes
from wearwise.run.requests import Answer, Evaluator, Request
from wearwise.run.tasks import Order
from wearwise.run.tasks import worker_control as worker_control
from wearwise.spec.errors import Fault, InputError

_CHUNK_SECONDS = 0.1
_POLL_SECONDS = 0.2
_RESUME = "With --journal, a run resumes from here"


class _Lost(Exception):
    """The workers are gone, and the run is to end with what it has."""


class Workers:
    """The workers of one command.

    Attributes:
        local: They share this machine's files, and so can keep checkpoints in the journal.
        lost: They can no longer be used. The run has been stopped, and does what it still must in this process.
        refusal: The error that was raised, if their loss left nothing to go on with.
    """

    def __init__(self, count: int | None, scheduler: str | None, control: Control) -> None:
        self._control = control
        self._run = uuid.uuid4().hex
        self._pool: Pool
        if scheduler is None:
            self._pool = Processes(count or 1, self._run)
        else:
            self._pool = Cluster(scheduler, self._run, control.seconds_left())
        self.local = scheduler is None
        self.count = self._pool.count
        self.lost = False
        self.refusal: InputError | None = None
        self._delivered = False
        self._told_of_ctrl_c = False
        self._answering: tuple[Evaluator, Callable[[Sequence[Order]], Any]] | None = None
        self._pace = _CHUNK_SECONDS  # seconds to an evaluation

    def close(self) -> None:
        self._pool.close()

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Like the built-in: in order, and never far ahead of its reader."""
        items = iter(items)
        unanswered: deque[Any] = deque()
        if not self.lost:
            with suppress(_Lost):
                yield from self._map_in_pool(function, items, unanswered)
        for remaining in (unanswered, items):
            for item in remaining:
                with tasks.under(self._control):
                    result = function(item)
                yield result

    def _map_in_pool(
        self, function: Callable[[Any], Any], items: Iterator[Any], unanswered: deque[Any]
    ) -> Iterator[Any]:
        running: deque[Future[Any]] = deque()

        def oldest() -> Any:
            result = self._result(running.popleft())
            unanswered.popleft()
            return result

        for item in items:
            unanswered.append(item)
            running.append(self._submit(function, item))
            if len(running) >= 2 * self.count:
                yield oldest()
        while running:
            yield oldest()

    def answers(self, evaluator: Evaluator, orders: Sequence[Order]) -> Iterator[tuple[Request, Answer | None]]:
        """The answers as they arrive, with None for an abandoned one. Once it is time to stop, no more is sent."""
        if self._answering is None or self._answering[0] is not evaluator:
            self._answering = evaluator, partial(tasks.answer, uuid.uuid4().hex, _pickled(evaluator))
        running: dict[Future[Any], Sequence[Order]] = {}
        sent = 0
        with suppress(_Lost):
            while True:
                while chunk := self._next_chunk(orders, sent, len(running)):
                    running[self._submit(self._answering[1], chunk)] = chunk
                    sent += len(chunk)
                if not running:
                    return
                # A failed task may end the run, so those that have answers go first.
                for future in sorted(self._wait(list(running)), key=_has_failed):
                    answers, seconds = self._result(future)
                    self._pace = max(seconds / len(answers), 1e-6)
                    yield from zip((request for request, _ in running.pop(future)), answers, strict=False)

    def _next_chunk(self, orders: Sequence[Order], sent: int, running: int) -> Sequence[Order]:
        """The orders of the next task; none if enough tasks are under way, or if it is time to stop."""
        enough = self.count * (2 if self._pace < _CHUNK_SECONDS else 1)
        if running >= enough or (sent and self._control.stop()):
            return ()
        size = min(int(_CHUNK_SECONDS / self._pace), (len(orders) - sent) // (2 * self.count))
        return orders[sent : sent + max(1, size)]

    def _submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        control = self._control
        terms = tasks.Terms(self._run, control.seconds_left(), max(0.0, -control.overtime()))
        pickled = _pickled((function, item))
        try:
            return self._pool.submit(tasks.perform, terms, pickled)
        except Exception as error:
            self._explain(error)
            raise

    def _wait(self, futures: Sequence[Future[Any]]) -> set[Future[Any]]:
        """Those that are done, once one is. Meanwhile Ctrl-C is passed on, and the pool is watched."""
        control = self._control
        control.watchdog.note_poll()
        began = control.seconds
        while not (done := wait(futures, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done):
            if control.interrupted and not self._told_of_ctrl_c:
                self._told_of_ctrl_c = True
                self._pool.interrupt()
            if trouble := self._pool.trouble(in_a_hurry=control.over()):
                self._give_up(trouble)
            overtime = min(control.overtime(), control.seconds - began)
            if overtime > watchdog.wind_up_allowance(control.seconds - max(overtime, 0)) + watchdog.GRACE_SECONDS:
                self._give_up("the workers did not answer when the run was over")
        return done

    def _result(self, future: Future[Any]) -> Any:
        self._wait([future])
        try:
            result = future.result()
        except Exception as error:
            self._explain(error)
            raise
        self._delivered = True
        return result

    def _explain(self, error: Exception) -> None:
        """Give up if the error is the pool's. One of the task's own is left to the caller."""
        if cause := self._pool.cause_of(error):
            self._give_up(cause)

    def _give_up(self, cause: str) -> NoReturn:
        """End with the best so far if the run is over anyway, or if a cluster has done a part of it. Else refuse."""
        self.lost = True
        if self._control.over() or (self._delivered and not self.local):
            self._control.halt(f"The run ends early with the best so far: {cause}. {_RESUME}.")
            raise _Lost
        self.refusal = InputError(Fault(f"{cause}. {_RESUME}", file="--workers" if self.local else "--scheduler"))
        raise self.refusal


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _pickled(thing: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(f"the study cannot be sent to the workers: {error}") from error
