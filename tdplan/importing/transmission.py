"""A source as the buses, lines and generators of a transmission grid."""

import math
from dataclasses import asdict

from tdplan.case import limits
from tdplan.importing.fuel_costs import offers
from tdplan.importing.source import Branch, Row, Source, unique_name
from tdplan.importing.units import add_shunts_to_load, generating_units

_SMALL_REACTANCE_PU = 1e-6
_HIGHEST_DISTRIBUTION_KV = 50


def transmission_tables(source: Source) -> dict[str, list[Row]]:
    source.merge_buses({})
    source.notes.add("Flow is DC: resistance, voltages and reactive power are dropped, and MVA ratings are read as MW")
    generators = _generators(source)
    add_shunts_to_load(source, reactive=False)
    lines = _lines(source)
    levels_kv = sorted(bus.base_kv for bus in source.buses.values())
    if len(lines) < len(levels_kv) and 0 < levels_kv[len(levels_kv) // 2] < _HIGHEST_DISTRIBUTION_KV:
        source.notes.add("This looks like a distribution feeder; --feeder-at BUS adds it to a case as one")
    buses: list[Row] = [
        {"bus": bus.name, "peak_mw": bus.load_mw, "x": bus.x, "y": bus.y, "notes": bus.label}
        for bus in source.buses.values()
    ]
    return {"buses": buses, "lines": lines, "generators": generators}


def _generators(source: Source) -> list[Row]:
    rows: list[Row] = []
    for unit in generating_units(source, source.units):
        if unit.p_min_mw > 0:
            source.notes.add("Units with a lower limit may also be off, unlike in an optimal power flow")
        for offer in offers(unit, source.notes):
            terms = asdict(offer)
            rows.append({"generator": terms.pop("name"), "bus": unit.bus, **terms, "notes": unit.label})
    return rows


def _reactance_pu(source: Source, branch: Branch) -> float:
    note, x_pu = source.notes.add, branch.x_pu * branch.tap
    if not math.isclose(branch.tap, 1):
        note("Taps are multiplied into the reactance", branch.ends)
    if branch.shift_degrees:
        item = f"{branch.ends} ({branch.shift_degrees:.3g}°)"
        note("Phase shifts are dropped, which changes the flows in any loop through these branches", item)
    if abs(x_pu) < _SMALL_REACTANCE_PU:
        note(f"Reactances of 0, or nearly, become {_SMALL_REACTANCE_PU:g} p.u.", branch.ends)
        return _SMALL_REACTANCE_PU
    if x_pu < 0:
        note("Negative reactances are kept", branch.ends)
    return x_pu


def _lines(source: Source) -> list[Row]:
    """Identical circuits share a row. Those that differ get rows of their own, between the same buses."""
    corridors: dict[tuple[object, ...], list[Branch]] = {}
    reactances_pu: dict[tuple[object, ...], float] = {}
    for branch in source.branches:
        if not branch.closed:
            source.notes.add("Branches that are out of service or open are dropped", branch.ends)
            continue
        x_pu = _reactance_pu(source, branch)
        key: tuple[object, ...] = (*sorted((branch.from_bus, branch.to_bus)), x_pu, branch.rating_mva, branch.cost_usd)
        corridors.setdefault(key, []).append(branch)
        reactances_pu[key] = x_pu
    rows: list[Row] = []
    taken: dict[str, int] = {}
    for key, branches in corridors.items():
        first, total = branches[0], sum(branch.circuits for branch in branches)
        for done in range(0, total, limits.MAX_CIRCUITS):
            circuits = min(total - done, limits.MAX_CIRCUITS)
            rows.append(
                {
                    # The letter keeps a spreadsheet from taking 1-2 for a date.
                    "line": unique_name(f"L{first.ends}", taken),
                    "from_bus": first.from_bus,
                    "to_bus": first.to_bus,
                    "x_pu": reactances_pu[key],
                    "rating_mw": first.rating_mva,
                    "existing": circuits if first.cost_usd is None else 0,
                    "max_new": 0 if first.cost_usd is None else circuits,
                    "cost_usd": first.cost_usd,
                    "notes": first.label,
                }
            )
    return rows
