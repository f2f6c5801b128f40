"""The layouts of grid operators and weather services, each made here from hours whose times and values are known."""

import numpy as np
import pandas as pd
import pytest

from tdplan.case.timeseries import ProfileOptions, read_profiles, read_series
from tdplan.cli.app import run
from tdplan.errors import InputError

HOUR = pd.Timedelta(hours=1)
BASE = ProfileOptions(bases={"load": 20_000})
# A few days around each change of the clocks in 2023.
CHANGES = {"America": ("2023-03-10", "2023-11-03"), "Europe": ("2023-03-24", "2023-10-27")}


def days_from(start, zone=None, step="60min", days=4):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def load_mw(count):
    return np.random.default_rng(count).integers(10_000, 20_000, count)


@pytest.fixture
def save(tmp_path):
    def write(columns, name="a.csv", above="", below="", **form):
        text = pd.DataFrame(columns).to_csv(**{"index": False, "lineterminator": "\n"} | form)
        (tmp_path / name).write_text(above + text + below, encoding="utf-8")
        return tmp_path / name

    return write


def assert_hours(frame, times, megawatts, profile="load"):
    assert list(frame.index) == list(times.tz_localize(None))
    assert frame[profile].to_numpy() == pytest.approx(np.asarray(megawatts) / 20_000)


def said(notices):
    return "\n".join(map(str, notices))


def plain(times):
    return times.strftime("%Y-%m-%d %H:%M")


def counted(times):
    """Each row's number within its day."""
    days = pd.Series(times.date)
    return (days.groupby(days).cumcount() + 1).to_numpy()


def is_repeat(times):
    return times.tz_localize(None).duplicated()


def hour_ending(times):
    return (times.hour + 1).map("{:02}:00".format)


def marked(texts, times, mark):
    return np.where(is_repeat(times), texts + mark, texts)


