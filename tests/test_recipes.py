"""The manual's recipes and figures against calculations that share no code with the product."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import wearwise as ww
from tests import manual

ROOT = Path(__file__).resolve().parent.parent


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def says(name, *figures):
    """Assert that the page has each text, and that it is the value beside it, to its digits or within the errors."""
    for text, value, *error in figures:
        assert text in page(name)
        (printed,) = manual.tokens(text)
        assert abs(printed.value - value) <= printed.rounding + 4 * math.hypot(printed.error, *error), (text, value)


def evaluated(example, **values):
    return ww.evaluate(ww.load(ROOT / "examples" / f"{example}.yaml", values)).best


@pytest.fixture
def saved(tmp_path):
    """The study that a page saves under a name."""

    def load(name, file, **values):
        (tmp_path / file).write_text(next(step.text for step in manual.steps(page(name)) if step.name == file), "utf-8")
        return ww.load(tmp_path / file, values)

    return load


def voted_group(count, needed, rate, beta, interval, test_cost, repair_cost):
    """The cost rate and the mean probability of failure on demand, under perfect tests."""

    def down(time):
        return 1 - math.exp(-beta * rate * time) * stats.binom.sf(needed - 1, count, math.exp((beta - 1) * rate * time))

    cost = count * (test_cost - repair_cost * math.expm1(-rate * interval))
    return cost / interval, integrate.fixed_quad(np.vectorize(down), 0, interval)[0] / interval


def test_proof_tests():
    designs = itertools.product([2, 3, 4], [2190, 4380, 8760, 17520])
    figures = {(count, span): voted_group(count, 2, 2.5e-6, 0.1, span, 200, 1000) for count, span in designs}
    assert min((each for each in figures if figures[each][1] <= 1e-3), key=figures.get) == (3, 4380)
    says("how-to/proof-tests", ("6.43e-4", figures[3, 4380][1]), ("5.5e-4", figures[4, 4380][1]))


def down_under_tests(count, needed, rate, diagnosed, beta, tests, step):
    """A voted group's mean chance of being down, with an overhaul every 87,600 hours.

    Each test is an interval and a coverage. A channel works (0), is in repair for 8 hours (1), or has a hidden failure
    that the first, the second or no test finds. βD is half of β.
    """
    coverages = [coverage for _, coverage in tests]
    shares = [diagnosed, *((1 - diagnosed) * np.diff([0, *coverages, 1]))]
    states = list(itertools.product(range(1 + len(shares)), repeat=count))
    rates = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        for sort, share in enumerate(shares, 1):
            common = beta / 2 if sort == 1 else beta
            rates[row, states.index(tuple(own or sort for own in state))] += rate * share * common
            for unit in (unit for unit in range(count) if state[unit] == 0):
                rates[row, states.index((*state[:unit], sort, *state[unit + 1 :]))] += rate * share * (1 - common)
        for unit in (unit for unit in range(count) if state[unit] == 1):
            rates[row, states.index((*state[:unit], 0, *state[unit + 1 :]))] += 1 / 8
    down = np.array([[state.count(0) < needed] for state in states])
    rates -= np.diag(rates.sum(axis=1))
    move = linalg.expm(step * np.block([[rates, down], [np.zeros(len(states) + 1)]]))
    found = [[states.index(tuple(1 if 1 < s <= 2 + n else s for s in state)) for state in states] for n in range(3)]
    chances, downtime = np.eye(len(states))[0], 0.0
    for time in range(step, 3 * 87600 + 1, step):  # after which all the calendars meet again
        *chances, more = chances @ move[:-1]
        downtime += more
        for number, interval in enumerate([*(interval for interval, _ in tests), 87600]):
            chances = np.bincount(found[number], chances, len(states)) if time % interval == 0 else np.array(chances)
    return downtime / (3 * 87600)


def test_a_proof_test_that_misses_failures():
    with_repairs = down_under_tests(3, 2, 2.5e-6, 0, 0.1, [(4380, 0.9)], 4380)
    assert "2.29e-3" in page("how-to/proof-tests")
    assert with_repairs == pytest.approx(2.29e-3, rel=3e-3)


def test_the_tests_of_a_safety_function():
    def figures(stroke, proof):
        valve = down_under_tests(1, 1, 2e-6, 0, 0, [(stroke, 0.65), (proof, 0.95)], 730)
        times = np.arange(730, 3 * 87600 + 1, 730)
        costs = np.select([times % 87600 == 0, times % proof == 0, times % stroke == 0], [24_000, 11_000, 250])
        return costs.sum() / times[-1] + 2500 * 7.6e-6, 1 - (1 - valve) * others_work[proof]

    others_work = {
        proof: (1 - down_under_tests(3, 2, 1.2e-6, 0.8, 0.1, [(proof, 0.95)], 4380))
        * (1 - down_under_tests(1, 1, 2e-6, 0.99, 0, [(proof, 0.95)], 4380))
        for proof in (4380, 8760, 13140, 17520)
    }
    plans = {plan: figures(*plan) for plan in itertools.product([730, 1460, 2190, 4380], others_work)}
    assert min((plan for plan in plans if plans[plan][1] < 0.01), key=plans.get) == (2190, 13140)
    assert plans[2190, 13140][0] == pytest.approx(1.18141, rel=1e-4)
    says("tutorials/safety-function", ("0.00989", plans[2190, 13140][1]))


def test_redundancy_and_the_test_interval():
    def best(count, beta=0.05):
        designs = [(*voted_group(count, 1, 0.015, beta, span, 1500, 4000), span) for span in np.arange(1, 21) / 4]
        return min(((cost + 400 * count, down, span) for cost, down, span in designs if down <= 1e-3), default=None)

    two, three = best(2), best(3)
    assert best(1) is None and two < three < best(4)
    figures = zip(("2,633", "0.00086", "1.75", "3,177", "2.5"), (*two, three[0], three[2]), strict=True)
    says("how-to/redundancy-and-test-interval", *figures)
    assert voted_group(2, 1, 0.015, 0.05, best(2, 0.01)[2], 1500, 4000)[1] > 1e-3


def test_the_pump_station():
    units, generator = [(2, 100, 10), (2, 100, 10), (1.5, 200, 5)], np.random.default_rng(0)
    pump, _, valve = (repair / (repair + scale * math.gamma(1 + 1 / shape)) for shape, scale, repair in units)
    says("how-to/repairable-systems", ("0.03695", 1 - (1 - pump**2) * (1 - valve)))
    times, down = generator.uniform(0, 1000, (100_000, 1)), []
    for shape, scale, repair in units:
        spells = np.empty((len(times), 50))
        spells[:, ::2] = scale * generator.weibull(shape, (len(times), 25))
        spells[:, 1::2] = generator.exponential(repair, (len(times), 25))
        down.append((spells.cumsum(axis=1) < times).sum(axis=1) % 2 == 1)
    stopped = down[0] & down[1] | down[2]
    says("how-to/repairable-systems", ("0.035", stopped.mean(), stats.sem(stopped)))


def age_replacement(age, shape, scale, planned, failure, durations=(0, 0)):
    """The cost rate and the unavailability of one Weibull unit, by the renewal reward theorem."""
    lasts = math.exp(-((age / scale) ** shape))
    running = integrate.quad(lambda time: math.exp(-((time / scale) ** shape)), 0, age)[0]
    stopped = lasts * durations[0] + (1 - lasts) * durations[1]
    return (lasts * planned + (1 - lasts) * failure) / (running + stopped), stopped / (running + stopped)


def test_the_age_of_a_bearing_with_and_without_scenarios(saved):
    found = optimize.minimize_scalar(lambda age: age_replacement(age, 2.5, 1000, 1, 5)[0], bounds=(10, 5000))
    says("how-to/plugins", ("493", found.x))
    ages = np.arange(200, 1001, 10)
    costs = np.array([[age_replacement(age, 2.5, life, 1, 5)[0] for age in ages] for life in (600, 1000, 1500)])
    regrets = (costs - costs.min(axis=1, keepdims=True)).max(axis=0)
    best = ww.solve(saved("how-to/scenarios", "uncertain-bearing.yaml")).best
    assert (best.decisions["age"], best.metrics["max_regret"]) == pytest.approx((ages[regrets.argmin()], regrets.min()))


def test_the_station_that_is_built_in_python():
    namespace = {}
    exec("import wearwise as ww\n" + [step.text for step in manual.steps(page("tutorials/python"))][1], namespace)
    costs = {}
    for pumps, age in itertools.product(range(1, 5), range(20, 301, 10)):
        pump, valve = (age_replacement(age, *life, 1, 8, (0.5, 10)) for life in ((2, 100), (1.5, 200)))
        if (down := 1 - (1 - pump[1] ** pumps) * (1 - valve[1])) <= 0.04:
            costs[pumps, age] = pumps * pump[0] + valve[0] + 5 * down
    best = ww.solve(namespace["study"]).best
    assert (best.decisions["pumps"], best.decisions["age"]) == min(costs, key=costs.get)
    assert best.metrics["cost_rate"] == pytest.approx(min(costs.values()))


def bridge(a, b, c, d, cross):
    return cross * (a + c - a * c) * (b + d - b * d) + (1 - cross) * (a * b + c * d - a * b * c * d)


def test_the_bridge_of_pipes_and_the_fault_tree(saved):
    pipe = math.exp(-((5 / 20) ** 2))
    for demand, reliability in ((50, bridge(*[pipe] * 5)), (100, pipe**4)):
        study = saved("how-to/bridge-network", "pipes.yaml", demand=demand)
        assert ww.evaluate(study).best.metrics["reliability"] == pytest.approx(reliability)
    tree = ww.evaluate(saved("how-to/fault-trees-and-networkx", "cooling.xml", mission_time=720))
    assert tree.best.metrics["unreliability"] == pytest.approx(1 - (1 - 0.02**2) * math.exp(-720e-6))


def test_the_best_bridge():
    counts, prices = np.array([3, 3, 2, 4, 1]), np.array([2.33e-5, 1.45e-5, 5.41e-6, 8.05e-5, 1.95e-5])
    found = optimize.minimize(
        lambda units: math.log(1 - bridge(*1 - (1 - units) ** counts)),
        [0.75] * 5,
        bounds=[(0.5, 0.99)] * 5,
        constraints={
            "type": "ineq",
            "fun": lambda units: 1 - prices * (-1000 / np.log(units)) ** 1.5 @ (counts + np.exp(counts / 4)) / 175,
        },
        tol=1e-10,
    )
    says("how-to/bridge-network", ("0.99988964", 1 - math.exp(found.fun)))


def test_the_roof(saved):
    """By value iteration on the chance that it leaks."""
    leaking, value = np.linspace(0, 1, 2001), np.zeros(2001)
    after = leaking + 0.1 * (1 - leaking)
    for _ in range(400):
        signs = [(after * given, after * given + (1 - after) * other) for given, other in ((0.6, 0.9), (0.4, 0.1))]
        waiting = 20 * leaking + 0.95 * sum(chance * np.interp(both / chance, leaking, value) for both, chance in signs)
        surveying = 3 + 20 * leaking + 0.95 * (after * value[-1] + (1 - after) * value[0])
        value = np.minimum(np.minimum(waiting, surveying), 60 + 0.95 * value[0])
    assert ww.solve(saved("how-to/own-model", "roof.pomdp")).best.metrics["value"] == pytest.approx(value[0], rel=1e-3)


def inspected_unit(wear, costs, interval, threshold, quick):
    """The cost rate of Hao's policy and its standard error, from simulated lives."""
    (shape, rate, power, level, noise), generator, size = wear, np.random.default_rng(0), 100_000
    worn, cost, length, running = np.zeros(size), np.zeros(size), np.zeros(size), np.arange(size)
    for done in itertools.count():
        start, end = done * interval, (done + 1) * interval
        probe = generator.uniform(start, end, len(running))  # whether it works here measures the time that it works
        worn[running] += generator.gamma(shape * (probe**power - start**power), 1 / rate)
        length[running] += interval * (worn[running] < level)
        worn[running] += generator.gamma(shape * (end**power - probe**power), 1 / rate)
        failed = worn[running] >= level
        due = worn[running] + noise * (done < quick) * generator.normal(size=len(running)) >= threshold
        cost[running] += np.where(failed, costs[3], costs[done >= quick] + due * costs[2])
        if not len(running := running[~failed & ~due]):
            break
    cost_rate = cost.mean() / length.mean()
    return cost_rate, stats.sem(cost - cost_rate * length) / length.mean()


