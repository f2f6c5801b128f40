"""`plan.csv`: what is added in each stage."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, by_stage
from tdplan.case.fields import Field, Kind, Range, Table
from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import nearest
from tdplan.case.sheets.conventions import Conventions
from tdplan.case.sheets.formulas import without_formulas
from tdplan.case.sheets.rows import read_spreadsheet
from tdplan.case.sheets.table import Record, Sheet, read_sheet
from tdplan.errors import Fault, InputError
from tdplan.model import Inputs, PlanningModel, registry
from tdplan.model.declarations import Investment

PLAN_COLUMNS = ("system", "kind", "name", "stage", "amount")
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
        Field("amount", "How many, or MW"),
    ),
    key_width=4,
)


class _Limit(NamedTuple):
    most_by_stage: np.ndarray
    is_whole: bool


def item_names(result: xr.Dataset, dim: str) -> np.ndarray:
    """For each item, the name of its row in the case."""
    return result.coords.get(f"{dim}_name", result[dim]).to_numpy()


def standing_assets(result: xr.Dataset) -> pd.DataFrame:
    """Every candidate in every stage: system, kind, name, stage, the `investment` that it belongs to, what stands,
    and its discounted cost in the stage."""
    key = [*_ASSET, "stage", "investment"]
    parts = [pd.DataFrame(columns=[*key, "standing", "cost_usd"])]
    networks = {each.name for network in registry.NETWORKS for each in network.investments}
    # Transmission comes first, and at each level the network comes before the assets.
    for each in sorted(registry.investments(), key=lambda i: (f"{i.dim}_system" in result, i.name not in networks)):
        if each.name in result:
            dim, cost = each.dim, f"{each.name}_cost"
            frame = result[[each.name, cost]].to_dataframe(["stage", dim]).reset_index()
            defaults = {"system": "", "kind": each.kind, "name": frame[dim]}
            assets = {column: frame.get(f"{dim}_{column}", default) for column, default in defaults.items()}
            amounts = {"standing": frame[each.name], "cost_usd": frame[cost]}
            parts.append(pd.DataFrame({**assets, "stage": frame["stage"], "investment": each.name, **amounts}))
    return pd.concat(parts[1:] or parts).groupby(key, sort=False, as_index=False).sum()


def plan_table(result: xr.Dataset) -> pd.DataFrame:
    assets = standing_assets(result)
    assets["amount"] = assets["standing"] - assets.groupby(_ASSET)["standing"].shift(fill_value=0)
    added = assets[assets["amount"] > _NOISE_MW].sort_values(["system", "stage"], kind="stable")
    return added[list(PLAN_COLUMNS)].reset_index(drop=True)


def write_plan(plan: pd.DataFrame, path: Path) -> None:
    amounts = [np.format_float_positional(amount, trim="-") for amount in plan["amount"]]
    without_formulas(plan.assign(amount=amounts)).to_csv(path, index=False, lineterminator="\n")


def _assets(investment: Investment, items: pd.DataFrame) -> list[Asset]:
    kinds = items.get("kind", [investment.kind] * len(items))
    return list(zip(items["system"], kinds, items["name"], strict=True))


def _limits(case: Case) -> dict[Asset, _Limit]:
    inputs, limits = Inputs.of(case), {}
    for each in registry.investments():
        items = inputs[each.dim]
        most = by_stage(items, each.most, len(inputs.stages)) if each.most and len(items) else np.ones((1, len(items)))
        for position, asset in enumerate(_assets(each, items)):
            limits[asset] = _Limit(np.broadcast_to(most[:, position], len(inputs.stages)), not each.is_continuous)
    return limits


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


def _amount_fault(amount: float, standing: np.ndarray, limit: _Limit) -> str | None:
    """`standing` is by stage, with this amount."""
    if limit.is_whole and amount != round(amount):
        return f"{amount:g} must be a whole number"
    if amount and len(beyond := np.flatnonzero(standing > limit.most_by_stage + _ROUNDING_MW)):
        most = limit.most_by_stage[beyond[0]]
        when = f" in stage {beyond[0] + 1}" if most < limit.most_by_stage[-1] else ""
        return f"this makes {standing[beyond[0]]:.10g} in all, and the case allows {most:.10g}{when}"
    return None


def read_plan(path: Path, case: Case) -> tuple[pd.DataFrame, list[Fault]]:
    """A plan of the case's own candidates, and the warnings about its file. All faults are reported at once."""
    findings, limits, stages = Findings(), _limits(case), case.settings.horizon.stages
    sheet = _plan_sheet(path, findings)
    total, rows = dict.fromkeys(limits, np.zeros(stages)), []
    for record in sheet.records:
        asset, stage, amount = _asset(record), record.values["stage"], record.values["amount"]
        if stage is not None and stage > stages:
            findings.errors.append(sheet.fault(f"the case's last stage is {stages}", record, "stage"))
        if asset is not None and asset not in limits:
            column, cause = _unknown(asset, list(limits))
            findings.errors.append(sheet.fault(cause, record, column))
        elif asset is not None and amount is not None:
            standing = total[asset] + amount * (np.arange(1, stages + 1) >= min(stage or stages, stages))
            if wrong := _amount_fault(amount, standing, limits[asset]):
                findings.errors.append(sheet.fault(wrong, record, "amount"))
            else:
                total[asset] = standing
                rows.append((*asset, stage, amount))
    findings.raise_errors()
    return pd.DataFrame(rows, columns=PLAN_COLUMNS), findings.warnings


def standing_values(model: PlanningModel, plan: pd.DataFrame) -> np.ndarray:
    """The plan as a value for each investment column of the model."""
    program, inputs = model.program, model.inputs
    added = plan.groupby([*_ASSET, "stage"])["amount"].sum().to_dict()
    values = np.zeros(len(program.cost))
    for each in registry.investments():
        if each.name in model.variables:
            items = inputs[each.dim]
            assets = _assets(each, items)
            standing = np.cumsum([[added.get((*asset, stage), 0) for asset in assets] for stage in inputs.stages], 0)
            if "number" in items:
                standing = standing >= items["number"].to_numpy()
            values[program.columns.of(each.name)] = standing.ravel()
    return np.minimum(values, program.upper)[program.is_investment]
