"""Any block as an automaton, whose states become the variables of the Bayesian network."""

import math
from collections.abc import Sequence

import numpy as np

from wearwise.structures.diagrams.automata import Automaton, Levels, from_table, tabulate
from wearwise.structures.diagrams.gates import ModuleGate
from wearwise.structures.diagrams.networks import from_flow
from wearwise.structures.diagrams.store import too_large
from wearwise.structures.rules.base import tidy

MOST_CELLS = 2**22  # of one table, for one set of readings
_FOLDS = {"least": np.minimum, "greatest": np.maximum, "total": np.add}


def automaton_of(gate: ModuleGate, levels: Sequence[Levels]) -> Automaton:
    """The automaton of a gate whose members have these performances."""
    if gate.kind == "flow":
        return from_flow(gate.detail, levels, math.inf, MOST_CELLS)
    if gate.kind == "rule":
        return from_table(tabulate(gate.detail, levels))
    # A state is the value so far, or for a vote the k best so far, the worst of them first.
    is_vote = gate.kind == "vote"
    initial = math.inf if gate.kind == "least" and levels else 0.0
    states = np.full((1, gate.detail if is_vote else 1), initial)
    steps = []
    for own in levels:
        if states.size * len(own) > MOST_CELLS:
            raise too_large("a block's table", MOST_CELLS, "entries")
        before = np.repeat(states, len(own), axis=0)
        added = np.tile(own, len(states))[:, None]
        after = np.sort(np.hstack([before, added]))[:, 1:] if is_vote else _FOLDS[gate.kind](before, added)
        states, numbers = np.unique(tidy(after), axis=0, return_inverse=True)
        steps.append(numbers.reshape(-1, len(own)))
    return Automaton(steps, states[:, 0])
