"""Operating a stage hour by hour, in windows that carry on the batteries' energy and the units' output.

The distribution networks are perfect here; `feeders` then holds each hour against the real one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case import Case, Network
from tdplan.errors import SolverError
from tdplan.model import TRANSMISSION, Program
from tdplan.solve.lp.parametric import ParametricLp
from tdplan.solve.reductions.pooling import pooled_twins
from tdplan.solve.transmission.commitment import by_period
from tdplan.verify.elastic import Elastic, penalty_usd_per_mwh
from tdplan.verify.operation import FeederOperation, GridOperation
from tdplan.verify.standing import with_hours, with_perfect_networks, with_pooled_batteries

WINDOW_H = 24
MOST_LOOK_AHEAD_H = 24
# A model is built for many windows at once, as many as make about this many columns.
_COLUMNS_PER_MODEL = 350_000
# In multiples of the penalty: too little to be worth any shortfall over a window.
_CARRIED_COST = 1e-3


def look_ahead_h(case: Case) -> int:
    """Long enough for the slowest unit to ramp, and a day with batteries."""
    ramp_h = np.max((case.generators["p_max_mw"] / case.generators["ramp_mw_per_h"]).fillna(0).to_numpy(), initial=0)
    return MOST_LOOK_AHEAD_H if len(case.storage) else int(min(np.ceil(ramp_h), MOST_LOOK_AHEAD_H))


def _hours_per_model(case: Case) -> int:
    networks = [case.networks[name] for name in case.systems["network"]]
    assets = sum(len(table) for table in (case.buses, case.lines, case.storage, case.wind, case.stations))
    columns = (
        2 * assets + 6 * len(case.generators) + sum(10 + 4 * len(n.generators) + len(n.stations) for n in networks)
    )
    return WINDOW_H * max(1, _COLUMNS_PER_MODEL // (WINDOW_H * max(columns, 100)))


def _keeping_room(window: Program, columns_per_hour: int, rows_per_hour: int) -> Program:
    """Make a window carry as little energy and output from hour to hour as it can, and fall short as late as it can."""
    is_carried = abs(window.matrix[:rows_per_hour, :columns_per_hour]).sum(axis=0) > 0
    cost = window.cost.reshape(-1, columns_per_hour)
    return replace(window, cost=(cost * np.linspace(2, 1, len(cost))[:, None] + _CARRIED_COST * is_carried).ravel())


class _Windows:
    """All windows have one matrix, so one LP serves them, each from the last one's basis."""

    def __init__(self, length_h: int, avoids_spill: bool) -> None:
        self._length_h, self._avoids_spill = length_h, avoids_spill
        self._lp: ParametricLp | None = None
        self._state = np.zeros(0)

    def run(
        self, program: Program, hours: int, advance: Callable[[int], None]
    ) -> tuple[Program, np.ndarray, np.ndarray]:
        """`program` has the hour before, the hours, and enough after them. Gives its first hour, and by hour the
        values of those columns and the duals of those rows."""
        count = int(program.columns.period.max()) + 1
        columns, rows = (np.array(by_period(labels.period, count)) for labels in (program.columns, program.rows))
        first, values, duals = program.take(rows[1], columns[1]), [], []
        for start in range(0, hours, WINDOW_H):
            own, own_rows = (
                each[begin : start + self._length_h + 1].ravel()
                for each, begin in ((columns, start), (rows, start + 1))
            )
            row_upper = program.row_upper[own_rows]
            if self._lp is None:
                window = program.take(own_rows, own)
                window = _keeping_room(window, columns.shape[1], rows.shape[1]) if self._avoids_spill else window
                self._lp = ParametricLp(window, np.arange(len(own)) < columns.shape[1])
                # The year begins with batteries half full, and with no earlier output to ramp from.
                self._state = np.zeros(columns.shape[1])
                if not self._avoids_spill:
                    self._state[first.columns.of("energy")] = first.row_upper[first.rows.of("storage_energy")] / 2
                row_upper[np.flatnonzero(first.rows.of("ramp*"))] = np.inf
            bounds = {
                "lower": program.lower[own],
                "upper": program.upper[own],
                "row_lower": program.row_lower[own_rows],
            }
            found = self._lp.solve(self._state, replace(self._lp.program, row_upper=row_upper, **bounds))
            if found is None:
                raise SolverError("a window of the year is infeasible in spite of its slack columns")
            kept = min(WINDOW_H, hours - start)
            values.append(found.values.reshape(-1, columns.shape[1])[1 : kept + 1])
            duals.append(found.row_duals.reshape(-1, rows.shape[1])[:kept])
            self._state = values[-1][-1]
            advance(kept)
        return first, np.concatenate(values), np.concatenate(duals)


