"""The Markov method against closed forms, and its limits."""

import math

import attrs
import numpy as np
import pytest
from scipy import integrate, sparse, stats

import wearwise as ww
from wearwise.contracts.kind import Context
from wearwise.problems.maintenance import Maintenance
from wearwise.problems.maintenance.exact.markov import combining, iteration, long_run, quadrature, transient
from wearwise.problems.maintenance.exact.markov import method as markov
from wearwise.problems.maintenance.exact.markov.elimination import Elimination
from wearwise.problems.maintenance.exact.markov.groups import Splitter
from wearwise.problems.maintenance.exact.markov.sizes import state_bound
from wearwise.structures import Group, System

AGEING = {"model": "weibull", "shape": 2, "scale": 1, "count": 2}
ONE_CREW = {"crews": {"fitters": {"size": 1}}}


def exponential(rate):
    return {"distribution": "exponential", "rate": rate}


def bank(count, rate, k=1, **keys):
    return {
        "components": {"unit": {"model": "exponential", "rate": rate, "count": count}},
        "blocks": {"bank": {"rule": "k-of-n", "k": k, "of": ["unit"]}},
        **keys,
    }


def unlike(count):
    components = {f"u{number}": {"model": "exponential", "rate": 0.01 * (1 + number)} for number in range(count)}
    return {"components": components, "blocks": {"line": {"rule": "series", "of": list(components)}}}


def solve(system, **problem):
    """The outcome by the Markov method, also where another exact method comes first."""
    system, kind = System(**system), Maintenance(**problem)
    assert not kind.misfits(system)
    assert markov.obstacle(kind.plant(system)) is None
    return markov.evaluate(kind.plant(system), Context())


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def birth_and_death(births, deaths):
    logarithms = np.cumsum([0, *np.log(np.divide(births, deaths))])
    weights = np.exp(logarithms - logarithms.max())
    return weights / weights.sum()


@pytest.mark.parametrize(("count", "size", "k"), [(5, 2, 3), (400, 3, 380)])
def test_the_machine_repairman(run, count, size, k):
    rate, out = 0.006, np.arange(count + 1)
    shares = birth_and_death(rate * (count - out[:-1]), np.minimum(out[1:], size))
    problem = {"corrective": {"duration": exponential(1)}, "crews": {"fitters": {"size": size}}}
    best = run(bank(count, rate, k), problem).best
    assert best.method == "exact"
    assert best.metrics["unavailability"] == close(shares[count - k + 1 :].sum())
    assert best.metrics["failure_rate"] == close(shares[count - k] * k * rate)
    crew = best.breakdown["crews"]["fitters"]
    assert crew["utilisation"] == close(shares @ np.minimum(out, size) / size)
    assert crew["mean_wait"] == close(shares @ np.maximum(out - size, 0) / (shares @ (count - out) * rate))


def test_a_stock_of_spares_follows_erlangs_loss_formula():
    load, stock = 1.5, 3
    spares = {"motors": {"stock": stock, "lead_time": exponential(1 / load), "holding_cost": 2}}
    found = solve(bank(1, 1.0), spares=spares)
    shares = stats.poisson.pmf(range(stock + 2), load) / stats.poisson.cdf(stock + 1, load)
    assert found.metrics["unavailability"] == close(shares[-1])
    assert found.metrics["failure_rate"] == close(1 - shares[-1])  # also those that are mended in no time
    assert found.metrics["holding_cost_rate"] == close(2 * shares[:-1] @ np.arange(stock, -1, -1))
    assert found.breakdown["spares"]["motors"]["fill_rate"] == close(shares[:stock].sum() / shares[:-1].sum())


def test_cold_standby_keeps_the_digits_of_a_tiny_probability():
    found = solve(bank(3, 1e-5, standby=[{"of": ["unit"]}]), corrective={"duration": exponential(1)}, **ONE_CREW)
    shares = birth_and_death([1e-5] * 3, [1] * 3)
    assert shares[3] == pytest.approx(1e-15, rel=1e-4, abs=0)
    assert found.metrics["unavailability"] == close(shares[3])
    assert found.metrics["failure_rate"] == close(shares[2] * 1e-5)  # a switch-over is none


@pytest.mark.parametrize("horizon", [1e-4, 0.3, 1e9])
def test_stiff_groups_combine_over_a_horizon_and_keep_their_digits(horizon):
    failure, repair = 1e-9, 1e3
    found = solve(bank(2, failure), corrective={"duration": exponential(repair)}, horizon=horizon)
    pace = failure + repair
    settling = 2 * -math.expm1(-pace * horizon) - -math.expm1(-2 * pace * horizon) / 2
    assert found.metrics["unavailability"] == close((failure / pace) ** 2 * (1 - settling / (pace * horizon)))


