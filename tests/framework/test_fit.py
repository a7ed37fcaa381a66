import datetime
import json
import math
from typing import ClassVar

import attrs
import numpy as np
import pytest

import wearwise as ww
from wearwise import fit
from wearwise.contracts.fitting import Lifetimes, Likelihood
from wearwise.records.fitting.maximum import maximise
from wearwise.structures import Lifetime, Weibull

TIMES = [1, 2, 3, 5]
WEAR = {"A": [0.4, 1.1, 1.3, 2.9], "B": [0.7, 0.9, 2.0, 2.6], "C": [0.2, 1.0, 1.5, 3.3]}
ROWS = [(unit, time, x) for unit, values in WEAR.items() for time, x in zip(TIMES, values, strict=True)]
LONG = "unit,time,wear\n" + "".join(f"{unit},{time},{x}\n" for unit, time, x in ROWS)
LIVES = "time,event\n3,1\n5,1\n8,0\n9,1\n"


@pytest.fixture
def fitted(tmp_path):
    def run(text, *model, **options):
        (tmp_path / "data.csv").write_text(text)
        return fit(tmp_path / "data.csv", *model, **options)

    return run


def test_the_command_finds_the_columns_ranks_the_models_and_saves(cli, examples, tmp_path):
    done = cli(
        "fit",
        examples / "pipe-readings.csv",
        "--from-zero",
        "--json",
        "--csv",
        tmp_path / "p.csv",
        "-o",
        tmp_path / "p.json",
    )
    document = json.loads(done.out)
    assert document == json.loads((tmp_path / "p.json").read_text())
    assert document["columns"] == {"time": "months", "unit": "pipe", "value": "wall loss (mm)"}
    assert (document["model"], len(document["ranking"])) == ("gamma", 3)
    assert (
        document["aic"]
        == pytest.approx(4 - 2 * document["log_likelihood"])
        == min(c["aic"] for c in document["ranking"])
    )
    assert document["intervals"]["shape"][0] < 0.6 < document["intervals"]["shape"][1]
    assert (tmp_path / "p.csv").read_text().startswith("model,parameter,estimate,lower,upper\ngamma,shape,")
    pasted = ww.load(examples / "pipe.yaml").system.components["pipe"]
    assert (pasted.shape, pasted.rate) == pytest.approx(tuple(document["parameters"].values()), rel=1e-5)


@pytest.mark.parametrize(("name", "model"), [("seal-lifetimes", "weibull"), ("pump-states", "markov")])
def test_the_sort_of_records_is_found(examples, name, model):
    assert fit(examples / f"{name}.csv").model == model


def test_order_layout_and_dates_change_nothing(fitted):
    clean = fitted(LONG, "gamma").parameters
    shuffled = "wear,unit,time\n" + "".join(
        f"{x},{unit},{time}\n" for unit, time, x in sorted(ROWS, key=lambda r: -r[2])
    )
    wide = "time,A,B,C\n" + "".join(f"{t},{','.join(str(x[n]) for x in WEAR.values())}\n" for n, t in enumerate(TIMES))
    day = datetime.date(2024, 2, 20)
    dated = "unit,date,wear\n" + "".join(f"{u},{day + datetime.timedelta(weeks=t)},{x}\n" for u, t, x in ROWS)
    assert fitted(shuffled, "gamma").parameters == clean
    assert fitted(wide, "gamma").parameters == fitted(wide, "gamma", value="A,B,C").parameters == clean
    assert fitted(wide.replace("A,B,C", "101,102,103"), "gamma").parameters == clean
    assert fitted(dated, "gamma", time_unit="weeks").parameters == pytest.approx(clean)
    installed = dated.replace("\n", f",{day}\n").replace(f"wear,{day}", "wear,installed")
    from_zero = fitted(LONG, "gamma", from_zero=True).parameters
    assert fitted(installed, "gamma", time_unit="week", from_zero=True).parameters == pytest.approx(from_zero)


