"""The policies of Nguyen et al. (2019) that `compare` sets beside each other."""

from collections.abc import Iterator

from wearwise.planning.outcome import variant
from wearwise.problems.monitoring.keys import Keys
from wearwise.study.study import Study


def alternatives(problem: Keys, study: Study) -> Iterator[tuple[str, Study]]:
    """P adapts both decisions to the belief. P2 fixes the band of replacement, P3 the technique, and P1 both."""
    techniques = {"technique": list(problem.techniques)}
    bands = {"replace_at": range(1, problem.bands + 2)}
    if problem.technique is not None or problem.replace_at is not None:
        yield "P", variant(study, {}, technique=None, replace_at=None)
    yield "P1", variant(study, {**techniques, **bands})
    yield "P2", variant(study, bands, technique=None)
    yield "P3", variant(study, techniques, replace_at=None)
