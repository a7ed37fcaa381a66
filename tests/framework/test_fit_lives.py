"""Lives as they are observed: within intervals, by mode, with a known shape, and as histories of repairs."""

import json
import math
from typing import ClassVar

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import wearwise as ww
from wearwise.plugins import Lifetimes, Likelihood, Positive
from wearwise.records.fitting.lives import BoundedLives, RepairedLives
from wearwise.records.fitting.turnbull import turnbull
from wearwise.structures import Lifetime

LAWS = {
    "weibull": lambda p: stats.weibull_min(p["shape"], scale=p["scale"]),
    "exponential": lambda p: stats.expon(scale=1 / p["rate"]),
    "lognormal": lambda p: stats.lognorm(p["sigma"], scale=math.exp(p["mu"])),
    "log-logistic": lambda p: stats.fisk(p["shape"], scale=p["scale"]),
    "gompertz": lambda p: stats.gompertz(p["shape"], scale=1 / p["rate"]),
}


def assert_is_maximum(found, log_likelihood):
    assert found.log_likelihood == pytest.approx(log_likelihood(found.parameters), abs=1e-6)
    for name, value in found.parameters.items():
        assert all(
            log_likelihood({**found.parameters, name: value * by}) < found.log_likelihood for by in (0.999, 1.001)
        )


def inspected(size=80):
    """Some failures are seen at once, others at the next whole age; a third of the units come under watch at 1."""
    random = np.random.default_rng(1)
    entry = 1.0 * (random.random(size) < 0.3)
    life = 4 * ((entry / 4) ** 2 + random.exponential(size=size)) ** 0.5
    exact = random.random(size) < 0.3
    lower = np.minimum(np.where(exact, life, np.floor(life)), 6)
    return {"lower": lower, "upper": np.where(life > 6, np.inf, np.where(exact, life, np.ceil(life))), "entry": entry}


def of_intervals(law, data):
    with np.errstate(divide="ignore"):
        within = np.log(law.sf(data["lower"]) - law.sf(data["upper"]))
    return (
        np.where(data["lower"] == data["upper"], law.logpdf(data["lower"]), within) - law.logsf(data["entry"])
    ).sum()


@pytest.mark.parametrize("model", LAWS)
def test_lives_in_intervals_maximise_scipys_likelihood(model):
    data = inspected()
    assert_is_maximum(ww.fit(data, model), lambda p: of_intervals(LAWS[model](p), data))


@attrs.frozen(kw_only=True)
class Rayleigh(Lifetime):
    fitted_to: ClassVar = Lifetimes
    scale: Positive

    def survival(self, time):
        return np.exp(-((np.asarray(time) / self.scale) ** 2))

    @classmethod
    def likelihood(cls, lives):
        def log_likelihood(values):
            exposure = (lives.time**2 - lives.entry**2) / values["scale"] ** 2
            return lives.count @ (lives.failed * np.log(2 * lives.time / values["scale"] ** 2) - exposure)

        return Likelihood(start={"scale": lives.time.mean()}, log_likelihood=log_likelihood)


def test_a_plugin_that_knows_only_exact_lives_is_fitted_to_the_others():
    for data, options in [(inspected(), {}), (histories(0.5), {"repairs": "imperfect"})]:
        own, built_in = ww.fit(data, Rayleigh, **options), ww.fit(data, "weibull", fix="shape=2", **options)
        assert own.aic == pytest.approx(built_in.aic, abs=1e-4)
        assert own.intervals["scale"] == pytest.approx(built_in.intervals["scale"], rel=1e-3)


