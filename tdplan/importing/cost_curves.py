"""A transmission unit's cost as the model takes it: a rising quadratic, or the points of a convex curve."""

from dataclasses import dataclass

import numpy as np

from tdplan.case import limits
from tdplan.errors import InputError
from tdplan.importing.case_files import COST_SEGMENTS
from tdplan.importing.fuel_costs import check_points, cost_usd_per_h
from tdplan.importing.source import Cost, Notes, Unit

_SAMPLED_PIECES = 10
_COMPARED_POINTS = 1001
# Relative differences below these come from rounding.
SAME_COST, _SAME_MW = 1e-10, 1e-6


@dataclass(frozen=True)
class RunningCost:
    """The cost columns of a generator's row, or else its points (MW, $/h)."""

    cost_usd_per_mwh: float | None = None
    cost_usd_per_mw2h: float | None = None
    no_load_usd_per_h: float | None = None
    points: tuple[tuple[float, float], ...] = ()


def running_cost(unit: Unit, notes: Notes) -> RunningCost:
    """It equals the source's at both ends of the unit's range, which is finite and not negative."""
    cost = unit.cost
    if cost is None:
        notes.add("Units with no cost in the file run for free; fill in cost_usd_per_mwh", unit.sized)
        return RunningCost(0.0, 0.0)
    constant, linear, quadratic, *higher = (*cost.coefficients, 0.0, 0.0, 0.0)
    if not cost.points and quadratic >= 0 and not any(higher):
        # The model prices the output up to the minimum as it does the first segment, which is too much by this.
        width_mw = (unit.p_max_mw - unit.p_min_mw) / COST_SEGMENTS
        if excess_usd := quadratic * unit.p_min_mw * (unit.p_min_mw + width_mw):
            notes.add(
                f"no_load_usd_per_h makes quadratic costs exact at p_min_mw while cost_segments is {COST_SEGMENTS}"
            )
        if quadratic and width_mw:
            note = f"Quadratic costs are cut into {COST_SEGMENTS} chords, which lie above them by at most"
            notes.add(note, f"{unit.name} ({unit.p_max_mw:g} MW, {quadratic * width_mw**2 / 4:.3g} $/h)")
        return RunningCost(linear, quadratic, constant - excess_usd or None)
    check_points(unit.place, unit.name, cost)
    corners_mw = _corners_mw(unit, cost, notes)
    compared_mw = np.union1d(corners_mw, np.linspace(unit.p_min_mw, unit.p_max_mw, _COMPARED_POINTS))
    with np.errstate(all="ignore"):
        source_usd = cost_usd_per_h(cost, compared_mw)
    if not (np.abs(source_usd) <= limits.MAX_MAGNITUDE).all():
        raise InputError(unit.place.fault(f"the cost curve of {unit.name} gives no finite price over its range"))
    rounding_usd = SAME_COST * np.abs(source_usd).max()
    points = convex_hull(corners_mw, cost_usd_per_h(cost, corners_mw), rounding_usd)
    moved_usd = np.abs(np.interp(compared_mw, *np.transpose(points)) - source_usd).max()
    if moved_usd > len(corners_mw) * rounding_usd:
        what = "Curves that are not convex become their convex hull"
        if not cost.points:
            what = f"Polynomials that are no rising quadratic become the convex hull of {_SAMPLED_PIECES} chords"
        notes.add(f"{what}, which moves them by at most", f"{unit.name} ({unit.p_max_mw:g} MW, {moved_usd:.3g} $/h)")
    return RunningCost(points=points)


def _corners_mw(unit: Unit, cost: Cost, notes: Notes) -> np.ndarray:
    lowest_mw, highest_mw, near_mw = unit.p_min_mw, unit.p_max_mw, _SAME_MW * unit.p_max_mw
    if not cost.points:
        return np.unique(np.linspace(lowest_mw, highest_mw, _SAMPLED_PIECES + 1))
    beyond_mw = max(cost.points[0][0] - lowest_mw, 0) + max(highest_mw - cost.points[-1][0], 0)
    if beyond_mw > near_mw:
        note = "Curves that stop short of a unit's limits are extended along their end pieces"
        notes.add(note, f"{unit.name} (by {beyond_mw:g} MW)")
    inner_mw = [mw for mw, _ in cost.points if lowest_mw + near_mw < mw < highest_mw - near_mw]
    return np.unique([lowest_mw, *inner_mw, highest_mw])


def convex_hull(mw: np.ndarray, usd_per_h: np.ndarray, rounding_usd: float) -> tuple[tuple[float, float], ...]:
    """The lower hull, without the points at which it does not bend."""
    hull: list[tuple[float, float]] = []
    for next_mw, next_usd in zip(mw.tolist(), usd_per_h.tolist(), strict=True):
        while len(hull) > 1:
            (first_mw, first_usd), (middle_mw, middle_usd) = hull[-2:]
            chord_usd = first_usd + (next_usd - first_usd) * (middle_mw - first_mw) / (next_mw - first_mw)
            if middle_usd < chord_usd - rounding_usd:
                break
            hull.pop()
        hull.append((next_mw, next_usd))
    return tuple(hull)
