"""Checking one stage of a plan over some steps: the grid's operation, each system under AC, and the outages."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.case.fallback import profile_values
from tdplan.model import ABSENT
from tdplan.options import Tolerances
from tdplan.results.netcdf import loaded
from tdplan.solve.stop import current_stop
from tdplan.verify.as_solved import known_topologies, solved_operation
from tdplan.verify.carbon import at_extra_price, caps_t, shadow_usd_per_t
from tdplan.verify.elastic import Penalty
from tdplan.verify.feeders import FeederYear
from tdplan.verify.node_loads import NodeLoads
from tdplan.verify.operation import FeederOperation, GridOperation
from tdplan.verify.outages import screen
from tdplan.verify.record import Record, Series, outage_places
from tdplan.verify.rolling import operate_year, penalty_of
from tdplan.verify.standing import cut_off_load_mw, standing_case, with_hours
from tdplan.verify.windows import MOST_LOOK_AHEAD_H


@dataclass(eq=False)
class StageCheck:
    """Of `all_steps`, those at `positions`. With `is_own` they are whole blocks of the run's own operation.

    `result` may be on disk, and `plan` is what it has besides the operation.
    """

    case: Case
    periods: pd.DataFrame
    result: xr.Dataset
    plan: xr.Dataset
    all_steps: pd.DataFrame
    is_own: bool
    tolerances: Tolerances
    record: Record
    stage: int
    positions: np.ndarray

    @cached_property
    def steps(self) -> pd.DataFrame:
        return self.all_steps.iloc[self.positions]

    def _worst(self, name: str, values: np.ndarray, labels: list[str], lowest: bool = False) -> Series:
        if not labels:
            return {}
        at = values.argmin(axis=1) if lowest else values.argmax(axis=1)
        worst = values[np.arange(len(values)), at]
        return {name: worst, f"{name}_at": np.where(np.isnan(worst), 0, self.record.places.get_indexer(labels)[at])}

    def _unserved(self, lost_mw: np.ndarray, labels: list[str]) -> Series:
        return self._worst("unserved_load", lost_mw, labels) | {"unserved_load": lost_mw.sum(axis=1)}

    def _system(self, year: FeederYear, system: str) -> Series:
        operation, flow, network = year.operation, year.flow, year.network
        nodes, rating_mva = [f"node {node}" for node in network.nodes.index], network.feeders["rating_mva"]
        rated = np.isfinite(rating_mva.to_numpy())
        feeders = [f"feeder {name}" for name in rating_mva.index[rated]]
        unconnected = cut_off_load_mw(self.case, system, network, self.stage, self.steps)
        cut_off_mw, cut_off = unconnected.to_numpy(float), [f"node {node}" for node in unconnected.columns]
        lost_usd_per_mwh = 0 if self.is_own else self.case.settings.operation.lost_load_usd_per_mwh or 0
        return {
            **self._unserved(np.hstack([operation.lost_mw, cut_off_mw]), nodes + cut_off),
            **self._worst("lowest_voltage", flow.voltage_pu, nodes, lowest=True),
            **self._worst("highest_voltage", flow.voltage_pu, nodes),
            **self._worst("loading", (flow.flow_mva / rating_mva.to_numpy())[:, rated], feeders),
            "unmet_charging": operation.unmet_charging_mw,
            "unmet_reserve": operation.unmet_reserve_mw,
            "spilled": operation.spilled_mw.sum(axis=1),
            "emissions": year.co2_t,
            "losses": flow.losses_mw,
            "linear_error": np.abs(flow.linear_voltage_pu - flow.voltage_pu).max(axis=1),
            "no_ac_solution": flow.has_no_solution,
            "redispatched": year.redispatched,
            "cost": operation.cost_usd + lost_usd_per_mwh * cut_off_mw.sum(axis=1),
        }

    def _grid_spill(
        self, standing: Case, penalty: Penalty, loads: dict[str, NodeLoads], first: GridOperation
    ) -> Series:
        """Spill at the buses counts against the plan only if it remains when the year is operated to avoid it,
        or if that leaves more unserved soon after, as when a slow unit must rise ahead of its load."""
        spilled_mw, is_priced = first.spilled_mw, standing.settings.operation.lost_load_usd_per_mwh is not None
        if spilled_mw.max() <= self.tolerances.unserved_mw:
            return {"spilled": spilled_mw}
        grid, _ = operate_year(standing, self.steps, penalty, loads, lambda _: None, avoids_spill=True)
        is_worse = (grid.lost_mw - first.lost_mw).sum(axis=1) * (not is_priced) > self.tolerances.unserved_mw
        is_needed = pd.Series(is_worse[::-1]).rolling(MOST_LOOK_AHEAD_H + 1, min_periods=1).max().to_numpy()[::-1]
        remains_mw = np.maximum(grid.spilled_mw, spilled_mw * is_needed)
        return {"spilled": remains_mw, "avoidable_spill": (spilled_mw - remains_mw).clip(min=0)}

    def _insecure(
        self, standing: Case, grid: GridOperation, feeders: list[FeederOperation], spilled_mw: np.ndarray
    ) -> Series:
        """What fails the plan in the hours in which an outage is in the way, and that outage."""
        is_priced, is_blamed = (
            standing.settings.operation.lost_load_usd_per_mwh is not None,
            grid.blamed_outage != ABSENT,
        )
        failing_mw = spilled_mw + grid.outage_short_mw
        areas: list[GridOperation | FeederOperation] = [grid, *feeders]
        for area in areas:
            failing_mw += area.unmet_reserve_mw + area.unmet_charging_mw + area.lost_mw.sum(axis=1) * (not is_priced)
        at = np.append(self.record.places.get_indexer(outage_places(standing)), 0)[grid.blamed_outage]
        return {"insecure": failing_mw * is_blamed, "insecure_at": at}

    def _add_needs(self, at: np.ndarray, grid: GridOperation) -> None:
        """What the grid leaves unmet is final once it is operated, so it is kept even if the stage is cut short."""
        needs = {"unmet_charging": grid.unmet_charging_mw, "unmet_reserve": grid.unmet_reserve_mw}
        unserved = self._unserved(grid.lost_mw, [f"bus {bus}" for bus in self.case.buses.index])
        self.record.add(self.stage, at, 0, needs | unserved)

    def _add(self, area: int, series: Series, cap_usd_per_t: float) -> None:
        paid_usd = series["cost"] - cap_usd_per_t * series["emissions"]
        self.record.add(self.stage, self.positions, area, series | {"cost": paid_usd})

    def _solved(self) -> xr.Dataset:
        """What is needed of the solve's operation, and no more, since a year's is large."""
        stage = self.result.sel(stage=self.stage)
        if not self.is_own:
            return loaded(stage[["closed" if "closed" in stage else "weight_h"]])
        first, last = self.positions[[0, -1]]
        return loaded(stage.isel(period=slice(first, last + 1))).isel(period=self.positions - first)

    def _wind_available_mwh(self, standing: Case) -> float:
        wind, steps = standing.wind[standing.wind["is_wind"]], self.all_steps
        available_mw = profile_values(wind, steps) @ wind["existing_mw"]
        return float(available_mw @ steps["weight_h"].to_numpy())

    def run(self, advance: Callable[[float], None]) -> None:
        """`advance` is told each share of this check as it is done."""
        current_stop.get().check()
        case, steps, is_coordinated = self.case, self.steps, "exchange" in self.result
        standing, solved = standing_case(case, self.plan, self.stage, is_coordinated), self._solved()
        cap_t = np.inf if self.is_own else caps_t(case)[self.stage - 1]
        cap_usd_per_t = shadow_usd_per_t(standing, self.periods, cap_t, is_coordinated)
        standing = at_extra_price(standing, cap_usd_per_t)
        penalty = penalty_of(standing, self.all_steps, is_coordinated)
        loads = {name: NodeLoads(standing, name, steps, penalty) for name in case.systems.index if is_coordinated}
        grid_share = (0.2 if self.is_own else 0.8) if loads else 1.0
        if self.is_own:
            grid, feeders = solved_operation(case, standing, solved, self.all_steps["weight_h"].sum(), loads)
            self._add_needs(self.positions, grid)
            advance(grid_share)
        else:
            grid, feeders = operate_year(
                standing,
                steps,
                penalty,
                loads,
                lambda h: advance(grid_share * h / len(steps)),
                on_hours=self._add_needs,
            )
        series = {"emissions": grid.co2_t, "cost": grid.cost_usd, "curtailed": grid.curtailed_mw}
        series |= self._grid_spill(standing, penalty, loads, grid)
        self._add(0, series | self._insecure(standing, grid, feeders, series["spilled"]), cap_usd_per_t)
        for area, (system, operation) in enumerate(zip(loads, feeders, strict=True), 1):
            prices = grid.usd_per_mwh[:, case.buses.index.get_loc(case.systems.loc[system, "bus"])]
            year = FeederYear(standing, system, steps, loads[system], operation, prices, penalty, self.tolerances)
            year.run(known_topologies(standing, solved, system), is_solved=self.is_own)
            self._add(area, self._system(year, system), cap_usd_per_t)
            advance((1 - grid_share) / len(feeders))
        outages = screen(with_hours(standing, steps.iloc[:1], linked=False), grid.flow_mw)
        available_mwh = self._wind_available_mwh(standing)
        self.record.finish(
            self.stage, self.positions, outages, wind_available=available_mwh, co2_cap_price=cap_usd_per_t
        )
