"""`reference.toml`: where a case's optimum lies, and for which options."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from tdplan.case.fields import ANY, FRACTION, Field, Kind
from tdplan.case.keys import KEYS, OPTIONAL_SECTION
from tdplan.case.settings import typed_value
from tdplan.case.sheets.cells import nearest, shown
from tdplan.case.toml_file import read_toml
from tdplan.errors import Fault, InputError
from tdplan.options import Mode
from tdplan.report.options import UNSET, RunOptions

_USD = Field("usd", "An end of the optimum's range", "$", ANY)
_TOLERANCE = Field("tolerance", "How far a cost may lie above the range", FRACTION)
_NEEDED = ("lower_usd", "upper_usd", "tolerance")
_SET = "set"

Reader = Callable[[object], object]


@dataclass(frozen=True)
class Reference:
    lower_usd: float
    upper_usd: float
    tolerance: float
    options: RunOptions

    def to_toml(self) -> str:
        options = self.options
        document: dict[str, object] = {
            "mode": str(options.mode),
            "demand_response": options.demand_response,
            "periods": options.periods,
            **{key: getattr(self, key) for key in _NEEDED},
        }
        if options.overrides:
            document[_SET] = {key: UNSET if value is None else value for key, value in options.overrides.items()}
        return tomlkit.dumps(document)


def _number(field: Field, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{shown(str(value))} is not a number; write plain digits, without quotes or a unit")
    return field.checked(value)


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be text, in quotes")
    return value.strip()


def _mode(value: object) -> str:
    if (mode := _text(value).casefold()) not in list(Mode):
        raise ValueError(f"{shown(mode)} must be one of {', '.join(Mode)}")
    return mode


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def _setting(field: Field | None) -> Reader:
    """The reader of a key of `[set]`. The optional section has no field: it can only be unset."""

    def read(value: object) -> object:
        if isinstance(value, str) and value.casefold() == UNSET:
            return None
        if field is None:
            raise ValueError(f'is a section; give its keys, or "{UNSET}"')
        return typed_value(field, _text(value) if field.kind is Kind.TEXT else value)

    return read


_READERS: dict[str, Reader] = {
    "lower_usd": lambda value: _number(_USD, value),
    "upper_usd": lambda value: _number(_USD, value),
    "tolerance": lambda value: _number(_TOLERANCE, value),
    "mode": _mode,
    "demand_response": _flag,
    "periods": _text,
    **{f"{_SET}.{key}": _setting(KEYS.get(key)) for key in (*KEYS, OPTIONAL_SECTION)},
}


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict) and (prefix or key not in _READERS):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _unknown(key: str) -> str:
    if key == _SET:
        return f"{_SET} must be a table: a line [{_SET}], then keys of case.toml"
    if (outer := key.removeprefix(f"{_SET}.")) in _READERS:
        return f"{outer} must stand above the line [{_SET}]"
    return f"unknown key {shown(key)}; the nearest known one is {nearest(key, _READERS, cutoff=0)}"


def read_reference(path: Path) -> Reference:
    """All faults are reported at once."""
    values: dict[str, Any] = {}
    causes, seen = [], set()
    document, _ = read_toml(path, str(path))
    for key, value in _dotted(document):
        if key not in _READERS:
            causes.append(_unknown(key))
        elif key in seen:
            causes.append(f"{key} is given twice")
        else:
            seen.add(key)
            try:
                values[key] = _READERS[key](value)
            except ValueError as error:
                causes.append(f"{key}: {error}")
    causes += [f"{key} is missing" for key in _NEEDED if key not in seen]
    if values.keys() >= {"lower_usd", "upper_usd"} and values["lower_usd"] > values["upper_usd"]:
        causes.append("lower_usd is above upper_usd")
    if causes:
        raise InputError([Fault(cause, str(path)) for cause in causes])
    overrides = {key.removeprefix(f"{_SET}."): value for key, value in values.items() if key.startswith(f"{_SET}.")}
    given = {key: values[key] for key in ("mode", "demand_response", "periods") if key in values}
    options = RunOptions(**given, overrides=overrides)
    return Reference(values["lower_usd"], values["upper_usd"], values["tolerance"], options)
