"""Generated studies, and their costs by plain recursion over the joint state, apart from the code under test."""

import itertools
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest

import wearwise as ww

STRUCTURES = {
    "vote": lambda names: {"top": {"rule": "k-of-n", "k": 2, "of": names}},
    "series": lambda names: {"top": {"rule": "series", "of": names}},
    "parallel": lambda names: {"top": {"rule": "parallel", "of": names}},
    "sum": lambda names: {"top": {"rule": "sum", "of": names}},
    "shared": lambda names: {
        "left": {"rule": "series", "of": names[:2]},
        "right": {"rule": "series", "of": [names[0], names[-1]]},
        "top": {"rule": "parallel", "of": ["left", "right"]},
    },
}


def generated(seed, count=3, horizon=6, **changes):
    """A study of unlike three-state components, with a different mix of the keys for each seed."""
    random = np.random.default_rng(seed)
    names = list("abcdef"[:count])
    structure = list(STRUCTURES)[seed % 5]
    components, overrides = {}, {}
    for name in names:
        matrices = []
        for _ in range(2 if seed % 4 == 3 and name == "a" else 1):
            wears, jumps, fails = random.uniform([0.1, 0, 0.1], [0.4, 0.05, 0.4]).tolist()
            matrices.append([[1 - wears - jumps, wears, jumps], [0, 1 - fails, fails], [0, 0, 1]])
        states = {"good": 2, "worn": 1, "failed": 0}
        components[name] = {"model": "chain", "states": states, "initial": [0.8, 0.2, 0], "transitions": matrices}
        inspection = {"accuracy": 0.85} if seed % 2 else {"confusion": [[0.9, 0.1], [0.3, 0.7], [0.05, 0.95]]}
        repair = {"cost": random.uniform(5, 20), "takes_step": bool(random.integers(2))}
        if random.random() < 0.5:
            repair["outcome"] = {"failed": {"good": 0.8, "failed": 0.2}}
        overrides[name] = {"inspection": {"cost": random.uniform(0.2, 2), **inspection}, "repair": repair}
    problem = {
        "kind": "inspect-repair",
        "horizon": horizon,
        "discount": 0.9,
        "demand": count + 1 if structure == "sum" else None,
        "failures": "announced" if seed % 3 == 1 else "hidden",
        "setup_cost": 4 * (seed % 3 != 2),
        "downtime_cost": 100 * (seed % 4 != 0),
        "failure_cost": 200 * (seed % 4 != 1),
        "overrides": overrides,
    }
    system = {"components": components, "blocks": STRUCTURES[structure](names)}
    return ww.Study(system=system, problem=problem | changes, objectives=[ww.minimize("total_cost")])


class Joint:
    """A study's rules on the joint state. An action is 0, 1 or 2 for each component."""

    def __init__(self, study):
        self.problem = study.problem
        self.units = list(study.problem.plant(study.system).units.values())
        layout = study.system.layout
        levels = np.array(list(itertools.product(*(unit.levels for unit in self.units)))).T
        self.down = 1.0 * (layout.performances(levels)[layout.top] < (self.problem.demand or 1e-9))
        self.start = reduce(np.kron, [unit.steps.initial for unit in self.units])

    def step(self, actions, ages):
        """The cost of the work, the matrices of the repairs and of the transitions, and the next ages."""
        cost, repairs, moves, after = self.problem.setup_cost * any(actions), [], [], []
        for unit, action, age in zip(self.units, actions, ages, strict=True):
            cost += (0, unit.inspection_cost, unit.repair_cost)[action]
            same = np.eye(len(unit.levels))
            age, rests = (0, unit.takes_step) if action == 2 else (age, False)
            repairs.append(unit.repaired if action == 2 else same)
            moves.append(same if rests else unit.steps.transitions[age])
            after.append(min(age + (not rests), len(unit.steps.transitions) - 1))
        return cost, reduce(np.kron, repairs), reduce(np.kron, moves), tuple(after)

    def costs(self, cost, repairs, moves):
        """By joint state, the expected cost of a step with the risk rule new-failure."""
        failing = repairs @ ((1 - self.down) * (moves @ self.down))
        return cost + self.problem.downtime_cost * self.down + self.problem.failure_cost * failing

    def seen_optimum(self, steps):
        """The least cost with every state seen."""
        every_age = list(itertools.product(*(range(len(unit.steps.transitions)) for unit in self.units)))
        choices = list(itertools.product((0, 2), repeat=len(self.units)))
        tables = {ages: [self.step(actions, ages) for actions in choices] for ages in every_age}
        values = dict.fromkeys(every_age, 0 * self.down)
        for _ in range(steps):
            values = {
                ages: np.min(
                    [self.costs(c, r, m) + self.problem.discount * r @ (m @ values[after]) for c, r, m, after in own], 0
                )
                for ages, own in tables.items()
            }
        return self.start @ values[every_age[0]]

    def expected(self, decide, history=(), belief=None, ages=None):
        """The exact cost of a policy, which maps the actions and observations so far to the next actions."""
        problem = self.problem
        if len(history) == problem.horizon:
            return 0.0
        belief, ages = (self.start, (0,) * len(self.units)) if belief is None else (belief, ages)
        actions = decide(history)
        cost, repairs, moves, ages = self.step(actions, ages)
        ahead = belief @ repairs @ moves
        if problem.risk == "increment":
            before, after = belief @ self.down, ahead @ self.down
            risk = after if after < before - 1e-14 else after - before
            total = cost + problem.downtime_cost * before + problem.failure_cost * risk
        else:
            total = belief @ self.costs(cost, repairs, moves)
        matrices = [unit.observations(action) for unit, action in zip(self.units, actions, strict=True)]
        outcomes = itertools.product(*(range(matrix.shape[1]) for matrix in matrices))
        for seen, joint in zip(outcomes, reduce(np.kron, matrices).T * ahead, strict=True):
            if (chance := joint.sum()) > 1e-9:
                later = self.expected(decide, (*history, (actions, seen)), joint / chance, ages)
                total += problem.discount * chance * later
        return total


@pytest.fixture(scope="session")
def reference():
    return SimpleNamespace(generated=generated, Joint=Joint)