def serial(times):
    return (times.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def us(times):
    return times.strftime("%m/%d/%Y %I:%M:%S %p")


AMERICAN = {
    "ercot-archive": lambda t: {"Hour Ending": marked(t.strftime("%m/%d/%Y ") + hour_ending(t), t, " DST")},
    "ercot-report": lambda t: {
        "OperDay": t.strftime("%m/%d/%Y"),
        "HourEnding": hour_ending(t),
        "DSTFlag": np.where(is_repeat(t), "Y", "N"),
    },
    "starred": lambda t: {"Date": t.date, "HE": marked((t.hour + 1).astype(str), t, "*")},
    "lettered": lambda t: {"Date": t.date, "Hr_End": marked((t.hour + 1).map("{:02}".format), t, "X")},
    "hour-25-repeats": lambda t: {"OPR_DT": t.date, "OPR_HR": np.where(is_repeat(t), 25, t.hour + 1)},
    "counted-hours": lambda t: {"Data Date": t.strftime("%m/%d/%Y"), "Hour Number": counted(t)},
    "counted-clock": lambda t: {"time": [f"{day} {hour:02}:00" for day, hour in zip(t.date, counted(t), strict=True)]},
    "pjm": lambda t: {"datetime_beginning_utc": us(t.tz_convert("UTC")), "datetime_beginning_ept": us(t)},
    "nyiso": lambda t: {"Time Stamp": t.strftime("%m/%d/%Y %H:%M:%S"), "Time Zone": t.strftime("%Z")},
    "eia-930": lambda t: {
        "Data Date": t.strftime("%m/%d/%Y"),
        "Hour Number": counted(t),
        "Local Time at End of Hour": us(t + HOUR),
        "UTC Time at End of Hour": us((t + HOUR).tz_convert("UTC")),
    },
    "true-ends": lambda t: {"IntervalEnd": plain(t + HOUR)},
    "ends-with-offsets": lambda t: {"period_end": (t + HOUR).strftime("%Y-%m-%dT%H:%M%z")},
    "bare-hours-with-offsets": lambda t: {"period": t.strftime("%Y-%m-%dT%H%z").str[:-2]},
    "ninja": lambda t: {"time": plain(t.tz_convert("UTC")), "local_time": plain(t)},
    "spreadsheet-pair": lambda t: {"time": serial(t.tz_convert("UTC")), "local_time": serial(t)},
    "spreadsheet-date": lambda t: {"Date": serial(t).astype(int), "Hour": counted(t)},
    "local-first": lambda t: {"Hora local": plain(t), "Hora": plain(t.tz_convert("UTC"))},
    "second-names-its-zone": lambda t: {"time": plain(t.tz_convert("UTC")), "time (America/New_York)": plain(t)},
    "offset-column": lambda t: {"time": plain(t), "utc_offset": t.strftime("%z").astype(int) // 100},
    "end-before-start": lambda t: {"published": plain(t + 50 * HOUR), "to": plain(t + HOUR), "from": plain(t)},
}
EUROPEAN = {
    "energinet": lambda t: {"HourUTC": plain(t.tz_convert("UTC")), "HourDK": plain(t)},
    "counted-hours": lambda t: {"Fecha": t.strftime("%d/%m/%Y"), "Hora": counted(t)},
    "unknown-language": lambda t: {"Päivä": t.strftime("%d.%m.%Y"), "Tunti": counted(t)},
    "date-parts": lambda t: {"Jahr": t.year, "Monat": t.month, "Tag": t.day, "Stunde": counted(t)},
    "ranges": lambda t: {"Date": t.date, "Hours": [f"{hour:02} - {(hour + 1) % 24:02}" for hour in t.hour]},
    "tight-ranges": lambda t: {"time": t.strftime("%d.%m.%Y %H:%M-") + hour_ending(t)},
    "lettered": lambda t: {"Zeit": np.where(is_repeat(t), t.strftime("%d.%m.%Y 2B:%M"), t.strftime("%d.%m.%Y %H:%M"))},
    "zone-under-any-header": lambda t: {"time": plain(t), "Fuseau": t.strftime("%Z")},
    "run-together": lambda t: {"Intervallende": plain(t + HOUR)},
    "true-ends": lambda t: {"Datum bis": (t + HOUR).strftime("%d.%m.%Y %H:%M")},
    "midnight-closes-its-day": lambda t: {"Date": t.date, "Heure de fin": hour_ending(t).str.replace("24:", "00:")},
}


@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize(
    ("zone", "layout"),
    [
        *(pytest.param("America/New_York", layout, id=name) for name, layout in AMERICAN.items()),
        *(pytest.param("Europe/Berlin", layout, id=name) for name, layout in EUROPEAN.items()),
    ],
)
def test_every_layout_gives_the_local_hours_across_a_change_of_the_clocks(save, zone, layout, season):
    times = days_from(CHANGES[zone.split("/")[0]][season], zone)
    values = load_mw(len(times))
    path = save(layout(times) | {"load": values})
    for timezone in (None, zone):
        options = ProfileOptions(bases=BASE.bases, timezone=timezone)
        assert_hours(read_profiles(path, options, wanted=["load"])[0], times, values)


@pytest.mark.parametrize("start", CHANGES["Europe"])
@pytest.mark.parametrize(("zone", "minutes"), [("Europe/London", 30), ("Europe/Berlin", 15), (None, 5)])
def test_numbered_periods_of_the_day(save, start, zone, minutes):
    times, hours = days_from(start, zone, f"{minutes}min"), days_from(start, zone)
    values = load_mw(len(hours))
    columns = {"SETTLEMENT_DATE": times.strftime("%d-%b-%Y").str.upper(), "SETTLEMENT_PERIOD": counted(times)}
    table = pd.DataFrame(columns | {"load": values.repeat(60 // minutes)})
    assert_hours(read_profiles(save(table), BASE)[0], hours, values)


def test_numbered_quarters_of_numbered_hours(save):
    times, values = days_from("2023-01-13", step="15min"), load_mw(96)
    columns = {"DeliveryDate": times.date, "DeliveryHour": times.hour + 1, "DeliveryInterval": times.minute // 15 + 1}
    path = save(columns | {"Load (MWh)": values.repeat(4) / 4})
    assert_hours(read_profiles(path, BASE)[0], times[::4], values)


def test_an_hour_25_on_an_ordinary_day_is_refused(save):
    times = days_from("2023-01-13")
    path = save({"date": [*times.date, times.date[-1]], "hour": [*counted(times), 25], "load": 0.5})
    with pytest.raises(InputError, match="row 98, .*'2023-01-16' has more than 24 hours; .* give --timezone"):
        read_profiles(path)


@pytest.mark.parametrize(
    ("header", "above"),
    [
        *(
            (header, "")
            for header in ("HourUTC", "UTCtime", "TIMESTAMPUTC", "INTERVALSTARTTIME_GMT", "Zeit (Weltzeit)")
        ),
        ("time", "# Units: time in UTC, electricity in kW\n"),
        ("time", "Time zone:,UTC\n\n"),
        ("time", "Source,Time Zone\nNSRDB,0\n"),
        ("time", "Radiation database: PVGIS-SARAH3\n"),
    ],
)
def test_utc_however_it_is_said(save, header, above):
    times, values = days_from("2023-07-13", "Asia/Tokyo"), load_mw(96)
    path = save({header: plain(times.tz_convert("UTC")), "load": values}, above=above)
    assert_hours(read_profiles(path, ProfileOptions(bases=BASE.bases, timezone="Asia/Tokyo"))[0], times, values)


@pytest.mark.parametrize(
    ("header", "above", "zone"),
    [("Dutch time", "", "Asia/Tokyo"), ("time", "Saved 2024-01-01 12:00 UTC\n", "Asia/Tokyo"), ("CST", "", "PRC")],
)
def test_what_only_looks_like_another_zone(save, header, above, zone):
    times, values = days_from("2023-07-13"), load_mw(96)
    path = save({header: plain(times), "load": values}, above=above)
    assert_hours(read_profiles(path, ProfileOptions(bases=BASE.bases, timezone=zone))[0], times, values)


@pytest.mark.parametrize("start", [*CHANGES["America"], "2023-07-13"])
def test_a_file_without_a_zone_joins_one_with_local_time(save, start):
    times = days_from(start, "America/Chicago")
    values = load_mw(len(times))
    wind = save(AMERICAN["ninja"](times) | {"electricity": values / 20_000}, "b.csv", "# Units: electricity in kW\n")
    load = save({"time": plain(times), "load": values / 20_000})
    for paths in ([load, wind], [wind, load]):
        frame, notices = read_profiles(paths, ProfileOptions(columns={"wind": "electricity"}))
        assert_hours(frame, times, values)
        assert_hours(frame, times, values, "wind")
        assert "a.csv: names no time zone, so is read in the local time of b.csv" in said(notices)


def test_two_clocks_that_nothing_tells_apart_are_noticed(save):
    times = days_from("2023-01-13")
    path = save({"time": plain(times), "time_texas": plain(times - 6 * HOUR), "load": 0.5})
    assert "is read as local time, though 'time_texas' has another clock" in said(read_profiles(path)[1])


def test_ends_that_the_file_leaves_open_are_doubted_and_settled_by_the_option(save):
    times, values = days_from("2023-01-01"), load_mw(96)
    ends = save({"time": plain(times + HOUR), "load": values / 20_000})
    frame, notices = read_profiles(ends)
    assert_hours(frame, times + HOUR, values)
    assert "may mark the ends of their hours" in said(notices) and "--stamps end" in said(notices)
    assert read_profiles(ends, ProfileOptions(stamps="start"))[1] == []
    assert_hours(read_profiles(ends, ProfileOptions(stamps="end"))[0], times, values)
    starts = save({"time": plain(times), "wind": values / 20_000}, "b.csv")
    frame, notices = read_profiles([ends, starts], ProfileOptions(stamps={"load": "end"}))
    assert (list(frame["load"]), len(frame), notices) == (list(frame["wind"]), 96, [])


def test_ends_that_only_the_stamps_show(save):
    steps, values = days_from("2023-01-01", step="5min"), load_mw(96)
    aemo = {"REGION": "NSW1", "SETTLEMENTDATE": steps.shift(1).strftime("%Y/%m/%d %H:%M:%S")}
    frame, notices = read_profiles(save(aemo | {"TOTALDEMAND": values.repeat(12)}), BASE)
    assert_hours(frame, steps[::12], values)
    assert "read as the end of its interval" in said(notices)
    times = days_from("2023-11-03", "America/New_York")
    numbered = save({"time": plain(steps[::12] + HOUR), "Hour Ending": counted(steps[::12]), "load": values})
    assert_hours(read_profiles(numbered, BASE)[0], steps[::12], values)
    late = save({"Datetime": plain(times.tz_localize(None) + HOUR), "load": load_mw(97)})
    assert_hours(read_profiles(late, BASE)[0], times, load_mw(97))


@pytest.mark.parametrize(
    ("header", "per_mw"),
    [
        ("Load (GW)", 1e-3),
        ("load_kw", 1e3),
        ("LoadKW", 1e3),
        ("Load [W]", 1e6),
        ("Load in gigawatts", 1e-3),
        ("Load [MWh] Originalauflösungen", 0.25),
        ("load (kWh/15min)", 250),
        ("Demand, megawatt-hours", 0.25),
        ("Load (Kilowattstunden)", 250),
        ("Load (MWh/h)", 1),
        ("Load (万kW)", 0.1),
        ("Load of the 20 GW area (MW)", 1),
        ("load_w", 1),
    ],
)
def test_the_headers_unit_becomes_mw(save, header, per_mw):
    times, values = days_from("2023-01-13", step="15min"), load_mw(96)
    path = save({"time": times, header: values.repeat(4) * per_mw})
    assert_hours(read_profiles(path, BASE)[0], times[::4], values)


def test_a_unit_under_the_header_beside_the_values_or_in_the_notes(save):
    times, values = days_from("2023-01-13"), load_mw(96)
    for path in (
        save({"time": ["", *plain(times)], "load": ["GW", *values / 1e3]}),
        save({"time": times, "load": values * 1e3, "Unit": "kWh"}, "b.csv"),
        save({"time": times, "load": values / 1e3}, "d.csv", above="All values in GW\n"),
        save({"time": times, "load": values * 1e6}, "c.csv", below="\nload: power at 2 sites (W)\n"),
    ):
        assert_hours(read_profiles(path, BASE)[0], times, values)


def test_output_for_each_kw_installed_is_per_unit(save):
    path = save({"time": days_from("2023-01-13"), "wind (kW/kWp)": 0.4})
    assert set(read_profiles(path)[0]["wind"]) == {0.4}


def test_energy_follows_a_change_of_step_but_not_a_gap(save):
    hours, quarters = days_from("2023-01-13", days=2), days_from("2023-01-15", step="15min", days=2)
    table = pd.DataFrame({"time": [*hours, *quarters], "load (MWh)": [8000] * 48 + [2000] * 192})
    frame, _ = read_profiles(save(table.drop([10, 100, 101])), BASE)
    assert_hours(frame, days_from("2023-01-13"), [8000] * 96)


@pytest.mark.parametrize("per_mw", [1e-3, 1e3])
def test_a_base_in_another_unit_is_refused(save, per_mw):
    with pytest.raises(InputError, match="times --base load; the column names no unit"):
        read_profiles(save({"time": days_from("2023-01-13"), "load": load_mw(96) * per_mw}), BASE)


@pytest.mark.parametrize(("separator", "mark"), [(",", ","), (";", "."), ("\t", ","), (";", " "), (",", "'")])
def test_thousands_separators_in_every_cell(save, separator, mark):
    times, values = days_from("2023-01-13"), load_mw(96)
    path = save({"time": times, "Demand (MW)": [f"{value:,}".replace(",", mark) for value in values]}, sep=separator)
    assert_hours(read_profiles(path, BASE)[0], times, values)


def test_three_decimals_in_every_cell_are_no_thousands(save):
    times, values = days_from("2023-01-13"), load_mw(96)
    path = save({"time": times, "Load (GW)": [f"{value:,}" for value in values]})
    assert_hours(read_profiles(path, BASE)[0], times, values)


@pytest.mark.parametrize("rows", [[400], [400, 401, 900]])
def test_a_spike_never_rescales_the_series_unnoticed(save, rows):
    times, values = days_from("2023-01-01", days=60), load_mw(1440)
    assert "spike" not in said(read_profiles(save({"time": times, "load": values}))[1])
    values[rows] = 25_000
    place = "row 402, column load: .* a spike at 2023-01-17 16:00"
    assert "a spike at 2023-01-17 16:00" in said(read_profiles(save({"time": times, "load": values}))[1])
    values[rows] = 45_000
    with pytest.raises(InputError, match=place):
        read_profiles(save({"time": times, "load": values}))
    frame, notices = read_profiles(save({"time": times, "load": values}), BASE)
    assert_hours(frame, times, values)
    assert "row 402" in said(notices)


def test_a_load_that_drops_to_zero_is_noticed(save):
    values = load_mw(96) * (np.arange(96) != 30)
    notices = read_profiles(save({"time": days_from("2023-01-13"), "load": values}), BASE)[1]
    assert "row 32, column load: the load drops to 0 at 2023-01-14 06:00" in said(notices)


@pytest.mark.parametrize(
    "layout",
    [
        lambda t: {"time": t.strftime("%m-%d %H:%M")},
        lambda t: {"time": t.strftime("%d.%m. %H:%M")},
        lambda t: {"Time stamp": t.strftime("%b %d, %I:%M %p")},
        lambda t: {"Date/Time": t.strftime(" %m/%d  ") + hour_ending(t) + ":00"},
        lambda t: {"Month": t.month, "Day": t.day, "Hour": t.hour},
        lambda t: {"Date": t.strftime("%d-%b"), "Hour": t.hour + 1},
        lambda t: {"Month": t.month, "Day": t.day, "Hour": range(1, len(t) + 1)},
        lambda t: {"": range(len(t))},
        lambda t: {"Unnamed: 0": range(1, len(t) + 1)},
    ],
)
def test_times_without_a_year(save, layout):
    times, values = days_from("2001-01-01", days=14), load_mw(336)
    assert_hours(read_profiles(save(layout(times) | {"load": values}), BASE)[0], times, values)


def test_row_numbers_that_may_be_half_hours_need_their_step(save):
    values = load_mw(8760)
    path = save({"load": values.repeat(2)}, index=True)
    with pytest.raises(InputError, match="give --step 30 or --step 60"):
        read_profiles(path, BASE)
    frame, _ = read_profiles(path, ProfileOptions(bases=BASE.bases, step_min=30))
    assert_hours(frame, days_from("2001-01-01", days=365), values)


def test_a_typical_year_is_one_year_and_joins_any_other(save):
    times, values = days_from("2001-01-01", days=365), load_mw(8760)
    years = (2004 + times.month * 4 % 11).astype(str)
    tmy3 = {"Date (MM/DD/YYYY)": times.strftime("%m/%d/") + years, "Time (HH:MM)": hour_ending(times)}
    typical = save(tmy3 | {"wind": values / 20_000})
    assert_hours(read_profiles(typical)[0], times, values, "wind")
    new_year = days_from("2022-12-30")
    frame, _ = read_profiles([typical, save({"time": new_year, "load": 0.5}, "b.csv")])
    assert_hours(frame, new_year, np.roll(values, 48)[:96], "wind")


def test_a_year_with_a_missing_season_is_no_typical_year(save):
    times = days_from("2021-01-01", days=59).append(days_from("2023-03-01", days=30))
    with pytest.raises(InputError, match="has no values for"):
        read_profiles(save({"time": times, "load": 0.5}))


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ([{"series": "load"}, {"series": "wind"}], {}),
        ([{"type": "D", "name": "Demand"}, {"type": "WND", "name": "Wind"}], {}),
        ([{"id": 124}, {"id": 75}], {"load": "124", "wind": "75"}),
        (
            [{"zone": "N", "kind": "load"}, {"zone": "N", "kind": "wind"}, {"zone": "S", "kind": "load"}],
            {"load": "N load"},
        ),
    ],
)
def test_a_long_table(save, names, columns, by_time):
    times = days_from("2023-10-27", "Europe/Berlin")
    values = load_mw(97)
    series = [(values / 1e3, "GW"), (values[::-1], "megawatthours"), (values / 2, "MW")]
    table = pd.concat(
        pd.DataFrame({"StartTime": plain(times), **name, "value": column, "units": unit, "verified": values % 2 == 0})
        for name, (column, unit) in zip(names, series, strict=False)
    )
    path = save(table.sort_index(kind="stable") if by_time else table)
    options = ProfileOptions(columns, {"load": 20_000, "wind": 20_000})
    frame, _ = read_profiles(path, options, wanted=["load", "wind"])
    assert_hours(frame, times, values)
    assert_hours(frame, times, values[::-1], "wind")


@pytest.mark.parametrize("areas", [["load"], ["load", "other"]])
def test_a_long_table_with_other_numbers_in_its_rows(save, areas):
    times, values = days_from("2023-01-13"), load_mw(96)
    numbers = {"OPR_HR": counted(times), "GROUP": times.day, "value": values}
    table = pd.concat(pd.DataFrame({"start": times, "area": area} | numbers) for area in areas)
    assert_hours(read_profiles(save(table.sample(frac=1, random_state=0)), BASE, wanted=["load"])[0], times, values)


def test_a_long_table_names_its_rival_series_and_its_bad_rows(save):
    table = pd.DataFrame(
        {"time": days_from("2023-01-13").repeat(2), "Name": ["WEST", "N.Y.C."] * 96, "PTID": [7, 9] * 96}
    )
    table["Load"] = load_mw(192).astype(str)
    table.loc[51, "Load"] = "oops"
    with pytest.raises(InputError, match="could be any of 'WEST Load', 'N.Y.C. Load'"):
        read_profiles(save(table), wanted=["load"])
    with pytest.raises(InputError, match="row 53, column N.Y.C. Load: 'oops'"):
        read_profiles(save(table), ProfileOptions({"load": "N.Y.C."}), wanted=["load"])


def test_cluster_ends_by_saying_how_it_read_each_file(save, tmp_path, capsys):
    times = days_from("2023-03-24", "Europe/Berlin", "15min")
    load = save({"Datum bis": plain(times.shift(1)), "Last [MWh]": 2500, "wind": 0.25})
    command = ["cluster", "ieee24-4x33", "--profiles", str(load), "--column", "load=Last", "--count", "8"]
    assert run([*command, "--base", "load=20GW", "--stamps", "end", "-o", str(tmp_path / "periods.csv")]) == 0
    assert capsys.readouterr().out.splitlines()[-2:] == [
        "Read a.csv: steps of 15 min, stamped at their end, in local time with summer time",
        "  load from 'Last [MWh]' in MWh, base 20,000 MW, mean 0.500, 87.6 TWh a year; "
        "wind in per unit, capacity factor 25.0%",
    ]


def test_the_summary_names_a_conversion_and_a_peak(save):
    path = save({"time_utc": plain(days_from("2023-01-13")), "wind_kw": [500, 1500] * 48})
    (reading,) = read_series(path, ProfileOptions(timezone="Europe/Oslo")).files
    assert str(reading).splitlines() == [
        "Read a.csv: steps of 1 h, stamped at their start, in UTC, converted to Europe/Oslo",
        "  wind from 'wind_kw' in kW, base 1.5 MW (its peak), capacity factor 66.7%, 8.76 GWh a year",
    ]


@pytest.mark.parametrize("seed", range(len(AMERICAN) + len(EUROPEAN)))
def test_a_damaged_layout_is_read_or_refused_by_name(save, seed):
    random = np.random.default_rng(seed)
    layout = [*AMERICAN.values(), *EUROPEAN.values()][seed]
    table = pd.DataFrame(layout(days_from("2023-11-04", "America/New_York", days=2)) | {"load": 0.5}).astype(str)
    odd = ["", "0", "25", "9999", "24:00", "25:00", "x", "-3", "1.5", "2023-02-30", "2199-12-31 24:00", "01-02", "EST"]
    for _ in range(3):
        table.iloc[random.choice([0, 1, 30, -1]), random.integers(table.shape[1])] = random.choice(odd)
        try:
            frame, _ = read_profiles(save(table))
        except InputError as error:
            assert all(fault.file == "a.csv" for fault in error.faults)
        else:
            assert len(frame) and np.isfinite(frame.to_numpy()).all()


EIA_TABLES = {
    "sub-regions": {"subba": "ZONJ", "subba-name": "A zone", "parent": "NYIS", "parent-name": "An operator"},
    "interchange": {"fromba": "ZONJ", "fromba-name": "A zone", "toba": "NYIS", "toba-name": "An operator"},
    "retyped": {"Respondent": "ZONJ", "Type": "D"},
}


def eia_rows(times, **names):
    ends = (times + HOUR).tz_convert("UTC").strftime("%Y-%m-%dT%H")
    return pd.DataFrame({"period": ends, **names, "value": load_mw(len(times)), "value-units": "megawatthours"})


def from_eia(path, column):
    options = ProfileOptions({"load": column}, {"load": 20_000}, timezone="America/New_York", stamps="end")
    return read_profiles(path, options, wanted=["load"])[0]


@pytest.mark.parametrize("table", EIA_TABLES)
@pytest.mark.parametrize("column", ["ZONJ", "value", "Value"])
def test_all_of_eias_tables_are_in_utc_and_their_own_heading_names_the_series(save, table, column):
    times = days_from("2023-07-01", "America/New_York")
    assert_hours(from_eia(save(eia_rows(times, **EIA_TABLES[table])), column), times, load_mw(len(times)))


def test_a_whole_name_goes_before_a_part_of_another(save):
    times = days_from("2023-07-01", "America/New_York")
    north, north_east = (eia_rows(times, subba=code, name=name) for code, name in (("A", "North"), ("B", "North East")))
    path = save(pd.concat([north_east.assign(value=north["value"] // 2), north]))
    assert_hours(from_eia(path, "North"), times, load_mw(len(times)))
    with pytest.raises(InputError, match="could be any of 'B North East', 'A North'"):
        from_eia(path, "value")


@pytest.mark.parametrize(
    "header", ["Time_Index", "TimeIndex", "time id", "Hour No.", "timepoint", "t_idx", "Timesteps"]
)
@pytest.mark.parametrize("first", [0, 1])
def test_an_index_numbers_the_hours_beside_genxs_short_columns(save, header, first):
    short = {"Voll": pd.Series([9000]), "Demand_Segment": pd.Series([1, 2, 3, 4])}
    path = save(short | {header: pd.Series(range(first, 8760 + first)), "Demand_MW_z1": pd.Series(load_mw(8760))})
    frame, _ = read_profiles(path, ProfileOptions({"load": "Demand_MW_z1"}, {"load": 20_000}), wanted=["load"])
    assert_hours(frame, days_from("2001-01-01", days=365), load_mw(8760))
