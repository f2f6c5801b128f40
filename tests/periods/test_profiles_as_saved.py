"""Time series as people save them read like clean ones, or are refused by name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tdplan.case.timeseries import ProfileOptions, read_profiles
from tdplan.errors import InputError

OUTSIDE = Path(__file__).parents[3] / "shared" / "outside" / "timeseries"
needs_outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="other people's data are not at hand")

TIMES = pd.date_range("2019-01-11", periods=72, freq="h")
LOAD = (np.arange(72) + 29) / 100


@pytest.fixture
def save(tmp_path):
    def write(stamps, values, header="time,load", name="profiles.csv"):
        rows = [f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True)]
        (tmp_path / name).write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / name

    return write


def said(notices):
    return "\n".join(map(str, notices))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000+01:00",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d.%m.%Y %H.%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%a %d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59 (CET/CEST)",
    ],
)
def test_spellings_of_time(save, form):
    frame, notices = read_profiles(save(TIMES.strftime(form), LOAD))
    assert (list(frame.index), list(frame["load"]), notices) == (list(TIMES), list(LOAD), [])


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("date,time", TIMES.strftime("%d.%m.%Y,%H:%M")),
        ("Date,Hour", [f"{time:%Y-%m-%d},{time.hour + 1}" for time in TIMES]),
        ("Year,Month,Day,Period", [f"{time:%Y,%m,%d},{time.hour + 1}" for time in TIMES]),
        ("from,to", [f"{time},{time + pd.Timedelta(hours=1)}" for time in TIMES]),
        ("time", [f"{43476 + hour / 24:.8f}" for hour in range(72)]),
        ("timestamp", [int(time.timestamp()) for time in TIMES]),
    ],
)
def test_time_in_other_columns(save, header, stamps):
    frame, _ = read_profiles(save(stamps, LOAD, f"{header},load"))
    assert (list(frame.index), frame.to_dict("list")) == (list(TIMES), {"load": list(LOAD)})


def test_a_title_a_units_row_and_a_total_are_passed_over(save):
    path = save(["", *TIMES, "Total"], ["p.u.", *LOAD, 46.44], "Exported on,2020-02-01\n\ntime,load")
    assert list(read_profiles(path)[0]["load"]) == list(LOAD)


@pytest.mark.parametrize("zone", ["Europe/Amsterdam", "Europe/Helsinki", "America/Chicago", "Australia/Sydney"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_local_time_skips_and_doubles_an_hour_without_a_gap(save, zone, newest_first):
    times = pd.date_range("2019-03-01", "2019-11-05", freq="h", tz=zone).tz_localize(None)
    load = np.random.default_rng(0).random(len(times)).round(4)
    order = slice(None, None, -1 if newest_first else 1)
    frame, notices = read_profiles(save(times[order].astype(str), load[order]))
    assert (frame.index == times).all()
    assert (list(frame["load"]), notices) == (list(load), [])


def test_files_in_different_zones_join_by_the_instant(save):
    local = pd.date_range("2019-03-30", periods=72, freq="h", tz="Europe/Amsterdam")
    paths = [
        save(local.tz_localize(None), LOAD),
        save(local.tz_convert("UTC")[2:], LOAD[2:], "time,wind", "wind.csv"),
    ]
    with pytest.raises(InputError, match="give --timezone"):
        read_profiles(paths)
    frame, notices = read_profiles(paths, ProfileOptions(timezone="Europe/Amsterdam"))
    assert list(frame["load"]) == list(frame["wind"]) == list(LOAD[2:])
    assert list(frame.index) == list(local.tz_localize(None)[2:])
    assert "only 2019-03-30 02:00 to" in said(notices)


def test_files_that_follow_each_other_share_one_peak(save):
    later = save(TIMES[30:], LOAD[30:] * 500, "time,load_mw", "later.csv")
    frame, notices = read_profiles([later, save(TIMES[:40], LOAD[:40] * 500, "time,load_mw")])
    assert list(frame["load"]) == pytest.approx(LOAD)
    assert "peak of 500" in said(notices)


def test_a_base_and_per_cent_give_per_unit(save):
    frame, _ = read_profiles(save(TIMES, LOAD * 500, "time,Wind [MW]"), ProfileOptions(bases={"wind": 1000}))
    assert list(frame["wind"]) == pytest.approx(LOAD / 2)
    for header, cells in [("wind (%)", LOAD * 50), ("wind", [f"{value * 50}%" for value in LOAD])]:
        assert list(read_profiles(save(TIMES, cells, f"time,{header}"))[0]["wind"]) == pytest.approx(LOAD / 2)


def test_short_gaps_are_filled_and_long_ones_refused(save):
    cells = [*LOAD[:10], "", "N/A", "-", *LOAD[13:]]
    frame, notices = read_profiles(save(TIMES.delete(40), np.delete(cells, 40)))
    assert list(frame["load"]) == pytest.approx(LOAD)
    assert "4 h without a value" in said(notices)
    path = save(TIMES.delete(range(20, 30)), np.delete(LOAD, range(20, 30)))
    with pytest.raises(InputError, match="row 21, column load: .* 10 h, from 2019-01-11 20:00 to 2019-01-12 05:00"):
        read_profiles(path)
    assert list(read_profiles(path, ProfileOptions(max_gap_h=10))[0]["load"]) == pytest.approx(LOAD)


def test_an_omitted_leap_day_is_no_gap(save):
    times = pd.date_range("2020-02-28", periods=96, freq="h").delete(range(24, 48))
    frame, notices = read_profiles(save(times, LOAD))
    assert list(frame.index) == list(times)
    assert "29 February" in said(notices)


def test_an_open_order_of_day_and_month_needs_the_option(save):
    path = save([f"01/02/2019 {hour}:00" for hour in range(24)], LOAD[:24])
    with pytest.raises(InputError, match="--day-first or --month-first"):
        read_profiles(path)
    assert [read_profiles(path, ProfileOptions(day_first=flag))[0].index[0].month for flag in (True, False)] == [2, 1]


def test_rival_columns_need_the_option(save):
    path = save(TIMES, [f"{value},0.5" for value in LOAD], "time,wind_onshore,wind_offshore")
    with pytest.raises(InputError, match='--column wind="wind_onshore"'):
        read_profiles(path, wanted=["wind"])
    frame, _ = read_profiles(path, ProfileOptions(columns={"wind": "Offshore"}), wanted=["wind"])
    assert frame.to_dict("list") == {"wind": [0.5] * 72}


@pytest.mark.parametrize(
    ("stamp", "value", "message"),
    [
        (TIMES[8], "0.4x", "row 10, column load: '0.4x'"),
        (TIMES[8], 37, "row 10, column load: 37 is far above"),
        (TIMES[8], -999, "row 10, column load: -999 is negative"),
        (TIMES[7], 0.9, "row 10, column load: has the same time as row 9"),
        ("2019-02-30 08:00", 0.37, "row 10, column time: '2019-02-30 08:00' is not a date"),
        ("2119-01-11 08:00", 0.37, "more than 45 years"),
    ],
)
def test_a_bad_cell_is_refused_by_its_place(save, stamp, value, message):
    with pytest.raises(InputError, match=message):
        read_profiles(save([*TIMES[:8], stamp, *TIMES[9:]], [*LOAD[:8], value, *LOAD[9:]]))


def test_quarter_hours_are_averaged_and_a_missing_one_is_noticed(save):
    quarters = pd.date_range("2019-01-11", periods=12, freq="15min")
    frame, notices = read_profiles(save(quarters, [0.1, 0.2, 0.3, 0.4, 0.5, "", 0.6, 0.7, 1, 1, 1, 1]))
    assert list(frame["load"]) == pytest.approx([0.25, 0.6, 1])
    assert "1 h have fewer than the usual 4 values" in said(notices)


def test_a_workbook_with_date_and_time_cells(tmp_path):
    pd.DataFrame({"Date": TIMES.date, "Time": TIMES.time, "Load": LOAD}).to_excel(tmp_path / "year.xlsx")
    frame, _ = read_profiles(tmp_path / "year.xlsx")
    assert (list(frame.index), frame.to_dict("list")) == (list(TIMES), {"load": list(LOAD)})


def test_a_column_that_nobody_asked_for_does_not_stop_the_others(save):
    frame, notices = read_profiles(save(TIMES, [f"{value},-5" for value in LOAD], "time,load,temperature"))
    assert list(frame) == ["load"]
    assert "column temperature: not read as a profile" in said(notices)


def test_a_fixed_offset_puts_local_time_on_standard_time(save):
    local = pd.date_range("2019-10-26", periods=72, freq="h", tz="Europe/Berlin")
    frame, _ = read_profiles(save(local.tz_localize(None), LOAD), ProfileOptions(timezone="UTC+1"))
    assert list(frame.index) == list(pd.date_range("2019-10-25 23:00", periods=72, freq="h"))


def test_daily_values_are_refused(save):
    with pytest.raises(InputError, match="hourly or finer"):
        read_profiles(save(pd.date_range("2019-01-01", periods=72).date, LOAD))


@needs_outside
def test_entsoe_exports_join_as_saved():
    files = [OUTSIDE / "entsoe_load_FI_2019.csv", OUTSIDE / "entsoe_generation_FI_2019.csv"]
    frame, _ = read_profiles(files, ProfileOptions(bases={"wind": 2284}), wanted=["load", "wind"])
    load_mw, wind_mw = (pd.read_csv(file).iloc[:, -1].dropna() for file in files)
    assert len(frame) == 8760
    assert list(frame["load"]) == pytest.approx(list(load_mw / load_mw.max()))
    assert list(frame["wind"]) == pytest.approx(list(wind_mw / 2284))


@needs_outside
def test_an_opsd_export_reads_on_its_local_clock():
    file = OUTSIDE / "opsd_60min_GR_2019-10_2020-09.csv"
    frame, _ = read_profiles(file, ProfileOptions(timezone="Europe/Athens"), wanted=["load", "wind"])
    load_mw = pd.read_csv(file)["GR_load_actual_entsoe_transparency"].dropna()
    assert frame.index[0] == pd.Timestamp("2019-10-01 01:00")
    assert list(frame["load"]) == pytest.approx(list(load_mw / load_mw.max()))


@needs_outside
def test_the_dutch_year_has_its_known_energy():
    frame, _ = read_profiles(OUTSIDE / "nl_2019_hourly.csv", wanted=["load"])
    assert frame["load"].sum() * 18_020 == pytest.approx(113.9e6, rel=1e-3)
