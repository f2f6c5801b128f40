"""HiGHS beside other users of it."""

import highspy
import pytest
from tiny import bus, tiny_model, unit

from tdplan.backend.highs import Highs


def test_an_earlier_solve_with_other_threads_does_no_harm(tmp_path):
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.minimize(other.addVariable(1, 2))
    program = tiny_model(tmp_path, buses=[bus("A", 5)], generators=[unit("A", 10)]).program
    assert Highs(program).optimise() == pytest.approx(50)
