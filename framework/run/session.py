"""What the runs of one command share: the clock, Ctrl-C and the workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from wearwise.run.archive import Archive
from wearwise.run.control import Control
from wearwise.run.journal import Journal, JournalError
from wearwise.run.requests import Evaluator
from wearwise.run.settings import Settings
from wearwise.spec.errors import Fault, InputError, refuse

if TYPE_CHECKING:
    from wearwise.run.workers import Workers


@attrs.frozen
class Session:
    """The settings, the control and the workers of one command, which may make several runs."""

    settings: Settings
    control: Control
    workers: "Workers | None"

    @property
    def spread(self) -> Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]:
        """A `map` that uses the workers, if there are any."""
        return self.workers.map if self.workers else map

    def part(self, name: str) -> "Session":
        """The session for one of several runs, which has a journal of its own."""
        if self.settings.journal is None:
            return self
        return attrs.evolve(self, settings=attrs.evolve(self.settings, journal=str(Path(self.settings.journal) / name)))

    @contextmanager
    def archive(self, evaluator: Evaluator) -> Iterator[Archive]:
        """The archive of one run, with its journal open."""
        with ExitStack() as stack:
            journal = Journal(self.settings.journal, evaluator) if self.settings.journal else None
            if journal:
                stack.callback(journal.close)
            if evaluator.job.kind:  # as in the workers: sums in another order would change the last digits
                from threadpoolctl import threadpool_limits

                stack.enter_context(threadpool_limits(1))
            try:
                yield Archive(evaluator, self.control, self.workers, journal)
            except JournalError as error:
                raise InputError(*error.args, "Make room, and run again to resume") from None


@contextmanager
def open_session(settings: Settings) -> Iterator[Session]:
    """Start the clock and the workers, and listen for Ctrl-C, until the block ends."""
    refuse(
        Fault("is empty; give a value, or leave the option out", file=f"--{name}")
        for name in ("journal", "scheduler")
        if getattr(settings, name) == ""
    )
    control = Control(settings.time_limit, settings.progress)
    with ExitStack() as stack:
        workers = None
        if settings.scheduler or (settings.workers or 1) > 1:
            from wearwise.run.workers import Workers

            workers = Workers(settings.workers, settings.scheduler, control)
            stack.callback(workers.close)
        stack.enter_context(control.running())
        yield Session(settings, control, workers)
