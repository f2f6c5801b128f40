"""A source as the tables of a transmission grid."""

import math
from dataclasses import asdict

import numpy as np

from tdplan.importing.case_files import LOST_LOAD_USD_PER_MWH
from tdplan.importing.corridors import line_rows
from tdplan.importing.cost_curves import running_cost
from tdplan.importing.dc_lines import link_rows
from tdplan.importing.fuel_costs import cost_usd_per_h
from tdplan.importing.profiles import CONSTANT
from tdplan.importing.renewables import take_renewables
from tdplan.importing.source import Bus, Load, Row, Source, Unit, unique_name
from tdplan.importing.units import battery_rows, generating_units

_HIGHEST_DISTRIBUTION_KV = 50
_ALWAYS_WRITTEN = ("buses", "lines", "generators")


def transmission_tables(source: Source) -> dict[str, list[Row]]:
    """A `profile` cell names a column of `source.profiles`."""
    source.merge_buses({})
    source.notes.add("Flow is DC: resistance, voltages and reactive power are dropped, and MVA ratings are read as MW")
    take_renewables(source)
    _hold_fixed_units(source)
    tables = _generators(source) | {"lines": line_rows(source), "links": link_rows(source)}
    levels_kv = sorted(bus.base_kv for bus in source.buses.values())
    if len(tables["lines"]) < len(levels_kv) and 0 < levels_kv[len(levels_kv) // 2] < _HIGHEST_DISTRIBUTION_KV:
        source.notes.add("This looks like a distribution feeder; --feeder-at BUS adds it to a case as one")
    _set_apart_what_does_not_grow(source)
    _give_every_load_a_profile(source)
    tables = {"buses": _buses(source), **tables, "loads": _loads(source)}
    tables |= {"renewables": _renewables(source), "storage": battery_rows(source, "bus")}
    return {name: rows for name, rows in tables.items() if rows or name in _ALWAYS_WRITTEN}


def _hold_fixed_units(source: Source) -> None:
    """Nothing in the model takes up a surplus, so holding more than the load would leave the case without a plan."""
    fixed = [unit for unit in source.units if unit.fixed_mw is not None]
    load_mw = sum(bus.load_mw + bus.shunt_mw for bus in source.buses.values()) + sum(x.peak_mw for x in source.loads)
    is_too_much = sum(unit.fixed_mw or 0 for unit in fixed) > load_mw
    for unit in fixed:
        unit.p_min_mw = unit.p_max_mw = output_mw = unit.fixed_mw or 0.0
        if output_mw > 0 and is_too_much:
            unit.p_min_mw, unit.fixed_mw = 0.0, None
            source.notes.add(
                "Units that are not controllable give more than the load, so they may give less", unit.sized
            )
        else:
            source.notes.add("Units that are not controllable are held at their p_mw", unit.sized)


def _set_apart_what_does_not_grow(source: Source) -> None:
    for bus in source.buses.values():
        if bus.shunt_mw:
            note = "What shunts draw at 1 p.u. is a load that does not grow"
            source.notes.add(note, f"{bus.name} ({bus.shunt_mw:g} MW)")
            source.loads.append(Load(f"shunt_{bus.name}", bus.name, bus.shunt_mw, grows=False))
        if bus.load_mw < 0:
            source.notes.add("Negative loads are injections that do not grow", f"{bus.name} ({bus.load_mw:g} MW)")
            source.loads.append(Load(f"injection_{bus.name}", bus.name, bus.load_mw, grows=False))
        bus.load_mw, bus.shunt_mw = max(bus.load_mw, 0.0), 0.0
    if source.profiles is None and not all(load.grows for load in source.loads):
        source.notes.add("Shunts and injections follow the load's profile, unless loads.csv names another")


def _give_every_load_a_profile(source: Source) -> None:
    if source.profiles is None:
        return
    loads: list[tuple[Bus | Load, float]] = [(bus, bus.load_mw) for bus in source.buses.values()]
    loads += [(load, load.peak_mw) for load in source.loads]
    for load, peak_mw in loads:
        if not load.profile:
            load.profile, source.profiles[CONSTANT] = CONSTANT, 1.0
            if peak_mw:
                source.notes.add("Loads with no series are constant", f"{load.name} ({peak_mw:g} MW)")


def _buses(source: Source) -> list[Row]:
    return [
        {"bus": bus.name, "peak_mw": bus.load_mw, "profile": bus.profile, "x": bus.x, "y": bus.y, "notes": bus.label}
        for bus in source.buses.values()
    ]


def _loads(source: Source) -> list[Row]:
    taken: dict[str, int] = {}
    return [
        {
            "load": unique_name(load.name, taken),
            "bus": load.bus,
            "peak_mw": load.peak_mw,
            "profile": load.profile,
            "grows": int(load.grows),
            "notes": load.label,
        }
        for load in source.loads
        if load.peak_mw
    ]


def _renewables(source: Source) -> list[Row]:
    if source.renewables:
        source.notes.add("Renewables may be curtailed at no cost; curtailable = 0 holds one at what is available")
    return [
        {
            "site": plant.name,
            "bus": plant.bus,
            "technology": plant.technology or "other",
            "existing_mw": plant.existing_mw,
            "profile": plant.profile,
            "fallback_pu": plant.fallback_pu,
            "notes": plant.label,
        }
        for plant in source.renewables
    ]


def _generators(source: Source) -> dict[str, list[Row]]:
    rows: list[Row] = []
    curves: list[Row] = []
    for unit in generating_units(source, source.units):
        cost = asdict(running_cost(unit, source.notes))
        points = cost.pop("points")
        curves += [{"generator": unit.name, "mw": mw, "usd_per_h": usd} for mw, usd in points]
        _note_if_dearer_than_lost_load(source, unit)
        costs_when_idle = cost["no_load_usd_per_h"] or (points and points[0][1])
        if unit.fixed_mw is None and (unit.p_min_mw > 0 or costs_when_idle):
            source.notes.add("Units may also be off, unlike in an optimal power flow; must_run = 1 keeps one on")
        if unit.start_usd < 0:
            source.notes.add("Negative start costs become 0", unit.sized)
        rows.append(
            {
                "generator": unit.name,
                "bus": unit.bus,
                "technology": unit.technology,
                "p_min_mw": unit.p_min_mw,
                "p_max_mw": unit.p_max_mw,
                "ramp_mw_per_h": _ramp_mw_per_h(source, unit),
                **cost,
                "must_run": int(unit.fixed_mw is not None),
                "start_usd": max(unit.start_usd, 0) or None,
                "min_up_h": unit.min_up_h or None,
                "min_down_h": unit.min_down_h or None,
                "co2_t_per_mwh": unit.co2_t_per_mwh or None,
                "notes": unit.label,
            }
        )
    return {"generators": rows, "cost_curves": curves}


def _note_if_dearer_than_lost_load(source: Source, unit: Unit) -> None:
    if unit.cost is not None and (unit.cost.points or unit.cost.coefficients):
        top_mw = unit.p_max_mw * np.array([0.999, 1])
        if np.diff(cost_usd_per_h(unit.cost, top_mw)) > LOST_LOAD_USD_PER_MWH * np.diff(top_mw):
            note = f"Load is lost at {LOST_LOAD_USD_PER_MWH:,} $/MWh before these dearer units run in full"
            source.notes.add(note, unit.sized)


def _ramp_mw_per_h(source: Source, unit: Unit) -> float | None:
    if unit.ramp_mw_per_h < unit.p_min_mw:
        note = "Ramps also limit starts and stops, so those below the lowest output are raised to it"
        source.notes.add(note, f"{unit.name} ({unit.ramp_mw_per_h:g} to {unit.p_min_mw:g} MW/h)")
    return max(unit.ramp_mw_per_h, unit.p_min_mw) if math.isfinite(unit.ramp_mw_per_h) else None
