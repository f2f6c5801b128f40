"""Limits on the whole year, such as a carbon cap. Each block has its part of the row, and pays a price for it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.highs import milp, solve_lp
from tdplan.model import Program
from tdplan.operate.check import TOLERANCE


@dataclass(frozen=True, eq=False)
class Caps:
    """A program's yearly limits as matrix·x ≤ most, in the order of their names. `rows` are their positions."""

    rows: np.ndarray
    sign: np.ndarray
    matrix: sparse.csr_array
    most: np.ndarray

    @classmethod
    def of(cls, program: Program, chosen: np.ndarray) -> "Caps":
        rows = np.flatnonzero(chosen)
        rows = rows[np.argsort(program.rows[rows].names())]
        sign = np.where(np.isfinite(program.row_upper[rows]), 1.0, -1.0)
        most = np.where(sign > 0, program.row_upper[rows], -program.row_lower[rows])
        matrix = (
            sparse.csr_array(sparse.diags_array(sign) @ program.matrix[rows]) if len(rows) else program.matrix[rows]
        )
        return cls(rows, sign, matrix, most)

    def tightened(self, program: Program, margin: np.ndarray) -> Program:
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        lower[self.rows] += margin
        upper[self.rows] -= margin
        return replace(program, row_lower=lower, row_upper=upper)

    def priced(self, program: Program, prices: np.ndarray) -> Program:
        """The rows stay, with no limits, so that no reduction loses what they count."""
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        lower[self.rows], upper[self.rows] = -np.inf, np.inf
        cost = program.cost + prices @ self.matrix * ~program.is_investment
        return replace(program, cost=cost, row_lower=lower, row_upper=upper)


@dataclass(eq=False)
class Variants:
    """Operations of each block at different prices, of which some choice should meet the caps at least cost.

    With `is_whole` a block takes one of its operations, and otherwise any mix. `like` lends its labels to the solver.
    """

    like: Program
    blocks: int
    is_whole: bool
    _block: list[int] = field(default_factory=list)
    _cost_usd: list[float] = field(default_factory=list)
    _excess: list[np.ndarray] = field(default_factory=list)
    _tried: list[np.ndarray] = field(default_factory=list)
    least_usd: float = -np.inf

    def add(self, block: int, cost_usd: float, excess: np.ndarray) -> None:
        self._block.append(block)
        self._cost_usd.append(cost_usd)
        self._excess.append(excess)

    def end_pass(self, prices: np.ndarray) -> None:
        """Every block has just been added at these prices, so no choice that meets the caps costs much less."""
        paid_usd = sum(self._cost_usd[-self.blocks :]) + prices @ np.sum(self._excess[-self.blocks :], axis=0)
        self.least_usd = max(self.least_usd, float(paid_usd))
        self._tried.append(prices)

    def _program(self, lowest: np.ndarray, highest: np.ndarray, most_bought: float) -> Program:
        """Each cap may be passed at its highest price, and what is left of it sold at its lowest."""
        count, caps = len(self._block), len(lowest)
        one_each = sparse.csr_array((np.ones(count), (self._block, np.arange(count))))
        each, excess = sparse.eye_array(caps), np.reshape(self._excess, (count, caps)).T
        on_caps = sparse.hstack([sparse.csr_array(excess), -each, each])
        one_each.resize(self.blocks, count + 2 * caps)
        return replace(
            self.like,
            matrix=sparse.vstack([on_caps, one_each], format="csr"),
            cost=np.concatenate([self._cost_usd, highest, -lowest]),
            lower=np.zeros(count + 2 * caps),
            upper=np.append(np.ones(count), np.full(2 * caps, most_bought)),
            row_lower=np.append(np.full(caps, -np.inf), np.ones(self.blocks)),
            row_upper=np.append(np.zeros(caps), np.ones(self.blocks)),
        )

    def best(self) -> tuple[float, np.ndarray | None]:
        """The cost of the best choice that meets the caps, and which of the added operations it uses."""
        count, none = len(self._block), np.zeros(len(self._excess[0]))
        used, cost_usd = np.arange(count), float(sum(self._cost_usd))
        if count > self.blocks:
            program = self._program(none, none, 0.0)
            found = milp(program, lean=False).solve_mip(
                (np.arange(len(program.cost)) < count) & self.is_whole, gap=1e-6
            )
            if found.values is None or not self.is_whole:
                return found.cost_usd, None
            used = np.flatnonzero(found.values[:count] > 0.5)
            cost_usd = float(np.array(self._cost_usd)[used].sum())
        return (cost_usd, used) if (np.array(self._excess)[used].sum(axis=0) <= TOLERANCE).all() else (np.inf, None)

    def is_settled(self, tolerance_usd: float) -> bool:
        return (cost_usd := self.best()[0]) < np.inf and cost_usd <= self.least_usd + tolerance_usd + 1e-12 * abs(
            cost_usd
        )

    def budgets(self) -> dict[int, np.ndarray]:
        """The blocks that the best mix splits, and the excess that each may have. There are no more than the caps."""
        count, none = len(self._block), np.zeros(len(self._excess[0]))
        if (found := solve_lp(self._program(none, none, 0.0))) is None:
            return {}
        weight, block, excess = found.values[:count], np.array(self._block), np.array(self._excess)
        split = np.unique(block[(weight > TOLERANCE) & (weight < 1 - TOLERANCE)])
        spare = -(weight @ excess) / max(len(split), 1)
        return {int(number): (weight * (block == number)) @ excess + spare for number in split}

    def least_excess(self) -> np.ndarray:
        """By how much each cap is passed if every block keeps as low as it has been seen to."""
        least = np.full((self.blocks, len(self._excess[0])), np.inf)
        np.minimum.at(least, self._block, np.reshape(self._excess, (len(self._block), least.shape[1])))
        return least.sum(axis=0)

    def next_prices(self) -> np.ndarray:
        """The duals of the best mix (Dantzig-Wolfe), kept near the prices that were tried."""
        tried, step = np.array(self._tried), tuning.CAP_PRICE_STEPS[len(self._tried) - 1]
        size = np.abs(self._excess[: self.blocks]).sum(axis=0).clip(min=TOLERANCE)
        first = tuning.FIRST_CAP_PRICE_SHARE * max(np.abs(self._cost_usd[: self.blocks]).sum(), 1.0) / size
        highest = np.where(tried.max(axis=0) > 0, tried.max(axis=0), first) * step
        found = solve_lp(self._program(tried.min(axis=0) / step, highest, np.inf))
        assert found is not None
        return (-found.row_duals[: len(size)]).clip(0, highest)
