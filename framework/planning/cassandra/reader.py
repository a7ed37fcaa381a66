"""Read a .pomdp file."""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from wearwise.planning.cassandra.tables import (
    MOST_ENTRIES,
    Chances,
    Payment,
    expected_reward,
    is_rounding,
    reward_columns,
)
from wearwise.planning.cassandra.tokens import Tokens, is_index, is_number
from wearwise.planning.kronecker import Array
from wearwise.planning.model import POSMDP, Action
from wearwise.runtime.files import MEGABYTE, PathLike, read_text
from wearwise.spec.errors import Fault, InputError, quoted, refuse, unknown

LARGEST_FILE = 300 * MEGABYTE
MOST_ROWS = 2_000_000
MOST_FAULTS = 12
_HEADINGS = ("discount", "values", "states", "actions", "observations", "start")
_SPELLINGS = {word: heading for heading in _HEADINGS for word in (heading.rstrip("s"), heading.rstrip("s") + "s")}


@attrs.frozen(eq=False)
class PomdpFile:
    """What a file says. `rounding` is the most by which a row of probabilities missed 1 before it was scaled."""

    states: Sequence[str]
    observations: Sequence[str]
    start: Array
    actions: tuple[Action, ...]
    discount: float | None
    discount_line: int | None
    costs: bool
    rounding: float

    def model(self, discount: float | None = None, horizon: int | None = None) -> POSMDP:
        factor = self.discount if discount is None else discount
        return POSMDP(self.start, self.actions, 1.0 if factor is None else factor, horizon, self.costs)


def read_pomdp(path: PathLike, *, discount: float | None = None, horizon: int | None = None) -> POSMDP:
    """The model in a .pomdp file. `discount` replaces the file's own; a `horizon` is a number of steps."""
    return parse(read_text(path, LARGEST_FILE), str(path)).model(discount, horizon)