def _grid(elastic: Elastic, hour: Program, values: np.ndarray, duals: np.ndarray) -> GridOperation:
    columns, charger_mw = hour.columns, elastic.model.inputs.settings.ev.charger_mw
    return GridOperation(
        lost_mw=values[:, columns.of("lost_load")] + values[:, elastic.slack(hour, "bus_balance")],
        spilled_mw=values @ elastic.slack(hour, "bus_balance", short=False),
        unmet_reserve_mw=values @ elastic.slack(hour, "reserve_need"),
        unmet_charging_mw=values @ elastic.slack(hour, "charging_need") * charger_mw,
        curtailed_mw=values @ columns.of("curtailment"),
        flow_mw=values[:, columns.of("line_flow")],
        usd_per_mwh=duals[:, hour.rows.of("bus_balance")],
        cost_usd=values @ (elastic.real_cost(hour) * (columns.system == TRANSMISSION)),
    )


def _feeder(elastic: Elastic, hour: Program, values: np.ndarray, owner: int, network: Network) -> FeederOperation:
    """What the perfect network lost or spilled is shared among the nodes by their peak load, or their wind."""
    own, settings = hour.columns.system == owner, elastic.model.inputs.settings

    def shared(columns: np.ndarray, size_mw: pd.Series) -> np.ndarray:
        size = size_mw.reindex(network.nodes.index, fill_value=0).to_numpy().clip(min=0) + 1e-12
        return np.outer(values @ (columns & own), size / size.sum())

    segments = values[:, own & hour.columns.of("local_segment_output")]
    output_mw = segments.reshape(len(values), len(network.generators), settings.operation.cost_segments).sum(axis=2)
    return FeederOperation(
        output_mw=output_mw,
        reactive_mvar=np.zeros_like(output_mw),
        charging_mw=values[:, own & hour.columns.of("local_chargers")] * settings.ev.charger_mw,
        lost_mw=shared(
            hour.columns.of("local_lost_load") | elastic.slack(hour, "node_balance"), network.nodes["peak_mw"]
        ),
        spilled_mw=shared(
            elastic.slack(hour, "node_balance", short=False), network.wind.groupby("node")["max_mw"].sum()
        ),
        shift_mw=np.zeros((len(values), len(network.nodes))),
        closed=np.ones((len(values), len(network.feeders)), bool),
        unmet_charging_mw=values @ (own & elastic.slack(hour, "local_charging_need")) * settings.ev.charger_mw,
        cost_usd=values @ (elastic.real_cost(hour) * own),
    )


def operate_year(
    case: Case, hours: pd.DataFrame, coordinated: bool, advance: Callable[[int], None], avoids_spill: bool = False
) -> tuple[GridOperation, list[FeederOperation]]:
    """A standing case over consecutive hours, with commitment relaxed.

    Windows that run at least cost may fill a battery or raise a slow unit before a surplus that they cannot see.
    With `avoids_spill` they ignore costs and begin with empty batteries, so what they still spill is the plan's fault.
    """
    case = with_pooled_batteries(case)
    networks = [case.networks[name] for name in case.systems["network"]] if coordinated else []
    reduced = with_perfect_networks(case) if coordinated else case
    ahead_h, step_h, penalty = look_ahead_h(case), _hours_per_model(case), penalty_usd_per_mwh(case)
    windows, grids, feeders = _Windows(WINDOW_H + ahead_h, avoids_spill), [], []
    for start in range(0, len(hours), step_h):
        count = min(step_h, len(hours) - start)
        positions = np.arange(start - 1, start + -(-count // WINDOW_H) * WINDOW_H + ahead_h).clip(0, len(hours) - 1)
        elastic = Elastic.of(with_hours(reduced, hours.iloc[positions], linked=True), penalty, coordinated)
        pooled = pooled_twins(elastic.model.program).program
        program = elastic.operable(pooled)
        if avoids_spill:
            program = replace(program, cost=(program.cost - elastic.real_cost(program)) / penalty)
        hour, values, duals = windows.run(program, count, advance)
        grids.append(_grid(elastic, hour, values, duals))
        feeders.append([_feeder(elastic, hour, values, owner, network) for owner, network in enumerate(networks)])
    return GridOperation.joined(grids), [FeederOperation.joined(list(parts)) for parts in zip(*feeders, strict=True)]
