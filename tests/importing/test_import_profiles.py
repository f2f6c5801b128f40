"""Merging imported profiles into a case's own."""

import numpy as np
import pandas as pd
import pytest

from tdplan.case.timeseries import read_profiles
from tdplan.errors import InputError
from tdplan.importing.case_files import PERIODS
from tdplan.importing.profiles import merge_profiles
from tdplan.importing.source import Notes


def days(start, count, **levels):
    """Each profile is its level times the day of the month."""
    hours = pd.date_range(start, periods=24 * count, freq="h")
    return pd.DataFrame({name: level * hours.day.to_numpy() for name, level in levels.items()}, index=hours)


def merge(folder, hourly, owner="town", **more):
    notes = Notes()
    merged = merge_profiles(folder, hourly, owner, notes, **more)
    for path, content in merged.contents.items():
        (folder / path).write_bytes(content)
    for path in merged.removed:
        (folder / path).unlink()
    return merged.names, "\n".join(notes.lines(abridged=False))


def test_names_survive_the_reader_and_equal_series_are_shared(tmp_path):
    levels = {"Wind": 0.01, "wind!": 0.02, "hour": 0.03, "PV 5 MW (%)": 0.004, "=copy": 0.01, "风": 0.005}
    names, _ = merge(tmp_path, days("2016-01-01", 1, **levels))
    read, notices = read_profiles(tmp_path / "profiles.csv")
    assert not notices
    assert sorted(read) == sorted(set(names.values()))
    assert names["=copy"] == names["Wind"] == "town::wind"
    assert {name: read[names[name]].iloc[0] for name in levels} == levels


def test_an_owner_replaces_its_own_columns_unless_another_uses_them(tmp_path):
    merge(tmp_path, days("2016-01-01", 1, a=0.1, b=0.2))
    names, _ = merge(tmp_path, days("2016-01-01", 1, c=0.2, d=0.3), "village")
    assert names == {"c": "town::b", "d": "village::d"}
    names, _ = merge(tmp_path, days("2016-01-01", 1, b=0.4), in_use=names.values())
    read, _ = read_profiles(tmp_path / "profiles.csv")
    assert read.iloc[0].to_dict() == {"town::b": 0.2, "village::d": 0.3, "town::b_2": 0.4}


@pytest.mark.parametrize(
    ("own_year", "new_year", "expected", "said"),
    [(2020, 2019, [28, 28, 1], "28 February is repeated"), (2019, 2016, [28, 1, 2], "lacks")],
)
def test_years_are_joined_by_their_place_in_the_year(tmp_path, own_year, new_year, expected, said):
    days(f"{own_year}-02-28", 3, load=0.01).to_csv(tmp_path / "profiles.csv", index_label="time")
    _, notes = merge(tmp_path, days(f"{new_year}-02-28", 4, sun=0.01))
    read, _ = read_profiles(tmp_path / "profiles.csv")
    assert read["town::sun"].iloc[::24].tolist() == pytest.approx(np.array(expected) / 100)
    assert said in notes
    assert "place in the year" in notes


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_users_file_keeps_its_form_and_values(tmp_path, form):
    times = pd.date_range("2019-03-30", periods=4 * 48, freq="15min", tz="Europe/Berlin").tz_localize(None)
    own = pd.DataFrame({"Zeit": times, "Load (MW)": 500.25 + np.arange(len(times)), "Größe": "x"})
    path = tmp_path / f"profiles.{form}"
    if form == "csv":
        own.to_csv(path, sep=";", decimal=",", index=False, encoding="cp1252", lineterminator="\r\n")
    else:
        own.to_excel(path, index=False)
    original, before = path.read_bytes(), read_profiles(path)[0]
    ramp = pd.DataFrame({"sun": np.arange(48) / 100}, index=pd.date_range("2016-03-30", periods=48, freq="h"))
    merge(tmp_path, ramp)
    after, _ = read_profiles(path)
    assert after["load"].equals(before["load"])
    assert after["town::sun"].tolist() == ramp["sun"].tolist()
    merge(tmp_path, None)
    assert read_profiles(path)[0].equals(before)
    assert form == "xlsx" or path.read_bytes() == original


def test_profiles_that_do_not_cover_the_cases_hours_are_refused(tmp_path):
    days("2020-06-01", 2, load=0.01).to_csv(tmp_path / "profiles.csv", index_label="time")
    with pytest.raises(InputError, match="has 02 June, 00:00, but the new profiles run only"):
        merge(tmp_path, days("2016-06-01", 1, sun=0.1))


def test_the_placeholder_period_gives_way_and_its_load_stays_constant(tmp_path):
    (tmp_path / "periods.csv").write_text(PERIODS)
    _, notes = merge(tmp_path, days("2016-06-01", 1, sun=0.1), in_use=["load"])
    assert not (tmp_path / "periods.csv").exists()
    assert (read_profiles(tmp_path / "profiles.csv")[0]["load"] == 1).all()
    assert "`tdplan cluster CASE`" in notes
