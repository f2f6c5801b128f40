"""How each kind of asset is marked on a map."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from tdplan.report.fleet import RENEWABLE, fleet
from tdplan.report.kinds import AssetKind, asset_kinds, capitalised, legend_name, with_variety
from tdplan.report.listings.plants import figure
from tdplan.report.networks import standing_table
from tdplan.report.page.figure import BLUE, GREEN, INK, PINK, RED, SPARE_COLOURS
from tdplan.results.run import Run

SYSTEM, RETIRED = "distribution system", "retired"
MARKS_IN_WORDS = (
    "A mark is filled where the stage adds to it, hollow where earlier stages did, and small where nothing is built. "
    "A click on the legend shows or hides an entry."
)
# Any other kind takes a spare symbol and colour.
_FAMILIAR = {
    "wind": ("triangle-up", GREEN),
    "storage": ("square", PINK),
    "station": ("diamond", BLUE),
    "generator": ("pentagon", RED),
    "transformer": ("hourglass", INK),
}
_SPARE_SYMBOLS = ("star", "cross", "triangle-down", "hexagon", "bowtie", "star-diamond")
_MOST_RENEWABLE_MARKS = 5
_NOISE_MW = 1e-6


class Mark(NamedTuple):
    name: str
    symbol: str
    colour: str


def _words(asset: pd.Series, kind: AssetKind) -> str:
    """Such as `Gas generator north: 2 existing, 1 built in this stage`."""
    earlier, name = asset.standing - asset.added, f"{capitalised(kind.one)} {asset.name}"
    amounts = {"existing": asset.existing, "built earlier": earlier, "built in this stage": asset.added}
    amounts = {word: amount for word, amount in amounts.items() if amount > _NOISE_MW}
    if kind.is_continuous:
        return f"{name}: " + ", ".join(f"{figure(mw)} MW {word}" for word, mw in amounts.items())
    size = f"; {figure(asset.mw)} MW" if asset.mw else ""
    return f"{name}: " + ", ".join(f"{count:,.0f} {word}" for word, count in amounts.items()) + size


def _mark_of(assets: pd.DataFrame) -> pd.Series:
    """The kind, but the largest technologies of renewables other than wind have marks of their own."""
    marks = assets["kind"].mask(
        assets["variety"].str.fullmatch("wind", case=False) & (assets["kind"] == RENEWABLE), "wind"
    )
    size_mw = assets[marks == RENEWABLE].groupby("variety")["mw"].sum()
    has_own = (marks == RENEWABLE) & assets["variety"].isin(size_mw.nlargest(_MOST_RENEWABLE_MARKS).index)
    return marks.mask(has_own, f"{RENEWABLE} " + assets["variety"])


def marked_assets(run: Run) -> tuple[pd.DataFrame, dict[str, Mark]]:
    """All that gets a mark, by system, place and stage, and the style of each `kind` of mark. `standing` is what the
    plan has built, `added` its part in the stage, and `words` tell of both and of what exists."""
    kinds, plants, key = asset_kinds(run), fleet(run).rows, ["system", "kind", "name", "place", "stage"]
    plants = plants.assign(mw=plants["existing_mw"] + plants["new_mw"])
    built = standing_table(run)
    built = built[built["kind"].isin([name for name in kinds if kinds[name].is_marked])]
    amounts = dict.fromkeys(["standing", "added", "existing", "mw", "retired_mw"], float)
    # An empty table's columns have no type to match on.
    types = dict.fromkeys(key, object) | {"stage": int}
    assets = built.astype(types).merge(plants.astype(types), "outer", key).astype(amounts)
    assets = with_variety(run, assets[key].join(assets[list(amounts)].fillna(0)))
    retired, assets = assets[assets["retired_mw"] > 0], assets[assets["standing"] + assets["existing"] > _NOISE_MW]
    words = [_words(asset, kinds[asset.kind].of(asset.variety)) for asset in assets.itertuples()]
    assets = assets.assign(words=words, kind=_mark_of(assets))
    words = [f"{asset.name}: {figure(asset.retired_mw)} MW retired" for asset in retired.itertuples()]
    retired = retired.assign(words=np.array(words, object), kind=RETIRED, standing=1.0, added=1.0)
    names = {name: kind.one for name, kind in kinds.items() if kind.is_marked} | {RENEWABLE: "other renewable"}
    names = {mark: names.get(mark) or mark.removeprefix(f"{RENEWABLE} ") for mark in assets["kind"].unique()}
    spare = zip(itertools.cycle(_SPARE_SYMBOLS), itertools.cycle(SPARE_COLOURS))
    styles = {mark: Mark(legend_name(name), *(_FAMILIAR.get(mark) or next(spare))) for mark, name in names.items()}
    styles |= {RETIRED: Mark("Retired in this stage", "x", INK), SYSTEM: Mark(capitalised(SYSTEM), "hexagram", INK)}
    # What is new gets the best spots.
    return pd.concat([assets, retired]).sort_values("standing", ascending=False, kind="stable"), styles
