"""Seeded MATPOWER cases cost what PYPOWER says, unless a note names the difference."""

import warnings
from copy import deepcopy

import numpy as np
import pytest
from matpower_oracle import SEGMENTS, cost_with_all_units_on
from pypower import idx_brch as branch_at
from pypower import idx_bus as bus_at
from pypower import idx_gen as gen_at
from pypower.api import add_userfcn, ppoption, rundcopf
from scipy.sparse import csr_matrix

BUSES, COST_WIDTH, LINK_TAG = 6, 10, 1000
PMIN, PMAX, LOSS0, LOSS1 = 9, 10, 15, 16
# By the words of its note: the matrix, row, column and value of something that the model cannot hold.
NOTED = {
    "Limits on angle differences": ("branch", 0, branch_at.ANGMAX, 1),
    "Units cannot consume": ("gen", 1, gen_at.PMIN, -30),
    "angles between reference buses": ("bus", 2, bus_at.BUS_TYPE, 3),
    "whole turns": ("branch", 1, branch_at.SHIFT, 358),
    "losses of DC lines": ("dcline", 0, LOSS1, 0.05),
    "Links may be idle": ("dcline", 0, PMIN, 5),
    "cost while idle": ("dclinecost", 0, 5, 70),
}


def padded(*cells):
    return [*cells, *[0] * (COST_WIDTH - len(cells))]


def rising_points(dice, low_mw, high_mw, prices, *, through_zero=False):
    mw = np.array([low_mw, dice.uniform(low_mw, high_mw), high_mw])
    usd = np.cumsum([dice.uniform(0, 50), *np.diff(mw) * np.sort(dice.uniform(*prices, 2))])
    return padded(1, 0, 0, 3, *np.column_stack([mw, usd - through_zero * np.interp(0, mw, usd)]).ravel())


def unit_cost(dice, p_max_mw):
    price, constant = dice.uniform(5, 60), dice.uniform(0, 90)
    linear, quadratic = padded(2, 500, 0, 2, price, constant), padded(2, 0, 0, 3, 1e-3, price, constant)
    return [linear, linear, quadratic, rising_points(dice, 0, p_max_mw, (5, 60))][dice.integers(4)]


def random_case(dice):
    def sometimes(value, otherwise=0):
        return value if dice.random() < 0.3 else otherwise

    numbers = np.sort(dice.choice(np.arange(1, 40), BUSES + 1, replace=False))
    kinds = [3, *[2] * (BUSES - 1), 4]
    bus = [
        [number, kind, sometimes(-8, dice.uniform(20, 90)), 5, sometimes(4), 3, 1, 1, 0, 230, 1, 1.1, 0.9]
        for number, kind in zip(numbers, kinds, strict=True)
    ]
    ends = [(k, (k + 1) % BUSES) for k in range(BUSES)] + [dice.choice(BUSES + 1, 2, replace=False) for _ in range(3)]
    branch = [
        [*numbers[list(pair)], 0.01, dice.uniform(0.05, 0.3), 0.02, sometimes(0, dice.uniform(30, 90)), 0, 0]
        + [sometimes(dice.uniform(0.9, 1.1)), sometimes(dice.uniform(-4, 4)), k < BUSES or sometimes(0, 1), -360, 360]
        for k, pair in enumerate(ends)
    ]
    gen = [
        [number, 10, 0, 50, -50, 1, 100, k < 2 or sometimes(0, 1), dice.uniform(100, 250), sometimes(10), *[0] * 11]
        for k, number in enumerate(numbers)
    ]
    ranges_mw = [(0, 30), (-10, 40), (-25, 25), (-35, 0)]
    dcline = [
        [*dice.choice(numbers[:BUSES], 2, replace=False), k == 0 or sometimes(0, 1), 3, 3, 0, 0, 1, 1]
        + [*ranges_mw[dice.integers(4 if k else 3)], *[0] * 6]
        for k in range(3)
    ]
    dclinecost = [padded(2, 0, 0, 2, dice.uniform(-5, 15)) for _ in dcline[:-1]]
    dclinecost.append(rising_points(dice, *dcline[-1][PMIN : PMAX + 1], (-15, 15), through_zero=True))
    gencost = [unit_cost(dice, row[gen_at.PMAX]) for row in gen]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost, "dcline": dcline, "dclinecost": dclinecost}
    return {name: np.array(rows, float) for name, rows in tables.items()} | {"baseMVA": dice.choice([50.0, 100.0])}


