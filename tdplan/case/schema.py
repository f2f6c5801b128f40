"""Every table of a case. Reading, checking and the reference in the docs all follow from this."""

import math
from collections.abc import Collection

from tdplan.case import limits
from tdplan.case.fields import (
    ANY,
    EFFICIENCY,
    FRACTION,
    HOUR_OF_DAY,
    NOT_NEGATIVE,
    POSITIVE,
    Candidates,
    Field,
    Kind,
    Range,
    Supply,
    Table,
    Variables,
)
from tdplan.case.keys import KEYS


def _name(name: str, description: str = "Unique name", refers_to: str | None = None) -> Field:
    return Field(name, description, kind=Kind.NAME, refers_to=refers_to)


def _flag(name: str, description: str) -> Field:
    return Field(name, description, kind=Kind.FLAG)


def _profile(default: str, description: str) -> Field:
    return Field("profile", description, kind=Kind.PROFILE, default=default)


def _limit(name: str, description: str, unit: str, allowed: Range = POSITIVE) -> Field:
    return Field(name, description, unit, allowed, default=math.inf, blank="no limit")


def _candidate_cost(description: str) -> tuple[Field, ...]:
    return (
        Field("cost_usd", f"{description}; a candidate needs this or the next two", "$", default=0.0, blank="none"),
        Field("length_km", "Length", "km", default=0.0, blank="none"),
        Field("cost_usd_per_km", "Overnight cost by length", "$/km", default=0.0, blank="none"),
    )


_BUS, _NODE = _name("bus", "Where it connects", "buses"), _name("node", "Where it connects", "nodes")
_BUS_ENDS = _name("from_bus", "One end", "buses"), _name("to_bus", "The other end", "buses")
_PEAK = Field("peak_mw", "Peak load before growth; negative for a fixed injection", "MW", ANY)
_LOAD_PROFILE = _profile("load", "The profile that scales the load")
_COORDINATES = tuple(Field(axis, "Position on a map", allowed=ANY, default=math.nan, blank="none") for axis in "xy")
_P_MAX = Field("p_max_mw", "Highest output", "MW")
_FUEL = (
    Field("cost_usd_per_mwh", "Linear term of the fuel cost", "$/MWh", ANY),
    Field("cost_usd_per_mw2h", "Quadratic term of the fuel cost", "$/MW²h", default=0.0),
)
_WIND_SITE = (Field("max_mw", "Most that can be built", "MW"), Field("cost_usd_per_mw", "Overnight cost", "$/MW"))
_WIND_PROFILE = _profile("wind", "The profile of its capacity factor")
_STATION = (
    Field("zone", "A label for reports", kind=Kind.NAME, default="", blank="none"),
    Field("chargers", "Number of chargers", "", Range(0, limits.MAX_CHARGERS), Kind.COUNT),
    Field("opens_h", "When it opens", HOUR_OF_DAY, Range(0, 24, high_open=True)),
    Field("closes_h", "When it closes; equal hours mean always open", HOUR_OF_DAY, Range(0, 24)),
    Field("cost_usd", "Overnight cost of the site", "$"),
    Field("cost_usd_per_charger", "Overnight cost of each charger", "$"),
)
_HOUR = Field("hour", "Hour of the day", HOUR_OF_DAY, Range(0, 23), Kind.COUNT)
_BY_LENGTH = ("length_km", "cost_usd_per_km")
_FLEET_KEYS = ("ev.trip_mwh", "ev.soc_arrival", "ev.soc_departure", "ev.charger_mw", "ev.growth")
_CIRCUITS = Range(0, limits.MAX_CIRCUITS)
_VOLTAGE = Range(0, 2, low_open=True)