def test_every_way_to_write_the_bounds_agrees():
    count = [3, 6, 9, 22]
    tables = [
        {"lower": [0, 2, 4, 6], "upper": [2, 4, 6, None]},
        {"left (h)": ["", 2, 4, 6], "right (h)": [2, 4, 6, "Inf"]},
        {"lower": [2, 2, 4, 6], "upper": [2, 4, 6, 6], "censoring": ["Left", "Interval", "Interval", "Right"]},
    ]
    shapes = [ww.fit({**table, "count": count}, "weibull").parameters["shape"] for table in tables]
    dates = ["2020-01-03", "2020-01-05", "2020-01-07"]
    dated = {"installed": ["2020-01-01"] * 4, "last ok": ["", *dates], "found failed": [*dates, ""], "count": count}
    assert [*shapes, ww.fit(dated, "weibull").parameters["shape"]] == pytest.approx([1.93594] * 4, rel=1e-5)
    with pytest.raises(ww.InputError, match="not below the lower"):
        ww.fit({"lower": [1, 5, 2], "upper": [2, 4, 3]})
    with pytest.raises(ww.InputError, match="both its bounds"):
        ww.fit({"hours": [1, 5, 2], "event": ["Interval", "Left", "Right"]})


def bounded(lower, upper, failed, entry, count):
    lower, upper, entry, count = (np.array(x, dtype=float) for x in (lower, upper, entry, count))
    return BoundedLives(time=upper, lower=lower, upper=upper, failed=np.array(failed), entry=entry, count=count)


def test_turnbull_is_kaplan_meier_for_exact_lives_and_isotonic_for_single_visits():
    ages = [1, 2, 3, 4, 5]
    found = turnbull(bounded(ages, ages, [True, False, True, True, False], [0, 0, 0, 2.5, 3.5], [1] * 5))
    assert found[0].tolist() == [1, 3, 4]
    assert 1 - found[1] == pytest.approx(np.cumprod([2 / 3, 1 / 2, 1 / 2]), abs=1e-5)
    visits = bounded([0, 0, 0, 1, 2, 3], [1, 2, 3] * 2, [True] * 3 + [False] * 3, [0] * 6, [2, 6, 4, 8, 4, 6])
    assert turnbull(visits)[1][:2] == pytest.approx([0.2, 0.5], abs=1e-3)


def test_the_report_has_a_probability_plot(examples):
    for data, estimate in [(inspected(), "Turnbull"), (examples / "seal-lifetimes.csv", "Kaplan–Meier")]:
        (axes,) = ww.fit(data, "weibull").figures()["Probability plot"].axes
        points, line = axes.lines
        assert estimate in points.get_label()
        assert np.median(points.get_ydata() / np.interp(points.get_xdata(), *line.get_data())) == pytest.approx(
            1, abs=0.2
        )


def test_a_known_shape_has_its_closed_form_with_one_failure_or_none():
    hours = np.array([5200.0, 6100, 8800])
    scale = math.sqrt(hours @ hours)
    one = ww.fit({"hours": hours, "failed": [0, 0, 1]}, "weibull", fix={"shape": 2})
    assert one.parameters == pytest.approx({"shape": 2, "scale": scale}, rel=1e-5)
    assert one.aic == pytest.approx(2 - 2 * one.log_likelihood)
    none = ww.fit({"hours": hours, "failed": [0, 0, 0]}, "weibull", fix="shape=2")
    assert none.parameters["scale"] == pytest.approx(scale)
    assert none.intervals["scale"] == [pytest.approx(scale / math.sqrt(-math.log(0.05))), None]
    assert "one-sided" in str(none) and json.dumps(none.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("fix", "message"),
    [("shap=2", "mean 'shape'"), ("shape=-1", "cannot be"), ("shape", "NAME=NUMBER"), ("a.shape=1", "group")],
)
def test_a_bad_fixed_value_is_refused(fix, message):
    with pytest.raises(ww.InputError, match=message):
        ww.fit({"hours": [1, 2, 4]}, "weibull", fix=fix)


def test_each_mode_has_the_others_as_survivors():
    data = {"hours": [40, 75, 90, 130, 200, 65], "mode": ["Leak", "Crack", "leak", "Leak", "Suspended", ""]}
    found = ww.fit(data, "exponential", mode="mode")
    assert {name: fit.parameters["rate"] for name, fit in found.groups.items()} == pytest.approx(
        {"Crack": 1 / 600, "Leak": 3 / 600}
    )


