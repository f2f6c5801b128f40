"""Telling a file's format by its content, and reading it."""

import os
from pathlib import Path

from tdplan.case import limits
from tdplan.case.sheets.decoding import decode, read_bytes
from tdplan.errors import Fault, InputError
from tdplan.importing.gzipped import GZIP_START, unpacked, without_gz
from tdplan.importing.matpower.m_file import read_m_file
from tdplan.importing.matpower.mat_file import read_mat_file
from tdplan.importing.matpower.tables import matpower_source
from tdplan.importing.pandapower.file import Net
from tdplan.importing.pandapower.tables import pandapower_source
from tdplan.importing.rts.tables import rts_source
from tdplan.importing.source import Source

_FORMATS = "import reads MATPOWER (.m, .mat), what pandapower's to_json saves, and folders laid out as RTS-GMLC is"
_OTHER_SUFFIXES = (".raw", ".rawx", ".xlsx", ".xls", ".csv", ".p", ".pkl", ".dss", ".xml", ".zip", ".tar", ".py", ".nc")


def read_source(path: Path) -> Source:
    label = path.name or str(path)
    source = rts_source(path) if os.path.isdir(path) else _read_file(path, label)  # noqa: PTH112 (long names)
    if not source.buses:
        raise InputError(Fault("has no bus in service", label))
    return source


def _read_file(path: Path, label: str) -> Source:
    data = read_bytes(path, label, limits.MAX_FILE_BYTES)
    if data.startswith(GZIP_START):
        data = unpacked(data, label)
    return _read(data, without_gz(path).suffix.casefold(), label)


def _read(data: bytes, suffix: str, label: str) -> Source:
    if suffix in _OTHER_SUFFIXES:
        raise InputError(Fault(f"is a {suffix} file; {_FORMATS}", label))
    if data.startswith(b"MATLAB ") or suffix == ".mat":
        return matpower_source(read_mat_file(data, label))
    # The encoding matters only to comments and labels, so a notice that it was assumed would be noise.
    text, _ = decode(data, label)
    # Counted first, since reading takes far more memory than the text does.
    if max(map(text.count, "\n\r;[{")) > limits.MAX_ROWS or max(map(text.count, ",'")) > limits.MAX_CELLS:
        raise InputError(Fault(f"has more than {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells", label))
    start = text.lstrip()[:1]
    if start == "{" or suffix == ".json":
        return pandapower_source(Net(text, label))
    if start == "<":
        raise InputError(Fault("is a web page or XML; download the raw file instead", label))
    if not start:
        raise InputError(Fault(f"is empty; {_FORMATS}", label))
    return matpower_source(read_m_file(text, label))
