"""A system laid out for calculation: every copy has its own name, and every block comes after its members."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter

import attrs

from wearwise.spec.errors import Fault, InputError, KeyPath, listed, refuse, unknown
from wearwise.structures.dependence import CommonCause, Shock, Standby
from wearwise.structures.distributions import Array, floats
from wearwise.structures.keys import SystemKeys
from wearwise.structures.models.base import MOST_COMPONENTS, Component
from wearwise.structures.rules.base import Copies, Group, Rule
from wearwise.structures.rules.groups import Series

ASSETS = "independent assets"
_NOT_A_NAME = "among several components, a name cannot start with =, which marks an expression; rename it"


@attrs.frozen(eq=False)
class Layout:
    """A system whose values are all known and checked.

    units: each copy's model.
    blocks: each block's rule, after those of its members.
    copies: the units behind each declared component.
    independent: whether there are several units and no block. They are independent assets, with no system to be down.
        `top` is then a stand-in that has them all in series, so that the methods for systems can find their costs.
    """

    units: Mapping[str, Component]
    blocks: Mapping[str, Rule]
    top: str
    copies: Mapping[str, tuple[str, ...]]
    shocks: tuple[Shock, ...] = ()
    common_causes: tuple[CommonCause, ...] = ()
    standby: tuple[Standby, ...] = ()
    independent: bool = False

    @cached_property
    def standby_of(self) -> Mapping[str, Standby]:
        """The standby group of each unit that is in one."""
        return {member: group for group in self.standby for member in group.of}

    @cached_property
    def waiting_at_start(self) -> frozenset[str]:
        """The units that wait in standby at time 0."""
        return frozenset(member for group in self.standby for member in group.of[group.active :])

    def units_named(self, name: str) -> tuple[str, ...] | None:
        """The units that a declared name or a copy's name stands for; None if it is neither."""
        return self.copies.get(name, (name,) if name in self.units else None)

    def feeding(self, names: Sequence[str]) -> set[str]:
        """These blocks and units, and all that feed them."""
        found = set(names)
        for name, rule in reversed(list(self.blocks.items())):
            if name in found:
                found.update(rule.members)
        return found

    def performances(self, levels: Array) -> dict[str, Array]:
        """The performance of every unit and block. `levels` has a row for each unit and a column for each case."""
        found = dict(zip(self.units, levels, strict=True))
        for name, rule in self.blocks.items():
            members = floats([found[member] for member in rule.members]).reshape(len(rule.members), levels.shape[1])
            found[name] = rule.performance(members)
        return found

    @property
    def monotone(self) -> bool:
        """Whether every block is known never to do better when a member does worse."""
        return all(rule.is_monotone for rule in self.blocks.values())

    def cause_rate(self, cause: CommonCause) -> float:
        """The rate at which a common cause strikes."""
        return cause.beta * (self.units[cause.of[0]].constant_rate or 0.0)

    def strikes_at_start(self, cause: CommonCause) -> bool:
        """Whether a common cause is one of fixed components, and so has a probability in place of a rate."""
        return not self.units[cause.of[0]].depends_on_time

    def cause_chance(self, cause: CommonCause) -> float:
        """The probability that a common cause has struck at time 0."""
        return cause.beta * (fixed_failure(self.units[cause.of[0]]) or 0.0)

    def own_share(self, unit: str) -> float:
        """The share of a unit's failure rate, or of a fixed one's failure probability, that is no common cause's."""
        return max(0.0, 1 - sum(cause.beta for cause in self.common_causes if unit in cause.of))


def fixed_failure(model: Component) -> float | None:
    """The probability that a component has failed, if it has two states and stays in the one that it starts in."""
    if model.depends_on_time:
        return None
    levels = list(model.levels.values())
    return float(model.probabilities(0)[1]) if len(levels) == 2 and levels[0] > levels[1] == 0 else None


