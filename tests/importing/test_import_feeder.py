"""What each feature of a distribution network becomes."""

import pytest
from made_up_networks import FEEDER, GRID, feeder, imported, refusal, with_rows
from small_case import solve, summary_of

MESHED = FEEDER.replace("0\t0\t0;\n];\ndefine", "0\t0\t1;\n];\ndefine")
LOOSE_BUS = with_rows(FEEDER, "bus", "9 1 100 0 0 0 1 1 0 11 1 1.05 0.95")


def test_a_plain_feeder_in_kw_and_ohms(tmp_path):
    system, network, _ = feeder(tmp_path, FEEDER)
    assert system.tolist() == ["street", "20", "1", 11, 1.02, 0.95, 1.05, 5, 5, 5, 0, 0]
    assert network.nodes["peak_mw"].tolist() == [0, 0.4, 0.3, 0.5]
    assert network.feeders["r_ohm"].tolist() == [0.5, 0.6, 1.234, 2]
    assert network.feeders["switchable"].tolist() == [False, False, False, True]
    assert summary_of(solve(tmp_path / "case", tmp_path / "run"))["status"] == "optimal"


@pytest.mark.parametrize("text", [FEEDER, MESHED], ids=["tie", "meshed"])
def test_reconfigure_puts_a_switch_on_every_feeder_of_a_loop(tmp_path, text):
    assert feeder(tmp_path, text, "--reconfigure")[1].feeders["switchable"].tolist() == [False, True, True, True]


def test_parallel_circuits_become_one(tmp_path):
    _, network, _ = feeder(tmp_path, with_rows(FEEDER, "branch", "3 2 1.2 0.6 0 2 0 0 0 0 1"))
    assert network.feeders.loc["F2-3", ["r_ohm", "x_ohm", "rating_mva"]].tolist() == pytest.approx([0.4, 0.2, 3])


def test_other_voltage_levels_are_referred_and_a_tap_at_the_root_sets_its_voltage(tmp_path):
    text = FEEDER + "mpc.bus(1, BASE_KV) = 110; mpc.branch(1, TAP) = 0.96; mpc.branch(2, TAP) = 1.01;"
    system, network, printed = feeder(tmp_path, text)
    assert system[["base_kv", "v_root_pu", "v_max_pu"]].tolist() == pytest.approx([11, 1.0625, 1.07])
    assert network.feeders.at["F1-2", "r_ohm"] == 0.5
    assert "from: 110 kV" in printed and "2-3 (1.01)" in printed


@pytest.mark.parametrize(("options", "base_kv"), [((), 10), (("--base-kv", 22), 22)])
def test_without_a_base_voltage_per_unit_impedances_are_kept(tmp_path, options, base_kv):
    system, network, _ = feeder(tmp_path, FEEDER + "mpc.bus(:, BASE_KV) = 0;", *options)
    assert system["base_kv"] == base_kv
    assert network.feeders.at["F1-2", "r_ohm"] / base_kv**2 == pytest.approx(0.5 / 11**2)


def test_per_phase_data_keep_their_ohms(tmp_path):
    system, network, _ = feeder(tmp_path, FEEDER, "--per-phase")
    assert (network.nodes["peak_mw"].sum(), system["base_kv"]) == pytest.approx((3.6, 11 * 3**0.5))
    assert network.feeders.loc["F2-3", ["r_ohm", "rating_mva"]].tolist() == [0.6, 6]


def test_limits_that_the_files_own_peak_breaks_are_widened_unless_given(tmp_path):
    heavy = FEEDER + "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) * 10;"
    system, _, printed = feeder(tmp_path, heavy)
    # At node 4, v² = 1.02² − 2 (0.5 × 12 + 0.4 × 3.5 + 1.234 × 5 + 0.2 × 2) / 11².
    assert "node 4 is at 0.900" in printed and "overloads these feeders, so load may be lost: 2-3" in printed
    assert system["v_min_pu"] == 0.89 and system["import_mw"] > 12
    assert feeder(tmp_path, heavy, "--v-min", 0.95)[0]["v_min_pu"] == 0.95


def test_supply_points_are_merged_and_a_root_can_be_named(tmp_path):
    text = with_rows(with_rows(FEEDER, "bus", "9 3 0 0 0 0 1 1 0 11 1 1 1"), "branch", "9 4 1 1 0 0 0 0 0 0 0")
    assert feeder(tmp_path, text)[1].feeders.index[-1] == "F1-4"
    assert feeder(tmp_path, FEEDER, "--root", 3)[0]["root"] == "3"


def test_generators_and_capacitors(tmp_path):
    text = with_rows(FEEDER, "gen", "4 0.2 0.1 1 -1 1 10 1 0.3 0") + "mpc.bus(3, BS) = 0.25;"
    nodes = feeder(tmp_path, text)[1].nodes
    assert (nodes.at["4", "peak_mw"], nodes.at["3", "peak_mvar"]) == pytest.approx((0.3, -0.2))
    network = feeder(tmp_path, text + "mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 70 0];")[1]
    columns = ["node", "p_max_mw", "q_min_mvar", "q_max_mvar", "cost_usd_per_mwh", "existing", "max_new"]
    assert network.generators.loc["G2", columns].tolist() == ["4", 0.3, -1, 1, 70, 1, 0]


def test_a_node_that_only_a_candidate_reaches_is_one(tmp_path):
    _, network, _ = feeder(tmp_path, LOOSE_BUS + "mpc.ne_branch = [4 9 .1 .1 0 0 0 0 0 0 1 0 0 5e4];")
    assert not network.nodes.at["9", "existing"]
    assert network.feeders.loc["F4-9", ["existing", "cost_usd"]].tolist() == [False, 5e4]


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (MESHED, (), "row 14: branch 3-4 closes a loop"),
        (LOOSE_BUS, (), "bus 9 has load, but no branch"),
        (FEEDER.partition("define")[0], (), "are loads in kW"),
        (FEEDER + "mpc.bus(1, BUS_TYPE) = PQ;", (), "--root"),
        (FEEDER, ("--root", "77"), "--root 77"),
        (FEEDER, ("--v-max", "1"), "root's voltage"),
        (FEEDER, ("--base-kv", "nan"), "--base-kv"),
    ],
    ids=["meshed", "unreachable", "unconverted", "no root", "unknown root", "band", "base"],
)
def test_refusals_leave_the_case_whole(tmp_path, text, options, said):
    imported(tmp_path, GRID)
    assert said in refusal(tmp_path, text, "--feeder-at", 20, *options)


@pytest.mark.parametrize(("p_min_mw", "export_mw"), [(0, 5), (0.1, 5), (-2, 2)])
def test_a_root_that_only_supplies_may_export_what_it_may_import(tmp_path, p_min_mw, export_mw):
    system, _, printed = feeder(tmp_path, FEEDER.replace("1 5 0]", f"1 5 {p_min_mw}]"))
    assert system["export_mw"] == export_mw
    assert ("may export what it may import, 5 MW" in printed) == (p_min_mw >= 0)
