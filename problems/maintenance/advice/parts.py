"""A plant as independent parts in series: the groups of channels that are followed jointly, and the rest."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import attrs
import networkx as nx

from wearwise.problems.maintenance.advice import channels
from wearwise.problems.maintenance.advice.risk import has_exact_life, spared_units
from wearwise.problems.maintenance.causes import beta_diagnosed
from wearwise.problems.maintenance.exact.markov.laws import ending_rate
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures import CommonCause
from wearwise.structures.distributions import expectation
from wearwise.structures.layout import Layout
from wearwise.structures.rules.groups import Series

BRIEF_REPAIR = 0.02
"""Up to this share of a unit's mean life, a repair is taken to be exponential whatever its law."""


class Parts(NamedTuple):
    """`rest` is None where the groups are the whole system."""

    groups: list[Plant]
    rest: Plant | None


def split(plant: Plant) -> Parts:
    """The groups that have common causes or repairs to follow, in a plant with named tests or diagnostics."""
    if not (has_tests_or_diagnostics(plant) or any(needs_joint_belief(plant, c) for c in plant.layout.common_causes)):
        return Parts([], plant)
    groups, others = [], []
    for members, names in _independent(plant.layout):
        part = _part(plant, members, names)
        if _is_group(part):
            groups.append(part)
        else:
            others += members
    if not groups:
        return Parts([], plant)
    grouped = {unit.name for group in groups for unit in group.units}
    rest = _part(plant, others, plant.layout.units.keys() - grouped) if others else None
    return Parts(groups, rest) if rest is None or has_exact_life(rest) else Parts([], plant)


def has_tests_or_diagnostics(plant: Plant) -> bool:
    """Whether a plant has hidden failures, and more to find them by than one inspection of everything."""
    return plant.any_hidden and (bool(plant.policy.inspections) or any(unit.diagnosed for unit in plant.units))


def needs_joint_belief(plant: Plant, cause: CommonCause) -> bool:
    """Whether a cause's members are not simply all announced, or all fully tested together."""
    members = [unit for unit in plant.units if unit.name in cause.of]
    shares = {unit.diagnosed for unit in members}
    if shares == {1}:
        return beta_diagnosed(cause) != cause.beta
    calendars = {tuple(map(bool, unit.checks)) for unit in members}
    is_partial = any(calendar.coverage < 1 for calendar in plant.calendars_of(members[0]))
    return shares != {0} or len(calendars) > 1 or is_partial


def has_memoryless_repair(unit: Unit) -> bool:
    """Whether the repair of an announced failure, if it has any, is exponential or takes no time."""
    return not (unit.diagnosed and math.isnan(ending_rate(unit.corrective.duration)))


def _is_group(part: Plant) -> bool:
    if not all(unit.model.constant_rate and not unit.is_read for unit in part.units) or not channels.fits(part):
        return False
    spared = [unit for unit in part.units if unit.name in spared_units(part)]
    return bool(part.causes or spared) and all(has_memoryless_repair(unit) or _is_brief(unit) for unit in spared)


def _is_brief(unit: Unit) -> bool:
    return expectation(unit.corrective.duration) * (unit.model.constant_rate or 0.0) <= BRIEF_REPAIR


def _in_series(layout: Layout, name: str) -> Iterator[str]:
    """The blocks and units that must all work for this one to."""
    rule = layout.blocks.get(name)
    if rule and (gate := rule.as_gate()) and gate.rank == len(rule.members):
        for member in rule.members:
            yield from _in_series(layout, member)
    else:
        yield name


def _independent(layout: Layout) -> Iterator[tuple[list[str], set[str]]]:
    """The members in series, in sets that share no unit and no common cause, each with all that it depends on."""
    members = list(dict.fromkeys(_in_series(layout, layout.top)))
    graph = nx.Graph()
    graph.add_nodes_from(members)
    feeding = layout.feeding(members)
    for name, rule in layout.blocks.items():
        graph.add_edges_from((name, member) for member in rule.members if name in feeding)
    for cause in layout.common_causes:
        nx.add_path(graph, cause.of)
    for names in nx.connected_components(graph):
        if own := [member for member in members if member in names]:
            yield own, names


def _part(plant: Plant, members: Sequence[str], names: Collection[str]) -> Plant:
    """The plant that is some members in series. It has the units among `names`."""
    whole = plant.layout
    feeding = whole.feeding(members)
    blocks = {name: rule for name, rule in whole.blocks.items() if name in feeding}
    if whole.top not in feeding:
        blocks[whole.top] = Series(of=members)
    units = {name: model for name, model in whole.units.items() if name in names}
    layout = attrs.evolve(
        whole,
        units=units,
        blocks=blocks,
        copies={name: tuple(copy for copy in copies if copy in units) for name, copies in whole.copies.items()},
        shocks=tuple(shock for shock in whole.shocks if shock.targets.keys() <= units.keys()),
        common_causes=tuple(cause for cause in whole.common_causes if cause.of[0] in units),
    )
    return attrs.evolve(plant, layout=layout, units=tuple(unit for unit in plant.units if unit.name in units))
