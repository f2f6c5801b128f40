"""Which columns of a file tell the time: a stamp, a date and an hour, or a year, a month, a day and an hour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tdplan.case.sheets.rows import Spreadsheet, column_key, is_number
from tdplan.case.timeseries.stamps import has_clock, is_clock, is_stamp
from tdplan.case.timeseries.zones import labelled_zone
from tdplan.errors import Fault, InputError

DATE_PARTS = ("year", "month", "day")
HOUR_HEADERS = ("hour", "hr", "h", "hour_ending", "he", "period")
COUNTER_HEADERS = ("time", "timestamp", "datetime", "date", "t", "snapshot", *HOUR_HEADERS)
CALENDAR_HEADERS = (*DATE_PARTS, "hour", "minute", "weekday", "week")
ROWS_SAMPLED = 50


@dataclass(frozen=True)
class TimeColumns:
    """`places` are the columns that `form` joins into a stamp. `ignored` also has every other column of time."""

    header: str
    places: list[int]
    form: str
    ignored: set[int]

    def texts(self, columns: Sequence[Sequence[str]]) -> list[str]:
        if len(self.places) == 1:
            return list(columns[self.places[0]])
        parts = [columns[place] for place in self.places]
        if len(parts) > 1 and self.form.startswith("{} "):
            # A workbook shows a date as its midnight.
            parts[0] = [text.removesuffix(" 00:00:00") for text in parts[0]]
        return [self.form.format(*cells) for cells in zip(*parts, strict=True)]

    def is_time(self, cells: Sequence[str]) -> bool:
        return is_stamp(cells[self.places[0]]) or is_number(cells[self.places[0]])


def find_time_columns(spreadsheet: Spreadsheet, named: str | None) -> TimeColumns:
    """`named` is the header that the user gave. It need fit only one of several files."""
    keys = [column_key(header) for header in spreadsheet.header]
    sample = [row.cells for row in spreadsheet.rows[:ROWS_SAMPLED]]

    def mostly(test: Callable[[str], bool], place: int) -> bool:
        return 2 * sum(test(cells[place]) for cells in sample) >= len(sample)

    def is_time_of_day(text: str) -> bool:
        return ":" in text and is_clock(text)

    stamps = [place for place in range(len(keys)) if mostly(is_stamp, place)]
    clocks = [place for place in range(len(keys)) if mostly(is_time_of_day, place)]
    ignored = {*stamps, *clocks, *(place for place, key in enumerate(keys) if key in CALENDAR_HEADERS)}
    chosen = [place for place, key in enumerate(keys) if named and key == column_key(named)]
    chosen = chosen or [place for place in stamps if named and column_key(named) in keys[place]]
    timed = [place for place in stamps if any(has_clock(cells[place]) for cells in sample)]
    clocks = clocks or [
        keys.index(key) for key in (*HOUR_HEADERS, "time") if key in keys and keys.index(key) not in stamps
    ]

    if chosen and (chosen[0] in timed or not clocks or chosen[0] not in (*stamps, *clocks)):
        places, form = chosen[:1], "{}"
    elif timed:
        places, form = [_local_first(spreadsheet.header, sample[len(sample) // 2], timed)], "{}"
    elif stamps and clocks:
        places, form = [stamps[0], clocks[0]], "{} {}"
    elif clocks and set(DATE_PARTS) <= set(keys):
        places, form = [*map(keys.index, DATE_PARTS), clocks[0]], "{}-{}-{} {}"
    elif counters := stamps or [keys.index(key) for key in COUNTER_HEADERS if key in keys]:
        places, form = counters[:1], "{}"
    else:
        cause = 'no column holds times like 2019-01-31 23:00; add one, or name it with --column time="HEADER"'
        raise InputError(Fault(cause, spreadsheet.file, spreadsheet.header_row))
    if len(places) > 1 and not mostly(is_time_of_day, places[-1]):
        minutes = [keys.index("minute")] if "minute" in keys else []
        places, form = places + minutes, form + (":{:0>2}" if minutes else ":00")
    if is_stamp(spreadsheet.header[places[0]]):
        raise InputError(
            Fault("has no header; add a first row such as time,load,wind", spreadsheet.file, spreadsheet.header_row)
        )
    return TimeColumns(" ".join(spreadsheet.header[place] for place in places), places, form, ignored | set(places))


def _local_first(header: list[str], cells: list[str], timed: list[int]) -> int:
    """The first column of stamps; but after one in UTC, one in a local zone tells the hour of the day as well."""

    def zone_of(place: int) -> str:
        return str(labelled_zone(f"{header[place]} {cells[place]}"))

    if zone_of(timed[0]) != "UTC":
        return timed[0]
    local = (place for place in timed if zone_of(place) != "UTC" and (zone_of(place) != "None" or "+" in cells[place]))
    return next(local, timed[0])
