"""Giving a source the shape of a distribution network: one root, one branch between two nodes, and no fixed loop."""

import math
from dataclasses import replace

from tdplan.case.findings import abridged
from tdplan.errors import Fault, InputError
from tdplan.importing.feeders.options import FeederOptions
from tdplan.importing.feeders.radial import Groups, Tree
from tdplan.importing.source import Battery, Branch, Load, Renewable, Source, Unit


def single_root(source: Source, asked: str | None) -> str:
    if asked is not None:
        if asked not in source.buses:
            raise InputError(Fault(f"--root {asked} is not one of its buses in service", source.file))
        return asked
    references = [bus for bus in source.buses.values() if bus.is_reference]
    if not references:
        raise InputError(Fault("has no reference bus or external grid; name the root with --root", source.file))
    root, *others = references
    for bus in others:
        note = f"A system has one root, so the other supply points are merged into node {root.name}, at its voltage"
        source.notes.add(note, bus.name)
    source.merge_buses({bus.name: root.name for bus in others})
    return root.name


def combine_parallel_circuits(source: Source) -> None:
    """Circuits that are closed side by side would be a loop to the model, so they become one feeder."""
    groups: dict[object, list[Branch]] = {}
    for position, branch in enumerate(source.branches):
        in_use = branch.closed and branch.cost_usd is None
        groups.setdefault(frozenset((branch.from_bus, branch.to_bus)) if in_use else position, []).append(branch)
    source.branches = []
    for group in groups.values():
        if len(group) > 1 or group[0].circuits > 1:
            source.notes.add("Parallel circuits are combined into one feeder", group[0].ends)
            group = _in_one_direction(group)
            if not all(
                math.isclose(branch.tap, group[0].tap)
                and math.isclose(branch.shift_degrees, group[0].shift_degrees, abs_tol=1e-9)
                for branch in group
            ):
                note = (
                    "Parallel circuits whose taps or shifts differ get their mean tap, and no flow circulates in them"
                )
                source.notes.add(note, group[0].ends)
            group = [_combined(group)]
        source.branches += group


def _in_one_direction(group: list[Branch]) -> list[Branch]:
    """That of a tapped circuit, whatever the order of the file's rows."""
    tapped = [branch.from_bus for branch in group if not math.isclose(branch.tap, 1)]
    start = min(tapped, default=group[0].from_bus)
    return [branch if branch.from_bus == start else _reversed(branch) for branch in group]


def _reversed(branch: Branch) -> Branch:
    return replace(
        branch,
        from_bus=branch.to_bus,
        to_bus=branch.from_bus,
        r_pu=branch.r_pu * branch.tap**2,
        x_pu=branch.x_pu * branch.tap**2,
        tap=1 / branch.tap,
        shift_degrees=-branch.shift_degrees,
    )


def _combined(group: list[Branch]) -> Branch:
    cost_usd = None if group[0].cost_usd is None else group[0].cost_usd * group[0].circuits
    impedances = [complex(branch.r_pu, branch.x_pu) / branch.circuits for branch in group]
    if 0 in impedances:
        return replace(group[impedances.index(0)], circuits=1, cost_usd=cost_usd)
    if not (admittance := sum(1 / impedance for impedance in impedances)):
        raise InputError(group[0].place.fault(f"the parallel circuits {group[0].ends} cancel, and carry nothing"))
    # The flow divides by admittance, so the first circuit to fill sets the rating.
    ratings_mva = [
        branch.rating_mva * branch.circuits * abs(impedance * admittance)
        for branch, impedance in zip(group, impedances, strict=True)
    ]
    shares = [abs(1 / impedance) for impedance in impedances]
    return replace(
        group[0],
        tap=sum(branch.tap * share for branch, share in zip(group, shares, strict=True)) / sum(shares),
        cost_usd=cost_usd,
        r_pu=(1 / admittance).real,
        x_pu=(1 / admittance).imag,
        rating_mva=min(ratings_mva),
        has_switch=all(branch.has_switch for branch in group),
        circuits=1,
        tap_range_pu=min(branch.tap_range_pu for branch in group),
    )


def drop_unreachable(source: Source, root: str) -> None:
    reached, faults = Tree(root, source.branches), []
    loaded = {load.bus for load in source.loads if load.grows and (load.peak_mw or load.peak_mvar)}
    for bus in [bus for bus in source.buses.values() if bus.name not in reached]:
        if bus.load_mw or bus.load_mvar or bus.name in loaded:
            faults.append(bus.place.fault(f"bus {bus.name} has load, but no branch leads to it from the root, {root}"))
        source.notes.add("Buses with no load that nothing joins to the root are dropped", bus.name)
        del source.buses[bus.name]
    if faults:
        raise InputError(abridged(faults))
    source.branches = [branch for branch in source.branches if branch.from_bus in reached]
    sizes_mw: list[tuple[Unit | Load | Renewable | Battery, float]] = [(unit, unit.p_max_mw) for unit in source.units]
    sizes_mw += [(load, load.peak_mw) for load in source.loads]
    sizes_mw += [(site, site.existing_mw) for site in source.renewables]
    sizes_mw += [(battery, battery.power_mw) for battery in source.batteries]
    for item, size_mw in sizes_mw:
        if item.bus not in reached:
            source.notes.add("What stands at those buses is dropped", f"{item.name} ({size_mw:g} MW)")
    source.units = [unit for unit in source.units if unit.bus in reached]
    source.loads = [load for load in source.loads if load.bus in reached]
    source.renewables = [site for site in source.renewables if site.bus in reached]
    source.batteries = [battery for battery in source.batteries if battery.bus in reached]


