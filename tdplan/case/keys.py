"""Every key of `case.toml`. Reading, `--set` and the reference in the docs all follow from this."""

from tdplan.case import limits
from tdplan.case.fields import FRACTION, POSITIVE, SHARE, Field, Kind, Range

WHERE_USED = "needed where used"
# Without this section there is no demand response, so its keys are needed only once it is there.
OPTIONAL_SECTION = "demand_response"
# Its heading alone asks for N-1, with the defaults.
SECURITY = "security"


def _where_used(name: str, description: str, unit: str, allowed: Range, kind: Kind = Kind.NUMBER) -> Field:
    return Field(name, description, unit, allowed, kind, default=None, blank=WHERE_USED)


_ASSETS = {
    "line": "new circuits, their substations, and links",
    "storage": "batteries, at both levels",
    "wind": "renewables, at both levels",
    "station": "charging stations, at both levels",
    "feeder": "new feeders, nodes and transformers",
    "generator": "thermal units, at both levels",
}
_FIELDS = (
    Field("name", "A title for reports", kind=Kind.TEXT, default=None, blank="the folder's name"),
    Field("base_mva", "Base of `x_pu`", "MVA", POSITIVE, default=100.0),
    Field("horizon.stages", "Number of stages", "", Range(1, limits.MAX_STAGES), Kind.COUNT),
    Field("horizon.years_per_stage", "Length of a stage", "years", Range(0, limits.MAX_HORIZON_YEARS, low_open=True)),
    Field("horizon.interest_rate", "Yearly discount rate", FRACTION, Range(0, 1, high_open=True)),
    Field(
        "horizon.load_growth",
        "Yearly growth of load: one rate, or one for each stage",
        FRACTION,
        Range(-1, 1, low_open=True),
        Kind.NUMBER_OR_LIST,
        default=0.0,
    ),
    Field(
        "horizon.discounting",
        "When costs are paid: all at the end of each year, or as in the paper, which weighs against building",
        kind=Kind.TEXT,
        default="paper",
        choices=("paper", "yearly"),
    ),
    *(
        _where_used(f"lifetime_years.{key}", f"Lifetime of {what}", "years", Range(0.01, 1000))
        for key, what in _ASSETS.items()
    ),
    Field("policy.wind_share", "Wind capacity in the last stage, over peak load", FRACTION, Range(0, 5), default=0.0),
    Field("policy.max_curtailment", "Most of a year's wind energy to curtail", FRACTION, SHARE, default=1.0),
    Field(
        "policy.max_new_generators",
        "Most generators added per system and stage",
        kind=Kind.COUNT,
        default=None,
        blank="no limit",
    ),
    Field(
        "policy.co2_usd_per_t",
        "Price of emissions: one number, or one for each stage",
        "$/t",
        kind=Kind.NUMBERS,
        default=None,
        blank="0",
    ),
    Field(
        "policy.co2_cap_t",
        "Most emissions in a year, both levels together: one number, or one for each stage",
        "t",
        kind=Kind.NUMBERS,
        default=None,
        blank="no cap",
    ),
    Field(
        "operation.commitment",
        "Whether a unit may be partly on, and a battery charge and discharge at once",
        kind=Kind.TEXT,
        default="integer",
        choices=("integer", "relaxed"),
    ),
    Field("operation.cost_segments", "Segments of a fuel cost", "", Range(1, limits.MAX_COST_SEGMENTS), Kind.COUNT, 3),
    Field("operation.reserve_load", "Reserve, over load", FRACTION, SHARE, default=0.0),
    Field("operation.reserve_wind", "Reserve, over available wind output", FRACTION, SHARE, default=0.0),
    Field("operation.reserve_cost", "Price of reserve, over the unit's first segment's", FRACTION, SHARE, default=0.0),
    Field("operation.lost_load_usd_per_mwh", "Value of lost load", "$/MWh", default=None, blank="load must be served"),
    _where_used("ev.taxis", "The transmission fleet", "", Range(0)),
    _where_used("ev.trip_mwh", "Energy of one trip", "MWh", Range(0)),
    _where_used("ev.soc_arrival", "State of charge on arrival", FRACTION, SHARE),
    _where_used("ev.soc_departure", "State of charge on departure", FRACTION, SHARE),
    _where_used("ev.charger_mw", "Power of one charger", "MW", POSITIVE),
    _where_used("ev.growth", "Growth of the fleets by stage, not compounded", FRACTION, Range(-1), Kind.NUMBERS),
    Field("demand_response.elasticity", "Load shifted per relative price difference", "", Range(0)),
    Field(
        "demand_response.window", "How many periods away load may move", "", Range(0, limits.MAX_PERIODS), Kind.COUNT
    ),
    Field("security.emergency_rating", "A circuit's rating after an outage, over its own", "", Range(1), default=1.0),
    Field(
        "security.redispatch", "How far a unit may move after an outage, over its most", FRACTION, SHARE, default=0.0
    ),
)

# Keys in which one number stands for every stage.
SPREAD_KEYS = ("horizon.load_growth", "policy.co2_usd_per_t", "policy.co2_cap_t")
KEYS = {field.name: field for field in _FIELDS}
SECTIONS = tuple(dict.fromkeys(key.partition(".")[0] for key in KEYS if "." in key))
