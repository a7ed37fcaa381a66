"""The next action for a system whose readings, inspections and repairs are in a log.

The belief follows the log, whether or not the log follows the policy. Nothing ages while an inspection or a repair
lasts, counted from its logged time or from the end of the work before it.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wearwise.contracts.advice import LIFE_PROBABILITIES, Advice, Entry, History, Unusable
from wearwise.contracts.display import figure
from wearwise.planning import POSMDP, Kronecker, Policy
from wearwise.problems.bilevel.plant import ALARM, INSPECT, INSPECTED, RESTART, WAIT, Plant, Subset
from wearwise.problems.common.passage import MOST_STATES, Passage
from wearwise.records.advice.life import life_from_curves
from wearwise.spec.errors import listed, unknown
from wearwise.structures.distributions import Array, floats

IMPOSSIBLE = 1e-200
MOST_REMEMBERED = 2e7
"""Numbers in the beliefs that are kept, for the assets whose logs begin alike."""
_MOST_SPANS = 2000
"""They reach to 1e15 of the shortest stay."""


class _Refused(Exception):
    def __init__(self, entry: Entry, reason: str) -> None:
        self.entry, self.reason = entry, reason


class _Known(NamedTuple):
    """What a log has shown so far: `clock` is when the system runs again, and `action` is the policy's next."""

    belief: Array
    clock: float
    action: str
    notes: tuple[str, ...] = ()


def _passage(plant: Plant) -> Passage | None:
    """The exact time to failure, where a unit mends itself: a failure could then pass between two looks."""
    if plant.states > MOST_STATES or all(unit.chain.only_worsens for unit in plant.units):
        return None
    rates = np.zeros((1, 1))
    for unit in plant.units:  # the Kronecker sum of their generators
        rates = np.kron(rates, np.eye(len(unit.states))) + np.kron(np.eye(len(rates)), unit.chain.generator)
    return Passage(rates, plant.performance == 0)


