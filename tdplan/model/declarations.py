"""What an asset, a network or a policy declares beside its equations. Other layers read this and the matrix."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case.fields import Table
from tdplan.case.types import Case, Level
from tdplan.model.builder import Builder
from tdplan.model.families import Investment, Role, Rows, Variable
from tdplan.model.inputs import Inputs, TableMaker

__all__ = ["Component", "Followers", "Investment", "NetLoad", "Output", "Role", "Rows", "State", "Variable"]

# Gives the MW of one level in the last stage, for each hour: with existing renewables, or also with all candidates.
NetLoad = Callable[[Level, bool], np.ndarray]


@dataclass(frozen=True)
class State:
    """Something that a component carries from hour to hour, such as stored energy. `name` is what a warning calls it.

    It `spans` a cyclic block, or the whole year across blocks, or is only the clock, which every period has.
    `hidden_by` says what periods of so many hours cannot show of it, if anything. Warnings name a lower `rank` first.
    """

    name: str
    is_used: Callable[[Case], bool]
    spans: Literal["clock", "block", "year"] = "block"
    hidden_by: Callable[[Case, float], str | None] = lambda case, period_h: None
    rank: int = 0

    @classmethod
    def of_block(cls, name: str, hidden_by: Callable[[Case, float], str | None], rank: int = 0) -> "State":
        """One that a case uses if endless periods would hide any of it."""
        return cls(name, lambda case: bool(hidden_by(case, np.inf)), "block", hidden_by, rank)


@dataclass(frozen=True, eq=False)
class Followers:
    """Rows of one level, each with the `profile` that it follows, and its MW by stage: standing, and yet to be built.

    `sign` is their sign in the net load, and 0 for what is no part of it. `steady_pu` stands in for a lacking profile.
    """

    profile: pd.Series
    standing_mw: np.ndarray
    candidate_mw: np.ndarray | float = 0.0
    sign: Literal[-1, 0, 1] = 0
    steady_pu: np.ndarray | float = 0.0

    def mw(self, built: bool) -> np.ndarray:
        return self.standing_mw + built * self.candidate_mw


@dataclass(frozen=True)
class Output:
    """How the rows of `built.table` count in the totals of capacity and energy.

    `unit_mw` is the column with the MW of one unit, and blank where `existing_mw` stands instead of units.
    `technology` names the rows that give none, or all rows if it is a function. `sources` are its injections' names.
    The others name results: the MW given, which `includes_curtailment` or not, the MW curtailed, and the commitment.
    """

    built: Investment
    category: Literal["generator", "renewable", "storage"]
    technology: str | Callable[[pd.DataFrame], pd.Series]
    sources: tuple[str, ...]
    power: str
    unit_mw: str = ""
    curtailment: str = ""
    includes_curtailment: bool = False
    commitment: str = ""


@dataclass(frozen=True)
class Component:
    """An asset, a network or a policy.

    `tables` gives the items of each dimension that it brings. `add` writes its columns and rows, if the dimension
    `needs` has items. `derive` computes further results from the solved variables. `pools` names the dimensions whose
    like items are worth pooling; the matrix decides which are alike.

    The choice of periods reads `states`, the `followers` of profiles in each level that has a table, and
    `hard_hours`: the rows of the hours that must stay periods of their own. The report's totals read `output`.
    """

    name: str
    add: Callable[[Builder], None]
    needs: str | None = None
    tables: TableMaker = lambda case: {}
    variables: tuple[Variable, ...] = ()
    investments: tuple[Investment, ...] = ()
    rows: tuple[Rows, ...] = ()
    derive: Callable[[Inputs, Mapping[str, xr.DataArray]], Mapping[str, xr.DataArray]] = lambda inputs, found: {}
    pools: tuple[str, ...] = ()
    states: tuple[State, ...] = ()
    followers: Mapping[Table, Callable[[Case, Level], Iterable[Followers]]] = field(default_factory=dict, hash=False)
    hard_hours: Callable[[Case, pd.DataFrame, NetLoad], list[int]] = lambda case, hours, net_load: []
    output: Output | None = None

    @property
    def declarations(self) -> tuple[Variable | Rows, ...]:
        return (*(each.variable for each in self.investments), *self.variables, *self.rows)
