"""The vocabulary of the schema: what can be said of a column, a key or a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

import pandas as pd

from tdplan.case import limits


class Kind(Enum):
    NAME = "name"
    PROFILE = "profile name"
    NUMBER = "number"
    COUNT = "whole number"
    FLAG = "0 or 1"
    TEXT = "text"
    NUMBERS = "list of numbers"


class _Required(Enum):
    REQUIRED = "required"


REQUIRED = _Required.REQUIRED
_DTYPES = {Kind.NUMBER: "float64", Kind.COUNT: "int64", Kind.FLAG: "bool"}
FRACTION, HOUR_OF_DAY = "fraction", "h of the day"


@dataclass(frozen=True)
class Range:
    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.low_open else value >= self.low
        return above and (value < self.high if self.high_open else value <= self.high)

    def __str__(self) -> str:
        low = f"{'above' if self.low_open else 'at least'} {self.low:,.10g}"
        high = f"{'below' if self.high_open else 'at most'} {self.high:,.10g}"
        return " and ".join(text for text, end in ((low, self.low), (high, self.high)) if math.isfinite(end))


ANY, NOT_NEGATIVE, POSITIVE = Range(), Range(0), Range(0, low_open=True)
SHARE, EFFICIENCY = Range(0, 1), Range(0, 1, low_open=True)


@dataclass(frozen=True)
class Field:
    """A column of a table, or a key of `case.toml`. `blank` says in words what the default means."""

    name: str
    description: str
    unit: str = ""
    allowed: Range = NOT_NEGATIVE
    kind: Kind = Kind.NUMBER
    default: object = REQUIRED
    blank: str = ""
    refers_to: str | None = None

    @property
    def dtype(self) -> str:
        return _DTYPES.get(self.kind, "object")

    def checked(self, value: float) -> float:
        """The value in the field's own type. Raises ValueError with the rule that it breaks."""
        if not abs(value) <= limits.MAX_MAGNITUDE:
            raise ValueError(f"must be a number no larger than {limits.MAX_MAGNITUDE:g}")
        if value not in self.allowed:
            cause = f"{value:,.10g} must be {self.allowed}"
            if self.unit == FRACTION and value > 1 and value / 100 in self.allowed:
                cause += f"; it is a fraction, so write {value / 100:g} for {value:g}%"
            elif self.default == math.inf and value <= 0:
                cause += "; leave it blank for no limit"
            raise ValueError(cause)
        if self.kind is not Kind.COUNT:
            return float(value)
        if value != int(value):
            raise ValueError(f"{value:.10g} must be a whole number")
        return int(value)


@dataclass(frozen=True, eq=False)
class Table:
    """The first `key_width` columns identify a row.

    Each pair in `ordered` must not decrease, and each in `different` must differ. `other_columns` describes any
    column that `columns` does not name.
    """

    name: str
    description: str
    columns: tuple[Field, ...]
    ordered: tuple[tuple[str, str], ...] = ()
    different: tuple[tuple[str, str], ...] = ()
    key_width: int = 1
    other_columns: Field | None = None

    @property
    def key(self) -> list[str]:
        return [column.name for column in self.columns[: self.key_width]]

    def frame(self, rows: Sequence[Mapping[str, object]] = (), other_columns: Iterable[Field] = ()) -> pd.DataFrame:
        """The rows as a `Case` holds them, with defaults for what they leave out."""
        columns = {
            column.name: pd.Series([row.get(column.name, column.default) for row in rows], dtype=column.dtype)
            for column in (*self.columns, *other_columns)
        }
        if self.key_width > 1:
            return pd.DataFrame(columns)
        names = columns.pop(self.key[0])
        return pd.DataFrame(columns).set_axis(pd.Index(names, dtype=names.dtype, name=self.key[0]))

    def completed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with each optional column that it lacks, at its default and in its place."""
        lacking = {
            column.name: pd.Series([column.default] * len(frame), index=frame.index, dtype=column.dtype)
            for column in self.columns
            if column.name not in frame and column.default is not REQUIRED
        }
        if not lacking:
            return frame
        frame = frame.assign(**lacking)
        known = [column.name for column in self.columns if column.name in frame]
        return frame[[*known, *(name for name in frame if name not in known)]]
