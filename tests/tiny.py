"""Tiny case folders, written from keyword tables.

The defaults keep the arithmetic plain: one stage of one year, no interest, lifetimes of one year and one period of one
hour. A cost is then the overnight costs plus MW × $/MWh. A table is a list of rows, and rows get names by themselves.
A value by stage is a column like any other: `bus("A", 10) | {"peak_mw@2": 20}`.
"""

import csv
from pathlib import Path

import tomlkit

from tdplan.case import read_case
from tdplan.model import PlanningModel, build_model

SETTINGS = {
    "horizon": {"stages": 1, "years_per_stage": 1, "interest_rate": 0},
    "lifetime_years": dict.fromkeys(("line", "storage", "wind", "station", "feeder", "generator"), 1),
    "policy": {},
    "operation": {},
    # A fleet of 100 taxis needs 100 × 0.01 × (0.75 − 0.25) = 0.5 MW, which is five chargers.
    "ev": {"taxis": 100, "trip_mwh": 0.01, "soc_arrival": 0.25, "soc_departure": 0.75, "charger_mw": 0.1},
    "demand_response": {},
}
NAME_COLUMN = {
    "lines": "line",
    "generators": "generator",
    "wind": "site",
    "renewables": "site",
    "loads": "load",
    "transformers": "transformer",
    "storage": "storage",
    "stations": "station",
    "links": "link",
    "systems": "system",
    "feeders": "feeder",
    "periods": "period",
}


def bus(name, peak_mw=0, **columns):
    return {"bus": name, "peak_mw": peak_mw} | columns


def line(start, end, **columns):
    return {"from_bus": start, "to_bus": end, "x_pu": 0.1, "existing": 1} | columns


def new_line(start, end, cost_usd, **columns):
    return line(start, end, existing=0, max_new=1, cost_usd=cost_usd) | columns


def link(start, end, rating_mw, **columns):
    return {"from_bus": start, "to_bus": end, "rating_mw": rating_mw, "existing": 1} | columns


def unit(at, usd_per_mwh, p_max_mw=200, **columns):
    return {"bus": at, "p_max_mw": p_max_mw, "cost_usd_per_mwh": usd_per_mwh} | columns


def site(at, usd_per_mw, max_mw=200, **columns):
    return {"bus": at, "max_mw": max_mw, "cost_usd_per_mw": usd_per_mw, "curtailment_usd_per_mwh": 0} | columns


