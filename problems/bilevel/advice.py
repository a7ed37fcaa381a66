"""The next action for a system whose readings, inspections and repairs are in a log.

The belief follows the log, whether or not the log follows the policy. Nothing ages while an inspection or a repair
lasts, counted from its logged time or from the end of the work before it.
"""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wearwise.contracts.advice import Advice, Entry, History, Unusable
from wearwise.contracts.display import figure
from wearwise.planning import POSMDP, Kronecker, Policy
from wearwise.problems.bilevel.plant import ALARM, INSPECT, INSPECTED, RESTART, WAIT, Plant, Subset
from wearwise.problems.bilevel.prognosis import Prognosis
from wearwise.spec.errors import listed, unknown
from wearwise.structures.distributions import Array

IMPOSSIBLE = 1e-200
MOST_REMEMBERED = 2e7
"""Numbers in the beliefs that are kept, for the assets whose logs begin alike."""
_REPAIRS = ("repair", "replacement")


class _Refused(Exception):
    """A row of the log that cannot be used, and why."""

    def __init__(self, entry: Entry, reason: str) -> None:
        self.entry, self.reason = entry, reason


class _Known(NamedTuple):
    """What a log has shown so far: `clock` is when the system runs again, and `action` is the policy's next."""

    belief: Array
    clock: float
    action: str
    notes: tuple[str, ...] = ()


