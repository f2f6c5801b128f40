"""One system over a stage under AC. Every way to operate the same plan is tried before an hour is held against it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case import Case
from tdplan.model import Program, Role
from tdplan.options import Tolerances
from tdplan.solve.distribution.system import DistributionSystem
from tdplan.solve.lp.highs import Highs
from tdplan.solve.stop import current_stop
from tdplan.verify.ac_flow import AcFlow, RadialNetwork
from tdplan.verify.elastic import Elastic, Penalty
from tdplan.verify.hourly import by_hour, sum_by_hour
from tdplan.verify.limits import Limits
from tdplan.verify.node_loads import NodeLoads
from tdplan.verify.operation import FeederOperation
from tdplan.verify.spans import NeededStores, span_around, with_ends_held
from tdplan.verify.standing import system_alone, with_hours

_MARGIN_ROUNDS = 3
_REDISPATCH_ROUNDS = 2
_SEARCHED_HOURS, _MOST_EXCHANGES = 4, 8
_SPAN_ROUNDS, _MOST_UNMENDED_SPANS, _SPAN_GAP = 6, 4, 1e-3
_NODE_HOURS_PER_MODEL = 40_000
# An hour's network cost below this share of the price of a lost MW is not worth another topology.
_GOOD_ENOUGH = 0.01


def _with_whole_integers(program: Program) -> np.ndarray | None:
    return Highs(program).solve_mip(program.integer & (program.lower < program.upper), _SPAN_GAP).values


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
        row, self.network = case.systems.loc[system], case.networks[system]
        self._limits = Limits.of(row, self.network.feeders, tolerances)
        self._radial = RadialNetwork(self.network, *row[["root", "base_kv", "v_root_pu"]])
        self.operation, self.redispatched = operation, np.zeros(len(hours), bool)
        self.flow: AcFlow

    @property
    def co2_t(self) -> np.ndarray:
        return self.operation.values @ self._loads.t_per_mwh

    def _ac(self, hours: np.ndarray, operation: FeederOperation) -> AcFlow:
        current_stop.get().check()
        return self._limits.tapped_flow(self._radial, operation.closed, *self._loads.net(hours, operation))

    def _stress(self, hours: np.ndarray, operation: FeederOperation, flow: AcFlow) -> np.ndarray:
        return self._limits.stress(flow, self._loads.reactive.net(hours, operation.values).sum(axis=1))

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

    def _program(self, elastic: Elastic, hours: np.ndarray, is_solved: bool, linked: bool = False) -> Program:
        """The system's operation in these hours, with its shifts as they are, and unless `linked` its batteries too.

        Unless it comes from a solve, only the network's integers are whole.
        """
        whole, loads = elastic.model.program, self._loads
        linking = whole.rows.per_family(lambda each: each.declared.name in loads.linking_rows and not linked)
        program = elastic.operable(whole.take((whole.rows.system == 0) & ~linking, whole.columns.system == 0))
        held = loads.is_carried & (not linked)
        carried = self.operation.values[np.ix_(hours, held)].ravel()
        program = program.bounded(loads.positions_in(program, len(hours))[:, held].ravel(), carried, carried)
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
            program = self._limits.with_margins(program, flow) if margins else program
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

    def _harm(self, hours: np.ndarray, operation: FeederOperation, flow: AcFlow) -> tuple[int, float]:
        """The hours that fail the plan, and then all the power that is not served or is spilled."""
        is_priced = self._case.settings.operation.lost_load_usd_per_mwh is not None
        barred_mw = operation.failing_mw - is_priced * operation.lost_mw.sum(axis=1)
        fails = (self._stress(hours, operation, flow) > 0) | (barred_mw > self._tolerances.unserved_mw)
        return int(fails.sum()), float((operation.failing_mw - self._tolerances.unserved_mw).clip(min=0).sum())

    def _reschedule(self, hours: np.ndarray, is_solved: bool) -> bool:
        """Let the batteries serve the network over a span of hours, on its topologies. Says whether that helped."""
        elastic = Elastic.of(with_hours(self._case, self._hours.iloc[hours], linked=True), self._penalty)
        program, old = self._program(elastic, hours, is_solved, linked=True), self.operation[hours]
        closed = old.closed[:, self.network.feeders["switchable"].to_numpy()].ravel()
        program = program.bounded(program.columns.of("closed"), closed, closed)
        # At one price the batteries have no reason to press against a limit.
        usd_per_mwh, solve = self._usd_per_mwh[hours].mean(), _with_whole_integers
        traded_usd = program.cost + program.columns.of("exchange") * usd_per_mwh
        values = np.zeros(len(program.cost))
        values[self._loads.positions_in(program, len(hours))] = old.values
        if not is_solved or len(hours) < (self._hours["block"] == self._hours["block"].iloc[hours[0]]).sum():
            program = with_ends_held(program, values, ends_year=not is_solved and hours[-1] == len(self._hours) - 1)
        if not is_solved:
            solve = NeededStores(program, values, usd_per_mwh, self._penalty.usd_per_mwh).solve
        least = first = self._harm(hours, old, self.flow[hours])
        for _ in range(_SPAN_ROUNDS):
            if (found := solve(replace(program, cost=traded_usd))) is None:
                break
            trial = self._read(elastic, program, found, hours)
            flow = self._ac(hours, trial)
            if (harm := self._harm(hours, trial, flow)) < least:
                least, self.operation[hours], self.flow[hours], self.redispatched[hours] = harm, trial, flow, True
            if (self._stress(hours, trial, flow) <= 0).all():
                break
            program = self._limits.with_margins(program, flow, in_every_hour=True)
        return least[0] < first[0] or (least[0] == first[0] and least[1] < first[1] / 2)

    def _use_batteries(self, is_solved: bool) -> None:
        """Around each hour that still fails or loses load, the worst first, until that has been in vain too often."""
        every, in_vain = np.arange(len(self._hours)), 0
        stress = self._stress(every, self.operation, self.flow).clip(min=0)
        failing_mw = (self.operation.failing_mw - self._tolerances.unserved_mw).clip(min=0)
        is_open = (stress > 0) | (failing_mw > 0)
        for hour in np.lexsort((-failing_mw, -stress)):
            one = every[[hour]]
            if (
                is_open[hour]
                and in_vain < _MOST_UNMENDED_SPANS
                and any(self._harm(one, self.operation[one], self.flow[one]))
            ):
                span, covered = span_around(self._hours, hour, is_solved)
                is_open[covered] = False
                in_vain += len(span) > 1 and not self._reschedule(span, is_solved)

    def _operate_hours(self, topologies: list[np.ndarray], is_solved: bool) -> None:
        switchable = self.network.feeders["switchable"].to_numpy()
        step = max(1, _NODE_HOURS_PER_MODEL // len(self.network.nodes))
        for attempt in range(_REDISPATCH_ROUNDS):
            if not self._reconfigure(topologies) and attempt:
                return
            broken, known = self._broken(), [closed[switchable].astype(float) for closed in topologies]
            for start in range(0, len(broken), step):
                self._redispatch(broken[start : start + step], known, is_solved)
        self._reconfigure(topologies)

    def run(self, topologies: list[np.ndarray], is_solved: bool) -> None:
        """`is_solved` says that the operation already has its switch states and meets the linear model."""
        if not is_solved:
            self._start_on(topologies[0])
        self.flow = self._ac(np.arange(len(self._hours)), self.operation)
        for closed in topologies:
            self._try(closed)
        self._operate_hours(topologies, is_solved)
        if self._loads.is_carried.any():
            self._use_batteries(is_solved)
