"""A plant as the records of its guide. Nothing here can bias an estimate: a poor guide only makes it less precise."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate

import numpy as np

from wearwise.problems.maintenance.causes import Cause
from wearwise.problems.maintenance.plant import Plant, Unit
from wearwise.problems.maintenance.simulation.kernel.packing import Block
from wearwise.problems.maintenance.simulation.kernel.records import DIAGNOSED, NONE
from wearwise.problems.maintenance.simulation.rare import records as g
from wearwise.problems.maintenance.simulation.rare.conditions import Conditions, depth_bands, modes
from wearwise.problems.maintenance.simulation.rare.durations import bands_worth_forcing, tail_times
from wearwise.problems.maintenance.simulation.rare.gates import Below, Gates, fewest_failures
from wearwise.problems.maintenance.simulation.rare.queues import slow_queues
from wearwise.problems.maintenance.simulation.sheets import Row, Sheets
from wearwise.problems.maintenance.simulation.tails import time_between_jobs
from wearwise.structures.distributions import Array, random_law

_RATIO = 4.0  # between one of the guide's times and the next
_MOST_TIMES = 12
_COMMON_START_FAILURE = 0.25  # from which none is forced
_FAILED_STATE = 1
_LIVES_IN_A_LONG_JOB = 3  # beyond which a still longer one changes little


def guide_to(plant: Plant, model: Block, window: float) -> Block:
    """The `GUIDE` for paths of this length. It forces nothing until it has been given its aim."""
    return _GuideMaker(plant, window).guide(model)


def _times(scales: list[float], longest: float) -> tuple[Array, Array]:
    """Now and then a geometric series over the time scales, and the span that each time stands for."""
    first, last = min(scales, default=longest) / 2, min(2 * max(scales, default=longest), longest)
    count = min(math.ceil(math.log(max(last / first, 1), _RATIO)) + 1, _MOST_TIMES)
    ratio = max((last / first) ** (1 / max(count - 1, 1)), 2.0)
    times = first * ratio ** np.arange(count)
    return np.append(0.0, times), np.append(first / math.sqrt(ratio), times * math.log(ratio))


class _GuideMaker(Sheets):
    def __init__(self, plant: Plant, window: float) -> None:
        super().__init__(g.GUIDE)
        self.plant = plant
        self.places = {unit.name: place for place, unit in enumerate(plant.units)}
        self.lives = {row: time_between_jobs(plant, unit) for unit, rows in plant.like_units for row in rows}
        waits = (calendar.longest_gap for calendar in plant.calendars)
        self.longest = window if window < math.inf else 2 * max([*self.lives.values(), *waits])
        self.conditions: dict[int, Conditions] = {}
        for unit, rows in plant.like_units:
            self.conditions |= dict.fromkeys(rows, Conditions(plant, unit, self.longest))
        self.queues = slow_queues(plant)
        scales = [scale for each in set(self.conditions.values()) for scale in each.time_scales()]
        self.times, self.spans = _times(scales + [queue.wait for queue in self.queues], self.longest)
        self.gates = Gates(plant).gates
        steps = (risk for gate in self.gates for member in gate.members for risk, _ in member)
        inputs = sorted({(self.places[risk.unit], risk.level) for risk in steps if isinstance(risk, Below)})
        self.inputs = {each: place for place, each in enumerate(inputs)}
        self.levels: dict[int, list[float]] = {place: [] for place in range(len(plant.units))}
        for place, level in inputs:
            self.levels[place].append(level)
        self.fed: dict[int, list[int]] = {}  # the gates that each risk feeds
        self.tables: dict[tuple[object, ...], int] = {}

    def guide(self, model: Block) -> Block:
        plant = self.plant
        self.add("times", *({"ahead": time, "span": span} for time, span in zip(self.times, self.spans, strict=True)))
        self._add_gates()
        self._add_queues()
        self._add_tails(model)
        self.add("units", *(self._unit(place, unit) for place, unit in enumerate(plant.units)))
        for place, unit in enumerate(plant.units):
            self._add_source([place], self._unit_outcomes(unit), self._is_like_previous(place))
        for cause in plant.causes:
            self._add_source([self.places[name] for name in cause.of], [self._cause_outcomes(cause)], False)
        self.add("aim", self._aim())
        return self.block(lifts=np.array([_lift(group.start_failure) for group in plant.layout.standby], np.int64))

    def _aim(self) -> Row:
        plant = self.plant
        ageing = sum(each.nominal_rate > 0 for each in self.conditions.values())
        stops = any(unit.is_read and unit.preventive.duration != 0 for unit, _ in plant.like_units)
        effort = len(self.times) * (len(self.rows["steps"]) + len(self.inputs))
        return {
            "times": len(self.times),
            "units": len(plant.units),
            "sources": len(self.rows["sources"]),
            "inputs": len(self.inputs),
            "gates": len(self.gates),
            "top": len(self.inputs) + len(self.gates) - 1,
            "queues": len(self.queues),
            "calendars_stop_units": stops or any(calendar.duration != 0 for calendar in plant.calendars),
            "calendars_restart": any(not calendar.inspection.fixed_calendar for calendar in plant.calendars),
            "longest_stretch": self.longest,
            "step_work": 10 + effort // 4 + 2 * len(self.rows["outcomes"]) + 4 * ageing,
        }

    def _risk_number(self, risk: Below | int) -> int:
        if isinstance(risk, Below):
            return self.inputs[self.places[risk.unit], risk.level]
        return len(self.inputs) + risk

    def _add_gates(self) -> None:
        for number, gate in enumerate(self.gates):
            steps = [
                {"risk": self._risk_number(risk), "loss": loss, "is_last": place == len(member)}
                for member in gate.members
                for place, (risk, loss) in enumerate(member, 1)
            ]
            self.add("gates", {"margin": gate.margin, "first_step": self.add("steps", *steps), "steps": len(steps)})
            for step in steps:
                self.fed.setdefault(step["risk"], []).append(number)

    def _add_queues(self) -> None:
        for queue in self.queues:
            # One shortage keeps them all waiting, so each of those that it takes to stop the system gets a root of it.
            order = fewest_failures(self.gates, {self.plant.units[place].name for place in queue.members})
            first_shortage = self.add_numbers(queue.shortages(self.times) ** (1 / order))
            row = {"source": queue.number, "size": queue.size, "wait": queue.wait, "first_shortage": first_shortage}
            self.add("queues", row)

    def _add_tails(self, model: Block) -> None:
        """Add a row for each of the model's laws. Those of random durations get bands."""
        works = [work for unit in self.plant.units for work in (unit.preventive, unit.corrective)]
        numbers = [*model.works["duration_law"].tolist(), *model.calendars["duration_law"].tolist()]
        lengths = [work.duration for work in works] + [calendar.duration for calendar in self.plant.calendars]
        durations = dict(zip(numbers, lengths, strict=True))
        longest = min(self.longest, _LIVES_IN_A_LONG_JOB * max(self.lives.values()))
        for number in range(len(model.laws)):
            if (law := random_law(durations.get(number, 0.0))) is None:
                self.add("tails", {})
                continue
            times = tail_times(law)
            row = {"above_0": float(law.survival(0.0)), "first_time": self.add_numbers(times), "times": len(times)}
            self.add("tails", row | {"bands": bands_worth_forcing(self.plant, times, longest)})

    def _unit(self, place: int, unit: Unit) -> Row:
        conditions, levels = self.conditions[place], self.levels[place]
        likeness = (conditions, *levels)
        if likeness not in self.tables:
            self.tables[likeness] = self.add_numbers(conditions.planned_risk(self.times)) + len(self.times)
            self.add_numbers(conditions.risks(levels, self.times))
        serving = [(number, queue) for number, queue in enumerate(self.queues) if place in queue.members]
        crews = [(number, queue) for number, queue in serving if queue.number < len(self.plant.policy.crews)]
        intervals = (calendar.interval for calendar in self.plant.calendars_of(unit) if unit.is_read)
        return {
            "first_input": self.inputs[place, levels[0]] if levels else 0,
            "inputs": len(levels),
            "first_risk": self.tables[likeness],
            "known": conditions.known,
            "first_band": self.add_numbers(conditions.bands),
            "nominal_rate": conditions.nominal_rate,
            "own_span": min([self.lives[place] / 2, self.longest, *intervals]),
            "outage": max(conditions.repair, self.times[1]),
            "rate": 1 / self.lives[place],
            "own_rate": (unit.model.constant_rate or 0.0) * self.plant.own_failures(unit).share,
            "crew": crews[0][0] if crews else NONE,
            "pool": serving[-1][0] if len(serving) > len(crews) else NONE,
            "holds_crew": any(place in queue.holders for _, queue in crews),
        }

    def _unit_outcomes(self, unit: Unit) -> list[list[Row]]:
        """For each state, what the unit's next change can be."""
        cost = unit.corrective.cost + unit.corrective.setup_cost
        failures = modes(depth_bands(self.plant, [unit]), self.plant.own_failures(unit).diagnosed)
        if (chain := unit.chain) is None:
            return [[{"state": _FAILED_STATE, "cost": cost, **mode._asdict()} for mode in failures]]

        def moves(origin: int) -> Iterator[Row]:
            for state in np.flatnonzero(chain.moves[origin]):
                chance = chain.moves[origin, state] / chain.leaving[origin]
                if chain.levels[state] == 0 < chain.levels[origin]:
                    yield from ({"state": state, "depth": d, "chance": chance * c, "cost": cost} for d, c in failures)
                else:
                    work = unit.preventive.cost if origin < unit.threshold <= int(state) else 0.0
                    yield {"state": state, "depth": 1.0, "chance": chance, "cost": work}

        return [list(moves(origin)) for origin in range(len(chain.states))]

    def _cause_outcomes(self, cause: Cause) -> list[Row]:
        members = [self.plant.units[self.places[name]] for name in cause.of]
        cost = sum(unit.corrective.cost for unit in members) + max(unit.corrective.setup_cost for unit in members)
        if cause.diagnosed == set(cause.of):
            return [{"state": _FAILED_STATE, "depth": DIAGNOSED, "chance": 1.0, "cost": cost}]
        failures = modes(depth_bands(self.plant, members), 0.0)
        return [{"state": _FAILED_STATE, "cost": cost, **mode._asdict()} for mode in failures]

    def _inputs_of(self, place: int) -> list[int]:
        return [self.inputs[place, level] for level in self.levels[place]]

    def _is_like_previous(self, place: int) -> bool:
        def gates(place: int) -> list[list[int]]:
            return [self.fed[number] for number in self._inputs_of(place)]

        return place > 0 and self.conditions[place] is self.conditions[place - 1] and gates(place) == gates(place - 1)

    def _gates_above(self, places: Iterable[int]) -> list[int]:
        found: set[int] = set()
        waiting = [number for place in places for number in self._inputs_of(place)]
        while waiting:
            further = set(self.fed.get(waiting.pop(), ())) - found
            found |= further
            waiting += [len(self.inputs) + gate for gate in further]
        return sorted(found)

    def _add_source(self, struck: list[int], outcomes: list[list[Row]], like_previous: bool) -> None:
        held = (queue for queue in self.queues if not set(struck).isdisjoint(queue.holders))
        changed = sorted({*struck, *(place for queue in held for place in queue.members)})
        gates = self._gates_above(changed)
        first_outcome = self.add("outcomes", *(row for rows in outcomes for row in rows))
        row = {
            "first_range": self.add_links(accumulate(map(len, outcomes), initial=first_outcome)),
            "first_struck": self.add_links(struck),
            "struck": len(struck),
            "first_changed": self.add_links(changed),
            "changed": len(changed),
            "first_gate": self.add_links(gates),
            "gates": len(gates),
            "like_previous": like_previous,
        }
        self.add("sources", row)


def _lift(start_failure: float) -> int:
    """The levels by which a failure to start is made about as common as a start."""
    return round(math.log2(0.5 / start_failure)) if 0 < start_failure < _COMMON_START_FAILURE else 0
