"""Composing systems in Python: `series(parallel(a, b), c)`."""

from typing import Any

from wearwise.spec.errors import InputError, listed, quoted
from wearwise.structures.models.base import Component
from wearwise.structures.system import System


def component(name: str, model: Component) -> System:
    """A system of one named component, to use alone or as a member. With a `count`, it stands for all its copies."""
    return System(components={name: model})


def block(rule: str, *members: System, name: str | None = None, **keys: Any) -> System:
    """A system whose top block applies the named rule, with its own `keys`, to the members.

    A component or block that stands in several members is shared: it is one and the same.
    """
    components: dict[str, Any] = {}
    blocks: dict[str, Any] = {}
    for member in members:
        if not isinstance(member, System):
            raise InputError(f"a member must be a system, got {quoted(member)}; name a model with component()")
        for merged, added in ((components, member.components), (blocks, member.blocks)):
            if clashes := [key for key, value in added.items() if merged.setdefault(key, value) != value]:
                raise InputError(f"different components or blocks are named {listed(clashes)}")
    tops = [_top(member) for member in members]
    name = name or f"{rule}({', '.join([*tops, *(f'{key}={value}' for key, value in keys.items() if key == 'k')])})"
    if name in blocks:
        raise InputError(f"there is already a block named {name!r}")
    blocks[name] = {"rule": rule, **({} if "links" in keys else {"of": tops}), **keys}
    return System(
        components=components,
        blocks=blocks,
        shocks=list(dict.fromkeys(shock for member in members for shock in member.shocks)),
        common_causes=list(dict.fromkeys(cause for member in members for cause in member.common_causes)),
        top=name if any(member.top for member in members) else None,
    )


def series(*members: System, name: str | None = None) -> System:
    return block("series", *members, name=name)


def parallel(*members: System, name: str | None = None) -> System:
    return block("parallel", *members, name=name)


def k_of_n(k: int | str, *members: System, name: str | None = None) -> System:
    return block("k-of-n", *members, name=name, k=k)


def _top(system: System) -> str:
    graph = system.graph
    roots = [system.top] if system.top else [node for node in graph if not graph.out_degree(node)]
    if len(roots) != 1:
        raise InputError(f"a member needs one top, and this one has {listed(roots)}")
    return str(roots[0])
