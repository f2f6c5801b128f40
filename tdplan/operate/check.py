"""The check that every solution passes before its cost is reported."""

import numpy as np

from tdplan.errors import SolverError
from tdplan.model import PlanningModel, Program

# Absolute, or relative to a right-hand side above 1. Integers get none.
TOLERANCE = 1e-6
# Slack, or a distance from a whole number, that is only the solver's rounding.
NOISE = TOLERANCE / 10


def excess(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """How far each value lies outside its range, in the measure of `TOLERANCE`."""
    nearest = values.clip(lower, upper)
    return np.abs(values - nearest) / np.maximum(1, np.abs(nearest))


def broken_rows(program: Program, values: np.ndarray) -> np.ndarray:
    """The rows that the values break, or come too near to breaking."""
    return excess(program.matrix @ values, program.row_lower, program.row_upper) > TOLERANCE / 2


def checked_cost_usd(model: PlanningModel, values: np.ndarray) -> float:
    """The cost of a solution that meets every row, bound and integer of the model. Any other is an error."""
    program = model.program
    if values.shape != program.cost.shape or not np.isfinite(values).all():
        raise SolverError("the solution check failed: the solution is incomplete")
    checks = (
        ("row", excess(program.matrix @ values, program.row_lower, program.row_upper), TOLERANCE, model.row_names),
        ("bound of", excess(values, program.lower, program.upper), TOLERANCE, model.column_names),
        ("integrality of", np.abs(values - values.round()) * program.integer, 0.0, model.column_names),
    )
    for what, violation, allowed, names in checks:
        if violation.max(initial=0) > allowed:
            worst = np.array([violation.argmax()])
            raise SolverError(f"the solution check failed: {what} {names(worst)[0]} is off by {violation.max():.3g}")
    return float(program.cost @ values)
