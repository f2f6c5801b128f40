"""One period on the hybrid model: circuits that are decided obey both of Kirchhoff's laws, and further ones only
carry flow. That is a relaxation of every plan which has the decided circuits, and it needs no big-M."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.highs import warm_lp
from tdplan.backend.slack import least_violation
from tdplan.model import Program, Role
from tdplan.model.network.power_flow import PowerFlow
from tdplan.operate.check import TOLERANCE

# A dual below this is the solver's rounding.
_NO_DUAL = 1e-9


@dataclass(frozen=True, eq=False)
class Network:
    """A grid, whole or after an outage. `counts` masks the candidates that add to it, each `rating_mw`."""

    grid: PowerFlow
    existing: np.ndarray
    counts: np.ndarray
    rating_mw: np.ndarray
    may_redispatch: bool = False

    @classmethod
    def of(cls, grid: PowerFlow, limit_mw: float, lost: int | None = None) -> "Network":
        existing, counts = grid.circuits.copy(), np.ones(len(grid.of_candidate), bool)
        if lost is not None and existing[lost]:
            existing[lost] -= 1
        elif lost is not None:
            counts[np.flatnonzero(grid.of_candidate == lost)[:1]] = False
        rating_mw = grid.rating_mw if lost is None else grid.emergency_mw
        # The model holds a new circuit with no rating to `limit_mw`, which no flow can pass.
        return cls(grid, existing, counts, np.where(np.isfinite(rating_mw), rating_mw, limit_mw), lost is not None)

    def per_corridor(self, per_candidate: np.ndarray) -> np.ndarray:
        return np.bincount(self.grid.of_candidate, per_candidate * self.counts, len(self.existing))


@dataclass(frozen=True)
class Redispatch:
    """The share of `p_max_mw` by which a unit may move, and each unit's limits."""

    share: float
    p_min_mw: np.ndarray
    p_max_mw: np.ndarray


@dataclass(frozen=True)
class Shortfall:
    """A plan with the `needed` candidates must add `mw` of relief: so much for each candidate, and other investment."""

    mw: float
    per_candidate: np.ndarray
    per_investment: np.ndarray
    needed: np.ndarray


class _Stack:
    """A program that grows by blocks. Its labels stay those of the start."""

    def __init__(self, program: Program) -> None:
        self.program, self.blocks = program, [(0, 0, sparse.coo_array(program.matrix))]

    def columns(self, count: int, cost: float, lower: float | np.ndarray, upper: float | np.ndarray) -> np.ndarray:
        old, each = self.program, np.ones(count)
        self.program = replace(
            old,
            cost=np.append(old.cost, each * cost),
            lower=np.append(old.lower, each * lower),
            upper=np.append(old.upper, each * upper),
        )
        return len(old.cost) + np.arange(count)

    def rows(self, lower: np.ndarray, upper: np.ndarray, *terms: tuple[int, sparse.sparray]) -> np.ndarray:
        """Each term is a first column, and the matrix that starts there."""
        old = self.program
        self.blocks += [(len(old.row_lower), first, sparse.coo_array(matrix)) for first, matrix in terms]
        self.program = replace(
            old, row_lower=np.append(old.row_lower, lower), row_upper=np.append(old.row_upper, upper)
        )
        return len(old.row_lower) + np.arange(len(lower))

    def finished(self) -> Program:
        parts = ((block.data, block.row + top, block.col + left) for top, left, block in self.blocks)
        data, row, column = map(np.concatenate, zip(*parts, strict=True))
        shape = len(self.program.row_lower), len(self.program.cost)
        return replace(self.program, matrix=sparse.csr_array((data, (row, column)), shape))


def without_grid(period: Program) -> tuple[Program, Program]:
    """A period's rows that do not need the grid, with slack, and what the rest injects at each bus."""
    kept, is_balance = (
        ~period.columns.having(Role.GRID) & ~period.columns.of("circuit_built"),
        period.rows.of("bus_balance"),
    )
    rest = period.take(~is_balance).within(kept)
    return least_violation(rest, rest.rows.having(Role.SERVICE)), period.take(is_balance, kept)


