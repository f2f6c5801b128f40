"""A quick way through a table as programs write it: ISO times, then nothing but plain numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdplan.case import limits
from tdplan.case.sheets.decoding import read_bytes
from tdplan.case.sheets.rows import Row, Spreadsheet
from tdplan.case.timeseries.long_layout import LEAST_REPEATED_SHARE
from tdplan.case.timeseries.notes import Notes
from tdplan.case.timeseries.sheet import Sheet
from tdplan.case.timeseries.table import ROWS_SAMPLED
from tdplan.case.timeseries.time_columns import find_time_columns
from tdplan.case.timeseries.times import TimeCells
from tdplan.errors import Fault

_HEADER = re.compile(rb"time(?:,\w(?:[\w:. -]*\w)?)+")
_TIME = re.compile(rb"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?,(?=.)")
_IN_NUMBERS = b"0123456789.,eE+-"


@dataclass(frozen=True, eq=False)
class PlainSheet(Sheet):
    """Its `cells` are empty, since the text of millions of them is what takes the time and the memory."""

    values: dict[str, np.ndarray]

    def has_numbers(self, header: str) -> bool:
        return header in self.values

    def numbers(self, header: str) -> tuple[np.ndarray, list[Fault]]:
        return self.values[header], []


def read_plain_sheet(path: Path, label: str, time_header: str | None) -> Sheet | None:
    """What `read_sheet` would make of the file, or None if anything in it takes judgement."""
    lines = read_bytes(path, label, limits.MAX_FILE_BYTES).removeprefix(b"\xef\xbb\xbf").splitlines()
    if not 1 < len(lines) <= limits.MAX_ROWS or not _HEADER.fullmatch(lines[0]):
        return None
    header, body = lines[0].decode().split(","), lines[1:]
    if len(header) > min(len(set(header)), limits.MAX_COLUMNS) or len(header) * len(lines) > limits.MAX_CELLS:
        return None
    if not all(map(_TIME.match, body)) or (values := _numbers(body, len(header) - 1)) is None:
        return None
    sample = [Row(number, line.decode().split(",")) for number, line in enumerate(body[:ROWS_SAMPLED], 2)]
    time = find_time_columns(Spreadsheet(label, header, 1, sample, [], ",", []), time_header)
    if time.ignored != {0}:
        return None
    times, names = [line.partition(b",")[0].decode() for line in body], header[1:]
    if len(set(times)) < (1 - LEAST_REPEATED_SHARE) * len(times):
        return None
    rows, columns = np.arange(2, len(lines) + 1), dict(zip(names, values.T, strict=True))
    cells, units = dict.fromkeys(names, ()), dict.fromkeys(names, "")
    return PlainSheet(label, rows, TimeCells("time", "time", times), cells, units, ",", Notes(), [], columns)


def _numbers(body: list[bytes], width: int) -> np.ndarray | None:
    if any(line.partition(b",")[2].translate(None, _IN_NUMBERS) for line in body):
        return None
    try:
        values = np.loadtxt((line.partition(b",")[2].decode() for line in body), delimiter=",", ndmin=2)
    except ValueError:
        return None
    # Adding 0 turns -0 into 0.
    return np.add(values, 0.0, order="F") if values.shape == (len(body), width) and np.isfinite(values).all() else None
