"""What the readers of pandapower's tables share: the source so far, the buses of an element, and its name."""

import re
from collections import Counter
from collections.abc import Iterator

from tdplan.case.sheets.cells import looks_like_date, parse_name
from tdplan.importing.case_files import one_line
from tdplan.importing.pandapower.branches import BASE_MVA
from tdplan.importing.pandapower.file import Element, Net
from tdplan.importing.source import Bus, Notes, Source

_NAMED_TABLES = ("line", "trafo", "impedance", "dcline", "load", "sgen", "gen", "ext_grid", "storage")
# The names that an import makes up, such as load3 or F1-2, and those that it numbers, such as Mill_2.
_MADE_UP = re.compile(rf"(?:{'|'.join(_NAMED_TABLES)})\d+|(?:charging|shunt) .*|[A-Z]+\w*\d-\w*\d|.*_\d+")
_LONGEST_NAME = 100


class Reader:
    def __init__(self, net: Net) -> None:
        self.source = Source(net.file, BASE_MVA, Notes())
        self.note = self.source.notes.add
        self.dead_buses: set[str] = set()
        labels = (element.label for table in _NAMED_TABLES for element in net.elements(table))
        self._uses = Counter(_as_name(label).casefold() for label in labels)

    def own_name(self, element: Element) -> str:
        """The element's name in the file, if that tells it from all others and a table can hold it."""
        name = _as_name(element.label)
        is_text = any(map(str.isalpha, name)) and name[0].isalnum() and not looks_like_date(name)
        is_free = self._uses[name.casefold()] == 1 and not _MADE_UP.fullmatch(name)
        return name if is_text and is_free and len(name) <= _LONGEST_NAME else ""

    def naming(self, element: Element) -> tuple[str, str]:
        """A name for its row, and the label for its notes."""
        name = self.own_name(element)
        return (name, "") if name else (element.name, element.label)

    def buses(self, element: Element, *columns: str, even_if_out: bool = False) -> Iterator[list[Bus]]:
        """The element's buses, once, unless it is dropped."""
        names = [element.reference(column) for column in columns]
        for name, column in zip(names, columns, strict=True):
            if name not in self.source.buses and name not in self.dead_buses:
                raise element.refuse(f"there is no bus {name}", column)
        if self.dead_buses.intersection(names) or not (even_if_out or element.flag("in_service", True)):
            self.note("Elements that are out of service, or at a bus that is, are dropped", element.sized)
        else:
            yield [self.source.buses[name] for name in names]


def _as_name(label: str) -> str:
    return parse_name(one_line(label))
