"""The words of a .pomdp file, each with its line."""

import bisect
import math
import re
from typing import NoReturn

import numpy as np

from wearwise.planning.kronecker import Array
from wearwise.spec.errors import Fault, InputError, quoted

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LOOSE_SIGN = re.compile(r"(?<![^\s:])([-+])[ \t]+(?=[0-9.])")
LARGEST = 1e100


def is_number(word: str) -> bool:
    """Whether a word is a decimal number; `nan` and `inf` are not."""
    return _NUMBER.fullmatch(word) is not None


def is_index(word: str) -> bool:
    """Whether a word is a whole number from 0 that fits in 64 bits."""
    return word.isascii() and word.isdigit() and len(word) < 19


class Tokens:
    """A cursor over the words. Past the end every word is empty."""

    def __init__(self, text: str, file: str) -> None:
        self.file, self.at = file, 0
        self.words: list[str] = []
        self._ends: list[int] = []
        for line in _LOOSE_SIGN.sub(r"\1", text).split("\n"):
            self.words += line.partition("#")[0].replace(":", " : ").split()
            self._ends.append(len(self.words))

    def peek(self, ahead: int = 0) -> str:
        return self.words[self.at + ahead] if self.at + ahead < len(self.words) else ""

    def take(self) -> str:
        word = self.peek()
        self.at += 1
        return word

    def skip(self, word: str) -> bool:
        """Pass over the next word if it is this one, in any letter case."""
        found = self.peek().lower() == word
        self.at += found
        return found

    def at_statement(self) -> bool:
        """Whether a list of names has ended."""
        word = self.peek().lower()
        following = self.peek(1).lower()
        return not word or following == ":" or (word == "start" and following in ("include", "exclude"))

    def at_table(self) -> bool:
        """Whether a T, O or R line comes next."""
        return self.peek().upper() in ("T", "O", "R") and self.peek(1) == ":"

    def at_last_number(self) -> bool:
        """Whether the next word is a number with which its statement ends."""
        return is_number(self.peek()) and self.peek(1) != ":" and not is_number(self.peek(1))

    def take_list(self) -> list[str]:
        """The words up to the next statement."""
        words = []
        while not self.at_statement():
            words.append(self.take())
        return words

    def fault(self, message: str, at: int | None = None) -> Fault:
        """A fault on the line of word number `at`; by default, of the word just taken."""
        position = min(self.at - 1 if at is None else at, len(self.words) - 1)
        return Fault(message, file=self.file, line=bisect.bisect_right(self._ends, position) + 1)

    def fail(self, message: str, at: int | None = None) -> NoReturn:
        raise InputError(self.fault(message, at))

    def numbers(self, count: int, what: str, chances: bool = False) -> Array:
        """Exactly `count` numbers; with `chances`, each from 0 to 1."""
        words = self.words[self.at : self.at + count]
        found = next((i for i, word in enumerate(words) if not is_number(word)), len(words))
        if found < count:
            self.at += found
            expected = f"{what} needs {count} number{'s' * (count > 1)}, but has {found}"
            if self.at_statement():
                self.fail(expected)
            self.fail(f"{expected} before {quoted(self.take())}")
        values = [float(word) for word in words]
        low, high = (0, 1 + 1e-4) if chances else (-LARGEST, LARGEST)
        for i, value in enumerate(values):
            if not low <= value <= high or math.isnan(value):
                self.fail(f"{quoted(words[i])} is {'not a probability' if chances else 'too large'}", self.at + i)
        self.at += count
        if is_number(self.peek()):
            self.fail(f"{what} needs {count} number{'s' * (count > 1)}, but has more", self.at)
        return np.array(values)


def unexpected(word: str, expected: str) -> str:
    """The message for a word that is out of place."""
    return f"expected {expected}, got {quoted(word)}"
