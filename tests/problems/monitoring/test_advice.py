import numpy as np
import pytest
from scipy import special

import wearwise as ww
from wearwise.contracts.advice import Entry, History
from wearwise.planning import policy_of
from wearwise.planning.following import simulate_policy


def reading(line, time, value, technique="exact"):
    return Entry(line, time, "inspection", "unit", value, str(value), technique)


@pytest.mark.parametrize("keys", [{}, {"replace_at": 4, "interval": 0.7}])
def test_advice_along_simulated_histories_is_the_policys_own_action(watched, keys):
    study = watched(**keys)
    solution, model, interval = ww.solve(study).best, study.problem.sequential(study.system), study.problem.interval
    logs, asked, expected = [[] for _ in range(20)], [], []
    for follower, (mode, action, paths), _, seen in simulate_policy(
        model, policy_of(solution), 20, np.random.default_rng(0)
    ):
        time = (follower.step + 1) // 2 * interval
        for log, band in zip((logs[path] for path in paths), seen, strict=True):
            if mode == "failed":
                log.append(Entry(0, time, "inspection", "unit", None, "Failed"))
            if action.name not in ("run", "keep"):
                asked.append(History(tuple(log), time))
                replacing = action.name == "replace"
                expected.append(("replace", "", time) if replacing else ("inspect", action.name, time))
                log.append(Entry(0, time, "replacement", "unit") if replacing else reading(0, time, band + 0.5, ""))
    given = study.problem.advise(study.system, solution, asked, {})
    assert [(a.action, a.technique, pytest.approx(a.due), a.notes) for a in given] == [(*e, ()) for e in expected]
    assert {a.technique for a in given} == {"", "exact", "rough"}


def test_risk_life_departures_and_impossible_rows(watched):
    study = watched()
    logs = [
        [],
        [reading(2, 1.5, 2.5)],
        [reading(2, 1, 2.5), reading(3, 2, 0.5)],
        [reading(4, 1, 1.0, "laser")],
        [reading(2, 9, 0.1)],
        [reading(2, 1, 4.5)],
    ]
    histories = [History(log, log[-1].time if log else 0.0) for log in logs]
    new, late, healed, odd, last, gone = study.problem.advise(study.system, ww.solve(study).best, histories, {})
    assert (new.action, new.due, new.risk) == ("inspect", 1, pytest.approx(np.exp(-4)))
    assert special.gammaincc(new.life, 4) == pytest.approx([0.05, 0.5, 0.95], abs=1e-3)
    assert late.due in (1.5, 2) and "calendar" in late.notes[0] and late.life[1] < new.life[1]
    assert healed.line == 3 and "rules out" in healed.reason
    assert odd.line == 4 and "unknown technique 'laser'" in odd.reason
    assert (last.action, last.due) == ("none", 10)
    assert (gone.action, gone.risk, gone.life) == ("replace", 1, (0, 0, 0))


def test_a_unit_that_was_kept_past_every_age_of_the_policy_still_gets_advice(watched):
    study = watched(replace_at=1)
    history = History((reading(1, 1, 0.5), reading(2, 2, 1.5), reading(3, 3, 1.6)), 3)
    (advice,) = study.problem.advise(study.system, ww.solve(study).best, [history], {})
    assert advice.action == "replace"


def test_a_unit_that_wears_faster_or_slower_than_the_model_is_noted(watched):
    study = watched({"model": "gamma", "shape": 8, "rate": 20, "failure_level": 4})
    logs = [[reading(2, 1, pace), reading(3, 2, 2 * pace), reading(4, 3, 3 * pace)] for pace in (0.41, 1.2, 0.11)]
    histories = [History(log, 3) for log in logs]
    usual, hot, cold = study.problem.advise(study.system, ww.solve(study).best, histories, {})
    assert not any("trusted" in note for note in usual.notes)
    assert "faster than the model (1.2 per unit of time against 0.4)" in hot.notes[-1]
    assert "slower" in cold.notes[-1]


def test_a_log_may_have_an_inspection_where_the_horizon_leaves_the_policy_none(watched):
    study = watched(horizon=1)
    log = History([Entry(1, 0.5, "inspection", "unit", 0.4, "0.4")], 0.5)
    (advice,) = study.problem.advise(study.system, ww.solve(study).best, [log], {})
    assert (advice.action, advice.due) == ("none", 1)