def test_a_row_for_each_unit_and_months_as_dates(fitted):
    days = fitted("unit,time,wear\nA,0,0\nA,31,1\nA,60,2.5\nB,0,0\nB,60,1.5\nB,91,2\n")
    for header in ("0,31,60,91", "2020-01,2020-02,Mar 2020,04/2020"):
        assert fitted(f"unit,{header}\nA,0,1,2.5,\nB,0,,1.5,2\n").parameters == days.parameters


def test_calendar_years_are_not_ages(fitted):
    with pytest.raises(ww.InputError, match="--from-zero needs ages"):
        fitted("year,wear\n2001,1\n2002,2\n2003,2.5\n2005,4\n", from_zero=True)
    ages = fitted("years,event,entry\n10,1,5\n11,1,4\n9,0,0\n")
    rows = [(2000, 2010, 1), (2001, 2012, 1), (2006, 2015, 0)]
    years = "installed,year,event,entry\n" + "".join(f"{a},{b},{event},2005\n" for a, b, event in rows)
    dates = "installed,date,event,entry\n" + "".join(f"{a}-01-01,{b}-01-01,{x},2005-01-01\n" for a, b, x in rows)
    assert fitted(years).parameters == ages.parameters
    assert fitted(dates, time_unit="year").parameters == pytest.approx(ages.parameters, rel=0.02)


def test_no_row_is_dropped_without_a_word(fitted):
    result = fitted(LONG + "A,6,n/a\nB,,4\nD,1,0.3\nC,5,3.3\n", "gamma")
    assert result.parameters == fitted(LONG, "gamma").parameters
    said = " ".join(result.warnings)
    assert all(
        words in said for words in ("reading: line 14", "time: line 15", "only entry: line 16", "twice: line 17")
    )


def test_events_in_words_counts_and_an_inverted_column(fitted):
    clean = fitted(LIVES + "8,0\n", "weibull").parameters
    assert fitted("age,status,qty\n3,Failed,1\n5,F,1\n8,Suspended,2\n9,failure,1\n", "weibull").parameters == clean
    inverted = fitted("time,censored\n3,0\n5,0\n8,1\n9,0\n8,1\n", "weibull")
    assert inverted.parameters == clean
    assert "had not failed" in inverted.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG.replace("1.3", "1.0"), {"model": "gamma"}, r":4: the reading falls from 1.1 to 1, .*--noise"),
        ("unit,time,wear\nA,1,1\nA,2,2\n", {}, "too little data"),
        ("unit,time,wear\nA,1,1\nB,2,2\n", {"value": "wear"}, "no unit was seen twice"),
        ("time,wear\n1,1\n2,2\n3,3\n4,4\n", {}, "no scatter"),
        ("time,wear\n1,9\n2,8.5\n3,7\n4,6.9\n", {}, "give its loss since new"),
        (LONG + "A,2,1.2\n", {}, "A has another entry for this time on line 3"),
        (LONG + "A,0,0.1\n", {"from_zero": True}, ":14: --from-zero"),
        (LONG + "A,-1,0\n", {}, ":14: time: expected a time of 0 or more"),
        (LONG, {"value": "ware"}, "did you mean 'wear'"),
        (LONG, {"noise": True, "entry": "wear"}, "do not go together"),
        (LONG, {"model": "weibull", "from_zero": True}, "weibull is fitted to lifetimes"),
        (LONG, {"model": "fixed"}, "offers no fit"),
        (LONG, {"level": 95}, "--level"),
        (LONG, {"time_unit": "day"}, "is for dates"),
        (LONG.replace("time", "x"), {}, "name it with --time"),
        (LIVES.replace(",1", ",0"), {}, "no failures.* below 0.12 "),
        ("time,event\n8,1\n3,0\n", {"model": "weibull"}, "two ages"),
        (LIVES + "4,2\n", {"event": "event"}, ":6: event: expected 1"),
        ("time,event\n3,Failed\n4,\n5,Failed\n", {}, ":3: event"),
        ("time,event,entry\n3,1,4\n5,1,0\n", {}, ":2: entry"),
        ("time,x\n3,1\n5,0\n6,1\n", {"model": "weibull"}, "name it with --event"),
        ("date,event\n2024-01-01,1\n2024-03-01,1\n", {}, "--start"),
        ("unit,time,state\nA,0,a\nA,1,a\n", {}, "no unit ever changed"),
        ("unit,time,state\nA,0,a\nA,1,b\nA,2,a\n", {"transitions": "a:b"}, ":4: no chain"),
        ("unit,time,state\nA,0,a\nA,1,c\n", {"transitions": "a:b"}, "unknown state 'c'"),
        ("unit,time,state\nA,0,a\nA,1,b\nB,0,a\nB,2,b\n", {}, "did not converge"),
        ("unit,time,state\nA,0,a\nA,1,b\n", {"transitions": "a-b"}, "expected FROM:TO"),
    ],
)
def test_bad_records_get_a_clear_message(fitted, text, options, message):
    with pytest.raises(ww.InputError, match=message):
        fitted(text, **options)


