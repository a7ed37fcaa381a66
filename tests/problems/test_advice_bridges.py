import numpy as np
import pytest

from wearwise.problems.maintenance.advice.bridges import wiener_growth
from wearwise.structures import Process


@pytest.mark.parametrize(("variance", "exponent", "gap"), [(1, 1, 3), (0.01, 1.4, 4), (9, 0.7, 1e-3), (1, 1, 1e-9)])
def test_the_failure_times_have_the_law_of_first_passage(variance, exponent, gap):
    process, count = Process(family="wiener", pace=1, variance=variance, time_exponent=exponent), 40_000
    gaps, ages, spans = (np.full(count, value, float) for value in (gap, 2, 3))
    times = wiener_growth(process, gaps, ages, spans, np.random.default_rng(1)).failure_times
    for time in [*np.quantile(times[times < np.inf], [0.1, 0.5, 0.9]), 3]:
        assert (times <= time).mean() == pytest.approx(process.exceedance(gap, 2, time), abs=0.01)
