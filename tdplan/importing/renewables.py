"""Units that their file calls wind, solar or hydro, as renewables whose profile is yet to be given."""

import math
import re
from collections.abc import Collection

from tdplan.importing.source import Cost, Renewable, Source, Unit

# Beside the words stand MATPOWER's codes for types of unit, and pandapower's.
_WORDS = {
    "wind": {"wind", "windfarm", "windpark", "wt", "wtg", "wp", "ws", "w1", "w2", "w3", "w4"},
    "solar": {"solar", "solarpark", "pv", "rtpv", "photovoltaic", "photovoltaics", "csp"},
    "hydro": {"hydro", "hydropower", "hydroelectric", "water", "river", "ror", "hy", "ha", "hb", "hk"},
}
_STORAGE_WORDS = {"ps", "hydrops", "pump", "pumped", "storage", "battery", "ess"}
_VAGUE_WORDS = {"other", "unknown", "ot", "un", "res", "renewable", "sync", "async", "current", "source"}
_NAME_WORDS = {"wind", "windfarm", "windpark", "solar", "solarpark", "pv", "hydro"}


def _words(text: str) -> set[str]:
    return set(re.findall(r"\bw[1-4]\b|[^\W\d_]+", text[:200].casefold()))


def renewable_kind(*descriptions: str, name: str = "") -> str:
    """Wind, solar, hydro or nothing, by the first description that tells, or else by a plain word of the name."""
    described = [_words(text) - _VAGUE_WORDS for text in descriptions]
    if any(words & _STORAGE_WORDS for words in (*described, _words(name) - {"ps"})):
        return ""
    words = next(filter(None, described), _words(name) & _NAME_WORDS)
    return next((kind for kind, own in _WORDS.items() if words & own), "")


def add_awaiting_profile(source: Source, site: Renewable, output_mw: float) -> None:
    """The site's `profile` is one that the user is to give. Until then `output_mw` is available."""
    output_mw = min(max(output_mw, 0.0), site.existing_mw)
    site.fallback_pu = output_mw / site.existing_mw
    note = (
        f"Units that the file calls {site.profile} become renewables on the profile {site.profile}. Until you give "
        "it, the file's output is what they have available in every hour"
    )
    source.notes.add(note, f"{site.name} ({output_mw:g} of {site.existing_mw:g} MW)")
    source.renewables.append(site)


def take_renewables(source: Source, spared_buses: Collection[str] = ()) -> list[Unit]:
    """Move the units that the weather drives, and that burn nothing, to the renewables, and return them."""
    units, source.units, taken = source.units, [], []
    for unit in units:
        capacity_mw = unit.p_max_mw if math.isfinite(unit.p_max_mw) else unit.p_mw
        if not unit.renewable_kind or unit.bus in spared_buses or capacity_mw <= 0 or unit.p_min_mw > unit.p_max_mw:
            source.units.append(unit)
        elif (constant_usd := _constant_usd_per_h(unit.cost)) is None:
            note = "Wind, solar and hydro units with a fuel cost stay generators, which can run in every hour"
            source.notes.add(note, unit.sized)
            source.units.append(unit)
        else:
            kind, output_mw = unit.renewable_kind, unit.p_mw if unit.fixed_mw is None else unit.fixed_mw
            site = Renewable(unit.name, unit.bus, max(capacity_mw, unit.fixed_mw or 0), kind, kind, unit.label)
            add_awaiting_profile(source, site, output_mw)
            _note_what_is_lost(source, unit, constant_usd)
            taken.append(unit)
    return taken


def _constant_usd_per_h(cost: Cost | None) -> float | None:
    """None if the cost changes with the output."""
    if cost is None:
        return 0.0
    if cost.points:
        return cost.points[0][1] if len({usd for _, usd in cost.points}) == 1 else None
    return None if any(cost.coefficients[1:]) else sum(cost.coefficients)


def _note_what_is_lost(source: Source, unit: Unit, constant_usd: float) -> None:
    if constant_usd or unit.start_usd:
        item = f"{unit.name} ({constant_usd:g} $/h, {unit.start_usd:g} $ a start)"
        source.notes.add("The no-load and start costs of renewables are dropped", item)
    least_mw = unit.p_min_mw if unit.fixed_mw is None else unit.fixed_mw
    if least_mw and math.isfinite(least_mw):
        source.notes.add("The lower limits of renewables are dropped", f"{unit.name} ({least_mw:g} MW)")