def lay_out(system: SystemKeys) -> Layout:
    """Expand and check a bound system."""
    if sum(1 if model.count is None else model.count for model in system.components.values()) > MOST_COMPONENTS:
        raise InputError(Fault(f"there are more than the limit of {MOST_COMPONENTS:,} components", ("components",)))
    copies = {name: _copies(name, model.count) for name, model in system.components.items()}
    units = {copy: system.components[name] for name in copies for copy in copies[name]}
    refuse([*_name_clashes(system, copies), *_unknown_names(system, units)])

    def expand(name: str) -> Sequence[str]:
        return copies.get(name, (name,))

    faults: list[Fault] = []
    blocks = _expand_blocks(system.blocks, expand, faults)
    shocks = _expand_shocks(system.shocks, units, expand, faults)
    causes = _expand_causes(system.common_causes, units, expand, faults)
    standby = _expand_standby(system.standby, expand, faults)
    refuse(faults)
    if len(units) > 1 and not (blocks or standby or system.top):
        refuse(Fault(_NOT_A_NAME, ("components", name)) for name in copies if name.startswith("="))
        top = ASSETS if ASSETS not in units else f"{max(units, key=len)} and the other {ASSETS}"
        return Layout(units, {top: Series(of=list(units))}, top, copies, shocks, causes, independent=True)
    return Layout(units, blocks, _top(system, copies), copies, shocks, causes, standby)


def _expand_blocks(declared: Mapping[str, Rule], expand: Copies, faults: list[Fault]) -> dict[str, Rule]:
    """The rules over copies, each after its members. What is wrong with them is added to `faults`."""
    blocks = {}
    for name in _in_order(declared):
        try:
            blocks[name] = rule = declared[name].expand(expand)
        except InputError as error:
            faults += [fault.under("blocks", name) for fault in error.faults]
            continue
        if isinstance(rule, Group):
            faults += _repeats(rule.of, ("blocks", name, "of"))
    return blocks


def _expand_shocks(
    declared: Sequence[Shock], units: Mapping[str, Component], expand: Copies, faults: list[Fault]
) -> tuple[Shock, ...]:
    """The shocks that have a target, over copies. What is wrong with them is added to `faults`."""
    shocks = []
    for index, shock in enumerate(declared):
        targets = [(copy, weight) for name, weight in shock.targets.items() for copy in expand(name)]
        place = ("shocks", index, "targets")
        faults += _repeats([copy for copy, _ in targets], place)
        if unworn := [copy for copy, _ in targets if units[copy].as_wear() is None]:
            faults.append(Fault(f"a shock adds wear, and {listed(unworn)} has no wear model", place))
        if targets:
            shocks.append(attrs.evolve(shock, targets=dict(targets)))
    return tuple(shocks)


def _expand_causes(
    declared: Sequence[CommonCause], units: Mapping[str, Component], expand: Copies, faults: list[Fault]
) -> tuple[CommonCause, ...]:
    """The common causes that have a member, over copies. What is wrong with them is added to `faults`."""
    causes = []
    for index, cause in enumerate(declared):
        members = [copy for name in cause.of for copy in expand(name)]
        faults += _cause_faults(members, units, ("common_causes", index, "of"))
        if members:
            causes.append(attrs.evolve(cause, of=members))
    for unit in dict.fromkeys(unit for cause in causes for unit in cause.of):
        if sum(cause.beta for cause in causes if unit in cause.of) > 1 + 1e-12:
            faults.append(Fault(f"the betas of {unit} sum to more than 1", ("common_causes",)))
    return tuple(causes)


def _expand_standby(declared: Sequence[Standby], expand: Copies, faults: list[Fault]) -> tuple[Standby, ...]:
    """The standby groups over copies. What is wrong with them is added to `faults`."""
    groups = []
    taken: set[str] = set()
    for index, group in enumerate(declared):
        members = [copy for name in group.of for copy in expand(name)]
        place = ("standby", index, "of")
        faults += _repeats(members, place)
        if twice := [member for member in members if member in taken]:
            faults.append(Fault(f"{listed(twice, most=4)} cannot be in two standby groups", place))
        if len(members) < group.active:
            count = f"{len(members)} member{'s' * (len(members) != 1)}"
            faults.append(Fault(f"the standby group has {count}, fewer than the {group.active} that are active", place))
        else:
            groups.append(attrs.evolve(group, of=members))
        taken.update(members)
    return tuple(groups)


