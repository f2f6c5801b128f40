"""The model of a standing case, in which service may fail at a price, so that a failure is measured."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.case import Case
from tdplan.model import PlanningModel, Program, build_model
from tdplan.solve.lp.slack import SLACK, with_slack

_LEAST_PENALTY_USD_PER_MWH = 1000.0
# In multiples of the penalty: reserve gives way first, then charging, then load.
_RESERVE, _CHARGING, _LOAD, _BALANCE = 1, 2, 4, 8
# Dearer than at a bus, so that a system spills only what its own limits hold back.
_NODE_BALANCE = 9


def penalty_usd_per_mwh(case: Case) -> float:
    """Dearer than anything that the case can do."""
    units = [case.generators, *(network.generators for network in case.networks.values())]
    prices = [abs(t["cost_usd_per_mwh"]) + 2 * t["cost_usd_per_mw2h"] * t["p_max_mw"] for t in units]
    prices += [case.wind["curtailment_usd_per_mwh"], [case.settings.operation.lost_load_usd_per_mwh or 0]]
    return max(_LEAST_PENALTY_USD_PER_MWH, 2 * float(np.concatenate(prices).max()))


@dataclass(frozen=True, eq=False)
class Elastic:
    """The costs of its programs are in dollars an hour."""

    model: PlanningModel
    prices_lost_load: bool
    penalty_usd_per_mwh: float

    @classmethod
    def of(cls, case: Case, penalty: float, coordinated: bool = True) -> "Elastic":
        rules = case.settings.operation
        is_priced = rules.lost_load_usd_per_mwh is not None
        rules = rules if is_priced else replace(rules, lost_load_usd_per_mwh=_LOAD * penalty)
        model = build_model(replace(case, settings=replace(case.settings, operation=rules)), False, coordinated)
        return cls(model, is_priced, penalty)

    def operable(self, program: Program) -> Program:
        """The model's program, or a reduction of it, with slack and without the investments, which all stand."""
        inputs, rows = self.model.inputs, program.rows
        kinds = [rows.of("reserve_need"), rows.of("charging_need", "local_charging_need")]
        kinds += [rows.of("bus_balance"), rows.of("node_balance", "reactive_balance")]
        multiple = np.select(kinds, [_RESERVE, _CHARGING * inputs.settings.ev.charger_mw, _BALANCE, _NODE_BALANCE])
        hourly = replace(program, cost=program.cost / float(inputs.discounted_hours[0, 0]))
        slack = with_slack(hourly, multiple > 0, multiple * self.penalty_usd_per_mwh)
        free = slack.without(slack.is_investment, slack.upper[slack.is_investment])
        free = free.take(np.diff(free.matrix.indptr) > 0)
        return replace(free, columns=replace(free.columns, origin=np.arange(len(free.cost))))

    def slack(self, program: Program, family: str, short: bool = True) -> np.ndarray:
        """The slack columns that make up for too little, or too much, in a family of rows."""
        columns = program.columns.of(SLACK)
        adds = (np.ones(len(program.rows)) @ program.matrix)[columns] > 0
        columns[columns] = self.model.program.rows.of(family)[program.columns.item[columns]] & (adds == short)
        return columns

    def real_cost(self, program: Program) -> np.ndarray:
        """The costs without the penalties."""
        penalised = (SLACK,) if self.prices_lost_load else (SLACK, "lost_load", "local_lost_load")
        return program.cost * ~program.columns.of(*penalised)
