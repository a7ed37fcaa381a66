"""Inspection plans: the proof of the PLC study, the searches beside each other, and a large system."""

import itertools
import json
import math
import multiprocessing
import os
import statistics
import tempfile
from contextlib import suppress
from functools import partial, reduce
from pathlib import Path

import numpy as np
from scipy.linalg import expm

import wearwise as ww
from benchmarks.harness import EXAMPLES, Row, command, timed

PLC = EXAMPLES / "plc.yaml"
MARKS = range(300, 3001, 300)
SEARCHES = {
    "sfs": {"name": "sfs", "population": 20, "local_search": 0.5},
    "plain SFS": {"name": "sfs", "population": 20, "local_search": 0},
    "ga": {"name": "ga", "population": 100, "generations": 300},  # with 20 it stalls long before the budget
}
_SHARED = []


def add_arguments(parser):
    parser.add_argument("--plan-seeds", type=int, default=100, metavar="N", help="runs of each search (default: 100)")


def _call(seed):
    return _SHARED[0](seed)


def over_seeds(function, seeds):
    """The runs share the cores. They are forked, so that a table of all plans need not be sent."""
    _SHARED[:] = [function]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with multiprocessing.get_context("fork").Pool(cores) as pool:
        return pool.map(_call, range(seeds), chunksize=1)


def _performances(layout):
    """The performance of every unit and block in each joint state."""
    levels = np.array(list(itertools.product(*(model.states.values() for model in layout.units.values()))))
    performance = dict(zip(layout.units, levels.T, strict=True))
    for name, rule in layout.blocks.items():
        fold = np.min if type(rule).__name__ == "Series" else np.max
        performance[name] = fold([performance[member] for member in rule.of], axis=0)
    return performance


def enumerate_plans(study):
    """The confidence in each scenario of every plan within the budget, by plain NumPy and none of the product's."""
    layout, problem = study.system.layout, study.problem
    models = list(layout.units.values())
    performance = _performances(layout)

    def move(span):
        return reduce(np.kron, [expm(model.generator * span) for model in models])

    prior = move(problem.age)[0]
    fit = [
        move(scenario["duration"]) @ (performance[layout.top] >= scenario["demand"]) >= problem.mission.target
        for scenario in study.scenarios.values()
    ]
    sizes = [len(model.states) for model in models]

    def offers(sites, rows):
        """Each way to inspect the sites: its cost, and the chance of each reading in each of these joint states."""
        found = [({}, 0, np.ones((len(prior[rows]), 1)))]
        for site in sites:
            states, codes = np.unique(performance[site][rows], return_inverse=True)
            more = [(plan | {site: "none"}, cost, chances) for plan, cost, chances in found]
            for (plan, cost, chances), (name, price) in itertools.product(found, problem.sites[site].items()):
                fidelity = problem.techniques[name].fidelity
                read = (fidelity * np.eye(len(states)) + (1 - fidelity) / len(states))[codes]
                both = (chances[:, :, None] * read[:, None]).reshape(len(read), -1)
                more.append((plan | {site: name}, cost + price, both))
            found = more
        return found

    # Each subsystem is two neighbouring units, and one axis of the joint states. Its readings replace that axis.
    axes = [
        offers([name, *layout.blocks[name].of], np.arange(sizes[2 * n] ** 2) * math.prod(sizes[2 * n + 2 :]))
        for n, name in enumerate(layout.blocks[layout.top].of)
    ]
    table = {}

    def extend(plan, left, joint, depth):
        if depth == len(axes):
            seen, *fits = joint.reshape(1 + len(fit), -1) + 1e-300
            table[tuple(map(plan.get, problem.sites))] = 1 - 2 * (fits * (seen - fits) / seen).sum(axis=1)
            return
        for more, cost, chances in axes[depth]:
            if cost <= left:
                extend(plan | more, left - cost, joint.reshape(len(chances), -1).T @ chances, depth + 1)

    weights = np.array([prior, *(prior * fit)]).T
    for plan, cost, chances in offers([layout.top], slice(None)):
        extend(plan, study.parameters["budget"] - cost, weights[:, :, None] * chances[:, None], 0)
    return table


class _Reached(BaseException):
    """Ends a run that has found the optimum, since its best can no longer change."""


