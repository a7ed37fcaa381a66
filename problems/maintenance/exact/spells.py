"""A spell of work from a given age: its discounted length and failures, from the cumulative hazard alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearwise.problems.common.quadrature import lobatto
from wearwise.structures.distributions import Array, Distribution, floats

_PANEL_ERROR = 1e-12  # as a share of the whole integral
_MOST_VALUES = 4_000_000  # of the integrands, in one round of halving
_MOST_PANELS = 2000
_MOST_HALVINGS = 400
_VANISHES = 750  # exp(−x) is 0 in floating point


class Spells(NamedTuple):
    """For each starting age, the present values of reaching the end, of the time at work and of the failures.

    error: the estimated relative error.
    """

    completed: Array
    working: Array
    failures: Array
    error: float


def added_hazard(law: Distribution, ages: ArrayLike, times: ArrayLike) -> Array:
    """The cumulative hazard in each time (a column) from each age (a row). It is infinite from an impossible age."""
    starts = floats(ages)[:, None]
    ends = starts + floats(times)
    with np.errstate(all="ignore"):
        before = np.where(starts > 0, law.cumulative_hazard(starts[:, 0])[:, None], 0)
        added = law.cumulative_hazard(ends.ravel()).reshape(ends.shape) - before
    return floats(np.where(before == math.inf, math.inf, np.maximum(added, 0)))


def spells(law: Distribution, ages: ArrayLike, span: float, discount_rate: float, loss: float) -> Spells:
    """Spells that last until `span` has been worked. It may be infinite only under discounting.

    `loss` is the share of the present value of the rest of the spell that a failure takes away. It is 1 where a
    failure ends the spell, and 0 for an instant minimal repair. A minimal repair that takes time puts off the rest,
    and so lies between.

    With the added hazard H, a moment t of work has the present value G = exp(−δt − loss · H). The failures are the
    integral of G dH, which is taken by parts, so that no density is needed and no difference loses digits.
    """
    reach = min(span, _VANISHES / discount_rate) if discount_rate else span

    def values(times: Array) -> Array:
        """G, and the failures so far times exp(−δt)."""
        hazard = added_hazard(law, ages, times)
        remaining = np.exp(-loss * hazard) if loss else np.ones_like(hazard)
        failures = -np.expm1(-loss * hazard) / loss if loss else hazard
        return floats([remaining, failures]) * np.exp(-discount_rate * times)

    completed, failures_at_end = values(floats([reach]))[..., 0]
    if not discount_rate and not loss:
        return Spells(completed, completed * span, failures_at_end, 0.0)
    (working, failures_so_far), error = _integrals(values, reach)
    return Spells(completed, working, failures_at_end + discount_rate * failures_so_far, error)


def _integrals(function: Callable[[Array], Array], end: float) -> tuple[Array, float]:
    """The integrals from 0 of functions that are never negative, and their largest relative error.

    A panel is halved until its halves agree with it. The rule includes the ends of a panel, so that it cannot miss a
    steep fall of a survival function. All panels go through the law in one call, where scipy's rules would make many.
    """
    nodes, weights = lobatto(9)

    def over(lows: Array, widths: Array) -> Array:
        found = function((lows[:, None] + widths[:, None] * nodes).ravel())
        return floats(found.reshape(*found.shape[:-1], len(lows), len(nodes)) @ weights * widths)

    edges = np.append(0, end * 4.0 ** np.arange(-15, 1))  # a hazard may be singular at 0
    lows, widths = edges[:-1], np.diff(edges)
    wholes = over(lows, widths)
    settled = np.zeros(wholes.shape[:-1])
    most_panels = min(_MOST_PANELS, _MOST_VALUES // (2 * len(nodes) * settled.size))
    for _ in range(_MOST_HALVINGS):
        lows = np.concatenate([lows, lows + widths / 2])
        widths = np.tile(widths / 2, 2)
        halves = over(lows, widths)
        refined = np.add(*np.split(halves, 2, axis=-1))
        totals = settled + refined.sum(axis=-1)
        changes = np.abs(refined - wholes) / np.maximum(totals, 1e-290)[..., None]
        rough = (changes > _PANEL_ERROR).reshape(-1, refined.shape[-1]).any(axis=0)
        if not 0 < 2 * rough.sum() <= most_panels:
            break
        settled += refined[..., ~rough].sum(axis=-1)
        again = np.tile(rough, 2)
        lows, widths, wholes = lows[again], widths[again], halves[..., again]
    return totals, float(changes.sum(axis=-1).max())
