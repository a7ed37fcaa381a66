"""From thicknesses to advice: walls fail unseen, change their pace, and are patched and misread."""

import attrs
import pytest
from scipy import stats

import wearwise as ww
from tests.framework.test_advise_plants import WALL, by_name

SIZES = {"nominal": 12, "minimum": 6.8}


def study_of(units=(), spread=0, **problem):
    policy = {"kind": "maintenance", "inspection": {"interval": 4}, "preventive": {"threshold": 4.5}, **problem}
    units = {"time": "year", "wear": "mm", **dict(units)}
    return ww.Study(system={"components": {"wall": WALL | {"spread": spread}}}, problem=policy, units=units)


def result_of(units=(), **problem):
    """Advice uses none of a result's metrics, so they are the quick ones of a wall without a spread."""
    return attrs.evolve(ww.evaluate(study_of(units, **problem)), origin=study_of(units, WALL["spread"], **problem))


@pytest.fixture(scope="module")
def hidden():
    return result_of(failures="hidden")


def log(*thicknesses, **more):
    """One wall, read every four years until 2024."""
    dates = [f"{2024 - 4 * back}-01-01" for back in reversed(range(len(thicknesses)))]
    return {"CML": ["A"] * len(dates), "Date": dates, "Thickness (mm)": list(thicknesses), **more}


def advised(result, table, **options):
    (action,) = ww.advise(result, table, **(SIZES | options)).actions
    return action


def test_a_written_study_of_walls_hides_their_failures_and_is_exact(examples, tmp_path):
    rows = [line.split(",") for line in (examples / "wall-surveys.csv").read_text("utf-8").splitlines()[1:]]
    table = [{"CML": x[0], "Date": x[1], "Thickness": x[4], "Class": "=a" if x[0] < "CML-13" else "b"} for x in rows]
    fitted = ww.fit(table, "gamma", nominal=12.7, minimum=6.4, by="Class", time_unit="year")
    values = dict.fromkeys(fitted.write_study(tmp_path / "walls.yaml"), 100)
    assert "below the minimum has no price" in (tmp_path / "walls.yaml").read_text("utf-8")
    study = ww.load(tmp_path / "walls.yaml", set=values)
    assert (study.problem.failures, study.units["wear_basis"]) == ("hidden", "between readings")
    result = ww.evaluate(study, set={"a_interval": 2, "b_interval": 2, "a_threshold": 4, "b_threshold": 4})
    assert result.best.method == "exact"
    assert len(ww.advise(result, table, nominal=12.7, minimum=6.4, by="Class").actions) == 24


def test_a_wall_on_a_named_calendar_is_one_on_the_plain_inspection():
    reading = {"cost": 8, "noise": 0.2}
    shared = {"failures": "hidden", "corrective": {"cost": 900}}
    named = ww.evaluate(study_of(**shared, inspection=None, inspections={"survey": {"interval": 5, **reading}})).best
    plain = ww.evaluate(study_of(**shared, inspection={"interval": 5, "stages": [reading]})).best
    assert (named.method, named.metrics) == ("exact", pytest.approx(plain.metrics))


def test_a_wall_that_may_be_below_its_minimum_says_so(hidden):
    below = stats.betaprime.sf(0.8 / (0.1 + 1.6), 32, 4 + 32)
    assert advised(hidden, log(9.2, 7.6), now="2028-01-01").risk == pytest.approx(below, rel=1e-3)
    announced = advised(result_of(), log(9.2, 7.6), now="2028-01-01")
    assert f"chance of {100 * below:.0f} % that it is below its minimum already" in " ".join(announced.notes)


def test_a_pace_that_has_changed_is_rated_by_the_latest_readings(hidden):
    old = advised(hidden, log(11, 8, Installed=["1985-01-01"] * 2))
    assert old.life == pytest.approx(advised(hidden, log(11, 8)).life)
    assert "refutes the model" in " ".join(old.notes)
    assert "do not wait" in old.notes[0]
    assert not advised(hidden, log(8.5, 8, Installed=["1985-01-01"] * 2)).notes


def test_a_fit_between_readings_counts_the_wear_from_new_only_if_that_is_faster(hidden):
    between = result_of({"wear_basis": "between readings"}, failures="hidden")
    old, young = (log(10, 9, Installed=[f"{year}-01-01"] * 2) for year in (2000, 2016))
    assert advised(between, old).life == pytest.approx(advised(hidden, log(10, 9)).life)
    assert advised(between, old).life < 0.8 * advised(hidden, old).life
    assert advised(between, young).life == pytest.approx(advised(hidden, young).life)
    assert "without --from-zero" in " ".join(ww.advise(between, old, **SIZES).warnings)


def test_a_repair_restores_no_wall_until_a_reading_shows_it(hidden):
    patched = log(9, 7.4, Event=["", "repair"])
    assert (advised(hidden, patched).action, advised(hidden, patched).life) == (
        "replace",
        advised(hidden, log(9, 7.4)).life,
    )
    assert advised(hidden, patched, repairs="new").condition.startswith("thickness 12")
    rebuilt = advised(hidden, log(9, 7.4, 11, 10, Event=["", "repair", "", ""]))
    assert rebuilt.life == pytest.approx(advised(hidden, log(11, 10)).life)


def test_a_slightly_thicker_reading_is_an_error_of_the_gauge(hidden):
    assert advised(hidden, log(9, 9.05)).life == pytest.approx(advised(hidden, log(9)).life)
    with pytest.raises(ww.InputError, match="cannot read 11"):
        advised(hidden, log(9, 11))


def test_the_wall_that_cannot_wait_comes_first(hidden):
    table = {"CML": list("AABB"), "Date": ["2019-01-01", "2023-01-01", "2022-01-01", "2024-01-01"]}
    table["Thickness (in)"] = [size / 25.4 for size in (11, 10.2, 11, 8)]
    advice = ww.advise(hidden, table, nominal="12 mm", minimum="6.8 mm", now="2024-01-01")
    assert [action.asset for action in advice.actions] == ["B", "A"]
    assert by_name(advice)["B"].thickness == pytest.approx(8)


def test_a_column_of_minimums_is_not_passed_over(hidden):
    for table, register in [(log(9, 8, Minimum=[8.5] * 2), None), (log(9, 8), {"CML": ["A"], "Minimum": [8.5]})]:
        with pytest.raises(ww.InputError, match="name it with --minimum"):
            ww.advise(hidden, table, nominal=12, register=register)


def test_a_wall_is_planned_until_it_leaves_service(hidden):
    def action(date):
        return advised(hidden, log(10, 9), register={"CML": ["A"], "Decommissioned": [date]}, now="2025-01-01")

    assert (action("2026-01-01").action, action("2030-01-01").action) == ("none", "inspect")
