"""The words for what was seen of an asset or done to it."""

from wearwise.records.tables.headers import vocabulary
from wearwise.records.tables.names import plain_words

WORDS = {
    "new": "new installed install installation commissioned commissioning start started",
    "failure": "failure failed fail breakdown broken",
    "output": "output performance",
    "inspection": "inspection inspect inspected reading read measure measured measurement test tested check checked",
    "repair": "repair repaired maintain maintained maintenance preventive pm overhaul serviced preventivemaintenance",
    "replacement": "replacement replace replaced renew renewed renewal corrective cm "
    "preventivereplacement correctivereplacement correctivemaintenance",
    "": "none no nothing noaction keep kept wait",
}
EVENTS = {word: event for event, words in WORDS.items() for word in words.split()}
_WORK_DONE = vocabulary(
    "repair repaired overhaul overhauled replacement replaced renewed renewal refurbished relined recoated swapped "
    "exchanged repariert reparatur ersetzt getauscht erneuert repare remplace reparado reemplazado sustituido"
)


def mentions_work(text: str) -> bool:
    """Whether it speaks of a repair or a replacement, after which wear starts anew."""
    words = plain_words(text)
    return not _WORK_DONE.isdisjoint(words) or words in (["pm"], ["cm"])
