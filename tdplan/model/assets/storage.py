"""Batteries, at both levels. Charge and discharge are measured at the bus or node."""

import numpy as np
import pandas as pd

from tdplan.case import Case, schema
from tdplan.case.durations import is_shorter
from tdplan.case.fields import Table
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Output, Role, State, Variable
from tdplan.model.inputs import along
from tdplan.model.items import of_systems, of_transmission, with_units_built

# Batteries whose hours at full power differ by less than this share are worth pooling.
_LIKE_HOURS = 0.1


def storage(b: Builder, what: Investment, prefix: str, place: str) -> None:
    """With n = existing + built: η_c·c + d/η_d ≤ power·n, E ≤ energy·n and E_h = E_h⁻ + τ_h (η_c·c_h − d_h/η_d).

    Unless commitment is relaxed, the binary `charging` allows only one of c and d. For a row of at most one battery
    its two rows imply the first.
    """
    inputs, units = b.inputs, b.inputs[what.dim]
    power_mw, energy_mwh = along(units, "power_mw"), along(units, "energy_mwh")
    into, out_of = along(units, "charge_efficiency"), along(units, "discharge_efficiency")
    existing = inputs.staged(units, "existing")
    most = existing + inputs.staged(units, "max_new")
    overnight_usd = power_mw * inputs.staged(units, "cost_usd_per_mw") + energy_mwh * inputs.staged(
        units, "cost_usd_per_mwh"
    )
    built, has_either_or = b.investment(what, overnight_usd), inputs.has_integer_commitment
    if has_either_or:
        charging = b.operation(f"{prefix}charging", units.index, upper=most.clip(max=1), integer=True)
    charge, discharge, energy = (b.operation(prefix + name, units.index) for name in ("charge", "discharge", "energy"))
    stored, drawn, is_single = charge * into, discharge / out_of, most == 1
    if has_either_or:
        b.require(f"{prefix}storage_charge", stored - charging * (most * power_mw) <= 0)
        drawn_or_charging = drawn + charging * (most * power_mw) - built * (is_single * power_mw)
        b.require(f"{prefix}storage_discharge", drawn_or_charging <= existing.where(is_single, most) * power_mw)
    # A system that is reduced to one node has no either-or, so it always needs this row.
    is_needed = ~is_single | (place == "node" or not has_either_or)
    b.require(f"{prefix}storage_power", stored + drawn - built * power_mw <= existing * power_mw, is_needed)
    b.require(f"{prefix}storage_energy", energy - built * energy_mwh <= existing * energy_mwh)
    b.require(
        f"{prefix}storage_balance", energy - b.before(energy) - (stored - drawn) * inputs.by_period("duration_h") == 0
    )
    most_mw = most.max("stage") * power_mw
    b.inject(place, "batteries", discharge - charge, units, place, most_mw, most_mw / into)


def _local_batteries(case: Case, table: Table, dim: str) -> pd.DataFrame:
    units = of_systems(case, table, dim)
    if len(units) == 0:
        return units
    hours = (units["energy_mwh"] / units["power_mw"]).fillna(1).clip(1e-9, 1e9)
    return units.assign(pool=(np.log(hours) / _LIKE_HOURS).round())


def _unused_cycles(case: Case, period_h: float) -> str | None:
    tables = (level.table("storage") for level in case.levels())
    batteries = [table[(table["power_mw"] > 0) & (schema.STORAGE.most_units(table) > 0)] for table in tables]
    lasts_h = np.concatenate([table["energy_mwh"] / table["power_mw"] for table in batteries])
    too_short_h = lasts_h[is_shorter(lasts_h, period_h)]
    return f"batteries of {too_short_h.max():.3g} h cannot cycle at full power" if len(too_short_h) else None


_STORED_ENERGY = State.of_block("batteries", _unused_cycles, rank=-1)


def _component(table: Table, prefix: str, level: str) -> Component:
    dim, place = f"{prefix}storage", "node" if prefix else "bus"
    items = _local_batteries if prefix else of_transmission
    variable = Variable(f"{dim}_built", "1", f"new {level}batteries standing")
    built = Investment(
        variable, "storage", ("battery", "batteries"), table, dim, "storage", with_units_built, most="max_new"
    )
    role = Role.DETAIL if prefix else Role.NONE
    return Component(
        f"{level}batteries",
        lambda b: storage(b, built, prefix, place),
        needs=dim,
        tables=lambda case: {dim: items(case, table, dim)},
        variables=(
            Variable(f"{prefix}charging", "1", f"the {level}battery may charge, and may not discharge", role),
            Variable(f"{prefix}charge", "MW", f"{level}battery charge, at the {place}"),
            Variable(f"{prefix}discharge", "MW", f"{level}battery discharge, at the {place}"),
            Variable(f"{prefix}energy", "MWh", "energy stored at the end of the period"),
        ),
        investments=(built,),
        pools=(dim,) if prefix else (),
        states=(_STORED_ENERGY,),
        output=Output(built, "storage", "battery", ("batteries",), f"{prefix}discharge", "power_mw"),
    )


BATTERIES = _component(schema.STORAGE, "", "")
LOCAL_BATTERIES = _component(schema.LOCAL_STORAGE, "local_", "distribution ")
