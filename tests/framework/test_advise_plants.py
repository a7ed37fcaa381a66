"""`advise` on records as plants keep them, and the plan that it writes."""

import csv
import datetime
import json
import math

import openpyxl
import pytest

import wearwise as ww
from tests import example_records

CODES = "CM=failure,PM=replacement,INSP=skip"
REGISTER = {
    "Tag": ["P-1", "P-2", "=F1+1", "V-1"],
    "Class": ["pump", "Pump", "fan", "valve"],
    "Installed": ["2020-01-01", "2025-12-22", "2025-01-01", "2020-01-01"],
}
ORDERS = {
    "Tag": ["P-1", "p-1 ", "P-1", "X-9"],
    "Date": ["2022-01-01", "2023-01-01", "2025-06-01", "2024-01-01"],
    "Order Type": ["PM", "CM", "INSP", "CM"],
}
DAYS = {"time": "day"}
WALL = {"model": "gamma", "shape": 8, "rate": 40, "spread": 0.5, "failure_level": 5.2}


def result_of(components, unit="day", **problem):
    system, problem = {"components": components}, {"kind": "maintenance", **problem}
    return ww.evaluate(ww.Study(system=system, problem=problem, units={"time": unit, "cost": "EUR"}), paths=200)


def classes(unit="day", pump=None, **problem):
    model = {"model": "weibull", "shape": 2, "scale": 1000}
    overrides = {
        "pump": pump or {"preventive": {"age": 300, "cost": 2000}},
        "fan": {"preventive": {"age": 500, "cost": 80}},
    }
    return result_of({"pump": model, "fan": model}, unit, overrides=overrides, **problem)


@pytest.fixture(scope="module")
def result():
    return classes()


def planned(result, register=REGISTER, **options):
    return ww.advise(
        result, ORDERS, **{"register": register, "by": "Class", "code": CODES, "now": "2026-01-01", **options}
    )


def by_name(advice):
    return {action.asset: action for action in advice.actions}


def test_each_asset_is_its_class_at_its_real_age(result):
    advice = planned(result, ahead="1 year")
    actions = by_name(advice)
    assert {name: action.due for name, action in actions.items()} == {
        "P-1": "2023-10-28",
        "P-2": "2026-10-18",
        "=F1+1": "2026-05-16",
    }
    assert actions["P-1"].risk == 0
    assert actions["P-1"].risk_if_left == pytest.approx(-math.expm1(1.096**2 - 1.46125**2))
    assert actions["P-1"].risk_ahead == pytest.approx(-math.expm1(-(0.3**2) - 0.06525**2))
    jobs = [(job.due, job.asset) for job in advice.forecast.jobs]
    assert jobs == [("2026-01-01", "P-1"), ("2026-05-16", "=F1+1"), ("2026-10-18", "P-2"), ("2026-10-28", "P-1")]
    assert [period.start for period in advice.forecast.periods] == [f"2026-{month:02}-01" for month in range(1, 13)]
    assert sum(each.cost for each in advice.forecast.classes.values()) == pytest.approx(advice.forecast.cost)
    for told in (
        "no component for the class 'valve'",
        "X-9",
        "'p-1' as 'P-1'",
        "leaves out 1 of the 4",
        "error of the fit",
    ):
        assert told in " ".join(str(advice).split())


def test_running_hours_set_the_dates_and_the_span():
    advice = planned(classes("hour"), REGISTER | {"Hours a day": [24, 6, 0, 8]}, ahead=30)
    action = by_name(advice)["P-2"]
    assert (advice.time_unit, action.due, action.due_in) == ("day", "2026-02-10", pytest.approx(40))
    assert action.risk_ahead == pytest.approx(-math.expm1(0.06**2 - 0.24**2))
    assert action.life == pytest.approx((1000 * math.sqrt(0.06**2 + math.log(2)) - 60) / 6)
    assert [job.due_in for job in advice.forecast.jobs] == pytest.approx([0, 12.5, 25])
    assert advice.left_out["it runs 0 hours a day"] == ["=F1+1"]


@pytest.mark.parametrize(
    ("repairs", "age"), [(None, 1096 + 182.5), ("imperfect", 1096 + 182.5), ("new", 1096), ("minimal", 1461)]
)
def test_a_past_repair_leaves_what_the_study_or_the_user_says(repairs, age):
    result = classes(pump={"preventive": {"age": 2000}, "corrective": {"residual": 0.5}}, horizon=9000)
    assert by_name(planned(result, repairs=repairs))["P-1"].due_in == pytest.approx(2000 - age)


def test_work_on_the_calendar_counts_from_the_last_planned_replacement():
    assert by_name(planned(classes(pump={"preventive": {"every": 1826}})))["P-1"].due == "2027-01-01"


def test_a_class_that_cannot_be_forecast_stops_no_other():
    advice = planned(classes(crews={"fitters": {"size": 1, "of": ["fan"]}}), ahead=365)
    assert list(advice.forecast.classes) == ["pump"]
    assert by_name(advice)["=F1+1"].risk_ahead is None
    assert any("leaves out the class fan" in warning for warning in advice.warnings)


