"""`tdplan cluster`, as a user runs it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tdplan.api.clustering import cluster_case
from tdplan.case import read_case
from tdplan.cli.app import run

LARGE = Path(__file__).parents[2] / "cases" / "ieee24-4x33"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("method", ["ctpc", "days", "groups", "year"])
def test_written_periods_read_back_the_same(method):
    result = cluster_case("ieee24-4x33", method=method, output=Path("made.csv"))
    periods = read_case("ieee24-4x33", periods="made.csv").periods
    pd.testing.assert_frame_equal(periods, result.clustering.periods, check_exact=True)


def test_a_bundled_case_is_written_to_the_current_folder(capsys):
    assert run(["cluster", "ieee24-4x33", "--no-extremes", "--unit-steps", "--count", "12"]) == 0
    assert list(pd.read_csv("periods.csv")["duration_h"]) == [1] * 12
    assert "Duration curve error" in capsys.readouterr().out


def test_a_users_periods_are_replaced_only_with_force(capsys):
    periods = Path(shutil.copytree(LARGE, "mine")) / "periods.csv"
    periods.write_text("mine, and not even valid")
    assert run(["cluster", "mine", "--method", "days", "--count", "48"]) == 2
    assert "--force" in capsys.readouterr().err
    assert periods.read_text() == "mine, and not even valid"
    assert run(["cluster", "mine", "--method", "days", "--count", "48", "--force"]) == 0
    assert len(pd.read_csv(periods)) == 48


def test_an_input_is_never_written_over(capsys):
    shutil.copy(LARGE / "profiles.csv", "year.csv")
    assert run(["cluster", "ieee24-4x33", "--profiles", "year.csv", "-o", "year.csv", "--force"]) == 2
    assert "is read" in capsys.readouterr().err


def test_local_quarter_hours_in_utf16_give_the_periods_of_clean_hours():
    hours = pd.read_csv(LARGE / "profiles.csv").iloc[:8760]
    start = pd.Timestamp("2019-01-01", tz="Europe/Amsterdam")
    hours.assign(time=pd.date_range(start, periods=8760, freq="h").tz_convert("UTC")).to_csv("clean.csv", index=False)
    quarters = pd.DataFrame(
        {
            "Tijd": pd.date_range(start, periods=4 * 8760, freq="15min").tz_localize(None).strftime("%d-%m-%Y %H:%M"),
            "Load [MW]": np.repeat(hours["load"].to_numpy(), 4) * 5000 + np.tile([-3, -1, 1, 3], 8760),
            "wind": np.repeat(hours["wind"].to_numpy(), 4),
        }
    )
    quarters.to_csv("saved.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    command = ["cluster", "ieee24-4x33", "--profiles"]
    assert run([*command, "clean.csv", "--timezone", "Europe/Amsterdam", "-o", "a.csv"]) == 0
    assert run([*command, "saved.csv", "-o", "b.csv", "--write-profiles", "cleaned.csv"]) == 0
    assert run([*command, "cleaned.csv", "-o", "c.csv"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), pd.read_csv("b.csv"), atol=2e-6)
    assert Path("b.csv").read_text() == Path("c.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--count", "99999999999"], "--count"),
        (["--column", "load"], "PROFILE=HEADER"),
        (["--column", "laod=load"], "laod"),
        (["--base", "wind=-3"], "above 0"),
        (["--timezone", "Amsterdam"], "did you mean Europe/Amsterdam"),
        (["--profiles", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_exit_with_2_and_write_nothing(capsys, arguments, message):
    assert run(["cluster", "ieee24-4x33", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_options_apply_to_the_cases_own_profiles(capsys):
    profiles = Path(shutil.copytree(LARGE, "mine")) / "profiles.csv"
    lines = profiles.read_text().splitlines(keepends=True)
    profiles.write_text("".join(lines[:100] + lines[110:]))
    assert run(["cluster", "mine", "--force"]) == 2
    assert "--max-gap" in capsys.readouterr().err
    assert run(["cluster", "mine", "--force", "--max-gap", "12"]) == 0
    assert "will stop `check` and `solve`" in capsys.readouterr().err
    assert run(["check", "mine"]) == 2
    assert "--write-profiles" in capsys.readouterr().err

    profiles.rename("moved.csv")
    command = ["cluster", "mine", "--force", "--max-gap", "12", "--profiles", "moved.csv"]
    assert run([*command, "--write-profiles", str(profiles)]) == 0
    assert "other hours" not in capsys.readouterr().err
    assert run(["check", "mine"]) == 0
    assert run(command) == 0
    assert "other hours" in capsys.readouterr().err
