"""Wear whose pace varies among units: its lifetime law, and what readings tell of a pace."""

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

from wearwise.spec.errors import InputError
from wearwise.structures import Gamma, InverseGaussian, Wiener

GAMMA = Gamma(shape=8, rate=40, spread=0.5, failure_level=5.2, time_exponent=1.2)
WIENER = Wiener(drift=0.2, volatility=0.3, spread=0.4, failure_level=5.2)
INVERSE = InverseGaussian(mean=0.2, shape=3, spread=0.6, failure_level=5.2)
RATES, DRIFTS, SLOWNESS = stats.gamma(4, scale=10), stats.norm(0.2, 0.08), stats.truncnorm(-5 / 3, np.inf, 5, 3)


def gamma_failed(rate, time):
    return stats.gamma.sf(5.2, 8 * time**1.2, scale=1 / rate)


def wiener_failed(drift, time):
    scatter = 0.3 * np.sqrt(time)
    mirrored = 2 * drift * 5.2 / 0.09 + stats.norm.logcdf(-(5.2 + drift * time) / scatter)
    return stats.norm.cdf((drift * time - 5.2) / scatter) + np.exp(mirrored)


def inverse_growth(slowness, time):
    return stats.invgauss(1 / (slowness * 3 * time), scale=3 * time**2)


def averaged(function, law):
    values = np.linspace(law.ppf(1e-14), law.isf(1e-14), 40_001)
    return integrate.simpson(function(values) * law.pdf(values), x=values)


@pytest.mark.parametrize("time", [4.0, 15.0, 60.0])
@pytest.mark.parametrize(
    ("model", "law", "failed"),
    [
        (GAMMA, RATES, gamma_failed),
        (WIENER, DRIFTS, wiener_failed),
        (INVERSE, SLOWNESS, lambda slowness, time: inverse_growth(slowness, time).sf(5.2)),
    ],
)
def test_the_life_is_the_mixture_over_the_units(model, law, failed, time):
    expected = averaged(lambda value: failed(value, time), law)
    assert model.cumulative(time) == pytest.approx(expected, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    ("model", "law", "density", "pace_of"),
    [
        (GAMMA, RATES, lambda rate: stats.gamma.pdf(2, 8 * 5, scale=1 / rate), lambda rate: 8 / rate),
        (WIENER, DRIFTS, lambda drift: stats.norm.pdf(2, 5 * drift, 0.3 * 5**0.5), lambda drift: drift),
        (INVERSE, SLOWNESS, lambda slowness: inverse_growth(slowness, 5).pdf(2), lambda slowness: 1 / slowness),
    ],
)
def test_readings_change_the_law_of_the_pace_by_bayes_rule(model, law, density, pace_of):
    pace = model.as_paces().after(0.5, 2).after(1.5, 3).quantile(0.3)
    slower = averaged(lambda value: density(value) * (pace_of(value) < pace), law)
    assert slower / averaged(density, law) == pytest.approx(0.3, abs=2e-3)


@pytest.mark.parametrize("model", [GAMMA, INVERSE])
def test_the_mean_life_is_the_mean_over_the_paces(model):
    scores, weights = np.polynomial.hermite_e.hermegauss(16)
    lives = [model.at_pace(pace).expectation() for pace in model.as_paces().at_score(scores)]
    assert model.expectation() == pytest.approx(np.average(lives, weights=weights), rel=1e-4)


@pytest.mark.parametrize("model", [GAMMA, WIENER, INVERSE])
def test_a_spread_has_no_independent_increments(model):
    assert model.as_process() is None
    assert not model.stationary
    with pytest.raises(InputError, match="independent increments"):
        model.exceedance(1.0, 2.0, 1.0)
    assert model.at_pace(0.3).as_process() == pytest.approx(model.as_paces().process_at(0.3))
    assert attrs.evolve(model, spread=0).as_paces() is None


def test_a_wiener_unit_that_drifts_away_may_never_fail():
    assert WIENER.quantile(0.999) == np.inf
    assert WIENER.as_paces().process_at(-0.1).exceedance(1.0, 0.0, 1e6) == pytest.approx(np.exp(-0.2 / 0.09))


def test_a_subclass_with_another_law_takes_no_spread():
    @attrs.frozen(kw_only=True)
    class Halved(Gamma):
        def exceedance(self, amount, age, span):
            return super().exceedance(2 * np.asarray(amount), age, span)

    with pytest.raises(InputError, match="takes no spread"):
        Halved(shape=1, rate=1, failure_level=3, spread=0.2)
