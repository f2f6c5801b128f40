"""Dispatch, flows and prices of a fixed, congested network against PYPOWER's DC optimal power flow."""

import numpy as np
import pytest
from pypower import idx_brch, idx_bus, idx_gen
from pypower.api import ppoption, rundcopf
from tiny import bus, line, period, unit, write_case

from tdplan.api import solve_case

PEAKS_MW = [0, 280, 310, 390, 0]
# Bus, p_max_mw, $/MWh.
UNITS = [(1, 60, 14), (1, 170, 17), (3, 520, 31), (4, 300, 43), (5, 600, 9)]
# From, to, x_pu, rating_mw, circuits.
LINES = [
    (1, 2, 0.028, 380, 1),
    (1, 4, 0.031, None, 1),
    (1, 5, 0.013, 400, 2),
    (2, 3, 0.011, None, 1),
    (3, 4, 0.029, 300, 1),
    (4, 5, 0.06, 110, 2),
]
LOADS = [(0.3, 5000), (0.75, 3000), (1.0, 760)]
HORIZON = {"stages": 2, "years_per_stage": 2, "interest_rate": 0.07, "load_growth": 0.02}


def pypower_solution(scale):
    """Output, flow by corridor and price. Each circuit is a branch of its own."""
    buses = [
        [n, 3 if n == 1 else 2, mw * scale, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for n, mw in enumerate(PEAKS_MW, 1)
    ]
    units = [[at, 0, 0, 0, 0, 1, 100, 1, p_max_mw, 0] + [0] * 11 for at, p_max_mw, _ in UNITS]
    branches = [[a, b, 0, x_pu, 0, rating_mw or 9900, 0, 0, 0, 0, 1, -360, 360] for a, b, x_pu, rating_mw, _ in LINES]
    corridor = np.repeat(np.arange(len(LINES)), [circuits for *_, circuits in LINES])
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(buses, float),
        "gen": np.array(units, float),
        "branch": np.array(branches, float)[corridor],
        "gencost": np.array([[2, 0, 0, 2, price, 0] for *_, price in UNITS], float),
    }
    solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    flow_mw = np.bincount(corridor, solved["branch"][:, idx_brch.PF])
    return solved["gen"][:, idx_gen.PG], flow_mw, solved["bus"][:, idx_bus.LAM_P]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("method", ["benders", "monolithic"])
def test_dispatch_flows_and_prices_agree_with_pypower(tmp_path, method):
    case = write_case(
        tmp_path / "case",
        horizon=HORIZON,
        buses=[bus(number, peak_mw) for number, peak_mw in enumerate(PEAKS_MW, 1)],
        generators=[unit(at, price, p_max_mw) for at, p_max_mw, price in UNITS],
        lines=[line(a, b, x_pu=x_pu, rating_mw=rating_mw, existing=count) for a, b, x_pu, rating_mw, count in LINES],
        periods=[period(load, weight_h=weight_h) for load, weight_h in LOADS],
    )
    result = solve_case(case, tmp_path / "run", method=method, gap=1e-8, workers=1).result

    assert np.ptp(result["price"].isel(stage=-1, period=-1).to_numpy()) > 10, "the peak is congested"
    for stage in (1, 2):
        for position, (load, _) in enumerate(LOADS):
            output_mw, flow_mw, usd_per_mwh = pypower_solution(load * 1.02 ** (2 * stage))
            found = result.sel(stage=stage).isel(period=position)
            assert found["output"].to_numpy() == pytest.approx(output_mw, abs=1e-3)
            assert found["line_flow"].to_numpy() == pytest.approx(flow_mw, abs=1e-3)
            assert found["price"].to_numpy() == pytest.approx(usd_per_mwh, abs=1e-3)
