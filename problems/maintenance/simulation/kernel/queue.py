"""The one queue of events: a tournament tree in which each source has its next event (Knuth 1998)."""

import math
from typing import Any

from wearwise.problems.maintenance.simulation.kernel.compiling import inlined


@inlined
def first_source(path: Any) -> int:
    """The source whose event comes first."""
    source: int = path.tree[1]
    return source


@inlined
def first_time(path: Any) -> float:
    """When the first event comes."""
    time: float = path.times[path.tree[1]]
    return time


@inlined
def time_of_others(model: Any, path: Any, source: int) -> float:
    """The first event of any other source. Finding it costs less than taking this source's out of the queue."""
    time, place = math.inf, model.plant.leaves + source
    while place > 1:
        time = min(time, path.times[path.tree[place ^ 1]])
        place >>= 1
    return time


@inlined
def schedule(model: Any, path: Any, source: int, time: float) -> None:
    """Set a source's next event, in place of the one that it had."""
    times, tree = path.times, path.tree
    if times[source] == time:
        return
    times[source] = time
    place = model.plant.leaves + source
    while place > 1:
        rival = tree[place ^ 1]
        if times[rival] < time:
            source, time = rival, times[rival]
        place >>= 1
        tree[place] = source