def test_a_model_that_cannot_apply_is_left_out_with_its_reason(fitted):
    result = fitted(LONG.replace("1.3", "1.0"))
    assert [candidate.model for candidate in result.ranking] == ["wiener"]
    assert any(warning.startswith("gamma was not fitted: line 4") for warning in result.warnings)


@pytest.mark.parametrize("data", ["pipe-readings", "seal-lifetimes", "pump-states"])
def test_the_entry_and_its_scenarios_paste_into_a_study(examples, tmp_path, data):
    level = {"failure_level": 8} if data == "pipe-readings" else {}
    result = fit(examples / f"{data}.csv", name="my part", scenarios=5, **level)
    (tmp_path / "study.yaml").write_text(f"version: 1\n{result.to_yaml()}\nproblem: {{kind: reliability, time: 40}}\n")
    assert len({m["unreliability"] for m in ww.evaluate(ww.load(tmp_path / "study.yaml")).best.scenarios.values()}) == 5


def test_scenarios_spread_as_the_intervals_do(examples):
    result = fit(examples / "pipe-readings.csv", "gamma", scenarios=1000)
    draws = np.array([list(scenario.values()) for scenario in result.scenarios.values()])
    assert (
        pytest.approx(np.array(list(result.intervals.values())), rel=0.02)
        == np.quantile(draws, [0.025, 0.975], axis=0).T
    )
    assert np.corrcoef(np.log(draws).T)[0, 1] > 0.85


@attrs.frozen(kw_only=True)
class Rayleigh(Lifetime):
    fitted_to: ClassVar = Lifetimes
    scale: float

    def survival(self, time):
        return np.exp(-((np.asarray(time) / self.scale) ** 2))

    @classmethod
    def likelihood(cls, lives):
        def log_likelihood(v):
            return (
                np.log(2 * lives.time[lives.failed] / v["scale"] ** 2).sum() - (lives.time**2).sum() / v["scale"] ** 2
            )

        return Likelihood(start={"scale": 1.0}, log_likelihood=log_likelihood)


def test_a_model_of_your_own_can_be_fitted_but_not_by_its_parent(fitted):
    assert fitted(LIVES, Rayleigh).parameters["scale"] == pytest.approx(math.sqrt(179 / 3))
    with pytest.raises(ww.InputError, match="offers no fit"):
        fitted(LIVES, type("Shifted", (Weibull,), {}))


def test_a_ridge_is_not_passed_off_as_a_maximum():
    ridge = Likelihood(start={"a": 1.0, "b": 2.0}, log_likelihood=lambda v: -(math.log(v["a"] * v["b"]) ** 2))
    with pytest.raises(ww.InputError, match="do not determine a and b"):
        maximise(ridge)


def test_names_stay_text(cli, tmp_path):
    (tmp_path / "d.csv").write_text(
        "unit,time,state\n" + "".join(f"{u},0,=a<b>\n{u},1,{'=a<b>' if u % 3 else '$x$'}\n" for u in range(9))
    )
    done = cli("fit", tmp_path / "d.csv", "--name", "\x1b[31mred")
    assert done.status == 0
    assert "\x1b" not in done.out
    assert "<b>" not in fit(tmp_path / "d.csv")._repr_html_()
