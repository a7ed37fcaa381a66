"""A saved policy at work: the controller, advice, the comparison and the report."""

import json

import numpy as np
import pytest

import wearwise as ww
from wearwise.planning.coupled.beliefs import Decision
from wearwise.planning.coupled.rollout import Rollout
from wearwise.planning.policy import pack, unpack
from wearwise.problems.inspect_repair import Controller

MOVES = np.array([[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]])
STATES = ["good", "worn", "failed"]


def study_of(**problem):
    pump = {"model": "chain", "count": 5, "states": {"good": 1, "worn": 1, "failed": 0}, "transitions": MOVES}
    costs = {"setup_cost": 2, "downtime_cost": 300, "inspection": {"cost": 0.5}, "repair": {"cost": 10}}
    return ww.Study(
        system={"components": {"pump": pump}, "blocks": {"all": {"rule": "k-of-n", "k": 4, "of": ["pump"]}}},
        problem={"kind": "inspect-repair", "horizon": 8, "time_step": 2, **costs, **problem},
        objectives=[ww.minimize("total_cost")],
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("policy") / "result.json"
    ww.solve(study_of(), options={"effort": 0.3, "plans": 6}, paths=2000).save(path)
    return path


def run(controller, random):
    """One history in a simulator of our own: its cost, and before each step the log so far and the actions."""
    controller.start()
    states = dict.fromkeys(controller.components, 0)
    cost, log, steps = 0.0, [], []
    for step in range(8):
        actions = controller.act()
        steps.append((list(log), actions))
        cost += 300 * (list(states.values()).count(2) > 1) + 2 * (set(actions.values()) != {"wait"})
        readings = {}
        for name, action in actions.items():
            cost += {"wait": 0, "inspect": 0.5, "repair": 10}[action]
            states[name] = random.choice(3, p=MOVES[0 if action == "repair" else states[name]])
            if action == "repair":
                log.append((2 * step, name, "repair", ""))
            if action == "inspect":
                readings[name] = STATES[states[name]]
                log.append((2 * step + 2, name, "inspection", readings[name]))
        controller.observe(readings)
    return cost, steps


def advice(result, rows, now):
    rows = [(0, "", "new", ""), *rows]
    log = dict(zip(("time", "component", "event", "reading"), map(list, zip(*rows, strict=True)), strict=True))
    (found,) = ww.advise(result, {"asset": ["A"] * len(rows), **log}, now=now).actions
    return found


def test_the_controller_earns_the_claim_in_another_simulator(saved):
    controller, random = Controller(saved), np.random.default_rng(0)
    costs = [run(controller, random)[0] for _ in range(150)]
    claim = ww.load_result(saved).best.metrics["total_cost"]
    assert abs(np.mean(costs) - claim) <= 4 * np.std(costs) / len(costs) ** 0.5 < 0.35 * claim
    with pytest.raises(ww.InputError, match="horizon of 8 steps is over"):
        controller.act()


def test_the_controller_refuses_readings_that_do_not_fit(saved):
    controller = Controller(saved)
    with pytest.raises(ww.InputError, match="call act"):
        controller.observe()
    while "inspect" not in controller.act().values():
        with pytest.raises(ww.InputError, match="pump_1: it was not inspected"):
            controller.observe({"pump_1": "good"})
        controller.observe()
    inspected = [name for name, action in controller.act().items() if action == "inspect"]
    for readings, message in (({}, "no reading"), (dict.fromkeys(inspected, 0), "unknown reading"), ({"x": 1}, "'x'")):
        with pytest.raises(ww.InputError, match=message):
            controller.observe(readings)
    controller.observe(dict.fromkeys(inspected, 2))
    assert controller.beliefs[inspected[0]] == {"good": 0, "worn": 1, "failed": 0}


@pytest.mark.parametrize("reading", ["failed", 3])
def test_an_inspection_that_finds_an_announced_failure(reading):
    controller = Controller(ww.evaluate(study_of(interval=1, inspected=1, repair_at=3, failures="announced"), paths=9))
    for readings in ({}, {"pump_1": reading, "pump_2": "failed"}):
        controller.act()
        controller.observe(readings)
    assert [own["failed"] for own in controller.beliefs.values()] == [1, 1, 0, 0, 0]
    assert list(controller.act().values())[:2] == ["repair", "repair"]


def test_advice_from_a_log_is_what_the_controller_does(saved):
    result = ww.load_result(saved)
    _, steps = run(Controller(result), np.random.default_rng(1))
    busy = 0
    for step, (log, actions) in enumerate(steps):
        found = advice(result, log, 2 * step)
        work = {name: action for name, action in actions.items() if action != "wait"}
        assert not any("departs" in note for note in found.notes)
        if not work:
            assert found.due > 2 * step
            continue
        busy += 1
        first = "repair" if "repair" in work.values() else "inspect"
        assert (found.action, found.due) == (first, 2 * step + 2 * (first == "inspect"))
        assert set(found.components) == {name for name, action in work.items() if action == first}
    assert busy > 1


def test_advice_has_the_risk_of_the_closed_form_and_follows_announced_failures():
    result = ww.evaluate(study_of(interval=3, inspected=5, repair_at=2), paths=10)
    found = advice(result, [], 0)
    failed = np.linalg.matrix_power(MOVES, 4)[0, 2]
    assert (found.action, found.due) == ("inspect", 8)
    assert found.risk == pytest.approx(1 - (1 - failed) ** 5 - 5 * failed * (1 - failed) ** 4)
    with pytest.raises(ww.InputError, match="rules out"):
        advice(result, [(2, "pump_1", "inspection", "failed")], 2)
    announced = ww.evaluate(study_of(interval=7, inspected=5, repair_at=2, failures="announced"), paths=10)
    found = advice(announced, [(3.5, "pump_2", "failure", "")], 4)
    assert (found.action, found.components, found.due) == ("repair", ("pump_2",), 4)


def test_advice_says_that_the_system_is_down_or_the_horizon_over():
    result = ww.evaluate(study_of(interval=9, inspected=5, repair_at=2, downtime_cost=0, failure_cost=9), paths=10)
    assert any("horizon ended at 16" in note for note in advice(result, [], 20).notes)
    log = {"asset": ["up", "down", "down"], "time": [2, 16, 16], "event": ["inspection"] * 3}
    log |= {"component": ["pump_1", "pump_1", "pump_2"], "reading": ["good", "failed", "failed"]}
    down, up = ww.advise(result, log).actions
    assert (down.asset, down.action) == ("down", "none") and not any("is down" in note for note in up.notes)
    assert any("is down, with a chance of 100 %; with no downtime_cost" in note for note in down.notes)


@pytest.mark.parametrize(("read", "repaired"), [(6, 6), (4.4, 5.2)])
def test_advice_counts_the_repair_that_follows_a_reading(read, repaired):
    result = ww.evaluate(study_of(interval=3, inspected=5, repair_at=2), paths=10)
    rows = [(read, "pump_1", "inspection", "failed"), (read, "pump_2", "inspection", "worn")]
    found = advice(result, [*rows, (repaired, "pump_1", "repair", "")], 6)
    assert found.condition == "likeliest to have failed: pump_3 (15 %)"
    assert (found.action, found.components) == ("repair", ("pump_2",))
    assert found.also == (("inspect", ("pump_3", "pump_4", "pump_5")),)


def test_a_system_that_can_never_be_up_is_refused():
    with pytest.raises(ww.InputError, match="down even with every component at its best"):
        ww.solve(study_of(demand=5))


def test_compare_says_when_a_usual_rule_beats_the_planner(monkeypatch):
    monkeypatch.setattr(Rollout, "decide", lambda _, beliefs: Decision(0 * beliefs.rows))
    comparison = ww.compare(study_of(horizon=4), options={"effort": 0.1, "plans": 1, "bound": False}, paths=200)
    assert any("only the best that the planner found: periodic beats it" in each for each in comparison.warnings)


def test_compare_finds_the_best_periodic_rule_dearer():
    comparison = ww.compare(study_of(horizon=6), options={"effort": 0.3, "plans": 6}, paths=400)
    assert set(comparison.policies["periodic"].decisions) == {"interval", "inspected", "repair_at"}
    assert comparison.savings["periodic"].amount > 0


def test_the_summary_and_the_report_say_what_the_policy_does(saved):
    result = ww.load_result(saved)
    assert "visit" in result.best.summary
    assert [table.title for table in result.best.tables] == ["When it visits", "What it inspects and repairs"]
    assert len(result.figures()) >= 3


def test_a_damaged_policy_is_refused_before_compiled_code_sees_it(saved, tmp_path):
    document = json.loads(saved.read_text())
    plan = document["solutions"][0]["policy"]["library"]["plans"][0]
    nodes = unpack(plan["nodes"], "<i4")
    nodes[-1] = 10**6
    plan["nodes"] = pack(nodes)
    (tmp_path / "damaged.json").write_text(json.dumps(document))
    with pytest.raises(ww.InputError, match="damaged"):
        Controller(tmp_path / "damaged.json")
