"""From simulated paths to metrics with standard errors, at the precision that is asked for."""

import math
from collections.abc import Collection, Iterator
from functools import partial
from typing import Protocol

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.accounts import Accounts, Breakdown
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation import unseen
from wearwise.problems.maintenance.simulation.batches import Batch, OutOfTime, Timing
from wearwise.problems.maintenance.simulation.figures import (
    Figure,
    carrying_trees,
    cause_warnings,
    imprecise,
    limits,
    precision_warnings,
)
from wearwise.problems.maintenance.simulation.rare import errors as tree_errors
from wearwise.problems.maintenance.simulation.sample import Sample
from wearwise.spec.errors import Fault, InputError, listed

# Work is counted in events, not seconds, so that a seed gives the same figures on every machine.
_EVENTS_IN_A_CHUNK = 2e6
_PATHS_IN_A_CHUNK = 16384
_EVENTS_IN_A_SEARCH = 2e7
_EVENTS_FOR_A_COST = 1e9
_EVENTS_FOR_A_GOAL = 3e7  # a probability that an objective or a constraint uses
_EVENTS_FOR_THE_REST = 1e7
_EVENTS_ON_REQUEST = 1e12
_PATHS_WITH_ACCOUNTS = 4096
_NUMBERS_IN_ACCOUNTS = 1e6
_LEAST_PATHS, _LEAST_TREES = 64, 32
_LEAST_PATHS_TO_JUDGE = 16  # whether the halves of the paths differ
_MUCH = 0.1  # of the time of all the cycles
_DRIFT = 4.0  # standard errors between the halves of the paths, beyond which they have not settled
_DRIFT_AFTER_A_GUESS = 2.5  # beyond which they are made longer, where the warm-up is only a guess


class Simulator(Protocol):
    """Simulates numbered paths.

    slowness: how many events of the compiled simulator take as long as one of its own.
    least_chunk: the fewest paths that are worth one call.
    longest_path: the most events that a path may be lengthened to.
    """

    slowness: int
    least_chunk: int
    longest_path: float

    def __call__(self, timing: Timing, first: int, count: int, budget: float = ..., accounts: bool = ...) -> Batch: ...


