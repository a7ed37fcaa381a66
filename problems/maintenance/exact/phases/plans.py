"""A *plan*: the submodels of all the blocks of a plant, and the structure that joins them."""

from collections.abc import Sequence
from functools import partial

from wearwise.problems.maintenance.exact.markov.views import View
from wearwise.problems.maintenance.exact.phases.blocks import Block
from wearwise.problems.maintenance.exact.phases.submodels import Submodel, Task
from wearwise.problems.maintenance.plant import Plant
from wearwise.runtime.sized_cache import SizedCache
from wearwise.spec.errors import InputError

_MOST_ENTRIES = 2_000_000  # of a diagram
_MOST_NUMBERS = 60_000_000  # at all the nodes
_VIEWS: SizedCache[View] = SizedCache(3_000_000, lambda view: view.combination.size + 2000 * len(view.outlets))
_SUBMODELS: SizedCache[Submodel] = SizedCache(4_000_000, lambda each: 10_000 + each.nodes.offsets.size * each.states)


class Plan:
    """Making one raises `InputError` beyond a limit. Submodels and views are kept for the other designs of a search.

    groups, block_of, chains: each group, the number of its submodel, and its chain.
    """

    def __init__(self, plant: Plant, tasks: Sequence[Task], blocks: Sequence[Block], stages: int) -> None:
        self.plant, self.tasks, self.stages = plant, tasks, stages
        self.groups = [task.group for task in tasks]
        self.submodels = [self._submodel(block) for block in blocks]
        numbers = {group: number for number, block in enumerate(blocks) for group in block.groups}
        self.block_of = tuple(numbers[group] for group in range(len(tasks)))
        self.chains = tuple(self.submodels[block].chains[group] for group, block in enumerate(self.block_of))
        self.system = self.view(None)
        if not self.has_room(parts=1):
            raise InputError("following the multi-phase chains through all their tests would take too much memory")

    def _submodel(self, block: Block) -> Submodel:
        tasks = {group: self.tasks[group] for group in block.groups}
        key = (
            block,
            self.stages,
            *((group, table.recurrences, table.procedure.restarts, start) for group, table, start in tasks.values()),
        )
        return _SUBMODELS.get(key, partial(Submodel, block, tasks, self.stages, self.plant.policy.discount_rate or 0.0))

    @property
    def staged(self) -> bool:
        """Whether the figures depend on the number of stages."""
        return any(chain.staged for chain in self.chains)

    def has_room(self, parts: int) -> bool:
        """Whether the distributions and the diagram fit into memory if each panel is cut into so many parts."""
        entries = self.system.combination.size
        return (
            parts * sum(each.nodes.offsets.size * (each.states + entries) for each in self.submodels) <= _MOST_NUMBERS
        )

    def view(self, top: str | None) -> View:
        """That of a subsystem, or of the system."""
        plant, chains = self.plant, tuple(each.chain for each in self.chains)
        names = tuple(name for group in self.groups for name in group.names)
        key = (plant.layout, plant.policy.demand, names, chains, self.block_of, top)
        return _VIEWS.get(key, lambda: View(plant, self.groups, chains, _MOST_ENTRIES, top=top, sets=self.block_of))
