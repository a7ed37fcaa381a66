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
from wearwise.problems.monitoring.process import CONDEMNED, REPLACE, Process
from wearwise.records.advice.life import life_from_curves
from wearwise.spec.errors import unknown
from wearwise.structures.distributions import Array

TICKS = 32
"""In one interval."""
LIFE_CELLS = 160
IMPOSSIBLE = 1e-200


class _Known(NamedTuple):
    """What a log has shown up to the tick `time`, of a unit that was new at the tick `renewed`.

    noise: that of the last reading.
    """

    belief: Array
    time: int = 0
    renewed: int = 0
    condemned: bool = False
    notes: tuple[str, ...] = ()
    noise: float = 0.0


class Adviser:
    def __init__(self, process: Process, model: POSMDP, policy: Policy, time_unit: str) -> None:
        self.time_unit = time_unit
        self.process, self.policy, self.new = process, policy, model.start
        problem, bands = process.problem, process.bands
        self.working = np.append(np.ones(bands.count), 0.0)
        self.tick = tick = problem.interval / TICKS
        self.names = {name.casefold(): name for name in problem.techniques}
        self.noises = noises = {name: technique.spread(bands.width) for name, technique in problem.techniques.items()}
        life = min(float(bands.unit.quantile(0.999)), 1e100)
        # The longest spans are for wear that slows down, where an old unit may outlast any new one.
        self.spans = life * np.concatenate([np.linspace(0, 1, 201) ** 2, np.geomspace(1, 1e4, 61)[1:]])
        coarse = attrs.evolve(bands, cells=LIFE_CELLS)
        self.transition = cache(
            lambda age, span: (coarse if (age | span) % TICKS else bands).transition(age * tick, span * tick)
        )
        self.reading = cache(lambda age, name: bands.reading(max(age, 1) * tick, noises[name]))
        self._stage = cache(self._nearest_stage)
        self.failing = cache(lambda age: coarse.failing(age * tick, self.spans[1:]))

    def advise(self, history: History) -> Advice | Unusable:
        """With a note where the unit wears faster or slower than the model."""
        answer, readings = self._follow(history)
        (note,) = pace_notes(self.process.bands.unit, (), [[readings]], "the unit", self.time_unit)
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
        if time <= known.time:
            return known.belief
        return np.asarray(known.belief @ self.transition(known.time - known.renewed, time - known.time))

    def _nearest_stage(self, renewed: int, time: int) -> tuple[int, int]:
        """The nearest inspection of the policy's calendar, counted from 1, and the unit's age there in intervals."""
        number = min(max(round(time / TICKS), 1), self.process.periods - 1)
        oldest = 1 if self.process.problem.replace_at == 1 else number  # of the ages that the policy has a rule for
        return number, min(max(round((time - renewed) / TICKS), 1), oldest)

    def _choose(self, belief: Array, mode: str, step: int) -> str:
        names = self.policy.actions[mode]
        return names[0] if len(names) == 1 or step < 1 else names[self.policy.choose(belief[None, :], mode, step)[0]]

    def _technique(self, known: _Known, time: int, belief: Array) -> str:
        number, age = self._stage(known.renewed, time)
        return self._choose(belief * self.working, self.process.due(age), 2 * number - 1)

    def _take_in(self, known: _Known, entry: Entry) -> _Known | str:
        """What is known after the entry, or why it cannot be used."""
        time, notes = round(entry.time / self.tick), list(known.notes)
        if entry.event in ("repair", "replacement"):
            if not known.condemned:
                notes.append("the unit was replaced where the policy would have kept it")
            return _Known(self.new, time, time, False, tuple(dict.fromkeys(notes)))
        working = entry.event == "output" and bool(entry.reading)
        if entry.event == "failure" or entry.text.casefold() == "failed" or (entry.event == "output" and not working):
            time = max(time, known.renewed + 1)
            return known._replace(belief=np.eye(len(self.new))[-1], time=time, condemned=True)
        belief = self._aged(known, time) * self.working
        if not belief.sum() > IMPOSSIBLE:
            return "the model rules out that the unit still works; is a replacement missing from the log?"
        if working:
            return known._replace(belief=belief / belief.sum(), time=time)
        if known.condemned:
            notes.append("the unit was kept where the policy would have replaced it")
        if time != (known.time // TICKS + 1) * TICKS:
            notes.append("inspections were missed or are off the policy's calendar; the logged times are used")
        return self._inspected(_Known(belief, time, known.renewed, False, tuple(dict.fromkeys(notes))), entry)

    def _inspected(self, known: _Known, entry: Entry) -> _Known | str:
        bands, notes, planned = self.process.bands, known.notes, self._technique(known, known.time, known.belief)
        technique = self.names.get(entry.technique.casefold()) if entry.technique else planned
        if technique is None:
            return unknown("technique", entry.technique, self.names.values())
        if entry.reading is None:
            return f"expected a reading of wear, or the word failed, got {entry.text!r}"
        if technique != planned:
            notes = tuple(
                dict.fromkeys((*notes, "another technique was used than the policy's; its own noise is used"))
            )
        band = int(min(max(entry.reading * bands.count // bands.unit.failure_level, 0), bands.count))
        likelihood = self.reading(known.time - known.renewed, technique)[:, band]
        belief = known.belief * likelihood
        if band == bands.count and not likelihood[:-1].any():  # an exact reading beyond the failure level
            return known._replace(belief=likelihood, condemned=True, notes=notes, noise=self.noises[technique])
        if not (chance := belief.sum()) > IMPOSSIBLE:
            return f"the model rules out a reading of {entry.text} by {technique} after the rows before it"
        number, age = self._stage(known.renewed, known.time)
        mode = self.process.read(age, band)
        condemned = mode == CONDEMNED or self._choose(belief, mode, 2 * number) == REPLACE
        return _Known(belief / chance, known.time, known.renewed, condemned, notes, self.noises[technique])

    def _next(self, known: _Known, now: float) -> Advice:
        horizon, width, since = self.process.problem.horizon, self.process.bands.width, known.time * self.tick
        number = (known.time + TICKS // 4) // TICKS  # an inspection that came a little early counts as that one
        due = min(since if known.condemned else (number + 1) * self.process.problem.interval, horizon)
        action = "none" if max(due, now) >= horizon * (1 - 1e-12) else "replace" if known.condemned else "inspect"
        time = (number + 1) * TICKS
        failed = np.concatenate([known.belief[-1:], known.belief @ self.failing(known.time - known.renewed)])
        low, median, high = np.maximum(life_from_curves(self.spans, 1 - failed[None, :])[0] - (now - since), 0).tolist()
        band = int(known.belief.argmax())
        state = "failed" if band == len(self.new) - 1 else f"wear {band * width:.4g} to {(band + 1) * width:.4g}"
        return Advice(
            action=action,
            due=horizon if action == "none" else due,
            risk=min(1.0, float(self._aged(known, round(max(due, now) / self.tick))[-1])),
            life=(low, median, high),
            technique=self._technique(known, time, self._aged(known, time)) if action == "inspect" else "",
            condition=f"{state} ({100 * known.belief[band]:.0f} %)",
            notes=known.notes,
        )


def _noted(answer: Advice | Unusable, note: str) -> Advice | Unusable:
    if not note:
        return answer
    if isinstance(answer, Unusable):
        return Unusable(answer.line, f"{answer.reason} ({note})")
    return attrs.evolve(answer, notes=(*answer.notes, note))