def _search_paths(plant: Plant, timing: Timing, alone: bool) -> int:
    """Windows of the long run, renewal cycles, or horizons. A front needs fewer than a single winner."""
    if timing.warm_up and plant.policy.discount_rate is None:  # a present value rests on the start of each path
        return 16
    return 4000 if timing.window == math.inf else max(100, min(1000 if alone else 600, 10_000 // len(plant.units)))


def _paths_with_accounts(plant: Plant) -> int:
    """How many paths, from the first on, the breakdown rests on at most."""
    return int(np.clip(_NUMBERS_IN_ACCOUNTS // sum(Accounts.widths(plant)), _LEAST_PATHS, _PATHS_WITH_ACCOUNTS))


def _chunk(simulator: Simulator, timing: Timing, with_accounts: int, paths: tuple[int, int]) -> Sample | None:
    """Some paths, or None if the time was up before they were whole."""
    first, count = paths
    try:
        return Sample.of(simulator(timing, first, count, accounts=first < with_accounts))
    except OutOfTime:
        return None


def _chunks(first: int, end: int, size: int, with_accounts: int) -> Iterator[tuple[int, int]]:
    """The first path and the count of each chunk. None has both paths with accounts and paths without."""
    while first < end:
        last = min(first + size, end, with_accounts if first < with_accounts else end)
        yield first, last - first
        first = last


def horizon_breakdown(plant: Plant, simulator: Simulator, least_paths: int = _LEAST_PATHS) -> Breakdown:
    """The breakdown alone, from a short simulation of the horizon."""
    timing = Timing(0.0, plant.policy.horizon or math.inf)
    budget = _EVENTS_IN_A_CHUNK / simulator.slowness
    rows = simulator(timing, 0, _paths_with_accounts(plant), budget, accounts=True).accounts
    assert rows is not None
    if len(rows) < least_paths:
        raise InputError("the horizon holds too many events to be simulated in passing; try --method simulation")
    return Accounts(plant, rows).breakdown()


class Estimator:
    """A growing sample of paths of one length. A search gets the same few for every design, and a report many more.

    share: of the usual few, for paths that tell more than plain ones.
    """

    def __init__(self, plant: Plant, simulator: Simulator, timing: Timing, context: Context, share: float = 1) -> None:
        self.plant, self.simulator, self.timing, self.context = plant, simulator, timing, context
        self.stopped = False
        self.asked = context.paths
        self._latest: tuple[Sample, dict[str, Figure]] | None = None
        self.weights = {
            name: weights
            for name, weights in m.weights(plant).items()
            if context.final or name == "cost_rate" or name in context.wanted
        }
        few = math.ceil(share * _search_paths(plant, timing, context.alone))
        budget = _EVENTS_IN_A_CHUNK if context.final or context.paths else share * _EVENTS_IN_A_SEARCH
        count = context.paths or (max(4 * few, _LEAST_PATHS) if context.final else few)
        self.with_accounts = _paths_with_accounts(plant) if context.final else 0
        count = min(count, self.with_accounts or _PATHS_IN_A_CHUNK)
        self.sample = Sample.of(simulator(timing, 0, count, budget / simulator.slowness, accounts=context.final))

    def keep_only(self, names: Collection[str]) -> None:
        """Leave all other metrics to another estimator."""
        self.weights = {name: weights for name, weights in self.weights.items() if name in names}

    def match_work(self, other: "Estimator") -> None:
        """In place of the paths that were asked for, take at most as many as make the other's work, or a second's."""
        if other.asked:
            work = max(other.asked * other._work_in_a_path, _EVENTS_FOR_A_GOAL if self.context.final else 0.0)
            self.asked = min(other.asked, math.ceil(work / self._work_in_a_path))

    def run(self, most_work: float = math.inf) -> None:
        """Add paths until there are as many as were asked for or as the precision needs, or up to so much work."""
        if asked := self.asked:
            if (events := asked * self._work_in_a_path) > _EVENTS_ON_REQUEST:
                message = f"so many paths would make {events:.1g} events, and never finish"
                raise InputError(Fault(message, file="--paths"))
            self._extend(math.floor(min(asked, most_work / self._work_in_a_path)))
        while self.context.final and not (asked or self.stopped or self.needs_longer_paths):
            needed = math.floor(min(self._needed(), 16 * self.sample.paths, most_work / self._work_in_a_path))
            if needed <= self.sample.paths:
                return
            self._extend(needed)

    def finished(self) -> "Estimator":
        """This one when it has been run, or else one with paths that are long enough to settle."""
        estimator = self
        estimator.run()
        while estimator.needs_longer_paths and not self.context.stop():
            timing = estimator.timing
            timing = timing._replace(warm_up=4 * timing.warm_up, window=4 * timing.window, guessed=True)
            estimator = Estimator(self.plant, self.simulator, timing, self.context)
            estimator.keep_only(self.weights)
            estimator.asked = self.asked
            estimator.run()
        return estimator

    def work_needed(self) -> dict[str, float]:
        """The events of plain simulation that would take as long as bringing each metric to its precision."""
        work = self.sample.paths * self._work_in_a_path
        uncertain = {name: found for name, found in self.figures().items() if found.error}
        return {name: work * found.shortfall(m.METRICS[name].precision or 0.02) for name, found in uncertain.items()}

    def second_opinion(self) -> Outcome:
        """The outcome to hold against a claim. If it has not settled, its tolerance is 1 and it decides nothing."""
        if self.needs_longer_paths:  # and there was no time for them
            return attrs.evolve(self.outcome(), status="stopped", tolerance=1.0)
        return attrs.evolve(self.outcome(), tolerance=0.0 if self.settled else 1.0)

    @property
    def _work_in_a_path(self) -> float:
        return self.sample.events / self.sample.paths * self.simulator.slowness

    def _extend(self, paths: int) -> None:
        size = int(min(max(_EVENTS_IN_A_CHUNK / self._work_in_a_path, 1), _PATHS_IN_A_CHUNK))
        size = max(size, self.simulator.least_chunk)
        chunks = _chunks(self.sample.paths, paths, size, self.with_accounts)
        for sample in self.context.map(partial(_chunk, self.simulator, self.timing, self.with_accounts), chunks):
            if sample is None:
                self.stopped = True
                return
            self.sample += sample
            self.context.progress(f"{self.sample.paths:,} of {paths:,} paths")
            if self.sample.paths < paths and self.context.stop():
                self.stopped = True
                return

    def _events(self) -> list[unseen.Event]:
        events = tree_errors.events if self.sample.weighted else unseen.events
        return events(self.plant, self.sample, self.timing.window)

    def figures(self) -> dict[str, Figure]:
        """The metrics as they stand."""
        if self._latest is None or self._latest[0] is not self.sample:
            self._latest = self.sample, self._work_out_figures()
        return {name: found for name, found in self._latest[1].items() if name in self.weights}

    def _work_out_figures(self) -> dict[str, Figure]:
        events, time, figures = self._events(), self.sample.time, {}
        for name, weights in self.weights.items():
            value, scatter = self.sample.ratio(weights)
            if value:
                allowance = max((event.allowance(weights) for event in events), default=0.0) / time
                step = allowance / math.sqrt(unseen.ALLOWED_FOR)
            else:
                step = max((event.amount(weights) for event in events), default=0.0) / time
                allowance = step * math.sqrt(unseen.ALLOWED_FOR)
            uncertain = 1 - value if name == "production_availability" else value
            bias = max(self.timing.bias * uncertain, self._drift(name, 1.0 if self.timing.guessed else _DRIFT))
            figures[name] = Figure(
                value, scatter, allowance, bias, step, 1 if name.endswith("availability") else math.inf
            )
        return figures

    def _needed(self) -> int:
        """The paths that would bring every metric to its precision, as far as each is worth the work."""
        needed = min(_LEAST_PATHS, _EVENTS_FOR_A_COST / self._work_in_a_path)
        if self.sample.weighted:  # one tree may tell as much as millions of paths, and take a good part of a second
            needed = min(needed, max(_LEAST_TREES, _EVENTS_FOR_A_GOAL / self._work_in_a_path))
        for name, found in self.figures().items():
            precision = m.METRICS[name].precision
            if not (precision and found.error) or (shortfall := found.shortfall(precision)) <= 1:
                continue
            affordable = self._budget(name, found) / self._work_in_a_path
            if affordable > 1.1 * self.sample.paths:
                needed = max(needed, min(1.1 * shortfall * self.sample.paths, affordable))
        return math.ceil(needed)

    def _budget(self, name: str, found: Figure) -> float:
        """The events that a metric's precision is worth."""
        if self.timing.doubt and self.timing.guessed:
            return 0.0
        if "cost" in name and found.value and found.bias < 2 * found.scatter:
            return _EVENTS_FOR_A_COST
        budget = _EVENTS_FOR_A_GOAL if name in self.context.wanted else _EVENTS_FOR_THE_REST
        return 10 * budget if self.context.alone else budget

    def _drift(self, name: str, score: float) -> float:
        """How far the halves of the paths lie from their mean in a metric, if by over `score` standard errors."""
        if not (self.timing.warm_up and m.METRICS[name].precision) or self.sample.paths < _LEAST_PATHS_TO_JUDGE:
            return 0.0
        difference, error = self.sample.drift(self.weights[name])
        critical = score * (1 + (score**2 + 1) / (4 * self.sample.paths))  # Student's t, to the first order
        return abs(difference) if 0 < critical * error < abs(difference) else 0.0

    @property
    def _drifts(self) -> bool:
        return any(self._drift(name, _DRIFT) for name in self.weights)

    @property
    def settled(self) -> bool:
        return not (self.timing.doubt or self._drifts or self._outlasting())

    def _outlasting(self) -> list[unseen.Event]:
        """The events of which a few would take up much of the time of all the cycles, so that no ratio holds yet."""
        if self.timing.window < math.inf or self.sample.paths < _LEAST_PATHS:
            return []
        return [event for event in self._events() if event.share_of(self.sample.time) > _MUCH]

    @property
    def needs_longer_paths(self) -> bool:
        """Whether the paths were still settling while they were measured, and can be made four times as long."""
        room = 4 * self.sample.events / self.sample.paths <= self.simulator.longest_path
        if not (self.context.final and room) or self.timing.doubt:
            return False
        return any(self._drift(name, _DRIFT_AFTER_A_GUESS if self.timing.guessed else _DRIFT) for name in self.weights)

    def outcome(self) -> Outcome:
        figures, rows = self.figures(), self.sample.accounts
        breakdown = Accounts(self.plant, np.concatenate(rows)).breakdown() if rows else Breakdown({}, {})
        return Outcome(
            metrics={name: found.value for name, found in figures.items()},
            errors={name: found.error for name, found in figures.items() if found.value or found.error},
            limits=limits(figures) | self._limits_of_plain_paths(figures),
            method="simulation",
            sampling="splitting" if self.sample.weighted else "",
            status="stopped" if self.stopped else "converged",
            provisional=not self.context.final,
            warnings=tuple(self._warnings(figures)) if self.context.final else (),
            breakdown=breakdown.figures,
            breakdown_errors=breakdown.errors,
        )

    def _limits_of_plain_paths(self, figures: dict[str, Figure]) -> dict[str, float]:
        """Where a few trees carry a figure, others may have been missed that count as much as a plain path does."""
        carried = carrying_trees(self._events())
        found = {}
        for name, figure in imprecise(figures).items() if carried and self.context.final else ():
            weights = self.weights[name]
            if any(figure.is_moved_by(event, weights, self.sample.time) for event in carried):
                plain = unseen.events(self.plant, self.sample, self.timing.window)
                step = max(event.amount(weights) for event in plain) / self.sample.time
                found[name] = figure._replace(step=max(step, figure.step)).limit
        found.pop("production_availability", None)
        return found

    def _warnings(self, figures: dict[str, Figure]) -> Iterator[str]:
        plain = "cycles" if self.timing.window == math.inf else "paths"
        paths = f"{self.sample.paths:,} {'trees of ' * self.sample.weighted}{plain}"
        yield from precision_warnings(figures, paths)
        yield from cause_warnings(figures, self._events(), self.weights, self.sample.time)
        if self._drifts:
            yield (
                "The long run has not settled: the figures still depend on how the paths began. Their errors allow for "
                "that only roughly; a horizon gives figures that are certain to apply."
            )
        if self.timing.doubt:
            yield self.timing.doubt
        if outlasting := self._outlasting():
            causes = dict.fromkeys(f"one of the longest {e.heavy}" if e.heavy else e.name for e in outlasting)
            yield (
                f"The long run has not settled: {listed(causes, 'or')} can outlast very many cycles. The figures may "
                "be far off, whatever their errors."
            )
