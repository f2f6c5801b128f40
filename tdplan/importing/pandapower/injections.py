"""pandapower's loads, generators and storage."""

import math
import re

from tdplan.importing.pandapower.costs import unit_costs
from tdplan.importing.pandapower.file import Element, Net
from tdplan.importing.pandapower.profiles import Profiles
from tdplan.importing.pandapower.reader import Reader
from tdplan.importing.profiles import CONSTANT
from tdplan.importing.source import Battery, Bus, Load, Renewable, Unit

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
# pandapower's own stand-in for no limit.
_NO_LIMIT = 1e9
_TECHNOLOGIES = {"wind": "wind", "wp": "wind", "wt": "wind", "pv": "solar", "solar": "solar"}
# Words of a type that tell the voltage level or the connection, and not the technology.
_OTHER_WORDS = {"mv", "hv", "ehv", "wye", "delta", "nan", "none"}


class Injections:
    """One method for each of `TABLES`."""

    def __init__(self, net: Net, reader: Reader) -> None:
        self.reader, self.source, self.note = reader, reader.source, reader.note
        self.costs = unit_costs(net, self.source.notes)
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
                self.note("Controllable loads become fixed loads", element.sized)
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
        note = "Unbalanced loads and generators are summed over their phases"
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
        p_mw = element.number("p_mw") * element.number("scaling", 1)
        profile, peak = self.profiles.active(element, keep_rating=True)
        name, label = self.reader.naming(element)
        if q_mvar := element.number("q_mvar", 0):
            self.note("Static generators' reactive power is taken off the load", f"{element.name} ({q_mvar:g} Mvar)")
            self._draw(element, bus, 0, -q_mvar)
        if p_mw < 0:
            self.note("Static generators that consume become loads", element.sized)
            self.source.loads.append(Load(f"{name}_1", bus.name, -p_mw * peak, 0, profile, grows=False, label=label))
            return
        if not self._has_profile(element):
            follows = "are constant" if profile else "follow that of the load, but do not grow; give them their own"
            self.note(f"Static generators with no profile {follows}", element.sized)
        if element.name in self.costs:
            self.note("The costs of static generators that are not controllable are dropped", element.sized)
        technology = _technology(element) or "static generator"
        self.source.renewables.append(Renewable(name, bus.name, p_mw * peak, profile or "load", technology, label))

    def _unit(self, element: Element, bus: Bus) -> None:
        def limit(column: str, default: float) -> float:
            value = element.number(column, default)
            return value if abs(value) < _NO_LIMIT else math.copysign(math.inf, value)

        is_grid = element.table == "ext_grid" or element.flag("slack", False)
        if is_grid:
            bus.is_reference, bus.v_set_pu = True, element.number("vm_pu", 1)
        p_mw, q_mvar = (element.number(column, 0) * element.number("scaling", 1) for column in ("p_mw", "q_mvar"))
        if not is_grid and element.number("max_p_mw", math.inf) == math.inf:
            self.note("Units with no max_p_mw run up to their p_mw", element.sized)
        if self._has_profile(element):
            self.note("The profiles of units with a cost or a range are schedules, and are dropped", element.sized)
        p_max_mw = limit("max_p_mw", math.inf if is_grid else max(p_mw, 0))
        p_min_mw = limit("min_p_mw", -math.inf if is_grid else min(p_mw, 0))
        reactive_mvar = limit("min_q_mvar", -math.inf), limit("max_q_mvar", math.inf)
        name, label = self.reader.naming(element)
        unit = Unit(name, element.place, bus.name, p_min_mw, p_max_mw, *reactive_mvar, p_mw, q_mvar)
        unit.cost, unit.label, unit.technology = self.costs.get(element.name), label, _technology(element)
        self.source.units.append(unit)

    def storage(self, element: Element) -> None:
        for (bus,) in self.reader.buses(element, "bus"):
            energy_mwh = element.number("max_e_mwh", 0) - element.number("min_e_mwh", 0)
            limits_mw = [abs(element.number(column, 0)) for column in ("min_p_mw", "max_p_mw")]
            limits_mw = [limit for limit in limits_mw if limit < _NO_LIMIT]
            power_mw = max(limits_mw, default=0) or element.number("sn_mva", 0) or abs(element.number("p_mw", 0))
            if power_mw <= 0 or energy_mwh <= 0:
                size = f"{element.name} ({power_mw:g} MW, {energy_mwh:g} MWh)"
                self.note("Storage with no power or no energy is dropped", size)
                continue
            size = f"{element.name} ({power_mw:g} MW)"
            self.note("Storage becomes batteries that the model operates, at the same power each way", size)
            if full_load_h := self.profiles.energy_h(element):
                injected_mwh = -full_load_h * element.number("p_mw", 0) * element.number("scaling", 1)
                self.note("Storage profiles are dropped; they inject", f"{element.name} ({injected_mwh:z.4g} MWh)")
            if element.number("self-discharge_percent_per_day", 0):
                self.note("Self-discharge is dropped", size)
            if element.name in self.costs:
                self.note("The costs of storage are dropped", size)
            (name, label), one_way = self.reader.naming(element), math.sqrt(self._round_trip(element))
            self.source.batteries.append(Battery(name, bus.name, power_mw, energy_mwh, one_way, one_way, label=label))

    def _round_trip(self, element: Element) -> float:
        if not (efficiency := element.number("efficiency_percent", 0)):
            self.note("Storage with no efficiency_percent has no losses", element.name)
            return 1.0
        if not 0 < efficiency <= 100:
            raise element.refuse(f"{efficiency:g} must be above 0 and at most 100", "efficiency_percent")
        self.note("efficiency_percent is taken as that of a round trip, and as a fraction if it is at most 1")
        return efficiency if efficiency <= 1 else efficiency / 100


def _technology(element: Element) -> str:
    words = [word for word in re.findall(r"[^\W_]+", element.text("type")[:60]) if word.lower() not in _OTHER_WORDS]
    return " ".join(_TECHNOLOGIES.get(word.lower(), word if word.isupper() else word.lower()) for word in words)