ACCELERATING = (1.5, 1.5, 1.2, 10, 2), (1, 3, 30, 80)
BLADE = (0.542, 1.147, 1, 20, 1), (2000, 3000, 225_000, 440_400)


@pytest.mark.parametrize(
    ("figure", "case", "design"),
    [
        ("7.552", ACCELERATING, (1.5, 6.2, 99)),
        ("7.444", ACCELERATING, (1.47, 6.5, 3)),
        ("6998.3", BLADE, (6.2, 16, 0)),
        ("6946.6", BLADE, (5.7, 16, 99)),
        ("6887.5", BLADE, (5.3, 16, 5)),
        ("6886.35", BLADE, (5.112, 16.136, 5)),
    ],
)
def test_the_cost_rates_of_an_inspected_unit(figure, case, design):
    says("papers/hao-2020", (figure, *inspected_unit(*case, *design)))


def test_the_usual_policies_for_the_blade():
    life = integrate.quad(lambda age: stats.gamma.cdf(20, 0.542 * age, scale=1 / 1.147), 0, 200)[0]
    exact, quick = inspected_unit(*BLADE, 5.904, 15.837, 0), inspected_unit(*BLADE, 4.895, 16.02, 99)
    says("how-to/defend-an-answer", ("10,183.3", 440_400 / life), ("6986.99", *exact), ("6926.97", *quick))


