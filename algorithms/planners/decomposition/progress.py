"""The planner's dealings with its run: the time, the workers and the journal.

The planner is a fixed sequence of pure calculations. So a checkpoint needs only their results, and a resumed run that
plays them back ends exactly as an unbroken one.
"""

import hashlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from wearwise.planning import Context
from wearwise.planning.coupled.model import CoupledModel
from wearwise.planning.kronecker import Array
from wearwise.planning.policy import pack, unpack

FORMAT = 1
LEAST_PAUSE = 1.0
"""Seconds between two saves. A save that is slow lengthens the pause, so that saving takes a tenth of the time."""


def _digest(*arrays: Any) -> str:
    return hashlib.sha256(b"|".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:24]


class Progress:
    """Tells when to stop, spreads calculations over the workers, and keeps their results if there is a journal."""

    def __init__(self, context: Context, model: CoupledModel) -> None:
        self.context = context
        self.stopped = False
        self._reserve = 0.0
        self._next_save = 0.0
        costs = [model.shared_cost, model.holding_cost, model.onset_cost, model.increment]
        self._model = _digest(*model.packed, *model.diagram, [*costs, model.discount, model.horizon or 0])
        self._results: dict[str, str] = {}
        saved = context.checkpoint.load() if context.checkpoint else None
        if isinstance(saved, dict) and (saved.get("version"), saved.get("model")) == (FORMAT, self._model):
            self._results = dict(saved.get("results", {}))

    def stop(self) -> bool:
        """Whether the work at hand must end with its best so far."""
        late = self.context.stop() or self.context.seconds_left() < self._reserve
        self.stopped |= late
        return late

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Allow only this fraction of the time that is left."""
        outer, left = self._reserve, self.context.seconds_left()
        if math.isfinite(left):
            self._reserve = max(outer, left - fraction * (left - outer))
        try:
            yield
        finally:
            self._reserve = outer

    def results(self, name: str, function: Callable[[Array], Array], arguments: Sequence[Array]) -> list[Array]:
        """The function's flat result for each argument: from the checkpoint, or else worked out."""
        keys = [f"{name} {_digest(argument)}" for argument in arguments]
        found = {}
        for key in self._results.keys() & keys:
            with suppress(ValueError, TypeError):
                found[key] = unpack(self._results[key], "<f8")
        missing = {key: argument for key, argument in zip(keys, arguments, strict=True) if key not in found}
        spread = self.context.map if len(missing) > 1 else map
        for key, result in zip(missing, spread(function, missing.values()), strict=True):
            found[key] = result
            if self.context.checkpoint:
                self._results[key] = pack(result.astype("<f8"))
        if missing and time.monotonic() > self._next_save:
            self.save()
        return [found[key] for key in keys]

    def save(self) -> None:
        """Write the checkpoint, if there is a journal."""
        if self.context.checkpoint:
            began = time.monotonic()
            self.context.checkpoint.save({"version": FORMAT, "model": self._model, "results": dict(self._results)})
            self._next_save = time.monotonic() + max(LEAST_PAUSE, 10 * (time.monotonic() - began))
