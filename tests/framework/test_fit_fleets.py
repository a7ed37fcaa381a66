"""Fits to work orders by class, to walls and to logs with repairs, and the studies that they give."""

import datetime
import json
import re

import numpy as np
import pytest

import wearwise as ww

CODES = "CM=failure,PM=replacement,INSP=inspection"
OPTIONS = {"code": CODES, "by": "Class", "now": "2020-01-01"}
END = 7305
"""The days from the start of 2000 to that of 2020."""


def day(number):
    return datetime.date(2000, 1, 1) + datetime.timedelta(int(number))


def plant(classes, since=0, assets=40, seed=0):
    """A register and its orders. Each class has a Weibull shape and scale, and is replaced at 1.3 times that scale."""
    random, register, orders = np.random.default_rng(seed), [], []
    for name, (shape, scale) in classes.items():
        for number in range(assets):
            tag, time = f"{name[:3]}-{number}", int(random.integers(0, 3000))
            register.append({"Tag": tag, "Class": name, "Installed": day(time)})
            while (time := time + (life := int(min(random.weibull(shape), 1.3) * scale) + 1)) < END:
                code, cost = ("PM", 200) if life > int(1.3 * scale) else ("CM", 900)
                orders += [{"Asset": tag, "Date": day(time), "Type": code, "Cost (EUR)": cost}] * (time > since)
    return orders, register


def test_each_class_gets_its_fit_and_a_bad_one_stops_no_other():
    orders, register = plant({"pump": (2.5, 900), "fan": (1.5, 2000), "tank": (9, 1e6)})
    found = ww.fit(orders, "weibull", register=register, **OPTIONS)
    assert found.groups["pump"].parameters == pytest.approx({"shape": 2.5, "scale": 900}, rel=0.1)
    assert found.unfitted["tank"]["counts"] == {"assets": 40, "units": 40, "failures": 0}
    assert "tank was not fitted: there are no failures" in " ".join(found.warnings)
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert list(document["groups"]) == list(document["components"]) == ["fan", "pump"]
    assert {row["group"] for row in found.rows()} == {"fan", "pump"}
    again = ww.fit(orders, "weibull", register=register, fix="Tank.shape=3", **OPTIONS)
    assert (again.groups["tank"].parameters["shape"], again.groups["fan"].aic) == (3, found.groups["fan"].aic)


def test_classes_that_are_mixed_get_a_warning():
    orders, register = plant({"pump": (2.5, 900), "fan": (1.5, 2000)})
    assert "--by" in " ".join(ww.fit(orders, "weibull", register=register, code=CODES).warnings)


@pytest.mark.parametrize(("scale", "assets", "kept"), [(700, 100, range(1)), (9000, 1500, range(1000, 1501))])
def test_records_that_begin_late(scale, assets, kept):
    """Short lives have been renewed unseen, and long ones are truncated."""
    orders, register = plant({"pump": (4, scale)}, since=4000, assets=assets)
    found = ww.fit(orders, "weibull", register=register, since=day(4000), level=0.99, **OPTIONS)
    limits = found.groups["pump"].intervals
    assert limits["shape"][0] < 4 < limits["shape"][1] and limits["scale"][0] < scale < limits["scale"][1]
    assert int(re.search(r"([\d,]+) count from the age", " ".join(found.warnings))[1].replace(",", "")) in kept
    assert "give --since" in " ".join(ww.fit(orders, "weibull", register=register, **OPTIONS).warnings)


def test_old_assets_under_a_short_watch_do_not_bias_the_fit():
    """The lives that begin under watch are all young, and fail far less often than the fleet does."""
    random, register, orders = np.random.default_rng(0), [], []
    for tag, installed in enumerate(random.integers(0, 7800, 3000)):
        register.append({"Tag": f"P{tag}", "Installed": day(installed)})
        times = installed + np.cumsum(2000 * random.weibull(3, 12))
        orders += [{"Tag": f"P{tag}", "Date": day(time), "Type": "CM"} for time in times if 6900 < time < 8000]
    found = ww.fit(orders, "weibull", register=register, code="CM=failure", since=day(6900), now=day(8000))
    assert found.parameters == pytest.approx({"shape": 3, "scale": 2000}, rel=0.08)


@pytest.mark.parametrize(("repairs", "failure_cost"), [("minimal", 8), ("new", 18)])
def test_a_replacement_on_the_day_of_a_failure(repairs, failure_cost, tmp_path):
    orders = {"Tag": ["A"] * 3, "Date": [day(3), day(6), day(6)], "Type": ["CM", "PM", "CM"], "Cost": [8, 20, 8]}
    options = {"register": {"Tag": ["A"], "Installed": [day(0)]}, "code": CODES, "now": day(14), "name": "a"}
    found = ww.fit(orders, "weibull", repairs=repairs, fix="shape=2", **options)
    squares = 6**2 + 8**2 if repairs == "minimal" else 3**2 + 3**2 + 8**2
    assert found.parameters["scale"] == pytest.approx((squares / 2) ** 0.5, rel=1e-5)
    unset = found.write_study(tmp_path / "a.yaml")
    study = ww.load(tmp_path / "a.yaml", set=dict.fromkeys(unset, 1))
    assert (study.parameters["a_failure_cost"], study.units["time_basis"]) == (failure_cost, "calendar")


