"""What a case holds, in a few lines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdplan.case import schema
from tdplan.case.fields import Table
from tdplan.case.stages import at_stage, by_stage, with_changes
from tdplan.case.types import Case, Level, Network

_MOST_NETWORKS_LISTED, _LARGEST_NETWORKS = 20, 5


def _count(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _periods(case: Case) -> str:
    if case.periods is not None:
        blocks = _count(case.periods["block"].nunique(), "block")
        return f"{len(case.periods):,} in {blocks}, from {case.periods_file}"
    if case.profiles is not None:
        return f"none yet; they will be clustered from {_count(len(case.profiles), 'hour')} of profiles"
    return "none"


def _demand_response(case: Case) -> str:
    if case.settings.demand_response is None:
        return "none"
    return "at the model's own prices" if case.prices is None else "at the given prices"


def _security(case: Case) -> str:
    if (security := case.settings.security) is None:
        return "none; outages are not planned for"
    fails = case.lines["outage"][schema.LINES.most_units(case.lines) > 0]
    moves = f"units move by up to {100 * security.redispatch:g}%" if security.redispatch else "no redispatch"
    corridors = f"{fails.sum():,} of {_count(len(fails), 'corridor')}"
    return f"N-1 in {corridors}, emergency rating {100 * security.emergency_rating:g}%, {moves}"


def _load(level: Level, places: Table, digits: int) -> str:
    peak_mw = at_stage(level.all_loads(), 1)["peak_mw"].sum()
    return f"{peak_mw:,.{digits}g} MW at {_count(len(level.table(places)), *places.nouns)}"


def _most(frame: pd.DataFrame, column: str) -> pd.Series:
    return with_changes(frame, column).max(axis="columns")


def _standing(case: Case, table: Table, frame: pd.DataFrame) -> str:
    """What exists at first, what of that changes by the last stage, and what may be added."""
    if table.units:
        size = frame[table.supply.column_mw].to_numpy() if table.supply else np.zeros(len(frame))
        counts, new = by_stage(frame, table.units[0], case.settings.horizon.stages), _most(frame, table.units[1]).sum()
        first, last = (f"{n.sum():,.0f}" + (f" ({n @ size:,.6g} MW)" if n @ size else "") for n in counts[[0, -1]])
        candidate = f"{new:,.0f}"
    else:
        totals_mw = by_stage(frame, "existing_mw", case.settings.horizon.stages).sum(axis=1)
        first, last, candidate = (f"{mw:,.6g} MW" for mw in (*totals_mw[[0, -1]], _most(frame, "max_mw").sum()))
    return f"{first} existing, " + (f"{last} by the last stage, " if last != first else "") + f"{candidate} candidate"


def _grid_entries(case: Case) -> Iterator[tuple[str, str]]:
    yield "Load", _load(case, schema.BUSES, 6)
    others = []
    for table, frame in case.frames():
        if frame.empty and table is not schema.LINES:
            continue
        if table.units or table is schema.WIND:
            yield table.nouns[1].capitalize(), _standing(case, table, frame)
        elif table.candidates:
            others.append(_count(len(frame), *table.nouns))
    if others:
        yield "Other candidates", ", ".join(others)


def _network(network: Network) -> str:
    listed = [(table, frame) for table, frame in network.frames() if len(frame) and table is not schema.NODES]
    return ", ".join([_load(network, schema.NODES, 4), *(_count(len(frame), *table.nouns) for table, frame in listed)])


def _network_entries(case: Case) -> Iterator[tuple[str, str]]:
    """Very many are added up, and only those with the most load are listed."""
    names, uses = list(case.networks), case.systems["network"].value_counts()
    if len(names) > _MOST_NETWORKS_LISTED:
        peak_mw = {name: at_stage(case.networks[name].all_loads(), 1)["peak_mw"].sum() for name in names}
        nodes = _count(sum(len(case.networks[name].nodes) for name in case.systems["network"]), "node")
        load = f"{case.systems['network'].map(peak_mw).sum():,.6g} MW at {nodes}"
        yield "Systems", f"{len(case.systems):,} on {len(names):,} networks, with {load}; the largest networks follow"
        names = sorted(names, key=lambda name: -peak_mw[name])[:_LARGEST_NETWORKS]
    for name in names:
        yield f"Network {name}", f"{_count(int(uses.get(name, 0)), 'system')} of {_network(case.networks[name])}"


def inventory(case: Case) -> list[tuple[str, str]]:
    """Pairs of a heading and its text."""
    horizon = case.settings.horizon
    entries = [
        ("Horizon", f"{_count(horizon.stages, 'stage')}, {horizon.stages * horizon.years_per_stage:g} years"),
        ("Periods", _periods(case)),
        *_grid_entries(case),
        *_network_entries(case),
    ]
    return [*entries, ("Security", _security(case)), ("Demand response", _demand_response(case))]
