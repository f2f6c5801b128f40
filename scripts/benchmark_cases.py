"""The variants of bundled and published cases that the benchmark solves. All are seeded, and all costs are assumed."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from tdplan.api import cluster_case
from tdplan.case import find_case

BASE = "ieee24-4x33"
RTS_CO2_USD_PER_T = 60
RTS_CANDIDATES = [
    "renewables --at 122,222 technology=wind profile=grid::122_wind_1 max_mw=1000 cost_usd_per_mw=1.4e6",
    "renewables --at 317 technology=wind profile=grid::317_wind_1 max_mw=1000 cost_usd_per_mw=1.4e6",
    "renewables --at 113,215 technology=pv profile=grid::215_pv_1 max_mw=1500 cost_usd_per_mw=8e5",
    "batteries --at 113,215,317 power_mw=50 hours=4 efficiency=0.85 max_new=20 cost_usd_per_mwh=1.5e5",
]
# By table: the columns that vary together, and the lowest and the highest factor of a row.
Varied = dict[str, tuple[list[str], float, float]]


def _copy(folder: Path, case: str | Path = BASE) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(find_case(case), folder, copy_function=shutil.copyfile)
    # The source may be read-only.
    for each in (folder, *folder.rglob("*/")):
        each.chmod(0o755)
    return folder


def _vary(network: Path, varied: Varied, random: np.random.Generator) -> None:
    for name, (columns, low, high) in varied.items():
        table = pd.read_csv(network / f"{name}.csv")
        table[columns] = (table[columns] * random.uniform(low, high, (len(table), 1))).round(5)
        table.to_csv(network / f"{name}.csv", index=False)


def weak_feeders(folder: Path, base_kv: tuple[float, ...] = (15, 15.7, 16.3, 17)) -> Path:
    systems = pd.read_csv(_copy(folder) / "systems.csv")
    systems.assign(base_kv=base_kv, v_min_pu=0.95, v_max_pu=1.05).to_csv(folder / "systems.csv", index=False)
    return folder


def many_systems(folder: Path, count: int, seed: int = 0) -> Path:
    """Each system has its own bus, voltage level, fleet, loads, impedances and costs."""
    random = np.random.default_rng(seed)
    template = pd.read_csv(_copy(folder) / "systems.csv").iloc[0]
    source = folder / "networks" / template["network"]
    varied = {
        "nodes": (["peak_mw", "peak_mvar"], 0.7, 1.1),
        "feeders": (["r_ohm", "x_ohm"], 0.8, 1.2),
        "generators": (["cost_usd", "cost_usd_per_mwh"], 0.85, 1.15),
        "wind": (["cost_usd_per_mw"], 0.85, 1.15),
    }
    systems = []
    for number in range(count):
        network = Path(shutil.copytree(source, source.with_name(f"n{number + 1}")))
        _vary(network, varied, random)
        own = {"bus": number % 24 + 1, "base_kv": round(random.uniform(19, 22), 1), "taxis": random.integers(100, 250)}
        systems.append({**template, **own, "system": f"DS{number + 1}", "network": network.name})
    shutil.rmtree(source)
    pd.DataFrame(systems).to_csv(folder / "systems.csv", index=False)
    return folder


def seeded_systems(folder: Path, source: Path, count: int, seed: int = 0) -> Path:
    """The source's networks in turn, each copy with loads and costs of its own, and at its own bus with load."""
    random, templates = np.random.default_rng(seed), pd.read_csv(_copy(folder, source) / "systems.csv")
    buses = random.permutation(pd.read_csv(folder / "buses.csv").query("peak_mw > 0")["bus"])
    systems = templates.iloc[np.arange(count) % len(templates)]
    names = [f"{network}-{number}" for number, network in enumerate(systems["network"], 1)]
    for template, name in zip(systems["network"], names, strict=True):
        network = Path(shutil.copytree(folder / "networks" / template, folder / "networks" / name))
        _vary(network, {"nodes": (["peak_mw", "peak_mvar"], 0.8, 1.2), "feeders": (["cost_usd"], 0.85, 1.15)}, random)
    for template in set(templates["network"]):
        shutil.rmtree(folder / "networks" / template)
    systems.assign(system=names, network=names, bus=np.resize(buses, count)).to_csv(folder / "systems.csv", index=False)
    return folder


def exporting(folder: Path, source: Path, export_mw: float) -> Path:
    systems = pd.read_csv(_copy(folder, source) / "systems.csv")
    systems.assign(export_mw=export_mw).to_csv(folder / "systems.csv", index=False)
    return folder