def table_8(study, regrets, seeds):
    """As in the paper, the scenarios' optima are known, and one evaluation is one plan's largest regret."""
    sites, least, trace = study.problem.sites, min(regrets.values()) + 1e-12, []

    def evaluate(**plan):
        trace.append(regrets.get(tuple(plan.values()), 1.0))
        if trace[-1] <= least:
            raise _Reached
        return {"regret": trace[-1]}

    prices = (" else ".join(f"{c} if {site} == '{name}'" for name, c in sites[site].items()) for site in sites)
    problem = ww.Problem(
        decisions={site: ww.Choice(["none", *costs]) for site, costs in sites.items()},
        evaluate=evaluate,
        objectives=[ww.minimize("regret")],
        constraints=[" + ".join(f"({price} else 0)" for price in prices) + f" <= {study.parameters['budget']}"],
    )

    def traced(search, seed):
        trace.clear()
        with suppress(_Reached):
            ww.solve(problem, algorithm=search, seed=seed, max_evaluations=MARKS[-1])
        return trace.copy()

    for name, search in SEARCHES.items():
        traces = over_seeds(partial(traced, search), seeds)
        hits = sum(min(each) <= least for each in traces)
        early = sum(min(each) > least and len(each) < MARKS[-1] for each in traces)
        yield Row(
            f"{name}: mean regret after 300, 600, ... 3,000 evaluations",
            ", ".join(f"{statistics.mean(min(each[:mark]) for each in traces):.4f}" for mark in MARKS),
            f"the least, {least:.4f}, in {hits} of {seeds} runs; {early} others ended before the budget",
        )


def twenty_components():
    """Five stages in series, each the sum of four three-state pumps: 26 sites and 3.5 billion joint states."""
    random, components, blocks = np.random.default_rng(0), {}, {}
    for stage in "abcde":
        for number in range(1, 5):
            wear, sudden, late = random.uniform([0.2, 0.1, 0.6], [0.6, 0.4, 1.2]).round(2).tolist()
            rates = {"good": {"worn": wear, "failed": sudden}, "worn": {"failed": late}}
            states = {"good": 2, "worn": 1, "failed": 0}
            components[f"{stage}{number}"] = {"model": "markov", "states": states, "rates": rates}
        blocks[f"stage_{stage}"] = {"rule": "sum", "of": list(components)[-4:]}
    blocks["plant"] = {"rule": "series", "of": list(blocks)}
    costs = {name: {"quick": 40, "thorough": 90} for name in components}
    costs |= {name: {"quick": 70, "thorough": 160} for name in blocks}
    return {
        "system": {"components": components, "blocks": blocks},
        "problem": {
            "kind": "inspection-plan",
            "age": 0.6,
            "mission": {"duration": 0.1, "demand": 4, "target": 0.8},
            "techniques": {"quick": {"fidelity": 0.7}, "thorough": {"fidelity": 0.95}},
            "sites": costs,
        },
        "objectives": [{"maximize": "confidence"}],
        "constraints": ["cost <= 600"],
    }


def large_system():
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "twenty.yaml").write_text(json.dumps(twenty_components()))
        run = command("solve", file, "--json")
        nothing = ww.evaluate(ww.load(file)).best.metrics["confidence"]
    best = run.document["solutions"][0]
    return Row(
        "a plan for 20 three-state components",
        f"{run}; confidence {best['metrics']['confidence']:.4f} ± {best['errors']['confidence']:.4f}",
        f"{nothing:.4f} with no inspection",
        "120 s, 2,000 MB",
        run.seconds <= 120 and run.megabytes <= 2000 and best["feasible"],
    )


def run(options):
    study, seeds = ww.load(PLC), options.plan_seeds
    proof = command("solve", PLC, "--algorithm", "exact", "--json")
    seconds, table = timed(lambda: enumerate_plans(study))
    values = np.array(list(table.values()))
    regrets = dict(zip(table, (values.max(axis=0) - values).max(axis=1).tolist(), strict=True))
    least, found = min(regrets.values()), proof.document["solutions"][0]["metrics"]["max_regret"]
    yield Row(
        "the PLC study, proved",
        f"{proof}; regret {found:.10f} from {proof.document['evaluations']:,} plans",
        f"plain enumeration: {seconds:.0f} s; regret {least:.10f} from {len(table):,} plans",
        "5 s, 500 MB",
        proof.document["status"] == "optimal"
        and abs(found - least) < 1e-12
        and proof.seconds <= 5
        and proof.megabytes <= 500,
    )
    yield from table_8(study, regrets, seeds)

    def whole(seed):
        result = ww.solve(study, seed=seed, max_evaluations=MARKS[-1])
        return regrets[tuple(result.best.decisions.values())], result.seconds

    reached, times = zip(*over_seeds(whole, seeds), strict=True)
    hits = sum(regret <= least + 1e-12 for regret in reached)
    yield Row(
        "sfs on the PLC study in 3,000 evaluations, which also find the four scenarios' optima",
        f"the proved optimum in {hits} of {seeds} runs, {statistics.median(times):.1f} s each",
        "",
        "95 of 100",
        hits >= 0.95 * seeds,
    )
    yield large_system()
