"""Finding where investments fail before a whole pass over the year does, and mending them."""

from dataclasses import replace

import numpy as np

from tdplan.model import PlanningModel, Program
from tdplan.periods.groups import outlying_hours
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.search import Solution
from tdplan.solve.transmission.reinforcing import reinforce
from tdplan.solve.year.block import Outcome, Task, YearBlock
from tdplan.solve.year.hours import Year

_OUTLYING_HOURS, _HOURS_PER_TRIAL = 144, 24
# With fewer blocks than this, a pass costs little more than a trial.
_LEAST_BLOCKS = 8


def _nothing(model: PlanningModel, solution: Solution) -> bytes:
    return b""


class Trials:
    """It remembers every hour that had no integer dispatch, so that mending one does not break another."""

    def __init__(self, year: Year, workers: Workers) -> None:
        self._year, self._workers, self._uncommitted = year, workers, list[Program]()
        is_long = len(year.blocks) >= _LEAST_BLOCKS
        self._outlying = outlying_hours(year.case, year.inputs.periods, _OUTLYING_HOURS) if is_long else []

    def failures(self, task: Task) -> list[Outcome]:
        """Those of the outlying hours, each alone. They are only hints, since batteries may rescue such an hour."""
        parts = np.array_split(self._outlying, -(-len(self._outlying) // _HOURS_PER_TRIAL)) if self._outlying else []
        blocks, tasks = [self._year.apart(hours) for hours in parts], [replace(task, pack=_nothing)] * len(parts)
        outcomes = self._workers.each(YearBlock.run, blocks, tasks)
        return [outcome for outcome in outcomes if outcome.figures is None]

    def reinforced(self, point: np.ndarray, uncommitted: list[Program]) -> np.ndarray:
        """The nearest investments with which these hours, and all earlier ones, can be committed; else `point`."""
        self._uncommitted += uncommitted
        stronger = reinforce(self._year.master, point, self._uncommitted) if self._uncommitted else None
        return point if stronger is None or np.allclose(stronger, point, 0, 1e-8) else stronger