class Adviser:
    """Follows logs with the beliefs of one model, and asks its policy what comes next."""

    def __init__(self, plant: Plant, model: POSMDP, policy: Policy) -> None:
        self.plant, self.model, self.policy = plant, model, policy
        self.numbers = {unit.name: number for number, unit in enumerate(plant.units)}
        self.new = _Known(model.start, 0.0, WAIT)
        self.remembered: dict[tuple[object, ...], _Known] = {}
        self.likelihoods: dict[tuple[object, ...], Array] = {}
        self.mode_at = cache(lambda state: plant.mode_at(plant.performance.item(state)))
        self.prognosis = Prognosis(plant)

    def advise(self, history: History) -> Advice | Unusable:
        """The next action for one asset, or the row of its log that cannot be used."""
        known = self.new
        if len(self.remembered) * self.plant.states > MOST_REMEMBERED:
            self.remembered.clear()
        try:
            for _, group in groupby(history.entries, _occasion):
                entries = list(group)
                key = (id(known), *(entry[1:] for entry in entries))  # `remembered` keeps it alive
                if (after := self.remembered.get(key)) is None:
                    after = self.remembered[key] = self._take_in(known, entries)
                known = after
        except _Refused as refusal:
            return Unusable(refusal.entry.line, refusal.reason)
        return self._next(known, history.now)

    def _take_in(self, known: _Known, entries: Sequence[Entry]) -> _Known:
        """What is known after the entries of one occasion."""
        plant, event = self.plant, entries[0].event
        gap = round(entries[0].time - known.clock, 9)
        belief, clock = known.belief, known.clock
        if gap > 0:
            belief = belief @ self.prognosis.ageing(gap)
            clock += gap
        touched = tuple(sorted({number for entry in entries for number in self._units(entry)}))
        notes = list(known.notes)
        if event in _REPAIRS:
            belief = belief @ self._repair_effect(entries)
            clock += plant.repair_duration(touched)
            done, action = plant.repair_name(touched), WAIT
        else:
            belief = self._observed(belief, entries)
            done, action = WAIT, self._after(belief, entries)
        if event == "inspection":
            clock += plant.inspection_duration
            done = INSPECT
            if len(touched) < len(plant.units):
                notes.append("an inspection covered only some components; the others are taken at their likeliest")
        if event != "failure" and done != known.action:
            notes.append(_departure(known.action, done))
        elif event == "output" and abs(gap - plant.problem.interval) > 0.02 * plant.problem.interval:
            notes.append("readings are not one interval of running apart; the logged times are used")
        return _Known(belief, clock, action, tuple(dict.fromkeys(notes)))

    def _units(self, entry: Entry) -> Subset:
        """The units that an entry is about: all of them, unless it names one."""
        return (self.numbers[entry.component],) if entry.component else tuple(self.numbers.values())

    def _repair_effect(self, entries: Sequence[Entry]) -> Kronecker:
        """The transition of one visit. A repair has the study's outcomes, and a replacement makes a unit new."""
        units = self.plant.units
        parts = [np.eye(len(unit.states)) for unit in units]
        for entry in entries:
            for number in self._units(entry):
                size = len(parts[number])
                parts[number] = units[number].repaired if entry.event == "repair" else np.eye(size)[[0] * size]
        return Kronecker(parts)

    def _observed(self, belief: Array, entries: Sequence[Entry]) -> Array:
        """The belief after these readings, by Bayes' rule."""
        for entry in entries:
            content = entry[2:]  # all but its line and its time
            if (likelihood := self.likelihoods.get(content)) is None:
                likelihood = self.likelihoods[content] = self._likelihood(entry)
            belief = belief * likelihood
            if not (chance := belief.sum()) > IMPOSSIBLE:
                raise _Refused(entry, f"the model rules out this {entry.event} after the rows before it")
            belief = belief / chance
        return belief

    def _found(self, entry: Entry, number: int) -> list[int]:
        """The states that a reading names: by name, or by their performance."""
        unit = self.plant.units[number]
        found = [state for state, name in enumerate(unit.states) if name.casefold() == entry.text.casefold()]
        if not found and (level := _level(entry)) is not None:
            found = np.flatnonzero(np.isclose(unit.levels, level, 1e-6, 0)).tolist()
        if found:
            return found
        reason = unknown("state", entry.text, unit.states) if entry.text else "the inspection has no reading"
        raise _Refused(entry, reason)

    def _likelihood(self, entry: Entry) -> Array:
        """The chance of a failure, an output or a finding in each joint state."""
        plant, numbers = self.plant, self._units(entry)
        if entry.technique:
            raise _Refused(entry, f"the study has one way to inspect, and no technique {entry.technique!r}")
        if entry.event == "failure":
            levels = plant.unit_levels[numbers[0]] if entry.component else plant.performance
            return np.where(levels == 0, 1.0, 0.0)
        if entry.event == "output":
            output = _level(entry)
            if output is None or not (matches := abs(plant.performance - output) <= 1e-6 * abs(output)).any():
                possible = listed(map(figure, plant.outputs), "or")
                raise _Refused(entry, f"the performance can be {possible}, not {entry.text!r}")
            return np.asarray(matches, dtype=float)
        likelihood = np.ones(plant.states)
        for number in numbers:
            by_state = plant.units[number].readings[:, self._found(entry, number)].sum(axis=1)
            likelihood *= by_state[plant.unit_states[number]]
        return likelihood

    def _after(self, belief: Array, entries: Sequence[Entry]) -> str:
        """The policy's action after a reading or an inspection."""
        likeliest = int(belief.argmax())
        inspected = entries[0].event == "inspection"
        if inspected and self.plant.problem.policy == "repair-each-at":
            mode = self.model.actions[ALARM][0].mode_after(ALARM, self._finding(entries, likeliest))
        elif inspected and INSPECTED in self.model.actions:
            mode = INSPECTED
        else:
            mode = self.mode_at(likeliest)
        names = self.policy.actions[mode]
        action = names[0] if mode == RESTART else names[self.policy.choose(belief[None, :], mode)[0]]
        return WAIT if self.plant.repaired_by.get(action) == () else action

    def _finding(self, entries: Sequence[Entry], likeliest: int) -> int:
        """The joint state that an inspection read. A unit that it left out is as in the likeliest joint state."""
        found = self.plant.unit_states[:, likeliest].copy()
        for entry in entries:
            for number in self._units(entry):
                found[number] = self._found(entry, number)[0]
        return int(self.plant.joint(found))

    def _next(self, known: _Known, now: float) -> Advice:
        plant = self.plant
        due = known.clock + (plant.problem.interval if known.action == WAIT else 0.0)
        risk, life = self.prognosis.risk_and_life(known.belief, round(max(due, now) - known.clock, 9))
        low, median, high = np.where(life > 0, np.maximum(life - (now - known.clock), 0), 0).tolist()
        state = int(known.belief.argmax())
        states = ", ".join(unit.states[own] for unit, own in zip(plant.units, plant.unit_states[:, state], strict=True))
        return Advice(
            action={WAIT: "read", INSPECT: "inspect"}.get(known.action, "repair"),
            due=due,
            risk=min(1.0, max(0.0, risk)),
            life=(low, median, high),
            components=tuple(plant.units[number].name for number in plant.repaired_by.get(known.action, ())),
            condition=f"{states} ({100 * known.belief[state]:.0f} %)",
            notes=known.notes,
        )


def _occasion(entry: Entry) -> tuple[float, str]:
    """What the entries of one reading, one inspection or one visit for repairs have in common."""
    return entry.time, "repair" if entry.event in _REPAIRS else entry.event


def _level(entry: Entry) -> float | None:
    """The performance that an entry reports, if any."""
    return 0.0 if entry.text.casefold() == "failed" else entry.reading


def _departure(planned: str, done: str) -> str:
    """The note for a log that has another action than the policy's."""
    names = {WAIT: "kept running", INSPECT: "inspected"}
    instead = names.get(planned, "repaired" if done in names else "made another repair")
    return f"the log departs from the policy, which would have {instead}; the belief follows the log"
