"""The first two steps of a policy, in words."""

from collections.abc import Sequence

import numpy as np

from wearwise.contracts.display import Explanation, Table
from wearwise.planning import POSMDP, Policy

MOST_ROWS = 12


def explain(model: POSMDP, policy: Policy, observations: Sequence[str]) -> Explanation:
    """The first action, and the second after each of the likeliest observations, which have these names."""
    first = model.action(model.start_mode, policy.action(model.start))
    text = f"Start with the action {first.name}. The policy has {policy.vectors:,} vectors."
    if model.horizon == 1:
        return Explanation(text)
    chances = first.predict(model.start) @ first.observation
    rows = []
    for seen in np.argsort(-chances, kind="stable")[:MOST_ROWS].tolist():
        if chances[seen] > 1e-12:
            belief, mode = model.update(model.start, model.start_mode, first.name, seen)
            rows.append((observations[seen], float(chances[seen]), policy.action(belief, mode, step=1)))
    return Explanation(text, [Table("The second step", ("observation", "chance", "action"), rows)])


def explain_by_state(model: POSMDP, policy: Policy, states: Sequence[str]) -> Explanation:
    """The first action in each of the likeliest starting states, for a model whose first step only shows the state."""
    (look,) = model.actions[model.start_mode]
    likeliest = [state for state in np.argsort(-model.start, kind="stable").tolist() if model.start[state]]
    rows = []
    for state in likeliest[:MOST_ROWS]:
        belief, mode = model.update(model.start, model.start_mode, look.name, state)
        rows.append((states[state], float(model.start[state]), policy.action(belief, mode, step=1)))
    text = f"The state is seen from the start. The value is the mean over {len(likeliest):,} starting states."
    return Explanation(text, [Table("The first step", ("state", "chance", "action"), rows)])