@lru_cache(maxsize=1024)
def _few_copies(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_{number + 1}" for number in range(count))


def _copies(name: str, count: int | None) -> tuple[str, ...]:
    """The names of a component's copies. Short lists are kept, since a search asks for them again and again."""
    if count is None:
        return (name,)
    return _few_copies(name, count) if count < 100 else _few_copies.__wrapped__(name, count)


def _name_clashes(system: SystemKeys, copies: Mapping[str, tuple[str, ...]]) -> Iterator[Fault]:
    for name, made in copies.items():
        if name in system.blocks:
            yield Fault(f"{name!r} is also the name of a component", ("blocks", name))
        for copy in made:
            if copy != name and (copy in copies or copy in system.blocks):
                yield Fault(f"its copy {copy!r} has the name of another component or block", ("components", name))


def _unknown_names(system: SystemKeys, units: Mapping[str, Component]) -> Iterator[Fault]:
    components = {**system.components, **units}
    known = {**components, **system.blocks}
    for block, rule in system.blocks.items():
        for place, name in rule.references():
            if name not in known:
                yield Fault(unknown("member", name, known), ("blocks", block, *place))
    yield from _unknown_targets(system, components)
    if system.top is not None and system.top not in known:
        yield Fault(unknown("block", system.top, known), ("top",))


def _unknown_targets(system: SystemKeys, components: Mapping[str, Component]) -> Iterator[Fault]:
    for index, shock in enumerate(system.shocks):
        for name in shock.targets:
            if name not in components:
                yield Fault(unknown("component", name, components), ("shocks", index, "targets", name))
    for key in ("common_causes", "standby"):
        for index, group in enumerate(getattr(system, key)):
            for name in group.of:
                if name not in components:
                    yield Fault(unknown("component", name, components), (key, index, "of"))


def _in_order(blocks: Mapping[str, Rule]) -> tuple[str, ...]:
    """The names of the blocks, each after the blocks that feed it."""
    inner_blocks = [(name, tuple(filter(blocks.__contains__, rule.members))) for name, rule in blocks.items()]
    return _sorted(tuple(inner_blocks))


@lru_cache(maxsize=8)  # the designs of a search differ in their counts, seldom in their blocks
def _sorted(inner: tuple[tuple[str, tuple[str, ...]], ...]) -> tuple[str, ...]:
    try:
        return tuple(TopologicalSorter(dict(inner)).static_order())
    except CycleError as error:
        circle = error.args[1]
        raise InputError(
            Fault(f"blocks feed each other in a circle: {' → '.join(circle)}", ("blocks", circle[0]))
        ) from None


def _repeats(names: Sequence[str], place: KeyPath) -> list[Fault]:
    if len(set(names)) == len(names):
        return []
    ordered = sorted(names)
    twice = dict.fromkeys(name for index, name in enumerate(ordered[1:]) if name == ordered[index])
    return [Fault(f"{listed(twice)} is listed twice", place)]


def _cause_faults(members: Sequence[str], units: Mapping[str, Component], place: KeyPath) -> list[Fault]:
    chances = [chance for name in members if (chance := fixed_failure(units[name])) is not None]
    if chances and len(chances) == len(members):
        if all(math.isclose(chance, chances[0], rel_tol=1e-9) for chance in chances):
            return _repeats(members, place)
        return [
            Fault("one cause cannot be the same share of different failure probabilities; its members need one", place)
        ]
    rates = {name: units[name].constant_rate for name in members}
    if ageing := [name for name, rate in rates.items() if rate is None]:
        reason = "two states, no ageing and no repair of their own"
        needs = f"members with a constant failure rate ({reason}), unlike {listed(ageing)}"
        return [Fault(f"a common cause needs {needs}; or else only fixed members", place)]
    if not all(math.isclose(rate or 0, rates[members[0]] or 0, rel_tol=1e-9) for rate in rates.values()):
        return [
            Fault("one cause cannot be the same share of different failure rates; its members need one rate", place)
        ]
    return _repeats(members, place)


def _top(system: SystemKeys, copies: Mapping[str, tuple[str, ...]]) -> str:
    """The one unit or block whose performance is the system's."""
    if system.top is not None:
        roots = list(copies.get(system.top, (system.top,)))
    else:
        fed = {member for rule in system.blocks.values() for member in rule.members}
        roots = [copy for name in copies if name not in fed for copy in copies[name] if copy not in fed]
        roots += [name for name in system.blocks if name not in fed]
    if len(roots) == 1:
        return roots[0]
    if not roots:
        raise InputError(Fault("the system has no component: its count is 0", ("components",)))
    message = f"{listed(roots)} feed no block; join them in one, or name the system's own as top"
    raise InputError(Fault(message, ("top",) if system.top else ()))
