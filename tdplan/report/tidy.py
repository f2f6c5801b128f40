"""Every number of the report, as the named tidy tables of `report --csv`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import xarray as xr

from tdplan.case.sheets.formulas import without_formulas
from tdplan.report import branches, networks, operation, outages, study, tables, technologies, year
from tdplan.report.comparison import plan_difference_table, run_names, saving_table, security_price_table
from tdplan.report.spans import spans
from tdplan.results import findings
from tdplan.results.run import Run

_SUMMARY = ("case", "mode", "demand_response", "periods", "status", "total_cost_usd", "lower_bound_usd", "bound_scope")


def _summary_table(run: Run) -> pd.DataFrame:
    summary = asdict(run.summary)
    verified = "not run" if run.verification is None else findings.outcome(run.verification)
    return pd.DataFrame(
        [
            {key: summary[key] for key in (*_SUMMARY, "gap", "seconds", "commitment")}
            | {"verify": verified, "time_scope": summary["time_scope"]}
        ]
    )


def _of_verification(table: Callable[[xr.Dataset], pd.DataFrame]) -> Callable[[Run], pd.DataFrame]:
    return lambda run: pd.DataFrame() if run.verification is None else table(run.verification)


# No name is that of a case's table or a run's file, so the tables may share a folder with either.
_OF_EACH_RUN: dict[str, Callable[[Run], pd.DataFrame]] = {
    "summary": _summary_table,
    "additions": tables.addition_table,
    "assets": networks.standing_table,
    "costs": tables.cost_table,
    "asset_costs": study.asset_cost_table,
    "energy": study.energy_table,
    "system_energy": study.system_energy_table,
    "plants": technologies.plant_table,
    "technologies": technologies.technology_table,
    "retirements": technologies.retirement_table,
    "emissions": technologies.emission_table,
    "corridors": branches.corridor_table,
    "outages": outages.outage_table,
    "link_flows": branches.link_table,
    "feeder_flows": networks.feeder_table,
    "voltages": networks.voltage_table,
    "dispatch": operation.dispatch_table,
    "thermal_units": operation.unit_table,
    "batteries": operation.battery_table,
    "bus_prices": operation.bus_price_table,
    "system_operation": operation.system_table,
    "period_profiles": year.period_table,
    "hourly_profiles": year.hour_table,
    "progress": tables.progress_table,
    "verify_findings": _of_verification(findings.finding_table),
    "verify_worst_hours": _of_verification(findings.worst_hour_table),
    "verify_days": _of_verification(findings.day_table),
    "verify_operation": _of_verification(findings.year_table),
    "verify_ac": _of_verification(findings.ac_table),
    "verify_outages": _of_verification(findings.outage_table),
}
_OF_ALL_RUNS = {
    "savings": saving_table,
    "security_prices": security_price_table,
    "plan_differences": plan_difference_table,
}
# These have rows for each period, so those of a long run are made a span at a time.
_BY_PERIOD = ("link_flows", "feeder_flows", "voltages", "dispatch", "thermal_units", "batteries", "bus_prices")
TABLE_NAMES = (*_OF_EACH_RUN, *_OF_ALL_RUNS)


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """A column that is blank in one part takes its type from the others, in every version of pandas."""
    filled = [part for part in parts if len(part)] or parts[:1]
    columns = list(dict.fromkeys(column for part in filled for column in part))
    return pd.concat([part.dropna(axis=1, how="all") for part in filled], ignore_index=True).reindex(columns=columns)


def _pieces(name: str, runs: Sequence[Run]) -> Iterator[pd.DataFrame]:
    named = list(zip(run_names(runs), runs, strict=True))
    if name in _OF_ALL_RUNS:
        yield _OF_ALL_RUNS[name](runs)
    elif name in _BY_PERIOD:
        yield from (_OF_EACH_RUN[name](span).assign(run=label) for label, run in named for span in spans(run))
    else:
        yield _stacked([_OF_EACH_RUN[name](run).assign(run=label) for label, run in named])


def table_pieces(name: str, runs: Sequence[Run]) -> Iterator[pd.DataFrame]:
    """A table in pieces with the same columns, the first of which is `run`. A table without rows has no piece."""
    return (piece[["run", *piece.columns.drop("run")]] for piece in _pieces(name, runs) if len(piece))


def tidy_tables(runs: Sequence[Run]) -> dict[str, pd.DataFrame]:
    """The tables that have rows."""
    return {name: _stacked(pieces) for name in TABLE_NAMES if (pieces := list(table_pieces(name, runs)))}


def write_table(pieces: Iterable[pd.DataFrame], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(pieces):
            # Adding zero turns -0.0 into 0.0.
            numbers = {name: column + 0.0 for name, column in table.items() if column.dtype.kind == "f"}
            without_formulas(table.assign(**numbers)).to_csv(
                file, index=False, header=not number, lineterminator="\n", date_format="%Y-%m-%d %H:%M"
            )
