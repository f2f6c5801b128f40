"""A case as JSON, so that a run can keep the very case that it solved."""

import json
import math
from dataclasses import asdict, fields
from numbers import Integral, Real
from typing import Any

import pandas as pd

from tdplan.case import schema
from tdplan.case.types import Case, DemandResponse, Horizon, Network, Operation, Policy, Settings, Taxis
from tdplan.errors import Fault, InputError

FORMAT_VERSION = 1
CASE_TABLES = (*(table.name for table in (*schema.GRID_TABLES, *schema.TIME_TABLES)), "profiles")
NETWORK_TABLES = tuple(field.name for field in fields(Network))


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


def _settings_from_json(settings: dict[str, Any]) -> Settings:
    sections: dict[str, Any] = {
        "horizon": Horizon(**settings["horizon"]),
        "policy": Policy(**settings["policy"]),
        "operation": Operation(**settings["operation"]),
        "ev": Taxis(**settings["ev"] | {"growth": tuple(settings["ev"]["growth"])}),
        "demand_response": settings["demand_response"] and DemandResponse(**settings["demand_response"]),
    }
    return Settings(**settings | sections)


def _numpy_scalar(value: Real) -> float:
    return int(value) if isinstance(value, Integral) else float(value)


def case_to_json(case: Case) -> str:
    """Everything but the folder. Equal cases give equal text."""
    document = {
        "format_version": FORMAT_VERSION,
        "settings": asdict(case.settings),
        "tables": {name: _frame_to_json(getattr(case, name)) for name in CASE_TABLES},
        "networks": {
            name: {table: _frame_to_json(getattr(network, table)) for table in NETWORK_TABLES}
            for name, network in case.networks.items()
        },
        "periods_file": case.periods_file,
        "overrides": case.overrides,
        "warnings": [asdict(warning) for warning in case.warnings],
    }
    return json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False, default=_numpy_scalar)


def case_from_json(text: str) -> Case:
    try:
        document = json.loads(text)
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise InputError(f"the stored case has format {version}, and this tdplan reads format {FORMAT_VERSION}")
        return Case(
            settings=_settings_from_json(document["settings"]),
            **{name: _frame_from_json(document["tables"][name]) for name in CASE_TABLES},
            networks={
                name: Network(**{table: _frame_from_json(tables[table]) for table in NETWORK_TABLES})
                for name, tables in document["networks"].items()
            },
            periods_file=document["periods_file"],
            overrides=document["overrides"],
            warnings=tuple(Fault(**warning) for warning in document["warnings"]),
        )
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"the stored case is damaged: {error!r}") from error
