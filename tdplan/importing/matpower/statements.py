"""Cutting a MATLAB file into statements, without its comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from tdplan.errors import Fault, InputError

# A quote right after a value is a transpose, and anywhere else it opens a text.
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w)\]}.'])'(?:[^']|'')*+'|"(?:[^"]|"")*+"|(?:[%#]|\.\.\.).*""")
_BRACKET = re.compile(r"[\[\](){}]")
_BRACKET_OR_END = re.compile(r"[\[\](){};,]")
_LINE_END = re.compile(r"\r*\n|\r")
_COLUMN_NAMES = "%column_names%"
# What a word processor makes of code.
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u2018": "'", "\u2019": "'"})
QUOTED = re.compile(r"\x00(\d+)\x00")


@dataclass
class Statement:
    """`lines` holds (number, code). In the code, `QUOTED` stands for an item of `texts`."""

    texts: list[str]
    lines: list[tuple[int, str]] = field(default_factory=list)
    column_names: list[str] = field(default_factory=list)

    @property
    def number(self) -> int:
        return self.lines[0][0]

    @property
    def code(self) -> str:
        return "\n".join(code for _, code in self.lines).strip()

    def shown(self) -> str:
        start = QUOTED.sub(lambda match: repr(self.texts[int(match[1])]), self.lines[0][1].strip())
        return "`" + "".join(c if c.isprintable() else " " for c in start[:70]) + ("...`" if len(start) > 70 else "`")


def _code_lines(text: str, texts: list[str]) -> Iterator[tuple[int, str]]:
    """Each line, joined with those that continue it."""

    def hide(match: re.Match[str]) -> str:
        if (quote := match[0][0]) not in "'\"":
            return "..." if quote == "." else ""
        texts.append(match[0][1:-1].replace(quote * 2, quote))
        return f"\x00{len(texts) - 1}\x00"

    comment_depth = 0
    begun: list[str] = []
    first = 0
    for number, line in enumerate(_LINE_END.split(text if text.isascii() else text.translate(_TYPOGRAPHY)), 1):
        bare = line.strip()
        if bare in ("%{", "#{") or comment_depth:
            comment_depth += (bare in ("%{", "#{")) - (bare in ("%}", "#}"))
        elif bare.startswith(_COLUMN_NAMES):
            yield number, bare
        elif not bare.startswith(("%", "#")) and (bare or begun):
            code = _TEXT_OR_COMMENT.sub(hide, bare)
            first = first if begun else number
            begun.append(code.removesuffix("..."))
            if not code.endswith("..."):
                yield first, " ".join(begun)
                begun = []
    if begun:
        yield first, " ".join(begun)


def statements(text: str, label: str) -> Iterator[Statement]:
    texts: list[str] = []
    current, depth = Statement(texts), 0
    for number, code in _code_lines(text, texts):
        if code.startswith(_COLUMN_NAMES):
            current.column_names = code.removeprefix(_COLUMN_NAMES).split()
            continue
        start = 0
        for mark in _BRACKET_OR_END.finditer(code + ";") if not depth or _BRACKET.search(code) else ():
            depth += (mark[0] in "[({") - (mark[0] in "])}")
            if depth < 0:
                raise InputError(Fault(f"{mark[0]} closes nothing", label, number))
            if not depth and mark[0] in ";,":
                piece, start = code[start : mark.start()], mark.end()
                if piece.strip():
                    current.lines.append((number, piece))
                    yield current
                    current = Statement(texts)
        if depth:
            current.lines.append((number, code[start:]))
    if depth:
        cause = f"a bracket of {current.shown()} is never closed; is the file cut short?"
        raise InputError(Fault(cause, label, current.number))