class Adviser:
    def __init__(self, plant: Plant, model: POSMDP, policy: Policy) -> None:
        self.plant, self.model, self.policy = plant, model, policy
        self.numbers = {unit.name: number for number, unit in enumerate(plant.units)}
        self.readings = [unit.readings for unit in plant.units]
        self.working = (plant.performance > 0).astype(float)
        self.new = _Known(model.start, 0.0, WAIT)
        self.remembered: dict[tuple[object, ...], _Known] = {}
        self.likelihoods: dict[tuple[object, ...], Array] = {}
        self.mode_at = cache(lambda state: plant.mode_at(plant.performance.item(state)))
        self.ageing = cache(self._ageing)
        self.surviving = cache(self._surviving)
        self.passage = _passage(plant)

    def _ageing(self, span: float) -> Kronecker:
        matrices = {chain: chain.transitions(span) for chain in {unit.chain for unit in self.plant.units}}
        return Kronecker(matrices[unit.chain] for unit in self.plant.units)

    def _surviving(self, span: float) -> Array:
        """From each state, the chance that the performance stays above 0. A chain may mend itself, so look often."""
        chances = self.working
        for _ in range(16):
            chances = self.working * (self.ageing(span / 16) @ chances)
        return chances

    @cached_property
    def _curves(self) -> tuple[Array, Array]:
        """Spans that grow by a sixteenth to a thirty-second at a time, and by state the chance of surviving each."""
        fastest = sum(float(-unit.chain.generator.diagonal().min()) for unit in self.plant.units)
        spans, curves, step = [0.0], [self.working], 1e-3 / (fastest or 1)
        while len(spans) < _MOST_SPANS and curves[-1].max() > 0.01:
            step *= 2 if spans[-1] > 32 * step else 1
            spans.append(spans[-1] + step)
            curves.append(self.working * (self.ageing(step) @ curves[-1]))
        return np.array(spans), np.array(curves).T

    def advise(self, history: History) -> Advice | Unusable:
        known = self.new
        if len(self.remembered) * self.plant.states > MOST_REMEMBERED:
            self.remembered.clear()
        try:
            for _, group in groupby(
                history.entries, lambda entry: (entry.time, entry.event in ("repair", "replacement") or entry.event)
            ):
                entries = list(group)
                key = (id(known), *(entry[1:] for entry in entries))  # `remembered` keeps it alive
                if (after := self.remembered.get(key)) is None:
                    after = self.remembered[key] = self._take_in(known, entries)
                known = after
        except _Refused as refusal:
            return Unusable(refusal.entry.line, refusal.reason)
        return self._next(known, history.now)

    def _take_in(self, known: _Known, entries: Sequence[Entry]) -> _Known:
        """Entries of one kind at one time: they are one reading, one inspection or one visit for repairs."""
        plant, event, gap = self.plant, entries[0].event, round(entries[0].time - known.clock, 9)
        belief, clock = known.belief @ self.ageing(gap) if gap > 0 else known.belief, known.clock + max(gap, 0)
        listing = [self._units(entry) for entry in entries]
        touched, notes = tuple(sorted({number for numbers in listing for number in numbers})), []
        if event in ("repair", "replacement"):
            parts = [np.eye(len(unit.states)) for unit in plant.units]
            for entry, numbers in zip(entries, listing, strict=True):
                for n in numbers:
                    parts[n] = (
                        plant.units[n].repaired
                        if entry.event == "repair"
                        else np.eye(len(parts[n]))[[0] * len(parts[n])]
                    )
            done, belief, action = plant.repair_name(touched), belief @ Kronecker(parts), WAIT
            clock += max(plant.units[number].repair.duration or 0.0 for number in touched)
        else:
            for entry, numbers in zip(entries, listing, strict=True):
                if (likelihood := self.likelihoods.get(entry[2:])) is None:
                    likelihood = self.likelihoods[entry[2:]] = self._likelihood(entry, numbers)
                belief = belief * likelihood
                if not (chance := belief.sum()) > IMPOSSIBLE:
                    raise _Refused(entry, f"the model rules out this {event} after the rows before it")
                belief = belief / chance
            done, action = INSPECT if event == "inspection" else WAIT, self._after(belief, entries, listing)
            clock += plant.inspection_duration * (event == "inspection")
            if event == "inspection" and len(touched) < len(plant.units):
                notes.append("an inspection covered only some components; the others are taken at their likeliest")
        if event != "failure" and done != known.action:
            names = {WAIT: "kept running", INSPECT: "inspected"}
            instead = names.get(known.action, "repaired" if done in names else "made another repair")
            notes.append(f"the log departs from the policy, which would have {instead}; the belief follows the log")
        elif event == "output" and abs(gap - plant.problem.interval) > 0.02 * plant.problem.interval:
            notes.append("readings are not one interval of running apart; the logged times are used")
        return _Known(belief, clock, action, tuple(dict.fromkeys((*known.notes, *notes))))

    def _units(self, entry: Entry) -> Subset:
        return (self.numbers[entry.component],) if entry.component else tuple(self.numbers.values())

    def _found(self, entry: Entry, number: int) -> list[int]:
        """The states that a reading names: by name, or by their performance."""
        unit = self.plant.units[number]
        named = [i for i, name in enumerate(unit.states) if name.casefold() == entry.text.casefold()]
        level = 0.0 if entry.text.casefold() == "failed" else entry.reading
        if found := named or (
            [] if level is None else np.flatnonzero(np.isclose(unit.levels, level, 1e-6, 0)).tolist()
        ):
            return found
        raise _Refused(
            entry, unknown("state", entry.text, unit.states) if entry.text else "the inspection has no reading"
        )

    def _likelihood(self, entry: Entry, numbers: Subset) -> Array:
        plant = self.plant
        if entry.technique:
            raise _Refused(entry, f"the study has one way to inspect, and no technique {entry.technique!r}")
        if entry.event == "failure":
            return np.where((plant.unit_levels[numbers[0]] if entry.component else plant.performance) == 0, 1.0, 0.0)
        if entry.event == "output":
            output = 0.0 if entry.text.casefold() == "failed" else entry.reading
            if output is None or not (matches := abs(plant.performance - output) <= 1e-6 * abs(output)).any():
                raise _Refused(
                    entry, f"the performance can be {listed(map(figure, plant.outputs), 'or')}, not {entry.text!r}"
                )
            return np.asarray(matches, dtype=float)
        chances = [self.readings[n][:, self._found(entry, n)].sum(axis=1)[plant.unit_states[n]] for n in numbers]
        return np.asarray(np.prod(chances, axis=0))

    def _after(self, belief: Array, entries: Sequence[Entry], listing: Sequence[Subset]) -> str:
        """The policy's action after a reading or an inspection."""
        plant, likeliest, inspected = self.plant, int(belief.argmax()), entries[0].event == "inspection"
        mode = INSPECTED if inspected and INSPECTED in self.model.actions else self.mode_at(likeliest)
        if inspected and plant.problem.policy == "repair-each-at":
            found = plant.unit_states[:, likeliest].copy()
            for entry, numbers in zip(entries, listing, strict=True):
                found[list(numbers)] = [self._found(entry, number)[0] for number in numbers]
            mode = self.model.actions[ALARM][0].mode_after(ALARM, int(np.ravel_multi_index(tuple(found), plant.shape)))
        names = self.policy.actions[mode]
        action = names[0] if mode == RESTART else names[self.policy.choose(belief[None, :], mode)[0]]
        return WAIT if plant.repaired_by.get(action) == () else action

    def _prognosis(self, belief: Array, span: float) -> tuple[float, Array]:
        """The risk of a failure within the span, and the quantiles of the life."""
        if self.passage is not None:
            life = self.passage.quantile(np.tile(belief, (len(LIFE_PROBABILITIES), 1)), floats(LIFE_PROBABILITIES))
            return float(self.passage.probability(belief[None, :], floats([span]))[0]), life
        spans, curves = self._curves
        return 1 - float(belief @ self.surviving(span)), life_from_curves(spans, (belief @ curves)[None, :])[0]

    def _next(self, known: _Known, now: float) -> Advice:
        plant = self.plant
        due = known.clock + (plant.problem.interval if known.action == WAIT else 0.0)
        risk, life = self._prognosis(known.belief, round(max(due, now) - known.clock, 9))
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
