"""What can be added, and the values that each kind takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tdplan.case import limits
from tdplan.case.fields import ANY, EFFICIENCY, FRACTION, POSITIVE, REQUIRED, Field, Kind, Range
from tdplan.case.sheets import cells
from tdplan.errors import Fault, InputError

Values = dict[str, Any]


@dataclass(frozen=True)
class CandidateKind:
    """`costs` are alternatives, of which one at least is needed. `by_stage` may also be given as `KEY@t`."""

    name: str
    grid_table: str | None
    network_table: str | None
    fields: tuple[Field, ...]
    costs: tuple[str, ...] = ()
    by_stage: tuple[str, ...] = ()


def _optional(name: str, description: str, **more: Any) -> Field:
    return Field(name, description, default=None, **more)


def _branch_costs(rating: str) -> tuple[Field, ...]:
    return (
        _optional("cost_usd_per_km", "cost by length"),
        _optional(f"cost_usd_per_{rating}", "cost by rating"),
        _optional("cost_usd", "cost of each"),
    )


_MAX_NEW = Field("max_new", "how many at each place", "", Range(1), Kind.COUNT, default=1)
_TECHNOLOGY = Field("technology", "such as wind or solar", kind=Kind.NAME)
_FINANCE = (
    _optional("lifetime_years", "lifetime", allowed=POSITIVE),
    _optional("upkeep", "yearly share of the overnight cost", unit=FRACTION, allowed=Range(0, 1)),
)
_FIRST_STAGE = Field("first_stage", "when it may first stand", "", Range(1, limits.MAX_STAGES), Kind.COUNT, default=1)
_UNITS = (_MAX_NEW, _FIRST_STAGE, *_FINANCE)
_FUEL = (Field("cost_usd_per_mwh", "fuel cost", allowed=ANY), _optional("co2_t_per_mwh", "emissions"))
# Only units of the transmission grid are committed, and only those of a network have a reactive part.
COMMITMENT = tuple(
    _optional(name, "as in generators.csv", allowed=ANY)
    for name in ("p_min_mw", "ramp_mw_per_h", "no_load_usd_per_h", "start_usd", "min_up_h", "min_down_h")
)
REACTIVE = tuple(_optional(name, "as in generators.csv", allowed=ANY) for name in ("q_min_mvar", "q_max_mvar"))

_KINDS = (
    CandidateKind(
        "circuits",
        "lines",
        None,
        (*_branch_costs("mw"), _optional("substation_usd", "paid with the first"), *_UNITS),
        costs=("cost_usd_per_km", "cost_usd_per_mw", "cost_usd"),
    ),
    CandidateKind(
        "reconductoring",
        None,
        "feeders",
        (
            Field("rating_factor", "the new rating over the old", allowed=POSITIVE),
            Field("resistance_factor", "the new resistance over the old", allowed=POSITIVE, default=1.0),
            Field("reactance_factor", "the new reactance over the old", allowed=POSITIVE, default=1.0),
            *_branch_costs("mva"),
            *_FINANCE,
        ),
        costs=("cost_usd_per_km", "cost_usd_per_mva", "cost_usd"),
    ),
    CandidateKind(
        "transformers",
        None,
        "transformers",
        (
            Field("rating_mw", "what each adds to the system's limits", allowed=POSITIVE),
            _optional("rating_mvar", "what each adds to the reactive limit"),
            *_branch_costs("mw")[1:],
            *_UNITS,
        ),
        costs=("cost_usd_per_mw", "cost_usd"),
        by_stage=("cost_usd_per_mw", "cost_usd"),
    ),
    CandidateKind(
        "renewables",
        "renewables",
        "renewables",
        (
            _TECHNOLOGY,
            Field("profile", "the profile of its capacity factor", kind=Kind.PROFILE),
            Field("max_mw", "the most at each place", allowed=POSITIVE),
            Field("cost_usd_per_mw", "overnight cost"),
            _optional("curtailable", "0 or 1", kind=Kind.FLAG),
            _optional("curtailment_usd_per_mwh", "cost of curtailed energy"),
            _FIRST_STAGE,
            *_FINANCE,
        ),
        by_stage=("cost_usd_per_mw", "max_mw"),
    ),
    CandidateKind(
        "batteries",
        "storage",
        "storage",
        (
            Field("power_mw", "the power of each", allowed=POSITIVE),
            Field("hours", "energy over power", allowed=POSITIVE),
            Field("efficiency", "of the round trip", FRACTION, EFFICIENCY),
            _optional("cost_usd_per_mw", "overnight cost of power"),
            _optional("cost_usd_per_mwh", "overnight cost of energy capacity"),
            replace(_TECHNOLOGY, default=None),
            *_UNITS,
        ),
        costs=("cost_usd_per_mw", "cost_usd_per_mwh"),
        by_stage=("cost_usd_per_mw", "cost_usd_per_mwh"),
    ),
    CandidateKind(
        "generators",
        "generators",
        "generators",
        (
            Field("p_max_mw", "the highest output of each", allowed=POSITIVE),
            *_branch_costs("mw")[1:],
            *_FUEL,
            replace(_TECHNOLOGY, default=None),
            *COMMITMENT,
            *REACTIVE,
            *_UNITS,
        ),
        costs=("cost_usd_per_mw", "cost_usd"),
        by_stage=("cost_usd_per_mw", "cost_usd", "cost_usd_per_mwh"),
    ),
)
KINDS = {kind.name: kind for kind in _KINDS}


def did_you_mean(word: str, known: Iterable[str]) -> str:
    meant = cells.nearest(word, known)
    return f"; did you mean {meant!r}?" if meant else ""


def kind_named(name: str) -> CandidateKind:
    if name not in KINDS:
        raise InputError(f"{cells.shown(name)} is none of the kinds {', '.join(KINDS)}{did_you_mean(name, KINDS)}")
    return KINDS[name]


def split_assignments(texts: Iterable[str]) -> dict[str, str]:
    """From the command line's `KEY=VALUE`."""
    values: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            hint = "write no space around =, and only commas between the names of --at or --system"
            raise InputError(f"{cells.shown(text)} is not KEY=VALUE; {hint}")
        if values.setdefault(key, value) != value:
            raise InputError(f"{key} is given twice")
    return values


