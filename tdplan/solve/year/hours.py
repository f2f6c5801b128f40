"""The year's inputs, and the blocks that they fall into."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tdplan.case import Case
from tdplan.model import ABSENT, Inputs, PlanningModel, Program
from tdplan.model.planning_model import assemble, prices_of
from tdplan.solve.precision import first_cap_usd
from tdplan.solve.year.block import YearBlock


@dataclass(frozen=True, eq=False)
class Year:
    """`usd_per_mwh` are the prices for demand response. `limits` has the least and the most of each investment, if
    they are not the case's own. `cap_factor` raises the cap on prices that are meant as "never"."""

    case: Case
    inputs: Inputs
    usd_per_mwh: np.ndarray | None
    limits: np.ndarray | None = None
    cap_factor: float = 1.0

    @classmethod
    def of(cls, case: Case, demand_response: bool, coordinated: bool) -> "Year":
        inputs = Inputs.of(case, coordinated)
        return cls(case, inputs, prices_of(case, inputs, demand_response and coordinated))

    def inputs_for(self, periods: pd.DataFrame) -> Inputs:
        weight_h, prices = self.inputs.periods["weight_h"], self.usd_per_mwh
        mean = None if prices is None else np.average(prices, axis=1, weights=weight_h, keepdims=True)
        return replace(self.inputs, periods=periods, whole_year_h=self.inputs.year_h, mean_usd_per_mwh=mean)

    def model_of(self, periods: pd.DataFrame, flow_limit_mw: float | None = None) -> PlanningModel:
        """The case on other periods, in which no load may shift."""
        shape = len(self.inputs.stages), len(periods), len(self.inputs["system"])
        prices = None if self.usd_per_mwh is None else np.zeros(shape)
        model = assemble(self.inputs_for(periods), prices, flow_limit_mw=flow_limit_mw)
        built = model.program.is_investment
        return model if self.limits is None else model.with_program(model.program.bounded(built, *self.limits))

    @cached_property
    def frame(self) -> PlanningModel:
        """The model of the first hour. Its columns name the investments of cuts and plans."""
        return self.model_of(self.inputs.periods.iloc[:1])

    @cached_property
    def master(self) -> Program:
        """The investments, numbered from 0, with their own rows."""
        program = self.frame.program
        master = program.take(program.rows.period == ABSENT).within(program.is_investment)
        return replace(master, columns=replace(master.columns, origin=np.arange(len(master.cost))))

    @cached_property
    def most_usd(self) -> float:
        """The cap on the cost of an hour's column, which keeps the LPs precise. A lower cost only lowers the bound."""
        hour = self.model_of(self.inputs.periods.iloc[[0]].assign(weight_h=self.inputs.periods["weight_h"].max()))
        # What cannot move in this hour may in another, and investments are in no block's LP.
        program = hour.program.bounded(np.arange(len(hour.program.cost)), 0, ~hour.program.is_investment)
        return first_cap_usd(hour.with_program(program)) * self.cap_factor

    def _block(self, periods: pd.DataFrame, hours: np.ndarray, usd_per_mwh: np.ndarray | None) -> YearBlock:
        limits = np.array([self.master.lower, self.master.upper])
        return YearBlock(self.inputs_for(periods), hours, usd_per_mwh, limits, self.most_usd)

    def apart(self, hours: np.ndarray) -> YearBlock:
        """These hours, each alone, with no shift of load. It is neither a relaxation nor a part of the year."""
        prices = None if self.usd_per_mwh is None else 0 * self.usd_per_mwh[:, hours]
        return self._block(self.inputs.periods.iloc[hours].assign(block=hours.astype(str)), hours, prices)

    @cached_property
    def blocks(self) -> list[YearBlock]:
        periods, prices = self.inputs.periods, self.usd_per_mwh
        return [
            self._block(periods.iloc[at], at, None if prices is None else prices[:, at]) for at in self.inputs.blocks
        ]

    @cached_property
    def block_of_hour(self) -> np.ndarray:
        return pd.factorize(self.inputs.periods["block"])[0]
