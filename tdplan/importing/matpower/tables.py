"""What a MATPOWER case's matrices mean."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from tdplan.case import limits
from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import column_key, parse_name
from tdplan.errors import Fault, InputError
from tdplan.importing.islands import islands
from tdplan.importing.matpower.format import COLUMNS, MatpowerCase
from tdplan.importing.renewables import renewable_kind
from tdplan.importing.source import Branch, Bus, Cost, Link, Notes, Place, Source, Unit

_REFERENCE, _ISOLATED = 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LAST_NEEDED = {
    "bus": "VMIN",
    "gen": "PMIN",
    "branch": "BR_STATUS",
    "gencost": "NCOST",
    "dclinecost": "NCOST",
    "dcline": "PF",
}
_USABLE_NAME = re.compile(r"\w[\w .#/()-]{0,79}")
_AT_ISOLATED = "Branches, DC lines and units at isolated buses are dropped"


@dataclass(frozen=True)
class _Row:
    number: int
    place: Place
    columns: dict[str, int]
    values: list[float]
    label: str

    def refuse(self, cause: str, column: str) -> InputError:
        return InputError(self.place.fault(cause, column))

    def __getitem__(self, column: str) -> float:
        if not abs(value := self.optional(column)) <= limits.MAX_MAGNITUDE:
            raise self.refuse(f"{value:g} must be a number within ±{limits.MAX_MAGNITUDE:g}", column)
        return value

    def limit(self, column: str) -> float:
        return value if math.isinf(value := self.optional(column)) else self[column]

    def optional(self, column: str) -> float:
        position = self.columns.get(column, len(self.values))
        return self.values[position] if position < len(self.values) else 0.0

    def bus(self, column: str) -> str:
        if (number := self[column]) < 0 or not number.is_integer():
            raise self.refuse(f"{number:g} is not a bus number", column)
        return str(int(number))


def _texts(case: MatpowerCase, field: str, table: str, column: int = 0) -> list[str]:
    """A column of a cell array, with a text for each row of the table."""
    texts, rows = case.names.get(field, []), len(case.matrices[table])
    width, rest = divmod(len(texts), max(rows, 1))
    return [""] * rows if rest or column >= width else [text.strip() for text in texts[column::width]]


def _unit_names(case: MatpowerCase) -> list[str]:
    """The file's, if they tell all its units apart."""
    names = [parse_name(text) for text in _texts(case, "gen_name", "gen")]
    if len(set(map(str.casefold, names))) == len(names) and all(map(_USABLE_NAME.fullmatch, names)):
        return names
    return [f"G{number + 1}" for number in range(len(names))]


def _descriptions(case: MatpowerCase) -> list[list[str]]:
    """Each unit's fuel and then its type. Some files keep the two beside the name."""
    places = (("genfuel", 0), ("gen_name", 2), ("gentype", 0), ("gen_name", 1))
    choices = zip(*(_texts(case, field, "gen", column) for field, column in places), strict=True)
    return [list(filter(_USABLE_NAME.fullmatch, texts)) for texts in choices]


def _rows(case: MatpowerCase, table: str) -> Iterator[_Row]:
    if (matrix := case.matrices.get(table)) is None or not matrix.size:
        return
    names = COLUMNS[table]
    needed = names[: names.index(_LAST_NEEDED.get(table, names[-1])) + 1]
    if table == "ne_branch" and case.headings.get(table):
        names = [heading.upper() for heading in case.headings[table]]
        needed = ["F_BUS", "T_BUS", "BR_X", "BR_STATUS", "CONSTRUCTION_COST"]
    if absent := [name for name in needed if name not in names[: matrix.shape[1]]]:
        raise InputError(case.place(table, 0).fault(f"{table} has {matrix.shape[1]} columns, and lacks {absent[0]}"))
    columns = {name: position for position, name in enumerate(names)}
    labels = _texts(case, f"{table}_name", table)
    for position, (values, label) in enumerate(zip(matrix.tolist(), labels, strict=True)):
        yield _Row(position + 1, case.place(table, position), columns, values, label)


