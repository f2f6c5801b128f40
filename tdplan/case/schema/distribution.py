"""The tables of a distribution network."""

from dataclasses import replace

from tdplan.case import limits
from tdplan.case.fields import ANY, Candidates, Field, Kind, Range, Supply, Table, Variables
from tdplan.case.schema.columns import (
    BATTERY,
    BY_LENGTH,
    CO2,
    COORDINATES,
    FINANCE,
    FLEET_KEYS,
    GROWS,
    LINEAR_COST,
    LOAD_PROFILE,
    NODE,
    P_MAX,
    PEAK,
    QUADRATIC_COST,
    RENEWABLE_ORIGIN,
    STATION,
    TECHNOLOGY,
    branch_cost,
    cost_column,
    flag_column,
    limit_column,
    name_column,
    renewable_columns,
    unit_counts,
)

_PEAK_MVAR = Field("peak_mvar", "Peak reactive load before growth", "Mvar", ANY)

NODES = Table(
    "nodes",
    "Nodes of a distribution network.",
    (
        name_column("node"),
        replace(PEAK, default=0.0),
        replace(_PEAK_MVAR, default=0.0),
        flag_column("existing", "0 for a candidate, whose load counts from stage 1"),
        flag_column("responsive", "1 if its load takes part in demand response"),
        cost_column("substation_usd", "Overnight cost of connecting it"),
        LOAD_PROFILE,
        *COORDINATES,
        *FINANCE,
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
        name_column("feeder"),
        name_column("from_node", "One end", "nodes"),
        name_column("to_node", "The other end", "nodes"),
        Field("r_ohm", "Resistance", "Ω"),
        Field("x_ohm", "Reactance", "Ω", ANY),
        limit_column("rating_mva", "Limit on active and on reactive flow", "MVA"),
        flag_column("existing", "0 for a candidate"),
        flag_column("switchable", "1 if it may open; a candidate always may"),
        *branch_cost("Overnight cost"),
        Field(
            "replaces",
            "The existing feeder between the same nodes whose place this candidate takes",
            kind=Kind.NAME,
            default="",
            blank="none",
            refers_to="feeders",
            later=True,
        ),
        *FINANCE,
    ),
    nouns=("feeder", "feeders"),
    joins=("from_node", "to_node"),
    candidates=Candidates("feeder", unless="existing", cost="cost_usd", cost_by_length=BY_LENGTH),
    variables=Variables(3),
)
LOCAL_LOADS = Table(
    "loads",
    "Further loads, which add to those of their nodes.",
    (
        name_column("load"),
        NODE,
        PEAK,
        _PEAK_MVAR,
        LOAD_PROFILE,
        Field(
            "q_profile",
            "The profile that scales its reactive load; one used only here may be negative",
            kind=Kind.PROFILE,
            default="load",
            blank="its `profile`",
            rule=lambda row: row.get("profile", "load"),
        ),
        GROWS,
    ),
    nouns=("load", "loads"),
    load=("peak_mw", "peak_mvar"),
    reactive_profile="q_profile",
)
TRANSFORMERS = Table(
    "transformers",
    "Candidate transformers between a system and its bus.",
    (
        name_column("transformer"),
        Field("rating_mw", "What each adds to `import_mw` and `export_mw`", "MW"),
        Field("rating_mvar", "What each adds to `limit_mvar`", "Mvar", default=0.0),
        Field("max_new", "Transformers that may be added", "", Range(0, limits.MAX_CIRCUITS), Kind.COUNT, default=1),
        cost_column("cost_usd", "Overnight cost of one"),
        *FINANCE,
    ),
    nouns=("transformer", "transformers"),
    candidates=Candidates("feeder", when="max_new", cost="cost_usd"),
)
LOCAL_GENERATORS = Table(
    "generators",
    "Thermal generators, existing or candidate. A row is a number of identical units.",
    (
        name_column("generator"),
        NODE,
        P_MAX,
        Field("q_min_mvar", "Lowest reactive output of one unit", "Mvar", ANY),
        Field("q_max_mvar", "Highest reactive output of one unit", "Mvar", ANY),
        cost_column("cost_usd", "Overnight cost of one new unit"),
        LINEAR_COST,
        QUADRATIC_COST,
        *unit_counts("Units"),
        CO2,
        TECHNOLOGY,
        *FINANCE,
    ),
    ordered=(("q_min_mvar", "q_max_mvar"),),
    nouns=("generator", "generators"),
    units=("existing", "max_new"),
    candidates=Candidates("generator", when="max_new", cost="cost_usd"),
    supply=Supply("p_max_mw"),
    variables=Variables(1, per_cost_segment=1),
)
LOCAL_WIND = Table(
    "wind",
    "Wind, solar and other renewable generators, existing or candidate.",
    (name_column("site"), NODE, *renewable_columns(curtailable=False)),
    nouns=("renewable site", "renewable sites"),
    second_name="renewables",
    derived=RENEWABLE_ORIGIN,
    candidates=Candidates("wind", when="max_mw", cost="cost_usd_per_mw"),
    supply=Supply("max_mw", existing_mw="existing_mw"),
)
LOCAL_STORAGE = Table(
    "storage",
    "Batteries, as in the transmission grid. They have no reactive part.",
    (name_column("storage"), NODE, *BATTERY),
    nouns=("battery", "batteries"),
    units=("existing", "max_new"),
    candidates=Candidates("storage", when="max_new", cost="cost_usd_per_mw", second_cost="cost_usd_per_mwh"),
    supply=Supply("power_mw", stored=True),
    variables=Variables(4),
)
LOCAL_STATIONS = Table(
    "stations",
    "Candidate charging stations for a system's fleet.",
    (name_column("station"), NODE, *STATION),
    nouns=("station", "stations"),
    fixed_profile="ev",
    candidates=Candidates("station", keys=FLEET_KEYS),
    variables=Variables(1),
)
