"""The arithmetic that MATPOWER cases use: numbers, matrices, indexing and a few functions. Nothing is ever run."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tdplan.case import limits

_TOKEN = re.compile(
    r"([^\S\n]*+)((?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?|[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+|\.[*/^]|.|\n)",
    re.ASCII,
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_MAX_CHARACTERS = 1_000_000
_MAX_COMPUTED_CELLS = 5 * limits.MAX_CELLS


class NotUnderstood(Exception):
    """The code is wrong, or lies outside what is read."""


@dataclass
class Workspace:
    """Values by dotted name. One that could not be worked out holds the reason, which matters only if it is used."""

    values: dict[str, np.ndarray | NotUnderstood] = field(default_factory=dict)
    computed_cells: int = 0

    def spend(self, cells: float) -> None:
        if not cells <= limits.MAX_CELLS or self.computed_cells + cells > _MAX_COMPUTED_CELLS:
            raise NotUnderstood("it makes too many numbers")
        self.computed_cells += int(cells)

    def get(self, name: str) -> np.ndarray:
        value = self.values.get(name, NotUnderstood(f"{name[:40]} is unknown"))
        if isinstance(value, NotUnderstood):
            raise NotUnderstood(str(value))
        return value


def scalar(value: float) -> np.ndarray:
    return np.array([[value]], dtype=float)


class Expression:
    """Works out its code while reading it. Every value is a matrix."""

    def __init__(self, code: str, workspace: Workspace) -> None:
        if len(code) > _MAX_CHARACTERS:
            raise NotUnderstood("it is too long")
        self._tokens = [(token, bool(space)) for space, token in _TOKEN.findall(code.strip())] + [("", True)] * 2
        self._at, self._workspace = 0, workspace
        self._in_matrix = False
        self._last_index: int | None = None

    def value(self) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                value = self._range()
        except RecursionError:
            raise NotUnderstood("it is nested too deeply") from None
        self._expect("")
        return value

    def positions(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """The cells of `matrix` that the code, such as `(:, [PD QD])`, selects."""
        try:
            with np.errstate(all="ignore"):
                positions = self._subscripts(matrix)
        except RecursionError:
            raise NotUnderstood("it is nested too deeply") from None
        self._expect("")
        return positions

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0]

    def _take(self, *wanted: str) -> str | None:
        if (token := self._next) not in wanted:
            return None
        self._at += 1
        return token

    def _expect(self, token: str) -> None:
        if self._take(token) is None:
            raise self._unexpected()

    def _unexpected(self) -> NotUnderstood:
        found = "text" if self._next == "\0" else repr(self._next[:40])
        return NotUnderstood(f"{found} is not expected there" if self._next else "it ends too soon")

    def _range(self) -> np.ndarray:
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        if first.size != 1 or last.size != 1 or not first.item() <= last.item():
            raise NotUnderstood("a range must rise from one number to another")
        self._workspace.spend(last.item() - first.item() + 1)
        return first + np.arange(int(last.item() - first.item()) + 1)

    def _sum(self) -> np.ndarray:
        value = self._product()
        while not self._sign_starts_cell() and (operator := self._take("+", "-")):
            value = self._apply(operator, value, self._product())
        return value

    def _sign_starts_cell(self) -> bool:
        """[1 -2] has two cells, and [1 - 2] has one."""
        return self._in_matrix and self._tokens[self._at][1] and not self._tokens[self._at + 1][1]

    def _product(self) -> np.ndarray:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if sign := self._take("+", "-"):
            return self._apply("*", scalar(-1 if sign == "-" else 1), self._signed(operand))
        return operand()

    def _power(self) -> np.ndarray:
        value = self._atom()
        while operator := self._take("^", ".^", "'"):
            value = value.T if operator == "'" else self._apply(operator, value, self._signed(self._atom))
        return value

    def _apply(self, operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        one, other = left.size == 1, right.size == 1
        alike = one or other or left.shape == right.shape
        if not {"*": one or other, "/": other, "^": one and other}.get(operator, alike):
            raise NotUnderstood(f"{operator} is not read between matrices of these sizes")
        if operator.endswith("/") and not right.all():
            raise NotUnderstood("it divides by 0")
        self._workspace.spend(max(left.size, right.size))
        return _OPERATORS[operator[-1]](left, right)

    def _atom(self) -> np.ndarray:
        token = self._next
        if self._take("["):
            return self._matrix()
        if token == "(":
            return self._bracketed()
        if not (token.isascii() and token.lstrip(".")[:1].isalnum()):
            raise self._unexpected()
        self._at += 1
        if not token[0].isalpha():
            return scalar(float(token.lower().replace("d", "e")))
        if token == "end" and self._last_index is not None:
            return scalar(self._last_index)
        if token not in self._workspace.values and token in _CONSTANTS:
            return scalar(_CONSTANTS[token])
        if token not in self._workspace.values and token in _FUNCTIONS:
            argument = self._bracketed()
            self._workspace.spend(argument.size)
            return _FUNCTIONS[token](argument)
        value = self._workspace.get(token)
        indexed = self._next == "(" and not (self._in_matrix and self._tokens[self._at][1])
        return value[self._subscripts(value)] if indexed else value

    def _bracketed(self) -> np.ndarray:
        self._expect("(")
        outer, self._in_matrix = self._in_matrix, False
        value = self._range()
        self._in_matrix = outer
        self._expect(")")
        return value

    def _subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        outer, self._in_matrix = (self._in_matrix, self._last_index), False
        axes = []
        for opening, length in zip("(,", matrix.shape, strict=True):
            self._expect(opening)
            self._last_index = length
            numbers = np.arange(1, length + 1) if self._take(":") else self._range().ravel(order="F")
            if not ((numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers))).all():
                raise NotUnderstood(f"an index is not a whole number from 1 to {length}")
            axes.append(numbers.astype(int) - 1)
        self._expect(")")
        self._in_matrix, self._last_index = outer
        self._workspace.spend(axes[0].size * axes[1].size)
        return np.ix_(*axes)

    def _matrix(self) -> np.ndarray:
        outer, self._in_matrix = self._in_matrix, True
        rows: list[list[np.ndarray]] = [[]]
        while not self._take("]"):
            if self._take(";", "\n"):
                rows.append([])
                continue
            rows[-1].append(self._range())
            self._workspace.spend(rows[-1][-1].size)
            if not self._take(",") and not self._tokens[self._at][1] and self._next not in ("]", ";", "\n"):
                raise self._unexpected()
        self._in_matrix = outer
        blocks = [filled for row in rows if (filled := [cell for cell in row if cell.size])]
        try:
            return np.block(blocks) if blocks else np.empty((0, 0))
        except ValueError:
            raise NotUnderstood("its rows differ in length") from None
