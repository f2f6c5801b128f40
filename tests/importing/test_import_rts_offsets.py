"""Series in the layout of RTS-GMLC whose times have offsets from UTC."""

import pandas as pd
import pytest

from tdplan.api import import_grid, read_case
from tdplan.errors import InputError

TABLES = {
    "bus.csv": "Bus ID,MW Load,Area\n1,0,1\n2,100,1\n",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating\nA1,1,2,0.1,500\n",
    "gen.csv": "GEN UID,Bus ID,Unit Type,Fuel,PMax MW\nPV1,1,PV,Solar,100\n",
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,100,load.csv\nDAY_AHEAD,Generator,PV1,PMax MW,100,pv.csv\n",
}
WEST, WEST_WITH_SUMMER, INDIA = "Etc/GMT+8", "America/Los_Angeles", "Asia/Kolkata"


def series(zone, start="2020-01-01", days=3, step="60min", place=WEST):
    """Rows stamped in `zone`, or without offsets, that peak from 12:00 to 13:00 in `place`."""
    first = pd.Timestamp(start, tz=zone or place)
    times = pd.date_range(first, first + pd.Timedelta(days=days), freq=step, inclusive="left")
    stamps = times if zone else times.tz_localize(None)
    return [
        f"{stamp.isoformat()},{20 + 80 * (hour == 12)}"
        for stamp, hour in zip(stamps, times.tz_convert(place).hour, strict=True)
    ]


def imported(folder, load, pv):
    (data := folder / "data").mkdir()
    texts = TABLES | {"load.csv": "\n".join(["DateTime,1", *load]), "pv.csv": "\n".join(["DateTime,PV1", *pv])}
    for name, text in texts.items():
        (data / name).write_text(text, encoding="utf-8")
    notes = import_grid(data, folder / "case").notes_path.read_text(encoding="utf-8")
    case = read_case(folder / "case")
    return case, notes


def without_leap_day(rows):
    return [row for row in rows if "-02-29" not in row]


JOINED = {
    "sun in UTC": (series(WEST), series("UTC"), 64),
    "load in UTC": (series("UTC"), series(WEST), 64),
    "the same moments": (series(WEST), series("UTC", "2020-01-01 08:00"), 72),
    "summer time begins": (series(WEST_WITH_SUMMER, "2020-03-07"), series("UTC", "2020-03-07 08:00"), 72),
    "summer time ends": (series(WEST_WITH_SUMMER, "2020-10-31 01:00"), series(WEST, "2020-10-31"), 72),
    "half an hour off": (series(INDIA, place=INDIA), series("UTC", step="15min", place=INDIA), 66),
    "load with no offset": (series(None), series(WEST), 72),
    "the next year's sun": (series(WEST, "2021-01-01", 365), series("UTC", "2022-01-01", 365), 8760),
    "no leap day": (*(without_leap_day(series(zone, "2020-02-28")) for zone in (WEST, WEST)), 48),
}


@pytest.mark.parametrize("form", JOINED)
def test_load_and_sun_peak_at_local_noon(tmp_path, form):
    load, pv, hours = JOINED[form]
    case, notes = imported(tmp_path, load, pv)
    assert len(profiles := case.profiles) == hours
    for name in (case.buses.at["2", "profile"], case.renewables.at["PV1", "profile"]):
        assert list(profiles[name]) == pytest.approx(0.2 + 0.8 * (profiles.index.hour == 12))
    assert "put on one clock, UTC" in notes and ("have no offset" in notes) == (form == "load with no offset")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2020-01-01T05:00:00,20", "row 7, column DateTime: has no offset from UTC"),
        ("2020-01-01T05:00:00+01:00,20", r"row 7, column DateTime: 2020-01-01 05:00:00\+01:00 appears twice"),
        ("", "is 120 min after the time before it, in steps of 60 min"),
    ],
)
def test_uneven_times_are_refused(tmp_path, row, cause):
    pv = series("UTC")
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, series(WEST), [*pv[:5], row, *pv[6:]])
