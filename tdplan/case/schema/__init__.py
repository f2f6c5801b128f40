"""Every table of a case. Reading, checking and the reference in the docs all follow from this."""

from collections.abc import Collection

from tdplan.case.fields import Table
from tdplan.case.keys import KEYS
from tdplan.case.schema.distribution import (
    FEEDERS,
    LOCAL_GENERATORS,
    LOCAL_LOADS,
    LOCAL_STATIONS,
    LOCAL_STORAGE,
    LOCAL_WIND,
    NODES,
    TRANSFORMERS,
)
from tdplan.case.schema.time import EV_PATTERN, PERIODS, PRICES
from tdplan.case.schema.transmission import (
    BUSES,
    COST_CURVES,
    GENERATORS,
    LINES,
    LINKS,
    LOADS,
    STATIONS,
    STORAGE,
    SYSTEMS,
    WIND,
)

GRID_TABLES = (BUSES, LINES, LINKS, LOADS, GENERATORS, COST_CURVES, WIND, STORAGE, STATIONS, SYSTEMS)
NETWORK_TABLES = (
    NODES,
    FEEDERS,
    LOCAL_LOADS,
    TRANSFORMERS,
    LOCAL_GENERATORS,
    LOCAL_WIND,
    LOCAL_STORAGE,
    LOCAL_STATIONS,
)
TIME_TABLES = (EV_PATTERN, PERIODS, PRICES)

# The tables of the first release. No other joins them: a case may hold a file of a later table's name for another use.
FIRST_TABLES = frozenset(
    (BUSES, LINES, GENERATORS, WIND, STORAGE, STATIONS, SYSTEMS, EV_PATTERN, PERIODS, PRICES)
) | frozenset((NODES, FEEDERS, LOCAL_GENERATORS, LOCAL_WIND, LOCAL_STATIONS))


def check_names(tables: Collection[Table]) -> None:
    """Raise if one of a level's tables names a key of `case.toml`, or another table, that there is not."""
    for table in tables:
        keys = set(table.candidates.needed_keys if table.candidates else ()) - KEYS.keys()
        targets = {column.refers_to for column in table.columns if column.refers_to} - {other.name for other in tables}
        if unknown := keys | targets:
            raise ValueError(f"the table {table.name} names {', '.join(sorted(unknown))}, which is no key or table")


for _tables in (GRID_TABLES, NETWORK_TABLES, TIME_TABLES):
    check_names(_tables)
