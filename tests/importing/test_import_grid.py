"""What each feature of a MATPOWER grid becomes, and what is refused."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from made_up_networks import GRID, imported, refusal, with_rows
from pandas.testing import assert_frame_equal
from scipy.io import savemat
from small_case import tdplan

from tdplan.importing.matpower.m_file import read_m_file

FREE = "2 0 0 2 0 0"


def branch(ends, x=0.1, rating=0, tap=0, shift=0, status=1):
    return f"{ends} 0 {x} 0 {rating} 0 0 {tap} {shift} {status} -360 360"


def with_unit(p_max, p_min=0, cost=FREE, status=1):
    return with_rows(with_rows(GRID, "gen", f"20 0 0 0 0 1 100 {status} {p_max} {p_min}"), "gencost", cost)


def saved(variables, **options):
    savemat(data := io.BytesIO(), variables, **options)
    return data.getvalue()


def test_a_plain_grid(tmp_path):
    case, printed = imported(tmp_path, GRID, "--name", 'A "grid"')
    assert case.buses["peak_mw"].to_dict() == {"10": 0, "20": 90.5, "35": 60}
    assert case.lines["rating_mw"].tolist() == [120, math.inf, 70]
    assert case.generators[["cost_usd_per_mwh", "cost_usd_per_mw2h"]].to_numpy().tolist() == [[20, 0.01], [45, 0]]
    assert (case.settings.name, case.warnings) == ('A "grid"', ())
    assert "3 buses with 150.5 MW" in printed


def test_branches(tmp_path):
    rows = [branch("20 10", rating=120), branch("10 20", 0.3, tap=1.1, shift=5), branch("20 35", -0.05)]
    case, printed = imported(tmp_path, with_rows(GRID, "branch", *rows, branch("35 10", 0), branch("35 20", status=0)))
    assert case.lines["existing"].tolist() == [2, 1, 1, 1, 1, 1]
    assert case.lines.loc[["L10-20_2", "L20-35_2", "L35-10"], "x_pu"].tolist() == pytest.approx([0.33, -0.05, 1e-6])
    assert case.lines["shift_deg"].tolist() == [0, 0, 0, 5, 0, 0]
    notes = (tmp_path / "case" / "import-notes.md").read_text(encoding="utf-8")
    for said in ("Taps", "Negative reactances", "Reactances of 0", "open are dropped: 35-20"):
        assert said in printed and said in notes


def test_candidates_follow_their_column_names(tmp_path):
    names = "%column_names% f_bus t_bus construction_cost br_x br_status\n"
    case, _ = imported(tmp_path, GRID + names + "mpc.ne_branch = [10 20 7 .3 1; 20 10 7 .3 1; 10 35 9 .3 0];")
    assert case.lines.iloc[3:][["existing", "max_new", "cost_usd", "x_pu"]].to_numpy().tolist() == [[0, 2, 7, 0.3]]


def test_isolated_buses_shunts_negative_loads_and_dc_lines(tmp_path):
    text = with_rows(GRID, "bus", "40 4 7 0 0 0 1 1 0 0 1 1 1", "41 1 -5 0 2 9 1 1 0 0 1 1 1")
    text = (
        with_rows(text, "branch", branch("10 40"), branch("10 41"))
        + "mpc.dcline = [10 35 1 12 11 0 0 1 1 0 40 0 0 0 0 1 .05];"
    )
    case, printed = imported(tmp_path, text)
    assert case.buses["peak_mw"].to_dict() == {"10": 0, "20": 90.5, "35": 60, "41": 0}
    assert case.loads[["bus", "peak_mw", "grows"]].to_numpy().tolist() == [["41", 2, 0], ["41", -5, 0]]
    assert case.links[["from_bus", "to_bus", "rating_mw", "existing"]].to_numpy().tolist() == [["10", "35", 40, 1]]
    assert len(case.lines) == 4
    assert "40 (7 MW)" in printed and "10-35 (3 MW)" in printed and case.links["reverse_mw"].tolist() == [0]


@pytest.mark.parametrize(
    ("text", "rows", "load_mw", "said"),
    [
        (with_unit(50, status=0), [], 90.5, "out of service"),
        (with_unit(0, -30), [], 120.5, "Dispatchable loads"),
        (with_unit(40, -30), [[0, 40, 0, 0]], 90.5, "G3 (-30 MW)"),
        (with_unit("Inf"), [[0, 301, 0, 0]], 90.5, "no upper limit"),
        (with_unit(10, cost="2 0 0 4 0 2 3 0"), [[0, 10, 3, 2]], 90.5, "G3 (10 MW, 5.56 $/h)"),
    ],
    ids=["out", "load", "pump", "unlimited", "padded"],
)
def test_units(tmp_path, text, rows, load_mw, said):
    case, printed = imported(tmp_path, text)
    found = case.generators.iloc[2:][["p_min_mw", "p_max_mw", "cost_usd_per_mwh", "cost_usd_per_mw2h"]]
    np.testing.assert_allclose(found.to_numpy(), np.reshape(rows, (-1, 4)), rtol=1e-3)
    assert case.buses.at["20", "peak_mw"] == load_mw
    assert said in printed


@pytest.mark.parametrize(
    ("text", "points", "said"),
    [
        (with_unit(30, cost="1 0 0 3 0 0 10 100 20 400"), [[0, 0], [10, 100], [30, 700]], "G3 (by 10 MW)"),
        (with_unit(15, 5, "1 0 0 3 0 30 10 130 20 430"), [[5, 80], [10, 130], [15, 280]], "may also be off"),
        (with_unit(15, 15, "1 0 0 2 0 30 20 430"), [[15, 330]], "may also be off"),
        (with_unit(20, cost="1 0 0 3 0 0 10 300 20 400"), [[0, 0], [20, 400]], "G3 (20 MW, 100 $/h)"),
        (with_unit(10, cost="2 0 0 3 -1 30 4"), [[0, 4], [10, 204]], "G3 (10 MW, 25 $/h)"),
        (with_unit(10, cost="2 0 0 4 1 0 0 0"), [[mw, mw**3] for mw in range(11)], "10 chords"),
    ],
    ids=["extended", "cut", "fixed", "not convex", "concave", "cubic"],
)
def test_cost_curves(tmp_path, text, points, said):
    _, printed = imported(tmp_path, text)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "case" / "cost_curves.csv", index_col=0), points)
    assert said in printed


@pytest.mark.parametrize(
    ("fields", "technologies"),
    [
        ("mpc.gen_name = {'Old mill'; 'Peaker'}; mpc.genfuel = {'coal'; 'ng'};", {"Old mill": "coal", "Peaker": "ng"}),
        ("mpc.gen_name = {'A' 'ST' 'Coal'; 'B' 'CT' 'Oil'};", {"A": "coal", "B": "oil"}),
        ("mpc.gen_name = {'A'; 'A'}; mpc.gentype = {'WT'; 'CT'};", {"G1": "wt", "G2": "ct"}),
    ],
)
def test_names_fuels_starts_and_emergency_ratings(tmp_path, fields, technologies):
    text = GRID.replace("2\t0\t0\t2\t45", "2\t800\t0\t2\t45").replace("120\t0\t0", "120\t130\t150")
    case, _ = imported(tmp_path, text + fields)
    assert case.generators["technology"].to_dict() == technologies
    assert (case.generators["start_usd"].tolist(), case.lines["emergency_mw"].iloc[0]) == ([0, 800], 150)


def test_shifts_against_each_other_do_not_share_a_row(tmp_path):
    rows = [branch("10 20", shift=5), branch("20 10", shift=-5), branch("20 10", shift=5)]
    case, _ = imported(tmp_path, with_rows(GRID, "branch", *rows))
    assert case.lines.iloc[3:][["from_bus", "shift_deg", "existing"]].to_numpy().tolist() == [
        ["10", 5, 2],
        ["20", 5, 1],
    ]


MATRICES = read_m_file(GRID, "grid").matrices
VERSION_1 = GRID.replace("mpc.", "").replace("mpc =", "[baseMVA, bus, gen, branch, areas, gencost] =")
FORMS = {
    "bom and crlf": GRID.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": GRID.replace("\n", "\r"),
    "cp1252": GRID.replace("Three", "Müller's [3]").encode("cp1252"),
    "utf-16": GRID.encode("utf-16"),
    "commas": GRID.replace("\n\t", "\n").replace("\t", ","),
    "one line": GRID.replace(";\n\t", "; "),
    "no semicolons": GRID.replace(";", ""),
    "continued": GRID.replace("\t230\t", " ... it's ]\n 230 "),
    "block comment": GRID + "%{\nmpc.bus = [1 2];\n%{\n%}\nmpc.gen = [];\n%}\n",
    "other name": GRID.replace("mpc", "grid"),
    "script": GRID.partition("\n")[2],
    "version 1": VERSION_1,
    "expressions": GRID.replace("90.5", "181/2").replace("\t60", "\t70 - sqrt(1d2)").replace("= 100", "= 10^2"),
    "if": GRID + "off = 0;\nif off\n  if x, y; end\n  mpc.bus = f(1);\nelse\n  k = unknown(3);\nend\nend\n",
    "subfunction": GRID + "function x = other\nmpc.bus = 1;\n",
    "there and back": GRID + "mpc.bus(2:end, 3) = 2 .* mpc.bus(2:end, 3); mpc.bus(2:3, 3) = [90.5 60]';",
    "mat": saved({"mpc": MATRICES | {"version": "2"}}),
    "compressed mat": saved({"grid": MATRICES}, do_compression=True),
    "version 1 mat": saved(MATRICES),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(tmp_path, form):
    clean, _ = imported(tmp_path, GRID)
    case, _ = imported(tmp_path, FORMS[form], "--force", name="other.mat" if "mat" in form else "other.m")
    for table in ("buses", "lines", "generators"):
        assert_frame_equal(getattr(case, table), getattr(clean, table))


REFUSED = {
    "row 23: `mpc = scale_load(2, mpc)`": GRID + "mpc = scale_load(2, mpc);",
    "row 24: `mpc.bus(:, 3) = k`": GRID + "k = rand(3, 1);\nmpc.bus(:, 3) = k;",
    "row 23: `for k = 1:3`": GRID + "for k = 1:3\nmpc.bus(k, 3) = 0;\nend",
    "row 23: `eval('mpc.baseMVA = 1')`": GRID + "eval('mpc.baseMVA = 1')",
    "two sides differ": GRID + "mpc.branch(2, :) = [];",
    "divides by 0": GRID + "mpc.bus(:, 3) = mpc.bus(:, 3) / 0;",
    "too many numbers": GRID + "mpc.bus = 1:1e12;",
    "nested too deeply": GRID + "mpc.baseMVA = " + "(" * 5000 + "1" + ")" * 5000,
    "row 7: a row of bus is not numbers: system is unknown": GRID.replace("90.5", "system('ls')"),
    "row 7: a row of bus is not numbers: it seems to have decimal commas": GRID.replace("90.5", "90,5"),
    "row 7: this row of bus has 12 values": GRID.replace("90.5", ""),
    "row 7, column PD: nan": GRID.replace("90.5", "NaN"),
    "row 8, column BUS_I: bus 20 appears twice": GRID.replace("\t35\t2\t", "\t20\t2\t"),
    "row 17, column T_BUS: there is no bus 36": GRID.replace("20\t35", "20\t36"),
    "column RATE_A: -70": GRID.replace("\t70", "\t-70"),
    "column PMIN: 9 is above PMAX": with_unit(5, 9),
    "column NCOST": with_unit(5, cost="1 0 0 9 0 0"),
    "must rise in MW": with_unit(5, cost="1 0 0 2 3 0 3 9"),
    "gencost has 3 rows, but gen has 2": with_rows(GRID, "gencost", FREE),
    "row 14: a bracket": GRID[: GRID.index("\t20\t35")],
    "sets no gen": GRID.replace("mpc.gen =", "mpc.units ="),
    "more than 2,000,000 rows": "mpc.bus = [" + "1;" * 2_000_001 + "]",
    "more than 100,000 characters": "mpc.bus = [" + "1 " * 60_000 + "]",
    "three-phase part": GRID + "mpc.bus3p = [1 1 12.47 1 1 1 0 -120 120];",
    "is empty": "",
    "web page": "<!DOCTYPE html>",
    "input.m, branch, row 1, column F_BUS": saved({"mpc": MATRICES | {"branch": MATRICES["branch"] + 1}}),
    "several cases": saved({"one": MATRICES, "other": MATRICES}),
    "save it with -v7": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM",
    "cut short": saved({"mpc": MATRICES})[:-20],
}


@pytest.mark.parametrize("said", REFUSED)
def test_refusals_name_their_place_and_write_nothing(tmp_path, said):
    assert said in refusal(tmp_path, REFUSED[said])


def test_a_corridor_whose_loss_splits_the_grid_is_left_out_of_the_outages(tmp_path):
    text = with_rows(GRID, "bus", *(f"{bus} 1 5 0 0 0 1 1 0 0 1 1 1" for bus in (40, 41, 42)))
    text = with_rows(text, "branch", branch("10 40"), branch("10 41"), branch("10 41", 0.2), branch("10 42"))
    text += "%column_names% f_bus t_bus construction_cost br_x br_status\nmpc.ne_branch = [42 20 7 .3 1];"
    case, printed = imported(tmp_path, text)
    assert case.lines.query("outage == 0").index.tolist() == ["L10-40"]
    assert "outage = 0" in printed and "L10-40" in printed


def test_dc_lines_keep_their_directions_and_costs(tmp_path):
    lines = "mpc.dcline = [10 35 1 0 0 0 0 1 1 -15 40 0 0 0 0 0 0; 10 20 1 0 0 0 0 1 1 -30 0 0 0 0 0 0 0];"
    case, _ = imported(tmp_path, GRID + lines + "mpc.dclinecost = [2 0 0 2 7 0; 2 0 0 2 -3 0];")
    columns = ["from_bus", "rating_mw", "reverse_mw", "cost_usd_per_mwh", "reverse_usd_per_mwh"]
    assert case.links[columns].fillna(3).to_numpy().tolist() == [["10", 40, 15, 7, -7], ["20", 30, 0, 3, 3]]
    assert "dclinecost has 1 rows" in refusal(tmp_path, GRID + lines + "mpc.dclinecost = [2 0 0 2 7 0];")


def test_a_link_may_not_earn_by_carrying_power_both_ways(tmp_path):
    imported(tmp_path, GRID)
    links = "link,from_bus,to_bus,rating_mw,existing,cost_usd_per_mwh,reverse_usd_per_mwh\nsea,10,20,5,1,2,-3\n"
    (tmp_path / "case" / "links.csv").write_text(links)
    assert "row 2, column cost_usd_per_mwh: 2 $/MWh one way and -3 the other" in tdplan("check", tmp_path / "case").err
