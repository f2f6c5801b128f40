"""Collecting what is wrong with a case, so that all of it is reported at once."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from tdplan.case.sheets.decoding import ASSUMED_ENCODING
from tdplan.errors import Fault, InputError

MOST_PER_COLUMN = 20


@dataclass
class Findings:
    errors: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.errors += error.faults

    def raise_errors(self) -> None:
        if not self.errors:
            return
        # A wrongly assumed encoding can be the reason why two names do not match.
        garbled = any(not str(error).isascii() for error in self.errors)
        assumed = [warning for warning in self.warnings if garbled and warning.cause.startswith(ASSUMED_ENCODING)]
        raise InputError(abridged(self.errors + assumed))


def listed(names: Sequence[object], most: int = 5) -> str:
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most:,} more" if names[most:] else "")


def abridged(faults: list[Fault]) -> list[Fault]:
    """Grouped by file and ordered by row. A column that is wrong throughout is counted, so as not to bury the rest."""
    files = {file: place for place, file in enumerate(dict.fromkeys(fault.file for fault in faults))}
    totals = Counter((fault.file, fault.column) for fault in faults if fault.row)
    seen: Counter[tuple[str | None, str | None]] = Counter()
    kept = []
    for fault in sorted(faults, key=lambda fault: (files[fault.file], fault.row or 0)):
        place = fault.file, fault.column
        seen[place] += bool(fault.row)
        if not fault.row or seen[place] <= MOST_PER_COLUMN:
            kept.append(fault)
        elif seen[place] == MOST_PER_COLUMN + 1:
            more = totals[place] - MOST_PER_COLUMN
            kept.append(Fault(f"and {more:,} more from this row on", fault.file, fault.row, fault.column))
    return kept
