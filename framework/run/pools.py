"""Where tasks are sent: to processes on this machine, or to a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from wearwise.run import tasks
from wearwise.run.watchdog import GRACE_SECONDS
from wearwise.spec.errors import Fault, InputError

CONNECT_SECONDS = 10.0
"""How long a scheduler may take to answer at first, and how long it may be left without a worker."""
SILENT_SECONDS = 30.0
"""How long a scheduler may be silent, and how long its first worker may take to join."""
_CHECK_SECONDS = 0.5
_CLOSE_SECONDS = 2.0
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_DASK_LOGGERS = ("distributed", "distributed.client", "tornado.application")


class Pool(Protocol):
    """Workers. `count` tasks run at once."""

    count: int

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def interrupt(self) -> None:
        """Pass Ctrl-C on to the tasks."""

    def trouble(self, in_a_hurry: bool) -> str | None:
        """Why waiting for a task is in vain, if it is."""

    def cause_of(self, error: BaseException) -> str | None:
        """What happened to the pool, if the error is the pool's and not the task's own."""

    def close(self) -> None: ...


class Processes:
    """A pool of processes on this machine."""

    def __init__(self, count: int, run: str) -> None:
        from loky import ProcessPoolExecutor

        self.count = count
        self._executor = ProcessPoolExecutor(
            count, initializer=tasks.start_process, initargs=(os.getpid(), run), env=_ONE_THREAD
        )

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def interrupt(self) -> None:
        if os.name == "posix":
            for process in list(self._executor._processes or ()):
                with suppress(ProcessLookupError):
                    os.kill(process, signal.SIGINT)

    def trouble(self, in_a_hurry: bool) -> str | None:
        return None  # a dead process fails its task

    def cause_of(self, error: BaseException) -> str | None:
        if isinstance(error, BrokenExecutor | tasks.Unloadable):
            return f"a worker died, or could not load the study ({str(error).splitlines()[0]})"
        return None

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class Cluster:
    """A Dask cluster. Dask waits for ever for a worker, so a thread keeps asking the scheduler how many it has."""

    def __init__(self, address: str, run: str, seconds_left: float) -> None:
        self._address, self._run = address, run
        self._resources = ExitStack()
        try:
            self._connect(max(seconds_left, GRACE_SECONDS))
        except BaseException:
            self._resources.close()
            raise
        self._executor = self._client.get_executor(pure=False)
        self._answered_at = self._had_workers_at = time.monotonic()
        self._closed = threading.Event()
        threading.Thread(target=self._monitor, name="wearwise cluster monitor", daemon=True).start()

    def _connect(self, seconds: float) -> None:
        try:
            from distributed import Client
        except ImportError:
            message = "this needs Dask: install Wearwise with its dask extra"
            raise InputError(Fault(message, file="--scheduler")) from None
        for logger in map(logging.getLogger, _DASK_LOGGERS):  # they log a lost connection with tracebacks
            self._resources.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            self._client = Client(self._address, timeout=min(CONNECT_SECONDS, seconds), set_as_default=False)
            self._resources.callback(self._disconnect)
            self._client.wait_for_workers(1, timeout=min(SILENT_SECONDS, seconds))
            self.count = max(1, self._threads())
        except (OSError, ValueError) as error:
            message = f"no scheduler with a worker answers at {self._address}: {error}"
            raise InputError(Fault(message, file="--scheduler")) from None

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _monitor(self) -> None:
        while not self._closed.wait(_CHECK_SECONDS):
            with suppress(Exception, CancelledError):  # whatever goes wrong, the scheduler has not answered
                threads = self._threads()
                self._answered_at = time.monotonic()
                if threads:
                    self._had_workers_at = self._answered_at

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def interrupt(self) -> None:
        self._tell_workers()

    def _tell_workers(self) -> threading.Thread:
        """Stop the run's tasks, from a thread, since the cluster may never reply."""

        def tell() -> None:
            with suppress(Exception, CancelledError):
                self._client.run(tasks.interrupt, self._run, on_error="ignore")

        thread = threading.Thread(target=tell, daemon=True)
        thread.start()
        return thread

    @property
    def _lost(self) -> str:
        return f"the scheduler at {self._address} was lost"

    def trouble(self, in_a_hurry: bool) -> str | None:
        silent = time.monotonic() - self._answered_at
        if self._client.status != "running" or silent > (GRACE_SECONDS if in_a_hurry else SILENT_SECONDS):
            return self._lost
        if self._answered_at - self._had_workers_at > (0 if in_a_hurry else CONNECT_SECONDS):
            return f"the scheduler at {self._address} has no worker left"
        return None

    def cause_of(self, error: BaseException) -> str | None:
        from distributed import KilledWorker

        if isinstance(error, tasks.Unloadable | ImportError):
            remedy = "install the same Wearwise and the same plugins on every machine"
            return f"the cluster could not load the study ({error}); {remedy}"
        if isinstance(error, KilledWorker):
            return "an evaluation has killed several of the cluster's workers, perhaps by using up their memory"
        if isinstance(error, CancelledError) or self._client.status != "running":
            return self._lost
        return None

    def _disconnect(self) -> None:
        with suppress(Exception, CancelledError):
            self._client.close(timeout=_CLOSE_SECONDS)

    def close(self) -> None:
        self._closed.set()
        if self._client.status == "running":
            self._tell_workers().join(_CLOSE_SECONDS)  # so that no task of this run keeps the cluster busy
        self._resources.close()
