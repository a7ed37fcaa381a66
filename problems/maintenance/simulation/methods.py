"""Simulation as a method: when it applies, and which simulator runs. numba is imported only when one does."""

from collections.abc import Collection

import attrs

from wearwise.contracts.kind import Context, Outcome
from wearwise.problems.common.support import SPREAD, unsupported
from wearwise.problems.maintenance import support
from wearwise.problems.maintenance.plant import Plant
from wearwise.problems.maintenance.simulation.batches import OutOfTime
from wearwise.problems.maintenance.simulation.rare.support import obstacle as splitting_obstacle
from wearwise.spec.errors import InputError

SUPPORTS = support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.DEPENDENCE | support.PLANT
SUPPORTS |= support.SAFETY | SPREAD
SECOND_SUPPORTS = support.BASICS | support.PREVENTIVE_WORK | support.INSPECTIONS | support.DEPENDENCE | support.PLANT
SECOND_SUPPORTS |= support.SAFETY | SPREAD


def obstacle(plant: Plant, keys_in_use: Collection[str], second: bool = False) -> str | None:
    """Why the compiled simulator, or the second one, does not apply; None if it does."""
    if plant.policy.splitting == "always" and not second and (reason := splitting_obstacle(plant)):
        return f"splitting is asked for, and {reason}"
    return plant.undrawable or unsupported(keys_in_use, SECOND_SUPPORTS if second else SUPPORTS)


def _compiled(plant: Plant, context: Context, production: bool, second_opinion: bool) -> Outcome:
    """The outcome of plain paths, of splitting, or of each for some of the metrics."""
    from wearwise.problems.maintenance.simulation.rare.choosing import estimators

    return estimators(plant, context, production).outcome(second_opinion)


def evaluate(plant: Plant, context: Context) -> Outcome:
    """The metrics, by the compiled simulator."""
    from wearwise.problems.maintenance.simulation import slow_wear

    if "peak_unavailability" in context.wanted:
        raise InputError("only an exact method gives peak_unavailability, and this design is simulated")
    production = context.final or bool(plant.policy.shortfall_cost) or "production_availability" in context.wanted
    outcome = _compiled(plant, context, production, second_opinion=False)
    return slow_wear.with_warnings(plant, outcome) if context.final else outcome


def complete_breakdown(plant: Plant, outcome: Outcome, context: Context) -> Outcome:
    """Add to an exact outcome over a horizon, by simulation, the sections of the breakdown that it lacks."""
    from wearwise.problems.maintenance.simulation import engine, estimates

    try:
        figures, errors = estimates.horizon_breakdown(plant, engine.Engine(plant, context.seed))
    except InputError as error:
        return attrs.evolve(outcome, warnings=(*outcome.warnings, f"There are no percentiles, since {error}."))
    lacking = [section for section in figures if section not in outcome.breakdown]
    return attrs.evolve(
        outcome,
        breakdown={**outcome.breakdown, **{section: figures[section] for section in lacking}},
        breakdown_errors={section: errors[section] for section in lacking if section in errors},
    )


def check(plant: Plant, context: Context, second: bool) -> Outcome:
    """The metrics to hold against a claim, by the compiled simulator or the second one."""
    if not second:
        return _compiled(plant, context, production=True, second_opinion=True)
    from wearwise.problems.maintenance.simulation.estimates import Estimator
    from wearwise.problems.maintenance.simulation.second.dispersed import first_timing
    from wearwise.problems.maintenance.simulation.second.simulator import SecondSimulator

    simulator = SecondSimulator(plant, context.seed, context.seconds_left())
    try:
        return Estimator(plant, simulator, first_timing(plant), context).finished().second_opinion()
    except OutOfTime:
        warning = "The time was up before the simulation had paths that were long enough; give a longer --time-limit."
        return Outcome(metrics={}, method="simulation", status="stopped", tolerance=1.0, warnings=(warning,))
