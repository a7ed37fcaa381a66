"""What a sample of trees may have missed. Its branches try every failure, so it is the weights that must be watched."""

import math

import numpy as np

from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation import unseen
from wearwise.problems.maintenance.simulation.figures import FEW
from wearwise.problems.maintenance.simulation.rare.unforced import unforced_events
from wearwise.problems.maintenance.simulation.sample import Sample
from wearwise.structures.distributions import Array

_FORCED = {
    m.DOWNTIME: "downtime",
    m.SHORTFALL: "lost production",
    m.FAILURES: "system failures",
    m.HIDDEN_FAILURES: "hidden system failures",
    m.CORRECTIVE: "cost of repairs",
    m.SETUP: "set-up costs",
    m.PREVENTIVE: "cost of preventive work",
    m.EQUIVALENT: "present value",
}


def events(plant: Plant, sample: Sample, window: float) -> list[unseen.Event]:
    """For each tally, another tree like the largest; and the events of plain paths, as far as nothing forces them."""
    seen = [tally for tally in _FORCED if sample.largest[0, tally] > 0]
    unforced = np.ones(m.TALLIES)
    unforced[seen] = 0.0
    unforced[m.SHORTFALL] = unforced[m.SHORTFALL] or not plant.all_or_nothing  # the guide looks at downtime alone
    plain = unseen.events(plant, sample, window)
    return [
        *(_unforced_part(event, unforced) for event in plain),
        *unforced_events(plant, plain, sample.paths),
        *(_largest_tree(sample, tally) for tally in seen),
    ]


def _unforced_part(event: unseen.Event, unforced: Array) -> unseen.Event:
    """What is left of an event's size. The costs of a very long life, or of preventive work that is seldom due, are."""
    share = unforced.copy()
    if event.heavy:
        share[[m.CORRECTIVE, m.PREVENTIVE, m.SETUP, m.EQUIVALENT]] = 1.0
    elif event.preventive_on is None:
        event = event._replace(length=0.0)
    if event.preventive_on is not None and event.seen < FEW:
        share[[m.PREVENTIVE, m.SETUP, m.EQUIVALENT]] = 1.0
    return event._replace(size=event.size * share)


def _largest_tree(sample: Sample, tally: int) -> unseen.Event:
    """What the largest tree has beyond the mean. Even spacing may make a few alike, so it is at least one branch's."""
    tree, step = sample.largest[:, tally]
    size = np.zeros(m.TALLIES)
    size[tally] = max(tree - sample.mean[tally], step)
    carriers = sample.paths * sample.mean[tally] / size[tally] if size[tally] > 0 else math.inf
    return unseen.Event(_FORCED[tally], carriers, size, weighted=True)
