"""The Markov method on generated plants, against one dense chain of the whole plant that knows each unit by name."""

import copy
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import expm

import wearwise as ww
from wearwise.contracts.kind import Context
from wearwise.problems.maintenance import Maintenance
from wearwise.problems.maintenance.exact.markov import method as markov
from wearwise.problems.maintenance.exact.markov.chains import chain_of
from wearwise.problems.maintenance.exact.markov.groups import Splitter
from wearwise.problems.maintenance.exact.markov.sizes import pace_bound, state_bound
from wearwise.structures import System

WEARING = {
    "model": "markov",
    "states": {"good": 2, "worn": 1, "broken": 0},
    "rates": {"good": {"worn": 0.5, "broken": 0.1}, "worn": {"good": 0.2, "broken": 0.7}},
}
MODELS = [
    {"model": "exponential", "rate": 0.3},
    {"model": "exponential", "rate": 0.3},
    {"model": "exponential", "rate": 0.8, "capacity": 2},
    WEARING,
    {**WEARING, "age": 1.5},
]
MOST_STATES = 250


class Draws:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def one(self, *options):
        return options[self.random.integers(len(options))]

    def some(self, names, least=1):
        return self.random.permutation(names).tolist()[: self.random.integers(least, len(names) + 1)]

    def time(self):
        return self.one(0, *({"distribution": "exponential", "mean": mean} for mean in (0.4, 1.0, 2.5)))


def generated_blocks(draw, names):
    rule = draw.one("series", "parallel", "sum", "sum", "k-of-n")
    flat = {"top": {"rule": rule, "of": names, **({"k": 2} if rule == "k-of-n" else {})}}
    shared = {
        "left": {"rule": draw.one("series", "sum"), "of": names[:2]},
        "right": {"rule": draw.one("parallel", "sum"), "of": names[1:]},
        "top": {"rule": draw.one("series", "parallel", "sum"), "of": ["left", "right"]},
    }
    ends = [("in", "mid"), ("mid", "out"), ("in", "out"), ("in", "mid")]
    links = [{"from": start, "to": end, "via": name} for name, (start, end) in zip(names, ends, strict=False)]
    return draw.one(flat, flat, shared, {"top": {"rule": "network", "source": "in", "sink": "out", "links": links}})


def generated(seed):
    """A system and a problem. The units are of two sorts, so that many can be lumped."""
    draw = Draws(seed)
    names = [f"u{number}" for number in range(draw.one(3, 4))]
    sorts = [
        (draw.one(*MODELS), {"cost": 1 + sort, "setup_cost": draw.one(1, 4), "duration": draw.time()})
        for sort in range(2)
    ]
    chosen = {name: copy.deepcopy(draw.one(sorts[0], *sorts)) for name in names}
    system = {"components": {name: model for name, (model, _) in chosen.items()}}
    system["blocks"] = generated_blocks(draw, names)
    problem = {"downtime_cost": draw.one(0, 7), "shortfall_cost": draw.one(0, 3), "horizon": draw.one(None, 6)}
    problem |= {"discount_rate": draw.one(None, 0.2), "demand": draw.one(None, None, 1, 2)}
    problem["overrides"] = {name: {"corrective": work} for name, (_, work) in chosen.items()}
    repaired = names
    if draw.one(True, False):
        members = draw.one(names, draw.some(names, least=2))
        group = {"of": members, "active": draw.one(1, 2), "dormancy": draw.one(0, 0.4)}
        system["standby"] = [{**group, "start_failure": draw.one(0, 0.25)}]
        if draw.one(True, False):
            problem |= {"failures": "hidden", "horizon": problem["horizon"] if len(members) == len(names) else 6}
            problem["overrides"] = {name: problem["overrides"][name] for name in members}
            repaired = members
    struck = [name for name in names if system["components"][name].get("rate") == 0.3]
    if len(struck) > 1 and draw.one(True, False):
        system["common_causes"] = [{"of": draw.one(struck, draw.some(struck, least=2)), "beta": 0.3}]
    if draw.one(True, True, False):
        problem["crews"] = {"crew": {"of": draw.one(repaired, draw.some(repaired)), "size": draw.one(1, 1, 2)}}
        problem["overrides"][draw.one(*repaired)]["priority"] = draw.one(0, 1, -1)
    if draw.one(True, False):
        pool = {"of": draw.one(repaired, draw.some(repaired)), "stock": draw.one(0, 1, 2), "lead_time": draw.time()}
        problem["spares"] = {"pool": {**pool, "holding_cost": 0.5}}
        if "rate" in system["components"][mended := draw.one(*repaired)]:
            problem["overrides"][mended]["corrective"]["residual"] = draw.one(0, 0.5)
    return system, problem


