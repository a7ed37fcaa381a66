"""The planner's compiled loops: a stage of a part's own problem, a plan's forecast, and splitting a belief."""

from typing import Any

import numpy as np

from wearwise.planning.kronecker import Array
from wearwise.planning.policy import Ints
from wearwise.runtime.compiled import jit

_FAST = {"reassoc", "contract", "nsz"}
_PIVOT = 1e-9


@jit(fastmath=_FAST)
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@jit(fastmath=_FAST)
def _best_choice(point: Array, joints: Array, costs: Array, following: Ints, later: Any, choices: Ints) -> int:
    """The best action at one belief. For every action, `choices` gets the best node after each observation."""
    starts, values = later
    best, least = 0, np.inf
    for action in range(len(costs)):
        total = _dot(point, costs[action])
        first, end = starts[following[action]], starts[following[action] + 1]
        for seen in range(joints.shape[1]):
            joint = joints[action, seen]
            choices[action, seen], lowest = first, 0.0
            if _dot(joint, joint) > 0:
                lowest = np.inf
                for node in range(first, end):
                    value = _dot(joint, values[node])
                    if value < lowest:
                        choices[action, seen], lowest = node, value
            total += lowest
        if total < least - 1e-12 * abs(total):
            best, least = action, total
    return best


@jit()
def _is_known(nodes: Ints, first: int, end: int, action: int, choice: Ints) -> bool:
    for node in range(first, end):
        same = nodes[node, 1] == action
        for seen in range(len(choice)):
            same = same and nodes[node, 2 + seen] == choice[seen]
        if same:
            return True
    return False


@jit(fastmath=_FAST)
def back_up(packed: Any, grid: Any, counts: Ints, costs: Array, later: Any, found: Any) -> int:
    """One stage of point-based value iteration (Pineau, Gordon and Thrun 2003). Returns the number of nodes.

    grid: where each cell's points start, the points, and their joint chances by action, observation and state.
    counts: by cell, how many of its points to use.
    costs: by cell, action and state.
    later: where each cell's nodes of the next stage start, and their discounted values by state.
    found: the same for this stage, and each node's cell, action and next nodes.
    """
    point_starts, points, joints = grid
    starts, values, nodes = found
    choices = np.zeros(joints.shape[1:3], np.int64)
    arriving = np.zeros(points.shape[1])
    count = 0
    for cell in range(len(counts)):
        starts[cell] = count
        for point in range(point_starts[cell], point_starts[cell] + counts[cell]):
            action = _best_choice(points[point], joints[point], costs[cell], packed.next_cell[cell], later, choices)
            if _is_known(nodes, starts[cell], count, action, choices[action]):
                continue
            nodes[count, 0], nodes[count, 1] = cell, action
            arriving.fill(0.0)
            for seen in range(choices.shape[1]):
                nodes[count, 2 + seen] = node = choices[action, seen]
                for state in range(len(arriving)):
                    arriving[state] += (
                        packed.observation[packed.group[cell], action, seen, state] * later[1][node, state]
                    )
            for state in range(len(arriving)):
                values[count, state] = costs[cell, action, state] + _dot(packed.moves[cell, action, state], arriving)
            count += 1
    starts[-1] = count
    return count


@jit(fastmath=_FAST)
def forecast(packed: Any, blocks: Array, nodes: Ints, masses: Array, found: Array) -> None:
    """By stage and group, the expected cost and channels of a plan. `masses` comes with the first stage's nodes."""
    ahead = np.zeros(masses.shape[1])
    for node in range(len(nodes) - 1, -1, -1):
        stage, cell, action = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        if stage == len(found) or _dot(masses[node], masses[node]) == 0:
            continue
        group = packed.group[cell]
        ahead.fill(0.0)
        for state in range(len(ahead)):
            mass = masses[node, state]
            for entry in range(found.shape[2]):
                found[stage, group, entry] += mass * blocks[cell, action, state, entry]
            for target in range(len(ahead)):
                ahead[target] += mass * packed.moves[cell, action, state, target]
        for seen in range(nodes.shape[1] - 3):
            for state in range(len(ahead)):
                masses[nodes[node, 3 + seen], state] += ahead[state] * packed.observation[group, action, seen, state]


@jit(fastmath=_FAST)
def _pivot(tableau: Array, row: int, column: int) -> None:
    """Exchange a row's variable with a column's, in a condensed tableau."""
    leading = tableau[row]
    inverse = 1 / leading[column]
    leading[column] = 1.0
    for index in range(len(leading)):
        leading[index] *= inverse
    for other in range(len(tableau)):
        line = tableau[other]
        factor = line[column]
        if other != row and factor != 0:
            line[column] = 0.0
            for index in range(len(line)):
                line[index] -= factor * leading[index]


@jit()
def _maximise(tableau: Array, basis: Ints) -> None:
    """The simplex method. The last row has the negated gains, and the last column the room. Slacks are below 0."""
    rows, columns = tableau.shape[0] - 1, tableau.shape[1] - 1
    outside = np.arange(columns)
    for _ in range(4 * rows + 10):
        column, row = 0, -1
        for index in range(columns):
            if tableau[rows, index] < tableau[rows, column]:
                column = index
        least = np.inf
        for index in range(rows):
            if tableau[index, column] > _PIVOT and tableau[index, columns] < least * tableau[index, column]:
                row, least = index, tableau[index, columns] / tableau[index, column]
        if row < 0 or tableau[rows, column] > -1e-7 * tableau[rows, columns]:
            return
        _pivot(tableau, row, column)
        basis[row], outside[column] = outside[column], basis[row]


@jit(fastmath=_FAST)
def split(beliefs: Array, points: Array, gains: Array, chosen: Ints, shares: Array) -> None:
    """For each belief, shares of some points whose sum stays about within it, and that have the most gain.

    Each row is scaled by the belief, so that a tiny chance is kept to as closely as a large one.
    """
    states = beliefs.shape[1]
    tableau = np.zeros((states + 1, len(points) + 1))
    scales = np.zeros(len(points))
    for index in range(len(beliefs)):
        scales.fill(1e-300)
        for state in range(states):
            inverse = 1 / max(beliefs[index, state], 1e-290)
            for point in range(len(points)):
                tableau[state, point] = points[point, state] * inverse
                scales[point] = max(scales[point], tableau[state, point])
        for point in range(len(points)):
            scales[point] = 1 / scales[point] if scales[point] < 1e9 else 0.0
            tableau[states, point] = -gains[point]
        for state in range(states + 1):
            for point in range(len(points)):
                tableau[state, point] *= scales[point]
            tableau[state, -1] = 1.0 if state < states else 0.0
        basis = chosen[index]
        basis.fill(-1)
        _maximise(tableau, basis)
        for state in range(states):
            shares[index, state] = max(tableau[state, -1], 0.0) * scales[basis[state]] if basis[state] >= 0 else 0.0
