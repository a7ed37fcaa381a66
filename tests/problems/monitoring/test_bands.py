import attrs
import numpy as np
import pytest
from scipy import integrate, special, stats

from wearwise.problems.common.bands import Bands, count_periods, noise_for
from wearwise.problems.monitoring.simulation import growth
from wearwise.structures import Gamma, InverseGaussian, Wear

PAPER = Gamma(shape=1, rate=1, failure_level=5)


@attrs.frozen(kw_only=True)
class Diffusing(Wear):
    """A plugin: the first-passage time of Brownian motion, as wear."""

    def exceedance(self, amount, age, span):
        return special.erf(0.4 * np.asarray(span) / np.sqrt(2 * np.asarray(amount))) + 0 * np.asarray(age)


def test_the_first_belief_is_the_papers():
    assert Bands(PAPER, 5).transition(0, 1)[0].round(2).tolist() == [0.63, 0.23, 0.09, 0.03, 0.01, 0.01]


@pytest.mark.parametrize(
    "unit",
    [
        PAPER,
        Gamma(shape=0.15, scale=4, failure_level=3, time_exponent=1.4),
        InverseGaussian(mean=1, shape=2, failure_level=4, time_exponent=0.8),
        Diffusing(failure_level=4),
    ],
    ids=lambda unit: type(unit).__name__,
)
def test_the_matrices_agree_with_a_simulation_of_the_process(unit):
    random, paths, bands = np.random.default_rng(0), 60_000, Bands(unit, 3)
    ages, spans = np.full(paths, 2.0), np.full(paths, 1.5)
    wear = growth(unit, 0 * ages, ages, random)
    look = spans * random.random(paths)
    midway = wear + growth(unit, ages, look, random)
    later, read = midway + growth(unit, ages + look, spans - look, random), wear + 0.5 * random.standard_normal(paths)
    for band in range(3):
        inside = np.digitize(wear, bands.edges) == band
        within = 4.5 * 0.5 / np.sqrt(inside.sum())
        for matrix, values in ((bands.transition(2, 1.5), later), (bands.reading(2, 0.5), read)):
            shares = np.bincount(np.digitize(values[inside], bands.edges), minlength=4) / inside.sum()
            assert matrix[band] == pytest.approx(shares, abs=within)
        assert bands.downtime(2, 1.5, None)[band] / 1.5 == pytest.approx(
            (midway[inside] >= unit.failure_level).mean(), abs=within
        )


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 40])
def test_the_bands_keep_the_law_of_the_wear_even_where_its_density_is_singular(shape):
    bands = Bands(Gamma(shape=shape, rate=shape, failure_level=5), 5)
    belief = bands.transition(0, 1)[0] @ bands.transition(1, 1) @ bands.transition(2, 1)
    assert belief.cumsum()[:-1] == pytest.approx(stats.gamma.cdf(bands.edges, 3 * shape, scale=1 / shape), abs=1e-5)


def test_downtime_counts_from_the_start_of_a_time_step():
    failed = [special.gammaincc(time, 5) for time in (1, 2, 2.5)]
    assert Bands(PAPER, 5).downtime(0, 2.5, 1)[0] == pytest.approx(failed[0] + failed[1] + 0.5 * failed[2])
    assert Bands(PAPER, 5).downtime(0, 2.5, None)[0] == pytest.approx(
        integrate.quad(special.gammaincc, 0, 2.5, (5,))[0]
    )


def test_an_age_that_no_unit_reaches_still_has_sound_matrices():
    for matrix in (Bands(PAPER, 20).transition(300, 1), Bands(PAPER, 20).reading(300, 0.2)):
        assert (matrix >= 0).all() and matrix.sum(axis=1) == pytest.approx(1)


def test_accuracy_gives_the_papers_noises():
    assert [noise_for(a) for a in (1, 0.9, 0.8, 0.7, 0.6)] == pytest.approx([0, 0.125, 0.251, 0.377, 0.513], abs=2e-3)
    random = np.random.default_rng(0)
    readings = random.random(200_000) + noise_for(0.5) * random.standard_normal(200_000)
    assert (readings // 1 == 0).mean() == pytest.approx(0.5, abs=0.004)


def test_rounding_makes_no_extra_period():
    assert [count_periods(*pair) for pair in ((2.1, 0.3), (0.3, 0.1), (30, 4), (1, 5))] == [7, 3, 8, 1]
