"""A case as JSON, so that a run can keep the very case that it solved."""

import json
import math
from dataclasses import asdict
from numbers import Integral, Real
from typing import Any

import pandas as pd

from tdplan.case.keys import KEYS, SECURITY
from tdplan.case.settings import dotted, settings_from
from tdplan.case.types import Case, Level, Network, Settings
from tdplan.errors import Fault, InputError

FORMAT_VERSION = 1
CASE_TABLES = (*(table.name for table in Case.TABLES), "profiles")
NETWORK_TABLES = tuple(table.name for table in Network.TABLES)


def _column_to_json(column: pd.Series | pd.Index) -> dict[str, Any]:
    if column.dtype.kind == "M":
        values = column.to_numpy().astype("int64").tolist()
    elif column.dtype.kind == "f":
        # JSON has no infinity and no NaN.
        values = [value if math.isfinite(value) else str(value) for value in column.tolist()]
    else:
        values = column.tolist()
    return {"name": column.name, "dtype": str(column.dtype), "values": values}


def _column_from_json(column: dict[str, Any]) -> pd.Index:
    dtype, values = column["dtype"], column["values"]
    if dtype.startswith("datetime64"):
        values = pd.Series(values, dtype="int64").to_numpy().astype(dtype)
    elif dtype.startswith("float"):
        values = list(map(float, values))
    return pd.Index(values, dtype=dtype, name=column["name"])


def _frame_to_json(frame: pd.DataFrame | None) -> dict[str, Any] | None:
    if frame is None:
        return None
    return {"index": _column_to_json(frame.index), "columns": [_column_to_json(frame[name]) for name in frame]}


def _frame_from_json(frame: dict[str, Any] | None) -> pd.DataFrame | None:
    if frame is None:
        return None
    index, columns = _column_from_json(frame["index"]), map(_column_from_json, frame["columns"])
    series = {column.name: pd.Series(column, dtype=column.dtype) for column in columns}
    return pd.DataFrame(series, index=range(len(index))).set_axis(index)


def _tables_to_json(level: Level, names: tuple[str, ...]) -> dict[str, Any]:
    """A further table with no rows is left out, so a table that joins the schema changes no case's text."""
    frames = {name: getattr(level, name) for name in names}
    return {name: _frame_to_json(frame) for name, frame in frames.items() if name in vars(level) or len(frame)}


def _tables_from_json(tables: dict[str, Any]) -> dict[str, pd.DataFrame | None]:
    return {name: _frame_from_json(frame) for name, frame in tables.items()}


def _settings_to_json(settings: Settings) -> dict[str, Any]:
    """Unused later keys are left out, so that an older run's case keeps its text."""
    document = {key: value for key, value in asdict(settings).items() if value or key != SECURITY}
    if settings.horizon.discounting == KEYS["horizon.discounting"].default:
        del document["horizon"]["discounting"]
    return document


def _settings_from_json(settings: dict[str, Any]) -> Settings:
    values = {key: value for key, value in dotted(settings).items() if value is not None}
    if unknown := values.keys() - KEYS.keys():
        raise KeyError(*sorted(unknown))
    typed = {key: tuple(value) if isinstance(value, list) else value for key, value in values.items()}
    return settings_from(typed, settings["name"])


def _numpy_scalar(value: Real) -> float:
    return int(value) if isinstance(value, Integral) else float(value)


def case_to_json(case: Case) -> str:
    """Everything but the folder. Equal cases give equal text."""
    document = {
        "format_version": FORMAT_VERSION,
        "settings": _settings_to_json(case.settings),
        "tables": _tables_to_json(case, CASE_TABLES),
        "networks": {name: _tables_to_json(network, NETWORK_TABLES) for name, network in case.networks.items()},
        "periods_file": case.periods_file,
        "overrides": case.overrides,
        "warnings": [asdict(warning) for warning in case.warnings],
    }
    return json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False, default=_numpy_scalar)


def case_from_json(text: str) -> Case:
    """A table, column or key that the text lacks is empty or at its default."""
    try:
        document = json.loads(text)
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise InputError(f"the stored case has format {version}, and this tdplan reads format {FORMAT_VERSION}")
        networks = document["networks"].items()
        return Case.from_tables(
            _tables_from_json(document["tables"]),
            settings=_settings_from_json(document["settings"]),
            networks={name: Network.from_tables(_tables_from_json(tables)) for name, tables in networks},
            periods_file=document["periods_file"],
            overrides=document["overrides"],
            warnings=tuple(Fault(**warning) for warning in document["warnings"]),
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"the stored case is damaged: {error!r}") from error