def test_from_the_records_of_pipes_to_the_risk_of_one():
    steps, last = [], {}
    for row in (ROOT / "examples/pipe-readings.csv").read_text("utf-8").splitlines()[2:]:
        pipe, *reading = row.split(",")
        steps.append(np.array(reading, dtype=float) - last.get(pipe, 0))
        last[pipe] = np.array(reading, dtype=float)
    spans, losses = np.transpose(steps)
    pace = losses.sum() / spans.sum()
    found = optimize.minimize_scalar(
        lambda shape: -stats.gamma.logpdf(losses, shape * spans, scale=pace / shape).sum(), bracket=(0.5, 0.8)
    )
    shape, rate = found.x, found.x / pace
    cost = inspected_unit((shape, rate, 1, 8, 0), (0, 400, 9000, 60_000), 10, 5.4, 0)
    read, lasted = 5.21, 10 - 3.07  # of East
    survival = stats.gamma.cdf(8 - read, shape * np.array([lasted, 10]), scale=1 / rate)
    risk = 100 * (1 - survival[1] / survival[0])
    says("how-to/advise", ("268.471", *cost), ("2.4", risk))
    pipe = ww.load(ROOT / "examples/pipe.yaml").system.components["pipe"]
    assert (pipe.shape, pipe.rate) == pytest.approx((shape, rate), rel=1e-5)


