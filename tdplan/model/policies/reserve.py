"""Spinning reserve of the transmission grid."""

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows


def reserve_need(b: Builder) -> None:
    """Σ R ≥ reserve_load × the load of all buses + reserve_wind × the available wind."""
    inputs, rules = b.inputs, b.inputs.settings.operation
    if rules.reserve_load == 0 and rules.reserve_wind == 0:
        return
    terms = [b["reserve"].sum("generator")] if len(inputs["generator"]) else []
    if len(inputs["site"]):
        terms.append((b["wind_capacity"] * (-rules.reserve_wind * inputs.profile(inputs["site"]))).sum("site"))
    load_mw = inputs.bus_load.sum("bus")
    b.require("reserve_need", b.total(terms, inputs.time) >= rules.reserve_load * load_mw)


RESERVE = Component(
    "reserve",
    reserve_need,
    rows=(Rows("reserve_need", Role.SERVICE, "MW", "the reserve cannot be held", priority=1),),
)
