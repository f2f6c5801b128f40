"""A source as a distribution network and its row of `systems.csv`."""

import math
from collections import Counter
from dataclasses import dataclass

from tdplan.errors import Fault, InputError
from tdplan.importing.feeders import shape
from tdplan.importing.feeders.radial import Tree
from tdplan.importing.fuel_costs import offers
from tdplan.importing.source import Row, Source, Unit, unique_name
from tdplan.importing.units import HEADROOM, add_shunts_to_load, generating_units

_ASSUMED_KV = 10.0
_ASSUMED_BAND_PU = 0.9, 1.1
_PHASES = 3


@dataclass(frozen=True)
class FeederOptions:
    """What the file does not say, or says wrongly. See `tdplan import --help`."""

    root: str | None = None
    base_kv: float | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    reconfigure: bool = False
    per_phase: bool = False

    def __post_init__(self) -> None:
        if self.base_kv is not None and not 0.001 <= self.base_kv <= 2000:
            raise InputError(f"--base-kv must be from 0.001 to 2000 kV, not {self.base_kv:g}")
        for option, value in (("--v-min", self.v_min_pu), ("--v-max", self.v_max_pu)):
            if value is not None and not 0 <= value <= 2:
                raise InputError(f"{option} must be from 0 to 2 p.u., not {value:g}")


def distribution_tables(source: Source, options: FeederOptions) -> tuple[dict[str, list[Row]], Row]:
    """The network's tables, and its system's row without the names of system, network and bus."""
    source.merge_buses({})
    root = shape.single_root(source, options.root)
    shape.drop_unreachable(source, root)
    for branch in source.branches:
        if branch.r_pu < 0:
            note = "Negative resistances, as in the star of a three-winding transformer, become 0"
            source.notes.add(note, f"{branch.ends} ({branch.r_pu:.3g} p.u.)")
            branch.r_pu = 0.0
    shape.combine_parallel_circuits(source)
    tree = shape.place_switches(source, root, reconfigure=options.reconfigure)
    v_root_pu = source.buses[root].v_set_pu * shape.fold_root_taps(source, root)
    if not 0.5 <= v_root_pu <= 1.5:
        raise InputError(source.buses[root].place.fault(f"the root is at {v_root_pu:g} p.u., which is far from 1"))
    generators = _generators(source, [unit for unit in source.units if unit.bus != root])
    add_shunts_to_load(source, reactive=True)
    base_kv = _base_kv(source, options.base_kv)
    system: Row = {"root": root, "base_kv": base_kv, "v_root_pu": v_root_pu}
    system |= _voltage_band(source, tree, v_root_pu, options) | _exchange_limits(source, root) | {"taxis": 0}
    tables = {"nodes": _nodes(source, tree), "feeders": _feeders(source, base_kv)}
    if generators:
        tables["generators"] = generators
    if options.per_phase:
        _to_three_phases([system, *(row for rows in tables.values() for row in rows)])
        source.notes.add("Powers are multiplied by 3 and base_kv by √3; figures in these notes are per phase")
    elif source.may_be_per_phase:
        source.notes.add("The file speaks of a single phase; if its powers are per phase, import it with --per-phase")
    return tables, system


def _to_three_phases(rows: list[Row]) -> None:
    factors = {"mw": _PHASES, "mvar": _PHASES, "mva": _PHASES, "kv": math.sqrt(_PHASES), "mw2h": 1 / _PHASES}
    for row in rows:
        for column, value in row.items():
            if isinstance(value, float | int):
                row[column] = value * factors.get(column.rpartition("_")[2], 1)


def _base_kv(source: Source, asked_kv: float | None) -> float:
    """Any base gives the same voltages in per unit, since the ohms are worked out on it."""
    levels_kv = Counter(bus.base_kv for bus in source.buses.values() if bus.base_kv > 0)
    base_kv = asked_kv or (levels_kv.most_common(1)[0][0] if levels_kv else _ASSUMED_KV)
    if not levels_kv and not asked_kv:
        source.notes.add(f"baseKV is 0, so ohms are given at {base_kv:g} kV; --base-kv changes that, but no result")
    for level_kv in sorted(levels_kv.keys() - {base_kv}):
        note = f"Impedances, of transformers too, are referred to {base_kv:g} kV from"
        source.notes.add(note, f"{level_kv:g} kV")
    return base_kv


