"""What the words of a header say about a column of times, in the languages and spellings of grid operators."""

import re
import unicodedata
from typing import Literal

Side = Literal["start", "end"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _set("year yr yyyy jahr annee ano anno jaar")
MONTH = _set("month mo mon monat mois mes mese maand")
DAY = _set("day dy tag jour dia giorno dag")
HOUR = _set("hour hours hr h he stunde heure hora ora uur godzina")
MINUTE = _set("minute minutes minuto minuut")
PERIOD = _set("period periode periodo interval quarter")
_LOCAL = _set("local locale lokal lokale localtime ortszeit lokalzeit prevailing")
# Stamps that tell when a row was written, and not what it is about.
BOOKKEEPING = _set("publish published publication update updated created modified issued revised posted")

_TIME = _set("time date timestamp stamp datum zeit")
_START = _set("start starting begin beginning beginn from von ab anfang debut inicio inizio desde van fra hb")
_END = _set("end ending ended ends ende until bis fin final fim fine hasta eind einde slut koniec he")
# These are too common to count anywhere but at the end of a header.
_LAST_END = _set("to tot til till")
# Of two parts that begin alike, the longer comes first.
_PARTS = (
    "timestamp|stamp|time|date|datum|zeitraum|zeitpunkt|zeit|tijd|tid|hour|stunden|intervall|interval|period|dt|ts"
    "|utc|gmt|local|start|beginning|begin|ending|ende|end|eind|slut"
)
_COMPOUND = re.compile(rf"(?:{_PARTS})+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def spaced(text: str) -> str:
    """In lower case, without accents, and with run-together words apart: `GMTIntervalEnd`, `INTERVALENDTIME`."""

    def apart(word: re.Match[str]) -> str:
        return " ".join(re.findall(_PARTS, word[0])) if _COMPOUND.fullmatch(word[0]) else word[0]

    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    # A zone keeps its letters together, as in `UTCtime`.
    plain = re.sub("UTC|GMT", lambda zone: f" {zone[0].lower()} ", plain)
    return re.sub("[a-z]{1,40}", apart, _CAMEL.sub(" ", plain).casefold())


def label_words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", spaced(text))


def is_about_time(text: str) -> bool:
    found = set(label_words(text))
    return bool(found & _TIME) and found <= _TIME | _LOCAL | _START | _END | {"utc", "gmt", "settlement"}


def is_local(text: str) -> bool:
    return not _LOCAL.isdisjoint(label_words(text))


def labelled_side(text: str) -> Side | None:
    """Which end of its interval a stamp under this header marks. A header that names both has the start first."""
    found = label_words(re.sub(r"\(.*?\)|\[.*?\]", "", text))
    every = set(label_words(text))
    if every & _START:
        return "start"
    last = [word for word in found if word not in ("utc", "gmt", "time", "date", *_LOCAL)][-1:]
    return "end" if every & _END or _LAST_END.intersection(last) else None
