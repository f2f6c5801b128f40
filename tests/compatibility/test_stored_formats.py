"""What the first release of each format saved. Never remake these files: a new format gets a new folder."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from by_blocks import go_by_blocks
from small_case import summary_of, tdplan

from tdplan.api import open_run
from tdplan.case import differences, read_case, serialise
from tdplan.results import benders_file, findings, problem, result_file, summary

FORMATS = sorted(Path(__file__).parent.glob("format-*"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


@pytest.mark.parametrize("module", [serialise, problem, summary, result_file, benders_file, findings])
def test_every_format_that_is_written_has_a_stored_run(module):
    assert f"format-{module.FORMAT_VERSION}" in [folder.name for folder in FORMATS]


@pytest.mark.parametrize("name", ["run", "secure"])
def test_a_stored_run_opens_whole(stored, name):
    run, saved = open_run(stored / name), summary_of(stored / name)
    assert {key: getattr(run.summary, key) for key in saved} == saved
    plan = pd.read_csv(stored / name / "plan.csv", keep_default_na=False)
    assert run.plan.to_numpy().tolist() == plan.to_numpy().tolist()
    assert run.benders["upper_bound_usd"][-1].item() == pytest.approx(saved["total_cost_usd"])
    assert run.verification.attrs["passed"] == (name == "secure")
    assert not differences(run.problem.case, read_case(stored / "case", overrides=saved["overrides"]))
    assert len(run.problem.solved_case.periods) == run.result.sizes["period"]


def test_stored_runs_report(stored, tmp_path):
    runs = [stored / name for name in ("run", "secure", "fixed")]
    assert tdplan("report", *runs, "--html", tmp_path / "page.html", "--csv", tmp_path / "tables").code == 0
    costs_usd = pd.read_csv(tmp_path / "tables" / "asset_costs.csv").groupby("run")["cost_usd"].sum()
    for run in runs[:2]:
        total_usd = summary_of(run)["total_cost_usd"]
        assert costs_usd[run.name] == pytest.approx(total_usd)
        assert f"{total_usd:,.0f} $" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert tdplan("report", runs[0], "--check", stored / "reference.toml").code == 0


def test_a_stored_run_is_verified_again(stored):
    assert tdplan("verify", stored / "run", "--workers", 1).code == 1
    assert tdplan("verify", stored / "secure", "--workers", 1).code == 0


@pytest.mark.parametrize("name", ["run", "secure", "fixed"])
def test_a_stored_run_resumes(stored, name):
    before = summary_of(stored / name)
    assert tdplan("solve", stored / name, "--resume", "--gap", 1e-4, "--workers", 1).code == 0
    after = summary_of(stored / name)
    assert after["bound_scope"] == before["bound_scope"]
    if before["total_cost_usd"] is not None:
        assert after["total_cost_usd"] == pytest.approx(before["total_cost_usd"], rel=1e-4)


@pytest.mark.parametrize("name", ["year", "year-stopped"])
def test_a_stored_solve_by_blocks_resumes(stored, name, monkeypatch):
    go_by_blocks(monkeypatch)
    cost_usd = open_run(stored / "year").summary.total_cost_usd
    assert tdplan("solve", stored / name, "--resume", "--gap", 1e-6, "--workers", 1).code == 0
    assert summary_of(stored / name)["total_cost_usd"] == pytest.approx(cost_usd)
    assert tdplan("verify", stored / name, "--workers", 1).code == 0