def example_rows(name):
    return [row.split(",") for row in (ROOT / "examples" / name).read_text("utf-8").splitlines()[1:]]


def test_next_years_budget_of_the_plant():
    def days_ago(date):
        return (np.datetime64("2026-12-01") - np.datetime64("-".join(reversed(date.split("/"))))).astype(int)

    orders = [
        (tag.upper(), days_ago(date), code, float(cost))
        for _, tag, date, code, _, cost in example_rows("plant-orders.csv")
    ]
    ages = {tag: days_ago(date) for tag, _, _, date in example_rows("plant-register.csv")}
    ages |= {tag: ago for tag, ago, code, _ in orders if code != "INSP"}
    classes = {"F": (2.2688, 1457.28, 691.55), "G": (4.6106, 1500.54, 1005.97), "P": (2.33455, 990.272, 519.808)}
    random, (failures, costs) = np.random.default_rng(0), np.zeros((2, 40_000))
    for tag, start in ages.items():
        shape, scale, limit = classes[tag[0]]
        prices = [np.mean([x[3] for x in orders if (x[0][0], x[2]) == (tag[0], code)]) for code in ("CM", "PM")]
        time, age = 0.0, start
        while np.any(time < 365):
            life = scale * ((age / scale) ** shape + random.exponential(size=len(costs))) ** (1 / shape) - age
            fails = life < limit - age
            time, age = time + np.minimum(life, max(limit - age, 0)), 0
            failures += fails & (time < 365)
            costs += np.where(fails, *prices) * (time < 365)
    left = -100 * math.expm1((1238 / 990.272) ** 2.33455 - (1603 / 990.272) ** 2.33455)
    figures = ("160,259", costs.mean(), stats.sem(costs)), ("5.5", failures.mean(), stats.sem(failures)), ("75", left)
    says("tutorials/work-orders", *figures)


