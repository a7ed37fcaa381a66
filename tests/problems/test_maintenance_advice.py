import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import wearwise as ww
from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.problems.maintenance.advice.advising import advise
from wearwise.problems.maintenance.advice.next_action import next_action
from wearwise.problems.maintenance.advice.replay import Replayer
from wearwise.problems.maintenance.simulation.second.simulator import SecondSimulator
from wearwise.structures import Wiener
from wearwise.study.job import Job

GAMMA = "{model: gamma, shape: 1.5, rate: 1.5, failure_level: 10}"
MARKOV = "{model: markov, states: {good: 2, worn: 1, failed: 0}, rates: {good: {worn: 0.3}, worn: {failed: 0.2}}}"
WIENER = "{model: wiener, drift: 1.5, volatility: 1.2, failure_level: 7}"


@pytest.fixture
def study(tmp_path):
    def make(system, problem):
        path = tmp_path / "study.yaml"
        path.write_text(f"version: 1\nsystem: {system}\nproblem: {{kind: maintenance, {problem}}}\n")
        return ww.load(path)

    return make


def plant_of(study):
    job = Job(study)
    system, kind = job.fitted({}, job.scenarios[0])
    return kind.plant(system)


def row(time, what=None, component="a", technique=""):
    if what in ("repair", "replacement", "failure"):
        return Entry(0, time, what, component)
    number = what if isinstance(what, float | int) else None
    return Entry(0, time, "inspection", component, number, "" if what is None else str(what), technique)


def ask(study, *rows, now=None):
    entries = [entry._replace(line=line) for line, entry in enumerate(rows, 2)]
    return advise(plant_of(study), [History(entries, entries[-1].time if now is None else now)], {})[0]


def one(model):
    return f"{{components: {{a: {model}}}}}"


def watched(noise=0, more=""):
    return f"inspection: {{interval: 2, stages: [{{noise: {noise}}}]}}, preventive: {{threshold: 6}}, {more}"


def test_risk_and_life_after_an_exact_reading_are_the_gamma_law(study):
    advice = ask(study(one(GAMMA), watched()), row(2, 2.0), row(4, 5.5))
    assert (advice.action, advice.due, advice.notes) == ("inspect", 6, ())
    assert advice.risk == pytest.approx(stats.gamma.sf(4.5, 3, scale=1 / 1.5))
    assert stats.gamma.sf(4.5, 1.5 * np.array(advice.life), scale=1 / 1.5) == pytest.approx([0.05, 0.5, 0.95], abs=1e-4)


@pytest.mark.parametrize("exponent", [1, 1.2])
def test_noisy_readings_and_a_repair_agree_with_importance_sampling(study, exponent):
    model = GAMMA.replace("}", f", time_exponent: {exponent}}}")
    problem = "inspection: {interval: 2, stages: [{noise: 1}]}, preventive: {threshold: 6, residual: 0.6}"
    advice = ask(study(one(model), problem), row(2, 3.1), row(4.3, 6.4), row(4.3, "repair"), row(6.1, 5.7), now=6.5)
    generator, wear, weights, last = np.random.default_rng(0), 0, 1, 0
    for time, reading, kept in ((2, 3.1, 1), (4.3, 6.4, 0.6), (6.1, 5.7, 1), (6.5, None, 1)):
        wear = wear + generator.gamma(1.5 * (time**exponent - last**exponent), 1 / 1.5, 1_000_000)
        weights = weights * (wear < 10) * (1 if reading is None else np.exp(-((wear - reading) ** 2) / 2))
        wear, last = wear * kept, time

    def failure(until):
        return np.average(
            stats.gamma.sf(10 - wear, 1.5 * (until**exponent - 6.5**exponent), scale=1 / 1.5), weights=weights
        )

    assert advice.due == pytest.approx(8.1)
    assert advice.risk == pytest.approx(failure(8.1), rel=0.015)
    assert failure(6.5 + advice.life[1]) == pytest.approx(0.5, abs=0.004)


def test_a_noisy_wiener_reading_agrees_with_quadrature(study):
    case = study(one(WIENER), watched(0.8))
    advice, model = ask(case, row(2, 4.9)), case.system.components["a"]

    def belief(x):
        return model.surviving_density(0, x, 0, 2) * stats.norm.pdf(4.9, x, 0.8)

    def failing(x):
        return belief(x) * stats.invgauss.cdf(2, 1.2**2 / (1.5 * (7 - x)), scale=(7 - x) ** 2 / 1.2**2)

    assert advice.risk == pytest.approx(integrate.quad(failing, -5, 7)[0] / integrate.quad(belief, -5, 7)[0], rel=2e-3)


