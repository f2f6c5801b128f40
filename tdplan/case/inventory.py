"""What a case holds, in a few lines."""

from tdplan.case.types import Case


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


def inventory(case: Case) -> list[tuple[str, str]]:
    """Pairs of a heading and its text."""
    horizon, lines = case.settings.horizon, case.lines
    entries = [
        ("Horizon", f"{_count(horizon.stages, 'stage')}, {horizon.stages * horizon.years_per_stage:g} years"),
        ("Periods", _periods(case)),
        ("Load", f"{case.buses['peak_mw'].sum():,.6g} MW at {_count(len(case.buses), 'bus', 'buses')}"),
        ("Thermal units", f"{case.generators['p_max_mw'].sum():,.6g} MW in {_count(len(case.generators), 'unit')}"),
        ("Circuits", f"{lines['existing'].sum():,} existing, {lines['max_new'].sum():,} candidate"),
        (
            "Other candidates",
            f"{_count(len(case.wind), 'wind site')}, {_count(len(case.storage), 'battery', 'batteries')}, "
            f"{_count(len(case.stations), 'station')}",
        ),
    ]
    for name, network in case.networks.items():
        systems = _count(int((case.systems["network"] == name).sum()), "system")
        load = f"{network.nodes['peak_mw'].sum():,.4g} MW at {_count(len(network.nodes), 'node')}"
        entries.append((f"Network {name}", f"{systems} of {load}, {_count(len(network.feeders), 'feeder')}"))
    return [*entries, ("Demand response", _demand_response(case))]
