"""The blocks of a year that are finished, kept in the run's folder for `result.nc` and for `--resume`."""

import hashlib
import io
import math
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tdplan.decompose.search import Solution
from tdplan.errors import Fault, InputError
from tdplan.files import replacing
from tdplan.model import PlanningModel
from tdplan.operate.block import Figures
from tdplan.operate.operator import Operation
from tdplan.results.checkpoint import DAMAGE
from tdplan.results.result_file import solution_arrays

_OPERATION = ".operation"


def _as_bytes(arrays: dict[str, Any]) -> bytes:
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def _as_arrays(stored: bytes) -> Figures:
    with np.load(io.BytesIO(stored)) as archive:
        return dict(archive)


def packed(model: PlanningModel, operation: Operation) -> bytes:
    """A block's part of `result.nc`. It runs where the block was operated."""
    solution = Solution(operation.values, math.nan, operation.bus_duals)
    # A dataset pads variables that share a dimension to one length, as `result.nc` has them.
    arrays = {str(name): array.to_numpy() for name, array in xr.Dataset(solution_arrays(model, solution)).items()}
    return zlib.compress(_as_bytes(arrays), 1)


@dataclass(frozen=True)
class FolderStore:
    path: Path

    def put(self, name: str, figures: Figures, packed: bytes = b"") -> None:
        """The figures are written last, and so vouch for the operation."""
        for suffix, content in ((_OPERATION, packed), (".npz", _as_bytes(figures))):
            if content:
                with replacing(self.path / f"{name}{suffix}") as path:
                    path.write_bytes(content)

    def _read(self, name: str) -> Figures:
        path = self.path / name
        try:
            return _as_arrays(zlib.decompress(path.read_bytes()) if name.endswith(_OPERATION) else path.read_bytes())
        except DAMAGE as error:
            raise InputError(Fault(f"is damaged ({error}); --resume solves that block again", str(path))) from error

    def get(self, name: str) -> Figures | None:
        return self._read(f"{name}.npz") if (self.path / f"{name}.npz").exists() else None

    def operation(self, name: str) -> Figures:
        """A block's part of each variable of `result.nc`."""
        return self._read(name + _OPERATION)

    def keep_only(self, names: set[str]) -> None:
        for path in self.path.glob(f"*{_OPERATION}"):
            if path.stem not in names:
                path.with_suffix(".npz").unlink(missing_ok=True)
                path.unlink()

    def drop_damaged(self, has_operations: bool = True) -> None:
        """A block that is dropped is solved again."""
        for path in self.path.rglob("*.npz"):
            within = FolderStore(path.parent)
            try:
                if "operation_usd" in within._read(path.name) and has_operations:
                    within.operation(path.stem)
            except InputError:
                path.unlink()

    @property
    def has_later_rounds(self) -> bool:
        """Blocks of a later round hold only at its prices, which a solve that starts again may not reach."""
        return any(self.path.glob("prices-*"))

    def reserve_for(self, problem: bytes) -> None:
        """Drop the blocks of any other problem, which earlier releases could leave behind."""
        digest, owner = hashlib.sha256(problem).hexdigest(), self.get("problem")
        if owner is not None and owner["digest"] != digest:
            self.clear()
        self.put("problem", {"digest": np.array(digest)})

    def clear(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