def test_silence_is_news_only_where_failures_are_announced(study):
    hidden, announced = (
        ask(study(one(GAMMA), watched(0, f"failures: {f}")), row(2, 5.0), now=7) for f in ("hidden", "announced")
    )
    assert hidden.due == announced.due == 4
    assert hidden.risk == pytest.approx(stats.gamma.sf(5, 7.5, scale=1 / 1.5))
    assert (announced.risk, hidden.life[0]) == (0, 0)
    assert announced.life[0] > 0


def test_age_replacement(study):
    case = study(one("{model: weibull, shape: 2.5, scale: 1000}"), "preventive: {age: 500}")
    advice = ask(case, row(430, "failure"), row(432, "replacement"), now=632)
    assert (advice.action, advice.due, advice.condition) == ("replace", 932, "age 200")
    assert advice.risk == pytest.approx(1 - math.exp(0.2**2.5 - 0.5**2.5))
    assert advice.life[1] == pytest.approx(1000 * (0.2**2.5 + math.log(2)) ** 0.4 - 200, rel=1e-4)


def test_a_voted_group_with_a_common_cause_has_the_textbook_risk(study):
    system = (
        "{components: {s: {model: exponential, rate: 2.5e-6, count: 3}}, blocks: {v: {rule: k-of-n, k: 2, of: [s]}},"
        " common_causes: [{of: [s], beta: 0.1}]}"
    )
    advice = ask(study(system, "failures: hidden, inspection: {interval: 8760}"), row(8760, "ok", ""))
    own = math.exp(-0.9 * 2.5e-6 * 8760)
    assert (advice.action, advice.due) == ("inspect", 17520)
    assert advice.risk == pytest.approx(1 - math.exp(-0.1 * 2.5e-6 * 8760) * (3 * own**2 - 2 * own**3))


@pytest.mark.parametrize("recovery", [0, 0.5])
def test_a_misread_markov_state_is_weighed_by_bayes(study, recovery):
    model = MARKOV.replace("{failed: 0.2}", f"{{failed: 0.2, good: {recovery}}}")
    problem = "failures: hidden, inspection: {interval: 2, stages: [{accuracy: 0.8}]}, preventive: {threshold: worn}"
    advice = ask(study(one(model), problem), row(2, "good"), row(4, "Good"))
    step = linalg.expm(2 * np.array([[-0.3, 0.3, 0], [recovery, -0.2 - recovery, 0.2], [0, 0, 0]]))
    belief = (step[0] * [0.8, 0.1, 0]) @ step * [0.8, 0.1, 0]
    assert advice.risk == pytest.approx(belief @ step[:, 2] / belief.sum(), abs=0.005 if recovery else 1e-5)


@pytest.mark.parametrize("model", [GAMMA, WIENER, "{model: inverse-gaussian, mean: 1, shape: 2, failure_level: 9}"])
def test_shocks_that_pass_to_the_survivor_agree_with_small_steps(study, model):
    system = (
        f"{{components: {{a: {model}, b: {model}}}, blocks: {{p: {{rule: parallel, of: [a, b]}}}},"
        " shocks: [{rate: 0.8, damage: 1.5, targets: {a: 0.9, b: 0.1}}]}"
    )
    case = study(system, "failures: hidden, inspection: {interval: 3}, preventive: {threshold: 6}")
    advice, unit = ask(case, row(3, 5.5), row(3, 3.0, "b")), case.system.components["a"]
    generator, size, step = np.random.default_rng(1), 10_000, 0.01
    wear, alive = np.tile([5.5, 3.0], (size, 1)), np.ones((size, 2), dtype=bool)
    grow = {
        "Gamma": lambda: generator.gamma(1.5 * step, 1 / 1.5, wear.shape),
        "Wiener": lambda: generator.normal(1.5 * step, 1.2 * step**0.5, wear.shape),
        "InverseGaussian": lambda: generator.wald(step, 2 * step**2, wear.shape),
    }[type(unit).__name__]
    level = unit.failure_level - (0 if unit.monotone else 0.5826 * 1.2 * step**0.5)  # for passages between the steps
    for _ in range(300):
        target = np.where(alive.all(axis=1), generator.random(size) > 0.9, alive[:, 1]).astype(int)
        wear += grow()
        wear[np.arange(size), target] += 1.5 * (generator.random(size) < 0.8 * step)
        alive &= wear < level
    assert advice.risk == pytest.approx(1 - alive.any(axis=1).mean(), abs=0.02)
    assert "standard error" in advice.notes[-1]


@pytest.mark.parametrize("exponent", [1, 1.6])
def test_simulated_wiener_failures_follow_the_law_of_first_passage(exponent):
    model, ones = Wiener(drift=1.5, volatility=1.2, time_exponent=exponent, failure_level=7), np.ones(40_000)
    _, failures = model.draw_growth(3 * ones, 0.5 * ones, 2 * ones, np.random.default_rng(0))
    spans = np.array([0.5, 1, 1.5, 2])
    assert (failures[:, None] <= spans).mean(axis=0) == pytest.approx(model.exceedance(3, 0.5, spans), abs=0.01)


