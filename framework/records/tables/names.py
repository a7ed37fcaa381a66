"""Names of columns and of things, compared without regard to case, spacing or how accents are stored."""

import re
import unicodedata

_WHOLE = re.compile(r"-?\d+(?=[.,]00?$)")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE][+-]\d\d")


def words(name: str) -> list[str]:
    """The words of a name in lower case, however it is written: "crackLength" has two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def plain_words(name: str) -> list[str]:
    """The words without their accents, as the lists of known words have them."""
    if name.isascii():
        return words(name)
    return words("".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)))


def key(name: str) -> str:
    """The same for "Crack Length" and "crack_length"."""
    return "".join(words(name)) or name


def bare_key(name: str) -> str:
    """The key without a unit in brackets."""
    return key(re.sub(r"[(\[].*", "", name) or name)


def bracketed(name: str) -> str:
    """The unit in "wear (mm)", "wear [mm]" or "wear_mm"; or the whole of a name such as "hours"."""
    inside = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", name)
    return inside[1].strip() if inside else re.split(r"[\s_/]", name.strip())[-1]


def label(text: str) -> str:
    """A name in a cell, tidied. A spreadsheet may have turned 101 into 101.0 or 1.01E+02."""
    if whole := _WHOLE.match(text):
        return whole[0]
    if _SCIENTIFIC.fullmatch(text):
        return f"{float(text.replace(',', '.')):.15g}"
    return " ".join(unicodedata.normalize("NFC", text).split())
