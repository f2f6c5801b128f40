"""The outages that hold a plan back."""

from collections.abc import Iterator

from tdplan.report.listings.blocks import Block, Listing, Note, some
from tdplan.report.outages import outage_table
from tdplan.results.run import Run

_MOST_ROWS = 20


def binding(run: Run) -> Iterator[Block]:
    table = outage_table(run)
    if table.empty:
        return
    binds = table[table["binding_h"] > 0]
    rows = [
        (
            str(row.stage),
            row.line,
            f"{row.binding_h:,.0f}",
            row.period,
            "splits the grid" if row.splits else row.circuit,
            f"{row.loading:.0%}" if row.circuit and not row.splits else "",
        )
        for row in binds.nlargest(_MOST_ROWS, "binding_h").sort_values("stage", kind="stable").itertuples()
    ]
    if rows:
        heads = "Stage", "Outage", "Hours a year", "Worst period", "In the way", "Loading"
        yield Listing("Outages that bind", heads, "rlrllr", rows)
    elif table["loading"].notna().any():
        worst = table.nlargest(1, "loading").iloc[0]
        yield Note(
            f"No outage limits the operation of this plan. The worst, of {worst['line']} in stage {worst['stage']}, "
            f"loads {worst['circuit']} to {worst['loading']:.0%} of its emergency rating."
        )
    else:
        yield Note("No outage limits the operation of this plan.")
    if len(binds) > _MOST_ROWS:
        yield Note(f"{len(binds) - _MOST_ROWS:,} more are in outages.csv, which --csv writes.")
    if moved := list(table.loc[table["redispatch_h"] > 0, "line"].unique()):
        yield Note(f"Units must move after the outage of {some(moved)}. Loadings are those before they do.")
