"""Whatever joins two buses: how many stand, and what they carry."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import by_stage, schema
from tdplan.case.fields import Table
from tdplan.model import registry
from tdplan.report.kinds import capitalised
from tdplan.results.plan import item_names
from tdplan.results.run import Run

_NO_FLOW_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Branches:
    """The rows of one table, with name, from_bus, to_bus, the highest max_new and each unit's rating_mw and reverse_mw.

    `existing` and `new` are by stage and row. `flow_mw` is by stage, period and row, and NaN where the run has none.
    """

    table: Table
    kind: str
    noun: str
    rows: pd.DataFrame
    existing: np.ndarray
    new: np.ndarray
    flow_mw: np.ndarray

    @property
    def is_ac(self) -> bool:
        return self.table is schema.LINES

    @property
    def limit_mw(self) -> np.ndarray:
        """The rating of all that stands, in the direction of each flow. NaN where there is none."""
        each_mw = np.where(self.flow_mw < -_NO_FLOW_MW, self.rows["reverse_mw"], self.rows["rating_mw"])
        units = (self.existing + self.new)[:, None]
        return np.where((units > 0) & np.isfinite(each_mw) & (each_mw > 0), each_mw, np.nan) * units

    def by_stage(self) -> pd.DataFrame:
        """Each row in each stage, with the flow and the rating of the period in which it is most loaded."""
        stages, count = self.new.shape
        table = self.rows.iloc[np.tile(np.arange(count), stages)].reset_index(drop=True)
        table = table.assign(stage=np.repeat(np.arange(1, stages + 1), count), new=self.new.ravel())
        retired = (-np.diff(self.existing, axis=0, prepend=self.existing[:1])).clip(min=0)
        table = table.assign(existing=self.existing.ravel(), retired=retired.ravel())
        flow_mw, limit_mw = np.abs(self.flow_mw), self.limit_mw
        fullest = (flow_mw / np.nan_to_num(limit_mw, nan=1.0)).argmax(axis=1, keepdims=True)
        peak_mw, rating_mw = (np.take_along_axis(mw, fullest, axis=1).ravel() for mw in (flow_mw, limit_mw))
        added = np.diff(self.new, axis=0, prepend=0).ravel()
        return table.assign(added=added, rating_mw=rating_mw, peak_flow_mw=peak_mw, peak_loading=peak_mw / rating_mw)


def _summed(result: xr.Dataset, variables: list[str], names: pd.Index, shape: tuple[int, ...]) -> np.ndarray:
    total = np.zeros((*shape, len(names)))
    for array in (result[name] for name in variables if name in result):
        np.add.at(total.T, names.get_indexer(item_names(result, str(array.dims[-1]))), array.to_numpy().T)
    return total


def _branches(run: Run, table: Table, flows: list[str]) -> Branches:
    assert table.joins is not None
    case, result = run.problem.case, run.result
    given, stages = case.table(table.name), case.settings.horizon.stages
    built = [each for each in registry.investments() if each.table is table]
    existing, max_new = (np.full((stages, len(given)), count) for count in (int(not built), len(built)))
    if table.units:
        existing, max_new = (by_stage(given, column, stages).astype(int) for column in table.units)
    ends = {"from_bus": given[table.joins[0]], "to_bus": given[table.joins[1]]}
    sizes = {"max_new": max_new.max(axis=0), "rating_mw": given.get("rating_mw", np.nan)}
    rows = pd.DataFrame({"name": given.index, **ends, **sizes}, given.index)
    new, flow_mw = np.zeros((stages, len(rows))), np.full((stages, 1, len(rows)), np.nan)
    if result is not None:
        new = _summed(result, [each.name for each in built], given.index, (stages,))
        flow_mw = _summed(result, flows, given.index, (stages, result.sizes["period"])) + (0 if flows else np.nan)
    if any(each.is_continuous for each in built):
        # Each row is then one unit, whatever its size.
        rows, new = rows.assign(rating_mw=np.nan), (new > 1e-6).astype(float)
    rows["reverse_mw"] = given["reverse_mw"].fillna(rows["rating_mw"]) if "reverse_mw" in given else rows["rating_mw"]
    kind, noun = (built[0].kind, built[0].nouns[0]) if built else (table.nouns[0], table.nouns[0])
    return Branches(table, kind, capitalised(noun), rows, existing, new.round().astype(int), flow_mw)


def grid_branches(run: Run) -> list[Branches]:
    """Of every declared table that joins two buses and has rows."""
    flows = [each for component in registry.components() for each in component.variables if each.flow_on]
    declared = [*(each.flow_on for each in flows), *(each.table for each in registry.investments())]
    tables = {
        table.name: table
        for table in declared
        if table and any(c.name in (table.joins or ()) and c.refers_to == schema.BUSES.name for c in table.columns)
    }
    found = [
        _branches(run, table, [each.name for each in flows if each.flow_on is table])
        for table in tables.values()
        if len(run.problem.case.table(table.name))
    ]
    return sorted(found, key=lambda branches: not branches.is_ac)


def corridor_table(run: Run) -> pd.DataFrame:
    """Each corridor in each stage: its ends, its existing and new circuits, the rating of them all, and the highest
    flow of any period with its share of that rating."""
    columns = ["line", "from_bus", "to_bus", "stage", "existing", "new", "rating_mw", "peak_flow_mw", "peak_loading"]
    lines = [each for each in grid_branches(run) if each.is_ac and run.result is not None]
    return lines[0].by_stage().rename(columns={"name": "line"})[columns] if lines else pd.DataFrame(columns=columns)


def link_table(run: Run) -> pd.DataFrame:
    """Each branch of the grid that stands and is no AC line, in each stage and period. Flow is from `from_bus`,
    and the rating is that in its direction."""
    columns = ["kind", "name", "from_bus", "to_bus", "stage", "period", "existing", "new", "rating_mw", "flow_mw"]
    parts = []
    for each in grid_branches(run):
        if run.result is not None and not each.is_ac:
            table = each.by_stage().merge(run.result.indexes["period"].to_frame(index=False), how="cross")
            flow_mw, rating_mw = (mw.transpose(0, 2, 1).ravel() for mw in (each.flow_mw, each.limit_mw))
            table = table.assign(kind=each.kind, flow_mw=flow_mw, rating_mw=rating_mw)
            parts.append(table.loc[table["existing"] + table["new"] > 0, columns])
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
    return table.assign(loading=table["flow_mw"].abs() / table["rating_mw"])
