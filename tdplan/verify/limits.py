"""One system's limits under AC: how far a flow passes them, the tap that suits it, and margins for the linear model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tdplan.model import Program
from tdplan.options import Tolerances
from tdplan.verify.ac_flow import AcFlow, RadialNetwork

# Worse than any hour whose AC flow has a solution.
_NO_SOLUTION_STRESS = 1e6
_TAP_MOVES, _LEAST_MOVE_PU = 3, 1e-5


@dataclass(frozen=True, eq=False)
class Limits:
    """`root_pu` is the lowest and the highest voltage that the tap changer can give the root."""

    v_min_pu: float
    v_max_pu: float
    root_pu: np.ndarray
    limit_mvar: float
    rating_mva: np.ndarray
    tolerances: Tolerances

    @classmethod
    def of(cls, system: pd.Series, feeders: pd.DataFrame, tolerances: Tolerances) -> "Limits":
        band = system["v_min_pu"], system["v_max_pu"]
        root_pu = (system["v_root_pu"] + system["tap_pu"] * np.array([-1.0, 1.0])).clip(*band)
        return cls(*band, root_pu, system["limit_mvar"], feeders["rating_mva"].to_numpy(), tolerances)

    def _beyond(self, flow: AcFlow) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By how much each hour's voltages are too low and too high, and each feeder's loading."""
        low, high = self.v_min_pu - flow.voltage_pu.min(axis=1), flow.voltage_pu.max(axis=1) - self.v_max_pu
        return low, high, flow.flow_mva / self.rating_mva

    def stress(self, flow: AcFlow, import_mvar: np.ndarray) -> np.ndarray:
        """The furthest that each hour passes a limit and its tolerance; at most 0 where all hold."""
        (low, high, loading), allowed = self._beyond(flow), self.tolerances
        stresses = [np.maximum(low, high) - allowed.voltage_pu, loading.max(axis=1, initial=0) - 1 - allowed.loading]
        stress = np.max([*stresses, np.abs(import_mvar) - self.limit_mvar - allowed.unserved_mw], axis=0)
        # The linear voltage tells which of two operations with no solution is nearer to having one.
        return np.where(flow.has_no_solution, _NO_SOLUTION_STRESS - flow.linear_voltage_pu.min(axis=1), stress)

    def tapped_flow(
        self, radial: RadialNetwork, closed: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray
    ) -> AcFlow:
        """The AC flow. Where a voltage is out of limits, the tap centres the voltages between them as far as it can.

        Where there is only an overload or no solution it goes as high as it may, for the least current.
        """
        root_pu, flow = np.full(len(closed), radial.v_root_pu, float), radial.flow(closed, load_mw, load_mvar)
        for _ in range(_TAP_MOVES * bool(np.ptp(self.root_pu))):
            low, high, loading = self._beyond(flow)
            cases = [flow.has_no_solution, np.maximum(low, high) > _LEAST_MOVE_PU, loading.max(axis=1, initial=0) > 1]
            wanted_pu = (root_pu + np.select(cases, [np.inf, (low - high) / 2, -high])).clip(*self.root_pu)
            if len(moved := np.flatnonzero(np.abs(wanted_pu - root_pu) > _LEAST_MOVE_PU)) == 0:
                break
            root_pu[moved] = wanted_pu[moved]
            flow[moved] = radial.flow(closed[moved], load_mw[moved], load_mvar[moved], root_pu[moved])
        return flow

    def with_margins(self, program: Program, flow: AcFlow, in_every_hour: bool = False) -> Program:
        """Move each broken limit inwards, past the linear model's value by as much as AC passed the limit."""

        def shared(limit: np.ndarray) -> np.ndarray:
            return np.broadcast_to(limit.min(axis=0), limit.shape) if in_every_hour else limit

        (low, high, loading), spare = self._beyond(flow), self.tolerances.voltage_pu / 2
        voltages = program.columns.of("voltage_squared") & (program.lower < program.upper)
        hour, lower, upper = program.columns.period[voltages], program.lower[voltages], program.upper[voltages]
        (least_root, most_root), lowest = self.root_pu, flow.linear_voltage_pu.min(axis=1)
        # With no solution there is no excess to go by, so a quarter of the linear drop is taken back.
        floor = np.select([flow.has_no_solution, low > 0], [lowest + (most_root - lowest) / 4, lowest + low + spare])
        floor = -shared(-floor).clip(min=1e-9 - most_root)
        ceiling = shared(np.where(high > 0, flow.linear_voltage_pu.max(axis=1) - high - spare, np.inf))
        upper = np.minimum(upper, np.maximum(ceiling.clip(min=least_root)[hour] ** 2, lower))
        program = program.bounded(voltages, np.maximum(lower, floor[hour] ** 2).clip(max=upper), upper)
        for family, linear in (("feeder_flow", flow.linear_mw), ("feeder_reactive", flow.linear_mvar)):
            columns = program.columns.of(family)
            # The smaller of P and Q has little say in the loading, and holding it could only do harm.
            counts = (loading > 1) & (np.abs(linear) > flow.flow_mva / 4)
            limit = shared(np.where(counts, np.abs(linear) / loading.clip(min=1) ** 1.1, np.inf))
            limit = np.minimum(program.upper[columns], limit.ravel())
            program = program.bounded(columns, -limit, limit)
        return program
