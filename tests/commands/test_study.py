"""Modes, demand response at the model's own prices, comparing runs, and sweeps."""

import shutil
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import tiny
from scipy.optimize import linprog
from small_case import OPTIMUM_USD, solve, summary_of, tdplan, write_small_case

from tdplan.api import asset_cost_table, energy_table, open_run, saving_table, system_energy_table
from tdplan.backend.workers import Workers
from tdplan.decompose.carry_over import least_shift_cost_usd
from tdplan.decompose.rounds import Rounds
from tdplan.decompose.search import Search
from tdplan.operate.cuts import FEASIBILITY


def peaky_town(**parts):
    """3 MW of town behind a bus with 2 MW at 10 $/MWh and the rest at 100. A generator costs 100 $ and 60 $/MWh."""
    return tiny.town(
        [tiny.node("r"), tiny.node("a", 3, responsive=1)],
        [tiny.feeder("r", "a")],
        [tiny.local_unit("a", 60, 1, 100)],
    ) | {
        "generators": [tiny.unit("A", 10, 2), tiny.unit("A", 100)],
        "periods": [tiny.period(1, weight_h=10, duration_h=10), tiny.period(0.2, weight_h=10, duration_h=10)],
        "demand_response": {"elasticity": 0.1, "window": 1},
        **parts,
    }


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    case = tiny.write_case(folder / "case", **peaky_town())
    ways = {
        "uncoordinated": ["--mode", "uncoordinated"],
        "sequential": ["--mode", "sequential", "--no-demand-response"],
        "I": ["--no-demand-response"],
        "II": [],
    }
    return case, {name: solve(case, folder / name, *options) for name, options in ways.items()}


def test_each_mode_costs_what_it_does_by_hand(study):
    cost_usd = {name: summary_of(run)["total_cost_usd"] for name, run in study[1].items()}
    cheap_usd = 10 * (2 + 0.6) * 10
    # The flat price is (100 + 10) / 2, under the generator's 60, so the system alone builds nothing.
    assert cost_usd["uncoordinated"] == cost_usd["sequential"] == pytest.approx(cheap_usd + 10 * 100)
    assert cost_usd["I"] == pytest.approx(cheap_usd + 10 * 60 + 100)
    assert cost_usd["II"] < cost_usd["I"]
    assert [summary_of(run)["bound_scope"] for run in study[1].values()] == ["case", "plan", "case", "prices"]


def test_the_saved_prices_give_the_same_cost(study, tmp_path):
    case, runs = study
    priced = shutil.copytree(case, tmp_path / "case")
    shutil.copy(runs["II"] / "prices.csv", priced)
    first, again = summary_of(runs["II"]), summary_of(solve(priced, tmp_path / "run"))
    assert again["total_cost_usd"] == pytest.approx(first["total_cost_usd"], rel=2e-6)
    assert (first["prices_settled"], again["prices_settled"], again["bound_scope"]) == (True, None, "case")


def test_the_tables_add_up(study):
    run = open_run(study[1]["II"])
    assert asset_cost_table(run)["cost_usd"].sum() == pytest.approx(run.summary.total_cost_usd)
    sides = system_energy_table(run).groupby("side")["mwh_per_year"].sum()
    assert sides["supply"] == pytest.approx(sides["use"]) == 10 * 3.6
    assert not energy_table(run)["quantity"].str.startswith("created").any()


def test_savings_come_with_their_range_and_a_warning(study):
    runs = study[1]
    saving = saving_table([open_run(runs["sequential"]), open_run(runs["I"])]).iloc[0]
    assert saving[["saving_usd", "least_usd", "most_usd"]].tolist() == pytest.approx([300] * 3, abs=0.01)
    assert (saving["proven"], saving["unlike"]) == (True, "")
    shown = " ".join(tdplan("report", *runs.values()).out.split())
    for words in ("TTIC", "TDOC", "not proven", "not like for like", "no distribution costs", "shifted", "import"):
        assert words in shown


