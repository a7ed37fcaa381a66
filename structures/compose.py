"""Composing systems in Python: `series(parallel(a, b), c)`."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from wearwise.spec.errors import InputError, listed, quoted
from wearwise.structures.dependence import Standby
from wearwise.structures.models.base import Component
from wearwise.structures.system import System


def component(name: str, model: Component) -> System:
    """A system of one named component, to use alone or as a member.

    Parameters
    ----------
    name : str
        The component's name. With a `count` in the model, it stands for all the copies.
    model : Component
        Its model.

    Returns
    -------
    System

    Examples
    --------
    >>> from wearwise.structures import Weibull
    >>> component("seal", Weibull(shape=2, scale=1000)).layout.top
    'seal'
    """
    return System(components={name: model})


def block(rule: str, *members: System, name: str | None = None, **keys: Any) -> System:
    """A system whose top block applies the named rule to the members.

    A component or block that stands in several members is shared: it is one and the same.

    Parameters
    ----------
    rule : str
        The name of a rule, as in a study file.
    *members : System
        Each has one top. Make one of a model with `component`.
    name : str, optional
        The block's name. By default it is made of the rule and the members.
    **keys
        The rule's own keys, such as `k`.

    Returns
    -------
    System

    Examples
    --------
    >>> from wearwise.structures import Fixed
    >>> block("sum", component("pump", Fixed(reliability=0.9, count=2))).layout.top
    'sum(pump)'
    """
    components, blocks = _merged(members)
    tops = [_top(member) for member in members]
    name = name or _default_name(rule, tops, keys)
    if name in blocks:
        raise InputError(f"there is already a block named {name!r}")
    member_keys = {} if "links" in keys else {"of": tops}
    blocks[name] = {"rule": rule, **member_keys, **keys}
    return System(
        components=components,
        blocks=blocks,
        shocks=list(dict.fromkeys(shock for member in members for shock in member.shocks)),
        common_causes=list(dict.fromkeys(cause for member in members for cause in member.common_causes)),
        standby=list(dict.fromkeys(group for member in members for group in member.standby)),
        top=name if any(member.top for member in members) else None,
    )


def series(*members: System, name: str | None = None) -> System:
    """A system that performs as its worst member.

    Parameters
    ----------
    *members : System
        The members, as for `block`.
    name : str, optional
        The name of the top block.

    Returns
    -------
    System

    Examples
    --------
    >>> from wearwise.structures import Fixed
    >>> a, b = (component(name, Fixed(reliability=0.9)) for name in "ab")
    >>> series(a, b).layout.top
    'series(a, b)'
    """
    return block("series", *members, name=name)


def parallel(*members: System, name: str | None = None) -> System:
    """A system that performs as its best member.

    Parameters
    ----------
    *members : System
        The members, as for `block`.
    name : str, optional
        The name of the top block.

    Returns
    -------
    System

    Examples
    --------
    >>> from wearwise.structures import Fixed
    >>> a, b = (component(name, Fixed(reliability=0.9)) for name in "ab")
    >>> parallel(a, b).layout.top
    'parallel(a, b)'
    """
    return block("parallel", *members, name=name)


def k_of_n(k: int | str, *members: System, name: str | None = None) -> System:
    """A system that performs as its k-th best member.

    Parameters
    ----------
    k : int or str
        How many members must work, or an expression for that.
    *members : System
        The members, as for `block`.
    name : str, optional
        The name of the top block.

    Returns
    -------
    System

    Examples
    --------
    >>> from wearwise.structures import Fixed
    >>> a, b = (component(name, Fixed(reliability=0.9)) for name in "ab")
    >>> k_of_n(2, a, b).layout.top
    'k-of-n(a, b, k=2)'
    """
    return block("k-of-n", *members, name=name, k=k)


def standby(
    *members: System,
    active: int | str = 1,
    dormancy: float | str = 0.0,
    start_failure: float | str = 0.0,
    rule: str | None = None,
    name: str | None = None,
) -> System:
    """A block of components of which only some run, while the others wait to take their place.

    Parameters
    ----------
    *members : System
        Each is one component, with or without a `count`. They are called in this order.
    active : int or str
        How many run. This and the next two may be expressions.
    dormancy : float or str
        A waiting member ages at this share of its pace.
    start_failure : float or str
        The chance that a member fails when it is called.
    rule : str, optional
        The rule of the block, such as "sum". By default, the block works while `active` members run.
    name : str, optional
        The name of the block.

    Returns
    -------
    System

    Examples
    --------
    >>> from wearwise.structures import Exponential
    >>> pumps = standby(component("pump", Exponential(rate=0.001, count=2)), start_failure=0.02)
    >>> pumps.layout.top, sorted(pumps.layout.waiting_at_start)
    ('standby(pump)', ['pump_2'])
    """
    _, blocks = _merged(members)
    tops = [_top(member) for member in members]
    if inner := [top for top in tops if top in blocks]:
        raise InputError(f"only components can wait in standby, unlike the block {listed(inner)}")
    group_keys: dict[str, Any] = {"active": active, "dormancy": dormancy, "start_failure": start_failure}
    group = Standby(of=tops, **group_keys)
    rule = rule or ("parallel" if active == 1 else "k-of-n")
    rule_keys = {"k": active} if rule == "k-of-n" else {}
    system = block(rule, *members, name=name or _default_name("standby", tops, {}), **rule_keys)
    return attrs.evolve(system, standby=[*system.standby, group])


def _merged(members: Sequence[System]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The components and the blocks of all the members."""
    components: dict[str, Any] = {}
    blocks: dict[str, Any] = {}
    for member in members:
        if not isinstance(member, System):
            raise InputError(f"a member must be a system, got {quoted(member)}; name a model with component()")
        for merged, added in ((components, member.components), (blocks, member.blocks)):
            if clashes := [key for key, value in added.items() if merged.setdefault(key, value) != value]:
                raise InputError(f"different components or blocks are named {listed(clashes)}")
    return components, blocks


def _default_name(rule: str, tops: Sequence[str], keys: Mapping[str, Any]) -> str:
    arguments = [*tops, f"k={keys['k']}"] if "k" in keys else tops
    return f"{rule}({', '.join(arguments)})"


def _top(system: System) -> str:
    graph = system.graph
    roots = [system.top] if system.top else [node for node in graph if not graph.out_degree(node)]
    if len(roots) != 1:
        raise InputError(f"a member needs one top, and this one has {listed(roots)}")
    return str(roots[0])
