"""What crews and pools have free: members who are idle, parts on the shelf, and the parts that are on order."""

import math
from typing import Any

from wearwise.problems.maintenance import accounts, metrics
from wearwise.problems.maintenance.simulation.kernel import records as r
from wearwise.problems.maintenance.simulation.kernel.accounts import change_level, queue_column
from wearwise.problems.maintenance.simulation.kernel.compiling import compiled, extension, inlined, out_of_line
from wearwise.problems.maintenance.simulation.kernel.heaps import pop, push
from wearwise.problems.maintenance.simulation.kernel.queue import schedule
from wearwise.problems.maintenance.simulation.kernel.variates import branch, draw


@inlined
def list_queue(path: Any, number: int) -> None:
    """Note that a crew or a pool may be able to serve a job in this instant."""
    state, run = path.queues[number], path.run
    if not state.listed:
        state.listed = 1
        path.listed_queues[run.listed_queues] = number
        run.listed_queues += 1


@inlined
def change_free(model: Any, path: Any, number: int, change: int) -> None:
    """Take a member or a part, or give one back."""
    queue, state, run = model.queues[number], path.queues[number], path.run
    state.free += change
    if queue.holding_cost:
        run.holding_cost = max(run.holding_cost + change * queue.holding_cost, 0.0)
    change_level(path, queue_column(model, number, accounts.HELD), change if queue.is_pool else -change, metrics.TIME)
    if change > 0 and state.length:
        list_queue(path, number)


@inlined
def _schedule_delivery(model: Any, path: Any, number: int) -> None:
    first = model.queues[number].first_delivery
    time = path.deliveries[first] if path.queues[number].on_order else math.inf
    schedule(model, path, model.plant.first_queue + number, time)


@compiled
def order_part(model: Any, path: Any, number: int) -> None:
    """Order a part for a pool. Its n-th order has the same lead time under every design."""
    out_of_line()
    pool, state, now = model.queues[number], path.queues[number], path.run.now
    state.stream = branch(state.key, state.orders)
    state.orders += 1
    delivery = now + draw(state, model, pool.lead_time_law)
    if delivery == now:
        change_free(model, path, number, 1)
    elif state.on_order == pool.most_on_order:
        path.run.fault = r.TOO_MANY_ORDERS
    else:
        push(path.deliveries, pool.first_delivery, state.on_order, delivery)
        state.on_order += 1
        _schedule_delivery(model, path, number)


@extension
def deliver(model: Any, path: Any, number: int) -> None:
    """A pool's next part arrives."""
    out_of_line()
    state = path.queues[number]
    pop(path.deliveries, model.queues[number].first_delivery, state.on_order)
    state.on_order -= 1
    _schedule_delivery(model, path, number)
    change_free(model, path, number, 1)


@extension
def begin_queues(model: Any, path: Any, key: Any) -> None:
    """Make every crew idle, and every shelf full."""
    out_of_line()
    for number in range(model.plant.queues):
        queue, state = model.queues[number], path.queues[number]
        state.key = branch(key, model.plant.first_queue + number)
        state.free = queue.size
        state.length = state.listed = state.orders = state.on_order = 0
        state.head = state.tail = r.NONE
        path.run.holding_cost += queue.size * queue.holding_cost
        _schedule_delivery(model, path, number)
