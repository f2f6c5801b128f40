"""From hourly profiles to the few periods that the model is solved on."""

from tdplan.periods.accuracy import ProfileError
from tdplan.periods.clustering import METHODS, Clustering, check_request, make_periods
from tdplan.periods.hours import hourly_profiles
from tdplan.periods.suitability import period_warnings
from tdplan.periods.writing import write_tables

__all__ = [
    "METHODS",
    "Clustering",
    "ProfileError",
    "check_request",
    "hourly_profiles",
    "make_periods",
    "period_warnings",
    "write_tables",
]
