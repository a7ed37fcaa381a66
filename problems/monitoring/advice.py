"""The next action for a unit whose inspections and replacements are in a log.

The belief follows the log, whether or not the log follows the policy. Times are taken to the nearest tick, and the
policy is asked at the nearest inspection of its calendar, which starts when the asset was new.
"""

from functools import cache
from typing import NamedTuple

import attrs
import numpy as np

from wearwise.contracts.advice import Advice, Entry, History, Unusable
from wearwise.planning import POSMDP, Policy
from wearwise.problems.common.wear_pace import NEW, Reading, pace_notes
from wearwise.problems.monitoring.plant import CONDEMNED, REPLACE, Plant
from wearwise.records.advice.life import life_from_curves
from wearwise.spec.errors import unknown
from wearwise.structures.distributions import Array

TICKS = 32
"""In one interval."""
LIFE_CELLS = 160
IMPOSSIBLE = 1e-200


class _Known(NamedTuple):
    """What a log has shown up to the tick `time`, of a unit that was new at the tick `renewed`.

    to_replace: the unit has failed, or the policy would replace it. noise: that of the last reading.
    """

    belief: Array
    time: int = 0
    renewed: int = 0
    to_replace: bool = False
    notes: tuple[str, ...] = ()
    noise: float = 0.0

    def noting(self, note: str) -> "_Known":
        """The same, with a note that is given only once."""
        return self if note in self.notes else self._replace(notes=(*self.notes, note))


