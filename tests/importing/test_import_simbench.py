"""pandapower files with profiles: a made-up hamlet worked by hand, and SimBench against its own library's sums."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_networks import FEEDER, GRID, feeder, imported, refusal
from small_case import solve, summary_of, tdplan

from tdplan.api import import_feeder, import_grid
from tdplan.case import limits, read_case

SIMBENCH = Path(__file__).parents[3] / "shared/outside/simbench"
TIMES = pd.date_range("2016-03-27", periods=48 * 4, freq="15min", tz="Europe/Berlin").strftime("%d.%m.%Y %H:%M")
CABLE = {"length_km": 1, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1, "max_i_ka": 0.3}
TRANSFORMER = {
    **{"hv_bus": 0, "lv_bus": 1, "sn_mva": 10, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 10, "vkr_percent": 0},
    **{"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -4, "tap_max": 6, "tap_step_percent": 1.25},
}
BATTERY = {"bus": 4, "p_mw": -1, "sn_mva": 1, "max_e_mwh": 2.5, "min_e_mwh": 0.5, "efficiency_percent": 0.81}


def frame(rows):
    return {"_class": "DataFrame", "_object": pd.DataFrame(rows).to_json(orient="split")}


def hamlet(profiles=(), **tables):
    """Two transformers feed the ring 1-2-3, which is open at 3-1, and the spur 3-4."""
    ends = [(1, 2), (2, 3), (3, 1), (3, 4)]
    tables = {
        "bus": [{"vn_kv": kv, "min_vm_pu": 0.96, "max_vm_pu": 1.05} for kv in (110, 20, 20, 20, 20)],
        "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
        "trafo": [TRANSFORMER] * 2,
        "line": [CABLE | {"from_bus": a, "to_bus": b, "c_nf_per_km": 250 * (b == 4)} for a, b in ends],
        "switch": [{"et": "l", "element": k, "bus": a, "closed": k != 2} for k, (a, _) in enumerate(ends)],
        "load": [{"name": "Dairy", "bus": 2, "p_mw": 4, "q_mvar": 1, "profile": "farm"}, {"bus": 3, "p_mw": 0.5}],
        "sgen": [{"name": "Mill", "bus": 4, "p_mw": 3, "type": "Wind_MV", "profile": "farm"}],
        "storage": [BATTERY | {"profile": "farm"}],
    } | tables
    series = {
        "load": {
            "time": TIMES,
            "farm_pload": [0.1, 0.2, 0.3, 0.4, *[0.5] * 4] * 24,
            "farm_qload": [-0.5] * 96 + [3] * 96,
        },
        "renewables": {"time": TIMES, "farm": [-1e-5] * 96 + [0.8] * 96},
        "powerplants": {"time": TIMES},
        "storage": {"time": TIMES, "farm": 0.25},
    } | dict(profiles)
    content = {name: frame(rows) for name, rows in tables.items()}
    return json.dumps({"_object": content | {"profiles": {name: frame(rows) for name, rows in series.items()}}})


def hourly(case, rows, size, profile="profile"):
    return sum(row[size] * case.profiles[row[profile] or row["profile"]] for _, row in rows.iterrows())


def test_a_gzipped_feeder_brings_its_profiles_generators_storage_and_substation(tmp_path):
    system, network, printed = feeder(tmp_path, gzip.compress(hamlet().encode()), name="hamlet.json.gz")
    case = read_case(tmp_path / "case")
    assert system.name == "hamlet"
    columns = ["import_mw", "export_mw", "limit_mvar", "tap_pu", "v_min_pu", "v_max_pu"]
    assert system[columns].tolist() == pytest.approx([20, 20, 20, 0.05, 0.96, 1.05])
    assert network.feeders.at["F0-1", "x_ohm"] == pytest.approx(0.1 * 20**2 / 20)
    assert network.feeders.index[network.feeders["switchable"]].tolist() == ["F1-2", "F2-3", "F3-1"]
    assert len(case.profiles) == 48
    assert hourly(case, network.loads, "peak_mw").tolist() == pytest.approx([1.5, 2.5] * 24)
    charging_mvar = 2 * np.pi * 50 * 250e-9 * 20**2
    reactive_mvar = hourly(case, network.loads, "peak_mvar", "q_profile") + charging_mvar
    assert reactive_mvar.tolist() == pytest.approx([-0.5] * 24 + [3] * 24)
    assert network.loads.index[~network.loads["grows"]].tolist() == ["charging 3", "charging 4"]
    assert network.renewables.loc["Mill", ["existing_mw", "technology", "curtailable"]].tolist() == [3, "wind", True]
    assert hourly(case, network.renewables, "existing_mw").tolist() == pytest.approx([0] * 24 + [2.4] * 24)
    columns = ["existing", "power_mw", "energy_mwh", "charge_efficiency", "discharge_efficiency"]
    assert network.storage.iloc[0][columns].tolist() == pytest.approx([1, 1 / 0.9, 2, 0.9, 0.9])
    assert "storage0 (12 MWh)" in printed and "tdplan cluster" in printed
    assert tdplan("cluster", tmp_path / "case", "--method", "days", "--count", 48).code == 0
    assert summary_of(solve(tmp_path / "case", tmp_path / "run"))["status"] == "optimal"


def test_as_a_grid_it_brings_the_same_energy(tmp_path):
    case, _ = imported(tmp_path, hamlet(), name="hamlet.json")
    assert hourly(case, case.loads, "peak_mw").sum() == pytest.approx(96)
    assert hourly(case, case.renewables, "existing_mw").sum() == pytest.approx(57.6)
    assert case.storage["energy_mwh"].tolist() == [2]


def test_switching_and_curtailment_can_be_forbidden(tmp_path):
    _, network, _ = feeder(tmp_path, hamlet(), "--no-switching", "--no-curtailment", name="hamlet.json")
    assert sorted(network.feeders.index) == ["F0-1", "F1-2", "F2-3", "F3-4"]
    assert not network.feeders["switchable"].any() and not network.renewables["curtailable"].any()


def test_force_leaves_nothing_of_the_earlier_import_and_keeps_the_users_tables(tmp_path):
    folder = tmp_path / "case"
    imported(tmp_path, GRID)
    imported(tmp_path, FEEDER, "--feeder-at", 10, "--name", "street")
    case, _ = imported(tmp_path, hamlet(), "--feeder-at", 20, "--name", "hamlet")
    assert case.systems["tap_pu"].tolist() == [0, 0.05]
    before = (folder / "profiles.csv").read_bytes()
    imported(tmp_path, hamlet(), "--feeder-at", 20, "--name", "hamlet", "--force")
    assert read_case(folder).profiles.sort_index(axis=1).equals(case.profiles.sort_index(axis=1))
    assert len((folder / "profiles.csv").read_bytes()) == len(before)
    (folder / "networks/hamlet/transformers.csv").write_text("transformer,rating_mw,cost_usd\nT3,10,1e6\n")
    case, _ = imported(tmp_path, FEEDER, "--feeder-at", 20, "--name", "hamlet", "--force")
    assert list(case.profiles) == ["load"]
    names = sorted(path.name for path in (folder / "networks/hamlet").glob("*.csv"))
    assert names == ["feeders.csv", "nodes.csv", "transformers.csv"]


def wind(values, times=TIMES):
    return hamlet({"renewables": {"time": times, "farm": values}})


REFUSED = {
    "table sgen, index 0, column profile: the profiles of renewables and powerplants have no column 'gale'": hamlet(
        sgen=[{"bus": 4, "p_mw": 3, "profile": "gale"}]
    ),
    "profiles of renewables, index 191, column farm: has no value": wind([1] * 191 + [None]),
    "index 0, column farm: 'calm' must be a finite number": wind("calm"),
    "row 4, column time: 2016-03-27 01:00 follows 2016-03-27 00:30": wind(1, TIMES.delete(3)),
    "covers other hours": wind(1, TIMES[:100]),
    "'soon' is not a date": wind(1, [*TIMES[:-1], "soon"]),
    "has no column time": hamlet({"renewables": {"farm": [1, 1]}}),
    "column efficiency_percent: 120 must": hamlet(storage=[BATTERY | {"efficiency_percent": 120}]),
    "is a damaged gzip file": gzip.compress(hamlet().encode())[:-30],
    "unpacks to more than 0.1 MB": gzip.compress(b" " * 100_001),
}


@pytest.mark.parametrize("said", REFUSED)
def test_refusals(tmp_path, monkeypatch, said):
    monkeypatch.setattr(limits, "MAX_UNPACKED_WORKBOOK_BYTES", 100_000)
    imported(tmp_path, GRID)
    assert said in refusal(tmp_path, REFUSED[said], "--feeder-at", 20, name="hamlet.json")


# Load, reactive load and generation in a year; highest and lowest net load; storage's MW and MWh.
PUBLISHED = {
    "1-MV-rural--2-sw": (34_870.71, 11_506.09, 68_521.98, 8.0827, -27.0414, 13.76, 27.5258),
    "1-MV-urban--2-sw": (76_727.64, 19_064.78, 24_066.36, 20.3739, -6.7487, 24.306, 48.6051),
    "1-MV-semiurb--1-sw": (48_518.15, 12_007.97, 96_523.31, 10.4687, -35.0551, 19.4661, 30.5858),
}


@pytest.mark.skipif(not SIMBENCH.is_dir(), reason="SimBench's files are absent")
@pytest.mark.parametrize("grid", PUBLISHED)
def test_simbench_has_the_energies_and_extremes_of_its_own_library(tmp_path, grid):
    (tmp_path / "grid.m").write_text(GRID)
    import_grid(tmp_path / "grid.m", tmp_path / "case")
    network = import_feeder(SIMBENCH / f"{grid}.json.gz", tmp_path / "case", 20).case.networks[grid]
    profiles = pd.read_csv(tmp_path / "case/profiles.csv", index_col="time")
    loads, sites = network.loads[network.loads["grows"]], network.renewables
    load_mw = profiles[loads["profile"]].to_numpy() @ loads["peak_mw"]
    load_mvar = profiles[loads["q_profile"]].to_numpy() @ loads["peak_mvar"]
    generated_mw = profiles[sites["profile"]].to_numpy() @ sites["existing_mw"]
    net_mw, storage = load_mw - generated_mw, network.storage
    stored = storage["power_mw"] @ storage["discharge_efficiency"], storage["energy_mwh"].sum()
    found = (load_mw.sum(), load_mvar.sum(), generated_mw.sum(), net_mw.max(), net_mw.min(), *stored)
    assert found == pytest.approx(PUBLISHED[grid], rel=1e-4)
    assert len(profiles) == 8784
    assert "Open Database License" in (tmp_path / "case/networks" / grid / "import-notes.md").read_text("utf-8")
    assert profiles.index[net_mw.argmin()][5:] == ("05-26 11:00" if "-urban" in grid else "07-25 11:00")
