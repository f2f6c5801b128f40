"""Operation over the periods, one stage at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tdplan.model import registry
from tdplan.report.fleet import STORAGE, categories, fleet
from tdplan.report.kinds import legend_name
from tdplan.report.operation import battery_table, bus_price_table, dispatch_table, system_table
from tdplan.report.page.figure import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    PALE,
    Figure,
    Json,
    Views,
    axis,
    label,
    plain,
    rounded,
    source_colours,
)
from tdplan.report.page.technology_charts import technology_colours
from tdplan.report.spans import Span, periods_of
from tdplan.report.technologies import technology_labels
from tdplan.results.run import Run

NOISE = 1e-6
_MOST_BLOCK_LINES = 40
_DASHES = ("solid", "dash", "dot", "dashdot")
Traces = Callable[[dict[str, np.ndarray]], list[Json]]


def _bar(name: str, values: np.ndarray, colour: str) -> Json:
    return {"type": "bar", "name": label(name), "y": rounded(values), "marker": {"color": colour, "line": {"width": 0}}}


def _steps(name: str, values: np.ndarray, line: Json) -> Json:
    mode = "lines" if len(values) > 1 else "markers"
    return {"mode": mode, "name": label(name), "y": rounded(values), "line": line | {"shape": "hvh"}}


def _line_style(every: np.ndarray, number: int) -> Json:
    """A line that often covers earlier ones is dashed, so that they show through."""
    covered = int((np.isclose(every[:number], every[number], rtol=1e-3).mean(axis=1) > 0.25).sum())
    return {"color": COLOURS[number], "dash": _DASHES[covered % len(_DASHES)], "width": 1.6}


def lines(series: dict[str, np.ndarray]) -> list[Json]:
    """More series than colours are shown by their range."""
    every, edge = np.array(list(series.values())), {"color": PALE, "width": 1}
    if len(series) <= len(COLOURS):
        return [_steps(name, every[number], _line_style(every, number)) for number, name in enumerate(series)]
    return [
        _steps(f"Lowest of {len(series)}", every.min(axis=0), edge),
        _steps(f"Highest of {len(series)}", every.max(axis=0), edge) | {"fill": "tonexty"},
        _steps("Median", np.median(every, axis=0), _line_style(every, 0)),
    ]


def _stack(series: dict[str, np.ndarray]) -> list[Json]:
    if len(series) > len(COLOURS):
        return [_bar(f"All {len(series)} together", np.sum(list(series.values()), axis=0), BLUE)]
    return [_bar(name, values, colour) for (name, values), colour in zip(series.items(), COLOURS, strict=False)]


def _balance(series: dict[str, np.ndarray], colours: dict[str, str]) -> list[Json]:
    used = {source: power_mw for source, power_mw in series.items() if np.abs(power_mw).max() > NOISE}
    load = [_steps("Load", -used.pop("load"), {"color": INK, "width": 1.4})] if "load" in used else []
    return [_bar(legend_name(source), power_mw, colours[source]) for source, power_mw in used.items()] + load


@dataclass(frozen=True)
class PeriodCharts:
    periods: pd.DataFrame
    stages: int
    keep_blank: bool = False

    @classmethod
    def of(cls, run: Run, keep_blank: bool = False) -> "PeriodCharts":
        return cls(periods_of(run), run.problem.case.settings.horizon.stages, keep_blank)

    @property
    def x(self) -> list[str]:
        return list(map(plain, self.periods.index))

    def layout(self, unit: str) -> Json:
        blocks = self.periods["block"].to_numpy()
        starts = np.flatnonzero(blocks[1:] != blocks[:-1]) + 0.5
        rule = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "width": 1, "dash": "dot"}}
        return {
            "xaxis": axis("Period", type="category", nticks=13, showgrid=False, range=[-0.5, len(blocks) - 0.5]),
            "yaxis": axis(unit),
            "barmode": "relative",
            "bargap": 0 if len(blocks) > 24 else 0.1,
            "hovermode": "x unified",
            "shapes": [rule | {"x0": x, "x1": x} for x in starts.tolist() if len(starts) <= _MOST_BLOCK_LINES],
        }

    def chart(
        self, name: str, title: str, unit: str, table: pd.DataFrame, traces: Traces, caption: str = ""
    ) -> Iterator[Figure]:
        """`table` has the columns stage, series and value, by position, with a row for every period."""
        table = table.set_axis(["stage", "series", "value"], axis=1)
        if not (self.keep_blank or (table["value"].abs() > NOISE).any()):
            return
        views: Views = {}
        for stage in range(self.stages):
            rows = table[table["stage"] == stage + 1].groupby("series", sort=False)["value"]
            nothing = [_steps("None stands", np.zeros(len(self.periods)), {"color": GREY})]
            series = {name: values.to_numpy(float) for name, values in rows}
            views[(stage,)] = {"data": (series and traces(series)) or nothing}
        yield Figure(name, title, views, ("stage",), caption, self.layout(unit), self.x)


def _by_technology(run: Run, dispatch: pd.DataFrame) -> pd.DataFrame:
    """stage, source and power_mw in each period, with the grid's plants split by technology."""
    plants, columns = fleet(run), ["stage", "source", "power_mw"]
    rows = plants.rows[categories(plants.rows) != STORAGE].query("system == '' and existing_mw + new_mw > @NOISE")
    if rows.empty:
        return dispatch[columns]
    split = [source for output in registry.outputs() if output.category != STORAGE for source in output.sources]
    others = dispatch.loc[~dispatch["source"].isin(split), columns]
    labels = technology_labels(run, rows).rename("source")
    labels = labels.mask(labels.isin(others["source"]), labels + " plants")
    power_mw = pd.DataFrame(plants.output_mw[rows.index], rows.index).groupby([rows["stage"], labels], sort=False).sum()
    return pd.concat([power_mw.stack().rename("power_mw").reset_index()[columns], others])