def continuous_capacities(folder: Path, source: Path, steps: int = 10) -> Path:
    """A grid on groups of hours, as PyPSA can state it too. No circuit is built, and each unit runs from 0 at its mean
    cost at full output. tdplan builds whole units, so a new one is cut into `steps`; PyPSA's are continuous. Batteries
    are dropped, since they cannot shift energy between groups."""
    (_copy(folder, source) / "storage.csv").unlink()
    (folder / "reference.toml").unlink(missing_ok=True)
    pd.read_csv(folder / "lines.csv").assign(max_new=0).to_csv(folder / "lines.csv", index=False)
    units = pd.read_csv(folder / "generators.csv").drop(columns="p_min_mw")
    quadratic, no_load = (units.pop(name).fillna(0) for name in ("cost_usd_per_mw2h", "no_load_usd_per_h"))
    units["cost_usd_per_mwh"] += quadratic * units["p_max_mw"] + no_load / units["p_max_mw"]
    is_new = units["max_new"] > 0
    units.loc[is_new, ["p_max_mw", "cost_usd", "max_new"]] *= [1 / steps, 1 / steps, steps]
    units.round(6).to_csv(folder / "generators.csv", index=False)
    return folder


def many_periods(folder: Path, count: int) -> Path:
    cluster_case(_copy(folder), count=count, force=True)
    return folder


def weak_feeders_without_peaks(folder: Path, base_kv: float = 17, most_load: float = 0.9) -> Path:
    """The periods hide the peak, so the first plan fails in the year and `--secure` has to add it."""
    periods = pd.read_csv(weak_feeders(folder, (base_kv,) * 4) / "periods.csv")
    kept = periods[periods["load"] < most_load]
    scale = periods["weight_h"].sum() / kept["weight_h"].sum()
    kept.assign(weight_h=kept["weight_h"] * scale).to_csv(folder / "periods.csv", index=False)
    return folder


def cheap_batteries(folder: Path, cost_factor: float = 0.1) -> Path:
    storage = pd.read_csv(_copy(folder) / "storage.csv")
    storage[["cost_usd_per_mw", "cost_usd_per_mwh"]] *= cost_factor
    storage.to_csv(folder / "storage.csv", index=False)
    return folder


def several_years(folder: Path, count: int, seed: int = 0) -> Path:
    """In each later year the wind comes up to a month early or late, and each day's load is up to 3% lower."""
    random, first = np.random.default_rng(seed), pd.read_csv(_copy(folder) / "profiles.csv", index_col="time")
    later = [
        first.assign(
            load=(first["load"] * random.uniform(0.97, 1, len(first) // 24).repeat(24)).round(4),
            wind=np.roll(first["wind"], 24 * random.integers(-30, 31)),
        )
        for _ in range(count - 1)
    ]
    times = pd.date_range(first.index[0], periods=count * len(first), freq="h", name="time")
    pd.concat([first, *later]).set_axis(times).to_csv(folder / "profiles.csv", date_format="%Y-%m-%d %H:%M")
    return folder


def rts_year(folder: Path, source: Path, weeks: int | None = None) -> Path:
    """RTS-GMLC with commitment relaxed, a carbon price and candidates. `weeks` keeps only the first so many."""
    for words in (["import", source, "-o", folder], *(["candidates", folder, *row.split()] for row in RTS_CANDIDATES)):
        subprocess.run([sys.executable, "-m", "tdplan", *map(str, words)], check=True, capture_output=True)
    settings = tomlkit.parse((folder / "case.toml").read_text(encoding="utf-8"))
    settings["horizon"]["interest_rate"] = 0.06
    settings["operation"]["commitment"] = "relaxed"
    settings["policy"]["co2_usd_per_t"] = RTS_CO2_USD_PER_T
    (folder / "case.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
    if weeks is not None:
        pd.read_csv(folder / "profiles.csv", nrows=168 * weeks).to_csv(folder / "profiles.csv", index=False)
    return folder


def rts_study(folder: Path, data: Path) -> Path:
    script = Path(__file__).with_name("rts_study")
    subprocess.run([sys.executable, script, data, "-o", folder, "--case-only"], check=True, capture_output=True)
    return folder / "case"


def rts_linear(folder: Path, source: Path, weeks: int) -> Path:
    """`rts_year` as an LP that PyPSA can state too: each unit runs from 0 at its mean cost at full output, with no
    ramps, starts or minimum times, and new batteries come in steps of 1 MW."""
    units = pd.read_csv(rts_year(folder, source, weeks) / "generators.csv", index_col="generator")
    full = pd.read_csv(folder / "cost_curves.csv").groupby("generator").last()
    units["cost_usd_per_mwh"] = units["cost_usd_per_mwh"].fillna(full["usd_per_h"] / full["mw"])
    units[["bus", "technology", "p_max_mw", "cost_usd_per_mwh", "co2_t_per_mwh"]].to_csv(folder / "generators.csv")
    (folder / "cost_curves.csv").unlink()
    storage = pd.read_csv(folder / "storage.csv")
    step = storage["power_mw"].where(storage["max_new"] > 0, 1)
    storage[["power_mw", "energy_mwh"]] = storage[["power_mw", "energy_mwh"]].div(step, axis=0)
    storage.assign(max_new=storage["max_new"] * step).to_csv(folder / "storage.csv", index=False)
    return folder
