"""Time zones, as a user names them and as files label them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from tdplan.errors import InputError

# Exports say "CET" whether or not they change to summer time, so the stamps themselves decide that.
LABELLED_ZONES = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Berlin"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("wet", "bst"), "Europe/London"),
}
OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(\d{1,2}):?([0-5]\d)?|z|utc|gmt", re.IGNORECASE)
LARGEST_OFFSET_H = 14


def parse_offset_s(text: str) -> int | None:
    """Seconds ahead of UTC for `Z`, `+0200` or `UTC+1`."""
    found = OFFSET.fullmatch(text)
    if not found or int(found[2] or 0) > LARGEST_OFFSET_H:
        return None
    return (-1 if found[1] == "-" else 1) * (int(found[2] or 0) * 3600 + int(found[3] or 0) * 60)


def labelled_zone(text: str) -> tzinfo | None:
    """The zone that a header or a stamp names, as in `Time (CET/CEST)` or `time_utc`."""
    for word in re.findall(r"(?:utc|gmt)\s*[+-][\d:]+|[a-z]+", text.lower()):
        if word in LABELLED_ZONES:
            return ZoneInfo(LABELLED_ZONES[word])
        if (offset_s := parse_offset_s(word)) is not None:
            return timezone(timedelta(seconds=offset_s)) if offset_s else UTC
    return None


def named_zone(name: str) -> tzinfo:
    """The zone of `--timezone`."""
    if (offset_s := parse_offset_s(name.strip())) is not None:
        return timezone(timedelta(seconds=offset_s))
    known = {zone.lower(): zone for zone in available_timezones()}
    wanted = name.strip().lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    near = [key for key in sorted(known) if key.endswith(f"/{wanted}")] or get_close_matches(wanted, known, n=1)
    hint = f"did you mean {known[near[0]]}?" if near else "give one like Europe/Amsterdam or UTC+1"
    raise InputError(f"--timezone '{name}' is not a time zone; {hint}")
