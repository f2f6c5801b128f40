"""Verifying every stage of a plan, and gathering what was found into the dataset of `verify.nc`."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.model import ABSENT, money
from tdplan.options import Tolerances
from tdplan.periods.hours import HOURS_PER_YEAR
from tdplan.results.findings import FORMAT_VERSION, TIME_FORMAT, has_failed
from tdplan.solve.parallel.threads import Workers
from tdplan.verify.as_solved import known_topologies, solved_operation
from tdplan.verify.carbon import at_extra_price, shadow_usd_per_t
from tdplan.verify.elastic import Penalty
from tdplan.verify.feeders import FeederYear
from tdplan.verify.node_loads import NodeLoads
from tdplan.verify.operation import FeederOperation, GridOperation
from tdplan.verify.outages import screen
from tdplan.verify.rolling import operate_year, penalty_of
from tdplan.verify.standing import cut_off_load_mw, standing_case, with_hours
from tdplan.verify.windows import MOST_LOOK_AHEAD_H, WINDOW_H

# Name: (units, meaning). Each is by stage, step and area; one that ends in _at is a position along `place`.
HOURLY = {
    "unserved_load": ("MW", "load that is not served"),
    "unmet_charging": ("MW", "charging need that is not met"),
    "unmet_reserve": ("MW", "reserve that is not held"),
    "spilled": ("MW", "power that has nowhere to go"),
    "avoidable_spill": ("MW", "power spilled only because the windows ran at least cost and saw too little ahead"),
    "insecure": ("MW", "needs given up, and power spilled, so that an outage would be survived"),
    "no_ac_solution": ("1", "the AC power flow has no solution, so its voltages, loading and losses are missing"),
    "curtailed": ("MW", "wind curtailed"),
    "emissions": ("t/h", "CO2 emitted"),
    "lowest_voltage": ("p.u.", "lowest AC voltage"),
    "highest_voltage": ("p.u.", "highest AC voltage"),
    "loading": ("1", "highest AC apparent power over a feeder's rating"),
    "losses": ("MW", "AC losses"),
    "linear_error": ("p.u.", "largest difference between the linear and the AC voltage"),
    "redispatched": ("1", "the system was dispatched again to meet its limits"),
}
_RELAXED_IN_HOURS = (
    f"Windows of {WINDOW_H} h look ahead and carry on the batteries' energy and the units' state. Commitment, the "
    "batteries' either-or and the count of chargers are relaxed to fractions, and no load is shifted. The "
    "caps on curtailment and carbon are measured, not enforced. Where a system must change its exchange, the "
    "grid is taken to follow at the bus price."
)
_RELAXED_IN_PERIODS = "The case has no hourly profiles, so this is the solve's own operation of its periods."


@dataclass(eq=False)
class _StageCheck:
    case: Case
    periods: pd.DataFrame
    result: xr.Dataset
    steps: pd.DataFrame
    is_hourly: bool
    tolerances: Tolerances
    places: pd.Index
    advance: Callable[[float], None]

    def _worst(self, name: str, values: np.ndarray, labels: list[str], lowest: bool = False) -> dict[str, np.ndarray]:
        if not labels:
            return {}
        at = values.argmin(axis=1) if lowest else values.argmax(axis=1)
        worst = values[np.arange(len(values)), at]
        return {name: worst, f"{name}_at": np.where(np.isnan(worst), 0, self.places.get_indexer(labels)[at])}

    def _unserved(self, lost_mw: np.ndarray, labels: list[str]) -> dict[str, np.ndarray]:
        return self._worst("unserved_load", lost_mw, labels) | {"unserved_load": lost_mw.sum(axis=1)}

    def _system(self, year: FeederYear, system: str, stage: int) -> dict[str, np.ndarray]:
        operation, flow, network = year.operation, year.flow, year.network
        nodes, rating_mva = [f"node {node}" for node in network.nodes.index], network.feeders["rating_mva"]
        rated = np.isfinite(rating_mva.to_numpy())
        feeders = [f"feeder {name}" for name in rating_mva.index[rated]]
        unconnected = cut_off_load_mw(self.case, system, network, stage, self.steps)
        cut_off_mw, cut_off = unconnected.to_numpy(float), [f"node {node}" for node in unconnected.columns]
        lost_usd = self.is_hourly * (self.case.settings.operation.lost_load_usd_per_mwh or 0) * cut_off_mw.sum(axis=1)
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
            "cost_usd": operation.cost_usd + lost_usd,
        }

    def _grid_spill(
        self, standing: Case, penalty: Penalty, loads: dict[str, NodeLoads], first: GridOperation
    ) -> dict[str, np.ndarray]:
        """Spill at the buses counts against the plan only if it remains when the year is operated to avoid it,
        or if that leaves more unserved soon after, as when a slow unit must rise ahead of its load."""
        spilled_mw, is_priced = first.spilled_mw, standing.settings.operation.lost_load_usd_per_mwh is not None
        if spilled_mw.max() <= self.tolerances.unserved_mw:
            return {"spilled": spilled_mw}
        grid, _ = operate_year(standing, self.steps, penalty, loads, lambda _: self.advance(0), avoids_spill=True)
        is_worse = (grid.lost_mw - first.lost_mw).sum(axis=1) * (not is_priced) > self.tolerances.unserved_mw
        is_needed = pd.Series(is_worse[::-1]).rolling(MOST_LOOK_AHEAD_H + 1, min_periods=1).max().to_numpy()[::-1]
        remains_mw = np.maximum(grid.spilled_mw, spilled_mw * is_needed)
        return {"spilled": remains_mw, "avoidable_spill": (spilled_mw - remains_mw).clip(min=0)}

    def _insecure(
        self, standing: Case, grid: GridOperation, feeders: list[FeederOperation], spilled_mw: np.ndarray
    ) -> dict[str, np.ndarray]:
        """What fails the plan in the hours in which an outage is in the way, and that outage."""
        is_priced, is_blamed = (
            standing.settings.operation.lost_load_usd_per_mwh is not None,
            grid.blamed_outage != ABSENT,
        )
        failing_mw = spilled_mw + grid.outage_short_mw
        areas: list[GridOperation | FeederOperation] = [grid, *feeders]
        for area in areas:
            failing_mw += area.unmet_reserve_mw + area.unmet_charging_mw + area.lost_mw.sum(axis=1) * (not is_priced)
        at = np.append(self.places.get_indexer(_outage_places(standing)), 0)[grid.blamed_outage]
        return {"insecure": failing_mw * is_blamed, "insecure_at": at}

    def run(self, stage: int) -> tuple[list[dict[str, np.ndarray]], pd.DataFrame, float, float]:
        """Each area's series, the outages, the wind available in a year, in MWh, and the carbon cap's price."""
        case, result, steps = self.case, self.result, self.steps
        standing, share = standing_case(case, result, stage), 1 / result.sizes.get("stage", 1)
        grid_share = share * (0.8 if "exchange" in result else 1)
        cap_t = _carbon_caps_t(case)[stage - 1] if self.is_hourly else np.inf
        cap_usd_per_t = shadow_usd_per_t(standing, self.periods, cap_t, "exchange" in result)
        standing = at_extra_price(standing, cap_usd_per_t)
        penalty, systems = penalty_of(standing, steps, "exchange" in result), case.systems.index
        loads = {name: NodeLoads(standing, name, steps, penalty) for name in systems if "exchange" in result}
        if self.is_hourly:
            grid, feeders = operate_year(
                standing, steps, penalty, loads, lambda h: self.advance(grid_share * h / len(steps))
            )
        else:
            grid, feeders = solved_operation(case, standing, result, stage, loads)
            self.advance(grid_share)
        series = {
            "unmet_charging": grid.unmet_charging_mw,
            "unmet_reserve": grid.unmet_reserve_mw,
            "emissions": grid.co2_t,
            "cost_usd": grid.cost_usd,
        }
        series |= self._grid_spill(standing, penalty, loads, grid) | {"curtailed": grid.curtailed_mw}
        series |= self._insecure(standing, grid, feeders, series["spilled"])
        areas = [series | self._unserved(grid.lost_mw, [f"bus {bus}" for bus in case.buses.index])]
        for (system, bus), operation in zip(case.systems["bus"].items(), feeders, strict=False):
            prices = grid.usd_per_mwh[:, case.buses.index.get_loc(bus)]
            year = FeederYear(standing, system, steps, loads[system], operation, prices, penalty, self.tolerances)
            year.run(known_topologies(standing, result, stage, system), is_solved=not self.is_hourly)
            areas.append(self._system(year, system, stage))
            self.advance((share - grid_share) / len(feeders))
        for area in areas:
            area["cost_usd"] = area["cost_usd"] - cap_usd_per_t * area["emissions"]
        wind = standing.wind[standing.wind["is_wind"]]
        available_mw = steps.reindex(columns=wind["profile"], fill_value=0.0).to_numpy(float) @ wind["existing_mw"]
        outages = screen(with_hours(standing, steps.iloc[:1], linked=False), grid.flow_mw).assign(stage=stage)
        return areas, outages, float(available_mw @ steps["weight_h"].to_numpy()), cap_usd_per_t


def _outage_places(case: Case) -> list[str]:
    return [f"loss of {line}" for line in case.lines.index]


def _carbon_caps_t(case: Case) -> np.ndarray:
    return np.array(case.settings.policy.co2_cap_t or [np.inf] * case.settings.horizon.stages, float)


def _steps(periods: pd.DataFrame, hours: pd.DataFrame | None) -> pd.DataFrame:
    """The hours or periods to verify, indexed by their name in words."""
    if hours is None:
        return periods.set_axis([f"period {name}" for name in periods.index])
    return hours.assign(weight_h=HOURS_PER_YEAR / len(hours)).set_axis(hours.index.strftime(TIME_FORMAT))


def verify_plan(
    case: Case,
    periods: pd.DataFrame,
    result: xr.Dataset,
    hours: pd.DataFrame | None,
    tolerances: Tolerances,
    workers: Workers,
    advance: Callable[[float], None],
) -> xr.Dataset:
    """Verify the plan of `result` over the hours, or with None over the periods that it was solved on.

    `advance` is told each share of the work as it is done.
    """
    steps, stages = _steps(periods, hours), list(range(1, case.settings.horizon.stages + 1))
    names = [f"bus {bus}" for bus in case.buses.index]
    for network in case.networks.values():
        names += [f"node {node}" for node in network.nodes.index] + [f"feeder {name}" for name in network.feeders.index]
    places = pd.Index(dict.fromkeys(["", *names, *_outage_places(case)]), dtype=object)
    check = _StageCheck(case, periods, result, steps, hours is not None, tolerances, places, advance)
    checked = workers.map(_StageCheck.run, [check] * len(stages), stages)
    areas, outages, available_mwh, cap_usd_per_t = zip(*checked, strict=True)

    def stacked(name: str, absent: float) -> np.ndarray:
        return np.array([[area.get(name, np.full(len(steps), absent)) for area in each] for each in areas]).transpose(
            0, 2, 1
        )

    dims, systems = ("stage", "step", "area"), case.systems.iloc[: len(areas[0]) - 1]
    found: dict[str, tuple] = {}
    for name, (units, meaning) in HOURLY.items():
        values = stacked(name, 0.0 if units in ("MW", "t/h") else np.nan).astype(np.float32)
        found[name] = dims, values, {"units": units, "long_name": meaning}
    for name in ("unserved_load", "insecure", "lowest_voltage", "highest_voltage", "loading"):
        found[f"{name}_at"] = dims, stacked(f"{name}_at", 0).astype(np.int32), {"long_name": "position along place"}
    operation_usd = (
        stacked("cost_usd", 0.0).sum(axis=2)
        @ steps["weight_h"].to_numpy()
        * money.operation_factor(case.settings.horizon)
    )
    predicted_usd = result["transmission_operation_cost"].to_numpy()
    if len(systems):
        predicted_usd = predicted_usd + result["distribution_operation_cost"].sum("system").to_numpy()
    found["operation_cost"] = "stage", operation_usd, {"units": "USD", "long_name": "discounted, without any penalty"}
    found["predicted_operation_cost"] = "stage", predicted_usd, {"units": "USD", "long_name": "what the periods gave"}
    found["wind_available"] = "stage", np.array(available_mwh), {"units": "MWh", "long_name": "in a year"}
    found["co2_cap"] = "stage", _carbon_caps_t(case), {"units": "t", "long_name": "in a year; infinite for none"}
    meaning = "added to the carbon price in the dispatch, and paid by no one"
    found["co2_cap_price"] = "stage", np.array(cap_usd_per_t), {"units": "USD/t", "long_name": meaning}
    for limit in ("v_min_pu", "v_max_pu"):
        found[limit] = "area", np.append(np.nan, systems[limit]), {"units": "p.u."}
    screened = pd.concat(outages)
    for column, kind in (
        ("stage", int),
        ("line", str),
        ("overloaded", str),
        ("loading", float),
        ("step", int),
        ("cut_off", str),
    ):
        found[f"outage_{column}"] = "outage", np.array(screened[column].tolist(), kind)
    coords = {"stage": stages, "area": np.array(["", *systems.index], object), "place": places.to_numpy()}
    coords |= {"time": ("step", steps.index.to_numpy(object)), "weight_h": ("step", steps["weight_h"].to_numpy())}
    is_relaxed = case.settings.operation.commitment == "relaxed"
    relaxed = "Commitment is relaxed, as it was there." if is_relaxed else "Nothing is relaxed."
    attributes = {
        "format_version": FORMAT_VERSION,
        "steps": "periods" if hours is None else "hours",
        "method": f"{_RELAXED_IN_PERIODS} {relaxed}" if hours is None else _RELAXED_IN_HOURS,
        "lost_load_allowed": int(case.settings.operation.lost_load_usd_per_mwh is not None),
        "plans_for_outages": int(case.settings.security is not None),
        "max_curtailment": case.settings.policy.max_curtailment,
        **{f"tolerance_{name}": value for name, value in asdict(tolerances).items()},
    }
    dataset = xr.Dataset(found, coords, attributes)
    return dataset.assign_attrs(passed=int(not has_failed(dataset)))
