import csv
import json

import pandas as pd
import pytest

import wearwise as ww

LOG = "asset,time,event,reading\nA,10,inspection,2\nA,20,inspection,5.0\nB,10,inspection,5.5\nC,10,inspection,1\n"


@pytest.fixture(scope="module")
def saved(examples, tmp_path_factory):
    path = tmp_path_factory.mktemp("advice") / "pipe.json"
    ww.evaluate(ww.load(examples / "pipe.yaml"), set={"interval": 10, "threshold": 5.4}).save(path)
    return path


@pytest.fixture
def advised(saved, tmp_path):
    def run(text, result=saved, **options):
        (tmp_path / "log.csv").write_text(text)
        return ww.advise(result, tmp_path / "log.csv", **options)

    return run


def test_the_command_on_a_dated_log(cli, saved, examples, tmp_path):
    done = cli("advise", saved, examples / "pipe-log.csv", "--now", "2025-07-15", "--json", "--csv", tmp_path / "a.csv")
    actions = json.loads(done.out)["actions"]
    assert [(a["asset"], a["action"], a["due"]) for a in actions[:3]] == [
        ("North", "replace", "2025-07-01"),
        ("West", "inspect", "2025-08-01"),
        ("East", "inspect", "2025-10-16"),
    ]
    assert actions[0]["due_in"] == pytest.approx(-14 / 30.4375)
    assert all(a["life_lower"] < a["life"] < a["life_upper"] for a in actions)
    assert [row["asset"] for row in csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())] == [
        a["asset"] for a in actions
    ]


def test_the_most_urgent_come_first(advised):
    assert [(a.asset, a.action, a.due_in) for a in advised(LOG).actions] == [
        ("B", "replace", 0),
        ("A", "inspect", 10),
        ("C", "inspect", 10),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Reading;Time;Asset\n1;10;C\n5,5;10;B\n5,0;20;A\n2;10;A\n",
        "pipe,months,wall loss (mm)\nA,10,2\n,20,5\nB,10,5.5\nC,10,1\n",
        "time,A,B,C\n10,2,5.5,1\n20,5,,\n",
        LOG + "A,10,Inspected,2\n",
        "asset,age,reading\nA,10 months,2 mm\nA,20 months,5.0 mm\nB,10 months,5.5 mm\nC,10 months,1 mm\n",
        LOG.replace("reading\n", "reading,action\n").replace(",2\n", ",2,none\n"),
    ],
)
def test_other_forms_of_a_log_give_the_same_advice(advised, text):
    assert advised(text).actions == advised(LOG).actions


def test_a_dataframe_and_a_live_result(advised, saved, tmp_path):
    clean = advised(LOG)
    assert ww.advise(ww.load_result(saved), pd.read_csv(tmp_path / "log.csv")).actions == clean.actions
    assert clean.to_frame()["asset"].tolist() == ["B", "A", "C"]


def test_a_reading_comes_before_the_work_on_its_row(advised):
    (action,) = advised("time,reading,action\n10,6,Replaced\n").actions
    assert (action.action, action.due, action.condition, action.notes) == ("inspect", 20, "wear 0", ())


def test_the_clock_starts_when_the_asset_was_new(advised):
    by_row = advised("date,event,reading\n2020-01-01,new,\n2020-11-01,inspection,2\n")
    assert by_row.actions == advised("installed,date,reading\n2020-01-01,2020-11-01,2\n").actions
    assert by_row.actions == advised("installed,date,reading\n43831,2020-11-01,2\n").actions
    again = advised("time,event,reading\n10,inspection,7\n100,new,\n110,inspection,1\n")
    assert (again.actions[0].due, again.actions[0].notes) == (120, ())
    assert "line 2" in again.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "asset,time,wear,failed,replaced\nA,10,6,0,yes\nB,10,3,1,no\nC,10,2,0,\n",
        "asset,time,wear,status,action\nA,10,6,ok,replaced\nB,10,,Failed,\nC,10,2,ok,\n",
        "asset,time,wear\nA,0,0\nA,10,6\nA,10,replaced\nA,10,0\nB,10,failed\nC,0,0\nC,10,2\n",
    ],
)
def test_failures_and_replacements_count_wherever_they_are_noted(advised, text):
    found = [(a.asset, a.action, a.condition, a.notes) for a in advised(text).actions]
    assert found == [("B", "replace", "failed", ()), ("C", "inspect", "wear 2", ()), ("A", "inspect", "wear 0", ())]


