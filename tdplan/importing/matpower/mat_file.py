"""Reading a MATPOWER .mat file with SciPy."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator

import numpy as np
from scipy.io import loadmat

from tdplan.case import limits
from tdplan.errors import Fault, InputError
from tdplan.importing.matpower.format import NAME_FIELDS, NUMBER_FIELDS, MatpowerCase

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX_FLAG = 0x800


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        # An element of up to four bytes shares its first word between type and size.
        start, kind, size = (at + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (at + 8, kind, size)
        if start + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[start : start + size]
        at = start + size if kind == _COMPRESSED else at + math.ceil((start + size - at) / 8) * 8


def _check_matrix(data: memoryview, order: str) -> None:
    """SciPy trusts the types and sizes that a file declares, and a damaged one can crash the interpreter."""
    if not (parts := list(_elements(data, order))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind, nested = flags & 0xFF, [part for part_kind, part in parts if part_kind == _MATRIX]
    plain = len(parts) - len(nested)
    sound = len(parts[0][1]) == 8 and all(part_kind in _DATA_TYPES for part_kind, _ in parts[:plain])
    if kind <= _LAST_NUMERIC:
        cells = math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist())
        values = 1 + bool(flags & _COMPLEX_FLAG)
        sound &= plain == 3 + {_CELL: 0, _STRUCT: 2, _OBJECT: 3, _TEXT: 1, _SPARSE: 2 + values}.get(kind, values)
        sound &= len(parts[1][1]) >= 8 and (kind == _SPARSE or cells <= len(data))
        members = int(kind == _CELL)
        if sound and kind in (_STRUCT, _OBJECT):
            members = len(parts[plain - 1][1]) // struct.unpack(f"{order}I", parts[plain - 2][1])[0]
        sound &= len(nested) == cells * members
    if not sound:
        raise ValueError("it is damaged")
    for part in nested:
        _check_matrix(part, order)


def _check(data: bytes) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None or struct.unpack_from(f"{order}H", data, _HEADER_BYTES - 4)[0] != 0x100:
        raise ValueError("only versions 5 to 7 are read, and not 7.3; save it with -v7")
    room_bytes = limits.MAX_UNPACKED_WORKBOOK_BYTES
    for kind, element in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(element, room_bytes + 1)
            if (room_bytes := room_bytes - len(unpacked)) < 0:
                raise ValueError(f"it unpacks to more than {limits.MAX_UNPACKED_WORKBOOK_BYTES / 1e6:.0f} MB")
            ((_, element),) = _elements(memoryview(unpacked), order)
        _check_matrix(element, order)


def _fields(variables: dict[str, np.ndarray], label: str) -> dict[str, np.ndarray]:
    """Those of the one struct that is a case, or else the variables themselves, as in the format's first version."""
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}
    cases = {name: value for name, value in arrays.items() if value.size == 1 and "bus" in (value.dtype.names or ())}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(Fault(f"holds several cases ({', '.join(cases)}); save one alone, or call it mpc", label))
    if not cases:
        return arrays
    case = cases.get("mpc", next(iter(cases.values())))
    return {name: case[name].item() for name in case.dtype.names or ()}


def read_mat_file(data: bytes, label: str) -> MatpowerCase:
    try:
        _check(data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy raises whatever its readers do.
        raise InputError(Fault(f"cannot be read as a .mat file: {error}", label)) from error
    case = MatpowerCase(label)
    for name, value in _fields(variables, label).items():
        if name in NUMBER_FIELDS:
            if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiub" or value.ndim != 2:
                raise InputError(Fault(f"{name} is not a full matrix of real numbers", label))
            if value.size > limits.MAX_CELLS:
                raise InputError(Fault(f"{name} has more than {limits.MAX_CELLS:,} cells", label))
            with np.errstate(invalid="ignore"):
                case.matrices[name] = value.astype(float)
        elif name in NAME_FIELDS and isinstance(value, np.ndarray):
            case.names[name] = ["".join(map(str, np.ravel(cell))) for cell in value.ravel()]
        else:
            case.other_fields.append(name)
    return case
