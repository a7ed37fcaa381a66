"""What a user is told about a safety function that may not be what was meant."""

import pytest

import wearwise as ww

PAIR = {
    "components": {"channel": {"model": "exponential", "rate": 1e-6, "count": 2}},
    "blocks": {"vote": {"rule": "parallel", "of": ["channel"]}},
}
HIDDEN = {"kind": "maintenance", "failures": "hidden", "inspections": {"proof": {"interval": 8760}}}


@pytest.mark.parametrize(("standby", "diagnosed", "warned"), [(True, 0, True), (True, 1, False), (False, 0, False)])
def test_standby_that_announces_hidden_failures(standby, diagnosed, warned):
    system = PAIR | {"standby": [{"of": ["channel"], "dormancy": 1}] * standby}
    result = ww.evaluate(ww.Study(system=system, problem=HIDDEN | {"diagnostic_coverage": diagnosed}))
    assert any("a running member is known at once" in warning for warning in result.warnings) == warned


def test_a_broken_constraint_names_its_unit():
    study = ww.Study(system=PAIR, problem=HIDDEN, units={"time": "year"}, constraints=["hidden_failure_rate < 1e-12"])
    assert any("(hidden_failure_rate is per year)" in warning for warning in ww.evaluate(study).warnings)


def test_the_shares_are_shown_once():
    system = PAIR | {"blocks": {"both": {"rule": "series", "of": ["channel"]}}}
    text = str(ww.evaluate(ww.Study(system=system, problem=HIDDEN)))
    assert "Subsystems" in text and "share of" not in text


def test_the_period_with_the_highest_pfd_is_shown():
    problem = HIDDEN | {"inspections": {"proof": {"interval": 8760, "offset": 50_000}}, "horizon": 87_600}
    text = str(ww.evaluate(ww.Study(system=PAIR, problem=problem)))
    assert "the highest in unavailability" in text and "43,800" in text


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"inspection": {"interval": 8760, "coverage": 0.9}}, "only a named calendar has it"),
        ({"overrides": {"channel_1": {"inspections": {"proof": {"interval": 100}}}}}, "a calendar of its own"),
    ],
)
def test_a_misplaced_key_is_told_where_it_belongs(keys, remedy):
    with pytest.raises(ww.InputError, match=remedy):
        ww.Study(system=PAIR, problem=HIDDEN | keys)


def test_designs_share_their_units_only_while_just_the_dates_differ():
    system = ww.Study(system=PAIR, problem=HIDDEN).system

    def plant(**test):
        return ww.Study(system=system, problem=HIDDEN | {"inspections": {"proof": test}}).problem.plant(system)

    first, later, dearer = plant(interval=100), plant(interval=200), plant(interval=200, cost=5)
    assert later.units is first.units and later.calendars[0].interval == 200
    assert dearer.units[0].stages[0].cost == 5
