"""A network as a file describes it, whatever the format, and the list of what was lost on the way."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from tdplan.errors import Fault

Row = dict[str, str | float | None]
_SHOWN_ITEMS = 5


@dataclass(frozen=True)
class Place:
    """Where something stands in the file."""

    file: str
    row: int | None = None

    def fault(self, cause: str, column: str | None = None) -> Fault:
        return Fault(cause, self.file, self.row, column)


@dataclass
class Notes:
    """Whatever was dropped, assumed or approximated, each with the items that it concerns."""

    items: dict[str, list[str]] = field(default_factory=dict)

    def add(self, note: str, item: str | None = None) -> None:
        self.items.setdefault(note, []).extend([] if item is None else [item])

    def lines(self, *, abridged: bool) -> list[str]:
        lines = []
        for note, items in self.items.items():
            shown = items[:_SHOWN_ITEMS] if abridged else items
            more = f" and {len(items) - len(shown):,} more" if len(items) > len(shown) else ""
            lines.append(f"{note}: {', '.join(shown)}{more}" if items else note)
        return lines


@dataclass
class Bus:
    """Shunts are what they draw at 1 p.u. A `base_kv` or a voltage limit of 0 is not given."""

    name: str
    place: Place
    base_kv: float
    load_mw: float = 0.0
    load_mvar: float = 0.0
    shunt_mw: float = 0.0
    shunt_mvar: float = 0.0
    v_min_pu: float = 0.0
    v_max_pu: float = 0.0
    v_set_pu: float = 1.0
    is_reference: bool = False
    label: str = ""
    x: float | None = None
    y: float | None = None
    profile: str = ""
    charging_mvar: float = 0.0


@dataclass
class Branch:
    """`circuits` identical circuits, with the tap at the from end. A candidate has a `cost_usd` for each circuit.

    `group_degrees` is the part of the shift that may be a vector group's. In a DC flow alone, the reactance is
    multiplied by `dc_scale`.
    """

    place: Place
    from_bus: str
    to_bus: str
    r_pu: float
    x_pu: float
    rating_mva: float = math.inf
    tap: float = 1.0
    shift_degrees: float = 0.0
    has_charging: bool = False
    closed: bool = True
    has_switch: bool = False
    circuits: int = 1
    cost_usd: float | None = None
    label: str = ""
    name: str = ""
    emergency_mva: float | None = None
    tap_range_pu: float = 0.0
    group_degrees: float = 0.0
    dc_scale: float = 1.0

    @property
    def ends(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


@dataclass(frozen=True)
class Cost:
    """In $/h: a polynomial of MW with its constant first, or else straight pieces between points (MW, $/h)."""

    coefficients: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()


@dataclass
class Unit:
    """A generator in service. `p_mw` and `q_mvar` are its scheduled output.

    `fixed_mw` is the output at which the file holds it, if it does. `renewable_kind` is wind, solar or hydro if the
    file calls it that.
    """

    name: str
    place: Place
    bus: str
    p_min_mw: float
    p_max_mw: float
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    p_mw: float = 0.0
    q_mvar: float = 0.0
    cost: Cost | None = None
    label: str = ""
    technology: str = ""
    start_usd: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    ramp_mw_per_h: float = math.inf
    co2_t_per_mwh: float = 0.0
    fixed_mw: float | None = None
    renewable_kind: str = ""

    @property
    def sized(self) -> str:
        return f"{self.name} ({self.p_max_mw:g} MW)"


@dataclass
class Load:
    """A load beside its bus's own. A profile is a column of `Source.profiles`; with none, it follows `load`."""

    name: str
    bus: str
    peak_mw: float
    peak_mvar: float = 0.0
    profile: str = ""
    q_profile: str = ""
    grows: bool = True
    label: str = ""


@dataclass
class Renewable:
    """It can give `existing_mw` times its profile, a column of `Source.profiles`.

    With a `fallback_pu`, the profile is one that the user is yet to give.
    """

    name: str
    bus: str
    existing_mw: float
    profile: str
    technology: str
    label: str = ""
    fallback_pu: float | None = None


@dataclass
class Battery:
    """`power_mw` holds inside it, before the losses of discharging and after those of charging."""

    name: str
    bus: str
    power_mw: float
    energy_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    technology: str = "battery"
    label: str = ""


@dataclass
class Link:
    """A DC line. It carries `least_mw` to `most_mw` from `from_bus`, and loses `loss_mw` at its highest flow.

    Its `cost` is that of the flow from `from_bus`, which is negative the other way.
    """

    place: Place
    from_bus: str
    to_bus: str
    least_mw: float
    most_mw: float
    loss_mw: float = 0.0
    scheduled_mw: float = 0.0
    name: str = ""
    label: str = ""
    cost: Cost | None = None

    @property
    def ends(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


@dataclass
class Source:
    """Everything names only buses that are in `buses`. `profiles` is hourly, indexed by the start of each hour."""

    file: str
    base_mva: float
    notes: Notes
    buses: dict[str, Bus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    may_be_per_phase: bool = False
    loads: list[Load] = field(default_factory=list)
    renewables: list[Renewable] = field(default_factory=list)
    batteries: list[Battery] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    profiles: pd.DataFrame | None = None
    credit: str = ""

    def merge_buses(self, into: Mapping[str, str]) -> None:
        """Make each key one bus with its value. Branches that then have one end only are dropped."""
        for name, target in into.items():
            gone, kept = self.buses.pop(name), self.buses[target]
            kept.load_mw, kept.load_mvar = kept.load_mw + gone.load_mw, kept.load_mvar + gone.load_mvar
            kept.shunt_mw, kept.shunt_mvar = kept.shunt_mw + gone.shunt_mw, kept.shunt_mvar + gone.shunt_mvar
            kept.charging_mvar += gone.charging_mvar
            if gone.is_reference and not kept.is_reference:
                kept.is_reference, kept.v_set_pu = True, gone.v_set_pu
        connected: list[Unit | Load | Renewable | Battery] = [
            *self.units,
            *self.loads,
            *self.renewables,
            *self.batteries,
        ]
        for item in connected:
            item.bus = into.get(item.bus, item.bus)
        links, self.links = self.links, []
        for link in links:
            one, other = into.get(link.from_bus, link.from_bus), into.get(link.to_bus, link.to_bus)
            if one == other:
                self.notes.add("DC lines with both ends at one bus are dropped", f"{link.ends} ({link.most_mw:g} MW)")
            else:
                self.links.append(replace(link, from_bus=one, to_bus=other))
        branches, self.branches = self.branches, []
        for branch in branches:
            one, other = into.get(branch.from_bus, branch.from_bus), into.get(branch.to_bus, branch.to_bus)
            if one == other:
                self.notes.add("Branches with both ends at one bus are dropped", branch.ends)
            else:
                self.branches.append(replace(branch, from_bus=one, to_bus=other))


def unique_name(name: str, taken: dict[str, int]) -> str:
    """`name` the first time, then `name_2` and so on."""
    taken[name] = taken.get(name, 0) + 1
    return name if taken[name] == 1 else f"{name}_{taken[name]}"