class _Reader:
    def __init__(self, case: MatpowerCase, base_mva: float) -> None:
        self.source = Source(case.file, base_mva, Notes())
        self.note = self.source.notes.add
        self.isolated: set[str] = set()
        self.costs = list(_rows(case, "gencost"))
        self.link_costs = list(_rows(case, "dclinecost"))
        self.unit_names, self.descriptions = _unit_names(case), _descriptions(case)

    def connected(self, row: _Row, *columns: str) -> bool:
        for column in columns:
            if (name := row.bus(column)) not in self.source.buses and name not in self.isolated:
                raise row.refuse(f"there is no bus {name}", column)
        return not any(row.bus(column) in self.isolated for column in columns)

    def bus(self, row: _Row) -> None:
        name, kind = row.bus("BUS_I"), row["BUS_TYPE"]
        if name in self.source.buses or name in self.isolated:
            raise row.refuse(f"bus {name} appears twice", "BUS_I")
        if kind not in (1, 2, _REFERENCE, _ISOLATED):
            raise row.refuse(f"{kind:g} must be 1, 2, 3 or 4", "BUS_TYPE")
        if kind == _ISOLATED:
            self.isolated.add(name)
            self.note("Isolated buses (type 4) are dropped, with their load", f"{name} ({row.optional('PD'):g} MW)")
            return
        self.source.buses[name] = Bus(
            name,
            row.place,
            base_kv=row["BASE_KV"],
            load_mw=row["PD"],
            load_mvar=row["QD"],
            shunt_mw=row["GS"],
            shunt_mvar=-row["BS"],
            v_min_pu=row.optional("VMIN"),
            v_max_pu=row.optional("VMAX"),
            v_set_pu=row.optional("VM"),
            is_reference=kind == _REFERENCE,
            label=row.label,
        )

    def gen(self, row: _Row) -> None:
        name = self.unit_names[row.number - 1]
        sized = f"{name} ({row.optional('PMAX'):g} MW)"
        if row["GEN_STATUS"] <= 0:
            self.note("Units out of service are dropped", sized)
            return
        if not self.connected(row, "GEN_BUS"):
            self.note(_AT_ISOLATED, sized)
            return
        p_min_mw, p_max_mw = row.limit("PMIN"), row.limit("PMAX")
        if p_min_mw > p_max_mw:
            raise row.refuse(f"{p_min_mw:g} is above PMAX, which is {p_max_mw:g}", "PMIN")
        if any(row.optional(column) > 0 for column in ("RAMP_AGC", "RAMP_10", "RAMP_30")):
            self.note("Ramp rates are dropped, since ramp_mw_per_h would also limit starting and stopping", sized)
        bus = self.source.buses[row.bus("GEN_BUS")]
        bus.v_set_pu = row.optional("VG")
        reactive_mvar = row.limit("QMIN"), row.limit("QMAX")
        unit = Unit(name, row.place, bus.name, p_min_mw, p_max_mw, *reactive_mvar, row["PG"], row["QG"])
        described = self.descriptions[row.number - 1]
        unit.label, unit.technology = "" if row.label == name else row.label, column_key(next(iter(described), ""))
        unit.renewable_kind = renewable_kind(*described, name=row.label)
        if self.costs:
            costs = self.costs[row.number - 1]
            unit.cost, unit.start_usd = self.cost(costs, sized), costs["STARTUP"]
        self.source.units.append(unit)

    def cost(self, row: _Row, unit: str) -> Cost:
        model, count = row["MODEL"], row["NCOST"]
        if model not in (_PIECEWISE, _POLYNOMIAL):
            raise row.refuse(f"{model:g} must be 1 (piecewise linear) or 2 (polynomial)", "MODEL")
        least, length = (2, 2 * count) if model == _PIECEWISE else (0, count)
        if count < least or not count.is_integer():
            raise row.refuse(f"{count:g} must be a whole number, at least {least}", "NCOST")
        values = row.values[4 : 4 + int(length)]
        if len(values) < length or not all(abs(value) <= limits.MAX_MAGNITUDE for value in values):
            raise row.refuse(f"{count:g} calls for {length:g} finite numbers after it", "NCOST")
        if row.optional("SHUTDOWN"):
            self.note("Shut-down costs are dropped", unit)
        if model == _POLYNOMIAL:
            return Cost(coefficients=tuple(reversed(values)))
        return Cost(points=tuple(zip(values[0::2], values[1::2], strict=True)))

    def branch(self, row: _Row, cost_usd: float | None = None) -> None:
        ends = row.bus("F_BUS"), row.bus("T_BUS")
        if not self.connected(row, "F_BUS", "T_BUS"):
            self.note(_AT_ISOLATED, "-".join(ends))
            return
        for column in ("RATE_A", "TAP"):
            if row.limit(column) < 0:
                raise row.refuse(f"{row.limit(column):g} must not be negative", column)
        # Only a pair of zeros means no limit.
        lowest, highest = row.optional("ANGMIN"), row.optional("ANGMAX")
        if (lowest or highest) and (lowest > -360 or highest < 360):
            self.note("Limits on angle differences are dropped", "-".join(ends))
        branch = Branch(
            row.place,
            *ends,
            r_pu=row["BR_R"],
            x_pu=row["BR_X"],
            rating_mva=row.limit("RATE_A") or math.inf,
            tap=row["TAP"] or 1.0,
            shift_degrees=row["SHIFT"],
            has_charging=row["BR_B"] != 0,
            closed=row["BR_STATUS"] > 0,
            cost_usd=cost_usd,
            label=row.label,
            emergency_mva=row.optional("RATE_C") or row.optional("RATE_B") or None,
        )
        self.source.branches.append(branch)

    def ne_branch(self, row: _Row) -> None:
        if row["BR_STATUS"] <= 0:
            self.note("Candidates out of service are dropped", f"{row.bus('F_BUS')}-{row.bus('T_BUS')}")
        elif (cost_usd := row["CONSTRUCTION_COST"]) < 0:
            raise row.refuse(f"{cost_usd:g} must not be negative", "CONSTRUCTION_COST")
        else:
            self.note("The candidates' construction_cost is read as an overnight cost in dollars")
            self.branch(row, cost_usd)

    def dcline(self, row: _Row) -> None:
        ends = row.bus("F_BUS"), row.bus("T_BUS")
        if row["BR_STATUS"] <= 0:
            self.note("DC lines out of service are dropped", f"{'-'.join(ends)} ({row.optional('PMAX'):g} MW)")
        elif self.connected(row, "F_BUS", "T_BUS"):
            has_limits = len(row.values) > row.columns["PMAX"]
            least_mw, most_mw = (row.limit("PMIN"), row.limit("PMAX")) if has_limits else (row["PF"], row["PF"])
            if least_mw > most_mw:
                raise row.refuse(f"{least_mw:g} is above PMAX, which is {most_mw:g}", "PMIN")
            if least_mw == most_mw and math.isinf(most_mw):
                raise row.refuse(f"the flow cannot be held at {most_mw:g} MW", "PMIN")
            highest_mw = max(abs(flow_mw) for flow_mw in (least_mw, most_mw, row["PF"]) if math.isfinite(flow_mw))
            # A line with no limit and no schedule still loses a share of each MW.
            loss_mw = abs(row["LOSS0"]) + abs(row["LOSS1"]) * (highest_mw or float(least_mw < most_mw))
            link = Link(row.place, *ends, least_mw, most_mw, loss_mw, row["PF"])
            if self.link_costs:
                link.cost = self.cost(self.link_costs[row.number - 1], f"DC line {link.ends}")
            self.source.links.append(link)
        else:
            self.note(_AT_ISOLATED, "-".join(ends))


