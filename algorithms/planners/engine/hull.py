"""The upper bound at a new belief: the best way to write it as a mixture of sampled beliefs and corners.

Maximise the sum of weight × gain, subject to the weighted beliefs fitting under the new one. The first step of the
simplex method on this programme is the usual sawtooth bound (Hauskrecht 2000); the later steps go on towards the
convex hull. Any feasible weights give a valid bound, and feasibility is checked at the end, so rounding in the
pivots does no harm. A general solver cannot be called from compiled code, where this runs for every outcome.
"""

from typing import NamedTuple

import numpy as np

from wearwise.algorithms.planners.engine.kernel import HUGE, helper, inlined
from wearwise.algorithms.planners.engine.operators import add_scaled, clear, copy
from wearwise.algorithms.planners.engine.store import NONE, WORK, Graph, belief_of
from wearwise.algorithms.planners.engine.tables import Floats, Ints, Records

MOST_PIVOTS = 24
MOST_CANDIDATES = 4096
SHORTLIST = 48
WEAKEST = 0.02
"""A belief whose own sawtooth gain is below this share of the best is not considered."""

CANDIDATE = np.dtype(
    [
        ("node", "i8"),
        ("origin", "i8"),  # its chance at row i of the programme is `chances[origin + i]`
        ("low", "i8"),  # the rows in which it is not 0
        ("high", "i8"),
        ("fit", "f8"),  # how much of it fits by itself
        ("gain", "f8"),  # of that much
        ("price", "f8"),  # its reduced gain in the present basis
    ],
    align=True,
)
# The last rows of the tableau: the basic variables' values, the column to bring in, and 1 over the belief.
AMOUNTS, ENTERING, INVERSE = MOST_PIVOTS, MOST_PIVOTS + 1, MOST_PIVOTS + 2
BASIC, SLACK_ROW, TIGHT = range(3)  # the rows of the labels


class Simplex(NamedTuple):
    """Room for the method. Row i of the programme is scaled by the belief's entry i, so its right-hand side is 1."""

    candidates: Records
    tableau: Floats  # a row for the slack of each tight constraint, then AMOUNTS, ENTERING and INVERSE
    duals: Floats
    labels: Ints  # BASIC: each row's candidate, or -1 - i for slack i. SLACK_ROW: the reverse. TIGHT: the constraints.
    lists: Ints  # all candidates' numbers, and the shortlist
    nodes: Ints  # the answer
    weights: Floats


def new_simplex(states: int) -> Simplex:
    """Room for beliefs over up to so many states."""
    return Simplex(
        candidates=np.zeros(MOST_CANDIDATES, CANDIDATE),
        tableau=np.zeros((MOST_PIVOTS + 3, states)),
        duals=np.zeros(MOST_PIVOTS),
        labels=np.zeros((3, max(states, MOST_PIVOTS)), np.int64),
        lists=np.tile(np.arange(MOST_CANDIDATES), (2, 1)),
        nodes=np.zeros(MOST_PIVOTS, np.int64),
        weights=np.zeros(MOST_PIVOTS),
    )


@helper
def invert(belief: Floats, inverse: Floats) -> None:
    """Put 1 over each chance into `inverse`."""
    for i in range(len(belief)):
        inverse[i] = 1.0 / max(belief[i], 1e-290)


@helper
def excess(part: Floats, inverse: Floats) -> float:
    """The largest ratio of `part` to the belief whose inverse is given. So much of `part` fits: 1 over this."""
    largest = 0.0
    for i in range(len(part)):
        ratio = part[i] * inverse[i]
        largest = ratio if ratio > largest else largest
    return largest


@helper
def _gather(graph: Graph, newest: int, low: int, belief: Floats, simplex: Simplex) -> int:
    """List the sampled beliefs of which a useful amount fits, and return how many there are."""
    inverse, count, best, work = simplex.tableau[INVERSE], 0, 0.0, 0
    number = newest
    while number != NONE and count < MOST_CANDIDATES:
        node = graph.nodes[number]
        work += 12
        inside = node.low >= low and node.high <= low + len(belief)
        if inside and node.gain * belief[node.peak - low] > WEAKEST * best * node.peak_chance:
            fit = 1.0 / excess(belief_of(graph, number), inverse[node.low - low :])
            work += 20 + node.high - node.low
            if fit > 1e-9 and fit * node.gain > WEAKEST * best:
                candidate = simplex.candidates[count]
                candidate.node, candidate.fit, candidate.gain = number, fit, fit * node.gain
                candidate.low, candidate.high = node.low - low, node.high - low
                candidate.origin = node.offset - candidate.low
                best = max(best, candidate.gain)
                count += 1
        number = node.older
    graph.used[WORK] += work
    return count


@helper
def _price(chances: Floats, simplex: Simplex, among: Ints, tight: int) -> int:
    """Work out the reduced gain of each of the candidates `among`, and return the one with the highest."""
    rows, best = simplex.labels[TIGHT], among[0]
    for j in among:
        candidate, cost = simplex.candidates[j], 0.0
        for k in range(tight):
            if candidate.low <= rows[k] < candidate.high:
                cost += simplex.duals[k] * simplex.tableau[INVERSE, rows[k]] * chances[candidate.origin + rows[k]]
        candidate.price = candidate.gain - candidate.fit * cost
        if candidate.price > simplex.candidates[best].price:
            best = j
    return int(best)


