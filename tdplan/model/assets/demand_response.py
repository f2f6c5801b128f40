"""Load shifting at responsive nodes, within limits that the prices set."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from tdplan.case import Case, schema
from tdplan.case.durations import HOURS_PER_DAY, is_shorter
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Rows, State, Variable
from tdplan.model.inputs import Inputs
from tdplan.model.items import ever, local_label, of_systems


def _neighbours(inputs: Inputs, window: int) -> sparse.csr_array:
    """1 where two different periods of a block are at most `window` places apart, counted cyclically."""
    pairs = [np.empty((2, 0), int)]
    for block in inputs.blocks:
        steps = np.arange(1, len(block))
        pairs += [
            np.array([block, np.roll(block, step)]) for step in steps[np.minimum(steps, len(block) - steps) <= window]
        ]
    here, there = np.hstack(pairs)
    return sparse.csr_array((np.ones(len(here)), (here, there)), shape=(len(inputs.periods),) * 2)


def responsive_load_mw(inputs: Inputs) -> xr.DataArray:
    """By stage, period and responsive node. Where a node's loads add up to less than 0, there is none."""
    nodes = inputs["responsive_node"].index
    load_mw = inputs.node_load.to_numpy()[..., inputs["node"].index.get_indexer(nodes)]
    return xr.DataArray(load_mw.clip(min=0), [*inputs.time, nodes])


def shift_limits_mw(inputs: Inputs, usd_per_mwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each responsive node's load may go (down, up), for prices by stage, period and system."""
    response, nodes = inputs.settings.demand_response, inputs["responsive_node"]
    assert response is not None
    mean = np.average(usd_per_mwh, axis=1, weights=inputs.periods["weight_h"], keepdims=True)
    excess = np.divide(usd_per_mwh - mean, mean, out=np.zeros_like(usd_per_mwh), where=mean > 0)[..., nodes["owner"]]
    load_mw, neighbours = responsive_load_mw(inputs).to_numpy(), _neighbours(inputs, response.window)

    def around(values: np.ndarray) -> np.ndarray:
        return np.stack([neighbours @ of_stage for of_stage in values])

    up_mw = response.elasticity / 2 * (load_mw * around(excess) + around(load_mw * excess))
    down_mw = response.elasticity / 2 * excess * (load_mw * around(np.ones_like(load_mw)) + around(load_mw))
    return down_mw.clip(0, load_mw), up_mw.clip(0, load_mw)


def shift(b: Builder) -> None:
    """−down ≤ s ≤ up, and Σ τ·s = 0 in each block. The sum is divided by the block's length, to be in MW."""
    inputs, nodes, usd_per_mwh = b.inputs, b.inputs["responsive_node"], b.usd_per_mwh
    if usd_per_mwh is None:
        return
    down_mw, up_mw = (xr.DataArray(v, [*inputs.time, nodes.index]) for v in shift_limits_mw(inputs, usd_per_mwh))
    shifted = b.operation("shift", nodes.index, lower=-down_mw, upper=up_mw)
    block = inputs.periods["block"]
    share = inputs.by_period("duration_h") / inputs.periods.groupby("block")["duration_h"].transform("sum").to_numpy()
    blocks = pd.Index(block.unique(), dtype=object, name="block")
    b.require("shift_balance", b.gather(shifted * share, "period", block, blocks) == 0)
    # The feeders allow for twice a responsive node's load, whatever the prices.
    b.inject("node", "shift", -shifted, nodes.assign(node=nodes.index), "node", 0.0, 0.0)


def responsive_nodes(case: Case) -> pd.DataFrame:
    """Those that have a load to shift."""
    nodes, loaded = of_systems(case, schema.NODES, "responsive_node"), set()
    for system, network in case.systems["network"].items():
        loads = case.networks[network].all_loads()
        loaded |= {local_label(system, node) for node in loads["node"][ever(case, loads, "peak_mw") > 0]}
    return nodes[nodes["responsive"] & nodes.index.isin(loaded)] if len(nodes) else nodes


def _can_shift(case: Case) -> bool:
    response = case.settings.demand_response
    responsive = any(case.networks[name].nodes["responsive"].any() for name in case.systems["network"])
    return response is not None and responsive and bool(response.elasticity)


def _far_shifts(case: Case, period_h: float) -> str | None:
    response = case.settings.demand_response
    if response is None or case.periods is None or not _can_shift(case):
        return None
    farthest_places = min(response.window, case.periods.groupby("block").size().max() // 2)
    reach_h = farthest_places * period_h
    return f"load can shift by {reach_h / HOURS_PER_DAY:.1f} days" if is_shorter(HOURS_PER_DAY, reach_h) else None


SHIFTING = Component(
    "demand response",
    shift,
    needs="responsive_node",
    tables=lambda case: {"responsive_node": responsive_nodes(case)},
    variables=(Variable("shift", "MW", "load added by demand response"),),
    rows=(Rows("shift_balance"),),
    pools=("responsive_node",),
    states=(State("demand response", _can_shift, hidden_by=_far_shifts, rank=1),),
)
