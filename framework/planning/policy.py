"""A policy as alpha vectors: what a planner returns, a result saves, and a user asks for an action."""

import base64
import binascii
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearwise.planning.kronecker import Array
from wearwise.planning.model import POSMDP
from wearwise.spec.errors import InputError, unknown

Ints = NDArray[np.int64]
Stage = tuple[str, int | None]
FORMAT = 1
MOST_BYTES = 2**31


def pack(array: NDArray[Any]) -> str:
    """An array's bytes as text, for JSON."""
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).tobytes(), 1)).decode()


def unpack(text: str, dtype: Any) -> NDArray[Any]:
    """The flat array that `pack` wrote. Damaged text raises ValueError."""
    try:
        stream = zlib.decompressobj()
        content = stream.decompress(base64.b64decode(text, validate=True), MOST_BYTES)
    except (zlib.error, binascii.Error) as error:
        raise ValueError(f"damaged array: {error}") from None
    if not stream.eof:
        raise ValueError("damaged array: it is cut short")
    return np.frombuffer(content, dtype).copy()


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The integers of several ranges, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


@attrs.frozen(eq=False)
class Rule:
    """The vectors of one stage, block by block. A block is a set of hidden states that may be mistaken for each other.

    block: each hidden state's block, numbered from 0.
    counts: how many vectors each block has.
    actions: each vector's action, as its position in the mode's list.
    values: the vectors end to end. Each has an entry for every state of its block, in order.
    """

    block: Ints
    counts: Ints
    actions: Ints
    values: Array

    @cached_property
    def _blocks(self) -> dict[int, tuple[int, Ints | slice, Array]]:
        return {}

    def choose(self, beliefs: Array) -> Ints:
        """For each row, the action of the best vector in the block of the likeliest state."""
        if len(beliefs) == 1:  # advice asks one belief at a time
            belief = beliefs[0]
            first, states, vectors = self._block(self.block.item(belief.argmax()))
            best = first + int(belief[states].dot(vectors).argmax()) if vectors.shape[1] > 1 else first
            return self.actions[best : best + 1].copy()
        blocks = self.block[beliefs.argmax(axis=1)]
        chosen = (np.cumsum(self.counts) - self.counts)[blocks]
        for block in np.unique(blocks[self.counts[blocks] > 1]).tolist():
            rows = np.flatnonzero(blocks == block)
            _, states, vectors = self._block(block)
            inside = beliefs[rows] if isinstance(states, slice) else beliefs[np.ix_(rows, states)]
            chosen[rows] += (inside @ vectors).argmax(axis=1)
        return np.asarray(self.actions[chosen])

    def choose_known(self) -> Ints:
        """For each hidden state, the action when the state is certain."""
        sizes = np.bincount(self.block)
        members = np.argsort(self.block, kind="stable")  # the states, block by block
        lengths = np.repeat(sizes, self.counts)  # of each vector
        firsts = np.repeat(np.cumsum(sizes) - sizes, self.counts)
        states = members[ranges(firsts, lengths)]  # of each entry of `values`
        order = np.lexsort((-self.values, states))
        best = order[np.searchsorted(states[order], np.arange(len(self.block)))]
        return np.repeat(self.actions, lengths)[best]

    def _block(self, block: int) -> tuple[int, Ints | slice, Array]:
        """The position of its first vector, its states, and its vectors as columns."""
        if block not in self._blocks:
            sizes = np.bincount(self.block)
            first = int(self.counts[:block].sum())
            states = slice(None) if len(sizes) == 1 else np.flatnonzero(self.block == block)
            offset = int(self.counts[:block] @ sizes[:block])
            count, size = self.counts[block], sizes[block]
            vectors = self.values[offset : offset + count * size].reshape(count, size)
            self._blocks[block] = first, states, vectors.T
        return self._blocks[block]


