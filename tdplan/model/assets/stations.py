"""Taxi charging stations, the same at both levels."""

from operator import attrgetter

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import schema
from tdplan.case.fields import Table
from tdplan.case.growth import charging_mw_per_taxi
from tdplan.case.opening_hours import are_open
from tdplan.model.assets.station_hours import OPENING_HOURS, fleets, worst_charging_hours
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Role, Rows, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import of_systems, of_transmission
from tdplan.model.terms import Terms

# A need of 20.0000000001 chargers is rounding noise, not 21.
_NOISE_CHARGERS = 1e-9


def open_stations(inputs: Inputs, table: pd.DataFrame) -> xr.DataArray:
    return xr.DataArray(are_open(table, inputs.periods["hour"]), [inputs.periods.index, table.index])


def _rounded_up(count: xr.DataArray) -> xr.DataArray:
    return count.copy(data=np.ceil(count.to_numpy() - _NOISE_CHARGERS).clip(min=0))


def _chargers_needed(inputs: Inputs, taxis: float | xr.DataArray) -> xr.DataArray:
    need_mw = inputs.by_stage(charging_mw_per_taxi(inputs.settings)) * inputs.by_period("ev") * taxis
    return _rounded_up(need_mw / inputs.settings.ev.charger_mw)


def _hardest_of_its_pattern(needed: xr.DataArray, is_open: xr.DataArray) -> xr.DataArray:
    """True in the period of greatest need among those with the same stations open."""
    pattern = np.unique(is_open.to_numpy(), axis=0, return_inverse=True)[1].ravel()
    demand = needed.sum([dim for dim in needed.dims if dim != "period"]).to_numpy()
    hardest = pd.Series(demand).groupby(pattern).idxmax()
    return xr.DataArray(np.isin(np.arange(len(demand)), hardest), coords=[needed.indexes["period"]])


def stations(b: Builder, what: Investment) -> None:
    """Chargers in service are an integer up to `chargers` × built, 0 while closed, and meet the fleet's need.

    The cover rows follow from these. They tell the investments alone how many stations each opening pattern needs.
    """
    local = what.table is schema.LOCAL_STATIONS
    inputs, prefix, place = b.inputs, "local_" if local else "", "node" if local else "bus"
    dim, systems = f"{prefix}station", inputs["system"]
    table = inputs[dim]
    chargers, is_open = along(table, "chargers"), open_stations(inputs, table)
    overnight_usd = inputs.staged(table, "cost_usd") + chargers * along(table, "cost_usd_per_charger")
    built = b.investment(what, overnight_usd)
    in_service = b.operation(f"{prefix}chargers", table.index, upper=is_open * chargers, integer=True)
    b.require(f"{prefix}station_chargers", in_service - built * chargers <= 0)
    charger_mw = inputs.settings.ev.charger_mw
    b.inject(place, "charging", in_service * -charger_mw, table, place, 0.0, chargers * charger_mw)

    def per_fleet(expression: Terms) -> Terms:
        return b.gather(expression, dim, table["system"], systems.index) if local else expression.sum(dim)

    has_station = systems.index.isin(table["system"])
    needed = _chargers_needed(
        inputs, along(systems, systems["taxis"] * has_station) if local else inputs.settings.ev.taxis
    )
    b.require(f"{prefix}charging_need", per_fleet(in_service) >= needed)

    hardest = _hardest_of_its_pattern(needed, is_open) & (needed > 0)
    largest = max(table["chargers"].max(), 1)
    b.require(f"{prefix}station_cover", per_fleet(built * (is_open * chargers)) >= needed, hardest)
    b.require(
        f"{prefix}station_cover_count", per_fleet(built * (is_open * 1.0)) >= _rounded_up(needed / largest), hardest
    )


def _stand(table: pd.DataFrame, built: np.ndarray) -> pd.DataFrame:
    """An unbuilt station stays, with no chargers: a fleet with no station at all would have no need."""
    return table.assign(chargers=table["chargers"] * (built > 0))


def _component(table: Table, prefix: str, level: str) -> Component:
    dim, items = f"{prefix}station", of_systems if prefix else of_transmission
    variable = Variable(f"{dim}_built", "1", f"the {level}charging station stands")
    built = Investment(variable, "station", ("charging station", "charging stations"), table, dim, "station", _stand)
    return Component(
        f"{level}charging stations",
        lambda b: stations(b, built),
        needs=dim,
        tables=lambda case: {dim: items(case, table, dim)},
        variables=(Variable(f"{prefix}chargers", "1", f"{level}chargers in service"),),
        investments=(built,),
        rows=(
            Rows(
                f"{prefix}charging_need",
                Role.SERVICE,
                "chargers",
                "the taxis cannot be charged",
                priority=2,
                mw_per_unit=attrgetter("ev.charger_mw"),
                reported_as="unmet_charging",
            ),
            Rows(f"{dim}_cover", Role.TARGET, "chargers", "the open stations cannot meet the charging need"),
            Rows(f"{dim}_cover_count", Role.TARGET, "stations", "too few are open for the charging need"),
        ),
        states=(OPENING_HOURS,),
        followers={table: fleets},
        hard_hours=worst_charging_hours,
    )


STATIONS = _component(schema.STATIONS, "", "")
LOCAL_STATIONS = _component(schema.LOCAL_STATIONS, "local_", "distribution ")
