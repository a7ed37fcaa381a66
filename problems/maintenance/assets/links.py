"""What links independent assets, and the keys that are left when some of them are taken by themselves.

All of it works on a study as it is written, too. A key that holds an expression is then taken to be in effect.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs

from wearwise.problems.maintenance.keys import Corrective, Inspection, Override, Policy
from wearwise.spec.binding import expressions
from wearwise.spec.disjoint import joined_sets
from wearwise.spec.reading import needs
from wearwise.structures import System
from wearwise.structures.layout import Layout

P = TypeVar("P", bound=Policy)
Names = Collection[str] | None
"""Components or single copies of them, as a key names them. None stands for all."""
_LISTS = ("shocks", "common_causes", "inspections", "crews", "spares")


def links(system: System, policy: Policy) -> Iterator[Names]:
    """Sets of components whose costs depend on each other."""
    yield from (shock.targets for shock in system.shocks)
    yield from (cause.of for cause in system.common_causes)
    yield from (crew.of for crew in policy.crews.values())
    yield from (pool.of for pool in policy.spares.values())
    yield from (keys.of for keys in policy.inspections.values() if keys.setup_cost != 0 or keys.staggered is not False)
    layers: list[Policy | Override] = [policy, *policy.overrides.values()]
    has_opportunities = any(layer.preventive and layer.preventive.opportunistic is not None for layer in layers)
    if has_opportunities or _pays_for_visits(policy) or _is_shared(policy.inspection):
        yield None
    yield [name for name, override in policy.overrides.items() if _pays_for_visits(override)]


def _pays_for_visits(layer: Policy | Override) -> bool:
    sections: list[Policy | Override | Corrective | None] = [layer, layer.preventive, layer.corrective]
    return any(section and section.setup_cost not in (None, 0) for section in sections)


def _is_shared(inspection: Inspection | None) -> bool:
    """Whether the rounds have a cost of their own, or their times follow what happens to the components."""
    if inspection is None:
        return False
    fixed = inspection.fixed_calendar is True and isinstance(inspection.interval, float)
    return inspection.setup_cost != 0 or not fixed


def restricted(system: System, policy: P, names: Collection[str]) -> tuple[System, P]:
    """The system and the policy of these declared components alone, which nothing may link to the others.

    One copy stands for all of a component's, where they are alike and not linked to each other.
    """

    def belongs(name: str) -> bool:
        return declared_name(system, name) in names

    components = {name: model for name, model in system.components.items() if name in names}
    own = restricted_policy(policy, belongs)
    counted = _with_like_copies(restricted_system(system, components, belongs), own)
    components |= {name: attrs.evolve(components[name], count=None) for name in counted}
    return restricted_system(system, components, belongs), attrs.evolve(own, stands_for=counted)


def _with_like_copies(system: System, policy: Policy) -> dict[str, int]:
    """The count of each component that is in no link, and of which no key names a single copy."""
    if policy.crews or policy.spares:  # one that serves nobody puts all the units into one part
        return {}
    linked = [name for names in links(system, policy) for name in (system.components if names is None else names)]
    named = [*policy.overrides, *(name for keys in policy.inspections.values() for name in keys.of or ())]
    singled_out = [name for name in named if name not in system.components]
    unlike = {declared_name(system, name) for name in (*linked, *singled_out)}
    counts = {name: model.count for name, model in system.components.items() if name not in unlike}
    return {name: count for name, count in counts.items() if isinstance(count, int) and count > 1}


def restricted_policy(policy: P, belongs: Callable[[str], bool]) -> P:
    """The policy without what it says of the components that do not belong."""
    sections: dict[str, Any] = {
        key: _restricted_entries(getattr(policy, key), belongs) for key in ("inspections", "crews", "spares")
    }
    overrides = {name: override for name, override in policy.overrides.items() if belongs(name)}
    return attrs.evolve(policy, overrides=overrides, is_part=True, **sections)


def _restricted_entries(entries: Mapping[str, Any], belongs: Callable[[str], bool]) -> dict[str, Any]:
    kept = {}
    for name, entry in entries.items():
        if entry.of is None or all(map(belongs, entry.of)):
            kept[name] = entry
        elif members := list(filter(belongs, entry.of)):
            kept[name] = attrs.evolve(entry, of=members)
    return kept


def restricted_system(system: System | Layout, components: Mapping[str, Any], belongs: Callable[[str], bool]) -> System:
    """A system of these components, with the shocks and the common causes that strike nothing else."""
    return System(
        components=components,
        shocks=[shock for shock in system.shocks if all(map(belongs, shock.targets))],
        common_causes=[cause for cause in system.common_causes if all(map(belongs, cause.of))],
    )


def declared_name(system: System, name: str) -> str:
    """The component that a name stands for, or of which it is a copy."""
    return name if name in system.components else re.sub(r"_\d+$", "", name)


def unlinked_components(system: System, policy: Policy, decisions: Collection[str]) -> list[list[str]]:
    """The components of a study as it is written, in sets that nothing links at any design; none if unsure."""
    if not (_is_written_out(system, policy) and _has_fixed_assets(system, decisions)):
        return []
    if _residual_depends_on_others(policy):
        return []
    everything = list(system.components)
    named = (everything if names is None else names for names in links(system, policy))
    return joined_sets(everything, ([declared_name(system, name) for name in names] for names in named))


def _is_written_out(system: System, policy: Policy) -> bool:
    """Whether no expression stands for a whole section or for the names of components."""
    paths = (path for spec in (system, policy) for path, _ in expressions(spec))
    return not any(map(_is_structural, paths))


def _is_structural(path: Sequence[Any]) -> bool:
    section, *inner = path
    if section in _LISTS:
        return len(inner) < 2 or inner[1] == "of" or inner[1:] == ["targets"]
    if section == "overrides":
        return len(inner) < 2 or inner[1:] in (["preventive"], ["corrective"])
    if section == "components":
        return len(inner) < 2 or inner[1] == "model"
    return not inner and section in ("inspection", "preventive", "corrective")


def _has_fixed_assets(system: System, decisions: Collection[str]) -> bool:
    """Whether the components are independent assets whose numbers no decision changes."""
    if system.blocks or system.top or system.standby:
        return False
    counts = (needs(model.count) or frozenset() for model in system.components.values())
    return all(names.isdisjoint(decisions) for names in counts)


def _residual_depends_on_others(policy: Policy) -> bool:
    """A general residual is a share of wear if any component reads it so, and else a share of the age."""
    layers: list[Policy | Override] = [policy, *policy.overrides.values()]
    has_threshold = any(layer.preventive and layer.preventive.threshold is not None for layer in layers)
    has_age = any(layer.preventive and layer.preventive.age is not None for layer in layers)
    return has_threshold and has_age and bool(policy.preventive and policy.preventive.residual)
