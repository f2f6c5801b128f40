"""The year: its hours against the periods, and what `verify` found in each of its days."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import at_stage
from tdplan.periods.hours import HOURS_PER_YEAR
from tdplan.report.page.duration_charts import duration_curve, duration_layout, duration_view
from tdplan.report.page.figure import BLUE, RED, Figure, Json, Views, axis, plain, rounded
from tdplan.report.page.period_charts import PeriodCharts, lines
from tdplan.report.spans import is_long, periods_of
from tdplan.report.year import hour_table, period_table
from tdplan.results.findings import day_table
from tdplan.results.run import Run

_MOST_PROFILES = 8
_CURVE_POINTS = 400
_HOUR_MS = 3_600_000
_HOURS = {"mode": "lines", "name": "Hours", "legendgroup": "hours", "line": {"color": "#9cc7e4", "width": 0.7}}
_PERIODS = {
    "mode": "lines",
    "name": "Periods",
    "legendgroup": "periods",
    "line": {"color": RED, "width": 1.6, "shape": "hv"},
}
_CURVE = {"xaxis": "x2", "showlegend": False}


def _profile(hours: pd.DataFrame, periods: pd.DataFrame, are_many: bool) -> list[Json]:
    """The series on the left, and the duration curves on the right."""
    start, share = hours["time"].iloc[0], np.linspace(0, 1, _CURVE_POINTS)
    traces = [_HOURS | {"x0": f"{start:%Y-%m-%d %H:%M}", "dx": _HOUR_MS, "y": rounded(hours["value_pu"].round(3))}]
    if hours["period"].notna().all() and not are_many:
        first = np.flatnonzero(hours["period"] != hours["period"].shift())
        times = start + pd.to_timedelta([*first, len(hours)], unit="h")
        values = hours["period_pu"].iloc[[*first, -1]]
        traces.append(
            _PERIODS | {"x": list(times.strftime("%Y-%m-%d %H:%M")), "y": rounded(values), "showlegend": False}
        )
    curve = {"x": rounded(share * HOURS_PER_YEAR), "y": rounded(np.quantile(hours["value_pu"], 1 - share))}
    traces.append(_HOURS | _CURVE | curve | {"line": {"color": BLUE, "width": 2}})
    ranked = periods.sort_values("value_pu", ascending=False)
    steps = {
        "x": rounded([0, *ranked["weight_h"].cumsum()]),
        "y": rounded(ranked["value_pu"].iloc[[*range(len(ranked)), -1]]),
    }
    if are_many:
        curve_h, curve_pu = duration_curve(periods["value_pu"].to_numpy(), periods["weight_h"].to_numpy())
        steps = {"x": rounded(curve_h), "y": rounded(curve_pu)}
    return [*traces, _PERIODS | _CURVE | steps | {"showlegend": True}]


def _largest_profiles(run: Run) -> list[str]:
    """Those that the most MW of load and renewables follow, in the case's order."""
    case, last = run.problem.case, run.problem.case.settings.horizon.stages
    size_mw = pd.Series(0.0, list(case.used_profiles()))
    for owner in (case, *(case.networks[name] for name in case.systems["network"])):
        for table, column in ((owner.all_loads(), "peak_mw"), (owner.wind, "existing_mw"), (owner.wind, "max_mw")):
            own_mw = at_stage(table, last)[column].abs().groupby(table["profile"]).sum()
            size_mw += own_mw.reindex(size_mw.index, fill_value=0)
    return list(size_mw.index[size_mw.rank(method="first", ascending=False) <= _MOST_PROFILES])


def year_charts(run: Run) -> Iterator[Figure]:
    largest = _largest_profiles(run)
    periods, hours = period_table(run, largest if is_long(run) else None), hour_table(run, largest)
    for number, (name, own) in enumerate(hours.groupby("profile", sort=False)):
        layout = {
            "xaxis": axis("Date", type="date", domain=[0, 0.68]),
            "xaxis2": axis("Hours a year at or above", domain=[0.72, 1]),
            "yaxis": axis("Value, p.u."),
            "height": 270,
        }
        view: Json = {"data": _profile(own, periods[periods["profile"] == name], is_long(run))}
        yield Figure(f"year{number}", f"Profile: {name}", {(): view}, layout=layout)
    if len(periods) and (hours.empty or hours["period"].isna().all()):
        series = {name: own.to_numpy() for name, own in periods.groupby("profile", sort=False)["value_pu"]}
        if is_long(run):
            view, layout = duration_view(series, periods_of(run)["weight_h"].to_numpy()), duration_layout("Value, p.u.")
        else:
            charts = PeriodCharts.of(run)
            view, layout = {"data": lines(series), "x": charts.x}, charts.layout("Value, p.u.")
        yield Figure("periods", "The periods' profiles", {(): view}, layout=layout)


def verification_charts(found: xr.Dataset) -> Iterator[Figure]:
    days, is_hourly = day_table(found), found.attrs["steps"] == "hours"
    xaxis = axis("Date", type="date") if is_hourly else axis("Period", type="category", nticks=13)
    when, step = list(map(plain, days["when"].unique())), "day" if is_hourly else "period"
    unserved = {"unserved_load_mw": "Load", "unmet_charging_mw": "Charging", "unmet_reserve_mw": "Reserve"}
    unserved = {
        column: name for column, name in unserved.items() if days[column].max() > found.attrs["tolerance_unserved_mw"]
    }
    voltages = {"highest_voltage_pu": "Highest", "lowest_voltage_pu": "Lowest"} if found.sizes["area"] > 1 else {}
    unsolved = {"systems_without_ac_solution": "Systems"} if days["systems_without_ac_solution"].any() else {}
    voltages = voltages if days["lowest_voltage_pu"].notna().any() else {}
    for name, title, yaxis, columns in (
        ("unserved", f"The most that goes unserved in each {step}", axis("Power, MW", rangemode="tozero"), unserved),
        ("ac", f"AC voltages of all systems in each {step}", axis("Voltage, p.u."), voltages),
        ("unsolved", f"Systems with no AC solution in each {step}", axis("Systems", rangemode="tozero"), unsolved),
    ):
        if columns:
            views: Views = {
                (stage - 1,): {"data": lines({series: rows[column].to_numpy() for column, series in columns.items()})}
                for stage, rows in days.groupby("stage")
            }
            layout = {"xaxis": xaxis, "yaxis": yaxis, "hovermode": "x unified"}
            yield Figure(name, title, views, ("stage",), layout=layout, x=when)
