"""Each component with its own tables, inspection and repair."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from wearwise.problems.common.overrides import Given, Layers, inherited_by_null, unknown_components
from wearwise.problems.inspect_repair.keys import Inspection, Keys
from wearwise.problems.inspect_repair.stepping import steps_of
from wearwise.spec.errors import Fault, InputError, unknown
from wearwise.structures import Component
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.models.stepwise import Steps, normalised

ACTIONS = ("wait", "inspect", "repair")
WAIT, INSPECT, REPAIR = range(3)
FAILED = "failed"


@attrs.frozen(eq=False, slots=False)
class Unit:
    """One component. Copies that no override tells apart are the same object.

    confusion: by state and reading.
    repaired: from each state, the chance of each state after a repair.

    An *observation* is a reading's number from 0, or 0 where there is none. An announced failure has the number after.
    """

    model: Component
    steps: Steps
    inspection_cost: float
    confusion: Array
    repair_cost: float
    repaired: Array
    takes_step: bool
    announced: bool

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.steps.levels)

    @cached_property
    def levels(self) -> Array:
        return floats(list(self.steps.levels.values()))

    @property
    def readings(self) -> int:
        return int(self.confusion.shape[1])

    @property
    def reading_names(self) -> tuple[str, ...]:
        """The states' names if there is a reading for each state, and else numbers from 1."""
        square = self.readings == len(self.states)
        return self.states if square else tuple(str(number + 1) for number in range(self.readings))

    def observations(self, action: int) -> Array:
        """By state, the chance of each observation after an action."""
        own = self.confusion if action == INSPECT else np.ones((len(self.levels), 1))
        if not self.announced:
            return own
        failed = (self.levels == 0)[:, None]
        return np.hstack([own * ~failed, failed])

    def observation(self, action: int, written: object) -> int:
        """The observation that a reading stands for: by its name, by its number from 1, or None for no reading."""
        text = "" if written is None else str(written).removesuffix(".0").casefold()
        failed = {FAILED, *(state.casefold() for state, level in self.steps.levels.items() if level == 0)}
        announcement = self.announced and text in failed
        if action != INSPECT:
            if text and not announcement:
                raise InputError("it was not inspected" + ", so only 'failed' can be seen" * self.announced)
            return int(announcement)
        if announcement and not text.isdigit():
            return self.readings
        reading = self._reading(text, written)
        if not self.confusion[:, reading].any():
            raise InputError(f"the reading {text} comes in no state")
        only_if_failed = not self.observations(INSPECT)[:, reading].any()
        return self.readings if only_if_failed else reading

    def _reading(self, text: str, written: object) -> int:
        names = [name.casefold() for name in self.reading_names]
        numbers = [str(number + 1) for number in range(self.readings)]
        for known in (names, numbers):
            if text in known:
                return known.index(text)
        raise InputError(unknown("reading", written, self.reading_names) if text else "its inspection has no reading")


def resolve_units(layout: Layout, problem: Keys) -> tuple[dict[str, Unit], list[Fault]]:
    """Every component by name, and what is wrong with any of them."""
    faults = list(unknown_components(layout, problem.overrides))
    units: dict[str, Unit] = {}
    for declared, copies in layout.copies.items():
        try:
            units |= _copies(declared, copies, layout, problem) if copies else {}
        except InputError as error:
            faults += error.faults
    if problem.bands is not None and not any(model.as_wear() for model in layout.units.values()):
        faults.append(Fault("no component has continuous wear, so there is nothing to cut into bands", ("bands",)))
    return units, faults


def _copies(declared: str, copies: tuple[str, ...], layout: Layout, problem: Keys) -> dict[str, Unit]:
    model = layout.units[copies[0]]
    steps = steps_of(declared, model, problem)
    names = {copy: copy if copy in problem.overrides else declared for copy in copies}
    made = {
        name: _unit(name, model, steps, Layers.of(problem, declared, name), problem.failures == "announced")
        for name in dict.fromkeys(names.values())
    }
    return {copy: made[name] for copy, name in names.items()}


def _unit(name: str, model: Component, steps: Steps, layers: Layers, announced: bool) -> Unit:
    technique = next((given for given in layers.all("inspection") if given.value.stated), Given((), Inspection()))
    outcome = layers.nearest("repair", "outcome")
    faults = [inherited_by_null(name, place, keys) for place, keys in layers.null_switches()]
    faults += [fault.under(*technique.place) for fault in technique.value.size_faults(len(steps.levels), name)]
    faults += _outcome_faults(name, model, steps, outcome)
    if faults:
        raise InputError(*faults)
    return Unit(
        model=model,
        steps=steps,
        inspection_cost=layers.nearest("inspection", "cost").value or 0.0,
        confusion=technique.value.matrix(len(steps.levels)),
        repair_cost=layers.nearest("repair", "cost").value or 0.0,
        repaired=_repaired(steps, outcome.value or {}),
        takes_step=bool(layers.nearest("repair", "takes_step").value),
        announced=announced,
    )


def _outcome_faults(name: str, model: Component, steps: Steps, outcome: Given) -> Iterator[Fault]:
    if outcome.value and model.as_wear():
        yield Fault(f"{name} has continuous wear, which a repair always sets to 0", outcome.place)
        return
    for source, chances in (outcome.value or {}).items():
        for place in ((source,), *((source, target) for target in chances)):
            if place[-1] not in steps.levels:
                yield Fault(f"for {name}: {unknown('state', place[-1], steps.levels)}", (*outcome.place, *place))


def _repaired(steps: Steps, outcome: Mapping[str, Mapping[str, float]]) -> Array:
    states = steps.levels
    rows = [[outcome[state].get(to, 0.0) for to in states] if state in outcome else steps.initial for state in states]
    return normalised(np.array(rows))
