"""Running a saved policy inside another simulator."""

import os
from collections.abc import Mapping

import numpy as np

from wearwise.planning.coupled.beliefs import Beliefs
from wearwise.planning.policy import Ints
from wearwise.problems.inspect_repair.kind import InspectRepair
from wearwise.problems.inspect_repair.units import ACTIONS
from wearwise.runtime.files import PathLike
from wearwise.spec import EMPTY
from wearwise.spec.errors import InputError, unknown
from wearwise.study.job import Job
from wearwise.study.result import Result, load_result


class Controller:
    """The policy of an inspect-repair result, one step at a time: `act`, carry that out, and `observe`.

    Parameters
    ----------
    result : Result, str or path
        A result, or the file in which it was saved. Of a front, the knee is followed.
    scenario : str, optional
        The scenario whose policy to follow. By default the first.

    Attributes
    ----------
    components : tuple of str
        Their names, in the order of the study.

    Examples
    --------
    >>> import wearwise as ww
    >>> seal = {"model": "chain", "states": {"tight": 1, "leaking": 0}, "transitions": [[0.9, 0.1], [0, 1]]}
    >>> rule = {"interval": 1, "inspected": 1, "repair_at": 2}
    >>> problem = {"kind": "inspect-repair", "horizon": 5, "downtime_cost": 9, **rule}
    >>> controller = Controller(ww.evaluate(ww.Study(system={"components": {"seal": seal}}, problem=problem), paths=9))
    >>> controller.act()
    {'seal': 'wait'}
    >>> controller.observe()
    >>> controller.act()
    {'seal': 'inspect'}
    >>> controller.observe({"seal": "leaking"})
    >>> controller.act()
    {'seal': 'repair'}
    """

    def __init__(self, result: Result | PathLike, scenario: str | None = None) -> None:
        result = load_result(result) if isinstance(result, str | os.PathLike) else result
        job = Job(result.study)
        if not isinstance(job.kind, InspectRepair):
            raise InputError("a controller needs a result of the kind inspect-repair")
        chosen = [each for each in job.scenarios if scenario in (None, each.name)]
        if not chosen:
            raise InputError(unknown("scenario", scenario, result.study.scenarios))
        system, kind = job.fitted(result.best.decisions, chosen[0])
        assert isinstance(kind, InspectRepair)
        self._plant = kind.plant(system)
        self._policy = self._plant.policy(result.best.within(chosen[0].name))
        self.components = tuple(self._plant.units)
        self.start()

    def start(self) -> None:
        """Begin a history, at step 0."""
        self._beliefs = Beliefs(self._plant.model, 1)
        self._actions: Ints | None = None

    @property
    def step(self) -> int:
        """How many steps have been observed."""
        return self._beliefs.step

    @property
    def beliefs(self) -> dict[str, dict[str, float]]:
        """For each component, the chance of each of its states."""
        rows = self._beliefs.table[self._beliefs.rows[0]].tolist()
        units = self._plant.units.items()
        return {name: dict(zip(unit.states, row, strict=False)) for (name, unit), row in zip(units, rows, strict=True)}

    def act(self) -> dict[str, str]:
        """This step's action for each component: "wait", "inspect" or "repair"."""
        if self.step == self._plant.problem.horizon:
            raise InputError(f"the horizon of {self.step} steps is over; call start to begin again")
        if self._actions is None:
            self._actions = self._policy.decide(self._beliefs).actions
        return {name: ACTIONS[action] for name, action in zip(self.components, self._actions[0], strict=True)}

    def observe(self, readings: Mapping[str, int | str | None] = EMPTY) -> None:
        """End the step.

        Parameters
        ----------
        readings : mapping of str to int or str
            For each component that was inspected, the reading: its number from 1, or its state's name where there is a
            reading for each state. With announced failures, "failed" for each component that is.
        """
        if self._actions is None:
            raise InputError("call act before observe")
        for name in readings.keys() - self._plant.units.keys():
            raise InputError(unknown("component", name, self.components))
        seen = np.zeros_like(self._actions)
        for number, (name, unit) in enumerate(self._plant.units.items()):
            try:
                seen[0, number] = unit.observation(self._actions[0, number], readings.get(name))
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        self._beliefs.observe(self._beliefs.predict(self._actions), seen)
        self._actions = None