class Instant:
    """The plant while an event runs its course. `status` is run, wait, queued or repair."""

    def __init__(self, state, rate):
        status, condition, for_part, for_crew, self.on_order = state
        self.status, self.condition = dict(status), dict(condition)
        self.for_part, self.for_crew = list(for_part), list(for_crew)
        self.rate, self.ordered, self.counts = rate, [], Counter()

    def state(self):
        units = tuple(self.status.items()), tuple(self.condition.items())
        return (*units, tuple(self.for_part), tuple(self.for_crew), self.on_order)

    def branch(self, chance):
        other = Instant(self.state(), self.rate * chance)
        other.ordered, other.counts = list(self.ordered), Counter(self.counts)
        return other


class NaiveChain:
    def __init__(self, system, problem):
        self.system, self.problem, self.names = system, problem, list(system["components"])
        self.layout = System(**system).layout
        self.group = system.get("standby", [{"of": [], "active": 0}])[0]
        self.cause = system.get("common_causes", [{"of": [], "beta": 0}])[0]
        self.crew = problem.get("crews", {}).get("crew", {"of": [], "size": 0})
        self.pool = problem.get("spares", {}).get("pool", {"of": [], "stock": 0, "lead_time": 0})
        self.hidden = problem.get("failures") == "hidden"
        self.performances = {}

    def law(self, name):
        model = self.system["components"][name]
        if "rate" in model:
            own = model["rate"] * (1 - self.cause["beta"] * (name in self.cause["of"]))
            return [model.get("capacity", 1), 0], np.array([[0, own], [0, 0]])
        return [2, 1, 0], np.array([[0, 0.5, 0.1], [0.2, 0, 0.7], [0, 0, 0]])

    def level(self, now, name):
        return self.law(name)[0][now.condition[name]] * (now.status[name] in ("run", "wait"))

    def work(self, name):
        return self.problem["overrides"][name]["corrective"]

    def urgency(self, name):
        return -self.problem["overrides"][name].get("priority", 0)

    def performance(self, now):
        levels = tuple(self.level(now, name) * (now.status[name] == "run") for name in self.names)
        if levels not in self.performances:
            self.performances[levels] = self.layout.performances(np.array(levels, float)[:, None])["top"][0]
        return self.performances[levels]

    def is_down(self, now):
        return self.performance(now) < (self.problem["demand"] or 1e-9)

    def starts(self):
        waiting = self.group["of"][self.group["active"] :]
        status = tuple((name, "wait" if name in waiting else "run") for name in self.names)
        options = []
        for name in self.names:
            rates = self.law(name)[1]
            chances = expm((rates - np.diag(rates.sum(1))) * self.system["components"][name].get("age", 0))[0, :-1]
            options.append([((name, place), chance / chances.sum()) for place, chance in enumerate(chances) if chance])
        return {
            (status, tuple(condition for condition, _ in choice), (), (), 0): math.prod(each for _, each in choice)
            for choice in itertools.product(*options)
        }

    def order(self, now, name):
        now.status[name], now.condition[name] = "queued", 0
        now.ordered.append(name)

    def fail(self, now, name):
        now.counts["failures", name] += 1
        now.condition[name] = len(self.law(name)[0]) - 1
        if not self.hidden or (name in self.group["of"] and now.status[name] == "run"):
            self.order(now, name)

    def is_short(self, now):
        return sum(now.status[name] == "run" for name in self.group["of"]) < self.group["active"]

    def call(self, now):
        waiting = [name for name in self.group["of"] if now.status[name] == "wait"]
        if not (waiting and self.is_short(now)):
            return [now]
        name, chance = waiting[0], self.group["start_failure"]
        if not self.level(now, name):
            self.order(now, name)
            return self.call(now)
        starts, refuses = now.branch(1 - chance), now.branch(chance)
        starts.status[name] = refuses.status[name] = "run"
        self.fail(refuses, name)
        return self.call(starts) + (self.call(refuses) if chance else [])

    def back(self, now, name):
        now.status[name] = "wait" if name in self.group["of"] and not self.is_short(now) else "run"

    def serve(self, now, ready=()):
        ready = list(ready)
        for name in sorted(now.ordered, key=self.urgency):
            takes_part = name in self.pool["of"] and not self.work(name).get("residual")
            now.on_order += bool(takes_part and self.pool["lead_time"])
            lacks = takes_part and now.on_order > self.pool["stock"]
            now.counts["asked"] += takes_part
            now.counts["filled"] += takes_part and not lacks
            (now.for_part if lacks else ready).append(name)
        now.counts["arrived"] += sum(name in self.crew["of"] for name in ready)
        now.for_part.sort(key=self.urgency)
        queue, now.for_crew = sorted(now.for_crew + ready, key=self.urgency), []
        mended = []
        for name in queue:
            if name in self.crew["of"] and self.busy(now) == self.crew["size"]:
                now.for_crew.append(name)
                continue
            now.counts["cost", name] += self.work(name)["cost"]
            now.counts["setup"] = max(now.counts["setup"], self.work(name)["setup_cost"])
            now.status[name] = "repair"
            if not self.work(name)["duration"]:
                now.status[name] = "mended"
                mended.append(name)
        for name in sorted(mended, key=[*self.group["of"], *self.names].index):
            self.back(now, name)
        return now

    def busy(self, now):
        return sum(now.status[name] == "repair" for name in self.crew["of"])

    def changes(self, here):
        for name in self.names:
            levels, rates = self.law(name)
            pace = {"run": 1, "wait": self.group.get("dormancy")}.get(here.status[name], 0)
            for target in np.flatnonzero(pace * rates[here.condition[name]]).tolist():
                now = here.branch(pace * rates[here.condition[name], target])
                now.condition[name] = target
                if not levels[target]:
                    self.fail(now, name)
                yield now
        if struck := [name for name in self.names if name in self.cause["of"] and self.level(here, name)]:
            now = here.branch(0.3 * self.cause["beta"])
            for name in struck:
                self.fail(now, name)
            yield now

    def transitions(self, here):
        for now in itertools.chain.from_iterable(map(self.call, self.changes(here))):
            now.counts["losses"] += bool(self.is_down(now) and not self.is_down(here))
            yield self.serve(now)
        for name in self.names:
            if here.status[name] == "repair":
                now = here.branch(1 / self.work(name)["duration"]["mean"])
                self.back(now, name)
                yield self.serve(now)
        if here.on_order:
            now = here.branch(here.on_order / self.pool["lead_time"]["mean"])
            now.on_order -= 1
            yield self.serve(now, [now.for_part.pop(0)] if now.for_part else [])

    def standing(self, here, full):
        down = float(self.is_down(here))
        found = Counter(down=down, lost=max(0, 1 - self.performance(here) / full), busy=self.busy(here))
        found.update(shelf=max(0, self.pool["stock"] - here.on_order), one=1)
        found.update(for_part=len(here.for_part), for_crew=len(here.for_crew))
        for name in self.names:
            found["out", name] = not self.level(here, name)
            found["share", name] = down * (self.level(here, name) < self.law(name)[0][0])
        return found

    def build(self):
        """Finds the generator, the start and each state's rewards. Returns False if there are too many states."""
        starts = self.starts()
        states = list(starts)
        self.full = self.problem["demand"] or self.performance(Instant(states[0], 1))
        numbers = {state: number for number, state in enumerate(states)}
        rates, self.rewards = np.zeros((MOST_STATES, MOST_STATES)), []
        for source, state in enumerate(states):
            here = Instant(state, 1.0)
            self.rewards.append(self.standing(here, self.full))
            for now in self.transitions(here):
                if (target := numbers.setdefault(now.state(), len(states))) == MOST_STATES:
                    return False
                states += [now.state()] * (target == len(states))
                rates[source, target] += now.rate * (target != source)
                self.rewards[-1].update({key: now.rate * count for key, count in now.counts.items()})
        self.generator = (rates - np.diag(rates.sum(1)))[: len(states), : len(states)]
        self.start = np.array([starts.get(state, 0) for state in states])
        return True

    def means(self, end, discount_rate=0):
        """The mean rate of each reward up to a time, which may be infinite."""
        size = len(self.start)
        fading = self.generator - discount_rate * np.eye(size)
        if end < math.inf:
            shares = expm(np.block([[fading, np.zeros((size, 1))], [self.start, 0]]) * end)[-1, :-1]
        elif discount_rate:
            shares = np.linalg.solve(-fading.T, self.start)
        else:
            shares = self.start @ expm(self.generator * 1e4)
        found = Counter()
        for share, rewards in zip(shares / shares.sum(), self.rewards, strict=True):
            found.update({key: share * value for key, value in rewards.items()})
        found["cost"] = found["setup"] + sum(found["cost", name] for name in self.names) + 0.5 * found["shelf"]
        found["cost"] += self.problem["downtime_cost"] * found["down"]
        found["cost"] += self.problem["shortfall_cost"] * self.full * found["lost"]
        return found


