"""pandapower's JSON. The expected angles, voltages and cost are pandapower 3.5.6's own for the same network."""

import json
import sys

import numpy as np
import pytest
from made_up_networks import TOWN_JSON, feeder, imported, refusal
from small_case import solve, summary_of

from tdplan.importing.feeders.extremes import extremes
from tdplan.importing.feeders.options import FeederOptions
from tdplan.importing.feeders.radial import Tree
from tdplan.importing.feeders.tables import distribution_tables
from tdplan.importing.reading import read_source

TOWN = TOWN_JSON.read_text(encoding="utf-8")
ANGLES_DEGREES = {
    "2": -1.137401,
    "5": -1.219907,
    "6": -1.26116,
    "7": -2.330458,
    "8": -2.168152,
    "9": -1.633778,
}  # Without the vector group's 150°
VOLTAGES_PU = {"2": 1.03038, "5": 1.02777, "6": 1.02633, "7": 1.01786, "8": 1.02438, "9": 1.02749}


def with_table(table, **columns):
    net = json.loads(TOWN)
    rows = {"columns": list(columns), "index": [0], "data": [list(columns.values())]}
    net["_object"][table] = {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(rows)}
    return json.dumps(net)


def test_as_a_grid_it_has_pandapowers_angles_and_cost(tmp_path):
    case, printed = imported(tmp_path, TOWN, name="town.json")
    buses = case.buses.index
    incidence = np.eye(len(buses))[buses.get_indexer(case.lines["from_bus"])]
    incidence -= np.eye(len(buses))[buses.get_indexer(case.lines["to_bus"])]
    susceptance = incidence.T @ np.diag(case.lines["existing"] / case.lines["x_pu"]) @ incidence
    injected_mw = (
        case.renewables.groupby("bus")["existing_mw"].sum().reindex(buses, fill_value=0) - case.buses["peak_mw"]
    )
    angles = dict(zip(buses[1:], np.linalg.solve(susceptance[1:, 1:], injected_mw[1:] / 100), strict=True))
    assert {bus: np.degrees(angles[bus]) for bus in ANGLES_DEGREES} == pytest.approx(ANGLES_DEGREES, abs=1e-5)
    assert case.lines.at["L2-5", "rating_mw"] == pytest.approx(3**0.5 * 20 * 0.3)
    assert case.buses.loc["0", ["x", "y"]].tolist() == [1, 2]
    for said in ("1 into 0", "storage0 (0 MW, 2 MWh)", "load4 (9 MW)", "open are dropped: 2-6"):
        assert said in printed
    assert summary_of(solve(tmp_path / "case", tmp_path / "run"))["total_cost_usd"] == pytest.approx(190 * 8760)


def test_as_a_feeder_it_has_its_switches_and_nearly_pandapowers_voltages(tmp_path):
    system, network, _ = feeder(tmp_path, TOWN, name="town.json")
    assert network.feeders.index[network.feeders["switchable"]].tolist() == ["F5-6", "F2-6"]
    # The tap stands one step from neutral, so it has eight left both ways.
    assert system[["import_mw", "export_mw", "limit_mvar", "tap_pu"]].tolist() == pytest.approx([25, 25, 25, 0.12])
    assert network.generators[["existing", "p_max_mw", "cost_usd_per_mwh"]].to_numpy().tolist() == [
        [1, 1, 30],
        [1, 1, 70],
    ]
    assert network.feeders.loc["F2-5", ["r_ohm", "x_ohm"]].tolist() == pytest.approx([0.3, 0.18])
    distribution_tables(source := read_source(TOWN_JSON), FeederOptions())
    tree = Tree("0", [branch for branch in source.branches if branch.closed])
    voltages_pu = tree.voltages_pu(
        tree.inflows_mva(extremes(source)[0].demands_mva), system["v_root_pu"], source.base_mva
    )
    assert {bus: voltages_pu[bus] for bus in VOLTAGES_PU} == pytest.approx(VOLTAGES_PU, abs=1e-3)
    assert summary_of(solve(tmp_path / "case", tmp_path / "run"))["status"] == "optimal"