BUSES = Table(
    "buses",
    "Transmission buses.",
    (_name("bus"), _PEAK, _LOAD_PROFILE, *_COORDINATES),
    nouns=("bus", "buses"),
    load=("peak_mw",),
    variables=Variables(2),
)
LINES = Table(
    "lines",
    "Corridors of identical circuits, existing or candidate.",
    (
        _name("line"),
        *_BUS_ENDS,
        Field("x_pu", "Reactance of one circuit on `base_mva`; not 0", "p.u.", ANY),
        _limit("rating_mw", "Rating of one circuit", "MW"),
        Field("existing", "Circuits that stand", "", _CIRCUITS, Kind.COUNT),
        Field("max_new", "Circuits that may be added", "", _CIRCUITS, Kind.COUNT, default=0),
        *_candidate_cost("Overnight cost of one new circuit"),
        Field("substation_usd", "Paid with the first new circuit", "$", default=0.0),
    ),
    nouns=("circuit", "circuits"),
    joins=("from_bus", "to_bus"),
    units=("existing", "max_new"),
    candidates=Candidates("line", when="max_new", cost="cost_usd", cost_by_length=_BY_LENGTH),
    variables=Variables(1, per_new_unit=1),
)
LINKS = Table(
    "links",
    "DC lines, existing or candidate. Each carries any flow within its rating, without losses.",
    (
        _name("link"),
        *_BUS_ENDS,
        Field("rating_mw", "Rating of one link, either way", "MW", POSITIVE),
        Field("existing", "Links that stand", "", _CIRCUITS, Kind.COUNT),
        Field("max_new", "Links that may be added", "", _CIRCUITS, Kind.COUNT, default=0),
        Field("cost_usd", "Overnight cost of one new link; a candidate needs it", "$", default=0.0, blank="none"),
    ),
    nouns=("link", "links"),
    joins=("from_bus", "to_bus"),
    units=("existing", "max_new"),
    candidates=Candidates("line", when="max_new", cost="cost_usd"),
    variables=Variables(1),
)
GENERATORS = Table(
    "generators",
    "Existing thermal units.",
    (
        _name("generator"),
        _BUS,
        Field("p_min_mw", "Lowest output while on", "MW", default=0.0),
        _P_MAX,
        _limit("ramp_mw_per_h", "Ramp rate, also when starting and stopping", "MW/h", NOT_NEGATIVE),
        *_FUEL,
    ),
    ordered=(("p_min_mw", "p_max_mw"),),
    nouns=("thermal unit", "thermal units"),
    supply=Supply("p_max_mw"),
    variables=Variables(3, per_cost_segment=1),
)
WIND = Table(
    "wind",
    "Candidate wind farms. A solar park is a row with its own profile.",
    (
        _name("site"),
        _BUS,
        *_WIND_SITE,
        Field("curtailment_usd_per_mwh", "Cost of curtailed energy", "$/MWh"),
        _WIND_PROFILE,
    ),
    nouns=("wind site", "wind sites"),
    candidates=Candidates("wind"),
    supply=Supply("max_mw"),
    variables=Variables(1),
)
STORAGE = Table(
    "storage",
    "Candidate batteries, each built whole or not at all.",
    (
        _name("storage"),
        _BUS,
        Field("power_mw", "Power rating", "MW"),
        Field("energy_mwh", "Energy capacity", "MWh"),
        Field("cost_usd_per_mw", "Overnight cost of power", "$/MW"),
        Field("cost_usd_per_mwh", "Overnight cost of energy capacity", "$/MWh"),
        Field("charge_efficiency", "Share of the charge that is stored", FRACTION, EFFICIENCY),
        Field("discharge_efficiency", "Share of the stored energy that reaches the bus", FRACTION, EFFICIENCY),
    ),
    nouns=("battery", "batteries"),
    candidates=Candidates("storage"),
    supply=Supply("power_mw", stored=True),
    variables=Variables(4),
)
STATIONS = Table(
    "stations",
    "Candidate charging stations for the transmission fleet.",
    (_name("station"), _BUS, *_STATION),
    nouns=("station", "stations"),
    fixed_profile="ev",
    candidates=Candidates("station", keys=("ev.taxis", *_FLEET_KEYS)),
    variables=Variables(1),
)
SYSTEMS = Table(
    "systems",
    "Distribution systems. Several may use one network.",
    (
        _name("system"),
        _name("network", "Its folder under `networks/`"),
        _BUS,
        _name("root", "The existing node of the network at which power enters"),
        Field("base_kv", "Nominal voltage, line to line", "kV", Range(0.001)),
        Field("v_root_pu", "Voltage at the root", "p.u.", _VOLTAGE),
        Field("v_min_pu", "Lowest voltage", "p.u.", Range(0, 2)),
        Field("v_max_pu", "Highest voltage", "p.u.", _VOLTAGE),
        Field("import_mw", "Most power taken from the bus", "MW"),
        Field("export_mw", "Most power given to the bus", "MW"),
        Field("limit_mvar", "Most reactive power exchanged, either way", "Mvar"),
        Field("taxis", "The system's own taxi fleet"),
    ),
    ordered=(("v_min_pu", "v_root_pu"), ("v_root_pu", "v_max_pu")),
    nouns=("system", "systems"),
    variables=Variables(2),
)