def test_columns_that_were_not_read_are_named(advised):
    assert "unused = inspector and remark" in str(advised("time,wear,inspector,remark\n10,2,Jo,cracked\n"))


def test_a_date_as_now_takes_in_the_rows_of_that_day(advised):
    log = "date,event,reading\n2020-01-01 08:00,new,\n2020-11-01 14:30,inspection,2\n"
    assert advised(log, now="2020-11-01").actions == advised(log).actions
    with pytest.raises(ww.InputError, match="later than --now"):
        advised(log, now="2020-10-31")


def test_an_impossible_row_is_reported_and_the_other_assets_are_advised(cli, saved, tmp_path):
    (tmp_path / "log.csv").write_text(LOG + "C,20,inspection,0.5\n")
    done = cli("advise", saved, tmp_path / "log.csv", "--json", "--csv", tmp_path / "a.csv")
    assert done.status == 2
    assert done.err.startswith(f"{tmp_path / 'log.csv'}:6: C: the wear of pipe only grows")
    assert [len(json.loads(done.out)[key]) for key in ("actions", "unusable")] == [2, 1]
    assert (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()[1].startswith("C,check the log")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOG + "C,20,replacment,\n", {}, ":6: unknown event 'replacment'; did you mean 'replacement'"),
        (LOG + "C,,inspection,2\n", {}, ":6: time: expected a time"),
        (LOG, {"now": 15}, ":3: this row is later than --now"),
        (LOG, {"now": "today"}, "times are numbers"),
        (LOG, {"solution": 2}, "--solution"),
        (LOG, {"scenario": "hot"}, "unknown scenario"),
        (LOG.replace("time", "hours"), {}, "is in hours, and the study is in months"),
        ("age_days,reading\n300,2\n", {}, "is in days, and the study is in months"),
        ("time,wear [inches]\n10,0.2\n", {}, "has the unit in, and the study is in mm; convert"),
        ("date,reading\n2020-11-01,2\n", {}, ":2: .*does not say when the asset was new"),
        ("date,event\n2020-11-01,new\n", {"time_unit": "day"}, "counts time in months"),
        ("date,event\n2020-11-01,new\n", {"now": "01/02/2021"}, "expected a date"),
        ("time,part,reading\n10,pump,2\n", {}, "unknown component 'pump'"),
    ],
)
def test_a_bad_log_gets_a_clear_message(advised, text, options, message):
    with pytest.raises(ww.InputError, match=message):
        advised(text, **options)


def test_a_kind_with_no_policy_to_follow(advised, examples):
    with pytest.raises(ww.InputError, match="bi-level, inspect-repair, maintenance and monitoring"):
        advised(LOG, ww.solve(ww.load(examples / "flow-line.yaml")))


def test_components_by_row_or_by_column(advised, examples):
    design = {"share": 0.5, "residual": 0.5, "shrink": 0.5, "exponent": 1, "threshold": 5}
    result = ww.evaluate(ww.load(examples / "safety-valves.yaml"), set=design, paths=100)
    by_row = advised("time,unit,wear\n3,Valve A,5.5\n3,valve_b,failed\n", result).actions
    assert by_row == advised("time,valve_a (mm),valve_b\n3,5.5,failed\n", result).actions
    assert by_row[0].work == "replace valve_b; repair valve_a"


def test_the_sequential_kinds(advised, examples):
    unit = ww.solve(ww.load(examples / "monitoring-quality.yaml"), set={"interval": 2})
    fleet = advised("asset,time,reading,technique\nold,2,4.6,q1\nyoung,2,0.3,q1\n", unit)
    assert [(a.asset, a.action) for a in fleet.actions] == [("old", "replace"), ("young", "inspect")]
    string = ww.solve(ww.load(examples / "pv-string.yaml"), set={"panels": 2})
    fleet = advised("asset,time,output\ndark,3,0\nbright,3,4\n", string)
    assert [(a.asset, a.action) for a in fleet.actions] == [("dark", "inspect"), ("bright", "read")]


