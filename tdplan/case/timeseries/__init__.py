"""Time series as people download them, read into consecutive hours in per unit."""

from tdplan.case.timeseries.options import ProfileOptions
from tdplan.case.timeseries.reader import TimeSeries, read_profiles, read_series
from tdplan.case.timeseries.summary import ColumnReading, FileReading

__all__ = ["ColumnReading", "FileReading", "ProfileOptions", "TimeSeries", "read_profiles", "read_series"]
