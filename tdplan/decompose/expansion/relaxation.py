"""One stage's investments and operation as one LP, without the rows that tie it to other stages: a relaxation.

A candidate circuit joins only when the bus prices say that it would pay. What those left out could earn at these
prices is taken off the cost, so the rest is a proven bound.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan import tuning
from tdplan.backend.lazy import WarmStart
from tdplan.backend.parametric import Optimum, ParametricLp
from tdplan.model import Program, Role
from tdplan.model.declarations import Rows
from tdplan.operate.reductions.flat_out import flat_out
from tdplan.operate.relaxation import OperationLp

_INVESTING = Rows("investing")
_VAST = 1e15


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The optimum with `choices` between `lower` and `upper`. No plan within those costs less than `bound_usd`."""

    lower: np.ndarray
    upper: np.ndarray
    choices: np.ndarray
    cost_usd: float
    bound_usd: float


def _without_ties(program: Program) -> Program:
    """With operation a hair cheaper, by a share of its own for each column, so that the optimum is still a bound.

    Among equal optima each solve would pick another, which takes many pivots and overloads other lines.
    """
    period, is_operation = program.columns.period, ~program.is_investment & (program.lower >= 0)
    is_paid = is_operation & (program.cost > 0) & ~program.columns.of("lost_load", "local_lost_load")
    typical_usd = pd.Series(program.cost[is_paid]).groupby(period[is_paid]).median().reindex(period, fill_value=0)
    share = tuning.TIE_BREAKING_SHARE * np.random.default_rng(0).random(len(period))
    is_operation &= np.isfinite(program.upper) & ~program.columns.having(Role.GRID)
    return replace(program, cost=program.cost - is_operation * share * typical_usd.to_numpy())


