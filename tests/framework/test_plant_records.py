"""A register and work orders, as `fit` and `advise` both read them."""

import numpy as np
import pytest

from wearwise import InputError
from wearwise.records.plant import orders
from wearwise.records.plant.fleet import read_fleet
from wearwise.records.plant.options import PlantOptions
from wearwise.records.plant.register import read_tables
from wearwise.records.plant.tags import component_of
from wearwise.records.plant.walls import WallOptions, read_as_loss
from wearwise.records.tables.dialect import Dialect
from wearwise.records.tables.reader import read_table

REGISTER = "Tag,Class,Installed\nP-1,pump,2020-01-01\nP-2,Pump,2020-01-01\nF-1,fan,2020-01-11\n"
HEADER = "WO Number,Asset,Date,Order Type,Cost (EUR)\n"


@pytest.fixture
def fleet(tmp_path):
    def read(rows, register=REGISTER, header=HEADER, dialect=None, **options):
        (tmp_path / "orders.csv").write_text(header + rows)
        (tmp_path / "register.csv").write_text(register)
        usual = {"code": "CM=failure,PM=replacement,INSP=skip", "now": "2020-12-31", "by": "Class"}
        plant = PlantOptions(**{"register": tmp_path / "register.csv", **usual, **options})
        tables = read_tables(tmp_path / "orders.csv", dialect or Dialect(), plant, orders.ROLES, [])
        return read_fleet(*tables, plant, {})

    return read


def jobs(fleet):
    found = fleet.jobs
    rows = zip(found.asset, found.time, found.failed, found.cost, strict=True)
    return [(fleet.names[asset], fleet.shown(time), bool(failed), cost) for asset, time, failed, cost in rows]


def test_each_asset_gets_its_class_and_history(fleet):
    found = fleet("1,P-1,2020-06-01,PM,10\n2,p -1,2020-03-01,CM,50\n3,F-1,2020-02-01,INSP,1\n")
    assert [found.classes[place] for place in found.class_of] == ["pump", "pump", "fan"]
    assert jobs(found) == [("P-1", "2020-03-01", True, 50), ("P-1", "2020-06-01", False, 10)]
    assert list(map(found.shown, found.installed)) == ["2020-01-01", "2020-01-01", "2020-01-11"]
    assert (found.currency, found.unit) == ("EUR", "day")
    assert "'p -1' as 'P-1'" in " ".join(found.notes)
    assert "unused" not in [role.role for role in found.roles]


@pytest.mark.parametrize(
    ("row", "cost", "note"),
    [
        ("2,P-1,2020-03-01,CM,7", 57, "one job"),
        ("1,P-1,2020-03-08,CM,-20", 30, "part of that order"),
        ("1,P-1,2020-03-01,CM,50", 50, "same order twice: line 3"),
        ("1,P-1,2020-03-04,CM,7", 57, "part of that order"),
        ("2,F-1,2020-01-05,CM,7", 50, "earlier than the asset's installation"),
        ("2,P-1,2021-01-01,CM,7", 50, "later than --now: line 3, with 1 failure"),
        ("2,P1,2020-04-01,CM,7", 50, "register lacks, P1: line 3. The nearest name to P1 is P-1"),
        ("2,P-1,,CM,7", 50, "want of a date: line 3"),
        ("2,,2020-04-01,CM,7", 50, "want of an asset: line 3"),
    ],
)
def test_an_odd_order_gets_a_stated_treatment(fleet, row, cost, note):
    found = fleet(f"1,P-1,2020-03-01,CM,50\n{row}\n")
    assert jobs(found) == [("P-1", "2020-03-01", True, cost)]
    assert note in " ".join(found.notes)


def test_an_unmapped_code_stops_the_run_with_those_found(fleet):
    with pytest.raises(InputError, match=r"orders.csv:3.*'LUB'.*CM \(1\) and LUB \(2\)"):
        fleet("1,P-1,2020-03-01,CM,\n2,P-1,2020-04-01,LUB,\n3,P-2,2020-04-01,LUB,\n")


def test_cancelled_and_open_orders_are_no_work(fleet):
    rows = "P-1,2020-03-01,CM,Cancelled\nP-1,2020-04-01,PM,Open\nP-2,2020-05-01,CM,Open\nP-2,2020-06-01,PM,Closed\n"
    found = fleet(rows, header="Asset,Date,Type,Status\n")
    assert [job[:2] for job in jobs(found)] == [("P-2", "2020-05-01"), ("P-2", "2020-06-01")]


