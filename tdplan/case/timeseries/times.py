"""From a file's cells of time to the start of each row's interval, one step after another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

import numpy as np

from tdplan.case.timeseries.clock import as_times, read_clock, zone_of
from tdplan.case.timeseries.intervals import guess_side, side_by_hours, to_starts
from tdplan.case.timeseries.labels import Side, is_local, labelled_side
from tdplan.case.timeseries.notes import Notes
from tdplan.case.timeseries.numbered import NUMBER, from_numbers, on_the_clock, with_periods
from tdplan.case.timeseries.stamps import HOUR_S, Stamps, is_stamp, parse_stamps
from tdplan.case.timeseries.years import as_one_year, with_years
from tdplan.case.timeseries.zones import LARGEST_OFFSET_H, labelled_zone, zone_of_cell
from tdplan.errors import Fault, InputError


@dataclass(frozen=True)
class TimeCells:
    """`texts` are stamps or dates, and `beside` has the other cells of time by their role in `TimeColumns`.

    `label` is the header with whatever stands under it. `second_header` is that of a second column of stamps.
    """

    header: str
    label: str
    texts: list[str]
    beside: Mapping[str, Sequence[str]] = field(default_factory=dict)
    second_header: str = ""

    def select(self, places: Sequence[int]) -> "TimeCells":
        beside = {role: [cells[place] for place in places] for role, cells in self.beside.items()}
        return replace(self, texts=[self.texts[place] for place in places], beside=beside)


@dataclass(frozen=True)
class TimeHints:
    """What the user has said about one file's times."""

    day_first: bool | None = None
    zone: tzinfo | None = None
    side: Side | None = None
    step_min: int | None = None


def read_times(
    cells: TimeCells, rows: np.ndarray, file: str, notes: Notes, hints: TimeHints
) -> tuple[Stamps, list[Fault]]:
    """What the clock showed at the start of each row's interval, and notices."""
    stamps, notices = _as_written(cells, rows, file, hints)
    stamps = _with_zone(stamps, cells, notes)
    if "second" in cells.beside:
        stamps, doubts = _with_second_clock(stamps, cells, hints)
        notices += doubts
    zone = zone_of(stamps, hints.zone)

    stated = labelled_side(cells.label) or labelled_side(cells.second_header) or notes.side()
    if stamps.side is None:
        stamps = replace(stamps, side=stated or side_by_hours(stamps, cells.beside.get("hour")) or hints.side)
    elif stamps.side == "end" and not stated:
        notices.append(Fault("the days run to 24:00, so each time is read as the end of its interval", file))
    if stamps.side is None and notes.is_from_eia_api:
        notices.append(stamps.notice("EIA stamps the ends of its hours; if these times are its own, give --stamps end"))
    elif stamps.side is None:
        stamps, doubts = guess_side(stamps, zone)
        notices += doubts
    stamps, joined = as_one_year(on_the_clock(to_starts(stamps, zone), zone))
    return stamps, notices + joined


def _as_written(cells: TimeCells, rows: np.ndarray, file: str, hints: TimeHints) -> tuple[Stamps, list[Fault]]:
    texts, beside = cells.texts, cells.beside
    times_of_day = beside.get("clock")
    if "minute" in beside:
        times_of_day = [f"{hour}:{minute:0>2}" for hour, minute in zip(beside["period"], beside["minute"], strict=True)]
    if not is_stamp(texts[0]) and all(map(NUMBER.fullmatch, texts)):
        stamps, notices = from_numbers(texts, rows, file, cells.header, hints.step_min)
        if times_of_day is not None:
            dates = list(as_times(stamps.clock_s).strftime("%Y-%m-%d"))
            stamps, _ = parse_stamps(dates, rows, file, cells.header, None, times_of_day)
    else:
        stamps, notices = parse_stamps(texts, rows, file, cells.header, hints.day_first, times_of_day)
        if not stamps.has_year:
            stamps, dated = with_years(stamps)
            notices += dated
    if "period" in beside and times_of_day is None:
        stamps = with_periods(stamps, beside["period"], beside.get("part"))
    return stamps, notices


def _with_zone(stamps: Stamps, cells: TimeCells, notes: Notes) -> Stamps:
    """By the first that tells: the stamps, the header, a column of zones, the notes."""
    if stamps.offset_s is not None or stamps.zone is not None:
        return stamps
    if zone := labelled_zone(cells.label):
        return replace(stamps, zone=zone)
    # Beside a second column of stamps, zones are those of the local one.
    names = () if "second" in cells.beside else cells.beside.get("zone", ())
    offsets = {name: zone.utcoffset(None) if (zone := zone_of_cell(name)) else None for name in set(names)}
    known_s = {name: int(offset.total_seconds()) for name, offset in offsets.items() if offset is not None}
    if len(known_s) == len(offsets) > 1:
        return replace(stamps, offset_s=np.array([known_s[name] for name in names]))
    return replace(stamps, zone=zone_of_cell(" ".join(sorted(offsets))) or notes.zone())


def _with_second_clock(stamps: Stamps, cells: TimeCells, hints: TimeHints) -> tuple[Stamps, list[Fault]]:
    """Where `stamps` are UTC and the second column is local time, its stamps with their offsets."""
    header = cells.second_header
    is_utc = stamps.zone == UTC if stamps.offset_s is None else not stamps.offset_s.any()
    is_unplaced = stamps.offset_s is None and stamps.zone is None
    # Beside a column that is called local, a plain `time` is UTC.
    is_implied = (
        is_unplaced and is_local(header) and not is_local(cells.label) and "standard" not in cells.label.lower()
    )
    try:
        second, _ = _as_written(
            TimeCells(header, header, list(cells.beside["second"])), stamps.rows, stamps.file, hints
        )
    except InputError:
        if is_implied:
            raise
        return stamps, []
    offset_s = second.clock_s - stamps.clock_s
    is_offset = (np.abs(offset_s) <= LARGEST_OFFSET_H * HOUR_S) & (offset_s % 900 == 0)
    is_offset &= np.abs(offset_s - np.median(offset_s)) <= HOUR_S
    if is_implied:
        stamps.refuse(~is_offset, f"is not the same time as in '{header}'", cells.texts)
    if not is_offset.all():
        return stamps, []

    second = replace(second, zone=second.zone or labelled_zone(header))
    if is_unplaced and not is_implied and (second.zone or second.offset_s is not None):
        is_utc = bool(np.median(read_clock(second, None)[0].even_s - stamps.clock_s) == 0)
    if is_utc or is_implied:
        # A portal may give one zone, such as CET, for every country.
        is_own = not str(second.zone).startswith("Europe/") or is_local(header)
        return replace(stamps, clock_s=second.clock_s, offset_s=offset_s, zone=None, day_s=None, is_local=is_own), []
    # A second column up to an hour later holds the ends of the intervals.
    if is_unplaced and np.mean((offset_s < 0) | (offset_s > HOUR_S)) > 0.1:
        cause = f"is read as local time, though '{header}' has another clock"
        return stamps, [stamps.notice(f'{cause}; add UTC to the header that is, or give --column time="{header}"')]
    return stamps, []
