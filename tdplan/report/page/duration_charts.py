"""A long run's operation as duration curves."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from tdplan.report.kinds import legend_name
from tdplan.report.operation import system_table
from tdplan.report.page.figure import COLOURS, Figure, Json, Views, axis, label, rounded
from tdplan.report.page.period_charts import NOISE, bus_prices, dispatch_by_technology, lines
from tdplan.report.spans import loads_mw, periods_of
from tdplan.results.run import Run

# Closer together towards both ends, where the rare hours are.
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 300))) / 2
_SORTED_APART = "Every period counts, and each curve is sorted on its own."


def duration_curve(values: np.ndarray, weight_h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hours a year, and the value that is reached in so many. The ends are the highest and the lowest value."""
    order = np.argsort(-values)
    ends_h = weight_h[order].cumsum()
    return _SHARES * ends_h[-1], values[order][np.searchsorted(ends_h, _SHARES * ends_h[-1])]


def duration_view(
    series: Mapping[str, np.ndarray], weight_h: np.ndarray, colours: Mapping[str, str] | None = None
) -> Json:
    curves = {name: duration_curve(values, weight_h) for name, values in series.items()}
    if colours is None:
        traces = lines({name: values for name, (_, values) in curves.items()})
    else:
        traces = [
            {"mode": "lines", "name": label(legend_name(name)), "y": rounded(values), "line": {"color": colours[name]}}
            for name, (_, values) in curves.items()
            if np.abs(values).max() > NOISE
        ]
    return {"data": traces, "x": rounded(_SHARES * weight_h.sum())}


def duration_layout(unit: str) -> Json:
    return {"xaxis": axis("Hours a year at or above"), "yaxis": axis(unit), "hovermode": "x unified"}


def duration_charts(run: Run) -> Iterator[Figure]:
    weight_h = periods_of(run)["weight_h"].to_numpy()

    def chart(
        name: str, title: str, unit: str, table: pd.DataFrame, colours: Mapping[str, str] | None = None
    ) -> Iterator[Figure]:
        """`table` is as for `PeriodCharts.chart`."""
        table = table.set_axis(["stage", "series", "value"], axis=1)
        if (table["value"].abs() > NOISE).any():
            views: Views = {}
            for stage, rows in table.groupby("stage"):
                series = {key: values.to_numpy(float) for key, values in rows.groupby("series", sort=False)["value"]}
                views[(stage - 1,)] = duration_view(series, weight_h, colours)
            title = f"Duration curves: {title}"
            yield Figure(f"{name}_duration", title, views, ("stage",), _SORTED_APART, duration_layout(unit))

    loads = [
        pd.DataFrame({"stage": stage, "series": name, "value": values})
        for name, by_stage in zip(("load", "net load"), loads_mw(run), strict=True)
        for stage, values in enumerate(by_stage, 1)
    ]
    colours = dict(zip(("load", "net load"), COLOURS, strict=False))
    yield from chart("load", "load, and load less renewables", "Power, MW", pd.concat(loads), colours)
    sources, colours = dispatch_by_technology(run)
    yield from chart("dispatch", "the grid's sources", "Into the grid, MW", sources.query("source != 'load'"), colours)
    systems = system_table(run)
    where, prices = bus_prices(run, systems)
    yield from chart("prices", f"prices at the {where}", "Price, $/MWh", prices)
    yield from chart("exchange", "exchange", "Into the system, MW", systems[["stage", "system", "exchange_mw"]])