def battery(at, power_mw, energy_mwh, **columns):
    costs = {"cost_usd_per_mw": 0, "cost_usd_per_mwh": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    return {"bus": at, "power_mw": power_mw, "energy_mwh": energy_mwh} | costs | columns


def renewable(at, technology="wind", **columns):
    """A row of `renewables`, for either level. Anything but wind needs a `profile`."""
    return {"bus": at, "technology": technology} | columns


def load(at, peak_mw, **columns):
    return {"bus": at, "peak_mw": peak_mw} | columns


def local_load(at, peak_mw, peak_mvar=0, **columns):
    return {"node": at, "peak_mw": peak_mw, "peak_mvar": peak_mvar} | columns


def curve(generator, *points):
    """The rows of `cost_curves` for pairs of MW and $/h. Give the unit None for its `usd_per_mwh`."""
    return [{"generator": generator, "mw": mw, "usd_per_h": usd_per_h} for mw, usd_per_h in points]


def transformer(rating_mw, cost_usd, **columns):
    return {"rating_mw": rating_mw, "cost_usd": cost_usd} | columns


def station(at, chargers, cost_usd, **columns):
    """For either level: `at` is a bus, or a node if the row is in a network."""
    always = {"zone": "z", "opens_h": 0, "closes_h": 0, "cost_usd_per_charger": 0}
    return {"bus": at, "chargers": chargers, "cost_usd": cost_usd} | always | columns


def system(at="A", network="town", **columns):
    voltages = {"base_kv": 10, "v_root_pu": 1, "v_min_pu": 0.9, "v_max_pu": 1.1}
    limits = {"import_mw": 100, "export_mw": 100, "limit_mvar": 100, "taxis": 100}
    return {"network": network, "bus": at, "root": "r"} | voltages | limits | columns


def node(name, peak_mw=0, peak_mvar=0, **columns):
    return {"node": name, "peak_mw": peak_mw, "peak_mvar": peak_mvar, "existing": 1, "responsive": 0} | columns


def new_node(name, substation_usd, peak_mw=0, **columns):
    return node(name, peak_mw, existing=0, substation_usd=substation_usd) | columns


def feeder(start, end, **columns):
    return {"from_node": start, "to_node": end, "r_ohm": 0.01, "x_ohm": 0.01, "existing": 1, "switchable": 0} | columns


def switch(start, end, **columns):
    return feeder(start, end, switchable=1) | columns


def new_feeder(start, end, cost_usd, **columns):
    return feeder(start, end, existing=0, cost_usd=cost_usd) | columns


def local_unit(at, usd_per_mwh, p_max_mw, cost_usd, **columns):
    costs = {"cost_usd": cost_usd, "cost_usd_per_mwh": usd_per_mwh}
    return {"node": at, "p_max_mw": p_max_mw, "q_min_mvar": 0, "q_max_mvar": 0} | costs | columns


def local_site(at, usd_per_mw, max_mw=100, **columns):
    return {"node": at, "max_mw": max_mw, "cost_usd_per_mw": usd_per_mw} | columns


def period(load=1, **columns):
    return {"block": 1, "hour": 0, "weight_h": 1, "duration_h": 1, "load": load, "wind": 1, "ev": 1} | columns


def prices(usd_per_mwh, system="system1", stage=1):
    return [
        {"system": system, "stage": stage, "period": f"period{number}", "usd_per_mwh": price}
        for number, price in enumerate(usd_per_mwh, 1)
    ]


def _write_tables(folder, tables, renamed):
    folder.mkdir(parents=True, exist_ok=True)
    for table, rows in tables.items():
        if not rows:
            continue
        if name := NAME_COLUMN.get(table):
            rows = [{name: f"{name}{number}"} | row for number, row in enumerate(rows, 1)]
        rows = [{renamed.get(column, column): value for column, value in row.items()} for row in rows]
        with (folder / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
            writer.writeheader()
            writer.writerows(rows)


def write_case(folder: Path, networks=None, **parts) -> Path:
    """Each keyword is a section of `case.toml` or a table. `networks` maps a network's name to its tables."""
    settings = {section: defaults | parts.pop(section, {}) for section, defaults in SETTINGS.items()}
    settings["ev"].setdefault("growth", [0] * settings["horizon"]["stages"])
    security = {"security": parts.pop("security")} if "security" in parts else {}
    _write_tables(folder, {"periods": [period()]} | parts, {})
    for name, tables in (networks or {}).items():
        _write_tables(folder / "networks" / name, tables, {"bus": "node"})
    sections = {section: keys for section, keys in settings.items() if keys} | security
    (folder / "case.toml").write_text(tomlkit.dumps({"name": "tiny"} | sections), encoding="utf-8")
    return folder


def tiny_model(folder: Path, **parts) -> PlanningModel:
    return build_model(read_case(write_case(folder, **parts)))


def town(nodes, feeders=(), generators=(), wind=(), stations=(), interface=None, local=None, **parts):
    """The parts of a case with one system, rooted at node `r`, on a bus that sells at 10 $/MWh.

    `local` has the network's other tables by name: loads, renewables, storage and transformers.
    """
    network = {"nodes": nodes, "feeders": feeders, "generators": generators, "wind": wind, "stations": stations}
    grid = {"buses": [bus("A")], "generators": [unit("A", 10)], "systems": [system(**interface or {})]}
    return grid | {"networks": {"town": network | (local or {})}} | parts
