"""The tallies and the accounts of a model: per unit of time in the long run, or up to the horizon."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.accounts import Accounts
from wearwise.problems.maintenance.exact.markov import long_run, transient
from wearwise.problems.maintenance.exact.markov.chains import GroupChain
from wearwise.problems.maintenance.exact.markov.ledger import Ledger, Rates, accounts_of, cost_of
from wearwise.problems.maintenance.exact.markov.model import Model
from wearwise.problems.maintenance.exact.markov.quadrature import integrals
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

_FADED = 80  # the discount rate times the time, beyond which the discount factor is below 2e-35


class Totals(NamedTuple):
    """The tallies, the accounts, and an estimate of the relative error of either, beyond rounding."""

    tallies: Array
    accounts: Accounts
    error: float


def time_followed(plant: Plant, groups: int) -> float | None:
    """How far the chains must be followed from time 0; None if their long-run and discounted means are enough.

    They are enough for the present value unless a cost depends on several groups at once.
    """
    policy = plant.policy
    if policy.horizon is not None:
        return policy.horizon
    joint_costs = groups > 1 and bool(policy.downtime_cost or policy.shortfall_cost)
    return _FADED / policy.discount_rate if policy.discount_rate and joint_costs else None


def totals(model: Model, by_period: bool) -> Totals:
    """The totals. The accounts of the periods are filled in only if `by_period`."""
    horizon = model.plant.policy.horizon
    return _for_ever(model) if horizon is None else _up_to(model, horizon, by_period)


def _mean_rates(model: Model, solve: Callable[..., long_run.Shares]) -> tuple[Rates, float]:
    """The rates when each chain has the one distribution that `solve` gives, and their error."""
    errors = [0.0]

    def distributions(chain: GroupChain) -> Iterator[Array]:
        chances, error = solve(chain.moves, chain.start)
        errors.append(error)
        yield chances[None]

    rates = model.rates(distributions)
    return rates, max(errors) * len(model.groups)


def _rates_at(model: Model, times: Array) -> Rates:
    return model.rates(lambda chain: transient.distributions(chain.moves, chain.start, times))


def peak_up_to(model: Model, horizon: float) -> float:
    """The highest chance that the system is down: on a grid of times, and then on finer ones around the best."""
    early = horizon * np.geomspace(1e-3 / max(model.pace * horizon, 1), 1, 80)
    times = np.union1d(early, np.linspace(0, horizon, 81))
    for _ in range(3):
        down = _rates_at(model, times).tallies[:, m.DOWNTIME]
        best = int(down.argmax())
        if times[best] == horizon:
            break
        times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 41)
    return float(down[best])


def _for_ever(model: Model) -> Totals:
    rates, error = _mean_rates(model, long_run.limit)
    tallies = rates.tallies[0]
    if discount_rate := model.plant.policy.discount_rate:
        tallies[m.EQUIVALENT], its_error = _equivalent_rate(model, discount_rate)
        error = max(error, its_error)
    return Totals(tallies, accounts_of(model.plant, rates, by_period=False), error)


def _equivalent_rate(model: Model, discount_rate: float) -> tuple[float, float]:
    """The constant cost rate that has the present value of all time, and its error."""
    plant = model.plant
    end = time_followed(plant, len(model.groups))
    if end is None:
        rates, error = _mean_rates(model, partial(long_run.discounted, discount_rate=discount_rate))
        return float(cost_of(plant, rates.tallies[0])), error

    def present_cost(times: Array) -> Array:
        return (cost_of(plant, _rates_at(model, times).tallies) * np.exp(-discount_rate * times))[:, None]

    present_value, error = integrals(present_cost, floats([end]), model.pace + discount_rate)
    return discount_rate * float(present_value[0, 0]), error


def _up_to(model: Model, horizon: float, by_period: bool) -> Totals:
    plant = model.plant
    discount_rate = plant.policy.discount_rate or 0.0
    to_equivalent = horizon / m.annuity(discount_rate, horizon)

    def columns(times: Array) -> Array:
        rates = _rates_at(model, times)
        rates.tallies[:, m.EQUIVALENT] = cost_of(plant, rates.tallies) * np.exp(-discount_rate * times) * to_equivalent
        return np.hstack([part.reshape(len(times), -1) for part in rates])

    ends = np.linspace(0, horizon, 1 + (plant.periods if by_period else 1))[1:]
    periods, error = integrals(columns, ends, model.pace + discount_rate)
    amounts = Ledger(plant, len(ends)).rates
    for part, values in zip(amounts, np.split(periods, np.cumsum([each[0].size for each in amounts]), 1), strict=False):
        part[:] = values.reshape(part.shape)
    tallies = amounts.tallies.sum(axis=0)
    tallies[m.TIME] = horizon
    return Totals(tallies, accounts_of(plant, amounts, by_period), error)