def test_the_lives_of_the_two_thinnest_walls():
    shape, rate, weight = 5.37129, 35.1437, 0.475226**-2
    for name, printed in {"CML-01": "3.28", "CML-19": "3.86"}.items():
        first, *_, last = (row for row in example_rows("wall-surveys.csv") if row[0] == name)
        watched, since = np.diff(np.array([first[1], last[1], "2026-12-01"], "datetime64[D]")).astype(int) / 365.25
        gap = (float(last[4]) - 6.4) / (weight / rate + float(first[4]) - float(last[4]))
        spans = np.linspace(0, 10, 2001)
        lasts = stats.betaprime.cdf(gap, shape * (since + spans), weight + shape * watched)
        says("tutorials/wall-readings", (printed, np.interp(-0.5, -lasts, spans)))


def test_the_periodic_policy_of_the_safety_valves():
    """In small steps, with the level lowered for the passages between them (Broadie, Glasserman and Kou 1997)."""
    generator, size, step = np.random.default_rng(0), 4000, 0.02
    wear, alive, down, cost = np.zeros((2, size)), np.ones((2, size), dtype=bool), np.zeros(size), np.zeros(size)
    for done in range(1, 1251):
        target = np.where(alive.all(axis=0), generator.random(size) > 0.514, alive[1]).astype(int)
        struck = np.flatnonzero(generator.random(size) < 0.4 * step)
        wear += generator.normal(1.5 * step, 0.5 * step**0.5, wear.shape)
        wear[target[struck], struck] += generator.gamma(2, 0.6, len(struck))
        before, alive = ~alive.any(axis=0), alive & (wear < 7 - 0.5826 * 0.5 * step**0.5)
        down += step * (1.0 * before + ~alive.any(axis=0)) / 2
        if done % 150 == 0:
            cost += np.where(alive, np.where(wear >= 4.068, 0.89 * 80, 10), 100).sum(axis=0)
            wear, alive = alive * np.where(wear >= 4.068, 0.11 * wear, wear), np.ones_like(alive)
    figures = {"0.00999 ± 0.00003": down / 25, "1271.3 ± 0.3": cost + 500 * down}
    says("papers/zhang-hao-2023", *((text, own.mean(), stats.sem(own)) for text, own in figures.items()))


