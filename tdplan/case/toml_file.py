"""Reading a TOML file as editors and word processors save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from tdplan.case import limits
from tdplan.case.sheets.cells import shown
from tdplan.case.sheets.decoding import decode, read_bytes
from tdplan.errors import Fault, InputError

TOML_ERRORS = (ValueError, RecursionError)


def read_toml(path: Path, label: str) -> tuple[dict[str, Any], list[Fault]]:
    """The document, and a notice if its encoding was assumed. Faults name the file as `label`."""
    text, notices = decode(read_bytes(path, label, limits.MAX_SETTINGS_BYTES), label)
    lines = re.split(r"\r*\n|\r", text)
    # Spaces pasted from a document or a web page look like plain ones, but TOML refuses them.
    lines = [line.replace("\u00a0", " ").replace("\u200b", "") for line in lines]
    try:
        return tomllib.loads("\n".join(lines) + "\n"), notices
    except TOML_ERRORS as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not place:
            raise InputError(Fault(f"is not valid TOML: {error}", label)) from error
        line = lines[int(place[1]) - 1].strip()
        cause = f"{shown(line)} is not valid TOML: {str(error)[: place.start()]}"
        if re.search(r"=\s*-?\d+(,\d|[\d.]*\s*%)", line):
            cause += "; write numbers with a decimal point and no thousands separator, and 0.05 for 5%"
        elif re.search("[“”‘’„]", line):
            cause += '; use straight quotes (")'
        raise InputError(Fault(cause, label, int(place[1]))) from error
