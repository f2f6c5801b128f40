"""The Python API. Each command is one of these functions; bad input raises `InputError`."""

from tdplan.api.building import build_run
from tdplan.api.candidates import add_candidates
from tdplan.api.clustering import cluster_case
from tdplan.api.importing import import_feeder, import_grid
from tdplan.api.job import Progress
from tdplan.api.planning import plan_case
from tdplan.api.reporting import check_run, report_tables, write_csv_report, write_html_report, write_reference
from tdplan.api.solving import solve_case
from tdplan.api.starting import init_case
from tdplan.api.sweeping import sweep_case
from tdplan.api.verifying import verify_run
from tdplan.case import Case, read_case
from tdplan.errors import InputError
from tdplan.importing.feeders.options import FeederOptions
from tdplan.options import Tolerances
from tdplan.report.comparison import plan_difference_table, saving_table
from tdplan.report.study import asset_cost_table, energy_table, system_energy_table
from tdplan.report.tables import addition_table, cost_table
from tdplan.report.technologies import emission_table, plant_table, retirement_table, technology_table
from tdplan.results.findings import ac_table, finding_table, outage_table, worst_hour_table, year_table
from tdplan.results.run import Run, open_run

__all__ = [
    "Case",
    "FeederOptions",
    "InputError",
    "Progress",
    "Run",
    "Tolerances",
    "ac_table",
    "add_candidates",
    "addition_table",
    "asset_cost_table",
    "build_run",
    "check_run",
    "cluster_case",
    "cost_table",
    "emission_table",
    "energy_table",
    "finding_table",
    "import_feeder",
    "import_grid",
    "init_case",
    "open_run",
    "outage_table",
    "plan_case",
    "plan_difference_table",
    "plant_table",
    "read_case",
    "report_tables",
    "retirement_table",
    "saving_table",
    "solve_case",
    "sweep_case",
    "system_energy_table",
    "technology_table",
    "verify_run",
    "worst_hour_table",
    "write_csv_report",
    "write_html_report",
    "write_reference",
    "year_table",
]
