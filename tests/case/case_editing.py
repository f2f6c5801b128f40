"""A copy of a bundled case that a test can edit."""

import csv
import io
import shutil
from pathlib import Path

import pytest

from tdplan.case import Case, bundled_cases, read_case
from tdplan.errors import InputError


def csv_text(rows: list[list[str]], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


class CaseCopy:
    def __init__(self, parent: Path, name: str = "five-bus") -> None:
        self.folder = Path(shutil.copytree(bundled_cases()[name], parent / name))

    def rows(self, file: str) -> list[list[str]]:
        return list(csv.reader((self.folder / file).read_text(encoding="utf-8").splitlines()))

    def write(self, file: str, text: str) -> None:
        (self.folder / file).write_text(text, encoding="utf-8")

    def replace(self, file: str, old: str, new: str) -> None:
        text = (self.folder / file).read_text(encoding="utf-8")
        assert old in text
        self.write(file, text.replace(old, new))

    def append(self, file: str, line: str) -> None:
        self.write(file, (self.folder / file).read_text(encoding="utf-8") + line + "\n")

    def set(self, file: str, row: int, column: str, text: str) -> None:
        rows = self.rows(file)
        rows[row - 1][rows[0].index(column)] = text
        self.write(file, csv_text(rows))

    def read(self, **options) -> Case:
        return read_case(self.folder, **options)

    def errors(self, **options) -> list[str]:
        with pytest.raises(InputError) as raised:
            self.read(**options)
        return list(map(str, raised.value.faults))

    def warnings(self, **options) -> str:
        return "\n".join(map(str, self.read(**options).warnings))
