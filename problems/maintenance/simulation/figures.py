"""A simulated metric with the parts of its error, and the warnings that such figures call for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from wearwise.contracts.display import figure
from wearwise.problems.maintenance.metrics import METRICS, ONE_SIDED
from wearwise.problems.maintenance.simulation import unseen
from wearwise.problems.maintenance.simulation.unseen import Event
from wearwise.spec.errors import listed
from wearwise.structures.distributions import Array

FEW = 25  # events, below which a figure gets a limit
_UNSEEN = -math.log(0.05)  # the number of events to expect at most, with 95 % confidence, when none was seen


class Figure(NamedTuple):
    """One metric with the parts of its error.

    scatter: the standard error that the paths show.
    allowance: the one for events that they may have missed.
    bias: what a warm-up that was too short may have left.
    step: the most that one event would add.
    ceiling: the most that it could ever be.
    """

    value: float
    scatter: float
    allowance: float
    bias: float
    step: float
    ceiling: float

    @property
    def error(self) -> float:
        return min(math.hypot(self.scatter, self.allowance, self.bias), self.ceiling)

    @property
    def unseen(self) -> bool:
        """Whether its events could have happened, and none did."""
        return self.value == 0 < self.error

    @property
    def few(self) -> bool:
        """Whether the figure rests on so few of its largest events that its error is lopsided."""
        return self.allowance > 0 and self.scatter**2 < FEW * self.allowance**2 / unseen.ALLOWED_FOR

    @property
    def hits(self) -> float:
        """How many of its largest events would give its scatter."""
        return (self.scatter / self.step) ** 2 if self.step else math.inf

    @property
    def limit(self) -> float:
        """A 95 % upper bound. It is within 5 % of the exact one for a Poisson count, and that when none was seen."""
        return min(self.value + ONE_SIDED * math.hypot(self.scatter, self.bias) + _UNSEEN * self.step, self.ceiling)

    def is_moved_by(self, event: Event, weights: Array, time: float) -> bool:
        """Whether the allowance for an event makes a notable part of the error, given the metric's weights."""
        return event.allowance(weights) / time > self.error / 5

    def shortfall(self, precision: float) -> float:
        """How many times the paths would bring the error down to this share of the value.

        The scatter shrinks with the root of the paths, and the allowance with their number.
        """
        if self.value == 0:
            return math.inf
        aim = precision * self.value
        half = (self.scatter / aim) ** 2 / 2
        return half + math.hypot(half, self.allowance / aim)


def limits(figures: Mapping[str, Figure]) -> dict[str, float]:
    """The upper bounds of the figures whose events were so few that a bound says more than an error does."""
    rough = {name: found for name, found in figures.items() if found.error > _aim(name, 0.02) * found.value}
    return {name: found.limit for name, found in rough.items() if found.few and name != "production_availability"}


def _aim(name: str, default: float = math.inf) -> float:
    return METRICS[name].precision or default


def imprecise(figures: Mapping[str, Figure]) -> dict[str, Figure]:
    """The figures above 0 that fall short of their precision."""
    return {name: found for name, found in figures.items() if found.value and found.error > _aim(name) * found.value}


def precision_warnings(figures: Mapping[str, Figure], paths: str) -> Iterator[str]:
    """Which events never happened in so many paths, and which figures are less precise than they should be."""
    unseen_limits = [f"{name} < {figure(found.limit, 2)}" for name, found in figures.items() if found.unseen]
    if unseen_limits:
        yield f"Some events never happened in {paths}. With 95 % confidence, {listed(unseen_limits)}."
    errors = [
        f"{_per_cent(found.error / found.value)} on {name} (aim: {100 * _aim(name):g} %)"
        for name, found in imprecise(figures).items()
    ]
    if errors:
        yield f"After {paths}, the standard error is {listed(errors)}. More --paths would narrow it."


def carrying_trees(events: Sequence[Event]) -> list[Event]:
    """The largest trees of those tallies which a few like them would make up."""
    return [event for event in events if event.weighted and event.seen < FEW]


def cause_warnings(
    figures: Mapping[str, Figure], events: Sequence[Event], weights: Mapping[str, Array], time: float
) -> Iterator[str]:
    """Name the events that are too few, or have too heavy a tail, for the figures that fall short."""
    short = imprecise(figures)

    def matters(event: Event) -> bool:
        return any(found.is_moved_by(event, weights[name], time) for name, found in short.items())

    blamed = [event for event in events if matters(event) and not event.weighted]
    if carried := list(filter(matters, carrying_trees(events))):
        shares = [f"{100 / max(event.seen, 1):.0f} % of the {event.name}" for event in carried]
        yield (
            f"A few paths carry the estimate: one alone has {listed(shares)}. The way to this event is hard for "
            "splitting to follow, so the figures may be well below the truth. Their limits are those of plain paths."
        )
    if seldom := [f"{event.name} ({_times(event.seen)})" for event in blamed if event.seen < FEW]:
        yield (
            f"The simulation has seen too little of {listed(seldom, most=4)}. The errors and limits allow for "
            "that, but the figures themselves may be well below the truth."
        )
    if heavy := dict.fromkeys(event.heavy for event in blamed if event.heavy and event.seen >= FEW):
        yield (
            f"The figures are slow to settle, because a few {listed(heavy, most=4)} are far longer than the rest. "
            "The errors allow for that."
        )


def _per_cent(share: float) -> str:
    return f"{figure(100 * share, 2)} %" if share <= 1 else "over 100 %"


def _times(count: float) -> str:
    return {0: "never", 1: "once"}.get(int(count), f"{count:.0f} times")
