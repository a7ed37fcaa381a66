"""Evaluating independent assets: each part by itself, by the method that fits it."""

import zlib
from collections.abc import Iterator, Sequence

import attrs

from wearwise.contracts.kind import Context, Method, Outcome
from wearwise.problems.common.support import refuse_to_verify
from wearwise.problems.maintenance.assets.parts import Part
from wearwise.problems.maintenance.assets.sums import added_up
from wearwise.problems.maintenance.exact import methods as exact
from wearwise.problems.maintenance.simulation import methods as simulation
from wearwise.spec.errors import InputError


def obstacle(method: Method, parts: Sequence[Part]) -> str | None:
    """Why a method does not apply. The simulation is needed only for the parts that no exact method takes."""
    for part in parts:
        reason = exact.obstacle(part.plant, part.keys_in_use)
        if reason and method == "simulation":
            reason = simulation.obstacle(part.plant, part.keys_in_use)
        if reason:
            return _about(part, parts, reason)
    return None


def _about(part: Part, parts: Sequence[Part], reason: str) -> str:
    return reason if len(parts) == 1 else f"for {part.name}, {reason}"


def evaluate(parts: Sequence[Part], context: Context) -> Outcome:
    """The costs of all the parts."""
    results = []
    for part, own_context in _with_contexts(parts, context):
        must_simulate = context.method == "simulation" and context.method_named
        if not must_simulate and exact.obstacle(part.plant, part.keys_in_use) is None:
            results.append((part, _exactly(part, own_context)))
        elif reason := simulation.obstacle(part.plant, part.keys_in_use):
            raise InputError(f"the simulation method does not apply: {_about(part, parts, reason)}")
        else:
            results.append((part, _simulated(part, own_context)))
    return added_up(results)


def _exactly(part: Part, context: Context) -> Outcome:
    outcome = exact.evaluate(part.plant, part.keys_in_use, attrs.evolve(context, method="exact"))
    if context.final and part.plant.periods and not simulation.obstacle(part.plant, part.keys_in_use):
        return simulation.complete_breakdown(part.plant, outcome, context)
    return outcome


def _simulated(part: Part, context: Context) -> Outcome:
    outcome = simulation.evaluate(part.plant, context)
    notes = exact.passed_over(part.plant) if context.final and not context.method_named else ()
    return attrs.evolve(outcome, warnings=(*outcome.warnings, *notes))


def check(parts: Sequence[Part], context: Context, second: bool) -> Outcome:
    """The costs to hold against a claim, with every part simulated."""
    results = []
    for part, own_context in _with_contexts(parts, context):
        if reason := simulation.obstacle(part.plant, part.keys_in_use, second):
            refuse_to_verify(_about(part, parts, reason))
        results.append((part, simulation.check(part.plant, own_context, second)))
    return added_up(results)


def _with_contexts(parts: Sequence[Part], context: Context) -> Iterator[tuple[Part, Context]]:
    """Each part with random numbers of its own and, as its turn comes, an even share of the time that is left."""
    alone = context.alone and (len(parts) == 1 or not context.final)
    for done, part in enumerate(parts):
        seed = context.seed ^ zlib.crc32(part.plant.units[0].name.encode(errors="replace"))
        own = attrs.evolve(context, seed=seed, alone=alone)
        yield part, _leaving(own, 1 - 1 / (len(parts) - done))


def _leaving(context: Context, share: float) -> Context:
    """The context, but told to stop while this share of its time is still left."""
    if not share or (left := context.seconds_left()) == float("inf"):
        return context
    reserve = share * left
    return attrs.evolve(
        context,
        stop=lambda: context.stop() or context.seconds_left() <= reserve,
        seconds_left=lambda: max(0.0, context.seconds_left() - reserve),
    )
