"""One problem on one system, with all that its many plans have in common worked out once."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from wearwise.problems.common.support import keys_in_use
from wearwise.problems.inspection_plan import joint
from wearwise.problems.inspection_plan.hierarchy import Evidence, Hierarchy, Inspection
from wearwise.problems.inspection_plan.informative import envelope
from wearwise.problems.inspection_plan.joint import Belief, Sensor
from wearwise.problems.inspection_plan.keys import NONE, PlanKeys
from wearwise.problems.inspection_plan.sampled import Sample
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures import System
from wearwise.structures.distributions import Array

_READINGS_OF_A_BOUND = 2**18  # beyond that, splitting the set costs less than bounding it
_VALUES_KEPT = 200_000
_BELIEFS: SizedCache[Belief] = SizedCache(joint.MOST_STATES, lambda belief: 500_000 + len(belief.chances))
_SAMPLES: SizedCache[Sample] = SizedCache(600_000_000, lambda sample: sample.bytes)


class Assessor:
    """Finds the confidence of plans.

    What is large lies in the module's caches: a search may bind very many problems, and each keeps its assessor.
    """

    def __init__(self, problem: PlanKeys, system: System) -> None:
        self.problem = problem
        self.system = system
        self.hierarchy = Hierarchy(system.layout, problem.techniques)
        self._cache_key = _HashedKey((system, problem.age, problem.history, problem.techniques, tuple(problem.sites)))
        self._sensors: dict[tuple[str, tuple[str, ...]], list[Sensor]] = {}
        self._values: dict[tuple[Any, ...], float] = {}

    @cached_property
    def nodes(self) -> dict[str, tuple[str, ...]]:
        """The nodes of each site, with the sites in the order of a walk that visits each block after its members."""
        layout = self.system.layout
        order: dict[str, int] = {}
        waiting = [*layout.units, *layout.blocks, layout.top]
        while waiting:  # before its members and backwards, so the numbers fall
            if (node := waiting.pop()) not in order:
                order[node] = -len(order)
                waiting += layout.blocks[node].members if node in layout.blocks else ()
        nodes = {site: self.hierarchy.nodes(site) or () for site in self.problem.sites}
        return dict(sorted(nodes.items(), key=lambda entry: min(map(order.__getitem__, entry[1]), default=0)))

    @cached_property
    def costs(self) -> dict[str, dict[str, float]]:
        """By site and technique, for all the site's nodes."""
        return {
            site: {NONE: 0.0} | {name: cost * len(self.nodes[site]) for name, cost in costs.items()}
            for site, costs in self.problem.sites.items()
        }

    @cached_property
    def history(self) -> list[Evidence]:
        return self.hierarchy.evidence(self.problem.history)

    @cached_property
    def is_small(self) -> bool:
        """Whether the joint states are few enough to list."""
        return self.hierarchy.joint_states <= joint.MOST_STATES

    @cached_property
    def keys_in_use(self) -> set[str]:
        return keys_in_use(self.system, self.problem)

    def chosen_sites(self, plan: Mapping[str, Any]) -> list[str]:
        """The sites at which the plan inspects something, in the order of the study."""
        return [site for site in self.problem.sites if plan[site] != NONE and self.nodes[site]]

    def inspections(self, plan: Mapping[str, Any]) -> list[Inspection]:
        """Each node that the plan reads, with its technique."""
        chosen = [site for site in self.nodes if plan[site] != NONE]
        return [Inspection(node, plan[site]) for site in chosen for node in self.nodes[site]]

    @property
    def _site_nodes(self) -> list[str]:
        return [node for nodes in self.nodes.values() for node in nodes]

    @property
    def belief(self) -> Belief:
        """The distribution of the joint states at the inspection, for a system that `is_small`."""

        def make() -> Belief:
            return Belief(self.hierarchy, self._site_nodes, self.history, self.problem.age)

        return _BELIEFS.get(self._cache_key, make)

    def sample(self, paths: int, seed: int) -> Sample:
        """Simulated systems at the inspection."""

        def make() -> Sample:
            return Sample(self.hierarchy, self._site_nodes, self.history, self.problem.age, paths, seed)

        return _SAMPLES.get((self._cache_key, paths, seed), make)

    def _best_sensors(self, options: Mapping[str, Sequence[str]]) -> list[Sensor]:
        """For each node, a sensor that tells no less than any technique that is open to it."""
        found = []
        for site in self.nodes:
            key = (site, tuple(options[site]))
            if key not in self._sensors:
                self._sensors[key] = self._site_sensors(*key)
            found += self._sensors[key]
        return found

    def _site_sensors(self, site: str, options: Sequence[str]) -> list[Sensor]:
        techniques = [name for name in options if name != NONE]
        sensors = []
        for node in self.nodes[site] if techniques else ():
            matrices = {name: self.hierarchy.matrix(Inspection(node, name)) for name in techniques}
            sensors.append(joint.sensor(node, *envelope(matrices)))
        return sensors

    def _sensors_of(self, plan: Mapping[str, Any]) -> list[Sensor]:
        return self._best_sensors({site: (plan[site],) for site in self.nodes})

    def outcomes(self, plan: Mapping[str, Any]) -> Array | None:
        """P(unfit, o) and P(fit, o) for each combination o of readings; None if there are too many."""
        return self.belief.outcomes(self.problem.mission, self._sensors_of(plan), joint.MOST_READINGS)

    def _confidence(self, sensors: Sequence[Sensor], most: int) -> float | None:
        key = tuple([each.name for each in sensors])
        if (value := self._values.get(key)) is None:
            value = self.belief.confidence(self.problem.mission, sensors, most)
            if len(self._values) >= _VALUES_KEPT:
                self._values.clear()
            if value is not None:
                self._values[key] = value
        return value

    def confidence(self, plan: Mapping[str, Any]) -> float | None:
        """Exactly; None if the plan has too many combinations of readings."""
        return self._confidence(self._sensors_of(plan), joint.MOST_READINGS)

    def most_confidence(self, options: Mapping[str, Sequence[str]]) -> float:
        """An upper bound: another inspection, or a more telling one, never lowers confidence."""
        return self._confidence(self._best_sensors(options), _READINGS_OF_A_BOUND) or 1.0


class _HashedKey:
    """A cache key whose hash is worked out once."""

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self.parts, self._hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _HashedKey) and self.parts == other.parts
