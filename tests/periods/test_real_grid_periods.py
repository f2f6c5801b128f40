"""Periods for cases with many profiles, existing renewables and networks of their own character."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_case import tdplan

from tdplan.api import init_case
from tdplan.case import read_case
from tdplan.case.timeseries import read_profiles
from tdplan.case.timeseries.plain import read_plain_sheet
from tdplan.case.timeseries.sheet import read_sheet
from tdplan.errors import InputError
from tdplan.periods import make_periods, period_warnings

OUTSIDE = Path(__file__).parents[3] / "shared/outside"
TIMES = pd.date_range("2020-01-01", periods=24 * 20, freq="h", name="time")
GROSS_PEAK, NET_PEAK, NET_LOW, TOWN_PEAK, TOWN_LOW = 30, 100, 200, 300, 400


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({}, "89d0cea45ad0dba4"),
        ({"method": "days"}, "7eaf8e645e25a0a0"),
        ({"method": "days", "count": 48, "extremes": False}, "8d2c36e3086b3973"),
        ({"count": 24, "extremes": False}, "0565888b71e9e5a6"),
    ],
)
def test_a_first_format_case_keeps_the_periods_of_the_first_release(options, digest):
    periods = make_periods(read_case("ieee24-4x33"), **options).periods
    assert hashlib.sha256(periods.to_csv(lineterminator="\n").encode()).hexdigest()[:16] == digest


def write(folder, hours, **tables):
    hours.to_csv(folder / "profiles.csv", date_format="%Y-%m-%d %H:%M")
    for name, text in tables.items():
        network = next((folder / "networks").iterdir())
        (network / f"{name[6:]}.csv" if name.startswith("local_") else folder / f"{name}.csv").write_text(text)
    return read_case(folder)


@pytest.fixture
def folder(tmp_path):
    init_case(tmp_path / "case")
    for name in ("periods", "wind", "storage", "stations"):
        for path in (tmp_path / "case").rglob(f"{name}.csv"):
            path.unlink()
    return tmp_path / "case"


@pytest.fixture
def hours():
    random = np.random.default_rng(0)
    names = ["load", "sun", "mill", "roof", "town_load_q"]
    hours = pd.DataFrame(random.uniform(0.45, 0.55, (len(TIMES), 5)).round(4), TIMES, names)
    hours["town_load_q"] = (60 * (hours["town_load_q"] - 0.5)).round(4)
    hours.loc[TIMES[[GROSS_PEAK, NET_PEAK, NET_LOW]], ["load", "sun"]] = [[1, 1], [0.9, 0], [0.2, 1]]
    hours.loc[TIMES[[TOWN_PEAK, TOWN_LOW]], ["mill", "roof"]] = [[1, 0], [0, 1]]
    return hours


@pytest.fixture
def case(folder, hours):
    return write(
        folder,
        hours,
        renewables="site,bus,technology,profile,existing_mw\npark,port,solar,sun,100\n",
        local_loads="load,node,peak_mw,peak_mvar,profile,q_profile\nmill,market,8,1,mill,town_load_q\n",
        local_renewables="site,node,technology,profile,existing_mw\nroofs,school,solar,roof,8\n",
    )


def is_a_period(clustering, row):
    names = clustering.hours.columns
    period = clustering.periods.iloc[clustering.period_of_hour[row]]
    return period[names].tolist() == clustering.hours.iloc[row].tolist()


@pytest.mark.parametrize(("method", "count"), [("ctpc", 12), ("days", 8 * 24)])
def test_the_extremes_of_the_case_and_of_each_network_are_periods(case, method, count):
    clustering = make_periods(case, method=method, count=count)
    assert [extreme.row for extreme in clustering.kept] == [NET_PEAK, NET_LOW, TOWN_PEAK, TOWN_LOW]
    assert all(is_a_period(clustering, extreme.row) for extreme in clustering.kept)
    assert all(abs(error.mean) < 1e-5 for name, error in clustering.errors.items() if name != "town_load_q")


def test_four_days_keep_three_typical_and_say_what_is_left_out(case):
    answer = tdplan("cluster", case.folder, "--method", "days")
    assert "no room for the lowest net load of the whole case" in answer.err
    assert "2020-01-13 12:00" in answer.err
    weights = read_case(case.folder).periods.groupby("block")["weight_h"].first()
    assert weights["4"] == pytest.approx(8760 / len(TIMES))
    assert (weights[:3] > weights["4"]).all()


def test_a_load_that_comes_in_a_later_stage_moves_the_peak(case, hours):
    later = write(case.folder, hours, loads="load,bus,peak_mw,peak_mw@2,profile\ncentre,city,0,500,mill\n")
    clustering = make_periods(later, count=48)
    assert clustering.kept[0].row == TOWN_PEAK
    assert is_a_period(clustering, NET_PEAK)


def test_a_reactive_profile_is_neither_clipped_nor_rescaled(case, hours):
    assert not [warning for warning in case.warnings if warning.file == "profiles.csv"]
    assert case.profiles["town_load_q"].tolist() == hours["town_load_q"].tolist()
    assert tdplan("cluster", case.folder, "--method", "days").code == 0
    days = hours["town_load_q"].to_numpy().reshape(-1, 24).tolist()
    assert all(day in days for day in read_case(case.folder).periods["town_load_q"].to_numpy().reshape(-1, 24).tolist())


@pytest.mark.parametrize(("method", "count"), [("ctpc", 2), ("days", 48)])
def test_one_large_profile_outweighs_many_small_ones(folder, method, count):
    small = {f"roof_{number}": np.arange(len(TIMES)) >= 24 * 5 for number in range(30)}
    hours = pd.DataFrame({"load": np.arange(len(TIMES)) >= 24 * 12, **small}, TIMES) * 0.5 + 0.25
    rows = "".join(f"{name},port,solar,{name},0.1\n" for name in small)
    case = write(folder, hours, renewables="site,bus,technology,profile,existing_mw\n" + rows)
    periods = make_periods(case, method=method, count=count, extremes=False).periods
    assert periods.groupby("load")["weight_h"].sum().to_dict() == pytest.approx({0.25: 8760 * 0.6, 0.75: 8760 * 0.4})
    printed = tdplan("cluster", folder, "--count", 10).out
    assert "21 more, by MW" in printed
    assert len(printed.splitlines()) < 30


@pytest.mark.filterwarnings("error")
def test_hundreds_of_profiles_are_clustered_and_saved_without_a_warning_from_pandas(folder):
    hours = pd.DataFrame(np.random.default_rng(0).random((48, 150)), TIMES[:48]).add_prefix("p").assign(load=1.0)
    write(folder, hours, loads="load,bus,peak_mw,profile\n" + "".join(f"{name},port,0.1,{name}\n" for name in hours))
    answer = tdplan("cluster", folder, "--count", 6, "--write-profiles", folder.parent / "hours.csv")
    assert answer.code == 0, answer


def test_long_periods_are_said_to_hide_feeder_batteries_starts_and_minimum_times(case, hours):
    battery = "storage,node,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,existing\nb,market,1,2,1,1,1\n"
    unit = "generator,bus,p_max_mw,cost_usd_per_mwh,start_usd,min_up_h\ncoal,north,400,20,900,8\n"
    case = write(case.folder, hours, local_storage=battery, generators=unit)
    (warning,) = period_warnings(replace(case, periods=make_periods(case, count=12, extremes=False).periods))
    assert all(text in warning.cause for text in ("batteries of 2 h", "daily starts of 1", "minimum times of 1"))


def test_imported_profiles_are_read_as_written(tmp_path):
    hours = pd.DataFrame({"a::night": 0.0, "a::load": 2.5, "a::q": np.linspace(-3, 40, len(TIMES))}, TIMES)
    hours.to_csv(tmp_path / "profiles.csv")
    read, notices = read_profiles(tmp_path / "profiles.csv")
    assert (read.to_dict("list"), notices) == (hours.to_dict("list"), [])


@pytest.mark.parametrize("seed", range(60))
def test_the_quick_reader_agrees_with_the_careful_one_or_declines(tmp_path, seed):
    random = np.random.default_rng(seed)
    cells = [["time", "load", "x::y"], *([f"{time}", *map(str, random.normal(size=2))] for time in TIMES[:5])]
    odd = ["", "-", "1.234", "1e400", "-0", "1,5", "1.2.3", "5%", ".5", "1.", "+1E-3", "hour", "load", "1 ", "nan"]
    if seed:
        cells[random.integers(6)][random.integers(3)] = odd[seed % len(odd)]
    path = tmp_path / "profiles.csv"
    path.write_text("".join(",".join(row) + "\n" for row in cells))
    try:
        quick = read_plain_sheet(path, path.name, None)
    except InputError:
        pytest.fail("only the careful reader may refuse")
    assert quick or seed
    if quick:
        careful = read_sheet(path, path.name, None)
        assert (quick.headers, quick.time) == (careful.headers, careful.time)
        assert all(quick.numbers(name)[0].tobytes() == careful.numbers(name)[0].tobytes() for name in quick.headers)


@pytest.fixture(scope="module")
def rts_gmlc():
    if not (OUTSIDE / "rts-gmlc").is_dir():
        pytest.skip("RTS-GMLC is absent")
    case = read_case(OUTSIDE / "cases-real/rts-gmlc-days", read_periods=False)
    files = [path for path in (OUTSIDE / "rts-gmlc").rglob("DAY_AHEAD_*.csv") if path.parent.name != "Reserves"]
    series_mw = pd.concat([pd.read_csv(path).iloc[:, 4:] for path in files], axis="columns")
    sites = case.renewables
    hours = (series_mw[sites.index] / sites["existing_mw"]).clip(upper=1).set_axis(sites["profile"], axis="columns")
    hours = pd.concat([hours, series_mw[["1", "2", "3"]].add_prefix("load_") / 2850], axis="columns")
    return replace(case, profiles=hours.set_index(pd.date_range("2020", periods=len(hours), freq="h")))


@pytest.mark.parametrize("method", ["ctpc", "days"])
def test_the_net_peak_of_rts_gmlc_is_a_period(rts_gmlc, method):
    clustering = make_periods(rts_gmlc, method=method)
    periods, buses, sites = clustering.periods, rts_gmlc.buses, rts_gmlc.renewables
    load_mw = periods[buses["profile"]].to_numpy() @ buses["peak_mw"].to_numpy()
    net_mw = load_mw - periods[sites["profile"]].to_numpy() @ sites["existing_mw"].to_numpy()
    assert net_mw.max() == pytest.approx(6227.784, abs=0.01)
    assert clustering.period_of_hour[clustering.hours.index.get_loc("2020-07-26 17:00")] == net_mw.argmax()
    assert load_mw @ periods["weight_h"] == pytest.approx(37_655_798.9 * 8760 / 8784, rel=1e-5)
