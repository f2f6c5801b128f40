"""Candidates that link periods once they are built, such as batteries, and do nothing until then.

Without them an LP falls into small parts. And what they would earn at its prices is a far better coefficient for a
cut than the LP's own degenerate duals give.
"""

from dataclasses import dataclass, replace

import numpy as np

from tdplan import tuning
from tdplan.backend.parametric import Optimum, ParametricLp
from tdplan.model import Program
from tdplan.operate.reductions.members import members

# An asset that can move less than this is idle but for the solver's rounding.
_IDLE = 1e-9


def _idle_until_built(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the assets that link periods, and that whole investments of 0 force to be idle."""
    assets, investment = members(program, np.ones(len(program.cost), bool)), program.is_investment
    has_constant = ~np.isin(program.row_lower, (0, -np.inf)) | ~np.isin(program.row_upper, (0, np.inf))
    chosen = assets.having(program.links_periods) & assets.having(program.rows_touching(investment))
    chosen &= ~assets.having(has_constant | program.rows_touching(investment & ~program.integer), program.lower != 0)
    if chosen.any():
        rows, columns = assets.masks(chosen)
        own = program.take(rows, columns)
        busiest = ParametricLp(replace(own, cost=-np.ones(len(own.cost)), upper=own.upper.clip(max=1))).solve()
        assert busiest is not None
        columns[columns] = busiest.values > _IDLE
        chosen &= ~assets.having(columns=columns)
    return assets.masks(chosen)


@dataclass(eq=False)
class Unbuilt:
    """`rows` and `columns` mask their operation in `program`, and `investments` those of its investments they need."""

    program: Program
    rows: np.ndarray
    columns: np.ndarray
    investments: np.ndarray
    _trading: ParametricLp | None = None

    @classmethod
    def of(cls, program: Program) -> "Unbuilt":
        rows, columns = _idle_until_built(program)
        return cls(program, rows, columns, program.columns_in(rows)[program.is_investment])

    def with_rows(self, program: Program) -> "Unbuilt":
        """For the same program with further rows at its end, none of them a candidate's own."""
        added = len(program.rows) - len(self.rows)
        return replace(self, program=program, rows=np.pad(self.rows, (0, added)))

    def left_out(self) -> Program:
        return self.program.take(~self.rows, ~self.columns)

    def revalued(self, point: np.ndarray, found: Optimum, included: bool) -> Optimum | None:
        """`found`, of the program or of `left_out`, with the cost and slope of a Lagrangian cut in which the
        candidates trade on their own at its prices. None if they cannot."""
        program, duals, values = self.program, np.zeros(len(self.rows)), np.zeros(len(self.columns))
        duals[~self.rows] = found.row_duals[~self.rows] if included else found.row_duals
        if included:
            values = found.values[: len(values)]
        priced, investment = -(duals @ program.matrix), program.is_investment
        own = self.columns | investment
        if self._trading is None:
            self._trading = ParametricLp(program.take(self.rows, own), investment[own])
        cost = (program.cost + priced) * self.columns
        middle = (program.lower[investment] + program.upper[investment]) / 2
        near = point + tuning.UNBUILT_INTERIOR_SHARE * (middle - point) * self.investments
        trading = self._trading.solve(near, replace(self._trading.program, cost=cost[own]))
        if trading is None:
            return None
        cost_usd = found.cost_usd - cost @ values + trading.cost_usd + trading.slope @ (point - near)
        return replace(found, cost_usd=float(cost_usd), slope=priced[investment] + trading.slope)
