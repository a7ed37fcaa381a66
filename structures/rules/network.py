"""A block whose performance is a maximum flow."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Self

import attrs
import numpy as np

from wearwise.spec import Spec
from wearwise.spec.errors import Fault, KeyPath, unknown
from wearwise.structures.distributions import Array
from wearwise.structures.rules.base import Arc, Copies, FlowNetwork, Rule, tidy

_MOST_FOR_CUTS = 6  # inner junctions, up to which trying every cut is quicker than compiled code


@attrs.frozen(kw_only=True)
class Link(Spec):
    """A link between two junctions of a network."""

    from_: Annotated[str, "A junction."]
    to: Annotated[str, "Another junction."]
    via: Annotated[str, "The member whose performance is the link's capacity. Each copy of a counted one is a link."]
    one_way: Annotated[bool, "Whether it carries flow only in the stated direction."] = False

    def faults(self) -> Iterator[Fault]:
        if self.from_ == self.to:
            yield Fault("a link joins two different junctions", ("to",))


@attrs.frozen(kw_only=True)
class Network(Rule):
    """Performs as the maximum flow from the source to the sink.

    Parameters
    ----------
    source, sink : str
        The junctions where the flow enters and leaves.
    links : sequence of Link
        Each joins two junctions, and has the performance of the member `via` as its capacity.

    Examples
    --------
    >>> links = [Link(from_="in", to="mid", via="a"), Link(from_="mid", to="out", via="b")]
    >>> Network(source="in", sink="out", links=links).performance(np.array([[3.0], [2.0]])).tolist()
    [2.0]
    """

    source: Annotated[str, "The junction where the flow enters."]
    sink: Annotated[str, "The junction where it leaves."]
    links: Annotated[Sequence[Link], "The links."]

    def faults(self) -> Iterator[Fault]:
        junctions = self._junctions
        missing = [key for key in ("source", "sink") if getattr(self, key) not in junctions]
        yield from (Fault(unknown("junction", getattr(self, key), junctions), (key,)) for key in missing)
        if self.source == self.sink:
            yield Fault("the sink is the source", ("sink",))
        elif not missing and not self._connected():
            yield Fault(f"no path leads from {self.source!r} to {self.sink!r}", ("links",))

    @property
    def _junctions(self) -> list[str]:
        return list(dict.fromkeys(end for link in self.links for end in (link.from_, link.to)))

    def _connected(self) -> bool:
        onward: dict[str, list[str]] = {junction: [] for junction in self._junctions}
        for link in self.links:
            onward[link.from_].append(link.to)
            onward[link.to] += [] if link.one_way else [link.from_]
        waiting = [self.source]
        while waiting:
            waiting += onward.pop(waiting.pop(), ())
        return self.sink not in onward

    def references(self) -> Iterator[tuple[KeyPath, str]]:
        return ((("links", index, "via"), link.via) for index, link in enumerate(self.links))

    def expand(self, copies: Copies) -> Self:
        """A count of 0 may leave the sink cut off. That is a design that performs at 0, so it is not checked again."""
        if all(copies(member) == (member,) for member in self.members):
            return self
        links = tuple(attrs.evolve(link, via=copy) for link in self.links for copy in copies(link.via))
        expanded = object.__new__(type(self))
        for field in attrs.fields(type(self)):
            object.__setattr__(expanded, field.name, links if field.name == "links" else getattr(self, field.name))
        return expanded

    def as_network(self) -> FlowNetwork | None:
        return self._flow_network

    @cached_property
    def _flow_network(self) -> FlowNetwork:
        arcs = tuple(Arc(link.from_, link.to, link.via, link.one_way) for link in self.links)
        return FlowNetwork(self.source, self.sink, arcs)

    def _flows(self, levels: Array, inner: Sequence[str]) -> Array:
        from wearwise.structures.rules.flows import maximum_flows

        number = {junction: index for index, junction in enumerate((self.source, self.sink, *inner))}
        row = {name: index for index, name in enumerate(self.members)}
        links = np.array([(number[k.from_], number[k.to], row[k.via], k.one_way) for k in self.links], np.int64)
        return maximum_flows(links, len(number), np.ascontiguousarray(levels.T, float))

    def performance(self, levels: Array) -> Array:
        inner = [junction for junction in self._junctions if junction not in (self.source, self.sink)]
        if len(inner) > _MOST_FOR_CUTS:
            return tidy(self._flows(levels, inner))
        row = {name: index for index, name in enumerate(self.members)}
        least = np.full(levels.shape[1], np.inf)
        for cut in range(2 ** len(inner)):  # the maximum flow is the minimum cut (Ford and Fulkerson 1956)
            near = {self.source, *(junction for bit, junction in enumerate(inner) if cut >> bit & 1)}
            crossing = [
                row[link.via]
                for link in self.links
                if (link.from_ in near) != (link.to in near) and (link.from_ in near or not link.one_way)
            ]
            least = np.minimum(least, levels[crossing].sum(axis=0))
        return tidy(least)