def parse(text: str, file: str) -> PomdpFile:
    return _Parser(Tokens(text, file)).read()


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.seen: dict[str, int] = {}
        self.names: dict[str, dict[str, int]] = {}
        self.discount: float | None = None
        self.costs = False
        self.rounding = 0.0
        self.rows_written = 0

    def read(self) -> PomdpFile:
        tokens = self.tokens
        self._preamble()
        states, actions = len(self.names["states"]), len(self.names["actions"])
        self.fully_observed = "observations" not in self.names  # the format's form for an MDP
        self.names.setdefault("observations", self.names["states"])
        self.transitions, self.readings = Chances(states, states), Chances(states, len(self.names["observations"]))
        self.payments: list[list[Payment]] = [[] for _ in range(actions)]
        self.start = self._start()
        if self.fully_observed:
            self._identity(self.readings, range(actions))
        while word := tokens.take():
            if word.upper() not in ("T", "O", "R") or not tokens.skip(":"):
                early = word.lower() in _SPELLINGS
                tokens.fail(f"{word} must come before the T, O and R lines" if early else _stray(word, "T:, O: or R:"))
            if word.upper() == "O" and self.fully_observed:
                tokens.fail("an O line needs an `observations:` line above it")
            if word.upper() == "R":
                self._reward()
            else:
                self._chances(word.upper())
        return self._build()

    def _preamble(self) -> None:
        tokens = self.tokens
        while tokens.peek() and not (tokens.peek().upper() in ("T", "O", "R") and tokens.peek(1) == ":"):
            word = tokens.take()
            heading = _SPELLINGS.get(word.lower())
            if heading is None:
                tokens.fail(unknown("heading", word, _HEADINGS) if tokens.peek() == ":" else _stray(word, "a heading"))
            if heading in self.seen:
                tokens.fail(f"`{heading}` is given twice")
            self.seen[heading] = tokens.at - 1
            if heading == "start":  # it is read once the states are known
                _ = tokens.skip("include") or tokens.skip("exclude")
            if not tokens.skip(":"):
                tokens.fail(f"expected a colon after `{word}`")
            if heading == "discount":
                self.discount = float(tokens.numbers(1, "the discount")[0])
                if not 0 <= self.discount <= 1:
                    tokens.fail(f"the discount must be from 0 to 1, not {self.discount:g}")
            elif heading == "values":
                sense = tokens.take()
                if sense.lower() not in ("reward", "rewards", "cost", "costs"):
                    tokens.fail(f"`values` must be reward or cost, not {quoted(sense)}")
                self.costs = sense.lower().startswith("cost")
            elif heading == "start":
                self._list()
            else:
                self.names[heading] = self._declare(heading)
        for heading in ("states", "actions"):
            if heading not in self.names:
                tokens.fail(f"there is no `{heading}:` line before the T, O and R lines", tokens.at)
        if (rows := len(self.names["states"]) * len(self.names["actions"])) > MOST_ROWS:
            tokens.fail(f"states × actions is {rows:,}; the limit is {MOST_ROWS:,}", self.seen["states"])

    def _list(self) -> list[str]:
        words = []
        while not self.tokens.at_statement():
            words.append(self.tokens.take())
        return words

    def _declare(self, heading: str) -> dict[str, int]:
        first, words = self.tokens.at, self._list()
        if len(words) == 1 and is_number(words[0]):
            if not is_index(words[0]) or not 1 <= int(words[0]) <= MOST_ROWS:
                self.tokens.fail(f"the number of {heading} must be from 1 to {MOST_ROWS:,}, not {quoted(words[0])}")
            words = [str(number) for number in range(int(words[0]))]
        if not words:
            self.tokens.fail(f"`{heading}` needs a number or a list of names")
        names: dict[str, int] = {}
        for number, word in enumerate(words):
            if word in names or word in ("*", ":"):
                self.tokens.fail(
                    f"{quoted(word)} {'is listed twice' if word in names else 'is no name'}", first + number
                )
            names[word] = number
        return names

    def _one(self, heading: str) -> int | None:
        """A name or a position; None for the wildcard."""
        word, names = self.tokens.take(), self.names[heading]
        if word == "*":
            return None
        if word in names:
            return names[word]
        if not is_index(word):
            self.tokens.fail(unknown(heading[:-1], word, names) if word else "the file ends in mid-statement")
        if int(word) >= len(names):
            self.tokens.fail(f"there is no {heading[:-1]} {word}: they are numbered 0 to {len(names) - 1}")
        return int(word)

    def _all(self, heading: str, one: int | None) -> range:
        return range(len(self.names[heading])) if one is None else range(one, one + 1)

    def _start(self) -> Array:
        tokens, count = self.tokens, len(self.names["states"])
        start, resume = np.ones(count), tokens.at
        if "start" not in self.seen:
            return start / count
        tokens.at = self.seen["start"] + 1
        included, excluded = tokens.skip("include"), tokens.skip("exclude")
        tokens.skip(":")
        first, words = tokens.at, self._list()
        tokens.at = first
        one_state = len(words) == 1 and is_index(words[0]) and (count > 1 or words[0] == "0")
        if included or excluded or one_state or (words and not is_number(words[0])):
            if (
                included
                or excluded
                or [word.lower() for word in words] != ["uniform"]
                or words[0] in self.names["states"]
            ):
                chosen = [state for _ in words for state in self._all("states", self._one("states"))]
                start = (np.isin(np.arange(count), chosen) != excluded).astype(float)
            if not start.any():
                tokens.fail("`start` leaves no state to start in")
        else:
            start = tokens.numbers(count, "`start`", chances=True)
            if len(words) > count:
                tokens.fail(_stray(tokens.take(), "a heading"))
            if not is_rounding(start):
                tokens.fail(f"the chances of `start` sum to {start.sum():.6g}, not 1", self.seen["start"])
            self.rounding = abs(start.sum() - 1)
        tokens.at = resume
        return np.asarray(start / start.sum())

    def _identity(self, table: Chances, actions: range) -> None:
        table.set_row(actions, range(table.states), 0.0, self.tokens.at - 1)
        for state in range(table.states):
            table.set_entry(actions, range(state, state + 1), state, 1.0, self.tokens.at - 1)

    def _count(self, rows: int) -> None:
        self.rows_written += rows
        if self.rows_written > 10 * MOST_ROWS + len(self.tokens.words):
            self.tokens.fail("the wildcards up to here overwrite too many rows; write the entries once each")

    def _chances(self, letter: str) -> None:
        tokens, at = self.tokens, self.tokens.at - 1
        table, outcomes = (self.transitions, "states") if letter == "T" else (self.readings, "observations")
        actions = self._all("actions", self._one("actions"))
        whole = not tokens.skip(":")
        states = self._all("states", None if whole else self._one("states"))
        self._count(len(actions) * len(states))
        if not whole and tokens.skip(":"):
            column = self._one(outcomes)
            value = float(tokens.numbers(1, f"this {letter} entry", chances=True)[0])
            if column is None:
                table.set_row(actions, states, value, at)
            else:
                table.set_entry(actions, states, column, value, at)
        elif tokens.skip("uniform"):
            table.set_row(actions, states, 1 / table.width, at)
        elif letter == "T" and tokens.skip("reset"):
            table.set_row(actions, states, self.start, at)
        elif whole and tokens.skip("identity"):
            if table.width != table.states:
                tokens.fail("`identity` needs as many observations as states")
            self._identity(table, actions)
        elif whole:
            first, shape = tokens.at, f"{table.states} by {table.width}"
            matrix = tokens.numbers(table.states * table.width, f"this {shape} {letter} matrix", chances=True)
            for state, row in enumerate(matrix.reshape(table.states, -1)):
                table.set_row(actions, range(state, state + 1), row, first + state * table.width)
        else:
            table.set_row(actions, states, tokens.numbers(table.width, f"this {letter} row", chances=True), at)

    def _reward(self) -> None:
        tokens, states = self.tokens, len(self.names["states"])
        actions = self._all("actions", self._one("actions"))
        columns = 1 if self.fully_observed else len(self.names["observations"])
        named: list[int | None] = []
        for heading in ("states", "states", "observations"):
            if tokens.skip(":"):
                named.append(self._one(heading))
        self._count(len(actions) * (states if None in named[:1] else 1))
        if len(named) == 3:
            payments = [Payment(named[0], named[1], named[2], tokens.numbers(1, "this R entry"))]
        elif len(named) == 2:
            payments = [Payment(named[0], named[1], None, tokens.numbers(columns, "this R row, by observation,"))]
        elif len(named) == 1:
            matrix = tokens.numbers(states * columns, f"this {states} by {columns} R matrix")
            payments = [Payment(named[0], None, None, matrix.reshape(states, columns))]
        elif self.fully_observed:
            matrix = tokens.numbers(states * states, f"this {states} by {states} R matrix")
            payments = [Payment(state, None, None, row) for state, row in enumerate(matrix.reshape(states, states, 1))]
        else:
            tokens.fail("an R line needs a state after its action, as in `R: action : state : * : * value`")
        for action in actions:
            self.payments[action] += payments

    def _complain(self, letter: str, action: str, state: int, what: str, at: int | None) -> Fault:
        where = f"action {quoted(action)} and state {quoted(self.state_names[state])}"
        return self.tokens.fault(
            f"the {letter} probabilities of {where} {what}", self.seen["actions"] if at is None else at
        )

    def _build(self) -> PomdpFile:
        tokens, self.state_names = self.tokens, list(self.names["states"])
        too_large = f"entries; the limit is {MOST_ENTRIES:,}. Use fewer states, or rows that are mostly 0"
        if (entries := self.transitions.entries + self.readings.entries) > MOST_ENTRIES:
            tokens.fail(f"the T and O tables have {entries:,} {too_large}", self.seen["states"])
        faults: list[Fault] = []
        actions = []
        for name, number in self.names["actions"].items():
            transition = self.transitions.matrix(number, partial(self._complain, "T", name), faults)
            observation = self.readings.matrix(number, partial(self._complain, "O", name), faults)
            if len(faults) > MOST_FAULTS:
                raise InputError(*faults[:MOST_FAULTS], Fault("and there are more faults", file=tokens.file))
            if faults:
                continue
            if (entries := transition.nnz * reward_columns(self.payments[number], observation.shape[1])) > MOST_ENTRIES:
                tokens.fail(f"the R table of {quoted(name)} has {entries:,} {too_large}", self.seen["states"])
            reward = expected_reward(self.payments[number], transition, observation)
            actions.append(Action(name, 0.0 - reward if self.costs else reward, transition, observation))
        refuse(faults)
        line = tokens.fault("", self.seen["discount"]).line if "discount" in self.seen else None
        rounding = max(self.rounding, self.transitions.worst_rounding, self.readings.worst_rounding)
        observations = list(self.names["observations"])
        return PomdpFile(
            self.state_names, observations, self.start, tuple(actions), self.discount, line, self.costs, rounding
        )


def _stray(word: str, expected: str) -> str:
    return f"expected {expected}, got {quoted(word)}"
