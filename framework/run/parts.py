"""Cutting a job into smaller ones whose decisions do not interact, so that each can be searched by itself.

That needs one objective which is a sum over the kind's independent parts, and no constraint on any metric.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import attrs

from wearwise.contracts.kind import Kind
from wearwise.spec.disjoint import joined_sets
from wearwise.spec.errors import InputError, listed
from wearwise.spec.expression import Expression, Tree
from wearwise.spec.reading import needs
from wearwise.study.job import Job
from wearwise.study.study import Study

_CONSTANT, _LINEAR, _OTHER = range(3)  # how an expression depends on the summed metrics


class Part(NamedTuple):
    """A job over some of the decisions, and the name of what they reach."""

    name: str
    job: Job


def parts_of(job: Job, max_evaluations: int | None = None) -> list[Part]:
    """The parts that have decisions; none if the job is to be searched as a whole."""
    study, kind = job.study, job.kind
    if not (isinstance(study, Study) and kind and job.free and _is_a_sum(job, kind)):
        return []
    pieces = [list(names) for names in kind.independent_parts(study.system, job.free.keys())]
    if len(pieces) < 2:
        return []
    try:
        parts = [_part(job, study, kind, *group) for group in _groups(job, study, kind, pieces)]
    except InputError:  # some part is no valid study by itself
        return []
    enough_budget = max_evaluations is None or max_evaluations > len(parts)  # one each, and one for the whole
    return parts if enough_budget else []


def _is_a_sum(job: Job, kind: Kind) -> bool:
    """Whether the job's only objective adds up over parts, and its constraints need none of them."""
    if len(job.objectives) != 1 or kind.planned or job.names.own:
        return False
    (objective,) = job.objectives
    if objective.across not in (None, "mean"):
        return False
    inputs = {*job.names.parameters, *job.names.decisions}
    if not all(inequality.source.names <= inputs for inequality in (*job.cheap, *job.costly)):
        return False
    summed = {name for name in kind.summed_metrics if name not in job.own_names}
    summed |= {f"metrics.{name}" for name in kind.summed_metrics}
    constants = inputs - job.free.keys()
    return objective.expression.names <= summed | constants and _degree(objective.expression.tree, summed) == _LINEAR


def _degree(tree: Tree, summed: Collection[str]) -> int:
    match tree:
        case ("value", _):
            return _CONSTANT
        case ("name", name):
            return _LINEAR if name in summed else _CONSTANT
        case ("neg", inner):
            return _degree(inner, summed)
        case ("chain", first, *steps):
            degree = _degree(first, summed)
            for operation, operand in steps:
                degree = _degree_after(operation, degree, _degree(operand, summed))
            return degree
        case ("call", _, *arguments):
            return _OTHER if any(_degree(argument, summed) for argument in arguments) else _CONSTANT
    return _OTHER


def _degree_after(operation: str, left: int, right: int) -> int:
    if operation in ("+", "-"):
        return max(left, right)
    if operation == "*" or (operation == "/" and right == _CONSTANT):
        return min(left + right, _OTHER)
    return _OTHER if left or right else _CONSTANT


def _groups(job: Job, study: Study, kind: Kind, pieces: Sequence[Sequence[str]]) -> list[tuple[list[str], list[str]]]:
    """Each set of decisions that interact, with the names of what it reaches. Empty if that gains nothing."""
    used = [_names_used(*kind.restricted_to(study.system, names)) & job.free.keys() for names in pieces]
    ties = [inequality.source.names for inequality in job.cheap]
    groups = []
    for decisions in joined_sets(job.free, [*used, *ties]):
        reached = [names for names, own in zip(pieces, used, strict=True) if not own.isdisjoint(decisions)]
        if len(reached) in (0, len(pieces)):  # they reach nothing, which the whole study warns of, or everything
            return []
        groups.append((decisions, [name for names in reached for name in names]))
    return groups


def _names_used(*specs: object) -> frozenset[str]:
    return frozenset().union(*(needs(spec) or () for spec in specs))


def _part(job: Job, study: Study, kind: Kind, decisions: Sequence[str], names: Sequence[str]) -> Part:
    """The study of what these decisions reach, with the constraints on them."""
    system, problem = kind.restricted_to(study.system, names)
    others = job.free.keys() - decisions
    own = attrs.evolve(
        study,
        system=system,
        problem=problem,
        decisions={name: decision for name, decision in study.decisions.items() if name not in others},
        constraints=[text for text in study.constraints if not Expression(text).names.isdisjoint(decisions)],
        units={},
    )
    return Part(listed(names, most=3), Job(own, job.method))
