"""`plan.csv`: what is added in each stage."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.case.fields import Field, Kind, Range, Table
from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import nearest
from tdplan.case.sheets.conventions import Conventions
from tdplan.case.sheets.formulas import without_formulas
from tdplan.case.sheets.rows import read_spreadsheet
from tdplan.case.sheets.table import Record, Sheet, read_sheet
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
Asset = tuple[str, str, str]
_ASSET = ["system", "kind", "name"]
_NOISE_MW = 1e-9
_ROUNDING_MW = 1e-6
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


def write_plan(plan: pd.DataFrame, path: Path) -> None:
    amounts = [np.format_float_positional(amount, trim="-") for amount in plan["amount"]]
    without_formulas(plan.assign(amount=amounts)).to_csv(path, index=False, lineterminator="\n")


def _most_by_asset(case: Case) -> dict[Asset, float]:
    inputs, most = Inputs.of(case), {}
    for kind, dim in INVESTMENTS.values():
        for row in inputs[dim].itertuples():
            most[row.system, kind, row.name] = row.max_mw if kind == "wind" else row.max_new if kind == "line" else 1
    return most


def _unknown(asset: Asset, known: list[Asset]) -> tuple[str, str]:
    """The first column of a plan's row that fits no candidate, and why."""
    position = next(k for k in range(3) if all(other[: k + 1] != asset[: k + 1] for other in known))
    options = {other[position] for other in known if other[:position] == asset[:position]}
    near = nearest(asset[position], options)
    owner = f"system {asset[0]}" if asset[0] else "the transmission grid"
    what = (
        f"{owner} has no candidates",
        f"{owner} has no candidate of kind {asset[1]!r}",
        f"{owner} has no candidate {asset[1]} {asset[2]!r}",
    )
    return _ASSET[position], what[position] + (f"; did you mean {near!r}?" if near else "")


def _plan_sheet(path: Path, findings: Findings) -> Sheet:
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(Fault("is not a file; --plan takes a plan.csv, such as the one in a run's folder", str(path)))
    # A plan stands alone: no neighbouring table may settle its decimal mark, and under a file there are none.
    sheet = read_sheet(path, str(path), _TABLE, Conventions(path), findings)
    if not (sheet.records or findings.errors or read_spreadsheet(path, known=PLAN_COLUMNS).header):
        raise InputError(sheet.fault(f"is empty; a plan that builds nothing is the header {','.join(PLAN_COLUMNS)}"))
    return sheet


def _asset(record: Record) -> Asset | None:
    system, kind, name = (record.values.get(column, "") for column in _ASSET)
    if None in (system, kind, name):
        return None
    return system, kind.lower(), name


def _amount_fault(asset: Asset, amount: float, earlier: float, most: float) -> str | None:
    if asset[1] != "wind" and amount != round(amount):
        return f"{amount:g} must be a whole number"
    if amount and earlier + amount > most + _ROUNDING_MW:
        return f"this makes {earlier + amount:.10g} in all, and the case allows {most:.10g}"
    return None


def read_plan(path: Path, case: Case) -> tuple[pd.DataFrame, list[Fault]]:
    """A plan of the case's own candidates, and the warnings about its file. All faults are reported at once."""
    findings, most, stages = Findings(), _most_by_asset(case), case.settings.horizon.stages
    sheet = _plan_sheet(path, findings)
    total, rows = dict.fromkeys(most, 0.0), []
    for record in sheet.records:
        asset, stage, amount = _asset(record), record.values["stage"], record.values["amount"]
        if stage is not None and stage > stages:
            findings.errors.append(sheet.fault(f"the case's last stage is {stages}", record, "stage"))
        if asset is not None and asset not in most:
            column, cause = _unknown(asset, list(most))
            findings.errors.append(sheet.fault(cause, record, column))
        elif asset is not None and amount is not None:
            if wrong := _amount_fault(asset, amount, total[asset], most[asset]):
                findings.errors.append(sheet.fault(wrong, record, "amount"))
            else:
                total[asset] += amount
                rows.append((*asset, stage, amount))
    findings.raise_errors()
    return pd.DataFrame(rows, columns=PLAN_COLUMNS), findings.warnings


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