@helper
def _express(chances: Floats, simplex: Simplex, chosen: int, tight: int, size: int) -> None:
    """Put a candidate's column, in the present basis, into ENTERING."""
    candidate, tableau = simplex.candidates[chosen], simplex.tableau
    entering = tableau[ENTERING, :size]
    clear(entering)
    for i in range(candidate.low, candidate.high):
        if simplex.labels[SLACK_ROW, i] != NONE:
            entering[simplex.labels[SLACK_ROW, i]] = candidate.fit * chances[candidate.origin + i] * tableau[INVERSE, i]
    for k in range(tight):
        i = simplex.labels[TIGHT, k]
        if candidate.low <= i < candidate.high:
            add_scaled(entering, candidate.fit * chances[candidate.origin + i] * tableau[INVERSE, i], tableau[k, :size])


@helper
def _pivot(simplex: Simplex, label: int, price: float, tight: int, size: int) -> int:
    """Bring ENTERING into the basis. Returns the new number of tight constraints, or NONE if it cannot enter."""
    tableau, labels = simplex.tableau, simplex.labels
    entering, row, step = tableau[ENTERING, :size], NONE, HUGE
    for i in range(size):
        if entering[i] > 1e-9 and tableau[AMOUNTS, i] < step * entering[i]:
            row, step = i, tableau[AMOUNTS, i] / entering[i]
    if row == NONE:
        return NONE
    if labels[BASIC, row] < 0:
        labels[TIGHT, tight] = -1 - labels[BASIC, row]
        labels[SLACK_ROW, labels[TIGHT, tight]] = NONE
        clear(tableau[tight, :size])
        tableau[tight, row], simplex.duals[tight] = 1.0, 0.0
        tight += 1
    for k in range(tight + 1):
        column = tableau[k if k < tight else AMOUNTS]
        share = column[row] / entering[row]
        if share != 0.0:
            add_scaled(column, -share, entering)
            column[row] = share
            if k < tight:
                simplex.duals[k] += share * price
    labels[BASIC, row] = label
    if label < 0:
        labels[SLACK_ROW, -1 - label] = row
    return tight


@inlined
def _draw_up_shortlist(candidates: Records, count: int, best: int, shortlist: Ints) -> int:
    """List the candidates whose price comes near that of the best one, and return how many there are."""
    listed = 0
    for j in range(count):
        if listed < SHORTLIST and candidates[j].price > 0.3 * candidates[best].price > 0.0:
            shortlist[listed] = j
            listed += 1
    return listed


@helper
def _solve(graph: Graph, simplex: Simplex, count: int, size: int) -> None:
    """Pivot among a shortlist of candidates, and draw up another from all of them when it is used up."""
    tableau, labels = simplex.tableau, simplex.labels
    all_candidates, shortlist = simplex.lists[0, :count], simplex.lists[1]
    for i in range(size):
        tableau[AMOUNTS, i], labels[BASIC, i], labels[SLACK_ROW, i] = 1.0, -1 - i, i
    tight, listed, enough = 0, 0, 0.0
    for _ in range(min(MOST_PIVOTS, 3 * size)):
        chosen = _price(graph.chances, simplex, shortlist[:listed], tight) if listed else NONE
        graph.used[WORK] += (4 * listed + size + 20) * (tight + 4)
        if chosen == NONE or simplex.candidates[chosen].price <= enough:
            chosen = _price(graph.chances, simplex, all_candidates, tight)
            graph.used[WORK] += 4 * count * (tight + 2)
            listed = _draw_up_shortlist(simplex.candidates, count, chosen, shortlist)
        price = simplex.candidates[chosen].price
        enough = max(enough, 1e-4 * price)
        slack = NONE
        for k in range(tight):
            if -simplex.duals[k] > price:
                slack, price = k, -simplex.duals[k]
        if price <= enough:
            return
        if slack == NONE:
            _express(graph.chances, simplex, chosen, tight, size)
        else:  # a slack enters, and the last tight constraint takes its place
            chosen = -1 - labels[TIGHT, slack]
            tight -= 1
            copy(tableau[ENTERING], tableau[slack, :size])
            copy(tableau[slack], tableau[tight, :size])
            labels[TIGHT, slack], simplex.duals[slack] = labels[TIGHT, tight], simplex.duals[tight]
        tight = _pivot(simplex, chosen, price, tight, size)
        if tight == NONE:
            return


@helper
def interpolate(graph: Graph, newest: int, low: int, belief: Floats, simplex: Simplex) -> int:
    """Fill `simplex.nodes` and `simplex.weights` for a belief that starts at place `low`; return how many there are."""
    size = len(belief)
    invert(belief, simplex.tableau[INVERSE])
    count = _gather(graph, newest, low, belief, simplex)
    if count == 0:
        return 0
    _solve(graph, simplex, count, size)
    mixture, found = simplex.tableau[ENTERING, :size], 0
    clear(mixture)
    for row in range(size):
        if simplex.labels[BASIC, row] >= 0 and simplex.tableau[AMOUNTS, row] > 1e-9:
            candidate = simplex.candidates[simplex.labels[BASIC, row]]
            simplex.nodes[found] = candidate.node
            simplex.weights[found] = candidate.fit * simplex.tableau[AMOUNTS, row]
            add_scaled(mixture[candidate.low :], simplex.weights[found], belief_of(graph, candidate.node))
            found += 1
    overflow = max(1.0, excess(mixture, simplex.tableau[INVERSE]))
    for k in range(found):
        simplex.weights[k] /= overflow
    return found
