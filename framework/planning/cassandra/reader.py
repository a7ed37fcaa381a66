"""Read a .pomdp or .mdp file."""

from collections.abc import Sequence
from functools import partial

import attrs

from wearwise.planning.cassandra.preamble import MOST_ROWS, SPELLINGS, Preamble
from wearwise.planning.cassandra.tables import (
    MOST_ENTRIES,
    Chances,
    Payment,
    expected_reward,
    reward_columns,
)
from wearwise.planning.cassandra.tokens import Tokens, unexpected
from wearwise.planning.kronecker import Array
from wearwise.planning.model import POSMDP, Action
from wearwise.runtime.files import MEGABYTE, PathLike, read_text
from wearwise.spec.errors import Fault, InputError, quoted, refuse

LARGEST_FILE = 300 * MEGABYTE
MOST_FAULTS = 12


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
    fully_observed: bool

    def model(self, discount: float | None = None, horizon: int | None = None) -> POSMDP:
        """The file's model, perhaps with another discount or with a horizon."""
        factor = self.discount if discount is None else discount
        return POSMDP(self.start, self.actions, 1.0 if factor is None else factor, horizon, self.costs)

    def model_with_start_seen(self, discount: float | None = None, horizon: int | None = None) -> POSMDP:
        """The same after a first step that takes no time and shows the state, as in a Markov decision process."""
        from scipy import sparse

        model = self.model(discount, horizon)
        shown = sparse.eye_array(model.states, format="csr")
        look = Action("see the state", 0 * self.start, observation=shown, duration=0, next_mode=model.start_mode)
        return attrs.evolve(model, actions={"start": [look], **model.actions}, horizon=horizon and horizon + 1)


def read_pomdp(path: PathLike, *, discount: float | None = None, horizon: int | None = None) -> POSMDP:
    """The model in a .pomdp file.

    Parameters
    ----------
    path : str or path
        A file in Cassandra's format.
    discount : float, optional
        Replaces the file's own.
    horizon : int, optional
        The number of steps.

    Returns
    -------
    POSMDP

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("idle.pomdp").write_text("discount: 0.9 states: 2 actions: wait T: wait identity")
    >>> model = read_pomdp("idle.pomdp", horizon=5)
    >>> model.states, model.discount, model.horizon
    (2, 0.9, 5)
    """
    return parse(read_text(path, LARGEST_FILE), str(path)).model(discount, horizon)


def parse(text: str, file: str) -> PomdpFile:
    """What a text in the format says. `file` names it in messages."""
    return _Parser(Tokens(text, file)).read()


