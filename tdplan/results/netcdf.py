"""Reading and writing netCDF. The library crashes when two threads use it at once, even on different files."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from tdplan.errors import Fault, InputError

_LOCK = threading.RLock()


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
        raise InputError(Fault(f"has format {found}, and this tdplan reads up to {newest}; upgrade tdplan", str(path)))


def read_dataset(path: Path, newest_format: int) -> xr.Dataset:
    try:
        with _LOCK:
            dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(Fault(f"cannot be read as netCDF: {error}", str(path))) from error
    version = dataset.attrs.get("format_version")
    check_format(version.item() if hasattr(version, "item") else version, newest_format, path)  # type: ignore[union-attr]
    return dataset