def place_switches(source: Source, root: str, options: FeederOptions) -> Tree:
    """Mark what may open, and return a tree of existing feeders, as near as may be to the one in the file."""
    existing = [branch for branch in source.branches if branch.cost_usd is None]
    joined, spanning, spare = Groups(), [], []
    for branch in sorted(existing, key=lambda branch: (not branch.closed, branch.has_switch)):
        if joined.join(branch.from_bus, branch.to_bus):
            spanning.append(branch)
        else:
            spare.append(branch)
    fixed_loops = [branch for branch in spare if branch.closed and not branch.has_switch]
    if fixed_loops and not options.reconfigure:
        cause = (
            f"branch {fixed_loops[0].ends} closes a loop ({len(fixed_loops):,} in all), and a distribution system is "
            "operated as a tree; open the loops, let the model do so with --reconfigure, or leave out --feeder-at if "
            "this is a transmission grid"
        )
        raise InputError(fixed_loops[0].place.fault(cause))
    for branch in spanning:
        if not branch.closed:
            branch.has_switch = True
            source.notes.add(
                "These open branches are the only way to some nodes, so the model closes them", branch.ends
            )
    candidates = [branch for branch in source.branches if branch.cost_usd is not None]
    whole = Tree(root, spanning + [branch for branch in candidates if joined.join(branch.from_bus, branch.to_bus)])
    if options.no_switching:
        _keep_only(source, spanning, spare)
    else:
        _switch_loops(source, whole, spanning, spare, options.reconfigure)
    return Tree(root, spanning)


def _keep_only(source: Source, spanning: list[Branch], spare: list[Branch]) -> None:
    for branch in spanning:
        branch.has_switch = False
    for branch in spare:
        note = "No feeder switches, so those that are open or would close a loop are dropped"
        source.notes.add(note, f"{branch.name or branch.ends} ({branch.rating_mva:.3g} MVA)")
    dropped = set(map(id, spare))
    source.branches = [branch for branch in source.branches if id(branch) not in dropped]


def _switch_loops(source: Source, whole: Tree, spanning: list[Branch], spare: list[Branch], reconfigure: bool) -> None:
    """A feeder on no loop can never open, and a switch on it would only cost the solver a binary in each period."""
    note = source.notes.add
    on_loops = {id(member) for branch in source.branches for member in whole.loop(branch)}
    for branch in spanning:
        if branch.has_switch and id(branch) not in on_loops:
            note("Feeders on no loop can never open, so they are not switchable", branch.ends)
        branch.has_switch = (branch.has_switch or reconfigure) and id(branch) in on_loops
    tie = "Open branches become switchable feeders"
    if switched := sum(branch.has_switch for branch in spanning):
        note(f"{switched:,} closed feeders lie on loops and may open in any period; --no-switching solves faster")
    else:
        tie += ", which stay open until a feeder on their loop is switchable too (see --reconfigure)"
    for branch in spare:
        branch.has_switch = True
        note("Closed loops are opened by the model, among them those of" if branch.closed else tie, branch.ends)
    if reconfigure:
        note("Every feeder on a loop is taken to have a switch")


def fold_root_taps(source: Source, root: str) -> float:
    """The factor by which transformers at the root raise its voltage. The model has no other place for a tap."""
    at_root = [branch for branch in source.branches if root in (branch.from_bus, branch.to_bus) and branch.closed]
    factor = 1.0
    if at_root and not any(math.isclose(branch.tap, 1) for branch in at_root):
        factors = [1 / branch.tap if branch.from_bus == root else branch.tap for branch in at_root]
        factor = sum(factors) / len(factors)
        for branch, own in zip(at_root, factors, strict=True):
            source.notes.add(
                "The mean of the taps at the root is multiplied into v_root_pu", f"{branch.ends} ({own:.4g})"
            )
            if branch.to_bus == root:
                branch.r_pu, branch.x_pu = branch.r_pu * own * own, branch.x_pu * own * own
            branch.tap = 1.0
    for branch in source.branches:
        if not math.isclose(branch.tap, 1):
            note = "Taps within a system are dropped, so the voltages behind them are off by their ratio"
            source.notes.add(note, f"{branch.ends} ({branch.tap:.4g})")
    return factor
