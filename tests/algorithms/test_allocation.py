"""Redundancy allocation with mixed types, against dynamic programming and brute force."""

import itertools
import math
from typing import ClassVar

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise.contracts.search import Accepts, Search

QUICK = {"patience": 2, "restarts": 0}
TYPES = [(0.9, 5), (0.8, 3), (0.7, 2)]  # reliability and cost
LINKS = [{"from": start, "to": end, "via": f"g{g}"} for g, (start, end) in enumerate(["sa", "at", "sb", "bt", "ab"])]
BRIDGE = {"rule": "network", "source": "s", "sink": "t", "links": LINKS}
FORMS = {
    "none": lambda sums: [],
    "sums": lambda sums: [f"{each} >= 1" for each in sums],
    "min": lambda sums: [f"min({', '.join(sums)}) >= 1"],
    "product": lambda sums: [" * ".join(f"({each})" for each in sums) + " > 0"],
    "attributes": lambda sums: [f"units{group} >= 1" for group in range(len(sums))],
}


def allocation(groups, budget, form="sums", top=None, most=6):
    components, blocks, sums = {}, {}, []
    for g, types in enumerate(groups):
        for t, (reliability, cost) in enumerate(types):
            attributes = {"cost": cost} | ({f"units{g}": 1} if form == "attributes" else {})
            unit = {"model": "fixed", "reliability": reliability, "count": f"=n{g}_{t}", "attributes": attributes}
            components[f"c{g}_{t}"] = unit
        blocks[f"g{g}"] = {"rule": "parallel", "of": [f"c{g}_{t}" for t in range(len(types))]}
        sums.append(" + ".join(f"n{g}_{t}" for t in range(len(types))))
    return ww.Study(
        decisions={f"n{name[1:]}": ww.Integer(0, most) for name in components},
        system={"components": components, "blocks": {**blocks, "top": top or {"rule": "series", "of": list(blocks)}}},
        problem={"kind": "reliability"},
        objectives=[ww.maximize("reliability")],
        constraints=[f"cost <= {budget}", *FORMS[form](sums)],
    )


def best_of_a_group(types, most=6):
    """For each cost, the highest reliability of at least one unit."""
    best = {}
    for counts in itertools.islice(itertools.product(range(most + 1), repeat=len(types)), 1, None):
        cost = sum(n * price for n, (_, price) in zip(counts, types, strict=True))
        reliability = 1 - math.prod((1 - r) ** n for n, (r, _) in zip(counts, types, strict=True))
        best[cost] = max(best.get(cost, 0), reliability)
    return best


def dynamic_programme(groups, budget):
    """For each total cost within the budget, the highest reliability of the series."""
    table = {0: 1.0}
    for types in groups:
        before, table = table, {}
        for (spent, so_far), (cost, reliability) in itertools.product(before.items(), best_of_a_group(types).items()):
            if spent + cost <= budget:
                table[spent + cost] = max(table.get(spent + cost, 0), so_far * reliability)
    return table


def generated(seed, count, slack):
    random = np.random.default_rng(seed)
    groups = [
        list(
            zip(
                np.sort(random.uniform(0.6, 0.97, 3)).tolist(), np.sort(random.integers(2, 10, 3)).tolist(), strict=True
            )
        )
        for _ in range(count)
    ]
    return groups, int(slack * sum(types[0][1] for types in groups))


@pytest.mark.parametrize(
    ("count", "budget", "form", "optimum"), [(3, 15, "sums", 0.832304), (5, 21, "none", 0.644605)], ids=str
)
def test_the_default_search_finds_the_optimum_on_a_tight_budget(count, budget, form, optimum):
    result = ww.solve(allocation([TYPES] * count, budget, form))
    assert (result.algorithm, result.status) == ("sfs", "converged")
    assert max(dynamic_programme([TYPES] * count, budget).values()) == pytest.approx(optimum, abs=1e-6)
    assert result.best.metrics["reliability"] == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_any_form_of_at_least_one_reaches_dynamic_programming(seed, form):
    groups, budget = generated(seed, 6, 1.3 + 0.2 * seed)
    result = ww.solve(allocation(groups, budget, form), seed=seed, options=QUICK)
    assert result.best.metrics["reliability"] == pytest.approx(max(dynamic_programme(groups, budget).values()), 1e-12)