def test_the_first_inspection_and_a_fixed_rule_of_monitoring():
    def below(edge):
        return integrate.quad(lambda wear: math.exp(-wear) * stats.norm.cdf(edge, wear, 0.67), 0, 5)[0]

    chances = np.diff([0, *map(below, range(1, 6)), 1 - math.exp(-5)]) / (1 - math.exp(-5))
    says("how-to/monitoring", *zip(("0.5702", "0.2664", "0.1075", "0.0396", "0.0134", "0.003"), chances, strict=True))
    generator, wear, cost = np.random.default_rng(0), np.zeros(100_000), np.zeros(100_000)
    for time in range(1, 31):
        wear += generator.exponential(size=len(wear))
        failed, due = wear >= 5, generator.normal(wear, 0.67) >= 4
        cost += 25 * failed + (time < 30) * np.where(failed, 100, 1 + 50 * due)
        wear[failed | due] = 0
    says("papers/nguyen-2019", ("467.96 ± 0.25", cost.mean(), stats.sem(cost)))


def ageing(rates, span):
    """The transitions of a unit that goes from good to worn, from good to failed, and from worn to failed."""
    worn, sudden, late = rates
    return linalg.expm(np.array([[-worn - sudden, worn, sudden], [0, -late, late], [0, 0, 0]]) * span)


def confidence(units, age, duration, enough, readings):
    """Of exact `readings`. They and `enough` have a value for each joint state, on an axis for each unit."""
    prior, success = np.ones(()), enough.astype(float)
    for axis, rates in enumerate(units):
        prior = np.multiply.outer(prior, ageing(rates, age)[0])
        success = np.moveaxis(np.tensordot(ageing(rates, duration), success, (1, axis)), 0, axis)
    seen = np.unique(np.reshape([0 * prior, *readings], (-1, prior.size)), axis=1, return_inverse=True)[1].ravel()
    fit, unfit = (np.bincount(seen, (prior * side).ravel()) for side in (success >= 0.9, success < 0.9))
    return ((fit**2 + unfit**2) / (fit + unfit + 1e-300)).sum()


def test_the_plans_for_the_flow_line():
    first, second, pipe = np.meshgrid([600, 400, 0], [400, 200, 0], [600, 200, 0], indexing="ij")
    line, units = np.minimum(first + second, pipe), [(0.5, 0.8, 1), (0.5, 0.2, 1), (0.3, 0.6, 1.1)]
    plans = {"0.520": [], "0.906": [line], "0.960": [second, pipe]}
    figures = [(text, confidence(units, 0.4, 0.1, line >= 200, plan)) for text, plan in plans.items()]
    says("tutorials/inspection-plans", *figures)
    assert confidence(units, 0.4, 0.1, line >= 200, [line, second]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("duration", "demand", "blind", "thorough"),
    [
        (0.05, 1, "0.5017", "0.8577"),
        (0.03, 2, "0.5026", "0.9319"),
        (0.08, 1, "0.6223", "0.7162"),
        (0.04, 2, "0.5336", "0.7388"),
    ],
)
def test_the_plans_for_the_control_system(duration, demand, blind, thorough):
    units = [rates for rates in [(0.5, 0.3, 0.9), (0.3, 0.7, 1.1), (0.6, 0.5, 1.1), (0, 0.6, 0)] for _ in range(2)]
    levels = 2 - np.indices([3] * 8)
    whole = np.min([*(levels[pair : pair + 2].max(axis=0) for pair in (0, 2, 4)), *levels[6:]], axis=0)
    figures = [confidence(units, 0.3, duration, whole >= demand, plan) for plan in ([], [whole])]
    says("papers/zhang-liu-wu-2025", *zip((blind, thorough), figures, strict=True))


def solar_string():
    """The panels' joint states, the string's performance in each, their ageing in 3 days, and the revenue of those."""
    rates = np.diag([0.02] * 4, 1)
    rates[:3, 4] += [0.001, 0.001, 0.002]
    rates -= np.diag(rates.sum(axis=1))
    states = np.array(list(itertools.product(range(5), repeat=3)))
    performance = 4 - states.max(axis=1)

    def moves(span):
        one = linalg.expm(rates * span)
        return np.kron(np.kron(one, one), one)

    income = np.array([0, 250, 380, 460, 500])[performance]
    return states, performance, moves(3), integrate.quad_vec(lambda span: moves(span) @ income, 0, 3)[0]


