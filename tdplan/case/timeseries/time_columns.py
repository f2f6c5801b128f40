"""Which columns of a file tell the time: a stamp, or a date or its parts with a time of day or a period's number."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from itertools import pairwise

from tdplan.case.sheets.rows import Spreadsheet, column_key, is_number
from tdplan.case.timeseries import labels
from tdplan.case.timeseries.labels import is_local, label_words, labelled_side
from tdplan.case.timeseries.numbered import PERIOD_NUMBER
from tdplan.case.timeseries.stamps import has_clock, is_stamp, is_stamp_without_year, is_time_of_day, split_stamp
from tdplan.case.timeseries.times import TimeCells
from tdplan.case.timeseries.zones import ZONE_HEADERS, labelled_zone, zone_of_cell
from tdplan.errors import Fault, InputError

HOUR_HEADERS = ("hour", "hr", "h", "hour_ending", "he", "period")
COUNTER_HEADERS = ("time", "timestamp", "datetime", "date", "t", "snapshot", *HOUR_HEADERS)
INDEX_HEADER = re.compile(r"|unnamed:_0|index|#|row|nr|no\.?|step|time_?step|hour_?of_?(?:the_)?year|hours|stunde")
CALENDAR_HEADERS = ("year", "month", "day", "hour", "minute", "weekday", "week")
SUMMER_TIME_FLAG = re.compile(r"(?:is_?)?dst(?:_?flag)?|repeated_?hour(?:_?flag)?")
# Words that go with an hour's or a period's number, as in `Settlement Period` and `OPR_HR`.
NUMBERING = {"settlement", "delivery", "trading", "opr", "operating", "number", "ending", "end", "beginning"}
ROWS_SAMPLED = 50
ROWS_COUNTED = 3000


@dataclass(frozen=True)
class TimeColumns:
    """`places` hold a stamp, a date, or the parts of one. `ignored` also has every other column of time.

    `beside` has the place of a time of day (`clock`), a `period` of the day with its `minute` or `part`, a `zone`, a
    `second` column of stamps, or the number of a stamp's `hour`.
    """

    places: list[int]
    beside: dict[str, int] = field(default_factory=dict)
    ignored: frozenset[int] = frozenset()

    def cells(self, header: Sequence[str], columns: Sequence[Sequence[str]], under: Sequence[str]) -> TimeCells:
        """`under` is the text between each header and its first value."""
        named = [*self.places, *(self.beside[role] for role in ("clock", "period", "minute") if role in self.beside)]
        texts = list(map("-".join, zip(*(columns[place] for place in self.places), strict=True)))
        if len(self.places) == 2:
            texts = [_month_first(text) for text in texts]
        return TimeCells(
            " ".join(header[place] for place in named),
            " ".join(f"{header[place]} {under[place]}" for place in named).strip(),
            texts,
            {role: columns[place] for role, place in self.beside.items()},
            header[self.beside["second"]] if "second" in self.beside else "",
        )

    def is_time(self, cells: Sequence[str]) -> bool:
        text = cells[self.places[0]]
        return is_stamp(text) or is_number(text) or is_stamp_without_year(text)


def _month_first(text: str) -> str:
    """A month and a day, spelt so that their order is beyond doubt."""
    month, _, day = text.partition("-")
    names = dict(enumerate("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(), 1))  # noqa: SIM905
    return f"{names.get(int(month), '?')} {day}" if month.isdecimal() and len(month) < 3 else text


class _Table:
    """The tests that tell a file's columns apart, made on a sample of its rows."""

    def __init__(self, spreadsheet: Spreadsheet) -> None:
        self.header, self.rows = spreadsheet.header, spreadsheet.rows
        self.keys = [column_key(header) for header in self.header]
        self.words = [label_words(header) for header in self.header]
        # A long table may start with many rows of one time.
        spread = self.rows[ROWS_SAMPLED :: len(self.rows) // ROWS_SAMPLED + 1][: ROWS_SAMPLED // 2]
        self.sample = [row.cells for row in (*self.rows[:ROWS_SAMPLED], *spread)]

    def mostly(self, test: Callable[[str], object], place: int, share: float = 0.5) -> bool:
        allowed = (1 - share) * len(self.sample)
        for cells in self.sample:
            allowed -= not test(cells[place])
            if allowed < 0:
                return False
        return True

    def holding(self, test: Callable[[str], object]) -> list[int]:
        """Those of the starts of intervals first, and those that date the row's publication last."""

        def rank(place: int) -> tuple[bool, bool]:
            return not labels.BOOKKEEPING.isdisjoint(self.words[place]), labelled_side(self.header[place]) == "end"

        return sorted((place for place in range(len(self.keys)) if self.mostly(test, place)), key=rank)

    def called(self, names: Collection[str]) -> list[int]:
        found = enumerate(zip(self.keys, self.words, strict=True))
        return [place for place, (key, words) in found if " ".join(words) in names and key.isalpha()]

    def is_called_number(self, place: int) -> bool:
        rest = [word for word in self.words[place] if word not in NUMBERING]
        return len(rest) == 1 < len(self.words[place]) and (rest[0] in labels.HOUR or rest[0] in labels.PERIOD)

    def numbers(self, place: int) -> list[int]:
        """The column's first whole numbers, if it holds those."""
        if not self.mostly(PERIOD_NUMBER.fullmatch, place, 0.8):
            return []
        return [
            int(found[1]) for row in self.rows[:ROWS_COUNTED] if (found := PERIOD_NUMBER.fullmatch(row.cells[place]))
        ]

    def counts_periods(self, place: int) -> bool:
        """Whether it counts through a day and starts again, whatever its header's language."""
        numbers = self.numbers(place)
        steps = [abs(later - earlier) for earlier, later in pairwise(numbers)]
        starts_again = max(steps, default=0) > 20 or not (labels.HOUR | labels.PERIOD).isdisjoint(self.words[place])
        return set(range(1, 23)) <= set(numbers) and starts_again and sum(step > 1 for step in steps) < 0.1 * len(steps)

    def counts_rows(self, place: int) -> bool:
        return [row.cells[place] for row in self.rows[:2]] in (["0", "1"], ["1", "2"])

    def is_utc(self, place: int) -> bool:
        clocks = [split_stamp(cells[place])[1] for cells in self.sample]
        are_marked = sum(bool(re.search(r"(?:Z|UTC|[+-]00:?00)\)?$", clock)) for clock in clocks) > 0.9 * len(clocks)
        return not is_local(self.header[place]) and (are_marked or labelled_zone(self.header[place]) == UTC)


def find_time_columns(spreadsheet: Spreadsheet, named: str | None) -> TimeColumns:
    """`named` is the header that the user gave. It need fit only one of several files."""
    table = _Table(spreadsheet)
    keys = table.keys
    clocks = table.holding(is_time_of_day)
    stamps = table.holding(is_stamp) or table.holding(is_stamp_without_year)[:1]
    clocks = [place for place in clocks if place not in stamps]
    if any(labels.BOOKKEEPING.isdisjoint(table.words[place]) for place in stamps):
        dates = [place for place in stamps if labels.BOOKKEEPING.isdisjoint(table.words[place])]
    else:
        dates = stamps
    timed = [place for place in dates if any(has_clock(cells[place]) for cells in table.sample)]
    chosen = [place for place, key in enumerate(keys) if named and key == column_key(named)]
    chosen = (chosen or [place for place in stamps if named and column_key(named) in keys[place]])[:1]
    date = [place for place in chosen if place in stamps] or dates[:1] or _date_parts(table)
    in_day = {} if timed and not chosen else _time_of_day(table, clocks, [*stamps, *date], chosen)

    if chosen and (chosen[0] in timed or not (date and in_day) or chosen[0] not in (*date, *in_day.values())):
        found = _stamp_columns(table, chosen[0], timed if chosen[0] in timed and not table.is_utc(chosen[0]) else [])
    elif timed and not chosen:
        found = _stamp_columns(table, timed[0], timed)
    elif date and in_day:
        found = TimeColumns(date, in_day)
    elif counters := stamps or [keys.index(key) for key in COUNTER_HEADERS if key in keys]:
        found = TimeColumns(counters[:1])
    elif INDEX_HEADER.fullmatch(keys[0]) and table.counts_rows(0):
        found = TimeColumns([0])
    else:
        cause = 'no column holds times like 2019-01-31 23:00; add one, or name it with --column time="HEADER"'
        raise InputError(Fault(cause, spreadsheet.file, spreadsheet.header_row))
    if is_stamp(spreadsheet.header[found.places[0]]):
        raise InputError(
            Fault("has no header; add a first row such as time,load,wind", spreadsheet.file, spreadsheet.header_row)
        )
    zones = [place for place, key in enumerate(keys) if key in ZONE_HEADERS and table.mostly(zone_of_cell, place)]
    beside = found.beside | ({"zone": zones[0]} if zones else {})
    calendar = [place for place, key in enumerate(keys) if key in CALENDAR_HEADERS or SUMMER_TIME_FLAG.fullmatch(key)]
    calendar += [place for place in range(len(keys)) if table.is_called_number(place)]
    hours = [place for place in calendar if labels.HOUR.intersection(table.words[place]) and table.numbers(place)]
    if hours and found.places[0] in timed:
        beside["hour"] = hours[0]
    return TimeColumns(found.places, beside, frozenset([*stamps, *clocks, *calendar, *found.places, *beside.values()]))


def _date_parts(table: _Table) -> list[int]:
    year, month, day = (table.called(names)[:1] for names in (labels.YEAR, labels.MONTH, labels.DAY))
    return [*year, *month, *day] if month and day else []


def _time_of_day(table: _Table, clocks: list[int], taken: list[int], chosen: list[int]) -> dict[str, int]:
    """The columns that tell the time within a date."""
    if clocks or not taken:
        return {"clock": next((place for place in chosen if place in clocks), clocks[0])} if clocks else {}
    free = [place for place in range(len(table.keys)) if place not in taken]
    by_header = [table.keys.index(key) for key in (*HOUR_HEADERS, "time") if key in table.keys]
    by_header = [place for place in (*by_header, *table.called(labels.HOUR)) if place in free]
    counting = (place for place in free if table.counts_periods(place))
    period = next(iter(by_header), None)
    if period is None and (period := next(counting, None)) is None:
        return {}
    if not table.numbers(period):
        return {"clock": period}
    if minutes := table.called(labels.MINUTE):
        return {"period": period, "minute": minutes[0]}
    if max(table.numbers(period)) <= 25:
        for place in free:
            if place != period and not labels.PERIOD.isdisjoint(table.words[place]):
                numbers = set(table.numbers(place))
                if len(numbers) in (2, 4, 6, 12) and max(numbers) <= len(numbers):
                    return {"period": period, "part": place}
                if len(numbers) > 25 and table.counts_periods(place):
                    return {"period": place}
    return {"period": period}


def _stamp_columns(table: _Table, first: int, timed: list[int]) -> TimeColumns:
    """`first`, with the column that gives the same times on another clock. The one likelier to be UTC leads."""

    def may_agree(leading: int, other: int) -> bool:
        sides = [labelled_side(table.header[place]) for place in (leading, other)]
        return leading != other and (sides[0] == sides[1] or sides[1] is None or sides == [None, "start"])

    for other in timed:
        is_only_local = is_local(table.header[first]) and not is_local(table.header[other])
        is_second = not table.is_utc(first) and (table.is_utc(other) or is_only_local)
        leading, second = (other, first) if is_second else (first, other)
        if may_agree(leading, second) and not table.is_utc(second):
            return TimeColumns([leading], {"second": second})
    return TimeColumns([first])
