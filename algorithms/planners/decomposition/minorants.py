"""Sums of concave functions, one for each part, that lie below the chance of a monotone event.

Each is a function of the part's chance of being in its last class, and is linear between `KNOTS`. On a box between
knots the event's chance less the sum is multilinear, so it is least at a corner. Only the corners need be checked.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints

KNOTS = np.r_[0, np.geomspace(1e-5, 1e-3, 8, endpoint=False), np.geomspace(1e-3, 1, 29)]
_TOUCHING = (1.0, 0.8, 0.6, 0.45, 0.3, 0.15)
MOST_WORK = 2e8


class Minorants(NamedTuple):
    """For each minorant, a constant; and by minorant, group and knot, the value of one part's function."""

    constants: Array
    values: Array


def last_classes(model: CoupledModel) -> Ints:
    """Each part's last class. That is never the first, even for a part that cannot leave it."""
    return np.array([max(1, part.classes.max()) for part in model.parts])


def minorants_of(model: CoupledModel) -> Minorants | None:
    """A family of them for the model's event, or None if there is none to be had."""
    if not model.monotone:
        return None
    if model.diagram.threshold * len(model.parts) * len(KNOTS) > MOST_WORK / 10:
        return None
    if model.diagram.threshold:
        constants, values = zip(*_of_threshold(model.diagram.threshold, len(model.parts)), strict=True)
        shape = (len(values), len(model.leaders), len(KNOTS))
        return Minorants(np.array(constants), np.broadcast_to(np.array(values)[:, None], shape))
    if len(model.diagram.children) * len(model.parts) * len(KNOTS) > MOST_WORK:
        return None
    return _of_diagram(model)


def _of_threshold(count: int, parts: int) -> list[tuple[float, Array]]:
    """Minorants of the chance that `count` or more parts are marked, with one function for all that bends at one knot.

    A corner has some parts at the knot, some at 1, and the rest at 0. The function rises by `rise` up to the knot, and
    by `top` up to 1. The first is a slope of the event's chance along the corners with no part at 1.
    """
    at_knot = np.arange(parts + 1)[:, None]
    at_one = np.arange(min(count, parts) + 1)
    possible = at_knot + at_one <= parts
    found = []
    for knot in KNOTS[1:]:
        event = np.where(at_one >= count, 1.0, special.bdtrc(np.minimum(count - at_one - 1, at_knot), at_knot, knot))
        event = np.where(possible, np.nan_to_num(event), np.inf)
        event[:, at_one >= count] = np.inf  # there the event is certain, and the worst corner has all parts at 1
        rises = {float(np.diff(event[:, 0])[max(0, round(share * parts) - 1)]) for share in _TOUCHING}
        for rise in sorted({*rises, *((event[-1, 0] / parts,) if count <= parts else ())}):
            room = event - rise * at_knot
            constant = room[:, 0].min()
            top = min(((room[:, 1:] - constant) / at_one[1:]).min(), (1 - constant) / parts)
            top = rise if knot == 1 else float(np.clip(top, rise, rise / knot))
            constant = min((room - top * at_one).min(), 1 - parts * top)
            found.append((constant, np.interp(KNOTS, [0, knot, 1], [0, rise, top])))
    return found


def _of_diagram(model: CoupledModel) -> Minorants:
    """Minorants that touch the event's chance where every part has the same knot, and are flat beyond it.

    From that point, lower the parts to their own chances one by one, in the diagram's order. Each step loses at most
    the steepest slope that the part can have, whatever the parts before it have been lowered to.
    """
    diagram, knots = model.diagram, KNOTS[1:]
    places = np.repeat(np.arange(len(diagram.order)), np.diff(diagram.starts))
    last_class = last_classes(model)[diagram.order]
    low = diagram.children[:, 0]
    high = diagram.children[np.arange(len(low)), last_class[places]]
    layers = [slice(*diagram.starts[place : place + 2]) for place in range(len(diagram.order))]
    means = np.zeros((len(low) + 2, len(knots)))
    means[-1] = 1
    for layer in reversed(layers):
        means[layer] = (1 - knots) * means[low[layer]] + knots * means[high[layer]]
    slopes = np.zeros((len(model.leaders), len(knots)))
    for place, own in enumerate(layers):
        steepest = np.zeros_like(means)
        steepest[own] = means[high[own]] - means[low[own]]
        for layer in reversed(layers[:place]):
            at_zero = steepest[low[layer]]
            steepest[layer] = np.maximum(at_zero, (1 - knots) * at_zero + knots * steepest[high[layer]])
        group = model.groups[diagram.order[place]]
        slopes[group] = np.maximum(slopes[group], steepest[diagram.root])
    constants = means[diagram.root] - knots * (np.bincount(model.groups) @ slopes)
    return Minorants(constants, slopes.T[:, :, None] * np.minimum(KNOTS, knots[:, None])[:, None])
