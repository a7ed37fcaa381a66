"""What a policy does, counted over simulated histories. It is saved with the policy, for the words and the plots."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wearwise.planning.coupled.beliefs import CoupledPolicy
from wearwise.planning.coupled.sampling import batch_size, follow
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.problems.inspect_repair.units import INSPECT, REPAIR, WAIT
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import Array, floats

MOST_PATHS = 500
UNENDING_STEPS = 40
"""That are watched, where there is no horizon."""


class Habits(NamedTuple):
    """Means over so many histories.

    by_step: the chance of a visit, the components inspected and repaired, and the chance that the system ends it down.
    by_unit: a component's inspections, its repairs, and those of its repairs that come straight after it was seen.
    readings: by component and observation of an inspection, how often it came, and how often a repair followed at once.
    sample: by step and component, the actions of one history.
    """

    paths: int
    by_step: Array
    by_unit: Array
    readings: Array
    sample: Array

    def to_json(self) -> dict[str, Any]:
        """Plain data, rounded."""
        tables = {name: np.round(getattr(self, name), 9).tolist() for name in ("by_step", "by_unit", "readings")}
        return {"paths": self.paths, **tables, "sample": ["".join(map(str, row)) for row in self.sample.astype(int)]}

    @staticmethod
    def from_json(policy: Mapping[str, Any] | None, plant: Plant) -> "Habits | None":
        """Those in a saved policy, if it has any."""
        if not policy or "habits" not in policy:
            return None
        try:
            data, units = policy["habits"], len(plant.units)
            return Habits(
                int(data["paths"]),
                floats(data["by_step"]).reshape(-1, 4),
                floats(data["by_unit"]).reshape(units, 3),
                floats(data["readings"]).reshape(units, plant.model.packed.observation.shape[2], 2),
                floats([list(map(int, row)) for row in data["sample"]]).reshape(-1, units),
            )
        except (KeyError, TypeError, ValueError):
            raise InputError("the saved account of the policy is damaged") from None


def habits_of(plant: Plant, policy: CoupledPolicy, seed: int, at_length: bool) -> Habits:
    """Watch the policy on a few histories."""
    model = plant.model
    count = min(MOST_PATHS, batch_size(model, policy, at_length) * (2 if at_length else 1))
    by_unit = np.zeros((len(plant.units), 3))
    readings = np.zeros((len(plant.units), model.packed.observation.shape[2], 2))
    by_step, sample = [], []
    for step in follow(model, policy, count, np.random.default_rng([seed, 2**31])):
        beliefs, actions = step.beliefs, step.decision.actions
        if len(step.paths) < count or beliefs.step == (model.horizon or UNENDING_STEPS):
            break
        inspected, repaired, was_inspected = actions == INSPECT, actions == REPAIR, beliefs.actions == INSPECT
        down = beliefs.event_chance(step.prediction.classes, step.prediction.rows)
        by_step.append([(actions != WAIT).any(axis=1).sum(), inspected.sum(), repaired.sum(), down.sum()])
        by_unit += np.sum([inspected, repaired, repaired & (was_inspected | (beliefs.seen > 0))], axis=1).T
        places = np.nonzero(was_inspected)[1], beliefs.seen[was_inspected]
        np.add.at(readings[:, :, 0], places, 1)
        np.add.at(readings[:, :, 1], places, repaired[was_inspected])
        sample.append(actions[0])
    return Habits(count, floats(by_step) / count, by_unit / count, readings / count, floats(sample))