def test_a_slow_change_is_followed_beside_a_fast_one():
    states = {"states": {"new": 1, "old": 1, "down": 0}, "rates": {"new": {"old": 1e-9}, "old": {"new": 1e-9}}}
    system = {"components": {"unit": {"model": "markov", **states}}}
    states["states"]["old"], states["states"]["blink"] = 0.5, 1
    states["rates"]["new"]["blink"], states["rates"]["blink"] = 1e3, {"new": 1e3, "old": 1e-9}
    found = solve(system, horizon=1e9)
    assert 1 - found.metrics["production_availability"] == close((1 + math.expm1(-2) / 2) / 4)


def test_a_sharp_rise_in_time_is_integrated():
    found = solve(bank(120, 1.0, k=60), failures="hidden", horizon=7)
    down, _ = integrate.quad(lambda time: stats.binom.cdf(59, 120, math.exp(-time)), 0, 7, points=[0.5, 0.7, 1, 2])
    assert found.metrics["unavailability"] == close(down / 7)
    assert found.metrics["failure_rate"] == close(1 / 7)


def test_the_present_value_of_all_time_where_two_groups_share_a_cost():
    found = solve(bank(2, 1.0), corrective={"duration": exponential(3)}, downtime_cost=16, discount_rate=0.01)
    assert found.metrics["discounted_cost"] == close(1 / 0.01 - 2 / 4.01 + 1 / 8.01)


def test_a_chain_with_several_ends():
    rates = {"new": {"lasting": 1e-12, "weak": 1, "down": 5}}
    model = {"model": "markov", "states": {"new": 2, "lasting": 1, "weak": 2, "down": 0}, "rates": rates}
    found = solve({"components": {"unit": model}}, demand=2, corrective={"cost": 1, "duration": exponential(1)})
    assert found.metrics["unavailability"] == close(1e-12 / (1 + 1e-12))
    assert found.metrics["cost_rate"] == found.metrics["failure_rate"] == 0


def test_a_common_cause_pays_one_set_up():
    found = solve(bank(3, 2.0, common_causes=[{"of": ["unit"], "beta": 0.25}]), setup_cost=1, corrective={"cost": 1})
    assert found.metrics["setup_cost_rate"] == close(3 * 1.5 + 0.5)
    assert found.metrics["corrective_cost_rate"] == close(6)
    assert found.metrics["failure_rate"] == close(0.5)


def test_full_dormancy_is_active_redundancy():
    problem = {"corrective": {"cost": 3, "duration": exponential(1)}, "horizon": 20, **ONE_CREW}
    waiting = solve(bank(3, 0.2, standby=[{"of": ["unit"], "dormancy": 1}]), **problem)
    assert waiting.metrics == close(solve(bank(3, 0.2), **problem).metrics)


@attrs.frozen(kw_only=True)
class FirstCountsTwice(Group):
    def performance(self, levels):
        return levels[0] + levels.sum(axis=0)


def test_like_members_of_a_plugin_rule_are_told_apart():
    system = {**bank(3, 1.0), "blocks": {"bank": FirstCountsTwice(of=["unit"])}}
    crews = {"fitters": {"size": 1, "of": ["unit_1", "unit_2"]}}
    found = solve(system, corrective={"duration": exponential(1)}, crews=crews, demand=3)
    assert found.metrics["unavailability"] == close(1 - (0.2 + 0.2 * 0.5))  # the first two work, or the first and third


def test_groups_that_are_spread_over_the_structure_agree_with_the_renewal_method(run):
    components = {
        f"{sort}{train}": {"model": "exponential", "rate": 0.1 + train} for sort in "pv" for train in range(3)
    }
    blocks = {f"train{train}": {"rule": "series", "of": [f"p{train}", f"v{train}"]} for train in range(3)}
    system = {"components": components, "blocks": {**blocks, "top": {"rule": "sum", "of": list(blocks)}}}
    problem = {"corrective": {"cost": 1, "duration": exponential(2)}, "demand": 2}
    endless = {
        sort: {"of": [f"{sort}{n}" for n in range(3)], "stock": 40, "lead_time": exponential(9)} for sort in "pv"
    }
    independent, pooled = run(system, problem).best.metrics, solve(system, **problem, spares=endless).metrics
    assert {name: pooled[name] for name in independent} == close(independent)


@pytest.mark.parametrize(("count", "ranked", "states"), [(7, False, 13_700), (14, True, 1 + 14 * 2**13)])
def test_the_states_are_counted_without_building_them(count, ranked, states):
    overrides = {f"u{number}": {"priority": number * ranked} for number in range(count)}
    kind = Maintenance(corrective={"duration": exponential(1)}, overrides=overrides, **ONE_CREW)
    (group,) = Splitter(kind.plant(System(**unlike(count)))).groups()
    assert state_bound(group.dynamics) == states


