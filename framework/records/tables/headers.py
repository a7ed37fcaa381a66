"""What a column's header says of it."""

import re
from collections.abc import Sequence

import attrs

from wearwise.records.tables.measures import unit_named
from wearwise.records.tables.names import plain_words
from wearwise.records.tables.qualifiers import says_other_duration


def vocabulary(text: str) -> frozenset[str]:
    """The set of the words in a text."""
    return frozenset(text.split())


def bare_words(header: str) -> list[str]:
    """The words of a header, without what it has in brackets."""
    return plain_words(re.sub(r"[(\[].*", "", header)) or plain_words(header)


def mentions(header: str, known: frozenset[str]) -> bool:
    """Whether the header has one of the known words."""
    return not known.isdisjoint(plain_words(header))


@attrs.frozen
class Role:
    """What a column is for. Its option is `--name`.

    usual: its usual headers, the most telling group first. fillers: words that may stand beside one of those and leave
    its meaning as it is. has_unit: whether a unit of measure may too.
    """

    name: str
    usual: Sequence[str]
    fillers: str = ""
    has_unit: bool = False

    def rank(self, header: str) -> int | None:
        """How well a header fits, 0 being best: as a whole, and failing that by one of its words."""
        groups = [vocabulary(group) for group in self.usual]
        parts = bare_words(header)
        as_a_whole = ["".join(parts) in group for group in groups]
        by_a_word = [len(parts) < 5 and not group.isdisjoint(parts) for group in groups]
        fits = as_a_whole + by_a_word
        return fits.index(True) if any(fits) else None

    def understands(self, header: str) -> bool:
        """Whether the header names this role and says nothing else: "number of units" does, "repair count" does not."""
        own = vocabulary(" ".join(self.usual))
        fillers = vocabulary(self.fillers)
        parts = [word for word in plain_words(header) if not (self.has_unit and unit_named(word))]
        return "".join(parts) in own or (not own.isdisjoint(parts) and own | fillers >= {*parts})


TIME = Role(
    "time",
    (
        "time times age t timepoint timepoints lifetime life duration ttf tbf timetofailure "
        "zeit alter lebensdauer laufzeit temps duree tiempo edad duracion tempo durata leeftijd",
        "hours hrs days weeks months years cycles megacycles kilocycles mileage miles km hour day week month year "
        "stunden betriebsstunden tage monate jahre jahr zyklen heures jours mois annees annee horas dias meses anos",
        "date datetime timestamp when datum fecha",
        "stop end exit",
    ),
)
START = Role(
    "start",
    (
        "installed installation install commissioned inservice start started einbau einbaudatum inbetriebnahme "
        "inservicedate dateinservice inservicesince datefitted fitteddate",
        "built manufactured constructed baujahr",
    ),
)
ASSET_WORDS = "asset assetid serial serialnumber serialno tag equipment machine specimen sample item subject device"
PLACE_WORDS = vocabulary("location cml tml point position spot messstelle messpunkt emplacement ubicacion")
"""Places on an asset, each of which wears by itself."""
_NAME_WORDS = vocabulary(
    f"{ASSET_WORDS} id name unit component part ptnum sn pump motor valve bearing seal pipe tank vehicle truck engine"
)
_GROUP_WORDS = vocabulary(
    "site plant area region station line building country customer class category type kind group family model make "
    "brand maker manufacturer supplier vendor batch lot material design version grade side environment service fluid "
    "standort werk klasse typ gruppe hersteller lieferant charge usine classe fabricant planta tipo fabricante"
)
_DETAIL_WORDS = vocabulary(
    "inspector technician operator engineer crew shift by note notes remark remarks comment comments description "
    "cost price temperature temp pressure load stress voltage volts current speed rpm humidity flow power diameter "
    "technique method instrument gauge probe "
    "nominal minimum limit row index order wo bemerkung prufer kosten temperatur"
)
_NUMBER_WORDS = vocabulary("no nr num number code")
COUNT_WORDS = vocabulary(
    "count counts quantity quantities qty freq frequency weight weights total units items parts pieces pcs "
    "size population failures survivors suspensions many anzahl"
)
ENTRY_WORDS = vocabulary("entry entered start started begin from since initial truncation truncated trunc prior")
BOUND_WORDS = vocabulary("lower upper left right low high lo hi")
EVENT_WORDS = vocabulary(
    "event failure failed fail status outcome result censor censored censoring cens truncation truncated mode cause "
    "reason removal removed end"
)
_THICKNESS_WORDS = vocabulary(
    "thickness thick thk wt wall remaining residual left tread dicke wanddicke wandstarke restwanddicke epaisseur "
    "espesor espessura spessore dikte wanddikte"
)
_LOSS_WORDS = vocabulary(
    "loss lost wear worn thinning reduction decrease corrosion corroded crack pit damage consumed scale deposit oxide "
    "verlust abtrag verschleiss perte usure perdida desgaste"
)


