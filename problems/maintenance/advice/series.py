"""The risk and the life of a plant, from those of its independent parts in series."""

from collections.abc import Sequence

import numpy as np

from wearwise.problems.maintenance.advice.channels import Channels
from wearwise.problems.maintenance.advice.parts import has_memoryless_repair, split
from wearwise.problems.maintenance.advice.prognoses import Prognosis
from wearwise.problems.maintenance.advice.replay import Replay
from wearwise.problems.maintenance.advice.risk import Assessment, Assessor, life_quantiles, spared_units, time_scales
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

_REPAIR_NOTE = "the risk takes repair times as exponential, with their means"


class SeriesAssessor:
    """Assesses a plant's groups of channels as Markov chains, and leaves the rest to an `Assessor`."""

    def __init__(self, plant: Plant, assets: int) -> None:
        self.plant = plant
        groups, rest = split(plant)
        self.groups = [Channels(group) for group in groups]
        self.rest = Assessor(rest, assets) if rest else None
        spared = [unit for group in groups for unit in group.units if unit.name in spared_units(group)]
        self.notes: tuple[str, ...] = () if all(map(has_memoryless_repair, spared)) else (_REPAIR_NOTE,)

    def assess(self, replays: Sequence[Replay], prognoses: Sequence[Prognosis], now: Array, until: Array) -> Assessment:
        """The risk of failure by `until`, and the life from `now`."""
        rest = self.rest
        if rest and not self.groups:
            return rest.assess(prognoses, now, until)
        beliefs = [(group, group.beliefs(replays)) for group in self.groups]
        of_rest = [each for each in prognoses if rest and each.unit.name in rest.plant.layout.units]

        def down(spans: Array) -> Array:
            chances = [group.unrepaired(belief, spans) for group, belief in beliefs]
            return _any([*chances, rest.down(of_rest, now[:, None] + spans)] if rest else chances)

        risks = [group.risks(belief, until - now) for group, belief in beliefs]
        notes = [self.notes] * len(now)
        if rest:
            found = rest.assess(of_rest, now, until)
            risks.append(found.risks)
            notes = [(*self.notes, *(f"outside the groups of channels, {x}" for x in own)) for own in found.notes]
        lives = life_quantiles(down, len(now), *time_scales(self.plant))
        return Assessment(_any(risks), lives, notes, down(np.zeros((len(now), 1)))[:, 0])

    def down(self, replays: Sequence[Replay], prognoses: Sequence[Prognosis], times: Array) -> Array:
        """The chance that each asset is down at its time, without shocks or maintenance."""
        spans = (times - floats([replay.now for replay in replays]))[:, None]
        chances = [group.unrepaired(group.beliefs(replays), spans) for group in self.groups]
        if rest := self.rest:
            chances.append(rest.down([x for x in prognoses if x.unit.name in rest.plant.layout.units], times[:, None]))
        return _any(chances)[:, 0]


def _any(chances: Sequence[Array]) -> Array:
    """The chance that any of some independent events happens, with the digits of a small one."""
    with np.errstate(divide="ignore"):
        return floats(0.0 - np.expm1(np.log1p(-np.clip(chances, 0, 1)).sum(axis=0)))
