"""The approximate formulas of IEC 61508-6 (2010), annex B, for the voted groups of a plant that they describe."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from wearwise.problems.maintenance.causes import beta_diagnosed
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.structures.distributions import expectation

MOST_EXPOSURE = 0.1
"""The formulas take rate · interval to be small, and are not to be trusted above this."""
_MOST_CHANNELS = 20


class Layer(NamedTuple):
    """A share of the hidden failures, and the interval of the most frequent test that finds them."""

    share: float
    interval: float


class Channel(NamedTuple):
    """One channel. `rate` is λD, `diagnosed` is DC, and `repair` stands for both MTTR and MRT."""

    rate: float
    diagnosed: float
    repair: float
    layers: tuple[Layer, ...]


@attrs.frozen
class VotedGroup:
    """Like channels, of which `needed` must work.

    The standard prints 1oo1, 1oo2, 2oo2, 2oo3 and 1oo3 (B.3.2.2 and B.3.3.2). Other votes follow their pattern.
    """

    units: Sequence[Unit]
    needed: int
    channel: Channel
    beta: float = 0.0
    beta_diagnosed: float = 0.0

    @property
    def vote(self) -> str:
        return f"{self.needed}oo{len(self.units)}"

    @property
    def tolerated(self) -> int:
        """How many channels may fail."""
        return len(self.units) - self.needed

    @property
    def interval(self) -> float:
        """T1 or, with a partial coverage, the mean of the intervals over the hidden failures that each finds."""
        return sum(layer.share * layer.interval for layer in self.channel.layers)

    @property
    def exposure(self) -> float:
        """Rate · interval."""
        return self.channel.rate * self.interval

    @property
    def _undetected(self) -> float:
        """λDU."""
        return self.channel.rate * (1 - self.channel.diagnosed)

    @property
    def _detected(self) -> float:
        """λDD."""
        return self.channel.rate * self.channel.diagnosed

    @property
    def _own_rate(self) -> float:
        """A channel's rate without the common cause."""
        return (1 - self.beta_diagnosed) * self._detected + (1 - self.beta) * self._undetected

    def _down_time(self, failed: int) -> float:
        """The equivalent mean down time of so many channels: tCE, tGE, tG2E. B.3.2.5 has the partial coverage."""
        return (1 - self.channel.diagnosed) * self.interval / (failed + 1) + self.channel.repair

    def _critical_channels(self) -> float:
        """The mean number of channels whose own failure would bring the group down."""
        exposures = (self._own_rate * self._down_time(failed) for failed in range(1, self.tolerated + 1))
        return math.perm(len(self.units), self.tolerated + 1) * math.prod(exposures)

    @property
    def pfd(self) -> float:
        """PFDavg."""
        if not self.tolerated:
            return len(self.units) * self.channel.rate * self._down_time(1)
        independent = self._critical_channels() * self._own_rate * self._down_time(self.tolerated + 1)
        common_detected = self.beta_diagnosed * self._detected * self.channel.repair
        common_undetected = self.beta * self._undetected * (self.interval / 2 + self.channel.repair)
        return independent + common_detected + common_undetected

    @property
    def pfh(self) -> float:
        """PFH, for each unit of the study's time."""
        if not self.tolerated:
            return len(self.units) * self._undetected
        return (self._critical_channels() * (1 - self.beta) + self.beta) * self._undetected


def voted_group(plant: Plant, name: str) -> VotedGroup | None:
    """The block or the unit of this name as a voted group, or None if the formulas do not describe it."""
    members, needed = _vote(plant, name)
    units = [unit for unit in plant.units if unit.name in members]
    if not 0 < needed <= len(units) == len(members) <= _MOST_CHANNELS or plant.policy.demand is not None:
        return None
    channel, *others = {_channel(plant, unit) for unit in units}
    if channel is None or others:
        return None
    causes = [cause for cause in plant.layout.common_causes if set(members) & set(cause.of)]
    if needed < len(units) and not all(set(members) <= set(cause.of) for cause in causes):
        return None
    return VotedGroup(units, needed, channel, sum(cause.beta for cause in causes), sum(map(beta_diagnosed, causes)))


def _vote(plant: Plant, name: str) -> tuple[Sequence[str], int]:
    """The members of a block and how many must work, which is 0 if it is no vote. A unit is its own member."""
    if (rule := plant.layout.blocks.get(name)) is None:
        return [name], 1
    gate = rule.as_gate()
    return rule.members, (gate and gate.rank) or 0


def _channel(plant: Plant, unit: Unit) -> Channel | None:
    """A unit as a channel, if it has a constant rate, always runs, and is only ever tested and repaired."""
    rate = unit.model.constant_rate
    if not rate or unit.standby or unit.maintained_early:
        return None
    layers = () if unit.diagnosed == 1 else _layers(plant, unit)
    return None if layers is None else Channel(rate, unit.diagnosed, expectation(unit.corrective.duration), layers)


def _layers(plant: Plant, unit: Unit) -> tuple[Layer, ...] | None:
    """A unit's hidden failures by the tests that find them; None if some stay for ever. A horizon ends them all."""
    tests = [(calendar.coverage, calendar.interval) for calendar in plant.calendars_of(unit)]
    if plant.policy.horizon is not None:
        tests.append((1.0, plant.policy.horizon))
    layers = []
    found = 0.0
    for coverage, interval in sorted(tests, key=lambda test: (test[1], -test[0])):
        if coverage > found:
            layers.append(Layer(coverage - found, interval))
            found = coverage
    return tuple(layers) if found == 1 else None
