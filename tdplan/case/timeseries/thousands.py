"""Whether 12,934 is about thirteen or about thirteen thousand, in a file where no cell proves it."""

import re
from collections.abc import Collection

from tdplan.case.sheets.cells import is_ambiguous, proved_decimals

FEWEST_CELLS = 10


def likely_decimal(
    column: Collection[str], every: Collection[str], separator: str, *, is_large_unit: bool
) -> tuple[str | None, str]:
    """The decimal mark, or None, and a cell that depends on it. `column` and `every` hold distinct cells.

    A wrong choice scales a whole column by 1,000, which dividing by its peak undoes and any other base shows up.
    """
    doubtful = sorted(filter(is_ambiguous, column))
    marks = {"," if "," in cell else "." for cell in doubtful}
    if len(marks) != 1 or len(doubtful) < min(FEWEST_CELLS, len(column) / 2) or proved_decimals(every):
        return None, ""
    mark = marks.pop()
    other = "." if mark == "," else ","
    # Three fixed decimals would give these a mark too.
    if any(re.fullmatch(r"[1-9]\d\d", cell) for cell in column):
        return other, doubtful[0]
    if all(re.match(r"\D*1\D", cell) for cell in doubtful):
        # These may be per unit, where the choice matters.
        return None, ""
    if is_large_unit:
        return mark, doubtful[0]
    if any(re.fullmatch(r"[1-9]\d\d", cell) for cell in every):
        return other, doubtful[0]
    return ("," if separator == ";" else "."), doubtful[0]
