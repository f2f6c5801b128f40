"""A pandapower network as a source: its buses, switches and branches, and then all that connects to them."""

import json
import math
from contextlib import suppress

from tdplan.case.findings import Findings
from tdplan.importing.feeders.radial import Groups
from tdplan.importing.islands import islands
from tdplan.importing.pandapower import branches, injections
from tdplan.importing.pandapower.costs import element_costs
from tdplan.importing.pandapower.file import Element, Net
from tdplan.importing.pandapower.reader import Reader
from tdplan.importing.pandapower.vector_groups import drop_vector_groups
from tdplan.importing.source import Branch, Bus, Link, Source

_TABLES = ("bus", "bus_geodata", "switch", "line", "ne_line", "impedance", "trafo", "trafo3w", "dcline")
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# These carry active power in ways that the model cannot, so dropping one would change the flows.
_REFUSED_TABLES = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc", "line_dc")
_SIMBENCH_COLUMNS = {"voltLvl", "subnet"}
_SIMBENCH_CREDIT = (
    "The data are SimBench's (University of Kassel, TU Dortmund, RWTH Aachen, Fraunhofer IEE), "
    "under the Open Database License 1.0, which files derived from them keep."
)


class _Network(Reader):
    """One method for each of `_TABLES`."""

    def __init__(self, net: Net) -> None:
        super().__init__(net)
        self.frequency_hz = net.frequency_hz()
        self.fused = Groups()
        self.costs = element_costs(net, self.source.notes)
        # By element, then by the bus at which the switch sits: whether it is closed.
        self.switches: dict[str, dict[str, bool]] = {}

    def bus(self, element: Element) -> None:
        if not element.flag("in_service", True):
            self.dead_buses.add(element.index)
            self.note("Buses out of service are dropped", element.index)
            return
        bus = Bus(element.index, element.place, element.positive("vn_kv"), label=element.label)
        bus.v_min_pu, bus.v_max_pu = element.number("min_vm_pu", 0), element.number("max_vm_pu", 0)
        # A position only serves maps, so one that cannot be read is no reason to refuse.
        with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
            bus.x, bus.y = map(float, json.loads(element.text("geo"))["coordinates"][:2])
        self.source.buses[bus.name] = bus

    def bus_geodata(self, element: Element) -> None:
        if bus := self.source.buses.get(element.index):
            bus.x, bus.y = element.number("x", math.nan), element.number("y", math.nan)

    def switch(self, element: Element) -> None:
        closed, kind = element.flag("closed", True), element.text("et")
        if kind in _SWITCHED_TABLES:
            states = self.switches.setdefault(_SWITCHED_TABLES[kind] + element.reference("element"), {})
            states[element.reference("bus")] = closed and states.get(element.reference("bus"), True)
            return
        if kind != "b":
            raise element.refuse(f"{kind!r:.40} must be b, l, t or t3", "et")
        for one, other in self.buses(element, "bus", "element"):
            z_pu = element.number("z_ohm", 0) * branches.BASE_MVA / one.base_kv**2
            if closed and not z_pu:
                self.fused.join(*sorted((one.name, other.name), key=int))
                continue
            # pandapower's power flow gives a switch twice as much resistance as reactance, and its DC OPF half.
            r_pu, x_pu = 2 * z_pu / math.sqrt(5), z_pu / math.sqrt(5)
            self.source.branches.append(
                Branch(element.place, one.name, other.name, r_pu, x_pu, closed=closed, has_switch=True, dc_scale=2.0)
            )

    def add(self, element: Element, branch: Branch) -> None:
        switches = self.switches.get(element.name, {})
        states = [switches[end] for end in (branch.from_bus, branch.to_bus) if end in switches]
        branch.closed, branch.has_switch = element.flag("in_service", True) and all(states), bool(states)
        if element.table != "trafo3w" and (name := self.own_name(element)):
            branch.name, branch.label = name, ""
        is_unbounded = math.isnan(element.number("max_loading_percent", math.nan)) and element.table != "impedance"
        if is_unbounded and branch.closed and math.isfinite(branch.rating_mva):
            note = "Branches with no max_loading_percent are held to their rating, unlike in pandapower's OPF"
            self.note(note, branch.name or branch.ends)
        self.source.branches.append(branch)

    def line(self, element: Element) -> None:
        for ends in self.buses(element, "from_bus", "to_bus", even_if_out=True):
            self.add(element, branches.line(element, *ends))
            self._note_losses(element, ends[0])
            # A line that is open at one end is still charged from the other.
            live = [bus for bus in ends if self.switches.get(element.name, {}).get(bus.name, True)]
            for bus in live if element.flag("in_service", True) else ():
                bus.charging_mvar += branches.charging_mvar(element, bus, self.frequency_hz) / len(live)

    def ne_line(self, element: Element) -> None:
        """A candidate. It is usually a copy of a line that is out of service, so its own flag says nothing."""
        for ends in self.buses(element, "from_bus", "to_bus", even_if_out=True):
            branch = branches.line(element, *ends)
            if (cost_usd := element.number("construction_cost")) < 0:
                raise element.refuse(f"{cost_usd:g} must not be negative", "construction_cost")
            self.note("The candidates' construction_cost is read as an overnight cost in dollars")
            branch.cost_usd = cost_usd / branch.circuits
            self.source.branches.append(branch)

    def impedance(self, element: Element) -> None:
        for ends in self.buses(element, "from_bus", "to_bus"):
            self.add(element, branches.impedance(element, *ends))
            if any(element.number(column, 0) for column in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")):
                self.note("The shunt parts of impedances are dropped", element.name)

    def trafo(self, element: Element) -> None:
        for ends in self.buses(element, "hv_bus", "lv_bus"):
            self.add(element, branches.transformer(element, *ends))
            self._note_windings(element, ends[0])

    def trafo3w(self, element: Element) -> None:
        for ends in self.buses(element, *(f"{side}_bus" for side in branches.WINDINGS)):
            star = Bus(f"star{element.index}", element.place, ends[0].base_kv, label=element.label)
            self.source.buses[star.name] = star
            self.note("Three-winding transformers become three branches to a new bus", star.name)
            for branch in branches.three_windings(element, ends, star):
                self.add(element, branch)
            self._note_windings(element, ends[0])
            if element.number("tap_step_percent", 0) or element.number("tap_step_degree", 0):
                note = "Taps of three-winding transformers do not move"
                self.note(note, f"{element.name} ({element.number('sn_hv_mva'):g} MVA)")

    def _note_losses(self, element: Element, bus: Bus) -> None:
        if loss_mw := branches.no_load_mw(element, bus):
            self.note("No-load losses are dropped", f"{element.name} ({loss_mw:.3g} MW)")

    def _note_windings(self, element: Element, high: Bus) -> None:
        self._note_losses(element, high)
        for changer in ("tap", "tap2"):
            if lacking := branches.why_tap_is_idle(element, changer):
                self.note(f"Taps with no {lacking} are taken as neutral, as pandapower takes them", element.name)
        if element.flag("tap_dependency_table", False) or element.flag("tap_dependent_impedance", False):
            self.note("Tables of ratio and impedance by tap are not read, so the rated values hold", element.name)

    def dcline(self, element: Element) -> None:
        for one, other in self.buses(element, "from_bus", "to_bus"):
            scheduled_mw, most_mw = element.number("p_mw"), abs(element.limit("max_p_mw", math.inf))
            # A line with no limit and no schedule still loses a share of each MW.
            full_mw = most_mw if math.isfinite(most_mw) else abs(scheduled_mw) or 1.0
            loss_mw = abs(element.number("loss_mw", 0)) + full_mw * abs(element.number("loss_percent", 0)) / 100
            if not scheduled_mw:
                note = "DC lines with a p_mw of 0 carry power only towards from_bus, as in pandapower's OPF"
                self.note(note, element.name)
            range_mw = (0.0, most_mw) if scheduled_mw > 0 else (-most_mw, 0.0)
            link = Link(element.place, one.name, other.name, *range_mw, loss_mw, scheduled_mw, *self.naming(element))
            link.cost = self.costs.get(element.name)
            self.source.links.append(link)


def _read_tables(net: Net, reader: object, tables: tuple[str, ...]) -> None:
    findings = Findings()
    for table in tables:
        for element in net.elements(table):
            with findings.collecting():
                getattr(reader, table)(element)
        # One table at a time, since a bus that could not be read would be reported again by all that connects to it.
        findings.errors = list(dict.fromkeys(findings.errors))
        findings.raise_errors()


def _note_unsupplied(source: Source) -> None:
    used = {bus.name for bus in source.buses.values() if bus.load_mw or bus.shunt_mw}
    used.update(item.bus for items in (source.units, source.loads, source.renewables) for item in items)
    used.update(end for link in source.links for end in (link.from_bus, link.to_bus))
    for buses in islands(source):
        for bus in () if any(bus.is_reference for bus in buses) else buses:
            if bus.name in used:
                note = "pandapower leaves out these buses, which no branch joins to a slack; the case does not"
                source.notes.add(note, bus.name)


def pandapower_source(net: Net) -> Source:
    network = _Network(net)
    _read_tables(net, network, _TABLES)
    connected = injections.Injections(net, network, network.costs)
    _read_tables(net, connected, injections.TABLES)
    for table in _REFUSED_TABLES:
        for element in net.elements(table):
            if element.flag("in_service", True):
                raise element.refuse("the model has no such element; replace it with a line, or with loads")
    read = (*_TABLES, *injections.TABLES, "poly_cost", "pwl_cost", "line_geodata")
    for table in net.tables():
        if table not in read and not table.startswith(("res_", "_")) and net.has_rows(table):
            network.note("Tables that are not read", table)
    source = network.source
    into = {name: group for name in source.buses if (group := network.fused.of(name)) != name}
    for name, group in into.items():
        network.note("Buses that a closed switch joins are merged", f"{name} into {group}")
    source.merge_buses(into)
    drop_vector_groups(source)
    _note_unsupplied(source)
    connected.free_the_last_slack()
    connected.make_shunts_constant()
    source.profiles = connected.profiles.frame()
    if any(element.cells.keys() >= _SIMBENCH_COLUMNS for element in net.elements("bus")):
        source.credit = _SIMBENCH_CREDIT
    return source
