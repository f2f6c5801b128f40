"""How each file was read, in words that a planner can check at a glance."""

from collections.abc import Sequence
from dataclasses import dataclass

HOURS_PER_YEAR = 8760
MOST_COLUMNS = 4
PLANTS = ("wind", "solar", "pv", "hydro", "shore")
_SIDES = {"start": "stamped at their start", "end": "stamped at their end", "number": "numbered"}


@dataclass(frozen=True)
class ColumnReading:
    """`base` is None for values that were shares already, and in MW if there is a `unit`. `mean` is in per unit."""

    profile: str
    header: str
    unit: str | None
    base: float | None
    base_is_peak: bool
    mean: float
    is_reactive: bool = False

    def __str__(self) -> str:
        source = self.profile if self.header == self.profile else f"{self.profile} from '{self.header}'"
        is_plant = not self.is_reactive and any(word in self.profile for word in PLANTS)
        result = f"capacity factor {self.mean:.1%}" if is_plant else f"mean {self.mean:.3f}"
        if self.base is None:
            return f"{source} in {self.unit or 'per unit'}, {result}"
        peak = " (its peak)" if self.base_is_peak else ""
        if self.is_reactive:
            return f"{source} in {self.unit or 'Mvar'}, base {self.base:,.6g} Mvar{peak}, {result}"
        energy = _energy(self.mean * self.base * HOURS_PER_YEAR)
        unit = f"in {self.unit}" if self.unit else "taken as MW"
        return f"{source} {unit}, base {self.base:,.6g} MW{peak}, {result}, {energy} a year"


@dataclass(frozen=True)
class FileReading:
    """`side` is `start`, `end` or `number`. `hours_in` is the zone that the hours of the day were converted to."""

    file: str
    steps_min: tuple[float, ...]
    side: str
    clock: str
    hours_in: str | None
    columns: Sequence[ColumnReading]

    def __str__(self) -> str:
        steps = " and ".join("1 h" if step == 60 else f"{step:g} min" for step in self.steps_min)
        converted = f", converted to {self.hours_in}" if self.hours_in else ""
        columns = [*map(str, self.columns[:MOST_COLUMNS])]
        if more := len(self.columns[MOST_COLUMNS:]):
            columns.append(f"and {more:,} more")
        time = f"steps of {steps}, {_SIDES[self.side]}, in {self.clock}{converted}"
        return f"Read {self.file}: {time}\n  {'; '.join(columns)}"


def _energy(mwh: float) -> str:
    name, size = next(((name, size) for name, size in (("TWh", 1e6), ("GWh", 1e3)) if abs(mwh) >= size), ("MWh", 1))
    return f"{mwh / size:,.4g} {name}"
