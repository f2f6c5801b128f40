"""A system's voltage limits, held against the flow in the file's own hardest hours."""

import math

from tdplan.errors import Fault, InputError
from tdplan.importing.feeders.extremes import Snapshot
from tdplan.importing.feeders.options import FeederOptions
from tdplan.importing.feeders.radial import Tree
from tdplan.importing.source import Row, Source

_ASSUMED_BAND_PU = 0.9, 1.1


def voltage_settings(
    source: Source, tree: Tree, snapshots: list[Snapshot], v_root_pu: float, tap_pu: float, options: FeederOptions
) -> Row:
    """A file with one state is taken to work, so its limits give way. One with profiles is there to be planned."""
    note = source.notes.add
    low_pu, high_pu = _stated_band_pu(source, tree.root, options)
    if 0 < (beyond_pu := max(low_pu - v_root_pu, v_root_pu - high_pu)) <= tap_pu:
        v_root_pu, tap_pu = min(max(v_root_pu, low_pu), high_pu), tap_pu - beyond_pu
        note(f"The tap brings the root within the limits, to {v_root_pu:g} p.u., and keeps ±{tap_pu:.4g}")
    for snapshot in snapshots:
        inflows_mva = tree.inflows_mva(snapshot.demands_mva)
        _note_overloads(source, tree, snapshot.when, inflows_mva)
        voltages_pu = tree.voltages_pu(inflows_mva, v_root_pu, source.base_mva)
        _refuse_implausible(source, snapshot.when, voltages_pu)
        # The tap moves as far as it can towards the limit that is broken, without breaking the other.
        room_up_pu, room_down_pu = high_pu - max(voltages_pu.values()), min(voltages_pu.values()) - low_pu
        if (moved_pu := min(tap_pu, max(room_up_pu, room_down_pu))) > 0 > min(room_up_pu, room_down_pu):
            tapped_pu = v_root_pu + math.copysign(moved_pu, room_up_pu)
            voltages_pu = tree.voltages_pu(inflows_mva, tapped_pu, source.base_mva)
        weakest = min(voltages_pu, key=voltages_pu.__getitem__)
        lowest_pu, highest_pu = voltages_pu[weakest], max(voltages_pu.values())
        if source.profiles is not None:
            if lowest_pu < low_pu - 1e-3 or highest_pu > high_pu + 1e-3:
                note(f"At {snapshot.when} voltages of {lowest_pu:.3f} to {highest_pu:.3f} p.u. break the limits")
            lowest_pu = highest_pu = v_root_pu
            weakest = tree.root
        if lowest_pu < low_pu and options.v_min_pu is not None:
            note(f"At peak load node {weakest} is at {lowest_pu:.3f} p.u., below --v-min, so load may be lost")
        elif lowest_pu < low_pu:
            stated_pu, low_pu = low_pu, math.floor(100 * lowest_pu) / 100
            note(
                f"At peak load node {weakest} is at {lowest_pu:.3f} p.u., so v_min_pu is lowered from {stated_pu:g} "
                f"to {low_pu:g}; --v-min {stated_pu:g} keeps the limit, and plans must then mend the voltage"
            )
        if highest_pu > high_pu and options.v_max_pu is None:
            stated_pu, high_pu = high_pu, math.ceil(100 * highest_pu) / 100
            note(f"The voltage reaches {highest_pu:.3f} p.u., so v_max_pu is raised from {stated_pu:g} to {high_pu:g}")
    if not low_pu <= v_root_pu <= high_pu:
        raise InputError(f"--v-min and --v-max must admit the root's voltage, {v_root_pu:g} p.u.")
    row: Row = {"v_root_pu": v_root_pu, "v_min_pu": low_pu, "v_max_pu": high_pu}
    if tap_pu:
        row["tap_pu"] = tap_pu
    return row


def _stated_band_pu(source: Source, root: str, options: FeederOptions) -> tuple[float, float]:
    buses = [bus for bus in source.buses.values() if bus.name != root]
    bands = {(bus.v_min_pu, bus.v_max_pu) for bus in buses if 0 < bus.v_min_pu < bus.v_max_pu < 2}
    low_pu, high_pu = (max(low for low, _ in bands), min(high for _, high in bands)) if bands else _ASSUMED_BAND_PU
    if len(bands) != 1 and None in (options.v_min_pu, options.v_max_pu):
        why = "differ by bus, and the tightest are taken" if bands else "are absent or leave no room, and are assumed"
        source.notes.add(f"The voltage limits {why}: {low_pu:g} to {high_pu:g} p.u.")
    return (
        low_pu if options.v_min_pu is None else options.v_min_pu,
        high_pu if options.v_max_pu is None else options.v_max_pu,
    )


def _note_overloads(source: Source, tree: Tree, when: str, inflows_mva: dict[str, complex]) -> None:
    for name, branch in tree.uplink.items():
        if (flow := max(abs(inflows_mva[name].real), abs(inflows_mva[name].imag))) > branch.rating_mva:
            lost = "generation may be curtailed" if inflows_mva[name].real < 0 else "load may be lost"
            note = f"As switched in the file, {when} overloads these feeders, so {lost}"
            source.notes.add(note, f"{branch.name or branch.ends} ({flow:.3g} of {branch.rating_mva:.3g} MVA)")


def _refuse_implausible(source: Source, when: str, voltages_pu: dict[str, float]) -> None:
    weakest, highest_pu = min(voltages_pu, key=voltages_pu.__getitem__), max(voltages_pu.values())
    if not 0.5 <= voltages_pu[weakest] <= highest_pu <= 1.5:
        cause = (
            f"at {when} the voltages run from {voltages_pu[weakest]:.3g} p.u. (bus {weakest}) to {highest_pu:.3g} "
            "p.u.; are loads in kW or impedances in ohms, with no statement to convert them?"
        )
        raise InputError(Fault(cause, source.file))
