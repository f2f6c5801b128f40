"""Time series as people download them, read into consecutive hours in per unit."""

from tdplan.case.timeseries.options import ProfileOptions
from tdplan.case.timeseries.reader import read_profiles

__all__ = ["ProfileOptions", "read_profiles"]
