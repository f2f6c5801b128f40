"""What each kind of asset in a plan is called, and where it stands, from the declared investments."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from tdplan.case import Case, schema
from tdplan.model import registry
from tdplan.model.declarations import Investment
from tdplan.report.fleet import RENEWABLE, fleet
from tdplan.results.plan import standing_assets
from tdplan.results.run import Run

_PLACES = (schema.BUSES.name, schema.NODES.name)
_REPLACEMENT = "replacement"


@dataclass(frozen=True)
class AssetKind:
    """`is_marked` if it stands at a bus or node, and is neither a branch nor a place itself."""

    one: str
    several: str
    unit: str
    is_continuous: bool
    is_marked: bool

    def of(self, variety: str) -> "AssetKind":
        """Such as `solar`, or `gas generator`."""
        if not variety:
            return self
        if self.is_continuous:
            return replace(self, one=variety, several=variety)
        if variety.casefold().endswith(("battery", "batteries", "storage")):
            return replace(self, one=f"{variety} unit", several=f"{variety} units")
        return replace(self, one=f"{variety} {self.one}", several=f"{variety} {self.several}")

    def amount(self, amount: float) -> str:
        if self.is_continuous:
            return f"{amount:,.1f} {self.unit} of {self.several}"
        return f"{amount:,.0f} {self.one if round(amount) == 1 else self.several}"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this keeps "DC"."""
    return text[:1].upper() + text[1:]


def legend_name(technology: str) -> str:
    """`gas_cc` as "Gas CC". A word without a vowel is an abbreviation."""
    spaced = technology.replace("_", " ")
    return capitalised(re.sub(r"\b[b-df-hj-np-tv-xz]{2,4}\b", lambda word: word[0].upper(), spaced))


def _place_column(investment: Investment) -> str | None:
    table = investment.table
    return None if table.joins else next((each.name for each in table.columns if each.refers_to in _PLACES), None)


def place_of(case: Case, investment: Investment, system: str, name: str) -> str:
    """The asset's bus or node. A branch has none, and a transformer is at its system's root."""
    if investment.table is schema.TRANSFORMERS:
        return case.systems.loc[system, "root"]
    if (column := _place_column(investment)) is None:
        return name if investment.table.name in _PLACES else ""
    owner = case.networks[case.systems.loc[system, "network"]] if system else case
    return owner.table(investment.table.name).loc[name, column]


def asset_kinds(*runs: Run) -> dict[str, AssetKind]:
    """The declared kinds, and those that the runs' items give themselves."""
    investments = {each.name: each for each in registry.investments()}
    pairs = [(each.kind, each.name) for each in investments.values()]
    for run in runs:
        if run.result is not None:
            pairs += standing_assets(run.result)[["kind", "investment"]].drop_duplicates().to_numpy().tolist()
    kinds: dict[str, AssetKind] = {}
    for kind, name in pairs:
        each = investments[name]
        one, several = each.nouns if kind == each.kind and not each.is_continuous else (kind, kind)
        is_marked = bool(_place_column(each)) or each.table is schema.TRANSFORMERS
        kinds.setdefault(kind, AssetKind(one, several, each.unit, each.is_continuous, is_marked))
    return kinds | {RENEWABLE: replace(kinds["wind"], one=RENEWABLE, several="renewables")}


def with_variety(run: Run, assets: pd.DataFrame) -> pd.DataFrame:
    """Assets by system, kind and name, with their `variety`: the technology if it says more than the kind does, or
    that a feeder replaces another."""
    case, key = run.problem.case, ["system", "kind", "name"]
    plants = fleet(run).rows.drop_duplicates(key)
    unnamed = {output.built.kind: output.technology for output in registry.outputs()}
    varieties = {
        (row.system, row.kind, row.name): row.technology
        for row in plants.itertuples()
        if row.technology != unnamed.get(row.kind)
    }
    for system, network in case.systems["network"].items():
        replaces = case.networks[network].feeders["replaces"]
        varieties |= {(system, "feeder", name): _REPLACEMENT for name in replaces.index[replaces != ""]}
    found = [varieties.get(asset, "") for asset in assets[key].itertuples(index=False, name=None)]
    return assets.assign(variety=pd.Series(found, assets.index, dtype=object))


def kind_in_words(kind: str, variety: str) -> str:
    """As in `plan.csv`, with the variety. A renewable is called by its technology alone."""
    if kind in ("wind", RENEWABLE) or variety.casefold().endswith(kind):
        return variety or kind
    return f"{variety} {kind}".strip()
