"""The closed forms of the lifetime laws, against scipy's laws and against quadrature."""

import math

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import wearwise as ww
from wearwise.structures import Exponential, Gompertz, Lifetime, LogLogistic, Lognormal, Weibull

LAWS = [
    (Gompertz(shape=0.01, rate=0.1), stats.gompertz(0.01, scale=10)),
    (Gompertz(shape=2000, rate=1e-4), stats.gompertz(2000, scale=1e4)),
    (Gompertz(shape=1e-9, rate=3), stats.gompertz(1e-9, scale=1 / 3)),
    *((LogLogistic(shape=shape, scale=7), stats.fisk(shape, scale=7)) for shape in (0.5, 1, 1.001, 2.5, 40)),
    (Weibull(shape=2.5, scale=7), stats.weibull_min(2.5, scale=7)),
    (Exponential(mean=7), stats.expon(scale=7)),
    (Lognormal(mu=1, sigma=0.4), stats.lognorm(0.4, scale=math.e)),
]


@attrs.frozen(kw_only=True)
class Rayleigh(Lifetime):
    def survival(self, time):
        return np.exp(-np.square(time))


@pytest.mark.parametrize(("model", "peer"), LAWS)
@pytest.mark.filterwarnings("ignore:overflow encountered in power")  # in scipy's own log-logistic law
def test_the_closed_forms_keep_their_digits(model, peer):
    chances = np.array([1e-14, 1e-5, 0.3, 0.9, 0.9999])
    times = peer.ppf(chances)
    assert model.quantile(chances) == pytest.approx(times, rel=1e-9, abs=0)
    assert model.cumulative(times) == pytest.approx(chances, rel=1e-9, abs=0)
    assert model.survival(times) == pytest.approx(1 - chances, rel=1e-9, abs=0)
    assert model.cumulative_hazard(times) == pytest.approx(-np.log1p(-chances), rel=1e-9, abs=0)
    assert model.inverse_cumulative_hazard(-np.log1p(-chances)) == pytest.approx(times, rel=1e-9, abs=0)
    for time in times:
        area = integrate.quad(lambda u: math.exp(u) * peer.sf(math.exp(u)), -110, math.log(time), epsabs=0, limit=300)
        assert model.mean_up_to(time) == pytest.approx(area[0], rel=1e-7, abs=0)


def test_the_means():
    assert LogLogistic(shape=2, scale=10).expectation() == pytest.approx(5 * math.pi)
    assert Gompertz(shape=0.01, rate=0.1).expectation() == pytest.approx(stats.gompertz(0.01, scale=10).mean())
    with pytest.raises(ww.InputError, match="shape of 1 has no finite mean"):
        LogLogistic(shape=1, scale=10).expectation()


@pytest.mark.parametrize(
    ("model", "age"),
    [
        (Weibull(shape=3, scale=1), 20),
        (Lognormal(mu=0, sigma=0.1), 100),
        (Gompertz(shape=0.01, rate=1), 14),
        (LogLogistic(shape=50, scale=1), 1e9),
        (Rayleigh(), 12),
        (Rayleigh(), 0.5),
    ],
)
def test_remaining_lives_are_right_far_in_the_tail(model, age):
    left = model.draw_remaining_lives(np.full(2000, float(age)), np.random.default_rng(1))
    further_hazard = model.cumulative_hazard(age + left) - model.cumulative_hazard(age)
    assert stats.kstest(further_hazard, "expon").pvalue > 0.001
