"""pandapower's cost tables."""

from tdplan.case import limits
from tdplan.importing.pandapower.file import Element, Net
from tdplan.importing.source import Cost, Notes


def element_costs(net: Net, notes: Notes) -> dict[str, Cost]:
    """By the name of the element that they price."""
    costs, has_pieces = {}, any(net.elements("pwl_cost"))
    for row in (*net.elements("poly_cost"), *net.elements("pwl_cost")):
        notes.add("Costs in euros are read as dollars")
        if row.text("power_type") == "q" or row.number("cq1_eur_per_mvar", 0) or row.number("cq2_eur_per_mvar2", 0):
            notes.add("Costs of reactive power are dropped")
        if row.text("power_type") == "q":
            continue
        if (name := row.text("et") + row.reference("element")) in costs:
            raise row.refuse(f"{name:.40} has a cost already", "element")
        if row.table == "pwl_cost":
            costs[name] = Cost(points=_points(row))
        else:
            terms = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
            costs[name] = Cost(coefficients=tuple(row.number(term, 0.0) for term in terms))
            if has_pieces and row.number("cp0_eur", 0):
                notes.add("cp0_eur is read, although pandapower leaves it out beside piecewise costs", name)
        if row.text("et") == "dcline" and (len(costs[name].points) > 2 or any(costs[name].coefficients[2:])):
            notes.add("Curved costs of DC lines are read as those of the flow; pandapower's OPF turns them over", name)
    return costs


def _is_piece(piece: object) -> bool:
    numbers = piece if isinstance(piece, list) and len(piece) == 3 else [None]
    return all(isinstance(number, int | float) and abs(number) <= limits.MAX_MAGNITUDE for number in numbers)


def _points(row: Element) -> tuple[tuple[float, float], ...]:
    pieces = row.cells.get("points")
    if not isinstance(pieces, list) or not pieces or not all(map(_is_piece, pieces)):
        raise row.refuse("must be a list of [from MW, to MW, price]", "points")
    points = [(float(pieces[0][0]), float(pieces[0][0] * pieces[0][2]))]
    for start_mw, end_mw, price in pieces:
        if start_mw != points[-1][0]:
            raise row.refuse("each piece must start where the last one ends", "points")
        points.append((float(end_mw), points[-1][1] + (end_mw - start_mw) * price))
    return tuple(points)