def test_beyond_the_limit_the_figures_are_simulated_and_the_output_says_so(run):
    problem = {"corrective": {"duration": exponential(1)}, **ONE_CREW}
    result = run(unlike(9), problem, paths=20)
    assert result.best.method == "simulation"
    assert any("are simulated" in warning and "200,000 states" in warning for warning in result.warnings)
    assert not any("states" in warning for warning in run(unlike(9), problem, paths=20, method="simulation").warnings)
    with pytest.raises(ww.InputError, match="limit of 200,000 states"):
        run(unlike(9), problem, method="exact")
    with pytest.raises(ww.InputError, match=r"up to the time 1e\+09 passes the limit"):
        run(unlike(7), {**problem, "horizon": 1e9}, method="exact")


@pytest.mark.parametrize(
    ("system", "limit"),
    [(bank(5001, 1.0), "5,000 components"), (bank(1001, 1.0), "1,000 groups"), (bank(60, 1.0, k=30), "500 nodes")],
)
def test_the_other_limits_are_named(run, monkeypatch, system, limit):
    monkeypatch.setattr(combining, "_MOST_NODES", 500)
    with pytest.raises(ww.InputError, match=f"limit of {limit}"):
        run(system, {"horizon": 1}, method="exact")


@pytest.mark.parametrize(
    ("system", "problem", "reason"),
    [
        (bank(2, 1.0), {"corrective": {"duration": 2}}, "the repair time of unit_1 is neither"),
        (bank(2, 1.0), {"spares": {"parts": {"stock": 1, "lead_time": 3}}}, "the lead time of parts is neither"),
        ({**bank(2, 1.0), "components": {"unit": AGEING}}, {}, "unit_1 has neither a constant failure rate"),
        (bank(2, 1.0), {"preventive": {"age": 1}}, "does not take|wait for the crew"),
    ],
)
def test_a_time_with_a_memory_is_an_obstacle(run, system, problem, reason):
    with pytest.raises(ww.InputError, match=reason):
        run(system, {"corrective": {"duration": exponential(1)}, **problem, **ONE_CREW}, method="exact")


def test_members_that_cannot_be_told_apart_get_their_mean_and_a_warning():
    found = solve(bank(12, 0.1, standby=[{"of": ["unit"]}]), corrective={"duration": exponential(1)}, **ONE_CREW)
    assert found.metrics["unavailability"] == close(birth_and_death([0.1] * 12, [1] * 12)[-1])
    assert "mean figures" in found.warnings[0]


def independent_switches(rates):
    """The chain of switches that each go off and on at their two rates, and its stationary distribution."""
    moves, chances = sparse.csr_array((1, 1)), np.ones(1)
    for off, on in rates:
        moves = sparse.kronsum(moves, sparse.csr_array([[0, off], [on, 0]]), format="csr")
        chances = np.kron([on / (off + on), off / (off + on)], chances)
    moves.eliminate_zeros()
    return moves, chances


STIFF = [(1e-9, 1e3), (1e3, 2e3), (3e-9, 1e-9), (1e-4, 1), (2, 1), (1e-6, 1e-5), (1e-3, 10), (1e-7, 1e-2), (0.3, 0.4)]


def test_the_iteration_and_the_elimination_keep_the_digits_of_a_stiff_chain():
    moves, chances = independent_switches(STIFF)
    found, error = iteration.iterate(moves)
    assert chances.min() < 1e-25
    assert error <= iteration.TARGET
    assert found == close(chances)
    assert Elimination(moves).solve() == close(chances)


def test_an_iteration_that_does_not_settle_says_so_and_gives_way_to_the_elimination(monkeypatch):
    rises, falls = np.ones(2999), np.full(2999, 1.001)
    moves = sparse.diags_array([rises, falls], offsets=[1, -1], format="csr")
    monkeypatch.setattr(iteration, "_MOST_WORK", 1e7)
    monkeypatch.setattr(long_run, "_QUICK_ELIMINATION", 0)
    assert iteration.iterate(moves)[1] > 0.01
    assert long_run.stationary(moves).chances == close(birth_and_death(rises, falls))


@pytest.mark.parametrize("most_dense", [0, 1000])
def test_both_ways_through_time_keep_the_digits(monkeypatch, most_dense):
    rates, times = [(1e-6, 1.0), (1e-5, 3.0), (1e-7, 0.01)], np.geomspace(1e-3, 500, 50)
    moves, _ = independent_switches(rates)
    monkeypatch.setattr(transient, "_MOST_DENSE", most_dense)
    monkeypatch.setattr(transient, "_HELD", 1)
    found = np.vstack(list(transient.distributions(moves, np.eye(8)[0], times)))
    assert found[:, -1] == close(math.prod(off / (off + on) * -np.expm1(-(off + on) * times) for off, on in rates))


def test_the_quadrature_owns_up_to_a_jump():
    found, error = quadrature.integrals(lambda times: (times[:, None] > 0.3) * 1.0, np.ones(1), 1)
    assert error > 1e-6
    assert found[0, 0] == pytest.approx(0.7, rel=1e-3)
