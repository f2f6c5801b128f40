"""The tables of a pandapower JSON file, read as plain data. The classes that it names are never imported."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tdplan.case import limits
from tdplan.errors import Fault, InputError
from tdplan.importing.source import Place

# pandapower's own stand-in for no limit.
NO_LIMIT = 1e9


@dataclass(frozen=True)
class Element:
    """One row of a table."""

    table: str
    index: str
    place: Place
    cells: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.table}{self.index}"

    @property
    def label(self) -> str:
        return self.text("name")

    @property
    def sized(self) -> str:
        """Its name for a note, with its MW if it has any."""
        sizes_mw = [self.cells.get(column) for column in ("p_mw", "max_p_mw")]
        size_mw = next((size for size in sizes_mw if isinstance(size, float | int) and 0 < abs(size) < NO_LIMIT), None)
        return self.name if size_mw is None else f"{self.name} ({size_mw:g} MW)"

    @property
    def profile(self) -> str:
        return self.text("profile")

    def refuse(self, cause: str, column: str | None = None) -> InputError:
        return InputError(self.place.fault(cause, column))

    def text(self, column: str) -> str:
        """pandas spells a missing text in several ways."""
        value = self.cells.get(column)
        return str(value) if isinstance(value, str | int) and value not in ("nan", "None", "<NA>") else ""

    def flag(self, column: str, default: bool) -> bool:
        if (value := self.cells.get(column)) not in (None, True, False):
            raise self.refuse(f"{value!r:.40} must be true or false", column)
        return default if value is None else bool(value)

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column)
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            if default is None:
                raise self.refuse("has no value", column)
            return default
        if not isinstance(value, int | float) or abs(value) > limits.MAX_MAGNITUDE:
            raise self.refuse(f"{value!r:.40} must be a number within ±{limits.MAX_MAGNITUDE:g}", column)
        return float(value)

    def limit(self, column: str, default: float) -> float:
        value = self.number(column, default)
        return value if abs(value) < NO_LIMIT else math.copysign(math.inf, value)

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1 / limits.MAX_MAGNITUDE:
            raise self.refuse(f"{value:g} must be above 0", column)
        return value

    def reference(self, column: str) -> str:
        if not (value := self.number(column)).is_integer():
            raise self.refuse(f"{value:g} is not an index", column)
        return str(int(value))


@dataclass(frozen=True)
class Frame:
    """A table as pandas saves it. Each row has one value for each column."""

    label: str
    columns: list[str]
    index: list[Any]
    rows: list[list[Any]]

    def column(self, name: str) -> list[Any]:
        place = self.columns.index(name)
        return [row[place] for row in self.rows]


class Net:
    def __init__(self, text: str, label: str) -> None:
        self.file = label
        content = self._unwrapped(text, label)
        if not isinstance(content, dict) or "bus" not in content:
            raise InputError(Fault("is JSON, but not a network saved by pandapower's to_json", label))
        if isinstance(content["bus"], dict) and content["bus"].get("_class") != "DataFrame":
            raise InputError(Fault("its bus table is not one saved by to_json of pandapower 2 or later", label))
        self._content: dict[str, Any] = content

    @staticmethod
    def _unwrapped(value: Any, label: str) -> Any:
        """pandapower wraps an object with its class's name, and may spell it as JSON within the JSON."""
        try:
            value = json.loads(value) if isinstance(value, str) else value
            if isinstance(value, dict) and "_object" in value:
                value = json.loads(value["_object"]) if isinstance(value["_object"], str) else value["_object"]
        except (ValueError, RecursionError) as error:
            raise InputError(Fault(f"is not valid JSON: {error}", label)) from None
        return value

    def tables(self) -> list[str]:
        return [
            name
            for name, value in self._content.items()
            if isinstance(value, dict) and value.get("_class") == "DataFrame"
        ]

    def has_rows(self, table: str) -> bool:
        frame = self._unwrapped(self._content[table], f"{self.file}, table {table}")
        return bool(frame.get("data", frame) if isinstance(frame, dict) else frame)

    def _frame(self, saved: Any, label: str) -> Frame:
        frame = self._unwrapped(saved, label)
        parts = [frame.get(part) for part in ("columns", "index", "data")] if isinstance(frame, dict) else []
        if len(lists := [part for part in parts if isinstance(part, list)]) != 3 or len(lists[1]) != len(lists[2]):
            raise InputError(Fault("is not a table of columns, index and data", label))
        columns, index, rows = lists
        for name, cells in zip(index, rows, strict=True):
            if not isinstance(cells, list) or len(cells) != len(columns):
                raise InputError(Fault("does not have one value for each column", f"{label}, index {name!s:.40}"))
        return Frame(label, list(map(str, columns)), index, rows)

    def profile_frames(self) -> dict[str, Frame]:
        """SimBench's tables of time series, by name."""
        saved = self._content.get("profiles") or {}
        if not isinstance(saved, dict) or "_class" in saved:
            raise InputError(Fault("its profiles are not tables named load, renewables and so on", self.file))
        return {name: self._frame(frame, f"{self.file}, profiles of {name:.40}") for name, frame in saved.items()}

    def elements(self, table: str) -> Iterator[Element]:
        if table not in self._content:
            return
        frame, seen = self._frame(self._content[table], f"{self.file}, table {table}"), set()
        for index, cells in zip(frame.index, frame.rows, strict=True):
            if type(index) is not int or not 0 <= index <= limits.MAX_MAGNITUDE or index in seen:
                cause = f"the index {index!r:.40} is repeated, or not a whole number from 0"
                raise InputError(Fault(cause, frame.label))
            seen.add(index)
            place = Place(f"{frame.label}, index {index}")
            yield Element(table, str(index), place, dict(zip(frame.columns, cells, strict=True)))

    def frequency_hz(self) -> float:
        return Element("net", "", Place(self.file), self._content).positive("f_hz", 50)