def test_only_a_status_that_is_known_to_mean_it_counts_as_done(fleet):
    rows = "P-1,2020-03-01,PM,Not done\nP-1,2020-04-01,PM,Z3\nP-2,2020-05-01,PM,TECO\n"
    header = "Asset,Date,Type,Status\n"
    with pytest.raises(InputError, match=r"orders.csv:3.*'Z3'.*Not done \(1\).*--code 'Z3=done'"):
        fleet(rows, header=header)
    for meaning, done in {"done": ["P-1", "P-2"], "open": ["P-2"], "cancelled": ["P-2"]}.items():
        assert [job[0] for job in jobs(fleet(rows, header=header, code=f"PM=replacement,z3={meaning}"))] == done
    with pytest.raises(InputError, match="no column is headed status"):
        fleet("1,P-1,2020-03-01,CM,\n", code="CM=failure,Z3=done")


def test_a_register_s_quantities_statuses_and_short_years(fleet):
    register = "Tag,Class,Installed,Status,Qty\nP-1,a,25/03/65,Reserve,{}\nP-2,a,25/03/21,Mothballed,1\n"
    with pytest.raises(InputError, match=r"'Qty'.*several assets"):
        fleet("1,P-1,2020-03-01,CM,\n", register.format(4))
    found = fleet("1,P-1,2020-03-01,CM,\n", register.format(1))
    assert list(map(found.shown, found.installed)) == ["1965-03-25", "2021-03-25"]
    assert np.isnan(found.removed).tolist() == [True, False]
    assert "'Reserve' was taken as in service" in " ".join(found.notes)


def test_a_register_may_repeat_an_asset_but_not_contradict_itself(fleet):
    assert len(fleet("1,P-1,2020-03-01,CM,\n", REGISTER + "p-1,pump,2020-01-01\n").names) == 3
    with pytest.raises(InputError, match=r"register.csv:5.*P-1 is also on line 2"):
        fleet("1,P-1,2020-03-01,CM,\n", REGISTER + "P-1,pump,2020-02-01\n")


def test_running_hours_and_removal(fleet):
    register = "Tag,Class,Installed,Hours/day,Decommissioned\nP-1,a,2020-01-01,12,2020-02-01\nP-2,a,2020-01-01,,\n"
    found = fleet("1,P-1,2020-03-01,CM,\n", register)
    assert (found.unit, found.pace.tolist(), np.isnan(found.removed).tolist()) == (
        "hour",
        pytest.approx([12, 12]),
        [False, True],
    )
    assert (jobs(found), found.shown(found.until[0])) == ([], "2020-02-01")
    assert fleet("1,P-1,2020-03-01,CM,\n", register, dialect=Dialect(ignore="Hours/day")).pace.tolist() == [1, 1]


def test_records_that_begin_late_are_noticed(fleet):
    rows = "".join(f"{n},P-1,2020-{n:02}-01,CM,\n" for n in range(1, 12))
    old = REGISTER.replace("2020", "2005")
    assert "give --since 2020-01-01" in " ".join(fleet(rows, old).notes)
    assert "--since" not in " ".join(fleet(rows, old, since="2020-01-01").notes + fleet(rows).notes)


def test_one_table_shows_the_order_of_day_and_month_for_both(fleet):
    found = fleet("1,P-1,25/03/2020,CM,\n", "Tag,Class,Installed\nP-1,pump,01/02/2020\n")
    assert found.shown(found.installed[0]) == "2020-02-01"


def test_thicknesses_become_losses():
    table = read_table({"t (mm)": [9.5, 7.0], "new (in)": [0.5, 0.4]}, Dialect(), [])
    walls = read_as_loss(table, [0], WallOptions(nominal="new", minimum="0.5 cm"))
    assert np.allclose([table.numbers(0), walls.allowance], [[3.2, 3.16], [7.7, 5.16]])


def test_a_class_finds_its_component():
    assert [component_of(name, ["Feed pump", "fan"]) for name in ("feed_pump", "FAN", "x")] == [
        "Feed pump",
        "fan",
        None,
    ]
