"""Reading and checking a case."""

from tdplan.case.checks.periods import check_periods
from tdplan.case.compare import differences
from tdplan.case.folder import bundled_cases, find_case, is_bundled
from tdplan.case.inventory import inventory
from tdplan.case.reader import read_case
from tdplan.case.serialise import case_from_json, case_to_json
from tdplan.case.settings import parse_overrides
from tdplan.case.stages import at_stage, by_stage
from tdplan.case.types import (
    PERIOD_COLUMNS,
    Case,
    DemandResponse,
    Horizon,
    Network,
    Operation,
    Policy,
    Security,
    Settings,
    Taxis,
)

__all__ = [
    "PERIOD_COLUMNS",
    "Case",
    "DemandResponse",
    "Horizon",
    "Network",
    "Operation",
    "Policy",
    "Security",
    "Settings",
    "Taxis",
    "at_stage",
    "bundled_cases",
    "by_stage",
    "case_from_json",
    "case_to_json",
    "check_periods",
    "differences",
    "find_case",
    "inventory",
    "is_bundled",
    "parse_overrides",
    "read_case",
]
