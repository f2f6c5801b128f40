"""Reading and writing netCDF. The library crashes when two threads use it at once, even on different files."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from xarray.core import indexing

from tdplan.errors import Fault, InputError

_LOCK = threading.RLock()
# A variable by period with more values than this stays in its file until it is used.
MOST_EAGER_VALUES = 100_000


class NewerFormatError(InputError):
    """A later release wrote the file, so it must not be taken for a damaged one."""


@contextmanager
def exclusive_writing() -> Iterator[None]:
    try:
        with _LOCK:
            yield
    except RuntimeError as error:
        raise OSError(f"{error}; the disk may be full") from error


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    large = [name for name, values in dataset.data_vars.items() if values.size > 1000 and values.dtype.kind in "fiu"]
    with exclusive_writing():
        dataset.to_netcdf(path, engine="netcdf4", encoding={name: {"zlib": True, "complevel": 1} for name in large})


def loaded(dataset: xr.Dataset) -> xr.Dataset:
    """A copy in memory of what may be on disk, safely from any thread."""
    with _LOCK:
        return dataset.compute()


def check_format(found: object, newest: int, path: Path) -> None:
    if not isinstance(found, int):
        raise InputError(Fault("has no format_version, so it is not a file of a run", str(path)))
    if found > newest:
        raise NewerFormatError(
            Fault(f"has format {found}, and this tdplan reads up to {newest}; upgrade tdplan", str(path))
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with _LOCK:
            yield
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(Fault(f"cannot be read as netCDF: {error}", str(path))) from error


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


class _Stored(xr.backends.BackendArray):
    """Opens its file for each reading. xarray's own would hold it open, and read and close it outside our lock."""

    def __init__(self, path: Path, name: str, like: xr.Variable) -> None:
        self._path, self._identity, self._name = path.absolute(), _identity(path), name
        self.shape, self.dtype = like.shape, like.dtype

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        if not self._path.exists() or _identity(self._path) != self._identity:
            raise InputError(Fault("has changed since the run was opened; open the run again", str(self._path)))
        with _reading(self._path), netCDF4.Dataset(self._path) as file:
            return np.ma.filled(file[self._name][key], np.nan)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)


def read_dataset(path: Path, newest_format: int) -> xr.Dataset:
    with _reading(path), xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
        for name, variable in dataset.variables.items():
            is_hourly = name in dataset.data_vars and "period" in variable.dims and variable.dtype.kind == "f"
            if is_hourly and variable.size > MOST_EAGER_VALUES:
                variable.data = indexing.LazilyIndexedArray(_Stored(path, str(name), variable))
            else:
                variable.load()
    dataset.set_close(None)
    version = dataset.attrs.get("format_version")
    check_format(version.item() if hasattr(version, "item") else version, newest_format, path)  # type: ignore[union-attr]
    return dataset
