"""Planning block by block, where the whole model's optimum is known.

`TDPLAN_SEEDS=0:40 pytest tests/solve/test_year.py` tries other seeds.
"""

import math
import os
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import tiny
from by_blocks import go_by_blocks
from distributed import LocalCluster
from every_asset import every_asset
from random_cases import Dice, random_hours
from small_case import solve, summary_of
from worked_examples import optimum_usd

from tdplan import tuning
from tdplan.api import open_run, solve_case
from tdplan.backend.highs import Highs
from tdplan.backend.stop import Stopped
from tdplan.backend.workers import Workers
from tdplan.case import read_case
from tdplan.decompose.search import Status
from tdplan.decompose.year import groups
from tdplan.decompose.year.rounds import solve_year
from tdplan.decompose.year.search import Keeping, YearSearch
from tdplan.model import build_model
from tdplan.operate.block import Block
from tdplan.operate.caps import Caps
from tdplan.operate.year import Year
from tdplan.results.block_store import FolderStore, packed

SEEDS = range(*map(int, os.environ.get("TDPLAN_SEEDS", "0:1").split(":")))
ROUNDING = 1e-6


@pytest.fixture(autouse=True)
def by_blocks_with_few_groups(monkeypatch):
    go_by_blocks(monkeypatch)
    monkeypatch.setattr(tuning, "WHOLE_MODEL_COLUMNS", 0)
    monkeypatch.setattr(tuning, "YEAR_GROUPS", 6)


