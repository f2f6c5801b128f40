"""What has been found so far, from which the dataset of `verify.nc` can be made at any moment."""

import json
import threading
from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model import money
from tdplan.model.policies.carbon import usd_per_t
from tdplan.operate.block import Block, Figures
from tdplan.operate.year import Year
from tdplan.options import Tolerances
from tdplan.results.findings import COMPLETE, FORMAT_VERSION, fails_in, has_failed
from tdplan.verify.outages import COLUMNS
from tdplan.verify.series import HOURLY, PLACED, places


class Record:
    """Of a year's steps, whose labels are `times`. One thread writes to it while another reads."""

    def __init__(self, year: Year, times: pd.Index, tolerances: Tolerances) -> None:
        self._year, self._times, self._tolerances, self._lock = year, times, tolerances, threading.Lock()
        self._blocks: dict[tuple[int, int], tuple[Block, Figures]] = {}
        # By finished stage: its price on CO2, the caps that it cannot meet, and whether that is proven.
        self._stages: dict[int, tuple[float, list[str], bool]] = {}

    def add(self, block: Block, figures: Figures) -> None:
        """It replaces an earlier operation of the block."""
        with self._lock:
            self._blocks[block.stage, int(block.hours[0])] = block, figures

    def finish(
        self, stage: int, prices: Iterable[float] = (), beyond_caps: Iterable[str] = (), is_proven: bool = False
    ) -> None:
        """`prices` are those of the caps that the stage's blocks share. One block has none, as its caps are rows."""
        by_name = dict(zip(self._year.cap_names(stage), prices, strict=False))
        price = usd_per_t(self._year.inputs, stage, by_name) if by_name else np.nan
        with self._lock:
            self._stages[stage] = price, list(beyond_caps), is_proven

    @property
    def share_done(self) -> float:
        return len(self._blocks) / sum(map(len, self._year.blocks))

    def fails(self, stage: int) -> bool:
        """Whether some hour does, beyond the tolerances."""
        return bool(fails_in(self.dataset(np.zeros(len(self._year.blocks)), ""))[stage].any())

    def excess(self, stage: int) -> np.ndarray:
        """By how much the stage's blocks pass each cap that they share."""
        return np.sum([figures["excess"] for block, figures in self._blocks.values() if block.stage == stage], axis=0)

    def _hourly(self, blocks: list[tuple[Block, Figures]]) -> dict[str, tuple]:
        inputs, dims = self._year.inputs, ("stage", "step", "area")
        shape = len(inputs.stages), len(self._times), 1 + len(inputs["system"])
        values = {name: np.full(shape, np.nan, float if name == "cost" else "f4") for name in HOURLY}
        values |= {name: np.zeros(shape, np.int32) for name in PLACED}
        checked = np.zeros(shape[:2], np.int8)
        for block, figures in blocks:
            checked[block.stage, block.hours] = 1
            for name, array in values.items():
                array[block.stage, block.hours] = figures[name]
        found: dict[str, tuple] = {
            name: (dims, values[name], {"units": units, "long_name": meaning})
            for name, (units, meaning) in HOURLY.items()
        }
        found |= {name: (dims, values[name], {"long_name": "position along place"}) for name in PLACED}
        weight_h = inputs.periods["weight_h"].to_numpy()
        usd = values["cost"].sum(axis=2) @ weight_h * money.operation_factor(inputs.settings.horizon)
        return found | {
            "checked": (dims[:2], checked, {"units": "1", "long_name": "every check is done"}),
            "operation_cost": ("stage", usd, {"units": "USD", "long_name": "discounted, without any penalty"}),
            "wind_available": (
                "stage",
                values["available_wind"].sum(axis=2) @ weight_h,
                {"units": "MWh", "long_name": "in a year"},
            ),
        }

    @staticmethod
    def _outages(blocks: list[tuple[Block, Figures]]) -> dict[str, tuple]:
        """The worst hour of each."""
        tables = [
            pd.DataFrame({name: figures[f"outage_{name}"] for name in COLUMNS}).assign(
                stage=block.stage + 1, step=block.hours[figures["outage_step"]]
            )
            for block, figures in blocks
            if len(figures.get("outage_line", ()))
        ]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["stage", *COLUMNS])
        table = (
            table.sort_values("loading", ascending=False, kind="stable").drop_duplicates(["stage", "line"]).sort_index()
        )
        return {
            f"outage_{name}": ("outage", np.array(table[name].tolist(), kind))
            for name, kind in ({"stage": int} | COLUMNS).items()
        }

    def dataset(self, predicted_usd: np.ndarray, why_stopped: str, **attributes: object) -> xr.Dataset:
        """If anything is unchecked, its status is `why_stopped`."""
        with self._lock:
            blocks, finished = [self._blocks[key] for key in sorted(self._blocks)], dict(self._stages)
        inputs, settings = self._year.inputs, self._year.inputs.settings
        stages = [finished.get(stage, (np.nan, [], False)) for stage in range(len(inputs.stages))]
        caps = [list(beyond) for _, beyond, _ in stages]
        for block, figures in blocks:
            caps[block.stage] += figures.get("beyond_caps", np.zeros(0)).tolist()
        variables = self._hourly(blocks) | self._outages(blocks)
        for name, values, units, meaning in (
            ("predicted_operation_cost", predicted_usd, "USD", "what the solve gave"),
            ("co2_cap", settings.policy.co2_cap_t or [np.inf] * len(stages), "t", "in a year; infinite for none"),
            ("co2_cap_price", [each[0] for each in stages], "USD/t", "steered the blocks, if any did; no one pays it"),
            ("beyond_caps", list(map(len, caps)), "1", "yearly caps that are not met"),
        ):
            variables[name] = "stage", np.array(values, float), {"units": units, "long_name": meaning}
        variables |= {
            limit: ("area", np.append(np.nan, inputs["system"][limit]).astype(float), {"units": "p.u."})
            for limit in ("v_min_pu", "v_max_pu")
        }
        coords = {
            "stage": inputs.stages.to_numpy(),
            "area": np.array(["", *inputs["system"].index], object),
            "place": places(inputs).to_numpy(),
            "time": ("step", self._times.to_numpy(object)),
            "weight_h": ("step", inputs.periods["weight_h"].to_numpy()),
        }
        found = xr.Dataset(variables, coords, attributes)
        found.attrs |= {
            "format_version": FORMAT_VERSION,
            "status": COMPLETE if len(finished) == len(stages) else why_stopped,
            "blocks": sum(map(len, self._year.blocks)),
            "blocks_done": len(blocks),
            "lost_load_allowed": int(settings.operation.lost_load_usd_per_mwh is not None),
            "plans_for_outages": int(settings.security is not None),
            "max_curtailment": settings.policy.max_curtailment,
            **{f"tolerance_{name}": value for name, value in asdict(self._tolerances).items()},
        }
        fails = fails_in(found)
        failed = [
            figures
            for block, figures in blocks
            if fails[block.stage, block.hours].any() or len(figures.get("beyond_caps", ()))
        ]
        reasons = [reason for each in caps for reason in each] + [
            reason for figures in failed for reason in figures.get("reasons", np.zeros(0)).tolist()
        ]
        is_proven = any(each[2] for each in stages) or any(figures.get("is_proven", False) for figures in failed)
        is_passed = found.attrs["status"] == COMPLETE and not has_failed(found)
        return found.assign_attrs(
            passed=int(is_passed), proven=int(is_proven), reasons=json.dumps(reasons, ensure_ascii=False)
        )
