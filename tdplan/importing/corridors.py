"""A source's branches as the rows of `lines.csv`."""

import math
from typing import NamedTuple

from tdplan.case import limits
from tdplan.case.splitting import bridges
from tdplan.importing.source import Branch, Row, Source, unique_name

_SMALL_REACTANCE_PU = 1e-6


class _Corridor(NamedTuple):
    """What circuits must have in common to share a row. The shift is that from the first of the sorted `ends`."""

    name: str
    ends: tuple[str, ...]
    x_pu: float
    shift_degrees: float
    rating_mw: float
    emergency_mw: float | None
    cost_usd: float | None


def _reactance_pu(source: Source, branch: Branch) -> float:
    note, x_pu = source.notes.add, branch.x_pu * branch.tap * branch.dc_scale
    if not math.isclose(branch.tap, 1):
        note("Taps are multiplied into the reactance", branch.ends)
    if abs(x_pu) < _SMALL_REACTANCE_PU:
        note(f"Reactances of 0, or nearly, become {_SMALL_REACTANCE_PU:g} p.u.", branch.ends)
        return _SMALL_REACTANCE_PU
    if x_pu < 0:
        note("Negative reactances are kept", branch.ends)
    return x_pu


def _emergency_mw(source: Source, branch: Branch) -> float | None:
    """None for a copy of the normal rating, so that `security.emergency_rating` applies."""
    emergency_mw = branch.emergency_mva
    if emergency_mw is None or emergency_mw == branch.rating_mva:
        return None
    if branch.rating_mva < emergency_mw <= limits.MAX_MAGNITUDE:
        return emergency_mw
    note = "Emergency ratings that are below the normal one, or not finite, are dropped"
    source.notes.add(note, f"{branch.ends} ({emergency_mw:g} MW)")
    return None


def _spare_what_splits(source: Source, rows: list[Row]) -> None:
    corridors = [(row["from_bus"], row["to_bus"], float(row["existing"] or row["max_new"] or 0)) for row in rows]
    for position in bridges(corridors):
        rows[position]["outage"] = 0
        note = "Corridors whose loss splits the grid get outage = 0, so that [security] leaves them out"
        source.notes.add(note, str(rows[position]["line"]))


def line_rows(source: Source) -> list[Row]:
    """Identical circuits share a row, unless they have names. Others get rows of their own, between the same buses."""
    corridors: dict[_Corridor, list[Branch]] = {}
    for branch in source.branches:
        if not branch.closed:
            rating = f" ({branch.rating_mva:g} MW)" if math.isfinite(branch.rating_mva) else ""
            source.notes.add("Branches that are out of service or open are dropped", branch.ends + rating)
            continue
        if branch.cost_usd is not None and branch.circuits > 1:
            source.notes.add("A candidate's parallel circuits share its cost, and are built one by one", branch.ends)
        if abs(branch.shift_degrees) > 180:
            note = "Shifts beyond ±180° lose their whole turns, which a DC power flow of the file would count"
            source.notes.add(note, f"{branch.ends} ({branch.shift_degrees:g}°)")
        corridor = _Corridor(
            branch.name,
            tuple(sorted((branch.from_bus, branch.to_bus))),
            _reactance_pu(source, branch),
            branch.shift_degrees if branch.from_bus < branch.to_bus else -branch.shift_degrees,
            branch.rating_mva,
            _emergency_mw(source, branch),
            branch.cost_usd,
        )
        corridors.setdefault(corridor, []).append(branch)
    rows: list[Row] = []
    taken: dict[str, int] = {}
    for corridor, branches in corridors.items():
        first, total = branches[0], sum(branch.circuits for branch in branches)
        for done in range(0, total, limits.MAX_CIRCUITS):
            circuits = min(total - done, limits.MAX_CIRCUITS)
            rows.append(
                {
                    # The letter keeps a spreadsheet from taking 1-2 for a date.
                    "line": unique_name(first.name or f"L{first.ends}", taken),
                    "from_bus": first.from_bus,
                    "to_bus": first.to_bus,
                    "x_pu": corridor.x_pu,
                    "shift_deg": math.remainder(first.shift_degrees, 360) or None,
                    "rating_mw": corridor.rating_mw,
                    "emergency_mw": corridor.emergency_mw,
                    "existing": circuits if first.cost_usd is None else 0,
                    "max_new": 0 if first.cost_usd is None else circuits,
                    "cost_usd": first.cost_usd,
                    "outage": None,
                    "notes": first.label,
                }
            )
    _spare_what_splits(source, rows)
    return rows
