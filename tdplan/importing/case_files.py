"""The text of the files that an import writes."""

import csv
import io
import math

import tomlkit

from tdplan.case import limits, schema
from tdplan.case.sheets.cells import is_ambiguous
from tdplan.case.sheets.formulas import as_spreadsheet_text
from tdplan.importing.source import Notes, Row

NOTES_FILE = "import-notes.md"
COST_SEGMENTS = 3
LOST_LOAD_USD_PER_MWH = 10_000
PERIODS = """\
# The imported load all year round. `tdplan cluster CASE --profiles FILE --force` replaces this from a year of hours.
period,block,hour,weight_h,duration_h,load
peak,year,18,8760,1,1
"""
_SETTINGS = """\
# Written by `tdplan import`; {notes_file} lists what was dropped or approximated.
# As it stands, the case is the imported load for one year. Apart from base_mva, no value here comes from the file.
# Money is in dollars and power in MW. Rates and shares are fractions: 0.05 is 5%.

name = {name}
base_mva = {base_mva!r}  # The base of x_pu in lines.csv

[horizon]
stages = 1  # Investments are made at the start of each stage
years_per_stage = 1
interest_rate = 0.0
discounting = "yearly"  # Investment and operation are both paid at the end of each year
load_growth = 0.0  # Each year; or a list, with a rate for each stage

[lifetime_years]  # Used by the candidates that you add
line = 40
storage = 15
wind = 25
station = 10
feeder = 40
generator = 25

[policy]
wind_share = 0.0  # The least wind capacity in the last stage, over peak load

[operation]
cost_segments = {cost_segments}  # Straight pieces for each quadratic fuel cost; no_load_usd_per_h is set for this many
lost_load_usd_per_mwh = {lost_load}  # Without this key, all load must be served
"""
_LEFT_OUT_WHEN_BLANK = (
    *("x", "y", "notes", "profile", "technology", "shift_deg", "emergency_mw", "ramp_mw_per_h", "no_load_usd_per_h"),
    *("must_run", "start_usd", "min_up_h", "min_down_h", "co2_t_per_mwh"),
)
# In these 0 is not the default.
_LEFT_OUT_WHEN_NONE = ("reverse_mw", "reverse_usd_per_mwh", "fallback_pu")
_TABLES = {table.name: table for table in (*schema.NETWORK_TABLES, *schema.GRID_TABLES)}


def one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text[: limits.MAX_NAME_LENGTH]).split())


def settings_text(name: str, base_mva: float) -> str:
    quoted = tomlkit.string(one_line(name)).as_string()
    return _SETTINGS.format(
        notes_file=NOTES_FILE,
        name=quoted,
        base_mva=base_mva,
        cost_segments=COST_SEGMENTS,
        lost_load=LOST_LOAD_USD_PER_MWH,
    )


def notes_text(file: str, notes: Notes) -> str:
    heading = f"# Imported from {one_line(file)}\n\nWhat was dropped, assumed or approximated:\n\n"
    return heading + "".join(f"- {line}\n" for line in note_lines(notes, abridged=False))


def credit_text(credit: str) -> str:
    """The source's own notice, set off as code so that its markup stays text."""
    quoted = "".join(f"    {line}".rstrip() + "\n" for line in credit.splitlines())
    return f"\n## The source's notice\n\nKeep it with every copy of this case.\n\n{quoted}" if credit else ""


def note_lines(notes: Notes, *, abridged: bool) -> list[str]:
    return ["".join(c if c.isprintable() else " " for c in line) for line in notes.lines(abridged=abridged)]


def cell_text(value: str | float | None, decimal: str = ".") -> str:
    """No limit is a blank."""
    if isinstance(value, str):
        return as_spreadsheet_text(value)
    if value is None or not math.isfinite(value):
        return ""
    text = f"{value:z.12g}"
    # Outside a plain CSV, 1.234 could be taken for thousands.
    return (text + "0" * is_ambiguous(text)).replace(".", decimal)


def table_text(table: str, rows: list[Row]) -> str:
    columns = list(rows[0]) if rows else [column.name for column in _TABLES[table].columns]
    columns = [name for name in columns if name not in _LEFT_OUT_WHEN_BLANK or any(row[name] for row in rows)]
    columns = [
        name for name in columns if name not in _LEFT_OUT_WHEN_NONE or any(row[name] is not None for row in rows)
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(cell_text(one_line(str(row[name])) if name == "notes" else row[name]) for name in columns)
    return text.getvalue()
