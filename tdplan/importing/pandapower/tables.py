"""What the tables of a pandapower network mean."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress

from tdplan.case.findings import Findings
from tdplan.importing.feeders.radial import Groups
from tdplan.importing.pandapower import branches
from tdplan.importing.pandapower.costs import unit_costs
from tdplan.importing.pandapower.file import Element, Net
from tdplan.importing.source import Branch, Bus, Notes, Source, Unit

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# These carry active power in ways that the model cannot, so dropping one would change the flows.
_REFUSED_TABLES = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc", "line_dc")
# pandapower's own stand-in for no limit.
_NO_LIMIT = 1e9


class _Reader:
    def __init__(self, net: Net) -> None:
        self.source = Source(net.file, branches.BASE_MVA, Notes())
        self.note = self.source.notes.add
        self.costs = unit_costs(net, self.source.notes)
        self.dead_buses: set[str] = set()
        self.fused = Groups()
        # By element, then by the bus at which the switch sits: whether it is closed.
        self.switches: dict[str, dict[str, bool]] = {}

    def buses(self, element: Element, *columns: str, even_if_out: bool = False) -> Iterator[list[Bus]]:
        """The element's buses, once, unless it is dropped."""
        names = [element.reference(column) for column in columns]
        for name, column in zip(names, columns, strict=True):
            if name not in self.source.buses and name not in self.dead_buses:
                raise element.refuse(f"there is no bus {name}", column)
        if self.dead_buses.intersection(names) or not (even_if_out or element.flag("in_service", True)):
            self.note("Elements that are out of service, or at a bus that is, are dropped", element.name)
        else:
            yield [self.source.buses[name] for name in names]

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
            # pandapower's power flow gives a switch twice as much resistance as reactance.
            r_pu, x_pu = 2 * z_pu / math.sqrt(5), z_pu / math.sqrt(5)
            self.source.branches.append(
                Branch(element.place, one.name, other.name, r_pu, x_pu, closed=closed, has_switch=True)
            )

    def add(self, element: Element, branch: Branch) -> None:
        switches = self.switches.get(element.name, {})
        states = [switches[end] for end in (branch.from_bus, branch.to_bus) if end in switches]
        branch.closed, branch.has_switch = element.flag("in_service", True) and all(states), bool(states)
        self.source.branches.append(branch)

    def line(self, element: Element) -> None:
        for ends in self.buses(element, "from_bus", "to_bus", even_if_out=True):
            self.add(element, branches.line(element, *ends))

    def impedance(self, element: Element) -> None:
        for ends in self.buses(element, "from_bus", "to_bus"):
            self.add(element, branches.impedance(element, *ends))

    def trafo(self, element: Element) -> None:
        for ends in self.buses(element, "hv_bus", "lv_bus"):
            self.add(element, branches.transformer(element, *ends))

    def trafo3w(self, element: Element) -> None:
        for ends in self.buses(element, *(f"{side}_bus" for side in branches.WINDINGS)):
            star = Bus(f"star{element.index}", element.place, ends[0].base_kv, label=element.label)
            self.source.buses[star.name] = star
            self.note("Three-winding transformers become three branches to a new bus", star.name)
            for branch in branches.three_windings(element, ends, star):
                self.add(element, branch)

    def dcline(self, element: Element) -> None:
        for one, other in self.buses(element, "from_bus", "to_bus"):
            self.source.add_dc_line(one.name, other.name, element.number("p_mw"))

    def draw(self, element: Element, p_mw: float, q_mvar: float) -> None:
        for (bus,) in self.buses(element, "bus"):
            scaling = element.number("scaling", 1)
            bus.load_mw, bus.load_mvar = bus.load_mw + p_mw * scaling, bus.load_mvar + q_mvar * scaling

    def load(self, element: Element) -> None:
        if element.flag("controllable", False):
            self.note("Controllable loads become fixed loads", element.name)
        if any(element.number(column, 0) for column in element.cells if column.startswith("const_")):
            self.note("Loads that depend on the voltage are taken at 1 p.u.", element.name)
        self.draw(element, element.number("p_mw"), element.number("q_mvar", 0))

    def asymmetric_load(self, element: Element, sign: int = 1) -> None:
        self.note("Unbalanced loads and generators are summed over their phases", element.name)
        p_mw = sum(element.number(f"p_{phase}_mw", 0) for phase in "abc")
        self.draw(element, sign * p_mw, sign * sum(element.number(f"q_{phase}_mvar", 0) for phase in "abc"))

    def asymmetric_sgen(self, element: Element) -> None:
        self.asymmetric_load(element, -1)

    def motor(self, element: Element) -> None:
        loading = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
        p_mw = element.number("pn_mech_mw") * loading
        self.draw(element, p_mw, p_mw * math.tan(math.acos(min(element.positive("cos_phi"), 1))))

    def ward(self, element: Element) -> None:
        self.note("Ward equivalents become loads, at 1 p.u.", element.name)
        p_mw = element.number("ps_mw", 0) + element.number("pz_mw", 0)
        self.draw(element, p_mw, element.number("qs_mvar", 0) + element.number("qz_mvar", 0))

    xward = ward

    def shunt(self, element: Element) -> None:
        for (bus,) in self.buses(element, "bus"):
            scale = element.number("step", 1) * (bus.base_kv / element.positive("vn_kv", bus.base_kv)) ** 2
            bus.shunt_mw += element.number("p_mw", 0) * scale
            bus.shunt_mvar += element.number("q_mvar", 0) * scale

    def sgen(self, element: Element) -> None:
        if element.flag("controllable", False):
            self.gen(element)
            return
        if element.flag("in_service", True):
            self.note("Fixed static generators are taken off the load, and follow its profile and growth", element.name)
        self.draw(element, -element.number("p_mw"), -element.number("q_mvar", 0))

    def gen(self, element: Element) -> None:
        def limit(column: str, default: float) -> float:
            value = element.number(column, default)
            return value if abs(value) < _NO_LIMIT else math.copysign(math.inf, value)

        for (bus,) in self.buses(element, "bus"):
            is_grid = element.table == "ext_grid" or element.flag("slack", False)
            if is_grid:
                bus.is_reference, bus.v_set_pu = True, element.number("vm_pu", 1)
            p_mw, q_mvar = (element.number(column, 0) * element.number("scaling", 1) for column in ("p_mw", "q_mvar"))
            if not is_grid and element.number("max_p_mw", math.inf) == math.inf:
                self.note("Units with no max_p_mw run up to their p_mw", element.name)
            p_max_mw = limit("max_p_mw", math.inf if is_grid else max(p_mw, 0))
            p_min_mw = limit("min_p_mw", -math.inf if is_grid else min(p_mw, 0))
            reactive_mvar = limit("min_q_mvar", -math.inf), limit("max_q_mvar", math.inf)
            unit = Unit(element.name, element.place, bus.name, p_min_mw, p_max_mw, *reactive_mvar, p_mw, q_mvar)
            unit.cost, unit.label = self.costs.get(element.name), element.label
            self.source.units.append(unit)

    ext_grid = gen


