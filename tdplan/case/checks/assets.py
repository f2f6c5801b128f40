"""The errors that only some kinds of asset can have: replacements, renewables, links, and plant at candidate nodes."""

from collections.abc import Iterator

from tdplan.case.checks.curves import curve_faults
from tdplan.case.checks.rules import Sheets
from tdplan.case.schema.columns import counts_as_wind
from tdplan.case.sheets.table import Sheet
from tdplan.case.stages import steps
from tdplan.errors import Fault


def _profile_faults(renewables: Sheet) -> Iterator[Fault]:
    for record in renewables.records:
        if "profile" not in record.values and not counts_as_wind(record.values):
            cause = f"is blank, but a row of {record.values['technology']!r} is not wind and must name its profile"
            yield renewables.fault(cause, record, "profile")


def _link_price_faults(links: Sheet) -> Iterator[Fault]:
    """The model would earn such a link's prices by sending power both ways at once."""
    for record in links.records:
        values = record.values
        if values.get("reverse_mw", 1) in (0, None):
            continue
        prices = {name: values[name] for _, name in steps(values, "cost_usd_per_mwh")}
        if not any(stage == 1 for stage, _ in steps(values, "cost_usd_per_mwh")):
            prices["reverse_usd_per_mwh"] = 0.0
        for column, forward in prices.items():
            reverse = values.get("reverse_usd_per_mwh", forward)
            if None not in (forward, reverse) and forward + reverse < 0:
                cause = f"{forward:g} $/MWh one way and {reverse:g} the other must add up to at least 0"
                yield links.fault(f"{cause}, unless reverse_mw is 0", record, column)


def _replacement_faults(feeders: Sheet) -> Iterator[Fault]:
    named = feeders.by_name()
    for record in feeders.records:
        name = record.values.get("replaces")
        if name is None or (old := named.get(name)) is None:
            continue
        ends, old_ends = ([each.values["from_node"], each.values["to_node"]] for each in (record, old))
        if record.values["existing"]:
            yield feeders.fault("only a candidate can replace a feeder, and this one exists", record, "replaces")
        elif old.values["existing"] is False:
            yield feeders.fault(f"{name!r} is a candidate; name the existing feeder", record, "replaces")
        elif None not in ends + old_ends and set(ends) != set(old_ends):
            cause = f"{name!r} joins {old_ends[0]!r} and {old_ends[1]!r}; its replacement must join the same nodes"
            yield feeders.fault(cause, record, "replaces")


def _candidate_node_faults(network: Sheets) -> Iterator[Fault]:
    candidates = {name for name, node in network["nodes"].by_name().items() if node.values["existing"] is False}
    for sheet in network.values():
        if (supply := sheet.table.supply) is None:
            continue
        for record in (record for record in sheet.records if record.values["node"] in candidates):
            existing = [name for _, name in steps(record.values, supply.existing_mw or "existing")]
            if column := next(filter(record.values.get, existing), None):
                cause = f"{record.values['node']!r} is a candidate node, and nothing existing may stand at one"
                yield sheet.fault(cause, record, column)


def asset_faults(grid: Sheets, networks: dict[str, Sheets]) -> Iterator[Fault]:
    yield from curve_faults(grid["generators"], grid["cost_curves"])
    yield from _profile_faults(grid["wind"])
    yield from _link_price_faults(grid["links"])
    for network in networks.values():
        yield from _profile_faults(network["wind"])
        yield from _replacement_faults(network["feeders"])
        yield from _candidate_node_faults(network)
