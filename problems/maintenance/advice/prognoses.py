"""What is believed of one unit across many assets, and its chances of each state at later times."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from wearwise.contracts.display import figure
from wearwise.contracts.fleet_plan import Wall
from wearwise.problems.common.wear_growth import Shocks
from wearwise.problems.common.wear_pace import DISTRUST, NEW, NEXT_TO_IMPOSSIBLE, Run, pace_notes
from wearwise.problems.maintenance.advice.filters import filter_states, filter_wear
from wearwise.problems.maintenance.advice.lattice import Lattice, advance
from wearwise.problems.maintenance.advice.own_pace import Belief, belief_after, typical_process
from wearwise.problems.maintenance.advice.pace_changes import telling_readings
from wearwise.problems.maintenance.advice.replay import Replay
from wearwise.problems.maintenance.advice.tracks import Observation, Track, all_checks
from wearwise.problems.maintenance.advice.unseen import may_be_missed, unseen_chances
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.spec.errors import InputError
from wearwise.structures import Lifetime, Wear
from wearwise.structures.distributions import Array, floats
from wearwise.structures.models.chain import Chain
from wearwise.study.bases import BETWEEN_READINGS, WEAR_BASIS

_MARKOV_TICKS = 32**4
"""In the shortest mean stay."""
_WORTH_A_DOUBT = 1e-3
"""The chance that a wall is below its minimum, beyond which it matters that the study rules that out."""


@attrs.define(eq=False, slots=False)
class Prognosis(ABC):
    """What is believed of one unit in each asset, and what follows from that.

    since: when it was last known to work, which is when the belief is for. age: its age then.
    unseen: where a test or diagnostics could have missed a failure, the chance that one had come by then after all.
    """

    unit: Unit
    since: Array
    age: Array
    failed: NDArray[np.bool_]
    unseen: Array | None = attrs.field(default=None, kw_only=True)
    walls: Sequence[Wall | None] = attrs.field(default=(), kw_only=True)

    @abstractmethod
    def chances(self, times: Array) -> Array:
        """The probability of each state, on a new first axis. `times` has a row for each asset."""

    @abstractmethod
    def _words(self, now: Array) -> Iterator[str]:
        """The condition of each asset's unit, if it has not failed."""

    @abstractmethod
    def _severity(self, now: Array) -> Array:
        """How near to failure each is, if it has not failed."""

    def words(self, now: Array) -> list[str]:
        return ["failed" if failed else text for failed, text in zip(self.failed, self._words(now), strict=True)]

    def severity(self, now: Array) -> Array:
        """From 0 for new to 1 for failed, roughly."""
        return floats(np.where(self.failed, 2, self._severity(now)))

    def doubted(self, unseen: Array) -> "Prognosis":
        """The prognosis with these chances that the unit had failed unseen at `since`."""
        return attrs.evolve(self, unseen=unseen)

    def _wear_text(self, asset: int, wear: float, error: float | None) -> str:
        """A wear, or the thickness that it leaves, with its standard deviation if it is not known exactly."""
        wall = self.walls[asset] if self.walls else None
        name, amount = ("thickness", wall.nominal - wear) if wall else ("wear", wear)
        return f"{name} {figure(amount, 4)}" if error is None else f"{name} {figure(amount, 3)} ± {figure(error, 2)}"

    def _two_states(self, failure: Array) -> Array:
        if self.unseen is not None:
            failure = self.unseen[:, None] + (1 - self.unseen[:, None]) * failure
        failure = np.where(self.failed[:, None], 1, failure)
        return np.stack([1 - failure, failure])


@attrs.define(eq=False, slots=False)
class LifePrognosis(Prognosis):
    """Of a unit of which only the age is known."""

    model: Lifetime

    def chances(self, times: Array) -> Array:
        known = self.age[:, None]
        later = known + (times - self.since[:, None])
        alive = self.model.survival(known)
        early = self.model.cumulative(later) - self.model.cumulative(known)  # this keeps the digits of a small risk
        lost = np.where(alive > 0.5, early, alive - self.model.survival(later))
        failure = np.where(alive > 0, lost / np.maximum(alive, 5e-324), later > known)
        return self._two_states(np.clip(failure, 0, 1))

    def _words(self, now: Array) -> Iterator[str]:
        return (f"age {figure(age, 4)}" for age in (self.age + now - self.since).tolist())

    def _severity(self, now: Array) -> Array:
        return self.model.cumulative(self.age + now - self.since)


