"""The rows of what connects to a feeder's nodes: loads, renewables, batteries and generators."""

import math
from dataclasses import replace

from tdplan.importing.fuel_costs import offers
from tdplan.importing.profiles import CONSTANT
from tdplan.importing.renewables import take_renewables
from tdplan.importing.source import Load, Row, Source, Unit, unique_name
from tdplan.importing.units import generating_units


def _add_steady_load(source: Source, name: str, bus: str, p_mw: float, q_mvar: float) -> None:
    """Constant and without growth, if the source has profiles with which to say so."""
    if source.profiles is None:
        source.buses[bus].load_mw += p_mw
        source.buses[bus].load_mvar += q_mvar
    elif p_mw or q_mvar:
        source.profiles[CONSTANT] = 1.0
        source.loads.append(Load(name, bus, p_mw, q_mvar, CONSTANT, grows=False))


def add_renewable_units(source: Source, root: str) -> None:
    # Whatever they are called, the only units at the root stand for the grid.
    is_root_supply = all(unit.renewable_kind for unit in source.units if unit.bus == root)
    for unit in take_renewables(source, [root] if is_root_supply else []):
        _add_steady_load(source, f"reactive {unit.name}", unit.bus, 0, -unit.q_mvar)
        note = "Renewables hold no voltage, and their scheduled reactive power is taken off the load"
        source.notes.add(note, f"{unit.name} ({unit.q_mvar:g} Mvar)")


def add_links_and_charging(source: Source) -> None:
    note = source.notes.add
    for link in source.links:
        text = "A system has no DC lines; each one's scheduled flow is a load at one end and an injection at the other"
        note(text, f"{link.ends} ({link.scheduled_mw:g} MW, less losses of up to {link.loss_mw:g} MW)")
        if link.cost is not None:
            note("The costs of DC lines within a system are dropped", link.ends)
        for end, sign in ((link.from_bus, 1), (link.to_bus, -1)):
            if end in source.buses:
                _add_steady_load(source, f"DC {link.ends} at {end}", end, sign * link.scheduled_mw, 0)
    if not (total_mvar := sum(bus.charging_mvar for bus in source.buses.values())):
        return
    if source.profiles is None:
        note(f"Line charging is dropped: {total_mvar:.4g} Mvar")
        return
    note(f"Line charging, {total_mvar:.4g} Mvar at 1 p.u. as switched in the file, becomes loads that do not grow")
    for bus in source.buses.values():
        _add_steady_load(source, f"charging {bus.name}", bus.name, 0, -bus.charging_mvar)


def load_rows(source: Source) -> list[Row]:
    taken: dict[str, int] = {}
    return [
        {
            "load": unique_name(load.name, taken),
            "node": load.bus,
            "peak_mw": load.peak_mw,
            "peak_mvar": load.peak_mvar,
            "profile": load.profile,
            "q_profile": load.q_profile,
            "grows": int(load.grows),
            "notes": load.label,
        }
        for load in source.loads
    ]


def renewable_rows(source: Source, *, curtailable: bool) -> list[Row]:
    if source.renewables:
        total = f"The system has {sum(site.existing_mw for site in source.renewables):.6g} MW of renewables"
        how = "may be curtailed at no cost; --no-curtailment forbids that" if curtailable else "are never curtailed"
        source.notes.add(f"{total} that {how}")
    return [
        {
            "site": site.name,
            "node": site.bus,
            "technology": site.technology,
            "existing_mw": site.existing_mw,
            "profile": site.profile,
            "fallback_pu": site.fallback_pu,
            "curtailable": int(curtailable),
            "notes": site.label,
        }
        for site in source.renewables
    ]


def generator_rows(source: Source, units: list[Unit]) -> list[Row]:
    dispatched = []
    for unit in units:
        if unit.cost is not None and unit.fixed_mw is None:
            dispatched.append(unit)
        else:
            _add_steady_load(source, unit.name, unit.bus, -unit.p_mw, -unit.q_mvar)
            which = "with no cost" if unit.cost is None else "that are not controllable lose their cost,"
            note = f"Units {which} are taken off the load at their scheduled output, and hold no voltage"
            source.notes.add(note, f"{unit.name} ({unit.p_mw:g} MW)")
    rows: list[Row] = []
    for unit in generating_units(source, dispatched):
        if unit.p_min_mw > 0:
            source.notes.add("A system's units have no lower limit", f"{unit.name} ({unit.p_min_mw:g} MW)")
        if math.isinf(unit.q_min_mvar) or math.isinf(unit.q_max_mvar):
            source.notes.add("Reactive limits that are absent become ±p_max_mw", unit.name)
        q_min_mvar = unit.q_min_mvar if math.isfinite(unit.q_min_mvar) else -unit.p_max_mw
        q_max_mvar = unit.q_max_mvar if math.isfinite(unit.q_max_mvar) else unit.p_max_mw
        rows += [
            {
                "generator": offer.name,
                "node": unit.bus,
                "p_max_mw": offer.p_max_mw,
                "q_min_mvar": q_min_mvar * offer.p_max_mw / unit.p_max_mw,
                "q_max_mvar": q_max_mvar * offer.p_max_mw / unit.p_max_mw,
                "existing": 1,
                "cost_usd_per_mwh": offer.cost_usd_per_mwh,
                "cost_usd_per_mw2h": offer.cost_usd_per_mw2h,
                "notes": unit.label,
            }
            for offer in offers(replace(unit, p_min_mw=0.0), source.notes)
        ]
    return rows