def sound_plants(seeds):
    """The generated plants that are accepted and produce something."""
    for seed in seeds:
        system, problem = generated(seed)
        plant, faults = Maintenance(**problem).plant(System(**system)), Maintenance(**problem).misfits(System(**system))
        if not faults and plant.full_production:
            yield seed, system, problem, plant


def expected_figures(chain, problem):
    end = problem["horizon"] or math.inf
    mean = chain.means(end)
    metrics = {"cost_rate": mean["cost"], "setup_cost_rate": mean["setup"], "unavailability": mean["down"]}
    metrics |= {"production_availability": 1 - mean["lost"], "failure_rate": mean["losses"]}
    if problem["discount_rate"]:
        metrics["equivalent_cost_rate"] = chain.means(end, problem["discount_rate"])["cost"]
    parts = {}
    for name in chain.names:
        parts["components", name, "failure_rate"] = mean["failures", name]
        parts["components", name, "unavailability"] = mean["out", name]
        parts["components", name, "cost_rate"] = mean["cost", name]
        if mean["down"] > 1e-6:
            parts["components", name, "downtime_share"] = mean["share", name] / mean["down"]
    if "crews" in problem:
        crew = {"utilisation": mean["busy"] / chain.crew["size"], "mean_queue": mean["for_crew"]}
        parts |= {("crews", "crew", figure): value for figure, value in {**crew, "job_rate": mean["arrived"]}.items()}
    if "spares" in problem:
        pool = {"mean_stock": mean["shelf"], "mean_queue": mean["for_part"], "job_rate": mean["asked"]}
        pool |= {"fill_rate": mean["filled"] / mean["asked"]} if mean["asked"] > 1e-6 else {}
        parts |= {("spares", "pool", figure): value for figure, value in pool.items()}
    if problem["horizon"]:
        parts["periods", "1", "cost"] = chain.means(end / 10)["cost"] * end / 10
    return metrics, parts


