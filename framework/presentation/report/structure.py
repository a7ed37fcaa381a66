"""Drawings of a system: its hierarchy, and the links of each network in it."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import attrs

from wearwise.contracts.display import Plot, Table
from wearwise.presentation.report.charts import short

_MOST_LEAVES = 24
_MOST_LEVELS = 5
_MOST_LINKS = 24
_BLOCK = {"boxstyle": "round,pad=0.35", "facecolor": "#e3eef6", "edgecolor": "#1f6391"}
_COMPONENT = {"boxstyle": "square,pad=0.35", "facecolor": "white", "edgecolor": "0.35"}


@attrs.define
class _Node:
    """A block with its members, or a component, as it is drawn."""

    name: str
    description: str
    members: list["_Node"] = attrs.Factory(list)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "_Node"]]:
        """This node and all below it, depth first, each with its depth."""
        waiting = [(depth, self)]
        while waiting:
            yield (found := waiting.pop())
            waiting += [(found[0] + 1, member) for member in reversed(found[1].members)]


def structure_items(system: Any) -> Iterator[Plot | Table]:
    """The hierarchy, the first two networks that are small enough to read, and the table of components."""
    root = _tree(system.outline(), {copy: name for name, own in system.layout.copies.items() for copy in own})
    nodes = list(root.walk())
    shown, cut = _pruned(root)
    caption = "Each block performs by its rule from the members to its right." if root.members else ""
    caption = "The components have no system to be down." if system.layout.independent else caption
    yield Plot("Structure", partial(_draw_tree, shown), caption + " Only a part is drawn." * cut)
    networks = [
        (name, rule)
        for name, rule in system.layout.blocks.items()
        if 0 < len(getattr(rule, "links", ())) <= _MOST_LINKS
    ]
    for name, rule in networks[:2]:
        yield Plot(f"The network {name}", partial(_draw_network, rule), "Each link carries what its member performs.")
    rows = [(node.name, node.description) for _, node in nodes if not node.members and "shared" not in node.description]
    yield Table("Components", ("", ""), rows)


def _tree(outline: Iterable[tuple[int, str, str]], declared: Mapping[str, str]) -> _Node:
    """The top's own tree, in which copies of one component are one node."""
    path: list[_Node] = []
    for depth, name, description in outline:
        if path and not depth:
            break
        path[depth:] = [_Node(name, description)]
        if depth:
            path[depth - 1].members.append(path[depth])
    for _, node in path[0].walk():
        alike = itertools.groupby(
            node.members, lambda n: (declared.get(n.name, n.name), n.description, id(n) * bool(n.members))
        )
        groups = [(stem, list(copies)) for (stem, _, _), copies in alike]
        node.members = [
            copies[0] if len(copies) == 1 else _Node(f"{stem} × {len(copies)}", copies[0].description)
            for stem, copies in groups
        ]
    return path[0]


def _pruned(root: _Node) -> tuple[_Node, bool]:
    """As much of the tree as can be read, from the top down, and whether that is less than all."""
    top = _Node(root.name, root.description)
    waiting, leaves, cut = [(root, top, 1)], 1, False
    for node, copy, level in waiting:
        room = _MOST_LEAVES - leaves + 1
        if node.members and (level == _MOST_LEVELS or room < min(len(node.members), 4)):
            copy.description, cut = f"{node.description.partition(',')[0]} of {len(node.members)} …", True
            continue
        kept = node.members if len(node.members) <= room else node.members[: room - 1]
        copy.members = [_Node(member.name, member.description) for member in kept]
        waiting += [(member, twin, level + 1) for member, twin in zip(kept, copy.members, strict=True)]
        if len(kept) < len(node.members):
            copy.members.append(_Node(f"{len(node.members) - len(kept):,} more", ""))
            cut = True
        leaves += max(len(copy.members) - 1, 0)
    return top, cut


