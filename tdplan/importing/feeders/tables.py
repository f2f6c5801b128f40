"""A source as a distribution network and its row of `systems.csv`."""

import math
from collections import Counter

from tdplan.errors import InputError
from tdplan.importing.feeders import connected, shape
from tdplan.importing.feeders.extremes import extremes
from tdplan.importing.feeders.options import FeederOptions
from tdplan.importing.feeders.radial import Tree
from tdplan.importing.feeders.substation import exchange_limits, take_transformers
from tdplan.importing.feeders.voltages import voltage_settings
from tdplan.importing.source import Row, Source, unique_name
from tdplan.importing.units import add_shunts_to_load, battery_rows

_ASSUMED_KV = 10.0
_PHASES = 3


def distribution_tables(source: Source, options: FeederOptions) -> tuple[dict[str, list[Row]], Row]:
    """The network's tables, and its system's row without the names of system, network and bus.

    Profiles go by their names in the source.
    """
    source.merge_buses({})
    root = shape.single_root(source, options.root)
    shape.drop_unreachable(source, root)
    for branch in source.branches:
        if branch.r_pu < 0:
            note = "Negative resistances, as in the star of a three-winding transformer, become 0"
            source.notes.add(note, f"{branch.ends} ({branch.r_pu:.3g} p.u.)")
            branch.r_pu = 0.0
    shape.combine_parallel_circuits(source)
    substation = take_transformers(source, root)
    tree = shape.place_switches(source, root, options)
    v_root_pu = source.buses[root].v_set_pu * shape.fold_root_taps(source, root)
    if not 0.5 <= v_root_pu <= 1.5:
        raise InputError(source.buses[root].place.fault(f"the root is at {v_root_pu:g} p.u., which is far from 1"))
    connected.add_renewable_units(source, root)
    generators = connected.generator_rows(source, [unit for unit in source.units if unit.bus != root])
    connected.add_links_and_charging(source)
    add_shunts_to_load(source, reactive=True)
    base_kv, snapshots = _base_kv(source, options.base_kv), extremes(source)
    system: Row = {"root": root, "base_kv": base_kv}
    system |= voltage_settings(source, tree, snapshots, v_root_pu, substation.tap_pu, options)
    system |= exchange_limits(source, root, substation, snapshots) | {"taxis": 0}
    tables = {"nodes": _nodes(source, tree), "feeders": _feeders(source, base_kv)}
    optional = {
        "generators": generators,
        "loads": connected.load_rows(source),
        "renewables": connected.renewable_rows(source, curtailable=not options.no_curtailment),
        "storage": battery_rows(source, "node"),
    }
    tables |= {table: rows for table, rows in optional.items() if rows}
    if options.per_phase:
        _to_three_phases([system, *(row for rows in tables.values() for row in rows)])
        source.notes.add("Powers are multiplied by 3 and base_kv by √3; figures in these notes are per phase")
    elif source.may_be_per_phase:
        source.notes.add("The file speaks of a single phase; if its powers are per phase, import it with --per-phase")
    return tables, system


def _to_three_phases(rows: list[Row]) -> None:
    factors = dict.fromkeys(("mw", "mvar", "mva", "energy_mwh"), _PHASES) | {
        "kv": math.sqrt(_PHASES),
        "mw2h": 1 / _PHASES,
    }
    for row in rows:
        for column, value in row.items():
            if isinstance(value, float | int):
                row[column] = value * factors.get(column, factors.get(column.rpartition("_")[2], 1))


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
            source.notes.add("Line charging is dropped", branch.ends)
        if branch.shift_degrees:
            source.notes.add("Phase shifts are dropped, which changes nothing in a tree", branch.ends)
        rows.append(
            {
                "feeder": unique_name(branch.name or f"F{branch.ends}", taken),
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
