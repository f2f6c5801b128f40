"""AC power flow against Baran and Wu's published figures, and outage factors against solving again."""

from dataclasses import replace

import numpy as np
import pytest
from tiny import bus, line, unit, write_case

from tdplan.case import read_case
from tdplan.model import Inputs
from tdplan.model.network.power_flow import PowerFlow
from tdplan.operate.ac_flow import RadialNetwork
from tdplan.verify.outages import outage_factors, screen


@pytest.mark.parametrize(
    ("open_feeders", "losses_kw", "lowest_pu"),
    [((33, 34, 35, 36, 37), 202.7, 0.913), ((7, 9, 14, 32, 37), 139.6, 0.938)],
)
def test_baran_and_wu(open_feeders, losses_kw, lowest_pu):
    network = read_case("ieee24-4x33").networks["ieee33"]
    nodes, feeders = network.nodes.iloc[:33], network.feeders.iloc[:37]
    load_mva = (nodes["peak_mw"] + 1j * nodes["peak_mvar"]).to_numpy() * 3.715 / nodes["peak_mw"].sum()
    closed = ~np.isin(np.arange(1, 38), open_feeders)
    flow = RadialNetwork(nodes.index, feeders, "d1", 12.66).flow(closed[None], load_mva[None], np.ones(1))
    assert flow.losses_mw[0] * 1e3 == pytest.approx(losses_kw, abs=0.06)
    assert flow.voltage_pu.min() == pytest.approx(lowest_pu, abs=0.0005)


def dc_flows(case, circuits, injection_mw):
    ends = [case.buses.index.get_indexer(case.lines[end]) for end in ("from_bus", "to_bus")]
    incidence = np.eye(len(case.buses))[ends[0]] - np.eye(len(case.buses))[ends[1]]
    weighted = (circuits / case.lines["x_pu"].to_numpy())[:, None] * incidence
    return weighted @ np.linalg.pinv(incidence.T @ weighted) @ injection_mw


def test_outage_factors_agree_with_solving_again_without_the_circuit():
    case = read_case("ieee24-4x33")
    case = replace(case, buses=case.buses.iloc[:24], lines=case.lines.query("existing > 0"))
    circuits, injection_mw = case.lines["existing"].to_numpy(), np.random.default_rng(0).normal(0, 100, 24)
    before = dc_flows(case, circuits, injection_mw - injection_mw.mean())
    grid = PowerFlow.of(Inputs.of(case, coordinated=False), 0)
    factors = [outage_factors(grid, lost) for lost in range(len(circuits))]
    assert [name for name, each in zip(case.lines.index, factors, strict=True) if each is None] == ["7-8"]
    for lost, each in enumerate(factors):
        if each is not None:
            left = circuits - (np.arange(len(circuits)) == lost)
            after = dc_flows(case, left, injection_mw - injection_mw.mean())
            assert left * (before / circuits + each * before[lost] / circuits[lost]) == pytest.approx(after, abs=1e-6)


def test_the_screen_names_overloads_and_buses_cut_off(tmp_path):
    lines = [line("A", "B", existing=2, rating_mw=50), line("B", "C")]
    case = read_case(
        write_case(tmp_path, buses=[bus("A"), bus("B", 70), bus("C", 10)], lines=lines, generators=[unit("A", 1)])
    )
    grid, circuit_mw = PowerFlow.of(Inputs.of(case, coordinated=False), 0), np.array([[20.0, 5], [40, 10]])
    found = screen(grid, case.lines.index, case.buses.index, np.ones(2, bool), circuit_mw).set_index("line")
    assert found.loc["line1", ["overloaded", "loading", "step"]].tolist() == ["line1", pytest.approx(80 / 50), 1]
    assert found.loc["line2", "cut_off"] == "C"
