"""A file's chosen columns on its clock, and from those each profile's samples in MW."""

from dataclasses import dataclass

import numpy as np

from tdplan.case.timeseries.clock import Clock, read_clock
from tdplan.case.timeseries.columns import Source
from tdplan.case.timeseries.intervals import lengths_s
from tdplan.case.timeseries.samples import Samples
from tdplan.case.timeseries.sheet import Sheet
from tdplan.case.timeseries.stamps import HOUR_S, Stamps
from tdplan.case.timeseries.times import TimeHints
from tdplan.case.timeseries.units import Unit
from tdplan.errors import Fault, InputError


@dataclass(frozen=True, eq=False)
class Readings:
    """A file's chosen columns, on the rows where any of them has a value."""

    stamps: Stamps
    clock: Clock
    values: dict[str, np.ndarray]


def read_rows(sheet: Sheet, values: dict[str, np.ndarray], hints: TimeHints, notices: list[Fault]) -> Readings:
    stamps, said = sheet.stamps(hints)
    # Exports keep a blank row for the hour that summer time skips, which is no gap.
    kept = np.flatnonzero(~np.isnan(list(values.values())).all(axis=0))
    if blank_ends := kept[0] + len(stamps.rows) - 1 - kept[-1]:
        said.append(Fault(f"rows without values at the start or end are left out: {blank_ends:,}", sheet.file))
    if stamps.is_newest_first:
        kept = kept[::-1]
    stamps = stamps.select(kept)
    clock, placed = read_clock(stamps, hints.zone)
    steps_s = np.diff(np.unique(clock.even_s))
    if len(steps_s) and steps_s.min() > HOUR_S:
        cause = f"the rows are {steps_s.min() / HOUR_S:g} h or more apart; profiles must be hourly or finer"
        raise InputError(stamps.notice(cause))
    if not len(steps_s) and len(kept) > 1:
        raise InputError(stamps.notice("every row has the same time"))
    notices += [*said, *placed]
    return Readings(stamps, clock, {header: column[kept] for header, column in values.items()})


def unit_of(source: Source, values: np.ndarray, *, has_base: bool) -> Unit | None:
    """A unit that only the notes give does not count for values up to 1: those are the output of a plant of 1 kW."""
    sheet, header = source
    if sheet.is_percent(header):
        return None
    return sheet.unit(header) or (sheet.notes.unit(header) if has_base or np.nanmax(values) > 1 else None)


def samples_of(name: str, units: dict[Source, Unit | None], readings: dict[Sheet, Readings]) -> Samples:
    """`units` has each of the profile's columns, with the unit to convert it from."""
    parts = [(readings[sheet], header, unit) for (sheet, header), unit in units.items()]
    samples = Samples(
        profile=name,
        sources=[(sheet.file, header) for sheet, header in units],
        is_percent=all(sheet.is_percent(header) for sheet, header in units),
        units=[unit.name for unit in units.values() if unit],
        source=np.repeat(np.arange(len(parts)), [len(reading.stamps.rows) for reading, _, _ in parts]),
        rows=np.concatenate([reading.stamps.rows for reading, _, _ in parts]),
        even_s=np.concatenate([reading.clock.even_s for reading, _, _ in parts]),
        wall_s=np.concatenate([reading.clock.even_s + reading.clock.offset_s for reading, _, _ in parts]),
        values=np.concatenate([_in_mw(*part) for part in parts]),
    )
    return samples.select(~np.isnan(samples.values))


def _in_mw(reading: Readings, header: str, unit: Unit | None) -> np.ndarray:
    values = reading.values[header]
    if unit is None:
        return values
    values = values * unit.mega
    if unit.is_energy:
        filled = ~np.isnan(values)
        values[filled] *= HOUR_S / lengths_s(reading.clock.even_s[filled])
    return values
