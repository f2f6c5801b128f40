"""Time zones, as a user names them and as files label them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from tdplan.case.timeseries.labels import spaced
from tdplan.errors import InputError

# Exports say "CET" whether or not they change to summer time, so the stamps themselves decide that.
LABELLED_ZONES = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Berlin"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("wet", "bst"), "Europe/London"),
    **dict.fromkeys(("ept", "edt"), "America/New_York"),
    **dict.fromkeys(("cpt", "cdt"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mdt"), "America/Denver"),
    **dict.fromkeys(("ppt", "pdt"), "America/Los_Angeles"),
    "aedt": "Australia/Sydney",
    "nzdt": "Pacific/Auckland",
}
STANDARD_H = {"est": -5, "cst": -6, "mst": -7, "pst": -8, "aest": 10, "awst": 8, "nzst": 12, "jst": 9}
UTC_WORDS = ("utc", "gmt", "z", "zulu", "universal", "greenwich", "weltzeit")
ZONE_HEADERS = ("time_zone", "timezone", "tz", "zeitzone", "utc_offset", "offset_utc", "gmt_offset")
# Cells that are a zone under any header. EST is not, since it is also Estonia.
SURELY_A_ZONE = re.compile(r"(?:UTC|GMT)(?:[+-][\d:]+)?|CES?T|[+-]\d\d:\d\d|[A-Z][a-z]+/[A-Z][\w/+-]+")
OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d{1,2}):?([0-5]\d)?|z|utc|gmt", re.IGNORECASE)
LARGEST_OFFSET_H = 14


def parse_offset_s(text: str) -> int | None:
    """Seconds ahead of UTC for `Z`, `+0200` or `UTC+1`."""
    found = OFFSET.fullmatch(text)
    if not found or int(found[2] or 0) > LARGEST_OFFSET_H:
        return None
    return (-1 if found[1] == "-" else 1) * (int(found[2] or 0) * 3600 + int(found[3] or 0) * 60)


def labelled_zone(text: str) -> tzinfo | None:
    """The zone that a header or a stamp names, as in `Time (CET/CEST)`, `HourUTC` or `Europe/Oslo`."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+", text):
        if name in _zone_names():
            zone = ZoneInfo(name)
            return timezone(zone.utcoffset(None) or timedelta()) if name.startswith("Etc/") else zone
    signed = re.sub(r"[ _]*minus[ _]*|[−–]", "-", re.sub(r"[ _]*plus[ _]*", "+", spaced(text)))
    found = re.findall(r"(?:utc|gmt)\s*[+-]\s*[\d:]+|[a-z]+", signed)
    offsets_s = [parse_offset_s(word.replace(" ", "")) for word in found if not word.isalpha()]
    zones = [
        *(timezone(timedelta(seconds=offset_s)) for offset_s in offsets_s if offset_s is not None),
        *(ZoneInfo(LABELLED_ZONES[word]) for word in found if word in LABELLED_ZONES),
        *(timezone(timedelta(hours=STANDARD_H[word]), word.upper()) for word in found if word in STANDARD_H),
        *(UTC for word in found if word in UTC_WORDS),
    ]
    return zones[0] if zones else None


def zone_of_cell(text: str) -> tzinfo | None:
    """The zone in a cell that is known to hold one, where a bare number is hours ahead of UTC."""
    if re.fullmatch(r"[+-]?\d\d?(?:\.\d+)?", text):
        return timezone(timedelta(minutes=round(60 * float(text)))) if abs(float(text)) <= LARGEST_OFFSET_H else None
    offset_s = parse_offset_s(text)
    return labelled_zone(text) if offset_s is None else timezone(timedelta(seconds=offset_s))


def show_offset(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return (
        "UTC" + (f"{'-' if offset_s < 0 else '+'}{hours}" if offset_s else "") + (f":{minutes:02}" if minutes else "")
    )


@cache
def _zone_names() -> set[str]:
    return available_timezones()


def named_zone(name: str) -> tzinfo:
    """The zone of `--timezone`."""
    if (offset_s := parse_offset_s(name.strip())) is not None:
        return timezone(timedelta(seconds=offset_s))
    known = {zone.lower(): zone for zone in _zone_names()}
    wanted = name.strip().lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    near = [key for key in sorted(known) if key.endswith(f"/{wanted}")] or get_close_matches(wanted, known, n=1)
    hint = f"did you mean {known[near[0]]}?" if near else "give one like Europe/Amsterdam or UTC+1"
    raise InputError(f"--timezone '{name}' is not a time zone; {hint}")
