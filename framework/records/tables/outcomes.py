"""Whether a unit failed, as a cell or a header says it.

A word such as "Failed" speaks for itself. A 1 or a yes means only what its header says.
"""

import re
from collections.abc import Sequence

from wearwise.records.tables import numbers
from wearwise.records.tables.headers import vocabulary
from wearwise.records.tables.names import plain_words

_FAILURES = vocabulary("failure event breakdown death ausfall panne defaillance fallo falla averia falha")
_FAILED = _FAILURES | vocabulary(
    "failed fail fails failures dead died broken broke defective ausgefallen defekt kaputt defaillant defaillante "
    "fallado averiado guasto rotto falhou kapot gefaald"
)
_SURVIVING = vocabulary(
    "censored rightcensored suspended suspension running working works operating operational functioning functional ok "
    "alive survived surviving survivor survives intact active inservice inoperation inuse zensiert lauft laeuft intakt "
    "inbetrieb censure censuree enservice enmarche censurado enservicio funcionando operativo censurato funzionante "
    "inservizio inbedrijf"
)
_DAMAGED = vocabulary("burst ruptured rupture leak leaks leaked leaking seized fractured collapsed perforated holed")
_WITHDRAWN = vocabulary(
    "withdrawn retired sold terminated discontinued aborted unbroken preventive preventively planned scheduled overhaul"
    " stopped"
)
_NEGATIONS = vocabulary("not non never without free nicht kein ohne pas sans sin nao niet")
_FILLERS = vocabulary(
    "is has had was did it still yet currently now right unit item part asset flag indicator status observed occurred "
    "noch encore toujours aun todavia ancora nog en ist hat"
)
_LETTERS = {"f": True, "exact": True, "s": False, "c": False, "right": False, "susp": False}
_LETTERS |= dict.fromkeys(("runout", "run-out", "run out"), False)
"""What these mean in a cell. As a header they mean nothing."""
_YES = vocabulary("yes y true t x ja j oui si sim wahr vrai")
_NO = vocabulary("no n false nein non nao nee falsch faux")
_PAIRS = re.compile(r"\b(in|en) (service|operation|use|betrieb|marche|servicio|servizio|bedrijf)\b")
_ASIDES = re.compile(r"\b(yes no|y n|1 0|0 1|true false|t f|ja nein|oui non|at (the )?end( of (the )?(test|study))?)\b")
_LEGEND = re.compile(r"(\w+)\s*[=:]\s*([^,;/)\]=]+?)\s*(?=[,;/)\]]|\w+\s*[=:]|$)")


def flag(text: str) -> bool | None:
    """True for 1, 1.00 or yes; False for 0 or no."""
    number = numbers.read_number(text.replace(",", "."), "point")
    if number is not None:
        return {1.0: True, 0.0: False}.get(number)
    word = " ".join(plain_words(text))
    if word in _YES:
        return True
    return False if word in _NO else None


def are_flags(texts: Sequence[str]) -> bool:
    """Whether all are 1 or 0, yes or no. Beside T, an F is false."""
    return bool(texts) and (is_true_false(texts) or all(flag(text) is not None for text in texts))


def is_true_false(texts: Sequence[str]) -> bool:
    """Whether the values are just T and F, so that F is no failure."""
    return len(texts) == 2 and {text.lower() for text in texts} == {"t", "f"}


def _joined(text: str) -> str:
    """Its plain words, with pairs such as "in service" as one."""
    return _PAIRS.sub(r"\1\2", " ".join(plain_words(text)))


def _phrase(text: str) -> bool | None:
    """Whether a phrase, of which every word must be known, says that the unit failed."""
    words, negated = _without_negations(text)
    for failed, known in ((True, _FAILED), (False, _SURVIVING)):
        if words and known.issuperset(words):
            return failed != negated
    return None


def _without_negations(text: str) -> tuple[list[str], bool]:
    """The words of a phrase that carry its meaning, and whether it negates them."""
    spaced = _ASIDES.sub("", _joined(text))
    telling = [word for word in spaced.split() if word not in _FILLERS]
    words = [word for word in telling if word not in _NEGATIONS]
    negations = len(telling) - len(words)
    if len(words) == 2 and words[0] == "no" and words[1] in _FAILURES and "." not in text:  # "No. failed" is a number
        negations += 1
        words = words[1:]
    if len(words) == 1 and words[0].startswith("un") and words[0][2:] in _FAILED | _SURVIVING:
        negations += 1
        words = [words[0][2:]]
    return words, negations % 2 == 1


def outcome(text: str) -> bool | None:
    """Whether a cell such as "F", "Suspended" or "not failed" says that the unit failed; None if it says neither."""
    return _LETTERS.get(text.lower(), _phrase(text)) if len(text) < 60 else None


def yes_means_failed(header: str) -> bool | None:
    """What 1 or yes means under a header such as "failed", "still running" or "status (0 = failed)", if it is known."""
    legend = [(flag(value), meaning) for value, meaning in _LEGEND.findall(header)]
    if not legend:
        return _phrase(header)
    stated = {value == outcome(meaning) for value, meaning in legend if None not in (value, outcome(meaning))}
    if len(stated) == 1:
        return stated.pop()
    if all(value is not None and value == flag(meaning) for value, meaning in legend):  # such as 1 = yes
        return _phrase(_LEGEND.sub("", header))
    return None


def mentions_outcome(text: str) -> bool:
    """Whether a remark has a word for a failure or for a survivor in it."""
    return not (_FAILED | _SURVIVING).isdisjoint(_joined(text).split())


def mentions_failure(text: str) -> bool:
    """Whether a remark has a word for a failure in it, and none that denies it."""
    words = plain_words(text)
    return not (_FAILED - {"event"} | _DAMAGED).isdisjoint(words) and (_NEGATIONS | {"no"}).isdisjoint(words)


def mentions_withdrawal(text: str) -> bool:
    """Whether a remark says that a unit left service, or a test, for another cause than its failure."""
    return not _WITHDRAWN.isdisjoint(plain_words(text))
