"""Operating a stage hour by hour. Each system is a single node here; `feeders` then holds it against its network."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tdplan.case import Case, Network
from tdplan.model import ABSENT, TRANSMISSION, Inputs, Program, Role
from tdplan.model.planning_model import assemble
from tdplan.solve.lp.slack import SLACK
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.reductions.sums import without_columns
from tdplan.solve.security.outages import Outages
from tdplan.verify.carbon import t_per_mwh
from tdplan.verify.elastic import Elastic, Penalty
from tdplan.verify.hourly import by_hour, of_asset, sum_by_hour
from tdplan.verify.node_loads import NodeLoads
from tdplan.verify.operation import FeederOperation, GridOperation
from tdplan.verify.secure_windows import SecureWindows
from tdplan.verify.standing import with_hours, with_one_node
from tdplan.verify.windows import WINDOW_H, Reach, Rolled, Windows

# A model is built for many windows at once, as many as make about this many columns.
_COLUMNS_PER_MODEL = 350_000
_MOST_BACK_H = 384
# An outage whose price is over this share of the penalty holds back more than cheap power.
_BLAMED_SHARE = 1 / 8


def penalty_of(case: Case, hours: pd.DataFrame, coordinated: bool) -> Penalty:
    inputs = Inputs.of(with_hours(with_one_node(case), hours.iloc[:WINDOW_H], linked=True), coordinated)
    return Penalty.of(assemble(inputs, None, Role.NETWORK))


@dataclass(frozen=True, eq=False)
class _Operated:
    """A solved program of `length_h` hours. Those at `kept` are the hours `in_year`."""

    elastic: Elastic
    program: Program
    values: np.ndarray
    length_h: int
    kept: slice
    in_year: np.ndarray

    def each(self, columns: np.ndarray) -> np.ndarray:
        return self.values[by_hour(self.program.columns, columns, self.length_h)[self.kept]]

    def total(self, weights: np.ndarray, owner: int) -> np.ndarray:
        columns = self.program.columns
        return sum_by_hour(columns, self.values * weights * (columns.system == owner), self.length_h)[self.kept]

    def needs_and_cost(self, owner: int) -> dict[str, np.ndarray]:
        weights = {
            f"{name}_mw": self.elastic.unmet_mw(self.program, name) for name in ("unmet_reserve", "unmet_charging")
        }
        weights["cost_usd"] = self.elastic.real_cost(self.program)
        return {name: self.total(each, owner) for name, each in weights.items()}


def _blamed(elastic: Elastic, rolled: Rolled) -> np.ndarray:
    """For each hour, the position of the corridor whose outage is most in the way of a need, or else ABSENT."""
    inputs, prices = elastic.model.inputs, rolled.outage_usd_per_mwh
    least = np.full((len(prices), 1), _BLAMED_SHARE * elastic.penalty.usd_per_mwh)
    corridors = np.append(ABSENT, inputs["corridor"].index.get_indexer(inputs["outage"].index))
    return corridors[np.hstack([least, prices]).argmax(axis=1)]


def _grid(found: _Operated, rolled: Rolled) -> GridOperation:
    elastic, program, rows = found.elastic, found.program, found.elastic.model.program.rows
    inputs = elastic.model.inputs
    return GridOperation(
        lost_mw=found.each(program.columns.of("lost_load")) + found.each(elastic.slack(program, "bus_balance")),
        spilled_mw=found.total(elastic.slack(program, "bus_balance", short=False), TRANSMISSION),
        curtailed_mw=found.total(of_asset(program.columns, "curtailment", inputs["site"], "is_wind"), TRANSMISSION),
        co2_t=found.total(t_per_mwh(program.columns, inputs), TRANSMISSION),
        flow_mw=found.each(program.columns.of("line_flow")),
        usd_per_mwh=rolled.duals[by_hour(rows, rows.of("bus_balance"), found.length_h)[found.kept]],
        blamed_outage=_blamed(elastic, rolled),
        outage_short_mw=rolled.outage_short_mw.max(axis=1, initial=0),
        **found.needs_and_cost(TRANSMISSION),
    )


def _shared(total: np.ndarray, size: np.ndarray) -> np.ndarray:
    size = size.clip(0, 1e12) + 1e-12
    return total[:, None] * size / size.sum(axis=1, keepdims=True)


def _feeder(found: _Operated, owner: int, network: Network, loads: NodeLoads) -> FeederOperation:
    """What the single node lost or spilled is shared among the nodes, by what each can lose, draws or gives."""
    elastic, program, columns = found.elastic, found.program, found.program.columns
    own = (columns.system == owner) & ~columns.of(SLACK) & ~columns.along("node")
    assets = pd.DataFrame(found.each(own), columns=columns[own & (columns.period == 0)].names())
    values = assets.reindex(columns=loads.columns.names(), fill_value=0.0).to_numpy(float, copy=True)
    for number in np.unique(loads.columns.family[loads.columns.along("node")]):
        at, total = loads.columns.family == number, found.total(columns.of(loads.columns.families[number]), owner)
        values[:, at] = _shared(total, loads.upper[found.in_year][:, at])
    net_mw = loads.active.net(found.in_year, values)
    short_mw = _shared(found.total(elastic.slack(program, "node_balance"), owner), net_mw)
    return FeederOperation(
        values=values,
        closed=np.ones((len(values), len(network.feeders)), bool),
        shift_mw=np.zeros_like(net_mw),
        short_mw=short_mw,
        spilled_mw=_shared(found.total(elastic.slack(program, "node_balance", short=False), owner), -net_mw),
        lost_mw=short_mw + values[:, loads.columns.of("local_lost_load")],
        **found.needs_and_cost(owner),
    )


def _secure_windows(case: Case, hours: pd.DataFrame) -> SecureWindows | None:
    if case.settings.security is None:
        return None
    grid_alone = Inputs.of(with_hours(case, hours.iloc[:1], linked=False), coordinated=False)
    return SecureWindows(Outages.of(assemble(grid_alone, None), 0)) if len(grid_alone["outage"]) else None


def operate_year(
    case: Case,
    hours: pd.DataFrame,
    penalty: Penalty,
    loads: dict[str, NodeLoads],
    advance: Callable[[int], None],
    avoids_spill: bool = False,
    on_hours: Callable[[np.ndarray, GridOperation], None] = lambda *_: None,
) -> tuple[GridOperation, list[FeederOperation]]:
    """A standing case over consecutive hours, with integers relaxed. Without `loads`, systems are only their load.

    Windows that run at least cost may fill a battery or raise a slow unit before a surplus that they cannot see.
    With `avoids_spill` they ignore costs and begin with empty stores, so what they still spill is the plan's fault.
    `on_hours` is given the grid's operation, and the positions of its hours, as the year goes on.
    """
    reduced = with_one_node(case) if loads else case

    def modelled(first: int, end: int) -> tuple[Elastic, Program]:
        steps = hours.iloc[np.arange(first, end).clip(0, len(hours) - 1)]
        elastic = Elastic.of(with_hours(reduced, steps, linked=True), penalty, bool(loads), Role.NETWORK)
        program = elastic.model.program
        if loads:
            program = single_node(without_columns(program, program.columns.having(Role.REACTIVE)))
        return elastic, elastic.operable(program.take(~program.rows.of("reactive_balance")))

    trial_h = WINDOW_H
    while (reach := Reach.of(trial := modelled(0, 2 * trial_h)[1], 2 * trial_h)).back_h == trial_h < _MOST_BACK_H:
        trial_h *= 2
    step_h = WINDOW_H * max(1, _COLUMNS_PER_MODEL // (WINDOW_H * max(len(trial.cost) // (2 * trial_h), 100)))
    grids: list[GridOperation] = []
    feeders: list[list[FeederOperation]] = []
    secure = _secure_windows(case, hours)
    windows, start = Windows(reach, avoids_spill, secure), 0
    while start < len(hours):
        count = min(step_h, len(hours) - start)
        first, end = start - reach.back_h, start + -(-count // WINDOW_H) * WINDOW_H + reach.ahead_h
        elastic, program = modelled(first, end)
        needed = Reach.of(program, end - first)
        if reach.back_h < min(needed.back_h, _MOST_BACK_H):
            # A family that the first hours lacked reaches further back, so the year begins again.
            reach = Reach(needed.back_h, max(reach.ahead_h, needed.ahead_h))
            advance(-start)
            windows, grids, feeders, start = Windows(reach, avoids_spill, secure), [], [], 0
            continue
        cost = program.cost * elastic.is_penalised(program) / penalty.usd_per_mwh if avoids_spill else program.cost
        rolled = windows.run(replace(program, cost=cost), count, advance)
        kept = slice(reach.back_h, reach.back_h + count)
        found = _Operated(elastic, program, rolled.values, end - first, kept, np.arange(start, start + count))
        grids.append(_grid(found, rolled))
        on_hours(found.in_year, grids[-1])
        feeders.append([_feeder(found, owner, case.networks[name], loads[name]) for owner, name in enumerate(loads)])
        start += count
    return GridOperation.joined(grids), [FeederOperation.joined(list(parts)) for parts in zip(*feeders, strict=True)]
