"""The tables of `report --csv`, and what the report may replace."""

import csv
from pathlib import Path

import pandas as pd
import pytest
from full_case import TRICKY_NAMES
from small_case import solve, summary_of, tdplan, write_small_case

from tdplan.api import report_tables
from tdplan.report.tidy import TABLE_NAMES


@pytest.fixture(scope="module")
def tables(full_run):
    return report_tables(full_run)


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    return solve(write_small_case(tmp_path_factory.mktemp("case")), tmp_path_factory.mktemp("run"))


def test_the_costs_add_up_to_the_summary(tables, full_run):
    total_usd = summary_of(full_run)["total_cost_usd"]
    assert tables["summary"]["total_cost_usd"].item() == total_usd
    assert tables["costs"]["cost_usd"].sum() == pytest.approx(total_usd)
    assert tables["asset_costs"]["cost_usd"].sum() == pytest.approx(total_usd)
    invested_usd = tables["costs"].query("part.str.endswith('investment')")["cost_usd"].sum()
    assert tables["assets"]["cost_usd"].sum() == pytest.approx(invested_usd)
    assert tables["progress"]["upper_bound_usd"].iloc[-1] == pytest.approx(total_usd)


def test_power_balances_at_both_levels(tables):
    assert tables["dispatch"].groupby(["stage", "period"])["power_mw"].sum().abs().max() < 1e-5
    balance = "exchange_mw + generators_mw + wind_mw + lost_load_mw - load_mw - shift_mw - charging_mw"
    assert tables["system_operation"].eval(balance).abs().max() < 1e-5
    assert tables["system_operation"]["shift_mw"].abs().max() > 1e-3


def test_flows_and_voltages_match_a_hand_calculation(small_run):
    tables = report_tables(small_run)
    # At the peak, two circuits of 60 MW carry 102 MW of load less 5 MW of wind.
    corridor = tables["corridors"].iloc[0]
    assert (corridor["new"], corridor["peak_loading"]) == (1, pytest.approx(97 / 120))
    peak = "stage == 1 and period == '1'"
    loading = tables["feeder_flows"].query(peak).set_index("feeder")["loading"]
    assert loading.to_dict() == pytest.approx({"f1": 4.16**0.5 / 5, "f2": 1.04**0.5 / 5})
    drop = 2 * (0.5 * 1 + 0.5 * 0.2) / 11**2
    voltage_pu = tables["voltages"].query(peak).set_index("node")["voltage_pu"]
    assert voltage_pu.to_dict() == pytest.approx({"n1": 1, "n2": (1 - 2 * drop) ** 0.5, "n3": (1 - 3 * drop) ** 0.5})


def test_no_cell_is_a_formula(full_run, unshifted_run, tmp_path):
    assert tdplan("report", full_run, unshifted_run, "--csv", tmp_path).code == 0
    cells = {cell for path in tmp_path.iterdir() for row in csv.reader(path.read_text().splitlines()) for cell in row}
    assert {"'=1+1", "'=<s>unshifted", TRICKY_NAMES["suburb"]} <= cells
    risky = pd.Series([cell for cell in cells if cell.startswith(("=", "+", "-", "@"))])
    assert pd.to_numeric(risky, errors="coerce").notna().all()


def test_a_report_replaces_an_earlier_one_whole(full_run, stopped_run, tmp_path):
    (tmp_path / "notes.csv").write_text("run,mine\n")
    for run in (full_run, stopped_run):
        assert tdplan("report", run, "--csv", tmp_path, "--html", tmp_path / "page.html").code == 0
    assert pd.read_csv(tmp_path / "summary.csv")["run"].tolist() == ["stopped"]
    assert "No plan was found" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not (tmp_path / "costs.csv").exists() and (tmp_path / "notes.csv").read_text() == "run,mine\n"


@pytest.mark.parametrize(("option", "target", "file"), [("--html", "a.html", "a.html"), ("--csv", ".", "costs.csv")])
def test_a_users_file_is_replaced_only_with_force(small_run, tmp_path, option, target, file):
    (tmp_path / file).write_text("mine")
    answer = tdplan("report", small_run, option, tmp_path / target)
    assert answer.code == 2 and file in answer.err and "--force" in answer.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert tdplan("report", small_run, option, tmp_path / target, "--force").code == 0
    assert (tmp_path / file).read_bytes() != b"mine"


def test_a_folder_for_the_page_and_a_file_for_the_tables_are_refused(small_run, tmp_path):
    (tmp_path / "file").write_text("mine")
    for option, target in (("--html", tmp_path), ("--csv", tmp_path / "file"), ("--html", tmp_path / "file" / "a")):
        answer = tdplan("report", small_run, option, target)
        assert answer.code == 2 and str(target) in answer.err


def test_the_manual_lists_every_table_and_column(full_run, unshifted_run, small_run):
    lines = (Path(__file__).parents[2] / "docs" / "report.md").read_text(encoding="utf-8").splitlines()
    listed = {line.split("`")[1]: line.split(" | ")[-1].strip(" |").split(", ") for line in lines if line[:3] == "| `"}
    tables = report_tables([full_run, unshifted_run, small_run])
    assert tuple(listed) == TABLE_NAMES
    for name in ("link_flows", "retirements", "emissions", "outages", "security_prices"):  # These cases have none.
        del listed[name]
    assert listed == {name: list(table.columns[1:]) for name, table in tables.items()}
