"""From a cell's text to a number, a flag or a name. A cell that cannot be read raises ValueError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED_GROUP = re.compile(r"(?<=[0-9])[ '’\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_WITH_DECIMAL = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2}})*(?:[{group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_WHOLE_WITH_ZEROS = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]0{1,2}")
_MONTH = "(?:jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez)[a-z]?"
_DATE = re.compile(
    rf"\d{{1,2}}[-./ ]+{_MONTH}(?:[-./ ]+\d{{2,4}})?|{_MONTH}[-/ ]\d{{1,2}}"
    r"|(?:(?:19|20)\d\d-\d\d-\d\d|\d{1,2}[./]\d{1,2}[./](?:19|20)\d\d)(?:[ T][\d:]+)?",
    re.IGNORECASE,
)
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "wahr", "ja", "vrai", "oui", "waar", "verdadero"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "falsch", "nein", "faux", "non", "onwaar", "falso"), False)


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _bare(text: str) -> str:
    """Without the currency sign, the spaces between digit groups and the typographic or accounting minus."""
    text = text.translate(_FROM_FULL_WIDTH).replace("\u2212", "-").replace("\u2013", "-").replace("$", "").strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _SPACED_GROUP.sub("", text)


def _possible_decimals(text: str) -> list[str]:
    return [mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(text)]


def is_ambiguous(text: str) -> bool:
    """Whether its one mark could set off either decimals or thousands."""
    return bool(_AMBIGUOUS.fullmatch(_bare(text).rstrip("% ")))


def proved_decimals(cells: Iterable[str]) -> set[str]:
    """The decimal marks without which some cell would be no number."""
    proved: set[str] = set()
    for cell in cells:
        if "," in cell or ("." in cell and ("." not in proved or cell.count(".") > 1)):
            possible = _possible_decimals(_bare(cell).rstrip("% "))
            proved.update(possible if len(possible) == 1 else ())
    return proved


def decimal_mark(cells: Iterable[str], usual: str | None = None) -> str | None:
    """The decimal mark that the cells prove, or None if they prove both or neither.

    `usual` stands where nothing is proved, unless it would make a cell such as 1,234 a thousand times larger.
    """
    distinct = set(cells)
    if proved := proved_decimals(distinct):
        return proved.pop() if len(proved) == 1 else None
    return None if usual and any(usual not in cell and is_ambiguous(cell) for cell in distinct) else usual


def parse_number(text: str, decimal: str | None = ".", *, percent: bool = False) -> float:
    """A finite number. `decimal` settles cells such as 1.234; with `percent`, 5% is 0.05."""
    digits, exponent = text, ""
    if decimal != "." or not _PLAIN.fullmatch(text):
        digits = _bare(text)
        if percent and digits.endswith("%") and "e" not in digits.lower():
            digits, exponent = digits[:-1].strip(), "e-2"
        possible = _possible_decimals(digits)
        if not possible:
            raise ValueError(f"{shown(text)} is not a number")
        if decimal is None and _AMBIGUOUS.fullmatch(digits):
            small, large = digits.replace(",", ".") + "0", re.sub("[.,]", "", digits)
            raise ValueError(f"{shown(text)} is ambiguous in this file: write {small} or {large}")
        mark = decimal if decimal in possible else possible[0]
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
    if not math.isfinite(value := float(digits + exponent)):
        raise ValueError(f"{shown(text)} is too large")
    return value + 0.0


def is_number(text: str) -> bool:
    return bool(_possible_decimals(_bare(text).rstrip("% ")))


def parse_hour(text: str, decimal: str | None = ".") -> float:
    """An hour of the day, as a number or as on a clock."""
    if clock := re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::00)?", text):
        return int(clock[1]) + int(clock[2]) / 60
    return parse_number(text, decimal)


def parse_flag(text: str) -> bool:
    if (flag := _FLAGS.get(parse_name(text).casefold())) is None:
        raise ValueError(f"{shown(text)} must be 0 or 1 (or yes, no, true, false)")
    return flag


def parse_name(text: str) -> str:
    """The name as typed, but for the `.0` that a spreadsheet adds to 7."""
    if whole := _WHOLE_WITH_ZEROS.fullmatch(text):
        return whole[1]
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def looks_like_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


def column_key(text: str) -> str:
    """A header without its case, spacing and brackets: `Peak (MW)` gives `peak_mw`."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_()\[\]-]+", "_", folded).strip("_")


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold()[:200], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None