def test_generated_plants_agree_with_a_naive_chain(seeds=range(70)):
    compared = lumped = 0
    for seed, system, problem, plant in sound_plants(seeds):
        chain = NaiveChain(system, problem)
        if not chain.build():
            continue
        metrics, parts = expected_figures(chain, problem)
        assert markov.obstacle(plant) is None
        quick, final = (markov.evaluate(plant, Context(final=final)) for final in (False, True))
        for outcome in (quick, final):
            assert {name: outcome.metrics[name] for name in metrics} == pytest.approx(metrics, 1e-8, 1e-10), seed
        found = {(section, name, figure): final.breakdown[section][name][figure] for section, name, figure in parts}
        assert found == pytest.approx(parts, 1e-8, 1e-10), seed
        compared += 1
        lumped += any(lump.size > 1 for group in Splitter(plant).groups() for lump in group.dynamics.lumps)
    assert compared > len(seeds) / 2
    assert lumped > len(seeds) / 20


def test_the_bounds_on_size_and_pace_hold(seeds=range(70)):
    for seed, _, _, plant in sound_plants(seeds):
        for group in Splitter(plant).groups():
            chain = chain_of(group.dynamics)
            assert chain.size <= state_bound(group.dynamics), seed
            assert chain.moves.sum(axis=1).max() <= pace_bound(group.dynamics) * (1 + 1e-12), seed


def test_generated_plants_agree_with_the_simulator(agree, seeds=range(200, 212)):
    for _, system, problem, _ in sound_plants(seeds):
        study = ww.Study(system=system, problem={"kind": "maintenance", **problem, "horizon": 6})
        agree(ww.evaluate(study, method="exact").best, ww.evaluate(study, method="simulation", paths=4000).best)
