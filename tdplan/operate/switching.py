"""Operating one distribution system's real network over one stage, period by period."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tdplan import tuning
from tdplan.backend.highs import FEASIBILITY, Highs, milp, warm_lp
from tdplan.backend.stop import within
from tdplan.model import ABSENT, Program
from tdplan.model.network.wires import WIRE_ROWS
from tdplan.operate.commitment import by_period
from tdplan.operate.reductions.sums import hashed

_FOLLOWING_COLUMNS = ("feeder_flow", "feeder_reactive", "voltage_squared", "reactive_import")
_SETTING_COLUMNS = ("closed", "tree_tokens", "local_reactive")


def _with_rows_in_every_period(program: Program, periods: int) -> Program:
    """With a free, empty row wherever a period lacks one that another has."""
    rows = program.rows
    _, first, kind = np.unique(hashed(rows.family, rows.item), return_index=True, return_inverse=True)
    if len(rows) == periods * len(first):
        return program
    source = np.full((periods, len(first)), ABSENT)
    source[rows.period, kind] = np.arange(len(rows))
    source = source[:, np.argsort(first)]
    present, padded = source.ravel() != ABSENT, program.take(np.where(source == ABSENT, np.sort(first), source).ravel())
    matrix = sparse.csr_array(sparse.diags_array(present * 1.0) @ padded.matrix)
    matrix.eliminate_zeros()
    return replace(
        padded,
        matrix=matrix,
        row_lower=np.where(present, padded.row_lower, -np.inf),
        row_upper=np.where(present, padded.row_upper, np.inf),
        rows=replace(padded.rows, period=np.repeat(np.arange(periods), len(first))),
    )


def _with_wires_as_bounds(program: Program) -> Program:
    """With the investments fixed, each row of a wire only bounds its flow."""
    is_wire = program.rows.per_family(lambda family: family.declared.name in WIRE_ROWS)
    if not is_wire.any():
        return program
    flows, lower, upper = program.matrix[is_wire].indices, program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, flows, program.row_lower[is_wire])
    np.minimum.at(upper, flows, program.row_upper[is_wire])
    return replace(program.take(~is_wire), lower=lower, upper=upper)


def _varying_coefficients(program: Program, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """The rows and columns, within a period, of the coefficients that are not the same in all; and their values."""
    row, column = np.zeros(rows.size, np.int64), np.zeros(columns.size, np.int64)
    row[rows], column[columns] = np.arange(rows.shape[1]), np.arange(columns.shape[1])
    of_entry = program.row_of_entry()
    places, place = np.unique(row[of_entry] * columns.shape[1] + column[program.matrix.indices], return_inverse=True)
    values = np.zeros((len(rows), len(places)))
    values[program.rows.period[of_entry], place] = program.matrix.data
    varies = (values != values[0]).any(axis=0)
    return *np.divmod(places[varies], columns.shape[1]), values[:, varies]


class Switching:
    """`program` has the stage's operation with investments and all that links periods fixed. Its periods differ
    in little but bounds and costs, so one small LP serves them all, and a few topologies serve most.

    `ideal` is the best operation without the network: a period that can do just that needs no search.
    """

    def __init__(self, program: Program, ideal: np.ndarray, periods: int, topologies: list[np.ndarray]) -> None:
        program = _with_rows_in_every_period(_with_wires_as_bounds(program), periods)
        self._program, self._topologies = program, topologies
        self._columns, self._rows = (
            np.array(by_period(each.period, periods)) for each in (program.columns, program.rows)
        )
        self._first = first = program.take(self._rows[0], self._columns[0])
        self._varying = _varying_coefficients(program, self._rows, self._columns)
        self._switch, self._exchange = first.columns.of("closed"), first.columns.of("exchange")
        self._lp, self._mip = warm_lp(first), milp(first)
        self._ideal = ideal[self._columns]
        self._least_usd = (program.cost[self._columns] * self._ideal).sum(axis=1)
        self._load_mw = np.abs(program.row_upper[self._rows[:, first.rows.of("node_balance")]].sum(axis=1))
        self._latest, self._failed = 0, ABSENT
        self.values = np.zeros(len(program.cost))
        self.excess_usd = np.full(periods, np.inf)

    def _load(self, solver: Highs, period: int, topology: np.ndarray | None, as_ideal: bool = False) -> None:
        program, columns, rows = self._program, self._columns[period], self._rows[period]
        lower, upper = program.lower[columns], program.upper[columns]
        if topology is not None:
            lower[self._switch] = upper[self._switch] = topology
        if as_ideal:
            lower[self._exchange] = upper[self._exchange] = self._ideal[period, self._exchange]
        solver.set_bounds(np.arange(len(columns)), lower, upper)
        solver.set_row_bounds(np.arange(len(rows)), program.row_lower[rows], program.row_upper[rows])
        solver.set_cost(program.cost[columns])
        solver.set_coefficients(self._varying[0], self._varying[1], self._varying[2][period])

    def _try(self, period: int, topology: np.ndarray, as_ideal: bool = False) -> bool:
        """Dispatch a period on a topology, and keep that if it is the period's best. `as_ideal` holds the exchange."""
        self._load(self._lp, period, topology, as_ideal)
        integer, to_beat_usd = self._first.integer, self._least_usd[period] + self.excess_usd[period]
        cost_usd = self._lp.optimise()
        if cost_usd is None or cost_usd >= to_beat_usd:
            return False
        values = self._lp.values()
        if np.abs(values - values.round())[integer].max(initial=0) > FEASIBILITY:
            self._load(self._mip, period, topology, as_ideal)
            whole = self._mip.solve_mip(integer)
            if whole.values is None or whole.cost_usd >= to_beat_usd:
                return False
            values, cost_usd = whole.values, whole.cost_usd
        self.values[self._columns[period]] = np.where(integer, values.round(), values)
        self.excess_usd[period] = cost_usd - self._least_usd[period]
        return True

    def _supporting_mvar(self, periods: np.ndarray) -> np.ndarray:
        """The generators' reactive output when they meet as much of the reactive load as they can."""
        limits, rows = self._program.row_upper[self._rows[periods]], self._first.rows
        most_mvar, load_mvar = (
            limits[:, rows.of("local_generator_reactive_max")],
            limits[:, rows.of("reactive_balance")],
        )
        if most_mvar.shape[1] != self._first.columns.of("local_reactive").sum():
            return self._ideal[periods][:, self._first.columns.of("local_reactive")]
        return most_mvar * (load_mvar.sum(axis=1) / np.maximum(most_mvar.sum(axis=1), 1e-9)).clip(0, 1)[:, None]

    def _spread(self, source: int, periods: np.ndarray, supporting: bool) -> None:
        """Give periods their ideal dispatch on the source's topology, where that meets every row.

        On a tree, flows and voltages follow from one linear system once the reactive output is chosen: `supporting`,
        or else the source's.
        """
        first, program, template = self._first, self._program, self.values[self._columns[source]]
        rows = first.rows
        is_closed = np.isin(rows.item, first.columns.item[self._switch & (template == 1)])
        equal = rows.of("node_balance", "reactive_balance", "voltage_drop")
        equal |= np.where(
            is_closed,
            rows.of("voltage_drop_switched_upper"),
            rows.of("feeder_flow_open_forward", "feeder_reactive_open_forward"),
        )
        following = first.columns.of(*_FOLLOWING_COLUMNS)
        unknown = following & (program.lower < program.upper)[self._columns].any(axis=0)
        values = np.where(following | first.columns.of(*_SETTING_COLUMNS), template, self._ideal[periods])
        if supporting:
            values[:, first.columns.of("local_reactive")] = self._supporting_mvar(periods)
        own_rows, equations = self._rows[periods], first.matrix[equal]
        system = equations[:, unknown]
        # Least squares, since one balance is redundant and a node that is not connected has no equation.
        factor = splu(sparse.csc_array(system.T @ system + 1e-12 * sparse.eye_array(system.shape[1])))
        for _ in range(3):
            values[:, unknown] += factor.solve(
                system.T @ (program.row_upper[own_rows[:, equal]].T - equations @ values.T)
            ).T
        self._keep(periods, values)

    def keep_what_holds(self, earlier: np.ndarray) -> None:
        """Take an earlier operation in the periods whose rows it still meets."""
        self._keep(np.arange(len(self._columns)), earlier[self._columns])

    def _keep(self, periods: np.ndarray, values: np.ndarray) -> None:
        first, program, own_rows, own_columns = self._first, self._program, self._rows[periods], self._columns[periods]
        everything = np.zeros(len(program.cost))
        everything[own_columns] = values
        activity = (program.matrix @ everything)[own_rows]
        outside = [program.row_lower[own_rows] - activity, activity - program.row_upper[own_rows]]
        outside += [program.lower[own_columns] - values, values - program.upper[own_columns]]
        outside.append(np.abs(values - values.round()) * first.integer)
        holds = np.hstack(outside).max(axis=1) <= FEASIBILITY
        self.values[own_columns[holds]] = np.where(first.integer, values.round(), values)[holds]
        self.excess_usd[periods[holds]] = 0.0

    def _try_known(self, period: int, enough_usd: float, as_ideal: bool) -> None:
        for number in np.roll(np.arange(len(self._topologies)), -self._latest):
            if self._try(period, self._topologies[number], as_ideal) and self.excess_usd[period] <= enough_usd:
                self._latest = int(number)
                return

    def _search(self, period: int, enough_usd: float) -> np.ndarray | None:
        """A topology that serves the period better than any known one."""
        if self._topologies and not self._switch.any():
            return None
        self._load(self._mip, period, None)
        with within(tuning.SYSTEM_MILP_S if np.isfinite(self.excess_usd[period]) else np.inf):
            found = self._mip.solve_mip(self._first.integer, gap_usd=enough_usd)
        if found.values is None or found.cost_usd - self._least_usd[period] >= self.excess_usd[period] - enough_usd:
            return None
        topology = found.values[self._switch]
        if not self._try(period, topology):
            return None
        self._topologies.append(topology)
        return topology

    def serve_with_known(self, enough_usd: float, keep_exchange: bool) -> None:
        """The most loaded first, since what serves them serves most. Spreading is tried less often while it fails."""
        load_mw = self._load_mw
        waiting, pause, countdown = np.ones(len(load_mw), bool), 0, 0
        for period in map(int, np.argsort(-load_mw)):
            waiting[period] = False
            for as_ideal in (True, False)[not keep_exchange :]:
                if self.excess_usd[period] > enough_usd:
                    self._try_known(period, enough_usd, as_ideal)
                    countdown -= 1
            if countdown < 0 and np.isfinite(self.excess_usd[period]):
                unserved = np.isinf(self.excess_usd).sum()
                for supporting in (True, False):
                    if len(others := np.flatnonzero(waiting & np.isinf(self.excess_usd))):
                        self._spread(period, others, supporting)
                pause = countdown = 0 if np.isinf(self.excess_usd).sum() < 0.9 * unserved else 2 * pause + 1

    def run(self, tolerance_usd: float, keep_exchange: bool) -> None:
        """Operate every period, at the ideal exchange if asked and possible. It ends at a period that fails."""
        enough_usd = tolerance_usd / len(self.excess_usd)
        self.serve_with_known(enough_usd, keep_exchange)
        searched, fruitless = np.zeros(len(self.excess_usd), bool), 0
        while fruitless < tuning.FRUITLESS_TOPOLOGY_SEARCHES and self.excess_usd[~searched].sum() > tolerance_usd:
            period = int(np.lexsort((self._load_mw, np.where(searched, -np.inf, self.excess_usd)))[-1])
            searched[period] = True
            topology = self._search(period, enough_usd)
            if np.isinf(self.excess_usd[period]):
                self._failed = period
                return
            fruitless = fruitless + 1 if topology is None else 0
            if topology is not None:
                for other in np.flatnonzero(~searched & (self.excess_usd > enough_usd)):
                    self._try(int(other), topology)

    def failing(self) -> list[int]:
        """The periods with no operation: that at which the search ended, and then the most loaded."""
        periods = np.lexsort((-self._load_mw, np.arange(len(self._load_mw)) != self._failed))
        return periods[np.isinf(self.excess_usd[periods])].tolist()
