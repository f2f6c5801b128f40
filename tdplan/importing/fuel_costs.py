"""From a cost curve to the linear and quadratic terms that a generator in a feeder has."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial

from tdplan.case import limits
from tdplan.errors import InputError
from tdplan.importing.source import Cost, Notes, Place, Unit

_FIT_STEPS = 200
_CONSTANT = "No-load costs (the constant of a cost curve) are dropped"


@dataclass(frozen=True)
class Offer:
    """One row of a generator table."""

    name: str
    p_min_mw: float
    p_max_mw: float
    cost_usd_per_mwh: float
    cost_usd_per_mw2h: float = 0.0


def offers(unit: Unit, notes: Notes) -> list[Offer]:
    """The unit, whose range is finite and not negative, as one row, or as one for each piece of its cost."""
    cost = unit.cost
    if cost is None:
        notes.add("Units with no cost in the file run for free; fill in cost_usd_per_mwh", unit.name)
        return [Offer(unit.name, unit.p_min_mw, unit.p_max_mw, 0.0)]
    check_points(unit.place, unit.name, cost)
    with np.errstate(all="ignore"):
        return _pieces(unit, cost, notes) if cost.points else [_polynomial(unit, cost, notes)]


def check_points(place: Place, name: str, cost: Cost) -> None:
    if any(not later[0] > earlier[0] for earlier, later in pairwise(cost.points)):
        raise InputError(place.fault(f"the points of {name}'s piecewise cost must rise in MW"))


def cost_usd_per_h(cost: Cost, output_mw: np.ndarray) -> np.ndarray:
    if not cost.points:
        return polynomial.polyval(output_mw, cost.coefficients)
    # The first and last pieces go on beyond their points.
    mw, usd = np.array(cost.points).T
    piece = np.clip(np.searchsorted(mw, output_mw) - 1, 0, len(mw) - 2)
    return usd[piece] + (np.diff(usd) / np.diff(mw))[piece] * (output_mw - mw[piece])


def _prices_usd_per_mwh(unit: Unit, cost: Cost, edges_mw: np.ndarray) -> np.ndarray:
    prices = np.diff(cost_usd_per_h(cost, edges_mw)) / np.diff(edges_mw)
    if not (np.abs(prices) <= limits.MAX_MAGNITUDE).all():
        raise InputError(unit.place.fault(f"the cost curve of {unit.name} gives no finite price over its range"))
    return prices


def _polynomial(unit: Unit, cost: Cost, notes: Notes) -> Offer:
    constant, linear, quadratic, *higher = (*cost.coefficients, 0.0, 0.0, 0.0)
    if constant:
        notes.add(_CONSTANT, unit.name)
    if quadratic < 0 or any(higher):
        return _fitted(unit, cost, notes)
    return Offer(unit.name, unit.p_min_mw, unit.p_max_mw, linear, quadratic)


def _pieces(unit: Unit, cost: Cost, notes: Notes) -> list[Offer]:
    corners_mw = [mw for mw, _ in cost.points[1:-1] if 0 < mw < unit.p_max_mw]
    edges_mw = np.array([0, *corners_mw, unit.p_max_mw])
    prices = _prices_usd_per_mwh(unit, cost, edges_mw)
    if abs(cost_usd_per_h(cost, edges_mw[:1]).item()) > 1e-6:
        notes.add(_CONSTANT, unit.name)
    if np.allclose(prices, prices[0], rtol=1e-9):
        return [Offer(unit.name, unit.p_min_mw, unit.p_max_mw, prices[0])]
    # As units of their own, later pieces could run while the first is off, and a cheaper one would run first.
    if unit.p_min_mw > 0 or (np.diff(prices) < -1e-9).any():
        return [_fitted(unit, cost, notes)]
    notes.add("Piecewise costs are kept exactly, as one unit for each piece", unit.name)
    pieces = enumerate(zip(np.diff(edges_mw), prices, strict=True), 1)
    return [Offer(f"{unit.name}_{number}", 0.0, width_mw, price) for number, (width_mw, price) in pieces]


def _fitted(unit: Unit, cost: Cost, notes: Notes) -> Offer:
    """The rising straight line nearest to the marginal cost. It keeps the cost of going from lowest to full output."""
    lowest_mw = unit.p_min_mw if unit.p_min_mw < 0.999 * unit.p_max_mw else 0.0
    edges_mw = np.linspace(lowest_mw, unit.p_max_mw, _FIT_STEPS + 1)
    prices, middles_mw = _prices_usd_per_mwh(unit, cost, edges_mw), (edges_mw[1:] + edges_mw[:-1]) / 2
    offsets_mw = middles_mw - middles_mw.mean()
    slope = max(0.0, float(offsets_mw @ (prices - prices.mean()) / (offsets_mw @ offsets_mw)))
    linear = prices.mean() - slope * middles_mw.mean()
    error = np.abs(linear + slope * middles_mw - prices).max()
    notes.add(
        "Costs that are not a rising quadratic are fitted by one; the largest error in marginal cost is",
        f"{unit.name} ({error:.3g} $/MWh)",
    )
    return Offer(unit.name, unit.p_min_mw, unit.p_max_mw, linear, slope / 2)
