"""The report's figure of a policy for a .pomdp model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from wearwise.contracts.display import Plot
from wearwise.planning import POSMDP, Policy
from wearwise.planning.following import simulate_policy

PATHS = 4
MOST_STEPS = 40


def histories_plot(model: POSMDP, policy: Policy) -> Plot:
    """The actions that the policy takes in a few simulated runs."""
    runs: list[list[str]] = [[] for _ in range(PATHS)]
    for follower, turn, _, _ in simulate_policy(model, policy, PATHS, np.random.default_rng(0)):
        if follower.step == MOST_STEPS:
            break
        for path in turn.paths:
            runs[path].append(turn.action.name)
    taken = {name for run in runs for name in run}
    names = [action.name for action in model.actions[model.start_mode] if action.name in taken]
    caption = f"The actions that the policy takes in {PATHS} simulated runs."
    return Plot("Sample histories", partial(_draw, runs, names), caption)


def _draw(runs: Sequence[Sequence[str]], names: Sequence[str], axes: Any) -> None:
    for path, run in enumerate(runs):
        shift = 0.08 * (path - (PATHS - 1) / 2)  # so that the runs do not hide each other
        heights = np.array([names.index(name) for name in run]) + shift
        axes.plot(np.arange(1, len(run) + 1), heights, ".-", linewidth=0.5)
    axes.set_yticks(range(len(names)), [name[:30] for name in names], parse_math=False)
    axes.set(xlabel="step", ylabel="action")