def test_ages_are_running_hours_where_the_register_has_them():
    register = {"Tag": ["A", "B"], "Installed": [day(0), day(10)], "Running hours a day": [12, 6]}
    orders = {"Tag": ["A", "A"], "Date": [day(5), day(9)], "Type": ["CM", "PM"]}
    found = ww.fit(orders, "exponential", register=register, code=CODES, now=day(20))
    assert (found.parameters["rate"], found.units) == (pytest.approx(1 / 300), {"time": "hour"})


def test_a_replacement_renews_a_unit_whose_repairs_are_minimal():
    orders = {"Tag": ["A"] * 4, "Hours": [3, 5, 6, 10], "Type": ["CM", "CM", "PM", "CM"]}
    found = ww.fit(orders, "weibull", code=CODES, repairs="minimal", fix="shape=2", now=14)
    assert found.parameters["scale"] == pytest.approx(((6**2 + 8**2) / 3) ** 0.5, rel=1e-5)


def test_the_study_has_the_costs_of_the_orders(tmp_path):
    orders, register = plant({"=Feed pump: #1": (2.5, 900)})
    path = tmp_path / "study.yaml"
    assert ww.fit(orders, "weibull", register=register, **OPTIONS).write_study(path) == []
    study = ww.load(path)
    assert list(study.system.components) == ["=Feed pump: #1"]
    assert study.units == {"time": "day", "cost": "EUR", "time_basis": "calendar"}
    law = ww.fit(orders, "weibull", register=register, **OPTIONS).groups["=Feed pump: #1"].parameters
    ages = np.arange(0.5, 2000)
    surviving = np.exp(-((ages / law["scale"]) ** law["shape"]))
    rates = (900 - 700 * surviving) / (np.cumsum(surviving) - 0.5)
    assert ww.solve(study).best.metrics["cost_rate"] == pytest.approx(rates[10:].min(), rel=2e-3)


def test_a_study_without_costs_is_refused_until_they_are_set(cli, examples, tmp_path):
    path = tmp_path / "study.yaml"
    assert (
        "set seal_replacement_cost and"
        in cli("fit", examples / "seal-lifetimes.csv", "--name", "seal", "--study", path).err
    )
    with pytest.raises(ww.InputError, match="give --set seal_failure_cost=COST"):
        ww.solve(ww.load(path))
    assert ww.solve(ww.load(path, {"seal_failure_cost": 8, "seal_replacement_cost": 1})).best.feasible


def test_close_models_that_differ_in_the_tail_become_scenarios(tmp_path):
    found = ww.fit({"hours": [35, 60, 80, 95, 130, 170, 200, 260]})
    unset = found.write_study(tmp_path / "study.yaml")
    study = ww.load(tmp_path / "study.yaml", dict(zip(unset, (1, 10), strict=True)))
    assert {found.model, "lognormal"} == {"weibull", "lognormal"}
    assert list(ww.solve(study).best.scenarios) == ["best_fit", "close_fit"]


def test_the_report_keeps_a_class_as_text(tmp_path):
    orders, register = plant({"<b>$x^$": (2.5, 900)}, assets=5)
    ww.fit(orders, register=register, **OPTIONS).report(tmp_path / "fit.html")
    assert "<b>$x" not in (page := (tmp_path / "fit.html").read_text()) and "&lt;b&gt;$x^$: Probability plot" in page


LOSS = {"CML": list("AAABBB"), "years": [1, 2, 4, 1, 3, 4], "loss (mm)": [0.2, 0.5, 0.8, 0.3, 0.4, 0.9]}


def test_thicknesses_are_fitted_as_their_losses_and_shown_back():
    nominal = np.array([10, 10, 10, 8, 8, 8])
    walls = {"CML": LOSS["CML"], "years": LOSS["years"], "Thickness (mm)": nominal - LOSS["loss (mm)"]}
    register = {"Location": ["b", "a"], "t nom (cm)": [0.8, 1]}
    expected = ww.fit(LOSS, "gamma", from_zero=True).parameters
    for found in (
        ww.fit({**walls, "t nom": nominal}, "gamma", from_zero=True, nominal="t nom", minimum=5),
        ww.fit(walls, "gamma", from_zero=True, nominal="t nom", minimum="5 mm", register=register),
    ):
        assert found.parameters == pytest.approx(expected, rel=1e-4)
        assert found.components["unit"]["failure_level"] == 3
        assert "nominal 8 to 10 mm, latest 7.1 to 9.2 mm, minimum 5 mm" in found.basis
    assert found.plots()[0].title in found.figures()
    assert found.figures()[found.plots()[0].title].axes[0].lines[0].get_ydata().tolist() == [10, 9.8, 9.5, 9.2]
    with pytest.raises(ww.InputError, match="holds wear"):
        ww.fit(LOSS, nominal=10)