class _Parser:
    """Fills in the tables from a file's T, O and R lines."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.preamble = Preamble(tokens)
        self.names = self.preamble.names
        self.state_names = list(self.names["states"])
        states = len(self.state_names)
        self.transitions = Chances(states, states)
        self.readings = Chances(states, len(self.names["observations"]))
        self.payments: list[list[Payment]] = [[] for _ in self.names["actions"]]
        self.rows_written = 0

    def read(self) -> PomdpFile:
        tokens = self.tokens
        if self.preamble.fully_observed:
            self._identity(self.readings, range(len(self.names["actions"])))
        while word := tokens.take():
            letter = word.upper()
            if word.lower() in SPELLINGS:
                tokens.fail(f"{word} must come before the T, O and R lines")
            if letter not in ("T", "O", "R") or not tokens.skip(":"):
                tokens.fail(unexpected(word, "T:, O: or R:"))
            if letter == "O" and self.preamble.fully_observed:
                tokens.fail("an O line needs an `observations:` line above it")
            if letter == "R":
                self._reward()
            else:
                self._chances(letter)
        return self._build()

    def _identity(self, table: Chances, actions: range) -> None:
        table.set_row(actions, range(table.states), 0.0, self.tokens.at - 1)
        for state in range(table.states):
            table.set_entry(actions, range(state, state + 1), state, 1.0, self.tokens.at - 1)

    def _count(self, rows: int) -> None:
        """Refuse a short file whose wildcards would take hours to write out."""
        self.rows_written += rows
        if self.rows_written > 10 * MOST_ROWS + len(self.tokens.words):
            self.tokens.fail("the wildcards up to here overwrite too many rows; write the entries once each")

    def _chances(self, letter: str) -> None:
        """Read the rest of a T or an O line: an entry, a row or a matrix."""
        tokens, at = self.tokens, self.tokens.at - 1
        table, outcomes = (self.transitions, "states") if letter == "T" else (self.readings, "observations")
        actions = self.preamble.take_range("actions")
        whole = not tokens.skip(":")
        states = range(table.states) if whole else self.preamble.take_range("states")
        self._count(len(actions) * len(states))
        if not whole and tokens.skip(":"):
            column = self.preamble.take_one(outcomes)
            tokens.skip(":")  # as POMDPFiles.jl writes it
            value = float(tokens.numbers(1, f"this {letter} entry", chances=True)[0])
            if column is None:
                table.set_row(actions, states, value, at)
            else:
                table.set_entry(actions, states, column, value, at)
        elif tokens.skip("uniform"):
            table.set_row(actions, states, 1 / table.width, at)
        elif letter == "T" and tokens.skip("reset"):
            table.set_row(actions, states, self.preamble.start, at)
        elif whole and tokens.skip("identity"):
            if table.width != table.states:
                tokens.fail("`identity` needs as many observations as states")
            self._identity(table, actions)
        elif whole:
            self._matrix(table, actions, letter)
        else:
            table.set_row(actions, states, tokens.numbers(table.width, f"this {letter} row", chances=True), at)

    def _matrix(self, table: Chances, actions: range, letter: str) -> None:
        first = self.tokens.at
        what = f"this {table.states} by {table.width} {letter} matrix"
        matrix = self.tokens.numbers(table.states * table.width, what, chances=True)
        for state, row in enumerate(matrix.reshape(table.states, -1)):
            table.set_row(actions, range(state, state + 1), row, first + state * table.width)

    def _reward(self) -> None:
        """Read the rest of an R line. The fewer things it names, the more numbers it has."""
        tokens, states = self.tokens, len(self.names["states"])
        actions = self.preamble.take_range("actions")
        columns = 1 if self.preamble.fully_observed else len(self.names["observations"])
        named = self._reward_names()
        self._count(len(actions) * (states if None in named[:1] else 1))
        if len(named) == 3:
            payments = [Payment(named[0], named[1], named[2], tokens.numbers(1, "this R entry"))]
        elif len(named) == 2:
            payments = [Payment(named[0], named[1], None, tokens.numbers(columns, "this R row, by observation,"))]
        elif len(named) == 1:
            matrix = tokens.numbers(states * columns, f"this {states} by {columns} R matrix")
            payments = [Payment(named[0], None, None, matrix.reshape(states, columns))]
        elif self.preamble.fully_observed:
            matrix = tokens.numbers(states * states, f"this {states} by {states} R matrix")
            payments = [Payment(state, None, None, row) for state, row in enumerate(matrix.reshape(states, states, 1))]
        else:
            tokens.fail("an R line needs a state after its action, as in `R: action : state : * : * value`")
        for action in actions:
            self.payments[action] += payments

    def _reward_names(self) -> list[int | None]:
        """The states and the observation that an R line names. A colon may follow those of an entry."""
        tokens = self.tokens
        named: list[int | None] = []
        for heading in ("states", "states", "observations"):
            if not tokens.skip(":"):
                return named
            if heading == "observations" and self.preamble.fully_observed and tokens.at_last_number():
                return named
            named.append(self.preamble.take_one(heading))
        if self.preamble.fully_observed and named[2] not in (None, named[1]):
            tokens.fail("there is no `observations:` line, so R names no observation; write `R: a : s : s' value`")
        tokens.skip(":")
        return named

    def _row_fault(self, letter: str, action: str, state: int, what: str, at: int | None) -> Fault:
        where = f"action {quoted(action)} and state {quoted(self.state_names[state])}"
        return self.tokens.fault(
            f"the {letter} probabilities of {where} {what}", self.preamble.positions["actions"] if at is None else at
        )

    def _build(self) -> PomdpFile:
        """Check the tables, and make an action of each one's part."""
        tokens = self.tokens
        too_large = f"entries; the limit is {MOST_ENTRIES:,}. Use fewer states, or rows that are mostly 0"
        if (entries := self.transitions.entries + self.readings.entries) > MOST_ENTRIES:
            tokens.fail(f"the T and O tables have {entries:,} {too_large}", self.preamble.positions["states"])
        faults: list[Fault] = []
        actions = []
        for name, number in self.names["actions"].items():
            transition = self.transitions.matrix(number, partial(self._row_fault, "T", name), faults)
            observation = self.readings.matrix(number, partial(self._row_fault, "O", name), faults)
            if len(faults) > MOST_FAULTS:
                raise InputError(*faults[:MOST_FAULTS], Fault("and there are more faults", file=tokens.file))
            if faults:
                continue
            if (entries := transition.nnz * reward_columns(self.payments[number], observation.shape[1])) > MOST_ENTRIES:
                tokens.fail(
                    f"the R table of {quoted(name)} has {entries:,} {too_large}", self.preamble.positions["states"]
                )
            reward = expected_reward(self.payments[number], transition, observation)
            actions.append(Action(name, 0.0 - reward if self.preamble.costs else reward, transition, observation))
        refuse(faults)
        line = (
            tokens.fault("", self.preamble.positions["discount"]).line
            if "discount" in self.preamble.positions
            else None
        )
        rounding = max(self.preamble.rounding, self.transitions.worst_rounding, self.readings.worst_rounding)
        observations = list(self.names["observations"])
        return PomdpFile(
            self.state_names,
            observations,
            self.preamble.start,
            tuple(actions),
            self.preamble.discount,
            line,
            self.preamble.costs,
            rounding,
            self.preamble.fully_observed,
        )
