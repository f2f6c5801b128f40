"""The tables of a pandapower JSON file, read as plain data. The classes that it names are never imported."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tdplan.case import limits
from tdplan.errors import Fault, InputError
from tdplan.importing.source import Place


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

    def refuse(self, cause: str, column: str | None = None) -> InputError:
        return InputError(self.place.fault(cause, column))

    def text(self, column: str) -> str:
        return str(value) if isinstance(value := self.cells.get(column), str | int) else ""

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

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1 / limits.MAX_MAGNITUDE:
            raise self.refuse(f"{value:g} must be above 0", column)
        return value

    def reference(self, column: str) -> str:
        if not (value := self.number(column)).is_integer():
            raise self.refuse(f"{value:g} is not an index", column)
        return str(int(value))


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

    def elements(self, table: str) -> Iterator[Element]:
        if table not in self._content:
            return
        label = f"{self.file}, table {table}"
        frame = self._unwrapped(self._content[table], label)
        parts = [frame.get(part) for part in ("columns", "index", "data")] if isinstance(frame, dict) else []
        if len(lists := [part for part in parts if isinstance(part, list)]) != 3 or len(lists[1]) != len(lists[2]):
            raise InputError(Fault("is not a table of columns, index and data", label))
        columns, seen = list(map(str, lists[0])), set()
        for index, cells in zip(lists[1], lists[2], strict=True):
            if type(index) is not int or not 0 <= index <= limits.MAX_MAGNITUDE or index in seen:
                raise InputError(Fault(f"the index {index!r:.40} is repeated, or not a whole number from 0", label))
            seen.add(index)
            place = Place(f"{label}, index {index}")
            if not isinstance(cells, list) or len(cells) != len(columns):
                raise InputError(place.fault("does not have one value for each column"))
            yield Element(table, str(index), place, dict(zip(columns, cells, strict=True)))
