"""Checkpoints: the whole state between two rounds, so that a resumed run ends exactly as an unbroken one."""

import hashlib
import time
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from wearwise.algorithms.planners.engine.search import Progress
from wearwise.algorithms.planners.engine.snapshots import Snapshot
from wearwise.algorithms.planners.engine.workspace import Workspace
from wearwise.contracts.kind import Checkpoint
from wearwise.planning import POSMDP
from wearwise.planning.kronecker import Kronecker
from wearwise.planning.policy import pack, unpack

FORMAT = 1
LEAST_PAUSE = 1.0
"""Seconds between two saves. A save that is slow lengthens the pause, so that saving takes a tenth of the time."""
_SAVED_AS = {"threshold_scale": "eagerness"}
"""The fields of `Progress` that have another name in a checkpoint."""


def _arrays_of(matrix: Any) -> Iterator[Any]:
    if isinstance(matrix, Kronecker):
        yield from matrix.factors
    elif hasattr(matrix, "indptr"):
        yield from (matrix.indptr, matrix.indices, matrix.data)
    elif matrix is not None:
        yield matrix


def digest_of(model: POSMDP) -> str:
    """A digest of all that a model's values depend on."""
    digest = hashlib.sha256(repr((model.discount, model.horizon, model.start.tolist())).encode())
    for mode, actions in model.actions.items():
        for action in actions:
            digest.update(repr((mode, action.name, action.duration, action.next_mode)).encode())
            for matrix in (action.reward, action.last_reward, action.transition, action.observation):
                digest.update(b"|")
                for array in _arrays_of(matrix):
                    digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


class Checkpointer:
    """Saves a planner's state from time to time, and restores one that was saved for the same model."""

    def __init__(self, checkpoint: Checkpoint | None, model: POSMDP) -> None:
        self.checkpoint, self.next_save = checkpoint, 0.0
        self.digest = digest_of(model) if checkpoint is not None else None

    def save_if_due(self, space: Workspace, progress: Progress, best: Snapshot) -> None:
        """Save, if it is time to and the run has got beyond its start."""
        under_way = len(progress.history) > 3 or len({row[1:] for row in progress.history}) > 1
        if self.checkpoint is None or not under_way or (began := time.monotonic()) < self.next_save:
            return
        policy = {name: pack(array) for name, array in attrs.asdict(best).items() if name != "value"}
        arrays = {name: pack(array) for name, array in space.arrays().items()}
        fields = {_SAVED_AS.get(name, name): value for name, value in attrs.asdict(progress).items()}
        saved = {"format": FORMAT, "model": self.digest, "lower": best.value, "progress": fields}
        self.checkpoint.save({**saved, "policy": policy, "arrays": arrays})
        self.next_save = time.monotonic() + max(LEAST_PAUSE, 9 * (time.monotonic() - began))

    def resume(self, space: Workspace, progress: Progress) -> Snapshot | None:
        """Put a saved state into `space` and `progress`, and return its best policy. A damaged one is passed over."""
        saved = self.checkpoint and self.checkpoint.load()
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            return None
        if saved.get("model", self.digest) != self.digest:
            return None
        try:
            best = _read_snapshot(saved, space)
            earlier = _read_progress(saved["progress"])
            space.restore({name: unpack(saved["arrays"][name], array.dtype) for name, array in space.arrays().items()})
        except (KeyError, TypeError, ValueError, AttributeError):
            return None
        for name, value in attrs.asdict(earlier, recurse=False).items():
            setattr(progress, name, value)
        return best


def _read_snapshot(saved: dict[str, Any], space: Workspace) -> Snapshot:
    like = space.controller
    parts = {name: unpack(text, getattr(like, name).dtype) for name, text in saved["policy"].items()}
    tables = (parts[name].reshape(like.default.shape) for name in ("default", "default_move"))
    return Snapshot(float(saved["lower"]), parts["alphas"], parts["values"], *tables)


def _read_progress(saved: dict[str, Any]) -> Progress:
    fields = {name: saved[_SAVED_AS.get(name, name)] for name in attrs.fields_dict(Progress)}
    fields["history"] = [tuple(row) for row in fields["history"]]
    return Progress(**fields)
