"""What a case holds, in a few lines."""

from collections.abc import Iterator

from tdplan.case.schema import FIRST_TABLES
from tdplan.case.types import Case, Network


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


def _grid_entries(case: Case) -> Iterator[tuple[str, str]]:
    """Load and existing plant in MW, what comes in units by its counts, and then all other candidates."""
    capacities, counts, candidates = [], [], []
    for table, frame in case.frames():
        if frame.empty and table not in FIRST_TABLES:
            continue
        heading, rows = table.nouns[1].capitalize(), _count(len(frame), *table.nouns)
        if table.load:
            capacities.append(("Load", f"{frame[table.load[0]].sum():,.6g} MW at {rows}"))
        elif table.units:
            existing, new = (frame[column].sum() for column in table.units)
            counts.append((heading, f"{existing:,} existing, {new:,} candidate"))
        elif table.candidates:
            candidates.append(rows)
        elif table.supply:
            capacities.append(
                (heading, f"{frame[table.supply.column_mw].sum():,.6g} MW in {_count(len(frame), 'unit')}")
            )
    yield from (*capacities, *counts, ("Other candidates", ", ".join(candidates)))


def _network(network: Network) -> str:
    parts = []
    for table, frame in network.frames():
        rows = _count(len(frame), *table.nouns)
        if table.load and len(frame):
            parts.append(f"{frame[table.load[0]].sum():,.4g} MW at {rows}")
        elif table.joins or (len(frame) and table not in FIRST_TABLES):
            parts.append(rows)
    return ", ".join(parts)


def inventory(case: Case) -> list[tuple[str, str]]:
    """Pairs of a heading and its text."""
    horizon = case.settings.horizon
    entries = [
        ("Horizon", f"{_count(horizon.stages, 'stage')}, {horizon.stages * horizon.years_per_stage:g} years"),
        ("Periods", _periods(case)),
        *_grid_entries(case),
    ]
    for name, network in case.networks.items():
        systems = _count(int((case.systems["network"] == name).sum()), "system")
        entries.append((f"Network {name}", f"{systems} of {_network(network)}"))
    return [*entries, ("Demand response", _demand_response(case))]
