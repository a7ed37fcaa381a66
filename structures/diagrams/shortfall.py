"""The chance that a structure falls short of a demand."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wearwise.structures.diagrams.gates import ceiling_for
from wearwise.structures.diagrams.modular import Cause, ModularStructure, Own
from wearwise.structures.diagrams.stages import Chances, stacked
from wearwise.structures.distributions import Array, floats
from wearwise.structures.layout import Layout
from wearwise.structures.rules.base import meets


class Shortfall:
    """Exact for any structure. Making one is cheap, since the diagrams of the modules are kept.

    `units` gives each unit's state probabilities, as if no common cause had struck: a row for each state, and any
    further axes for cases. `struck` gives the probability that each of the layout's common causes has struck.
    """

    def __init__(self, layout: Layout, demand: float | None) -> None:
        self.structure = ModularStructure(layout, layout.top, ceiling_for(layout, demand))
        self._demand = demand
        self._short = ~meets(self.structure.levels[layout.top], demand)
        self._keys: dict[str, Hashable] = {unit: unit for unit in layout.units}
        self._keys |= {unit: Own(unit) for cause in layout.common_causes for unit in cause.of}
        self._causes = len(layout.common_causes)

    @property
    def monotone(self) -> bool:
        """Whether the system never does better when a unit does worse."""
        return self.structure.monotone

    def _variables(self, units: Mapping[str, Chances], struck: Sequence[ArrayLike]) -> dict[Hashable, Chances]:
        chances = zip(range(self._causes), map(floats, struck or [0.0] * self._causes), strict=True)
        causes: dict[Hashable, Chances] = {Cause(number): (1 - chance, chance) for number, chance in chances}
        return {**{key: units[unit] for unit, key in self._keys.items()}, **causes}

    def probability(self, units: Mapping[str, Chances], struck: Sequence[ArrayLike] = ()) -> Array:
        """The probability of a performance below the demand, in each case."""
        return self._mean(floats(self._short), units, struck)

    def lost_share(self, units: Mapping[str, Chances], struck: Sequence[ArrayLike] = ()) -> Array:
        """The mean share of the demand that is not met, in each case."""
        met = floats(self.structure.levels[self.structure.top]) / (self._demand or np.inf)
        return self._mean(np.where(self._short, 1 - met, 0), units, struck)

    def _mean(self, values: Array, units: Mapping[str, Chances], struck: Sequence[ArrayLike]) -> Array:
        """The mean of a value that goes with each level of performance."""
        variables = self._variables(units, struck)
        shape = np.broadcast_shapes(*{np.shape(chances[0]) for chances in variables.values()})
        distribution = self.structure.distribution(variables)
        return floats(sum((values[level] * distribution[level] for level in np.flatnonzero(values)), np.zeros(shape)))

    def rises(
        self, units: Mapping[str, Chances], struck: Sequence[ArrayLike] = ()
    ) -> tuple[dict[str, Array], list[Array]]:
        """By how much the probability rises with each unit's state, and with each common cause.

        A unit has a row for each state, measured from its first state. A cause's rise is that from not struck to
        struck. In a monotone structure, a flow between two states times the difference of their rows, where that is
        positive, is a frequency of system failures.
        """
        variables = self._variables(units, struck)
        slopes = self.structure.slopes(variables, floats(self._short).tolist())
        rows = [slopes.get(key, [0.0] * len(chances)) for key, chances in variables.items()]
        found = [each - each[0] for each in stacked([*rows, *variables.values()])[: len(rows)]]
        of_units = dict(zip(self._keys, found, strict=False))
        of_causes = [each[1] for each in found[len(self._keys) :]]
        return of_units, of_causes
