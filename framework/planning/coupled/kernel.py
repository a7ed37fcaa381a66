"""The compiled loops of a weakly coupled problem: its diagram, and the choice among the parts' plans.

A *forecast* is what a part expects of a plan: its own cost, and then a block of channels for each step ahead. A block
has the chance of each class but the first after the transition, the same after the effect, and the chance of acting.
The diagram takes the two sets of class chances of each step as two cases.
"""

from typing import Any, NamedTuple

import numpy as np

from wearwise.planning.kronecker import Array
from wearwise.runtime.compiled import jit

MOST_SWEEPS = 4
_SINGLE_ROUNDING = 1e-6
_FAST = {"reassoc", "contract", "nsz"}


class Terms(NamedTuple):
    """The shared costs of the steps ahead, valued now."""

    weights: Array  # of the event's chance in each case
    charges: Array  # for any part's acting in each step
    increment: float  # the price of the first step's increment, if that is paid in place of its onset
    discount: float


class _Scratch(NamedTuple):
    """The working arrays of one path."""

    chances: Array  # by part, class and case
    means: Array  # by node and case, the chance of the event from there on
    masses: Array  # by node and case, the chance of getting there
    slopes: Array  # by class and case
    idle: Array  # by place in the order and step, the chance that no part from there on acts
    prices: Any  # by part, the price of each entry of its forecast


@jit(fastmath=_FAST)
def fill_means(diagram: Any, chances: Array, means: Array) -> None:
    """For each node and case, the chance of the event from there on."""
    cases = means.shape[1]
    for case in range(cases):
        means[-2, case] = 0.0
        means[-1, case] = 1.0
    for place in range(len(diagram.order) - 1, -1, -1):
        own = chances[diagram.order[place]]
        for node in range(diagram.starts[place], diagram.starts[place + 1]):
            mean = means[node]
            below, chance = means[diagram.children[node, 0]], own[0]
            for case in range(cases):
                mean[case] = chance[case] * below[case]
            for kind in range(1, len(own)):
                below, chance = means[diagram.children[node, kind]], own[kind]
                for case in range(cases):
                    mean[case] += chance[case] * below[case]


@jit(fastmath=_FAST)
def _fill_slopes(diagram: Any, place: int, means: Array, masses: Array, slopes: Array) -> None:
    """The slopes of the part at this place in the order."""
    slopes.fill(0.0)
    for node in range(diagram.starts[place], diagram.starts[place + 1]):
        first, mass = means[diagram.children[node, 0]], masses[node]
        for kind in range(1, len(slopes)):
            below, slope = means[diagram.children[node, kind]], slopes[kind]
            for case in range(len(mass)):
                slope[case] += mass[case] * (below[case] - first[case])


@jit(fastmath=_FAST)
def _pass_masses(diagram: Any, place: int, own: Array, masses: Array) -> None:
    """Hand the masses of the nodes at this place on to their children."""
    for node in range(diagram.starts[place], diagram.starts[place + 1]):
        mass = masses[node]
        for kind in range(len(own)):
            below, chance = masses[diagram.children[node, kind]], own[kind]
            for case in range(len(mass)):
                below[case] += mass[case] * chance[case]


@jit()
def all_slopes(diagram: Any, chances: Array) -> Array:
    """The slopes of every part."""
    means = np.zeros((len(diagram.children) + 2, chances.shape[2]))
    masses = np.zeros((len(diagram.children) + 2, chances.shape[2]))
    slopes = np.zeros(chances.shape)
    fill_means(diagram, chances, means)
    masses[diagram.root].fill(1.0)
    for place in range(len(diagram.order)):
        part = diagram.order[place]
        _fill_slopes(diagram, place, means, masses, slopes[part])
        _pass_masses(diagram, place, chances[part], masses)
    return slopes


