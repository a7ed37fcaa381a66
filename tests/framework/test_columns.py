"""Every column of a table is read rightly, or stops the run. Right values come from SciPy's own fits."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import wearwise as ww
from wearwise.records.tables.outcomes import outcome, yes_means_failed

HOURS = [310, 450, 520, 640, 700, 810, 880, 930, 1010, 1100, 1190, 1300]
FAILED = [0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 1, 0]
COUNTS = [3, 1, 2, 8, 1, 1, 5, 2, 1, 4, 1, 20]
ENTRIES = [100, 0, 250.5, 30, 0, 400, 600, 120, 800, 0, 500, 900]
WEAR = {"A": [0.4, 0.9, 1.1, 1.8], "B": [0.2, 0.5, 1.2, 1.5], "C": [0.5, 0.7, 1.3, 2.1]}


def table(**columns):
    return csv({name.replace("_", " "): cells for name, cells in columns.items()})


def csv(columns):
    return "\n".join(",".join(map(str, row)) for row in [list(columns), *zip(*columns.values(), strict=True)]) + "\n"


def marks(failed, running):
    return [failed if x else running for x in FAILED]


def weibull(times, failed, counts=1, entries=0):
    def misfit(logs):
        law = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        return -np.sum(counts * (np.where(failed, law.logpdf(times), law.logsf(times)) - law.logsf(entries)))

    best = optimize.minimize(misfit, [0.5, np.log(max(times))], method="Nelder-Mead", options={"xatol": 1e-5})
    return pytest.approx(dict(zip(("shape", "scale"), np.exp(best.x), strict=True)), rel=1e-3)


def gamma(span=2):
    shape, _, scale = stats.gamma.fit(np.diff(list(WEAR.values())).ravel(), floc=0)
    return pytest.approx({"shape": shape / span, "rate": 1 / scale}, rel=1e-4)


@pytest.fixture(scope="module")
def plain():
    return weibull(HOURS, FAILED)


@pytest.fixture
def fitted(tmp_path):
    def run(text, *model, **options):
        (tmp_path / "data.csv").write_text(text, "utf-8")
        return ww.fit(tmp_path / "data.csv", *model, **options)

    return run


@pytest.mark.parametrize(
    ("header", "means"),
    [
        *((h, True) for h in ("failed", "Has failed?", "failure (y/n)", "event_observed", "uncensored", "not running")),
        *((h, True) for h in ("ausgefallen", "défaillance", "status (1=failed, 0=running)", "not OK")),
        *((h, False) for h in ("still running", "not failed", "survived", "in service", "OK", "alive", "isCensored")),
        *((h, False) for h in ("suspended", "no failure", "failure-free", "noch in Betrieb", "event (0 = failed)")),
        *((h, False) for h in ("censored (1=yes)", "right censored", "working at end of test", "en service")),
        *((h, None) for h in ("status", "cens", "left censored", "No. failed", "failure mode", "failed or running")),
        *((h, None) for h in ("toimii", "failure suspected", "event (1=planned)", "x")),
    ],
)
def test_what_a_header_says_of_its_yes(header, means):
    assert yes_means_failed(header) is means


def test_what_a_cell_says():
    cells = ("F", "Failed", "Ausfall", "S", "not failed", "No failure", "Still running", "Left", "Leak", "1")
    assert list(map(outcome, cells)) == [True] * 3 + [False] * 4 + [None] * 3


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        ("still running", "no", "yes"),
        ("survived", 0, 1),
        ("not failed", "FALSE", "TRUE"),
        ("in service", "N", "Y"),
        ("alive", "F", "T"),
        ("läuft noch", "nein", "ja"),
        ("event", "1.00", "0.00"),
        ("failed", "x", ""),
        ("status", 1, 0),
        ("tila", "F", "S"),
        ("type", "F", "S"),
        ("running", "failed", "running"),
        ("state", "broken", "not failed"),
    ],
)
@pytest.mark.parametrize("model", [(), ("weibull",)])
def test_events(fitted, plain, header, failed, running, model):
    result = fitted(csv({header: marks(failed, running), "hours": HOURS}), *model)
    assert next(each.parameters for each in result.ranking if each.model == "weibull") == plain
    assert "4 failed, 8 still running" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("header", "cells", "option"),
    [
        ("toimii", marks(0, 1), "--event"),
        ("status", marks("no", "yes"), "--event"),
        ("cens", marks(1, 0), "--event"),
        ("tila", marks("rikki", "ehjä"), "--event"),
        ("code x", marks(2, 1), "--event"),
        ("mode", marks("Leak", "Suspended"), "--failed"),
        ("cause", marks("Leak", ""), "--event"),
        ("remark", marks("", "was still running then"), "--event"),
        ("truntype", ["Right"] * 12, "--event"),
    ],
)
@pytest.mark.parametrize("model", [(), ("weibull",)])
def test_a_column_that_may_be_the_event_stops_the_fit(fitted, header, cells, option, model):
    with pytest.raises(ww.InputError, match=f"'{header}'.*{option}.*--ignore"):
        fitted(csv({"hours": HOURS, header: cells}), *model)


def test_the_user_says_which_values_are_failures(fitted, plain):
    text = table(hours=HOURS, toimii=marks("ei", "kyllä"))
    assert fitted(text, "weibull", event="toimii", failed="ei").parameters == plain
    assert fitted(table(hours=HOURS, x=marks(0, 1)), "weibull", event="x", failed=0).parameters == plain
    assert "--failed" in fitted(table(hours=HOURS, x=FAILED), event="x").warnings[0]
    assert fitted(text, ignore="toimii").counts == {"units": 12, "failures": 12}
    with pytest.raises(ww.InputError, match="unknown value 'no'"):
        fitted(text, event="toimii", failed="no")


@pytest.mark.parametrize("header", ["counts", "number of units", "No. of items", "Qty", "Anzahl", "n"])
def test_counts(fitted, header):
    text = csv({"hours": HOURS, header: COUNTS, "failed": FAILED})
    assert fitted(text, "weibull").parameters == weibull(HOURS, FAILED, np.array(COUNTS))


@pytest.mark.parametrize("header", ["entry", "age at entry", "Entry time (h)"])
def test_entries(fitted, header):
    text = csv({header: ENTRIES, "hours": HOURS, "failed": FAILED})
    assert fitted(text, "weibull").parameters == weibull(HOURS, FAILED, entries=ENTRIES)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("kpl", COUNTS, "--count"),
        ("repair count", COUNTS, "--count"),
        ("units", COUNTS, "--count"),
        ("batch size", [100 * n for n in COUNTS], "--count"),
        ("start", ENTRIES, "--entry, or with --start"),
        ("alku", ENTRIES, "--entry"),
        ("hours when first seen", ENTRIES, "--entry"),
        ("upper", [2 * x for x in HOURS], "bound"),
        ("running", FAILED, "says otherwise"),
        ("left censored", FAILED, "censored"),
        ("x", ["h", "d"] * 6, "units of measure"),
    ],
)
def test_a_column_that_could_change_the_lives_stops_the_fit(fitted, plain, header, cells, message):
    text = csv({"hours": HOURS, "failed": FAILED, header: cells})
    with pytest.raises(ww.InputError, match=f"'{header}'.*{message}"):
        fitted(text, "weibull")
    assert fitted(text, "weibull", ignore=[header]).parameters == plain


def test_every_column_has_a_role_in_each_output(cli, tmp_path, plain):
    harmless = {
        "No": range(1, 13),
        "serial no.": range(100, 340, 20),
        "site": [1, 2] * 6,
        "inlet temperature": [40, 60, 80] * 4,
        "pH": [0.5 + n / 10 for n in range(12)],
        "censored": marks(0, 1),
        "remark": ["", "noisy"] * 6,
    }
    (tmp_path / "d.csv").write_text(csv({"hours": HOURS, "failed": FAILED, **harmless, "kpl": COUNTS}))
    words = ("fit", tmp_path / "d.csv", "--model", "weibull", "--ignore", "kpl")
    document = json.loads(cli(*words, "--json").out)
    assert document["parameters"] == plain
    assert [each["role"] for each in document["roles"]] == ["time", "event", *["unused"] * 7, "ignored"]
    assert not any("groups" in warning for warning in document["warnings"])
    text = " ".join(cli(*words).out.split())
    assert all(header in text for header in harmless) and "ignored = kpl" in text


def test_units_of_time_in_cells_or_in_a_column(fitted, plain):
    sizes, words = [1, 24, 730.5] * 4, ["hours", "Days", "months"] * 4
    lives = [f"{x / size:.10g}" for x, size in zip(HOURS, sizes, strict=True)]
    for text in (
        table(life=lives, UoM=words, failed=FAILED),
        table(unit=words, life=lives, failed=FAILED),
        table(life=[f"{x} {word}" for x, word in zip(lives, words, strict=True)], failed=FAILED),
        table(days=[x / 24 for x in HOURS], failed=FAILED),
    ):
        assert fitted(text, "weibull", time_unit="hour").parameters == plain
    with pytest.raises(ww.InputError, match=":4: UoM: expected a unit that can be converted"):
        fitted(table(life=lives, UoM=["hours", "hours", "cycles"] * 4, failed=FAILED))
    in_days = csv({"hours": HOURS, "failed": FAILED, "entry (days)": [x / 24 for x in ENTRIES]})
    assert fitted(in_days, "weibull").parameters == weibull(HOURS, FAILED, entries=ENTRIES)


@pytest.mark.parametrize(
    "text",
    [
        "pump,hours,status\nP1,891,failed\nP1,1899,failed\nP1,4000,running\nP2,1501,failed\nP2,4000,running\n",
        "auto,km\nP1,891\nP2,1501\nP1,1899\nP2,1715\n",
        "pump,hours,status\nP1,4000,running\nP1,1899,failed\nP1,891,failed\nP2,4000,running\nP2,1501,failed\n",
        "Asset Tag,Install Date,Date\nP1,2020-01-01,2022-02-01\nP1,2020-01-01,2021-01-01\nP2,2020-01-01,2020-12-01\n",
    ],
)
def test_running_totals_are_not_taken_for_lives(fitted, text):
    with pytest.raises(ww.InputError, match=r"P1 has several rows.*running total"):
        fitted(text, "weibull")


def test_several_lives_of_one_asset(fitted):
    hours, failed = [9000, 3000, 7000, 8200, 1500, 6100, 9900], [1, 0, 1, 1, 0, 1, 0]
    result = fitted(table(asset="AABBBCC", hours=hours, status=["Failed" if x else "Running" for x in failed]))
    assert next(each.parameters for each in result.ranking if each.model == "weibull") == weibull(hours, failed)
    assert "each row was taken as a new life" in result.warnings[0]
    episodes = table(asset="AABB", entry=[0, 5, 0, 4], time=[5, 9, 4, 12], event=[0, 1, 0, 1])
    assert fitted(episodes, "weibull").parameters == weibull([9, 12], [1, 1])


def test_one_failure_among_later_survivors_and_failures_at_age_zero(fitted):
    hours, failed = [5200, 6100, 8800, 9100, 9400], [0, 1, 0, 0, 0]
    assert fitted(table(hours=hours, failed=failed), "weibull").parameters == weibull(hours, failed)
    text = table(hours=[0, 0, *HOURS], failed=[1, 1, *FAILED])
    assert fitted(text, "exponential").parameters["rate"] == pytest.approx(6 / sum(HOURS))
    shaped = fitted(text, "weibull")
    assert shaped.parameters == weibull(HOURS, FAILED)
    assert "2 of the 14 units failed at age 0" in shaped.warnings[0]


def test_groups_that_differ_get_a_warning_and_others_seldom():
    generator, site = np.random.default_rng(0), np.repeat(["north", "south"], 20)

    def warned(data):
        return any(
            "groups in 'site'" in warning for warning in ww.fit(data, "weibull" if "life" in data else "gamma").warnings
        )

    def lives(ratio):
        return {"life": generator.weibull(2, 40) * np.repeat([1, ratio], 20), "site": site}

    def wear(ratio):
        steps = generator.gamma(2, 1, (8, 5)) * np.repeat([1, ratio], 4)[:, None]
        return {"unit": np.arange(40) // 5, "time": np.arange(40) % 5, "wear": steps.cumsum(1).ravel(), "site": site}

    for draw in (lives, wear):
        assert warned(draw(4))
        assert sum(warned(draw(1)) for _ in range(50)) <= 2


def wide(header, first=lambda name: [name]):
    return header + "\n" + "".join(",".join(map(str, [*first(name), *wear])) + "\n" for name, wear in WEAR.items())


@pytest.mark.parametrize(
    "text",
    [
        wide("tank,2015,2017,2019,2021"),
        wide("säiliö,0,2,4,6", lambda name: [ord(name)]),
        wide("Hours,0,2,4,6"),
        wide(",2015,2017,2019,2021"),
        wide("0,2,4,6", lambda name: []),
        wide("pipe,year 1,year 3,year 5,year 7"),
        wide("site,built,id,2015,2017,2019,2021", lambda name: ["north", 1900 + ord(name), name]),
        "2021,2019,2017,2015,pipe\n" + "".join(f"{d},{c},{b},{a},{name}\n" for name, (a, b, c, d) in WEAR.items()),
    ],
)
def test_wide_tables(fitted, text):
    result = fitted(text, "gamma")
    assert result.parameters == gamma()
    assert [role.role for role in result.roles].count("value") == 4


def test_years_are_not_ages(fitted):
    for text in (wide("unit,2015,2017,2019,2021"), long(time=[2015, 2017, 2019, 2021] * 3)):
        with pytest.raises(ww.InputError, match="--from-zero needs ages"):
            fitted(text, from_zero=True)


def long(**changes):
    columns = {"time": [0, 2, 4, 6] * 3, "unit": "AAAABBBBCCCC", "wear": [x for own in WEAR.values() for x in own]}
    return table(**{name: cells for name, cells in (columns | changes).items() if cells is not None})


STAGGERED = [0, 2, 4, 6, 0.5, 2.5, 4.5, 6.5, 1, 3, 5, 7]


@pytest.mark.parametrize(
    "text",
    [
        long(time=STAGGERED, unit=None, location="AAAABBBBCCCC"),
        long(time=STAGGERED, unit=None, paikka="AAAABBBBCCCC", inspector="XY" * 6),
        long(time=STAGGERED, unit="PPPPPPPPQQQQ", CML="111122221111"),
        long(wear=[4, 9, 11, 18, *WEAR["B"], *WEAR["C"]], UoM=["mm"] * 4 + ["cm"] * 8),
        long(temperature=range(40, 52), technique=["UT", "RT"] * 6),
        long(thickness=[9] * 12).replace("wear", "wall loss"),
    ],
)
def test_long_tables(fitted, text):
    assert fitted(text, "gamma").parameters == gamma()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long(time=STAGGERED, unit="P" * 8 + "QQQQ", kohta="NNNNSSSSNNNN"), "--unit 'unit,kohta'"),
        (long(note=[""] * 11 + ["liner replaced"]), "'note'.*repairs"),
        (long(repaired_in_shop=[0] * 11 + [1]), "'repaired in shop'.*repairs"),
        (long(time=STAGGERED, unit=None, spool="111122223333"), "--unit 'spool'"),
        (long(count=COUNTS), "'count'.*how many units"),
        (long().replace("wear", "Wall (mm)"), "seems to hold a thickness"),
        (long(wear=[10 - x for own in WEAR.values() for x in own], time=[1, 2, 3, 4] * 3), "fall in 9 of 9 steps"),
        (long(wear=[10, 12, 15, 1, 6, 9, 10, 13, 1, 3, 6, 8]), "from 15 to 1.*After a repair"),
    ],
)
def test_readings_that_would_be_misread(fitted, text, message):
    with pytest.raises(ww.InputError, match=message):
        fitted(text)


def test_a_grade_that_follows_the_wear_names_no_units(fitted):
    text = table(time=range(6), wear=[0.2, 0.5, 1.1, 1.3, 2, 2.2], colour=["green"] * 3 + ["red"] * 3)
    assert fitted(text).counts == {"units": 1, "steps": 5}


def test_sorted_groups_are_no_running_totals(fitted, plain):
    assert fitted(table(hours=HOURS, failed=FAILED, duty="ab" * 6), "weibull").parameters == plain
    assert fitted(table(hours=HOURS[4:], failed=[1] * 8, duty="aaaabbbb")).counts["units"] == 8


def test_the_user_says_how_to_read_the_readings(fitted):
    assert fitted(long().replace("wear", "thickness"), "gamma", as_wear=True).parameters == gamma()
    text = long(time=STAGGERED, unit="P" * 8 + "QQQQ", kohta="NNNNSSSSNNNN")
    assert fitted(text, "gamma", unit="unit,kohta").parameters == gamma()


HEADERS = (
    "time",
    "hours",
    "date",
    "unit",
    "wear",
    "status",
    "failed",
    "count",
    "entry",
    "site",
    "UoM",
    "x",
    "2015",
    "2017",
)
KINDS = (
    ("1", "0"),
    ("1", "2", "3.5", "40"),
    ("A", "B"),
    ("F", "S"),
    ("h", "days"),
    ("2020-01-31", "2021-05-01"),
    ("3 h",),
)


@st.composite
def tables(draw):
    size, headers = (
        draw(st.integers(1, 6)),
        draw(st.lists(st.sampled_from(HEADERS), min_size=1, max_size=5, unique=True)),
    )
    kinds = [(*draw(st.sampled_from(KINDS)), *[""] * draw(st.booleans())) for _ in headers]
    return {h: [draw(st.sampled_from(kind)) for _ in range(size)] for h, kind in zip(headers, kinds, strict=True)}


@settings(max_examples=300, deadline=None)
@given(tables())
def test_any_table_gives_a_role_to_each_column_or_a_message(data):
    try:
        result = ww.fit(data)
    except ww.InputError:
        return
    assert [role.column.split(" (")[0] for role in result.roles] == list(data)
