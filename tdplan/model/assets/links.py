"""DC links, which carry any flow within their ratings and do not tie angles."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import ever, of_transmission, relabelled, with_units_built
from tdplan.model.terms import Terms


def links(b: Builder) -> None:
    """−reverse × (existing + built) ≤ flow ≤ rating × (existing + built), without losses."""
    table, candidates = b.inputs["link"], b.inputs["candidate_link"]
    rating_mw, reverse_mw = along(table, "rating_mw"), along(table, table["reverse_mw"].fillna(table["rating_mw"]))
    existing, max_new = b.inputs.staged(table, "existing"), b.inputs.staged(table, "max_new")
    most = existing + max_new
    flow = b.operation("link_flow", table.index, lower=-reverse_mw * most, upper=rating_mw * most)
    b.carry("bus", flow, table, "from_bus", "to_bus", np.maximum(rating_mw, reverse_mw) * most.max("stage"))
    _pay_for_flow(b, flow, reverse_mw * most)
    if len(candidates):
        built = b.pick(b.investment(BUILT, "cost_usd"), "candidate_link", table.index, table.index)
        b.require("link_rating_forward", flow - built * rating_mw <= rating_mw * existing, max_new > 0)
        b.require("link_rating_backward", flow + built * reverse_mw >= -reverse_mw * existing, max_new > 0)


def _pay_for_flow(b: Builder, flow: Terms, most_reverse_mw: xr.DataArray) -> None:
    """The forward price is paid on the signed flow, so a reverse flow pays that back and its own price too."""
    table = b.inputs["link"]
    usd_per_mwh = b.inputs.staged(table, "cost_usd_per_mwh")
    reverse_usd_per_mwh = along(table, "reverse_usd_per_mwh").broadcast_like(usd_per_mwh).fillna(usd_per_mwh)
    both_usd_per_mwh = (usd_per_mwh + reverse_usd_per_mwh).clip(min=0)
    b.pay(flow, usd_per_mwh)
    if (is_priced := (both_usd_per_mwh > 0) & (most_reverse_mw > 0)).any():
        reverse = b.operation("link_reverse_flow", table.index, upper=most_reverse_mw * is_priced)
        b.require("link_reverse", flow + reverse >= 0, is_priced)
        b.pay(reverse, both_usd_per_mwh)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    table = of_transmission(case, schema.LINKS, "link")
    return {"link": table, "candidate_link": relabelled(table[ever(case, table, "max_new") > 0], "candidate_link")}


BUILT = Investment(
    Variable("link_built", "1", "new links standing"),
    kind="link",
    nouns=("DC link", "DC links"),
    table=schema.LINKS,
    dim="candidate_link",
    lifetime="line",
    stand=with_units_built,
    most="max_new",
)
LINKS = Component(
    "links",
    links,
    needs="link",
    tables=_tables,
    variables=(
        Variable(
            "link_flow", "MW", "flow on all links of the row, from `from_bus`", limit="the rating", flow_on=schema.LINKS
        ),
        Variable("link_reverse_flow", "MW", "the part of `link_flow` towards `from_bus`, where that has its own price"),
    ),
    investments=(BUILT,),
    rows=(Rows("link_rating_forward", limit="the rating"), Rows("link_rating_backward", limit="the rating")),
)
