"""The same problem with its hidden state in plain sight: an ordinary semi-Markov decision process."""

from collections.abc import Callable, Mapping

import numpy as np

from wearwise.contracts.kind import Status
from wearwise.planning.kronecker import Array
from wearwise.planning.model import POSMDP, on_arrival
from wearwise.planning.planner import Plan
from wearwise.planning.policy import Policy, Stage
from wearwise.planning.size import refuse_oversize

RELATIVE_ERROR = 1e-10
MOST_ROUNDS = 200


class _Backup:
    """Each action's discounted mean of the values that follow it."""

    def __init__(self, model: POSMDP) -> None:
        self.model = model
        self.branches = {mode: [a.branches(mode) for a in actions] for mode, actions in model.actions.items()}

    def future(self, mode: str, number: int, values: Mapping[str, Array]) -> Array:
        """By state, what follows one action is worth at its start."""
        action = self.model.actions[mode][number]
        arrival = on_arrival(self.branches[mode][number], values)
        return self.model.step_discount(action) * action.expect(arrival)

    def table(self, mode: str, step: int | None, values: Mapping[str, Array]) -> Array:
        """By action and state. Empty `values` mean that nothing follows."""
        rewards = np.array([self.model.reward(action, step) for action in self.model.actions[mode]])
        if values:
            rewards += np.array([self.future(mode, number, values) for number in range(len(rewards))])
        return rewards


def action_values(model: POSMDP, stop: Callable[[], bool]) -> tuple[dict[Stage, Array], float]:
    """For each stage, the value of each action in each known state; and a bound on the error of them all."""
    refuse_oversize(model)
    backup = _Backup(model)
    if model.horizon is None:
        return _policy_iteration(backup, stop)
    tables: dict[Stage, Array] = {}
    values: dict[int | None, dict[str, Array]] = {}
    for mode, step in reversed(model.stages()):
        tables[mode, step] = backup.table(mode, step, values.get((step or 0) + 1, {}))
        values.setdefault(step, {})[mode] = tables[mode, step].max(axis=0)
    return tables, 0.0


def _policy_iteration(backup: _Backup, stop: Callable[[], bool]) -> tuple[dict[Stage, Array], float]:
    """Policy iteration (Howard 1960). Each policy is evaluated by GMRES, which needs only products with factors."""
    from scipy.sparse.linalg import LinearOperator, gmres

    model, modes = backup.model, list(backup.model.actions)
    ahead = max(model.steps_ahead.values())
    values = np.zeros((len(modes), model.states))
    chosen = np.zeros(values.shape, np.int64)

    def less_its_future(flat: Array) -> Array:
        result = flat.reshape(values.shape).copy()
        by_mode = dict(zip(modes, flat.reshape(values.shape), strict=True))
        for row, mode in enumerate(modes):
            for number in np.unique(chosen[row]):
                result[row] -= (chosen[row] == number) * backup.future(mode, number, by_mode)
        return result.ravel()

    operator = LinearOperator((values.size, values.size), less_its_future, dtype=float)
    for rounds in range(MOST_ROUNDS + 1):
        tables = [backup.table(mode, None, dict(zip(modes, values, strict=True))) for mode in modes]
        residual = np.array([table.max(axis=0) for table in tables]) - values
        error = float(abs(residual).max())
        scale = float(abs(values).max())
        if error <= max(RELATIVE_ERROR / ahead, 1e-14) * scale or rounds == MOST_ROUNDS or stop():
            break
        chosen[:] = [table.argmax(axis=0) for table in tables]
        correction, _ = gmres(operator, residual.ravel(), rtol=1e-6, restart=80, maxiter=3)
        values = values + correction.reshape(values.shape)
    return {(mode, None): table for mode, table in zip(modes, tables, strict=True)}, error * ahead


def visible_plan(model: POSMDP, stop: Callable[[], bool], exact: bool = False) -> Plan:
    """Act as if the state would be known from the next step on (QMDP), which gives an upper bound.

    The method is that of Littman, Cassandra and Kaelbling (1995).
    With `exact`, the caller vouches that the state is known wherever there is a choice. The bound is then the value.
    """
    tables, error = action_values(model, stop)
    names = model.action_names
    vectors = {(mode, step): list(zip(names[mode], table, strict=True)) for (mode, step), table in tables.items()}
    value = float((tables[model.stages()[0]] @ model.start).max())
    status: Status = "optimal" if exact else "converged"
    if error > 1e-6 * abs(value) + 1e-12:
        status = "stopped"
    lower = value - error if exact else None
    return Plan(policy=Policy.from_vectors(model, vectors), lower=lower, upper=value + error, status=status)
