"""The model of a standing case, in which service may fail at a price, so that a failure is measured."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.case import Case
from tdplan.model import ABSENT, Inputs, PlanningModel, Program, Role
from tdplan.model.declarations import Rows
from tdplan.model.planning_model import assemble
from tdplan.solve.lp.slack import SLACK, with_slack

LOST_LOAD = ("lost_load", "local_lost_load")
# Like a row's `priority`, in multiples of the penalty: after the needs, and before the balances.
_LOST_LOAD_PRIORITY = 4
# Dearer than in transmission, so that a system spills only what its own limits hold back.
_IN_A_SYSTEM = 9 / 8
# In multiples of the case's median price.
_LEAST_PENALTY, _CAP = 100, 1e4


@dataclass(frozen=True)
class Penalty:
    """`usd_per_mwh` is dearer than anything that the case can do, once its prices are capped.

    Beyond `cap_usd` a price grows only with its logarithm. That keeps the order of prices, and one that means
    "never" cannot drown the others in the solver's tolerances.
    """

    usd_per_mwh: float
    cap_usd: float

    @classmethod
    def of(cls, model: PlanningModel) -> "Penalty":
        program = model.program
        paid = (program.cost != 0) & ~program.is_investment
        usd_per_h = np.abs(program.cost[paid]) / float(model.inputs.discounted_hours[0, 0])
        # A state such as `on` stands for as many MW as its largest coefficient.
        size_mw = np.ones(len(paid))
        np.maximum.at(size_mw, program.matrix.indices, np.abs(program.matrix.data))
        prices = np.unique(usd_per_h / size_mw[paid])
        median = float(prices[(len(prices) - 1) // 2]) if len(prices) else 1.0
        least = cls(_LEAST_PENALTY * median, _CAP * median)
        dearest = float((least.capped(usd_per_h) / size_mw[paid]).max(initial=0))
        return replace(least, usd_per_mwh=max(least.usd_per_mwh, 2 * dearest))

    def capped(self, usd: np.ndarray) -> np.ndarray:
        times = np.abs(usd) / self.cap_usd
        return np.where(times > 1, np.sign(usd) * self.cap_usd * (1 + np.log(times.clip(min=1))), usd)

    def uncapped(self, usd: np.ndarray) -> np.ndarray:
        times = np.abs(usd) / self.cap_usd
        return np.where(times > 1, np.sign(usd) * self.cap_usd * np.exp(times - 1), usd)


def with_all_built(program: Program) -> Program:
    """The rows of each hour, with the investments at their most. Limits on a whole year are left out."""
    is_hourly = program.rows.period != ABSENT
    free = program.without(program.is_investment, program.upper[program.is_investment])
    free = free if is_hourly.all() else free.take(is_hourly)
    return replace(free, columns=replace(free.columns, origin=np.arange(len(free.cost))))


@dataclass(frozen=True, eq=False)
class Elastic:
    """The costs of its programs are in dollars an hour."""

    model: PlanningModel
    prices_lost_load: bool
    penalty: Penalty

    @classmethod
    def of(cls, case: Case, penalty: Penalty, coordinated: bool = True, without: Role = Role.NONE) -> "Elastic":
        rules = case.settings.operation
        is_priced = rules.lost_load_usd_per_mwh is not None
        rules = rules if is_priced else replace(rules, lost_load_usd_per_mwh=_LOST_LOAD_PRIORITY * penalty.usd_per_mwh)
        inputs = Inputs.of(replace(case, settings=replace(case.settings, operation=rules)), coordinated)
        return cls(assemble(inputs, None, without), is_priced, penalty)

    def _services(self) -> list[Rows]:
        declared = (family.declared for family in self.model.program.rows.layout)
        return [rows for rows in declared if isinstance(rows, Rows) and Role.SERVICE in rows.role]

    def is_penalised(self, program: Program) -> np.ndarray:
        return program.columns.of(SLACK, *(() if self.prices_lost_load else LOST_LOAD))

    def operable(self, program: Program) -> Program:
        """The model's program, or a reduction of it, with slack and without the investments, which all stand."""
        rows, multiple = program.rows, np.zeros(len(program.rows))
        for service in self._services():
            multiple[rows.of(service.name)] = max(service.priority, 1) * service.mw_per_unit(self.model.inputs.settings)
        multiple[rows.system >= 0] *= _IN_A_SYSTEM
        hourly = replace(program, cost=program.cost / float(self.model.inputs.discounted_hours[0, 0]))
        free = with_all_built(with_slack(hourly, multiple > 0, multiple * self.penalty.usd_per_mwh))
        cost = np.where(self.is_penalised(free), free.cost, self.penalty.capped(free.cost))
        return replace(free, cost=cost).take(np.diff(free.matrix.indptr) > 0)

    def slack(self, program: Program, family: str, short: bool = True) -> np.ndarray:
        """The slack columns that make up for too little, or too much, in a family of rows."""
        columns = program.columns.of(SLACK)
        adds = (np.ones(len(program.rows)) @ program.matrix)[columns] > 0
        columns[columns] = self.model.program.rows.of(family)[program.columns.item[columns]] & (adds == short)
        return columns

    def unmet_mw(self, program: Program, reported_as: str) -> np.ndarray:
        """For each column, the MW that one unit of it adds to a series of unmet needs."""
        rows, columns = self.model.program.rows, program.columns.of(SLACK)
        by_row, unmet_mw = np.zeros(len(rows)), np.zeros(len(columns))
        for service in self._services():
            if service.reported_as == reported_as:
                by_row[rows.of(service.name)] = service.mw_per_unit(self.model.inputs.settings)
        unmet_mw[columns] = by_row[program.columns.item[columns]]
        return unmet_mw

    def real_cost(self, program: Program) -> np.ndarray:
        """The case's own costs, without the cap and the penalties."""
        return self.penalty.uncapped(program.cost * ~self.is_penalised(program))