def test_advice_along_simulated_histories_is_the_policys_own_action(study):
    """The simulator's own paths, written down as a log, and asked about before each of their events."""
    inspection = "inspection: {interval: {initial: 4, shrink: 0.7, exponent: 2}, stages: [{noise: 0}]}"
    plant = plant_of(study(one(GAMMA), f"failures: hidden, {inspection}, preventive: {{threshold: 7, residual: 0.6}}"))
    entries, histories, expected = [], [], []
    for before, after in itertools.pairwise(SecondSimulator(plant, seed=3).history(400, 1)):
        if after.inspected:
            time, failed, wear = after.time, before.levels[0] == 0, float(before.wear[0])
            histories.append(History(tuple(entries), entries[-1].time if entries else 0))
            expected.append(("inspect", time))
            entries.append(row(time, "failed" if failed else wear))
            if failed or after.wear[0] < wear:
                histories.append(History(tuple(entries), time))
                expected.append(("repair" if after.wear[0] else "replace", time))
                entries.append(row(time, "repair" if after.wear[0] else "replacement"))
    given = advise(plant, histories, {})
    assert [(a.action, pytest.approx(a.due), a.notes) for a in given] == [(*e, ()) for e in expected]
    assert {a.action for a in given} == {"inspect", "repair", "replace"}


def test_stages_start_again_after_a_renewal(study):
    case = study(
        one(GAMMA), "inspection: {interval: 2, stages: [{noise: 1, count: 2}, {}]}, preventive: {threshold: 6}"
    )
    rows = [row(2, 2.0), row(4, 1.8), row(6, 6.0), row(6.5, "replacement")]
    told = [ask(case, *rows[:n]) for n in (1, 2, 3, 4)]
    assert [(a.action, a.due, a.technique) for a in told] == [
        ("inspect", 4, "stage 1 (quick)"),
        ("inspect", 6, "stage 2 (exact)"),
        ("replace", 6, ""),
        ("inspect", 8.5, "stage 1 (quick)"),
    ]
    other = ask(case, row(2, 2.0, technique="exact"))
    assert other.condition == "wear 2"
    assert "technique was stage 1" in other.notes[0]


def test_departures_are_followed_and_noted(study):
    case = study(one(GAMMA), watched())
    late = ask(case, row(3.5, 2.0))
    assert (late.due, late.notes) == (
        5.5,
        ("line 2: the inspection came 1.5 time units late; the next counts from it",),
    )
    kept = ask(case, row(2, 6.5), row(4, 7.0))
    assert (kept.action, kept.notes) == ("replace", ("line 3: a was kept where the policy would replace it",))
    early = ask(case, row(2, 1.0), row(3, "replacement"))
    assert (early.due, early.notes) == (5, ("line 3: the policy would have left a alone",))
    calendar = study(
        one(GAMMA), "inspection: {interval: 2, fixed_calendar: true}, preventive: {threshold: 6}, horizon: 8"
    )
    assert ask(calendar, row(2.7, 7.0), row(2.7, "replacement")).due == 4
    assert ask(calendar, row(6, 1.0)).action == "none"


def test_a_round_that_left_a_unit_out_is_not_done(study):
    case = study(f"{{components: {{a: {GAMMA}, b: {GAMMA}}}, blocks: {{p: {{rule: series, of: [a, b]}}}}}}", watched())
    half = ask(case, row(2, 1.0))
    assert (half.action, half.due, half.components) == ("inspect", 2, ("b",))
    assert ask(case, row(2, 1.0), row(2.1, 1.0, "b")).due == 4


@pytest.mark.parametrize(
    ("model", "problem", "rows", "reason"),
    [
        (GAMMA, watched(), [row(2, 3.0), row(4, 2.5)], "only grows"),
        (GAMMA, watched(0.1), [row(2, 5.0), row(4, 2.5)], "only grows"),
        (GAMMA, watched(), [row(2, "failure"), row(4, 2.5)], "had failed"),
        (GAMMA, watched(), [row(2, 1.0), row(4, "#DIV/0!")], "expected a reading"),
        (GAMMA, watched(), [row(2, 1.0), row(4, 2.0, technique="sonar")], "unknown technique"),
        (
            MARKOV,
            "inspection: {interval: 2}, preventive: {threshold: worn}",
            [row(2, "worn"), row(4, "good")],
            "no way",
        ),
        (
            MARKOV,
            "inspection: {interval: 2}, preventive: {threshold: worn}",
            [row(2, "good"), row(4, "wron")],
            "'worn'",
        ),
    ],
)
def test_an_impossible_row_is_named(study, model, problem, rows, reason):
    answer = ask(study(one(model), problem), *rows)
    assert isinstance(answer, Unusable)
    assert answer.line == 3
    assert reason in answer.reason


