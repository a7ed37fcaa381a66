"""How a change in one unit's performance reaches the top of the structure. Only the blocks on its way are visited."""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.compiling import call_back, compiled, inlined
from wearwise.problems.maintenance.simulation.kernel.heaps import pop, push


@inlined
def _mark_stale(path: Any, block: int) -> None:
    """Put a block on the heap of those to be worked out."""
    path.nodes[block].stale = 1
    push(path.stale, 0, path.run.stale, block)
    path.run.stale += 1


@inlined
def _take_stale(path: Any) -> int:
    """Take the lowest block off the heap. Its members all come before it, so they are up to date."""
    lowest: int = pop(path.stale, 0, path.run.stale)
    path.run.stale -= 1
    path.nodes[lowest].stale = 0
    return lowest


@inlined
def _count_member(model: Any, path: Any, block: int, old: float, new: float) -> bool:
    """Tell a block that a member's performance has changed. Returns whether its own may have."""
    form, state = model.nodes[block].form, path.nodes[block]
    if form == r.COUNTED:
        least = model.plant.least_performance
        state.count += int(new >= least) - int(old >= least)
        return bool((state.count >= model.nodes[block].rank) != (state.performance > 0))
    state.count += int(new > 0) - int(old > 0)
    if form == r.RANKED:
        state.above += int(new > state.pivot) - int(old > state.pivot)
        state.reaching += int(new >= state.pivot) - int(old >= state.pivot)
    else:
        state.total += new - old
    return True


@inlined
def set_performance(model: Any, path: Any, node: int, performance: float) -> None:
    """Set a node's performance, and mark the blocks that this may change."""
    old = path.nodes[node].performance
    if old == performance:
        return
    path.nodes[node].performance = performance
    first = model.nodes[node].first_parent
    for link in range(first, first + model.nodes[node].parents):
        block = model.links[link]
        if _count_member(model, path, block, old, performance) and not path.nodes[block].stale:
            _mark_stale(path, block)


@inlined
def _rounded_total(state: Any) -> float:
    """A summed block's total, rounded as the rule rounds it, so that no error builds up."""
    if state.count == 0:
        state.total = 0.0
    else:
        scale = 10.0 ** min(max(11 - math.floor(math.log10(max(state.total, 1e-11))), 0), 22)
        state.total = math.floor(state.total * scale + 0.5) / scale
    return float(state.total)


@inlined
def _ranked_performance(model: Any, path: Any, block: int) -> float:
    """The performance of the block's rank. Only if that is no longer the pivot are the members gone through."""
    node, state = model.nodes[block], path.nodes[block]
    if state.count < node.rank:
        return 0.0
    if state.above < node.rank <= state.reaching:
        return float(state.pivot)
    ceiling, counted, ties = math.inf, 0, 0
    while counted < node.rank:
        best, ties = 0.0, 0
        for link in range(node.first_member, node.first_member + node.members):
            performance = path.nodes[model.links[link]].performance
            if best <= performance < ceiling:
                ties = ties + 1 if performance == best else 1
                best = performance
        ceiling = best
        counted += ties
    state.pivot, state.above, state.reaching = ceiling, counted - ties, counted
    return ceiling


@compiled
def _uncounted_performance(model: Any, path: Any, block: int) -> float:
    form = model.nodes[block].form
    if form == r.SUMMED:
        return _rounded_total(path.nodes[block])
    if form == r.RANKED:
        return _ranked_performance(model, path, block)
    answer: float = call_back(path.run.callback, block, float(path.run.slot), 0.0, 0.0, 0.0)
    if math.isnan(answer):
        path.run.fault = r.PLUGIN_FAILED
        return 0.0
    return answer


@inlined
def system_is_down(model: Any, path: Any) -> bool:
    """Work out the stale blocks, and say whether the system then falls short of the demand."""
    least = model.plant.least_performance
    while path.run.stale:
        block = _take_stale(path)
        if model.nodes[block].form == r.COUNTED:
            performance = least if path.nodes[block].count >= model.nodes[block].rank else 0.0
        else:
            performance = _uncounted_performance(model, path, block)
        set_performance(model, path, block, performance)
    return bool(path.nodes[model.plant.top].performance < least)


@inlined
def lost_production(model: Any, path: Any) -> float:
    """The share of the production that the system falls short of, once `system_is_down` has been asked."""
    plant = model.plant
    if not plant.full_production:
        return float(path.run.down)
    performance = path.nodes[plant.top].performance
    return float(1 - performance / plant.full_production) if performance < plant.least_full else 0.0
