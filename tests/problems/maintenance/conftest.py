import math

import pytest

import wearwise as ww

NOT_ESTIMATED = {"sil", "peak_unavailability"}  # a band has no error, and no simulation gives the peak


@pytest.fixture(scope="session")
def run():
    """Evaluate a maintenance policy on one model, or on a whole system. Paths are plain unless it says otherwise."""

    def evaluate(system, problem, **options):
        whole = system if isinstance(system, dict) and "components" in system else {"components": {"unit": system}}
        keys = {"kind": "maintenance", "splitting": "never", **problem}
        return ww.evaluate(ww.Study(system=whole, problem=keys), **options)

    return evaluate


@pytest.fixture(scope="session")
def agree():
    """Assert that two solutions agree on every metric, within 4.5 standard errors and their tolerances."""

    def check(first, second):
        names = first.metrics.keys() - NOT_ESTIMATED
        assert names == second.metrics.keys() - NOT_ESTIMATED
        for name in names:
            value, other = first.metrics[name], second.metrics[name]
            errors = [solution.errors.get(name, 0.0) for solution in (first, second)]
            few = min(value, other) < 5 * max(errors)  # then the error is itself uncertain
            slack = (first.tolerance + second.tolerance + 1e-9) * value + 1e-12
            assert abs(value - other) <= (9 if few else 4.5) * math.hypot(*errors) + slack, (name, value, other, errors)

    return check
