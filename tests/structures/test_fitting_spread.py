"""The likelihood of wear with a spread, against quadrature over the law that each model documents."""

import numpy as np
import pytest
from scipy import integrate, stats

import wearwise as ww

UNITS, VISITS = 8, 4


def own_pace(model, p):
    """The law of the parameter that varies, and that of the increments at a value of it."""
    if model == "gamma":
        weight = p["spread"] ** -2
        return stats.gamma(weight, scale=p["rate"] / weight), lambda x, s: stats.gamma(p["shape"] * s, scale=1 / x)
    if model == "wiener":
        return stats.norm(p["drift"], p["spread"] * p["drift"]), lambda x, s: stats.norm(
            x * s, p["volatility"] * s**0.5
        )
    slowness = stats.truncnorm(-1 / p["spread"], np.inf, 1 / p["mean"], p["spread"] / p["mean"])
    return slowness, lambda x, s: stats.invgauss(1 / (x * p["shape"] * s), scale=p["shape"] * s**2)


def simulated(model, truth, units=UNITS, seed=0):
    random = np.random.default_rng(seed)
    prior, increments = own_pace(model, truth)
    spans = random.integers(1, 4, (units, VISITS)).astype(float)
    return spans, increments(prior.rvs((units, 1), random_state=random), spans).rvs(random_state=random)


def table(spans, readings):
    return {"unit": np.repeat(np.arange(len(spans)), VISITS), "time": spans.cumsum(1).ravel(), "wear": readings.ravel()}


TRUTHS = {
    "gamma": {"shape": 6, "rate": 30, "spread": 0.4},
    "wiener": {"drift": 1, "volatility": 0.3, "spread": 0.3},
    "inverse-gaussian": {"mean": 1, "shape": 20, "spread": 0.5},
}


@pytest.mark.parametrize("model", TRUTHS)
def test_the_likelihood_is_the_mean_over_the_paces(model):
    spans, growth = simulated(model, TRUTHS[model])
    found = ww.fit(table(spans, growth.cumsum(1)), model, from_zero=True, spread=True)
    prior, increments = own_pace(model, found.parameters)
    nodes = np.linspace(*prior.ppf([1e-9, 1 - 1e-9]), 1001)
    densities = increments(nodes[:, None, None], spans).pdf(growth).prod(axis=2) * prior.pdf(nodes)[:, None]
    assert found.log_likelihood == pytest.approx(np.log(integrate.simpson(densities, x=nodes, axis=0)).sum(), abs=1e-4)
    assert found.components["unit"]["spread"] == found.parameters["spread"] > 0.1
    assert "Readings and the fitted model" in found.figures()


def test_with_noise_a_wiener_process_is_jointly_normal():
    spans, growth = simulated("wiener", TRUTHS["wiener"], units=30)
    readings = growth.cumsum(1) + np.random.default_rng(1).normal(0, 0.4, growth.shape)
    found = ww.fit(table(spans, readings), "wiener", from_zero=True, spread=True, noise=True)
    p, total = found.parameters, 0.0
    for ages, own in zip(spans.cumsum(1), readings, strict=True):
        shared = p["volatility"] ** 2 * np.minimum.outer(ages, ages) + (p["spread"] * p["drift"]) ** 2 * np.outer(
            ages, ages
        )
        total += stats.multivariate_normal(p["drift"] * ages, shared + p["noise"] ** 2 * np.eye(VISITS)).logpdf(own)
    assert found.log_likelihood == pytest.approx(total)


def test_rounded_readings_give_nearly_the_fit_of_exact_ones():
    spans, growth = simulated("gamma", TRUTHS["gamma"], units=80)
    exact, rounded = (
        ww.fit(table(spans, growth.cumsum(1).round(digits)), "gamma", from_zero=True, spread=True) for digits in (9, 1)
    )
    assert "rounded to 0.1" in " ".join(rounded.warnings)
    assert rounded.parameters == pytest.approx(exact.parameters, rel=0.15)
    assert rounded.parameters["spread"] == pytest.approx(exact.parameters["spread"], rel=0.03)
    assert min(exact.p_value, rounded.p_value) > 0.01


def test_units_that_are_alike_have_no_spread():
    spans, growth = simulated("gamma", {**TRUTHS["gamma"], "spread": 1e-6}, units=30, seed=3)
    lower, upper = ww.fit(table(spans, growth.cumsum(1)), "gamma", spread=True).intervals["spread"]
    assert lower == 0 < upper < 0.25


@pytest.mark.parametrize("model", ["gamma", "inverse-gaussian"])
def test_with_noise_the_likelihood_is_the_mean_over_simulated_paths(model):
    truth = TRUTHS[model]
    spans, growth = simulated(model, truth, units=3)
    noise, random = 0.6 * growth.std(), np.random.default_rng(1)
    readings = growth.cumsum(1) + random.normal(0, noise, growth.shape)
    found = ww.fit(
        table(spans, readings), model, from_zero=True, spread=True, noise=True, fix={**truth, "noise": noise}
    )
    prior, increments = own_pace(model, truth)
    paths = increments(prior.rvs((100_000, 1, 1), random_state=random), spans).rvs(random_state=random).cumsum(2)
    densities = stats.norm.pdf(readings, paths, noise).prod(axis=2)
    error = np.sqrt((densities.var(axis=0) / densities.mean(axis=0) ** 2).sum() / len(paths))
    assert found.log_likelihood == pytest.approx(np.log(densities.mean(axis=0)).sum(), abs=4 * error)
    assert error < 0.03
