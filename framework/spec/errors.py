"""Bad input, and how it is told to the user."""

import difflib
from collections.abc import Iterable

import attrs

KeyPath = tuple[str | int, ...]


@attrs.frozen
class Fault:
    """One thing that is wrong with the input.

    Parameters
    ----------
    message : str
        What is wrong, and the remedy.
    path : tuple of str or int
        The keys and list indices that lead to it, from the object that reports it.
    file : str, optional
        The file or the option that holds it. For a study, the loader fills this in.
    line : int, optional
        Its line in that file.

    Examples
    --------
    >>> print(Fault("must not be below the cost of a repair", ("cost",)).under("problem", "corrective"))
    problem > corrective > cost: must not be below the cost of a repair
    """

    message: str
    path: KeyPath = ()
    file: str | None = None
    line: int | None = None

    def under(self, *keys: str | int) -> "Fault":
        """The same fault, seen from further out."""
        return attrs.evolve(self, path=(*keys, *self.path))

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        keys = "".join(f"[{key}]" if isinstance(key, int) else f" > {key}" for key in self.path).removeprefix(" > ")
        return ": ".join(part for part in (place, keys, self.message) if part)


class InputError(ValueError):
    """The input cannot be used.

    Parameters
    ----------
    *faults : Fault or str
        Everything that was found wrong. They are kept, without repeats, in the attribute `faults`.

    Examples
    --------
    >>> import wearwise as ww
    >>> try:
    ...     ww.Real(5, 1)
    ... except ww.InputError as error:
    ...     print(error.faults[0].message)
    expected [low, high], but 5 is above 1
    """

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(dict.fromkeys(Fault(fault) if isinstance(fault, str) else fault for fault in faults))
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def refuse(faults: Iterable[Fault]) -> None:
    """Raise all the faults at once, if there are any."""
    if found := tuple(faults):
        raise InputError(*found)


def quoted(value: object) -> str:
    """A value as a message shows it, cut short."""
    text = {None: "null", True: "true", False: "false"}[value] if value is None or type(value) is bool else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def listed(names: Iterable[object], last: str = "and", most: int = 16) -> str:
    """Names joined as in a sentence."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """The valid name that is most like this one, whatever the case; None if none is close."""
    by_case = {candidate.lower(): candidate for candidate in valid}
    close = difflib.get_close_matches(name.lower()[:200], by_case, n=1)
    return by_case[close[0]] if close else None


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    names = list(valid)
    if not names:
        return f"unknown {what} {quoted(name)}; there is none to choose from"
    guess = nearest(str(name), names)
    hint = f"; did you mean {guess!r}?" if guess else "."
    return f"unknown {what} {quoted(name)}{hint} Expected {listed(names, 'or')}"
