"""Refusing a model that would not fit in memory, before it is built."""

from wearwise.planning.kronecker import Kronecker
from wearwise.planning.model import POSMDP, Matrix
from wearwise.spec.errors import InputError

GIGABYTE = 1e9
MEMORY_LIMIT = 4 * GIGABYTE
"""For a model's own tables. A planner's beliefs and vectors come on top, under its own option."""
BYTES_PER_ENTRY = 48
"""Of a sparse matrix: in the model, in a planner's layout, and while it is being copied."""
BYTES_PER_VALUE = 64
"""Of a pair of a state and an action at one stage: rewards, both bounds, and the tables that go with them."""
BYTES_PER_STAGE = 1000


def entries(matrix: Matrix) -> int:
    """The entries that a planner stores for this matrix."""
    return 0 if matrix is None else int(matrix.nnz if hasattr(matrix, "nnz") else matrix.size)


def refuse_beyond_memory(values: float, matrix_entries: float, size: str, remedy: str, stages: float = 0) -> None:
    """Refuse tables with these counts if they pass the limit. `size` and `remedy` go into the message."""
    needed = BYTES_PER_VALUE * values + BYTES_PER_ENTRY * matrix_entries + BYTES_PER_STAGE * stages
    if needed > MEMORY_LIMIT:
        raise InputError(
            f"the model is too large: {size} would need about {needed / GIGABYTE:,.3g} GB of memory, "
            f"and the limit is {MEMORY_LIMIT / GIGABYTE:g} GB. {remedy}"
        )


def refuse_oversize(model: POSMDP) -> None:
    """Refuse a model whose tables, with a finite horizon unrolled, are beyond the limit."""
    actions = [action for choices in model.actions.values() for action in choices]
    transitions = {id(a.transition): a.transition for a in actions if not isinstance(a.transition, Kronecker)}
    stored = sum(map(entries, [*transitions.values(), *(action.observation for action in actions)]))
    size = f"{model.states:,} states and {len(actions):,} actions"
    remedy = "Use fewer states, actions or observations"
    if model.horizon is not None:
        size += f" over {model.horizon:,} steps"
        remedy = "Use a shorter horizon, or fewer states or actions"
        # A first estimate from below, since listing the stages of a huge horizon would itself fill the memory.
        fewest = min(map(len, model.actions.values()))
        refuse_beyond_memory(model.horizon * fewest * model.states, stored, size, remedy, model.horizon)
    stages = model.stages()
    moves = sum(len(model.actions[mode]) for mode, _ in stages)
    refuse_beyond_memory(moves * model.states, stored, size, remedy, len(stages))
