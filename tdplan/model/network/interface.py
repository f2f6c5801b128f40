"""Where a distribution system meets the grid, and the transformers that can be added there."""

import numpy as np
import pandas as pd

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Role, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import of_systems, relabelled
from tdplan.model.network.feeders import most_supply_mw
from tdplan.model.network.wires import root_labels
from tdplan.model.terms import Terms


def _limited(b: Builder, name: str, rating: str, lowest: str, highest: str) -> Terms:
    """A variable between two columns of `systems.csv`, each widened by the `rating` of the transformers built."""
    systems, transformers = b.inputs["system"], b.inputs["transformer"]
    least, most = -along(systems, lowest), along(systems, highest)
    if len(transformers) == 0:
        return b.operation(name, systems.index, lower=least, upper=most)
    each = along(transformers, rating)
    room = b.inputs.summed(each * b.inputs.staged(transformers, "max_new"), transformers["system"], systems.index)
    variable = b.operation(name, systems.index, lower=least - room, upper=most + room)
    added = b.gather(b["transformer_built"] * each, "transformer", transformers["system"], systems.index)
    b.require(f"{name}_upper", variable - added <= most, room > 0)
    b.require(f"{name}_lower", variable + added >= least, room > 0)
    return variable


def interface(b: Builder) -> None:
    """Exchange, positive into the system, leaves the bus and enters at the root, as does free reactive power."""
    systems = b.inputs["system"].assign(root=root_labels(b.inputs))
    if len(b.inputs["transformer"]):
        b.investment(TRANSFORMER_BUILT, "cost_usd")
    exchange = _limited(b, "exchange", "rating_mw", "export_mw", "import_mw")
    reactive = _limited(b, "reactive_import", "rating_mvar", "limit_mvar", "limit_mvar")
    export_mw = -b.assembly.reach(exchange, systems.index)[0]
    b.inject("bus", "distribution", -exchange, systems, "bus", np.minimum(export_mw, most_supply_mw(b)))
    b.inject("node", "exchange", exchange, systems, "root", 0.0, 0.0)
    b.inject("reactive", "", reactive, systems, "root", 0.0, 0.0)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    systems = case.systems
    items = systems.assign(name=systems.index, system=systems.index, owner=range(len(systems)))
    return {"system": relabelled(items, "system"), "transformer": of_systems(case, schema.TRANSFORMERS, "transformer")}


TRANSFORMER_BUILT = Investment(
    Variable("transformer_built", "1", "new transformers standing"),
    kind="transformer",
    nouns=("transformer", "transformers"),
    table=schema.TRANSFORMERS,
    dim="transformer",
    lifetime="feeder",
    stand=lambda table, built: table.assign(max_new=built.astype(int))[built > 0],
    most="max_new",
)
INTERFACE = Component(
    "interface",
    interface,
    needs="system",
    tables=_tables,
    variables=(
        Variable(
            "exchange",
            "MW",
            "exchange, positive into the system",
            limit="the exchange limit",
            bounded_by=("export_mw", "import_mw"),
        ),
        Variable(
            "reactive_import",
            "Mvar",
            "reactive power into the system",
            Role.REACTIVE,
            "limit_mvar",
            bounded_by=("limit_mvar", "limit_mvar"),
        ),
    ),
    investments=(TRANSFORMER_BUILT,),
    rows=tuple(
        Rows(f"{name}_{end}", limit=limit)
        for name, limits in (("exchange", ("import_mw", "export_mw")), ("reactive_import", ("limit_mvar",) * 2))
        for end, limit in zip(("upper", "lower"), limits, strict=True)
    ),
)
