"""The vocabulary of the schema: what can be said of a column, a key or a table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from itertools import chain
from typing import Any

import pandas as pd

from tdplan.case import limits
from tdplan.case.stages import first_nonzero_stage, with_changes


class Kind(Enum):
    NAME = "name"
    PROFILE = "profile name"
    NUMBER = "number"
    COUNT = "whole number"
    FLAG = "0 or 1"
    TEXT = "text"
    NUMBERS = "list of numbers"
    NUMBER_OR_LIST = "number or list of numbers"


class _Required(Enum):
    REQUIRED = "required"


REQUIRED = _Required.REQUIRED
_DTYPES = {Kind.NUMBER: "float64", Kind.COUNT: "int64", Kind.FLAG: "bool"}
FRACTION, HOUR_OF_DAY = "fraction", "h of the day"
_STAGED = ("peak_mw", "peak_mvar", "existing", "existing_mw", "max_new", "max_mw")
_STAGED_COSTS = ("cost_usd", "cost_usd_per_mw", "cost_usd_per_mwh", "usd_per_h")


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
    _: KW_ONLY
    # Gives the default from the rest of the row, in place of `default`.
    rule: Callable[[Mapping[str, Any]], object] | None = None
    # The only texts allowed.
    choices: tuple[str, ...] = ()
    # Not read by the first release, so a case may hold a like heading for another use.
    later: bool = False

    @property
    def may_change(self) -> bool:
        """Whether a heading `name@t` may give it another value from stage t on."""
        return self.name in (*_STAGED, *_STAGED_COSTS) and self.kind is not Kind.FLAG

    def from_stage(self, stage: int) -> "Field":
        return replace(self, name=f"{self.name}@{stage}", default=math.nan, rule=None)

    def value_in(self, row: Mapping[str, Any]) -> Any:
        if self.name in row:
            return row[self.name]
        return self.rule(row) if self.rule else self.default

    @property
    def dtype(self) -> str:
        # A count is blank in a stage in which it does not change.
        return "float64" if self.default is math.nan else _DTYPES.get(self.kind, "object")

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


@dataclass(frozen=True)
class Candidates:
    """Which rows of a table can be built, and what they then need.

    A row can be built if its column `when` is not 0 in some stage, or its column `unless` is 0; with neither, every
    row can. It needs a lifetime of its own or the key `lifetime_years.<lifetime>`, the other `keys` of `case.toml`,
    and values in the optional columns `cost` and `second_cost`. The product of `cost_by_length` may stand for `cost`.
    """

    lifetime: str
    when: str | None = None
    unless: str | None = None
    cost: str | None = None
    cost_by_length: tuple[str, str] | None = None
    keys: tuple[str, ...] = ()
    second_cost: str | None = None

    @property
    def needed_keys(self) -> tuple[str, ...]:
        return (f"lifetime_years.{self.lifetime}", *self.keys)

    def first_stage(self, values: Mapping[str, object]) -> int | None:
        """When a row with these cells can first be built, if ever. A cell that could not be read says never."""
        if self.when:
            return first_nonzero_stage(values, self.when)
        return 1 if not self.unless or values.get(self.unless) == 0 else None


@dataclass(frozen=True)
class Supply:
    """The most that a unit can inject: `column_mw` and any `existing_mw`, times its profile if it has one.

    What is `stored` is no source.
    """

    column_mw: str
    stored: bool = False
    existing_mw: str | None = None


@dataclass(frozen=True)
class Variables:
    """About how many variables a row makes in each period."""

    per_row: int = 0
    per_cost_segment: int = 0
    per_new_unit: int = 0
    for_each_unit: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """One file of a case, and what the checks need to know of it. A declared name that is no column raises."""

    name: str
    description: str
    columns: tuple[Field, ...]
    _: KW_ONLY
    # What one row, or one of its units, is called; and several.
    nouns: tuple[str, str] = ("row", "rows")
    # The first `key_width` columns identify a row.
    key_width: int = 1
    # Whether the rows are held in the order of their keys, not of the file.
    is_sorted: bool = False
    # A second file, whose rows are joined to those of the first. The column `kind` tells them apart.
    second_name: str | None = None
    # Columns that reading adds, and no file has.
    derived: tuple[Field, ...] = ()
    # Describes any column that `columns` does not name.
    other_columns: Field | None = None
    # Pairs of columns that must not decrease.
    ordered: tuple[tuple[str, str], ...] = ()
    # The two ends of a branch, which must differ.
    joins: tuple[str, str] | None = None
    # Where a row is several like units: the columns that count those that stand, and those that may be added.
    units: tuple[str, str] | None = None
    # The columns of peak load, active first.
    load: tuple[str, ...] = ()
    # The column that names the profile of the reactive load, if that has its own.
    reactive_profile: str | None = None
    # The profile that every row follows, in a table with no column for one.
    fixed_profile: str | None = None
    candidates: Candidates | None = None
    supply: Supply | None = None
    variables: Variables = Variables()

    def __post_init__(self) -> None:
        named: list[str | None] = [*chain(*self.ordered), *(self.joins or ()), *(self.units or ()), *self.load]
        named.append(self.reactive_profile)
        if candidates := self.candidates:
            named += [candidates.when, candidates.unless, candidates.cost, candidates.second_cost]
            named += candidates.cost_by_length or ()
        if self.supply:
            named += [self.supply.column_mw, self.supply.existing_mw]
        if unknown := set(filter(None, named)) - {column.name for column in self.columns}:
            raise ValueError(f"the table {self.name} has no column {', '.join(sorted(unknown))}")
        if (self.supply and not self.place) or (self.variables.per_new_unit and not self.units):
            raise ValueError(f"the table {self.name} needs a bus or node for `supply`, and `units` for `per_new_unit`")

    @property
    def place(self) -> str | None:
        """The column that says where a row connects. A bus or node is its own place, and a branch has none."""
        places = [column.name for column in self.columns if column.name in ("bus", "node")]
        return places[0] if places else None

    @property
    def profile(self) -> Field | None:
        """The column that names a row's profile."""
        return next((column for column in self.columns if column.kind is Kind.PROFILE), None)

    @property
    def profile_columns(self) -> dict[str, tuple[str, ...]]:
        """Each column that names a profile, with the peaks that it scales. Where those are all 0 it is not used."""
        if self.profile is None:
            return {}
        if self.reactive_profile:
            return {self.profile.name: self.load[:1], self.reactive_profile: self.load[1:]}
        return {self.profile.name: self.load}

    def most_units(self, frame: pd.DataFrame) -> pd.Series:
        """For each row, the most units that exist in any stage and the most that may be added, together."""
        if not self.units:
            return pd.Series(1, index=frame.index)
        existing, new = (with_changes(frame, column).max(axis="columns") for column in self.units)
        return (existing + new).astype("int64")

    def column(self, name: str) -> Field:
        return next(column for column in self.columns if column.name == name)

    @property
    def key(self) -> list[str]:
        return [column.name for column in self.columns[: self.key_width]]

    def frame(self, rows: Sequence[Mapping[str, object]] = (), other_columns: Iterable[Field] = ()) -> pd.DataFrame:
        """The rows as a `Case` holds them, with defaults for what they leave out."""
        columns = {
            column.name: pd.Series([column.value_in(row) for row in rows], dtype=column.dtype)
            for column in (*self.columns, *self.derived, *other_columns)
        }
        if self.key_width > 1:
            frame = pd.DataFrame(columns)
            return frame.sort_values(self.key, ignore_index=True) if self.is_sorted else frame
        names = columns.pop(self.key[0])
        return pd.DataFrame(columns).set_axis(pd.Index(names, dtype=names.dtype, name=self.key[0]))

    def completed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with each optional column that it lacks, at its default and in its place."""
        columns = (*self.columns, *self.derived)
        lacking = [column for column in columns if column.name not in frame and column.default is not REQUIRED]
        if not lacking:
            return frame
        rows = [{str(name): value for name, value in row.items()} for row in frame.to_dict("records")]
        frame = frame.assign(
            **{column.name: pd.Series(map(column.value_in, rows), frame.index, column.dtype) for column in lacking}
        )
        known = [column.name for column in columns if column.name in frame]
        return frame[[*known, *(name for name in frame if name not in known)]]