def test_names_stay_text(cli, saved, tmp_path):
    (tmp_path / "log.csv").write_text("asset,time,reading\n=1+1,10,2\n<b>\x1b]0;x\x07,10,1\n")
    done = cli("advise", saved, tmp_path / "log.csv", "--csv", tmp_path / "a.csv")
    assert "\x1b" not in done.out
    assert "\n'=1+1," in (tmp_path / "a.csv").read_text("utf-8-sig")
    assert "<b>" not in ww.advise(saved, tmp_path / "log.csv")._repr_html_()


@pytest.mark.parametrize(
    "text",
    [
        "time,location,wear\n10,A,2\n20,A,5\n10,B,5.5\n10,C,1\n",
        "time,paikka,wear,inspector\n10,A,2,Jo\n20,A,5,Al\n10,B,5.5,Jo\n10,C,1,Jo\n",
        "id,pipe,time,wear,pipe type\n1,A,10,2,steel\n2,A,20,5,steel\n3,B,10,5.5,iron\n4,C,10,1,iron\n",
        "asset,time,wear,UoM\nA,10,0.2,cm\nA,20,5,mm\nB,10,5.5,mm\nC,10,0.1,cm\n",
        "asset,age,wear\nA,304.375 days,2\nA,20 months,5\nB,10 months,5.5\nC,10 months,1\n",
        "asset,time,wear,not failed\nA,10,2,yes\nA,20,5,yes\nB,10,5.5,yes\nC,10,1,yes\n",
        "asset,time,status,mm\nA,10,ok,2\nA,20,ok,5\nB,10,ok,5.5\nC,10,ok,1\n",
    ],
)
def test_columns_are_known_by_header_and_values(advised, text):
    advice = advised(text)
    assert [(a.asset, a.action, a.risk) for a in advice.actions] == [
        (a.asset, a.action, pytest.approx(a.risk)) for a in advised(LOG).actions
    ]
    assert [role["column"].split(" (")[0] for role in advice.to_dict()["roles"]] == text.split("\n")[0].split(",")


def test_a_negated_header_and_places_on_an_asset(advised):
    advice = advised("asset,point,time,wear,in service\nA,top,10,3,no\nA,foot,12,2,yes\n")
    assert [(a.asset, a.condition) for a in advice.actions] == [("A / top", "failed"), ("A / foot", "wear 2")]


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ("CML,time,Thickness (mm)\nThin,10,1.6\nSound,10,4.9\n", "seems to hold a thickness", {"as_wear": True}),
        ("CML,time,nominal,measured\nThin,10,6,1.6\n", "may be a thickness", {"as_wear": True}),
        ("time,wear,kohde\n10,1,A\n20,2,B\n", "'kohde'.*--asset", {"asset": "kohde"}),
        ("CML,time,Wanddicke\nThin,10,1.6\n", "seems to hold a thickness", {"as_wear": True}),
        ("asset,time,reading\nA,10,5\nA,20,4\nA,30,3\nB,10,2\n", "fall in 2 of 2.*thickness", {"as_wear": True}),
        ("asset,time,wear,vaihdettu\nA,10,5,1\nB,10,2,0\n", "'vaihdettu'.*--ignore", {"ignore": "vaihdettu"}),
        ("asset,time,wear,repair needed\nA,10,5,yes\n", "'repair needed'.*--ignore", {"ignore": "repair_needed"}),
        ("asset,time,wear,note\nA,10,5,pipe replaced\nB,10,2,\n", "'note'.*--event", {"ignore": "note"}),
        ("asset,time,wear,kohta\nA,10,1,N\nA,11,2,E\nA,20,3,N\nA,21,4,E\n", "--asset", {"asset": "asset,kohta"}),
    ],
)
def test_a_log_that_would_be_misread_needs_the_users_word(advised, text, message, remedy):
    with pytest.raises(ww.InputError, match=message):
        advised(text)
    assert advised(text, **remedy).actions


def test_calendar_years_are_not_ages_in_a_log(advised):
    with pytest.raises(ww.InputError, match="does not say when the asset was new"):
        advised("time,wear\n2020,2\n")
    assert any("from their first reading" in text for text in advised("time,wear\n2015,1\n2020,2\n").warnings)
