"""The report as rich tables. Every text goes in as `Text`, so that no user's name is read as markup."""

from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from tdplan.report.check import Check
from tdplan.report.listings import Block, Listing, Note, one_run, outages, plants, side_by_side, verification
from tdplan.results.dollars import dollars
from tdplan.results.run import Run

_STYLES = {"plain": "", "good": "green", "warning": "yellow", "bad": "red"}


def _table(listing: Listing) -> Table:
    blank = [""] * len(listing.align)
    columns = (
        Column(
            Text(head), Text(foot), justify="right" if align == "r" else "left", no_wrap=align == "w", overflow="fold"
        )
        for head, foot, align in zip(listing.heads or blank, listing.footer or blank, listing.align, strict=True)
    )
    table = Table(
        *columns,
        title=Text(listing.title, style="bold"),
        title_justify="left",
        min_width=len(listing.title),
        box=box.SQUARE,
        show_header=bool(listing.heads),
        show_footer=bool(listing.footer),
    )
    for row in listing.rows:
        table.add_row(*map(Text, row))
    return table


def rendered(blocks: Iterable[Block]) -> Iterator[RenderableType]:
    for block in blocks:
        yield _table(block) if isinstance(block, Listing) else Text(block.text, style=_STYLES[block.tone])


def run_report(run: Run) -> Iterator[RenderableType]:
    name = str(run.folder)
    blocks: list[Block] = [
        one_run.status(run, name),
        *one_run.plans(run),
        *outages.binding(run),
        *plants.everything([run]),
        *one_run.costs(run),
    ]
    blocks += [*one_run.warnings(run), *one_run.advice(run, name), *side_by_side.energy([run])]
    if run.verification is not None:
        blocks += verification.findings(run.verification)
    return rendered(blocks)


def comparison_report(runs: Sequence[Run]) -> Iterator[RenderableType]:
    blocks: list[Block] = [*side_by_side.totals(runs), *side_by_side.savings(runs), *side_by_side.additions(runs)]
    blocks += plants.everything(runs)
    blocks += [*side_by_side.asset_costs(runs), *side_by_side.energy(runs), *side_by_side.system_energy(runs)]
    return rendered([*blocks, *side_by_side.remarks(runs)])


def check_report(check: Check) -> Iterator[RenderableType]:
    rows = [
        (rule.wording, dollars(rule.run_usd), dollars(rule.limit_usd), "ok" if rule.holds else "FAILS")
        for rule in check.rules
    ]
    verdict = Note("The check passed.", "good") if check.passed else Note("The check failed.", "bad")
    return rendered([Listing("Reference check", ("Rule", "Run, $", "Limit, $", "Result"), "lrrw", rows), verdict])
