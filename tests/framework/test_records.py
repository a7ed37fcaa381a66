import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearwise import InputError, evaluate, load
from wearwise.records.fitting.columns import ROLES
from wearwise.records.tables import dates, numbers
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.reader import read_table

CLEAN = "unit,hours,wear\nPompe é,250,0.5\nPompe é,1250,1.125\nB,500,2.25\nB,2500,1300.5\n"
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")
HEAD, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Dialect(**options), list(ROLES.values()))

    return read


def assert_clean(table):
    names, codes = table.owners(table.named("unit", "unit"))
    assert [names[code] for code in codes] == ["Pompe é", "Pompe é", "B", "B"]
    assert table.times(table.named("hours", "time"))[0].tolist() == [250, 1250, 500, 2500]
    assert table.numbers(table.named("wear", "value")).tolist() == [0.5, 1.125, 2.25, 1300.5]


ORDINARY = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "decomposed": CLEAN.replace("é", "e\u0301", 1),
    "windows": CLEAN.replace("\n", "\r\n"),
    "mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "decimal commas": COMMAS,
    "thousands points": COMMAS.replace("1250", "1.250").replace("2500", "2.500").replace("1300", "1.300"),
    "thousands spaces": COMMAS.replace("1250", "1\u00a0250").replace("1300", "1\u202f300"),
    "thousands commas": CLEAN.replace("1250", '"1,250"').replace("1300.5", '"1,300.5"'),
    "bars": CLEAN.replace(",", "|"),
    "declared": "sep=;\n" + SEMICOLONS,
    "title": "Wear survey, north site\n\n" + CLEAN,
    "padded title": "Wear survey;;\n;;\n" + COMMAS,
    "details": "Date,2024-05-01\nUnit,mm\nRows,4\n\n" + CLEAN,
    "group names": "Identity,Time,Time\n" + CLEAN,
    "empty rows": CLEAN.replace("\nB,500", "\n\n  \n,,\nB,500") + ",,\n\n",
    "names": " UNIT ,Hours,Wear (mm)\n" + BODY,
    "spaces": CLEAN.replace(",", ", "),
    "trailing": CLEAN.replace("\n", ",\n"),
    "leading": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "exponent": CLEAN.replace("0.5\nP", "5.00E-01\nP"),
    "wide digits": CLEAN.replace("250,0", "２５０,0"),  # noqa: RUF001
    "units in cells": CLEAN.replace("0,", "0 h,").replace("5\n", "5mm\n"),
    "remark of two lines": CLEAN.replace("wear\n", "wear,remark\n").replace(",0.5\n", ',0.5,"seen,\nand kept"\n'),
}
NOTED = {
    "cp1252": (CLEAN.encode("cp1252"), "--encoding"),
    "stray byte": (CLEAN.encode().replace("é".encode(), b"\xe9", 1), "--encoding"),
    "units": (f"{HEAD}\n-,h,mm\n{BODY}", "units: line 2"),
    "total": (CLEAN + "Total,4500,1304.375\n", "summary: line 6"),
    "footer": (CLEAN + "\nExported by hand\n", "remark: line 7"),
    "header again": (CLEAN.replace("B,500", f"{HEAD}\nB,500"), "header: line 4"),
    "merged cells": (CLEAN.replace("Pompe é,1250", ",1250").replace("B,2500", ",2500"), "name above"),
    "case": (CLEAN.replace("B,2500", "b,2500"), "'b' as 'B'"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_forms_give_the_clean_table(read, form):
    assert_clean(table := read(ORDINARY[form]))
    assert table.notes == []


@pytest.mark.parametrize("form", NOTED)
def test_what_is_set_aside_or_assumed_is_said(read, form):
    assert_clean(table := read(NOTED[form][0]))
    assert NOTED[form][1] in " ".join(table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no rows below"),
        ("1,2,3\n4,5,6\n", "no row names the columns"),
        (CLEAN.replace("1.125", "1,125"), ":3: the row has more cells"),
        (CLEAN.replace("1.125", "#DIV/0!"), ":3: wear: expected a number, got '#DIV/0!'"),
        (CLEAN.replace("1.125", "1_1"), ":3: wear: expected a number"),
        (CLEAN.replace("1.125", "inf"), ":3: wear: expected a number"),
        (CLEAN.replace("B,500", '"B,500'), ":4: a quotation mark"),
        (CLEAN.replace("B,2500", ",2500"), ":5: unit: expected a name"),
        (CLEAN.replace(HEAD, "unit,Wear ,WEAR"), "unknown column 'hours'"),
        (
            "unit;hours;wear\nPompe é;250;1\nPompe é;1.250;2\nB;500;3\nB;2.500;4\n",
            "could be 1.25 or 1250; give --decimal",
        ),
        (b"\xd0\xcf\x11\xe0 old", "save it as .xlsx"),
        (b"PK\x03\x04 cut", "is damaged"),
        (bytes(range(256)), "not a table of text"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        assert_clean(read(content))


def test_units_in_cells_are_converted_if_they_are_of_one_kind(read):
    assert read("unit,hours,wear\nA,1,2 mm\nA,2,3 cm\n").numbers(2).tolist() == [2, 30]
    with pytest.raises(InputError, match="expected a number, got '3 h'"):
        read("unit,hours,wear\nA,1,2 mm\nA,2,3 h\n").numbers(2)


@pytest.mark.parametrize("cell", ["36:30", "36:30:00", "1 days 12:30:00", "P1DT12H30M", "1d 12h 30min", "2190 min"])
def test_durations(read, cell):
    assert read(f"unit,life (h)\nA,{cell}\nB,2 days\n").numbers(1).tolist() == pytest.approx([36.5, 48])


def test_durations_in_memory():
    frame = pd.DataFrame({"life": pd.to_timedelta([1.5, 3], unit="D")})
    for source in (frame, {"life": frame["life"].to_numpy()}, {"life": [datetime.timedelta(d) for d in (1.5, 3)]}):
        table = read_table(source, Dialect(), [])
        assert (table.headers, table.numbers(0).tolist()) == (["life (hour)"], [36, 72])


def test_a_semicolon_inside_every_name(read):
    assert read("unit,hours,wear\n" + "".join(f"A;{n},{n},2\n" for n in range(9))).labels(0)[0][0] == "A;0"


def test_a_row_of_very_many_cells(read):
    assert_clean(read(CLEAN.replace("1.125\n", "1.125" + "," * 300_000 + "\n")))
    with pytest.raises(InputError, match=":3: the row has more than the limit"):
        read(CLEAN.replace("1.125\n", "1.125" + "," * 300_000 + "x\n"))


def workbook(path, rows, change=lambda book: None, replace=("", "")):
    """A workbook whose first sheet has these rows, and in its XML this replacement."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert re.search(replace[0], parts["xl/worksheets/sheet1.xml"])
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, re.sub(*replace, text) if name.endswith("sheet1.xml") else text)
    return path


SHEET = [["unit", "hours", "wear"], ["A", 1, 0.5], ["A", 2, "=1+1"], ["B", 1, "=2+2"]]
NO_VALUE = "<v ?/>|<v></v>"


@pytest.mark.parametrize(
    ("replace", "message"),
    [
        (("", ""), ":3: wear: formulas were never calculated"),
        ((NO_VALUE, "<v>0</v>"), ":3: wear: formulas were never calculated"),
        (("</sheetData>", '<row r="2000000000"><c><v>1</v></c></row></sheetData>'), "a sheet ends at row"),
        (("</sheetData>", f"<row>{'<c/>' * 20_000}</row></sheetData>"), ":5: .*16,384 cells"),
    ],
    ids=["no value", "placeholder", "far row", "long row"],
)
def test_a_bad_sheet_is_refused(tmp_path, replace, message):
    with pytest.raises(InputError, match=message):
        read_table(workbook(tmp_path / "b.xlsx", SHEET, replace=replace), Dialect(), [])


def test_formulas_that_have_values_or_are_ignored(tmp_path):
    path = workbook(tmp_path / "b.xlsx", SHEET, replace=(NO_VALUE, "<v>2</v>"))
    assert read_table(path, Dialect(), []).numbers(2).tolist() == [0.5, 2, 2]
    assert read_table(workbook(path, SHEET), Dialect(ignore="wear"), []).ignored == {2}


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    def hide(book):
        book.create_sheet("Cover").append(["see elsewhere"])
        book.active.sheet_state = "hidden"
        book.active = 1

    path = workbook(tmp_path / "b.xlsx", [["unit", "hours"], ["A", 1], ["B", 2]], hide)
    with pytest.raises(InputError, match=r"hidden one \('Sheet'\), name it with --sheet"):
        read_table(path, Dialect(), [])
    assert read_table(path, Dialect(sheet="Sheet"), []).numbers(1).tolist() == [1, 2]


def test_merged_cells_stand_in_each_of_their_rows(tmp_path):
    rows = [["unit", "built", "wear"], ["A", 1990, 1], [None, None, 2], ["B", 1995, 1], ["A", 1990, 3]]
    path = workbook(tmp_path / "b.xlsx", rows, lambda book: [book.active.merge_cells(x) for x in ("A2:A3", "B2:B3")])
    table = read_table(path, Dialect(), [])
    assert (table.columns[0].tolist(), table.numbers(1).tolist()) == (list("AABA"), [1990, 1990, 1995, 1990])


def test_a_study_in_a_legacy_code_page_gets_a_warning(examples, tmp_path):
    text = (examples / "pipe.yaml").read_text("utf-8")
    for encoding, warned in (("cp1251", True), ("utf-8", False)):
        (tmp_path / "s.yaml").write_bytes(f"{text}\n# Труба\n".encode(encoding, "replace"))  # noqa: RUF001
        result = evaluate(load(tmp_path / "s.yaml"), set={"interval": 10, "threshold": 5.4})
        assert any("read as cp1252" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_ragged_file_keeps_its_cells_and_lines(read, quote):
    rows = [f"{quote}U{n}{quote},{n},{n}.5" + ",seen" * (n == 7000) if n != 100 else "" for n in range(12_000)]
    table = read("\n".join([HEAD, *rows]))
    assert table.numbers(1).tolist() == (table.lines - 2).tolist() == [n for n in range(12_000) if n != 100]
    assert table.columns[3].tolist().index("seen") == 6999


def test_a_fault_in_the_first_row_is_not_taken_for_units(read):
    with pytest.raises(InputError, match=":2: hours"):
        read("seal,hours\nA,#REF!\nB,3\nC,4\n").numbers(1)


def test_options_settle_what_is_ambiguous(read):
    assert read("unit;hours\nA;1.250\n", decimal="comma").numbers(1).tolist() == [1250]
    assert read("unit;hours\nA;1.250\n", decimal="point").numbers(1).tolist() == [1.25]
    assert read("unit,hours\nНасос,1\n".encode("cp1251"), encoding="cp1251").labels(0)[0] == ["Насос"]  # noqa: RUF001
    assert read("unit,hours\nx,y\n1,2\n", header_line=2).headers == ["x", "y"]
    with pytest.raises(InputError, match=r":2: .* --dates dmy or --dates mdy"):
        read("unit,date\nA,01/02/2024\n").times(1)
    assert dates.date_text(read("unit,date\nA,01/02/2024\n", dates="mdy").times(1)[0][0]) == "2024-01-02"


def test_one_column_with_decimal_commas(read):
    assert read("hours\n1,5\n20\n3,25\n").numbers(0).tolist() == [1.5, 20, 3.25]


@pytest.mark.parametrize(
    "written",
    [
        "2024-01-31", "2024/1/31", "31/01/2024", "1/31/24", "31.01.2024", "31 Jan 2024", "31-Jan-24",
        '"January 31, 2024"',
        "45322", "20240131", "2024-01-31T00:00:00Z", "2024-01-31 01:00+01:00", "1/31/2024 12:00 AM",
    ],
)  # fmt: skip
def test_dates(read, written):
    days, dated = read(f"unit,date\nA,{written}\n").times(1)
    assert (days.tolist(), dated) == ([(datetime.date(2024, 1, 31) - datetime.date(1970, 1, 1)).days], True)


def test_a_date_that_does_not_exist_is_named(read):
    with pytest.raises(InputError, match=r":3: date: expected a date .* '2023-02-29'"):
        read("unit,date\nA,2023-02-28\nA,2023-02-29\n").times(1)


@given(st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:,.4f}", "{:e}"]))
def test_numbers_are_read_back_under_either_convention(number, form):
    text = form.format(number)
    assert numbers.read_number(text, "point") == float(text.replace(",", ""))
    assert numbers.read_number(text.translate(str.maketrans(",.", ".,")), "comma") == float(text.replace(",", ""))


@given(st.text('ab1 0,;.\t\n"-/#\0é', max_size=60))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text, encoding="utf-8")
    try:
        table = read_table(path, Dialect(), list(ROLES.values()))
        assert all(len(table.times(column)[0]) == len(table.lines) for column in range(len(table.headers)))
    except InputError as error:
        assert "any.csv" in str(error)


def test_a_workbook_with_a_title_typed_cells_and_a_second_sheet(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    day = datetime.datetime(2024, 1, 31)
    rows = [["Survey"], [], [None, "unit", "hours", "wear", "date"], [None, "Pompe é", 250, "0,5", day]]
    for row in [*rows, [None, "Pompe é", 1250, 1.125], [None, "B", "500", 2.25], [None, "B", 2500.0, 1300.5]]:
        book.active.append(row)
    book.create_sheet("Notes").append(["measured cold"])
    book.save(path)
    assert_clean(table := read_table(path, Dialect(), list(ROLES.values())))
    assert (dates.date_text(table.times(3)[0][0]), table.lines.tolist()) == ("2024-01-31", [4, 5, 6, 7])
    book.copy_worksheet(book.active).title = "Again"
    book.save(path)
    with pytest.raises(InputError, match="choose one with --sheet"):
        read_table(path, Dialect(), [])
    assert_clean(read_table(path, Dialect(sheet="again"), list(ROLES.values())))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "<other/>")
    with pytest.raises(InputError, match=r"not an \.xlsx"):
        read_table(path, Dialect(), [])


def test_tables_in_memory():
    columns = {
        "unit": ["Pompe é"] * 2 + ["B"] * 2,
        "hours": np.array([250, 1250, 500, 2500]),
        "wear": [0.5, 1.125, "2.25", 1300.5],
    }
    frame = pd.DataFrame(columns)
    for source in (columns, frame, frame.set_index("unit"), frame.to_dict("records")):
        assert_clean(read_table(source, Dialect(), []))
    stamps = read_table(pd.DataFrame({"date": pd.to_datetime(["1970-01-03", None])}), Dialect(), []).times(0)[0]
    assert stamps[0] == 2
    assert np.isnan(stamps[1])
