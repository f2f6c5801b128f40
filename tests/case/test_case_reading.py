"""What a clean case reads as, and where it is found."""

import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from case_editing import CaseCopy

from tdplan.case import bundled_cases, check_periods, find_case, is_bundled, limits, read_case
from tdplan.case.checks.periods import estimated_columns
from tdplan.cli.app import run
from tdplan.errors import InputError

HORIZON = "[horizon]\nstages = 1\nyears_per_stage = 1\ninterest_rate = 0\n"


@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_have_no_warnings(name):
    assert read_case(name).warnings == ()


def test_blanks_hold_their_defaults(tmp_path):
    copy = CaseCopy(tmp_path)
    copy.replace("buses.csv", "A,0,,0,1", "A,0,,,")
    case = copy.read()
    assert case.generators.loc["oil", "ramp_mw_per_h"] == math.inf
    assert case.lines.loc["A-B", "cost_usd"] == 0
    assert case.buses.loc["A", "profile"] == "load"
    assert math.isnan(case.buses.loc["A", "x"])
    assert list(case.periods.index) == ["1", "2", "3", "4", "5"]


def test_absent_tables_have_every_column_and_type(tmp_path):
    (tmp_path / "case.toml").write_text(HORIZON)
    empty, full = read_case(tmp_path), read_case("five-bus")
    for table in ("buses", "lines", "generators", "wind", "storage", "stations", "systems"):
        assert getattr(empty, table).dtypes.equals(getattr(full, table).dtypes)
    assert empty.periods is None
    assert empty.settings.name == tmp_path.name


def test_cost_follows_from_length(tmp_path):
    copy = CaseCopy(tmp_path)
    copy.write("lines.csv", "line,from_bus,to_bus,x_pu,existing,max_new,length_km,cost_usd_per_km\nl,A,B,1,0,1,20,300")
    assert copy.read().lines.loc["l", "cost_usd"] == 6000


def test_a_case_on_disk_comes_before_a_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("five-bus-tight").mkdir()
    CaseCopy(tmp_path)
    assert not is_bundled(find_case("five-bus"))
    assert is_bundled(find_case("five-bus-tight"))
    with pytest.raises(InputError, match="the bundled cases are five-bus, "):
        find_case("six-bus")


def test_periods_are_looked_for_as_given_then_in_the_case(tmp_path, monkeypatch):
    copy = CaseCopy(tmp_path)
    (copy.folder / "prices.csv").unlink()
    header, *rows = (copy.folder / "periods.csv").read_text().splitlines()
    copy.write("short.csv", "\n".join([header, *rows[:2]]))
    assert len(copy.read(periods="short.csv").periods) == 2
    monkeypatch.chdir(tmp_path)
    Path("short.csv").write_text("\n".join([header, *rows[:3]]))
    case = copy.read(periods="short.csv")
    assert (len(case.periods), case.periods_file) == (3, "short.csv")
    assert "which has periods.csv" in copy.errors(periods="absent.csv")[0]


def test_broken_periods_can_be_left_unread(tmp_path):
    copy = CaseCopy(tmp_path)
    copy.write("periods.csv", "nonsense,1\n")
    case = copy.read(read_periods=False)
    assert case.periods is None and case.prices is None


def test_periods_made_later_are_checked():
    case = read_case("five-bus")
    assert check_periods(case) == []
    faults = check_periods(replace(case, periods=case.periods.drop(columns="offshore", index="5")))
    assert [(fault.file, fault.column) for fault in faults] == [("periods.csv", "offshore"), ("prices.csv", "period")]


def test_the_large_case_has_its_profiles_and_real_sizes_are_within_the_limit():
    case = read_case("ieee24-4x33")
    assert (len(case.profiles), len(case.ev_pattern)) == (8784, 24)
    assert 200_000 < estimated_columns(case) < 400_000
    assert estimated_columns(case) * 10 * 10 < limits.MAX_MODEL_COLUMNS
    longest = replace(case, periods=case.periods.iloc[[0] * limits.MAX_PERIODS])
    assert "variables, and the limit is" in check_periods(longest)[0].cause


def test_check_lists_the_case_or_its_faults(tmp_path, capsys):
    assert run(["check", "five-bus"]) == 0
    assert "5 existing, 5 candidate" in capsys.readouterr().out
    copy = CaseCopy(tmp_path)
    copy.set("lines.csv", 2, "x_pu", "0")
    assert run(["check", str(copy.folder)]) == 2
    assert "lines.csv, row 2, column x_pu" in capsys.readouterr().err


def test_the_reference_in_the_docs_is_current():
    script = Path(__file__).parents[2] / "scripts" / "write_reference_docs"
    checked = subprocess.run([sys.executable, script, "--check"], capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stderr
