"""One system over a stage under AC. Every way to operate the same plan is tried before an hour is held against it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case import Case
from tdplan.model import Program, Role
from tdplan.options import Tolerances
from tdplan.solve.distribution.system import DistributionSystem
from tdplan.solve.stop import current_stop
from tdplan.verify.ac_flow import AcFlow, RadialNetwork
from tdplan.verify.elastic import Elastic, Penalty
from tdplan.verify.hourly import by_hour, sum_by_hour
from tdplan.verify.node_loads import NodeLoads
from tdplan.verify.operation import FeederOperation
from tdplan.verify.standing import system_alone, with_hours

_MARGIN_ROUNDS = 3
_REDISPATCH_ROUNDS = 2
_SEARCHED_HOURS, _MOST_EXCHANGES = 4, 8
_NODE_HOURS_PER_MODEL = 40_000
# An hour's network cost below this share of the price of a lost MW is not worth another topology.
_GOOD_ENOUGH = 0.01
# Worse than any hour whose AC flow has a solution.
_NO_SOLUTION_STRESS = 1e6


class FeederYear:
    """`operation` and `flow` are the best found so far, and `redispatched` marks the hours that needed an LP."""

    def __init__(
        self,
        case: Case,
        system: str,
        hours: pd.DataFrame,
        loads: NodeLoads,
        operation: FeederOperation,
        usd_per_mwh: np.ndarray,
        penalty: Penalty,
        tolerances: Tolerances,
    ) -> None:
        self._loads, self._penalty = loads, penalty
        self._is_reactive = loads.columns.having(Role.REACTIVE)
        self._case, self._hours, self._tolerances = system_alone(case, system), hours, tolerances
        # Scarcity on the grid should run the generators, but not make the system shed load.
        self._usd_per_mwh = usd_per_mwh.clip(-penalty.usd_per_mwh / 2, penalty.usd_per_mwh / 2)
        self._limits, self.network = case.systems.loc[system], case.networks[system]
        self._radial = RadialNetwork(self.network, *self._limits[["root", "base_kv", "v_root_pu"]])
        self.operation, self.redispatched = operation, np.zeros(len(hours), bool)
        self.flow: AcFlow

    def _ac(self, hours: np.ndarray, operation: FeederOperation) -> AcFlow:
        current_stop.get().check()
        return self._radial.flow(operation.closed, *self._loads.net(hours, operation))

    def _beyond(self, flow: AcFlow) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By how much each hour's voltages are too low and too high, and each feeder's loading."""
        low, high = (
            self._limits["v_min_pu"] - flow.voltage_pu.min(axis=1),
            flow.voltage_pu.max(axis=1) - self._limits["v_max_pu"],
        )
        return low, high, flow.flow_mva / self.network.feeders["rating_mva"].to_numpy()

    def _stress(self, hours: np.ndarray, operation: FeederOperation, flow: AcFlow) -> np.ndarray:
        """The furthest that each hour passes a limit and its tolerance; at most 0 where all hold."""
        (low, high, loading), allowed = self._beyond(flow), self._tolerances
        reactive_mvar = np.abs(self._loads.net(hours, operation)[1].sum(axis=1)) - self._limits["limit_mvar"]
        stresses = [np.maximum(low, high) - allowed.voltage_pu, loading.max(axis=1, initial=0) - 1 - allowed.loading]
        stress = np.max([*stresses, reactive_mvar - allowed.unserved_mw], axis=0)
        # The linear voltage tells which of two operations with no solution is nearer to having one.
        return np.where(flow.has_no_solution, _NO_SOLUTION_STRESS - flow.linear_voltage_pu.min(axis=1), stress)

    def _broken(self) -> np.ndarray:
        every = np.arange(len(self._hours))
        return every[self._stress(every, self.operation, self.flow) > 0]

    def _adopt(self, hours: np.ndarray, operation: FeederOperation, flow: AcFlow, wanted: np.ndarray) -> None:
        self.operation[hours[wanted]], self.flow[hours[wanted]] = operation[wanted], flow[wanted]

    def _try(self, closed: np.ndarray) -> None:
        """The broken hours' dispatch on a topology, with the assets' reactive output as it is, or at either end."""
        for end in (None, self._loads.upper, self._loads.lower)[: 3 if self._is_reactive.any() else 1]:
            if len(hours := self._broken()) == 0:
                return
            trial = self.operation[hours]
            trial.closed[:] = closed
            if end is not None:
                trial.values[:, self._is_reactive] = end[np.ix_(hours, self._is_reactive)]
            flow = self._ac(hours, trial)
            self._adopt(hours, trial, flow, self._stress(hours, trial, flow) <= 0)

    def _start_on(self, closed: np.ndarray) -> None:
        """Every hour on one topology, with the assets meeting the reactive load."""
        loads, every = self._loads, np.arange(len(self._hours))
        least, most = (np.where(self._is_reactive, end, self.operation.values) for end in (loads.lower, loads.upper))
        at_least_mvar, at_most_mvar = (loads.reactive.net(every, values).sum(axis=1) for values in (least, most))
        share = (at_least_mvar / (at_least_mvar - at_most_mvar).clip(min=1e-9)).clip(0, 1)[:, None]
        self.operation.values[:], self.operation.closed[:] = least + share * (most - least), closed

    def _calmest_topology(self, hour: int) -> np.ndarray:
        """Exchange branches while that eases the hour under AC. The linear model cannot, since it has no losses."""
        closed = self.operation.closed[hour].copy()
        for _ in range(_MOST_EXCHANGES):
            trees = np.vstack([closed, self._radial.branch_exchanges(closed)])
            hours = np.full(len(trees), hour)
            trial = replace(self.operation[hours], closed=trees)
            calmest = self._stress(hours, trial, self._ac(hours, trial)).argmin()
            if calmest == 0:
                break
            closed = trees[calmest]
        return closed

    def _reconfigure(self, topologies: list[np.ndarray]) -> bool:
        """Look for topologies that suit the worst hours, and put them first. Says whether one was new."""
        searched, is_new = np.zeros(len(self._hours), bool), False
        for _ in range(_SEARCHED_HOURS):
            stress = np.where(searched, 0, self._stress(np.arange(len(searched)), self.operation, self.flow))
            if stress.max() <= 0:
                break
            searched[stress.argmax()] = True
            closed = self._calmest_topology(int(stress.argmax()))
            if not any(np.array_equal(closed, known) for known in topologies):
                topologies.insert(0, closed)
                is_new = True
            self._try(closed)
        return is_new

    def _read(self, elastic: Elastic, program: Program, found: np.ndarray, hours: np.ndarray) -> FeederOperation:
        def taken(columns: np.ndarray) -> np.ndarray:
            return found[by_hour(program.columns, columns, len(hours))]

        def total(weights: np.ndarray) -> np.ndarray:
            return sum_by_hour(program.columns, weights * found, len(hours))

        old, short_mw = self.operation[hours], taken(elastic.slack(program, "node_balance"))
        old.closed[:, self.network.feeders["switchable"].to_numpy()] = taken(program.columns.of("closed")) > 0.5
        reactive_mvar = sum(taken(elastic.slack(program, "reactive_balance", short)) for short in (True, False))
        new = replace(
            old,
            values=found[self._loads.positions_in(program, len(hours))],
            short_mw=short_mw,
            spilled_mw=taken(elastic.slack(program, "node_balance", short=False)),
            lost_mw=taken(program.columns.of("local_lost_load")) + short_mw + reactive_mvar,
            unmet_reserve_mw=total(elastic.unmet_mw(program, "unmet_reserve")),
            unmet_charging_mw=total(elastic.unmet_mw(program, "unmet_charging")),
            cost_usd=total(elastic.real_cost(program)),
        )
        # What the system takes more or less from the grid is priced at the bus.
        more_mw = (self._loads.net(hours, new)[0] - self._loads.net(hours, self.operation[hours])[0]).sum(axis=1)
        new.cost_usd += more_mw * self._usd_per_mwh[hours]
        return new

    def _with_margins(self, program: Program, flow: AcFlow) -> Program:
        """Move each broken limit inwards, past the linear model's value by as much as AC passed the limit."""
        (low, high, loading), spare = self._beyond(flow), self._tolerances.voltage_pu / 2
        voltages = program.columns.of("voltage_squared") & (program.lower < program.upper)
        hour, lower, upper = program.columns.period[voltages], program.lower[voltages], program.upper[voltages]
        root, lowest = self._limits["v_root_pu"], flow.linear_voltage_pu.min(axis=1)
        # With no solution there is no excess to go by, so a quarter of the linear drop is taken back.
        floor = np.select([flow.has_no_solution, low > 0], [lowest + (root - lowest) / 4, lowest + low + spare])
        ceiling = np.where(high > 0, flow.linear_voltage_pu.max(axis=1) - high - spare, np.inf)
        lower, upper = (
            np.maximum(lower, floor.clip(max=root - 1e-9)[hour] ** 2),
            np.minimum(upper, ceiling.clip(min=root)[hour] ** 2),
        )
        program = program.bounded(voltages, lower, upper)
        for family, linear in (("feeder_flow", flow.linear_mw), ("feeder_reactive", flow.linear_mvar)):
            columns = program.columns.of(family)
            # The smaller of P and Q has little say in the loading, and holding it could only do harm.
            counts = (loading > 1) & (np.abs(linear) > flow.flow_mva / 4)
            limit = np.minimum(
                program.upper[columns], np.where(counts, np.abs(linear) / loading.clip(min=1) ** 1.1, np.inf).ravel()
            )
            program = program.bounded(columns, -limit, limit)
        return program

    def _program(self, elastic: Elastic, hours: np.ndarray, is_solved: bool) -> Program:
        """The system's operation in these hours, with its shifts and all else that links hours as they are.

        Unless it comes from a solve, only the network's integers are whole.
        """
        whole, loads = elastic.model.program, self._loads
        rows = (whole.rows.system == 0) & ~whole.rows.per_family(lambda each: each.declared.name in loads.linking_rows)
        program = elastic.operable(whole.take(rows, whole.columns.system == 0))
        carried = self.operation.values[np.ix_(hours, loads.is_carried)].ravel()
        program = program.bounded(
            loads.positions_in(program, len(hours))[:, loads.is_carried].ravel(), carried, carried
        )
        shift_mw = np.zeros(len(program.rows))
        shift_mw[program.rows.of("node_balance")] = self.operation.shift_mw[hours].ravel()
        return replace(
            program,
            row_lower=program.row_lower + shift_mw,
            row_upper=program.row_upper + shift_mw,
            integer=program.integer & (is_solved | program.columns.having(Role.NETWORK)),
        )

    def _redispatch(self, hours: np.ndarray, known: list[np.ndarray], is_solved: bool) -> None:
        """The linear model's best operation, which may fail to serve; then with margins, if they serve no less.

        `known` has the states of the switches in each topology so far, and gains those that are found.
        """
        elastic = Elastic.of(with_hours(self._case, self._hours.iloc[hours], linked=False), self._penalty)
        program, flow = self._program(elastic, hours, is_solved), self.flow[hours]
        for margins in range(is_solved, _MARGIN_ROUNDS + 1):
            program = self._with_margins(program, flow) if margins else program
            system = DistributionSystem("", program, 1, len(hours), None, {0: known})
            found = system.operate(self._usd_per_mwh[hours], _GOOD_ENOUGH * self._penalty.usd_per_mwh * len(hours))
            if found is None:
                return
            trial, old = self._read(elastic, program, found, hours), self.operation[hours]
            flow = self._ac(hours, trial)
            before, after = self._stress(hours, old, self.flow[hours]), self._stress(hours, trial, flow)
            spare_mw = self._tolerances.unserved_mw / 2
            serves = elastic.prices_lost_load | (trial.failing_mw <= old.failing_mw + spare_mw)
            serves &= trial.spilled_mw.sum(axis=1) <= old.spilled_mw.sum(axis=1) + spare_mw
            usable = (before > 0) & (serves | (margins == 0))
            wanted = usable & ((after < before) | (margins == 0))
            self._adopt(hours, trial, flow, wanted)
            self.redispatched[hours[wanted]] = True
            if not (usable & (after > 0)).any():
                return

    def run(self, topologies: list[np.ndarray], is_solved: bool) -> None:
        """`is_solved` says that the operation already has its switch states and meets the linear model."""
        if not is_solved:
            self._start_on(topologies[0])
        self.flow = self._ac(np.arange(len(self._hours)), self.operation)
        for closed in topologies:
            self._try(closed)
        switchable = self.network.feeders["switchable"].to_numpy()
        step = max(1, _NODE_HOURS_PER_MODEL // len(self.network.nodes))
        for attempt in range(_REDISPATCH_ROUNDS):
            if not self._reconfigure(topologies) and attempt:
                return
            broken, known = self._broken(), [closed[switchable].astype(float) for closed in topologies]
            for start in range(0, len(broken), step):
                self._redispatch(broken[start : start + step], known, is_solved)
        self._reconfigure(topologies)
