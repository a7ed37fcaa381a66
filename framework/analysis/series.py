"""Several runs in one session."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import attrs

from wearwise.run.runner import run
from wearwise.run.session import Session
from wearwise.run.settings import Settings
from wearwise.spec.errors import InputError
from wearwise.study.result import Result
from wearwise.study.study import Declaration


def _attempt(study: Declaration, session: Session, optimise: bool) -> Result | InputError:
    try:
        return run(study, session, optimise)
    except InputError as error:
        return error


def _in_a_worker(seconds: float, optimise: bool, order: tuple[Declaration, Settings]) -> Result | InputError | None:
    from wearwise.run.workers import worker_control

    study, settings = order
    try:
        return _attempt(study, Session(settings, worker_control(seconds), None), optimise)
    except KeyboardInterrupt:
        return None


def run_each(
    studies: Sequence[tuple[str, Declaration]], session: Session, optimise: bool = True
) -> Iterator[Result | InputError]:
    """Each study's result or refusal, in order, until Ctrl-C. A study's name is that of its journal's folder.

    They share the time limit evenly. With enough of them, each worker takes whole runs; else a run uses all workers.
    """
    control, workers = session.control, session.workers
    if workers and len(studies) >= workers.count and (workers.local or not session.settings.journal):
        seconds = control.seconds_left() / math.ceil(len(studies) / workers.count)
        orders = ((study, session.part(name).settings) for name, study in studies if not control.interrupted)
        for answer in workers.map(partial(_in_a_worker, seconds, optimise), orders):
            if answer is None:
                return
            yield answer
        return
    for done, (name, study) in enumerate(studies):
        try:
            with control.share(1 / (len(studies) - done)):
                answer = None if control.interrupted else _attempt(study, session.part(name), optimise)
        except KeyboardInterrupt:  # before the run had anything to show
            control.interrupted, answer = True, None
        if answer is None:
            return
        yield answer


def without_options(session: Session) -> Session:
    """The session for studies that have had the algorithms' options written into them."""
    return attrs.evolve(session, settings=attrs.evolve(session.settings, options={}))
