"""All that declares an output, at both levels: what stands of each row, and what it does."""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import by_stage, schema
from tdplan.model import registry
from tdplan.model.declarations import Output
from tdplan.model.items import of_systems, of_transmission
from tdplan.results.plan import item_names
from tdplan.results.run import Run

GENERATOR, RENEWABLE, STORAGE = "generator", "renewable", "storage"
ROW_COLUMNS = ["system", "kind", "name", "technology", "place"]
AMOUNTS = ["existing_mw", "new_mw", "retired_mw", "storage_mwh"]
YEARLY = ["mwh_per_year", "curtailed_mwh_per_year", "co2_t_per_year", "starts_per_year"]


@dataclass(frozen=True, eq=False)
class Fleet:
    """`rows` has each row of the case in each stage, and `output_mw` the same rows by period.

    `existing` and `new` count units, or MW for renewables.
    """

    rows: pd.DataFrame
    output_mw: np.ndarray


def categories(rows: pd.DataFrame) -> pd.Series:
    """Whether each row's `kind` counts as a generator, a renewable or storage."""
    return rows["kind"].map({RENEWABLE: RENEWABLE} | {each.built.kind: each.category for each in registry.outputs()})


def starts(on: xr.DataArray) -> xr.DataArray:
    """By how much commitment rose since the period before, which is cyclic within a block."""
    before = np.arange(on.sizes["period"])
    for block in pd.Series(before).groupby(on["block"].to_numpy()).indices.values():
        before[block] = np.roll(block, 1)
    return (on - on.isel(period=before).to_numpy()).clip(min=0)


def _by_row(array: xr.DataArray | None, items: pd.DataFrame, shape: tuple[int, ...]) -> np.ndarray:
    """A result along its last dimension, added up for each of the case's rows. One that the run lacks is 0."""
    total = np.zeros((*shape, len(items)))
    if array is not None:
        dim = str(array.dims[-1])
        is_local = (items["system"] != "").any()
        labels = array[dim].to_numpy() if is_local else item_names(array.to_dataset(name="values"), dim)
        np.add.at(total.T, items.index.get_indexer(labels), array.to_numpy().T)
    return total


def _technology(items: pd.DataFrame, output: Output) -> pd.Series:
    if callable(output.technology):
        return output.technology(items)
    return items.reindex(columns=["technology"], fill_value="")["technology"].fillna("").replace("", output.technology)


def _part(result: xr.Dataset, output: Output, items: pd.DataFrame) -> Fleet:
    stages, weight_h = result.sizes["stage"], result["weight_h"].to_numpy()
    time = stages, len(weight_h)
    existing = by_stage(items, "existing" if output.unit_mw else "existing_mw", stages)
    new = _by_row(result.get(output.built.name), items, (stages,))
    new, each_mw = (new.round(), items[output.unit_mw].to_numpy(float)) if output.unit_mw else (new.clip(min=0), 1.0)
    output_mw, curtailed_mw = (_by_row(result.get(name), items, time) for name in (output.power, output.curtailment))
    output_mw -= curtailed_mw * output.includes_curtailment
    started = starts(result[output.commitment]) / result["duration_h"] if output.commitment else None
    numbers = {
        "existing": existing,
        "new": new,
        "existing_mw": existing * each_mw,
        "new_mw": new * each_mw,
        "retired_mw": (-np.diff(existing, axis=0, prepend=existing[:1])).clip(min=0) * each_mw + 0.0,
        "storage_mwh": (existing + new) * np.asarray(items.get("energy_mwh", 0), float),
        "mwh_per_year": weight_h @ output_mw,
        "curtailed_mwh_per_year": weight_h @ curtailed_mw,
        "co2_t_per_year": weight_h @ output_mw * np.asarray(items.get("co2_t_per_mwh", 0), float),
        "starts_per_year": weight_h @ _by_row(started, items, time),
    }
    labels = items.assign(kind=items.get("kind", output.built.kind), technology=_technology(items, output))
    rows = labels[ROW_COLUMNS].iloc[np.tile(np.arange(len(items)), stages)].reset_index(drop=True)
    rows = rows.assign(stage=np.repeat(np.arange(1, stages + 1), len(items)))
    rows = rows.assign(**{name: values.ravel() for name, values in numbers.items()})
    return Fleet(rows, output_mw.transpose(0, 2, 1).reshape(len(rows), -1))


def _parts(run: Run) -> Iterator[Fleet]:
    case, result = run.problem.case, run.result
    for output in sorted(registry.outputs(), key=lambda each: each.built.table in schema.NETWORK_TABLES):
        is_local = output.built.table in schema.NETWORK_TABLES
        if result is None or is_local and "exchange" not in result:
            continue
        items = (of_systems if is_local else of_transmission)(case, output.built.table, "row")
        if len(items):
            # The label of a node starts with its system's.
            place = items["node"].str.partition("/")[2] if is_local else items["bus"]
            yield _part(result, output, items.assign(place=place))


_FLEETS: WeakKeyDictionary[Run, Fleet] = WeakKeyDictionary()


def fleet(run: Run) -> Fleet:
    """Spellings of a technology that differ only in their letter case become the first."""
    if run not in _FLEETS:
        if parts := list(_parts(run)):
            rows = pd.concat([part.rows for part in parts], ignore_index=True)
            rows["technology"] = rows["technology"].groupby(rows["technology"].str.casefold()).transform("first")
            _FLEETS[run] = Fleet(rows, np.concatenate([part.output_mw for part in parts]))
        else:
            names = pd.DataFrame(columns=ROW_COLUMNS, dtype=object)
            rows = names.assign(stage=0, **dict.fromkeys(["existing", "new", *AMOUNTS, *YEARLY], 0.0))
            _FLEETS[run] = Fleet(rows, np.zeros((0, 0)))
    return _FLEETS[run]
