"""What the root stands for: the grid above it, and the transformers and tap changers that lead down from it."""

import math
from dataclasses import dataclass

from tdplan.importing.feeders.extremes import Snapshot
from tdplan.importing.feeders.radial import far_end
from tdplan.importing.source import Row, Source
from tdplan.importing.units import HEADROOM


@dataclass(frozen=True)
class Substation:
    rating_mva: float = math.inf
    tap_pu: float = 0.0


def take_transformers(source: Source, root: str) -> Substation:
    """If all power passes through transformers at the root, their rating and taps become the system's.

    They stay as feeders for their impedance, but with no rating, so that a transformer that is built adds to it.
    """
    note, level_kv = source.notes.add, source.buses[root].base_kv
    at_root = [branch for branch in source.branches if root in (branch.from_bus, branch.to_bus)]
    closed = [branch for branch in at_root if branch.closed and branch.cost_usd is None]
    steps_down = all(0 < source.buses[far_end(branch, root)].base_kv < level_kv for branch in at_root)
    transformers = closed if steps_down else []
    tap_pu = min((branch.tap_range_pu for branch in transformers), default=0.0)
    if tap_pu:
        note(f"The tap changers at the root move together, and become a tap_pu of {tap_pu:g}")
    for branch in source.branches:
        if branch.tap_range_pu and not (tap_pu and branch in transformers):
            note("These tap changers stay where they stand", f"{branch.ends} (±{branch.tap_range_pu:g} p.u.)")

    bus, rating_mva = source.buses[root], sum(branch.rating_mva for branch in transformers)
    used = {load.bus for load in source.loads} | {site.bus for site in source.renewables}
    is_used = bus.load_mw or bus.shunt_mw or root in used | {battery.bus for battery in source.batteries}
    if is_used or len(transformers) < len(at_root) or not 0 < rating_mva < math.inf:
        return Substation(tap_pu=tap_pu)
    for branch in transformers:
        text = "Transformers at the root limit the exchange together, and stay as closed feeders with no rating"
        note(text, f"{branch.ends} ({branch.rating_mva:g} MVA)")
        branch.rating_mva, branch.has_switch = math.inf, False
    busbars = {far_end(branch, root) for branch in transformers}
    couplers = [b for b in source.branches if not b.closed and {b.from_bus, b.to_bus} <= busbars and b.cost_usd is None]
    for branch in couplers:
        note("Open couplers between the transformers' busbars could only close a loop, and are dropped", branch.ends)
        source.branches.remove(branch)
    return Substation(rating_mva, tap_pu)


def exchange_limits(source: Source, root: str, substation: Substation, snapshots: list[Snapshot]) -> Row:
    """The transformers' limit, or that of the units at the root unless they cannot carry the file's own load."""
    note = source.notes.add
    supply = [unit for unit in source.units if unit.bus == root]
    for unit in supply:
        note("Units at the root stand for the grid: their limits bound the exchange, at no cost", unit.name)
    totals_mva = [sum(snapshot.demands_mva.values()) for snapshot in snapshots]
    net_mvar = max((total.imag for total in totals_mva), key=abs)
    gross_mva = max(sum(map(abs, snapshot.demands_mva.values())) for snapshot in snapshots)
    given_and_needed = {
        "import_mw": (sum(unit.p_max_mw for unit in supply), max(total.real for total in totals_mva)),
        "export_mw": (sum(max(-unit.p_min_mw, 0) for unit in supply), max(-total.real for total in totals_mva)),
        "limit_mvar": (sum(unit.q_max_mvar if net_mvar >= 0 else -unit.q_min_mvar for unit in supply), abs(net_mvar)),
    }
    row: Row = {}
    for column, (given, needed) in given_and_needed.items():
        if column == "export_mw" and not given and needed <= (import_mw := float(row["import_mw"] or 0)):
            # A lower limit of 0 is what a file writes for a source, and says nothing of the substation.
            given = import_mw
            note(f"The file allows no export at the root, so the system may export what it may import, {given:g} MW")
        limit = min(given if given >= max(needed, 0) else math.inf, substation.rating_mva)
        if limit == math.inf:
            limit = float(f"{HEADROOM * gross_mva:.3g}")
            text = f"Exchange limits that are absent, or below the system's own peak, become {HEADROOM} times its load"
            note(text, f"{column} = {limit:g}")
        elif limit < needed:
            note("The transformers are too small for the system's own peak", f"{column} = {limit:g} of {needed:.4g}")
        row[column] = limit
    return row