def weeks(seed, count, week_h=168, commitment="relaxed"):
    """A meshed grid with every kind of row that links hours or differs within a group."""
    dice, hours = Dice(seed), count * week_h
    periods = [
        tiny.period(0.7 + 0.2 * math.sin(hour / 24 * math.tau) + dice.between(-0.1, 0.1), hour=hour % 24)
        | {"wind": 0.45 + 0.35 * math.sin(hour / 9 + seed) + dice.between(-0.1, 0.1), "ev": dice.between(0.2, 1)}
        | {"block": hour // week_h, "weight_h": 8760 / hours}
        for hour in range(hours)
    ]
    slow = {"p_min_mw": 4, "ramp_mw_per_h": 8, "start_usd": dice.between(20, 80), "min_up_h": 3, "min_down_h": 2}
    parts = tiny.town(
        [tiny.node("r"), tiny.node("a", 3, peak_mvar=0.5, responsive=1)],
        feeders=[tiny.feeder("r", "a")],
    )
    [network] = parts["networks"].values()
    network["loads"] = [tiny.local_load("a", 1, 0.4, q_profile="ev")]
    return parts | {
        "buses": [tiny.bus("A"), tiny.bus("B", 40), tiny.bus("C", 20)],
        "lines": [
            tiny.line(*ends, x_pu=0.1, rating_mw=dice.between(30, 40)) | {"max_new": 1, "cost_usd": 2e6}
            for ends in ("AB", "BC", "CA")
        ],
        "generators": [
            tiny.unit("A", dice.between(15, 25), 40, co2_t_per_mwh=1) | slow,
            tiny.unit("B", dice.between(50, 60), 70, co2_t_per_mwh=0.4),
        ],
        "wind": [tiny.site("C", dice.between(1e6, 1.5e6), 120)],
        "storage": [tiny.battery("C", 3, 12) | {"max_new": 4, "cost_usd_per_mw": 1e5, "charge_efficiency": 0.9}],
        "lifetime_years": {"line": 40, "storage": 15, "wind": 20},
        "policy": {"co2_cap_t": dice.between(1.0e5, 1.2e5), "max_curtailment": 0.02},
        "operation": {"commitment": commitment, "lost_load_usd_per_mwh": 1000},
        "security": {"emergency_rating": 1.1},
        "demand_response": {"elasticity": 0.2, "window": 2},
        "periods": periods,
        "prices": tiny.prices([dice.between(10, 80) for _ in periods]),
    }


def searched(case, folder, gap):
    search = YearSearch(Year.of(case, True, True), FolderStore(folder), Keeping(packed), gap)
    with closing(Workers(1)) as workers:
        solve_year(search, workers)
    return search


def assert_closes(case, folder, gap):
    program = build_model(case).whole_program
    whole, search = Highs(program).solve_mip(program.integer, gap=gap / 10), searched(case, folder, gap)
    assert max(each.lower_bound_usd for each in search.history.iterations) <= whole.cost_usd * (1 + ROUNDING)
    assert search.cost_usd >= whole.bound_usd * (1 - ROUNDING)
    assert search.done and len(search.year.spans) > 1


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_closes_on_the_optimum_of_two_weeks(tmp_path, seed):
    assert_closes(read_case(tiny.write_case(tmp_path / "case", **weeks(seed, 2))), tmp_path / "blocks", 0.005)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_with_whole_units(tmp_path, seed):
    case = read_case(tiny.write_case(tmp_path / "case", **weeks(seed, 2, 12, "integer")))
    assert_closes(case, tmp_path / "blocks", 0.02)


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_means_cost_no_more_than_the_relaxed_hours(tmp_path, seed, is_secure):
    case = read_case(tiny.write_case(tmp_path, **random_hours(seed, 2, 6, is_secure)))
    with closing(Workers(1)) as workers:
        grouped = groups.Groups(Year.of(case, True, True), workers, Status())
        grouped.add([5, 6])
        means = grouped.means_and_typical()[0].program
    assert optimum_usd(means.relaxed()) <= optimum_usd(build_model(case).whole_program.relaxed()) * (1 + ROUNDING)


def test_the_blocks_add_up_to_the_year_in_every_family(tmp_path):
    parts = every_asset(seed=0)
    parts["periods"] = [row | {"block": 2 * n // len(parts["periods"])} for n, row in enumerate(parts["periods"])]
    case = read_case(tiny.write_case(tmp_path, **parts))
    whole, year = build_model(case, write_outages=False).program, Year.of(case, True, True)
    values = pd.Series(np.random.default_rng(0).random(len(whole.cost)), whole.columns.names())
    excess, cost_usd = [0] * len(year.blocks), whole.cost @ (values.to_numpy() * whole.is_investment)
    for block in (block for of_stage in year.blocks for block in of_stage):
        program = block.build().program
        own, caps = values[program.columns.names()].to_numpy(), block.caps(program)
        excess[block.stage] += caps.matrix @ own - caps.most
        cost_usd += program.cost @ (own * ~program.is_investment)
    caps = Caps.of(whole, whole.is_yearly_limit)
    assert (len(year.blocks[0]), len(caps.rows) > 0) == (2, True)
    of_whole, stages = caps.matrix @ values.to_numpy() - caps.most, whole.rows.stage[caps.rows]
    for stage, of_blocks in enumerate(excess):
        assert of_blocks == pytest.approx(of_whole[stages == stage])
    assert cost_usd == pytest.approx(whole.cost @ values.to_numpy())


def two_days(folder, **more):
    """Each MW of wind costs 1,000 $ a year and saves 10 $/MWh, so all that the windy hours can use is built."""
    periods = [
        tiny.period(load, wind=wind) | {"block": block, "weight_h": 2190}
        for block, load, wind in [(1, 1, 0), (1, 0.5, 0.5), (2, 0.8, 0.5), (2, 0.2, 0)]
    ]
    parts = {"buses": [tiny.bus("A", 10)], "generators": [tiny.unit("A", 10, 20)], "wind": [tiny.site("A", 1000, 99)]}
    return tiny.write_case(folder, **parts | {"periods": periods, "lifetime_years": {"wind": 1}} | more)


TWO_DAYS_USD = 16 * 1000 + 2190 * 10 * (10 + 2)


def test_a_stopped_solve_resumes_without_repeating_a_block(tmp_path, monkeypatch):
    case, run, calls = two_days(tmp_path / "case"), Block.run, []

    def stop_at_the_second(block, *arguments):
        calls.append(int(block.hours[0]))
        if len(calls) == 2:
            raise Stopped
        return run(block, *arguments)

    monkeypatch.setattr(Block, "run", stop_at_the_second)
    assert solve_case(case, tmp_path / "run", workers=1).summary.total_cost_usd is None
    summary = summary_of(solve(case, tmp_path / "run", "--resume"))
    assert sorted(calls) == sorted([calls[0], calls[1], calls[1]])
    assert summary["total_cost_usd"] == pytest.approx(TWO_DAYS_USD)
    assert open_run(tmp_path / "run").result["output"].to_numpy().ravel() == pytest.approx([10, 0, 0, 2])


def test_blocks_run_on_a_cluster(tmp_path):
    with LocalCluster(1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        options = {"gap": ROUNDING, "scheduler": cluster.scheduler_address}
        summary = solve_case(two_days(tmp_path / "case"), tmp_path / "run", **options).summary
    assert summary.total_cost_usd == pytest.approx(TWO_DAYS_USD)
    assert not any("cluster was lost" in warning for warning in summary.warnings)


def test_an_hour_that_nothing_serves_is_named(tmp_path):
    run = solve(two_days(tmp_path / "case", generators=[tiny.unit("A", 10, 9)]), tmp_path / "run", code=3)
    assert "period1" in " ".join(summary_of(run)["reasons"])


@pytest.mark.parametrize("mode", ["uncoordinated", "sequential"])
def test_the_other_modes_cost_what_they_do_whole(tmp_path, mode):
    town = tiny.town([tiny.node("r", 2)], generators=[tiny.local_unit("r", 4, 1, 1000)])
    case = two_days(tmp_path / "case", systems=town["systems"], networks=town["networks"])
    found = [solve(case, tmp_path / method, "--mode", mode, "--method", method) for method in ("benders", "monolithic")]
    assert (found[0] / "resume-blocks").is_dir()
    assert summary_of(found[0])["total_cost_usd"] == pytest.approx(summary_of(found[1])["total_cost_usd"])


def test_units_with_fewer_cost_segments_are_saved_beside_those_with_more(tmp_path):
    town = tiny.town([tiny.node("r", 2)], generators=[tiny.local_unit("r", 4, 1, 1000)])
    grid = {"generators": [tiny.unit("A", None, 20, generator="curved")], "operation": {"cost_segments": 2}}
    grid["cost_curves"] = tiny.curve("curved", (0, 0), (5, 50), (10, 110), (20, 250))
    case = two_days(tmp_path / "case", systems=town["systems"], networks=town["networks"], **grid)
    saved_mw = open_run(solve(case, tmp_path / "run")).result["local_segment_output"].isel(period=0)
    assert saved_mw.to_numpy().ravel() == pytest.approx([0.5, 0.5, np.nan], nan_ok=True)


def test_rounds_of_prices_agree_with_the_whole_model(tmp_path):
    parts = weeks(0, 2, 4) | {"policy": {}, "prices": []}
    case = tiny.write_case(tmp_path / "case", **{key: value for key, value in parts.items() if key != "security"})
    blocks, whole = (solve_case(case, tmp_path / m, method=m, gap=0.002).summary for m in ("benders", "monolithic"))
    assert (blocks.status, blocks.rounds > 1) == ("optimal", True)
    assert blocks.total_cost_usd == pytest.approx(whole.total_cost_usd, rel=0.004)