@attrs.frozen(eq=False)
class Policy:
    """Takes, at a belief, the action of the vector whose mean under that belief is highest.

    Such vectors are the alpha vectors of Smallwood and Sondik (1973). Make a policy with `from_vectors` or `from_json`.

    Parameters
    ----------
    actions : mapping of str to tuple of str
        The names of each mode's actions.
    rules : mapping
        The vectors of each stage, which is a mode and a step.

    Examples
    --------
    >>> from wearwise.planning import Action
    >>> model = POSMDP([1, 0], [Action("run", [10, 0]), Action("mend", [4, 4])], horizon=1)
    >>> policy = Policy.from_vectors(model, {("main", 0): [("run", [10, 0]), ("mend", [4, 4])]})
    >>> policy.action([0.9, 0.1]), policy.action([0.3, 0.7])
    ('run', 'mend')
    """

    actions: Mapping[str, tuple[str, ...]]
    rules: Mapping[Stage, Rule]

    @classmethod
    def from_vectors(cls, model: POSMDP, vectors: Mapping[Stage, Sequence[tuple[str, ArrayLike]]]) -> "Policy":
        """From pairs of an action's name and a value for each hidden state, for each of `model.stages()`."""
        names = model.action_names
        rules = {}
        for mode, step in model.stages():
            pairs = vectors.get((mode, step), ())
            values = np.array([vector for _, vector in pairs], dtype=float)
            if values.shape != (len(pairs), model.states) or not np.isfinite(values).all():
                raise InputError(f"stage {(mode, step)} needs one or more vectors of {model.states} finite numbers")
            actions = np.array([names[mode].index(model.action(mode, name).name) for name, _ in pairs])
            rules[mode, step] = Rule(np.zeros(model.states, np.int64), np.array([len(pairs)]), actions, values.ravel())
        return cls(names, rules)

    @property
    def vectors(self) -> int:
        """How many vectors it holds."""
        return sum(len(rule.actions) for rule in self.rules.values())

    def action(self, belief: ArrayLike, mode: str | None = None, step: int = 0) -> str:
        """The name of the action to take. `mode` is the starting one by default; `step` counts from 0."""
        mode = next(iter(self.actions)) if mode is None else mode
        chances = np.asarray(belief, dtype=float)
        size = len(self._rule(mode, step).block)
        if chances.shape != (size,) or not chances.min() >= 0 or not abs(chances.sum() - 1) < 1e-6:
            raise InputError(f"a belief is {size} chances that sum to 1")
        return self.actions[mode][int(self.choose(chances[None, :], mode, step)[0])]

    def choose(self, beliefs: Array, mode: str, step: int = 0) -> Ints:
        """For a belief in each row, the action's position among those of the mode."""
        return self._rule(mode, step).choose(beliefs)

    def _rule(self, mode: str, step: int) -> Rule:
        if mode not in self.actions:
            raise InputError(unknown("mode", mode, self.actions))
        if rule := self.rules.get((mode, None)) or self.rules.get((mode, step)):
            return rule
        raise InputError(f"no decision falls in mode {mode!r} at step {step}")

    def check_fits(self, model: POSMDP) -> None:
        """Refuse a model that the policy was not made for."""
        sizes = {len(rule.block) for rule in self.rules.values()}
        if model.action_names != self.actions or sizes != {model.states} or set(self.rules) != set(model.stages()):
            raise InputError("the saved policy was made for another model: its states, actions or horizon differ")

    def to_json(self) -> dict[str, Any]:
        """Plain data, at full precision."""
        rules = self.rules.values()
        arrays = {key: np.concatenate([getattr(rule, key) for rule in rules]) for key in attrs.fields_dict(Rule)}
        modes = {mode: number for number, mode in enumerate(self.actions)}
        stages = np.array([(modes[mode], -1 if step is None else step) for mode, step in self.rules])
        return {
            "version": FORMAT,
            "modes": [{"name": mode, "actions": list(names)} for mode, names in self.actions.items()],
            "stages": pack(stages.astype("<i4")),
            **{key: pack(array.astype("<f8" if key == "values" else "<i4")) for key, array in arrays.items()},
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Policy":
        """The policy that `to_json` wrote."""
        try:
            if data["version"] != FORMAT:
                raise InputError(f"the policy has format {data['version']!r}, not {FORMAT}: upgrade Wearwise")
            return cls(*_read(data))
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"the saved policy is damaged ({type(error).__name__}: {error})") from None


def _read(data: Mapping[str, Any]) -> tuple[dict[str, tuple[str, ...]], dict[Stage, Rule]]:
    """A saved policy's actions and rules. Each saved array holds all the stages' parts, end to end."""
    names = {str(mode["name"]): tuple(map(str, mode["actions"])) for mode in data["modes"]}
    modes = list(names)
    stages, blocks, counts, actions = (
        unpack(data[key], "<i4").astype(np.int64) for key in ("stages", "block", "counts", "actions")
    )
    values = unpack(data["values"], "<f8")
    stages = stages.reshape(-1, 2)
    rules = {}
    for (mode, step), block in zip(stages.tolist(), blocks.reshape(len(stages), -1), strict=True):
        rule = _first_rule(block, counts, actions, values, len(names[modes[mode]]))
        rules[modes[mode], None if step < 0 else step] = rule
        counts = counts[len(rule.counts) :]
        actions = actions[len(rule.actions) :]
        values = values[len(rule.values) :]
    return names, rules


def _first_rule(block: Ints, counts: Ints, actions: Ints, values: Array, choices: int) -> Rule:
    """The rule that these arrays begin with, for a mode with so many actions. Raises ValueError if it is damaged."""
    if block.max() >= len(block):
        raise ValueError("there are more blocks than states")
    sizes = np.bincount(block)
    counts = counts[: len(sizes)]
    vectors = int(counts.sum())
    entries = int(counts @ sizes)
    rule = Rule(block, counts, actions[:vectors], values[:entries])
    known = rule.actions.min() >= 0 and rule.actions.max() < choices
    if not known or counts.min() < 1 or (len(rule.actions), len(rule.values)) != (vectors, entries):
        raise ValueError("its vectors do not match its actions")
    return rule
