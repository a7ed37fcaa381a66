"""Which decisions shape one redundant group of components."""

from collections.abc import Iterator

from wearwise.spec.reading import needs
from wearwise.structures import System
from wearwise.structures.rules.groups import KOfN, Parallel, Sum


def decision_groups(system: System) -> Iterator[frozenset[str]]:
    """The names in each component's expressions, and in those of each redundant block with its own components."""
    names = {name: needs(model) or frozenset[str]() for name, model in system.components.items()}
    yield from names.values()
    for rule in system.blocks.values():
        if isinstance(rule, Parallel | Sum | KOfN) and isinstance(rule.of, tuple | list):
            members = (names[member] for member in rule.of if member in names)
            yield (needs(rule) or frozenset()).union(*members)
