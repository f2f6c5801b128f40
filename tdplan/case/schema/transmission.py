"""The tables of the transmission grid."""

import math
from dataclasses import replace

from tdplan.case import limits
from tdplan.case.fields import (
    ANY,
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
from tdplan.case.schema.columns import (
    BATTERY,
    BUS,
    BY_LENGTH,
    CO2,
    COORDINATES,
    FINANCE,
    FLEET_KEYS,
    GROWS,
    LINEAR_COST,
    LOAD_PROFILE,
    P_MAX,
    PEAK,
    QUADRATIC_COST,
    RENEWABLE_ORIGIN,
    STATION,
    TECHNOLOGY,
    branch_cost,
    cost_column,
    flag_column,
    later,
    limit_column,
    name_column,
    renewable_columns,
)

_BUS_ENDS = name_column("from_bus", "One end", "buses"), name_column("to_bus", "The other end", "buses")
_CIRCUITS, _UNITS = Range(0, limits.MAX_CIRCUITS), Range(0, limits.MAX_THERMAL_UNITS)
_VOLTAGE = Range(0, 2, low_open=True)

BUSES = Table(
    "buses",
    "Transmission buses.",
    (name_column("bus"), replace(PEAK, default=0.0), LOAD_PROFILE, *COORDINATES),
    nouns=("bus", "buses"),
    load=("peak_mw",),
    variables=Variables(2),
)
LINES = Table(
    "lines",
    "Corridors of identical circuits, existing or candidate.",
    (
        name_column("line"),
        *_BUS_ENDS,
        Field("x_pu", "Reactance of one circuit on `base_mva`; not 0", "p.u.", ANY),
        limit_column("rating_mw", "Rating of one circuit", "MW"),
        Field("existing", "Circuits that stand", "", _CIRCUITS, Kind.COUNT),
        Field("max_new", "Circuits that may be added", "", _CIRCUITS, Kind.COUNT, default=0),
        *branch_cost("Overnight cost of one new circuit"),
        Field("substation_usd", "Paid with the first new circuit", "$", default=0.0),
        *later(
            Field(
                "shift_deg",
                "Phase shift, taken off the angle from `from_bus` to `to_bus`",
                "°",
                Range(-180, 180),
                default=0.0,
            ),
            Field(
                "emergency_mw", "Rating of one circuit after an outage", "MW", POSITIVE, default=math.nan, blank="none"
            ),
            flag_column("outage", "0 leaves the loss of its circuits out of the outages", True),
        ),
        *FINANCE,
    ),
    nouns=("circuit", "circuits"),
    joins=("from_bus", "to_bus"),
    units=("existing", "max_new"),
    candidates=Candidates("line", when="max_new", cost="cost_usd", cost_by_length=BY_LENGTH),
    variables=Variables(1, per_new_unit=1),
)
LINKS = Table(
    "links",
    "DC lines, existing or candidate. Each carries any flow within its ratings, without losses.",
    (
        name_column("link"),
        *_BUS_ENDS,
        Field("rating_mw", "Rating of one link, from `from_bus` to `to_bus`", "MW", POSITIVE),
        Field("existing", "Links that stand", "", _CIRCUITS, Kind.COUNT),
        Field("max_new", "Links that may be added", "", _CIRCUITS, Kind.COUNT, default=0),
        cost_column("cost_usd", "Overnight cost of one new link"),
        *later(
            Field(
                "reverse_mw", "Rating the other way; 0 for a one-way link", "MW", default=math.nan, blank="`rating_mw`"
            ),
            Field("cost_usd_per_mwh", "Cost of the energy that it carries", "$/MWh", ANY, default=0.0),
            Field(
                "reverse_usd_per_mwh",
                "That cost the other way",
                "$/MWh",
                ANY,
                default=math.nan,
                blank="`cost_usd_per_mwh`",
            ),
        ),
        *FINANCE,
    ),
    nouns=("link", "links"),
    joins=("from_bus", "to_bus"),
    units=("existing", "max_new"),
    candidates=Candidates("line", when="max_new", cost="cost_usd"),
    variables=Variables(1),
)
LOADS = Table(
    "loads",
    "Further loads, which add to those of their buses.",
    (name_column("load"), BUS, PEAK, LOAD_PROFILE, GROWS),
    nouns=("load", "loads"),
    load=("peak_mw",),
)
GENERATORS = Table(
    "generators",
    "Thermal units, existing or candidate. A row is a number of identical units, each committed by itself.",
    (
        name_column("generator"),
        BUS,
        Field("p_min_mw", "Lowest output while on", "MW", default=0.0),
        P_MAX,
        limit_column("ramp_mw_per_h", "Ramp rate, also when starting and stopping", "MW/h", NOT_NEGATIVE),
        replace(LINEAR_COST, default=0.0, blank="needed, but blank with a cost curve"),
        QUADRATIC_COST,
        *later(
            Field("existing", "Units that stand", "", _UNITS, Kind.COUNT, default=1),
            Field("max_new", "Units that may be added", "", _UNITS, Kind.COUNT, default=0),
            cost_column("cost_usd", "Overnight cost of one new unit"),
            Field("no_load_usd_per_h", "Further cost of a unit while on", "$/h", ANY, default=0.0),
            Field("start_usd", "Cost of one start", "$", default=0.0),
            Field("min_up_h", "Least time on after a start", "h", default=0.0),
            Field("min_down_h", "Least time off after a stop", "h", default=0.0),
            flag_column("must_run", "1 if every unit that stands is always on", False),
        ),
        CO2,
        TECHNOLOGY,
        *FINANCE,
    ),
    ordered=(("p_min_mw", "p_max_mw"),),
    nouns=("thermal unit", "thermal units"),
    units=("existing", "max_new"),
    candidates=Candidates("generator", when="max_new", cost="cost_usd"),
    supply=Supply("p_max_mw"),
    variables=Variables(3, per_cost_segment=1, for_each_unit=True),
)
COST_CURVES = Table(
    "cost_curves",
    "Points of a unit's convex fuel cost, from its `p_min_mw` to its `p_max_mw`; one point if those are equal.",
    (
        name_column("generator", "The row of units", "generators"),
        Field("mw", "Output of one unit", "MW"),
        Field("usd_per_h", "Its cost at that output", "$/h", ANY),
    ),
    nouns=("point", "points"),
    key_width=2,
    is_sorted=True,
)
WIND = Table(
    "wind",
    "Wind farms, solar parks and run-of-river hydro, existing or candidate.",
    (name_column("site"), BUS, *renewable_columns(curtailable=True)),
    nouns=("renewable site", "renewable sites"),
    second_name="renewables",
    derived=RENEWABLE_ORIGIN,
    candidates=Candidates("wind", when="max_mw", cost="cost_usd_per_mw"),
    supply=Supply("max_mw", existing_mw="existing_mw"),
    variables=Variables(1),
)
STORAGE = Table(
    "storage",
    "Batteries, existing or candidate, built in whole numbers. Those of a row work as one.",
    (name_column("storage"), BUS, *BATTERY),
    nouns=("battery", "batteries"),
    units=("existing", "max_new"),
    candidates=Candidates("storage", when="max_new", cost="cost_usd_per_mw", second_cost="cost_usd_per_mwh"),
    supply=Supply("power_mw", stored=True),
    variables=Variables(4),
)
STATIONS = Table(
    "stations",
    "Candidate charging stations for the transmission fleet.",
    (name_column("station"), BUS, *STATION),
    nouns=("station", "stations"),
    fixed_profile="ev",
    candidates=Candidates("station", keys=("ev.taxis", *FLEET_KEYS)),
    variables=Variables(1),
)
SYSTEMS = Table(
    "systems",
    "Distribution systems. Several may use one network.",
    (
        name_column("system"),
        name_column("network", "Its folder under `networks/`"),
        BUS,
        name_column("root", "The existing node of the network at which power enters"),
        Field("base_kv", "Nominal voltage, line to line", "kV", Range(0.001)),
        Field("v_root_pu", "Voltage at the root", "p.u.", _VOLTAGE),
        Field("v_min_pu", "Lowest voltage", "p.u.", Range(0, 2)),
        Field("v_max_pu", "Highest voltage", "p.u.", _VOLTAGE),
        Field("import_mw", "Most power taken from the bus", "MW"),
        Field("export_mw", "Most power given to the bus", "MW"),
        Field("limit_mvar", "Most reactive power exchanged, either way", "Mvar"),
        Field("taxis", "The system's own taxi fleet"),
        *later(
            Field(
                "tap_pu",
                "How far the tap changer moves the root's voltage, either way",
                "p.u.",
                Range(0, 1),
                default=0.0,
            )
        ),
    ),
    ordered=(("v_min_pu", "v_root_pu"), ("v_root_pu", "v_max_pu")),
    nouns=("system", "systems"),
    variables=Variables(2),
)