def _subject(header: str) -> str:
    """The word for what the column holds: "temperature" in "inlet temperature", and "id" in "pump no."."""
    parts = [word for word in bare_words(header) if not word.isdigit()]
    if not parts or (len(parts) > 1 and parts[0] in _NUMBER_WORDS | {"n"}):
        return ""
    if mentions(" ".join(parts), COUNT_WORDS | ENTRY_WORDS | EVENT_WORDS | {"of", "at", "in", "per"}):
        return ""
    if len(parts) > 1 and parts[-1] in _NUMBER_WORDS | {"id", "name"}:
        return parts[-2] if parts[-2] in PLACE_WORDS | _GROUP_WORDS | _DETAIL_WORDS else "id"
    return parts[-1]


def names_assets(header: str) -> bool:
    """Whether it is of units' names, such as "pump no." or "serial"."""
    return _subject(header) in _NAME_WORDS


def names_places(header: str) -> bool:
    """Whether it is of places on a unit, such as "location"."""
    return _subject(header) in PLACE_WORDS


def names_groups(header: str) -> bool:
    """Whether it is of groups of units, such as "site" or "supplier"."""
    return _subject(header) in _GROUP_WORDS


def names_details(header: str) -> bool:
    """Whether it is of circumstances, such as a temperature, a cost or a remark."""
    return _subject(header) in _DETAIL_WORDS or says_other_duration(header)


def is_descriptive(header: str) -> bool:
    """Whether it is understood to describe a row's unit, so that its numbers are no counts or ages."""
    return names_assets(header) or names_places(header) or names_groups(header) or names_details(header)


def says_loss(header: str) -> bool:
    """Whether it is of what was lost, such as "wall loss" or "crack"."""
    return mentions(header, _LOSS_WORDS)


def says_thickness(header: str) -> bool:
    """Whether it is of what is left, such as "Wall (mm)" or "t actual", rather than of what was lost."""
    first, *rest = plain_words(header) or [""]
    is_symbol = first == "t" and not {"act", "actual", "meas", "measured", "mm"}.isdisjoint(rest)
    named = not _THICKNESS_WORDS.isdisjoint(rest) or first in _THICKNESS_WORDS - {"left"}
    return ((is_symbol or named) and not says_loss(header)) or _says_wear_to_go(header)


def _says_wear_to_go(header: str) -> bool:
    """Such as "remaining corrosion allowance". A "wear left" may be that of the left side."""
    found = {*plain_words(header)}
    is_left = "remaining" in found or ("left" in found and not found.isdisjoint({"allowance", "margin", "reserve"}))
    return is_left and found.isdisjoint({"loss", "lost", "used", "consumed"})


def says_nominal(header: str) -> bool:
    """Whether it is of a size when new, or of the least that is allowed."""
    return mentions(header, vocabulary("nominal nom tnom tmin original minimum"))
