"""Tables whose headers, marks or foot change what their numbers mean."""

import numpy as np
import pytest

import wearwise as ww
from wearwise.records.tables.measures import unit_of_header

LIVES = [310, 120, 870, 540, 660, 230, 990, 450]
STATUS = ["F", "F", "S", "F", "F", "S", "S", "F"]
MONTHS = [3, 6, 9, 15]
A, B = [0.4, 1.1, 1.3, 2.9], [0.7, 0.9, 2.0, 2.6]
PACE = (2.5 + 1.9) / 24
SERIES = {"unit": ["A"] * 4 + ["B"] * 4}


def mean_life(data, **options):
    return 1 / ww.fit(data, "exponential", **options).parameters["rate"]


def pace(data, **options):
    return ww.fit(data, "wiener", **options).parameters["drift"]


def written(tmp_path, text):
    (tmp_path / "data.csv").write_text(text)
    return tmp_path / "data.csv"


@pytest.mark.parametrize("header", ["repair time", "downtime hours", "Time to repair (h)"])
def test_the_length_of_a_repair_is_not_the_life(header):
    repairs = [2, 5, 3, 8, 1, 4, 2, 6]
    assert mean_life({header: repairs, "TBF": LIVES}) == pytest.approx(np.mean(LIVES))
    with pytest.raises(ww.InputError, match="--time"):
        mean_life({header: repairs, "run": LIVES})
    assert mean_life({"job": list("abcdefgh"), header: repairs}) == pytest.approx(np.mean(repairs))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"cumulative hours": np.cumsum(LIVES)}, "running total"),
        ({"log hours": np.log(LIVES)}, "logarithms"),
        ({**SERIES, "months since last inspection": MONTHS * 2, "wear": A + B}, "visit before"),
    ],
)
def test_times_that_are_no_ages_stop_the_fit_until_they_are_named(table, cause):
    with pytest.raises(ww.InputError, match=cause):
        ww.fit(table)
    time = next(header for header in table if header != "unit")
    assert any(cause in warning for warning in ww.fit(table, time=time).warnings)


def test_totals_of_different_units_are_lives():
    table = {"serial": list("abcdefgh"), "cumulative hours": sorted(LIVES)}
    assert mean_life(table) == pytest.approx(np.mean(LIVES))


def only(outcome):
    return [life if status == outcome else None for life, status in zip(LIVES, STATUS, strict=True)]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"hours": only("F"), "status": STATUS}, "without the survivors"),
        ({"time to failure": only("F"), "hours so far": only("S")}, "rows that lack one"),
        ({"hours": LIVES, "notes": [""] * 7 + ["test stopped"]}, "which units failed"),
        ({"hours": LIVES, "failed": [2, 0, 1, 3, 0, 1, 4, 2]}, "--count"),
        ({"tank": ["a", "b"], "M3": [0.1, 0.2], "M6": [0.3, 0.5], "M9": [0.7, 0.8]}, "time alone"),
        ({**SERIES, "week": [202003, 202020, 202051, 202110] * 2, "wear": A + B}, "years and weeks"),
        ({**SERIES, "month": MONTHS * 2, "corrosion (mm/yr)": A + B}, "a rate"),
    ],
)
def test_a_refusal_names_the_cause(table, cause):
    with pytest.raises(ww.InputError, match=cause):
        ww.fit(table)


@pytest.mark.parametrize("mark", ["{}+", ">{}"])
def test_a_marked_life_is_a_survivor(mark):
    cells = [mark.format(life) if status == "S" else str(life) for life, status in zip(LIVES, STATUS, strict=True)]
    assert mean_life({"hours": cells}) == pytest.approx(sum(LIVES) / 5)
    with pytest.raises(ww.InputError, match="says otherwise"):
        mean_life({"hours": cells, "failed": [1] * 8})


def test_run_outs_and_numbers_in_state_are_understood():
    results = ["Run-out" if status == "S" else "Failure" for status in STATUS]
    table = {"cycles": LIVES, "result": results, "Number in State": [2] * 7 + [3]}
    assert mean_life(table) == pytest.approx((2 * sum(LIVES) + 450) / 11)


