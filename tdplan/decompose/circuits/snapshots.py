"""The periods and outages that have made a plan fail, as a source of knapsack rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.decompose.circuits.knapsack import Row, knapsack
from tdplan.decompose.circuits.snapshot import Network, Redispatch, Snapshot, without_grid
from tdplan.model import PlanningModel, Program
from tdplan.operate.relaxation import OperationLp


@dataclass(eq=False)
class _Watched:
    """`candidates` and `investments` are positions in the master."""

    lp: OperationLp
    parts: tuple[Program, Program]
    networks: list[Network]
    redispatch: Redispatch | None
    candidates: np.ndarray
    investments: np.ndarray

    @cached_property
    def snapshot(self) -> Snapshot:
        return Snapshot(*self.parts, self.networks, self.redispatch, False)

    @cached_property
    def expansion(self) -> Snapshot:
        return Snapshot(*self.parts, self.networks, self.redispatch, True)

    def fails(self, plan: np.ndarray) -> bool:
        built = plan[self.candidates]
        return self.snapshot.imbalance_mw(built, built > 0.5, plan[self.investments]) is not None


class Snapshots:
    def __init__(self, model: PlanningModel, master: Program, stages: Sequence[OperationLp]) -> None:
        self._model, self._master, self._stages = model, master, stages
        self._watched, self._turn = list[_Watched](), 0
        # Whether each period that was noted is watched yet.
        self._periods = {(lp.stage, 0): False for lp in stages if len(lp.previous) == 1}
        security, units = model.inputs.settings.security, model.inputs["generator"]
        limits_mw = (units[name].to_numpy(float) for name in ("p_min_mw", "p_max_mw"))
        self._redispatch = Redispatch(security.redispatch, *limits_mw) if security and security.redispatch else None

    def note(self, stage: int, period: int) -> None:
        """Take in a period that a plan could not serve."""
        self._periods.setdefault((stage, period), False)

    def _watch(self, stage: int, period: int) -> None:
        self._periods[stage, period] = True
        own, labels, inputs = self._stages[stage], self._master.columns, self._model.inputs
        rest, balances = without_grid(own.period_alone(period))
        candidates = np.flatnonzero(labels.of("circuit_built") & (labels.stage == stage))
        investments = np.searchsorted(labels.origin, rest.columns.origin[rest.is_investment])
        limit_mw = self._model.flow_limit_mw or 0.0
        whole = [Network.of(own.grid, limit_mw)]
        # Where units may move freely, an outage says all that it can without the whole grid beside it.
        beside = [] if self._redispatch and self._redispatch.share == 1 else whole
        lost = inputs["corridor"].index.get_indexer(inputs["outage"].index)
        groups = [whole, *([*beside, Network.of(own.grid, limit_mw, each)] for each in lost)]
        self._watched[:0] = [
            _Watched(own, (rest, balances), group, self._redispatch, candidates, investments) for group in groups
        ]

    def _watch_the_noted(self) -> None:
        for place in [place for place, is_watched in self._periods.items() if not is_watched]:
            self._watch(*place)

    def _put_first(self, watched: _Watched) -> None:
        self._watched.remove(watched)
        self._watched.insert(0, watched)

    def _failing(self, plan: np.ndarray, stage: int | None = None) -> _Watched | None:
        self._watch_the_noted()
        found = next((each for each in self._watched if stage in (None, each.lp.stage) and each.fails(plan)), None)
        if found is not None:
            self._put_first(found)
        return found

    def serves(self, plan: np.ndarray, stage: int) -> bool:
        return self._failing(plan, stage) is None

    def most_wanted(self, plan: np.ndarray, prices: np.ndarray) -> int | None:
        """The position of the circuit to add to a plan. None if it needs none, and −1 if none would help."""
        if (watched := self._failing(plan)) is None:
            return None
        candidates, corridor = watched.candidates, watched.lp.grid.of_candidate
        is_open = plan[candidates] < self._master.upper[candidates]
        wanted_mw = watched.expansion.wanted_mw(
            plan[candidates], is_open, prices[candidates], plan[watched.investments]
        )
        wanted_mw = wanted_mw[corridor] * is_open
        return int(candidates[wanted_mw.argmax()]) if wanted_mw.any() else -1

    def _row(self, watched: _Watched, point: np.ndarray, decided: np.ndarray) -> Row | None:
        candidates = watched.candidates
        found = watched.snapshot.shortfall(point[candidates], decided[candidates], point[watched.investments])
        if found is None:
            return None
        relief = np.zeros(len(point))
        relief[candidates], relief[watched.investments] = found.per_candidate, found.per_investment
        return knapsack(self._master, point, relief, found.mw, candidates[found.needed])

    def rows(
        self, point: np.ndarray, decided: np.ndarray, of_all: bool, most: int = tuning.KNAPSACK_CUTS_PER_ROUND
    ) -> list[tuple[str, Row]]:
        """Rows that the point breaks, each with its stage's name. The masked circuits are taken as decided."""
        self._watch_the_noted()
        tried, others = self._watched[: tuning.RECENT_SNAPSHOTS], self._watched[tuning.RECENT_SNAPSHOTS :]
        if of_all or len(others) <= tuning.SNAPSHOTS_IN_TURN:
            tried += others
        else:
            self._turn += tuning.SNAPSHOTS_IN_TURN
            tried += [others[(self._turn + step) % len(others)] for step in range(tuning.SNAPSHOTS_IN_TURN)]
        found = []
        for watched in tried:
            if (row := self._row(watched, point, decided)) is not None:
                found.append((watched.lp.name, row))
                self._put_first(watched)
                if len(found) == most:
                    break
        return found
