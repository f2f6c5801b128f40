"""The only module that talks to HiGHS. Money goes in and comes out in dollars, and is scaled in between."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tdplan.backend.stop import Stopped, current_stop, within
from tdplan.errors import SolverError
from tdplan.model import Program

_STATUS = highspy.HighsModelStatus
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
_CUT_SHORT = (_STATUS.kTimeLimit, _STATUS.kInterrupt)
_BASIS_STATUS = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kNonbasic", "kBasic", "kUpper")], object
)
_NO_LIMIT = 2**31 - 1
FEASIBILITY = 1e-7
NEGLIGIBLE = 1e-11
# Warm starts take few pivots, which do not repay setting up the steepest edge's weights.
_WARM_LP = {"simplex_dual_edge_weight_strategy": 1}
# On small problems these searches cost more than the branching they save.
_LEAN_SEARCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


@dataclass(frozen=True)
class LpSolution:
    cost_usd: float
    values: np.ndarray
    row_duals: np.ndarray
    column_duals: np.ndarray


@dataclass(frozen=True)
class MipSolution:
    """`values` is None when no solution was found; the bound is infinite when there is none."""

    values: np.ndarray | None
    cost_usd: float
    bound_usd: float


def money_unit(cost: np.ndarray) -> float:
    """A power of two that brings the typical cost near 10, as far as the largest stays between 10^4 and 10^7."""
    paid = np.abs(cost[cost != 0])
    if len(paid) == 0:
        return 1.0
    return float(2.0 ** np.round(np.log2(np.clip(np.median(paid) / 10, paid.max() / 1e7, paid.max() / 1e4))))


class Highs:
    """One program in one HiGHS instance, which keeps its basis from solve to solve."""

    def __init__(self, program: Program, unit_usd: float | None = None, **options: object) -> None:
        self._unit_usd = unit_usd or money_unit(program.cost)
        self._highs, self._warm, self._is_mip, self._is_watched = highspy.Highs(), False, False, False
        self.set(output_flag=False, threads=1, mip_feasibility_tolerance=FEASIBILITY, **options)
        # Distribution factors can be far smaller than HiGHS expects a coefficient to be.
        self.set(small_matrix_value=NEGLIGIBLE)
        matrix = program.matrix
        self._height, self._width = matrix.shape
        # HiGHS does not solve a program with no columns.
        self._holds_when_empty = (program.row_lower <= FEASIBILITY).all() and (program.row_upper >= -FEASIBILITY).all()
        status = self._highs.passModel(
            self._width, self._height, matrix.nnz,
            int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
            program.cost / self._unit_usd, program.lower, program.upper, program.row_lower, program.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
            np.zeros(self._width, np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError or self._highs.getNumRow() != self._height:
            raise SolverError("HiGHS refused the model; a number in the case may be far too large")

    def set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS refused the option {name} = {value}")

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def set_cost(self, cost_usd: np.ndarray) -> None:
        self._highs.changeColsCost(self._width, np.arange(self._width, dtype=np.int32), cost_usd / self._unit_usd)

    def set_coefficients(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def set_integer(self, integer: np.ndarray) -> None:
        if self._is_mip or integer.any():
            self._highs.changeColsIntegrality(
                self._width, np.arange(self._width, dtype=np.int32), integer.astype(np.uint8)
            )
        self._is_mip = bool(integer.any())

    def add_rows(self, rows: sparse.csr_array, lower: np.ndarray) -> None:
        self._add_rows(rows.indptr[:-1], rows.indices, rows.data, lower)

    def add_listed_rows(self, columns: list[np.ndarray], coefficients: list[np.ndarray], lower: np.ndarray) -> None:
        starts = np.cumsum([0, *map(len, columns[:-1])])
        self._add_rows(starts, np.concatenate(columns), np.concatenate(coefficients), lower)

    def _add_rows(self, starts: np.ndarray, columns: np.ndarray, data: np.ndarray, lower: np.ndarray) -> None:
        terms = len(data), starts.astype(np.int32), columns.astype(np.int32), data
        if self._highs.addRows(len(lower), lower, np.full(len(lower), np.inf), *terms) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a cut")
        self._height += len(lower)

    def delete_rows(self, rows: np.ndarray) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self._height -= len(rows)

    def start_like(self, other: "Highs") -> None:
        """Take the basis of a program with the same shape, if this one has it."""
        if (other._height, other._width) == (self._height, self._width) and (basis := other._highs.getBasis()).valid:
            self._highs.setBasis(basis)

    def basis(self) -> np.ndarray | None:
        """For each column and then each row, whether it is basic."""
        if self._height == 0 or self._width == 0 or self._highs.getModelStatus() != _STATUS.kOptimal:
            return None
        status, basic = self._highs.getBasicVariables()
        is_basic = np.zeros(self._width + self._height, bool)
        is_basic[np.where(basic >= 0, basic, self._width - 1 - basic)] = True
        return is_basic if status == highspy.HighsStatus.kOk else None

    def start_from(self, is_basic: np.ndarray, is_at_upper: np.ndarray) -> None:
        """HiGHS mends a basis with too few or too many members."""
        if self._height and self._width:
            statuses, start = _BASIS_STATUS[np.where(is_basic, 1, 2 * is_at_upper)], highspy.HighsBasis()
            start.col_status, start.row_status = statuses[: self._width].tolist(), statuses[self._width :].tolist()
            start.alien = bool(is_basic.sum() != self._height)
            self._warm = self._highs.setBasis(start) == highspy.HighsStatus.kOk

    def _run(self) -> Any:
        stop = current_stop.get()
        stop.check()
        # An LP's time limit counts all the runs of its instance, a MIP's only this one.
        self._highs.setOptionValue("time_limit", stop.seconds_left + (0 if self._is_mip else self._highs.getRunTime()))
        if self._highs.run() == highspy.HighsStatus.kError and self._highs.getModelStatus() == _STATUS.kNotset:
            # Other code has used HiGHS in this thread, with another count of threads.
            highspy.Highs.resetGlobalScheduler(True)
            self._highs.run()
        if self._highs.getModelStatus() == _STATUS.kMemoryLimit:
            raise MemoryError
        return self._highs.getModelStatus()

    def optimise(self) -> float | None:
        """Solve as an LP and give the cost, or None if it is infeasible."""
        if self._is_mip:
            self.set_integer(np.zeros(self._width, bool))
        if self._width == 0:
            return 0.0 if self._holds_when_empty else None
        # A warm start can stall where a cold one with presolve does not, so it gets a budget.
        budget = 2 * self._height + 1000 if self._warm else _NO_LIMIT
        self._highs.setOptionValue("simplex_iteration_limit", budget)
        status = self._run()
        for retry in ({"simplex_iteration_limit": _NO_LIMIT}, {"presolve": "off"}, {"solver": "ipm"}):
            if status == _STATUS.kOptimal or status in _INFEASIBLE or status in _CUT_SHORT:
                break
            self._highs.clearSolver()
            self.set(**retry)
            status = self._run()
            self.set(presolve="choose", solver="choose")
        self._warm = True
        if status == _STATUS.kOptimal:
            return float(self._highs.getObjectiveValue()) * self._unit_usd
        if status in _INFEASIBLE:
            return None
        raise Stopped if status in _CUT_SHORT else SolverError(f"HiGHS ended an LP with the status {status.name}")

    def values(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows, and of the columns."""
        found = self._highs.getSolution()
        return np.array(found.row_dual) * self._unit_usd, np.array(found.col_dual) * self._unit_usd

    def solve_lp(self) -> LpSolution | None:
        cost_usd = self.optimise()
        if cost_usd is None:
            return None
        if self._width == 0:
            return LpSolution(0.0, np.zeros(0), np.zeros(self._height), np.zeros(0))
        return LpSolution(cost_usd, self.values(), *self.duals())

    def solve_mip(
        self, integer: np.ndarray, gap: float = 0.0, gap_usd: float = 0.0, start: np.ndarray | None = None
    ) -> MipSolution:
        """Solve until either gap is reached, or a limit among the options."""
        if not integer.any():
            cost_usd = self.optimise()
            return (
                MipSolution(None, np.inf, np.inf)
                if cost_usd is None
                else MipSolution(self.values(), cost_usd, cost_usd)
            )
        self.set_integer(integer)
        if not self._is_watched:
            self.watch(lambda _: False)
        self.set(mip_rel_gap=gap, mip_abs_gap=max(gap_usd / self._unit_usd, 1e-9), simplex_iteration_limit=_NO_LIMIT)
        if start is not None:
            self._highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        status, info = self._run(), self._highs.getInfo()
        if status in _INFEASIBLE:
            return MipSolution(None, np.inf, np.inf)
        if status not in (_STATUS.kOptimal, _STATUS.kSolutionLimit, *_CUT_SHORT):
            raise SolverError(f"HiGHS ended a MILP with the status {status.name}")
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return MipSolution(None, np.inf, info.mip_dual_bound * self._unit_usd)
        values = self.values()
        values[integer] = values[integer].round()
        return MipSolution(values, info.objective_function_value * self._unit_usd, info.mip_dual_bound * self._unit_usd)

    def watch(self, on_bound: Callable[[float], bool], on_solution: Callable[[np.ndarray], None] | None = None) -> None:
        """Follow a long MILP as it runs. It ends when `on_bound` says True, or when the solve is stopped."""
        self._is_watched, unit_usd = True, self._unit_usd

        def progress(event: Any) -> None:
            event.interrupt(on_bound(event.data_out.mip_dual_bound * unit_usd) or current_stop.get().seconds_left == 0)

        self._highs.cbMipInterrupt.subscribe(progress)
        if on_solution is not None:
            self._highs.cbMipImprovingSolution.subscribe(
                lambda event: on_solution(np.array(event.data_out.mip_solution))
            )


