"""The public functions that solve a study and evaluate one design."""

from typing import Unpack

from wearwise.run.runner import run
from wearwise.run.session import open_session
from wearwise.run.settings import Options, configure
from wearwise.study.result import Result
from wearwise.study.study import Declaration


def solve(study: Declaration, **options: Unpack[Options]) -> Result:
    """Find the best design, or with several objectives the non-dominated set. Ctrl-C gives the best so far."""
    study, settings = configure(study, options)
    with open_session(settings) as session:
        return run(study, session)


def evaluate(study: Declaration, **options: Unpack[Options]) -> Result:
    """The metrics of one design, which `set` fixes. A broken constraint is a warning."""
    study, settings = configure(study, options)
    with open_session(settings) as session:
        return run(study, session, optimise=False)
