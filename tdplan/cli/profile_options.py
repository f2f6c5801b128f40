"""The options of every command that reads hourly profiles."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tdplan.errors import InputError

if TYPE_CHECKING:
    from tdplan.case.timeseries import ProfileOptions

ProfileFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--profiles",
        metavar="FILE",
        help="Time series in place of the case's profiles.csv. Repeat it to join files by time.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="PROFILE=HEADER",
        help='The column of a profile, or of time, by its header or a part of it: load="Actual Total Load".',
    ),
]
Bases = Annotated[
    list[str] | None,
    typer.Option(
        "--base",
        metavar="PROFILE=MW",
        help="What is 1 per unit, such as the installed wind: 2300, 2.3GW or peak. Series in MW default to their peak.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="The case's local time, such as Europe/Amsterdam or UTC+1. By default, the first file's clock.",
    ),
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="How to read 01/02/2019, where the file leaves it open."),
]
MaxGap = Annotated[
    int | None,
    typer.Option("--max-gap", metavar="HOURS", help="The longest gap that is filled.  [default: 6]"),
]
StampSides = Annotated[
    list[str] | None,
    typer.Option(
        "--stamps",
        metavar="start|end",
        help="The end of its interval that a time marks, where the file leaves it open. For one file: load=end.",
    ),
]
Step = Annotated[
    int | None,
    typer.Option("--step", metavar="MINUTES", help="The time between rows that are only numbered.  [default: 60]"),
]


def profile_options(
    columns: Columns,
    bases: Bases,
    timezone: Timezone,
    day_first: DayFirst,
    max_gap_h: MaxGap,
    stamps: StampSides,
    step_min: Step,
) -> "ProfileOptions":
    from tdplan.case.timeseries import ProfileOptions

    return ProfileOptions(
        columns=_pairs("--column", "HEADER", columns),
        bases={name: _base(name, text) for name, text in _pairs("--base", "MW", bases).items()},
        timezone=timezone,
        day_first=day_first,
        max_gap_h=ProfileOptions.max_gap_h if max_gap_h is None else max_gap_h,
        stamps=_sides(stamps or []),
        step_min=step_min,
    )


def _sides(texts: list[str]) -> Any:
    """`ProfileOptions` checks the words."""
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0].lower()
    return {name: side.lower() for name, side in _pairs("--stamps", "start|end", texts).items()} or None


def _pairs(option: str, meaning: str, texts: list[str] | None) -> dict[str, str]:
    from tdplan.case.sheets.rows import column_key

    pairs: dict[str, str] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes PROFILE={meaning}, not '{text}'")
        name = column_key(name)
        if name in pairs:
            raise InputError(f"{option} {name} is given twice")
        pairs[name] = value
    return pairs


def _base(name: str, text: str) -> float | Literal["peak"]:
    if text.lower() == "peak":
        return "peak"
    number, unit = re.sub(r"(?i)[kmg]w$", "", text), text[-2:].lower()
    try:
        return float(number) * {"kw": 1e-3, "gw": 1e3}.get(unit, 1)
    except ValueError:
        raise InputError(f"--base {name} must be a plain number like 2284.5 or 2.3GW, or peak, not '{text}'") from None
