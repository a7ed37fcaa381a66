"""A common-cause group as independent events, each of which fails some of its members.

The formulas are those of the Open-PSA Model Exchange Format 2.0, in its chapter on the meta-logical layer.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from wearwise.problems.reliability.open_psa.definitions import Group
from wearwise.problems.reliability.open_psa.elements import Element
from wearwise.problems.reliability.open_psa.expressions import Expressions, combined
from wearwise.problems.reliability.open_psa.operations import PROBABILITY, Term
from wearwise.spec.errors import listed

MOST_EVENTS = 4096
_ROUNDING = 1e-3  # by which alpha or phi factors may miss a sum of 1


class GroupEvent(NamedTuple):
    """The event that fails just these members."""

    name: str
    members: tuple[str, ...]
    probability: Term


def events_of(group: Group, expressions: Expressions) -> list[GroupEvent]:
    """An event for each member alone, and for each set of members that can fail together."""
    element, scope = group.definition.element, group.definition.scope
    distributions = [child for child in element.children if child.tag == "distribution"]
    if len(distributions) != 1:
        raise element.error(f"{group.definition.name!r} needs one <distribution>, and has {len(distributions)}")
    total = expressions.term(distributions[0].only("expression"), scope, PROBABILITY)
    size = len(group.members)
    shares = _shares(element, _factors(group, expressions), size)
    counts = [count for count, share in shares.items() if share or count == 1]
    if sum(math.comb(size, count) for count in counts) > max(MOST_EVENTS, size + 1):
        raise element.error(f"a group of {size} members with these factors has more than {MOST_EVENTS:,} events")
    events = []
    for count in counts:
        probability = combined("mul", [shares[count], total], element)
        for members in combinations(group.members, count):
            name = f"{members[0]} alone" if count == 1 else f"{group.definition.name} [{' '.join(members)}]"
            events.append(GroupEvent(name, members, probability))
    return events


def factor_warnings(groups: Sequence[Group], expressions: Expressions) -> Iterator[str]:
    """The groups whose factors stop short of their size, and those whose alpha factors do not sum to 1."""
    short, unscaled = [], []
    for group in groups:
        name, model = group.definition.name, group.definition.element.attribute("model")
        factors, size = _factors(group, expressions), len(group.members)
        highest = _lowest_level(model, size) + len(factors) - 1
        ended_by_zero = model == "MGL" and not all(factors)
        if highest < size and not ended_by_zero:
            short.append(f"{name} (level {highest} of {size})")
        if model == "alpha-factor" and abs(sum(factors) - 1) > _ROUNDING:
            unscaled.append(f"{name} ({sum(factors):.4g})")
    if short:
        yield (
            f"The factors of {listed(short, most=6)} stop short. The higher ones are taken as 0, so no common cause "
            "fails more members than that, and the result may be far too low. Give every level, even if it is 0."
        )
    if unscaled:
        yield f"The alpha factors of {listed(unscaled, most=6)} do not sum to 1, and were scaled so that they do."


def _lowest_level(model: str, size: int) -> int:
    return {"beta-factor": size, "MGL": 2}.get(model, 1)


def _factors(group: Group, expressions: Expressions) -> list[float]:
    """The factors, by rising level. The first is that of the model's lowest level, and none is left out."""
    element, size = group.definition.element, len(group.members)
    model = element.attribute("model")
    lowest = _lowest_level(model, size)
    holders = [element, *(child for child in element.children if child.tag == "factors")]
    factors: dict[int, float] = {}
    level = lowest - 1
    for factor in (child for holder in holders for child in holder.children if child.tag == "factor"):
        level = factor.whole_number("level", lowest, size) if "level" in factor.attributes else level + 1
        if level in factors or level > size:
            raise factor.error(
                f"this {model} group of {size} members has no room for a further factor of level {level}"
            )
        value = expressions.term(factor.only("expression"), group.definition.scope, PROBABILITY)
        if isinstance(value, tuple):
            raise factor.error("a <factor> that depends on the mission time is not supported")
        factors[level] = value
    levels = range(lowest, max(factors, default=lowest) + 1)
    if missing := [level for level in levels if level not in factors]:
        raise element.error(f"the group {group.definition.name!r} has no factor of level {missing[0]}")
    return [factors[level] for level in levels]


def _shares(group: Element, factors: Sequence[float], size: int) -> dict[int, float]:
    """By the number of members that an event fails, its probability as a share of a member's total."""
    model = group.attribute("model")
    if model == "beta-factor":
        return {1: 1 - factors[0], size: factors[0]}
    if model == "phi-factor":
        if abs(sum(factors) - 1) > _ROUNDING:
            raise group.error(f"the phi factors must sum to 1, not {sum(factors):.6g}")
        return dict(enumerate(factors, 1))
    if model == "MGL":
        # rho_2 ... rho_k (1 - rho_k+1)
        weights = [math.prod(factors[:count]) * (1 - further) for count, further in enumerate([*factors, 0])]
    elif any(factors):
        # k alpha_k / (alpha_1 + 2 alpha_2 + ... + n alpha_n), which is for tests that are not staggered
        weighted = [count * alpha for count, alpha in enumerate(factors, 1)]
        weights = [each / sum(weighted) for each in weighted]
    else:
        raise group.error("the alpha factors are all 0")
    return {count: weight / math.comb(size - 1, count - 1) for count, weight in enumerate(weights, 1)}
