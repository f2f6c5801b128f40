"""Where the feeders are the hard part, the default method has a plan or a cause before any branch and cut.

A feeder of 10 ohms at 10 kV carries 0.95 MW out to a node at 0.9 p.u., and 1.05 MW back from one at 1.1 p.u.
"""

from contextlib import closing

import pytest
import tiny
from random_cases import solved

from tdplan.api import Progress
from tdplan.backend.workers import Workers
from tdplan.cli.live import progress_display
from tdplan.decompose import diagnosis, partition
from tdplan.decompose.rounds import solve_round
from tdplan.decompose.search import Search
from tdplan.options import WHOLE_MODEL

WEAK = {"r_ohm": 10, "x_ohm": 0}
PERIODS = [tiny.period(0.1), tiny.period(1), tiny.period(0.9)]


def without_the_exact_finish(folder, monkeypatch, parts):
    """Gives the search as the cuts leave it."""
    monkeypatch.setattr(partition, "branch_and_cut", lambda search: None)
    search = Search(tiny.tiny_model(folder, **parts), 1e-6)
    with closing(Workers(1)) as workers:
        solve_round(search, "benders", workers)
    return search


def needed_export(feeders, grid_units=None, **parts):
    """The bus takes 10 MW and its unit gives 7 at 10 $/MWh. The town's unit, at 50 $/MWh, must send the rest."""
    grid = {"buses": [tiny.bus("A", 10)], "generators": grid_units or [tiny.unit("A", 10, 7)], "periods": PERIODS}
    units = [tiny.local_unit("a", 50, 5, 100)]
    return tiny.town([tiny.node("r"), tiny.node("a")], feeders, units) | grid | parts


OPERATION_USD = 10 * (1 + 7 + 7) + 50 * (3 + 2)
FAR_UNIT = {
    "buses": [tiny.bus("A", 10), tiny.bus("B")],
    "lines": [tiny.new_line("A", "B", 5000)],
    "grid_units": [tiny.unit("A", 10, 7), tiny.unit("B", 50)],
}
FEASIBLE = {
    "a new feeder": (
        needed_export([tiny.switch("r", "a", **WEAK), tiny.new_feeder("r", "a", 1000)]),
        100 + 1000 + OPERATION_USD,
    ),
    "other switch states": (
        needed_export([tiny.switch("r", "a", **WEAK), tiny.switch("r", "a"), tiny.switch("r", "a", **WEAK)]),
        100 + OPERATION_USD,
    ),
    "a new circuit": (needed_export([tiny.feeder("r", "a", **WEAK)], **FAR_UNIT), 5000 + OPERATION_USD),
}


@pytest.mark.parametrize("name", FEASIBLE)
def test_the_grid_needs_more_than_a_weak_feeder_exports(tmp_path, monkeypatch, name):
    parts, optimum_usd = FEASIBLE[name]
    search = without_the_exact_finish(tmp_path, monkeypatch, parts)
    assert search.lower_bound_usd - 1e-6 <= optimum_usd <= search.cost_usd + 1e-6
    # The town's unit may stay in a plan that turns out not to need it.
    assert search.cost_usd <= optimum_usd + 100 * (name == "a new circuit") + 1e-6


def test_the_same_with_two_stages_and_a_battery(tmp_path, monkeypatch):
    """The battery beside the town's unit cannot help, since all that it gives must pass the same feeder."""
    parts = needed_export([tiny.switch("r", "a", **WEAK), tiny.new_feeder("r", "a", 1000)], horizon={"stages": 2})
    parts["networks"]["town"]["storage"] = [tiny.battery("a", 0.2, 1, existing=1)]
    search = without_the_exact_finish(tmp_path, monkeypatch, parts)
    assert search.cost_usd == pytest.approx(solved(search.model, "monolithic").cost_usd, rel=0.01)


INFEASIBLE = {
    "the system alone": (
        tiny.town([tiny.node("r"), tiny.node("a", 1)], [tiny.feeder("r", "a", **WEAK)], periods=PERIODS),
        "0.05 MW",
    ),
    "both levels together": (needed_export([tiny.feeder("r", "a", **WEAK)]), "1.95 MW"),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_a_feeder_that_nothing_mends_is_proven_so_and_named(tmp_path, monkeypatch, name):
    parts, short = INFEASIBLE[name]
    search = without_the_exact_finish(tmp_path, monkeypatch, parts)
    assert search.infeasible
    monkeypatch.setattr(diagnosis, "_relaxations", lambda model: [])
    reasons = " ".join(diagnosis.explain_infeasibility(search.model, search.status.infeasible_part))
    assert [words for words in ("period2", short, "the voltage limit of node system1/a") if words not in reasons] == []


def test_plain_output_says_once_that_branch_and_cut_begins(capsys):
    with progress_display() as show:
        for activity in ("solving the master", WHOLE_MODEL, WHOLE_MODEL):
            show(Progress(1, 1, 0.0, 1.0, 1.0, 0.0, activity))
    assert capsys.readouterr().out.count("starting branch and cut on the whole model") == 1