def _voltage_band(source: Source, tree: Tree, v_root_pu: float, options: FeederOptions) -> Row:
    note = source.notes.add
    inflows_mva = tree.inflows_mva(source.buses)
    for name, branch in tree.uplink.items():
        if max(abs(inflows_mva[name].real), abs(inflows_mva[name].imag)) > branch.rating_mva:
            note("As switched in the file, peak load overloads these feeders, so load may be lost", branch.ends)
    voltages_pu = tree.voltages_pu(inflows_mva, v_root_pu, source.base_mva)
    weakest = min(voltages_pu, key=voltages_pu.__getitem__)
    lowest_pu, highest_pu = voltages_pu[weakest], max(voltages_pu.values())
    if not 0.5 <= lowest_pu <= highest_pu <= 1.5:
        cause = (
            f"at peak load the voltages run from {lowest_pu:.3g} p.u. (bus {weakest}) to {highest_pu:.3g} p.u.; "
            "are loads in kW or impedances in ohms, with no statement to convert them?"
        )
        raise InputError(Fault(cause, source.file))
    buses = [bus for bus in source.buses.values() if bus.name != tree.root]
    bands = {(bus.v_min_pu, bus.v_max_pu) for bus in buses if 0 < bus.v_min_pu < bus.v_max_pu < 2}
    low_pu, high_pu = (max(low for low, _ in bands), min(high for _, high in bands)) if bands else _ASSUMED_BAND_PU
    if len(bands) != 1 and None in (options.v_min_pu, options.v_max_pu):
        why = "differ by bus, and the tightest are taken" if bands else "are absent or leave no room, and are assumed"
        note(f"The voltage limits {why}: {low_pu:g} to {high_pu:g} p.u.")
    if options.v_min_pu is not None:
        low_pu = options.v_min_pu
        if lowest_pu < low_pu:
            note(f"At peak load node {weakest} is at {lowest_pu:.3f} p.u., below --v-min, so load may be lost")
    elif lowest_pu < low_pu:
        stated_pu, low_pu = low_pu, math.floor(100 * lowest_pu) / 100
        note(
            f"At peak load node {weakest} is at {lowest_pu:.3f} p.u., so v_min_pu is lowered from {stated_pu:g} to "
            f"{low_pu:g}; --v-min {stated_pu:g} keeps the limit, and plans must then mend the voltage"
        )
    if options.v_max_pu is None and highest_pu > high_pu:
        stated_pu, high_pu = high_pu, math.ceil(100 * highest_pu) / 100
        note(f"The voltage reaches {highest_pu:.3f} p.u., so v_max_pu is raised from {stated_pu:g} to {high_pu:g}")
    high_pu = high_pu if options.v_max_pu is None else options.v_max_pu
    if not low_pu <= v_root_pu <= high_pu:
        raise InputError(f"--v-min and --v-max must admit the root's voltage, {v_root_pu:g} p.u.")
    return {"v_min_pu": low_pu, "v_max_pu": high_pu}


def _exchange_limits(source: Source, root: str) -> Row:
    """Those of the units at the root, which stand for the grid, unless they cannot carry the file's own load."""
    supply = [unit for unit in source.units if unit.bus == root]
    for unit in supply:
        source.notes.add("Units at the root stand for the grid: their limits bound the exchange, at no cost", unit.name)
    net_mw = sum(bus.load_mw for bus in source.buses.values())
    net_mvar = sum(bus.load_mvar for bus in source.buses.values())
    gross_mva = sum(math.hypot(bus.load_mw, bus.load_mvar) for bus in source.buses.values())
    given_and_needed = {
        "import_mw": (sum(unit.p_max_mw for unit in supply), net_mw),
        "export_mw": (sum(max(-unit.p_min_mw, 0) for unit in supply), -net_mw),
        "limit_mvar": (sum(unit.q_max_mvar if net_mvar >= 0 else -unit.q_min_mvar for unit in supply), abs(net_mvar)),
    }
    row: Row = {}
    for column, (limit, needed) in given_and_needed.items():
        if not max(needed, 0) <= limit < math.inf:
            limit = float(f"{HEADROOM * gross_mva:.3g}")
            note = f"Exchange limits that are absent, or below the feeder's own peak, become {HEADROOM} times its load"
            source.notes.add(note, f"{column} = {limit:g}")
        row[column] = limit
    return row


def _generators(source: Source, units: list[Unit]) -> list[Row]:
    for unit in units:
        if unit.cost is None:
            bus = source.buses[unit.bus]
            bus.load_mw, bus.load_mvar = bus.load_mw - unit.p_mw, bus.load_mvar - unit.q_mvar
            note = "Units with no cost are taken off the load at their scheduled output, and hold no voltage"
            source.notes.add(note, f"{unit.name} ({unit.p_mw:g} MW)")
    rows: list[Row] = []
    for unit in generating_units(source, [unit for unit in units if unit.cost is not None]):
        source.notes.add("Units become candidates that cost nothing to build and have no lower limit", unit.name)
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
                "cost_usd": 0,
                "cost_usd_per_mwh": offer.cost_usd_per_mwh,
                "cost_usd_per_mw2h": offer.cost_usd_per_mw2h,
                "notes": unit.label,
            }
            for offer in offers(unit, source.notes)
        ]
    return rows


def _nodes(source: Source, tree: Tree) -> list[Row]:
    for name in source.buses:
        if name not in tree:
            source.notes.add("Nodes that only candidates reach are candidates, with substation_usd 0", name)
    return [
        {
            "node": bus.name,
            "peak_mw": bus.load_mw,
            "peak_mvar": bus.load_mvar,
            "existing": int(bus.name in tree),
            "responsive": 0,
            "substation_usd": None if bus.name in tree else 0,
            "x": bus.x,
            "y": bus.y,
            "notes": bus.label,
        }
        for bus in source.buses.values()
    ]


def _feeders(source: Source, base_kv: float) -> list[Row]:
    base_ohm = base_kv**2 / source.base_mva
    rows: list[Row] = []
    taken: dict[str, int] = {}
    for branch in source.branches:
        if branch.has_charging:
            source.notes.add("Line charging and transformers' no-load losses are dropped", branch.ends)
        if branch.shift_degrees:
            source.notes.add("Phase shifts are dropped, which changes nothing in a tree", branch.ends)
        rows.append(
            {
                "feeder": unique_name(f"F{branch.ends}", taken),
                "from_node": branch.from_bus,
                "to_node": branch.to_bus,
                "r_ohm": branch.r_pu * base_ohm,
                "x_ohm": branch.x_pu * base_ohm,
                "rating_mva": branch.rating_mva,
                "existing": int(branch.cost_usd is None),
                "switchable": int(branch.has_switch),
                "cost_usd": branch.cost_usd,
                "notes": branch.label,
            }
        )
    return rows
