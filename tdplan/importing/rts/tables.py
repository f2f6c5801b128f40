"""What a data set's tables mean."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import column_key, parse_name
from tdplan.case.timeseries.per_unit import LARGEST_PER_UNIT
from tdplan.importing.profiles import CONSTANT
from tdplan.importing.renewables import add_awaiting_profile, renewable_kind
from tdplan.importing.rts.folder import DataSet, find_data_set
from tdplan.importing.rts.records import Record, records
from tdplan.importing.rts.series import Pointers, Wanted, hourly_mw
from tdplan.importing.rts.thermal import FUEL_PRICE, thermal_unit
from tdplan.importing.source import Battery, Branch, Bus, Link, Notes, Renewable, Source

# The layout has no place for its base.
_BASE_MVA = 100.0
# The column of bus.csv that each category of pointer names. A bus follows the first that has a series.
_LOAD_GROUPS = {"Bus ID": ("bus", "load"), "Zone": ("zone",), "Sub Area": ("sub_area",), "Area": ("area", "region")}
_PLANTS = ("generator", "storage", "reservoir")
_STORAGE_WORDS = {"storage", "battery", "bess", "pumped"}
_WEATHER_WORDS = {"wind", "solar", "pv", "rtpv", "csp"}


class _Reader:
    def __init__(self, data_set: DataSet) -> None:
        self.source = Source(data_set.top.name, _BASE_MVA, Notes(), credit=data_set.notice())
        self.note = self.source.notes.add
        self.pointers = Pointers(data_set)
        self.bus_rows: dict[str, Record] = {}
        self.stores: dict[str, list[Record]] = {}
        self.plant_names: set[str] = set()
        self.load_series: dict[Wanted, list[Bus]] = {}
        self.plant_series: dict[Wanted, Renewable] = {}
        self.inflows: set[Wanted] = set()
        self.profiles: dict[str, pd.Series] = {}

    def bus(self, row: Record) -> None:
        name = row.new_name("Bus ID", self.source.buses)
        bus = Bus(name, row.place, row.number("BaseKV", 0), row.number("MW Load", 0), label=row.text("Bus Name"))
        bus.shunt_mw, bus.x, bus.y = (
            row.number("MW Shunt G", 0),
            row.number("lng", math.nan),
            row.number("lat", math.nan),
        )
        if not row.text("MW Load"):
            self.note("A blank MW Load is 0", name)
        self.source.buses[name], self.bus_rows[name] = bus, row

    def ends(self, row: Record) -> tuple[str, str]:
        return row.bus("From Bus", self.source.buses), row.bus("To Bus", self.source.buses)

    def branch(self, row: Record) -> None:
        branch = Branch(row.place, *self.ends(row), r_pu=0.0, x_pu=row.number("X"), name=_link_name(row))
        branch.rating_mva, branch.tap = row.amount("Cont Rating", 0) or math.inf, row.amount("Tr Ratio", 0) or 1.0
        branch.emergency_mva = row.amount("LTE Rating", 0) or row.amount("STE Rating", 0) or None
        self.source.branches.append(branch)

    def dc_branch(self, row: Record) -> None:
        rating_mw, resistance_ohm, kv = abs(row.number("MW Load")), row.amount("R Line", 0), row.amount("V Mag kV", 0)
        loss_mw = resistance_ohm * (rating_mw / kv) ** 2 if kv >= 1 else 0.0
        self.note("A DC line's rating, either way, is its scheduled flow (MW Load)")
        self.source.links.append(Link(row.place, *self.ends(row), -rating_mw, rating_mw, loss_mw, name=_link_name(row)))

    def store(self, row: Record) -> None:
        self.stores.setdefault(row.name("GEN UID"), []).append(row)

    def plant(self, row: Record) -> None:
        name, bus = row.new_name("GEN UID", self.plant_names), row.bus("Bus ID", self.source.buses)
        self.plant_names.add(name)
        p_max_mw, words = row.number("PMax MW"), _words(row, "Category", "Unit Type", "Fuel")
        sized, stores = f"{name} ({p_max_mw:g} MW)", self.stores.get(name, [])
        names = (name, *(parse_name(store.text("Storage")) for store in stores if store.text("Storage")))
        burns_fuel = row.number(FUEL_PRICE, 0) and row.number("HR_avg_0", 0)
        if p_max_mw > 0 and not burns_fuel:
            stores_power = words & _STORAGE_WORDS or row.number("Pump Load MW", 0)
            if stores_power and not words & _WEATHER_WORDS:
                self.battery(row, Battery(name, bus, p_max_mw, 0.0), stores)
                return
            output = self.pointers.take(_PLANTS, names, "PMax MW")
            if pointers := output or self.pointers.take(_PLANTS, names, "Natural_Inflow"):
                series = Wanted(pointers, names, p_max_mw)
                self.inflows.update([] if output else [series])
                self.renewable(row, Renewable(name, bus, p_max_mw, "", _technology(row)), series)
                return
            kind = renewable_kind(*(row.text(column) for column in ("Fuel", "Unit Type", "Category")))
            if kind := kind or renewable_kind(" ".join(words & _WEATHER_WORDS)):
                # Where the file has no output, only water can be counted on.
                output_mw = row.number("MW Inj", p_max_mw if kind == "hydro" else 0)
                add_awaiting_profile(self.source, Renewable(name, bus, p_max_mw, kind, kind), output_mw)
                self.note_what_renewables_lack(row, sized, names)
                return
        if self.pointers.take(_PLANTS, names, "PMax MW") + self.pointers.take(_PLANTS, names, "PMin MW"):
            self.note("Thermal units keep the limits of gen.csv, and their series are dropped", sized)
        self.source.units.append(thermal_unit(row, bus, _technology(row), self.source.notes))

    def renewable(self, row: Record, plant: Renewable, series: Wanted) -> None:
        self.note_what_renewables_lack(row, f"{plant.name} ({plant.existing_mw:g} MW)", series.names)
        self.plant_series[series] = plant
        self.source.renewables.append(plant)

    def note_what_renewables_lack(self, row: Record, sized: str, names: tuple[str, ...]) -> None:
        if self.pointers.take(_PLANTS, names, "PMin MW") or row.number("PMin MW", 0):
            self.note("Renewables may be curtailed at no cost, although the source fixes or floors these", sized)
        if row.number("VOM", 0) or row.number("Non Fuel Start Cost $", 0):
            self.note("The VOM and start costs of renewables are dropped", sized)
        if stores := self.stores.get(names[0]):
            item = f"{sized.removesuffix(')')}, {_energy_mwh(stores):g} MWh)"
            self.note("Reservoirs and heat stores are dropped, so output cannot move between hours", item)

    def battery(self, row: Record, battery: Battery, stores: list[Record]) -> None:
        sized, column = f"{battery.name} ({battery.power_mw:g} MW)", "Storage Roundtrip Efficiency"
        battery.energy_mwh = _energy_mwh(stores)
        if not battery.energy_mwh:
            self.note("Storage with no volume in storage.csv is dropped", sized)
            return
        if (efficiency := row.amount(column, 0)) > 100:
            raise row.refuse(f"{efficiency:g} must be at most 100 per cent", column)
        if not efficiency:
            self.note("Storage with no efficiency has no losses", sized)
        one_way = math.sqrt(efficiency / 100 if efficiency > 1 else efficiency or 1)
        battery.charge_efficiency = battery.discharge_efficiency = one_way
        if (technology := _technology(row)) != "storage":
            battery.technology = technology
        note = "Storage loses the root of its round trip each way, and its rating holds inside, so the bus gets"
        self.note(note, f"{battery.name} ({battery.power_mw * one_way:.4g} of {battery.power_mw:g} MW)")
        if (pump_mw := row.amount("Pump Load MW", 0)) not in (0, battery.power_mw):
            self.note("Storage charges at PMax MW, not at its Pump Load MW", f"{battery.name} ({pump_mw:g} MW)")
        self.source.batteries.append(battery)

    def group_loads(self) -> None:
        ungrouped = dict(self.bus_rows)
        for column, categories in _LOAD_GROUPS.items():
            groups: dict[str, list[Bus]] = {}
            for name, row in ungrouped.items():
                groups.setdefault(parse_name(row.text(column)), []).append(self.source.buses[name])
            for group, buses in groups.items():
                if pointers := self.pointers.take(categories, [group], "MW Load"):
                    self.load_series[Wanted(pointers, (group,), sum(max(bus.load_mw, 0) for bus in buses))] = buses
                    for bus in buses:
                        del ungrouped[bus.name]

    def add_profile(self, name: str, per_unit: pd.Series) -> str:
        while name in (*self.profiles, CONSTANT):
            name += "_"
        self.profiles[name] = per_unit
        return name

    def share_load(self, series: Wanted, load_mw: pd.Series) -> None:
        buses, group = self.load_series[series], series.names[0]
        total_mw = sum(bus.load_mw for bus in buses if bus.load_mw > 0)
        if not total_mw and load_mw.any():
            if len(buses) > 1:
                raise series.pointers[0].refuse(f"no bus of {group} has any MW Load to share its series by", "Object")
            buses[0].load_mw = total_mw = load_mw.max()
        if load_mw.max() > LARGEST_PER_UNIT * total_mw:
            self.note("Loads are raised to the peak of their series", f"{group} ({total_mw:g} to {load_mw.max():g} MW)")
            for bus in buses:
                bus.load_mw *= load_mw.max() / total_mw if bus.load_mw > 0 else 1
            total_mw = load_mw.max()
        profile = self.add_profile(f"load_{group}", load_mw / (total_mw or 1))
        for bus in buses:
            bus.profile = profile

    def follow(self, series: Wanted, output_mw: pd.Series) -> None:
        plant = self.plant_series[series]
        if (peak_mw := output_mw.max()) > plant.existing_mw and series in self.inflows:
            lost_mwh = (output_mw - plant.existing_mw).clip(lower=0).sum()
            item = f"{plant.name} ({plant.existing_mw:g} MW, {lost_mwh:,.0f} MWh lost)"
            self.note("Inflows are cut off at the plant's PMax MW", item)
        elif peak_mw > plant.existing_mw:
            item = f"{plant.name} ({plant.existing_mw:g} to {peak_mw:g} MW)"
            self.note("Capacities are raised to the peak of their series", item)
            plant.existing_mw = peak_mw
        plant.profile = self.add_profile(plant.name, (output_mw / plant.existing_mw).clip(upper=1))

    def read_series(self, data_set: DataSet) -> None:
        self.group_loads()
        found = hourly_mw(data_set, [*self.load_series, *self.plant_series], self.source.notes)
        for series, values_mw in found.items():
            if (lowest_mw := values_mw.min()) < 0:
                self.note("Negative values in series become 0", f"{series.names[0]} (down to {lowest_mw:g} MW)")
            (self.share_load if series in self.load_series else self.follow)(series, values_mw.clip(lower=0))
        self.pointers.note_untaken(self.source.notes)
        if self.profiles:
            self.source.profiles = pd.DataFrame(self.profiles)


def _link_name(row: Record) -> str:
    return parse_name(row.text("UID") or row.text("ID"))


def _words(row: Record, *columns: str) -> set[str]:
    return {word for column in columns for word in re.findall(r"[^\W\d_]+", row.text(column).casefold())}


def _technology(row: Record) -> str:
    kind = column_key(row.text("Category") or f"{row.text('Fuel')} {row.text('Unit Type')}").removeprefix("solar_")
    words = list(dict.fromkeys(kind.split("_")))
    # Only rows with this word count towards the wind target.
    if "wind" in _words(row, "Unit Type", "Fuel") and "wind" not in words:
        words.append("wind")
    return "_".join(words).strip("_")


def _energy_mwh(stores: list[Record]) -> float:
    """A tail store only takes what the head lets out."""
    heads = [store for store in stores if store.text("position").casefold() != "tail"]
    return 1000 * sum(store.amount("Max Volume GWh", 0) for store in heads)


def _read_each(rows: Iterable[Record], read: Callable[[Record], None], findings: Findings) -> None:
    with findings.collecting():
        for row in rows:
            with findings.collecting():
                read(row)


def rts_source(folder: Path) -> Source:
    data_set, findings = find_data_set(folder), Findings()
    reader, ends = _Reader(data_set), ("From Bus", "To Bus")
    _read_each(records(data_set, "bus.csv", "Bus ID", "MW Load"), reader.bus, findings)
    # A bus that could not be read would be reported again by everything that connects to it.
    findings.raise_errors()
    _read_each(records(data_set, "branch.csv", *ends, "X", "Cont Rating"), reader.branch, findings)
    _read_each(records(data_set, "dc_branch.csv", *ends, "MW Load", optional=True), reader.dc_branch, findings)
    _read_each(records(data_set, "storage.csv", "GEN UID", "Max Volume GWh", optional=True), reader.store, findings)
    _read_each(records(data_set, "gen.csv", "GEN UID", "Bus ID", "PMax MW"), reader.plant, findings)
    for row in records(data_set, "reserves.csv", optional=True):
        item = f"{row.text('Reserve Product')} ({row.text('Requirement (MW)') or 'unstated'} MW)"
        reader.note("Reserve products are dropped; case.toml can ask for reserve", item)
    findings.raise_errors()
    for name in sorted(reader.stores.keys() - reader.plant_names):
        reader.note("Stores of no unit in gen.csv are dropped", name)
    reader.read_series(data_set)
    reader.note(f"Reactances are taken to be on {_BASE_MVA:g} MVA, and emergency ratings are the long-term ones (LTE)")
    reader.note("Every start is a cold one, and CO2 per MWh is that at full load")
    reader.note("Outage rates, maintenance and emissions other than CO2 are dropped")
    return reader.source
