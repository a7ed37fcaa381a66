"""One problem on one system, with all that its many plans have in common worked out once."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from wearwise.problems.inspection_plan import joint
from wearwise.problems.inspection_plan.hierarchy import Evidence, Hierarchy, Look
from wearwise.problems.inspection_plan.informative import envelope
from wearwise.problems.inspection_plan.joint import Belief, Sensor
from wearwise.problems.inspection_plan.keys import NONE
from wearwise.runtime.sized_cache import SizedCache
from wearwise.structures import System
from wearwise.structures.distributions import Array

if TYPE_CHECKING:
    from wearwise.problems.inspection_plan.kind import InspectionPlan
    from wearwise.problems.inspection_plan.sampled import Sample

_READINGS_OF_A_BOUND = 2**18  # beyond that, splitting the set costs less than bounding it
_VALUES_KEPT = 200_000
_BELIEFS: SizedCache[Belief] = SizedCache(joint.MOST_STATES, lambda belief: 500_000 + len(belief.chances))
_SAMPLES: SizedCache["Sample"] = SizedCache(600_000_000, lambda sample: sample.bytes)


class Assessor:
    """What is large lies on shelves, not in here: a search may bind very many problems, and each keeps its assessor."""

    def __init__(self, kind: "InspectionPlan", system: System) -> None:
        self.kind, self.system = kind, system
        self.hierarchy = Hierarchy(system.layout, kind.techniques)
        self._identity = _Identity((system, kind.age, kind.history, kind.techniques, tuple(kind.sites)))
        self._sensors: dict[tuple[str, tuple[str, ...]], list[Sensor]] = {}
        self._values: dict[tuple[Any, ...], float] = {}

    @cached_property
    def nodes(self) -> dict[str, tuple[str, ...]]:
        """The nodes of each site, with the sites in the order of a walk that visits each block after its members."""
        layout, order = self.system.layout, dict[str, int]()
        waiting = [*layout.units, *layout.blocks, layout.top]
        while waiting:  # before its members and backwards, so the numbers fall
            if (node := waiting.pop()) not in order:
                order[node] = -len(order)
                waiting += layout.blocks[node].members if node in layout.blocks else ()
        nodes = {site: self.hierarchy.nodes(site) or () for site in self.kind.sites}
        return dict(sorted(nodes.items(), key=lambda entry: min(map(order.__getitem__, entry[1]), default=0)))

    @cached_property
    def costs(self) -> dict[str, dict[str, float]]:
        """By site and technique, for all the site's nodes."""
        return {
            site: {NONE: 0.0} | {name: cost * len(self.nodes[site]) for name, cost in costs.items()}
            for site, costs in self.kind.sites.items()
        }

    @cached_property
    def history(self) -> list[Evidence]:
        return self.hierarchy.evidence(self.kind.history)

    @cached_property
    def is_small(self) -> bool:
        return self.hierarchy.joint_states <= joint.MOST_STATES

    def looks(self, plan: Mapping[str, Any]) -> list[Look]:
        return [(node, plan[site]) for site, nodes in self.nodes.items() if plan[site] != NONE for node in nodes]

    @property
    def belief(self) -> Belief:
        def make() -> Belief:
            nodes = [node for nodes in self.nodes.values() for node in nodes]
            return Belief(self.hierarchy, nodes, self.history, self.kind.age)

        return _BELIEFS.get(self._identity, make)

    def sample(self, paths: int, seed: int) -> "Sample":
        from wearwise.problems.inspection_plan.sampled import Sample

        def make() -> Sample:
            nodes = [node for nodes in self.nodes.values() for node in nodes]
            return Sample(self.hierarchy, nodes, self.history, self.kind.age, paths, seed)

        return _SAMPLES.get((self._identity, paths, seed), make)

    def _best_sensors(self, options: Mapping[str, Sequence[str]]) -> list[Sensor]:
        """For each node, a sensor that tells no less than any technique that is open to it."""
        found = []
        for site, nodes in self.nodes.items():
            if (sensors := self._sensors.get(key := (site, tuple(options[site])))) is None:
                names = [name for name in options[site] if name != NONE]
                sensors = self._sensors[key] = [
                    joint.sensor(node, *envelope({name: self.hierarchy.matrix((node, name)) for name in names}))
                    for node in (nodes if names else ())
                ]
            found += sensors
        return found

    def _sensors_of(self, plan: Mapping[str, Any]) -> list[Sensor]:
        return self._best_sensors({site: (plan[site],) for site in self.nodes})

    def outcomes(self, plan: Mapping[str, Any]) -> Array | None:
        """P(unfit, o) and P(fit, o) for each combination o of readings; None if there are too many."""
        return self.belief.outcomes(self.kind.mission, self._sensors_of(plan), joint.MOST_READINGS)

    def _confidence(self, sensors: Sequence[Sensor], most: int) -> float | None:
        if (value := self._values.get(key := tuple([each.name for each in sensors]))) is None:
            value = self.belief.confidence(self.kind.mission, sensors, most)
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


class _Identity:
    """A cache key whose hash is worked out once."""

    def __init__(self, parts: tuple[Any, ...]) -> None:
        self.parts, self._hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self.parts == other.parts