def solve_lp(program: Program) -> LpSolution | None:
    """Once, with its integers relaxed. None if it is infeasible."""
    return Highs(program).solve_lp()


def warm_lp(program: Program, unit_usd: float | None = None, presolve: bool = True) -> Highs:
    """For an LP that is solved again and again after small changes."""
    return Highs(program, unit_usd, presolve="choose" if presolve else "off", **_WARM_LP)


def milp(program: Program, unit_usd: float | None = None, nodes: int = _NO_LIMIT, lean: bool = True) -> Highs:
    """For a MILP that is solved more than once, or watched. A `lean` search leaves out HiGHS's own heuristics."""
    return Highs(program, unit_usd, mip_max_nodes=nodes, **(_LEAN_SEARCH if lean else {}))


def solve_milp(
    program: Program,
    *,
    gap: float = 0.0,
    gap_usd: float = 0.0,
    start: np.ndarray | None = None,
    nodes: int = _NO_LIMIT,
    seconds: float = math.inf,
    lean: bool = True,
) -> MipSolution:
    """Once, until either gap or either limit is reached. The bound is proven in any case."""
    with within(seconds):
        found = milp(program, None, nodes, lean).solve_mip(program.integer, gap, gap_usd, start)
    current_stop.get().check()
    return found


def write_program(program: Program, column_names: list[str], row_names: list[str], path: Path) -> None:
    """Write MPS or LP, by the path's suffix, with costs in dollars."""
    solver = Highs(program, unit_usd=1.0)
    solver.set_integer(program.integer)
    lp = solver._highs.getLp()
    lp.col_names_, lp.row_names_ = column_names, row_names
    solver._highs.passModel(lp)
    if solver._highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write it")
