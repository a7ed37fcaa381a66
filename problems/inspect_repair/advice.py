"""The next actions for a system whose inspections, repairs and failures are in a log.

A repair belongs to the step that it starts, and a reading or a failure to the step that it ends. The beliefs follow
the log, whether or not the log follows the policy.
"""

import copy
import math
from collections.abc import Iterator, Sequence

import numpy as np

from wearwise.contracts.advice import LIFE_PROBABILITIES, Advice, Entry, History, Unusable
from wearwise.contracts.display import figure
from wearwise.planning.coupled.beliefs import Beliefs, CoupledPolicy
from wearwise.planning.policy import Ints
from wearwise.problems.inspect_repair.plant import Plant
from wearwise.problems.inspect_repair.units import ACTIONS, FAILED, INSPECT, REPAIR, WAIT
from wearwise.spec.errors import InputError

IMPOSSIBLE = 1e-200
MOST_STEPS_AHEAD = 1000
MOST_STEPS_LOGGED = 20_000
_SLACK = 0.02  # of a step, within which a time counts as on the step's edge
_NAMES_SHOWN = 8  # of one job, in the table of advice
_REPAIRS = ("repair", "replacement")


class _Refused(Exception):
    """A row of the log that cannot be used, and why."""

    def __init__(self, entry: Entry, reason: str) -> None:
        self.entry, self.reason = entry, reason


