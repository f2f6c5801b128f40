"""Data sets in the layout of RTS-GMLC: a made-up one worked by hand, and the published one."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_networks import FEEDER, GRID, files, imported
from pandas.testing import assert_frame_equal
from small_case import solve, summary_of, tdplan

from tdplan.api import import_grid, read_case

OUTSIDE = Path(__file__).resolve().parents[3] / "shared" / "outside"
POINTERS, GEN, LOAD, WIND = "SourceData/timeseries_pointers.csv", "SourceData/gen.csv", "ts/Load.csv", "ts/wind.csv"
DAYS = (1, 2)
# Load is half-hourly and in MW, wind is in per unit and of another year, and the inflow has a row a day.
ISLAND = {
    "README.md": "# Island\nA grid.\n## Licence\nCredit the Island Board.\n### Also\nKeep this.\n## Setup\nClone it.\n",
    "SourceData/bus.csv": """\
Bus ID,Bus Name,MW Load,MW Shunt G,Area,lat,lng
1,Port,30,0,North,50.5,-4
2,Hill,10,2,North,NA,NA
3,Mill,5,0,South,51,-3
""",
    "SourceData/branch.csv": """\
UID,From Bus,To Bus,X,Cont Rating,LTE Rating,Tr Ratio
a,1,2,0.1,100,120,0
b,1,2,0.1,100,120,0
c,2,3,0.2,90,NA,1.05
""",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load,R Line,V Mag kV\nsea,1,3,20,10,100\n",
    "SourceData/storage.csv": """\
GEN UID,Storage,Max Volume GWh,position
pump,up,0.04,head
pump,down,9,tail
dam,lake,1,head
""",
    GEN: """\
GEN UID,Bus ID,Category,Fuel,PMax MW,PMin MW,Min Up Time Hr,Ramp Rate MW/Min,Start Heat Cold MBTU,\
Non Fuel Start Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,\
Emissions CO2 Lbs/MMBTU,Storage Roundtrip Efficiency
steam,1,Peat,Peat,100,20,3,1,50,7,2,0.2,0.5,1,12000,8000,10000,1,200,0
diesel,3,Engine,Oil,10,5,NA,0.01,NA,NA,10,0.5,1,NA,10000,9000,NA,0,100,0
breeze,2,Offshore,Wind,40,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0
dam,3,Hydro,Hydro,8,0,0,0,0,0,0,1,0,0,3412,0,0,0,0,0
roof,1,Solar PV,Solar,3,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0
pump,2,Pumped,Storage,10,0,0,0,0,0,0,0,0,0,0,0,0,0,0,81
""",
    POINTERS: """\
