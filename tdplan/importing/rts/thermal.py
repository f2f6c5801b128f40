"""A row of `gen.csv` as a thermal unit."""

import math
import re

import numpy as np

from tdplan.importing.rts.records import Record
from tdplan.importing.source import Cost, Notes, Unit

FUEL_PRICE = "Fuel Price $/MMBTU"
_TONNES_PER_LB = 0.45359237e-3
# A heat rate in BTU/kWh, times this, is in MMBtu/MWh.
_MMBTU_PER_MWH = 1e-3
_OUTPUT_COLUMN = re.compile(r"output_pct_(\d{1,3})")
_LARGEST_SHARE = 1.5


def thermal_unit(row: Record, bus: str, technology: str, notes: Notes) -> Unit:
    unit = Unit(row.name("GEN UID"), row.place, bus, row.number("PMin MW", 0), row.number("PMax MW"))
    if unit.p_min_mw > unit.p_max_mw:
        raise row.refuse(f"{unit.p_min_mw:g} is above PMax MW, which is {unit.p_max_mw:g}", "PMin MW")
    unit.technology = technology
    if unit.p_max_mw <= 0:
        return unit
    usd_per_mmbtu, usd_per_mwh = row.number(FUEL_PRICE, 0), row.number("VOM", 0)
    output_mw, heat_mmbtu_per_h = _heat_curve(row, unit.p_max_mw)
    if len(output_mw) > 1:
        usd_per_h = heat_mmbtu_per_h * usd_per_mmbtu + output_mw * usd_per_mwh
        unit.cost = Cost(points=tuple(zip(output_mw.tolist(), usd_per_h.tolist(), strict=True)))
        mmbtu_per_mwh = heat_mmbtu_per_h[-1] / output_mw[-1]
    else:
        mmbtu_per_mwh = row.amount("HR_avg_0", 0) * _MMBTU_PER_MWH
        unit.cost = Cost(coefficients=(0.0, mmbtu_per_mwh * usd_per_mmbtu + usd_per_mwh))
    if not mmbtu_per_mwh * usd_per_mmbtu:
        notes.add("Units with no heat rate or fuel price cost only their VOM, and have no limit on energy", unit.sized)
    unit.co2_t_per_mwh = mmbtu_per_mwh * _co2_lb_per_mmbtu(row, unit, notes) * _TONNES_PER_LB
    unit.start_usd = _start_heat_mmbtu(row) * usd_per_mmbtu + row.amount("Non Fuel Start Cost $", 0)
    if row.number("Non Fuel Shutdown Cost $", 0):
        notes.add("Shut-down costs are dropped", unit.sized)
    unit.min_up_h, unit.min_down_h = row.amount("Min Up Time Hr", 0), row.amount("Min Down Time Hr", 0)
    unit.ramp_mw_per_h = 60 * row.amount("Ramp Rate MW/Min", 0) or math.inf
    return unit


def _heat_curve(row: Record, p_max_mw: float) -> tuple[np.ndarray, np.ndarray]:
    """MW, and MMBtu/h. Points that a unit does not use are blank, 0, or a copy of its last."""
    numbers = sorted(int(found[1]) for key in row.cells if (found := _OUTPUT_COLUMN.fullmatch(key)))
    shares: list[float] = []
    rates: list[float] = []
    for number in numbers:
        share = row.amount(column := f"Output_pct_{number}")
        if shares and share in (0, shares[-1]):
            continue
        if shares and share < shares[-1]:
            raise row.refuse(f"{share:g} must be above the point before, which is {shares[-1]:g}", column)
        # A unit that burns nothing needs no heat rates.
        blank = None if row.number(FUEL_PRICE, 0) else 0
        rates.append(row.amount(f"HR_incr_{number}" if shares else "HR_avg_0", blank))
        shares.append(share)
    output_mw = np.array(shares) * p_max_mw / (100 if max(shares, default=0) > _LARGEST_SHARE else 1)
    return output_mw, np.cumsum(np.diff(output_mw, prepend=0) * rates) * _MMBTU_PER_MWH


def _start_heat_mmbtu(row: Record) -> float:
    """Of the coldest start that is given. Both spellings mean million BTU."""
    columns = (f"Start Heat {state} {unit}" for state in ("Cold", "Warm", "Hot") for unit in ("MBTU", "MMBTU"))
    return next((row.amount(column) for column in columns if row.text(column)), 0.0)


def _co2_lb_per_mmbtu(row: Record, unit: Unit, notes: Notes) -> float:
    column = "Emissions CO2 Lbs/MMBTU"
    # The layout's word for a rate that it does not give.
    if row.text(column).casefold() in ("", "unit-specific"):
        notes.add("Units with no CO2 rate emit none; fill in co2_t_per_mwh", unit.sized)
        return 0.0
    return row.amount(column)
