"""Plans with [security]: every method finds the same optimum, and a power flow of our own confirms each outage.

`TDPLAN_SEEDS=100:200 pytest tests/solve/test_outages.py` tries other seeds.
"""

import os

import numpy as np
import pytest
import tiny
from random_cases import GAP, assert_cuts_hold, random_secure_case, solved
from scipy.optimize import linprog
from small_case import solve

from tdplan.api import open_run
from tdplan.case import at_stage, read_case
from tdplan.model import build_model

SEEDS = [0, 8]
if "TDPLAN_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["TDPLAN_SEEDS"].split(":")))


def least_overload_mw(case, lines, circuits, injection_mw, moves):
    """One DC power flow, as an LP over the angles, the moves and the worst overload. Infinite if there is none."""
    buses, lines, circuits = case.buses.index.to_numpy(), lines[circuits > 0], circuits[circuits > 0]
    incidence = 1.0 * (lines[["from_bus"]].to_numpy() == buses) - (lines[["to_bus"]].to_numpy() == buses)
    susceptance = case.settings.base_mva / lines["x_pu"].to_numpy()
    per_angle, shifted_mw = susceptance[:, None] * incidence, susceptance * np.radians(lines["shift_deg"].to_numpy())
    limit_mw = lines["emergency_mw"].fillna(case.settings.security.emergency_rating * lines["rating_mw"])
    limit_mw, outflow = limit_mw.clip(upper=1e6).to_numpy(), incidence.T * circuits
    at_bus = np.array([buses == bus for bus, _, _ in moves], float).reshape(-1, len(buses)).T
    rest = np.column_stack([np.zeros((len(lines), len(moves))), -np.ones(len(lines))])
    found = linprog(
        np.eye(len(buses) + len(moves) + 1)[-1],
        np.block([[per_angle, rest], [-per_angle, rest]]),
        np.append(limit_mw + shifted_mw, limit_mw - shifted_mw),
        np.column_stack([outflow @ per_angle, -at_bus, np.zeros(len(buses))]),
        injection_mw + outflow @ shifted_mw,
        [(None, None)] * len(buses) + [(low - 1e-5, high + 1e-5) for _, low, high in moves] + [(0, None)],
    )
    return found.fun if found.status == 0 else np.inf


def worst_overload_mw(case, result):
    """Over every stage, period and outage, from the case's tables and the saved result alone."""
    worst, buses = [], list(case.buses.index)
    for stage in result["stage"].to_numpy():
        lines = at_stage(case.lines, stage)
        circuits = lines["existing"].astype(float)
        for name, built in result["circuit_built"].sel(stage=stage).to_series().items():
            circuits[name.partition("#")[0]] += round(built)
        for period in result["period"].to_numpy():
            now, injection_mw = result.sel(stage=stage, period=period), np.zeros(len(buses))
            for flows in {"line_flow", "circuit_flow"} & set(now):
                for name, flow_mw in now[flows].to_series().items():
                    start, end = lines.loc[name.partition("#")[0], ["from_bus", "to_bus"]]
                    injection_mw[[buses.index(start), buses.index(end)]] += flow_mw, -flow_mw
            moves = [(bus, 0, 0) for bus in buses]  # Room for rounding in an island
            for (name, mw), on in zip(now["output"].to_series().items(), now["on"].to_numpy(), strict=True):
                bus, low, high = case.generators.loc[name.partition("#")[0], ["bus", "p_min_mw", "p_max_mw"]]
                reach_mw = case.settings.security.redispatch * high
                moves.append((bus, max(-reach_mw, low * on - mw), min(reach_mw, high * on - mw)))
            for lost in lines.index[(lines["outage"] > 0) & (circuits > 0)]:
                left = circuits.to_numpy() - (lines.index == lost)
                worst.append(least_overload_mw(case, lines, left, injection_mw, moves))
    return max(worst, default=0)


@pytest.mark.parametrize("redispatch", [0, 0.1])
@pytest.mark.parametrize("seed", SEEDS)
def test_outages_found_as_needed_give_the_optimum_of_all_written_out(tmp_path, seed, redispatch):
    case = read_case(tiny.write_case(tmp_path, **random_secure_case(seed, redispatch)))
    model = build_model(case, write_outages=False)
    whole, benders = solved(build_model(case), "monolithic"), solved(model, "benders")
    assert benders.infeasible == whole.infeasible
    if whole.infeasible:
        return
    slack_usd = GAP * max(whole.cost_usd, 1)
    assert benders.cost_usd == pytest.approx(whole.cost_usd, abs=2 * slack_usd)
    assert max(iteration.lower_bound_usd for iteration in benders.history.iterations) <= whole.cost_usd + slack_usd
    assert_cuts_hold(benders, whole.best.values[: len(model.program.cost)])


@pytest.mark.parametrize(("mode", "redispatch"), [("coordinated", 0.1), ("uncoordinated", 0), ("sequential", 0)])
def test_every_mode_and_method_gives_a_plan_that_survives(tmp_path, monkeypatch, mode, redispatch):
    monkeypatch.setattr("tdplan.api.job._MOST_OUTAGE_COLUMNS", 0)
    network = {"nodes": [tiny.node("r", 3)], "generators": [tiny.local_unit("r", 60, 2, 1e5)]}
    parts = random_secure_case(8, redispatch) | {"systems": [tiny.system("B")], "networks": {"town": network}}
    folder = tiny.write_case(tmp_path / "case", **parts)

    def run(name, *options):
        return open_run(solve(folder, tmp_path / name, "--mode", mode, *options))

    whole = run("whole", "--method", "monolithic")
    assert not (whole.folder / "model.nc").exists(), "as if the outages were too many to write out"
    run("run", "--gap", 0.3)
    runs = [run("run", "--resume"), run("classic", "--method", "classic")]
    if mode == "coordinated":
        runs.append(run("fixed", "--plan", whole.folder / "plan.csv"))
        plain = run("plain", "--set", "security=none")
        assert worst_overload_mw(read_case(folder), plain.result) > 0.1, "the case should need its outages"
    for each in runs:
        assert each.summary.total_cost_usd == pytest.approx(whole.summary.total_cost_usd, rel=2 * GAP)
    assert worst_overload_mw(read_case(folder), runs[0].result) < 1e-3
