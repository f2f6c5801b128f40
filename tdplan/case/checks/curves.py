"""Whether each thermal unit has one fuel cost: its own terms, or a convex curve over its whole range."""

import math
from collections import defaultdict
from collections.abc import Iterator

from tdplan.case.sheets.table import Record, Sheet
from tdplan.case.stages import plain_name, steps
from tdplan.errors import Fault

_TERMS = ("cost_usd_per_mwh", "cost_usd_per_mw2h")
# Points of one straight line, once rounded, bend by a little.
_ROUNDING_SHARE, _ROUNDING_MW = 1e-6, 1e-6


def _term_faults(units: Sheet, curves: Sheet, unit: Record) -> Iterator[Fault]:
    for column, value in unit.values.items():
        if plain_name(column) in _TERMS and value:
            yield units.fault(f"must be blank, since {curves.file} gives this unit's cost", unit, column)


def _end_faults(curves: Sheet, unit: Record, points: list[Record]) -> Iterator[Fault]:
    for point, end, column in ((points[0], "first", "p_min_mw"), (points[-1], "last", "p_max_mw")):
        mw, limit_mw = point.values["mw"], unit.values.get(column, 0.0)
        if limit_mw is not None and not math.isclose(mw, limit_mw, abs_tol=_ROUNDING_MW):
            name = point.values["generator"]
            cause = f"the {end} point of {name!r} is at {mw:.10g} MW, and must be at its {column}, {limit_mw:.10g}"
            yield curves.fault(cause, point, "mw")


def _cost_at(point: Record, stage: int) -> tuple[float, str]:
    """The cost of a point in a stage, and the column that gives it."""
    column = [name for start, name in steps(point.values, "usd_per_h") if start <= stage][-1]
    return point.values[column], column


def _bend_faults(curves: Sheet, points: list[Record]) -> Iterator[Fault]:
    for three in zip(points, points[1:], points[2:], strict=False):
        low_mw, mw, high_mw = (point.values["mw"] for point in three)
        for stage in sorted({stage for point in three for stage, _ in steps(point.values, "usd_per_h")}):
            (low, _), (middle, column), (high, _) = (_cost_at(point, stage) for point in three)
            chord = low + (high - low) * (mw - low_mw) / (high_mw - low_mw)
            if middle - chord > _ROUNDING_SHARE * max(abs(low), abs(high)):
                cause = (
                    f"the curve of {three[1].values['generator']!r} is not convex{f' in stage {stage}' * (stage > 1)}: "
                    f"its slope falls here from {(middle - low) / (mw - low_mw):,.6g} to "
                    f"{(high - middle) / (high_mw - mw):,.6g} $/MWh; remove this point, or lower it to {chord:,.10g}"
                )
                yield curves.fault(cause, three[1], column)
                break


def curve_faults(units: Sheet, curves: Sheet) -> Iterator[Fault]:
    by_unit: dict[str | None, list[Record]] = defaultdict(list)
    for point in curves.records:
        by_unit[point.values["generator"]].append(point)
    named = units.by_name()
    for name, unit in named.items():
        if not (points := by_unit.get(name)):
            continue
        yield from _term_faults(units, curves, unit)
        if any(None in point.values.values() for point in points):
            continue
        points.sort(key=lambda point: point.values["mw"])
        yield from _end_faults(curves, unit, points)
        if len({point.values["mw"] for point in points}) == len(points):
            yield from _bend_faults(curves, points)
    costless = [unit for name, unit in named.items() if name not in by_unit and _TERMS[0] not in unit.values]
    if not (costless and curves.whole):
        return
    if _TERMS[0] in units.headings or by_unit:
        cause = f"is blank, and {curves.file} has no curve for this unit"
        yield from (units.fault(cause, unit, _TERMS[0]) for unit in costless)
    else:
        yield Fault("is missing", units.file, units.header_row, _TERMS[0])