class Snapshot:
    """The least imbalance of one period, whose dispatch must suit each of some networks.

    One that `can_expand` may also buy capacity at a price, far below that of imbalance.
    """

    def __init__(
        self, rest: Program, balances: Program, networks: list[Network], redispatch: Redispatch | None, can_expand: bool
    ) -> None:
        stack, self._networks, self._investments = _Stack(rest), networks, np.flatnonzero(rest.is_investment)
        grid = networks[0].grid
        # Angles are in units that keep the coefficients near 1.
        self._unit = float(np.median(np.abs(grid.mw_per_rad)))
        buses, corridors, firm, extra, laws, bought = grid.buses, len(grid.start), [], [], [], []
        for network in networks:
            angle = stack.columns(buses, 0, -np.inf, np.inf)
            firm.append(stack.columns(corridors, 0, 0, 0))
            extra.append(stack.columns(corridors, 0, 0, 0))
            slack, each = stack.columns(2 * buses, 1, 0, np.inf), sparse.eye_array(buses)
            terms = [(0, balances.matrix), (slack[0], each), (slack[buses], -each)]
            terms += [(flow[-1][0], -grid.incidence.T) for flow in (firm, extra)]
            if can_expand:
                bought.append(stack.columns(2 * corridors, 0, 0, 0))
                terms.append((bought[-1][0], sparse.hstack([grid.incidence.T, -grid.incidence.T])))
            if redispatch and network.may_redispatch:
                terms.append(self._moves(stack, balances, redispatch))
            stack.rows(balances.row_lower, balances.row_upper, *terms)
            free = np.full(corridors, np.inf)
            laws.append(
                stack.rows(-free, free, (firm[-1][0], sparse.eye_array(corridors)), (angle[0], -grid.incidence))
            )
        self._firm, self._extra, self._laws = map(np.concatenate, (firm, extra, laws))
        self._bounded = np.concatenate([self._firm, self._extra, self._investments])
        self._rating_mw = np.concatenate([network.rating_mw for network in networks])
        self._per_mw = np.tile(self._unit / grid.mw_per_rad, len(networks))
        self._shift = np.tile(-self._unit * grid.shift_rad, len(networks))
        self._circuits = np.zeros(len(self._firm))
        self._bought, self._cost = np.array(bought, int).ravel(), stack.program.cost
        self._lp = warm_lp(stack.finished(), 1.0, presolve=False)

    @staticmethod
    def _moves(stack: _Stack, balances: Program, redispatch: Redispatch) -> tuple[int, sparse.sparray]:
        labels, select = balances.columns, sparse.eye_array(len(balances.cost), format="csr")
        output, on = np.flatnonzero(labels.of("output")), np.flatnonzero(labels.of("on"))
        most_mw, none = redispatch.share * balances.upper[output], np.zeros(len(output))
        first = len(stack.program.cost)
        stack.columns(len(output), 0, -most_mw, most_mw)
        for limit_mw, ends in (
            (redispatch.p_max_mw, (none - np.inf, none)),
            (redispatch.p_min_mw, (none, none + np.inf)),
        ):
            if len(on) == len(output) > 0:
                within = select[output] - sparse.diags_array(limit_mw[labels.item[output]]) @ select[on]
                stack.rows(*ends, (0, within), (first, sparse.eye_array(len(output))))
        return first, balances.matrix[:, output]

    def _decide(self, circuits: np.ndarray) -> None:
        changed = np.flatnonzero(circuits != self._circuits)
        if len(changed):
            count = circuits[changed]
            free, shift = np.where(count > 0, 0, np.inf), self._shift[changed]
            self._lp.set_coefficients(
                self._laws[changed], self._firm[changed], self._per_mw[changed] / count.clip(min=1)
            )
            self._lp.set_row_bounds(self._laws[changed], shift - free, shift + free)
            self._circuits = circuits

    def imbalance_mw(self, built: np.ndarray, decided: np.ndarray, investments: np.ndarray) -> float | None:
        """For these values of the candidates, of which the masked are decided, and of the other investments.

        None if there is none to speak of, or no flow meets the voltage law.
        """
        networks = self._networks
        self._decide(np.concatenate([each.existing + each.per_corridor(decided) for each in networks]))
        further = np.concatenate([each.per_corridor(built * ~decided) for each in networks])
        most_mw = np.concatenate([self._circuits * self._rating_mw, further * self._rating_mw, investments])
        least_mw = np.concatenate([-most_mw[: 2 * len(further)], investments])
        self._lp.set_bounds(self._bounded, least_mw, most_mw)
        mw = self._lp.optimise()
        return mw if mw is not None and mw > (0 if len(self._bought) else 10 * TOLERANCE) else None

    def wanted_mw(self, built: np.ndarray, is_open: np.ndarray, usd: np.ndarray, investments: np.ndarray) -> np.ndarray:
        """What each corridor would buy beside the built candidates, of the open ones at these costs."""
        networks, count = self._networks, len(self._networks)
        corridor, rating_mw = networks[0].grid.of_candidate, self._rating_mw.reshape(count, 1, -1)
        room = np.bincount(corridor, is_open, rating_mw.shape[2])
        usd_per_mw = np.bincount(corridor, usd * is_open, len(room)) / room.clip(min=1) / rating_mw.clip(min=1e-9)
        price = tuning.DEAREST_CAPACITY_SHARE * (usd_per_mw / (usd_per_mw.max() or 1) + tuning.CHEAPEST_CAPACITY_SHARE)
        self._cost[self._bought] = np.repeat(price, 2, axis=1).ravel()
        self._lp.set_cost(self._cost)
        self._lp.set_bounds(self._bought, np.zeros(len(self._bought)), np.repeat(room * rating_mw, 2, axis=1).ravel())
        if self.imbalance_mw(built, built > 0.5, investments) is None:
            return np.zeros(len(room))
        return self._lp.values()[self._bought].reshape(2 * count, -1).max(axis=0)

    def shortfall(self, built: np.ndarray, decided: np.ndarray, investments: np.ndarray) -> Shortfall | None:
        networks, corridor = self._networks, self._networks[0].grid.of_candidate
        if (mw := self.imbalance_mw(built, decided, investments)) is None:
            return None
        row_duals, column_duals = self._lp.duals()
        relief = (np.abs(column_duals[self._extra]) * self._rating_mw).reshape(len(networks), -1)[:, corridor]
        counts = np.array([each.counts for each in networks])
        # Where its voltage law costs nothing, a decided circuit is as good as one that only carries flow.
        ties = (np.abs(row_duals[self._laws]) > _NO_DUAL).reshape(len(networks), -1).any(axis=0)[corridor]
        is_last = decided & ~np.append(decided[1:] & (corridor[1:] == corridor[:-1]), False)
        per_candidate = (relief * counts).sum(axis=0) * ~(decided & ties)
        return Shortfall(mw, per_candidate, -column_duals[self._investments], np.flatnonzero(is_last & ties))