@attrs.define(eq=False, slots=False)
class WearPrognosis(Prognosis):
    """Of a wearing unit.

    known: the wear, or NaN where there is only the belief.
    nodes: where the masses of each belief lie. They are the lattice's, but for the assets that are `fine`.
    """

    lattice: Lattice
    known: Array
    beliefs: Array
    nodes: Array
    fine: NDArray[np.bool_]

    @cached_property
    def _curves(self) -> list[tuple[NDArray[np.bool_], Callable[[Array], Array]]]:
        """The assets that have only a belief, in groups with their chance of failure."""
        lattice, curves = self.lattice, []
        if (coarse := np.isnan(self.known) & ~self.fine).any():
            curves.append((coarse, lattice.failure_curves(self.beliefs[coarse], self.age[coarse])))
        if (fine := self.fine).any():
            curves.append((fine, lattice.point_curves(self.nodes[fine], self.beliefs[fine], self.age[fine])))
        return curves

    def chances(self, times: Array) -> Array:
        spans = times - self.since[:, None]
        exact = ~np.isnan(self.known)
        failure = np.empty(times.shape)
        failure[exact] = self.lattice.failure(self.known[exact, None], self.age[exact, None], spans[exact])
        for assets, curves in self._curves:
            failure[assets] = np.minimum(curves(spans[assets]), 1)
        return self._two_states(failure)

    @cached_property
    def _mean(self) -> Array:
        return floats(np.where(np.isnan(self.known), (self.beliefs * self.nodes).sum(axis=1), self.known))

    def _words(self, now: Array) -> Iterator[str]:
        spreads = np.sqrt((self.beliefs * (self.nodes - self._mean[:, None]) ** 2).sum(axis=1))
        for asset, stale in enumerate(now > self.since):
            text = self._wear_text(asset, self._mean[asset], spreads[asset] if np.isnan(self.known[asset]) else None)
            yield f"{text} when last seen" if stale else text

    def _severity(self, now: Array) -> Array:
        return self._mean / self.lattice.model.failure_level


@attrs.define(eq=False, slots=False)
class PacePrognosis(Prognosis):
    """Of a wearing unit whose beliefs are as of its last reading, at the age `read_at`, and include its own pace."""

    model: Wear
    beliefs: Sequence[Belief]
    read_at: Array
    time_unit: str

    def _failure_by(self, ages: Array) -> Array:
        """The chance of a failure between the last reading and each age, whatever was seen since."""
        spans = ages - self.read_at[:, None]
        clocks = typical_process(self.model).clock(self.read_at[:, None], np.where(spans > 0, spans, 1))
        chances = floats([belief.failure(own) for belief, own in zip(self.beliefs, clocks, strict=True)])
        return floats(np.where(spans > 0, np.nan_to_num(chances, nan=1), 0))

    @cached_property
    def lasted(self) -> Array:
        """The chance that each would last from its reading to when it was last known to work."""
        return 1 - self._failure_by(self.age[:, None])[:, 0]

    def chances(self, times: Array) -> Array:
        spans, lasted = times - self.since[:, None], self.lasted[:, None]
        lost = self._failure_by(self.age[:, None] + spans) - (1 - lasted)
        failure = np.where(lasted > 1e-12, lost / np.maximum(lasted, 1e-12), 1)
        return self._two_states(np.where(spans > 0, np.clip(failure, 0, 1), 0))

    def _words(self, now: Array) -> Iterator[str]:
        exponent = typical_process(self.model).time_exponent
        ages = self.age + now - self.since
        for asset, belief in enumerate(self.beliefs):
            text = self._wear_text(asset, belief.wear, belief.wear_error or None)
            if ages[asset] > self.read_at[asset] * (1 + 1e-9):
                text += " when last read" if self.read_at[asset] or belief.wear else " when new"
            if self.model.as_paces():
                pace = belief.pace * exponent * max(ages[asset], 1e-9) ** (exponent - 1)
                text += f", losing {figure(pace, 2)} per {self.time_unit or 'unit of time'}"
            yield text

    def _severity(self, now: Array) -> Array:
        return floats([belief.wear for belief in self.beliefs]) / self.model.failure_level


