"""Reconductoring without switches, and each system's own gap.

At 10 kV and 0.9 p.u. at the least, ohms × MW may add up to 9.5 along a path.
"""

from contextlib import closing

import numpy as np
import pytest
import tiny
from worked_examples import optimum_usd

from tdplan.api import solve_case
from tdplan.backend.stop import current_stop
from tdplan.backend.workers import Workers
from tdplan.decompose import partition
from tdplan.decompose.design import system_designs
from tdplan.decompose.loop import Benders
from tdplan.decompose.rounds import solve_round
from tdplan.decompose.search import Search
from tdplan.report.listings.one_run import plans

# 1 MW needs the cheap wire, and 1.5 MW the dear one, with which the cheap one is of no more use. Each stage alone
# would pay 10 and 30 $. But a wire stays, so the best is 10 and 40 $, and the last stage's choice costs 30 and 30 $.
CHAIN = tiny.town(
    [tiny.node("r"), tiny.node("a"), tiny.node("b", 1) | {"peak_mw@2": 1.5}],
    [
        tiny.feeder("r", "a", feeder="near", r_ohm=5),
        tiny.feeder("a", "b", feeder="far", r_ohm=5),
        tiny.new_feeder("r", "a", 10, feeder="cheap", r_ohm=4, replaces="near"),
        tiny.new_feeder("b", "a", 30, feeder="dear", r_ohm=1, replaces="far"),
    ],
    horizon={"stages": 2},
)
BEST_USD = 10 * (1 + 1.5) + 10 + 40


def random_tree(seed, switchable):
    """With power that flows both ways, loads of both signs, and wires that are listed either way round."""
    dice, names, feeders = np.random.default_rng(seed), ["r", *"abcde"], []
    for number, name in enumerate(names[1:], 1):
        ends, ohm = [names[dice.integers(number)], name], dice.uniform(1, 4)
        old = tiny.feeder(*dice.permutation(ends), feeder=name, r_ohm=ohm, x_ohm=1, rating_mva=dice.uniform(1, 3))
        feeders.append(old | {"switchable": switchable})
        for kind in range(dice.integers(3)):
            columns = {"feeder": f"{name}{kind}", "r_ohm": ohm * dice.uniform(0.1, 0.7), "replaces": name}
            feeders.append(tiny.new_feeder(*dice.permutation(ends), dice.uniform(1, 30), **columns))
    nodes = [tiny.node("r"), *(tiny.node(name, dice.uniform(-0.3, 2), dice.uniform(-0.5, 1)) for name in names[1:])]
    units = [tiny.local_unit(dice.choice(names[1:]), 2, 5, 10, q_min_mvar=-1, q_max_mvar=1)]
    periods = [tiny.period(1), tiny.period(0.2, weight_h=5)]
    return tiny.town(nodes, feeders, units, periods=periods, operation={"lost_load_usd_per_mwh": 100})


@pytest.mark.parametrize("seed", range(6))
def test_wires_cost_what_switches_do_on_a_tree(tmp_path, seed):
    """A tree's switches cannot open, so the model with switches is another way to write the same case."""
    switched = tiny.tiny_model(tmp_path / "switched", **random_tree(seed, 1)).program
    search = Search(tiny.tiny_model(tmp_path / "wires", **random_tree(seed, 0)), 1e-6)
    assert "closed" in switched.columns.families and "closed" not in search.model.variables
    with closing(Workers(1)) as workers:
        solve_round(search, "benders", workers)
    assert search.done and search.cost_usd == pytest.approx(optimum_usd(switched), abs=1e-3)


def test_a_system_proves_what_its_stages_cannot_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(partition, "branch_and_cut", lambda search: None)
    search = Search(tiny.tiny_model(tmp_path, **CHAIN), 1e-6)
    with closing(Workers(1)) as workers:
        solve_round(search, "benders", workers)
    assert (search.cost_usd, search.lower_bound_usd) == pytest.approx((BEST_USD, BEST_USD))


def test_a_system_that_the_grid_swamps_is_improved_alone(tmp_path):
    grid = {"buses": [tiny.bus("A", 1e4)], "generators": [tiny.unit("A", 10, 2e4)]}
    run = solve_case(tiny.write_case(tmp_path / "case", **CHAIN | grid), tmp_path / "run", gap=0.01)
    assert run.summary.total_cost_usd == pytest.approx(2e5 + BEST_USD, abs=1e-3)
    assert list(run.summary.system_gaps) == ["system1"] and run.summary.system_gaps["system1"] <= 0.01
    assert run.result["closed"].squeeze("period").values.tolist() == [[0, 1, 1, 0], [0, 0, 1, 1]]
    assert run.result["switch_name"].values.tolist() == ["near", "far", "cheap", "dear"]
    assert list(plans(run))[-1].rows[0][-1] == f"{run.summary.system_gaps['system1']:.2%}"


def test_the_monolithic_method_claims_no_gap_for_a_system(tmp_path):
    run = solve_case(tiny.write_case(tmp_path / "case", **CHAIN), tmp_path / "run", method="monolithic", gap=0)
    assert run.summary.total_cost_usd == pytest.approx(BEST_USD) and run.summary.system_gaps == {}
    assert len(list(plans(run))[-1].rows[0]) == 3


def test_no_rating_is_blamed_where_the_wires_have_none(tmp_path):
    feeders = [tiny.feeder("r", "a", r_ohm=5), tiny.feeder("a", "b", r_ohm=1)]
    feeders += [tiny.new_feeder(*"ab", 1, r_ohm=0.5, replaces="feeder2")]
    case = tiny.write_case(tmp_path / "case", **tiny.town([tiny.node("r"), tiny.node("a"), tiny.node("b", 3)], feeders))
    assert solve_case(case, tmp_path / "run").summary.reasons[-1] == "In the way: the voltage limit of node system1/b."


def test_a_search_that_runs_out_of_time_leaves_some_for_the_systems(tmp_path, monkeypatch):
    def until_its_time_is_up(self, *_):
        self.partition.find_plan(self.program.upper, 1.0)
        # The search's own clock runs out, and the run's goes on.
        monkeypatch.setattr(current_stop.get(), "deadline", 0.0)
        current_stop.get().check()

    monkeypatch.setattr(Benders, "run", until_its_time_is_up)
    summary = solve_case(tiny.write_case(tmp_path / "case", **CHAIN), tmp_path / "run", time_limit_s=1000).summary
    assert (summary.status, summary.total_cost_usd) == ("time_limit", pytest.approx(BEST_USD))
    assert summary.system_gaps["system1"] <= summary.asked_gap


def test_a_design_is_kept_only_while_the_price_hardly_bears_on_it(tmp_path):
    """The wire costs 20 $ and spares 1 MWh of lost load, which is worth 100 $ less the price."""
    feeders = [tiny.feeder("r", "a", rating_mva=1), tiny.new_feeder("r", "a", 20, replaces="feeder1")]
    parts = tiny.town([tiny.node("r"), tiny.node("a", 2)], feeders, operation={"lost_load_usd_per_mwh": 100})
    [system] = system_designs(tiny.tiny_model(tmp_path, **parts))
    first, near, far = (system.design(system.at_exchange_prices(np.array(usd)), None, 1.0) for usd in (10, 10.1, 90))
    assert near is first and (first.investments.tolist(), far.investments.tolist()) == ([1], [0])
