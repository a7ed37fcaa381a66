"""When a study's events are too rare for plain simulation, and which metrics are then left to splitting."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.maintenance.metrics import METRICS
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.rules import SAME_INSTANT
from wearwise.problems.maintenance.simulation import settling
from wearwise.problems.maintenance.simulation.batches import Timing
from wearwise.problems.maintenance.simulation.engine import Engine
from wearwise.problems.maintenance.simulation.estimates import Estimator, horizon_breakdown
from wearwise.problems.maintenance.simulation.figures import FEW, Figure
from wearwise.problems.maintenance.simulation.rare.support import obstacle
from wearwise.spec.errors import InputError
from wearwise.structures.distributions import expectation

_PILOT_EVENTS = 4e6
_TREES_FOR_PATHS = 0.25  # that a search gets
_TOO_MUCH_WORK = 1e8  # events of plain simulation: some seconds
_FEW_IN_A_PILOT, _FEW_IN_A_SEARCH = 400, 100
_NOISE_IN_A_SEARCH = 10  # times the precision of a report, and at least 5 %


@attrs.frozen
class Estimators:
    """Those that share a study's metrics among them, and a warning if splitting was called for and does not apply."""

    each: Sequence[Estimator]
    warnings: tuple[str, ...] = ()

    def outcome(self, second_opinion: bool = False) -> Outcome:
        """Run them, and join their outcomes. The breakdown is the last one's."""
        finished = [estimator.finished() for estimator in self.each]
        parts = [each.second_opinion() if second_opinion else each.outcome() for each in finished]
        joined = attrs.evolve(
            parts[-1],
            metrics={name: part.metrics[name] for name in METRICS for part in parts if name in part.metrics},
            errors={name: error for part in parts for name, error in part.errors.items()},
            limits={name: limit for part in parts for name, limit in part.limits.items()},
            status="stopped" if any(part.status == "stopped" for part in parts) else parts[-1].status,
            tolerance=max(part.tolerance for part in parts),
            warnings=(*dict.fromkeys(warning for part in parts for warning in part.warnings), *self.warnings),
        )
        return _with_plain_percentiles(joined, finished[-1]) if joined.sampling else joined


def estimators(plant: Plant, context: Context, production: bool) -> Estimators:
    """The plain estimator alone or, if a pilot of its own sees too little, one that splits for some metrics or all."""
    engine = Engine(plant, context.seed, production)
    plain = Estimator(plant, engine, settling.timing(engine), context)
    always = plant.policy.splitting == "always"
    rare = _rare_metrics(plain) if plant.policy.splitting == "auto" else []
    rare = [name for name in rare if _can_happen(plant, name)]
    if plain.stopped or not (rare or always):
        return Estimators([plain])
    if reason := obstacle(plant):
        return _plain_only(plain, f"does not apply: {reason}")
    try:
        split = _splitting(engine, context, production)
    except InputError:
        if always:
            raise
        return _plain_only(plain, "would take too long for this plant")
    shared = [split] if always else _share_out(plain, split, rare)
    return Estimators(shared) if split in shared else _plain_only(plain, "was tried, and did no better")


def _plain_only(plain: Estimator, why: str) -> Estimators:
    warning = f"Splitting, which can make rare events far more frequent, {why}."
    return Estimators([plain], (warning,) if plain.context.final else ())


def _splitting(engine: Engine, context: Context, production: bool) -> Estimator:
    """The estimator that splits, with its first trees."""
    from wearwise.problems.maintenance.simulation.rare.simulator import Splitter

    plant = engine.plant
    timing = _with_rounding(plant, settling.timing(engine, short=True))
    return Estimator(plant, Splitter(engine, production, timing), timing, context, _TREES_FOR_PATHS)


def _rare_metrics(plain: Estimator) -> list[str]:
    """The metrics that rest on too few events, once the pilot has been run."""
    context = plain.context
    plain.run(most_work=_PILOT_EVENTS)
    counts = {name for name in plain.weights if name in context.wanted or (context.final and METRICS[name].precision)}
    figures = {name: found for name, found in plain.figures().items() if name in counts}
    if context.paths:
        more = context.paths / plain.sample.paths
        return [name for name, found in figures.items() if more * found.hits < FEW and _is_noisy(name, found, more)]
    if not context.final:
        return [name for name, found in figures.items() if found.hits < _FEW_IN_A_SEARCH and _is_noisy(name, found, 1)]
    few = [name for name, found in figures.items() if found.hits < _FEW_IN_A_PILOT]
    work = plain.work_needed() if few else {}
    return [name for name in few if work.get(name, 0.0) > _TOO_MUCH_WORK]


def _is_noisy(name: str, found: Figure, more: float) -> bool:
    """Whether a figure would be too rough for a search, even with so many times the paths."""
    precision = max(_NOISE_IN_A_SEARCH * (METRICS[name].precision or 0.02), 0.05)
    return found.error > 0 and found.shortfall(precision) > more


def _can_happen(plant: Plant, name: str) -> bool:
    """False for the failures of a system that is never down, and that no one failure could stop for an instant."""
    if not name.endswith("failure_rate") or plant.can_be_down or plant.causes or not plant.layout.monotone:
        return True
    return any(not plant.is_up(_levels_without(plant, unit)) for unit, _ in plant.like_units)


def _levels_without(plant: Plant, failed: Unit) -> list[float]:
    return [min(unit.levels if unit is failed else plant.lasting_levels(unit)) for unit in plant.units]


def _share_out(plain: Estimator, split: Estimator, rare: list[str]) -> list[Estimator]:
    """The costs stay together, and so do the other metrics. Each of the two goes to whichever needs less work."""
    plain_work, split_work = plain.work_needed(), split.work_needed()
    gains = [name for name in rare if split_work.get(name, 0.0) < plain_work[name]]
    sorts = {"cost" in name for name in gains}
    split_names = {name for name in plain.weights if ("cost" in name) in sorts}
    split.keep_only(split_names)
    split.match_work(plain)
    plain.keep_only(plain.weights.keys() - split_names)
    return [estimator for estimator in (plain, split) if estimator.weights]


def _with_rounding(plant: Plant, timing: Timing) -> Timing:
    """The timing with the bias of a path so long that the events within one repair run into one instant."""
    repairs = (expectation(unit.corrective.duration) for unit, _ in plant.like_units)
    shortest = min(filter(None, repairs), default=math.inf)
    length = 2 * timing.warm_up + timing.window if timing.window < math.inf and len(plant.units) > 1 else 0.0
    return timing._replace(bias=float(np.clip(2 * SAME_INSTANT * length / shortest, timing.bias, 1.0)))


def _with_plain_percentiles(outcome: Outcome, split: Estimator) -> Outcome:
    """The total of a tree is that of no single history, so the percentiles come from plain paths."""
    if "percentiles" not in outcome.breakdown:
        return outcome
    figures, errors = horizon_breakdown(split.plant, Engine(split.plant, split.context.seed), least_paths=2)
    own_errors = {section: rows for section, rows in outcome.breakdown_errors.items() if section != "percentiles"}
    return attrs.evolve(
        outcome,
        breakdown={**outcome.breakdown, "percentiles": figures["percentiles"]},
        breakdown_errors=own_errors | {section: errors[section] for section in errors.keys() & {"percentiles"}},
    )
