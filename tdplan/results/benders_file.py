"""`benders.nc`: the bounds of every iteration, and every cut."""

import numpy as np
import xarray as xr

from tdplan.decompose.search import Search

FORMAT_VERSION = 1
USD = {"units": "USD"}


def benders_dataset(search: Search) -> xr.Dataset:
    iterations, cuts = search.history.iterations, [cut for _, cut in search.history.cuts]
    columns, term_variable = np.unique(
        np.concatenate([np.zeros(0, int), *(cut.columns for cut in cuts)]), return_inverse=True
    )

    def bounds(name: str) -> tuple[str, np.ndarray, dict[str, str]]:
        values = np.array([getattr(iteration, name) for iteration in iterations], float)
        return "iteration", np.where(np.isfinite(values), values, np.nan), USD

    return xr.Dataset(
        {
            "lower_bound_usd": bounds("lower_bound_usd"),
            "upper_bound_usd": bounds("upper_bound_usd"),
            "seconds": ("iteration", np.array([iteration.seconds for iteration in iterations], float), {"units": "s"}),
            "round": ("iteration", np.array([iteration.round for iteration in iterations], int)),
            "cut_iteration": ("cut", np.array([made for made, _ in search.history.cuts], int)),
            "cut_kind": ("cut", np.array([cut.kind for cut in cuts], str)),
            "cut_subproblem": ("cut", np.array([cut.subproblem for cut in cuts], str)),
            "cut_constant": ("cut", np.array([cut.constant for cut in cuts], float), USD),
            "term_cut": ("term", np.repeat(np.arange(len(cuts)), [len(cut.columns) for cut in cuts])),
            "term_variable": ("term", term_variable),
            "term_coefficient": ("term", np.concatenate([np.zeros(0), *(cut.coefficients for cut in cuts)])),
            "variable_label": ("variable", np.array(search.model.column_names(columns), str)),
        },
        coords={"iteration": np.arange(1, len(iterations) + 1)},
        attrs={"format_version": FORMAT_VERSION},
    )