def as_text(case):
    def rows(matrix):
        return ";\n".join(" ".join(map(repr, row)) for row in np.atleast_2d(matrix).tolist())

    return "function mpc = made_up\n" + "".join(f"mpc.{name} = [{rows(matrix)}];\n" for name, matrix in case.items())


def pypower_usd_per_h(case):
    """PYPOWER's own DC lines do not run, so each is a priced flow between two units that a constraint ties."""
    case = deepcopy(case) | {"version": "2"}
    case["branch"][case["branch"][:, branch_at.RATE_A] == 0, branch_at.RATE_A] = 1e5
    in_service = case["dcline"][:, 2] > 0
    lines, costs = case.pop("dcline")[in_service], case.pop("dclinecost")[in_service]
    for number, (line, cost) in enumerate(zip(lines, costs, strict=True)):
        ends = np.zeros((2, case["gen"].shape[1]))
        ends[:, gen_at.GEN_BUS], ends[:, gen_at.MBASE] = line[:2], LINK_TAG + 2 * number + np.arange(2)
        ends[:, [gen_at.GEN_STATUS, gen_at.VG]] = 1
        ends[:, [gen_at.PMIN, gen_at.PMAX]] = [[-line[PMAX], -line[PMIN]], [-100, 100]]
        # The unit at the from end gives the negative of the flow.
        if cost[0] == 1:
            cost[4:] = (cost[4:].reshape(-1, 2)[::-1] * [-1, 1]).ravel()
        else:
            cost[4] *= -1
        case["gen"] = np.vstack([case["gen"], ends])
        case["gencost"] = np.vstack([case["gencost"], cost, padded(2, 0, 0, 2)])

    def tie_ends(model, _):
        tags = model.get_ppc()["gen"][:, gen_at.MBASE] - LINK_TAG
        rows = [(tags == 2 * k) * (1 - line[LOSS1]) + (tags == 2 * k + 1) for k, line in enumerate(lines)]
        model.add_constraints("dcline", csr_matrix(np.array(rows)), *[np.zeros(len(rows))] * 2, ["Pg"])
        return model

    with warnings.catch_warnings(action="ignore"):
        solved = rundcopf(add_userfcn(case, "formulation", tie_ends, []), ppoption(VERBOSE=0, OUT_ALL=0))
    return solved["f"] if solved["success"] else None


@pytest.mark.parametrize("seed", range(4 * len(NOTED)))
def test_the_cost_is_pypowers_or_a_note_says_why(tmp_path, seed):
    dice, reference = np.random.default_rng(seed), None
    while reference is None:
        reference = pypower_usd_per_h(case := random_case(dice))
    named = list(NOTED)[seed // 4 % len(NOTED) :][: int(seed % 4 == 0)]
    for table, row, column, value in map(NOTED.get, named):
        case[table][row, column] = value
    (tmp_path / "grid.m").write_text(as_text(case))
    ours = cost_with_all_units_on(tmp_path / "grid.m", tmp_path)
    notes = (tmp_path / "compared" / "import-notes.md").read_text(encoding="utf-8")
    assert [words for words in NOTED if words in notes] == named
    if not named:
        gen, cost = case["gen"], case["gencost"]
        quadratic = np.where((cost[:, 0] == 2) & (cost[:, 3] == 3), cost[:, 4], 0)
        chords_usd = quadratic @ (gen[:, gen_at.PMAX] / SEGMENTS / 2) ** 2
        assert -2e-6 * reference <= ours - reference <= chords_usd + 2e-6 * reference
