"""Every evaluation of a run: made once, journalled, and remembered."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import attrs

from wearwise.contracts.kind import Outcome
from wearwise.contracts.search import Design
from wearwise.run import watchdog
from wearwise.run.control import Control
from wearwise.run.requests import Answer, Evaluator, Failed, Request, Stage
from wearwise.spec.errors import Fault

if TYPE_CHECKING:
    from wearwise.run.journal import Journal
    from wearwise.run.workers import Workers

_FROM_THE_SEARCH = (
    "The run was stopped before this design's final evaluation had ended. Its figures are those of the search, "
    "which may be fewer and rougher and, if simulated, too favourable."
)


class Archive:
    """The evaluations of one run. Each is taken from the journal if it is there, and else computed here or by workers.

    answers: in the order in which they were asked for. designs: the different ones among them.
    """

    def __init__(
        self, evaluator: Evaluator, control: Control, workers: "Workers | None" = None, journal: "Journal | None" = None
    ) -> None:
        self.evaluator = evaluator
        self.control = control
        self.workers = workers
        self.journal = journal
        self.job = evaluator.job
        self.answers: dict[Request, Answer] = {}
        self.designs: set[Design] = set()
        self._abandoned: set[Stage] = set()

    def fetch(self, requests: Iterable[Request], whatever_the_time: bool = False) -> bool:
        """Answer the requests, or as many as there is time for. Returns whether that was all of them.

        With `whatever_the_time` each gets an answer. Where its evaluation has to be abandoned, that is the search's
        answer for the same design, or else a failure.
        """
        wanted = [request for request in dict.fromkeys(requests) if request not in self.answers]
        recorded = self.journal.answers if self.journal else {}
        found = {request: recorded.pop(request) for request in wanted if request in recorded}
        while missing := [request for request in wanted if request not in found]:
            if self.control.stop() and not whatever_the_time:
                break
            if late := self._too_late(missing):
                found.update({request: self._substitute(request) for request in late})
            else:
                self._collect(missing, found)
        for request in wanted:
            if request in found:
                self.answers[request] = found[request]
                self.designs.add(request.design)
        return len(found) == len(wanted)

    def _collect(self, requests: Sequence[Request], found: dict[Request, Answer]) -> None:
        """Compute answers into `found`, and journal each as it arrives."""
        for request, answer in self._compute(requests):
            if answer is None:
                self._abandoned.add(request.stage)
                self.control.finish_now()  # a worker's clock may be a little ahead
                continue
            found[request] = answer
            if self.journal:
                self.journal.record(request, answer, planned=self.evaluator.planner is not None)
            if self.control.due():
                self.control.progress(f"{len(self.designs) + len(found):,} evaluations")

    def _too_late(self, requests: Sequence[Request]) -> list[Request]:
        """Those not to start: one of their stage was abandoned, or the run is long over and has figures for them."""
        long_over = self.control.overtime() > watchdog.WIND_UP_SECONDS
        if not (self._abandoned or long_over):
            return []
        return [each for each in requests if each.stage in self._abandoned or (long_over and self._searched(each))]

    def _searched(self, request: Request) -> Outcome | None:
        """The search's outcome for the same design and scenario, if it has one."""
        answer = self.answers.get(request._replace(stage="search"))
        return answer if isinstance(answer, Outcome) else None

    def _substitute(self, request: Request) -> Answer:
        """What stands in for an evaluation that was abandoned. It is not journalled."""
        if searched := self._searched(request):
            return attrs.evolve(searched, status="stopped", warnings=(*searched.warnings, _FROM_THE_SEARCH))
        if self.control.interrupted and not self.designs:
            raise KeyboardInterrupt  # there is nothing to show
        if self.control.interrupted or self.control.halted:
            return Failed((Fault("the run was stopped before the evaluation had ended"),))
        message = "the time was up before the evaluation had ended; allow more time, or make the model smaller"
        return Failed((Fault(message, file="--time-limit"),))

    def _compute(self, requests: Sequence[Request]) -> Iterator[tuple[Request, Answer | None]]:
        """Answers until it is time to stop, and None for an evaluation that was abandoned."""
        workers = self.workers
        if workers is None or workers.lost or len(requests) == 1:
            return self._compute_here(requests)
        journal = self.journal if self.evaluator.planner and workers.local else None
        orders = [(request, journal.checkpoint(request) if journal else None) for request in requests]
        return workers.answers(self.evaluator, orders)

    def _compute_here(self, requests: Sequence[Request]) -> Iterator[tuple[Request, Answer | None]]:
        evaluator, control, workers = self.evaluator, self.control, self.workers
        for request in requests:
            checkpoint = self.journal.checkpoint(request) if self.journal and evaluator.planner else None
            context = evaluator.context(request, control, workers.map if workers else map, checkpoint)
            try:
                answer = evaluator.attempt(request, context, control)
            except KeyboardInterrupt:  # raised by the user's own code, or under a handler that is not ours
                if control.interrupted:
                    raise
                control.interrupt()
                return
            if workers and workers.refusal:  # no fault of the design's, so it must not be journalled as one
                raise workers.refusal
            yield request, answer
            if control.stop():
                return