def test_now_closes_the_open_lives_and_since_opens_them():
    data = {"installed": ["2020-01-01"] * 3, "failure date": ["2020-01-21", "", "2020-03-01"]}
    assert ww.fit(data, "exponential", now="2020-01-31").parameters["rate"] == pytest.approx(1 / 80)
    assert ww.fit(data, "exponential", now="2020-01-31", since="2020-01-11").parameters["rate"] == pytest.approx(1 / 50)
    with pytest.raises(ww.InputError, match="--now"):
        ww.fit(data)


def histories(residual, seed=2, units=12):
    random, rows = np.random.default_rng(seed), []
    for unit in range(units):
        time, age = 0.0, 0.0
        while (life := (age**2.5 + random.exponential()) ** 0.4 - age) < 5 - time:
            time, age = time + life, residual * (age + life)
            rows.append({"truck": f"T{unit}", "hours": time, "status": "failed"})
        rows.append({"truck": f"T{unit}", "hours": 5.0, "status": "running"})
    return rows


def of_histories(rows, law, residual):
    total, time, age = 0.0, 0.0, 0.0
    for row in rows:
        reached = age + row["hours"] - time
        failed = row["status"] == "failed"
        total += (law.logpdf(reached) if failed else law.logsf(reached)) - law.logsf(age)
        time, age = (row["hours"], residual * reached) if failed else (0.0, 0.0)
    return total


@pytest.mark.parametrize(("repairs", "residual"), [("new", 0), ("minimal", 1), ("imperfect", 0.5)])
def test_histories_maximise_a_plain_loops_likelihood(repairs, residual):
    rows = histories(residual, units=4)
    found = ww.fit(rows[::-1], "weibull", repairs=repairs)
    assert_is_maximum(found, lambda p: of_histories(rows, LAWS["weibull"](p), p.get("residual", residual)))
    assert "residual" not in found.components["unit"]


@pytest.mark.parametrize(("residual", "seed"), [(0, 0), (1, 1)])
def test_a_residual_stays_within_its_range(residual, seed):
    found = ww.fit(histories(residual, seed), "weibull", repairs="imperfect", scenarios=5)
    assert residual in found.intervals["residual"] and abs(found.parameters["residual"] - residual) < 0.05
    assert all(0 <= draw["unit_residual"] <= 1 for draw in found.scenarios.values())


@pytest.mark.parametrize("residual", [0.05, 0.6, 0.98, 1])
def test_no_fixed_residual_fits_better_than_the_estimate(residual):
    rows = histories(residual, seed=3, units=5)
    fixed = [ww.fit(rows, "weibull", repairs="imperfect", fix={"residual": x}) for x in (0, 0.4, residual, 1)]
    assert ww.fit(rows, "weibull", repairs="imperfect").log_likelihood > max(x.log_likelihood for x in fixed) - 1e-6


def test_the_limits_of_a_residual_are_those_of_its_profile():
    rows = histories(0.3, units=3)
    found = ww.fit(rows, "weibull", repairs="imperfect")

    def drop(residual):
        return (
            found.log_likelihood
            - ww.fit(rows, "weibull", repairs="imperfect", fix={"residual": residual}).log_likelihood
        )

    limit = optimize.brentq(lambda x: drop(x) - 1.9207, found.parameters["residual"], 1, rtol=1e-3)
    assert found.intervals["residual"][1] == pytest.approx(limit, rel=0.01)


@settings(max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.floats(0.1, 9), st.booleans()), min_size=1, max_size=40), st.floats(0, 1))
def test_virtual_ages_follow_their_recurrence(spans, residual):
    time, first = (np.array(x) for x in zip(*spans, strict=True))
    first[0] = True
    lives = RepairedLives(time=time, failed=first, entry=0 * time, count=0 * time + 1, first=first)
    ages = [0.0]
    for length, is_first in zip(time, first, strict=True):
        ages.append(length + (0 if is_first else residual * ages[-1]))
    assert lives.at_residual(residual).time == pytest.approx(ages[1:])
