"""The groups of like hours whose means bound the year, and the hard hours that join them as they are found."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan import tuning
from tdplan.backend.workers import Workers
from tdplan.decompose.search import Status
from tdplan.decompose.year.averages import Grouping, Sums
from tdplan.model import ABSENT, PlanningModel, Role
from tdplan.operate.block import Block
from tdplan.operate.reductions.single_node import single_node
from tdplan.operate.year import Year
from tdplan.periods.groups import group_periods, hardest_hours, like_hours

# Sums that wait before they are added up. More take memory, and fewer take time.
_BLOCKS_PER_FOLD = 8


def _summed(block: Block, grouping: Grouping, investments: np.ndarray) -> tuple[Sums, float | None]:
    """Also the most that any circuit can carry."""
    model = block.build(Role.NETWORK)
    program = single_node(replace(model.program, cost=block.search_costs(model.program)))
    own = np.searchsorted(investments, block.master_columns(model))
    return Sums.of(
        program, grouping, block.stage, sparse.eye_array(len(investments), format="csr")[own]
    ), model.flow_limit_mw


class Groups:
    """`periods` has a row for each group, and then one for each hard hour that was added."""

    def __init__(self, year: Year, workers: Workers, status: Status) -> None:
        self._year, self._workers, self._status, hours = year, workers, status, year.inputs.periods
        count = min(
            tuning.YEAR_GROUPS, max(tuning.FEWEST_YEAR_GROUPS, tuning.YEAR_BUS_GROUPS // len(year.inputs["bus"]))
        )
        self.hard = hardest_hours(year.case, hours, count)
        self._group = like_hours(year.case, hours, count, self.hard)
        names = hours.index[np.unique(self._group, return_index=True)[1]]
        names = names.where(np.bincount(self._group) == 1, names + " and hours like it")
        self.periods = group_periods(hours, self._group).set_axis(names.rename("period"))
        self._first = year.model_of(self.periods).program
        self._sums, self._flow_limit_mw = list[Sums](), 0.0

    @property
    def hour_of_period(self) -> np.ndarray:
        """For each of `periods` its hour of the year, or `ABSENT` for a group of several."""
        first, size = np.unique(self._group, return_index=True, return_counts=True)[1:]
        added = self.hard[len(self.hard) - len(self.periods) + len(first) :]
        return np.append(np.where(size == 1, first, ABSENT), added).astype(int)

    def typical(self) -> PlanningModel:
        return self._year.model_of(self.periods, self._flow_limit_mw or None)

    def _sum(self, group: np.ndarray, paid: bool) -> None:
        weight_h, families = self._year.inputs.periods["weight_h"].to_numpy(), self._first.columns.families
        of_group = weight_h / np.bincount(group + 1, weight_h)[group + 1]
        year, own = self._year, np.flatnonzero(group != ABSENT)
        blocks = [
            block for stage, each in enumerate(year.blocks) for block in (each if paid else [year.apart(stage, own)])
        ]
        groupings = [
            Grouping(group[at], of_group[at], weight_h[at] / weight_h.sum(), paid, self._first.rows.families, families)
            for at in (block.hours for block in blocks)
        ]
        columns, are_large = (
            [year.investments.columns.origin] * len(blocks),
            year.columns > tuning.COLUMNS_FOR_PROCESSES,
        )
        found = self._workers.each(_summed, blocks, groupings, columns, are_large=are_large)
        for done, (sums, flow_limit_mw) in enumerate(found, 1):
            self._status.activity = f"averaging like hours, block {done} of {len(blocks)}"
            self._sums.append(sums)
            self._flow_limit_mw = max(self._flow_limit_mw, flow_limit_mw or 0.0)
            if done % _BLOCKS_PER_FOLD == 0 or done == len(blocks):
                self._sums = [Sums.total(self._sums)]

    def means_and_typical(self) -> tuple[PlanningModel, PlanningModel]:
        if not self._sums:
            self._sum(self._group, paid=True)
        typical = self.typical()
        return typical.with_program(self._sums[0].program(typical.program, self._first.rows)), typical

    def add(self, hours: Iterable[int]) -> bool:
        """Each of these hours also stands alone from now on, at no cost. Says whether any is new."""
        if not (new := sorted(set(hours) - set(self.hard))):
            return False
        if not self._sums:
            self._sum(self._group, paid=True)
        group = np.full(len(self._group), ABSENT)
        group[new] = len(self.periods) + np.arange(len(new))
        self._sum(group, paid=False)
        rows = self._year.inputs.periods.iloc[new]
        rows = rows.set_axis(rows.index.where(~rows.index.isin(self.periods.index), rows.index + " alone"))
        self.periods = pd.concat([self.periods, rows.assign(block=[f"hour {hour}" for hour in new])])
        self.hard += new
        return True