@pytest.mark.parametrize("times", [[202003, 202006, 202009, 202103], [20200301, 20200601, 20200901, 20210301]])
def test_packed_dates_are_no_ages(times):
    assert pace({**SERIES, "time": times * 2, "wear": A + B}) == pytest.approx(4.4 / 730)


def test_round_numbers_of_cycles_are_no_dates():
    assert mean_life({"cycles": [200_000, 201_000, 205_000]}) == pytest.approx(202_000)


def test_row_numbers_summaries_and_limits_are_no_units(tmp_path):
    assert pace({"no": [1, 2, 3, 4], "month": MONTHS, "A": A, "B": B, "Max": np.maximum(A, B)}) == pytest.approx(PACE)
    rows = "tank,t=3,t=6,t=9,t=15\nA,0.4,1.1,1.3,2.9\nB,0.7,0.9,2.0,2.6\nMax allowed,5,5,5,5\n"
    assert pace(written(tmp_path, rows)) == pytest.approx(PACE)
    summed = "\n".join(map(str, ["hours", *LIVES, sum(LIVES)]))
    assert mean_life(written(tmp_path, summed)) == pytest.approx(np.mean(LIVES))


def test_an_asset_is_not_taken_for_a_limit(tmp_path):
    assert mean_life(written(tmp_path, "part,hours\nPump,10\nFan,20\nLimit switch,60\n")) == pytest.approx(30)


def test_thicknesses_that_were_read_once_are_questioned():
    table = {"unit": list("abcdef"), "month": [3, 6, 9, 12, 15, 18], "value": [9.7, 9.5, 9.1, 8.9, 8.3, 8.2]}
    assert any("thickness" in warning for warning in ww.fit(table, from_zero=True).warnings)
    table["value"].reverse()
    assert not any("thickness" in warning for warning in ww.fit(table, from_zero=True).warnings)


def test_a_code_for_a_missing_reading_is_named():
    fitted = ww.fit({**SERIES, "month": MONTHS * 2, "wear": [*A, *B[:3], 999]})
    assert any("999" in warning and "line 8" in warning for warning in fitted.warnings)


@pytest.mark.parametrize(
    "header", ["hours (thousands)", "life (1000 h)", "hours x1000", "life [10^3 h]", "thousands of hours"]
)
def test_a_multiplier_in_the_header_counts(header):
    assert mean_life({header: LIVES}, time_unit="hour") == pytest.approx(1000 * np.mean(LIVES))


def test_a_size_in_the_header_is_no_multiplier():
    assert unit_of_header("hours (100 % load)").name == "hour"
    assert unit_of_header("wall loss (10 mm)") is None
    assert unit_of_header("wear (1/100 mm)").size == pytest.approx(0.01)


@pytest.fixture(scope="module")
def policy():
    study = ww.Study(
        units={"time": "month", "wear": "mm"},
        system={"components": {"pipe": {"model": "gamma", "shape": 0.6, "rate": 4, "failure_level": 8}}},
        problem={
            "kind": "maintenance",
            "inspection": {"interval": 10, "stages": [{"noise": 0, "cost": 1}]},
            "preventive": {"threshold": 6, "cost": 5},
            "corrective": {"cost": 50},
        },
        objectives=[ww.minimize("cost_rate")],
    )
    return ww.evaluate(study)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("wear rate", "a rate"),
        ("loss since last reading", "an increment"),
        ("remaining corrosion allowance", "thickness"),
        ("wall loss (%)", "percent"),
        ("wear (0.1 mm)", "has the unit 0.1 mm"),
    ],
)
def test_advice_needs_the_wear_itself(policy, header, cause):
    with pytest.raises(ww.InputError, match=cause):
        ww.advise(policy, {"asset": ["A", "B"], "time": [10, 10], header: [1.6, 2.9]})


@pytest.mark.parametrize(("remark", "warned"), [("burst at the bend", 1), ("new pipe fitted", 1), ("no leak", 0)])
def test_advice_warns_of_remarks_that_it_passes_over(policy, remark, warned):
    advice = ww.advise(policy, {"asset": ["A", "B"], "time": [10, 10], "wear": [1.6, 2.9], "notes": ["", remark]})
    assert sum(remark in warning for warning in advice.warnings) == warned
