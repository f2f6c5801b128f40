"""From a file's bytes to its text, whatever saved it."""

import codecs
import re
from pathlib import Path

from tdplan.errors import Fault, InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DOS_END_OF_FILE = "\x1a"
_CODE_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
# Each byte that is not UTF-8 decodes to a surrogate, which this table turns into its Windows-1252 character.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
ASSUMED_ENCODING = "is not UTF-8, and was read as Windows-1252"


def read_bytes(path: Path, label: str, max_bytes: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(Fault("is not a file", label))
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(Fault(f"has {size / 1e6:,.1f} MB; the limit is {max_bytes / 1e6:,.0f} MB", label))
        return path.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror or error}", label)) from error


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, label: str) -> tuple[str, list[Fault]]:
    """The text, and a notice if its encoding had to be assumed."""
    marked, notices = _marked_encoding(data), []
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(Fault(f"is not valid {marked.upper()} text; save it again as UTF-8", label)) from error
        text = data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
        first = len(data[: error.start].decode("utf-8"))
        sample = text[max(first - 8, 0) : first + 8].strip()
        notices.append(Fault(f"{ASSUMED_ENCODING}; if {sample!r} looks wrong, save it as UTF-8", label))
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE + "\0")
    if "\0" in text:
        raise InputError(Fault("is not a text file: it holds a NUL character", label))
    return _CODE_FENCE.sub("", text), notices
