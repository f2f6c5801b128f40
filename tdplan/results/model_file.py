"""`model.nc`, which `linopy.read_netcdf` opens."""

import json
from collections.abc import Callable
from pathlib import Path

import netCDF4

from tdplan.files import replacing
from tdplan.model import PlanningModel
from tdplan.results.netcdf import exclusive_writing


def _rank(name: str) -> int:
    """linopy needs a family's coordinates in the order of its dimensions."""
    return {"stage": 0, "period": 1, "segment": 3}.get(name.rpartition("-")[2], 2)


def _copy_in_order(source: Path, target: Path) -> None:
    with exclusive_writing(), netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w") as new:
        new.setncatts(
            {key: json.loads(value) if key.endswith("-coord_dims") else value for key, value in old.__dict__.items()}
        )
        for name, dimension in old.dimensions.items():
            new.createDimension(name, len(dimension))
        for name in sorted(old.variables, key=_rank):
            variable = old[name]
            attributes = dict(variable.__dict__)
            fill = attributes.pop("_FillValue", False)
            new.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill).setncatts(attributes)
        for dataset in (old, new):
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
        for name, variable in old.variables.items():
            new[name][...] = variable[...]


def save_model(model: PlanningModel, path: Path, check_wanted: Callable[[], None] = lambda: None) -> None:
    """Through netCDF-4, xarray leaves define mode for each of linopy's hundreds of arrays, which takes seconds. The
    classic format is quick but sorts them, so it serves as a draft that is copied with all arrays defined first."""
    with replacing(path) as partial:
        draft = partial.with_suffix(".draft")
        try:
            model.new_linopy(draft=True).to_netcdf(draft, engine="scipy")
            _copy_in_order(draft, partial)
            # A thread that outlived its solve must not write into a folder that may be another problem's by now.
            check_wanted()
        finally:
            draft.unlink(missing_ok=True)