def test_the_benchmark_policies_of_the_solar_string():
    states, performance, moves, revenue = solar_string()
    blind, informed = np.zeros(125), np.zeros(125)  # the values at the start of 3 days of running
    repaired = [((states * kept) @ [25, 5, 1], 3 - sum(kept)) for kept in itertools.product([0, 1], repeat=3)][:-1]

    def after_repair(values, state):
        """A repair takes a day, but under step-start the revenue of the days after it is booked at once."""
        return revenue[state] + 0.99 * (values - revenue)[state]

    for _ in range(700):
        blind = revenue + 0.99**3 * moves @ np.where(performance <= 1, after_repair(blind, 0) - 6000, blind)
        best = np.max([after_repair(informed, after) - 2000 * count for after, count in repaired], axis=0)
        informed = revenue + 0.99**3 * moves @ (0.99**0.5 * np.maximum(best, informed) - 300)
    says("tutorials/solar-string", ("37,854.6", blind[0]), ("27,244.3", informed[0]))


def test_the_price_of_a_visit_at_which_blind_repairs_win():
    assert "about 1,700" in page("papers/wei-2026")
    cheaper, dearer = (evaluated("pv-string", visit_cost=price).metrics["profit"] for price in (1600, 1800))
    assert cheaper > 37_854.6 > dearer


def compressor_house(fitters, rotors, lead_time=45):
    """The long-run cost rate, from a chain of the rotors on order and the compressors in the workshop."""
    states = [(orders, shop) for orders in range(rotors + 7) for shop in range(7 - max(orders - rotors, 0))]
    rates, costs = np.zeros((len(states), len(states))), []

    def after_failure(orders, shop):
        return orders + 1, shop + (orders < rotors)

    for row, (orders, shop) in enumerate(states):
        down = shop + max(orders - rotors, 0)
        running, repairs, no_start = min(5, 6 - down), min(shop, fitters) / 9, 0.03 * (down == 0)
        for state, rate in [
            (after_failure(orders, shop), running / 120 * (1 - no_start)),
            (after_failure(*after_failure(orders, shop)), running / 120 * no_start),
            ((orders - 1, shop + (orders > rotors)), orders / lead_time),
            ((orders, shop - 1), repairs),
        ]:
            if rate:
                rates[row, states.index(state)] += rate
                rates[row, row] -= rate
        costs.append(6000 * repairs + 280 * fitters + 30 * max(rotors - orders, 0) + 5000 * (5 - running))
    chances = linalg.null_space(rates.T)[:, 0]
    return chances @ costs / chances.sum()


def test_crew_and_stock():
    costs = {design: compressor_house(*design) for design in itertools.product(range(1, 5), range(11))}
    assert min(costs, key=costs.get) == (2, 5)
    slow, slow_and_stocked = compressor_house(2, 5, lead_time=90), compressor_house(2, 9, lead_time=90)
    says(
        "tutorials/crew-and-stock",
        ("3498.83", costs[1, 1]),
        ("1289.44", costs[2, 5]),
        ("5549.49", min(costs[fitters, 0] for fitters in range(1, 5))),
        ("1523.32", min(costs[1, rotors] for rotors in range(11))),
        ("1871.17", slow),
        ("536", slow - slow_and_stocked),
        ("87", costs[2, 9] - costs[2, 5]),
    )


def test_the_water_works_has_over_50_components_at_its_smallest():
    design = {"fitters": 1, "electricians": 1, "pump_kits": 0, "actuators": 0, "high_lift_pumps": 3, "overhaul": 24}
    best = ww.evaluate(ww.load(ROOT / "examples/water-works.yaml", design), paths=20).best
    assert len(best.breakdown["components"]) > 50 and best.breakdown["spares"]["pump_kit"]["fill_rate"] == 0
