"""Reading a page of the manual as steps to take, and holding the figures that it prints against real output."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
_PIECE = re.compile(rf"{BLOCK.pattern}|^<!-- printed: (.*?) -->$|^#+ ", re.M | re.S)
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_TOKEN = re.compile(rf"({_NUMBER} s\b)|(\d{{4}}-\d\d-\d\d)|({_NUMBER})(?:\s+±\s+({_NUMBER}))?|([^\W\d]\w*)")
_ERRORS = 4


class Step(NamedTuple):
    """action: python, commands, save (under `name`), output, or figures (of the paragraph `name`)."""

    action: str
    text: str
    name: str = ""


class Figure(NamedTuple):
    """rounding: half the worth of its last printed digit. error: its standard error, if it was simulated."""

    value: float
    rounding: float
    error: float

    def fits(self, other):
        if not isinstance(other, Figure):
            return False
        allowed = max(self.rounding, other.rounding) * (1 + 1e-6) + _ERRORS * math.hypot(self.error, other.error)
        as_sure = not self.error or self.error / 3 <= other.error <= 3 * self.error
        return abs(self.value - other.value) <= allowed and as_sure


def steps(page):
    """What the tests do with a page's text, in order."""
    just_run = False
    for piece in _PIECE.finditer(page):
        language, text, figures = piece.groups()
        if figures:
            yield Step("figures", figures, page[: piece.start()].rstrip().rpartition("\n\n")[2])
        elif language == "text" and just_run and not _file_name(text):
            yield Step("output", text)
        else:
            step = _block_step(language, text) if text else None
            just_run = step is not None and step.action != "save"
            yield from [step] if step else []


def _file_name(text):
    return re.match(r"# ([\w-]+\.\w+)\n", text)


def _block_step(language, text):
    if language == "python":
        return Step("python", text)
    if language == "sh":
        lines = (line.removeprefix("python3 tasks.py ") for line in text.replace("\\\n", " ").splitlines())
        commands = "\n".join(line for line in lines if line.startswith("wearwise "))
        return Step("commands", commands) if commands else None
    if saved := _file_name(text):
        return Step("save", text if language in ("yaml", "pomdp") else text[saved.end() :], saved[1])
    return None


def tokens(text):
    """The words and figures of a text. Times in seconds are left out, since they differ from run to run."""
    found = []
    for seconds, date, number, error, word in _TOKEN.findall(text):
        if number:
            exact = Decimal(number.replace(",", ""))
            found.append(
                Figure(float(exact), 10.0 ** exact.as_tuple().exponent / 2, float(error.replace(",", "") or 0))
            )
        elif not seconds:
            found.append(date or word)
    return found


def _holds(output, wanted):
    """Whether these tokens stand in a row somewhere in the output."""

    def same(token, other):
        return token.fits(other) if isinstance(token, Figure) else token == other

    return any(all(map(same, wanted, output[start:])) for start in range(len(output) - len(wanted) + 1))


def lines_not_printed(block, output):
    """The lines of a block that have a figure and are not in the output. Three dots stand for anything."""
    printed = tokens(output)
    parts = [part for line in block.splitlines() for part in line.split("...")]
    return [part for part in parts if re.search(r"\d", part) and not _holds(printed, tokens(part))]


def figures_not_printed(figures, paragraph, output):
    """Those of the listed figures that the paragraph lacks, or the output."""
    words, printed = " ".join(paragraph.split()), tokens(output)
    return [each for each in figures.split("; ") if each not in words or not _holds(printed, tokens(each))]
