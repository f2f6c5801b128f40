"""Reading a MATPOWER .m file: its matrices, and the statements that convert their units."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tdplan.case import limits
from tdplan.errors import Fault, InputError
from tdplan.importing.matpower.arithmetic import Expression, NotUnderstood, Workspace, scalar
from tdplan.importing.matpower.format import INDEX_FUNCTIONS, NAME_FIELDS, NUMBER_FIELDS, MatpowerCase
from tdplan.importing.matpower.statements import QUOTED, Statement, statements

_FUNCTION = re.compile(r"function\s*+(\[[^\]]*+\]|\w++)\s*+=")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+([({][^=]*+)?=(?!=)\s*+(.*)", re.DOTALL | re.ASCII)
_INDEX_NAMES = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(idx_\w++)(?:\(\))?")
_WITHOUT_EFFECT = re.compile(r"(?:disp|fprintf|warning|clc|format)\b[^=]*")
_LITERAL = re.compile(r"\[[^\[\]]*+\]")
_PLAIN_ROW = re.compile(r"[-+.0-9eE\s]*+")
_BLOCK_STARTS = ("if", "for", "while", "switch", "try")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")
_SINGLE_PHASE = re.compile(r"(?:single|per)[- ]phase", re.IGNORECASE)
_MAX_STATEMENTS = 100_000
_MAX_ROW_CHARACTERS = 100_000


def read_m_file(text: str, label: str) -> MatpowerCase:
    reader = _Reader(label)
    for count, statement in enumerate(statements(text, label)):
        if count > _MAX_STATEMENTS:
            raise InputError(Fault(f"has more than {_MAX_STATEMENTS:,} statements", label))
        try:
            if not reader.read(statement, is_first=count == 0):
                break
        except NotUnderstood as error:
            cause = (
                f"{statement.shown()} may change the case, and is not understood: {error}. The file is never run; "
                "write the numbers out, or load it in MATPOWER and save it with savecase"
            )
            raise InputError(Fault(cause, label, statement.number)) from None
    reader.case.mentions_single_phase = bool(_SINGLE_PHASE.search(text))
    return reader.finished()


class _Reader:
    def __init__(self, label: str) -> None:
        self.case, self.workspace = MatpowerCase(label), Workspace()
        # What the case's fields begin with. The format's first version returns them one by one, with no prefix.
        self.prefix: str | None = None
        self.open_ifs = self.skipped_blocks = 0

    def finished(self) -> MatpowerCase:
        for name in NUMBER_FIELDS:
            if isinstance(value := self.workspace.values.get(f"{self.prefix}{name}"), np.ndarray):
                self.case.matrices[name] = value
        return self.case

    def read(self, statement: Statement, *, is_first: bool) -> bool:
        """False once the case's function has ended."""
        code = statement.code
        word = re.split(r"\W", code, maxsplit=1)[0]
        if self.skipped_blocks:
            self._skip(word)
        elif word == "function" and is_first:
            if not (header := _FUNCTION.match(code)):
                raise NotUnderstood("the function returns nothing")
            outputs = re.findall(r"\w+", header[1])
            self.prefix = "" if "bus" in outputs or not outputs else f"{outputs[0]}."
        elif word in ("function", "return") or (code in _BLOCK_ENDS and not self.open_ifs):
            return False
        elif code in _BLOCK_ENDS:
            self.open_ifs -= 1
        elif word == "if":
            condition = Expression(code[2:], self.workspace).value()
            self.open_ifs += 1
            self.skipped_blocks = int(not (condition.size and condition.all()))
        elif code == "else" and self.open_ifs:
            self.skipped_blocks = 1
        elif code == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.workspace.values.update({name: scalar(number) for name, number in constants.items()})
        elif (names := _INDEX_NAMES.fullmatch(code)) and names[2] in INDEX_FUNCTIONS:
            pairs = zip(names[1].replace(",", " ").split(), INDEX_FUNCTIONS[names[2]].values(), strict=False)
            self.workspace.values.update({name: scalar(number) for name, number in pairs})
        elif assignment := _ASSIGNMENT.fullmatch(code):
            self._assign(statement, *assignment.groups(""))
        elif not _WITHOUT_EFFECT.fullmatch(code) and not (code.split()[0] == "clear" and not self.workspace.values):
            raise NotUnderstood("only assignments are read")
        return True

    def _skip(self, word: str) -> None:
        """Pass over a statement in the branch of an `if` that is not taken."""
        if self.skipped_blocks == 1 and word == "elseif":
            raise NotUnderstood("elseif is not read")
        if self.skipped_blocks == 1 and word == "else":
            self.skipped_blocks = 0
            return
        self.skipped_blocks += (word in _BLOCK_STARTS) - (word in _BLOCK_ENDS)
        self.open_ifs -= not self.skipped_blocks

    def _assign(self, statement: Statement, name: str, subscripts: str, code: str) -> None:
        holder, dot, member = name.partition(".")
        if self.prefix is None and dot and member in (*NUMBER_FIELDS, "version"):
            self.prefix = holder + dot
        field = name.removeprefix(self.prefix) if self.prefix is not None and name.startswith(self.prefix) else None
        if f"{name}." == self.prefix:
            if subscripts or code not in ("struct", "struct()", "[]") or self.finished().matrices:
                raise NotUnderstood("it sets the whole case")
        elif field in NAME_FIELDS and not subscripts:
            self.case.names[field] = [statement.texts[int(number)] for number in QUOTED.findall(code)]
        elif field in NUMBER_FIELDS:
            self._assign_field(statement, name, field, subscripts, code)
        else:
            if field and self.prefix:
                self.case.other_fields.append(field.partition(".")[0])
            try:
                self._store(name, subscripts, code)
            except NotUnderstood as error:
                self.workspace.values[name] = NotUnderstood(f"{name[:40]} (line {statement.number}): {error}"[:300])

    def _assign_field(self, statement: Statement, name: str, field: str, subscripts: str, code: str) -> None:
        if not subscripts and _LITERAL.fullmatch(code):
            self.workspace.values[name], self.case.lines[field] = self._literal(statement, field)
            self.case.headings[field] = statement.column_names
            return
        if name in self.workspace.values:
            self.case.conversions.append(statement.number)
        self._store(name, subscripts, code)
        if not subscripts:
            self.case.lines.pop(field, None)

    def _store(self, name: str, subscripts: str, code: str) -> None:
        value = Expression(code, self.workspace).value()
        if subscripts:
            matrix = self.workspace.get(name)
            positions = Expression(subscripts, self.workspace).positions(matrix)
            shape = matrix[positions].shape
            if value.size != 1 and value.squeeze().shape != tuple(length for length in shape if length != 1):
                raise NotUnderstood("its two sides differ in size")
            self.workspace.spend(matrix.size)
            matrix = matrix.copy()
            matrix[positions] = value if value.size == 1 else value.reshape(shape)
            value = matrix
        self.workspace.values[name] = value

    def _literal(self, statement: Statement, field: str) -> tuple[np.ndarray, list[int]]:
        """A matrix that is written out, read row by row so that a fault has its line."""
        rows, lines, cells = [], [], 0
        for number, code in _row_codes(statement):
            try:
                values = self._row(code)
            except NotUnderstood as error:
                raise InputError(Fault(f"a row of {field} is not numbers: {error}", self.case.file, number)) from None
            rows += values
            lines += [number] * len(values)
            cells += sum(map(len, values))
            if cells > limits.MAX_CELLS or len(rows) > limits.MAX_ROWS:
                cause = f"{field} has more than {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells"
                raise InputError(Fault(cause, self.case.file, statement.number))
        if not rows:
            return np.empty((0, 0)), []
        widths = Counter(map(len, rows))
        usual = widths.most_common(1)[0][0]
        # Cost rows say how long they are, so it does no harm if their padding is left out.
        if field == "gencost" and max(widths) * len(rows) <= limits.MAX_CELLS:
            usual = max(widths)
            rows = [row + [np.nan] * (usual - len(row)) for row in rows]
        for row, number in zip(rows, lines, strict=True):
            if len(row) != usual:
                cause = f"this row of {field} has {len(row)} values, and others have {usual}"
                raise InputError(Fault(cause, self.case.file, number))
        return np.array(rows), lines

    def _row(self, code: str) -> list[list[float]]:
        if len(code) > _MAX_ROW_CHARACTERS:
            raise NotUnderstood(f"it has more than {_MAX_ROW_CHARACTERS:,} characters")
        if _PLAIN_ROW.fullmatch(code):
            with suppress(ValueError):
                return [list(map(float, code.split()))]
        # Commas between some cells and spaces between others would make two cells of a decimal comma.
        if re.search(r"\d,\d", code) and re.search(r"\d\s+-?\d", code):
            raise NotUnderstood("it seems to have decimal commas; write decimal points")
        return Expression(f"[{code}]", self.workspace).value().tolist()


def _row_codes(statement: Statement) -> Iterator[tuple[int, str]]:
    for number, code in statement.lines:
        for row in code.rpartition("[")[2].partition("]")[0].split(";"):
            if row.strip():
                yield number, row
