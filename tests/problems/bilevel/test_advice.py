import math

import numpy as np
import pytest

import wearwise as ww
from wearwise.contracts.advice import Entry, History, Unusable
from wearwise.planning import policy_of
from wearwise.planning.following import simulate_policy
from wearwise.problems.bilevel import BiLevel
from wearwise.structures import System


def advise(study, *histories):
    return study.problem.advise(study.system, ww.solve(study, options={"precision": 1}).best, histories, {})


@pytest.mark.parametrize("inspection", [{"setup_cost": 8, "duration": 0.1}, {"setup_cost": 8, "accuracy": 0.9}])
@pytest.mark.parametrize(
    "policy", [{}, {"policy": "repair-each-at", "trigger": 0}, {"policy": "repair-all-at", "trigger": 1}]
)
def test_advice_along_simulated_histories_is_the_policys_own_action(station, inspection, policy):
    study = station(inspection=inspection, **policy)
    solution, plant = ww.solve(study, options={"precision": 1}).best, study.problem.plant(study.system)
    logs, clocks, asked, expected = [[] for _ in range(8)], np.zeros(8), [], []
    for _, (_, action, paths), _, seen in simulate_policy(
        plant.posmdp(), policy_of(solution), 8, np.random.default_rng(0)
    ):
        for path, observation in zip(paths, seen, strict=True):
            log, now, end = logs[path], clocks[path], clocks[path] + action.duration
            history, clocks[path] = History(tuple(log), now), end
            if action.name == "wait":
                log.append(Entry(0, end, "output", "", plant.outputs[observation]))
                expected.append(("read", (), end))
            elif action.name == "inspect":
                found = zip(plant.units, plant.unit_states[:, observation], strict=True)
                log += [
                    Entry(0, now, "inspection", unit.name, None, unit.states[state].upper()) for unit, state in found
                ]
                expected.append(("inspect", (), now))
            elif names := tuple(plant.units[number].name for number in plant.repaired_by[action.name]):
                log += [Entry(0, now, "repair", name) for name in names]
                expected.append(("repair", names, now))
            else:
                continue
            asked.append(history)
    given = study.problem.advise(study.system, solution, asked, {})
    assert [(a.action, a.components, pytest.approx(a.due), a.notes) for a in given] == [(*e, ()) for e in expected]
    assert {"read", "repair"} <= {a.action for a in given}


def test_risk_and_life_have_the_closed_form():
    system = System(components={"unit": {"model": "exponential", "rate": 0.1}})
    kind = BiLevel(interval=2, discount=0.9, revenue={1: 10, 0: 0}, repair={"cost": 1})
    study = ww.Study(system=system, problem=kind, objectives=[ww.maximize("profit")])
    (advice,) = advise(study, History([Entry(2, 2.0, "output", "unit", 1.0, "1")], 2.25))
    assert (advice.action, advice.due, advice.risk) == ("read", 4, pytest.approx(1 - math.exp(-0.2)))
    assert advice.life == pytest.approx([-10 * math.log(1 - p) - 0.25 for p in (0.05, 0.5, 0.95)], rel=2e-3)


def test_a_log_that_departs_is_followed_and_an_impossible_one_is_reported(station):
    low, high = Entry(2, 1.5, "output", "", 0.0, "0"), Entry(3, 3.0, "output", "", 3.0, "3")
    logs = (
        [low, high],
        [low, Entry(3, 2.0, "replacement"), high._replace(time=4.5)],
        [low._replace(reading=2.5)],
        [Entry(5, 1, "inspection", "valve", None, "rusty")],
    )
    recovered, renewed, odd, rusty = advise(station(), *(History(log, 4.5) for log in logs))
    assert isinstance(recovered, Unusable) and recovered.line == 3
    assert (renewed.action, renewed.due) == ("read", 6) and "departs" in renewed.notes[0]
    assert "can be 3, 2, 1 or 0" in odd.reason
    assert rusty.line == 5 and "unknown state 'rusty'" in rusty.reason


def test_a_unit_that_mends_itself_often_still_has_a_life():
    rates = {"full": {"derated": 20}, "derated": {"full": 100, "failed": 2e-4}, "failed": {"full": 50}}
    unit = {"model": "markov", "states": {"full": 2, "derated": 1, "failed": 0}, "rates": rates}
    kind = BiLevel(interval=2, discount=0.9, revenue={2: 10, 1: 5, 0: 0}, repair={"cost": 1})
    study = ww.Study(system=System(components={"unit": unit}), problem=kind, objectives=[ww.maximize("profit")])
    (advice,) = advise(study, History([], 0.0))
    rate = 2e-4 / 6  # it is derated for a sixth of the time
    assert advice.risk == pytest.approx(2 * rate, rel=0.01)
    assert advice.life[1] == pytest.approx(math.log(2) / rate, rel=1e-4)
