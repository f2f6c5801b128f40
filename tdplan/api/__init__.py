"""The Python API. Each command is one of these functions; bad input raises `InputError`."""

from tdplan.api.building import build_run
from tdplan.api.clustering import cluster_case
from tdplan.api.job import Progress
from tdplan.api.solving import solve_case
from tdplan.case import Case, read_case
from tdplan.errors import InputError
from tdplan.results.run import Run, open_run

__all__ = ["Case", "InputError", "Progress", "Run", "build_run", "cluster_case", "open_run", "read_case", "solve_case"]