def test_unit_steps_show_the_energy_that_a_battery_creates(tmp_path):
    periods = [tiny.period(1, weight_h=100), tiny.period(1, weight_h=1)]
    parts = {"buses": [tiny.bus("A", 10)], "generators": [tiny.unit("A", 10)], "storage": [tiny.battery("A", 2, 2)]}
    run = solve(tiny.write_case(tmp_path / "case", periods=periods, **parts), tmp_path / "run")
    energy = energy_table(open_run(run)).set_index("quantity")["mwh_per_year"]
    assert energy["created by batteries"] == pytest.approx(2 * 100 - 2 * 1)
    assert "create energy" in " ".join(tdplan("report", run).out.split())


def test_a_sequential_plan_that_cannot_be_operated_says_where(tmp_path):
    """Alone, the grid sees only the town's 1 MW and needs no second circuit. The taxis' 0.5 MW then do not fit."""
    parts = tiny.town([tiny.node("r", 1)], stations=[tiny.station("r", 5, 1)], interface={"bus": "B"})
    parts |= {
        "buses": [tiny.bus("A"), tiny.bus("B")],
        "lines": [tiny.line("A", "B", rating_mw=1.2, max_new=1, cost_usd=9)],
    }
    case = tiny.write_case(tmp_path / "case", **parts)
    reasons = " ".join(summary_of(solve(case, tmp_path / "run", "--mode", "sequential", code=3))["reasons"])
    for words in ("sequential plan cannot be operated", "stage 1", "period period1", "0.3 MW", "rating of line line1"):
        assert words in reasons
    assert summary_of(solve(case, tmp_path / "coordinated"))["total_cost_usd"] == pytest.approx(15 + 1 + 9)


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_shifts_agree_with_an_lp(seed):
    random = np.random.default_rng(seed)
    (price, down, up), duration_h = random.uniform(0, 3, (3, 7, 1)), random.uniform(1, 5, 7)
    best = linprog(price.ravel() - 1, A_eq=[duration_h], b_eq=[0], bounds=np.hstack([-down, up]))
    assert least_shift_cost_usd(price - 1, -down, up, duration_h) == pytest.approx(best.fun)


def test_cuts_carried_into_a_later_round_hold_at_its_optimum(tmp_path):
    rounds = Rounds(Search(tiny.tiny_model(tmp_path, **peaky_town()), 1e-7), finds_prices=True)
    with closing(Workers(1)) as workers:
        rounds.run("benders", workers)
    search, program = rounds.search, rounds.search.model.program
    operation_usd = (program.cost * search.best.values)[~program.is_investment].sum()
    cuts = [cut for cut in search.history.cuts_of_round(search.round) if cut.kind != FEASIBILITY]
    assert search.round > 1
    assert len(cuts) > len(search.history.cuts_of_round(1))
    assert max(cut.at(search.best.values) for cut in cuts) == pytest.approx(operation_usd)


def test_a_sweep_outlives_failed_runs_and_skips_finished_ones(tmp_path):
    case, folder = write_small_case(tmp_path / "case"), tmp_path / "sweep"
    command = ["sweep", case, "-o", folder, "--gap", "1e-6", "--vary", "horizon.load_growth=0,1,-7"]
    assert tdplan(*command).code == 3
    table = pd.read_csv(folder / "sweep.csv")
    assert table["status"].tolist() == ["optimal", "infeasible", "failed"]
    assert table["total_cost_usd"][0] == pytest.approx(OPTIMUM_USD)
    assert "load_growth" in table["note"][2]
    assert tdplan(*command).out.count("skipped") == 2
    assert pd.read_csv(folder / "sweep.csv").equals(table)


def test_a_sweep_refuses_an_unknown_key_before_it_starts(tmp_path):
    answer = tdplan("sweep", "five-bus", "-o", tmp_path / "sweep", "--vary", "policy.wind_shar=0.1,0.2")
    assert (answer.code, "wind_share" in answer.err, (tmp_path / "sweep").exists()) == (2, True, False)
