import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

from wearwise import fit
from wearwise.contracts.fitting import Readings
from wearwise.structures import Gamma, InverseGaussian, Wiener
from wearwise.structures.fitting.states import chances

WEAR = {
    "gamma": ({"shape": 2, "rate": 4}, lambda v, s: stats.gamma(v["shape"] * s, scale=1 / v["rate"])),
    "wiener": ({"drift": 0.5, "volatility": 0.3}, lambda v, s: stats.norm(v["drift"] * s, v["volatility"] * s**0.5)),
    "inverse-gaussian": (
        {"mean": 0.5, "shape": 1.5},
        lambda v, s: stats.invgauss(v["mean"] / (v["shape"] * s), scale=v["shape"] * s**2),
    ),
}
LIVES = {
    "weibull": ({"shape": 2.5, "scale": 10}, lambda v: stats.weibull_min(v["shape"], scale=v["scale"])),
    "exponential": ({"rate": 0.1}, lambda v: stats.expon(scale=1 / v["rate"])),
    "lognormal": ({"mu": 2, "sigma": 0.5}, lambda v: stats.lognorm(v["sigma"], scale=np.exp(v["mu"]))),
}
GENERATOR = np.array([[-0.5, 0.4, 0.1], [0.2, -0.6, 0.4], [0, 0, 0]])


def readings(generator, model, units=12, steps=8, exponent=1, noise=0):
    truth, law = WEAR[model]
    times = np.cumsum(generator.uniform(0.5, 1.5, (units, steps)), axis=1)
    wear = law(truth, np.diff(times**exponent, prepend=0)).rvs(random_state=generator).cumsum(axis=1)
    wear += noise * generator.normal(size=wear.shape)
    return {"unit": np.repeat(np.arange(units), steps), "time": times.ravel(), "wear": wear.ravel()}


def lifetimes(generator, model, size=150):
    truth, law = LIVES[model]
    lives, entry = law(truth).rvs(size, random_state=generator), generator.uniform(0, 4, size)
    end = entry + generator.uniform(2, 15, size)
    seen = lives > entry
    return {"time": np.minimum(lives, end)[seen], "event": (lives <= end)[seen], "entry": entry[seen]}


def states(generator, units=100):
    spans, state = generator.choice([0.5, 1.0, 2.0], (units, 5)), np.zeros((units, 6), dtype=int)
    steps = {span: linalg.expm(GENERATOR * span).cumsum(axis=1) for span in (0.5, 1.0, 2.0)}
    for unit, step in np.ndindex(spans.shape):
        state[unit, step + 1] = np.searchsorted(steps[spans[unit, step]][state[unit, step]], generator.random())
    times = np.pad(spans.cumsum(axis=1), ((0, 0), (1, 0)))
    return {"unit": np.repeat(np.arange(units), 6), "time": times.ravel(), "state": state.ravel()}


def assert_maximum(result, log_likelihood):
    names = list(result.parameters)
    assert result.log_likelihood == pytest.approx(log_likelihood(result.parameters))
    start = 1.05 * np.array(list(result.parameters.values()))
    best = optimize.minimize(lambda x: -log_likelihood(dict(zip(names, x, strict=True))), start, method="Nelder-Mead")
    assert -best.fun <= result.log_likelihood + 1e-7
    assert best.x == pytest.approx(list(result.parameters.values()), rel=2e-3)


@pytest.mark.parametrize("model", WEAR)
def test_wear_fits_maximise_scipys_likelihood(model):
    data = readings(np.random.default_rng(0), model, exponent=1.3)
    times, wear = data["time"].reshape(12, 8), data["wear"].reshape(12, 8)
    result = fit(data, model, time_exponent=True)
    assert_maximum(
        result, lambda v: WEAR[model][1](v, np.diff(times ** v["time_exponent"])).logpdf(np.diff(wear)).sum()
    )


@pytest.mark.parametrize("model", LIVES)
def test_lifetime_fits_maximise_scipys_likelihood(model):
    data = lifetimes(np.random.default_rng(0), model)

    def log_likelihood(values):
        law = LIVES[model][1](values)
        return (
            np.where(data["event"], law.logpdf(data["time"]), law.logsf(data["time"])) - law.logsf(data["entry"])
        ).sum()

    assert_maximum(fit(data, model), log_likelihood)


