"""The lines of a .pomdp file that come before its tables."""

import numpy as np

from wearwise.planning.cassandra.tables import is_rounding
from wearwise.planning.cassandra.tokens import Tokens, is_index, is_number, unexpected
from wearwise.planning.kronecker import Array
from wearwise.spec.errors import quoted, unknown

MOST_ROWS = 2_000_000
_HEADINGS = ("discount", "values", "states", "actions", "observations", "start")
SPELLINGS = {word: heading for heading in _HEADINGS for word in (heading.rstrip("s"), heading.rstrip("s") + "s")}
"""Each heading, by its singular and its plural."""


class Preamble:
    """The headings of a file, read from its start. The cursor is left at the first T, O or R line."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.positions: dict[str, int] = {}  # of each heading's word
        self.names: dict[str, dict[str, int]] = {}  # of the states, the actions and the observations
        self.discount: float | None = None
        self.costs = False
        self.rounding = 0.0  # by how much the chances of the start missed 1
        while tokens.peek() and not tokens.at_table():
            self._read_value(self._take_heading())
        self._check_sizes()
        self.fully_observed = "observations" not in self.names  # the format's form for an MDP
        self.names.setdefault("observations", self.names["states"])
        self.start = self._start()

    def take_one(self, heading: str) -> int | None:
        """The next word as a state, an action or an observation, by name or by position; None for the wildcard."""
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

    def take_range(self, heading: str) -> range:
        """Like `take_one`, as the positions that the word stands for."""
        one = self.take_one(heading)
        return range(len(self.names[heading])) if one is None else range(one, one + 1)

    def _take_heading(self) -> str:
        """The next heading. The cursor is left after its colon."""
        tokens = self.tokens
        word = tokens.take()
        heading = SPELLINGS.get(word.lower())
        if heading is None:
            tokens.fail(unknown("heading", word, _HEADINGS) if tokens.peek() == ":" else unexpected(word, "a heading"))
        if heading in self.positions:
            tokens.fail(f"`{heading}` is given twice")
        self.positions[heading] = tokens.at - 1
        if heading == "start" and not tokens.skip("include"):
            tokens.skip("exclude")
        if not tokens.skip(":"):
            tokens.fail(f"expected a colon after `{word}`")
        return heading

    def _read_value(self, heading: str) -> None:
        tokens = self.tokens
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
            tokens.take_list()  # it is read once the states are known
        else:
            self.names[heading] = self._declare(heading)

    def _declare(self, heading: str) -> dict[str, int]:
        """The position of each name in a list, or of each number below a count."""
        first, words = self.tokens.at, self.tokens.take_list()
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

    def _check_sizes(self) -> None:
        for heading in ("states", "actions"):
            if heading not in self.names:
                self.tokens.fail(f"there is no `{heading}:` line before the T, O and R lines", self.tokens.at)
        if (rows := len(self.names["states"]) * len(self.names["actions"])) > MOST_ROWS:
            self.tokens.fail(f"states × actions is {rows:,}; the limit is {MOST_ROWS:,}", self.positions["states"])

    def _start(self) -> Array:
        """The chance of each state at the start."""
        count = len(self.names["states"])
        if "start" not in self.positions:
            return np.ones(count) / count
        resume, self.tokens.at = self.tokens.at, self.positions["start"] + 1
        weights = self._start_weights(count)
        self.tokens.at = resume
        return np.asarray(weights / weights.sum())

    def _start_weights(self, count: int) -> Array:
        """What follows the word `start`, in any of its forms."""
        tokens = self.tokens
        included, excluded = tokens.skip("include"), tokens.skip("exclude")
        tokens.skip(":")
        first = tokens.at
        words = tokens.take_list()
        tokens.at = first
        if included or excluded:
            return self._listed_states(len(words), excluded)
        if [word.lower() for word in words] == ["uniform"] and words[0] not in self.names["states"]:
            return np.ones(count)
        # In a model of one state, "1" is that state's chance.
        one_state = len(words) == 1 and is_index(words[0]) and (count > 1 or words[0] == "0")
        if one_state or (words and not is_number(words[0])):
            return self._listed_states(len(words), excluded=False)
        return self._start_chances(count, len(words))

    def _listed_states(self, words: int, excluded: bool) -> Array:
        """A weight of 1 for each state that the next words name, or for each of the others."""
        chosen = [state for _ in range(words) for state in self.take_range("states")]
        weights = (np.isin(np.arange(len(self.names["states"])), chosen) != excluded).astype(float)
        if not weights.any():
            self.tokens.fail("`start` leaves no state to start in")
        return np.asarray(weights)

    def _start_chances(self, count: int, words: int) -> Array:
        tokens = self.tokens
        chances = tokens.numbers(count, "`start`", chances=True)
        if words > count:
            tokens.fail(unexpected(tokens.take(), "a heading"))
        if not is_rounding(chances):
            tokens.fail(f"the chances of `start` sum to {chances.sum():.6g}, not 1", self.positions["start"])
        self.rounding = abs(chances.sum() - 1)
        return chances
