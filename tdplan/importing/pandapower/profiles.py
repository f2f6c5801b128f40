"""The time series that SimBench keeps beside a pandapower network, as hourly means."""

import numpy as np
import pandas as pd

from tdplan.case import limits
from tdplan.case.timeseries.clock import read_clock
from tdplan.case.timeseries.intervals import to_starts
from tdplan.case.timeseries.stamps import HOUR_S, parse_stamps, show
from tdplan.errors import Fault, InputError
from tdplan.importing.pandapower.file import Element, Frame, Net
from tdplan.importing.profiles import CONSTANT, per_unit
from tdplan.importing.source import Notes

_GENERATION = ("renewables", "powerplants")
_TABLES_BY_ELEMENT = {"load": ("load",), "sgen": _GENERATION, "gen": _GENERATION[::-1], "storage": ("storage",)}


class Profiles:
    """An element's power is its `p_mw` or `q_mvar` times a series. `used` has those that were asked for so far."""

    def __init__(self, net: Net, notes: Notes) -> None:
        self._frames = {name: frame for name, frame in net.profile_frames().items() if frame.rows}
        self._notes = notes
        self.used: dict[str, np.ndarray] = {}
        self._hourly: dict[tuple[str, str], np.ndarray] = {}
        self._steps: dict[str, np.ndarray] = {}
        self.hours: pd.DatetimeIndex | None = None
        for name, frame in self._frames.items():
            if set(frame.columns) - {"time"}:
                self._read_times(name, frame)

    def frame(self) -> pd.DataFrame | None:
        return pd.DataFrame(self.used, index=self.hours) if self.used else None

    def constant(self) -> str:
        """The profile of what never changes. With no profiles in the file there is only the case's load to follow."""
        if self.hours is None:
            return ""
        self.used[CONSTANT] = np.ones(len(self.hours))
        return CONSTANT

    def active(self, element: Element, *, keep_rating: bool = False) -> tuple[str, float]:
        """The element's profile, and the factor on its MW that makes up for bringing that to per unit."""
        if (found := self._find(element, "_pload")) is None:
            return self.constant(), 1.0
        name, hourly = found
        values, peak = per_unit(hourly)
        if keep_rating and peak <= 1:
            values, peak = hourly.clip(min=0), 1.0
        if hourly.min() < 0:
            lost_mwh = -hourly.clip(max=0).sum() * abs(element.number("p_mw") * element.number("scaling", 1))
            self._notes.add("Negative hours of an active profile become 0", f"{element.name} ({lost_mwh:.3g} MWh)")
        self.used[name] = values
        return name, peak

    def reactive(self, element: Element) -> str:
        if (found := self._find(element, "_qload")) is None:
            return self.constant()
        name = f"{found[0].removesuffix('_qload')}_qload"
        self.used[name] = found[1]
        return name

    def energy_h(self, element: Element) -> float | None:
        """The sum of the element's profile, if it has one."""
        found = self._find(element, "", required=False)
        return None if found is None else float(found[1].sum())

    def _find(self, element: Element, suffix: str, *, required: bool = True) -> tuple[str, np.ndarray] | None:
        if not (name := element.profile):
            return None
        if self.hours is None:
            self._notes.add("These elements name a profile, but the file was saved without profiles", element.name)
            return None
        tables = _TABLES_BY_ELEMENT[element.table]
        for table in tables:
            for column in (name + suffix, name):
                if table in self._steps and column != "time" and column in self._frames[table].columns:
                    # One name is a different series in each table.
                    return (column if column != name else f"{table} {column}"), self._means(table, column)
        if not required:
            return None
        wanted = name + suffix if element.table == "load" else name
        raise element.refuse(f"the profiles of {' and '.join(tables)} have no column {wanted!r:.60}", "profile")

    def _means(self, table: str, column: str) -> np.ndarray:
        if (table, column) not in self._hourly:
            frame, hour_of_row = self._frames[table], self._steps[table]
            cells = frame.column(column)
            for row, cell in enumerate(cells):
                if type(cell) not in (float, int) or not abs(cell) <= limits.MAX_MAGNITUDE:
                    cause = "has no value" if cell is None else f"{cell!r:.40} must be a finite number"
                    raise InputError(Fault(cause, f"{frame.label}, index {frame.index[row]!s:.40}", column=column))
            self._hourly[table, column] = np.bincount(hour_of_row, np.array(cells, float)) / np.bincount(hour_of_row)
        return self._hourly[table, column]

    def _read_times(self, table: str, frame: Frame) -> None:
        if "time" not in frame.columns:
            raise InputError(Fault("has no column time, with stamps like 31.01.2016 23:45", frame.label))
        texts = ["" if cell is None else str(cell) for cell in frame.column("time")]
        stamps, _ = parse_stamps(texts, np.arange(1, len(texts) + 1), frame.label, "time", day_first=True)
        clock, _ = read_clock(to_starts(stamps, None), None)
        standard_s = clock.even_s + (clock.offset_s.min() if clock.is_utc else 0)
        steps_s = np.diff(standard_s)
        step_s = int(steps_s[0]) if len(steps_s) else HOUR_S
        if len(uneven := np.flatnonzero((steps_s != step_s) | (not 0 < step_s <= HOUR_S))):
            row = int(uneven[0]) + 1
            cause = f"{show(stamps.clock_s[row])} follows {show(stamps.clock_s[row - 1])}"
            rule = "the rows must rise evenly, by an hour or less"
            raise InputError(Fault(f"{cause}; {rule}", frame.label, row + 1, "time"))
        hours_s, self._steps[table] = np.unique(standard_s // HOUR_S * HOUR_S, return_inverse=True)
        hours = pd.DatetimeIndex(hours_s.astype("datetime64[s]"), name="time")
        if self.hours is not None and not hours.equals(self.hours):
            raise InputError(Fault("covers other hours than the file's other profiles", frame.label, column="time"))
        self.hours = hours
        if step_s < HOUR_S:
            self._notes.add(
                f"Profiles in steps of {step_s / 60:g} min become hourly means, so peaks are a little lower"
            )
        if np.ptp(clock.offset_s):
            self._notes.add("The profiles' stamps change to summer time; their hours are named in standard time")