class Adviser:
    """Follows logs with the beliefs of one model, and asks its policy what comes next. Times are in ticks."""

    def __init__(self, plant: Plant, model: POSMDP, policy: Policy, time_unit: str) -> None:
        self.plant, self.policy, self.time_unit = plant, policy, time_unit
        self.new = model.start
        self.working = np.append(np.ones(plant.bands.count), 0.0)
        self.tick = plant.problem.interval / TICKS
        self.names = {name.casefold(): name for name in plant.problem.techniques}
        self.noises = plant.all_noises
        life = min(float(plant.bands.unit.quantile(0.999)), 1e100)
        # The longest spans are for wear that slows down, where an old unit may outlast any new one.
        self.spans = life * np.concatenate([np.linspace(0, 1, 201) ** 2, np.geomspace(1, 1e4, 61)[1:]])
        self.coarse = attrs.evolve(plant.bands, cells=LIFE_CELLS)
        self.transition = cache(self._transition)
        self.reading = cache(self._reading)
        self.failing = cache(self._failing)
        self.stage = cache(self._nearest_stage)

    def _transition(self, age: int, span: int) -> Array:
        """On the policy's calendar this is the model's own matrix. Off it there are many, so they are coarser."""
        on_calendar = age % TICKS == 0 and span % TICKS == 0
        bands = self.plant.bands if on_calendar else self.coarse
        return bands.transition(age * self.tick, span * self.tick)

    def _reading(self, age: int, technique: str) -> Array:
        return self.plant.bands.reading(max(age, 1) * self.tick, self.noises[technique])

    def _failing(self, age: int) -> Array:
        return self.coarse.failing(age * self.tick, self.spans[1:])

    def advise(self, history: History) -> Advice | Unusable:
        """The next action for one asset, with a note where it wears faster or slower than the model."""
        answer, readings = self._follow(history)
        (note,) = pace_notes(self.plant.bands.unit, (), [[readings]], "the unit", self.time_unit)
        return _noted(answer, note)

    def _follow(self, history: History) -> tuple[Advice | Unusable, list[Reading]]:
        """The answer, and the readings since the unit was new."""
        known, renewed, readings = _Known(self.new), 0.0, [NEW]
        for entry in history.entries:
            after = self._take_in(known, entry)
            if entry.event in ("repair", "replacement"):
                renewed, readings = entry.time, [NEW]
            elif entry.event == "inspection" and entry.reading is not None:
                noise = max(self.noises.values()) if isinstance(after, str) else after.noise
                readings.append(Reading(entry.time - renewed, entry.reading, noise, entry.line))
            if isinstance(after, str):
                return Unusable(entry.line, after), readings
            known = after
        return self._next(known, history.now), readings

    def _aged(self, known: _Known, time: int) -> Array:
        """The belief at a later time, if nothing is seen until then."""
        if time <= known.time:
            return known.belief
        return np.asarray(known.belief @ self.transition(known.time - known.renewed, time - known.time))

    def _nearest_stage(self, renewed: int, time: int) -> tuple[int, int]:
        """The nearest inspection of the policy's calendar, counted from 1, and the unit's age there in intervals."""
        number = min(max(round(time / TICKS), 1), self.plant.periods - 1)  # 0 if the calendar has none
        oldest = 1 if self.plant.problem.replace_at == 1 else number  # of the ages that the policy has a rule for
        return number, max(min(round((time - renewed) / TICKS), oldest), 1)

    def _choose(self, belief: Array, mode: str, step: int) -> str:
        names = self.policy.actions[mode]
        if len(names) == 1 or step < 1:
            return names[0]
        return names[int(self.policy.choose(belief[None, :], mode, step)[0])]

    def _technique(self, known: _Known, time: int, belief: Array) -> str:
        """The technique that the policy would use at this time, on a unit that still works."""
        number, age = self.stage(known.renewed, time)
        return self._choose(belief * self.working, self.plant.due(age), 2 * number - 1)

    def _take_in(self, known: _Known, entry: Entry) -> _Known | str:
        """What is known after the entry, or why it cannot be used."""
        time = round(entry.time / self.tick)
        if entry.event in ("repair", "replacement"):
            if not known.to_replace:
                known = known.noting("the unit was replaced where the policy would have kept it")
            return _Known(self.new, time, renewed=time, notes=known.notes)
        if _shows_failure(entry):
            failed = np.eye(len(self.new))[-1]
            return known._replace(belief=failed, time=max(time, known.renewed + 1), to_replace=True)
        belief = self._aged(known, time) * self.working
        if not belief.sum() > IMPOSSIBLE:
            return "the model rules out that the unit still works; is a replacement missing from the log?"
        if entry.event == "output":
            return known._replace(belief=belief / belief.sum(), time=time)
        if known.to_replace:
            known = known.noting("the unit was kept where the policy would have replaced it")
        if time != (known.time // TICKS + 1) * TICKS:
            known = known.noting("inspections were missed or are off the policy's calendar; the logged times are used")
        return self._inspected(_Known(belief, time, known.renewed, notes=known.notes), entry)

    def _inspected(self, known: _Known, entry: Entry) -> _Known | str:
        """What is known after an inspection of a working unit, by Bayes' rule, or why it cannot be used."""
        bands = self.plant.bands
        planned = self._technique(known, known.time, known.belief)
        technique = self.names.get(entry.technique.casefold()) if entry.technique else planned
        if technique is None:
            return unknown("technique", entry.technique, self.names.values())
        if entry.reading is None:
            return f"expected a reading of wear, or the word failed, got {entry.text!r}"
        if technique != planned:
            known = known.noting("another technique was used than the policy's; its own noise is used")
        noise = self.noises[technique]
        band = int(min(max(entry.reading * bands.count // bands.unit.failure_level, 0), bands.count))
        likelihood = self.reading(known.time - known.renewed, technique)[:, band]
        if band == bands.count and not likelihood[:-1].any():  # an exact reading beyond the failure level
            return known._replace(belief=likelihood, to_replace=True, noise=noise)
        belief = known.belief * likelihood
        if not (chance := belief.sum()) > IMPOSSIBLE:
            return f"the model rules out a reading of {entry.text} by {technique} after the rows before it"
        number, age = self.stage(known.renewed, known.time)
        mode = self.plant.read(age, band)
        to_replace = mode == CONDEMNED or self._choose(belief, mode, 2 * number) == REPLACE
        return _Known(belief / chance, known.time, known.renewed, to_replace, known.notes, noise)

    def _next(self, known: _Known, now: float) -> Advice:
        problem = self.plant.problem
        # An inspection that came a little early counts as that one.
        number = (known.time + TICKS // 4) // TICKS + 1
        if known.to_replace:
            action, due = "replace", known.time * self.tick
        else:
            action, due = "inspect", number * problem.interval
        due = min(due, problem.horizon)
        until = max(due, now)
        if until >= problem.horizon * (1 - 1e-12):
            action, due = "none", problem.horizon
        technique = ""
        if action == "inspect":
            technique = self._technique(known, number * TICKS, self._aged(known, number * TICKS))
        return Advice(
            action=action,
            due=due,
            risk=min(1.0, float(self._aged(known, round(until / self.tick))[-1])),
            life=self._life(known, now),
            technique=technique,
            condition=self._condition(known.belief),
            notes=known.notes,
        )

    def _life(self, known: _Known, now: float) -> tuple[float, float, float]:
        """The quantiles of the remaining life from now."""
        failed = np.concatenate([known.belief[-1:], known.belief @ self.failing(known.time - known.renewed)])
        life = life_from_curves(self.spans, 1 - failed[None, :])[0]
        low, median, high = np.maximum(life - (now - known.time * self.tick), 0).tolist()
        return low, median, high

    def _condition(self, belief: Array) -> str:
        """The likeliest state and its chance, in words."""
        bands, band = self.plant.bands, int(belief.argmax())
        state = "failed" if band == bands.count else f"wear {band * bands.width:.4g} to {(band + 1) * bands.width:.4g}"
        return f"{state} ({100 * belief[band]:.0f} %)"


def _shows_failure(entry: Entry) -> bool:
    no_output = entry.event == "output" and not entry.reading
    return entry.event == "failure" or entry.text.casefold() == "failed" or no_output


def _noted(answer: Advice | Unusable, note: str) -> Advice | Unusable:
    if not note:
        return answer
    if isinstance(answer, Unusable):
        return Unusable(answer.line, f"{answer.reason} ({note})")
    return attrs.evolve(answer, notes=(*answer.notes, note))