def _stored(run: Run) -> pd.DataFrame:
    """stage, series and energy_mwh in each period. Many batteries are added up for the grid and for each system."""
    table = battery_table(run)
    series = table["storage"].mask(table["system"] != "", table["system"] + "/" + table["storage"])
    if series.nunique() > len(COLOURS):
        series = ("System " + table["system"]).mask(table["system"] == "", "Transmission")
    sums = table.assign(series=series).groupby(["stage", "series", "period"], sort=False, as_index=False)["energy_mwh"]
    return sums.sum().drop(columns="period")


def dispatch_by_technology(run: Run) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, and each source's colour."""
    table = _by_technology(run, dispatch_table(run))
    return table, source_colours(table["source"].unique()) | technology_colours(run)


def bus_prices(run: Run, systems: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Where the prices are shown, and their stage, series and value."""
    if len(systems):
        return "interfaces", systems[["stage", "system", "usd_per_mwh"]]
    return "buses", bus_price_table(run)[["stage", "bus", "usd_per_mwh"]]


def operation_charts(run: Run, keep_blank: bool = False) -> Iterator[Figure]:
    chart, dispatch, systems = PeriodCharts.of(run, keep_blank).chart, dispatch_table(run), system_table(run)

    def by_system(column: str) -> pd.DataFrame:
        return systems[["stage", "system", column]]

    by_technology, colours = dispatch_by_technology(run)
    caption = "Above zero feeds the grid, and below zero draws from it. All periods are drawn equally wide."
    yield from chart(
        "dispatch",
        "Dispatch of the transmission grid",
        "Power, MW",
        by_technology,
        lambda series: _balance(series, colours),
        caption,
    )
    stored = _stored(run)
    yield from chart("batteries", "Energy in the batteries, at each period's end", "Energy, MWh", stored, lines)
    caption = "The cost of one more MWh at the bus, with all investments and commitments fixed."
    where, prices = bus_prices(run, systems)
    yield from chart("prices", f"Prices at the {where}", "Price, $/MWh", prices, lines, caption)
    yield from chart("exchange", "Exchange at the interfaces", "Into the system, MW", by_system("exchange_mw"), lines)
    yield from chart("shift", "Load shifted by demand response", "Load added, MW", by_system("shift_mw"), _stack)
    charging = by_system("charging_mw").assign(system="System " + systems["system"])
    on_grid = dispatch[dispatch["source"] == "charging"]
    on_grid = pd.DataFrame({"stage": on_grid["stage"], "system": "Transmission", "charging_mw": -on_grid["power_mw"]})
    yield from chart("charging", "Taxi charging", "Power, MW", pd.concat([on_grid, charging]), _stack)


def weekly_charts(run: Run, weeks: Iterable[np.ndarray]) -> Iterator[Figure]:
    """The charts of operation, with a view for each week. One is left out only if no week has anything to show."""
    each = [list(operation_charts(Span.of(run, week), keep_blank=True)) for week in weeks]
    for figures in zip(*each, strict=True):
        views: Views = {
            (*stage, week): view | {"layout": figure.layout, "x": figure.x}
            for week, figure in enumerate(figures)
            for stage, view in figure.views.items()
        }
        if any(any(trace["y"]) for view in views.values() for trace in view["data"]):
            yield replace(figures[0], views=views, controls=("stage", "week"), layout={}, x=())