_READ_TABLES = (
    *("bus", "bus_geodata", "switch", "line", "impedance", "trafo", "trafo3w", "dcline", "shunt", "motor", "ward"),
    *("xward", "load", "asymmetric_load", "asymmetric_sgen", "ext_grid", "gen", "sgen"),
)


def pandapower_source(net: Net) -> Source:
    reader, findings = _Reader(net), Findings()
    for table in _READ_TABLES:
        for element in net.elements(table):
            with findings.collecting():
                getattr(reader, table)(element)
        # One table at a time, since a bus that could not be read would be reported again by all that connects to it.
        findings.raise_errors()
    for table in _REFUSED_TABLES:
        for element in net.elements(table):
            if element.flag("in_service", True):
                raise element.refuse("the model has no such element; replace it with a line, or with loads")
    for table in net.tables():
        known = table in (*_READ_TABLES, "poly_cost", "pwl_cost", "line_geodata") or table.startswith(("res_", "_"))
        if not known and net.has_rows(table):
            reader.note("Tables that are not read", table)
    into = {name: group for name in reader.source.buses if (group := reader.fused.of(name)) != name}
    for name, group in into.items():
        reader.note("Buses that a closed switch joins are merged", f"{name} into {group}")
    reader.source.merge_buses(into)
    return reader.source