def test_the_exponential_interval_is_the_closed_form():
    result = fit({"time": [3, 5, 8, 9, 15], "event": [1, 1, 0, 1, 1]}, "exponential", level=0.9)
    assert result.intervals["rate"] == pytest.approx(0.1 * np.exp(stats.norm.ppf([0.05, 0.95]) / 2), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "keywords"),
    [*((model, {}) for model in [*WEAR, *LIVES, "markov"]), ("gamma", {"exponent": 1.3}), ("wiener", {"noise": 0.3})],
)
def test_intervals_cover_at_about_their_rate_and_the_check_holds_its_size(model, keywords):
    generator, covered, chances = np.random.default_rng(1), [], []
    for _ in range(60 if model == "markov" else 200):
        if model in WEAR:
            asked = {"time_exponent" if name == "exponent" else name: x for name, x in keywords.items()}
            result = fit(
                readings(generator, model, 20, **keywords), model, from_zero=True, **dict.fromkeys(asked, True)
            )
            pairs = [(result.intervals[name], x) for name, x in (WEAR[model][0] | asked).items()]
        elif model in LIVES:
            result = fit(lifetimes(generator, model), model)
            pairs = [(result.intervals[name], x) for name, x in LIVES[model][0].items()]
        else:
            result = fit(states(generator), transitions="0:1,0:2,1:0,1:2")
            pairs = [
                (x, GENERATOR[int(a), int(b)]) for a, row in result.intervals["rates"].items() for b, x in row.items()
            ]
        covered.append([low <= x <= high for (low, high), x in pairs])
        chances.append(result.p_value)
    assert 0.91 <= np.mean(covered) <= 0.985
    assert sum(chance is not None and chance < 0.01 for chance in chances) <= 7


@pytest.mark.parametrize("model", ["gamma", "inverse-gaussian"])
def test_noise_is_told_from_wear_that_only_grows(model):
    result = fit(readings(np.random.default_rng(10), model, 60, noise=0.3), model, noise=True)
    for name, truth in (WEAR[model][0] | {"noise": 0.3}).items():
        assert result.intervals[name][0] < truth < result.intervals[name][1] < 2 * truth
    assert "noise" not in result.components["unit"]
    assert result.p_value > 0.01


def test_exact_readings_give_a_noise_of_zero_with_an_upper_limit():
    data = readings(np.random.default_rng(3), "gamma")
    result = fit(data, "gamma", noise=True)
    assert result.intervals["noise"][0] == 0 < result.intervals["noise"][1] < 0.15
    assert result.log_likelihood >= fit(data, "gamma").log_likelihood - 1e-6


@pytest.mark.parametrize("from_zero", [True, False])
@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        (Gamma, "gamma", {"shape": 2, "rate": 4}),
        (Gamma, "gamma", {"shape": 0.2, "rate": 0.5}),
        (Gamma, "gamma", {"shape": 200, "rate": 400}),
        (InverseGaussian, "inverse-gaussian", {"mean": 0.5, "shape": 1.5}),
        (Wiener, "wiener", {"drift": 0.5, "volatility": 0.3}),
    ],
)
def test_the_noisy_likelihood_agrees_with_plain_monte_carlo(model, name, values, from_zero):
    times, seen, generator = np.array([0, 1, 1.7, 3, 4]), np.array([0, 0.9, 0.7, 1.6, 2.0]), np.random.default_rng(4)
    steps = {"unit": np.zeros(4, dtype=int), "start": times[:-1], "end": times[1:], "line": np.arange(4)}
    records = Readings(**steps, before=seen[:-1], after=seen[1:], from_zero=from_zero, noise=True)
    wear = WEAR[name][1](values, np.diff(times)).rvs((400_000, 4), random_state=generator).cumsum(axis=1)
    wear += 0 if from_zero else 0.3 * generator.normal(size=(len(wear), 1))
    weights = stats.norm.pdf(seen[1:], wear, 0.3).prod(axis=1)
    found = np.exp(model.likelihood(records).log_likelihood(values | {"noise": 0.3}))
    assert found == pytest.approx(weights.mean(), abs=4 * stats.sem(weights) + 0.012 * found)


def test_equal_readings_count_as_rounded():
    generator = np.random.default_rng(5)
    wear = generator.gamma(0.8, 1, (300, 10)).cumsum(axis=1).round(1)
    result = fit(
        {"unit": np.repeat(np.arange(300), 10), "time": np.tile(np.arange(10), 300), "wear": wear.ravel()}, "gamma"
    )
    assert list(result.parameters.values()) == pytest.approx([0.8, 1], rel=0.06)
    assert "taken as rounded" in result.warnings[0]