@jit(fastmath=_FAST)
def best_node(joint: Any, values: Any, first: int, end: int) -> tuple[int, float]:
    """Of the nodes in a range, the one whose values have the least sum under these weights, and that sum."""
    best, least = first, np.inf
    for node in range(first, end):
        total = np.float32(0.0)
        for state in range(len(joint)):
            total += joint[state] * values[node, state]
        if total < least:
            best, least = node, float(total)
    return best, least


@jit(fastmath=_FAST)
def follow_on(joints: Any, spans: Any, values: Any, table: Any, discount: float, found: Any) -> None:
    """For each belief, action and plan: go on with the plan's best node after each observation.

    joints: by belief, action, observation and state, the chance of ending the step so.
    spans: by belief and action, where each plan's nodes of the next stage start, and the last one's end.
    found: the forecasts, which have their first step; the plans' values of the steps after it; and the nodes.
    """
    forecasts, worth, nodes = found
    later = forecasts.shape[3] - table.shape[2]
    for index in np.ndindex(joints.shape[:3]):
        belief, action, seen = index
        joint = joints[index]
        if not joint.any():
            continue
        for plan in range(forecasts.shape[2]):
            node, value = best_node(joint, values, spans[belief, action, plan], spans[belief, action, plan + 1])
            nodes[belief, action, plan, seen] = node
            worth[belief, action, plan] += discount * value
            forecast = forecasts[belief, action, plan]
            channels = forecast[later + 1 :]
            for state in range(len(joint)):
                weight, row = joint[state], table[node, state]
                if weight > 0:
                    forecast[0] += discount * weight * row[0]
                    for entry in range(len(channels)):
                        channels[entry] += weight * row[entry + 1]


