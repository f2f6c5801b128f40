"""Examples with a known cost, each of which also shows that a family of rows is needed."""

import math
from fnmatch import fnmatch

import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from tiny import tiny_model

INFEASIBLE = math.inf
COVERED: set[str] = set()


def optimum_usd(program, *without):
    """Solved through SciPy, so that none of the product's solving code takes part."""
    present = [name for name in program.rows.families if any(fnmatch(name, pattern) for pattern in without)]
    program = program.take(rows=~program.rows.of(*present))
    if not len(program.cost):
        return 0.0 if ((program.row_lower <= 0) & (program.row_upper >= 0)).all() else INFEASIBLE
    found = milp(
        program.cost,
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        integrality=program.integer.astype(int),
        bounds=Bounds(program.lower, program.upper),
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2), found.message
    return INFEASIBLE if found.status == 2 else found.fun


def worked(*families, backing_up=()):
    """Make a test of a function that yields a cost and the parts of a case, one or more times.

    Every case must have its cost, and removing any one of `families` must make at least one of them cheaper. Where
    other rows say the same, `backing_up` names those: the cost must hold without them, and they are removed as well.
    """
    COVERED.update(families)

    def decorate(examples):
        def test(tmp_path):
            needed, cases = set(), list(examples())
            assert cases
            for number, (cost_usd, parts) in enumerate(cases, 1):
                program = tiny_model(tmp_path / str(number), **parts).program
                assert optimum_usd(program) == pytest.approx(cost_usd, abs=1e-3), f"case {number}"
                if backing_up:
                    assert optimum_usd(program, *backing_up) == pytest.approx(cost_usd, abs=1e-3), f"case {number}"
                needed |= {name for name in families if optimum_usd(program, name, *backing_up) < cost_usd - 0.01}
            assert needed == set(families)

        test.__name__, test.__doc__ = examples.__name__, examples.__doc__
        return test

    return decorate
