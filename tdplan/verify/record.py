"""What has been found so far, from which the dataset of `verify.nc` can be made at any moment."""

import threading

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.model import money
from tdplan.solve.stop import current_stop

Series = dict[str, np.ndarray]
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
    "cost": ("USD/h", "cost of operation, without any penalty"),
}
_PLACED = [f"{name}_at" for name in ("unserved_load", "insecure", "lowest_voltage", "highest_voltage", "loading")]
_OUTAGE_COLUMNS = {"stage": int, "line": str, "overloaded": str, "loading": float, "step": int, "cut_off": str}
_BY_STAGE = {
    "wind_available": ("MWh", "in a year"),
    "co2_cap_price": ("USD/t", "added to the carbon price in the dispatch, and paid by no one"),
}


def outage_places(case: Case) -> list[str]:
    return [f"loss of {line}" for line in case.lines.index]


def _places(case: Case) -> pd.Index:
    names = [f"bus {bus}" for bus in case.buses.index]
    for network in case.networks.values():
        names += [f"node {node}" for node in network.nodes.index] + [f"feeder {name}" for name in network.feeders.index]
    return pd.Index(dict.fromkeys(["", *names, *outage_places(case)]), dtype=object)


class Record:
    """Many threads write to it. `checked` marks, by stage, the steps in which every check is done.

    Nothing is taken once the stop has come, since a search that was cut short may have missed a way to operate.
    """

    def __init__(self, case: Case, steps: pd.DataFrame, systems: pd.Index) -> None:
        self._horizon, self._steps, self._areas = case.settings.horizon, steps, ["", *systems]
        self.places, self._lock = _places(case), threading.Lock()
        shape = self._horizon.stages, len(steps), len(self._areas)
        self.checked = np.zeros(shape[:2], bool)
        self._values: Series = {name: np.full(shape, np.nan, float if name == "cost" else "f4") for name in HOURLY}
        self._values |= {name: np.zeros(shape, np.int32) for name in _PLACED}
        self._values |= {name: np.full(shape[0], np.nan) for name in _BY_STAGE}
        self._outages: dict[tuple[int, str], dict] = {}

    def restore(self, found: xr.Dataset) -> None:
        """From the dataset of a record of the same check."""
        self.checked = found["checked"].to_numpy().astype(bool)
        self._values = {name: found[name].to_numpy().copy() for name in self._values}
        self._add_outages(pd.DataFrame({name: found[f"outage_{name}"].to_numpy() for name in _OUTAGE_COLUMNS}))

    def _add_outages(self, outages: pd.DataFrame) -> None:
        for row in outages.to_dict("records"):
            key = row["stage"], row["line"]
            if key not in self._outages or row["loading"] > self._outages[key]["loading"]:
                self._outages[key] = row

    def add(self, stage: int, steps: np.ndarray, area: int, series: Series) -> None:
        current_stop.get().check()
        with self._lock:
            for name, values in series.items():
                self._values[name][stage - 1, steps, area] = values

    def finish(self, stage: int, steps: np.ndarray, outages: pd.DataFrame, **of_stage: float) -> None:
        """A power that no check has given is 0."""
        current_stop.get().check()
        with self._lock:
            for name in (name for name, (units, _) in HOURLY.items() if units in ("MW", "t/h") and name != "losses"):
                self._values[name][stage - 1, steps] = np.nan_to_num(self._values[name][stage - 1, steps])
            self._values["losses"][stage - 1, steps, 0] = 0
            for name, value in of_stage.items():
                self._values[name][stage - 1] = value
            self._add_outages(outages.assign(stage=stage, step=steps[outages["step"].to_numpy(int)]))
            self.checked[stage - 1, steps] = True

    def dataset(self) -> xr.Dataset:
        with self._lock:
            values, checked = {name: each.copy() for name, each in self._values.items()}, self.checked.copy()
            outages = sorted(self._outages.values(), key=self._in_order)
        dims, weight_h = ("stage", "step", "area"), self._steps["weight_h"].to_numpy()
        found: dict[str, tuple] = {}
        for name, (units, meaning) in (HOURLY | _BY_STAGE).items():
            found[name] = dims[: values[name].ndim], values[name], {"units": units, "long_name": meaning}
        found |= {name: (dims, values[name], {"long_name": "position along place"}) for name in _PLACED}
        found["checked"] = dims[:2], checked.astype(np.int8), {"units": "1", "long_name": "every check is done"}
        usd = np.where(checked, values["cost"].sum(axis=2), np.nan) @ weight_h * money.operation_factor(self._horizon)
        found["operation_cost"] = "stage", usd, {"units": "USD", "long_name": "discounted, without any penalty"}
        for name, kind in _OUTAGE_COLUMNS.items():
            found[f"outage_{name}"] = "outage", np.array([row[name] for row in outages], kind)
        coords = {
            "stage": np.arange(1, len(checked) + 1),
            "area": np.array(self._areas, object),
            "place": self.places.to_numpy(),
            "time": ("step", self._steps.index.to_numpy(object)),
            "weight_h": ("step", weight_h),
        }
        return xr.Dataset(found, coords)

    def _in_order(self, outage: dict) -> tuple:
        return outage["stage"], self.places.get_loc(f"loss of {outage['line']}")
