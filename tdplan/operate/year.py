"""All the periods of a case, which are most often the hours of a year, and the blocks that they fall into."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tdplan import tuning
from tdplan.case import Case
from tdplan.errors import InputError
from tdplan.model import ABSENT, Inputs, PlanningModel, Program, registry
from tdplan.model.assets.demand_response import shift_limits_mw
from tdplan.model.planning_model import assemble, prices_of
from tdplan.operate.block import Block
from tdplan.operate.price_range import first_cap_usd

# A row between hours that reaches exactly round its block would look like a row of one hour.
_LEAST_HOURS_APART = 5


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
        if yearly := [state.name for state in registry.states(case) if state.spans == "year"]:
            raise InputError(
                f"the case cannot be operated by blocks, since these run through the whole year: {', '.join(yearly)}. "
                "`solve --method monolithic` keeps the year in one piece"
            )
        inputs = Inputs.of(case, coordinated)
        return cls(case, inputs, prices_of(case, inputs, demand_response and coordinated))

    def _limited(self, model: PlanningModel) -> PlanningModel:
        built = model.program.is_investment
        return model if self.limits is None else model.with_program(model.program.bounded(built, *self.limits))

    def model_of(self, periods: pd.DataFrame, flow_limit_mw: float | None = None) -> PlanningModel:
        """The case on other periods, in which no load may shift."""
        shape = len(self.inputs.stages), len(periods), len(self.inputs["system"])
        inputs = replace(self.inputs, periods=periods, whole_year_h=self.inputs.year_h)
        return self._limited(
            assemble(inputs, None if self.usd_per_mwh is None else np.zeros(shape), flow_limit_mw=flow_limit_mw)
        )

    def whole(self) -> PlanningModel:
        return self._limited(assemble(replace(self.inputs), self.usd_per_mwh))

    @cached_property
    def frame(self) -> PlanningModel:
        """The model of the first hour. Its columns name the investments of cuts and plans."""
        model = self.model_of(self.inputs.periods.iloc[:1])
        program = model.program
        if (across := (program.rows.stage == ABSENT) & program.rows_touching(~program.is_investment)).any():
            name = model.row_names(np.flatnonzero(across)[:1])[0]
            raise InputError(f"{name} joins the operation of several stages, so the case cannot be operated by blocks")
        return model

    @cached_property
    def investments(self) -> Program:
        return self.frame.program.take(np.zeros(0, int), self.frame.program.is_investment)

    @property
    def columns(self) -> int:
        """About as many as the whole model has."""
        return int((~self.frame.program.is_investment).sum()) * len(self.inputs.periods)

    @cached_property
    def most_usd(self) -> float:
        """The cap on the cost of an hour's column, which keeps the LPs precise. A lower cost only lowers the bound."""
        weight_h, program = self.inputs.periods["weight_h"], self.frame.program
        # What cannot move in this hour may in another, and investments are in no block's LP.
        program = program.bounded(np.arange(len(program.cost)), 0, ~program.is_investment)
        return first_cap_usd(self.frame.with_program(program)) * weight_h.max() / weight_h.iloc[0] * self.cap_factor

    @cached_property
    def _shift_mw(self) -> np.ndarray | None:
        return None if self.usd_per_mwh is None else np.array(shift_limits_mw(replace(self.inputs), self.usd_per_mwh))

    def _block(self, stage: int, hours: np.ndarray, apart: bool = False) -> Block:
        periods = self.inputs.periods.iloc[hours]
        year_h = None if len(hours) == len(self.inputs.periods) else self.inputs.year_h
        inputs = replace(
            self.inputs, periods=periods.assign(block="") if apart else periods, whole_year_h=year_h, only_stage=stage
        )
        shift_mw = None if self._shift_mw is None else self._shift_mw[:, stage, hours]
        investments = self.investments.take(columns=self.investments.columns.stage == stage)
        return Block(inputs, hours, investments, shift_mw, self.most_usd, apart)

    def apart(self, stage: int, hours: np.ndarray) -> Block:
        """These hours, and a few others if they are very few, with no rows between them."""
        others = np.setdiff1d(np.arange(min(_LEAST_HOURS_APART, len(self.inputs.periods))), hours)
        return self._block(
            stage, np.union1d(hours, others[: max(_LEAST_HOURS_APART - len(hours), 0)]).astype(int), apart=True
        )

    @cached_property
    def spans(self) -> list[np.ndarray]:
        """The hours of each block: whole cyclic blocks of the case, as many as one worker should hold."""
        size = np.array([len(block) for block in self.inputs.blocks])
        count = -(-self.columns // len(self.inputs.stages) // tuning.BLOCK_COLUMNS)
        span = (np.cumsum(size) - size) * max(count, 1) // size.sum()
        return [
            np.sort(np.concatenate([self.inputs.blocks[at] for at in np.flatnonzero(span == number)]))
            for number in np.unique(span)
        ]

    @cached_property
    def blocks(self) -> list[list[Block]]:
        """By stage."""
        return [[self._block(stage, hours) for hours in self.spans] for stage in range(len(self.inputs.stages))]

    @cached_property
    def span_of_hour(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.spans)), list(map(len, self.spans)))[np.argsort(np.concatenate(self.spans))]

    def share(self, point: np.ndarray, stage: int) -> np.ndarray:
        """Of a value for each investment, those of one stage."""
        return point[self.investments.columns.stage == stage]

    def cap_names(self, stage: int) -> list[str]:
        """The yearly limits that a stage's blocks share, in the order of their prices."""
        program = self.frame.program
        shared = program.is_yearly_limit & (program.rows.stage == stage) & (len(self.spans) > 1)
        return sorted(program.rows[shared].names())
