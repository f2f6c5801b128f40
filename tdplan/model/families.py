"""What is declared of a family of columns or rows."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal

import numpy as np
import pandas as pd

from tdplan.case import Settings
from tdplan.case.fields import Table


class Role(Flag):
    """What a family is for. Roles steer the search and the messages; no bound rests on one."""

    NONE = 0
    SERVICE = auto()  # Rows of operation that may take slack. With all of them free, any plan can be operated.
    TARGET = auto()  # Other rows that the reason for an infeasibility may name.
    NETWORK = auto()  # Left out where a distribution system is reduced to one node.
    DETAIL = auto()  # Other columns that are left out there, with their rows.
    BY_NODE = auto()  # Rows that are left out where that node's loads are pooled.
    GRID = auto()  # The angles and flows of the transmission grid.
    ADDITION = auto()  # Rows whose left side is what a stage adds.
    LUMPY = auto()  # Investments of which a fraction would let a period dodge its integers.
    REACTIVE = auto()  # Columns that only serve the reactive balance.
    SHORTFALL = auto()  # Columns by which `verify` measures a failure. No margin for AC may add to them.
    OUTAGE = auto()  # The flows after an outage, which are written out only where the whole model is needed.


@dataclass(frozen=True)
class Variable:
    """A family of columns, or a result derived from them. It is saved in `result.nc` if it has a `meaning`.

    `limit` is what its bounds are called when they stand in the way of a plan, and `forced_by` is what holds it above
    0. `bounded_by` names the columns of the case that set its lower and its upper bound, if two do.
    `flow_on` is the table of branches whose flow it is, in MW from their first end.
    """

    name: str
    unit: str = "1"
    meaning: str = ""
    role: Role = Role.NONE
    limit: str = ""
    flow_on: Table | None = None
    forced_by: str = ""
    bounded_by: tuple[str, str] | None = None


def _one(settings: Settings) -> float:
    """No lambda, since declarations travel to a cluster's workers with the labels."""
    return 1.0


@dataclass(frozen=True)
class Rows:
    """A family of rows that others must know of. Any other family needs only its name, where it is written.

    `too_little` and `too_much` say what it means to break it. Of `SERVICE` rows, a lower `priority` gives way first,
    and `verify` counts a shortfall, at `mw_per_unit`, in its series `reported_as`.
    """

    name: str
    role: Role = Role.NONE
    unit: str = ""
    too_little: str = ""
    too_much: str = ""
    limit: str = ""
    priority: int = 0
    mw_per_unit: Callable[[Settings], float] = _one
    reported_as: Literal["unserved_load", "unmet_reactive", "unmet_charging", "unmet_reserve"] = "unmet_reserve"


@dataclass(frozen=True)
class Investment:
    """A variable of what stands in each stage, along the dimension `dim`, whose items come from `table`.

    `kind` names it in `plan.csv`, where its amount is in `unit` (blank for whole assets) and at most the column
    `most` (1 if blank). Items with a `number` column are the ordered copies of one row, and a `kind` column
    overrides `kind`. `stand` gives `table` as it is once an amount of each row has been built, with nothing left to
    decide.
    """

    variable: Variable
    kind: str
    nouns: tuple[str, str]
    table: Table
    dim: str
    lifetime: str
    stand: Callable[[pd.DataFrame, np.ndarray], pd.DataFrame]
    unit: str = ""
    most: str = ""

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def is_continuous(self) -> bool:
        return self.unit == "MW"
