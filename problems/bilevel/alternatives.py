"""The simpler families of policies that `compare` sets beside the optimum, after Wei et al."""

from collections.abc import Iterator

from wearwise.planning.outcome import variant
from wearwise.problems.bilevel.keys import Keys
from wearwise.study.study import Study


def alternatives(problem: Keys, study: Study) -> Iterator[tuple[str, Study]]:
    """Each family's name, and the study that finds its best trigger."""
    outputs, levels = _triggers(problem, study)
    if problem.policy != "optimal":
        yield "unrestricted", variant(study, {}, policy="optimal", trigger=None)
    yield "inspect-at", variant(study, {"trigger": outputs}, policy="inspect-at")
    yield "inspect-always", variant(study, {}, policy="inspect-always", trigger=None)
    yield "repair-each-at", variant(study, {"trigger": levels}, policy="repair-each-at")
    yield "repair-all-at", variant(study, {"trigger": outputs}, policy="repair-all-at")


def _triggers(problem: Keys, study: Study) -> tuple[list[float], list[float]]:
    """The performances that the system, and that any component, can have in some design or scenario."""
    from wearwise.study.job import Job

    outputs = {level for level in problem.revenue if level >= 0}
    levels: set[float] = set()
    for system, _, _ in Job(study).samples():
        for unit in system.layout.units.values():
            levels.update(unit.levels.values())
    return sorted(outputs), sorted(levels or outputs)