def test_the_cheapest_design_for_a_target_reaches_dynamic_programming():
    groups, _ = generated(7, 4, 1)
    study = allocation(groups, 0)
    study = attrs.evolve(
        study, objectives=[ww.minimize("cost")], constraints=["reliability >= 0.95", *study.constraints[1:]]
    )
    cheapest = min(cost for cost, reliability in dynamic_programme(groups, 150).items() if reliability >= 0.95)
    assert ww.solve(study, options=QUICK).best.metrics["cost"] == cheapest


def test_a_bridge_with_two_budgets_reaches_its_published_optimum():
    """The figures of instance ns5_nh4_m2_seed2 in the repository INFORMSJoC/2024.0842: reliability, cost, weight."""
    groups = [
        [(0.78, 4.48, 4.24), (0.77, 4.37, 3.85), (0.72, 3.45, 3.08), (0.65, 2.11, 2.34)],
        [(0.78, 4.55, 4.4), (0.64, 1.77, 1.74), (0.75, 4.18, 4.0), (0.67, 2.58, 3.01)],
        [(0.61, 1.35, 1.19), (0.63, 2.0, 2.27), (0.72, 3.08, 3.18), (0.72, 3.06, 3.84)],
        [(0.65, 1.94, 2.22), (0.69, 2.92, 3.25), (0.67, 3.0, 2.82), (0.7, 2.81, 2.62)],
        [(0.74, 4.09, 3.35), (0.61, 1.86, 1.35), (0.67, 2.21, 2.47), (0.64, 2.25, 2.32)],
    ]
    study = allocation([[unit[:2] for unit in types] for types in groups], 15, top=BRIDGE)
    weight = " + ".join(f"{unit[2]} * n{g}_{t}" for g, types in enumerate(groups) for t, unit in enumerate(types))
    study = attrs.evolve(study, constraints=[*study.constraints, f"{weight} <= 14"])
    assert ww.solve(study, options=QUICK).best.metrics["reliability"] == pytest.approx(0.928749, abs=1e-6)


def test_a_bridge_reaches_brute_force():
    groups, budget = generated(11, 5, 1.8)
    study = allocation(groups, budget, top=BRIDGE)
    tables = [np.array([row for row in best_of_a_group(types).items() if row[0] <= budget / 2 + 4]) for types in groups]
    costs, (a, b, c, d, e) = (np.ix_(*(table[:, column] for table in tables)) for column in (0, 1))
    bridge = e * (a + c - a * c) * (b + d - b * d) + (1 - e) * (a * b + c * d - a * b * c * d)
    optimum = bridge[sum(costs) <= budget].max()
    assert ww.solve(study, options=QUICK).best.metrics["reliability"] == pytest.approx(optimum, 1e-12)


@pytest.mark.parametrize("algorithm", ["ga", "de", "nsga2"])
def test_the_evolutionary_searches_find_room_in_a_tight_budget(algorithm):
    study = allocation([TYPES] * 5, 13, "min")
    result = ww.solve(study, algorithm=algorithm, options={"population": 30, "generations": 8})
    assert result.evaluations > 20 and result.best.feasible
    assert result.best.metrics["reliability"] > 0.9 * max(dynamic_programme([TYPES] * 5, 13).values())


@attrs.frozen
class Scripted(Search):
    accepts: ClassVar = Accepts()
    designs: tuple[tuple[int, ...], ...]

    def search(self, task, random):
        yield self.designs
        return "converged"


def test_a_search_that_hardly_got_past_the_constraints_has_not_converged():
    designs = ((0, 0, 1) * 3, (6,) * 9, (5,) * 9, (0,) * 9)
    result = ww.solve(allocation([TYPES] * 3, 15), algorithm=Scripted(designs))
    assert result.status == "stopped" and "collapsed: only 1 of" in " ".join(result.warnings)
    assert not any("budget ran out" in warning for warning in result.warnings)
    assert ww.solve(allocation([TYPES] * 3, 6), algorithm=Scripted(designs)).status == "converged"  # the only design


def test_a_search_that_saw_only_dead_systems_has_not_converged():
    designs = (*((*counts, 0, 0, 0, 0) for counts in itertools.product(range(2), repeat=5)), (6,) * 9)
    result = ww.solve(allocation([TYPES] * 3, 15, "none"), algorithm=Scripted(designs))
    assert result.status == "stopped" and "equally good" in " ".join(result.warnings)