def _shape_faults(case: MatpowerCase) -> Iterator[str]:
    if absent := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in case.matrices]:
        yield f"is not a whole MATPOWER case: it sets no {', '.join(absent)}"
        return
    if "bus3p" in case.other_fields:
        yield "has a three-phase part (bus3p), whose load and lines are not read; give its balanced equivalent"
    if (base := case.matrices["baseMVA"]).size != 1 or not 1e-6 <= base.item() <= 1e9:
        yield "baseMVA must be one number from 1e-6 to 1e9"
    units, costs = len(case.matrices["gen"]), len(case.matrices.get("gencost", ()))
    if costs not in (0, units, 2 * units):
        yield f"gencost has {costs} rows, but gen has {units}, so it is unclear which cost is whose"
    lines, costs = len(case.matrices.get("dcline", ())), len(case.matrices.get("dclinecost", ()))
    if lines and 0 < costs < lines:
        yield f"dclinecost has {costs} rows, but dcline has {lines}, so it is unclear which cost is whose"


def _note_tied_references(source: Source) -> None:
    """MATPOWER holds the angle of every reference bus, and so the flow between two of them."""
    for buses in islands(source):
        if len(references := [bus.name for bus in buses if bus.is_reference]) > 1:
            note = "The angles between reference buses of one island are free, although MATPOWER fixes them"
            source.notes.add(note, " and ".join(references))


def matpower_source(case: MatpowerCase) -> Source:
    if faults := [Fault(cause, case.file) for cause in _shape_faults(case)]:
        raise InputError(faults)
    reader, findings = _Reader(case, case.matrices["baseMVA"].item()), Findings()
    for table in ("bus", "gen", "branch", "ne_branch", "dcline"):
        for row in _rows(case, table):
            with findings.collecting():
                getattr(reader, table)(row)
        # A bus that could not be read would be reported again by everything that connects to it.
        if table == "bus":
            findings.raise_errors()
    findings.raise_errors()
    _note_tied_references(reader.source)
    for line in case.conversions:
        reader.note("The file's own changes to its matrices are applied", f"line {line}")
    if len(reader.costs) > len(case.matrices["gen"]):
        reader.note("Costs of reactive power are dropped")
    for name in dict.fromkeys(case.other_fields):
        if name != "version":
            reader.note("Fields that are not read", name)
    reader.source.may_be_per_phase = case.mentions_single_phase
    return reader.source
