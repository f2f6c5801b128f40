"""Bringing units and shunts within what the model has: loads, and generators with a finite range above 0."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from tdplan.errors import InputError
from tdplan.importing.source import Row, Source, Unit

# Where a file gives no usable limit, this many times the load leaves room for growth.
HEADROOM = 2


def ample_mw(source: Source) -> float:
    load_mw = sum(abs(bus.load_mw) + abs(bus.shunt_mw) for bus in source.buses.values())
    return max(HEADROOM * (load_mw + sum(abs(load.peak_mw) for load in source.loads)), 1)


def generating_units(source: Source, units: Iterable[Unit]) -> Iterator[Unit]:
    """The units that generate. Those that only consume are added to their bus's load."""
    note = source.notes.add
    unlimited_mw = ample_mw(source)
    for unit in units:
        if unit.p_min_mw > unit.p_max_mw or unit.p_min_mw == math.inf:
            raise InputError(unit.place.fault(f"{unit.name} cannot run from {unit.p_min_mw:g} to {unit.p_max_mw:g} MW"))
        if unit.p_max_mw <= 0 and unit.p_min_mw < 0:
            demand_mw = -unit.p_min_mw if math.isfinite(unit.p_min_mw) else max(-unit.p_mw, 0)
            source.buses[unit.bus].load_mw += demand_mw
            note(
                "Dispatchable loads become fixed loads of their full size, and lose their price",
                f"{unit.name} ({demand_mw:g} MW)",
            )
            continue
        if unit.p_max_mw <= 0:
            note("Units with no active power, such as condensers, are dropped", unit.sized)
            continue
        if unit.p_min_mw < 0:
            note("Units cannot consume, so these negative lower limits become 0", f"{unit.name} ({unit.p_min_mw:g} MW)")
        p_max_mw = unit.p_max_mw
        if p_max_mw == math.inf:
            p_max_mw = max(unlimited_mw, unit.p_min_mw)
            note(f"Units with no upper limit get {HEADROOM} times the load", f"{unit.name} ({p_max_mw:g} MW)")
        yield replace(unit, p_min_mw=max(unit.p_min_mw, 0), p_max_mw=p_max_mw)


def add_shunts_to_load(source: Source, *, reactive: bool) -> None:
    for bus in source.buses.values():
        if bus.shunt_mw or (reactive and bus.shunt_mvar):
            drawn = f"{bus.shunt_mw:zg} MW" + (f", {bus.shunt_mvar:zg} Mvar" if reactive else "")
            note = "What shunts draw at 1 p.u. is added to the load, and so follows its profile and growth"
            source.notes.add(note, f"{bus.name} ({drawn})")
            bus.load_mw, bus.load_mvar = bus.load_mw + bus.shunt_mw, bus.load_mvar + bus.shunt_mvar
            bus.shunt_mw = bus.shunt_mvar = 0.0
    for bus in source.buses.values():
        if bus.load_mw < 0:
            source.notes.add("Negative loads are injections that follow the load's profile and growth", bus.name)


def battery_rows(source: Source, place: str) -> list[Row]:
    """`place` is the heading of the column that says where each stands."""
    return [
        {
            "storage": battery.name,
            place: battery.bus,
            "technology": battery.technology,
            "existing": 1,
            "power_mw": battery.power_mw,
            "energy_mwh": battery.energy_mwh,
            "charge_efficiency": battery.charge_efficiency,
            "discharge_efficiency": battery.discharge_efficiency,
            "notes": battery.label,
        }
        for battery in source.batteries
    ]