NODES = Table(
    "nodes",
    "Nodes of a distribution network.",
    (
        _name("node"),
        _PEAK,
        Field("peak_mvar", "Peak reactive load before growth", "Mvar", ANY),
        _flag("existing", "0 for a candidate, whose load counts from stage 1"),
        _flag("responsive", "1 if its load takes part in demand response"),
        Field(
            "substation_usd", "Overnight cost of connecting it; a candidate needs it", "$", default=0.0, blank="none"
        ),
        _LOAD_PROFILE,
        *_COORDINATES,
    ),
    nouns=("node", "nodes"),
    load=("peak_mw", "peak_mvar"),
    candidates=Candidates("feeder", unless="existing", cost="substation_usd"),
    variables=Variables(2),
)
FEEDERS = Table(
    "feeders",
    "Branches of a distribution network.",
    (
        _name("feeder"),
        _name("from_node", "One end", "nodes"),
        _name("to_node", "The other end", "nodes"),
        Field("r_ohm", "Resistance", "Ω"),
        Field("x_ohm", "Reactance", "Ω", ANY),
        _limit("rating_mva", "Limit on active and on reactive flow", "MVA"),
        _flag("existing", "0 for a candidate"),
        _flag("switchable", "1 if it may open; a candidate always may"),
        *_candidate_cost("Overnight cost"),
    ),
    nouns=("feeder", "feeders"),
    joins=("from_node", "to_node"),
    candidates=Candidates("feeder", unless="existing", cost="cost_usd", cost_by_length=_BY_LENGTH),
    variables=Variables(3),
)
LOCAL_GENERATORS = Table(
    "generators",
    "Candidate thermal generators.",
    (
        _name("generator"),
        _NODE,
        _P_MAX,
        Field("q_min_mvar", "Lowest reactive output", "Mvar", ANY),
        Field("q_max_mvar", "Highest reactive output", "Mvar", ANY),
        Field("cost_usd", "Overnight cost", "$"),
        *_FUEL,
    ),
    ordered=(("q_min_mvar", "q_max_mvar"),),
    nouns=("generator", "generators"),
    candidates=Candidates("generator"),
    supply=Supply("p_max_mw"),
    variables=Variables(1, per_cost_segment=1),
)
LOCAL_WIND = Table(
    "wind",
    "Candidate wind generators, which cannot be curtailed.",
    (_name("site"), _NODE, *_WIND_SITE, _WIND_PROFILE),
    nouns=("wind site", "wind sites"),
    candidates=Candidates("wind"),
    supply=Supply("max_mw"),
)
LOCAL_STATIONS = Table(
    "stations",
    "Candidate charging stations for a system's fleet.",
    (_name("station"), _NODE, *_STATION),
    nouns=("station", "stations"),
    fixed_profile="ev",
    candidates=Candidates("station", keys=_FLEET_KEYS),
    variables=Variables(1),
)

EV_PATTERN = Table(
    "ev_pattern",
    "Taxi demand for each of the 24 hours, drawn from when the profiles have no `ev`.",
    (_HOUR, Field("mean", "Mean demand", "p.u."), Field("std", "Its standard deviation", "p.u.")),
)
PERIODS = Table(
    "periods",
    "The periods of operation, written by `tdplan cluster` or by hand.",
    (
        _name("period"),
        _name("block", "Periods of one block follow each other in file order, cyclically"),
        _HOUR,
        Field("weight_h", "Hours of the year that it stands for", "h", POSITIVE),
        Field("duration_h", "Hours that it lasts, for storage, ramps and load shifting", "h", POSITIVE),
    ),
    other_columns=Field("any other", "A profile's value in the period", "p.u."),
    nouns=("period", "periods"),
)
PRICES = Table(
    "prices",
    "Fixed prices for demand response: one row for every system, stage and period.",
    (
        _name("system", "The system"),
        Field("stage", "The stage", "", Range(1, limits.MAX_STAGES), Kind.COUNT),
        _name("period", "The period"),
        Field("usd_per_mwh", "The price", "$/MWh", ANY),
    ),
    key_width=3,
)

GRID_TABLES = (BUSES, LINES, LINKS, GENERATORS, WIND, STORAGE, STATIONS, SYSTEMS)
NETWORK_TABLES = (NODES, FEEDERS, LOCAL_GENERATORS, LOCAL_WIND, LOCAL_STATIONS)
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