class World:
    """A plant that knows nothing of the policy: it does what the advice says, and counts the cost."""

    def __init__(self, plant, generator):
        self.plant, self.generator, self.entries = plant, generator, []
        self.time, self.costs = 0.0, dict.fromkeys(("inspect", "repair", "replace"), 0.0)
        self.wear, self.ends, self.failed = {}, {}, set()
        for unit in plant.units:
            self.renew(unit)

    def renew(self, unit):
        self.wear[unit.name] = 0.0
        self.failed.discard(unit.name)
        self.ends[unit.name] = (
            self.time + unit.model.quantile(self.generator.random()) if unit.name == "c" else math.inf
        )

    def run_until(self, time):
        for unit in self.plant.units:
            if unit.name == "m":
                chances = unit.model.transitions(time - self.time)[int(self.wear["m"])]
                self.wear["m"] = self.generator.choice(3, p=chances)
            elif unit.name != "c":
                self.wear[unit.name] += self.generator.gamma(1.5 * (time - self.time), 1 / 1.5)
            if self.wear[unit.name] >= (2 if unit.name == "m" else 10) or self.ends[unit.name] <= time:
                self.failed.add(unit.name)
        self.time = time

    def do(self, action, names, stage):
        for unit in (unit for unit in self.plant.units if not names or unit.name in names):
            self.costs[action] += unit.stages[stage].cost if action == "inspect" else 1
            if action == "inspect":
                wear, seen = self.wear[unit.name], "ok"
                if unit.name in "ab":
                    seen = wear + unit.stages[stage].noise * self.generator.normal()
                seen = "failed" if unit.name in self.failed else unit.order[int(wear)] if unit.name == "m" else seen
                self.entries.append(row(self.time, seen, unit.name))
            else:
                self.entries.append(row(self.time, "repair" if action == "repair" else "replacement", unit.name))
                self.wear[unit.name] *= unit.residual
                if action == "replace":
                    self.renew(unit)


@pytest.mark.parametrize(
    ("units", "policy"),
    [
        (
            "a",
            "inspection: {interval: 2, stages: [{noise: 1, cost: 1, count: 2}, {cost: 3}]},"
            " preventive: {threshold: 6, cost: 1}",
        ),
        (
            "ab",
            "inspection: {interval: {initial: 4, shrink: 0.7, exponent: 2}, stages: [{noise: 0.5, cost: 1}]},"
            " preventive: {threshold: 6, opportunistic: 4, residual: 0.7, cost: 1}",
        ),
        (
            "acm",
            "inspection: {interval: 3, stages: [{cost: 1}]}, preventive: {cost: 1}, overrides: {"
            "m: {preventive: {threshold: worn}}, a: {preventive: {threshold: 6, opportunistic: 3}},"
            " c: {preventive: {age: 7, opportunistic: 5}}}",
        ),
    ],
)
def test_following_the_advice_costs_what_the_policy_costs(study, units, policy):
    models = {"a": GAMMA, "b": GAMMA, "c": "{model: weibull, shape: 3, scale: 9}", "m": MARKOV}
    components = ", ".join(f"{name}: {models[name]}" for name in units)
    system = f"{{components: {{{components}}}, blocks: {{p: {{rule: parallel, of: [{', '.join(units)}]}}}}}}"
    case = study(system, f"horizon: 25, failures: hidden, corrective: {{cost: 1}}, {policy}")
    plant, generator, totals = plant_of(case), np.random.default_rng(2), []
    rules = Replayer(plant, {})
    for _ in range(300):
        world = World(plant, generator)
        while (plan := next_action(replay := rules.replay(History(world.entries, world.time)))).action != "none":
            assert not replay.notes
            assert plan.due >= world.time
            world.run_until(plan.due)
            jobs = sorted([(plan.action, plan.components), *plan.also])  # inspections first
            for action, names in jobs:
                world.do(action, names, int(plan.technique.startswith("stage 2")))
            world.entries.sort(key=lambda entry: (entry.time, entry.event != "inspection"))
        totals.append([world.costs["inspect"], world.costs["repair"] + world.costs["replace"]])
    claimed = ww.evaluate(case, method="simulation", paths=20_000).best.metrics
    expected = 25 * np.array(
        [claimed["inspection_cost_rate"], claimed["preventive_cost_rate"] + claimed["corrective_cost_rate"]]
    )
    assert np.all(np.abs(np.mean(totals, axis=0) - expected) < 4 * stats.sem(totals) + 1e-9), (
        np.mean(totals, axis=0),
        expected,
    )
