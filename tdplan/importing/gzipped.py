"""Unpacking a gzip file, up to a limit."""

import gzip
import io
import zlib
from pathlib import Path

from tdplan.case import limits
from tdplan.errors import Fault, InputError

GZIP_START = b"\x1f\x8b"


def without_gz(path: Path) -> Path:
    return path.with_name(path.name[:-3]) if path.suffix.casefold() == ".gz" and path.stem.strip(".") else path


def unpacked(data: bytes, label: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            content = file.read(limits.MAX_UNPACKED_WORKBOOK_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(Fault(f"is a damaged gzip file ({error}); download it again", label)) from None
    if len(content) > limits.MAX_UNPACKED_WORKBOOK_BYTES:
        raise InputError(Fault(f"unpacks to more than {limits.MAX_UNPACKED_WORKBOOK_BYTES / 1e6:g} MB", label))
    return content