def test_a_study_of_walls_decides_an_interval_and_a_threshold(tmp_path):
    with pytest.raises(ww.InputError, match="--failure-level, or --minimum"):
        ww.fit(LOSS, "gamma").write_study(tmp_path / "study.yaml")
    unset = ww.fit(LOSS, "gamma", failure_level=4, name="wall").write_study(tmp_path / "study.yaml")
    best = ww.solve(ww.load(tmp_path / "study.yaml", dict(zip(unset, (1, 20, 500), strict=True)))).best
    assert 2 < best.decisions["wall_threshold"] < 4 and 1 < best.decisions["wall_interval"] < 10


def test_a_log_with_work_in_it_is_fitted_as_separate_units():
    apart = {"unit": list("AABBCC"), "time": [1, 2, 1, 3, 1, 2], "wear": [1, 2.5, 0.6, 3.1, 1.2, 1.9]}
    log = {"unit": ["A"] * 7, "time": [1, 2, 2.5, 3.5, 5.5, 6.5, 7.5], "wear": [1, 2.5, None, 0.6, 3.1, 1.2, 1.9]}
    words = ["inspection", "inspection", "replacement", "inspection", "replaced", "inspection", "inspection"]
    codes = [word[0].upper() for word in words]
    for options in ({}, {"from_zero": True, "time_exponent": True}):
        expected = ww.fit(apart, "gamma", **options).parameters
        assert ww.fit({**log, "event": words}, "gamma", **options).parameters == pytest.approx(expected, rel=1e-4)
        found = ww.fit({**log, "Type": codes}, code="I=inspection,R=replacement", model="gamma", **options)
        assert found.parameters == pytest.approx(expected, rel=1e-4)


def test_an_unmarked_replacement_shows_by_its_fall():
    log = {"unit": ["A"] * 7, "year": range(2010, 2017), "loss": [10, 12, 15, 1, 3, 4, 7]}
    found = ww.fit(log, "wiener", repairs="new")
    assert (found.counts, found.parameters["drift"]) == ({"units": 2, "steps": 5}, pytest.approx(11 / 5))


def test_wear_by_class_keeps_equal_names_apart():
    twice = {name: values * 2 for name, values in LOSS.items()} | {"line": ["north"] * 6 + ["south"] * 6}
    found = ww.fit(twice, "gamma", by="line")
    assert found.groups["south"].parameters == pytest.approx(ww.fit(LOSS, "gamma").parameters)


def test_each_class_of_walls_gets_a_calendar_of_its_own(tmp_path):
    twice = {name: values * 2 for name, values in LOSS.items()} | {"line": ["north"] * 6 + ["6 in"] * 6}
    unset = ww.fit(twice, "gamma", by="line", failure_level=4).write_study(tmp_path / "study.yaml")
    study = ww.load(tmp_path / "study.yaml", dict.fromkeys(unset, 1))
    assert list(study.decisions) == ["class_6_in_interval", "class_6_in_threshold", "north_interval", "north_threshold"]


@pytest.mark.parametrize("model", ["weibull", "exponential"])
def test_a_study_of_minimal_repair_is_valid_though_the_hazard_does_not_rise(model, tmp_path):
    orders = {"Tag": ["A"] * 5, "Hours": [1, 2, 5, 20, 90], "status": ["failed"] * 4 + ["running"]}
    unset = ww.fit(orders, model, repairs="minimal").write_study(tmp_path / "study.yaml")
    assert ww.solve(ww.load(tmp_path / "study.yaml", dict.fromkeys(unset, 1))).best.feasible


def test_a_class_with_no_fit_stays_in_the_study_at_a_cautious_rate(tmp_path):
    lives = {"hours": [100, 300, 500, 1500], "failed": [1, 1, 0, 0], "site": ["coast", "coast", "inland", "inland"]}
    unset = ww.fit(lives, "exponential", by="site").write_study(tmp_path / "study.yaml")
    best = ww.solve(ww.load(tmp_path / "study.yaml", dict.fromkeys(unset, 1))).best
    assert best.metrics["cost_rate"] == pytest.approx(2 / 400 + 1 / 2000)


def test_scenarios_have_a_draw_from_every_group():
    lives = {"hours": [100, 300, 500, 1500], "site": ["coast", "coast", "inland", "inland"]}
    found = ww.fit(lives, "exponential", by="site", scenarios=3)
    assert [list(draw) for draw in found.scenarios.values()] == [["coast_rate", "inland_rate"]] * 3
    assert found.components["coast"]["rate"] == "=coast_rate"
