"""What each node draws in the feeder's hardest hours."""

from dataclasses import dataclass

import numpy as np

from tdplan.importing.source import Source


@dataclass(frozen=True)
class Snapshot:
    """`when` completes "at ..." in a note. Batteries and units with a cost are idle."""

    when: str
    demands_mva: dict[str, complex]


def extremes(source: Source) -> list[Snapshot]:
    """The hours of highest and lowest net load; or the file's one state, if it has no profiles."""
    if source.profiles is None:
        return [_snapshot(source, "peak load", {})]
    net_mw = np.zeros(len(source.profiles))
    following = [(load.profile, load.peak_mw) for load in source.loads]
    for profile, size_mw in following + [(site.profile, -site.existing_mw) for site in source.renewables]:
        if profile in source.profiles:
            net_mw += size_mw * source.profiles[profile].to_numpy()
    hours = {"the highest net load": net_mw.argmax(), "the lowest net load": net_mw.argmin()}
    return [_snapshot(source, when, source.profiles.iloc[hour].to_dict()) for when, hour in hours.items()]


def _snapshot(source: Source, when: str, levels: dict[str, float]) -> Snapshot:
    demands_mva = {name: complex(bus.load_mw, bus.load_mvar) for name, bus in source.buses.items()}
    for load in source.loads:
        active, reactive = levels.get(load.profile, 1), levels.get(load.q_profile or load.profile, 1)
        demands_mva[load.bus] += complex(load.peak_mw * active, load.peak_mvar * reactive)
    for site in source.renewables:
        demands_mva[site.bus] -= site.existing_mw * (
            levels.get(site.profile, 1) if site.fallback_pu is None else site.fallback_pu
        )
    return Snapshot(when, demands_mva)
