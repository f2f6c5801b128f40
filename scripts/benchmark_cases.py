"""The variants of `ieee24-4x33` that the benchmark solves. All are seeded."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.api import cluster_case
from tdplan.case import find_case

BASE = "ieee24-4x33"


def _copy(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return Path(shutil.copytree(find_case(BASE), folder))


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
        for name, (columns, low, high) in varied.items():
            table = pd.read_csv(network / f"{name}.csv")
            table[columns] = (table[columns] * random.uniform(low, high, (len(table), 1))).round(5)
            table.to_csv(network / f"{name}.csv", index=False)
        own = {"bus": number % 24 + 1, "base_kv": round(random.uniform(19, 22), 1), "taxis": random.integers(100, 250)}
        systems.append({**template, **own, "system": f"DS{number + 1}", "network": network.name})
    shutil.rmtree(source)
    pd.DataFrame(systems).to_csv(folder / "systems.csv", index=False)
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
