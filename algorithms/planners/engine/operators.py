"""Products with the model's transitions and observations."""

from wearwise.algorithms.planners.engine.kernel import helper
from wearwise.algorithms.planners.engine.tables import END, Dynamics, Floats, Ints, Layout, Records

NEGLIGIBLE = 1e-150
"""Chances below this are taken as 0, before they reach the slow subnormal range."""

# The rows of the scratch array, each as long as the hidden state.
SPARE, PREDICTED, CHILD, ARRIVAL, VECTOR = range(5)
SCRATCH_ROWS = 5


@helper
def dot(left: Floats, right: Floats) -> float:
    """The scalar product over the length of `left`; `right` may be longer."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@helper
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    """Add `scale` times `source` to the start of `target`."""
    for i in range(len(source)):
        target[i] += scale * source[i]


@helper
def copy(target: Floats, source: Floats) -> None:
    """Copy `source` to the start of `target`. Assigning to a slice may allocate."""
    for i in range(len(source)):
        target[i] = source[i]


@helper
def clear(target: Floats) -> None:
    """Set every entry to 0."""
    for i in range(len(target)):
        target[i] = 0.0


@helper
def _through_factors(factors: Records, values: Floats, forward: bool, vector: Floats, spare: Floats) -> None:
    """Multiply `vector` in place, from the left if `forward`. Each factor's axis leads in turn, so loops run long."""
    for factor in factors:
        size = factor.states
        rest = len(vector) // size
        clear(spare)
        for i in range(size):
            for j in range(size):
                chance = values[factor.offset + (i * size + j if forward else j * size + i)]
                if chance != 0.0:
                    add_scaled(spare[j * rest :], chance, vector[i * rest : (i + 1) * rest])
        for j in range(size):
            source = spare[j * rest : (j + 1) * rest]
            target = vector[j::size]
            for k in range(rest):
                target[k] = source[k]


@helper
def predict(dynamics: Dynamics, number: int, states: Ints, belief: Floats, scratch: Floats) -> None:
    """Carry `belief`, which is over `states`, through an action's transition into scratch[PREDICTED]."""
    action, predicted = dynamics.actions[number], scratch[PREDICTED]
    clear(predicted)
    if action.rows < 0:
        for k in range(len(belief)):
            predicted[states[k]] = belief[k]
        factors = dynamics.factors[action.factors : action.factors_end]
        _through_factors(factors, dynamics.factor_values, action.rows < 0, predicted, scratch[SPARE])
        return
    for k in range(len(belief)):
        mass = belief[k]
        if mass != 0.0:
            row = action.rows + states[k]
            entries = dynamics.entries[dynamics.row_start[row] : dynamics.row_start[row + 1]]
            for i in range(len(entries)):
                predicted[entries[i].state] += mass * entries[i].chance


@helper
def back_up(dynamics: Dynamics, number: int, states: Ints, reward: Floats, scratch: Floats, out: Floats) -> None:
    """For each of `states`: the reward plus the discounted mean of scratch[ARRIVAL], which is used up."""
    action, arrival = dynamics.actions[number], scratch[ARRIVAL]
    if action.rows < 0:
        factors = dynamics.factors[action.factors : action.factors_end]
        _through_factors(factors, dynamics.factor_values, action.rows >= 0, arrival, scratch[SPARE])
        for k in range(len(states)):
            out[k] = reward[k] + action.discount * arrival[states[k]]
        return
    for k in range(len(states)):
        row, total = action.rows + states[k], 0.0
        entries = dynamics.entries[dynamics.row_start[row] : dynamics.row_start[row + 1]]
        for i in range(len(entries)):
            total += entries[i].chance * arrival[entries[i].state]
        out[k] = reward[k] + action.discount * total


@helper
def arrive(dynamics: Dynamics, layout: Layout, number: int, values: Floats, arrival: Floats) -> None:
    """The value of arriving in each state by a move, where `values[layer, place]` holds after every observation."""
    move = layout.moves[number]
    action = dynamics.actions[move.action]
    clear(arrival)
    for branch in range(action.branches_end - action.branches):
        layer = layout.next_layer[move.next_layers + branch]
        if layer != END:
            share = dynamics.shares[action.branches + branch]
            place = layout.place[layout.mode[layer]]
            value = values[layer]
            for state in range(len(arrival)):
                arrival[state] += share[state] * value[place[state]]


@helper
def back_up_layer(dynamics: Dynamics, layout: Layout, layer: int, values: Floats, scratch: Floats, out: Floats) -> int:
    """Fill `out[move, place]` for the moves of a layer from `values[layer, place]`. Returns the work done."""
    work = 0
    for number in range(layout.first_move[layer], layout.first_move[layer + 1]):
        move = layout.moves[number]
        arrive(dynamics, layout, number, values, scratch[ARRIVAL])
        states = layout.state[layout.mode[layer]]
        back_up(dynamics, move.action, states, layout.rewards[move.reward], scratch, out[number])
        work += dynamics.actions[move.action].work + 200
    return work


@helper
def observe(entries: Records, place_of: Ints, predicted: Floats, child: Floats) -> tuple[float, int, int]:
    """Apply one observation's column to a prediction.

    Returns its chance and the range of places in which `child` now holds the posterior.
    """
    chance, low, high = 0.0, 0, 0
    for i in range(len(entries)):
        joint = predicted[entries[i].state] * entries[i].chance
        if joint > NEGLIGIBLE:
            place = place_of[entries[i].state]
            if chance == 0.0:
                low = high = place
            while high < place:
                child[high] = 0.0
                high += 1
            child[place] = joint
            chance += joint
            high = place + 1
    if chance > 0.0:
        posterior, scale = child[low:high], 1.0 / chance
        for i in range(len(posterior)):
            posterior[i] *= scale
    return chance, low, high
