"""The library of plans: prices that the parts' plans bear out, calendars for a shared charge, and their variations."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np

from wearwise.algorithms.planners.decomposition.alone import Alone
from wearwise.algorithms.planners.decomposition.blending import Blend
from wearwise.algorithms.planners.decomposition.points import points_of
from wearwise.algorithms.planners.decomposition.progress import Progress
from wearwise.contracts.display import figure
from wearwise.planning.coupled.library import Library, PartPlan
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array
from wearwise.planning.size import GIGABYTE
from wearwise.spec.errors import InputError

WINDOW = 40
"""The most steps in which the parts look at each other's plans. Beyond it they take the prices as fixed."""
SETTLING = 12
"""With no horizon, the stages after which the plans repeat."""
LONGEST_PERIOD = 16
ROUNDS = 60
GAP = 5e-4
CALENDAR_WORK = 4e10
MOST_CALENDARS = 400
CALENDARS_AT_ONCE = 8
TABLE_BYTES = 0.35 * GIGABYTE
"""Plans are added while their forecasts take less than this. One plan alone may take a few times as much."""
_FLAT_IMPORTANCES = (0.1, 0.01, 1e-3, 1e-4, 0.0)
_SCALES = (0.85, 1.2, 0.7, 3, 0.5, 1.5, 0.93, 10, 0.25, 1.1, 2, 0.6, 5, 0.1, 0.78, 30)
_TILTS = ((0.5, 0.4), (1.5, 1), (0.75, 0.7), (0.5, 1), (1.25, 1.1), (0, 1), (0.25, 0.3), (1.5, 3))  # power, scale

Calendar = frozenset[int]
"""The stages at which the shared charge is taken as paid. At any other, a part that acts bears all of it."""


class _Assessed(NamedTuple):
    """Prices, and what the plans that are made against them cost."""

    cost: float
    importances: Array
    calendar: Calendar
    forecast: Array


def stages_of(model: CoupledModel) -> int:
    """The stages that are planned: the horizon or, with none, enough for its end to be out of sight."""
    sight = min(max(math.log(0.02) / math.log(model.discount), 10), 100) if model.horizon is None else 0
    return model.horizon or SETTLING + LONGEST_PERIOD + math.ceil(sight)


