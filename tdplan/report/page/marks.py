"""How each kind of asset is marked on a map."""

import itertools
from typing import NamedTuple

import pandas as pd

from tdplan.report.kinds import AssetKind, capitalised
from tdplan.report.page.figure import BLUE, GREEN, INK, PINK, RED, SPARE_COLOURS

SYSTEM = "distribution system"
# Any other kind takes a spare symbol and colour.
_FAMILIAR = {
    "wind": ("triangle-up", GREEN),
    "storage": ("square", PINK),
    "station": ("diamond", BLUE),
    "generator": ("pentagon", RED),
}
_SPARE_SYMBOLS = ("star", "cross", "triangle-down", "hexagon", "bowtie", "hourglass")


class Mark(NamedTuple):
    name: str
    symbol: str
    colour: str


def mark_styles(kinds: dict[str, AssetKind]) -> dict[str, Mark]:
    spare = zip(itertools.cycle(_SPARE_SYMBOLS), itertools.cycle(SPARE_COLOURS))
    styles = {
        name: Mark(capitalised(kind.one), *(_FAMILIAR.get(name) or next(spare)))
        for name, kind in kinds.items()
        if kind.is_marked
    }
    return styles | {SYSTEM: Mark(capitalised(SYSTEM), "hexagram", INK)}


def marked_assets(standing: pd.DataFrame, kinds: dict[str, AssetKind]) -> pd.DataFrame:
    """The rows of `standing_table` that get a mark, with `words` for what stands and whether it is new."""
    assets, words = standing[standing["kind"].isin([name for name in kinds if kinds[name].is_marked])], []
    for asset in assets.itertuples():
        kind, news = kinds[asset.kind], ", new in this stage" if asset.added else ""
        if kind.is_continuous:
            news = f": {asset.standing:,.1f} MW" + (f", {asset.added:,.1f} MW of it new" if asset.added else "")
        elif round(asset.standing) > 1:
            news = f": {asset.standing:,.0f}" + (f", {asset.added:,.0f} of them new" if asset.added else "")
        words.append(f"{capitalised(kind.one)} {asset.name}{news}")
    return assets.assign(words=words)
