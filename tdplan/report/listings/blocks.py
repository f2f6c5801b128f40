"""What a report is made of. All of it is plain text, and whoever shows it keeps it so."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["plain", "good", "warning", "bad"]
_MOST_NAMED = 12


@dataclass(frozen=True)
class Listing:
    """`align` has a letter for each column: `l` for left, `r` for right, `w` for left and never wrapped."""

    title: str
    heads: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] = ()


@dataclass(frozen=True)
class Note:
    text: str
    tone: Tone = "plain"


Block = Listing | Note


def some(names: Sequence[str]) -> str:
    """The first of very many, and how many more there are."""
    if len(names) <= _MOST_NAMED + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED:,} more"


def warning(text: str) -> Note:
    return Note(f"Warning: {text}", "warning")