@pytest.mark.parametrize(
    ("table", "columns", "added_mw"),
    [
        ("motor", {"pn_mech_mw": 0.9, "cos_phi": 0.8, "efficiency_percent": 90, "loading_percent": 50}, 0.5),
        ("xward", {"ps_mw": 1, "pz_mw": 0.25}, 1.25),
        ("asymmetric_load", {"p_a_mw": 0.1, "p_c_mw": 0.3}, 0.4),
        ("asymmetric_sgen", {"p_b_mw": 0.2}, -0.2),
    ],
)
def test_other_loads(tmp_path, table, columns, added_mw):
    case, _ = imported(tmp_path, with_table(table, bus=9, **columns), name="town.json")
    assert case.buses.at["9", "peak_mw"] + case.loads.query("bus == '9'")["peak_mw"].sum() == pytest.approx(added_mw)


def test_a_dc_line_is_a_link_in_a_grid_and_its_schedule_in_a_feeder(tmp_path):
    text = with_table("dcline", name="Tie", from_bus=9, to_bus=2, p_mw=3, max_p_mw=5, loss_percent=2, loss_mw=0.15)
    case, printed = imported(tmp_path, text, name="town.json")
    assert case.links.loc["Tie", ["from_bus", "to_bus", "rating_mw"]].tolist() == ["9", "2", 5]
    assert "0.25 MW" in printed
    (tmp_path / "other").mkdir()
    assert feeder(tmp_path / "other", text, name="town.json")[1].nodes.at["9", "peak_mw"] == 3


def test_an_impedance_keeps_its_name_and_rating(tmp_path):
    text = with_table("impedance", name="Coil", from_bus=2, to_bus=6, sn_mva=8, rft_pu=0, xft_pu=0.04)
    assert imported(tmp_path, text, name="town.json")[0].lines.loc["Coil", ["x_pu", "rating_mw"]].tolist() == [0.5, 8]


@pytest.mark.parametrize(("low_kv", "shift_degrees", "kept_degrees"), [(110, 20, 20), (110, -40, -40), (20, 152, 2)])
def test_phase_shifts_are_kept_without_the_vector_groups(tmp_path, low_kv, shift_degrees, kept_degrees):
    sizes = {"sn_mva": 25, "vn_hv_kv": 110, "vn_lv_kv": low_kv, "vk_percent": 12, "vkr_percent": 0}
    text = with_table("trafo", name="Shifter", hv_bus=1, lv_bus=2, shift_degree=shift_degrees, **sizes)
    (tmp_path / "town.json").write_text(text)
    branches = {branch.name: branch for branch in read_source(tmp_path / "town.json").branches}
    assert branches["Shifter"].shift_degrees == pytest.approx(kept_degrees)


def test_the_constant_of_a_cost_is_paid(tmp_path):
    text = with_table("poly_cost", et="ext_grid", element=0, cp0_eur=7, cp1_eur_per_mw=50)
    imported(tmp_path, text, name="town.json")
    assert summary_of(solve(tmp_path / "case", tmp_path / "run"))["total_cost_usd"] == pytest.approx(197 * 8760)


def test_classes_that_the_file_names_are_not_imported(tmp_path):
    imported(tmp_path, TOWN.replace("pandas.core.frame", "this").replace("pandapower.auxiliary", "this"))
    assert "this" not in sys.modules


REFUSED = {
    "table load, index 0, column bus: there is no bus 77": with_table("load", bus=77, p_mw=1),
    "column p_mw: has no value": with_table("load", bus=2, p_kw=1000),
    "column p_mw: 'many' must be a number": with_table("load", bus=2, p_mw="many"),
    "table tcsc, index 0": with_table("tcsc", in_service=True),
    "differs by direction": with_table("impedance", from_bus=2, to_bus=5, sn_mva=1, rft_pu=0, xft_pu=1, xtf_pu=2),
    "is not valid JSON": TOWN[:-40],
    "not a network saved by pandapower": '{"type": "FeatureCollection"}',
}


@pytest.mark.parametrize("said", REFUSED)
def test_refusals(tmp_path, said):
    assert said in refusal(tmp_path, REFUSED[said], name="town.json")


def test_ne_line_gives_candidates(tmp_path):
    line = {"from_bus": 5, "to_bus": 6, "length_km": 2, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "max_i_ka": 0.5}
    case, _ = imported(tmp_path, with_table("ne_line", **line, construction_cost=7e5), name="town.json")
    (candidate,) = case.lines[case.lines["max_new"] > 0].itertuples()
    # 0.8 ohm, where 20 kV and 100 MVA make 4 ohm a unit.
    assert (candidate.existing, candidate.cost_usd, candidate.x_pu) == (0, 7e5, pytest.approx(0.2))
