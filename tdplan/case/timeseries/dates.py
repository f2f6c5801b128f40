"""Dates in any common spelling. Whether day or month comes first is decided for a whole file at once."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise

from tdplan.errors import Fault, InputError

# How each month's name begins in English, German, French, Spanish, Portuguese, Italian and Dutch.
MONTHS = (
    ("jan", "ene", "gen"),
    ("feb", "fev", "fév"),
    ("mar", "mär", "mrz", "mrt", "maart"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mag", "mei"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aoû", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott", "out"),
    ("nov",),
    ("dec", "dez", "déc", "dic"),
)
LEAP_YEAR = 2000
EPOCH = date(1970, 1, 1).toordinal()
YEARS = range(1900, 2200)
COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")


def parse_dates(texts: Sequence[str], day_first: bool | None, file: str) -> tuple[list[int | None], list[Fault]]:
    """Days since 1970 for each of a file's distinct dates, None where it is no date, and notices.

    If the first has no year, all are read as days of `LEAP_YEAR`.
    """
    year = f" {LEAP_YEAR}" if lacks_year(texts[0]) else ""
    by_day = [parse_date(text + year, day_first=True) for text in texts]
    by_month = [parse_date(text + year, day_first=False) for text in texts]
    if day_first is not None or by_day == by_month:
        return (by_day if day_first else by_month), []
    if by_day.count(None) != by_month.count(None):
        return min(by_day, by_month, key=lambda days: days.count(None)), []
    example = next(text for text, one, other in zip(texts, by_day, by_month, strict=True) if one != other)
    if _consecutive(by_day) == _consecutive(by_month):
        raise InputError(Fault(f"'{example}' can be read in two ways; give --day-first or --month-first", file))
    first, days = ("day", by_day) if _consecutive(by_day) else ("month", by_month)
    return days, [Fault(f"dates like '{example}' are read {first} first, which makes them consecutive", file)]


@lru_cache(maxsize=1024)
def is_date(text: str) -> bool:
    return parse_date(text) is not None or parse_date(text, day_first=False) is not None


def lacks_year(text: str) -> bool:
    """Whether the text is a day and a month, and no more."""
    return ":" not in text and not re.search(r"\d{3}", text) and not is_date(text) and is_date(f"{text} {LEAP_YEAR}")


def parse_date(text: str, day_first: bool = True) -> int | None:
    compact = COMPACT.fullmatch(text)
    numbers = list(compact.groups()) if compact else re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]+", text.lower())
    named = [month for word in words for month, names in enumerate(MONTHS, 1) if word.startswith(names)]
    if len(numbers) + len(named) != 3 or len(named) > 1 or max(map(len, numbers)) > 4:
        return None
    year_first = len(numbers[0]) == 4
    year_text = numbers.pop(0 if year_first else -1)
    if named:
        month, day = named[0], int(numbers[0])
    elif day_first and not year_first:
        day, month = map(int, numbers)
    else:
        month, day = map(int, numbers)
    year = int(year_text)
    if len(year_text) == 2:
        year += 1900 if year >= 70 else 2000
    try:
        return date(year, month, day).toordinal() - EPOCH if year in YEARS else None
    except ValueError:
        return None


def _consecutive(days: list[int | None]) -> bool:
    known = sorted({day for day in days if day is not None})
    return all(later - earlier == 1 for earlier, later in pairwise(known))
