"""A plant as independent chains and the structure that joins them, and the rates at which its accounts grow."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from wearwise.problems.maintenance import accounts as a
from wearwise.problems.maintenance import metrics as m
from wearwise.problems.maintenance.exact.markov.chains import GroupChain, chain_of
from wearwise.problems.maintenance.exact.markov.dynamics import Group
from wearwise.problems.maintenance.exact.markov.ledger import Ledger, Rates
from wearwise.problems.maintenance.exact.markov.readings import Outlet, Reader, Readings
from wearwise.problems.maintenance.exact.markov.views import View, evened
from wearwise.problems.maintenance.plant import Plant
from wearwise.structures.distributions import Array, floats

_HELD = 20_000_000  # numbers at once, in the diagram


class _Observed:
    """What has been read from the chains so far, as a list of stretches of time for each reader and outlet.

    impaired: for each lump and each output, the units that do not work as well as when new, at that output.
    """

    def __init__(self, readers: Sequence[Reader], views: Sequence[View]) -> None:
        self.readings: dict[Reader, list[Readings]] = {reader: [] for reader in readers}
        self.chances: dict[Outlet, list[Array]] = {outlet: [] for view in views for outlet in view.outlets}
        self.flows: dict[Outlet, list[Array]] = {outlet: [] for outlet in views[0].outlets}
        pairs = zip(readers, views[0].outlets, strict=True)
        self.impaired: dict[tuple[Reader, Outlet], list[Array]] = {pair: [] for pair in pairs}

    def add(self, chain: GroupChain, columns: Array) -> None:
        """Read a stretch of one chain's distributions."""
        for reader in (each for each in self.readings if each.chain is chain):
            self.readings[reader].append(reader.read(columns))
        for outlet in (each for each in self.chances if each.chain is chain):
            self.chances[outlet].append(outlet.chances(columns))
        for outlet in (each for each in self.flows if each.chain is chain):
            self.flows[outlet].append(outlet.flows(columns))
        for reader, outlet in (pair for pair in self.impaired if pair[0].chain is chain):
            at_outputs = [outlet.chances(units[:, None] * columns) for units in reader.impaired]
            self.impaired[reader, outlet].append(floats(at_outputs))


class Model:
    """Making one builds the chains, and raises `TooLarge` if a diagram has more than `limit` entries."""

    def __init__(self, plant: Plant, groups: Sequence[Group], limit: int) -> None:
        self.plant, self.groups = plant, groups
        distinct = {dynamics: chain_of(dynamics) for dynamics in dict.fromkeys(group.dynamics for group in groups)}
        chains = [distinct[group.dynamics] for group in groups]
        self._views = [View(plant, groups, chains, limit, top=top) for top in (None, *plant.subsystems)]
        keys = [(chain, setup_costs(group)) for group, chain in zip(groups, chains, strict=True)]
        shared = {key: Reader(*key) for key in dict.fromkeys(keys)}
        self._readers = [shared[key] for key in keys]

    @property
    def pace(self) -> float:
        """The fastest rate at which the whole plant leaves a state."""
        fastest = {reader: float(reader.chain.moves.sum(axis=1).max()) for reader in set(self._readers)}
        return sum(fastest[reader] for reader in self._readers)

    def rates(self, distributions: Callable[[GroupChain], Iterable[Array]]) -> Rates:
        """The rates at some times. `distributions` gives a chain's at those times, as rows, some at a time.

        A chain that several groups have is solved once.
        """
        observed = _Observed(self._readers, self._views)
        for chain in dict.fromkeys(reader.chain for reader in self._readers):
            for chances in distributions(chain):
                observed.add(chain, np.ascontiguousarray(chances.T))
        whole = {
            reader: Readings(*map(_joined, zip(*parts, strict=True))) for reader, parts in observed.readings.items()
        }
        ledger = Ledger(self.plant, len(whole[self._readers[0]].setup))
        for group, reader in zip(self.groups, self._readers, strict=True):
            ledger.add_group(group, whole[reader])
        self._add_system(ledger, observed)
        return ledger.closed()

    def _add_system(self, ledger: Ledger, observed: _Observed) -> None:
        system, *subsystems = self._views
        tallies = ledger.rates.tallies
        chances = {outlet: _joined(parts) for outlet, parts in observed.chances.items()}
        flows = {outlet: _joined(parts) for outlet, parts in observed.flows.items()}
        impaired = [_joined(observed.impaired[pair]) for pair in zip(self._readers, system.outlets, strict=True)]
        shared = [np.zeros((len(each), len(tallies))) for each in impaired]
        downs = np.zeros((len(subsystems), len(tallies)))
        step = max(1, _HELD // max(view.combination.size for view in self._views))
        for times in (slice(first, first + step) for first in range(0, len(tallies), step)):
            now = [[chances[outlet][:, times] for outlet in view.outlets] for view in self._views]
            figures = system.combination.figures(now[0], [flows[outlet][..., times] for outlet in system.outlets])
            tallies[times, m.DOWNTIME] = figures.down
            tallies[times, m.SHORTFALL] = figures.shortfall
            tallies[times, m.FAILURES], tallies[times, m.HIDDEN_FAILURES] = figures.failure_rates
            for number, (amounts, units) in enumerate(zip(shared, impaired, strict=True)):
                amounts[:, times] = (units[..., times] * figures.down_given[number]).sum(axis=1)
            for down, view, its_chances in zip(downs, subsystems, now[1:], strict=True):
                down[times] = view.combination.down(its_chances)
        ledger.rates.subsystems[:] = evened(self.plant, self.groups, downs).T
        for group, amounts in zip(self.groups, shared, strict=True):
            for members, amount in zip(group.members, amounts, strict=True):
                ledger.share(members, a.SHARED_DOWNTIME, amount)


def setup_costs(group: Group) -> tuple[float, ...]:
    """That of a repair, for each lump."""
    return tuple(members[0].corrective.setup_cost for members in group.members)


def _joined(parts: Sequence[Array]) -> Array:
    """Several stretches of time as one."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
