"""Which columns of a file tell the time: a stamp, or a date or its parts with a time of day or a period's number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from tdplan.case.sheets.rows import Spreadsheet, column_key, is_number
from tdplan.case.timeseries import labels
from tdplan.case.timeseries.labels import is_local, labelled_side
from tdplan.case.timeseries.stamps import is_stamp, is_stamp_without_year, is_time_of_day
from tdplan.case.timeseries.table import Table
from tdplan.case.timeseries.times import TimeCells
from tdplan.case.timeseries.zones import SURELY_A_ZONE, ZONE_HEADERS, zone_of_cell
from tdplan.errors import Fault, InputError

HOUR_HEADERS = ("hour", "hr", "h", "hour_ending", "he", "period")
COUNTER_HEADERS = ("time", "timestamp", "datetime", "date", "t", "snapshot", *HOUR_HEADERS)
CALENDAR_HEADERS = ("year", "month", "day", "hour", "minute", "weekday", "week")
SUMMER_TIME_FLAG = re.compile(r"(?:is_?)?dst(?:_?flag)?|repeated_?hour(?:_?flag)?")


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


def find_time_columns(spreadsheet: Spreadsheet, named: str | None) -> TimeColumns:
    """`named` is the header that the user gave. It need fit only one of several files."""
    table = Table(spreadsheet)
    stamps = table.holding(is_stamp) or table.spreadsheet_dates() or table.holding(is_stamp_without_year)[:1]
    clocks = [place for place in table.holding(is_time_of_day) if place not in stamps]
    found = _main_columns(table, stamps, clocks, named)
    if found is None:
        cause = 'no column holds times like 2019-01-31 23:00; add one, or name it with --column time="HEADER"'
        raise InputError(Fault(cause, spreadsheet.file, spreadsheet.header_row))
    if is_stamp(spreadsheet.header[found.places[0]]):
        cause = "has no header; add a first row such as time,load,wind"
        raise InputError(Fault(cause, spreadsheet.file, spreadsheet.header_row))

    beside, calendar = dict(found.beside), []
    for place, key in enumerate(table.keys):
        if key in CALENDAR_HEADERS or SUMMER_TIME_FLAG.fullmatch(key) or table.is_called_number(place):
            calendar.append(place)
            if labels.HOUR.intersection(table.words[place]) and table.has_times_of_day(found.places[0]):
                beside.setdefault("hour", place)
        elif (key in ZONE_HEADERS or table.mostly(SURELY_A_ZONE.fullmatch, place)) and table.mostly(
            zone_of_cell, place
        ):
            beside.setdefault("zone", place)
    return TimeColumns(found.places, beside, frozenset([*stamps, *clocks, *calendar, *found.places, *beside.values()]))


def _main_columns(table: Table, stamps: list[int], clocks: list[int], named: str | None) -> TimeColumns | None:
    """The user's choice; else whole stamps; else a date and a time of day; else whatever counts the rows."""
    keys = table.keys
    dates = [place for place in stamps if not table.is_bookkeeping(place)] or stamps
    timed = list(filter(table.has_times_of_day, dates))
    chosen = [place for place, key in enumerate(keys) if named and key == column_key(named)]
    chosen = (chosen or [place for place in stamps if named and column_key(named) in keys[place]])[:1]
    if chosen and chosen[0] in timed:
        return _stamp_columns(table, chosen[0], [] if table.is_utc(chosen[0]) else timed)
    if timed and not chosen:
        return _stamp_columns(table, timed[0], timed)
    date = [place for place in chosen if place in stamps] or dates[:1] or _date_parts(table)
    in_day = _time_of_day(table, clocks, [*stamps, *date], chosen) if date else {}
    if in_day and {*date, *in_day.values()}.issuperset(chosen):
        return TimeColumns(date, in_day)
    counters = chosen or stamps or [keys.index(key) for key in COUNTER_HEADERS if key in keys]
    counters = counters or list(filter(table.counts_rows, range(len(keys))))
    return TimeColumns(counters[:1]) if counters else None


def _date_parts(table: Table) -> list[int]:
    year, month, day = (table.called(names)[:1] for names in (labels.YEAR, labels.MONTH, labels.DAY))
    return [*year, *month, *day] if month and day else []


def _time_of_day(table: Table, clocks: list[int], taken: list[int], chosen: list[int]) -> dict[str, int]:
    """The columns that tell the time within a date."""
    if clocks:
        return {"clock": next((place for place in chosen if place in clocks), clocks[0])}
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


def _stamp_columns(table: Table, first: int, timed: list[int]) -> TimeColumns:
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
