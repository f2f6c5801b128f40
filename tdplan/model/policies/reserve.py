"""Spinning reserve of the transmission grid."""

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows
from tdplan.model.inputs import along


def reserve_need(b: Builder) -> None:
    """Σ R ≥ reserve_load × the load of all buses + reserve_wind × the available wind."""
    inputs, rules = b.inputs, b.inputs.settings.operation
    if rules.reserve_load == 0 and rules.reserve_wind == 0:
        return
    terms = [b["reserve"].sum("generator")] if len(inputs["generator"]) else []
    need_mw, sites = rules.reserve_load * inputs.bus_load.sum("bus"), inputs["site"]
    if len(sites):
        per_mw = rules.reserve_wind * inputs.profile(sites) * along(sites, "is_wind")
        terms.append((b["wind_capacity"] * -per_mw).sum("site"))
        need_mw = need_mw + (inputs.staged(sites, "existing_mw") * per_mw).sum("site")
    b.require("reserve_need", b.total(terms, inputs.time) >= need_mw)


RESERVE = Component(
    "reserve",
    reserve_need,
    rows=(Rows("reserve_need", Role.SERVICE, "MW", "the reserve cannot be held", priority=1),),
)
