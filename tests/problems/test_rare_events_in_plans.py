"""verify rejects no planner's right claim for a dear event that its paths did not hold."""

import pytest

import wearwise as ww

RARE_STATE = """
discount: 0.9
values: cost
states: ok bad
actions: go
observations: none
start: 1 0
T: go
0.99999999 0.00000001
1 0
O: go
1
1
R: go : ok : * : * 1
R: go : bad : * : * 100000000
"""
POMDP = {"problem": {"kind": "pomdp", "model": RARE_STATE}}
MONITORING = {
    "system": {"components": {"unit": {"model": "gamma", "shape": 1, "rate": 1, "failure_level": 20}}},
    "problem": {
        "kind": "monitoring",
        "horizon": 2,
        "interval": 1,
        "bands": 10,
        "techniques": {"look": {"noise": 0, "cost": 1}},
        "preventive": {"cost": 50},
        "corrective": {"cost": 100},
        "downtime_cost": 1e9,
    },
}
UNIT = {"model": "markov", "states": {"up": 1, "down": 0}, "rates": {"up": {"down": 1e-9}}}
BI_LEVEL = {
    "system": {"components": {"unit": UNIT}},
    "problem": {"kind": "bi-level", "interval": 1, "discount": 0.8, "revenue": {1: 1, 0: -1e9}, "repair": {"cost": 1}},
}


@pytest.mark.parametrize(("sections", "metric"), [(POMDP, "value"), (MONITORING, "total_cost"), (BI_LEVEL, "profit")])
def test_a_figure_that_rests_on_a_rare_event_is_not_checked(sections, metric):
    claim = ww.evaluate(ww.Study(**sections))
    checked = ww.verify(claim, paths=500)
    assert checked.best.metrics[metric] != pytest.approx(claim.best.metrics[metric], rel=0.25)
    assert checked.verdicts[metric] == "not checked"
