"""What an operation emits, and the price at which windows that cannot see the yearly cap still heed it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case import Case
from tdplan.model import Inputs, Labels, Role
from tdplan.model.planning_model import assemble
from tdplan.solve.lp.parametric import solve_with_fixed
from tdplan.solve.reductions.proportion import pooled_in_proportion
from tdplan.solve.reductions.single_node import single_node
from tdplan.verify.hourly import of_asset
from tdplan.verify.standing import with_one_node

# With more periods than this, the price would take longer to find than the year to operate.
_MOST_PERIODS = 1000


def t_per_mwh(columns: Labels, inputs: Inputs) -> np.ndarray:
    emitters = (("output", "generator"), ("local_segment_output", "local_generator"))
    return np.sum([of_asset(columns, family, inputs[dim], "co2_t_per_mwh") for family, dim in emitters], axis=0)


def caps_t(case: Case) -> np.ndarray:
    """Each stage's yearly cap, infinite for none."""
    return np.array(case.settings.policy.co2_cap_t or [np.inf] * case.settings.horizon.stages, float)


def _with_policy(case: Case, **policy: tuple[float]) -> Case:
    return replace(case, settings=replace(case.settings, policy=replace(case.settings.policy, **policy)))  # type: ignore[arg-type]


def at_extra_price(standing: Case, usd_per_t: float) -> Case:
    paid_usd_per_t = sum(standing.settings.policy.co2_usd_per_t)
    return _with_policy(standing, co2_usd_per_t=(paid_usd_per_t + usd_per_t,)) if usd_per_t else standing


def shadow_usd_per_t(standing: Case, periods: pd.DataFrame, cap_t: float, coordinated: bool) -> float:
    """The cap's dual over the solved periods, relaxed as the windows are; 0 if they cannot meet the cap.

    It adds at most half the price of lost load to a MWh, so that the year does not shed load for it.
    """
    if cap_t == np.inf or len(periods) > _MOST_PERIODS:
        return 0.0
    case = replace(_with_policy(with_one_node(standing), co2_cap_t=(cap_t,)), periods=periods)
    model = assemble(Inputs.of(case, coordinated), None, Role.NETWORK)
    program = single_node(model.program)
    most_t_per_mwh = t_per_mwh(program.columns, model.inputs).max(initial=0)
    if most_t_per_mwh <= 0:
        return 0.0
    program = pooled_in_proportion(program.without(program.is_investment, program.upper[program.is_investment])).program
    found = solve_with_fixed(program, np.zeros(len(program.cost), bool), program.lower)
    if found is None:
        return 0.0
    usd_per_t = -found.row_duals[program.rows.of("carbon_cap")].sum() / float(model.inputs.discounted_hours.sum())
    lost_usd_per_mwh = standing.settings.operation.lost_load_usd_per_mwh or np.inf
    return float(np.clip(usd_per_t, 0, lost_usd_per_mwh / 2 / most_t_per_mwh))