class _Search:
    """Looks for the prices and the calendar whose independent plans cost least."""

    def __init__(self, alone: Alone, progress: Progress) -> None:
        self.alone, self.progress = alone, progress
        self.tried: dict[Calendar, _Assessed] = {}
        self.spent = 0

    def charges(self, calendar: Calendar) -> Array:
        charges = np.full(self.alone.stages, float(self.alone.model.shared_cost))
        charges[list(calendar)] /= 2 * len(self.alone.model.parts)
        return charges

    def prices(self, importances: Array, calendar: Calendar) -> Array:
        return self.alone.prices(importances, self.charges(calendar))

    def assess(self, importances: Array, calendars: Sequence[Calendar]) -> list[_Assessed]:
        alone = self.alone
        prices = [self.prices(importances, calendar) for calendar in calendars]
        found = []
        for calendar, flat in zip(calendars, self.progress.results("plan", alone.flat_forecast, prices), strict=True):
            forecast = flat.reshape(alone.stages, len(alone.model.leaders), -1)
            found.append(assessed := _Assessed(alone.cost(forecast), importances, calendar, forecast))
            if calendar not in self.tried or assessed.cost < self.tried[calendar].cost:
                self.tried[calendar] = assessed
        self.spent += len(calendars)
        self.progress.context.progress(f"{self.spent} plans; alone, the best costs {figure(self.ranked[0].cost)}")
        return found

    @property
    def ranked(self) -> list[_Assessed]:
        return sorted(self.tried.values(), key=lambda assessed: assessed.cost)

    def first_blend(self, calendar: Calendar) -> Blend:
        """A blend of plans against flat importances.

        The highest comes first: where too many parts are in their last class, none matters alone.
        """
        alone = self.alone
        ones = np.ones((alone.stages, len(alone.model.leaders), 2, alone.model.classes - 1))
        blend = Blend(self.assess(ones, [calendar])[0].forecast[None], np.ones(1))
        for importance in _FLAT_IMPORTANCES:
            if not self.progress.stop():
                (assessed,) = self.assess(importance * ones, [calendar])
                blend = blend.joined_by(assessed.forecast, alone, self.charges(calendar))
        return blend

    def settle(self, blend: Blend, calendar: Calendar, rounds: int) -> Blend:
        """Add to a blend the plans that its own importances bring about, until they promise no more gain."""
        for _ in range(rounds):
            if self.progress.stop():
                break
            (assessed,) = self.assess(self.alone.importances(blend.mean), [calendar])
            gain = self.alone.priced(blend.mean - assessed.forecast, self.prices(assessed.importances, calendar))
            if gain <= GAP * self.ranked[0].cost:
                break
            blend = blend.joined_by(assessed.forecast, self.alone, self.charges(calendar))
        return blend

    def search_calendars(self, blend: Blend, most: int) -> Blend:
        """Try periodic calendars, and then changes of the best one. Returns the best one's settled blend."""
        end = self.spent + most
        stages = self.alone.stages
        waiting = list(_periodic(stages, self.alone.model.horizon is None))[: most // 2]
        self._try(self.alone.importances(blend.mean), waiting, end, until_better=False)
        while self.spent < end and not self.progress.stop():
            best = self.ranked[0]
            blend = blend.joined_by(best.forecast, self.alone, self.charges(best.calendar))
            blend = self.settle(blend, best.calendar, 4)
            if self.alone.model.horizon is None:
                break
            best = self.ranked[0]
            if not self._try(best.importances, list(_changes(best.calendar, stages)), end, until_better=True):
                break
        return blend

    def _try(self, importances: Array, calendars: list[Calendar], end: int, until_better: bool) -> bool:
        """Assess those of the calendars that are new. Returns whether one was better than all before."""
        least = self.ranked[0].cost
        new = [calendar for calendar in dict.fromkeys(calendars) if calendar not in self.tried]
        for first in range(0, len(new), CALENDARS_AT_ONCE):
            if self.spent >= end or self.progress.stop() or (until_better and self.ranked[0].cost < least):
                break
            self.assess(importances, new[first : first + CALENDARS_AT_ONCE])
        return self.ranked[0].cost < least


def _periodic(stages: int, unending: bool) -> Iterator[Calendar]:
    """Calendars with a run of one or two stages in each period: what one shows, the next can act on."""
    yield frozenset()
    longest = min(LONGEST_PERIOD, stages) if unending or stages <= WINDOW else stages // 2
    periods = np.unique(np.geomspace(2, max(2, longest), 14).round().astype(int)).tolist()
    for lead in (1, 0.5, 1.5):
        for period in periods:
            for run in (2, 1)[period == 2 :]:
                first = max(0, round(lead * period) - 1)
                yield frozenset(stage for stage in range(first, stages) if (stage - first) % period < run)


def _changes(calendar: Calendar, stages: int) -> Iterator[Calendar]:
    """The calendars that differ in one run of stages, or in one stage."""
    runs = [run.tolist() for run in np.split(sorted(calendar), np.flatnonzero(np.diff(sorted(calendar)) > 1) + 1)]
    changed = []
    for run in map(frozenset, runs):
        changed += [calendar - run, *((calendar - run) | {stage + shift for stage in run} for shift in (-1, 1))]
    changed += [frozenset(stage + shift for stage in calendar) for shift in (-1, 1)]
    changed += [calendar - {stage} for stage in sorted(calendar)]
    changed += [calendar | {stage} for stage in range(stages)]
    return (each & frozenset(range(stages)) for each in changed)


def _period(calendar: Calendar, stages: int) -> int:
    """The shortest period of a calendar's later stages."""
    later = np.isin(np.arange(SETTLING, stages), list(calendar))[LONGEST_PERIOD // 2 :]
    return next((period for period in range(1, LONGEST_PERIOD + 1) if (later[period:] == later[:-period]).all()), 1)


def _variations(search: _Search, importances: Array) -> Iterator[Array]:
    """The prices of the library's plans, the likeliest to be of use first."""
    best, *others = search.ranked
    peak = np.maximum(abs(importances).max(axis=0), 1e-300)

    def varied(power: float, scale: float) -> Array:
        tilted = np.sign(importances) * peak * (abs(importances) / peak) ** power
        return search.prices(np.clip(scale * tilted, -1, 1), best.calendar)

    yield search.prices(best.importances, best.calendar)
    scaled = [varied(1, scale) for scale in _SCALES]
    yield from scaled[:2]
    yield search.prices(np.where(importances < 0, -1.0, 1.0), best.calendar)  # as when the others have used all slack
    yield search.prices(0 * importances, best.calendar)
    tilted = [varied(*tilt) for tilt in _TILTS]
    stages = frozenset(range(search.alone.stages))
    shifted = [frozenset(stage + shift for stage in best.calendar) & stages for shift in (-1, 1, 2, -2)]
    rivals = [other.calendar for other in others[:8]]
    calendars = dict.fromkeys(chain.from_iterable(zip(shifted, rivals, strict=False)))
    moved = [search.prices(importances, calendar) for calendar in calendars if calendar != best.calendar]
    mixed = zip_longest(moved, tilted, scaled[2::2], scaled[3::2])
    yield from (prices for prices in chain.from_iterable(mixed) if prices is not None)


def _table_bytes(model: CoupledModel, plan: PartPlan, last_stage: int) -> float:
    """The memory that a plan's forecasts take."""
    stages = plan.nodes[plan.nodes[:, 0] <= last_stage, 0]
    steps = np.minimum(len(plan.prices) - stages, WINDOW - 1)
    return float(4 * model.packed.start.shape[1] * (2 + steps * plan.prices.shape[2]).sum())


def _within_memory(model: CoupledModel, plans: Iterator[PartPlan], last_stage: int) -> list[PartPlan]:
    """The first of the plans that fit."""
    kept = [next(plans)]
    size = _table_bytes(model, kept[0], last_stage)
    if size > 4 * TABLE_BYTES:
        message = f"the plans would need about {size / GIGABYTE:.3g} GB of memory"
        raise InputError(f"the model is too large: {message}. Use fewer states, or fewer and longer steps")
    for plan in plans:
        if (size := size + _table_bytes(model, plan, last_stage)) > TABLE_BYTES:
            break
        kept.append(plan)
    return kept


def make_library(model: CoupledModel, most_plans: int, effort: float, progress: Progress) -> Library:
    """The plans among which the parts will pick. There is at least one, however little time is left."""
    stages = stages_of(model)
    points = int(np.clip(4000 / len(model.packed.group), 32, 128) * math.sqrt(effort)) + 1
    search = _Search(Alone(model, stages, points_of(model.packed, points)), progress)
    alone = search.alone
    always = frozenset(range(stages))
    with progress.share(0.7):
        blend = search.settle(search.first_blend(always), always, math.ceil(ROUNDS * math.sqrt(effort)))
        if model.shared_cost:
            blend = search.search_calendars(
                blend, int(np.clip(CALENDAR_WORK / alone.work, 24, MOST_CALENDARS) * effort)
            )
    different = {prices.tobytes(): prices for prices in _variations(search, alone.importances(blend.mean))}
    wanted = list(islice(different.values(), most_plans))

    def plans() -> Iterator[PartPlan]:
        yield alone.plan(wanted[0])
        for first in range(1, len(wanted), 4):
            if not progress.stop():
                yield from progress.context.map(alone.plan, wanted[first : first + 4])

    cycle = None if model.horizon else (SETTLING, SETTLING + _period(search.ranked[0].calendar, stages))
    return Library(_within_memory(model, plans(), cycle[1] if cycle else stages), WINDOW, cycle)
