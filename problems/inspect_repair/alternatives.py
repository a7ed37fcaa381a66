"""The policies that `compare` sets beside the study's own."""

from collections.abc import Iterator

import attrs
import numpy as np

from wearwise.planning.outcome import variant
from wearwise.problems.inspect_repair.keys import RULE_KEYS, Keys
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.study.job import Job
from wearwise.study.study import Study

_SHARES = (0.1, 0.25, 0.5, 0.75, 1)
_MOST_INTERVALS = 14
_MOST_READINGS = 5


def alternatives(problem: Keys, study: Study) -> Iterator[tuple[str, Study]]:
    """A planned policy beside the usual rule, or the best usual rule beside a planned policy."""
    if problem.follows_rule:
        yield "planned", variant(study, {}, **dict.fromkeys(RULE_KEYS))
        return
    plants: list[Plant] = [kind.plant(system) for system, kind, _ in Job(study).samples()]  # type: ignore[attr-defined]
    components = max(len(plant.units) for plant in plants)
    readings = min(max(unit.readings for unit in plant.units.values()) for plant in plants)
    longest = problem.horizon or round(3 / (1 - problem.discount))
    searched = {
        "interval": _whole(np.r_[1:5, np.geomspace(min(5, longest), longest, _MOST_INTERVALS - 4)]),
        "inspected": _whole(np.ceil(components * np.array(_SHARES))),
        "repair_at": _whole(np.linspace(min(2, readings), readings, _MOST_READINGS)),
    }
    yield "periodic", variant(attrs.evolve(study, planner=None), searched)


def _whole(values: np.ndarray) -> list[int]:
    return sorted({round(value) for value in values.tolist()})