@jit(fastmath=_FAST)
def _unpack(forecast: Any, own: Array) -> None:
    """Write a forecast's class chances as the diagram takes them."""
    others = len(own) - 1
    own[0].fill(1.0)
    for kind in range(others):
        for step in range(own.shape[1] // 2):
            for half in range(2):
                chance = forecast[1 + step * (2 * others + 1) + half * others + kind]
                own[kind + 1, 2 * step + half] = chance
                own[0, 2 * step + half] -= chance


@jit()
def _increment(before: float, after: float) -> float:
    return after if after < before * (1 - _SINGLE_ROUNDING) else after - before


@jit(fastmath=_FAST)
def _total(diagram: Any, terms: Any, forecasts: Any, rows: Any, picks: Any, before: float, scratch: Any) -> float:
    """The expected cost if every part keeps to its pick, but for the charge of the first step. It fills the scratch."""
    block = 2 * scratch.chances.shape[1] - 1
    total = 0.0
    for place in range(len(rows) - 1, -1, -1):
        part = diagram.order[place]
        forecast = forecasts[rows[part], picks[part]]
        total += forecast[0]
        _unpack(forecast, scratch.chances[part])
        for step in range(len(terms.charges)):
            scratch.idle[place, step] = scratch.idle[place + 1, step] * (1 - forecast[(step + 1) * block])
    fill_means(diagram, scratch.chances, scratch.means)
    event = scratch.means[diagram.root]
    for case in range(len(event)):
        total += terms.weights[case] * event[case]
    for step in range(1, len(terms.charges)):
        total += terms.charges[step] * (1 - scratch.idle[0, step])
    return float(total + terms.increment * _increment(before, event[0]))


@jit(fastmath=_FAST)
def _fill_prices(terms: Any, slopes: Array, idle_before: Array, idle_after: Array, prices: Any) -> None:
    """What each entry of one part's forecast adds to the total, given the picks of the others."""
    others = len(slopes) - 1
    block = 2 * others + 1
    prices[0] = 1.0
    for step in range(len(terms.charges)):
        for half in range(2):
            case = 2 * step + half
            for kind in range(others):
                prices[1 + step * block + half * others + kind] = terms.weights[case] * slopes[kind + 1, case]
        prices[(step + 1) * block] = terms.charges[step] * idle_before[step] * idle_after[step]
    prices[block] = 0.0


@jit(fastmath=_FAST)
def _best_pick(
    options: Any, pick: int, prices: Any, slopes: Array, event: tuple[float, float], increment: float
) -> tuple[int, float]:
    """A part's cheapest option, and the event's chance after the first step with it. A tie keeps the present pick."""
    before, after = event
    best, best_after, least = pick, after, np.inf
    for option in range(len(options)):
        linear = np.float32(0.0)
        for entry in range(len(prices)):
            linear += prices[entry] * options[option, entry]
        moved = after
        for kind in range(1, len(slopes)):
            moved += slopes[kind, 0] * (options[option, kind] - options[pick, kind])
        cost = float(linear) + increment * _increment(before, moved)
        if option == pick:
            cost -= _SINGLE_ROUNDING * abs(cost)
        if cost < least:
            best, best_after, least = option, moved, cost
    return best, best_after


@jit(fastmath=_FAST)
def _sweep(
    diagram: Any, terms: Any, forecasts: Any, rows: Any, picks: Any, before: float, scratch: Any, end: int
) -> int:
    """Let each part in turn take its best option before `end`, given the others'. Returns how many changed."""
    block = 2 * scratch.chances.shape[1] - 1
    idle = np.ones(len(terms.charges))
    scratch.masses.fill(0.0)
    scratch.masses[diagram.root].fill(1.0)
    after = scratch.means[diagram.root, 0]
    changed = 0
    for place in range(len(rows)):
        part = diagram.order[place]
        options, prices = forecasts[rows[part], :end], scratch.prices[part]
        _fill_slopes(diagram, place, scratch.means, scratch.masses, scratch.slopes)
        _fill_prices(terms, scratch.slopes, idle, scratch.idle[place + 1], prices)
        pick, after = _best_pick(options, picks[part], prices, scratch.slopes, (before, after), terms.increment)
        if pick != picks[part]:
            changed += 1
            picks[part] = pick
            _unpack(options[pick], scratch.chances[part])
        _pass_masses(diagram, place, scratch.chances[part], scratch.masses)
        for step in range(len(idle)):
            idle[step] *= 1 - options[pick, (step + 1) * block]
    return changed


@jit()
def improve(
    diagram: Any, terms: Any, forecasts: Any, firsts: Any, end: int, rows: Any, before: Array, scratch: Any, found: Any
) -> None:
    """For each path: start from the best plan that all parts could share, and sweep until no part changes.

    forecasts: by belief and option, which is an action and a plan. Only the options before `end` are open.
    firsts: by belief and plan, the option to start from.
    found: by path, the total, each part's pick, and the prices of its forecast.
    """
    totals, all_picks, all_prices = found
    for path in range(len(rows)):
        own, picks = rows[path], all_picks[path]
        space = _Scratch(scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], all_prices[path])
        best, least = 0, np.inf
        for turn in range(firsts.shape[1] + 1):
            plan = turn if turn < firsts.shape[1] else best  # the best one comes again, to fill the scratch
            for part in range(len(own)):
                picks[part] = firsts[own[part], plan]
            total = _total(diagram, terms, forecasts, own, picks, before[path], space)
            if total < least:
                best, least = plan, total
        for _ in range(MOST_SWEEPS):
            if not _sweep(diagram, terms, forecasts, own, picks, before[path], space, end):
                break
            least = _total(diagram, terms, forecasts, own, picks, before[path], space)
        totals[path] = least


@jit(fastmath=_FAST)
def fill_values(joints: Any, nodes: Any, table: Any, prices: Any, discount: float, values: Array) -> None:
    """For each of some parts and each observation, the priced forecast from the next step on, times its chance."""
    later = prices.shape[1] - table.shape[2]
    for part, seen in np.ndindex(values.shape):
        joint, price = joints[part, seen], prices[part, later:]
        for state in range(len(joint)):
            if joint[state] > 0:
                row = table[nodes[part, seen], state]
                total = np.float32(0.0)
                for entry in range(1, len(row)):
                    total += price[entry] * row[entry]
                values[part, seen] += joint[state] * (total + discount * row[0])
