"""The system: components, the blocks that they feed, and what strikes several of them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from wearwise.spec import EMPTY, registry
from wearwise.spec.binding import bind
from wearwise.spec.errors import Fault, InputError, KeyPath, quoted
from wearwise.spec.reading import needs, to_data
from wearwise.spec.values import is_number
from wearwise.structures.keys import SystemKeys
from wearwise.structures.layout import Layout, lay_out
from wearwise.structures.rules.base import Rule

if TYPE_CHECKING:
    import networkx as nx


@attrs.frozen(kw_only=True)
class System(SystemKeys):
    """A graph of components and blocks. Several components and no block are independent assets.

    Parameters
    ----------
    components : mapping of str to Component
        Each component's model.
    blocks : mapping of str to Rule
        Each block's rule, or the mapping of a study file that describes it.
    shocks : sequence of Shock
        Random arrivals that add wear.
    common_causes : sequence of CommonCause
        Causes that fail several components at once.
    standby : sequence of Standby
        Groups of components of which only some run.
    top : str, optional
        The block whose performance is the system's, where several feed no other.

    Examples
    --------
    >>> from wearwise.structures import Exponential
    >>> station = System(
    ...     components={"pump": Exponential(rate=0.001, count=3)},
    ...     blocks={"pumps": {"rule": "k-of-n", "k": 2, "of": ["pump"]}},
    ... )
    >>> list(station.layout.units)
    ['pump_1', 'pump_2', 'pump_3']
    """

    plugin_group: ClassVar[str | None] = "sections"

    def faults(self) -> Iterator[Fault]:
        if self.blocks or len(self.components) > 1 or self.shocks or self.common_causes or self.standby or self.top:
            _ = self.layout  # a lone component may have copies while it waits for a block
        conflicts = {name: model.law_conflict() for name, model in self.components.items()}
        return (Fault(words, ("components", name)) for name, words in conflicts.items() if words)

    @cached_property
    def layout(self) -> Layout:
        """The system with its copies expanded and its blocks in order."""
        if names := needs(self):
            raise InputError(f"the system has expressions over {', '.join(sorted(names))}; a study gives them values")
        return lay_out(self if names is None else bind(self, EMPTY))

    @property
    def graph(self) -> "nx.DiGraph":
        """A networkx graph with an edge from each member to its block. A node has a `component` or a `block`."""
        from wearwise.structures.graph import to_graph

        return to_graph(self)

    @staticmethod
    def from_graph(graph: "nx.DiGraph") -> "System":
        """The inverse of `graph`. A `block` may be a rule's name alone: its members are then its predecessors."""
        from wearwise.structures.graph import check_edges, keys_of

        system = System(**keys_of(graph))
        check_edges(graph, system)
        return system

    @cached_property
    def _attributed(self) -> list[tuple[str, Any, Any]]:
        """The name, count and attributes of each component that has any, whatever state the system is in."""
        found = []
        for name, model in self.components.items() if isinstance(self.components, Mapping) else ():
            read = model.get if isinstance(model, Mapping) else lambda key, model=model: getattr(model, key, None)
            if isinstance(attributes := read("attributes"), Mapping) and attributes:
                found.append((name, read("count"), attributes))
        return found

    def attribute_places(self) -> Mapping[str, KeyPath]:
        """Where each attribute is first given."""
        places: dict[str, KeyPath] = {}
        for name, _, attributes in self._attributed:
            for attribute in attributes:
                places.setdefault(attribute, ("components", name, "attributes", attribute))
        return places

    def totals(self, values: Mapping[str, Any]) -> dict[str, float]:
        """The sum of each attribute over all copies, with these values for the names in expressions."""
        totals: dict[str, float] = {}
        for name, count, attributes in self._attributed:
            copies = count(values) if callable(count) else count
            for attribute, written in attributes.items():
                amount = written(values) if callable(written) else written
                if not (is_number(amount) and (copies is None or is_number(copies))):
                    message = f"expected numbers, got a count of {quoted(copies)} and {attribute} {quoted(amount)}"
                    raise InputError(Fault(message, ("system", "components", name)))
                totals[attribute] = totals.get(attribute, 0.0) + (1 if copies is None else copies) * amount
        return totals

    def outline(self) -> Iterator[tuple[int, str, str]]:
        """The structure from the top down: each node's depth, its name and a short description."""
        layout = self.layout
        shown = set()
        fed = {member for rule in layout.blocks.values() for member in rule.members}
        loose = [name for name in (*layout.units, *layout.blocks) if name not in fed and name != layout.top]
        waiting = [(0, name) for name in (*reversed(loose), layout.top)]
        while waiting:
            depth, name = waiting.pop()
            spec = layout.units.get(name) or layout.blocks[name]
            if layout.independent and name == layout.top:
                yield depth, name, "no block"
                waiting += [(depth + 1, member) for member in reversed(list(layout.units))]
                continue
            if name in shown:
                yield depth, name, "shared, as above"
                continue
            shown.add(name)
            keys = [f"{key} {value:g}" for key, value in to_data(spec).items() if is_number(value) and key != "count"]
            kind = registry.name_of(spec.plugin_group, type(spec))
            yield depth, name, ", ".join([kind, *keys, *_standby_words(layout, name)])
            if isinstance(spec, Rule):
                waiting += [(depth + 1, member) for member in reversed(spec.members)]


def _standby_words(layout: Layout, name: str) -> Iterator[str]:
    """A unit's part in its standby group at the start, if it is in one."""
    group = layout.standby_of.get(name)
    if group is None:
        return
    waits = name in layout.waiting_at_start
    number = f" (group {layout.standby.index(group) + 1})" if len(layout.standby) > 1 else ""
    yield ("in standby" if waits else "on duty") + number
    if group.dormancy:
        yield f"dormancy {group.dormancy:g}"
    if group.start_failure:
        yield f"start_failure {group.start_failure:g}"