class Adviser:
    """Follows logs with the beliefs of one model, and asks its policy what comes next."""

    def __init__(self, plant: Plant, policy: CoupledPolicy) -> None:
        self.plant, self.policy = plant, policy
        self.names = list(plant.units)
        self.numbers = {name: number for number, name in enumerate(self.names)}

    def advise(self, history: History) -> Advice | Unusable:
        """The next actions for one asset, or the row of its log that cannot be used."""
        if history.now > MOST_STEPS_LOGGED * self.plant.step_length:
            line = history.entries[-1].line if history.entries else 0
            return Unusable(line, f"it is more than {MOST_STEPS_LOGGED:,} steps old; check the unit of time")
        notes: list[str] = []
        by_step: dict[int, list[Entry]] = {}
        beliefs = Beliefs(self.plant.model, 1)
        try:
            for entry in history.entries:
                step = self._step_of(entry, notes)
                if entry.event in _REPAIRS and self._follows_reading(entry, by_step.get(step, ())):
                    notes.append("a repair that follows a reading or a failure within a step counts from the next step")
                    step += 1
                by_step.setdefault(step, []).append(entry)
            ended = [step + 1 for step, entries in by_step.items() if any(e.event not in _REPAIRS for e in entries)]
            for step in range(max([math.floor(history.now / self.plant.step_length + _SLACK), *ended])):
                self._take_in(beliefs, by_step.get(step, ()), notes)
            done = self._actions(by_step.get(beliefs.step, ()))
        except _Refused as refusal:
            return Unusable(refusal.entry.line, refusal.reason)
        return self._next(beliefs, done, history.now, notes)

    def _step_of(self, entry: Entry, notes: list[str]) -> int:
        steps = entry.time / self.plant.step_length
        if entry.event != "failure" and abs(steps - round(steps)) > _SLACK:
            notes.append(
                "some work is logged within a step; a repair counts from its start, and a reading from its end"
            )
        step = math.floor(steps + _SLACK) if entry.event in _REPAIRS else math.ceil(steps - _SLACK) - 1
        if step < 0:
            raise _Refused(entry, "a reading or a failure ends a step, so none can be at time 0")
        return step

    def _follows_reading(self, repair: Entry, earlier: Sequence[Entry]) -> bool:
        """Whether one of the earlier entries shows a component of this repair."""
        shown = {number for entry in earlier if entry.event not in _REPAIRS for number in self._units(entry)}
        return not shown.isdisjoint(self._units(repair))

    def _units(self, entry: Entry) -> Sequence[int]:
        """The components that an entry is about: all of them, unless it names one."""
        if entry.event == "output" or entry.technique:
            raise _Refused(entry, "the study has one way to inspect, and no readings of the system's output")
        if entry.event == "failure" and not (entry.component and self.plant.problem.failures == "announced"):
            raise _Refused(entry, "a failure is seen only of a named component, with failures: announced")
        return [self.numbers[entry.component]] if entry.component else range(len(self.names))

    def _actions(self, entries: Sequence[Entry]) -> Ints:
        """What the entries of one step say was done."""
        actions = np.full(len(self.names), WAIT)
        for entry in entries:
            for number in self._units(entry) if entry.event != "failure" else ():
                unit = self.plant.units[self.names[number]]
                if actions[number] != WAIT:
                    reason = f"{self.names[number]} has been inspected or repaired in this step already"
                    raise _Refused(entry, f"{reason}; keep one such row for each step, or plan with shorter steps")
                if entry.event == "replacement" and not np.allclose(unit.repaired, unit.steps.initial):
                    raise _Refused(entry, "the study has only a repair, which does not always make the component new")
                actions[number] = INSPECT if entry.event == "inspection" else REPAIR
        return actions

    def _take_in(self, beliefs: Beliefs, entries: Sequence[Entry], notes: list[str]) -> None:
        """Carry the beliefs through one step of the log."""
        actions = self._actions(entries)
        if beliefs.step < (self.plant.problem.horizon or math.inf) and not any("departs" in note for note in notes):
            planned = self.policy.decide(beliefs).actions[0]
            if sorted(zip(beliefs.rows[0], planned, strict=True)) != sorted(zip(beliefs.rows[0], actions, strict=True)):
                notes.append(
                    f"the log departs from the policy, first in step {beliefs.step}; the beliefs follow the log"
                )
        prediction = beliefs.predict(actions[None])
        seen = np.zeros_like(actions)
        for entry in (entry for entry in entries if entry.event not in _REPAIRS):
            for number in self._units(entry):
                unit = self.plant.units[self.names[number]]
                try:
                    observation = unit.observation(actions[number], FAILED if entry.event == "failure" else entry.text)
                except InputError as error:
                    raise _Refused(entry, str(error)) from None
                seen[number] = max(seen[number], observation)
                if not prediction.observations[prediction.rows[0, number], seen[number]] > IMPOSSIBLE:
                    raise _Refused(entry, f"the model rules out this {entry.event} after the rows before it")
        beliefs.observe(prediction, _still_failed(seen[None], prediction.observations[prediction.rows]))

    def _idle(self, beliefs: Beliefs, actions: Ints) -> None:
        """One step in which nothing new is seen."""
        prediction = beliefs.predict(actions[None])
        beliefs.observe(
            prediction, _still_failed(np.zeros_like(beliefs.rows), prediction.observations[prediction.rows])
        )

    def _next(self, beliefs: Beliefs, done: Ints, now: float, notes: list[str]) -> Advice:
        """The first step from now on that has work left to do. `done` has the repairs of this one."""
        length, horizon = self.plant.step_length, self.plant.problem.horizon
        down = self._down_without_work(beliefs, done)
        first = beliefs.step
        condition = self._condition(beliefs, done)
        notes += self._cautions(first, float(down[0]))
        actions = np.full_like(done, WAIT)
        while beliefs.step < (horizon or first + MOST_STEPS_AHEAD):
            actions = np.where(done == REPAIR, WAIT, self.policy.decide(beliefs).actions[0])
            if actions.any():
                break
            self._idle(beliefs, done)
            done = actions
        work = [(ACTIONS[action], self._named(actions == action)) for action in (REPAIR, INSPECT) if action in actions]
        due = beliefs.step + (bool(work) and REPAIR not in actions)
        notes += [f"{job} all of {', '.join(names)}" for job, names in work if len(names) > _NAMES_SHOWN]
        if len(work) > 1:
            notes.append(f"the inspections are read at the end of the step, at {figure((due + 1) * length)}")
        (action, components), *also = work or [("none", ())]
        return Advice(
            action=action,
            due=due * length if work or horizon else math.inf,
            risk=float(np.clip(down[min(due - first, len(down) - 1)], 0, 1)),
            life=_life(down, first * length - now, length),
            components=components,
            also=tuple(also),
            condition=condition,
            notes=tuple(dict.fromkeys(notes)),
        )

    def _named(self, chosen: Ints) -> tuple[str, ...]:
        return tuple(self.names[number] for number in np.flatnonzero(chosen))

    def _cautions(self, step: int, down: float) -> Iterator[str]:
        """Why the policy may have little to say, at this step and with this chance that the system is down."""
        problem = self.plant.problem
        if down >= 0.5:
            free = "" if problem.downtime_cost else "; with no downtime_cost, the policy sees no gain in restoring it"
            yield f"the system is down, with a chance of {figure(100 * down, 3)} %{free}"
        if problem.horizon and step >= problem.horizon:
            end = figure(problem.horizon * self.plant.step_length)
            yield f"the policy's horizon ended at {end}, so it orders no work; solve with a longer one"

    def _condition(self, beliefs: Beliefs, done: Ints) -> str:
        """The component that is likeliest to have failed, after the repairs that are done."""
        failed = (beliefs.table * self.plant.failed[self.plant.model.packed.group[beliefs.cells]]).sum(axis=1)
        chances = failed[beliefs.rows[0]]
        for number in np.flatnonzero(done == REPAIR):
            unit = self.plant.units[self.names[number]]
            belief = beliefs.table[beliefs.rows[0, number], : len(unit.levels)]
            chances[number] = belief @ unit.repaired @ (unit.levels == 0)
        return f"likeliest to have failed: {self.names[chances.argmax()]} ({figure(100 * chances.max(), 2)} %)"

    def _down_without_work(self, beliefs: Beliefs, done: Ints) -> np.ndarray:
        """The chance that the system is down now and after each further step, with no work but what is done."""
        ahead = copy.copy(beliefs)
        classes = [ahead.classes()[ahead.rows[0]]]
        for step in range(MOST_STEPS_AHEAD):
            prediction = ahead.predict(done[None] * (step == 0))
            if step == 0:
                classes = [prediction.classes_after_effect[prediction.rows[0]]]
            ahead.table, ahead.cells, ahead.rows = prediction.beliefs, prediction.cells, prediction.rows
            classes.append(prediction.classes[prediction.rows[0]])
            if step % 50 == 49 and self.plant.model.diagram.chance(classes[-1][:, :, None])[0] > 1 - 1e-6:
                break
        return self.plant.model.diagram.chance(np.stack(classes, axis=2))


def _still_failed(seen: Ints, chances: np.ndarray) -> Ints:
    """The observations, where a failure that was announced earlier need not be logged again."""
    possible = np.take_along_axis(chances, seen[:, :, None], axis=2)[:, :, 0] > 0
    return np.where(possible, seen, chances.argmax(axis=2))


def _life(down: np.ndarray, offset: float, length: float) -> tuple[float, float, float]:
    """The quantiles of the time until the system is down, to the end of the step in which that happens."""
    steps = np.searchsorted(np.maximum.accumulate(down), LIFE_PROBABILITIES)
    low, median, high = np.where(steps < len(down), np.maximum(steps * length + offset, 0), math.inf).tolist()
    return low, median, high
