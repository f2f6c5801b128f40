"""`plan.csv`: what is added in each stage."""

import difflib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.case.fields import Field, Kind, Range, Table
from tdplan.case.findings import Findings
from tdplan.case.table import read_sheet
from tdplan.errors import Fault, InputError
from tdplan.model import Inputs, PlanningModel

PLAN_COLUMNS = ("system", "kind", "name", "stage", "amount")
# Variable: (kind in the plan, dimension)
INVESTMENTS = {
    "circuit_built": ("line", "circuit"),
    "wind_capacity": ("wind", "site"),
    "storage_built": ("storage", "storage"),
    "station_built": ("station", "station"),
    "feeder_built": ("feeder", "candidate_feeder"),
    "node_connected": ("node", "candidate_node"),
    "local_generator_built": ("generator", "local_generator"),
    "local_wind_capacity": ("wind", "local_site"),
    "local_station_built": ("station", "local_station"),
}
_ASSET = ["system", "kind", "name"]
_NOISE_MW = 1e-9
_FORMULA = r"'*[=+\-@]"
_TABLE = Table(
    "plan",
    "The investments.",
    (
        Field("name", "The asset", kind=Kind.NAME),
        Field("kind", "What it is", kind=Kind.NAME),
        Field("system", "Its system", kind=Kind.NAME, default="", blank="transmission"),
        Field("stage", "When it is added", allowed=Range(1), kind=Kind.COUNT),
        Field("amount", "Circuits, MW or 1"),
    ),
    key_width=4,
)


def standing_assets(result: xr.Dataset) -> pd.DataFrame:
    """Every candidate in every stage: system, kind, name, stage, what stands, and its discounted cost in the stage."""
    parts = [pd.DataFrame(columns=[*_ASSET, "stage", "standing", "cost_usd"])]
    for variable, (kind, dim) in INVESTMENTS.items():
        if variable in result:
            frame = result[[variable, f"{variable}_cost"]].to_dataframe(["stage", dim]).reset_index()
            name = frame[dim].str.rpartition("#")[0] if dim == "circuit" else frame.get(f"{dim}_name", frame[dim])
            assets = {"system": frame.get(f"{dim}_system", ""), "kind": kind, "name": name, "stage": frame["stage"]}
            parts.append(pd.DataFrame({**assets, "standing": frame[variable], "cost_usd": frame[f"{variable}_cost"]}))
    return pd.concat(parts[1:] or parts).groupby([*_ASSET, "stage"], sort=False, as_index=False).sum()


def plan_table(result: xr.Dataset) -> pd.DataFrame:
    assets = standing_assets(result)
    assets["amount"] = assets["standing"] - assets.groupby(_ASSET)["standing"].shift(fill_value=0)
    added = assets[assets["amount"] > _NOISE_MW].sort_values(["system", "stage"], kind="stable")
    return added[list(PLAN_COLUMNS)].reset_index(drop=True)


def as_spreadsheet_text(text: str) -> str:
    """With an apostrophe in front, where a spreadsheet would take the text for a formula."""
    return f"'{text}" if re.match(_FORMULA, text) else text


def write_plan(plan: pd.DataFrame, path: Path) -> None:
    amounts = [np.format_float_positional(amount, trim="-") for amount in plan["amount"]]
    names = {column: plan[column].map(as_spreadsheet_text) for column in ("system", "name")}
    plan.assign(amount=amounts, **names).to_csv(path, index=False, lineterminator="\n")


def _most_by_asset(case: Case) -> dict[tuple[str, str, str], float]:
    inputs, most = Inputs.of(case), {}
    for kind, dim in INVESTMENTS.values():
        for row in inputs[dim].itertuples():
            most[row.system, kind, row.name] = row.max_mw if kind == "wind" else row.max_new if kind == "line" else 1
    return most


def _unknown(asset: tuple[str, str, str], known: list[tuple[str, str, str]]) -> tuple[str, str]:
    """The first column of a plan's row that fits no candidate, and why."""
    position = next(k for k in range(3) if all(other[: k + 1] != asset[: k + 1] for other in known))
    options = {other[position] for other in known if other[:position] == asset[:position]}
    near = difflib.get_close_matches(asset[position], options, 1)
    owner = f"system {asset[0]}" if asset[0] else "the transmission grid"
    what = (
        f"{owner} has no candidates",
        f"{owner} has no candidate of kind {asset[1]!r}",
        f"{owner} has no candidate {asset[1]} {asset[2]!r}",
    )
    return _ASSET[position], what[position] + (f"; did you mean {near[0]!r}?" if near and near[0] else "")


def read_plan(path: Path, case: Case) -> pd.DataFrame:
    """A plan of the case's own candidates. All faults are reported at once."""
    if not path.is_file():
        raise InputError(Fault("is not a file", str(path)))
    findings = Findings()
    sheet = read_sheet(path, str(path), _TABLE, findings)
    most, total, rows = _most_by_asset(case), {}, []  # type: ignore[var-annotated]
    for record in (record for record in sheet.records if None not in record.values.values()):
        system, name = (re.sub(f"^'(?={_FORMULA})", "", record.values.get(column, "")) for column in ("system", "name"))
        asset, stage, amount = (
            (system, record.values["kind"].lower(), name),
            record.values["stage"],
            record.values["amount"],
        )
        total[asset] = total.get(asset, 0) + amount
        if asset not in most:
            column, cause = _unknown(asset, list(most))
        elif stage > case.settings.horizon.stages:
            column, cause = "stage", f"the case has only {case.settings.horizon.stages} stages"
        elif asset[1] != "wind" and amount != round(amount):
            column, cause = "amount", f"{amount:g} must be a whole number"
        elif total[asset] > most[asset] + 1e-6:
            column, cause = "amount", f"this makes {total[asset]:g} in all, and the case allows {most[asset]:g}"
        else:
            rows.append((*asset, stage, amount))
            continue
        findings.errors.append(sheet.fault(cause, record, column))
    findings.raise_errors()
    return pd.DataFrame(rows, columns=PLAN_COLUMNS)


def standing_values(model: PlanningModel, plan: pd.DataFrame) -> np.ndarray:
    """The plan as a value for each investment column of the model."""
    program, inputs = model.program, model.inputs
    added = plan.groupby([*_ASSET, "stage"])["amount"].sum().to_dict()
    values = np.zeros(len(program.cost))
    for variable, (kind, dim) in INVESTMENTS.items():
        table = inputs[dim]
        amounts = [
            [added.get((row.system, kind, row.name, stage), 0) for row in table.itertuples()] for stage in inputs.stages
        ]
        standing = np.cumsum(amounts, axis=0)
        values[program.columns.of(variable)] = (
            standing >= table["number"].to_numpy() if kind == "line" else standing
        ).ravel()
    return np.minimum(values, program.upper)[program.is_investment]
