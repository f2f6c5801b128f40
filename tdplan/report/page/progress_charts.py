"""How the bound and the cost closed in."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdplan.report.page.figure import BLUE, INK, RED, Figure, Json, axis, rounded
from tdplan.report.tables import progress_table
from tdplan.results.run import Run


def _series(progress: pd.DataFrame, values: pd.Series, name: str, colour: str, symbol: str) -> Json:
    """The line breaks between rounds of prices, since each has a model of its own."""
    breaks = np.flatnonzero(np.diff(progress["round"])) + 1
    x, y = (np.insert(column.to_numpy(float), breaks, np.nan) for column in (progress["seconds"], values))
    style = {"line": {"color": colour, "shape": "hv"}, "marker": {"size": 6, "symbol": symbol}}
    return {"mode": "lines+markers", "name": name, "x": rounded(x), "y": rounded(y, 8), **style}


def progress_charts(run: Run) -> Iterator[Figure]:
    progress = progress_table(run)
    bound, cost = progress["lower_bound_usd"] / 1e6, progress["upper_bound_usd"] / 1e6
    known = pd.concat([bound, cost]).dropna()
    if known.empty:
        return
    time, yaxis, caption = axis("Time, s", rangemode="tozero"), axis("Discounted cost, M$"), ""
    # The first bounds are often far lower than all that follows, and would flatten it.
    span = 3 * (known.max() - bound.median())
    if 0 < span < known.max() - known.min():
        yaxis["range"] = [known.max() - span, known.max() + span / 20]
        caption = "The first bounds lie below the chart. Double-click to see them all."
    both = (cost, "Best plan", RED, "square"), (bound, "Proven bound", BLUE, "circle")
    traces = [_series(progress, values, *style) for values, *style in both if values.notna().any()]
    yield Figure(
        "bounds", "Bound and cost", {(): {"data": traces}}, caption=caption, layout={"xaxis": time, "yaxis": yaxis}
    )
    gap = (100 * progress["gap"]).where(progress["gap"] > 1e-9)
    if gap.nunique() > 1:
        layout = {
            "xaxis": time,
            "yaxis": axis("Gap, %", type="log", dtick="D2", tickformat="~g"),
            "showlegend": False,
            "height": 240,
        }
        yield Figure("gap", "Gap", {(): {"data": [_series(progress, gap, "Gap", INK, "circle")]}}, layout=layout)