def _label(node: _Node) -> str:
    model, *keys = node.description.split(", ")
    rule = node.description if node.members else model
    at_start = [key for key in keys if key.startswith(("age ", "on duty", "in standby")) and not node.members]
    details = ", ".join([short(rule.replace(", k ", ", k = "), 22), *at_start])
    return "\n".join(filter(None, [short(node.name, 22), details]))


def _draw_tree(root: _Node, axes: Any) -> None:
    """Lengths are in inches."""
    widths: dict[int, float] = {}
    for depth, node in root.walk():
        widths[depth] = max(widths.get(depth, 0), 0.2 + 0.078 * max(map(len, _label(node).split("\n")), default=0))
    ends = itertools.accumulate(width + 0.35 for width in widths.values())
    lefts = [0.1, *(0.1 + end for end in ends)]
    rows = itertools.count()

    def place(node: _Node, depth: int) -> float:
        heights = [place(member, depth + 1) for member in node.members]
        height = (heights[0] + heights[-1]) / 2 if heights else 0.48 * next(rows)
        fork = lefts[depth + 1] - 0.22
        for other in heights:
            axes.plot(
                [lefts[depth], fork, fork, lefts[depth + 1]], [height, height, other, other], color="0.5", linewidth=1
            )
        box = _BLOCK if heights or node.description.endswith("…") else _COMPONENT
        axes.text(lefts[depth], height, _label(node), va="center", fontsize=9, bbox=box)
        return height

    place(root, 0)
    width = max(lefts[-1] - 0.25, 1.5)
    height = 0.48 * next(rows)
    axes.figure.set_size_inches(width, height + 0.25)
    axes.set(xlim=(0, width), ylim=(height - 0.2, -0.28))
    axes.set_axis_off()


def _draw_network(rule: Any, axes: Any) -> None:
    """Places in the plane are complex numbers."""
    places = _places(rule)
    drawn: Counter[frozenset[str]] = Counter()
    for link in rule.links:
        pair = frozenset((link.from_, link.to))
        _draw_link(link, places[link.from_], places[link.to], drawn[pair], axes)
        drawn[pair] += 1
    roles = {rule.sink: "\n(sink)", rule.source: "\n(source)"}
    for node, at in places.items():
        label = short(node, 14) + roles.get(node, "")
        axes.text(at.real, at.imag, label, ha="center", va="center", fontsize=9, bbox=_BLOCK)
    axes.margins(0.12)
    axes.set_axis_off()


def _places(rule: Any) -> dict[str, complex]:
    """Each node, in a column by its distance from the source. The sink and what cannot be reached come last."""
    import networkx as nx

    graph = nx.Graph((link.from_, link.to) for link in rule.links)
    graph.add_nodes_from([rule.source, rule.sink])
    distances = nx.single_source_shortest_path_length(graph, rule.source)
    distances.pop(rule.sink, None)
    last = max(distances.values()) + 1
    columns = {node: distances.get(node, last) for node in graph}
    places = {}
    for column in sorted(set(columns.values())):
        nodes = [node for node in graph if columns[node] == column]
        for row, node in enumerate(nodes):
            places[node] = complex(column, (len(nodes) - 1) / 2 - row)
    return places


def _draw_link(link: Any, start: complex, end: complex, earlier: int, axes: Any) -> None:
    """A link bends around the `earlier` ones between the same nodes, to either side in turn, and if it is long."""
    length = abs(end - start)
    bend = 0.3 * ((earlier + 1) // 2 + (length >= 2)) * (-1) ** earlier
    side = 1 if link.from_ < link.to else -1  # so that a link's side does not depend on its direction
    middle = (start + end) / 2 + 1j * bend * (end - start) / (length or 1) * side
    axes.plot([start.real, middle.real, end.real], [start.imag, middle.imag, end.imag], color="0.5", linewidth=1)
    if link.one_way:
        arrow = {"arrowstyle": "-|>", "color": "0.5", "shrinkB": 14}
        axes.annotate("", (end.real, end.imag), (middle.real, middle.imag), arrowprops=arrow)
    label = short(link.via or "", 14)
    axes.text(middle.real, middle.imag, label, ha="center", va="center", fontsize=9, bbox=_COMPONENT)
