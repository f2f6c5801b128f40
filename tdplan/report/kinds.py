"""What each kind of asset in a plan is called, and where it stands, from the declared investments."""

from dataclasses import dataclass

from tdplan.case import Case, schema
from tdplan.model import registry
from tdplan.model.declarations import Investment
from tdplan.results.plan import standing_assets
from tdplan.results.run import Run

_PLACES = (schema.BUSES.name, schema.NODES.name)


@dataclass(frozen=True)
class AssetKind:
    """`is_marked` if it stands at a bus or node, and is neither a branch nor a place itself."""

    one: str
    several: str
    unit: str
    is_continuous: bool
    is_marked: bool

    def amount(self, amount: float) -> str:
        if self.is_continuous:
            return f"{amount:,.1f} {self.unit} of {self.several}"
        return f"{amount:,.0f} {self.one if round(amount) == 1 else self.several}"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this keeps "DC"."""
    return text[:1].upper() + text[1:]


def _place_column(investment: Investment) -> str | None:
    table = investment.table
    return None if table.joins else next((each.name for each in table.columns if each.refers_to in _PLACES), None)


def place_of(case: Case, investment: Investment, system: str, name: str) -> str:
    """The asset's bus or node. A branch has none."""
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
        kinds.setdefault(kind, AssetKind(one, several, each.unit, each.is_continuous, bool(_place_column(each))))
    return kinds
