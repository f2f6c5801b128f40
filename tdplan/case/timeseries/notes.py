"""What the text above and below a table says about its clock and its units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from tdplan.case.sheets.rows import column_key
from tdplan.case.timeseries.labels import Side
from tdplan.case.timeseries.units import Unit, find_unit
from tdplan.case.timeseries.zones import ZONE_HEADERS, zone_of_cell

MOST_LINES = 60
LONGEST_LINE = 500
# Its tables of operators, of their sub-regions and of interchange; all of them state the unit alike.
_EIA_HEADERS = ("respondent", "respondent_name", "subba", "subba_name", "fromba", "fromba_name", "value_units")
_TIMES = r"(?:time ?stamps?|times?|dates?|hours|zeiten|zeitangaben)"
_ZONE_STATED = re.compile(
    rf"(?<!\w)(?:{_TIMES}(?: (?:are|is|sind))?(?: given| shown| reported)?(?: in| are|:)"
    r"|time[ _]?zone ?(?:[:=]| is)|zeitzone:) ?\(?([\w/+:-]+)",
    re.IGNORECASE,
)
_UNIT_STATED = r"(?:^\W*(?:units?|einheit)[:,\s]+|\b(?:values|figures|data|werte|angaben)(?: are)? in )([^\s,]+)$"
_ENDS_STATED = re.compile(
    r"(?:hour|period|interval)[ -]ending|\bend of (?:the |each |their |its )?(?:hour|period|interval)", re.IGNORECASE
)


@dataclass(frozen=True)
class Notes:
    """The rows around a table, as cells, and its header."""

    rows: Sequence[Sequence[str]] = ()
    header: Sequence[str] = ()

    @property
    def is_from_eia_api(self) -> bool:
        keys = set(map(column_key, self.header))
        return "period" in keys and not keys.isdisjoint(_EIA_HEADERS)

    @property
    def lines(self) -> list[str]:
        return [", ".join(filter(None, cells))[:LONGEST_LINE] for cells in self.rows[:MOST_LINES]]

    def zone(self) -> tzinfo | None:
        """As in `time in UTC`, or beside or under a cell `Time Zone`."""
        stated = [found[1] for line in self.lines for found in _ZONE_STATED.finditer(line) if found[1][0].isalpha()]
        rows = self.rows[:MOST_LINES]
        for cells, below in zip(rows, [*rows[1:], []], strict=False):
            for place, cell in enumerate(cells):
                if column_key(cell.strip("#: ")) in ZONE_HEADERS:
                    stated += [*cells[place + 1 : place + 2], *below[place : place + 1]]
        # These two say so only in their manuals.
        unstated = UTC if self.is_from_eia_api or any("PVGIS" in line for line in self.lines) else None
        return next(filter(None, map(zone_of_cell, stated)), unstated)

    def side(self) -> Side | None:
        return "end" if any(map(_ENDS_STATED.search, self.lines)) else None

    def unit(self, header: str) -> Unit | None:
        """As in `electricity in kW`, `P: PV system power (W)` or `Unit: GW`."""
        name = re.escape(header)
        for form in (rf"(?<!\w){name} in ([^\s,]+)", rf"^{name}: (.*)", _UNIT_STATED):
            for line in self.lines:
                if found := re.search(form, line, re.IGNORECASE):
                    return find_unit(found[1])
        return None
