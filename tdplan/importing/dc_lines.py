"""A source's DC lines as the rows of `links.csv`."""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from tdplan.case import limits
from tdplan.errors import InputError
from tdplan.importing.case_files import COST_SEGMENTS
from tdplan.importing.cost_curves import SAME_COST, convex_hull
from tdplan.importing.fuel_costs import check_points, cost_usd_per_h
from tdplan.importing.source import Link, Notes, Row, Source, unique_name
from tdplan.importing.units import HEADROOM, ample_mw


class _Band(NamedTuple):
    """A span of flow in one direction that has one price."""

    width_mw: float
    usd_per_mwh: float


def link_rows(source: Source) -> list[Row]:
    """A DC line whose price rises with its flow takes a row for each price."""
    rows: list[Row] = []
    taken: dict[str, int] = {}
    for given in source.links:
        if given.least_mw == given.most_mw == 0:
            source.notes.add("DC lines with a rating of 0 are dropped", given.ends)
            continue
        if given.loss_mw:
            item = f"{given.ends} ({given.loss_mw:.3g} MW)"
            source.notes.add("The losses of DC lines are dropped; at full or scheduled flow they are", item)
        link = _within_model(source, given)
        pairs = list(zip_longest(*_bands(link, source.notes)))
        if len(pairs) > 1:
            source.notes.add("DC lines whose price rises with their flow become one link for each price", link.ends)
        for forward, reverse in pairs:
            name = unique_name(link.name or f"DC{link.ends}", taken)
            rows.append({"link": name, **_directions(link, forward, reverse), "existing": 1, "notes": link.label})
    return rows


def _within_model(source: Source, link: Link) -> Link:
    """With a finite range that holds 0."""
    least_mw, most_mw = min(link.least_mw, 0.0), max(link.most_mw, 0.0)
    if (least_mw, most_mw) != (link.least_mw, link.most_mw):
        item = f"{link.ends} ({link.least_mw:g} to {link.most_mw:g} MW)"
        source.notes.add("Links may be idle, although the source holds these DC lines to", item)
    if np.isinf([least_mw, most_mw]).any():
        rating_mw = ample_mw(source)
        source.notes.add(f"DC lines with no limit get {HEADROOM} times the load", f"{link.ends} ({rating_mw:g} MW)")
        least_mw, most_mw = np.nan_to_num([least_mw, most_mw], neginf=-rating_mw, posinf=rating_mw).tolist()
    return replace(link, least_mw=least_mw, most_mw=most_mw)


def _bands(link: Link, notes: Notes) -> tuple[list[_Band], list[_Band]]:
    """Those from `from_bus` and those towards it, each from the cheapest on."""
    corners_mw, usd_per_h = _cost_points(link, notes)
    edges_mw = np.union1d(corners_mw, [0.0])
    # A band across 0 takes one slope for both its halves, so that they cancel exactly.
    slopes = (np.diff(usd_per_h) / np.diff(corners_mw))[np.searchsorted(corners_mw, edges_mw[1:]) - 1]
    spans = list(zip(edges_mw[:-1].tolist(), np.diff(edges_mw).tolist(), slopes.tolist(), strict=True))
    forward = [_Band(width_mw, slope) for start_mw, width_mw, slope in spans if start_mw >= 0]
    return forward, [_Band(width_mw, -slope) for start_mw, width_mw, slope in reversed(spans) if start_mw < 0]


def _cost_points(link: Link, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a convex cost over the whole range: MW, and $/h."""
    flow_mw, cost = np.array([link.least_mw, link.most_mw]), link.cost
    if cost is None or not (cost.points or any(cost.coefficients)):
        return flow_mw, np.zeros(2)
    check_points(link.place, f"DC line {link.ends}", cost)
    inner_mw = [mw for mw, _ in cost.points if link.least_mw < mw < link.most_mw]
    if any(cost.coefficients[2:]):
        notes.add(f"Curved costs of DC lines are cut into {COST_SEGMENTS} chords each way", link.ends)
        inner_mw = np.linspace(0, flow_mw, COST_SEGMENTS, endpoint=False).ravel().tolist()
    flow_mw = np.union1d(flow_mw, inner_mw)
    with np.errstate(all="ignore"):
        source_usd = cost_usd_per_h(cost, flow_mw)
    if not (np.abs(source_usd) <= limits.MAX_MAGNITUDE).all():
        raise InputError(link.place.fault(f"the cost of DC line {link.ends} gives no finite price over its range"))
    rounding_usd = SAME_COST * np.abs(source_usd).max()
    corners_mw, usd_per_h = np.transpose(convex_hull(flow_mw, source_usd, rounding_usd))
    if (moved_usd := (source_usd - np.interp(flow_mw, corners_mw, usd_per_h)).max()) > len(flow_mw) * rounding_usd:
        note = "Costs of DC lines that are not convex become their convex hull, which lowers them by up to"
        notes.add(note, f"{link.ends} ({moved_usd:.3g} $/h)")
    if abs(idle_usd := np.interp(0, corners_mw, usd_per_h)) > len(flow_mw) * rounding_usd:
        notes.add("What DC lines cost while idle is dropped", f"{link.ends} ({idle_usd:g} $/h)")
    return corners_mw, usd_per_h


def _directions(link: Link, forward: _Band | None, reverse: _Band | None) -> Row:
    """A link's rating is above 0, so one that only carries power back has its ends swapped."""
    if forward is None:
        return _directions(replace(link, from_bus=link.to_bus, to_bus=link.from_bus), reverse, None)
    reverse = reverse or _Band(0.0, forward.usd_per_mwh)
    return {
        "from_bus": link.from_bus,
        "to_bus": link.to_bus,
        "rating_mw": forward.width_mw,
        "reverse_mw": None if reverse.width_mw == forward.width_mw else reverse.width_mw,
        "cost_usd_per_mwh": forward.usd_per_mwh,
        "reverse_usd_per_mwh": None if reverse.usd_per_mwh == forward.usd_per_mwh else reverse.usd_per_mwh,
    }