@attrs.define(eq=False, slots=False)
class ChainPrognosis(Prognosis):
    """Of a Markov unit. `move` takes beliefs on by spans, and `beliefs` has the states in the model's own order."""

    chain: Chain
    move: Callable[[Array, Array], Array]
    beliefs: Array

    def doubted(self, unseen: Array) -> "Prognosis":
        beliefs = self.beliefs * (1 - unseen[:, None])
        beliefs[:, np.argmin(self.chain.levels)] += unseen
        return attrs.evolve(self, beliefs=beliefs)

    def chances(self, times: Array) -> Array:
        moved = self.move(np.repeat(self.beliefs, times.shape[1], axis=0), (times - self.since[:, None]).ravel())
        return moved.T.reshape(-1, *times.shape)

    def _words(self, now: Array) -> Iterator[str]:
        names = self.chain.states
        chances = self.chances(now[:, None])[:, :, 0].T
        for state, chance in zip(chances.argmax(axis=1), chances.max(axis=1), strict=True):
            yield names[state] if chance > 0.995 else f"{names[state]} ({100 * chance:.0f} %)"

    def _severity(self, now: Array) -> Array:
        levels = self.chain.levels
        return floats(1 - self.beliefs @ levels / levels.max())


class Forecaster:
    """Makes the prognoses, and keeps the matrices of each model for a whole fleet."""

    def __init__(self, plant: Plant, labels: Mapping[str, str]) -> None:
        self.plant, self.time_unit = plant, labels.get("time", "")
        self._from_new = labels.get(WEAR_BASIS) != BETWEEN_READINGS
        self._lattice, self._mover = cache(Lattice), cache(_mover)

    def prognoses(self, replays: Sequence[Replay]) -> list[Prognosis]:
        return [self._prognosis(place, unit, replays) for place, unit in enumerate(self.plant.units)]

    def _prognosis(self, place: int, unit: Unit, replays: Sequence[Replay]) -> Prognosis:
        tracks = [replay.tracks[place] for replay in replays]
        now = [replay.now for replay in replays]
        prognosis, surprising = self._filtered(unit, tracks, now, still_works=unit.diagnosed == 1)
        if may_be_missed(self.plant, unit):
            unseen = unseen_chances(unit, tracks, now, prognosis.chances)
            prognosis = self._filtered(unit, tracks, now, still_works=True)[0].doubted(unseen)
        prognosis.walls = [track.wall for track in tracks]
        if unit.diagnosed == 1 and any(prognosis.walls):
            self._note_silent_walls(prognosis, tracks, now)
        if (wear := unit.model.as_wear()) and wear.drawable and not wear.as_paces():
            surprising &= ~self._note_paces(place, wear, replays)
        doubt = f"the model makes the log of {unit.name} next to impossible, so {DISTRUST}; is a row missing?"
        for asset in np.flatnonzero(surprising).tolist():
            replays[asset].notes.append(doubt)
        return prognosis

    def _filtered(
        self, unit: Unit, tracks: Sequence[Track], now: Sequence[float], still_works: bool
    ) -> tuple[Prognosis, NDArray[np.bool_]]:
        """The prognosis from what is sure, and the assets whose log is next to impossible."""
        observations = [_observations(track, time, still_works) for track, time in zip(tracks, now, strict=True)]
        failed = np.array([track.failed for track in tracks])
        age = floats([own[-1].age if own else 0 for own in observations])
        since = np.minimum(floats([track.born for track in tracks]) + age, now)
        if chain := unit.model.as_chain():
            beliefs, surprising = filter_states(unit, self._mover(chain), observations, failed)
            return ChainPrognosis(unit, since, age, failed, chain, self._mover(chain), beliefs), surprising
        if (wear := unit.model.as_wear()) and self._starts_at_readings(unit, wear, tracks):
            runs = [self._telling_readings(wear, track) for track in tracks]
            beliefs_by_pace = [belief_after(wear, run) for run in runs]
            read_at = floats([run[-1].age for run in runs])
            paced = PacePrognosis(unit, since, age, failed, wear, beliefs_by_pace, read_at, self.time_unit)
            return paced, paced.lasted < NEXT_TO_IMPOSSIBLE
        if wear:
            lattice = self._lattice(wear, self._shocks(unit, shared=True))
            found, surprising = filter_wear(unit, lattice, observations)
            if not wear.drawable and np.isnan(found.known).any():
                raise InputError(f"advice needs an exact reading as of now, since {self.plant.undrawable}")
            return WearPrognosis(unit, since, age, failed, lattice, *found), surprising
        lifetime = unit.model.as_lifetime()
        assert lifetime is not None
        repaired_at = np.minimum(floats([track.age_when_repaired for track in tracks]), age)
        surprising = lifetime.survival(age) <= NEXT_TO_IMPOSSIBLE * lifetime.survival(repaired_at)
        return LifePrognosis(unit, since, age, failed, lifetime), surprising

    def _telling_readings(self, wear: Wear, track: Track) -> Run:
        """The readings that a unit's pace is learnt from. It gets a remark if they refute the model."""
        if track.failed:
            return [NEW]
        run, remark = telling_readings(wear, track.runs[-1], self._from_new, track.misread, self.time_unit)
        track.remarks += [remark] if remark else []
        return run

    def _note_silent_walls(self, prognosis: Prognosis, tracks: Sequence[Track], now: Sequence[float]) -> None:
        """Remark on the walls that are above their minimum only because the study says that a failure is announced."""
        if isinstance(prognosis, PacePrognosis):
            chances = 1 - prognosis.lasted
        else:
            unheard = self._filtered(prognosis.unit, tracks, now, still_works=False)[0]
            chances = unheard.chances(floats(now)[:, None])[1, :, 0]
        for track, chance in zip(tracks, chances.tolist(), strict=True):
            if chance > _WORTH_A_DOUBT and not track.failed:
                track.remarks.append(
                    f"there is a chance of {figure(100 * chance, 2)} % that it is below its minimum already, which its "
                    "risk and life leave out because the study's failures are announced; if only a survey would find "
                    "that, write failures: hidden in the study"
                )

    def _starts_at_readings(self, unit: Unit, wear: Wear, tracks: Sequence[Track]) -> bool:
        """Whether the beliefs need more than the lattice, which knows one pace and starts each unit with no wear."""
        is_plain = not (unit.residual or self.plant.shocked) and len({x.noise for x in all_checks(unit)}) == 1
        return bool(wear.as_paces() or (is_plain and wear.as_process() and any(x.found_worn for x in tracks)))

    def _shocks(self, unit: Unit, shared: bool) -> Shocks:
        """The unit's share of the shocks while all their targets work, or else all that could reach it."""
        streams = []
        for shock in self.plant.layout.shocks:
            if shock.rate > 0 and unit.name in shock.targets:
                total = sum(shock.targets.values())
                share = shock.targets[unit.name] / total if total else 1 / len(shock.targets)
                streams.append((shock.rate * (share if shared else 1), shock.damage))
        return tuple(streams)

    def _note_paces(self, place: int, model: Wear, replays: Sequence[Replay]) -> NDArray[np.bool_]:
        """Note the assets whose unit wears faster or slower than the model, and return which they are."""
        unit = self.plant.units[place]
        runs = [replay.tracks[place].runs for replay in replays]
        notes = pace_notes(model, self._shocks(unit, shared=False), runs, unit.name, self.time_unit)
        for replay, note in zip(replays, notes, strict=True):
            if note:
                replay.notes.append(note)
        return np.array([bool(note) for note in notes])


def _observations(track: Track, now: float, still_works: bool) -> list[Observation]:
    """What is known of a unit, and perhaps that it still works now, as it does where all failures are announced."""
    if track.failed:
        return []
    last_seen = track.observations[-1].age if track.observations else 0
    age = now - track.born
    return [*track.observations, Observation(age)] if still_works and age > last_seen else track.observations


def _mover(chain: Chain) -> Callable[[Array, Array], Array]:
    """The function that takes each of many beliefs on by its own span."""
    tick = 1 / (_MARKOV_TICKS * (float(chain.leaving.max()) or 1))
    matrix = cache(lambda ticks: chain.transitions(ticks * tick))
    return lambda beliefs, spans: advance(beliefs, np.maximum(spans, 0) / tick, matrix)