def test_the_checks_see_what_the_model_leaves_out():
    generator = np.random.default_rng(6)
    assert "speeds up" in " ".join(fit(readings(generator, "gamma", exponent=1.6), "gamma").warnings)
    mixed = readings(generator, "gamma", 30)
    mixed["wear"] *= 1 + mixed["unit"] % 2
    assert "faster than others" in " ".join(fit(mixed, "gamma").warnings)
    assert "depart from the exponential" in " ".join(fit(lifetimes(generator, "weibull"), "exponential").warnings)


@settings(max_examples=25)
@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from([*WEAR, *LIVES]))
def test_a_change_of_units_only_rescales_the_fit(time_power, wear_power, model):
    generator = np.random.default_rng(7)
    data = readings(generator, model, exponent=1.2) if model in WEAR else lifetimes(generator, model)
    factors = {"time": 10**time_power, "entry": 10**time_power, "wear": 10**wear_power}
    plain, scaled = (
        fit(table, model, time_exponent=model in WEAR)
        for table in (data, {n: x * factors.get(n, 1) for n, x in data.items()})
    )
    shift = plain.counts["steps"] * wear_power if model in WEAR else plain.counts["failures"] * time_power
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - shift * np.log(10), abs=1e-5)


@given(st.lists(st.sampled_from([0, 1e-3, 0.5, 1, 40]), min_size=9, max_size=9), st.floats(1e-3, 50))
def test_markov_chances_are_the_matrix_exponential(rates, span):
    generator = np.reshape(rates, (3, 3)) * (1 - np.eye(3))
    generator -= np.diag(generator.sum(axis=1))
    sources, targets = np.divmod(np.arange(9), 3)
    assert chances(generator, np.full(9, span), sources, targets) == pytest.approx(
        linalg.expm(generator * span).ravel(), abs=1e-10
    )


def test_a_rate_that_the_records_do_not_need_is_zero():
    data = {
        "unit": np.repeat(np.arange(30), 3),
        "time": [0, 1, 2] * 30,
        "state": list("aaa" * 10 + "aab" * 8 + "abb" * 8 + "abc" * 4),
    }
    result = fit(data, transitions="a:b,a:c,b:c")
    assert result.parameters["rates"]["a"]["c"] == result.intervals["rates"]["a"]["c"][0] == 0
    assert 0.02 < result.intervals["rates"]["a"]["c"][1] < 0.1
    assert result.log_likelihood == pytest.approx(fit(data, transitions="a:b,b:c").log_likelihood)


@pytest.mark.parametrize("model", WEAR)
@pytest.mark.parametrize(("units", "interval"), [(150, 1.0), (150, 0.25), (3200, 1.0)])
def test_rounding_biases_neither_the_pace_nor_the_scatter(model, units, interval):
    data = readings(np.random.default_rng(11), model, units, steps=10)
    data["wear"] = (data["wear"] / interval).round() * interval
    result = fit(data, model, from_zero=True, level=0.999)
    found = result.parameters
    pace = found["shape"] / found["rate"] if model == "gamma" else found.get("drift", found.get("mean"))
    assert pace == pytest.approx(0.5, rel=0.05)
    for name, truth in WEAR[model][0].items():
        assert result.intervals[name][0] < truth < result.intervals[name][1] < 2 * truth
    assert f"rounded to {interval:g}" in result.warnings[0]
    assert result.p_value > 0.001


@pytest.mark.parametrize(
    ("model", "name"), [(Gamma, "gamma"), (InverseGaussian, "inverse-gaussian"), (Wiener, "wiener")]
)
def test_the_rounded_likelihood_agrees_with_counting_simulated_paths(model, name):
    times, seen, (values, law) = np.array([0, 1, 1.7, 3, 4]), np.array([0, 0.5, 0.5, 1.5, 2.0]), WEAR[name]
    steps = {"unit": np.zeros(4, dtype=int), "start": times[:-1], "end": times[1:], "line": np.arange(4)}
    records = Readings(**steps, before=seen[:-1], after=seen[1:], from_zero=True)
    wear = law(values, np.diff(times)).rvs((400_000, 4), random_state=np.random.default_rng(4)).cumsum(axis=1)
    alike = (np.abs(wear - seen[1:]) < 0.25).all(axis=1)
    found = np.exp(model.likelihood(records).log_likelihood(values)) * 0.5**4
    assert found == pytest.approx(alike.mean(), abs=4 * stats.sem(alike))
