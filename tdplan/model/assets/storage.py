"""Batteries. Charge and discharge are measured at the bus."""

from tdplan.case import schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import of_transmission


def storage(b: Builder) -> None:
    """η_c·c ≤ power·charging and d/η_d ≤ power·(built − charging), so never both at once; E ≤ energy·built;
    E_h = E_h⁻ + τ_h (η_c·c_h − d_h/η_d)."""
    units = b.inputs["storage"]
    power_mw, energy_mwh = along(units, "power_mw"), along(units, "energy_mwh")
    into, out_of = along(units, "charge_efficiency"), along(units, "discharge_efficiency")
    overnight_usd = units["power_mw"] * units["cost_usd_per_mw"] + units["energy_mwh"] * units["cost_usd_per_mwh"]
    built = b.investment(BUILT, overnight_usd)
    charging = b.operation("charging", units.index, upper=1, integer=True)
    charge = b.operation("charge", units.index)
    discharge = b.operation("discharge", units.index)
    energy = b.operation("energy", units.index)
    b.require("storage_charge", charge * into - charging * power_mw <= 0)
    b.require("storage_discharge", discharge / out_of + charging * power_mw - built * power_mw <= 0)
    b.require("storage_energy", energy - built * energy_mwh <= 0)
    stored = (charge * into - discharge / out_of) * b.inputs.by_period("duration_h")
    b.require("storage_balance", energy - b.before(energy) - stored == 0)
    b.inject("bus", "batteries", discharge - charge, units, "bus", power_mw, power_mw / into)


BUILT = Investment(
    Variable("storage_built", "1", "the battery stands"),
    kind="storage",
    nouns=("battery", "batteries"),
    table=schema.STORAGE,
    dim="storage",
    lifetime="storage",
    stand=lambda units, built: units[built > 0],
)
BATTERIES = Component(
    "batteries",
    storage,
    needs="storage",
    tables=lambda case: {"storage": of_transmission(case, schema.STORAGE, "storage")},
    variables=(
        Variable("charging", "1", "the battery may charge, and may not discharge"),
        Variable("charge", "MW", "battery charge, at the bus"),
        Variable("discharge", "MW", "battery discharge, at the bus"),
        Variable("energy", "MWh", "energy stored at the end of the period", initial_share=0.5),
    ),
    investments=(BUILT,),
    rows=(Rows("storage_energy"),),
)
