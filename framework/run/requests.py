"""One evaluation, wherever it runs."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import attrs

from wearwise.contracts.kind import Checkpoint, Context, Outcome
from wearwise.contracts.search import Design
from wearwise.run.control import Control
from wearwise.spec.errors import Fault, InputError
from wearwise.study.job import Job

Stage = Literal["search", "runoff", "report", "verify"]
"""Each stage draws its own random numbers, and uses the same ones for all its designs."""


class Request(NamedTuple):
    """An evaluation to be made: of a design, in the scenario with this index, on a stage's random numbers."""

    design: Design
    scenario: int
    stage: Stage


@attrs.frozen
class Failed:
    """The answer for a design that could not be evaluated. `cause` is the user's own exception, if there was one."""

    faults: tuple[Fault, ...]
    cause: BaseException | None = attrs.field(default=None, eq=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Failed, (self.faults,)  # a user's exception may not survive pickling

    def __str__(self) -> str:
        return "; ".join(map(str, self.faults))


Answer = Outcome | Failed


def all_exact(answers: Iterable[Answer]) -> bool:
    """Whether a proof may rest on them: none failed, was simulated, or fell short of its precision."""
    return all(isinstance(each, Outcome) and each.status == "optimal" and not each.errors for each in answers)


def derived_seed(seed: int, purpose: str) -> int:
    """An independent 63-bit seed for each purpose."""
    return int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:8]) >> 1


@attrs.frozen(eq=False)
class Evaluator:
    """All that a process needs to answer requests."""

    job: Job
    planner: Any = None
    paths: int | None = None
    _memo: dict[Any, Any] = attrs.field(factory=dict, init=False)
    _seeds: dict[str, int] = attrs.field(factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self.job, self.planner, self.paths)

    def context(
        self,
        request: Request,
        control: Control,
        spread: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map,
        checkpoint: Checkpoint | None = None,
    ) -> Context:
        """What the kind is told for this evaluation. `spread` maps a function over items, perhaps on workers."""
        if request.stage not in self._seeds:
            self._seeds[request.stage] = derived_seed(self.job.study.seed, request.stage)
        return Context(
            design=self.job.decisions(request.design),
            seed=self._seeds[request.stage],
            final=request.stage != "search",
            alone=request.stage != "runoff" and not (self.job.free and len(self.job.objectives) > 1),
            wanted=self.job.wanted,
            paths=self.paths,
            planner=self.planner,
            stop=control.stop,
            seconds_left=control.seconds_left,
            memo=self._memo,
            map=spread,
            progress=control.progress,
            checkpoint=checkpoint,
        )

    def answer(self, request: Request, context: Context) -> Answer:
        """The outcome. Bad input fails the design, and not the run."""
        try:
            return self.job.evaluate(self.job.scenarios[request.scenario], context)
        except InputError as error:
            return Failed(error.faults, error.__cause__)

    def attempt(self, request: Request, context: Context, control: Control) -> Answer | None:
        """The answer, or None if the evaluation did not stop when the run was over and had to be abandoned."""
        answer = control.attempt(lambda: self.answer(request, context))
        if answer is None:
            self._memo.clear()  # it may have been left half updated
        return answer