def _circuits(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The columns of the candidate circuits, and of their flows by period."""
    built, flows = (np.flatnonzero(program.columns.of(name)) for name in ("circuit_built", "circuit_flow"))
    return built, flows.reshape(len(flows) // max(len(built), 1), len(built))


class ExpansionLp:
    """Its choices are the stage's investments, and then how many are built of each kind that comes in whole units."""

    def __init__(self, operation: OperationLp, master: Program) -> None:
        self._operation, self._own = operation, master.within(np.isin(master.columns.origin, operation.investments))
        own = self._own
        self.is_circuit = own.columns.of("circuit_built")
        is_counted = own.integer & ~self.is_circuit & (own.columns.system < 0)
        kinds = np.unique(own.columns.family[is_counted])
        self.counts = (is_counted & (own.columns.family == kinds[:, None])) * 1.0
        # The units of one count are alike to branch on, and every other choice is a kind of its own.
        self.kind = np.arange(len(own.cost) + len(kinds))
        self.kind[: len(own.cost)][is_counted] = -1 - own.columns.family[is_counted]
        self.lower, self.upper = self.choices(own.lower), self.choices(own.upper)
        self.integer, self.investment_usd = np.append(own.integer, np.ones(len(kinds), bool)), own.cost
        # In a plan, what it costs to keep an investment through the later stages that would do without it.
        self.later_usd = np.zeros(len(own.cost))
        self._lp: ParametricLp | None = None
        self._start: WarmStart | None = None
        # Where a corridor is the only path, a second circuit needs no flows unless the first is full.
        grid = operation.grid
        self._is_spur = grid.is_only_path[grid.of_candidate] if operation.has_outages else grid.of_candidate < 0
        self._is_open, self._is_real = np.zeros((2, self.is_circuit.sum()), bool)

    def choices(self, point: np.ndarray) -> np.ndarray:
        return np.append(point, self.counts @ np.where(np.isfinite(point), point, 0))

    def release(self) -> None:
        """Give the memory back, and keep what makes the next solve quick."""
        self._start, self._lp = self._lp.warm_start() if self._lp else self._start, None

    def _built(self) -> ParametricLp:
        """The counts are its first rows, and the rows against outages its last, so that a warm start fits."""
        operation, own = self._operation, self._own
        # The operator's own LP would hold as much memory again, and has the rows of an earlier plan.
        operation.start_from({})
        program = operation.pooled if operation.has_outages else flat_out(operation.pooled)
        is_law = program.rows.named("circuit_flow_law_upper", "circuit_flow_law_lower")
        is_law[is_law] = np.resize(self._is_spur, is_law.sum())
        program = _without_ties(
            replace(
                program,
                row_upper=np.where(is_law, _VAST, program.row_upper),
                row_lower=np.where(is_law, -_VAST, program.row_lower),
            )
        )
        placed = sparse.eye_array(len(program.cost), format="csr")[np.flatnonzero(program.is_investment)]
        counts = sparse.csr_array(self.counts) @ placed
        program = program.with_rows(_INVESTING, own.columns[self.counts.argmax(axis=1)], counts, 0, np.inf)
        program = program.with_rows(_INVESTING, own.rows, own.matrix @ placed, own.row_lower, own.row_upper)
        program = program.take(np.roll(np.arange(len(program.rows)), len(self.counts) + len(own.rows)))
        return ParametricLp(operation.with_slack(program), start=self._start)

    def _gains_usd(self, program: Program, found: Optimum) -> tuple[np.ndarray, np.ndarray]:
        """What each candidate would gain at these prices: with any flow within its rating, and with the flow that the
        angles would give it."""
        built, flows = _circuits(program)
        duals = found.row_duals * ~program.rows.of("circuit_rating_*")
        reduced_usd, rating_mw = program.cost - duals @ program.matrix, program.upper[flows]
        spare = program.matrix @ found.values
        above, below = (program.rows.named(f"circuit_flow_law_{side}") for side in ("upper", "lower"))
        mismatch_mw = (spare[above] - program.row_upper[above] + spare[below] - program.row_lower[below]) / 2
        flow_mw = (found.values[flows] - mismatch_mw.reshape(flows.shape)).clip(-rating_mw, rating_mw)
        free_usd = (np.abs(reduced_usd[flows]) * rating_mw).sum(axis=0)
        # The angles say nothing of a new corridor, whose ends may not be joined yet.
        grid = self._operation.grid
        real_usd = np.where(grid.circuits[grid.of_candidate], -(reduced_usd[flows] * flow_mw).sum(axis=0), free_usd)
        real_usd, paid_usd = np.where(self._is_spur, free_usd, real_usd), reduced_usd[built] * ~self._is_spur
        return free_usd - paid_usd, real_usd - paid_usd

    def solve(self, lower: np.ndarray, upper: np.ndarray, gap: float, for_plan: bool) -> Relaxed | None:
        """Pricing ends within `gap` of the cost. None if no solution is found, which proves nothing.

        A part of a circuit can steer flows as no real one would. `for_plan` leaves out those that pay only so.
        """
        count, outage_rounds = len(self.investment_usd), 0
        circuit_usd = np.abs(self.investment_usd[self.is_circuit]).clip(min=1)
        self._is_open &= self._is_real | (not for_plan)
        self._is_open |= (lower[:count][self.is_circuit] > 0) & ~self._is_spur
        while True:
            lp = self._lp = self._lp or self._built()
            program = lp.program.bounded(lp.program.is_investment, lower[:count], upper[:count])
            row_lower, row_upper, first = program.row_lower.copy(), program.row_upper.copy(), len(self.counts)
            row_lower[:first], row_upper[:first] = lower[count:], upper[count:]
            cost = program.cost.copy()
            cost[program.is_investment] += self.later_usd * for_plan
            program = replace(program, cost=cost, row_lower=row_lower, row_upper=row_upper)
            (built, flows), is_closed = _circuits(program), ~self._is_open
            found = lp.solve(
                like=program.bounded(np.append(built[is_closed & ~self._is_spur], flows[:, is_closed]), 0, 0)
            )
            if found is None:
                return None

            free_usd, real_usd = self._gains_usd(program, found)
            self._is_real = real_usd > -circuit_usd / 2
            free_usd, real_usd = (each.clip(min=0) * is_closed * program.upper[built] for each in (free_usd, real_usd))
            if (gain_usd := real_usd if for_plan else free_usd).sum() > gap * abs(found.cost_usd):
                best = np.argsort(-gain_usd / circuit_usd)[: (gain_usd > 0).sum()]
                self._is_open[best[: max(tuning.CIRCUITS_PER_PRICING, self._is_open.sum() // 4)]] = True
            elif outage_rounds < tuning.OUTAGE_ROUNDS and self._operation.learn_outages(program, found.values):
                self.release()
                outage_rounds += 1
            else:
                choices = self.choices(found.values[program.is_investment].clip(lower[:count], upper[:count]))
                return Relaxed(lower, upper, choices, found.cost_usd, found.cost_usd - free_usd.sum())