def test_an_asset_of_unknown_age_is_left_out_unless_it_has_had_a_job(result):
    advice = planned(result, REGISTER | {"Installed": ["", "", "2025-01-01", ""]})
    assert by_name(advice).keys() == {"P-1", "=F1+1"}
    assert "age is unknown" in next(row["notes"] for row in advice.rows() if row["asset"] == "P-2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": None}, "--by"),
        ({"code": "CM=failure"}, "'INSP'"),
        ({"ahead": 0}, "above 0"),
        ({"ahead": "3 mm"}, "such as 365"),
        ({"ahead": float("nan")}, "above 0"),
        ({"repairs": "imperfect"}, "corrective.residual"),
        ({"repairs": "minmal"}, "minimal"),
        ({"time_unit": "year"}, "counts time in days"),
    ],
)
def test_bad_options(result, options, message):
    with pytest.raises(ww.InputError, match=message):
        planned(result, **options)


def test_the_files_keep_a_tag_as_text(result, cli, tmp_path):
    result.save(tmp_path / "r.json")
    for name, table in {"orders": ORDERS, "register": REGISTER}.items():
        with (tmp_path / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([table, *zip(*table.values(), strict=True)])
    words = ["advise", tmp_path / "r.json", tmp_path / "orders.csv", "--register", tmp_path / "register.csv"]
    words += ["--by", "Class", "--code", CODES, "--now", "2026-01-01", "--ahead", 365, "--json", "--csv"]
    done = cli(*words, tmp_path / "plan.xlsx", "--report", tmp_path / "plan.html")
    assert done.status == 0
    cost = json.loads(done.out)["forecast"]["cost"]
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    date, tag, *_ = book["Jobs"][3]
    assert (date.value, tag.value, tag.data_type) == (datetime.datetime(2026, 5, 16), "=F1+1", "s")
    assert dict(zip(*list(book["Budget"].values)[:2], strict=True))["cost"] == pytest.approx(cost)
    assert f"{cost:,.0f} EUR" in (tmp_path / "plan.html").read_text("utf-8")
    assert cli(*words, tmp_path / "plan.csv").status == 0
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8").splitlines()))
    assert rows[1]["asset"] == "'=F1+1"
    assert [float(row["cost"]) for row in rows if row["row"] == "total"] == [cost]
    assert cli(*words, tmp_path / "register.csv").status == 2


@pytest.fixture(scope="module")
def walls():
    return result_of({"wall": WALL}, "year", inspection={"interval": 4}, preventive={"threshold": 3.6})


def surveys(**more):
    return {"CML": list("AABB"), "Date": ["2020-01-01", "2024-01-01"] * 2, "Thickness (mm)": [9, 8, 8.2, 8], **more}


def test_the_faster_of_two_equal_walls_is_rated_the_worse(walls):
    advice = ww.advise(walls, surveys(), nominal=10)
    fast, slow = advice.actions
    assert (fast.asset, fast.thickness, fast.due) == ("A", 8, "2028-01-01")
    assert fast.life < slow.life / 3
    assert fast.condition.startswith("thickness 8,")
    assert "a thickness of 6.4" in advice.policy


def test_each_wall_fails_at_its_own_minimum(walls):
    register = {"CML": list("ABC"), "Nominal": [10, 12, 10], "Minimum": [7, 6.8, 5]}
    advice = ww.advise(walls, surveys(), register=register, nominal="Nominal", minimum="Minimum")
    alone = ww.advise(walls, surveys(), nominal=12)
    assert by_name(advice)["B"].life == pytest.approx(by_name(alone)["B"].life)
    thin = result_of(
        {"wall": WALL | {"failure_level": 3}}, "year", inspection={"interval": 4}, preventive={"threshold": 1.4}
    )
    expected = by_name(ww.advise(thin, surveys(), nominal=10))["A"]
    assert (by_name(advice)["A"].action, by_name(advice)["A"].life) == ("replace", pytest.approx(expected.life))
    assert list(advice.left_out.values()) == [["C"]]


def test_a_wall_above_nominal_is_followed_from_its_first_reading(walls):
    dated = surveys(Installed=["2019-01-01"] * 4)
    thick, unknown = (by_name(ww.advise(walls, log, nominal=8.5))["A"] for log in (dated, surveys()))
    assert thick.life == pytest.approx(unknown.life)


def test_codes_and_classes_serve_a_log_of_readings(walls):
    log = surveys(Job=["UT", "UT", "UT", "LEAK"], Class=["wall"] * 4)
    actions = by_name(ww.advise(walls, log, nominal=10, code="UT=inspection,LEAK=failure", by="Class"))
    assert (actions["A"].thickness, actions["B"].thickness) == (8, None)
    assert actions["B"].condition.startswith("thickness 10")


def test_notes_that_differ_only_in_their_figures_are_folded(walls):
    log = {"CML": list(range(30)), "years": [5 + n / 10 for n in range(30)], "loss": [1] * 30}
    advice = ww.advise(walls, log, asset="CML")
    assert len({action.notes for action in advice.actions}) == 30
    assert str(advice).count("the inspection came") == 1


def test_the_tutorials_records_are_those_of_their_script(examples):
    for name, text in example_records.files().items():
        assert (examples / name).read_text("utf-8") == text


def test_copies_of_one_component_need_no_classes():
    copies = result_of({"pump": {"model": "exponential", "mean": 100, "count": 5}})
    assert planned(copies, by=None, ahead=50).forecast.failures == pytest.approx(4 * 50 / 100)


def one_pump(model=None, units=None, scenarios=None, **problem):
    pump = model or {"model": "weibull", "shape": 2, "scale": 1000}
    more = {"parameters": {"life": 1}, "scenarios": scenarios} if scenarios else {}
    policy = {"kind": "maintenance", **problem}
    return ww.evaluate(ww.Study(system={"components": {"pump": pump}}, problem=policy, units=units or DAYS, **more))


def advised(result, *orders, register=(), **options):
    rows = [{"Tag": "A", "Date": date, "Type": code} for date, code in orders]
    register = {"Tag": ["A"], "Installed": ["2020-01-01"], **dict(register)}
    return ww.advise(result, rows, **{"register": register, "code": CODES, "now": "2026-01-01", **options})


def test_a_replacement_on_the_day_of_a_failure_renews():
    orders = ("2025-12-01", "PM"), ("2025-12-01", "CM")
    assert advised(one_pump(), *orders, repairs="minimal").actions[0].condition == "age 31"


def test_minimal_repairs_of_an_old_unit_are_no_surprise():
    result = one_pump({"model": "weibull", "shape": 2, "scale": 400})
    advice = advised(result, ("2025-12-01", "CM"), repairs="minimal")
    assert not advice.actions[0].notes
    assert "leaving the unit as old as it was." in " ".join(advice.warnings)
    assert "run to failure" in str(advice) and "100 %" not in str(advice)
    assert "next to impossible" in advised(result, ("2020-02-01", "CM"), repairs="minimal").actions[0].notes[0]


@pytest.mark.parametrize(("basis", "remedy"), [("calendar", "--ignore"), ("running", "24 for an asset")])
def test_the_records_must_count_time_as_the_study_does(basis, remedy):
    hours = {"Hours a day": [6]}
    fitting, other = (hours, {}) if basis == "running" else ({}, hours)
    result, order = one_pump(units=DAYS | {"time_basis": basis}), ("2025-12-01", "CM")
    assert advised(result, order, register=fitting).actions
    with pytest.raises(ww.InputError, match=remedy):
        advised(result, order, register=other)
    assert "taken as running time" in " ".join(advised(one_pump(), order, register=hours).warnings)


def test_the_budget_ends_when_an_asset_leaves_and_names_what_it_lacks():
    result = one_pump({"model": "exponential", "mean": 100})
    advice = advised(result, ("2025-12-01", "INSP"), register={"Decommissioned": ["2026-01-31"]}, ahead=365)
    assert advice.forecast.failures == pytest.approx(0.3)
    advice = advised(result, ("2025-12-01", "INSP"), code="INSP=inspection", ahead=365)
    assert "only the inspections that the study plans" in " ".join(advice.warnings)


def test_a_budget_names_its_scenario():
    scenarios = {"good": {"life": 900, "weight": 1}, "bad": {"life": 100, "weight": 3}}
    result = one_pump({"model": "exponential", "mean": "=life"}, scenarios=scenarios)
    advice = advised(result, ("2025-12-01", "CM"), ahead=100, scenario="bad")
    assert (advice.forecast.failures, advice.forecast.scenario) == (pytest.approx(1), "bad")
    assert "in the scenario bad alone" in str(advice)
    assert "budget are those of the scenario bad alone, whose weight is 0.75" in " ".join(advice.warnings)
    assert {row["scenario"] for row in advice.rows() if row["row"] != "job"} == {"bad"}


def test_an_asset_that_was_likely_renewed_before_the_records_has_no_known_age():
    register = {"Tag": ["A", "B", "C"], "Installed": ["2000-01-01", "2000-01-01", "2023-12-25"]}
    options = {"register": register, "since": "2024-01-01"}
    advice = advised(one_pump(), ("2025-12-01", "CM"), **options)
    assert {name: action.condition for name, action in by_name(advice).items()} == {"A": "age 31", "C": "age 738"}
    assert list(advice.left_out.values()) == [["B"]]
    assert len(advised(one_pump(), ("2025-12-01", "CM"), repairs="minimal", **options).actions) == 3


def test_a_name_that_would_be_an_expression_is_refused():
    with pytest.raises(ww.InputError, match="cannot start with ="):
        result_of({name: {"model": "exponential", "mean": 9} for name in ("=x", "y")})
