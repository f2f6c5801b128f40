"""The tests that tell a file's columns of time apart, made on a sample of its rows."""

import re
from collections.abc import Callable, Collection
from datetime import UTC
from itertools import pairwise

from tdplan.case.sheets.rows import Spreadsheet, column_key
from tdplan.case.timeseries import labels
from tdplan.case.timeseries.labels import is_local, label_words, labelled_side
from tdplan.case.timeseries.numbered import PERIOD_NUMBER, is_spreadsheet_date
from tdplan.case.timeseries.stamps import has_clock, split_stamp
from tdplan.case.timeseries.zones import labelled_zone

_COUNTED = r"(?:t|time|(?:time_?)?(?:step|point|slot|period)s?|hours?|hr|row|snapshots?|interval|stunde)"
_COUNTER = r"(?:index|idx|id|#|nr\.?|no\.?|num|number)"
INDEX_HEADER = re.compile(rf"unnamed:_0|hour_?of_?(?:the_)?year|{_COUNTED}?_?{_COUNTER}?")
# Words that go with an hour's or a period's number, as in `Settlement Period` and `OPR_HR`.
NUMBERING = {"settlement", "delivery", "trading", "opr", "operating", "number", "ending", "end", "beginning"}
ROWS_SAMPLED = 50
ROWS_COUNTED = 3000


class Table:
    """A column is known by its place."""

    def __init__(self, spreadsheet: Spreadsheet) -> None:
        self.header, self.rows = spreadsheet.header, spreadsheet.rows
        self.keys = [column_key(header) for header in self.header]
        self.words = [label_words(header) for header in self.header]
        # A long table may start with many rows of one time.
        spread = self.rows[ROWS_SAMPLED :: len(self.rows) // ROWS_SAMPLED + 1][: ROWS_SAMPLED // 2]
        self.sample = [row.cells for row in (*self.rows[:ROWS_SAMPLED], *spread)]

    def mostly(self, test: Callable[[str], object], place: int, share: float = 0.5) -> bool:
        allowed = (1 - share) * len(self.sample)
        for cells in self.sample:
            allowed -= not test(cells[place])
            if allowed < 0:
                return False
        return True

    def holding(self, test: Callable[[str], object]) -> list[int]:
        """Those of the starts of intervals first, and those that date the row's publication last."""

        def rank(place: int) -> tuple[bool, bool]:
            return self.is_bookkeeping(place), labelled_side(self.header[place]) == "end"

        return sorted((place for place in range(len(self.keys)) if self.mostly(test, place)), key=rank)

    def called(self, names: Collection[str]) -> list[int]:
        found = enumerate(zip(self.keys, self.words, strict=True))
        return [place for place, (key, words) in found if " ".join(words) in names and key.isalpha()]

    def is_called_number(self, place: int) -> bool:
        rest = [word for word in self.words[place] if word not in NUMBERING]
        return len(rest) == 1 < len(self.words[place]) and (rest[0] in labels.HOUR or rest[0] in labels.PERIOD)

    def numbers(self, place: int) -> list[int]:
        """The column's first whole numbers, if it holds those."""
        if not self.mostly(PERIOD_NUMBER.fullmatch, place, 0.8):
            return []
        return [
            int(found[1]) for row in self.rows[:ROWS_COUNTED] if (found := PERIOD_NUMBER.fullmatch(row.cells[place]))
        ]

    def counts_periods(self, place: int) -> bool:
        """Whether it counts through a day and starts again, whatever its header's language."""
        numbers = self.numbers(place)
        steps = [abs(later - earlier) for earlier, later in pairwise(numbers)]
        starts_again = max(steps, default=0) > 20 or not (labels.HOUR | labels.PERIOD).isdisjoint(self.words[place])
        return set(range(1, 23)) <= set(numbers) and starts_again and sum(step > 1 for step in steps) < 0.1 * len(steps)

    def counts_rows(self, place: int) -> bool:
        found = [PERIOD_NUMBER.fullmatch(row.cells[place]) for row in self.rows[:5]]
        numbers = [int(number[1]) for number in found if number]
        return bool(INDEX_HEADER.fullmatch(self.keys[place])) and numbers[:2] in ([0, 1], [1, 2])

    def spreadsheet_dates(self) -> list[int]:
        """Only a header tells these from MW."""
        return [place for place in self.holding(is_spreadsheet_date) if labels.is_about_time(self.header[place])]

    def has_times_of_day(self, place: int) -> bool:
        return any(_has_time_of_day(cells[place]) for cells in self.sample)

    def is_bookkeeping(self, place: int) -> bool:
        return not labels.BOOKKEEPING.isdisjoint(self.words[place])

    def is_utc(self, place: int) -> bool:
        clocks = [split_stamp(cells[place])[1] for cells in self.sample]
        are_marked = sum(bool(re.search(r"(?:Z|UTC|[+-]00:?00)\)?$", clock)) for clock in clocks) > 0.9 * len(clocks)
        return not is_local(self.header[place]) and (are_marked or labelled_zone(self.header[place]) == UTC)


def _has_time_of_day(text: str) -> bool:
    return bool(float(text.replace(",", ".")) % 1) if is_spreadsheet_date(text) else has_clock(text)
