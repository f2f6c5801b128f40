"""The cells of one candidate. An empty text clears a cell."""

import math
import re
from collections.abc import Mapping
from typing import Any

from tdplan.candidates.kinds import COMMITMENT, REACTIVE, CandidateKind, Values
from tdplan.case.types import Case, Level
from tdplan.errors import InputError

Row = dict[str, Any]
_LABELS = {
    "reconductoring": "reconductored",
    "transformers": "transformer",
    "batteries": "battery",
    "generators": "unit",
}


def candidate_row(kind: CandidateKind, values: Values, level: Level, place: str, label: str | None) -> Row | None:
    """The row, whose first cell is its name. None for a branch to which none of the costs applies."""
    values = dict(values)
    if label is None:
        words = re.findall(r"\w+", values.get("technology") or _LABELS.get(kind.name, ""))
        label = "-".join(words if kind.name == "reconductoring" else ["new", *words])
    name = f"{place}-{label}" if place else label
    if kind.name == "circuits":
        row = _circuits(values, place, level.table("lines").loc[place].to_dict())
    elif kind.name == "reconductoring":
        row = _reconductoring(values, name, place, level.table("feeders").loc[place].to_dict())
    elif kind.name == "transformers":
        row = {"transformer": name, **_priced_each(values, "rating_mw")}
    else:
        site = {"bus" if isinstance(level, Case) else "node": place}
        if kind.name == "renewables":
            row = {"site": name, **site, **values}
        elif kind.name == "batteries":
            row = {"storage": name, **site, **_battery(values)}
        else:
            row = {"generator": name, **site, **_generator(values, is_grid="bus" in site)}
    return row and _from_first_stage(row)


def _branch_cost(values: Values, length_km: float, rating: float, by_rating: str) -> Row | None:
    """The first that applies: by length, by rating, for each. The costs are taken out of `values`."""
    per_km, per_rating, each = (values.pop(key, None) for key in ("cost_usd_per_km", by_rating, "cost_usd"))
    if per_km is not None and length_km > 0:
        return {"cost_usd": "", "cost_usd_per_km": per_km}
    if per_rating is not None and math.isfinite(rating):
        return {"cost_usd": round(per_rating * rating, 2), "cost_usd_per_km": ""}
    return None if each is None else {"cost_usd": each, "cost_usd_per_km": ""}


def _circuits(values: Values, name: str, line: Mapping[Any, Any]) -> Row | None:
    """A corridor's row holds its new circuits too."""
    cost = _branch_cost(values, line["length_km"], line["rating_mw"], "cost_usd_per_mw")
    return cost and {"line": name, **values, **cost}


def _reconductoring(values: Values, name: str, old_name: str, old: Mapping[Any, Any]) -> Row | None:
    rating_mva = old["rating_mva"] * values.pop("rating_factor")
    cost = _branch_cost(values, old["length_km"], rating_mva, "cost_usd_per_mva")
    return cost and {
        "feeder": name,
        "from_node": old["from_node"],
        "to_node": old["to_node"],
        "r_ohm": old["r_ohm"] * values.pop("resistance_factor"),
        "x_ohm": old["x_ohm"] * values.pop("reactance_factor"),
        "rating_mva": rating_mva if math.isfinite(rating_mva) else "",
        "existing": 0,
        "switchable": int(old["switchable"]),
        "replaces": old_name,
        "length_km": old["length_km"] or "",
        **cost,
        **values,
    }


def _priced_each(values: Values, size: str) -> Row:
    """With a cost by MW, in any stage, turned into that of one unit."""
    row: Row = {}
    for key, value in values.items():
        name, at, stage = key.partition("@")
        row |= {f"cost_usd{at}{stage}": round(value * values[size], 2)} if name == "cost_usd_per_mw" else {key: value}
    return row


def _battery(values: Values) -> Row:
    one_way = round(math.sqrt(values.pop("efficiency")), 6)
    power_mw = values.pop("power_mw")
    size = {"power_mw": power_mw, "energy_mwh": power_mw * values.pop("hours")}
    costs = {"cost_usd_per_mw": 0.0, "cost_usd_per_mwh": 0.0}
    return size | costs | {"charge_efficiency": one_way, "discharge_efficiency": one_way} | values


def _generator(values: Values, *, is_grid: bool) -> Row:
    if foreign := [field.name for field in (REACTIVE if is_grid else COMMITMENT) if field.name in values]:
        level = "the transmission grid" if is_grid else "a distribution system"
        raise InputError(f"generators of {level} have no {', '.join(foreign)}")
    reactive = {} if is_grid else {field.name: 0.0 for field in REACTIVE}
    return {"existing": 0} | reactive | _priced_each(values, "p_max_mw")


def _from_first_stage(row: Row) -> Row:
    stage = row.pop("first_stage", 1)
    if stage == 1:
        return row
    limit = "max_mw" if "max_mw" in row else "max_new"
    if early := [key for key in row if key.startswith(f"{limit}@") and int(key.partition("@")[2]) <= stage]:
        raise InputError(f"{early[0]} must be for a stage after first_stage, which is {stage}")
    return row | {limit: 0, f"{limit}@{stage}": row[limit]}