def checked_values(kind: CandidateKind, given: Mapping[str, object], stages: int) -> Values:
    """The values in their own types, with the defaults. Raises InputError with every fault."""
    fields = {field.name: field for field in kind.fields}
    values: Values = {field.name: field.default for field in kind.fields if field.default not in (None, REQUIRED)}
    causes = []
    for key, value in given.items():
        name, at, stage = key.partition("@")
        if name not in fields:
            causes.append(f"{kind.name} have no {key!r}, only {', '.join(fields)}{did_you_mean(name, fields)}")
        elif at and name not in kind.by_stage:
            causes.append(f"{key}: {name} cannot be given by stage here")
        elif at and (stage not in map(str, range(2, stages + 1)) or name not in given):
            causes.append(f"{key} needs {name} itself, and a stage from 2 on; horizon.stages is {stages}")
        else:
            try:
                values[key] = _parsed(fields[name], str(value).strip())
            except ValueError as error:
                causes.append(f"{key}: {error}")
    lacking = [field for field in kind.fields if field.default is REQUIRED and field.name not in given]
    causes += [f"{kind.name} need {field.name}=... ({field.description})" for field in lacking]
    if kind.costs and not given.keys() & set(kind.costs):
        causes.append(f"{kind.name} need a cost, since none is assumed: {'=... or '.join(kind.costs)}=...")
    if kind.name in ("transformers", "generators") and given.keys() >= set(kind.costs):
        causes.append(f"give {' or '.join(kind.costs)}, not both")
    if values.get("first_stage", 1) > stages:
        causes.append(f"first_stage: {values['first_stage']} is after the last stage; horizon.stages is {stages}")
    if causes:
        raise InputError(map(Fault, causes))
    return values


def _parsed(field: Field, text: str) -> str | float:
    if not text:
        raise ValueError("has no value")
    if field.kind is Kind.FLAG:
        return int(cells.parse_flag(text))
    if field.kind in (Kind.NAME, Kind.PROFILE):
        return text
    decimal = cells.decimal_mark([text], ".")
    return field.checked(cells.parse_number(text, decimal, percent=field.unit == FRACTION))
