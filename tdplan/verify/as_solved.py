"""A stage's operation as the solve left it, for a run on the year or a case that has no hourly profiles."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, by_stage
from tdplan.model import ABSENT, Labels, money
from tdplan.model.inputs import local_label
from tdplan.verify.node_loads import NodeLoads
from tdplan.verify.operation import FeederOperation, GridOperation


def _taken(stage: xr.Dataset, name: str, labels: Collection[str], absent: float = 0.0) -> np.ndarray:
    if name not in stage:
        return np.full((stage.sizes["period"], len(labels)), absent)
    table = pd.DataFrame(stage[name].to_pandas()).reindex(columns=pd.Index(labels, dtype=object), fill_value=absent)
    return table.to_numpy(float, copy=True)


def _values(stage: xr.Dataset, columns: Labels) -> np.ndarray:
    """The saved values of these columns, by period. A variable that was not saved is 0."""
    values = np.zeros((stage.sizes["period"], len(columns)))
    for number in np.unique(columns.family):
        if (name := columns.families[number]) in stage:
            coords = {index.name: index for index in columns.layout[number].own_coords}
            saved = stage[name].reindex(coords, fill_value=0).transpose("period", *coords)
            values[:, columns.family == number] = saved.to_numpy().reshape(len(values), -1)
    return values


def solved_operation(
    case: Case, standing: Case, stage: xr.Dataset, year_h: float, loads: dict[str, NodeLoads]
) -> tuple[GridOperation, list[FeederOperation]]:
    """In the periods that `stage` has. Only a stage's whole cost is stored, so it is spread evenly over `year_h`."""
    number, periods = int(stage["stage"]), stage.sizes["period"]
    paid_hours = money.operation_factor(case.settings.horizon)[number - 1] * year_h
    flow_mw = _taken(stage, "line_flow", standing.lines.index)
    for circuit in range(1, int(by_stage(case.lines, "max_new", number).max(initial=0)) + 1):
        flow_mw += _taken(stage, "circuit_flow", [f"{line}#{circuit}" for line in standing.lines.index])
    grid = GridOperation(
        lost_mw=_taken(stage, "lost_load", case.buses.index),
        spilled_mw=np.zeros(periods),
        unmet_reserve_mw=np.zeros(periods),
        unmet_charging_mw=np.zeros(periods),
        curtailed_mw=_taken(stage, "curtailment", case.wind.index[case.wind["is_wind"]]).sum(axis=1),
        co2_t=stage["emissions"].sum("generator").to_numpy() if "emissions" in stage else np.zeros(periods),
        flow_mw=flow_mw,
        usd_per_mwh=_taken(stage, "price", case.buses.index),
        blamed_outage=np.full(periods, ABSENT),
        outage_short_mw=np.zeros(periods),
        cost_usd=np.full(periods, float(stage["transmission_operation_cost"]) / paid_hours),
    )

    def feeder(system: str) -> FeederOperation:
        network = standing.networks[system]

        def taken(name: str, table: pd.DataFrame, absent: float = 0.0) -> np.ndarray:
            return _taken(stage, name, [local_label(system, label) for label in table.index], absent)

        return FeederOperation(
            values=_values(stage, loads[system].columns),
            short_mw=np.zeros((periods, len(network.nodes))),
            unmet_reserve_mw=np.zeros(periods),
            lost_mw=taken("local_lost_load", network.nodes),
            spilled_mw=np.zeros((periods, len(network.nodes))),
            shift_mw=taken("shift", network.nodes),
            closed=taken("closed", network.feeders, absent=1.0) > 0.5,
            unmet_charging_mw=np.zeros(periods),
            cost_usd=np.full(periods, float(stage["distribution_operation_cost"].sel(system=system)) / paid_hours),
        )

    return grid, [feeder(system) for system in loads]


def known_topologies(standing: Case, stage: xr.Dataset, system: str) -> list[np.ndarray]:
    """The switch states that the solve used in a stage, by standing feeder, the most used first."""
    labels = [local_label(system, feeder) for feeder in standing.networks[system].feeders.index]
    closed = _taken(stage, "closed", labels, absent=1.0) > 0.5
    topologies, uses = np.unique(closed, axis=0, return_counts=True)
    return list(topologies[np.argsort(-uses, kind="stable")])
