"""The tables of hours, periods and prices."""

from tdplan.case import limits
from tdplan.case.fields import ANY, HOUR_OF_DAY, POSITIVE, Field, Kind, Range, Table
from tdplan.case.schema.columns import name_column

_HOUR = Field("hour", "Hour of the day", HOUR_OF_DAY, Range(0, 23), Kind.COUNT)

EV_PATTERN = Table(
    "ev_pattern",
    "Taxi demand for each of the 24 hours, drawn from when the profiles have no `ev`.",
    (_HOUR, Field("mean", "Mean demand", "p.u."), Field("std", "Its standard deviation", "p.u.")),
)
PERIODS = Table(
    "periods",
    "The periods of operation, written by `tdplan cluster` or by hand.",
    (
        name_column("period"),
        name_column("block", "Periods of one block follow each other in file order, cyclically"),
        _HOUR,
        Field("weight_h", "Hours of the year that it stands for", "h", POSITIVE),
        Field("duration_h", "Hours that it lasts, for storage, ramps and load shifting", "h", POSITIVE),
    ),
    other_columns=Field(
        "any other", "A profile's value in the period; at least 0 unless only a `q_profile`", "p.u.", ANY
    ),
    nouns=("period", "periods"),
)
PRICES = Table(
    "prices",
    "Fixed prices for demand response: one row for every system, stage and period.",
    (
        name_column("system", "The system"),
        Field("stage", "The stage", "", Range(1, limits.MAX_STAGES), Kind.COUNT),
        name_column("period", "The period"),
        Field("usd_per_mwh", "The price", "$/MWh", ANY),
    ),
    key_width=3,
)