Simulation,Category,Object,Parameter,Scaling Factor,Data File
REAL_TIME,Area,North,MW Load,40,../ts/absent.csv
DAY_AHEAD,Area,North,MW Load,40,..\\TS\\load.CSV
DAY_AHEAD,Generator,breeze,PMax MW,40,../ts/wind.csv
DAY_AHEAD,Generator,lake,Natural_Inflow,8,../ts/inflow.csv
DAY_AHEAD,Reserve,Spin,Requirement,1,../ts/absent.csv
""",
    LOAD: "Year,Month,Day,Period,North\n"
    + "".join(f"2031,3,{day},{half},{20 + 10 * (half % 2) + day}\n" for day in DAYS for half in range(1, 49)),
    WIND: "Year,Month,Day,Period,breeze\n"
    + "".join(f"2012,3,{day},{hour},{hour / 100}\n" for day in DAYS for hour in range(1, 25)),
    "ts/inflow.csv": "Year,Month,Day,1,2\n2031,3,1,4,12\n2031,3,2,2,6\n",
}


def written(folder, changes=None):
    for name, text in (ISLAND | (changes or {})).items():
        if text is not None:
            (path := folder / "island" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "island"


def changed(name, old, new):
    assert old in ISLAND[name]
    return {name: ISLAND[name].replace(old, new)}


def hourly_mw(case, rows, column):
    return case.profiles[list(rows["profile"])].set_axis(rows.index, axis="columns") * rows[column]


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col=0)


def test_a_made_up_data_set_by_hand(tmp_path):
    notes = import_grid(written(tmp_path), folder := tmp_path / "case").notes_path.read_text(encoding="utf-8")
    case = read_case(folder)
    # North averages 26 and 27 MW, shared 3 to 1. South has no series.
    assert hourly_mw(case, case.buses, "peak_mw").sum().tolist() == pytest.approx([954, 318, 240])
    assert case.profiles.index[0] == pd.Timestamp("2031-03-01")
    plants = table(folder, "renewables")
    assert plants["technology"].tolist() == ["offshore_wind", "hydro", "solar"]
    assert plants.loc["roof", ["existing_mw", "profile", "fallback_pu"]].tolist() == [3, "solar", 0]
    plants = plants.drop("roof")
    assert hourly_mw(case, plants, "existing_mw").sum().tolist() == pytest.approx([2 * 3 * 40, 12 * (4 + 8 + 2 + 6)])
    # Steam burns 240, 480 and 980 MMBtu/h at 2 $, and pays 1 $/MWh.
    curves = [[20, 500], [50, 1010], [100, 2060], [5, 500], [10, 950]]
    np.testing.assert_allclose(table(folder, "cost_curves"), curves)
    units = case.generators[["start_usd", "min_up_h", "ramp_mw_per_h", "co2_t_per_mwh"]]
    np.testing.assert_allclose(units, [[107, 3, 60, 0.88904], [0, 0, 5, 0.43091]], rtol=1e-4)
    battery = case.storage.loc["pump", ["existing", "max_new", "power_mw", "energy_mwh", "charge_efficiency"]]
    assert battery.tolist() == pytest.approx([1, 0, 10, 40, 0.9])
    lines = table(folder, "lines")[["x_pu", "rating_mw", "emergency_mw"]]
    np.testing.assert_allclose(lines, [[0.1, 100, 120], [0.1, 100, 120], [0.21, 90, np.nan]])
    assert table(folder, "loads").loc["shunt_2", ["peak_mw", "grows"]].tolist() == [2, 0]
    assert (case.links.at["sea", "rating_mw"], *case.buses.loc["1", ["x", "y"]]) == (20, -4, 50.5)
    said = (
        "roof (0 of 3 MW)",
        "1-3 (0.4 MW)",
        "48 MWh lost",
        "place in the year",
        "Island Board",
        "Keep this",
        "3 (5 MW)",
    )
    assert [text for text in said if text not in notes] == []
    assert "Clone it" not in notes


def test_it_is_checked_clustered_and_solved_unedited_and_force_leaves_nothing_stale(tmp_path):
    imported(tmp_path, GRID)
    assert tdplan("import", written(tmp_path), "-o", folder := tmp_path / "case", "--force").code == 0
    assert tdplan("check", folder).code == 0
    assert (answer := tdplan("cluster", folder, "--method", "days", "--count", 24, "--no-extremes")).code == 0, answer
    assert summary_of(solve(folder, tmp_path / "run"))["status"] == "optimal"
    (folder / "periods.csv").unlink()
    imported(tmp_path, GRID, "--force")
    names = {path.stem for path in folder.iterdir()}
    assert names == {"buses", "lines", "generators", "periods", "case", "import-notes"}


def test_a_feeder_without_profiles_follows_its_bus(tmp_path):
    import_grid(written(tmp_path), tmp_path / "case")
    case, _ = imported(tmp_path, FEEDER, "--feeder-at", 1, name="street.m")
    assert set(case.networks["street"].nodes["profile"]) == {case.buses.at["1", "profile"]}
    assert set(case.used_profiles()) <= set(case.profiles)


def _stamped_wind():
    wind = pd.read_csv(io.StringIO(ISLAND[WIND]))
    times = pd.date_range("2031-03-01", periods=48, freq="h", name="DateTime")
    return (wind["breeze"] * 40).set_axis(times)[::-1].to_csv()


SAME = {
    "from SourceData": {},
    "saved in Europe": {
        name: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig")
        for name, text in ISLAND.items()
        if name not in (POINTERS, "README.md")
    },
    "stamps, in MW and backwards": {WIND: _stamped_wind()},
    "a total": {"SourceData/bus.csv": ISLAND["SourceData/bus.csv"] + "Total,,45,2,,,\n"},
    "points in per cent": changed(GEN, "0.2,0.5,1,", "20,50,100,"),
    "real time alone": changed(POINTERS, "DAY_AHEAD", "REAL_TIME"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_give_the_same_case(tmp_path, form):
    import_grid(written(tmp_path / "clean"), tmp_path / "expected")
    import_grid(written(tmp_path, SAME[form]) / "SourceData", tmp_path / "case")
    for path in (tmp_path / "expected").glob("*.csv"):
        assert_frame_equal(table(tmp_path / "case", path.stem), table(path.parent, path.stem))
    assert "Island Board" in (tmp_path / "case" / "import-notes.md").read_text(encoding="utf-8")


def test_the_three_main_tables_are_enough(tmp_path):
    absent = dict.fromkeys((POINTERS, "SourceData/storage.csv", "SourceData/dc_branch.csv"))
    result = import_grid(written(tmp_path, absent), tmp_path / "case")
    assert (len(result.case.periods), list(result.case.generators.index)) == (1, ["steam", "diesel"])
    assert result.case.renewables["fallback_pu"].to_dict() == {"breeze": 0, "dam": 1, "roof": 0}
    assert "breeze (0 of 40 MW)" in str(result.notes) and "pump (10 MW)" in str(result.notes)


REFUSED = {
    "holds no bus.csv": {"SourceData/bus.csv": None},
    "gen.csv: is not in SourceData": {GEN: None},
    "has no column 'PMax MW'": changed(GEN, "PMax MW", "Size"),
    "row 3, column Bus ID: there is no bus '9'": changed(GEN, "diesel,3", "diesel,9"),
    "row 3, column GEN UID: 'steam' appears twice": changed(GEN, "diesel", "steam"),
    "row 2, column PMax MW: 'big' is not a number": changed(GEN, "Peat,100", "Peat,big"),
    "row 2, column PMin MW: 200 is above": changed(GEN, "100,20,", "100,200,"),
    "row 2, column HR_incr_1: is blank": changed(GEN, "8000", "NA"),
    "row 2, column Output_pct_1: 0.1 must be above": changed(GEN, "0.2,0.5", "0.2,0.1"),
    "row 4, column Data File: there is no file": {WIND: None},
    "leads outside the data set": changed(POINTERS, "../ts/wind", "../../wind"),
    "must be a path within": changed(POINTERS, "../ts/wind", "C:\\ts\\wind"),
    "wind.csv has no column 'breeze'": {WIND: ISLAND[WIND].replace("\n", ",1\n").replace("breeze", "gale")},
    "wind.csv, row 8, column breeze: 'NA'": changed(WIND, "1,7,0.07", "1,7,NA"),
    "period 7 of 2012-03-01 is missing": changed(WIND, "2012,3,1,7,0.07\n", ""),
    "period 6 of 2012-03-01 appears twice": changed(WIND, "3,1,7,", "3,1,6,"),
    "2012-3-32 is no date": changed(WIND, "3,1,7,", "3,32,7,"),
    "the days between are missing": changed(WIND, "2012,3,2,", "2012,3,5,"),
    "no hour in common": changed(WIND, "2012,3,", "2012,4,"),
}


@pytest.mark.parametrize("said", REFUSED)
def test_refusals_name_their_place_and_write_nothing(tmp_path, said):
    (tmp_path / "wind.csv").write_text(ISLAND[WIND], encoding="utf-8")
    answer = tdplan("import", written(tmp_path, REFUSED[said]), "-o", tmp_path / "case")
    assert (answer.code, files(tmp_path / "case")) == (2, {})
    assert said in answer.err


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    if not (OUTSIDE / "rts-gmlc").exists():
        pytest.skip("RTS-GMLC is not here")
    import_grid(OUTSIDE / "rts-gmlc" / "RTS_Data", folder := tmp_path_factory.mktemp("rts") / "case")
    return read_case(folder)


def test_rts_gmlc_keeps_its_energies_and_its_notice(published):
    plants = table(published.folder, "renewables")
    load_mw = hourly_mw(published, published.buses[published.buses["peak_mw"] > 0], "peak_mw").sum(axis="columns")
    output_mw = hourly_mw(published, plants, "existing_mw")
    energies_mwh = {"wind": 7_149_382.4, "pv": 3_751_618, "rtpv": 2_147_794.7, "hydro": 4_082_079, "csp": 619_412.7}
    assert output_mw.sum().groupby(plants["technology"]).sum().to_dict() == pytest.approx(energies_mwh, rel=1e-6)
    assert (len(load_mw), load_mw.sum()) == (8784, pytest.approx(37_655_798.9, rel=1e-6))
    net_mw = load_mw - output_mw.sum(axis="columns")
    assert (net_mw.idxmax(), net_mw.max()) == (pd.Timestamp("2020-07-26 17:00"), pytest.approx(6227.784, rel=1e-6))
    assert "credit DOE/NREL/ALLIANCE" in (published.folder / "import-notes.md").read_text(encoding="utf-8")


def test_rts_gmlc_agrees_with_tables_made_without_tdplan(published):
    if not (days := OUTSIDE / "cases-real" / "rts-gmlc-days").exists():
        pytest.skip("the tables are not here")
    for name in ("buses", "lines", "links", "generators", "renewables", "storage"):
        ours, theirs = table(published.folder, name), table(days, name)
        costs = [column for column in theirs if column.startswith("cost_usd_per")]
        theirs = theirs.drop(columns=["profile", *costs], errors="ignore").sort_index()
        assert_frame_equal(ours[theirs.columns].sort_index().fillna(0), theirs, check_dtype=False, rtol=2e-4)
    ours = table(published.folder, "cost_curves")
    for unit, curve in table(days, "cost_curves").groupby(level=0):
        np.testing.assert_allclose(np.interp(curve["mw"], *ours.loc[unit].to_numpy().T), curve["usd_per_h"], rtol=1e-6)
