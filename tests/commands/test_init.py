"""`tdplan init`, and the first things that a user types after installing."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from small_case import solve, tdplan, write_small_case

from tdplan.api import init_case
from tdplan.case import bundled_cases, differences, read_case
from tdplan.cli.app import COMMANDS


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_new_case_has_no_warnings_and_builds_at_both_levels():
    assert tdplan("init", "new/case").code == 0
    assert "No errors and no warnings" in tdplan("check", "new/case").out
    answer = tdplan("solve", "new/case", "-o", "run", "--workers", 1)
    assert (answer.code, answer.err) == (0, "")
    assert {"line", "wind", "station", "feeder", "node"} <= set(pd.read_csv("run/plan.csv")["kind"])


def test_every_file_is_commented_and_the_advice_in_it_works():
    assert all(path.read_text().startswith("# ") for path in init_case("case"))
    settings = Path("case/case.toml")
    before, heading, after = settings.read_text().partition("# [demand_response]")
    settings.write_text(before + f"\n{heading}{after}".replace("\n# ", "\n"))
    assert read_case("case").settings.demand_response.window == 1
    year = bundled_cases()["ieee24-4x33"] / "profiles.csv"
    assert tdplan("cluster", "case", "--profiles", year, "--force").code == 0


def test_a_copy_is_the_same_case_with_its_credit():
    assert tdplan("init", "copy", "--from", "ieee24-4x33").code == 0
    assert differences(read_case("ieee24-4x33"), read_case("copy")) == []
    assert "Open Database License" in Path("copy/README.md").read_text(encoding="utf-8")


def test_a_copy_of_a_read_only_case_is_writable_and_has_no_runs():
    source = write_small_case(Path("source"))
    solve(source, source / "run")
    for path in source.rglob("*.csv"):
        path.chmod(0o444)
    assert all(path.stat().st_mode & 0o200 for path in init_case("copy", source))
    assert not Path("copy/run").exists()


def test_only_a_new_or_empty_folder_is_written_to():
    Path("case/.git").mkdir(parents=True)
    assert tdplan("init", "case").code == 0
    Path("case/buses.csv").write_text("mine")
    for target in ("case", "case/buses.csv", "case/buses.csv/inner", "x" * 300):
        answer = tdplan("init", target, "--from", "five-bus")
        assert answer.code == 2 and target in answer.err
    assert Path("case/buses.csv").read_text() == "mine"


def test_an_unknown_source_lists_the_bundled_cases():
    answer = tdplan("init", "case", "--from", "six-bus")
    assert answer.code == 2 and "five-bus" in answer.err and not Path("case").exists()


def test_help_and_version_import_no_heavy_module():
    lines = [["--version"], ["--help"], *([name, "--help"] for name in COMMANDS)]
    script = (
        "import sys; from tdplan.cli.app import run\n"
        f"assert not any(map(run, {lines}))\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    heavy = {"numpy", "pandas", "scipy", "sklearn", "xarray", "linopy", "highspy", "openpyxl", "netCDF4", "distributed"}
    assert "typer" in modules and not heavy & set(modules)
