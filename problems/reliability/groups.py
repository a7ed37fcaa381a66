"""Which decisions shape one redundant group of components."""

from collections.abc import Iterator, Mapping

from wearwise.spec.reading import needs
from wearwise.structures import Group, Rule, Standby, System


def decision_groups(system: System) -> Iterator[frozenset[str]]:
    """The names in each component's expressions, and in those of each redundant block or standby group."""
    names = {name: needs(model) or frozenset[str]() for name, model in system.components.items()}
    yield from names.values()
    for rule in system.blocks.values():
        if isinstance(rule, Group) and isinstance(rule.of, tuple | list) and _is_redundant(rule):
            yield _with_members(rule, names)
    for group in system.standby if isinstance(system.standby, tuple | list) else ():
        if isinstance(group, Standby) and isinstance(group.of, tuple | list):
            yield _with_members(group, names)


def _with_members(group: Group | Standby, names: Mapping[str, frozenset[str]]) -> frozenset[str]:
    members = (names[member] for member in group.of if member in names)
    return (needs(group) or frozenset()).union(*members)


def _is_redundant(rule: Group) -> bool:
    """Whether the rule is a gate other than a series, which needs all its members however many there are."""
    if needs(rule) is not None:  # it cannot be asked before its expressions have values
        return type(rule).as_gate is not Rule.as_gate
    if rule.as_gate() is None:
        return False
    doubled = rule.expand(lambda name: (f"{name}_1", f"{name}_2"))
    return not (_needs_all(rule) and _needs_all(doubled))


def _needs_all(rule: Rule) -> bool:
    gate = rule.as_gate()
    return gate is not None and gate.rank == len(rule.members)
