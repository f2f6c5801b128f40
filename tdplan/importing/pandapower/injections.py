"""pandapower's loads, generators and storage."""

import math
import re

from tdplan.importing.pandapower.file import Element, Net
from tdplan.importing.pandapower.profiles import Profiles
from tdplan.importing.pandapower.reader import Reader
from tdplan.importing.profiles import CONSTANT
from tdplan.importing.renewables import add_awaiting_profile, renewable_kind
from tdplan.importing.source import Battery, Bus, Cost, Load, Renewable, Unit

TABLES = (
    "shunt",
    "motor",
    "ward",
    "xward",
    "load",
    "asymmetric_load",
    "asymmetric_sgen",
    "ext_grid",
    "gen",
    "sgen",
    "storage",
)
_TECHNOLOGIES = {"wind": "wind", "wp": "wind", "wt": "wind", "pv": "solar", "solar": "solar"}
# Words of a type that tell the voltage level or the connection, and not the technology.
_OTHER_WORDS = {"mv", "hv", "ehv", "wye", "delta", "nan", "none"}


class Injections:
    """One method for each of `TABLES`."""

    def __init__(self, net: Net, reader: Reader, costs: dict[str, Cost]) -> None:
        self.reader, self.source, self.note = reader, reader.source, reader.note
        self.costs = costs
        self._fixed_slacks: list[Unit] = []
        self.profiles = Profiles(net, self.source.notes)

    def _draw(self, element: Element, bus: Bus, p_mw: float, q_mvar: float) -> None:
        """A load with no profile of its own."""
        scaling = element.number("scaling", 1)
        p_mw, q_mvar = p_mw * scaling, q_mvar * scaling
        if self.profiles.hours is None:
            bus.load_mw, bus.load_mvar = bus.load_mw + p_mw, bus.load_mvar + q_mvar
        elif p_mw or q_mvar:
            self.note("Loads with no profile are constant", f"{element.name} ({p_mw:zg} MW, {q_mvar:zg} Mvar)")
            constant, grows = self.profiles.constant(), not element.table.endswith("gen")
            load = Load(element.name, bus.name, p_mw, q_mvar, constant, grows=grows, label=element.label)
            self.source.loads.append(load)

    def _draw_at_its_bus(self, element: Element, p_mw: float, q_mvar: float, note: str = "") -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            if note:
                self.note(note, f"{element.name} ({p_mw:zg} MW)")
            self._draw(element, bus, p_mw, q_mvar)

    def load(self, element: Element) -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            if element.flag("controllable", False):
                self.note("Controllable loads become fixed loads at their p_mw, and lose their price", element.sized)
            if any(element.number(column, 0) for column in element.cells if column.startswith("const_")):
                self.note("Loads that depend on the voltage are taken at 1 p.u.", element.sized)
            p_mw, q_mvar = element.number("p_mw"), element.number("q_mvar", 0)
            profile, peak = self.profiles.active(element)
            if profile == CONSTANT or not profile:
                self._draw(element, bus, p_mw, q_mvar)
                continue
            scaling, (name, label) = element.number("scaling", 1), self.reader.naming(element)
            load = Load(name, bus.name, p_mw * scaling * peak, q_mvar * scaling, profile, label=label)
            load.q_profile = self.profiles.reactive(element) if q_mvar else ""
            self.source.loads.append(load)

    def asymmetric_load(self, element: Element, sign: int = 1) -> None:
        p_mw = sum(element.number(f"p_{phase}_mw", 0) for phase in "abc")
        q_mvar = sum(element.number(f"q_{phase}_mvar", 0) for phase in "abc")
        note = "Unbalanced loads and generators, which pandapower's OPF leaves out, are summed over their phases"
        self._draw_at_its_bus(element, sign * p_mw, sign * q_mvar, note)

    def asymmetric_sgen(self, element: Element) -> None:
        self.asymmetric_load(element, -1)

    def motor(self, element: Element) -> None:
        loading = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
        p_mw = element.number("pn_mech_mw") * loading
        self._draw_at_its_bus(element, p_mw, p_mw * math.tan(math.acos(min(element.positive("cos_phi"), 1))))

    def ward(self, element: Element) -> None:
        p_mw = element.number("ps_mw", 0) + element.number("pz_mw", 0)
        q_mvar = element.number("qs_mvar", 0) + element.number("qz_mvar", 0)
        self._draw_at_its_bus(element, p_mw, q_mvar, "Ward equivalents become loads, at 1 p.u.")

    xward = ward

    def shunt(self, element: Element) -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            if element.flag("step_dependency_table", False):
                self.note("Tables of shunts' steps are not read, so each step draws p_mw and q_mvar", element.name)
            scale = element.number("step", 1) * (bus.base_kv / element.positive("vn_kv", bus.base_kv)) ** 2
            bus.shunt_mw += element.number("p_mw", 0) * scale
            bus.shunt_mvar += element.number("q_mvar", 0) * scale

    def make_shunts_constant(self) -> None:
        """Only a file with profiles can say that a load is constant."""
        for bus in self.source.buses.values() if self.profiles.used else ():
            if bus.shunt_mw or bus.shunt_mvar:
                drawn = bus.shunt_mw, bus.shunt_mvar
                note = "What shunts draw at 1 p.u. becomes a constant load that does not grow"
                self.note(note, f"{bus.name} ({drawn[0]:zg} MW, {drawn[1]:zg} Mvar)")
                constant = self.profiles.constant()
                self.source.loads.append(Load(f"shunt {bus.name}", bus.name, *drawn, constant, grows=False))
                bus.shunt_mw = bus.shunt_mvar = 0.0

    def sgen(self, element: Element) -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            follows_profile = self._has_profile(element) and element.name not in self.costs
            if element.flag("controllable", False) and not follows_profile:
                self._unit(element, bus)
            else:
                self._renewable(element, bus)

    def gen(self, element: Element) -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            is_dispatched = element.name in self.costs or element.number("max_p_mw", math.inf) < math.inf
            if is_dispatched or element.flag("slack", False) or not self._has_profile(element):
                self._unit(element, bus)
            else:
                self._renewable(element, bus)

    ext_grid = gen

    def _has_profile(self, element: Element) -> bool:
        return element.table != "ext_grid" and self.profiles.hours is not None and bool(element.profile)

    def _renewable(self, element: Element, bus: Bus) -> None:
        p_mw = element.number("p_mw")
        if element.table == "sgen":
            p_mw = min(max(p_mw, element.limit("min_p_mw", -math.inf)), element.limit("max_p_mw", math.inf))
        p_mw *= element.number("scaling", 1)
        profile, peak = self.profiles.active(element, keep_rating=True)
        name, label = self.reader.naming(element)
        if q_mvar := element.number("q_mvar", 0):
            self.note("Static generators' reactive power is taken off the load", f"{element.name} ({q_mvar:g} Mvar)")
            self._draw(element, bus, 0, -q_mvar)
        if p_mw < 0:
            self.note("Static generators that consume become loads", element.sized)
            self.source.loads.append(Load(f"{name}_1", bus.name, -p_mw * peak, 0, profile, grows=False, label=label))
            return
        if element.name in self.costs:
            self.note("The costs of static generators that are not controllable are dropped", element.sized)
        if not self._has_profile(element):
            rated_mw = element.limit("max_p_mw", math.inf)
            capacity_mw = max(rated_mw if math.isfinite(rated_mw) else element.number("sn_mva", 0), p_mw)
            if capacity_mw and (kind := _renewable_kind(element)):
                add_awaiting_profile(self.source, Renewable(name, bus.name, capacity_mw, kind, kind, label), p_mw)
                return
            follows = "are constant" if profile else "follow that of the load, but do not grow; give them their own"
            self.note(f"Static generators with no profile {follows}", element.sized)
        technology = _technology(element) or "static generator"
        self.source.renewables.append(Renewable(name, bus.name, p_mw * peak, profile or "load", technology, label))

    def _unit(self, element: Element, bus: Bus) -> None:
        is_grid = element.table == "ext_grid" or element.flag("slack", False)
        if is_grid:
            bus.is_reference, bus.v_set_pu = True, element.number("vm_pu", 1)
        p_mw, q_mvar = (element.number(column, 0) * element.number("scaling", 1) for column in ("p_mw", "q_mvar"))
        if self._has_profile(element):
            self.note("The profiles of units with a cost or a range are schedules, and are dropped", element.sized)
        name, label = self.reader.naming(element)
        range_mw = element.limit("min_p_mw", -math.inf), element.limit("max_p_mw", math.inf)
        reactive_mvar = element.limit("min_q_mvar", -math.inf), element.limit("max_q_mvar", math.inf)
        unit = Unit(name, element.place, bus.name, *range_mw, *reactive_mvar, p_mw, q_mvar)
        unit.cost, unit.label, unit.technology = self.costs.get(element.name), label, _technology(element)
        unit.renewable_kind = _renewable_kind(element)
        if element.table == "gen" and element.cells.get("controllable", True) is None:
            self.note("Units with an empty controllable may move, although pandapower's OPF fixes them", element.sized)
        if element.table == "gen" and not element.flag("controllable", True) and not self._has_profile(element):
            unit.fixed_mw = element.number("p_mw", 0)
            self._fixed_slacks += [unit] * is_grid
            if unit.fixed_mw != p_mw:
                self.note("In a grid, as in pandapower's OPF, scaling does not act on these fixed units", element.sized)
        elif not is_grid and unit.cost is None and math.isinf(unit.p_max_mw):
            # Without a limit it would supply everything for free.
            self.note("Units with no cost and no max_p_mw run up to their p_mw", element.sized)
            unit.p_max_mw = max(p_mw, 0, unit.p_min_mw)
        self.source.units.append(unit)

    def free_the_last_slack(self) -> None:
        """A file in which no unit may move is one for a power flow, where the slack makes up the balance."""
        if all(unit.fixed_mw is not None for unit in self.source.units):
            for unit in self._fixed_slacks:
                unit.fixed_mw = None
                self.note("No unit is controllable, so these slack units move within their limits", unit.name)

    def storage(self, element: Element) -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            energy_mwh = element.number("max_e_mwh", 0) - element.number("min_e_mwh", 0)
            # A store's power counts as a load's does, so it is negative while it discharges.
            gives_mw, takes_mw = -element.limit("min_p_mw", -math.inf), element.limit("max_p_mw", math.inf)
            sizes_mw = (gives_mw, takes_mw, element.number("sn_mva", 0), abs(element.number("p_mw", 0)))
            power_mw = next((size_mw for size_mw in sizes_mw if 0 < size_mw < math.inf), 0.0)
            if power_mw <= 0 or energy_mwh <= 0:
                size = f"{element.name} ({power_mw:g} MW, {energy_mwh:g} MWh)"
                self.note("Storage with no power or no energy is dropped", size)
                continue
            size = f"{element.name} ({power_mw:g} MW)"
            self.note("Storage becomes batteries that the model operates, whatever its p_mw and soc_percent", size)
            if gives_mw <= 0:
                self.note("Batteries may discharge, although min_p_mw forbids that for these", size)
            if full_load_h := self.profiles.energy_h(element):
                injected_mwh = -full_load_h * element.number("p_mw", 0) * element.number("scaling", 1)
                self.note("Storage profiles are dropped; they inject", f"{element.name} ({injected_mwh:z.4g} MWh)")
            if element.number("self-discharge_percent_per_day", 0):
                self.note("Self-discharge is dropped", size)
            if element.name in self.costs:
                self.note("The costs of storage are dropped", size)
            (name, label), one_way = self.reader.naming(element), math.sqrt(self._round_trip(element))
            # The file's power is at the bus, and the model's inside the battery.
            battery = Battery(name, bus.name, power_mw / one_way, energy_mwh, one_way, one_way, label=label)
            self.source.batteries.append(battery)
            charge_mw, given_mw = battery.power_mw / one_way, takes_mw if math.isfinite(takes_mw) else power_mw
            if not math.isclose(charge_mw, given_mw):
                note = "A battery has one rating, set so that its bus gets the file's power, and so it charges at up to"
                self.note(note, f"{element.name} ({charge_mw:.4g} MW for the file's {given_mw:g})")

    def _round_trip(self, element: Element) -> float:
        if not (efficiency := element.number("efficiency_percent", 0)):
            self.note("Storage with no efficiency_percent has no losses", element.name)
            return 1.0
        if not 0 < efficiency <= 100:
            raise element.refuse(f"{efficiency:g} must be above 0 and at most 100", "efficiency_percent")
        self.note("efficiency_percent is taken as that of a round trip, and as a fraction if it is at most 1")
        return efficiency if efficiency <= 1 else efficiency / 100


def _renewable_kind(element: Element) -> str:
    return "" if element.table == "ext_grid" else renewable_kind(_technology(element), name=element.label)


def _technology(element: Element) -> str:
    words = [word for word in re.findall(r"[^\W_]+", element.text("type")[:60]) if word.lower() not in _OTHER_WORDS]
    return " ".join(_TECHNOLOGIES.get(word.lower(), word if word.isupper() else word.lower()) for word in words)
