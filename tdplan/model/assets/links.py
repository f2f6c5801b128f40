"""DC links, which carry any flow within their rating and do not tie angles."""

import pandas as pd

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import ever, of_transmission, relabelled, with_units_built


def links(b: Builder) -> None:
    """|flow| ≤ rating × (existing + built), without losses."""
    table, candidates = b.inputs["link"], b.inputs["candidate_link"]
    rating_mw, existing = along(table, "rating_mw"), b.inputs.staged(table, "existing")
    most_mw = rating_mw * (existing + b.inputs.staged(table, "max_new"))
    flow = b.operation("link_flow", table.index, lower=-most_mw, upper=most_mw)
    b.carry("bus", flow, table, "from_bus", "to_bus", most_mw.max("stage"))
    if len(candidates):
        built = b.investment(BUILT, "cost_usd")
        added_mw = b.pick(built, "candidate_link", table.index, table.index) * rating_mw
        can_grow = b.inputs.staged(table, "max_new") > 0
        b.require("link_rating_forward", flow - added_mw <= rating_mw * existing, can_grow)
        b.require("link_rating_backward", flow + added_mw >= -rating_mw * existing, can_grow)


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
    ),
    investments=(BUILT,),
    rows=(Rows("link_rating_forward", limit="the rating"), Rows("link_rating_backward", limit="the rating")),
)
